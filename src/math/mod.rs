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
