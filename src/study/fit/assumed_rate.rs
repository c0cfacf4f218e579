//! Checks the case's heart rate against recordings that are too short to show their own.

use super::parameter::Parameter;
use super::rhythm::{NEAR, RATE, ends_as_it_starts, lasts};
use super::search::{End, FitProgress, Watcher};
use super::summary::FitSummary;
use super::trials::Trials;
use super::{Fit, Outcome};
use crate::backend::Options;
use crate::error::{Error, Problem, Result, short};
use crate::math;
use crate::results::measured::series::Series;
use crate::results::summary::Status;

/// Another rate fits better if it removes this share of the misfit that is not noise.
const GAIN: f64 = 0.3;
/// It must also remove the noise of so many values, which chance does in under one fit of 10,000.
const CHANCE: f64 = 16.0;
/// A search is local, so it starts from each of these factors on the assumed rate.
const STARTS: [f64; 3] = [1.0, 1.3, 0.75];

/// A curve of the case's length is most likely one beat. It is checked only if its misfit is so many times its noise, in squares;
/// and another rate must remove the second share of the excess, which a model's own error seldom allows.
const WHOLE_BEAT: [f64; 2] = [1.3, 0.75];

/// The case's heart rate, where no recording confirms it.
pub struct AssumedRate {
    per_minute: f64,
    /// The curves in doubt last one beat, but do not end as they start.
    last_one_beat: bool,
}

impl AssumedRate {
    /// That of a case with this `period`, if it needs a check against `curves` in which no beats were found.
    pub fn of<'a>(curves: impl Iterator<Item = &'a Series>, period: f64) -> Option<Self> {
        let is_one_beat = |series: &Series| lasts(series, period) && ends_as_it_starts(series);
        let doubted = Vec::from_iter(curves.filter(|series| series.span() < 2.0 * period && !is_one_beat(series)));
        let last_one_beat = doubted.iter().all(|series| lasts(series, period));
        (!doubted.is_empty()).then_some(Self { per_minute: 60.0 / period, last_one_beat })
    }
}

fn fail(summary: &mut FitSummary, stop_reason: String, reason: Option<String>) {
    summary.converged = false;
    summary.status = Status::Failed;
    summary.stop_reason = stop_reason;
    summary.reason = reason;
}

impl Fit {
    /// Searches again with the rate among the keys, and fails the `best` fit if a rate other than the `assumed` one fits better.
    /// A part of a beat tells its rate too loosely for the fit to adopt it.
    pub(super) fn check_rate(
        &mut self,
        AssumedRate { per_minute: assumed, last_one_beat }: AssumedRate,
        best: &mut Outcome,
        options: &Options,
        progress: &mut Watcher,
    ) -> Result<()> {
        // The sum of the squares that their noise alone would give the residuals.
        let noise = math::noise(&best.residuals).powi(2) * (best.residuals.len() - 2) as f64;
        if last_one_beat && best.squares() < WHOLE_BEAT[0] * noise {
            return Ok(());
        }
        let gain = if last_one_beat { WHOLE_BEAT[1] } else { GAIN };
        let starts = if last_one_beat { &STARTS[..1] } else { &STARTS };
        let least_gain = (gain * (best.squares() - noise)).max(CHANCE * noise / best.residuals.len() as f64);
        let keys = self.parameters.len();
        let [low, high] = [0.5 * assumed, 2.0 * assumed].map(|rate| rate.to_string());
        for &start in starts {
            self.case.set_value(RATE, &(start * assumed).into())?;
            self.parameters.truncate(keys);
            self.parameters.push(Parameter::new(&self.case, RATE, [&low, &high])?);
            let mut watch =
                |told: &FitProgress| progress(&FitProgress { runs: best.summary.runs + told.runs, ..best.progress() });
            let trials = Trials::new(&self.case, &self.parameters, &self.observations, options);
            let free = match trials.and_then(|trials| self.search(trials, true, &mut watch)) {
                Ok((free, _)) => free,
                // The case cannot run at this other rate.
                Err(Error::Input(_) | Error::Fault(_) | Error::Failed(_)) if start != 1.0 => continue,
                Err(error) => return Err(error),
            };
            best.summary.runs += free.summary.runs;
            best.summary.failed_runs += free.summary.failed_runs;
            if let End::Stopped(Error::Interrupted | Error::Device(_)) = free.end {
                fail(&mut best.summary, free.summary.stop_reason, free.summary.reason);
                best.end = free.end;
                break;
            }
            let rate = free.summary.parameters[keys].value;
            if (rate / assumed - 1.0).abs() > NEAR && best.squares() - free.squares() > least_gain {
                let message = format!(
                    "its curves are too short to show their heart rate, and fit better at another than the case's {} beats \
                     a minute; state theirs as {RATE}, or give two beats or more",
                    short(assumed)
                );
                fail(&mut best.summary, "far_from_data".into(), Some(Problem::new("the fit", message).to_string()));
                break;
            }
        }
        Ok(())
    }
}
