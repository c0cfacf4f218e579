//! Runs the members of a population on a GPU, in batches that share each dispatch. Every core feeds batches of its own, so
//! that some prepare and finish members while the card runs those of others. After each task, a member that has
//! ended leaves its place to a new one.

use super::workers::{Population, Sink, Worker};
use crate::backend::gpu::variant::Variant;
use crate::backend::{Engine, Usage};
use crate::error::Result;
use crate::mesh::state::State;
use crate::simulation::choice::Choice;
use crate::simulation::run::Run;

/// All cores together hold about so many full batches. A core is worth its dispatches from that share of one.
const BATCHES: usize = 4;
/// So many results of each core may wait to be stored.
const QUEUED: usize = 16;

/// A member's row. While the run in its place is on the coarse mesh, also the true run and the coarse one's start.
struct Ticket {
    row: usize,
    waiting: Option<Box<(Run, State)>>,
    /// Of a full batch.
    share: f64,
    bytes: f64,
}

struct Batch {
    variant: Option<Variant>,
    tickets: Vec<Ticket>,
    runs: Vec<Run>,
    /// Until the members change.
    engine: Option<Box<dyn Engine>>,
}

impl Batch {
    fn share(&self) -> f64 {
        self.tickets.iter().map(|ticket| ticket.share).sum()
    }
}

struct Feeder<'a> {
    worker: &'a Worker<'a>,
    batches: Vec<Batch>,
    usage: Usage,
}

/// How many members like that of `run` fill a batch.
fn places(choice: &Choice, run: &Run) -> Result<usize> {
    let (member, schedule) =
        (&run.plan.member, run.plan.schedule(0, &run.next_intervals(), Some(run.record.closeness)));
    choice.places(member, member.recording(&schedule).size() + member.sample_points.len())
}

impl Feeder<'_> {
    /// It holds at most so many `members`, and the `share` of a full batch.
    fn work(mut self, members: usize, share: f64) -> Result<Usage> {
        let room = self.worker.room;
        let has_room = |batches: &[Batch]| {
            batches.iter().flat_map(|batch| &batch.tickets).map(|ticket| ticket.bytes).sum::<f64>() <= room
                && batches.iter().map(|batch| batch.runs.len()).sum::<usize>() < members
                && batches.iter().map(Batch::share).sum::<f64>() < share - 1e-9
        };
        loop {
            while let Some((row, run)) = has_room(&self.batches).then(|| self.worker.claim()).flatten() {
                self.admit(row, run)?;
            }
            if self.batches.is_empty() || !self.worker.is_going() {
                return Ok(self.usage);
            }
            let mut ended = Vec::new();
            let advanced = (0..self.batches.len()).try_for_each(|index| self.advance(index, &mut ended));
            self.batches.retain(|batch| !batch.runs.is_empty());
            ended.into_iter().try_for_each(|(ticket, run)| self.follow(ticket, run)).and(advanced)?;
        }
    }

    /// Finds a place for a run that is to start, or runs it alone if no batch can hold it.
    fn admit(&mut self, row: usize, run: Result<Run>) -> Result<()> {
        match run {
            Ok(run) if run.is_steady() => self.worker.finish(row, Ok(run), 1),
            Ok(run) => match run.coarse(self.worker.choice) {
                Some(coarse) => self.seat(row, Some(Box::new((run, coarse.state.clone()))), coarse),
                None => self.seat(row, None, run),
            },
            failed => self.worker.finish(row, failed, 1),
        }
    }

    fn seat(&mut self, row: usize, waiting: Option<Box<(Run, State)>>, run: Run) -> Result<()> {
        let choice = self.worker.choice;
        let share = match places(choice, waiting.as_ref().map_or(&run, |waiting| &waiting.0)) {
            Ok(_) if run.plan.mesh().subsonic().is_none() => return self.worker.finish(row, Ok(run), 1),
            Ok(places) => 1.0 / places as f64,
            Err(too_large) => {
                self.worker.hand_on(row, Err(too_large));
                return Ok(());
            }
        };
        let variant = choice.variant(&run.plan.member);
        let like = self.batches.iter().position(|batch| batch.variant == variant && batch.share() + share < 1.0 + 1e-9);
        let index = like.unwrap_or_else(|| {
            self.batches.push(Batch { variant, tickets: Vec::new(), runs: Vec::new(), engine: None });
            self.batches.len() - 1
        });
        let batch = &mut self.batches[index];
        let bytes = run.plan.bytes() + waiting.as_ref().map_or(0.0, |waiting| waiting.0.plan.bytes());
        batch.tickets.push(Ticket { row, waiting, share, bytes });
        batch.runs.push(run);
        batch.engine = None;
        Ok(())
    }

    /// Gives each member of a batch one task, and takes out those that have `ended`.
    fn advance(&mut self, index: usize, ended: &mut Vec<(Ticket, Run)>) -> Result<()> {
        let batch = &mut self.batches[index];
        let members = || batch.runs.iter().map(|run| run.plan.member.clone()).collect();
        let mut engine = batch.engine.take().map_or_else(|| self.worker.choice.engine(members(), 1), Ok)?;
        let before = engine.usage();
        Run::advance(&mut *engine, &mut batch.runs)?;
        self.usage.readbacks += engine.usage().readbacks - before.readbacks;
        self.usage.dispatches += engine.usage().dispatches - before.dispatches;
        batch.engine = Some(engine);
        for place in (0..batch.runs.len()).rev() {
            if batch.runs[place].has_ended() {
                ended.push((batch.tickets.swap_remove(place), batch.runs.swap_remove(place)));
                batch.engine = None;
            }
        }
        Ok(())
    }

    /// What comes after a run that has ended: the true run, another attempt, or the result.
    fn follow(&mut self, Ticket { row, waiting, .. }: Ticket, mut run: Run) -> Result<()> {
        if let Some((mut true_run, start)) = waiting.map(|waiting| *waiting) {
            true_run.start_after(&run, &start);
            return self.seat(row, None, true_run);
        }
        match run.review(self.worker.choice, 1, &mut || self.worker.is_going())? {
            Some(revisions) => return self.admit(row, run.revised(revisions, self.worker.choice)),
            None => self.worker.hand_on(row, Ok(run)),
        }
        Ok(())
    }
}

