//! Populations: one case, run once for each row of a table of settings.

mod cells;
mod columns;
mod courses;
mod entry;
mod folder;
mod idle;
mod indices;
mod manifest;
mod members;
mod merge;
mod outputs;
mod plots;
mod report;
mod schedule;
mod table;
mod waveforms;

pub use crate::study::sweep::entry::MemberResult;
pub use crate::study::sweep::folder::{Existing, SweepFolder};
pub use crate::study::sweep::report::SweepSummary;
pub use crate::study::sweep::table::Sweep;
