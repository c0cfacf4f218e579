//! The physics, a file for each law. `shaders/model/` holds the WGSL twins.

pub mod elasticity;
pub mod tube;
pub mod tube_law;
pub mod wall;
pub mod windkessel;
