//! Takes a batch through its tasks, in submissions that keep clear of the driver's watchdog.

use std::time::Instant;

use super::buffers::{Buffers, Launch, Store};
use super::shared::Shared;
use super::throughput::Work;
use super::variant::Variant;
use crate::error::Result;

/// The most that is queued before the host looks at the clocks.
const SUBMISSIONS_AT_ONCE: f64 = 32.0;
const DISPATCHES_AT_ONCE: usize = 4096;

/// How far a member has come, in the steps of its clock.
pub struct Position {
    /// In one step.
    pub updates: f64,
    pub taken: f64,
    /// An estimate; `None` once the clock has stopped.
    pub left: Option<f64>,
}

pub struct Kernels {
    pub variant: Variant,
    /// The dispatches of one step; or, if the variant is resident, the one that takes up to `most_steps`.
    pub launches: Vec<Launch>,
    pub most_steps: usize,
}

/// What is queued at once.
#[derive(Debug, PartialEq)]
struct Round {
    steps_in_a_dispatch: usize,
    dispatches: usize,
    dispatches_in_a_submission: usize,
}

impl Round {
    /// For `steps`, each of which fills the `share` of a submission. It takes several `launches`, or a dispatch takes
    /// up to `most_steps`.
    fn new(steps: usize, share: f64, launches: usize, most_steps: usize) -> Self {
        let steps = steps.min((SUBMISSIONS_AT_ONCE / share) as usize).max(1);
        let steps_in_a_dispatch = ((1.0 / share) as usize).clamp(1, most_steps.min(steps));
        let repeats = steps.div_ceil(steps_in_a_dispatch).min(DISPATCHES_AT_ONCE.div_ceil(launches));
        let fitting = launches as f64 / (share * steps_in_a_dispatch as f64);
        Self {
            steps_in_a_dispatch,
            dispatches: repeats * launches,
            dispatches_in_a_submission: (fitting as usize).max(1),
        }
    }
}

impl Kernels {
    /// Runs from `clocks` until all have stopped, and returns them. `position` reads that of the member with the given
    /// number; if it gives `None`, as the driver has ended a loop early, so does this.
    pub fn drive<C: Shared>(
        &self,
        buffers: &mut Buffers,
        mut clocks: Vec<C>,
        position: impl Fn(usize, &C) -> Option<Position>,
    ) -> Result<Option<Vec<C>>> {
        let mut before: Option<(Vec<Position>, f64)> = None;
        loop {
            let positions = clocks.iter().enumerate().map(|(index, clock)| position(index, clock));
            let Some(positions) = positions.collect::<Option<Vec<Position>>>() else { return Ok(None) };
            if let Some((before, seconds)) = before {
                let done = positions.iter().zip(before).map(|(now, before)| now.updates * (now.taken - before.taken));
                buffers.device.with_throughput(self.variant, |throughput| throughput.measure(Work::of(done), seconds));
            }
            let Some(left) = positions.iter().filter_map(|position| position.left).reduce(f64::max) else {
                return Ok(Some(clocks));
            };
            let step =
                Work::of(positions.iter().filter(|position| position.left.is_some()).map(|position| position.updates));
            let throughput = buffers.device.with_throughput(self.variant, |throughput| *throughput);
            let share = throughput.submissions(step);
            // One step more, in which the clocks check the last state and stop.
            let wanted = (1.1 * left.min(1e9)) as usize + 2;
            let wanted = if self.variant.circuits { wanted.min(throughput.trial_steps(step)) } else { wanted };
            let most = if self.variant.resident { self.most_steps } else { 1 };
            let round = Round::new(wanted, share, self.launches.len(), most);
            let clock = Instant::now();
            if self.variant.resident {
                buffers.set_dispatches(1, round.steps_in_a_dispatch);
            }
            let mut launches = self.launches.iter().cycle().take(round.dispatches).peekable();
            let last = loop {
                let encoder = buffers.record(launches.by_ref().take(round.dispatches_in_a_submission));
                if launches.peek().is_none() {
                    break encoder;
                }
                buffers.device.submit(encoder);
            };
            (clocks, _) = buffers.read_clocks::<C, u32>(last, Store::Work, 0)?;
            before = Some((positions, clock.elapsed().as_secs_f64()));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_submission_keeps_to_its_budget_unless_it_holds_one_dispatch_of_one_step() {
        let mut random = fastrand::Rng::with_seed(6);
        for _ in 0..2000 {
            let steps = random.usize(1..100_000);
            let share = 10f64.powf(9.0 * random.f64() - 7.0);
            let (launches, most) = if random.bool() { (1, random.usize(1..5000)) } else { (random.usize(2..131), 1) };
            let round = Round::new(steps, share, launches, most);
            let each = round.steps_in_a_dispatch;
            let held = round.dispatches_in_a_submission;
            assert!(each * held == 1 || (each * held) as f64 * share / launches as f64 <= 1.000_001, "{round:?}");
            assert!(each <= most && round.dispatches >= launches && round.dispatches.is_multiple_of(launches));
            assert!(each * (round.dispatches / launches - 1) < steps);
        }
    }
}
