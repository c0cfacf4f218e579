//! The mathematics, as pure functions. `shaders/` holds the WGSL twin of each file.
//!
//! Quantities are scaled: areas and flows by the mesh's area scale, pressures and stiffnesses by the
//! density. Derivatives along the vessel are taken per half cell.
//!
//! The common path is generic over [`lanes::Lanes`] and always inlined, so that it compiles to the
//! instruction set of its caller. Rare cases (sonic cells, jumps, choked ends) are plain `f64`.

pub mod collocation;
pub mod coupling;
pub mod fault;
pub mod subsonic;
pub mod time_step;
