//! The potentials of gravity and of the [modes](crate::model::forcing) along a vessel. A potential's slope drives the blood.

use super::segment::Segment;
use crate::case::field::Position;
use crate::math::polyline::{Point, along};
use crate::model::forcing::Terms;
use crate::network::Network;
use crate::network::vessel::Vessel;

/// What a unit of one mode does at some points of a vessel, over the density.
#[derive(Clone, Debug)]
pub(super) struct ModeShape {
    pub mode: usize,
    potentials: Box<[f64]>,
    /// It is a pressure outside the vessel, and that is minus its potential.
    pub is_outside: bool,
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
