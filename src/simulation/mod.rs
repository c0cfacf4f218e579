//! Running a case: cycles, stopping, progress and checkpoints.

mod acceleration;
mod accuracy;
pub(crate) mod auto;
mod beat_averages;
pub(crate) mod beats;
mod brief_signals;
#[cfg(feature = "system")]
mod checkpoint;
pub(crate) mod choice;
mod circuit_fault;
pub(crate) mod coarse;
mod compared;
mod curves;
mod division;
pub(crate) mod driver;
mod effort;
#[cfg(feature = "system")]
mod estimate;
mod fault;
pub(crate) mod figures;
mod finding;
mod fronts;
mod hand_over;
mod indices;
pub(crate) mod integration;
#[cfg(feature = "system")]
mod job;
mod lookahead;
mod mean_flow;
mod mean_links;
mod mean_pressure;
mod mesh_check;
mod midpoints;
mod monitor;
pub(crate) mod outcome;
#[cfg(feature = "system")]
mod overview;
pub(crate) mod plan;
mod reflexes;
pub(crate) mod revise;
pub(crate) mod run;
mod search;
mod settling;
mod slow_modes;
pub mod spares;
mod stability;
mod steady;
mod step_check;
#[cfg(feature = "system")]
mod stored;
#[cfg(feature = "system")]
mod streams;
mod throats;
mod timing;
mod trace;
mod verdict;
mod volumes;

use self::auto::Job;
use self::driver::Driver;
use self::integration::Integration;
#[cfg(feature = "system")]
pub use self::job::{Progress, Simulation};
#[cfg(feature = "system")]
pub use self::overview::{Overview, check};
use self::plan::Plan;
use self::run::Run;
use crate::backend::Options;
use crate::case::Case;
use crate::error::{Error, Result};
use crate::results::Results;

/// Runs `case` to its end, and keeps the results in memory. It is an error if they are not the answer.
pub fn run(case: &Case, options: &Options) -> Result<Results> {
    let (plan, state) = Plan::new(case.clone(), true)?;
    let choice = auto::choose(Some(Job { plan: &plan, state: &state, members: 1 }), options)?;
    let run = Run::new(Integration::new(plan, state, &choice)?);
    let ended = Driver::new(options.thread_limit()).finish(run, &mut || true)?;
    ended.failure().map_or(Ok(()), Err)?;
    let results = Results::new(ended);
    results.summary.reason.clone().map_or(Ok(results), |reason| Err(Error::Failed(reason)))
}
