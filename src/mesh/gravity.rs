//! Gravity along the vessels.

use super::segment::Segment;
use crate::math::polyline::along;
use crate::network::Network;

/// The hydrostatic column over the density at each face of a vessel's `segments`, in turn.
pub(super) fn columns(network: &Network, segments: &[Segment]) -> Vec<f64> {
    let faces =
        segments.iter().flat_map(|segment| (0..=segment.cells.len()).map(|face| segment.x + face as f64 * segment.dx));
    columns_at(network, segments[0].vessel, faces)
}

/// The same at rising positions along `vessel`.
pub(super) fn columns_at(network: &Network, vessel: usize, positions: impl Iterator<Item = f64>) -> Vec<f64> {
    let vessel = &network.vessels[vessel];
    let fractions =
        positions.map(|x| x / vessel.length).map(|fraction| if fraction > 1.0 - 1e-12 { 1.0 } else { fraction });
    match network.gravity {
        Some(gravity) => along(&vessel.centreline, fractions).map(|point| gravity.column(point)).collect(),
        None => fractions.map(|_| 0.0).collect(),
    }
}
