//! Solves vectors of like joints, for the CPU back end and for the GPU's host pass.

pub mod collocation;
mod collocation_circuits;
pub mod ends;
pub mod stage;
pub mod subsonic;
pub mod subsonic_circuits;
pub mod terminals;
