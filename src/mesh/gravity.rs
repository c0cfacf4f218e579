//! Gravity along the vessels, as the hydrostatic column over the density.

use super::Mesh;
use super::segment::Segment;
use crate::math::polyline::{Point, along};
use crate::model::gravity::Gravity;
use crate::network::Network;

/// [`Gravity::column`] or [`Gravity::unit_column`].
pub type Column = fn(&Gravity, Point) -> f64;

/// The column at each face of a vessel's `segments`, in turn.
pub(super) fn columns(network: &Network, segments: &[Segment], column: Column) -> Vec<f64> {
    columns_at(network, segments[0].vessel, segments.iter().flat_map(Segment::face_positions), column)
}

/// The same at rising positions along `vessel`.
pub(super) fn columns_at(
    network: &Network,
    vessel: usize,
    positions: impl Iterator<Item = f64>,
    column: Column,
) -> Vec<f64> {
    let vessel = &network.vessels[vessel];
    let fractions =
        positions.map(|x| x / vessel.length).map(|fraction| if fraction > 1.0 - 1e-12 { 1.0 } else { fraction });
    match &network.gravity {
        Some(gravity) => along(&vessel.centreline, fractions).map(|point| column(gravity, point)).collect(),
        None => fractions.map(|_| 0.0).collect(),
    }
}

impl Mesh {
    /// Notes what a change of gravity does to the cells of `vessel`, if it changes.
    pub(super) fn weigh(&mut self, network: &Network, vessel: usize) {
        if self.gravity_change.is_none() {
            return;
        }
        let (cells, segments) = (self.cells(), &self.segments[self.vessels[vessel].clone()]);
        let mut faces = &columns(network, segments, Gravity::unit_column)[..];
        for segment in segments {
            for (cell, pair) in segment.cells.clone().zip(faces.windows(2)) {
                self.unit_falls.set(cell, 0.5 * (pair[1] - pair[0]), cells);
            }
            faces = &faces[segment.cells.len() + 1..];
        }
    }

    /// What a unit of change in gravity adds to its work from the start of `segment` to the centre of each cell.
    pub fn unit_works(&self, segment: usize) -> impl Iterator<Item = f64> {
        self.segments[segment].cells.clone().scan(0.0, |work, cell| {
            *work += 2.0 * self.unit_fall(cell);
            Some(*work - self.unit_fall(cell))
        })
    }

    /// The same to its end.
    pub fn unit_work_along(&self, segment: usize) -> f64 {
        2.0 * self.segments[segment].cells.clone().map(|cell| self.unit_fall(cell)).sum::<f64>()
    }
}
