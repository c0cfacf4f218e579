//! What the modes do to a mesh's cells and ends.
//!
//! Within a vessel a mode acts through its potential. One that is a pressure outside the vessel also acts at its ends. So
//! cells and their records leave that pressure out, and joints and readings add it.

use super::Mesh;
use super::potentials::{ModeShape, mode_shapes, outside_between, work_between};
use super::segment::{End, Segment};
use crate::math::signal::{Cycle, Moment};
use crate::model::forcing::Terms;
use crate::model::tube::Tube;
use crate::model::wall::Wall;
use crate::network::Network;

impl Mesh {
    /// Notes what the modes do at the faces of every segment.
    pub(super) fn sample_modes(&mut self, network: &Network) {
        let of_segment = |segment: &Segment| {
            let length = network.vessels[segment.vessel].length;
            let first = segment.position(segment.cells.start, -1.0, length);
            let others = segment.cells.clone().map(|cell| segment.position(cell, 1.0, length));
            mode_shapes(network, segment.vessel, &Vec::from_iter([first].into_iter().chain(others)))
        };
        self.mode_shapes = self.segments.iter().filter(|_| !self.modes.is_empty()).map(of_segment).collect();
    }

    fn shapes_of(&self, segment: usize) -> &[ModeShape] {
        self.mode_shapes.get(segment).map_or(&[], |shapes| shapes)
    }

    /// The cycle that begins at this `start`, on the run's clock.
    pub fn cycle(&self, start: f64) -> Cycle {
        Cycle { start, period: self.period }
    }

    /// That of a sample at this `time` on the run's clock, among others with this `spacing`.
    pub fn sample_moment(&self, time: f64, spacing: f64) -> Moment {
        Moment::at_sample(time, spacing, self.cycle(0.0))
    }

    /// Replaces `values` by those of the modes at the moment `now`.
    #[inline]
    pub fn find_modes(&self, now: Moment, values: &mut Vec<f64>) {
        values.clear();
        values.extend(self.modes.iter().map(|mode| mode.at(now)));
    }

    /// What the modes add to the work over half of a `cell`.
    pub fn fall_terms(&self, segment: usize, cell: usize) -> Terms {
        let face = cell - self.segments[segment].cells.start;
        work_between(self.shapes_of(segment), [face, face + 1]).times(0.5)
    }

    /// The same from the start of `segment` to the centre of each cell.
    pub fn work_terms(&self, segment: usize) -> impl Iterator<Item = Terms> {
        self.segments[segment].cells.clone().scan(Terms::default(), move |work, cell| {
            let fall = self.fall_terms(segment, cell);
            *work = work.plus(&fall.times(2.0));
            Some(work.minus(&fall))
        })
    }

    /// The same to its end.
    pub fn work_terms_along(&self, segment: usize) -> Terms {
        let falls = self.segments[segment].cells.clone().map(|cell| self.fall_terms(segment, cell));
        falls.fold(Terms::default(), |sum, fall| sum.plus(&fall)).times(2.0)
    }

    /// What the modes add to the pressure outside a `cell`.
    pub fn outside_cell(&self, segment: usize, cell: usize) -> Terms {
        let face = cell - self.segments[segment].cells.start;
        outside_between(self.shapes_of(segment), [face, face + 1])
    }

    /// The same outside an `end`.
    pub fn outside_end(&self, end: End) -> Terms {
        outside_between(self.shapes_of(end.segment), [end.side * self.segments[end.segment].cells.len(); 2])
    }

    /// The modes that are a pressure outside `segment`.
    pub fn outside_modes(&self, segment: usize) -> impl Iterator<Item = usize> {
        self.shapes_of(segment).iter().filter(|shape| shape.is_outside).map(|shape| shape.mode)
    }

    /// The tube at an `end`, where the modes have these `values`.
    pub fn forced_tube(&self, end: End, values: &[f64]) -> Tube {
        let wall = self.end_wall(end);
        Tube::new(
            Wall { pe: wall.pe + self.outside_end(end).added(values), ..wall },
            self.segments[end.segment].exponents,
        )
    }
}
