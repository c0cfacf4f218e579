//! The time step of both schemes.

/// The number of equal steps that cover `remaining` within the CFL limit. The rate is rounded to
/// f32, as the shaders' reduction rounds it, so that every back end takes the same steps.
pub fn steps_left(remaining: f64, rate: f64, cfl: f64) -> f64 {
    (remaining * f64::from(rate as f32) / cfl * 0.999_99).ceil().max(1.0)
}
