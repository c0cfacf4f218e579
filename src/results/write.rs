//! Writes the results of a run to its folder.

use std::fs;
use std::path::Path;

use super::folder::{Writer, write_atomically, write_file};
use super::report::comparison::write_report;
use super::run_folder::{BEATS, PROFILES, REPORT, RunFolder, STATE, SUMMARY, WAVEFORMS};
use super::summary::Status;
use super::{Results, tables};
use crate::error::{Error, Result};

impl Results {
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
