//! The threads of a sweep. Each claims the next members, prepares and runs them, and hands their results on.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc;
use std::time::Duration;

use super::entry::MemberResult;
use super::members::Sink;
use super::table::Sweep;
use crate::backend::Usage;
use crate::error::{Error, Result};
use crate::simulation::choice::Choice;
use crate::simulation::run::Run;

pub(super) struct Worker<'a> {
    pub sweep: &'a Sweep,
    pub choice: &'a Choice,
    members: &'a [usize],
    next: &'a AtomicUsize,
    stopping: &'a AtomicBool,
    results: mpsc::SyncSender<MemberResult>,
}

impl Worker<'_> {
    /// The next member's row, and its run.
    pub fn claim(&self) -> Option<(usize, Result<Run>)> {
        let mut claims = std::iter::from_fn(|| self.members.get(self.next.fetch_add(1, Ordering::Relaxed)));
        let row = claims.find_map(|&member| self.sweep.row_of(member)).filter(|_| self.is_going())?;
        Some((row, self.sweep.prepare(row, self.choice)))
    }

    pub fn is_going(&self) -> bool {
        !self.stopping.load(Ordering::Relaxed)
    }

    pub fn hand_on(&self, row: usize, run: Result<Run>) {
        let _ = self.results.send(self.sweep.outcome(row, run));
    }

    /// Runs a member to its end by itself. A failure of the device is the sweep's, and leaves the member to be run.
    pub fn finish(&self, row: usize, run: Result<Run>, threads: usize) -> Result<()> {
        match run.and_then(|run| run.finish(self.choice, threads, || self.is_going())).transpose() {
            Some(Err(error @ Error::Device(_))) => return Err(error),
            Some(outcome) => self.hand_on(row, outcome),
            None => {}
        }
        Ok(())
    }
}

impl Sweep {
    /// Runs `members` on so many `workers`, of whose results `queued` may wait for `sink`. The error of one stops all.
    pub(super) fn run_workers(
        &self,
        choice: &Choice,
        members: &[usize],
        [workers, queued]: [usize; 2],
        sink: &mut Sink,
        work: impl Fn(&Worker) -> Result<Usage> + Sync,
    ) -> Result<Usage> {
        let (next, stopping) = (&AtomicUsize::new(0), &AtomicBool::new(false));
        let run = |results| {
            let worker = Worker { sweep: self, choice, members, next, stopping, results };
            work(&worker).inspect_err(|_| stopping.store(true, Ordering::Relaxed))
        };
        let outcomes: Vec<Result<Usage>> = std::thread::scope(|scope| {
            let (sender, receiver) = mpsc::sync_channel(queued);
            let threads: Vec<_> = vec![sender; workers].into_iter().map(|sender| scope.spawn(|| run(sender))).collect();
            // After a request to stop, the members that have just ended are still handed on.
            loop {
                match receiver.recv_timeout(Duration::from_millis(100)) {
                    Err(mpsc::RecvTimeoutError::Disconnected) => break,
                    received => _ = stopping.fetch_or(sink(received.ok()).is_break(), Ordering::Relaxed),
                }
            }
            threads.into_iter().map(|thread| thread.join().unwrap_or_else(|it| std::panic::resume_unwind(it))).collect()
        });
        let usage = outcomes.into_iter().try_fold(Usage::default(), |sum, own| own.map(|own| sum.with(&own)))?;
        if stopping.load(Ordering::Relaxed) { Err(Error::Interrupted) } else { Ok(usage) }
    }
}
