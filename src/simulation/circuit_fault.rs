//! Finds a circuit that has failed in a task.

use crate::mesh::Mesh;
use crate::mesh::state::State;
use crate::scheme::coupling::circuit::newton::Failure;

#[derive(Clone, Copy, Debug)]
pub struct CircuitFault {
    pub joint: usize,
    pub failure: Failure,
    /// Since the start of the task.
    pub elapsed: f64,
}

impl CircuitFault {
    /// The clock of circuits alone has stalled, as their step is beyond the precision's range.
    pub const STALLED: Self = Self { joint: 0, failure: Failure::Unsolved, elapsed: 0.0 };

    /// The earliest in the `state` that a task has left.
    pub fn within(mesh: &Mesh, state: &State) -> Option<Self> {
        let failed = mesh.circuits().filter_map(|(index, joint, solvable)| {
            let [code, elapsed] = joint.elements(&state.joints)[solvable.circuit.shape.elements()];
            Some(Self { joint: index, failure: Failure::from_code(code)?, elapsed })
        });
        failed.min_by(|a, b| a.elapsed.total_cmp(&b.elapsed))
    }
}
