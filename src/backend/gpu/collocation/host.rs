//! The host pass: solves one member's joints between dispatches, with the CPU's own coupling code.

use super::layout::{Clock, End, Joint, Leaving};
use crate::backend::Recording;
use crate::backend::gpu::layout::NONE;
use crate::backend::joints::collocation::Coupler;
use crate::backend::joints::stage::{Incidents, Stage, StageModes};
use crate::backend::{Member, Task};
use crate::math::pair::Pair;
use crate::mesh::Mesh;
use crate::mesh::sample_points::{ElementPoint, columns, own_points};
use crate::mesh::state::State;
use crate::model::tube_law::AnyLaw;
use crate::scheme::collocation::fluctuation::FaceFlux;
use crate::scheme::collocation::runge_kutta::stages;

pub struct HostPass {
    couplers: Vec<Coupler<f64, AnyLaw>>,
    pub incidents: Incidents,
    /// Each joint's, if it is a circuit.
    points: Vec<Vec<ElementPoint>>,
    /// What the circuits have recorded in this task, each value after its place.
    recording: Recording,
    recorded: Vec<(usize, Pair)>,
}

impl HostPass {
    pub fn new(member: &Member) -> Self {
        let mesh = &member.mesh;
        let columns = columns(&member.sample_points);
        Self {
            couplers: (0..mesh.joints.len()).map(|joint| Coupler::new(mesh, &[joint])).collect(),
            incidents: Incidents::default(),
            points: (0..mesh.joints.len()).map(|joint| own_points(&mesh.joints, joint, &columns)).collect(),
            recording: Recording::default(),
            recorded: Vec::new(),
        }
    }

    pub fn load(&mut self, mesh: &Mesh, state: &State, recording: Recording) {
        self.incidents = Incidents::default();
        self.recorded = Vec::new();
        self.recording = recording;
        self.couplers.iter_mut().for_each(|coupler| coupler.load(mesh, state));
    }

    pub fn unload(&mut self, mesh: &Mesh, task: &mut Task, outflows: &mut [f64]) {
        self.couplers.iter_mut().for_each(|coupler| coupler.unload(mesh, task, outflows));
        self.recorded.iter().for_each(|&(place, value)| task.rows[place] = value);
        task.totals.fallbacks += self.incidents.fallbacks;
    }

    /// Turns the arriving states in `ends` into fluxes. `joints` are this member's.
    pub fn couple(&mut self, mesh: &Mesh, clock: &Clock, index: usize, joints: &[Joint], ends: &mut [End]) {
        let weights = stages(mesh.scheme.order)[index];
        let cycle = mesh.cycle(clock.step_beat_start);
        let stage = Stage { cycle, start: clock.time, dt: clock.dt, index, weights, modes: &[], middle_modes: &[] };
        let mut modes = StageModes::default();
        modes.find(mesh, &stage);
        let stage = modes.within(stage);
        for joint in joints {
            let coupler = &mut self.couplers[joint.index as usize];
            let ends = &mut ends[joint.place.first_end as usize..];
            for (arriving, end) in coupler.arriving.iter_mut().zip(ends.iter()) {
                *arriving = end.arriving;
            }
            coupler.solve(mesh, &stage, &mut self.incidents);
            for point in self.points[joint.index as usize].iter().filter(|_| index == 0 && clock.row != NONE) {
                let place = self.recording.row(clock.row as usize).place(point.column as usize);
                self.recorded.extend(place.map(|place| (place, coupler.element(0, point.element))));
            }
            for (leaving, end) in coupler.leaving.iter().zip(ends) {
                let FaceFlux { flux, state } = *leaving;
                end.leaving = Leaving { mass: flux.a, momentum: flux.q, area: state.a, flow: state.q };
            }
        }
    }
}
