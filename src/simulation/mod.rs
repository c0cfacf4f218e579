//! Running a case: cycles, stopping, progress and checkpoints.

mod acceleration;
mod accuracy;
mod beat_averages;
pub(crate) mod beats;
mod brief_signals;
mod checkpoint;
pub(crate) mod choice;
mod circuit_fault;
mod coarse;
mod curves;
mod division;
mod effort;
mod estimate;
mod fault;
pub(crate) mod figures;
mod fronts;
mod hand_over;
mod indices;
mod mean_flow;
mod mean_links;
mod mean_pressure;
mod mesh_check;
mod monitor;
pub(crate) mod outcome;
mod overview;
pub(crate) mod plan;
mod reflexes;
mod revise;
pub(crate) mod run;
mod search;
mod settling;
mod slow_modes;
mod stability;
mod steady;
mod step_check;
mod stored;
mod streams;
mod throats;
mod timing;
mod trace;
pub(crate) mod trial;
mod verdict;
mod volumes;

use std::ops::ControlFlow;
use std::path::Path;
use std::time::{Duration, Instant};

use self::checkpoint::Checkpoint;
use self::choice::Choice;
use self::outcome::vessel_states;
pub use self::overview::{Overview, check};
use self::plan::Plan;
use self::run::Run;
use self::streams::Streams;
use crate::backend::{Options, Usage};
use crate::case::Case;
use crate::case::document::fingerprint;
use crate::error::{Error, Problem, Result};
use crate::network::settings::Stop;
use crate::results::Results;
use crate::results::curves::VesselState;
use crate::results::folder::remove;
use crate::results::ownership::{origin, refuse_other_origin};
use crate::results::run_folder::{BEATS, CHECKPOINT, COLLECTION, FAILURE, HISTORY, RunFolder, SUMMARY};

/// Tasks of one exchange step are too short to report each: progress is told after so many, or after this time.
const EXCHANGES_AT_ONCE: u64 = 50;
const BRIEF: Duration = Duration::from_millis(100);

/// Runs `case` to its end, and keeps the results in memory. It is an error if they are not the answer.
pub fn run(case: &Case, options: &Options) -> Result<Results> {
    Simulation::new(case.clone(), options)?.run(|_| ControlFlow::Continue(()))
}

/// How far a job has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// Simulated seconds of a run, or finished members of a sweep.
    pub done: f64,
    /// The same at the end. While a run seeks the periodic state, it is an estimate.
    pub total: f64,
}

/// A checked case on a chosen back end, ready to run.
pub struct Simulation {
    run: Run,
    choice: Choice,
    threads: usize,
    output: Option<(RunFolder, Streams)>,
    checkpoint_interval: Duration,
    /// The results hold the table of beats even if that has gone to a file.
    returns_beats: bool,
    may_discard: bool,
    /// The folder holds a checkpoint of the present run.
    has_checkpoint: bool,
}

impl Simulation {
    /// Checks `case`, builds its mesh and chooses the back end.
    pub fn new(case: Case, options: &Options) -> Result<Self> {
        Self::with_or_without_report(case, options, true)
    }

    pub(crate) fn with_or_without_report(case: Case, options: &Options, with_report: bool) -> Result<Self> {
        let (plan, state) = Plan::new(case, with_report)?;
        let choice = trial::choose(Some(trial::Job { plan: &plan, state: &state, members: 1 }), options)?;
        let run = Run::new(plan, state, &choice)?;
        Ok(Self {
            run,
            choice,
            threads: options.thread_limit(),
            output: None,
            checkpoint_interval: Duration::from_secs(2),
            returns_beats: true,
            may_discard: false,
            has_checkpoint: false,
        })
    }

    /// Leaves the table of beats in its file alone, so that no memory grows with the length of the run.
    pub(crate) fn leave_beats_on_disk(&mut self) {
        self.returns_beats = false;
    }

    pub(crate) fn period(&self) -> Option<f64> {
        self.run.plan.network.time.period
    }

    /// The cells as they are now.
    pub(crate) fn state(&self) -> Vec<VesselState> {
        vessel_states(&self.run)
    }

    /// Starts from the network's steady state.
    pub(crate) fn start_steady(&mut self) -> Result<()> {
        let steady = steady::solve(&self.run.plan.network, self.run.plan.mesh()).map_err(|failure| failure.error)?;
        self.run.start_from(steady.state);
        Ok(())
    }

    /// The case's name.
    pub fn name(&self) -> &str {
        &self.run.plan.network.name
    }

    /// Notes of what was assumed or done.
    pub fn warnings(&self) -> &[Problem] {
        &self.run.plan.warnings
    }

    /// The back end in words, with the reason if `auto` chose it.
    pub fn backend(&self) -> String {
        if self.run.is_steady() {
            "the host, which solves for the steady state in f64".into()
        } else {
            self.choice.describe()
        }
    }

