//! A sweep's report, of an even sample of the members.

use std::io::{self, Write};

use serde::Serialize;
use serde_json::{Value, json};

use super::courses::courses;
use super::manifest::Manifest;
use super::plots::{FIGURES, Plots, Site};
use super::waveforms::Waveforms;
use crate::notes::Note;
use crate::results::report::figures::Figure;
use crate::results::report::page::write_page;
use crate::results::summary::Status;
use crate::study::sweep::entry::Entry;

const MEMBERS: usize = 500;
const FAILURES: usize = 30;

/// How a sweep went.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct SweepSummary {
    /// The members that belong in the folder.
    pub members: usize,
    /// Those whose status is not `ok`.
    pub failed: usize,
    /// Those among them that did not reach the periodic state that they sought.
    pub not_periodic: usize,
    /// Those with notes of their own.
    pub warned: usize,
    /// Those that were stepped in f64, and in f32.
    pub(super) precisions: [usize; 2],
}

impl SweepSummary {
    /// Notes of the members taken together.
    pub fn warnings(&self) -> Vec<String> {
        let [double, single] = self.precisions;
        Vec::from_iter((double > 0 && single > 0).then(|| Note::MixedPrecisions { double, single }.to_string()))
    }
}

/// The members that a sweep's report shows: one of every `stride`, and the first failures.
pub struct Subset {
    stride: usize,
    valid: Vec<Entry>,
    failed: Vec<Entry>,
}

/// The data of the report.
#[derive(Serialize)]
struct Page<'a> {
    #[serde(flatten)]
    others: Value,
    sites: Vec<Site<'a>>,
}

impl Subset {
    pub fn new(members: usize) -> Self {
        Self { stride: members.div_ceil(MEMBERS).max(1), valid: Vec::new(), failed: Vec::new() }
    }

    pub fn consider(&mut self, slot: usize, mut entry: Entry) {
        entry.figures.truncate(FIGURES);
        entry.figures.shrink_to_fit();
        entry.indices.truncate(FIGURES);
        entry.indices.shrink_to_fit();
        (entry.warnings, entry.undefined) = Default::default();
        // A fixed stride would fall in step with a table that is a grid.
        let chosen = slot % self.stride == (slot / self.stride).wrapping_mul(2_654_435_761) / 256 % self.stride;
        if entry.status != Status::Ok {
            self.failed.extend((self.failed.len() < FAILURES).then_some(entry));
        } else if chosen {
            self.valid.push(entry);
        }
    }

    pub fn write_report(
        &self,
        file: &mut dyn Write,
        manifest: &Manifest,
        summary: &SweepSummary,
        waveforms: &mut Waveforms,
    ) -> io::Result<()> {
        let SweepSummary { members, failed, warned, .. } = *summary;
        let counts = [(failed, "failed"), (warned, "have warnings of their own")];
        let counts = counts
            .into_iter()
            .filter(|it| it.0 > 0)
            .map(|(count, what)| format!("{count} members {what}; see members.csv"));
        let failures = self.failed.iter().map(|entry| format!("member {}: {}", entry.member, entry.reason));
        let plots = Plots::new(manifest, &self.valid, waveforms);
        let others = json!({
            "title": format!("{}: sweep", manifest.name),
            "facts": format!("{members} members, of which the figures show {}", self.valid.len()),
            "warnings": Vec::from_iter(summary.warnings().into_iter().chain(counts).chain(failures)),
            "members": Vec::from_iter(self.valid.iter().map(|entry| entry.member)),
            "inputs": plots.inputs(),
            "overall": plots.overall(),
            "drawn": plots.drawn(),
            "courses": Vec::from_iter(courses(manifest, &self.valid, waveforms).iter().map(Figure::data)),
        });
        write_page(file, &Page { others, sites: plots.sites() }, include_str!("report.js"))
    }
}
