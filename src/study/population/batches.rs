//! Runs the members of a population on GPUs, in batches that share each dispatch and fill a card. Two feeders take turns on
//! each card, so that all cores prepare and finish the members of one while it runs those of the other. After each task, a member
//! that has ended leaves its seat to a new one.

use std::sync::atomic::{AtomicBool, Ordering};

use super::workers::{Crew, Population, Rows, Sink, Worker};
use crate::backend::Usage;
use crate::backend::gpu::variant::Variant;
use crate::error::{Error, Result};
use crate::simulation::driver::Driver;
use crate::simulation::integration::Integration;
use crate::simulation::run::Run;
use crate::system::map_in_parallel;

/// Each thread prepares at most so many members between two looks at the memory that they take.
const CLAIMED: usize = 16;

struct Seat {
    row: usize,
    run: Run,
    /// Of a full batch.
    share: f64,
}

/// Runs whose pending integrations share an engine.
struct Batch {
    variant: Variant,
    seats: Vec<Seat>,
    driver: Driver,
}

impl Batch {
    fn share(&self) -> f64 {
        self.seats.iter().map(|seat| seat.share).sum()
    }
}

struct Feeder<'a> {
    worker: &'a Worker<'a>,
    batches: Vec<Batch>,
    usage: Usage,
}

/// How many like this `integration` fill a batch.
fn places(integration: &Integration) -> Result<usize> {
    let member = &integration.plan.member;
    let schedule = integration.plan.schedule(0, &integration.next_intervals(), Some(integration.record.closeness));
    integration.choice.places(member, member.recording(&schedule).size() + member.sample_points.len())
}

/// Where a run has come without a batch.
enum Reached {
    /// Its pending integration can share one of this variant, in which so many like it have places.
    Batch(Box<Run>, Variant, usize),
    End(Box<Result<Integration>>),
}

/// Takes a `run` on until it can share the card, or has ended. An error is the device's, or the population is `stopping`.
fn reach(mut run: Run, stopping: &AtomicBool) -> Result<Reached> {
    loop {
        run.proceed();
        let Some(pending) = run.pending() else { return Ok(Reached::End(Box::new(run.into_outcome()))) };
        let variant = pending.choice.variant(&pending.plan.member).filter(|_| pending.plan.mesh().subsonic().is_some());
        let own = places(pending);
        // A coarse start keeps room for what follows it.
        let count = own.and_then(|count| Ok(if run.is_stepping() { count } else { count.min(places(&run.main)?) }));
        match (count, variant) {
            (Ok(count), Some(variant)) => return Ok(Reached::Batch(Box::new(run), variant, count)),
            (Ok(_), None) => Driver::new(1).finish_pending(&mut run, &mut || !stopping.load(Ordering::Relaxed))?,
            (Err(too_large), _) => return Ok(Reached::End(Box::new(Err(too_large)))),
        }
    }
}

impl Feeder<'_> {
    /// It holds a full batch, and at most so many `members`.
    fn work(mut self, members: usize) -> Result<Usage> {
        let _stock = self.worker.choice.stock()?;
        loop {
            loop {
                let claimed = self.worker.claim(self.vacancies(members));
                if claimed.is_empty() {
                    break;
                }
                self.admit(claimed)?;
            }
            if self.batches.is_empty() || !self.worker.is_going() {
                return Ok(self.usage);
            }
            let mut ended = Vec::new();
            let advanced = self.batches.iter_mut().try_for_each(|batch| {
                batch
                    .driver
                    .advance(&mut Vec::from_iter(batch.seats.iter_mut().filter_map(|seat| seat.run.pending())))?;
                ended.extend(batch.seats.extract_if(.., |seat| seat.run.pending().is_none()));
                Ok(())
            });
            let emptied = self.batches.extract_if(.., |batch| batch.seats.is_empty());
            self.usage = emptied.fold(self.usage, |sum, batch| sum.with(&batch.driver.usage()));
            self.admit(ended.into_iter().map(|seat| (seat.row, Ok(seat.run))).collect()).and(advanced)?;
        }
    }

    /// How many to claim next, if they are like the `members` that it holds.
    fn vacancies(&self, members: usize) -> usize {
        let seats = || self.batches.iter().flat_map(|batch| &batch.seats);
        let held = seats().count();
        if held == 0 {
            return 1;
        }
        let share = seats().map(|seat| seat.share).sum::<f64>();
        let bytes = seats().map(|seat| seat.run.bytes()).sum::<f64>();
        let fitting = (held as f64 * (1.0 / share).min(self.worker.room / bytes) + 1e-6) as usize;
        fitting.min(members).saturating_sub(held).min(CLAIMED * self.worker.threads)
    }

    /// Seats those of the `runs` that go on, and hands the others on.
    fn admit(&mut self, runs: Rows<Run>) -> Result<()> {
        let stopping = self.worker.stopping;
        let reach =
            |run: Result<Run>| run.map_or_else(|it| Ok(Reached::End(Box::new(Err(it)))), |it| reach(it, stopping));
        let mut ended = Vec::new();
        let mut failure: Option<Error> = None;
        for (row, reached) in map_in_parallel(runs, self.worker.threads, |(row, run)| (row, reach(run))) {
            match reached {
                Ok(Reached::Batch(run, variant, places)) => {
                    self.seat(variant, Seat { row, run: *run, share: 1.0 / places as f64 })
                }
                Ok(Reached::End(outcome)) => ended.push((row, *outcome)),
                Err(error) => failure = failure.or(Some(error)),
            }
        }
        self.worker.hand_on(ended);
        failure.map_or(Ok(()), Err)
    }

    fn seat(&mut self, variant: Variant, seat: Seat) {
        match self.batches.iter_mut().find(|it| it.variant == variant && it.share() + seat.share < 1.0 + 1e-9) {
            Some(batch) => batch.seats.push(seat),
            None => self.batches.push(Batch { variant, seats: vec![seat], driver: Driver::new(self.worker.threads) }),
        }
    }
}

