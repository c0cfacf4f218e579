//! Runs the members of a population on the CPU. Each core takes one member at a time, or a vector of like ones.

use super::workers::{Population, Sink, Worker};
use crate::backend::Usage;
use crate::error::Result;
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
        let (mut groups, choice): (Vec<Group>, _) = (Vec::new(), self.worker.choice);
        while let Some((row, run)) = self.worker.claim() {
            let run = match run {
                Ok(run) if !run.is_steady() && choice.places(&run.plan.member, 0)? > 1 => run,
                alone => {
                    self.worker.finish(row, alone, self.threads)?;
                    continue;
                }
            };
            let like = groups.iter().position(|group| choice.can_share(&group.runs[0].plan.member, &run.plan.member));
            let index = like.unwrap_or(groups.len());
            groups.resize_with(groups.len().max(index + 1), Group::default);
            groups[index].rows.push(row);
            groups[index].bytes += run.plan.bytes();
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

    fn step_together(&self, runs: &mut [Run]) -> Result<()> {
        let (choice, going) = (self.worker.choice, || self.worker.is_going());
        let full = |runs: &[Run]| 4 * runs.iter().filter(|run| !run.has_ended()).count() > 3 * self.lanes;
        if runs.len() > 1 && full(runs) && Run::start_coarsely(runs, choice, 1, going)? {
            let mut engine = choice.engine(runs.iter().map(|run| run.plan.member.clone()).collect(), 1)?;
            while full(runs) && going() {
                Run::advance(&mut *engine, runs)?;
            }
        }
        Ok(())
    }
}

impl<T: Send> Population<'_, T> {
    pub fn run_on_cores(&self, lanes: usize, threads: usize, sink: &mut Sink<T>) -> Result<Usage> {
        let workers = threads.min(self.rows.len()).max(1);
        self.run_workers([workers, workers * lanes], sink, &|worker| {
            Core { worker, lanes, threads: threads / workers }.work().map(|()| Usage { threads, ..Usage::default() })
        })
    }
}
