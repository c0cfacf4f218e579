//! The host pass: solves one member's joints between dispatches, with the CPU's own coupling code.

use super::layout::{Clock, End, Joint, Leaving};
use crate::backend::joints::collocation::{Coupler, Incidents, Stage};
use crate::mesh::Mesh;
use crate::model::tube_law::AnyLaw;
use crate::scheme::collocation::fluctuation::FaceFlux;
use crate::scheme::collocation::runge_kutta::stages;

pub struct HostPass {
    pub couplers: Vec<Coupler<f64, AnyLaw>>,
    pub incidents: Incidents,
}

impl HostPass {
    pub fn new(mesh: &Mesh) -> Self {
        Self {
            couplers: (0..mesh.joints.len()).map(|joint| Coupler::new(mesh, &[joint])).collect(),
            incidents: Incidents::default(),
        }
    }

    /// Turns the arriving states in `ends` into fluxes. `joints` are this member's.
    pub fn couple(&mut self, mesh: &Mesh, clock: &Clock, index: usize, joints: &[Joint], ends: &mut [End]) {
        let weights = stages(mesh.scheme.order)[index];
        let gravity = mesh.gravity_at(clock.step_time, clock.dt, weights.time);
        let stage = Stage { start: clock.time, dt: clock.dt, index, weights, gravity };
        for joint in joints {
            let (coupler, ends) =
                (&mut self.couplers[joint.index as usize], &mut ends[joint.place.first_end as usize..]);
            for (arriving, end) in coupler.arriving.iter_mut().zip(ends.iter()) {
                *arriving = end.arriving;
            }
            coupler.solve(mesh, &stage, &mut self.incidents);
            for (leaving, end) in coupler.leaving.iter().zip(ends) {
                let FaceFlux { flux, state } = *leaving;
                end.leaving = Leaving { mass: flux.a, momentum: flux.q, area: state.a, flow: state.q };
            }
        }
    }
}
