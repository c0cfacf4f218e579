//! What is kept of a member.

use serde::{Deserialize, Serialize};

use crate::case::earlier::Earlier;
use crate::memory;
use crate::results::summary::Status;

/// That of a new sweep. A folder keeps its own.
pub(super) const FORMAT: u32 = 3;

/// Those that a sweep of this `format` began with, unless they are today's.
pub(super) fn defaults_of(format: u32) -> Option<Earlier> {
    match format {
        1 => Some(Earlier::Format1),
        2 => Some(Earlier::Lossless),
        _ => None,
    }
}

/// What is known of a member, apart from its waveforms.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Entry {
    pub member: usize,
    pub inputs: Vec<String>,
    pub status: Status,
    pub reason: String,
    /// Those that the sweep as a whole has not given.
    pub warnings: String,
    pub cycles: usize,
    pub periodic: bool,
    /// For each probe, the greatest, least and mean pressure and the mean flow; then those of the circuits.
    pub figures: Vec<f64>,
    /// One for each of the manifest's, and why some are missing.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub indices: Vec<Option<f64>>,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub undefined: String,
    /// Of the time stepping; empty if there was none. Format 1 has it in the manifest alone.
    #[serde(default)]
    pub precision: String,
    /// Its worker failed or died, so that it has no result of its own.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_lost: bool,
    /// CRC-32 of its waveforms as they are stored.
    pub check: u32,
}

impl Entry {
    /// Whether it failed for a cause that lay in its job, and not in itself.
    pub fn may_pass_later(&self) -> bool {
        self.is_lost || self.figures.is_empty() && memory::is_shortage(&self.reason)
    }

    /// Up to format 2, one that missed the periodic state was `ok`, with a reason.
    pub fn migrate(&mut self) {
        if self.status == Status::Ok && !self.reason.is_empty() {
            self.status = Status::NotPeriodic;
        }
    }
}

/// The outcome of one member, to hand to [`super::SweepFolder::add`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct MemberResult {
    pub(super) entry: Entry,
    /// For each sample the time, then the other columns. Empty for one that was refused or broke down.
    pub(super) waveforms: Vec<f64>,
    /// Of the sweep that it was run for.
    #[serde(default = "first_format")]
    pub(super) format: u32,
}

impl MemberResult {
    /// Its member's number; and the figures, if it has ended well.
    pub(crate) fn figures(&self) -> (usize, Option<&[f64]>) {
        (self.entry.member, (self.entry.status == Status::Ok).then_some(&self.entry.figures))
    }
}

fn first_format() -> u32 {
    1
}
