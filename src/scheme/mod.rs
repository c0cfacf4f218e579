//! The numerical schemes, as pure functions of one cell, face or joint. `shaders/scheme/` holds the WGSL twins, and
//! [`crate::model`] names the equations and the paper.
//!
//! Quantities are scaled: areas and flows by the mesh's area scale, pressures and stiffnesses by the
//! density. Derivatives along the vessel are taken per half cell.
//!
//! The common path is generic over [`crate::math::lanes::Lanes`] and always inlined, so that it compiles to the
//! instruction set of its caller. Rare cases (sonic cells, jumps, choked ends) are plain `f64`.

pub mod collocation;
pub mod coupling;
pub mod fault;
pub mod subsonic;
pub mod time_step;
pub mod viscous;
