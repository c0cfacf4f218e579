//! Gravity along the vessels, as the hydrostatic column over the density.

use super::Mesh;
use super::segment::Segment;
use crate::math::polyline::along;
use crate::math::signal::Moment;
use crate::model::gravity::{Axes, Column};
use crate::network::Network;

/// The column at each face of a vessel's `segments`, in turn.
fn columns(network: &Network, segments: &[Segment]) -> Vec<Column> {
    columns_at(network, segments[0].vessel, segments.iter().flat_map(Segment::face_positions))
}

/// The same at the start of the run.
pub(super) fn first_columns(network: &Network, segments: &[Segment]) -> Vec<f64> {
    columns(network, segments).into_iter().map(|column| column.start).collect()
}

/// The column at rising positions along `vessel`.
pub(super) fn columns_at(network: &Network, vessel: usize, positions: impl Iterator<Item = f64>) -> Vec<Column> {
    let vessel = &network.vessels[vessel];
    let fractions =
        positions.map(|x| x / vessel.length).map(|fraction| if fraction > 1.0 - 1e-12 { 1.0 } else { fraction });
    match &network.gravity {
        Some(gravity) => along(&vessel.centreline, fractions).map(|point| gravity.column(point)).collect(),
        None => fractions.map(|_| Column::default()).collect(),
    }
}

impl Mesh {
    /// Notes what a change of gravity does to the cells of `vessel`, if it changes.
    pub(super) fn weigh(&mut self, network: &Network, vessel: usize) {
        if self.gravity_change.is_none() {
            return;
        }
        let (cells, segments) = (self.cells(), &self.segments[self.vessels[vessel].clone()]);
        let mut faces = &columns(network, segments)[..];
        for segment in segments {
            for (cell, pair) in segment.cells.clone().zip(faces.windows(2)) {
                self.unit_falls.set(cell, pair[0].on_to(pair[1], 0.5).unit, cells);
            }
            faces = &faces[segment.cells.len() + 1..];
        }
    }

    /// The change of gravity `fraction` of the way through a step from `start`, on the run's clock.
    #[inline]
    pub fn gravity_at(&self, start: f64, dt: f64, fraction: f64) -> Axes {
        let Some([along, across]) = &self.gravity_change else { return [0.0; 2] };
        let moment = Moment::new(start, dt, fraction, 0.0);
        [along.at(moment), across.at(moment)]
    }

    /// What a unit of change in gravity adds to its work over half of `cell`.
    pub fn unit_fall(&self, cell: usize) -> Axes {
        self.unit_falls.get(cell)
    }

    /// The same from the start of `segment` to the centre of each cell.
    pub fn unit_works(&self, segment: usize) -> impl Iterator<Item = Axes> {
        self.segments[segment].cells.clone().scan([0.0; 2], |work, cell| {
            let fall = self.unit_fall(cell);
            *work = [0, 1].map(|axis| work[axis] + 2.0 * fall[axis]);
            Some([0, 1].map(|axis| work[axis] - fall[axis]))
        })
    }

    /// The same to its end.
    pub fn unit_work_along(&self, segment: usize) -> Axes {
        [0, 1]
            .map(|axis| 2.0 * self.segments[segment].cells.clone().map(|cell| self.unit_fall(cell)[axis]).sum::<f64>())
    }
}
