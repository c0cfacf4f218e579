//! HTML reports. That of a run draws its [`profiles`]; a [`comparison`] draws several, with measurements.

pub mod comparison;
pub mod curves;
pub mod figures;
pub mod page;
mod predicted;
pub mod profiles;
mod trends;
