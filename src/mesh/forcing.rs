//! What gravity and the [modes](crate::model::forcing) do along the vessels.
//!
//! A mode has a *potential*, whose slope drives the blood as the hydrostatic column's does. One that is a pressure outside the
//! vessel also acts at its ends. So cells and their records leave that pressure out, and joints and readings add it.

use super::Mesh;
use super::segment::{End, Segment};
use crate::case::field::Position;
use crate::math::polyline::{Point, along};
use crate::math::signal::{Cycle, Moment};
use crate::model::forcing::Terms;
use crate::model::tube::Tube;
use crate::model::wall::Wall;
use crate::network::Network;
use crate::network::vessel::Vessel;

/// What a unit of one mode does at some points of a vessel, over the density.
#[derive(Clone, Debug)]
pub(super) struct ModeShape {
    mode: usize,
    potentials: Box<[f64]>,
    /// It is a pressure outside the vessel, and that is minus its potential.
    is_outside: bool,
}

/// The hydrostatic column of a `vector` of gravity, at rising `positions` along a `vessel`.
fn columns(network: &Network, vessel: &Vessel, vector: Point, positions: impl Iterator<Item = f64>) -> Vec<f64> {
    let fractions = positions.map(|x| x / vessel.length).map(|share| if share > 1.0 - 1e-12 { 1.0 } else { share });
    match &network.gravity {
        Some(gravity) => along(&vessel.centreline, fractions).map(|point| gravity.column_of(vector, point)).collect(),
        None => fractions.map(|_| 0.0).collect(),
    }
}

/// That of gravity at the start of the run.
pub(super) fn first_columns_at(network: &Network, vessel: usize, positions: impl Iterator<Item = f64>) -> Vec<f64> {
    let start = network.gravity.as_ref().map(|gravity| gravity.start).unwrap_or_default();
    columns(network, &network.vessels[vessel], start, positions)
}

/// The same at each face of a vessel's `segments`, in turn.
pub(super) fn first_columns(network: &Network, segments: &[Segment]) -> Vec<f64> {
    first_columns_at(network, segments[0].vessel, segments.iter().flat_map(Segment::face_positions))
}

/// Those of the modes that act on a `vessel`, at rising `positions` along it.
pub(super) fn mode_shapes(network: &Network, vessel: usize, positions: &[Position]) -> Box<[ModeShape]> {
    let vessel = &network.vessels[vessel];
    let of_gravity = network.gravity.iter().flat_map(|gravity| &gravity.modes).map(|&(mode, vector)| {
        let potentials = columns(network, vessel, vector, positions.iter().map(|position| position.x));
        ModeShape { mode, potentials: potentials.into(), is_outside: false }
    });
    let of_squeeze = vessel.squeeze.iter().filter_map(|squeeze| {
        let potential = |&position: &Position| -squeeze.shape.at(position).value / network.blood.density;
        Some(ModeShape { mode: squeeze.mode?, potentials: positions.iter().map(potential).collect(), is_outside: true })
    });
    of_gravity.chain(of_squeeze).collect()
}

/// The work of the modes from one of the points of their `shapes` to another.
pub(super) fn work_between(shapes: &[ModeShape], [from, to]: [usize; 2]) -> Terms {
    shapes.iter().map(|shape| (shape.mode, shape.potentials[to] - shape.potentials[from])).collect()
}

/// What they add to the pressure outside the vessel, midway between two such points.
pub(super) fn outside_between(shapes: &[ModeShape], [from, to]: [usize; 2]) -> Terms {
    let outside = shapes.iter().filter(|shape| shape.is_outside);
    outside.map(|shape| (shape.mode, -0.5 * (shape.potentials[from] + shape.potentials[to]))).collect()
}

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
