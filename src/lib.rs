//! One-dimensional blood flow in networks of arteries and veins, by the high-order, fully well-balanced
//! schemes of Pimentel-García, Müller and Parés, on vector instructions or on a GPU.
//!
//! ```
//! let mut case = hemowave::Case::load("bifurcation")?;
//! case.set("vessels.*_iliac.radius*", "0.9")?;
//! let results = hemowave::run(&case, &hemowave::Options::default())?;
//! let aorta = &results.summary.probes[0];
//! assert!(results.summary.periodic && aorta.pressure.systolic > aorta.pressure.diastolic);
//! # Ok::<(), hemowave::Error>(())
//! ```

#![warn(missing_docs, clippy::wildcard_enum_match_arm)]

mod backend;
mod bench;
#[expect(clippy::wildcard_enum_match_arm, reason = "its matches are on the values of documents, and refuse the rest")]
mod case;
#[doc(hidden)]
pub mod cli;
mod clock;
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
mod verify;

pub use backend::{Backend, Coupling, Options, Precision};
pub use case::Case;
pub use case::units::Units;
pub use error::{Error, Fault, Problem, Result};
pub use results::Results;
pub use results::beats::Beats;
pub use results::curves::{VesselState, Waveform};
pub use results::measured::Measurements;
pub use results::report::comparison::{Comparison, Misfit};
pub use results::summary::{CompartmentSummary, Extremes, LinkSummary, PairSummary, ProbeSummary, Status, Summary};
pub use simulation::{Overview, Progress, Simulation, check, run};
pub use study::fit::{Estimate, Fit, FitProgress, FitResults, FitSummary, FittedSeries};
pub use study::sweep::{Existing, MemberResult, Sweep, SweepFolder, SweepSummary};
