//! Numerical tools that know nothing of blood flow. `shaders/math/` holds the WGSL twins.

pub mod elimination;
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