    /// Lets [`Self::write_to`] discard the checkpoint of an unfinished run.
    pub fn force(&mut self) {
        self.may_discard = true;
    }

    /// Refuses a `folder` that holds the results of another case file.
    pub(crate) fn refuse_others_results(&self, folder: &Path) -> Result<()> {
        let (network, path) = (&self.run.plan.network, folder.join(SUMMARY));
        let is_same_case = || {
            let summary =
                std::fs::read(&path).ok().and_then(|bytes| serde_json::from_slice::<serde_json::Value>(&bytes).ok());
            summary.is_some_and(|summary| network.fingerprints.contains(&fingerprint(&summary["case"])))
        };
        refuse_other_origin(&path, &origin(&network.source()), is_same_case)
    }

    /// Has the run write its results and checkpoints to `folder`. With `resume`, it goes on from the
    /// checkpoint there; returns the simulated time of that, if there is one. It refuses a folder in which
    /// the run would replace one of its inputs, a file that hemowave did not write, or the checkpoint of
    /// an unfinished run.
    pub fn write_to(&mut self, folder: impl AsRef<Path>, resume: bool) -> Result<Option<f64>> {
        let network = &self.run.plan.network;
        let mut more = vec![CHECKPOINT, FAILURE[0], FAILURE[1]];
        more.extend(
            network.output.history.then_some(HISTORY).into_iter().chain(network.output.vtk.then_some(COLLECTION)),
        );
        more.extend(network.beat.map(|_| BEATS));
        let folder = RunFolder::open(folder.as_ref(), network.inputs(), &more)?;
        let path = folder.join(CHECKPOINT);
        let mut lengths = None;
        if resume && path.exists() {
            lengths = Checkpoint::read(&path, &self.run)?.restore(&mut self.run, &self.choice)?;
            self.has_checkpoint = lengths.is_some();
        } else if self.may_discard {
            remove(&path)?;
        } else {
            folder.keep_checkpoint()?;
        }
        let streams = Streams::open(&folder, &mut self.run, lengths)?;
        self.output = Some((folder, streams));
        Ok(lengths.map(|_| self.run.time()))
    }

    /// Sets the least wall time between checkpoints. They never take more than a twentieth of a run,
    /// unless this is zero.
    pub fn checkpoint_every(&mut self, interval: Duration) {
        self.checkpoint_interval = interval;
    }

    /// Runs to the end. `progress` is called several times a second; if it breaks, the run writes a
    /// checkpoint and ends with [`Error::Interrupted`]. It also writes one if the GPU fails.
    ///
    /// A run that misses the periodic state or its accuracy writes what it has, and ends with [`Error::Failed`].
    pub fn run(self, progress: impl FnMut(Progress) -> ControlFlow<()>) -> Result<Results> {
        let results = self.attempt(progress)?;
        results.summary.reason.clone().map_or(Ok(results), |reason| Err(Error::Failed(reason)))
    }

    /// The same, but it returns the results of such a run too. See [`crate::Summary::status`].
    pub fn attempt(mut self, mut progress: impl FnMut(Progress) -> ControlFlow<()>) -> Result<Results> {
        let usage = loop {
            let usage = if self.run.is_steady() {
                self.run.solve_steady()?;
                if let Some((_, streams)) = &mut self.output {
                    streams.before_task(&self.run)?;
                }
                Usage::default()
            } else {
                self.step(&mut progress)?
            };
            let ended = Progress { done: self.run.time(), total: self.run.time().max(f64::MIN_POSITIVE) };
            match self.run.review(&self.choice, self.threads, &mut || progress(ended).is_continue()) {
                Ok(None) => break usage,
                Ok(Some(revisions)) => self.replace(self.run.revised(revisions, &self.choice)?)?,
                Err(error) if self.has_checkpoint => return Err(error),
                Err(error) => {
                    // No checkpoint holds a run that has ended, so this mesh is run again.
                    self.replace(self.run.restart(self.run.plan.revisions.clone(), &self.choice)?)?;
                    return save_checkpoint(&mut self.run, &mut self.output).and(Err(error));
                }
            }
        };
        if let Some(error) = self.run.failure() {
            if let Some((folder, _)) = &self.output {
                folder.keep_failure(&error, &vessel_states(&self.run), self.run.time())?;
            }
            return Err(error);
        }
        let listing =
            self.output.take().map(|(folder, streams)| streams.finish(&self.run).map(|()| folder)).transpose()?;
        let mut results = Results::new(self.run, &self.choice, usage);
        if let Some(folder) = listing {
            let streamed = std::mem::take(&mut results.beats);
            let is_wanted = self.returns_beats && !streamed.columns.is_empty();
            let beats = is_wanted.then(|| streams::read_beats(&folder, streamed)).transpose()?;
            results.publish(&folder)?;
            results.beats = beats.unwrap_or_default();
        }
        Ok(results)
    }

