//! The subsonic scheme's cells where the case leaves them to us, fitted to the waves and to the time steps.
//!
//! Nearly all of a run's error arises in the *trunk*: the widest vessels, through which every wave passes. So a wave crosses
//! each of its cells in a fixed share of the heartbeat, and those of a narrower vessel in twice that time. A viscous wall damps
//! the short waves that need fine cells, so where all are viscous they may have four times. Each such *tier* is one level of
//! the local steps, and runs near its Courant limit.

use crate::case::field::{Field, Position};
use crate::network::Network;
use crate::network::vessel::Vessel;
use crate::scheme::viscous::{DEEPEST_VISCOUS, WAVELESS_CELLS};

/// The trunk's cells in the way that a wave runs in a heartbeat. A slow heart ejects about as fast as one of this period.
const IN_A_WAVELENGTH: f64 = 490.0;
const SLOW_BEAT: f64 = 0.66;
/// A vessel whose admittance is below this share of the greatest is not of the trunk.
const TRUNK: f64 = 0.1;
/// A wave may take so many of a wall's viscoelastic times to cross a cell, up to this tier.
const VISCOUS_TIMES: f64 = 2.3;
const VISCOUS_TIER: f64 = 2.0;
/// The scheme is of first order where that time changes, so walls that differ in it by more seconds keep the usual cells.
const UNLIKE_WALLS: f64 = 0.01;
/// Beyond the trunk, a vessel keeps at least so many cells; and ln A0 and ln K change by at most the second number over one.
const LEAST_CELLS: f64 = 2.0;
const TAPER: f64 = 0.02;
/// The crossing time may change within these factors, to be that of the shortest vessel times a power of two.
const LEEWAY: [f64; 2] = [0.75, 1.1];
/// Rounding down may take a vessel of the trunk to this share of its cells.
const ROUNDING: f64 = 0.75;

/// A wall that is not straight is looked at in gaps of this length in metres, and at most so many.
const GAP: f64 = 5e-3;
const MOST_GAPS: f64 = 400.0;
/// The fit is taken where it leaves at most this share of the updates that the usual cells need.
const WORTHWHILE: f64 = 0.75;
/// Fewer of those than this take no time worth saving.
const FEW_CELLS: f64 = 300.0;

/// What the fit needs of a vessel.
struct Waves {
    /// The greatest.
    speed: f64,
    /// A/c.
    admittance: f64,
    /// The steepest slope of ln A0 or ln K, times its length.
    taper: f64,
    /// The least and the greatest.
    viscous_times: [f64; 2],
}

impl Waves {
    fn of(network: &Network, vessel: &Vessel) -> Self {
        let cap = network.solver.stated.max_wave_speed.unwrap_or(f64::MAX);
        let is_straight = vessel.wall_fields().all(|field| matches!(field, Field::Linear(_)));
        let gaps = if is_straight { 1.0 } else { (vessel.length / GAP).ceil().min(MOST_GAPS) };
        let mut own = Self { speed: 0.0, admittance: 0.0, taper: 0.0, viscous_times: [f64::MAX, 0.0] };
        let mut before: Option<[f64; 2]> = None;
        for x in (0..=gaps as usize).map(|point| vessel.length * (point as f64 / gaps)) {
            let cell = [(x - 1e-3 * GAP).max(0.0), (x + 1e-3 * GAP).min(vessel.length)];
            let position = Position { x, cell, length: vessel.length };
            let wall = vessel.wall(position, f64::INFINITY);
            own.viscous_times = spanning(own.viscous_times, [vessel.viscoelastic_time(position); 2]);
            let speed = vessel.wave_speed(wall.k.value, network.blood.density).min(cap);
            own.speed = own.speed.max(speed);
            own.admittance += wall.a0.value / speed / (gaps + 1.0);
            if let Some([a0, k]) = before.replace([wall.a0.value, wall.k.value]) {
                own.taper = own.taper.max(gaps * (wall.a0.value / a0).ln().abs().max((wall.k.value / k).ln().abs()));
            }
        }
        own
    }

    /// A wall that is not is refused later.
    fn is_sound(&self) -> bool {
        self.speed.is_normal() && self.admittance.is_normal() && self.admittance > 0.0
    }
}

fn spanning([low, high]: [f64; 2], other: [f64; 2]) -> [f64; 2] {
    [low.min(other[0]), high.max(other[1])]
}