impl<T: Send> Population<'_, T> {
    pub fn run_in_batches(&self, threads: usize, sink: &mut Sink<T>) -> Result<Usage> {
        let Self { members, choice, rows } = *self;
        let full = rows.iter().find_map(|&row| places(choice, &members.prepare(row, choice).ok()?).ok()).unwrap_or(1);
        // One more than the cores, as a feeder that waits for the card needs none.
        let feeders = (rows.len() / full.div_ceil(BATCHES)).clamp(1, threads + 1);
        let share = (BATCHES as f64 / feeders as f64).clamp(1.0 / BATCHES as f64, 1.0);
        self.run_workers([feeders, QUEUED * feeders], sink, &|worker| {
            let usage = Usage { threads: threads.min(feeders), ..Usage::default() };
            Feeder { worker, batches: Vec::new(), usage }.work(rows.len().div_ceil(feeders), share)
        })
    }
}

#[cfg(test)]
mod tests {
    use std::ops::ControlFlow;

    use super::super::workers::Members;
    use super::*;
    use crate::backend::Options;
    use crate::backend::gpu::testing;
    use crate::case::Case;
    use crate::error::Error;
    use crate::simulation::plan::Plan;

    /// Members of so many cycles. An outcome is a member's row, and whether it ended well.
    struct Cycles<'a>(&'a [usize]);

    impl Members for Cycles<'_> {
        type Outcome = (usize, bool);

        fn prepare(&self, row: usize, choice: &Choice) -> Result<Run> {
            let mut case = Case::load("bifurcation")?;
            case.set("time.cycles", &self.0[row].to_string())?;
            Plan::new(case, false).and_then(|(plan, state)| Run::new(plan, state, choice))
        }

        fn outcome(&self, row: usize, run: Result<Run>) -> Self::Outcome {
            (row, run.is_ok_and(|run| run.failure().is_none()))
        }
    }

    /// Runs them in a batch with two places.
    fn sweep(choice: &Choice, cycles: &[usize], mut ended: impl FnMut(usize, bool)) -> Result<Usage> {
        let mut sink = |outcome: Option<(usize, bool)>| {
            outcome.inspect(|&(row, well)| ended(row, well));
            ControlFlow::Continue(())
        };
        let population = Population { members: &Cycles(cycles), choice, rows: &Vec::from_iter(0..cycles.len()) };
        population.run_workers([1, 0], &mut sink, &|worker| {
            Feeder { worker, batches: Vec::new(), usage: Usage::default() }.work(2, 1.0)
        })
    }

    #[test]
    fn short_members_pass_through_a_place_beside_a_long_one() {
        let Some(adapter) = testing::adapter() else { return };
        let mut order = Vec::new();
        sweep(&Choice::on(adapter, &Options::default()), &[6, 1, 1, 2, 1], |member, _| order.push(member)).unwrap();
        assert_eq!(order, [1, 2, 3, 4, 0]);
    }

    #[test]
    fn a_lost_device_ends_the_sweep_and_fails_no_member() {
        let Some(adapter) = testing::adapter().map(|adapter| adapter.apart()) else { return };
        let mut ended = Vec::new();
        let outcome = sweep(&Choice::on(adapter, &Options::default()), &[500, 1], |member, well| {
            ended.push((member, well));
            adapter.lose();
        });
        assert!(matches!(&outcome, Err(Error::Device(message)) if message.contains("lost")), "{outcome:?}");
        assert_eq!(ended, [(1, true)]);
    }
}
