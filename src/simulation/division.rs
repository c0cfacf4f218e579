//! Divides the rows of the waveforms into samples, and those into intervals, which are the least that a task can cover.

use super::brief_signals::BriefSignals;
use super::effort;
use crate::error::Result;
use crate::mesh::Mesh;
use crate::network::Network;
use crate::network::settings::Stop;

/// Cells times stages between two chances to report progress, stop or write a checkpoint.
pub const UPDATES_PER_TASK: f64 = 2e7;
/// The stated beat has at least so many samples, unless a cycle of them would be more values than the second number.
const SAMPLES_IN_A_BEAT: f64 = 200.0;
/// The close samples of a last beat, or of a run without one.
pub const CLOSE_SAMPLES: f64 = 1000.0;
const VALUES_IN_A_CYCLE: f64 = 4e6;
/// An interval has about so many steps at most, if a brief signal may need much shorter ones in it.
const STEPS_NEAR_A_PULSE: f64 = 16.0;
/// For the sake of its pulses, a run has so many intervals at most.
const MOST_INTERVALS: f64 = 1e6;

pub struct Division {
    /// The samples for each row.
    pub thinning: usize,
    pub intervals_per_sample: usize,
    pub interval: f64,
    pub steps_per_interval: f64,
}

impl Division {
    /// The fastest vessel takes so many `steps` in a second, and so does a circuit that is at none. A row has a multiple of
    /// `row_divisor` intervals.
    pub fn new(
        network: &Network,
        mesh: &Mesh,
        brief: &BriefSignals,
        steps: [f64; 2],
        row_divisor: usize,
    ) -> Result<Self> {
        let (time, rows) = (network.time, network.output.samples as f64);
        let exchange_step = if effort::has_exchanges(network, mesh) { network.exchange_step() } else { f64::MAX };
        let thinning = thinning(network, mesh, exchange_step, steps[0]);
        let (spacing, steps) = (time.window / rows / thinning, steps[0].max(steps[1]));
        let steps_in_an_interval = match brief.briefest().filter(|_| time.period.is_none()) {
            Some(_) => STEPS_NEAR_A_PULSE,
            None => (UPDATES_PER_TASK / (mesh.size() * mesh.stages()) as f64).clamp(128.0, 2000.0),
        };
        let mut intervals = (spacing * steps / steps_in_an_interval).ceil().max(parts(spacing, exchange_step));
        if time.stop == Stop::Steady {
            intervals = 1.0;
        }
        effort::check_pulses(network, brief, spacing / intervals)?;
        if time.period.is_none() {
            intervals =
                intervals.max(parts(spacing, brief.best_interval(time.window).max(time.window / MOST_INTERVALS)));
        }
        // Closer samples divide every interval, so a run without a beat first has a sample on more of them.
        let has_beat = time.period.is_some() || network.is_monitored();
        let more = if has_beat { 1.0 } else { (CLOSE_SAMPLES / (rows * thinning)).floor().min(intervals).max(1.0) };
        let (thinning, spacing) = ((thinning * more) as usize, spacing / more);
        let fits = |count: &usize| (count * thinning).is_multiple_of(row_divisor.max(1));
        let intervals_per_sample = ((intervals / more).ceil() as usize..).find(fits).unwrap_or(1);
        let interval = spacing / intervals_per_sample as f64;
        Ok(Self { thinning, intervals_per_sample, interval, steps_per_interval: (interval * steps).ceil() })
    }
}

fn parts(time: f64, longest: f64) -> f64 {
    (time / longest - 1e-9).ceil().max(1.0)
}

/// The samples for each row of the waveforms, where the fastest vessel takes so many `steps` in a second.
fn thinning(network: &Network, mesh: &Mesh, exchange_step: f64, steps: f64) -> f64 {
    let (time, rows) = (network.time, network.output.samples as f64);
    let (spacing, closest) = (time.window / rows, time.beat().map_or(f64::MAX, |beat| beat / SAMPLES_IN_A_BEAT));
    if network.is_monitored() {
        return parts(spacing, closest.min(exchange_step));
    }
    let curves = (network.nodes.len() + network.circuits.links.len() + network.output.probes.len()) as f64;
    let most = match time.stop {
        Stop::Steady => 1.0,
        Stop::End => crate::limits::STEPS / rows,
        Stop::Cycles(_) | Stop::Periodic { .. } => VALUES_IN_A_CYCLE / (rows * curves),
    };
    // Collocation's steps land on each sample, so more of those would be more steps.
    let most = if mesh.subsonic() == Some(true) { most } else { most.min(spacing * steps) };
    parts(spacing, closest).min(most.floor()).max(1.0)
}
