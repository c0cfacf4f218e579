//! What was measured of one quantity at one site, and how far a run is from it.

use super::heading::Measure;
use crate::error::{Problem, quoted};
use crate::math::{noise, rms};
use crate::results::curves::magnitude;

#[derive(Clone, Debug)]
pub struct Series {
    /// Its heading, and where that stands.
    pub name: String,
    pub place: String,
    pub site: String,
    pub measure: Measure,
    /// In SI. A figure has no times, and a value for each time that it was taken.
    pub times: Vec<f64>,
    pub values: Vec<f64>,
    pub has_time_unit: bool,
    /// A cell that cannot be read. It matters only if a run has the site.
    pub fault: Option<Problem>,
}

/// A run's curve, from t = 0; or its one figure.
#[derive(Clone, Debug)]
pub struct Simulated {
    pub values: Vec<f64>,
    pub spacing: f64,
    /// The time that it covers, and whether it repeats after that.
    pub window: f64,
    pub is_cycle: bool,
    /// The greatest magnitude of the curve, or of that which the figure is of.
    pub size: f64,
}

impl Simulated {
    pub fn curve(values: Vec<f64>, spacing: f64, window: f64, is_cycle: bool) -> Self {
        Self { size: magnitude(&values), values, spacing, window, is_cycle }
    }

    pub fn figure(value: f64) -> Self {
        Self::curve(vec![value], 0.0, 0.0, true)
    }

    pub fn covers(&self, time: f64) -> bool {
        self.is_cycle || reaches(self.window, time)
    }

    /// By Catmull and Rom's cubic, whose slope has no jumps that would trouble the search for a time shift.
    pub fn at(&self, time: f64) -> f64 {
        let (values, count) = (&self.values, self.values.len() as isize);
        if count < 2 || self.spacing == 0.0 {
            return values[0];
        }
        let position =
            if self.is_cycle { time.rem_euclid(self.window) } else { time.clamp(0.0, self.window) } / self.spacing;
        let sample = |k: isize| {
            let inner = k.clamp(0, count - 2);
            let [first, second] = [values[inner as usize], values[inner as usize + 1]];
            if self.is_cycle {
                values[k.rem_euclid(count) as usize]
            } else {
                first + (k - inner) as f64 * (second - first)
            }
        };
        let ([a, b, c, d], x) = ([-1, 0, 1, 2].map(|k| sample(position as isize + k)), position.fract());
        b + 0.5 * x * (c - a + x * (2.0 * a - 5.0 * b + 4.0 * c - d + x * (3.0 * (b - c) + d - a)))
    }
}

/// Whether a run of this `window` reaches `time`, but for round-off.
pub fn reaches(window: f64, time: f64) -> bool {
    (-1e-6..=1.0 + 1e-6).contains(&(time / window))
}

impl Series {
    pub fn is_curve(&self) -> bool {
        !self.times.is_empty()
    }

    /// From a curve's first time to its last.
    pub fn span(&self) -> f64 {
        self.times[self.times.len() - 1] - self.times[0]
    }

    /// The value of a curve whose times rise, straight between them.
    pub fn at(&self, time: f64) -> f64 {
        let after = self.times.partition_point(|&it| it <= time);
        let [before, after] = [after.saturating_sub(1), after.min(self.times.len() - 1)];
        let share =
            if before == after { 0.0 } else { (time - self.times[before]) / (self.times[after] - self.times[before]) };
        self.values[before] + share * (self.values[after] - self.values[before])
    }

    /// The standard deviation of a curve's noise.
    pub fn noise(&self) -> f64 {
        noise(&self.values)
    }

    /// How far a curve whose times rise is from itself a `period` before, if it goes on past that.
    pub fn change_after(&self, period: f64) -> Option<f64> {
        let later = self.times.partition_point(|&time| time < self.times[0] + period);
        let changes =
            self.times.iter().zip(&self.values).skip(later).map(|(time, value)| value - self.at(time - period));
        (self.times.len() > later + 2).then(|| rms(changes))
    }

    /// What the run has for each of its values, if its clock is `shift` behind the run's.
    pub fn predicted<'a>(&'a self, simulated: &'a Simulated, shift: f64) -> impl Iterator<Item = f64> + 'a {
        (0..self.values.len()).map(move |k| simulated.at(self.times.get(k).unwrap_or(&0.0) + shift))
    }

    /// The RMS difference from the run, at the times that it covers.
    pub fn distance(&self, simulated: &Simulated) -> Option<f64> {
        let is_covered = |k: usize| self.times.get(k).is_none_or(|&time| simulated.covers(time));
        let pairs = self.predicted(simulated, 0.0).zip(&self.values).enumerate().filter(|(k, _)| is_covered(*k));
        Some(rms(pairs.map(|(_, (found, measured))| found - measured))).filter(|rms| rms.is_finite())
    }

    pub fn problem(&self, message: &str) -> Problem {
        Problem::new(&self.place, format!("{} {message}", quoted(&self.name)))
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;

    use super::*;

    #[test]
    fn a_cycle_repeats_and_a_line_is_met_up_to_the_end() {
        let sampled = |shape: fn(f64) -> f64, is_cycle| {
            Simulated::curve((0..200).map(|k| shape(0.004 * f64::from(k))).collect(), 0.004, 0.8, is_cycle)
        };
        let wave = |time: f64| (std::f64::consts::TAU * time / 0.8).sin();
        let (cycle, line, mut random) = (sampled(wave, true), sampled(|t| 3.0 * t, false), fastrand::Rng::with_seed(1));
        for _ in 0..2000 {
            let time = 0.8 * random.f64();
            assert_abs_diff_eq!(cycle.at(7.0 * time - 2.0), wave(7.0 * time - 2.0), epsilon = 1e-6);
            assert_abs_diff_eq!(line.at(time), 3.0 * time, epsilon = 1e-12);
        }
        assert!(cycle.covers(-5.0) && line.covers(0.8) && !line.covers(0.81));
    }
}
