//! Solves vectors of like joints, for the CPU back end and for the GPU's host pass.

pub mod collocation;
pub mod subsonic;
pub mod terminals;
