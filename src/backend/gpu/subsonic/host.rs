//! The host pass: solves one member's joints between dispatches, with the CPU's own coupling code.

use bytemuck::Zeroable;

use super::layout::{Brief, Clock, End};
use super::packing::end_of;
use super::placement::{Link, Placement};
use crate::backend::Member;
use crate::backend::gpu::layout::NONE;
use crate::backend::joints::subsonic::{Joints, Place, Step};
use crate::math::pair::Pair;
use crate::math::signal::Moment;
use crate::mesh::sample_points::{SamplePoint, columns};
use crate::mesh::state::State;
use crate::scheme::coupling::subsonic::{Arrival, Offer};

struct HostJoint {
    solver: Joints<f64>,
    level: u32,
    is_static: bool,
    ends: Vec<End>,
    offers: Vec<Offer<f64>>,
}

pub struct HostPass {
    /// In the order of their levels.
    joints: Vec<HostJoint>,
    /// The faces' samples in this task, each with its place among the task's rows.
    recorded: Vec<(usize, Pair)>,
}

impl HostPass {
    pub fn new(member: &Member, placement: &Placement, state: &State) -> Self {
        let (members, columns) = (std::slice::from_ref(member), columns(&member.sample_points));
        let joint = |&(level, link): &(u8, Link)| {
            let Link::Joint(_, index) = link else { return None };
            let mut solver = Joints::new(members, &[Place { member: 0, joint: index as u32 }], level);
            solver.load(members, |_| Some(state));
            let ends = member.mesh.joints[index].ends.iter().map(|&end| {
                let column = columns.get(&SamplePoint::Face(end)).copied().unwrap_or(NONE);
                end_of(member, placement.piece_at(end), end.side, column)
            });
            let (offers, is_static) = (vec![Offer::zeroed(); ends.len()], member.mesh.is_static(index));
            Some(HostJoint { solver, level: level.into(), is_static, ends: ends.collect(), offers })
        };
        Self { joints: placement.links.iter().filter_map(joint).collect(), recorded: Vec::new() }
    }

    /// Answers the records among the member's `live` pairs, for the joints that begin a step at `tick`.
    pub fn couple(&mut self, member: &Member, brief: &Brief, clock: &Clock, tick: u32, live: &mut [Pair]) {
        let (members, ticks) = (std::slice::from_ref(member), 1 << brief.top);
        let length_of = |level: u32| clock.dt / f64::from(ticks >> level);
        for joint in self.joints.iter_mut().take_while(|joint| tick.is_multiple_of(1 << joint.level)) {
            let (nth, dt) = (tick >> joint.level, length_of(joint.level));
            let (start, entry) =
                (clock.start + f64::from(nth) * dt, brief.timetable + 2 * ((ticks >> joint.level) + nth - 1));
            let (samples, step) = (live[entry as usize], Step { dt, gravity: live[entry as usize + 1].q });
            for (offer, end) in joint.offers.iter_mut().zip(&joint.ends) {
                let record = &live[end.place.record as usize..];
                (offer.head, offer.impedance) = (record[0].a, record[0].q);
                if joint.is_static {
                    (offer.flow, offer.flow_decrease, offer.velocity) = (record[2].a, record[2].q, record[3].a);
                }
                offer.total_decrease = record[1].a - offer.impedance * offer.flow_decrease;
            }
            let mut arrivals = vec![Arrival::zeroed(); joint.ends.len()];
            let sampled = || joint.ends.iter().enumerate().filter(|(_, end)| end.place.column != NONE);
            for sample in (samples.a as u32..samples.q as u32).filter(|_| sampled().next().is_some()) {
                let time = brief.first_sample + f64::from(sample) * brief.spacing;
                let moment = |_| Moment::at_sample(brief.origin + time, dt, brief.period);
                let pressure =
                    joint.solver.sample(members, &joint.offers, &mut arrivals, step, (time - start) / dt, moment);
                for (index, end) in sampled() {
                    let value = Pair { a: pressure, q: end.wall.outward * arrivals[index].flow };
                    self.recorded.push(((sample * brief.columns + end.place.column) as usize, value));
                }
            }
            let middle = |_| Moment::new(brief.origin + start, dt, 0.5, brief.period);
            joint.solver.step(members, &mut joint.offers, &mut arrivals, step, middle);
            // An end takes its mean flow once its own step is over.
            for (end, offer) in joint.ends.iter().zip(&joint.offers) {
                if (tick + (1 << joint.level)).is_multiple_of(1 << end.place.level) {
                    let change = Pair { a: -end.per_volume, q: live[end.place.record as usize + 1].q };
                    let state = &mut live[end.place.state as usize];
                    *state = change.fma(offer.passed * length_of(end.place.level), *state);
                }
            }
        }
    }

    /// Ends the task: moves the joints' `state` on, and fills in their `outflows` and their samples among `rows`.
    pub fn unload(&self, member: &Member, state: &mut State, outflows: &mut [f64], rows: &mut [Pair]) {
        self.recorded.iter().for_each(|&(place, value)| rows[place] = value);
        self.joints.iter().for_each(|joint| joint.solver.unload(&member.mesh, 0, state, outflows));
    }
}
