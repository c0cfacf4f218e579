//! What the viscous walls do between two steps of either scheme. They take the vectors of all blocks as one row, and one thread.

use super::rows::{Row, on_left, on_right};
use super::viscous_faces::Faces;
use crate::backend::{Member, Task};
use crate::math::lanes::Lanes;
use crate::math::signal::Cycle;
use crate::scheme::viscous::{final_weight, half_way, stage_mobility, stage_share, stage_weights};

/// A vector of cells, as a scheme gives it.
pub struct ViscousCells<V> {
    pub flow: V,
    /// A/c².
    pub compliance: V,
    pub mobility: V,
}

/// `E` is one cell of every member, as in the subsonic scheme's blocks.
pub struct Viscous<V, E: Lanes> {
    /// For each vector: Δx/(2τ); its Π's share of each face's; and 1 where its right face is within a segment, else 0.
    lengths: Box<[V]>,
    shares: Box<[V]>,
    inner: Box<[V]>,
    /// Each cell's openness.
    open: Box<[V]>,
    faces: Faces<V, E>,
    /// Each member's, in this task; and 0 if its run begins with that, else 1.
    stages: Vec<usize>,
    begun: Vec<f64>,
    flow: Row<V>,
    /// The stages' sum, and at the end what the flows have gained.
    gain: Row<V>,
    storage: Row<V>,
    /// Of each cell's right face, where that is within a segment.
    conductance: Row<V>,
    mobility: Row<V>,
    /// At first the coupling.
    change: Row<V>,
    /// Π on each cell's left face and on its right one: as the scheme's step holds it, as it was at that step's start,
    /// and as it was last found.
    held: [Box<[V]>; 2],
    start: [Box<[V]>; 2],
    found: [Box<[V]>; 2],
    /// How far δΠ rises over each cell.
    moved: Box<[V]>,
    /// What the flows gave back of the lead's push.
    returned: Box<[V]>,
}

impl<V: Lanes, E: Lanes> Viscous<V, E> {
    /// `blocks` gives the segments of each, whose cells start a new vector. `None` if no wall is viscous.
    pub fn new(members: &[Member], blocks: impl Iterator<Item = Vec<usize>>) -> Option<Box<Self>> {
        let mesh = Some(&*members[0].mesh).filter(|mesh| mesh.is_viscous())?;
        let per_vector = V::WIDTH / E::WIDTH;
        let mut cells = Vec::new();
        let mut firsts = vec![0; mesh.segments.len()];
        for segments in blocks {
            for segment in segments {
                firsts[segment] = cells.len();
                cells.extend(mesh.segments[segment].cells.clone().map(|cell| Some((segment, cell))));
            }
            cells.resize(cells.len().next_multiple_of(per_vector), None);
        }
        let row = |idle: f64, value: &dyn Fn(&Member, usize, usize) -> f64| {
            let of_lane = |cells: &[Option<(usize, usize)>], lane: usize| {
                let member = members.get(lane % E::WIDTH).unwrap_or(&members[0]);
                cells[lane / E::WIDTH].map_or(idle, |(segment, cell)| value(member, segment, cell))
            };
            cells.chunks(per_vector).map(|cells| V::from_fn(|lane| of_lane(cells, lane))).collect::<Box<[V]>>()
        };
        let [flow, gain, storage, conductance, mobility, change] =
            std::array::from_fn(|_| Row::new(cells.len() / per_vector));
        let lengths = row(1.0, &|member, segment, cell| member.mesh.viscous_length(segment, cell));
        let inner = row(0.0, &|_, segment, cell| f64::from(u8::from(cell + 1 < mesh.segments[segment].cells.end)));
        let zeros = || row(0.0, &|_, _, _| 0.0);
        Some(Box::new(Self {
            lengths,
            shares: row(0.0, &|member, segment, cell| member.mesh.viscous_share(segment, cell)),
            inner,
            open: row(0.0, &|member, segment, cell| member.mesh.openness(segment, cell)),
            faces: Faces::new(mesh, &firsts, cells.len() / per_vector),
            stages: vec![0; members.len()],
            begun: vec![0.0; members.len()],
            flow,
            gain,
            storage,
            conductance,
            mobility,
            change,
            held: [zeros(), zeros()],
            start: [zeros(), zeros()],
            found: [zeros(), zeros()],
            moved: zeros(),
            returned: zeros(),
        }))
    }

    /// Readies the `member` with that `index` for its `task`.
    pub fn load(&mut self, index: usize, member: &Member, task: Option<&Task>) {
        self.stages[index] = task.map_or(0, |task| member.viscous_stages(task.state));
        self.begun[index] = f64::from(u8::from(task.is_some_and(|task| task.schedule.has_begun())));
    }

    #[inline(always)]
    pub fn set(&mut self, vector: usize, cells: ViscousCells<V>) {
        let count = self.lengths.len();
        self.flow.set(count)[vector] = cells.flow;
        self.storage.set(count)[vector] = self.lengths[vector] * cells.compliance;
        self.mobility.set(count)[vector] = cells.mobility;
    }

    /// What the flows of a vector have gained.
    #[inline(always)]
    pub fn gained(&self, vector: usize) -> V {
        self.gain.get(self.lengths.len())[vector]
    }

    /// Its cells' Π, for the next step.
    #[inline(always)]
    pub fn pressure(&self, vector: usize) -> V {
        (self.held[0][vector] + self.held[1][vector]) * self.shares[vector]
    }

