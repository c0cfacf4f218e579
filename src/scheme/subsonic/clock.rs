//! The steps that cover one task. They land on its end alone; samples are interpolated.
//!
//! The cells are checked, and the step is chosen anew, after 0, 1, 2 and 4 steps and then after every few.

use std::ops::Range;

use crate::scheme::fault::Cause;
use crate::scheme::time_step::steps_left;

/// A Courant number above this, found at a check, means that the checks were too far apart.
pub const OVERRUN: f64 = 1.08;
/// A task that needs more steps than this has stalled. An f32 can count them.
pub const MOST_STEPS: f64 = 1e7;
/// A sample within this share of a step from the step's end belongs to the next, whatever round-off does.
pub const SLACK: f64 = 1e-3;

#[derive(Clone, Copy, Debug, Default)]
pub struct Clock {
    length: f64,
    pub dt: f64,
    /// Steps of `dt` that would reach the end.
    count: f64,
    pub taken: u32,
    steps_per_check: u32,
    /// Steps before the next check.
    unchecked: u32,
    /// The time of the last check that was passed.
    pub checked: f64,
}

impl Clock {
    pub fn new(length: f64, steps_per_check: u32) -> Self {
        Self { length, dt: length, count: 1.0, steps_per_check, ..Self::default() }
    }

    /// The time since the task's start.
    pub fn time(&self) -> f64 {
        self.length - self.count * self.dt
    }

    pub fn is_due(&self) -> bool {
        self.unchecked == 0
    }

    pub fn steps_left(&self) -> f64 {
        self.count
    }

    /// Chooses the step for the cells' greatest `rate`, which is at least `least`.
    pub fn plan(&mut self, rate: f64, least: f64, cfl: f64) -> Result<(), Cause> {
        if self.taken > 0 && self.steps_per_check > 1 && rate * self.dt > OVERRUN {
            return Err(Cause::Stalled);
        } else if self.count > 0.0 {
            let remaining = self.count * self.dt;
            let count = steps_left(remaining, rate.max(least), cfl);
            if count + f64::from(self.taken) > MOST_STEPS {
                return Err(Cause::Stalled);
            }
            self.checked = self.time();
            (self.count, self.dt) = (count, remaining / count);
            self.unchecked = self.taken.clamp(1, self.steps_per_check).min(count as u32);
        }
        Ok(())
    }

    pub fn finish_step(&mut self) {
        (self.count, self.taken, self.unchecked) = (self.count - 1.0, self.taken + 1, self.unchecked - 1);
    }
}

/// The samples of a task, at equal intervals.
#[derive(Clone, Copy, Debug, Default)]
pub struct Samples {
    /// Since the task's start.
    pub first: f64,
    pub spacing: f64,
    pub count: usize,
}

impl Samples {
    pub fn time(&self, sample: usize) -> f64 {
        self.first + sample as f64 * self.spacing
    }

    /// Those from `next` on that fall in the step from `start`. The task's `last` step takes all that are left.
    #[inline(always)]
    pub fn within(&self, next: usize, start: f64, dt: f64, last: bool) -> Range<usize> {
        let mut end = if last { self.count } else { next };
        let is_within = |sample: usize| (sample < self.count) & (self.time(sample) < start + (1.0 - SLACK) * dt);
        // Whether there is a first is hard to foresee, so that takes no branch.
        end += usize::from(is_within(end));
        while is_within(end) {
            end += 1;
        }
        next..end
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_cover_the_task_within_the_limit_and_meet_every_sample_once() {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..200 {
            let (length, count) = (0.1 + random.f64(), random.usize(1..300));
            let samples = Samples { first: 0.0, spacing: length / count as f64, count };
            let (mut clock, mut rate) = (Clock::new(length, 8), 10.0 + 500.0 * random.f64());
            let (mut covered, mut next) = (0.0, 0);
            while clock.steps_left() > 0.0 {
                if clock.is_due() {
                    rate *= 0.98 + 0.04 * random.f64();
                    clock.plan(rate, 0.0, 0.9).unwrap();
                    assert!(clock.dt * rate < 0.9001);
                }
                let due = samples.within(next, clock.time(), clock.dt, clock.steps_left() == 1.0);
                assert!(
                    due.clone().all(|sample| (-0.01..1.0).contains(&((samples.time(sample) - covered) / clock.dt)))
                );
                (covered, next) = (covered + clock.dt, due.end);
                clock.finish_step();
            }
            assert!((covered - length).abs() < 1e-12 && next == count && clock.is_due());
        }
    }

    #[test]
    fn a_foreseen_rate_shortens_the_steps_and_one_that_outran_them_is_a_fault() {
        let mut clock = Clock::new(1.0, 8);
        clock.plan(10.0, 50.0, 0.5).unwrap();
        assert_eq!(clock.dt, 0.01);
        clock.finish_step();
        let replan = |mut clock: Clock, rate: f64| clock.plan(rate, 0.0, 0.5);
        assert_eq!([replan(clock, 99.0 * OVERRUN), replan(clock, 101.0 * OVERRUN)], [Ok(()), Err(Cause::Stalled)]);
    }
}
