//! What collocation's cells and joints share: what they are told of a stage, what they report, and their idle lanes.

use crate::math::lanes::Lanes;
use crate::math::signal::Moment;
use crate::mesh::Mesh;
use crate::mesh::segment::End;
use crate::model::gravity::Axes;
use crate::model::tube_law::Law;
use crate::model::wall::{Exponents, Wall};
use crate::scheme::collocation::runge_kutta::Weights;
use crate::scheme::coupling::collocation::Port;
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

/// What fills the lanes that no joint or cell uses. With A = 1 and q = 0 it stays at rest.
pub const IDLE: (Wall, Exponents) = (Wall { k: 1.0, a0: 1.0, pe: 0.0 }, Exponents::ARTERY);

/// With the `end` of each lane that has one.
pub fn ports_at<V: Lanes, L: Law<V>>(mesh: &Mesh, end: impl Fn(usize) -> Option<End>) -> Port<V, L> {
    let wall = |end: End| (mesh.end_wall(end), mesh.segments[end.segment].exponents);
    let walls: Vec<_> = (0..V::WIDTH).map(|lane| end(lane).map_or(IDLE, wall)).collect();
    let empty = V::from_fn(|lane| walls[lane].1.empty(walls[lane].0.a0));
    Port::new(L::pack(&walls), V::from_fn(|lane| L::base_pressure(walls[lane].0)), empty)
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
