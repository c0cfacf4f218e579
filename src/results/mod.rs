//! What a run gives: waveforms, the final state and a summary, and the files that hold them.

pub(crate) mod beats;
mod case_file;
pub(crate) mod curves;
pub(crate) mod derived;
pub(crate) mod drawing;
pub(crate) mod folder;
pub(crate) mod measured;
pub(crate) mod ownership;
pub(crate) mod pulse;
pub(crate) mod report;
pub(crate) mod run_folder;
pub(crate) mod summary;
pub(crate) mod tables;
pub(crate) mod vtk;

use std::fs;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use self::beats::Beats;
use self::curves::{VesselState, Waveform};
use self::folder::{Writer, write_atomically, write_file};
use self::report::comparison::{Comparison, write_report};
use self::report::profiles::Profiles;
use self::run_folder::{BEATS, PROFILES, REPORT, RunFolder, STATE, SUMMARY, WAVEFORMS};
use self::summary::{Status, Summary};
use crate::error::{Error, Result};

/// The outcome of a run. All values are in SI.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Results {
    /// The times of the samples, from the start of the last cycle.
    pub times: Vec<f64>,
    /// One for each probe.
    pub waveforms: Vec<Waveform>,
    /// One for each compartment.
    #[serde(default)]
    pub compartments: Vec<Waveform>,
    /// One for each link.
    #[serde(default)]
    pub links: Vec<Waveform>,
    /// The heartbeats of a run with a heart and an end.
    #[serde(default)]
    pub beats: Beats,
    /// Each vessel's cells at the final time.
    pub state: Vec<VesselState>,
    /// The figures of `summary.json`.
    pub summary: Summary,
    #[serde(rename = "picture")]
    pub(crate) profiles: Profiles,
    /// The files that the case has read.
    #[serde(skip)]
    pub(crate) inputs: Vec<PathBuf>,
}

impl Comparison {
    /// Adds a run.
    pub fn add(&mut self, results: &Results) {
        self.add_run(results.profiles.clone(), results.all_waveforms().flat_map(Waveform::columns));
    }
}

impl Results {
    /// The waveform of the probe called `name`; or else that of the compartment, or of the link.
    pub fn waveform(&self, name: &str) -> Option<&Waveform> {
        self.all_waveforms().find(|waveform| waveform.name == name)
    }

    fn all_waveforms(&self) -> impl Iterator<Item = &Waveform> {
        self.waveforms.iter().chain(&self.compartments).chain(&self.links)
    }

    /// Writes the results, then moves them and whatever was streamed into place, the summary last.
    pub(crate) fn publish(&self, folder: &RunFolder) -> Result<()> {
        let staging = folder.staging();
        fs::create_dir_all(&staging).map_err(Error::write(&staging))?;
        let files = self.files();
        for (name, write) in &files {
            write_file(&staging.join(name), write)?.sync_all().map_err(Error::write(&staging))?;
        }
        if self.summary.status != Status::Ok {
            folder.set_aside()?;
        }
        folder.publish()
    }

    /// Writes the result files to `folder`, replacing earlier ones only once all are complete. If this run has written
    /// there itself, its history and ParaView files stay. It refuses to replace a file that hemowave did not write, or
    /// the checkpoint of an unfinished run.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<()> {
        let more = if self.beats.columns.is_empty() { &[][..] } else { &[BEATS] };
        let folder = RunFolder::open(folder.as_ref(), &self.inputs, more)?;
        let earlier = fs::read(folder.join(SUMMARY)).ok().and_then(|bytes| serde_json::from_slice(&bytes).ok());
        if earlier.is_some_and(|earlier| self.summary.is_same_run(&earlier)) {
            return self.files().into_iter().try_for_each(|(name, write)| write_atomically(&folder.join(name), write));
        }
        folder.keep_checkpoint()?;
        folder.clear_staging()?;
        self.publish(&folder)
    }

    /// The name of each file that it holds, and what writes it.
    fn files(&self) -> Vec<(&'static str, Box<Writer<'_>>)> {
        let all: [(&'static str, Box<Writer<'_>>); 6] = [
            (BEATS, Box::new(|file| self.beats.write(file, true))),
            (WAVEFORMS, Box::new(|file| tables::write_waveforms(file, &self.times, self.all_waveforms(), true))),
            (STATE, Box::new(|file| tables::write_state(file, &self.state))),
            (PROFILES, Box::new(|file| Ok(serde_json::to_writer(file, &self.profiles)?))),
            (REPORT, Box::new(|file| write_report(file, &self.profiles))),
            (SUMMARY, Box::new(|file| Ok(serde_json::to_writer_pretty(file, &self.summary)?))),
        ];
        all.into_iter().filter(|(name, _)| *name != BEATS || !self.beats.columns.is_empty()).collect()
    }
}
