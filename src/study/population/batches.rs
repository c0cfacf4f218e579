//! Runs the members of a population on a GPU, in batches that share each dispatch. Every core feeds batches of its own, so
//! that some prepare and finish members while the card runs those of others. After each task, a member that has
//! ended leaves its place to a new one.

use super::workers::{Population, Sink, Worker};
use crate::backend::Usage;
use crate::backend::gpu::variant::Variant;
use crate::error::Result;
use crate::simulation::driver::Driver;
use crate::simulation::integration::Integration;
use crate::simulation::run::Run;

/// All cores together hold about so many full batches. A core is worth its dispatches from that share of one.
const BATCHES: usize = 4;
/// So many results of each core may wait to be stored.
const QUEUED: usize = 16;

struct Seat {
    row: usize,
    run: Run,
    /// Of a full batch.
    share: f64,
}

/// Runs whose pending integrations share an engine.
struct Batch {
    variant: Option<Variant>,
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

impl Feeder<'_> {
    /// It holds at most so many `members`, and the `share` of a full batch.
    fn work(mut self, members: usize, share: f64) -> Result<Usage> {
        let room = self.worker.room;
        let has_room = |batches: &[Batch]| {
            let seats = || batches.iter().flat_map(|batch| &batch.seats);
            seats().map(|seat| seat.run.bytes()).sum::<f64>() <= room
                && seats().count() < members
                && seats().map(|seat| seat.share).sum::<f64>() < share - 1e-9
        };
        loop {
            while let Some((row, run)) = has_room(&self.batches).then(|| self.worker.claim()).flatten() {
                match run {
                    Ok(run) => self.admit(row, run)?,
                    Err(error) => self.worker.hand_on(row, Err(error)),
                }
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
            ended.into_iter().try_for_each(|seat| self.admit(seat.row, seat.run)).and(advanced)?;
        }
    }

    /// Takes a run on until its pending integration can share the card, or it has ended.
    fn admit(&mut self, row: usize, mut run: Run) -> Result<()> {
        loop {
            run.proceed();
            let Some(pending) = run.pending() else {
                self.worker.hand_on(row, run.into_outcome());
                return Ok(());
            };
            let variant = pending.choice.variant(&pending.plan.member);
            let is_shared = variant.is_some() && pending.plan.mesh().subsonic().is_some();
            // A coarse start keeps room for what follows it.
            match places(pending).and_then(|count| Ok(count.min(places(&run.main)?))) {
                Ok(places) if is_shared => {
                    self.seat(variant, Seat { row, run, share: 1.0 / places as f64 });
                    return Ok(());
                }
                Ok(_) => Driver::new(1).finish_pending(&mut run, &mut || self.worker.is_going())?,
                Err(too_large) => {
                    self.worker.hand_on(row, Err(too_large));
                    return Ok(());
                }
            }
        }
    }

    fn seat(&mut self, variant: Option<Variant>, seat: Seat) {
        match self.batches.iter_mut().find(|it| it.variant == variant && it.share() + seat.share < 1.0 + 1e-9) {
            Some(batch) => batch.seats.push(seat),
            None => self.batches.push(Batch { variant, seats: vec![seat], driver: Driver::new(1) }),
        }
    }
}

impl<T: Send> Population<'_, T> {
    pub fn run_in_batches(&self, threads: usize, sink: &mut Sink<T>) -> Result<Usage> {
        let Self { members, choice, rows } = *self;
        let full = rows.iter().find_map(|&row| places(&members.prepare(row, choice).ok()?).ok()).unwrap_or(1);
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
