//! The host pass: solves one member's joints between dispatches, with the CPU's own coupling code.

use bytemuck::Zeroable;

use super::layout::{Clock, End, Joint};
use crate::backend::Member;
use crate::backend::gpu::layout::NONE;
use crate::backend::joints::subsonic::{Joints, Place, Step};
use crate::math::pair::Pair;
use crate::math::signal::Moment;
use crate::mesh::state::State;
use crate::scheme::coupling::subsonic::{Arrival, Offer};

pub struct HostPass {
    /// In the mesh's order.
    pub joints: Vec<Joints<f64>>,
    /// The faces' samples in this task, each with its place among the task's rows.
    pub recorded: Vec<(usize, Pair)>,
}

impl HostPass {
    pub fn new(member: &Member, state: &State) -> Self {
        let joint = |joint: usize| {
            let mut solver = Joints::new(std::slice::from_ref(member), &[Place { member: 0, joint: joint as u32 }], 0);
            solver.load(std::slice::from_ref(member), |_| Some(state));
            solver
        };
        Self { joints: (0..member.mesh.joints.len()).map(joint).collect(), recorded: Vec::new() }
    }

    /// Answers the offers in `ends`. `joints` are this member's.
    pub fn couple(&mut self, member: &Member, clock: Clock, joints: &[Joint], ends: &mut [End]) {
        let Clock { origin, start, dt, first_sample: first, spacing, .. } = clock;
        let step = Step { dt, gravity: clock.gravity_change };
        let (members, period) = (std::slice::from_ref(member), member.mesh.period);
        for joint in joints {
            let (solver, ends) = (
                &mut self.joints[joint.index as usize],
                &mut ends[joint.first_end as usize..][..joint.degree as usize],
            );
            let offer = |end: &End| {
                let End { head, impedance, flow, velocity, total_decrease, flow_decrease, .. } = *end;
                Offer { head, impedance, passed: 0.0, flow, velocity, total_decrease, flow_decrease }
            };
            let (mut offers, mut arrivals): (Vec<_>, _) =
                (ends.iter().map(offer).collect(), vec![Arrival::zeroed(); ends.len()]);
            for sample in (clock.sample_start..clock.sample_end).filter(|_| joint.sampled != 0) {
                let time = first + f64::from(sample) * spacing;
                let moment = |_| Moment::at_sample(origin + time, dt, period);
                let pressure = solver.sample(members, &offers, &mut arrivals, step, (time - start) / dt, moment);
                for (end, arrival) in ends.iter().zip(&arrivals).filter(|(end, _)| end.column != NONE) {
                    let value = Pair { a: pressure, q: end.wall.outward * arrival.flow };
                    self.recorded.push(((sample * clock.columns + end.column) as usize, value));
                }
            }
            solver.step(members, &mut offers, &mut arrivals, step, |_| Moment::new(origin + start, dt, 0.5, period));
            ends.iter_mut().zip(offers).for_each(|(end, offer)| end.passed = offer.passed);
        }
    }
}
