//! The step of the viscous walls, for both schemes. It takes the vectors of all blocks as one row, and one thread.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};

use super::rows::Row;
use crate::backend::Member;
use crate::math::lanes::Lanes;
use crate::math::signal::Moment;
use crate::mesh::segment::End;
use crate::scheme::viscous::{stage_mobility, stage_weights};

/// A segment's end on a [`crate::mesh::viscous::ViscousFace`].
struct EndCell<E> {
    slot: u32,
    /// Turns its flow into one towards the face.
    sign: E,
    /// Its stage's mobility, times that sign.
    gain: E,
}

struct Face<E> {
    ends: Range<usize>,
    /// Its end, if a flow is prescribed there.
    inlet: Option<End>,
    inflow: E,
    /// 1/ΣS, and Π.
    conductance: E,
    pressure: E,
}

/// A vector of cells, as a scheme gives it.
pub struct ViscousCells<V> {
    pub flow: V,
    /// A/c².
    pub compliance: V,
    pub mobility: V,
}

/// `E` is one cell of every member, as in the subsonic scheme's blocks.
pub struct Viscous<V, E> {
    /// For each vector: Δx/(2τ); and 1 where the cell's right face is within a segment, else 0.
    lengths: Box<[V]>,
    inner: Box<[V]>,
    ends: Box<[EndCell<E>]>,
    faces: Box<[Face<E>]>,
    /// Each member's, in this task.
    pub stages: Vec<usize>,
    start: Box<[V]>,
    flow: Row<V>,
    /// Later Π at the right face.
    storage: Row<V>,
    conductance: Row<V>,
    mobility: Row<V>,
    /// At first the coupling.
    change: Row<V>,
}

impl<V: Lanes, E: Lanes> Viscous<V, E> {
    /// `blocks` gives the segments of each, whose cells start a new vector. `None` if no wall is viscous.
    pub fn new(members: &[Member], blocks: impl Iterator<Item = Vec<usize>>) -> Option<Box<Self>> {
        let (mesh, per_vector) = (Some(&*members[0].mesh).filter(|mesh| mesh.is_viscous())?, V::WIDTH / E::WIDTH);
        let (mut cells, mut firsts) = (Vec::new(), vec![0; mesh.segments.len()]);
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
        let (mut ends, mut faces, zero) = (Vec::new(), Vec::new(), E::zeroed());
        for face in mesh.viscous_faces() {
            let (first, inlet) = (ends.len(), face.inflow.map(|_| face.ends[0]));
            ends.extend(face.ends.iter().map(|&end| EndCell {
                slot: (firsts[end.segment] + mesh.end_cell(end) - mesh.segments[end.segment].cells.start) as u32,
                sign: E::from_fn(|_| end.sign()),
                gain: zero,
            }));
            faces.push(Face { ends: first..ends.len(), inlet, inflow: zero, conductance: zero, pressure: zero });
        }
        let [flow, storage, conductance, mobility, change] =
            std::array::from_fn(|_| Row::new(cells.len() / per_vector));
        let lengths = row(1.0, &|member, segment, cell| member.mesh.viscous_length(segment, cell));
        let inner = row(0.0, &|_, segment, cell| f64::from(u8::from(cell + 1 < mesh.segments[segment].cells.end)));
        let (ends, faces, stages, start) = (ends.into(), faces.into(), vec![0; members.len()], lengths.clone());
        Some(Box::new(Self {
            lengths,
            inner,
            ends,
            faces,
            stages,
            start,
            flow,
            storage,
            conductance,
            mobility,
            change,
        }))
    }

    #[inline(always)]
    pub fn set(&mut self, vector: usize, cells: ViscousCells<V>) {
        let count = self.lengths.len();
        (self.start[vector], self.flow.set(count)[vector]) = (cells.flow, cells.flow);
        self.storage.set(count)[vector] = self.lengths[vector] * cells.compliance;
        self.mobility.set(count)[vector] = cells.mobility;
    }

    /// What the step has added to the flows of a vector.
    #[inline(always)]
    pub fn gained(&self, vector: usize) -> V {
        self.flow.get(self.start.len())[vector] - self.start[vector]
    }

