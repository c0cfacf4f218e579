//! A vector of like circuits, as joints of the subsonic scheme.

use std::collections::HashMap;

use bytemuck::Zeroable;

use super::ends::{Ends, Place, Step};
use crate::backend::Member;
use crate::math::lanes::Lanes;
use crate::math::pair::Pair;
use crate::math::signal::Moment;
use crate::mesh::Mesh;
use crate::mesh::sample_points::{ElementPoint, SamplePoint, element_points};
use crate::mesh::state::State;
use crate::scheme::coupling::circuit::{Circuits, Detail, STAGE_ENDS, Supply, UNBOUNDED, circuits};
use crate::scheme::coupling::subsonic::Characteristic;

pub struct CircuitJoints<V> {
    places: Box<[Place]>,
    ends: Ends<V>,
    /// For each end, whether it gives its total pressure.
    totals: Box<[bool]>,
    supplies: Box<[Supply<V>]>,
    circuits: Box<dyn Circuits<V>>,
    /// For each lane.
    points: Box<[Vec<ElementPoint>]>,
}

impl<V: Lanes> CircuitJoints<V> {
    /// `places` are of one shape, and no more than a vector holds. They step at `level`.
    pub fn new(members: &[Member], places: &[Place], level: u8, columns: &HashMap<SamplePoint, u32>) -> Self {
        let (mesh, first) = places[0].within(members);
        Self {
            places: places.into(),
            ends: Ends::new(members, places, level),
            totals: first.ends.iter().map(|&end| !mesh.is_static(end)).collect(),
            supplies: vec![Supply::zeroed(); first.ends.len()].into(),
            circuits: circuits(places.iter().filter_map(|place| place.within(members).1.solvable().cloned()).collect()),
            points: places.iter().map(|place| element_points(&mesh.joints, place.joint as usize, columns)).collect(),
        }
    }

    /// Begins a task. `state` gives that of each member that has one.
    pub fn load<'a>(&mut self, members: &[Member], state: impl Fn(usize) -> Option<&'a State>) {
        for (lane, place) in self.places.iter().enumerate() {
            if let Some(state) = state(place.member as usize) {
                self.circuits.load(lane, &state.joints[place.within(members).1.variables()]);
            }
        }
        self.ends.begin_task();
    }

    /// Ends the task of the member with the number `index`.
    pub fn unload(&self, mesh: &Mesh, index: usize, state: &mut State, outflows: &mut [f64]) {
        for (lane, place) in self.places.iter().enumerate().filter(|(_, place)| place.member as usize == index) {
            let joint = place.joint as usize;
            outflows[joint] = self.circuits.unload(lane, &mut state.joints[mesh.joints[joint].variables()]);
        }
    }

    /// Takes a `step`, and answers the `characteristics`. For a member, `moment` gives the time at a share of the step, `samples`
    /// those in the step with their shares, and `record` takes a sample's value in a column.
    #[inline(always)]
    pub fn step<S: Iterator<Item = (usize, f64)>>(
        &mut self,
        characteristics: &mut [Characteristic<V>],
        step: Step<V>,
        moment: impl Fn(usize, f64) -> Moment,
        samples: impl Fn(usize) -> S,
        mut record: impl FnMut(usize, usize, u32, Pair),
    ) {
        for (index, (supply, characteristic)) in self.supplies.iter_mut().zip(&*characteristics).enumerate() {
            for (head, end) in supply.heads.iter_mut().zip(STAGE_ENDS) {
                let outside = self.ends.outside_at(index, |member| moment(member, end));
                *head = self.ends.at(index, characteristic, V::splat(end), self.totals[index]).head + outside;
            }
            supply.impedance = characteristic.impedance;
            supply.most = V::splat(UNBOUNDED);
        }
        let of_lane = |lane: usize, fraction: f64| moment(self.places[lane].member as usize, fraction);
        self.circuits.attempt(&mut self.supplies, step.dt, step.modes, &of_lane, Detail::Whole);
        for (lane, (points, place)) in self.points.iter().zip(&self.places).enumerate().filter(|it| !it.1.0.is_empty())
        {
            for (sample, fraction) in samples(place.member as usize) {
                for point in points {
                    let Pair { a, q } = self.circuits.sample(lane, point.element, fraction);
                    record(place.member as usize, sample, point.column, Pair { a, q: point.sign * q });
                }
            }
        }
        self.circuits.accept();
        for (index, (supply, characteristic)) in self.supplies.iter().zip(characteristics).enumerate() {
            self.ends.pass(index, characteristic, supply.passed);
        }
    }
}
