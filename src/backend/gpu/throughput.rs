//! How much work one submission may hold. A driver resets a card that stays in one for about 2 s.

/// The seconds to aim at.
const BUDGET: f64 = 0.1;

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
}

impl Default for Throughput {
    /// Slower than any GPU should be.
    fn default() -> Self {
        Self { seconds: BUDGET, work: Work { all: 2e6, busiest: 5e5 } }
    }
}

impl Throughput {
    /// The submissions that `work` fills, at most: the measured time has grown with one of the two counts.
    pub fn submissions(&self, work: Work) -> f64 {
        self.seconds / BUDGET * f64::max(work.all / self.work.all, work.busiest / self.work.busiest)
    }

    /// A short time is mostly the round trip's, so it can show a kernel to be quick but not to be slow.
    pub fn measure(&mut self, work: Work, seconds: f64) {
        if work.all > 0.0 && (seconds > 0.1 * BUDGET || seconds < BUDGET * self.submissions(work)) {
            *self = Self { seconds, work };
        }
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
    fn a_round_trip_does_not_lower_the_throughput() {
        let mut throughput = Throughput::default();
        let little = Work { all: 100.0, busiest: 100.0 };
        let before = throughput.submissions(little);
        throughput.measure(little, 1e-3);
        assert_eq!(throughput.submissions(little), before);
    }
}
