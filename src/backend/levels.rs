//! Which vessels take longer time steps than others.

use crate::mesh::Mesh;
use crate::scheme::viscous::{DEEPEST_VISCOUS, WAVELESS_CELLS};

/// The coarsest level steps at most 2 to this power times as far as the finest.
pub const DEEPEST: u32 = 6;
/// Speeds rise during a heartbeat; levels are chosen with this margin.
const MARGIN: f64 = 1.08;
/// In the cost of a cell: a segment's two ends, and visiting a level at all.
pub const ENDS: f64 = 3.0;
const VISIT: f64 = 40.0;

/// The coarsest level that begins a step at `tick`, of the `ticks` shortest steps that make the longest.
#[inline]
pub fn starting_level(tick: u32, ticks: u32) -> u8 {
    (tick | ticks).trailing_zeros() as u8
}

/// The levels of the segments that one scheme takes, with 0 for the others; and how many times faster than global steps they should be.
///
/// Any levels are stable, since the step follows the state. These are the cheapest for the segments'
/// present `rates`, given that a whole number of the coarsest steps must fill an `interval`.
pub fn choose(mesh: &Mesh, subsonic: bool, rates: &[f64], interval: f64) -> (Vec<u8>, f64) {
    let taken = || (0..rates.len()).filter(|&segment| mesh.segments[segment].subsonic == subsonic);
    let needs: Vec<f64> = taken().map(|segment| interval * rates[segment] * MARGIN / mesh.cfl_of(segment)).collect();
    let most = needs.iter().copied().fold(1.0, f64::max).ceil();
    let fewest = |(segment, need): (usize, &f64)| {
        let is_held = mesh.is_viscous() && (!subsonic || mesh.segments[segment].cells.len() > WAVELESS_CELLS);
        need.ceil() / f64::from(1 << if is_held { DEEPEST_VISCOUS } else { DEEPEST })
    };
    // ⌈log₂⌉ of their ratio, from its exponent.
    let depth = |need: f64, steps: f64| (((need / steps).max(1.0).to_bits() - 1) >> 52) as u32 - 1022;
    let weights = taken().map(|segment| mesh.segments[segment].cells.len() as f64 + ENDS);
    // In rising order, each with the weight of all up to it.
    let mut sorted = Vec::from_iter(needs.iter().copied().zip(weights));
    sorted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    (1..sorted.len()).for_each(|index| sorted[index].1 += sorted[index - 1].1);
    let cost = |steps: f64| {
        let mut below = 0.0;
        let load: [f64; DEEPEST as usize + 1] = std::array::from_fn(|depth| {
            let most = if depth < DEEPEST as usize { steps * f64::from(1 << depth) } else { f64::INFINITY };
            let up_to = sorted[..sorted.partition_point(|it| it.0 <= most)].last().map_or(0.0, |it| it.1);
            up_to - std::mem::replace(&mut below, up_to)
        });
        let level =
            |(depth, load): (usize, &f64)| if *load > 0.0 { (load + VISIT) * f64::from(1 << depth) } else { 0.0 };
        steps * load.iter().enumerate().map(level).sum::<f64>()
    };
    let mut best = (most, cost(most));
    let global = best.1;
    let mut steps = taken().zip(&needs).map(fewest).fold(1.0, f64::max).ceil();
    while steps < most {
        let trial_cost = cost(steps);
        // Of two that cost the same, the one with fewer levels wins.
        if trial_cost <= best.1 {
            best = (steps, trial_cost);
        }
        steps = (steps * 1.04).floor().max(steps + 1.0);
    }
    let depths: Vec<u32> = needs.iter().map(|&need| depth(need, best.0).min(DEEPEST)).collect();
    let deepest = depths.iter().copied().max().unwrap_or(0);
    let mut levels = vec![0; rates.len()];
    taken().zip(depths).for_each(|(segment, depth)| levels[segment] = (deepest - depth) as u8);
    (levels, global / best.1)
}