    /// Takes up another `run`. The streamed files go on if it does, and else begin again.
    fn replace(&mut self, run: Run) -> Result<()> {
        (self.run, self.has_checkpoint) = (run, false);
        if let Some((folder, mut streams)) = self.output.take() {
            let lengths = (self.run.time() > 0.0).then(|| streams.secure()).transpose()?;
            drop(streams);
            let streams = Streams::open(&folder, &mut self.run, lengths)?;
            self.output = Some((folder, streams));
        }
        Ok(())
    }

    fn step(&mut self, progress: &mut dyn FnMut(Progress) -> ControlFlow<()>) -> Result<Usage> {
        let waiting =
            Progress { done: 0.0, total: self.run.plan.expected_cycles() as f64 * self.run.plan.network.time.window };
        let going = || progress(waiting).is_continue();
        if !Run::start_coarsely(std::slice::from_mut(&mut self.run), &self.choice, self.threads, going)? {
            save_checkpoint(&mut self.run, &mut self.output)?;
            return Err(Error::Interrupted);
        }
        let mut engine = self.choice.engine(vec![self.run.plan.member.clone()], self.threads)?;
        let (run, mut due) = (&mut self.run, Instant::now().checked_add(self.checkpoint_interval));
        let (mut tasks, mut told) = (0u64, Instant::now());
        while !run.has_ended() {
            let (cycle, intervals, before) = (run.record.cycle, run.next_intervals(), run.record.steps);
            if let Some((_, streams)) = &mut self.output {
                streams.before_task(run)?;
            }
            if let Err(error) = Run::advance(&mut *engine, std::slice::from_mut(run)) {
                // A task that the device fails leaves the run where it was.
                save_checkpoint(run, &mut self.output)?;
                return Err(error);
            }
            let mut output = self.output.as_mut().filter(|_| run.record.steps > before);
            output.iter_mut().try_for_each(|(_, streams)| streams.after_task(run, cycle, &intervals))?;
            tasks += 1;
            let is_brief = run.plan.intervals_per_exchange().is_some() && told.elapsed() < BRIEF;
            if is_brief && !tasks.is_multiple_of(EXCHANGES_AT_ONCE) && !run.has_ended() {
                continue;
            }
            told = Instant::now();
            let time = run.plan.network.time;
            let seeking = matches!(time.stop, Stop::Periodic { .. });
            let cycles = if seeking && run.has_ended() {
                run.record.cycle
            } else {
                run.plan.expected_cycles().max(run.record.cycle + usize::from(seeking))
            };
            let stopping = progress(Progress { done: run.time(), total: cycles as f64 * time.window }).is_break()
                && !run.has_ended();
            if output.is_some() {
                let now = Instant::now();
                if stopping || due.is_some_and(|due| now >= due) && !run.has_ended() {
                    save_checkpoint(run, &mut self.output)?;
                    self.has_checkpoint = true;
                    let pause = if self.checkpoint_interval.is_zero() {
                        Duration::ZERO
                    } else {
                        self.checkpoint_interval.max(20 * now.elapsed())
                    };
                    due = Instant::now().checked_add(pause);
                }
            }
            if stopping {
                return Err(Error::Interrupted);
            }
        }
        Ok(engine.usage())
    }
}

/// A run that writes to no folder has none.
fn save_checkpoint(run: &mut Run, output: &mut Option<(RunFolder, Streams)>) -> Result<()> {
    let Some((folder, streams)) = output else { return Ok(()) };
    checkpoint::save(run, streams.secure()?, &folder.join(CHECKPOINT))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backend::gpu::testing;

    #[test]
    fn a_lost_device_leaves_a_checkpoint_from_which_a_new_one_goes_on() {
        let Some(adapter) = testing::adapter().map(|adapter| adapter.apart()) else { return };
        let (mut case, folder) = (Case::load("bifurcation").unwrap(), tempfile::tempdir().unwrap());
        case.set("time.cycles", "3").unwrap();
        let simulation = || {
            let options = Options { backend: crate::Backend::Gpu, ..Options::default() };
            Simulation { choice: Choice::on(adapter, &options), ..Simulation::new(case.clone(), &options).unwrap() }
        };
        let mut first = simulation();
        first.write_to(folder.path(), false).unwrap();
        let outcome = first.run(|progress| {
            if progress.done > 1.0 {
                adapter.lose();
            }
            ControlFlow::Continue(())
        });
        assert!(matches!(outcome, Err(Error::Device(message)) if message.contains("lost")));
        let mut second = simulation();
        assert_eq!(second.write_to(folder.path(), true).unwrap(), Some(1.8));
        let [resumed, whole] = [second, simulation()].map(|it| it.run(|_| ControlFlow::Continue(())).unwrap());
        assert_eq!(resumed.waveforms[0].pressure, whole.waveforms[0].pressure);
    }
}
