//! What a sweep's folder holds.

use serde::{Deserialize, Serialize};
use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::Path;

use super::waveforms::Waveforms;
use crate::case::text::read_bytes;
use crate::error::{Error, Result};
use crate::results::curves::Kind;
use crate::results::summary::Status;
use crate::study::sweep::entry::{Entry, FORMAT, MemberResult};
use crate::study::sweep::outputs::figures;

pub const MANIFEST: &str = "sweep.json";
pub const JOURNAL: &str = "finished.jsonl";
pub const WAVEFORMS: &str = "waveforms.npy";
/// `sweep.json`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Manifest {
    pub format: u32,
    pub version: String,
    pub name: String,
    /// Of the case and the table.
    pub fingerprint: String,
    pub options: String,
    /// Of the first valid member.
    #[serde(default = "crate::results::summary::scheme_of_format_1")]
    pub scheme: String,
    /// In the whole table.
    pub members: usize,
    /// This folder holds the members whose number leaves the first when divided by the second.
    pub shard: [usize; 2],
    pub keys: Vec<String>,
    pub probes: Vec<String>,
    /// The headings of the compartments' and links' figures, which follow those of the probes.
    #[serde(default)]
    pub circuit_figures: Vec<String>,
    /// The headings of the indices, which follow those.
    #[serde(default)]
    pub indices: Vec<String>,
    pub samples: usize,
    /// The names along the last axis of the waveforms.
    pub columns: Vec<String>,
}

impl Manifest {
    pub fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(MANIFEST);
        let manifest: Option<Self> = serde_json::from_slice(&read_bytes(&path)?).ok();
        let valid = |manifest: &Self| {
            (1..=FORMAT).contains(&manifest.format)
                && manifest.shard[0] < manifest.shard[1]
                && manifest.members <= 1 << 27
                && manifest.samples <= crate::limits::SAMPLES
        };
        manifest
            .filter(valid)
            .ok_or_else(|| Error::input(path.display(), "this file is damaged, or of a later version"))
    }

    pub fn is_of_same_sweep(&self, other: &Self) -> bool {
        (&self.fingerprint, self.members, &self.columns, self.samples)
            == (&other.fingerprint, other.members, &other.columns, other.samples)
    }

    /// The headings of a member's figures.
    pub fn figures(&self) -> impl Iterator<Item = String> {
        let of_probes =
            self.probes.iter().flat_map(|probe| figures(Kind::Probe).iter().map(move |it| format!("{probe}{}", it.0)));
        of_probes.chain(self.circuit_figures.iter().cloned())
    }

    pub fn figure_count(&self) -> usize {
        figures(Kind::Probe).len() * self.probes.len() + self.circuit_figures.len()
    }

    pub fn slots(&self) -> usize {
        self.members.saturating_sub(self.shard[0]).div_ceil(self.shard[1])
    }

    /// "with" or "without", as it has waveforms, if an `other` manifest of its case and table differs in that.
    pub fn waveforms_unlike(&self, other: &Self) -> Option<&'static str> {
        let differs = self.fingerprint == other.fingerprint && (self.samples == 0) != (other.samples == 0);
        differs.then_some(if self.samples == 0 { "without" } else { "with" })
    }

    /// That of a member in this folder. In format 1 it follows from the options, where `auto` is taken for the CPU.
    pub fn precision_of<'a>(&self, entry: &'a Entry) -> &'a str {
        if self.format > 1 || entry.figures.is_empty() && entry.status != Status::Ok || !entry.precision.is_empty() {
            &entry.precision
        } else if self.options.ends_with("f32") || self.options == "gpu default" {
            "f32"
        } else {
            "f64"
        }
    }

    pub fn slot(&self, entry: &Entry) -> Option<usize> {
        let whole = entry.inputs.len() == self.keys.len()
            && (entry.figures.len() == self.figure_count() || entry.status != Status::Ok && entry.figures.is_empty());
        (whole && entry.member < self.members && entry.member % self.shard[1] == self.shard[0])
            .then_some(entry.member / self.shard[1])
    }

    pub fn waveforms(&self, folder: &Path, create: bool) -> io::Result<Waveforms> {
        Waveforms::open(&folder.join(WAVEFORMS), [self.slots(), self.samples, self.columns.len()], create)
    }

    /// Calls `found` with each finished member in `folder` and the place of its line. Returns where the
    /// whole lines end.
    pub fn each_finished(
        &self,
        folder: &Path,
        mut found: impl FnMut(usize, u64, MemberResult) -> io::Result<()>,
    ) -> io::Result<u64> {
        let mut journal = BufReader::new(File::open(folder.join(JOURNAL))?);
        let mut waveforms = self.waveforms(folder, false)?;
        let mut line = Vec::new();
        let mut end = 0;
        while journal.read_until(b'\n', &mut line)? > 0 && line.ends_with(b"\n") {
            if let Ok(mut entry) = serde_json::from_slice::<Entry>(&line)
                && let Some(slot) = self.slot(&entry)
                && let Some(waveforms) = waveforms.read(slot, entry.check)
            {
                entry.precision = self.precision_of(&entry).into();
                found(slot, end, MemberResult { entry, waveforms, format: self.format })?;
            }
            end += line.len() as u64;
            line.clear();
        }
        Ok(end)
    }
}
