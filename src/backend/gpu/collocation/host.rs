//! The host pass: solves one member's joints between dispatches, with the CPU's own coupling code.

use super::layout::{Clock, End, Joint};
use crate::backend::joints::collocation::{Beat, Coupler, Trouble};
use crate::math::lanes::Real;
use crate::math::pair::Pair;
use crate::mesh::Mesh;
use crate::model::tube_law::AnyLaw;
use crate::scheme::collocation::runge_kutta::stages;

pub struct HostPass {
    pub couplers: Vec<Coupler<f64, AnyLaw>>,
    pub trouble: Trouble,
}

impl HostPass {
    pub fn new(mesh: &Mesh) -> Self {
        Self {
            couplers: (0..mesh.joints.len()).map(|joint| Coupler::new(mesh, &[joint])).collect(),
            trouble: Trouble::default(),
        }
    }

    /// Turns the arriving states in `ends` into crossings. `joints` are this member's.
    pub fn couple<R: Real>(
        &mut self,
        mesh: &Mesh,
        clock: &Clock<R>,
        index: usize,
        joints: &[Joint<R>],
        ends: &mut [End<R>],
    ) {
        let beat = Beat {
            start: { clock.time }.widen(),
            dt: { clock.dt }.widen(),
            index,
            stage: stages(mesh.scheme.order)[index],
        };
        for joint in joints {
            let (coupler, ends) = (&mut self.couplers[joint.index as usize], &mut ends[joint.first_end as usize..]);
            for (arriving, end) in coupler.arriving.iter_mut().zip(ends.iter()) {
                let [a, q] = { end.arriving }.map(R::widen);
                *arriving = Pair { a, q };
            }
            coupler.solve(mesh, &beat, &mut self.trouble);
            for (leaving, end) in coupler.leaving.iter().zip(ends) {
                end.crossing = [leaving.flux.a, leaving.flux.q, leaving.state.a, leaving.state.q].map(R::narrow);
            }
        }
    }
}
