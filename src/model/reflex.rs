//! A reflex, as in Heldt and others (doi:10.1152/japplphysiol.00241.2001). A sensed pressure is averaged, taken from its
//! set point and saturated. Each response convolves that error with a kernel of unit area, and moves some values:
//!
//! ```text
//! x = s·atan((⟨p⟩ − set point)/s)        y = kernel ∗ x        value = stated·(1 + Σ gain·y)/(1 + Σ gain·y)
//! ```
//!
//! The second sum is over the effects that divide.

/// A lag has decayed after so many of its time constants.
const LAGS: f64 = 12.0;

/// How a response to a brief error is spread over the time after it.
#[derive(Clone, Copy, Debug)]
pub enum Kernel {
    Triangle {
        start: f64,
        peak: f64,
        end: f64,
    },
    /// A delay, then a first-order lag.
    Lag {
        start: f64,
        lag: f64,
    },
    /// The mean over this time.
    Window(f64),
}

impl Kernel {
    pub fn length(self) -> f64 {
        match self {
            Self::Triangle { end, .. } | Self::Window(end) => end,
            Self::Lag { start, lag } => start + LAGS * lag,
        }
    }

    /// Its area up to `time`.
    fn area(self, time: f64) -> f64 {
        match self {
            _ if time >= self.length() => 1.0,
            Self::Triangle { start, .. } | Self::Lag { start, .. } if time <= start => 0.0,
            Self::Triangle { start, peak, end } if time < peak => {
                (time - start).powi(2) / ((peak - start) * (end - start))
            }
            Self::Triangle { start, peak, end } => 1.0 - (end - time).powi(2) / ((end - peak) * (end - start)),
            Self::Lag { start, lag } => -((start - time) / lag).exp_m1(),
            Self::Window(length) => time / length,
        }
    }

    /// The weights of values that are a `step` apart, the latest first. That one is `age` old already, and also takes
    /// what comes sooner.
    pub fn weights(self, step: f64, age: f64) -> Vec<f64> {
        let count = ((self.length() - age) / step + 0.5).ceil().max(1.0) as usize;
        let areas = (0..count).map(|k| if k + 1 == count { 1.0 } else { self.area(age + (k as f64 + 0.5) * step) });
        areas.scan(0.0, |before, area| Some(area - std::mem::replace(before, area))).collect()
    }
}

/// The error that a reflex acts on, where the pressure is `excess` above the set point.
pub fn saturated(excess: f64, saturation: Option<f64>) -> f64 {
    saturation.map_or(excess, |scale| scale * (excess / scale).atan())
}

/// What the two sums of gain·y make of a value, within these `bounds`.
pub fn factor([times, over]: [f64; 2], [least, most]: [f64; 2]) -> f64 {
    ((1.0 + times) / (1.0 + over).max(1e-9)).clamp(least, most)
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;
    use proptest::prelude::*;

    use super::*;
    use crate::math::testing::seeded;

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn a_kernel_has_unit_area_and_its_own_mean_delay(times in [0.2..3.0f64, 0.0..3.0, 0.1..9.0], step in 1e-3..1e-2f64, age in 0.0..0.1) {
            let [start, rise, fall] = times;
            let triangle = Kernel::Triangle { start, peak: start + rise, end: start + rise + fall };
            for (kernel, delay) in [(triangle, start + (2.0 * rise + fall) / 3.0), (Kernel::Lag { start, lag: fall }, start + fall)] {
                let weights = kernel.weights(step, age);
                assert!(weights.iter().all(|&weight| weight >= 0.0));
                assert_relative_eq!(weights.iter().sum::<f64>(), 1.0, epsilon = 1e-12);
                let found: f64 = weights.iter().zip(0..).map(|(weight, k)| weight * (age + f64::from(k) * step)).sum();
                assert_relative_eq!(found, delay, epsilon = 2e-4);
            }
        }
    }

    #[test]
    fn a_window_weighs_alike_and_the_error_and_the_factor_are_bounded() {
        assert_relative_eq!(Kernel::Window(0.25).weights(0.1, 0.05)[..], [0.4, 0.4, 0.2][..], epsilon = 1e-12);
        assert_eq!(Kernel::Window(0.0).weights(0.1, 0.05), [1.0]);
        assert_relative_eq!(saturated(18.0, Some(18.0)), 4.5 * std::f64::consts::PI);
        assert_eq!([[0.5, 0.25], [-3.0, 0.0], [0.0, -2.0]].map(|sums| factor(sums, [0.1, 4.0])), [1.2, 0.1, 4.0]);
    }
}
