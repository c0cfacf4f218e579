//! What collocation's cells and joints share: what they are told of a stage, what they report, and their idle lanes.

use crate::math::lanes::Lanes;
use crate::math::signal::{Cycle, Moment};
use crate::mesh::Mesh;
use crate::mesh::segment::End;
use crate::model::forcing::TermRows;
use crate::model::tube_law::Law;
use crate::model::wall::{Exponents, Wall};
use crate::scheme::collocation::runge_kutta::Weights;
use crate::scheme::coupling::collocation::Port;
use crate::scheme::fault::Cause;

/// One Runge-Kutta stage of a step.
#[derive(Clone, Copy)]
pub struct Stage<'a> {
    pub cycle: Cycle,
    /// The step's start within the cycle.
    pub start: f64,
    pub dt: f64,
    pub index: usize,
    pub weights: Weights,
    /// Their values at the stage's time, and in the middle of the step.
    pub modes: &'a [f64],
    pub middle_modes: &'a [f64],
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

/// What the modes add to the pressure outside so many `rows` of ends, each of which has an `end` in some lanes.
pub fn outside_ends<V: Lanes>(mesh: &Mesh, rows: usize, end: impl Fn(usize, usize) -> Option<End>) -> TermRows<V> {
    let places =
        (0..rows).filter(|_| !mesh.modes.is_empty()).flat_map(|row| (0..V::WIDTH).map(move |lane| (row, lane)));
    TermRows::new(rows, places.filter_map(|(row, lane)| Some((row, lane, mesh.outside_end(end(row, lane)?)))))
}

impl Stage<'_> {
    pub fn moment(&self) -> Moment {
        Moment::new(self.start, self.dt, self.weights.time, self.cycle)
    }
}

/// Room for the modes' values in a stage.
#[derive(Default)]
pub struct StageModes {
    now: Vec<f64>,
    middle: Vec<f64>,
}

impl StageModes {
    pub fn find(&mut self, mesh: &Mesh, stage: &Stage) {
        if !mesh.modes.is_empty() {
            mesh.find_modes(stage.moment(), &mut self.now);
            mesh.find_modes(Moment::new(stage.start, stage.dt, 0.5, stage.cycle), &mut self.middle);
        }
    }

    /// The `stage` with what was last found.
    pub fn within<'a>(&'a self, stage: Stage<'a>) -> Stage<'a> {
        Stage { modes: &self.now, middle_modes: &self.middle, ..stage }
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
