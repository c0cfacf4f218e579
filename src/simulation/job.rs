//! A run with its surroundings: progress, the files that it streams, and checkpoints.

use std::ops::ControlFlow;
use std::path::Path;
use std::time::{Duration, Instant};

use super::auto::{self, Job};
use super::checkpoint::{self, Checkpoint};
use super::driver::Driver;
use super::integration::Integration;
use super::outcome::vessel_states;
use super::plan::Plan;
use super::run::Run;
use super::steady;
use super::streams::{Streams, read_beats};
use crate::backend::Options;
use crate::case::Case;
use crate::case::document::fingerprint;
use crate::error::{Error, Problem, Result};
use crate::network::settings::Stop;
use crate::results::Results;
use crate::results::curves::VesselState;
use crate::results::folder::remove;
use crate::results::ownership::refuse_other_origin;
use crate::results::run_folder::{BEATS, CHECKPOINT, COLLECTION, FAILURE, HISTORY, RunFolder, SUMMARY};

/// Tasks of one exchange step are too short to report each: progress is told after so many, or after this time.
const EXCHANGES_AT_ONCE: u64 = 50;
const BRIEF: Duration = Duration::from_millis(100);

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
        let choice = auto::choose(Some(Job { plan: &plan, state: &state, members: 1 }), options)?;
        let run = Run::new(Integration::new(plan, state, &choice)?);
        Ok(Self {
            run,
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
        self.run.main.plan.network.time.period
    }

    /// The cells as they are now.
    pub(crate) fn state(&self) -> Vec<VesselState> {
        vessel_states(&self.run.main)
    }

    /// Starts from the network's steady state.
    pub(crate) fn start_steady(&mut self) -> Result<()> {
        let steady =
            steady::solve(&self.run.main.plan.network, self.run.main.plan.mesh()).map_err(|failure| failure.error)?;
        self.run.main.start_from(steady.state);
        Ok(())
    }

    /// The case's name.
    pub fn name(&self) -> &str {
        &self.run.main.plan.network.name
    }

    /// Notes of what was assumed or done.
    pub fn warnings(&self) -> &[Problem] {
        &self.run.main.plan.warnings
    }

    /// The back end in words, with the reason if `auto` chose it.
    pub fn backend(&self) -> String {
        if self.run.main.is_steady() {
            "the host, which solves for the steady state in f64".into()
        } else {
            self.run.main.choice.describe()
        }
    }

    /// Lets [`Self::write_to`] discard the checkpoint of an unfinished run.
    pub fn force(&mut self) {
        self.may_discard = true;
    }

    /// Refuses a `folder` that holds the results of another case file.
    pub(crate) fn refuse_others_results(&self, folder: &Path) -> Result<()> {
        let network = &self.run.main.plan.network;
        let path = folder.join(SUMMARY);
        let is_same_case = || {
            let summary =
                std::fs::read(&path).ok().and_then(|bytes| serde_json::from_slice::<serde_json::Value>(&bytes).ok());
            summary.is_some_and(|summary| network.fingerprints.contains(&fingerprint(&summary["case"])))
        };
        refuse_other_origin(&path, &network.origin(), is_same_case)
    }

    /// Has the run write its results and checkpoints to `folder`. With `resume`, it goes on from the
    /// checkpoint there; returns the simulated time of that, if there is one. It refuses a folder in which
    /// the run would replace one of its inputs, a file that hemowave did not write, or the checkpoint of
    /// an unfinished run.
    pub fn write_to(&mut self, folder: impl AsRef<Path>, resume: bool) -> Result<Option<f64>> {
        let network = &self.run.main.plan.network;
        let mut more = vec![CHECKPOINT, FAILURE[0], FAILURE[1]];
        more.extend(
            network.output.history.then_some(HISTORY).into_iter().chain(network.output.vtk.then_some(COLLECTION)),
        );
        more.extend(network.beat.map(|_| BEATS));
        let folder = RunFolder::open(folder.as_ref(), network.inputs(), &more)?;
        let path = folder.join(CHECKPOINT);
        let mut lengths = None;
        if resume && path.exists() {
            lengths = Checkpoint::read(&path, &self.run.main)?.restore(&mut self.run.main)?;
            self.has_checkpoint = lengths.is_some();
        } else if self.may_discard {
            remove(&path)?;
        } else {
            folder.keep_checkpoint()?;
        }
        let streams = Streams::open(&folder, &mut self.run.main, lengths)?;
        self.output = Some((folder, streams));
        Ok(lengths.map(|_| self.run.main.time()))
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
        let mut driver = Driver::new(self.threads);
        loop {
            let replacements = self.run.replacements;
            Driver::proceed(&mut self.run);
            if self.run.replacements != replacements {
                self.reopen_streams()?;
            }
            if self.run.is_stepping() {
                self.step(&mut driver, &mut progress)?;
            } else if self.run.pending().is_some() {
                let reached = self.progress();
                let outcome = driver.finish_pending(&mut self.run, &mut || progress(reached).is_continue());
                outcome.or_else(|error| self.save_during_trial().and(Err(error)))?;
            } else {
                return self.finish();
            }
        }
    }

    fn progress(&self) -> Progress {
        let main = &self.run.main;
        let time = main.plan.network.time;
        let is_seeking = matches!(time.stop, Stop::Periodic { .. });
        let cycles = match main.has_ended() {
            true if is_seeking => main.record.cycle,
            _ => main.plan.expected_cycles().max(main.record.cycle + usize::from(is_seeking)),
        };
        Progress { done: main.time(), total: cycles as f64 * time.window }
    }

    /// For a new main integration. The streamed files go on if it does, and else begin again.
    fn reopen_streams(&mut self) -> Result<()> {
        self.has_checkpoint = false;
        if let Some((folder, mut streams)) = self.output.take() {
            let lengths = (self.run.main.time() > 0.0).then(|| streams.secure()).transpose()?;
            drop(streams);
            let streams = Streams::open(&folder, &mut self.run.main, lengths)?;
            self.output = Some((folder, streams));
        }
        Ok(())
    }

    /// Takes the main integration to its end, with its streams and checkpoints.
    fn step(&mut self, driver: &mut Driver, progress: &mut dyn FnMut(Progress) -> ControlFlow<()>) -> Result<()> {
        let mut due = Instant::now().checked_add(self.checkpoint_interval);
        let mut told = Instant::now();
        for tasks in 1u64.. {
            self.take_task(driver)?;
            let main = &self.run.main;
            if main.has_ended() {
                let _ = progress(self.progress());
                break;
            }
            let is_brief = main.plan.intervals_per_exchange().is_some() && told.elapsed() < BRIEF;
            if is_brief && !tasks.is_multiple_of(EXCHANGES_AT_ONCE) {
                continue;
            }
            told = Instant::now();
            if progress(self.progress()).is_break() {
                return self.save().and(Err(Error::Interrupted));
            }
            let now = Instant::now();
            // After a fault, it is only on its way to the last good state.
            if due.is_some_and(|due| now >= due) && self.run.main.breakdown.is_none() {
                self.save()?;
                let is_every_task = self.checkpoint_interval.is_zero();
                let pause =
                    if is_every_task { Duration::ZERO } else { self.checkpoint_interval.max(20 * now.elapsed()) };
                due = Instant::now().checked_add(pause);
            }
        }
        Ok(())
    }

    fn take_task(&mut self, driver: &mut Driver) -> Result<()> {
        let main = &mut self.run.main;
        let cycle = main.record.cycle;
        let intervals = main.next_intervals();
        let steps = main.record.steps;
        self.output.iter_mut().try_for_each(|(_, streams)| streams.before_task(main))?;
        if let Err(error) = driver.advance(&mut [main]) {
            return self.save().and(Err(error));
        }
        match &mut self.output {
            Some((_, streams)) if main.record.steps > steps => streams.after_task(main, cycle, &intervals),
            _ => Ok(()),
        }
    }

    /// Writes a checkpoint, if the run has a folder.
    fn save(&mut self) -> Result<()> {
        let Some((folder, streams)) = &mut self.output else { return Ok(()) };
        checkpoint::save(&mut self.run.main, streams.secure()?, &folder.join(CHECKPOINT))?;
        self.has_checkpoint = true;
        Ok(())
    }

    /// No checkpoint holds an integration that has ended. So without an earlier one, that is to be done again.
    fn save_during_trial(&mut self) -> Result<()> {
        if self.run.main.has_ended() {
            if self.has_checkpoint {
                return Ok(());
            }
            self.run.replace(self.run.main.restart(self.run.main.plan.revisions.clone())?);
            self.reopen_streams()?;
        }
        self.save()
    }

    fn finish(self) -> Result<Results> {
        let ended = self.run.into_outcome()?;
        if let Some(error) = ended.failure() {
            if let Some((folder, _)) = &self.output {
                folder.keep_failure(&error, &vessel_states(&ended), ended.time())?;
            }
            return Err(error);
        }
        let Some((folder, mut streams)) = self.output else { return Ok(Results::new(ended)) };
        if ended.is_steady() {
            streams.before_task(&ended)?;
        }
        streams.finish(&ended)?;
        let mut results = Results::new(ended);
        let streamed = std::mem::take(&mut results.beats);
        let is_wanted = self.returns_beats && !streamed.columns.is_empty();
        let beats = is_wanted.then(|| read_beats(&folder, streamed)).transpose()?;
        results.publish(&folder)?;
        results.beats = beats.unwrap_or_default();
        Ok(results)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backend::gpu::testing;
    use crate::simulation::choice::Choice;

    #[test]
    fn a_lost_device_leaves_a_checkpoint_from_which_a_new_one_goes_on() {
        let Some(adapter) = testing::adapter().map(|adapter| adapter.apart()) else { return };
        let mut case = Case::load("bifurcation").unwrap();
        let folder = tempfile::tempdir().unwrap();
        case.set("time.cycles", "3").unwrap();
        let simulation = || {
            let options = Options { backend: crate::Backend::Gpu, ..Options::default() };
            let mut simulation = Simulation::new(case.clone(), &options).unwrap();
            simulation.run.main.choice = Choice::on(&[adapter], &options);
            simulation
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