    /// How far that rises over each.
    #[inline(always)]
    pub fn rise(&self, vector: usize) -> V {
        self.held[1][vector] - self.held[0][vector]
    }

    /// Completes a step of `dt`, which is 0 at the start of a task, and has left the cells that have been [`Self::set`].
    /// `now` gives each member's time within its cycle, and that cycle.
    #[inline(always)]
    pub fn step(&mut self, members: &[Member], dt: V, now: impl Fn(usize) -> (f64, Cycle)) {
        self.faces.prescribe(members, now);
        let count = self.lengths.len();
        let stages = V::from_fn(|lane| self.stages.get(lane % E::WIDTH).map_or(2.0, |&stages| stages.max(2) as f64));
        let rise = |faces: &[Box<[V]>; 2], i: usize| faces[1][i] - faces[0][i];
        let flow = self.flow.set(count);
        let mobility = self.mobility.get(count);
        for i in 0..count {
            let lead = rise(&self.held, i) - rise(&self.start, i);
            self.moved[i] = lead * self.open[i] * -2.0;
            self.returned[i] = (lead - lead * self.open[i]) * mobility[i] * dt;
            flow[i] = flow[i] + self.returned[i];
        }
        self.weigh(dt, stages);
        self.find_pressures();
        for i in 0..count {
            self.moved[i] = self.moved[i] + rise(&self.found, i) - rise(&self.start, i);
        }
        self.gain.set(count).fill(V::splat(0.0));
        self.change.set(count).fill(V::splat(0.0));
        for number in 2..=self.stages.iter().copied().max().unwrap_or(0) {
            self.faces.find_pressures(self.gain.set(count), false);
            let [keep, push] = stage_weights(number);
            let going = V::ones(V::splat(number as f64 - 0.5).below(stages));
            self.stage(going * keep, going * push, stage_share(number, stages));
        }
        let flow = self.flow.set(count);
        let gain = self.gain.set(count);
        let weight = final_weight(stages);
        for i in 0..count {
            flow[i] = flow[i] + gain[i] * weight;
            gain[i] = gain[i] * weight + self.returned[i];
        }
        self.find_pressures();
        let begun = V::from_fn(|lane| self.begun.get(lane % E::WIDTH).copied().unwrap_or(0.0));
        let kept = V::select(V::splat(0.0).below(dt), V::splat(1.0), begun);
        for side in 0..2 {
            for i in 0..count {
                self.found[side][i] = self.found[side][i] * kept;
                self.held[side][i] = half_way(self.found[side][i], self.start[side][i], dt);
            }
        }
        std::mem::swap(&mut self.start, &mut self.found);
    }

    /// Finds the faces' conductances, and the cells' mobilities in a stage.
    #[inline(always)]
    fn weigh(&mut self, dt: V, stages: V) {
        let count = self.lengths.len();
        let storage = self.storage.get(count);
        let next = self.storage.beside::<E>(count, true);
        let conductance = self.conductance.set(count);
        let inner = &self.inner[..count];
        for i in 0..count {
            conductance[i] = inner[i] / (storage[i] + next[i].0);
        }
        self.conductance.set_margin(V::splat(0.0));
        let right = self.conductance.get(count);
        let left = self.conductance.beside::<E>(count, false);
        let coupling = self.change.set(count);
        for i in 0..count {
            coupling[i] = (right[i] + left[i].0) * 2.0;
        }
        self.faces.weigh(self.storage.set(count), coupling);
        let mobility = self.mobility.set(count);
        for i in 0..count {
            mobility[i] = stage_mobility(mobility[i], coupling[i], dt, stages);
        }
    }

    /// Fills `found` from the whole flows, with the prescribed ones.
    #[inline(always)]
    fn find_pressures(&mut self) {
        let count = self.lengths.len();
        self.faces.find_pressures(self.flow.set(count), true);
        let flow = self.flow.get(count);
        let before = self.flow.beside::<E>(count, false);
        let after = self.flow.beside::<E>(count, true);
        let left = self.conductance.beside::<E>(count, false);
        let right = self.conductance.get(count);
        let [at_left_ends, at_right_ends] = self.faces.pressures(count);
        let [on_left, on_right] = &mut self.found;
        let (on_left, on_right) = (&mut on_left[..count], &mut on_right[..count]);
        for i in 0..count {
            on_left[i] = ({ before[i].0 } - flow[i]).fma(left[i].0, at_left_ends[i]);
            on_right[i] = (flow[i] - after[i].0).fma(right[i], at_right_ends[i]);
        }
    }

    /// The faces have the Π of the stages' sum.
    #[inline(always)]
    fn stage(&mut self, keep: V, push: V, share: V) {
        let count = self.lengths.len();
        let [at_left_ends, at_right_ends] = self.faces.pressures(count);
        let conductance = self.conductance.get(count);
        let moved = &self.moved[..count];
        let mobility = self.mobility.get(count);
        let gain = &mut self.gain.with_next(count)[..count + 1];
        let change = self.change.set(count);
        let mut earlier = V::splat(0.0);
        for i in 0..count {
            let right = (gain[i] - on_right::<V, E>(gain[i], gain[i + 1])) * conductance[i];
            let left = on_left::<V, E>(right, earlier);
            earlier = right;
            let rise = share.fma(moved[i], (right - left) + (at_right_ends[i] - at_left_ends[i]));
            change[i] = (push * mobility[i]).fnma(rise, keep * change[i]);
            gain[i] = gain[i] + change[i];
        }
    }
}
