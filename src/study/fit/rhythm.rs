//! Tells a recording of another heart rate than its case's.

use crate::error::{Problem, short};
use crate::results::measured::series::Series;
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

/// Why a pressure is one whole beat of another length than `period`, if it ends as it starts.
pub fn other_single_beat(series: &Series, period: f64) -> Option<Problem> {
    let (count, range) = (series.values.len(), swing(&series.values));
    let length = series.span() * count as f64 / (count - 1) as f64;
    let is_closed = (series.values[0] - series.values[count - 1]).abs() < 0.03 * range;
    let repeats = series.change_after(period).is_some_and(|change| change < (0.01 * range).max(2.0 * series.noise()));
    let is_other = [length, series.span()].iter().all(|own| (NEAR..0.5).contains(&(own / period - 1.0).abs()));
    let message = format!(
        "looks like one beat of {} s, and the case's lasts {} s; state the recording's rate, as in {RATE}={}",
        short(length),
        short(period),
        short(60.0 / length)
    );
    (series.measure.column() == Some(0) && is_closed && is_other && !repeats).then(|| series.problem(&message))
}
