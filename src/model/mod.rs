//! The physics, a file for each law. `shaders/model/` holds the WGSL twins.

pub mod elasticity;
pub mod windkessel;
