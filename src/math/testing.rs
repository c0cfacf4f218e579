//! What the unit tests of the mathematics share.

use proptest::test_runner::{Config, RngSeed};

/// The same cases in every run.
pub fn seeded() -> Config {
    Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// f′(x) to some ten digits, where f varies on a scale of 0.1 or more.
pub fn derivative(f: impl Fn(f64) -> f64, x: f64) -> f64 {
    let h = 1e-4;
    (8.0 * (f(x + h) - f(x - h)) - (f(x + 2.0 * h) - f(x - 2.0 * h))) / (12.0 * h)
}

/// By Simpson's rule.
pub fn integral(f: impl Fn(f64) -> f64, from: f64, to: f64) -> f64 {
    let h = (to - from) / 400.0;
    (0..400).map(|k| from + f64::from(k) * h).map(|x| (f(x) + 4.0 * f(x + 0.5 * h) + f(x + h)) * h / 6.0).sum()
}
