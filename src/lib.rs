#![doc = include_str!("../docs/rust.md")]
#![warn(missing_docs, clippy::wildcard_enum_match_arm)]
#![cfg_attr(not(feature = "cli"), allow(unused, reason = "the command uses more of the core than the library shows"))]

mod backend;
#[cfg(feature = "cli")]
mod bench;
#[expect(clippy::wildcard_enum_match_arm, reason = "its matches are on the values of documents, and refuse the rest")]
mod case;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod error;
mod limits;
mod math;
mod memory;
mod mesh;
mod model;
mod network;
mod notes;
mod results;
mod scheme;
mod simulation;
mod study;
mod system;
#[cfg(feature = "cli")]
mod verify;

pub use backend::{Backend, Coupling, Device, Options, Precision};
pub use case::Case;
pub use error::{Error, Fault, Problem, Result};
pub use results::Results;
pub use results::beats::Beats;
pub use results::curves::{VesselState, Waveform};
pub use results::measured::Measurements;
pub use results::report::comparison::{Comparison, Misfit};
pub use results::summary::{CompartmentSummary, Extremes, LinkSummary, PairSummary, ProbeSummary, Status, Summary};
pub use simulation::run;
#[cfg(feature = "system")]
pub use simulation::{Progress, Simulation};
pub use study::fit::{Estimate, Fit, FitProgress, FitResults, FitSummary, FittedSeries};
pub use study::sweep::Sweep;
#[cfg(feature = "system")]
pub use study::sweep::SweepSummary;

/// What the Python package needs besides. It may change in any release.
#[cfg(feature = "system")]
#[doc(hidden)]
pub mod binding {
    pub use crate::case::units::Units;
    pub use crate::simulation::{Overview, check};
    pub use crate::study::sweep::{Existing, MemberResult, SweepFolder};
}
