//! Scalar root finding.

/// The root of an increasing function of a positive variable, by Newton's method inside a bracket.
/// `f` returns its value and derivative. Without a root in the bracket, the result is the nearer bound.
pub fn search(mut low: f64, mut high: f64, guess: f64, mut f: impl FnMut(f64) -> (f64, f64)) -> f64 {
    let mut x = guess.max(low).min(high);
    let mut stride = high - low;
    for _ in 0..100 {
        let (value, slope) = f(x);
        if value == 0.0 {
            break;
        }
        if value < 0.0 {
            low = x
        } else {
            high = x
        }
        let newton = x - value / slope;
        let trusted = newton >= low && newton <= high && 2.0 * (newton - x).abs() <= stride;
        let next = if trusted { newton } else { (low * high).sqrt() };
        stride = (next - x).abs();
        x = next;
        if stride <= 16.0 * f64::EPSILON * x {
            break;
        }
    }
    x
}

/// The root of an increasing function between the `bounds`, to the last bit or to 2⁻⁸⁰ of their distance.
pub fn bisect([mut low, mut high]: [f64; 2], mut f: impl FnMut(f64) -> f64) -> f64 {
    for _ in 0..80 {
        let middle = 0.5 * (low + high);
        if middle == low || middle == high {
            break;
        }
        *(if f(middle) < 0.0 { &mut low } else { &mut high }) = middle;
    }
    high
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
        fn the_root_is_found_from_any_guess_even_with_a_useless_slope(
            root in 0.01..100.0f64, power in 0.3..12.0f64, guess in -5.0..2e3f64, slope in prop::sample::select(vec![1.0, 0.0, -1.0]),
        ) {
            let mut calls = 0;
            let found = search(1e-4, 1e3, guess, |x| {
                calls += 1;
                ((x / root).powf(power) - 1.0, slope * power * (x / root).powf(power) / x)
            });
            assert_relative_eq!(found, root, max_relative = 1e-13);
            assert!(slope != 1.0 || calls < 30, "Newton's steps are taken, yet there were {calls}");
        }
    }

    #[test]
    fn without_a_root_the_nearer_bound_is_given() {
        assert_relative_eq!(search(1.0, 2.0, 1.5, |x| (x - 3.0, 1.0)), 2.0, max_relative = 1e-14);
        assert_relative_eq!(search(1.0, 2.0, 1.5, |x| (x - 0.5, 1.0)), 1.0, max_relative = 1e-14);
    }
}