    /// Takes a step from the cells that have been [`Self::set`]. `now` gives each member's moment.
    #[inline(always)]
    pub fn step(&mut self, members: &[Member], dt: V, now: impl Fn(usize) -> Moment) {
        for face in &mut self.faces {
            let Some(end) = face.inlet else { continue };
            for (index, member) in members.iter().enumerate() {
                let inflow = member.mesh.viscous_face(end).and_then(|face| face.inflow);
                face.inflow.set_lane(index, inflow.map_or(0.0, |inflow| inflow.at(now(index))));
            }
        }
        let stages = V::from_fn(|lane| self.stages.get(lane % E::WIDTH).map_or(1.0, |&stages| stages.max(1) as f64));
        self.weigh(dt, stages);
        for number in 1..=self.stages.iter().copied().max().unwrap_or(0) {
            let ([keep, push], going) = (stage_weights(number), V::ones(V::splat(number as f64 - 0.5).below(stages)));
            self.stage(going * keep, going * push);
        }
    }

    /// Finds the faces' conductances, and the cells' mobilities in a stage.
    #[inline(always)]
    fn weigh(&mut self, dt: V, stages: V) {
        let count = self.lengths.len();
        let (storage, next) = (self.storage.get(count), self.storage.beside::<E>(count, true));
        let (conductance, inner) = (self.conductance.set(count), &self.inner[..count]);
        for i in 0..count {
            conductance[i] = inner[i] / (storage[i] + next[i].0);
        }
        self.conductance.set_margin(V::splat(0.0));
        let (right, left, coupling) =
            (self.conductance.get(count), self.conductance.beside::<E>(count, false), self.change.set(count));
        for i in 0..count {
            coupling[i] = (right[i] + left[i].0) * 2.0;
        }
        let (storage, couplings) = (cast_slice::<V, E>(storage), cast_slice_mut::<V, E>(coupling));
        for face in &mut self.faces {
            let (ends, mut sum) = (&self.ends[face.ends.clone()], E::splat(0.0));
            for end in ends {
                sum = sum + storage[end.slot as usize];
            }
            face.conductance = E::splat(1.0) / sum;
            for end in ends {
                couplings[end.slot as usize] = couplings[end.slot as usize] + face.conductance * ends.len() as f64;
            }
        }
        let mobility = self.mobility.set(count);
        for i in 0..count {
            mobility[i] = stage_mobility(mobility[i], coupling[i], dt, stages);
        }
        for end in &mut self.ends {
            end.gain = cast_slice::<V, E>(mobility)[end.slot as usize] * end.sign;
        }
        self.storage.set_margin(V::splat(0.0));
    }

    #[inline(always)]
    fn stage(&mut self, keep: V, push: V) {
        let count = self.lengths.len();
        let (flow, next, conductance) =
            (self.flow.get(count), self.flow.beside::<E>(count, true), self.conductance.get(count));
        let pressure = self.storage.set(count);
        for i in 0..count {
            pressure[i] = (flow[i] - next[i].0) * conductance[i];
        }
        for face in &mut self.faces {
            let mut sum = face.inflow;
            for end in &self.ends[face.ends.clone()] {
                sum = sum + end.sign * cast_slice::<V, E>(flow)[end.slot as usize];
            }
            face.pressure = sum * face.conductance * cast_slice::<V, E>(&[push])[0];
        }
        let (right, left, mobility) =
            (self.storage.get(count), self.storage.beside::<E>(count, false), self.mobility.get(count));
        let (flow, change) = (self.flow.set(count), self.change.set(count));
        for i in 0..count {
            change[i] = keep * change[i] - push * mobility[i] * (right[i] - left[i].0);
        }
        let changes = cast_slice_mut::<V, E>(change);
        for face in &self.faces {
            for end in &self.ends[face.ends.clone()] {
                changes[end.slot as usize] = changes[end.slot as usize] - end.gain * face.pressure;
            }
        }
        for i in 0..count {
            flow[i] = flow[i] + change[i];
        }
    }
}
