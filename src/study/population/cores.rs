//! Runs the members of a population on the CPU. Each core takes one member at a time, or a vector of like ones.

use super::workers::{Crew, Population, Sink, Worker};
use crate::backend::Usage;
use crate::error::Result;
use crate::simulation::driver::Driver;
use crate::simulation::integration::Integration;
use crate::simulation::run::Run;

/// A core holds back this many vectors' worth of members, to find like ones among them.
const WAITING_VECTORS: usize = 4;

/// Members that can share vectors, each after its row.
#[derive(Default)]
struct Group {
    rows: Vec<usize>,
    runs: Vec<Run>,
    bytes: f64,
}

struct Core<'a> {
    worker: &'a Worker<'a>,
    /// The lanes of a vector, and the threads that one member may take.
    lanes: usize,
    threads: usize,
}

impl Core<'_> {
    fn work(&self) -> Result<()> {
        let mut groups: Vec<Group> = Vec::new();
        let choice = self.worker.choice;
        while let Some((row, run)) = self.worker.claim(1).pop() {
            let run = match run {
                Ok(run) if !run.main.is_steady() && choice.places(&run.main.plan.member, 0)? > 1 => run,
                alone => {
                    self.worker.finish(row, alone, self.threads)?;
                    continue;
                }
            };
            let like = groups
                .iter()
                .position(|group| choice.can_share(&group.runs[0].main.plan.member, &run.main.plan.member));
            let index = like.unwrap_or(groups.len());
            groups.resize_with(groups.len().max(index + 1), Group::default);
            groups[index].rows.push(row);
            groups[index].bytes += run.bytes();
            groups[index].runs.push(run);
            let held = || groups.iter().flat_map(|group| &group.runs);
            if groups[index].runs.len() == self.lanes {
                self.run_group(groups.remove(index))?;
            } else if held().count() > WAITING_VECTORS * self.lanes
                || groups.iter().map(|group| group.bytes).sum::<f64>() > self.worker.room
            {
                self.run_group(groups.remove(0))?;
            }
        }
        groups.into_iter().try_for_each(|group| self.run_group(group))
    }

    /// Steps the members together while they fill most of a vector, and then finishes each by itself.
    fn run_group(&self, Group { rows, mut runs, .. }: Group) -> Result<()> {
        // An engine's error meets each member again when it goes on alone.
        let _ = self.step_together(&mut runs);
        rows.into_iter().zip(runs).try_for_each(|(row, run)| self.worker.finish(row, Ok(run), self.threads))
    }

    /// Up to the end of their main integrations. Their checks would take too much memory all at once.
    fn step_together(&self, runs: &mut [Run]) -> Result<()> {
        let is_full = |all: &[&mut Integration]| 4 * all.iter().filter(|it| !it.has_ended()).count() > 3 * self.lanes;
        let mut driver = Driver::new(1);
        while 4 * runs.iter().filter(|run| !run.main.has_ended()).count() > 3 * self.lanes {
            runs.iter_mut().filter(|run| !run.main.has_ended()).for_each(Run::proceed);
            // Those that start on a coarse mesh go first.
            let is_coarse = runs.iter_mut().any(|run| !run.is_stepping() && run.pending().is_some());
            let due = runs.iter_mut().filter(|run| run.is_stepping() != is_coarse);
            let mut pending: Vec<&mut Integration> = due.filter_map(Run::pending).collect();
            for like in pending.chunk_by_mut(|a, b| a.choice.can_share(&a.plan.member, &b.plan.member)) {
                while (is_full(like) || is_coarse && !like.iter().all(|it| it.has_ended())) && self.worker.is_going() {
                    driver.advance(like)?;
                }
            }
            if !is_coarse || !self.worker.is_going() {
                break;
            }
        }
        Ok(())
    }
}

impl<T: Send> Population<'_, T> {
    pub fn run_on_cores(&self, lanes: usize, threads: usize, sink: &mut Sink<T>) -> Result<Usage> {
        let workers = threads.min(self.rows.len()).max(1);
        self.run_workers(Crew { workers, threads: 1, queued: workers * lanes }, sink, &|worker| {
            Core { worker, lanes, threads: threads / workers }.work().map(|()| Usage { threads, ..Usage::default() })
        })
    }
}
