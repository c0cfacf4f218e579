//! A sweep's report: outputs against inputs, for an even sample of the members.

use std::io::{self, Write};

use serde::Serialize;

use super::courses::courses;
use super::entry::Entry;
use super::manifest::Manifest;
use super::waveforms::Waveforms;
use crate::case::units::{MMHG, split_quantity};
use crate::results::report::figures::{Figure, write_figures};

const MEMBERS: usize = 500;
const FAILURES: usize = 30;
const INPUTS: usize = 8;
const PROBES: usize = 8;

/// How a sweep went.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct SweepSummary {
    /// The members that belong in the folder.
    pub members: usize,
    /// Those with bad input, or whose run broke down.
    pub failed: usize,
    /// Those that ran, but did not reach the periodic state that they sought.
    pub not_periodic: usize,
    /// Those with warnings of their own.
    pub warned: usize,
    /// Those that were stepped in f64, and in f32.
    pub(super) precisions: [usize; 2],
}

impl SweepSummary {
    /// What looks wrong with the members taken together.
    pub fn warnings(&self) -> Vec<String> {
        let [double, single] = self.precisions;
        let mixed = format!(
            "{double} members ran in f64 and {single} in f32, so that they differ by round-off as well as by their \
             inputs; finished.jsonl has each one's precision. For one precision, give every shard the same --precision"
        );
        Vec::from_iter((double > 0 && single > 0).then_some(mixed))
    }
}

/// The members that a sweep's report shows: one of every `stride`, and the first failures.
pub struct Subset {
    stride: usize,
    valid: Vec<Entry>,
    failed: Vec<Entry>,
}

impl Subset {
    pub fn new(members: usize) -> Self {
        Self { stride: members.div_ceil(MEMBERS).max(1), valid: Vec::new(), failed: Vec::new() }
    }

    pub fn offer(&mut self, slot: usize, mut entry: Entry) {
        entry.figures.truncate(4 * PROBES);
        entry.figures.shrink_to_fit();
        // A fixed stride would fall in step with a table that is a grid.
        let chosen = slot % self.stride == (slot / self.stride).wrapping_mul(2_654_435_761) / 256 % self.stride;
        if entry.status != "ok" {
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
        type Output = fn(&[f64]) -> f64;
        let outputs: [(&str, Output); 3] = [
            ("mean pressure (mmHg)", |figures| figures[2] / MMHG),
            ("pulse pressure (mmHg)", |figures| (figures[0] - figures[1]) / MMHG),
            ("mean flow (mL/s)", |figures| figures[3] * 1e6),
        ];
        let mut figures = courses(manifest, &self.valid, waveforms);
        for (index, probe) in manifest.probes.iter().enumerate().take(PROBES) {
            for (column, key) in manifest.keys.iter().enumerate().take(INPUTS) {
                for (label, output) in outputs {
                    let point = |entry: &Entry| {
                        Some((split_quantity(&entry.inputs[column])?.0, output(&entry.figures[4 * index..])))
                    };
                    let (x, y): (Vec<f64>, Vec<f64>) = self.valid.iter().filter_map(point).unzip();
                    let is_telling = x.len() >= self.valid.len().clamp(1, 2);
                    figures.extend(is_telling.then(|| Figure::new(probe, key, label).dots("members", x, y)));
                }
            }
        }
        let counts = format!(
            "{} members: {} failed, {} not periodic. The figures show {} of them.",
            summary.members,
            summary.failed,
            summary.not_periodic,
            self.valid.len()
        );
        let failures = self.failed.iter().map(|entry| vec![format!("member {}: {}", entry.member, entry.reason)]);
        write_figures(
            file,
            &format!("{}: outputs against inputs", manifest.name),
            &[counts].into_iter().chain(summary.warnings()).map(|line| vec![line]).chain(failures).collect::<Vec<_>>(),
            &figures,
        )
    }
}
