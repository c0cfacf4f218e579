//! A sweep's folder, with its report.

mod courses;
mod folder;
mod manifest;
mod merge;
mod plots;
mod report;
mod waveforms;

pub use self::folder::{Existing, SweepFolder};
pub use self::report::SweepSummary;
