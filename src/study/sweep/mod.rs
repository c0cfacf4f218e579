//! Populations: one case, run once for each row of a table of settings.

mod cells;
mod columns;
mod entry;
mod idle;
mod indices;
mod members;
mod outputs;
mod schedule;
#[cfg(feature = "system")]
mod store;
mod table;

pub use self::entry::MemberResult;
#[cfg(feature = "system")]
pub use self::store::{Existing, SweepFolder, SweepSummary};
pub use self::table::Sweep;
