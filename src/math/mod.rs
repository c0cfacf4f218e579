//! Numerical tools that know nothing of blood flow. `shaders/math/` holds the WGSL twins.

pub mod elimination;
pub mod folds;
pub mod jet;
pub mod kd_tree;
pub mod lanes;
pub mod limiter;
pub mod numbers;
pub mod pair;
pub mod polyline;
pub mod roots;
pub mod sets;
pub mod signal;
pub mod sparse;
#[cfg(test)]
pub mod testing;

/// The root mean square; NaN of no values.
pub fn rms(values: impl Iterator<Item = f64>) -> f64 {
    let (squares, count) = values.fold((0.0, 0.0), |(squares, count), value| (squares + value * value, count + 1.0));
    (squares / count).sqrt()
}

/// NaN of no values.
pub fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len();
    values.sum::<f64>() / count as f64
}

/// The mean square about the mean; NaN of no values.
pub fn variance(values: impl ExactSizeIterator<Item = f64> + Clone) -> f64 {
    let mean = mean(values.clone());
    rms(values.map(|value| value - mean)).powi(2)
}

/// The standard deviation of the noise on a smooth curve's `values`, by their second differences.
pub fn noise(values: &[f64]) -> f64 {
    rms(values.windows(3).map(|it| it[0] - 2.0 * it[1] + it[2])) / 6f64.sqrt()
}
