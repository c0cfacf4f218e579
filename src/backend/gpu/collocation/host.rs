//! The host pass: solves one member's joints between dispatches, with the CPU's own coupling code.

use super::layout::{Clock, End, Joint};
use crate::backend::joints::collocation::{Coupler, Incidents, Stage};
use crate::math::lanes::Real;
use crate::math::pair::Pair;
use crate::mesh::Mesh;
use crate::model::tube_law::AnyLaw;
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

    /// Turns the arriving states in `ends` into face_fluxes. `joints` are this member's.
    pub fn couple<R: Real>(
        &mut self,
        mesh: &Mesh,
        clock: &Clock<R>,
        index: usize,
        joints: &[Joint<R>],
        ends: &mut [End<R>],
    ) {
        let stage = Stage {
            start: { clock.time }.widen(),
            dt: { clock.dt }.widen(),
            index,
            weights: stages(mesh.scheme.order)[index],
        };
        for joint in joints {
            let (coupler, ends) = (&mut self.couplers[joint.index as usize], &mut ends[joint.first_end as usize..]);
            for (arriving, end) in coupler.arriving.iter_mut().zip(ends.iter()) {
                let [a, q] = { end.arriving }.map(R::widen);
                *arriving = Pair { a, q };
            }
            coupler.solve(mesh, &stage, &mut self.incidents);
            for (leaving, end) in coupler.leaving.iter().zip(ends) {
                end.face_flux = [leaving.flux.a, leaving.flux.q, leaving.state.a, leaving.state.q].map(R::narrow);
            }
        }
    }
}
