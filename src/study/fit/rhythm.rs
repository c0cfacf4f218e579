//! What a recording tells of its heart rate and its place in the beat.

use crate::error::{Problem, short};
use crate::results::measured::series::{Series, Simulated};
use crate::results::pulse::swing;

pub const RATE: &str = "time.heart_rate_bpm";
/// How far a case's rate may be from a recording's, as a share.
pub const NEAR: f64 = 0.02;

/// Why a curve is of another heart rate than a cycle of this `period`, if it goes on past that and does not repeat there.
pub fn out_of_step(series: &Series, period: f64) -> Option<Problem> {
    /// The difference that it may have from itself: as a share of its range, and over its noise.
    const ALIKE: [f64; 2] = [0.15, 4.0];
    let change =
        (series.is_curve() && period > 0.0 && series.times.is_sorted()).then(|| series.change_after(period))??;
    let message = format!(
        "does not repeat after the case's cycle of {} s; give the case the recording's rate, with {RATE}",
        short(period)
    );
    (change > (ALIKE[0] * swing(&series.values)).max(ALIKE[1] * series.noise())).then(|| series.problem(&message))
}

/// The time that a curve's values stand for: its span, and a step to where the next would be.
fn length(series: &Series) -> f64 {
    let count = series.values.len() as f64;
    series.span() * count / (count - 1.0)
}

pub fn lasts(series: &Series, period: f64) -> bool {
    [length(series), series.span()].iter().any(|length| (length / period - 1.0).abs() < NEAR)
}

pub fn ends_as_it_starts(series: &Series) -> bool {
    (series.values[0] - series.values[series.values.len() - 1]).abs() < 0.03 * swing(&series.values)
}

/// Why a pressure is one whole beat of another length than `period`, if it ends as it starts.
pub fn other_single_beat(series: &Series, period: f64) -> Option<Problem> {
    let length = length(series);
    let range = swing(&series.values);
    let is_closed = ends_as_it_starts(series);
    let repeats = series.change_after(period).is_some_and(|change| change < (0.01 * range).max(2.0 * series.noise()));
    let is_other = !lasts(series, period) && (length / period - 1.0).abs() < 0.5;
    let message = format!(
        "looks like one beat of {} s, and the case's lasts {} s; state the recording's rate, as in {RATE}={}",
        short(length),
        short(period),
        short(60.0 / length)
    );
    (series.measure.column() == Some(0) && is_closed && is_other && !repeats).then(|| series.problem(&message))
}

/// Whether a curve that is placed at this `shift` is a part of a cycle without its upstroke. Other keys can then make up for a
/// false shift.
pub fn lacks_upstroke(series: &Series, simulated: &Simulated, shift: f64) -> bool {
    /// With this share of a beat, a curve has enough of its shape wherever it starts.
    const MOST: f64 = 0.75;
    let slopes = simulated.values.windows(2).map(|it| (it[1] - it[0]).abs());
    let Some((steepest, _)) = slopes.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)) else { return false };
    let first = series.times.iter().copied().fold(f64::MAX, f64::min);
    let span = swing(&series.times);
    let upstroke = ((steepest as f64 + 0.5) * simulated.spacing - shift - first).rem_euclid(simulated.window);
    simulated.is_cycle && span < MOST * simulated.window && upstroke > span
}