impl<T: Send> Population<'_, T> {
    pub fn run_in_batches(&self, threads: usize, sink: &mut Sink<T>) -> Result<Usage> {
        let Self { members, choice, rows } = *self;
        let full = rows.iter().find_map(|&row| places(&members.prepare(row, choice).ok()?).ok()).unwrap_or(1);
        let cards = 1 + choice.others.len();
        let of_a_card = threads.div_ceil(cards);
        // Members that cannot share a batch have a feeder each, one more than the cores, as one that waits needs none.
        let turns = rows.len().div_ceil(cards * full).clamp(1, if full == 1 { of_a_card + 1 } else { 2 });
        let workers = (cards * turns).min(rows.len()).max(1);
        let crew = Crew { workers, threads: if full == 1 { 1 } else { of_a_card }, queued: full.min(rows.len()) };
        self.run_workers(crew, sink, &|worker| {
            let usage = Usage { threads, ..Usage::default() };
            Feeder { worker, batches: Vec::new(), usage }.work(rows.len().div_ceil(workers))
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
    use crate::simulation::choice::Choice;
    use crate::simulation::plan::Plan;

    /// Members of so many cycles. An outcome is a member's row, and whether it ended well.
    struct Cycles<'a>(&'a [usize]);

    impl Members for Cycles<'_> {
        type Outcome = (usize, bool);

        fn prepare(&self, row: usize, choice: &Choice) -> Result<Integration> {
            let mut case = Case::load("bifurcation")?;
            case.set("time.cycles", &self.0[row].to_string())?;
            Plan::new(case, false).and_then(|(plan, state)| Integration::new(plan, state, choice))
        }

        fn outcome(&self, row: usize, ended: Result<Integration>) -> Self::Outcome {
            (row, ended.is_ok_and(|ended| ended.failure().is_none()))
        }
    }

    /// Runs them in a batch with two places.
    fn sweep(choice: &Choice, cycles: &[usize], mut ended: impl FnMut(usize, bool)) -> Result<Usage> {
        let mut sink = |outcome: Option<(usize, bool)>| {
            outcome.inspect(|&(row, well)| ended(row, well));
            ControlFlow::Continue(())
        };
        let population = Population { members: &Cycles(cycles), choice, rows: &Vec::from_iter(0..cycles.len()) };
        population.run_workers(Crew { workers: 1, threads: 2, queued: 0 }, &mut sink, &|worker| {
            Feeder { worker, batches: Vec::new(), usage: Usage::default() }.work(2)
        })
    }

    #[test]
    fn short_members_pass_through_a_place_beside_a_long_one() {
        let Some(adapter) = testing::adapter() else { return };
        let mut order = Vec::new();
        let usage =
            sweep(&Choice::on(&[adapter], &Options::default()), &[6, 1, 1, 2, 1], |member, _| order.push(member));
        assert_eq!(order, [1, 2, 3, 4, 0]);
        assert_eq!(usage.unwrap().members_uploaded, 2 * 5, "each goes to the card once, as does the check of its mesh");
    }

    #[test]
    fn a_lost_device_ends_the_sweep_and_fails_no_member() {
        let Some(adapter) = testing::adapter().map(|adapter| adapter.apart()) else { return };
        let mut ended = Vec::new();
        let outcome = sweep(&Choice::on(&[adapter], &Options::default()), &[500, 1], |member, well| {
            ended.push((member, well));
            adapter.lose();
        });
        assert!(matches!(&outcome, Err(Error::Device(message)) if message.contains("lost")), "{outcome:?}");
        assert_eq!(ended, [(1, true)]);
    }
}