/// The length of the cells of each of these `vessels`, which are one connected part, after its number. It is empty if
/// those of `solver.cell_size` are about as cheap, or are needed.
pub fn cell_sizes(network: &Network, vessels: impl Iterator<Item = usize>, beat: f64) -> Vec<(usize, f64)> {
    let all = vessels.map(|index| (index, Waves::of(network, &network.vessels[index])));
    let all: Vec<(usize, Waves)> = all.filter(|(_, waves)| waves.is_sound()).collect();
    let usual = network.solver.stated.cell_size;
    let is_large = all.iter().map(|it| network.vessels[it.0].length).sum::<f64>() >= FEW_CELLS * usual;
    let widest = all.iter().map(|it| &it.1).max_by(|a, b| a.admittance.total_cmp(&b.admittance));
    let [least_viscous, most_viscous] = all.iter().map(|it| it.1.viscous_times).fold([f64::MAX, 0.0], spanning);
    let suits = is_large && most_viscous - least_viscous <= UNLIKE_WALLS;
    let Some(widest) = widest.filter(|_| suits) else { return Vec::new() };
    let transit = |(index, waves): &(usize, Waves)| network.vessels[*index].length / waves.speed;
    let crossing = crossing_time(beat, usual, widest.speed, all.iter().map(transit).fold(f64::MAX, f64::min));
    let damped = (VISCOUS_TIMES * least_viscous / crossing).log2().clamp(0.0, VISCOUS_TIER) as usize;
    let size = |entry @ (index, waves): &(usize, Waves)| {
        let length = network.vessels[*index].length;
        let fitting = |tier: usize| transit(entry) / (crossing * f64::from(1 << tier)) + 1e-9;
        let for_taper = (waves.taper / TAPER).min(length / usual);
        let tier = usize::from(waves.admittance < TRUNK * widest.admittance).max(damped);
        let coarser = (1..=tier).rev().map(|tier| fitting(tier).floor()).find(|&cells| cells >= LEAST_CELLS);
        let wanted = fitting(0);
        let of_trunk = if wanted.floor() >= ROUNDING * wanted { wanted.floor() } else { wanted.ceil() };
        (*index, length / coarser.unwrap_or(of_trunk).max((for_taper - 1e-9).ceil()))
    };
    let sizes: Vec<(usize, f64)> = all.iter().map(size).collect();
    let fitted = updates(network, &all, sizes.iter().map(|it| it.1));
    if fitted <= WORTHWHILE * updates(network, &all, std::iter::repeat(usual)) { sizes } else { Vec::new() }
}

/// About those of the cells of `all` these vessels in a second, if they have such `sizes`.
fn updates(network: &Network, all: &[(usize, Waves)], sizes: impl Iterator<Item = f64>) -> f64 {
    let cells_and_rate = |((index, waves), size): (&(usize, Waves), f64)| {
        let length = network.vessels[*index].length;
        let cells = (length / size - 1e-9).ceil();
        (cells, cells * waves.speed / length)
    };
    let each: Vec<(f64, f64)> = all.iter().zip(sizes).map(cells_and_rate).collect();
    let is_viscous = all.iter().any(|it| it.1.viscous_times[1] > 0.0);
    let holding = each.iter().filter(|it| is_viscous && it.0 > WAVELESS_CELLS as f64);
    let least = holding.map(|it| it.1).fold(0.0, f64::max) / f64::from(1 << DEEPEST_VISCOUS);
    each.iter().map(|(cells, rate)| cells * rate.max(least)).sum()
}

/// That of the trunk's cells, which are at most `longest` where the waves have this `speed`. The `shortest` vessel is crossed
/// in so long a time.
fn crossing_time(beat: f64, longest: f64, speed: f64, shortest: f64) -> f64 {
    let wanted = (beat.min(SLOW_BEAT) / IN_A_WAVELENGTH).min(longest / speed);
    let aligned = shortest * (LEEWAY[1] * wanted / shortest).log2().floor().exp2();
    if aligned >= shortest.max(LEEWAY[0] * wanted) {
        return aligned;
    }
    // In steps, so that like members of a population have like meshes.
    longest / (0.25 * (4.0 * (longest / (speed * wanted)).log2() - 1e-9).ceil()).exp2() / speed
}
