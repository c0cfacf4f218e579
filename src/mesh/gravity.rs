//! Gravity along the vessels.

use super::segment::Stretch;
use crate::math::polyline::along;
use crate::network::Network;

/// The hydrostatic column over the density at each face of a vessel's `stretches`, in turn.
pub(super) fn columns(network: &Network, stretches: &[Stretch]) -> Vec<f64> {
    let faces =
        stretches.iter().flat_map(|stretch| (0..=stretch.cells.len()).map(|face| stretch.x + face as f64 * stretch.dx));
    columns_at(network, stretches[0].vessel, faces)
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
