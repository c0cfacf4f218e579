//! How long a run will take on one core of this machine, from a short trial of it.

use std::io;
use std::time::Instant;

use super::choice::Choice;
use super::coarse::starts_coarse;
use super::driver::Driver;
use super::integration::Integration;
use super::plan::Plan;
use super::run::Run;
use super::streams::FRAMES_PER_CYCLE;
use crate::backend::{Backend, Options, Precision};
use crate::error::{Error, Result};
use crate::mesh::state::State;
use crate::results::tables::write_numbers;

/// A slice of the trial lasts at least so many seconds, and the quickest of a few counts.
const SLICE: f64 = 0.004;
const SLICES: usize = 4;
/// A run that is shorter than this is taken to its end, which also tells its cycles and any second attempt.
const WHOLE: f64 = 0.3;

/// A search that starts on a coarse mesh costs about so many cycles.
const AFTER_COARSE_BEATS: usize = 3;

/// The seconds that starting the program and bringing its files to the disk take, whatever the case.
const START: f64 = 0.01;

pub struct Estimate {
    pub seconds: f64,
    pub steps: f64,
    /// If the trial was the whole run, and that failed.
    pub failure: Option<Error>,
}

/// The seconds that the numbers of the result files take to write.
fn writing(plan: &Plan) -> f64 {
    let output = &plan.network.output;
    let cells = plan.mesh().cells();
    let cycles = plan.expected_cycles();
    let passes = 1 + if output.history { cycles } else { 0 };
    let frames = if output.vtk { output.samples.min(FRAMES_PER_CYCLE) * cycles } else { 0 };
    let drawn = plan.drawn.iter().map(|drawn| drawn.1.len()).sum::<usize>() * output.samples.min(200);
    let numbers = passes * output.samples * (1 + 4 * output.probes.len() + plan.watched() - plan.midpoints.len())
        + 5 * cells * (1 + frames)
        + drawn;
    let clock = Instant::now();
    let tried = 2000;
    let _ = write_numbers(&mut io::BufWriter::new(io::sink()), (1..=tried).map(|k| f64::from(k).sqrt()));
    // Working a number out and storing it take about as long as spelling it.
    3.0 * numbers as f64 * clock.elapsed().as_secs_f64() / f64::from(tried)
}

/// `setup` is the seconds that the `plan` has taken.
pub fn estimate(plan: Plan, state: State, setup: f64) -> Result<Estimate> {
    let choice = Choice::new(&Options::on(Backend::Cpu, Precision::F64))?;
    let fixed = START + setup + writing(&plan);
    let clock = Instant::now();
    let mut integration = Integration::new(plan, state, &choice)?;
    let most = if starts_coarse(&integration.plan) { AFTER_COARSE_BEATS } else { usize::MAX };
    let duration = integration.plan.network.time.window * integration.plan.expected_cycles().min(most) as f64;
    let member = &mut integration.plan.member;
    let steps = member.steps_per_interval * duration / member.interval;
    // One interval with a brief pulse may outlast the whole trial.
    let brief = std::mem::take(&mut integration.plan.brief);
    let extra = brief.steps(duration, member.interval);
    let parts = member.shorten_intervals();

    let mut driver = Driver::new(1);
    driver.load(&mut [&mut integration])?;
    let prepared = clock.elapsed().as_secs_f64();
    let mut slices = Vec::new();
    let mut pace = f64::MAX;
    let mut last = 0.0;
    integration.stride = 1;
    while !integration.has_ended() && slices.len() < SLICES && clock.elapsed().as_secs_f64() - prepared < 2.0 + last {
        let from = integration.time();
        let slice = Instant::now();
        driver.advance(&mut [&mut integration])?;
        last = slice.elapsed().as_secs_f64();
        pace = pace.min(last / (integration.time() - from));
        if last < SLICE && integration.stride < integration.plan.intervals_per_cycle() {
            integration.stride *= 2;
        } else {
            slices.push(last);
        }
    }
    let projected = if pace < f64::MAX { pace * duration * (1.0 + extra / steps.max(1.0)) } else { 0.0 };
    let is_brief = projected < WHOLE && parts == 1 && extra == 0.0;
    let again = is_brief.then(|| integration.restart(integration.plan.revisions.clone()));
    let tried = clock.elapsed().as_secs_f64();
    let going = &mut || clock.elapsed().as_secs_f64() < 2.0 * WHOLE;
    let whole = match again.map(|again| driver.finish(Run::new(again?), going)) {
        None | Some(Err(Error::Interrupted)) => None,
        Some(outcome) => Some(outcome?),
    };
    let spent = clock.elapsed().as_secs_f64();
    Ok(match whole {
        Some(integration) => Estimate {
            seconds: fixed + prepared + spent - tried,
            steps: integration.record.steps as f64,
            failure: integration.failure().or_else(|| Some(Error::Failed(integration.miss()?.problem.to_string()))),
        },
        None => Estimate { seconds: fixed + spent.max(prepared + projected), steps: steps + extra, failure: None },
    })
}
