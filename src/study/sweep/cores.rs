//! Runs the members of a sweep on the CPU. Each core takes one member at a time, or a vector of like ones.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc;
use std::time::Duration;

use super::entry::MemberResult;
use super::members::Sink;
use super::table::Sweep;
use crate::error::{Error, Result};
use crate::simulation::choice::Choice;
use crate::simulation::run::Run;

/// Members share vectors while all their cells together stay in the second-level cache.
const SHARED_CELLS: usize = 10_000;
/// A core holds back this many vectors' worth of members, to find like ones among them.
const WAITING_VECTORS: usize = 4;

/// Members that can share vectors, each after its row.
#[derive(Default)]
struct Group {
    rows: Vec<usize>,
    runs: Vec<Run>,
}

struct Core<'a> {
    sweep: &'a Sweep,
    choice: &'a Choice,
    /// The lanes of a vector, and the threads that one member may take.
    lanes: usize,
    threads: usize,
    stopping: &'a AtomicBool,
    results: mpsc::SyncSender<MemberResult>,
}

impl Core<'_> {
    fn work(&self, rows: impl Iterator<Item = usize>) {
        let mut groups: Vec<Group> = Vec::new();
        for row in rows {
            let run = match self.sweep.prepare(row, self.choice) {
                Ok(run)
                    if !run.is_steady()
                        && run.plan.mesh().subsonic() == Some(true)
                        && run.plan.mesh().cells() * self.lanes <= SHARED_CELLS =>
                {
                    run
                }
                alone => {
                    self.finish(row, alone);
                    continue;
                }
            };
            let like =
                groups.iter().position(|group| self.choice.can_share(&group.runs[0].plan.member, &run.plan.member));
            let index = like.unwrap_or(groups.len());
            groups.resize_with(groups.len().max(index + 1), Group::default);
            groups[index].rows.push(row);
            groups[index].runs.push(run);
            if groups[index].runs.len() == self.lanes {
                self.run_group(groups.remove(index));
            } else if groups.iter().map(|group| group.runs.len()).sum::<usize>() > WAITING_VECTORS * self.lanes {
                self.run_group(groups.remove(0));
            }
        }
        groups.into_iter().for_each(|group| self.run_group(group));
    }

    /// Steps the members together while they fill most of a vector, and then finishes each by itself.
    fn run_group(&self, Group { rows, mut runs }: Group) {
        // An engine's error meets each member again when it goes on alone.
        let _ = self.step_together(&mut runs);
        rows.into_iter().zip(runs).for_each(|(row, run)| self.finish(row, Ok(run)));
    }

    fn step_together(&self, runs: &mut [Run]) -> Result<()> {
        let full = |runs: &[Run]| 4 * runs.iter().filter(|run| !run.has_ended()).count() > 3 * self.lanes;
        if runs.len() > 1 && full(runs) && Run::start_coarsely(runs, self.choice, 1, || self.is_going())? {
            let mut engine = self.choice.engine(runs.iter().map(|run| run.plan.member.clone()).collect(), 1)?;
            while full(runs) && self.is_going() {
                Run::advance(&mut *engine, runs)?;
            }
        }
        Ok(())
    }

    fn is_going(&self) -> bool {
        !self.stopping.load(Ordering::Relaxed)
    }

    fn finish(&self, row: usize, run: Result<Run>) {
        if let Some(outcome) = run.and_then(|run| run.finish(self.choice, self.threads, || self.is_going())).transpose()
        {
            let _ = self.results.send(self.sweep.outcome(row, outcome));
        }
    }
}

impl Sweep {
    pub(super) fn run_on_cores(
        &self,
        choice: &Choice,
        lanes: usize,
        members: &[usize],
        threads: usize,
        sink: &mut Sink,
    ) -> Result<()> {
        let (next, stopping) = (AtomicUsize::new(0), AtomicBool::new(false));
        let workers = threads.min(members.len()).max(1);
        let work = |results: mpsc::SyncSender<MemberResult>| {
            let claims = std::iter::from_fn(|| {
                members.get(next.fetch_add(1, Ordering::Relaxed)).filter(|_| !stopping.load(Ordering::Relaxed))
            });
            let core = Core { sweep: self, choice, lanes, threads: threads / workers, stopping: &stopping, results };
            core.work(claims.filter_map(|&member| self.row_of(member)));
        };
        std::thread::scope(|scope| {
            let (sender, receiver) = mpsc::sync_channel(workers * lanes);
            for sender in vec![sender; workers] {
                scope.spawn(|| work(sender));
            }
            // After a request to stop, the members that have just ended are still handed on.
            loop {
                match receiver.recv_timeout(Duration::from_millis(100)) {
                    Err(mpsc::RecvTimeoutError::Disconnected) => break,
                    received => _ = stopping.fetch_or(sink(received.ok()).is_break(), Ordering::Relaxed),
                }
            }
        });
        if stopping.into_inner() { Err(Error::Interrupted) } else { Ok(()) }
    }
}
