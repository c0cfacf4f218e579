//! Checks the case's heart rate against recordings that are too short to show their own.

use super::parameter::Parameter;
use super::rhythm::{NEAR, RATE};
use super::search::{End, FitProgress, Watcher};
use super::summary::FitSummary;
use super::trials::Trials;
use super::{Fit, Outcome};
use crate::backend::Options;
use crate::error::{Error, Problem, Result, short};
use crate::results::summary::Status;

/// Another rate fits better if it removes this share of the misfit that is not noise.
const GAIN: f64 = 0.3;
/// It must also remove the noise of so many values, which chance does in under one fit of 10,000.
const CHANCE: f64 = 16.0;
/// A search is local, so it starts from each of these factors on the assumed rate.
const STARTS: [f64; 3] = [1.0, 1.3, 0.75];

/// The sum of the squares that their noise alone would give these `residuals`, by their second differences.
fn noise_squares(residuals: &[f64]) -> f64 {
    residuals.windows(3).map(|it| (it[0] - 2.0 * it[1] + it[2]).powi(2)).sum::<f64>() / 6.0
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
        assumed: f64,
        best: &mut Outcome,
        options: &Options,
        progress: &mut Watcher,
    ) -> Result<()> {
        let noise = noise_squares(&best.residuals);
        let least_gain = (GAIN * (best.squares() - noise)).max(CHANCE * noise / best.residuals.len() as f64);
        let keys = self.parameters.len();
        let [low, high] = [0.5 * assumed, 2.0 * assumed].map(|rate| rate.to_string());
        for start in STARTS {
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
