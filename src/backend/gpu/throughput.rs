//! How much work one submission may hold. A driver resets a card that stays in one for about 2 s.

/// The seconds to aim at.
const BUDGET: f64 = 0.1;
/// A kernel's first trial takes so many steps, and each next one so many times the work, up to that of the guess.
const FIRST_STEPS: f64 = 4.0;
const GROWTH: f64 = 16.0;

/// Cell updates: all of them, and those of the busiest member. A card that is not full takes as long as that one does.
#[derive(Clone, Copy, Debug, Default)]
pub struct Work {
    pub all: f64,
    pub busiest: f64,
}

impl Work {
    pub fn of(members: impl Iterator<Item = f64>) -> Self {
        members.fold(Self::default(), |sum, own| Self { all: sum.all + own, busiest: sum.busiest.max(own) })
    }
}

/// The last measurement of a kernel's speed.
#[derive(Clone, Copy, Debug)]
pub struct Throughput {
    seconds: f64,
    work: Work,
    /// The most that a member has done at once; infinite once `seconds` is no longer a guess.
    tried: f64,
}

impl Default for Throughput {
    /// Slower than any GPU should be.
    fn default() -> Self {
        Self { seconds: BUDGET, work: Work { all: 2e6, busiest: 5e5 }, tried: 0.0 }
    }
}

impl Throughput {
    /// The submissions that `work` fills, at most: the measured time has grown with one of the two counts.
    pub fn submissions(&self, work: Work) -> f64 {
        self.seconds / BUDGET * f64::max(work.all / self.work.all, work.busiest / self.work.busiest)
    }

    /// The most of such `step`s to queue, where the guess may be far off. One invocation solves a whole circuit.
    pub fn trial_steps(&self, step: Work) -> usize {
        if self.tried >= self.work.busiest {
            usize::MAX
        } else {
            FIRST_STEPS.max(GROWTH * self.tried / step.busiest) as usize
        }
    }

    /// A short time is mostly the round trip's, so it can show a kernel to be quick but not to be slow.
    pub fn measure(&mut self, work: Work, seconds: f64) {
        if work.all > 0.0 && (seconds > 0.1 * BUDGET || seconds < BUDGET * self.submissions(work)) {
            *self = Self { seconds, work, tried: f64::INFINITY };
        }
        self.tried = self.tried.max(work.busiest);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_batch_outlasts_its_estimate_after_any_other_was_measured() {
        let mut random = fastrand::Rng::with_seed(5);
        for _ in 0..500 {
            // A card runs so many members side by side, each at its own speed.
            let places = random.usize(1..300) as f64;
            let speed = 1e7 * (1.0 + 100.0 * random.f64());
            let seconds = |work: Work| work.busiest.max(work.all / places) / speed;
            let mut batch = || Work::of((0..random.usize(1..600)).map(|_| speed * (0.02 + random.f64())));
            let measured = batch();
            let next = batch();
            let mut throughput = Throughput::default();
            throughput.measure(measured, seconds(measured));
            assert!((BUDGET * throughput.submissions(measured) / seconds(measured) - 1.0).abs() < 1e-12);
            assert!(BUDGET * throughput.submissions(next) >= 0.999_999 * seconds(next));
        }
    }

    #[test]
    fn trials_find_a_kernel_that_is_far_slower_than_the_guess_before_the_watchdog_does() {
        let step = Work { all: 2000.0, busiest: 2000.0 };
        for slowness in [0.01, 1.0, 30.0, 1000.0] {
            let mut throughput = Throughput::default();
            let of_step = slowness * BUDGET * throughput.submissions(step);
            for _ in 0..6 {
                let steps = (throughput.trial_steps(step) as f64).min((1.0 / throughput.submissions(step)).max(1.0));
                assert!(steps * of_step < 2.0, "{slowness}");
                throughput
                    .measure(Work { all: steps * step.all, busiest: steps * step.busiest }, steps * of_step + 1e-3);
            }
            assert_eq!(throughput.trial_steps(step), usize::MAX);
        }
    }

    #[test]
    fn a_round_trip_does_not_lower_the_throughput() {
        let mut throughput = Throughput::default();
        let little = Work { all: 100.0, busiest: 100.0 };
        let before = throughput.submissions(little);
        throughput.measure(little, 1e-3);
        assert_eq!(throughput.submissions(little), before);
    }
}
