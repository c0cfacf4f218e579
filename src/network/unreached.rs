//! Finds a change in a signal that the beat's clock would never reach, as that starts again at every period.

use crate::error::short;
use crate::math::{mean, variance};

pub const RUN_CLOCK: &str = "If its times are those of the run, add \"clock\": \"run\"";

/// A later period is compared with the first at so many times. At most so many periods are, spread over the run.
const SAMPLES: usize = 200;
const PERIODS: f64 = 400.0;
/// A run that finds its own length counts as so many periods.
const PERIODS_OF_A_SEARCH: f64 = 100.0;
/// As shares of the first period's range: a formula repeats within the first, and its tail is gone within the second.
const REPEATS: f64 = 0.01;
const TAIL: f64 = 0.1;

/// A signal's values over one period.
struct Beat {
    values: Vec<f64>,
    low: f64,
    high: f64,
}

impl Beat {
    fn new(signal: &dyn Fn(f64) -> f64, period: f64, number: f64) -> Self {
        let time = |sample: usize| period * (number + (sample as f64 + 0.5) / SAMPLES as f64);
        let values: Vec<f64> = (0..SAMPLES).map(|sample| signal(time(sample))).collect();
        let low = values.iter().copied().fold(f64::MAX, f64::min);
        let high = values.iter().copied().fold(f64::MIN, f64::max);
        Self { values, low, high }
    }

    fn mean(&self) -> f64 {
        mean(self.values.iter().copied())
    }

    fn spread(&self) -> f64 {
        variance(self.values.iter().copied()).sqrt()
    }

    fn range(&self) -> f64 {
        self.high - self.low
    }

    /// That `share` of its range, or else round-off.
    fn margin(&self, share: f64) -> f64 {
        (share * self.range()).max(1e-9 * self.high.max(-self.low))
    }

    /// By its mean and its spread, which a rounded frequency does not move.
    fn differs(&self, other: &Self, share: f64) -> bool {
        let distance = (self.mean() - other.mean()).abs().max((self.spread() - other.spread()).abs());
        distance > self.margin(share)
    }

    fn has_shape_of(&self, other: &Self) -> bool {
        let [own, others] = [self, other].map(Self::mean);
        let products = self.values.iter().zip(&other.values).map(|(a, b)| (a - own) * (b - others));
        products.sum::<f64>() / SAMPLES as f64 > 0.8 * self.spread() * other.spread()
    }
}

/// The numbers of the periods after the first that are looked at, among so many in all.
fn later(periods: f64) -> impl Iterator<Item = f64> {
    let last = (periods - 1e-9).ceil() - 1.0;
    let count = last.min(PERIODS);
    (0..count as usize).map(move |k| 1.0 + (k as f64 * (last - 1.0) / (count - 1.0).max(1.0)).round())
}

/// Whether one of so many `periods` differs from the first, by more than that `share` of the first's range.
pub fn drifts(signal: &dyn Fn(f64) -> f64, period: f64, periods: f64, share: f64) -> bool {
    let first = Beat::new(signal, period, 0.0);
    later(periods).any(|number| first.differs(&Beat::new(signal, period, number), share))
}

/// The message for a signal that changes at this `time`.
pub fn unreached(time: f64, period: f64) -> String {
    format!(
        "it changes after t = {} s, which is never reached, as t starts again after each period of {} s. {RUN_CLOCK}; \
         to repeat its first period, add \"clock\": \"beat\"",
        short(time),
        short(period)
    )
}

/// When a `formula` begins to do what its first `period` does not show, in a run of this `duration`. It may repeat, die away,
/// or be a smooth curve for one beat that means nothing beyond it, as t·(1 − t) is.
pub fn first_unreached(
    formula: &dyn Fn(f64) -> f64,
    is_smooth: bool,
    period: f64,
    duration: Option<f64>,
) -> Option<f64> {
    let periods = duration.map_or(PERIODS_OF_A_SEARCH, |duration| duration / period);
    let [first, second] = [0.0, 1.0].map(|number| Beat::new(formula, period, number));
    let is_flat = first.range() <= first.margin(0.0);
    if second.values.iter().any(|value| !value.is_finite()) {
        return None;
    } else if second.range() <= first.margin(TAIL) {
        // The tail of a pulse stays near its second period.
        let margin = first.margin(REPEATS) + second.range();
        let has_moved = |beat: &Beat| {
            (beat.high - second.high).max(second.low - beat.low) > margin || is_flat && first.differs(beat, 0.0)
        };
        return later(periods)
            .find(|&number| has_moved(&Beat::new(formula, period, number)))
            .map(|number| number * period);
    }
    let closes = (formula(0.0) - formula(period)).abs() <= first.margin(2.0 * REPEATS);
    let is_one_beat = duration.is_none() || is_smooth && closes && !first.has_shape_of(&second);
    if !is_flat && first.differs(&second, REPEATS) && is_one_beat {
        return None;
    }
    later(periods)
        .find(|&number| first.differs(&Beat::new(formula, period, number), REPEATS))
        .map(|number| number * period)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::formula::Formula;

    fn found(text: &str, duration: Option<f64>) -> Option<f64> {
        let formula = Formula::parse(text, "t").unwrap();
        first_unreached(&|t| formula.at(t).value, formula.jumps.is_none(), 1.0, duration)
    }

    #[test]
    fn a_formula_for_one_beat_passes() {
        for text in [
            "3",
            "1 + sin(6.283*t) + 0.3*cos(12.57*t)",
            "max(0, sin(2*pi*t))",
            "sin(pi*t/0.3)*step(0.3 - t)",
            "exp(-((t - 0.2)/0.05)^2)",
            "5 + exp(-t/0.2)",
            "sin(pi*t)",
            "t*(1 - t)",
            "sqrt(t*(1 - t))",
            "mod(t, 1)",
            "step(t - 11)",
        ] {
            assert_eq!(found(text, Some(10.0)), None, "{text}");
        }
        assert_eq!(found("1 + t", None), None);
    }

    #[test]
    fn a_later_change_is_found() {
        for (text, time) in [
            ("-5333*step(t - 5)", 5.0),
            ("step(t - 1)", 1.0),
            ("step(1 - t)", 1.0),
            ("100 + exp(-((t - 7.5)/0.05)^2)", 7.0),
            ("max(0, sin(2*pi*t))*(1 - 0.2*step(t - 6))", 6.0),
            ("sin(2*pi*t)*(1 + 0.3*sin(pi*t/2))", 1.0),
            ("exp(-((t - 0.2)/0.05)^2) + 0.05*step(t - 3)", 3.0),
            ("-500*t", 1.0),
            ("exp(-t/3)", 1.0),
        ] {
            let found = found(text, Some(10.0)).unwrap_or_else(|| panic!("{text}"));
            assert!((time..=time + 1.0).contains(&found), "{text}: {found}");
        }
        assert_eq!(found("step(t - 5)", None), Some(5.0));
    }
}
