//! How long a vessel's cells may be, by measures without dimension, so that they suit a mouse as they do a giraffe.

use std::f64::consts::PI;

use super::fitted;
use crate::network::Network;
use crate::network::settings::{Stepping, Stop};
use crate::network::vessel::Vessel;

/// The cells in the way that a wave runs in a heartbeat, unless they are fitted.
const IN_A_WAVELENGTH: f64 = 250.0;
/// In m/s. The waves of a slack vein are slower, but it is seldom slack.
const SLOWEST: f64 = 2.0;
/// The cells in the length over which friction damps a beat's wave by 1/e: of the subsonic scheme, and of collocation.
const IN_A_DIFFUSION_LENGTH: [f64; 2] = [8.0, 24.0];
/// Those of a vessel whose resistance exceeds its impedance. Its pressure may fall by enough to change its area.
const IN_A_RESISTANCE: f64 = 4.0;
/// No measure divides a cell into more.
const MOST: f64 = 4096.0;

/// The length of the heartbeat, if anything beats.
fn beat(network: &Network) -> Option<f64> {
    network.time.beat().filter(|_| network.time.stop != Stop::Steady && !network.is_constant())
}

/// Whether its cells may be [`fitted`]. A valve that shuts sends short waves to the very ends of the limbs.
fn may_fit(network: &Network) -> bool {
    let mut links = network.circuits.all.iter().flat_map(|it| &it.circuit.shape.links);
    !network.solver.states_cell_size
        && network.solver.stepping != Stepping::Global
        && !links.any(|link| link.kind.is_valve())
}

/// The longest cell of each vessel. `order` is that of [`Network::traverse`]. A vessel that `began_subsonic` keeps its fitted
/// cells, so that collocation can take over on them.
pub fn cell_sizes(network: &Network, order: &[(usize, usize)], subsonic: &[bool], began_subsonic: &[bool]) -> Vec<f64> {
    let beat = beat(network);
    let mut fitted = vec![None; subsonic.len()];
    if let Some(beat) = beat.filter(|_| may_fit(network)) {
        for part in order.chunk_by(|a, b| a.1 == b.1) {
            let vessels = part.iter().map(|it| it.0).filter(|&vessel| began_subsonic[vessel]);
            for (vessel, size) in fitted::cell_sizes(network, vessels, beat) {
                fitted[vessel] = Some(size);
            }
        }
    }
    let vessels = network.vessels.iter().zip(subsonic).zip(fitted);
    vessels.map(|((vessel, &subsonic), fitted)| cell_size(network, vessel, subsonic, beat, fitted)).collect()
}

/// It is the `fitted` size, or else `solver.cell_size`, over a power of √2, so that like members of a population have like meshes.
fn cell_size(network: &Network, vessel: &Vessel, subsonic: bool, beat: Option<f64>, fitted: Option<f64>) -> f64 {
    let (blood, solver, length) = (&network.blood, &network.solver, vessel.length);
    let wall = vessel.wall(vessel.middle(), f64::INFINITY);
    let speed = vessel.wave_speed(wall.k.value, blood.density);
    let speed = speed.min(solver.stated.max_wave_speed.unwrap_or(f64::MAX)).max(SLOWEST);
    // The rate at which friction slows the blood.
    let rate = vessel.friction_factor.unwrap_or(blood.friction_factor) * PI * blood.viscosity
        / (blood.density * wall.a0.value);
    let cells = IN_A_DIFFUSION_LENGTH[usize::from(!subsonic && fitted.is_none())];
    let sizes = [
        beat.filter(|_| !solver.states_cell_size && fitted.is_none()).map(|beat| speed * beat / IN_A_WAVELENGTH),
        beat.map(|beat| speed * (beat / (PI * rate)).sqrt() / cells),
        (rate * length > speed).then_some(length / IN_A_RESISTANCE),
    ];
    let longest = fitted.unwrap_or(solver.stated.cell_size);
    let wanted = sizes.into_iter().flatten().filter(|&size| size > 0.0).fold(longest, f64::min);
    longest / (0.5 * (2.0 * (longest / wanted).min(MOST).log2()).ceil()).exp2()
}
