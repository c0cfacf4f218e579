//! What collocation's cells and joints are told of a stage, and what they report.

use crate::math::lanes::Lanes;
use crate::math::signal::Moment;
use crate::mesh::Mesh;
use crate::model::gravity::Axes;
use crate::scheme::collocation::runge_kutta::Weights;
use crate::scheme::fault::Cause;

/// One Runge-Kutta stage of a step.
#[derive(Clone, Copy)]
pub struct Stage {
    /// The step's start within the cycle.
    pub start: f64,
    pub dt: f64,
    pub index: usize,
    pub weights: Weights,
    /// The change of gravity at the stage's time, and in the middle of the step.
    pub gravity: Axes,
    pub middle_gravity: Axes,
}

/// A change of gravity in every lane.
#[inline(always)]
pub fn everywhere<V: Lanes>([along, across]: Axes) -> Axes<V> {
    [V::splat(along), V::splat(across)]
}

impl Stage {
    pub fn moment(&self, mesh: &Mesh) -> Moment {
        Moment::new(self.start, self.dt, self.weights.time, mesh.period)
    }
}

/// What the rare paths have to report.
#[derive(Default)]
pub struct Incidents {
    pub fallbacks: u64,
    /// The cell and the cause; of several, the first cell.
    pub fault: Option<(usize, Cause)>,
}

impl Incidents {
    pub fn note(&mut self, cell: usize, cause: Cause) {
        self.fault = Some(self.fault.map_or((cell, cause), |first| first.min((cell, cause))));
    }
}
