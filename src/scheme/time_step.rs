//! The time step of both schemes: Δt·rate ≤ CFL, where the rate is the greatest (|u| + c)/Δx of any cell.

/// The number of equal steps that cover `remaining` within the CFL limit. The rate is rounded to
/// f32, as the shaders' reduction rounds it, so that every back end takes the same steps.
pub fn steps_left(remaining: f64, rate: f64, cfl: f64) -> f64 {
    (remaining * f64::from(rate as f32) / cfl * 0.999_99).ceil().max(1.0)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::math::testing::seeded;

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn the_steps_are_the_fewest_within_the_limit(remaining in 1e-4..1.0f64, rate in 0.0..1e3f64, cfl in 0.1..1.0f64) {
            let (steps, needed) = (steps_left(remaining, rate, cfl), remaining * rate / cfl);
            assert!(steps.fract() == 0.0 && steps * 1.000_02 >= needed && steps - 1.0 <= needed);
            assert_eq!(steps_left(steps * cfl / 64.0, 64.0 * (1.0 + 1e-6), cfl), steps, "round-off adds no step");
        }
    }
}
