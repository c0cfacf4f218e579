//! The physics: a file for each law, with its equation and source. `shaders/model/` holds the WGSL twins.

pub mod boundary;
pub mod dimension;
pub mod elasticity;
pub mod gravity;
pub mod lumped;
pub mod outlet;
pub mod tube;
pub mod tube_law;
pub mod wall;
pub mod windkessel;
