//! A run's folder. New results are staged beside the old ones, and replace them only when complete.

use std::fs;
use std::path::{Path, PathBuf};

use super::curves::VesselState;
use super::folder::{Folder, remove, write_atomically};
use super::ownership::{self, exists, foreign, is_frame, is_ours, refuse_input};
use super::tables;
use crate::error::{Error, Result};

pub const WAVEFORMS: &str = "waveforms.csv";
pub const STATE: &str = "state.csv";
pub const REPORT: &str = "report.html";
pub const PROFILES: &str = "profiles.json";
pub const SUMMARY: &str = "summary.json";
pub const CHECKPOINT: &str = "checkpoint.bin";
pub const HISTORY: &str = "history.csv";
pub const BEATS: &str = "beats.csv";
/// The ParaView collection, and the folder of its frames.
pub const COLLECTION: &str = "network.pvd";
pub const FRAMES: &str = "network-frames";
pub const FAILURE: [&str; 2] = ["failure.txt", "last_good_state.csv"];
/// Where good results go when a run that has missed its goal takes their place.
pub const EARLIER: &str = "earlier";
const STAGING: &str = ".partial";

/// A file's name, and what tells it from a user's.
type Known = (&'static str, fn(&str) -> bool);

/// Every run writes the first five, and the summary last.
const FILES: [Known; 11] = [
    (WAVEFORMS, ownership::is_waveforms),
    (STATE, ownership::is_state),
    (PROFILES, ownership::is_profiles),
    (REPORT, ownership::is_page),
    (SUMMARY, ownership::is_summary),
    (CHECKPOINT, ownership::is_checkpoint),
    (FAILURE[0], ownership::is_failure),
    (FAILURE[1], ownership::is_state),
    (HISTORY, ownership::is_waveforms),
    (BEATS, ownership::is_beats),
    (COLLECTION, ownership::is_collection),
];
const ALWAYS: usize = 5;

pub struct RunFolder {
    folder: Folder,
    /// The files that this job may write.
    wanted: Vec<&'static str>,
    /// A table in our columns may also be the user's own, or a copy. Ours come with a run's other files.
    has_run: bool,
}

fn is_folder(path: &Path) -> bool {
    fs::symlink_metadata(path).is_ok_and(|metadata| metadata.is_dir())
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let listing = is_folder(folder).then(|| fs::read_dir(folder).ok()).flatten();
    listing.into_iter().flatten().flatten().map(|entry| entry.path()).collect()
}

fn has_frame_name(path: &Path) -> bool {
    let number = path.file_name().and_then(|name| name.to_str()?.strip_suffix(".vtp"));
    number.is_some_and(|number| number.len() >= 6 && number.bytes().all(|byte| byte.is_ascii_digit()))
}

impl RunFolder {
    /// Opens `path` for a run's results, and for the files called `more`.
    pub fn open(path: &Path, inputs: &[PathBuf], more: &[&'static str]) -> Result<Self> {
        let wanted = FILES[..ALWAYS].iter().map(|file| file.0).chain(more.iter().copied()).collect();
        let folder = Folder::open(path, inputs)?;
        let is_there =
            |(name, mark): &Known| [path, &path.join(STAGING)].iter().any(|at| is_ours(&at.join(name), mark));
        let has_run = FILES.iter().filter(|file| [PROFILES, SUMMARY].contains(&file.0)).any(is_there);
        let folder = Self { folder, wanted, has_run };
        folder.stale().map(|_| folder)
    }

    pub fn join(&self, name: &str) -> PathBuf {
        self.folder.path.join(name)
    }

    pub fn has_results(&self) -> bool {
        is_ours(&self.join(SUMMARY), &ownership::is_summary)
    }

    pub fn staging(&self) -> PathBuf {
        self.join(STAGING)
    }

    /// A history without a vessel's probe has columns that a measurement may have too. Ours has those of its waveforms.
    fn fits_its_run(&self, history: &str) -> bool {
        let is_alike = |waveforms: &str| waveforms.lines().next() == history.lines().next();
        history.contains(tables::COLUMNS[3]) || is_ours(&self.join(WAVEFORMS), &is_alike)
    }

    /// Refuses if anything of the user's is in the way. Returns the files of earlier runs that no new one replaces.
    fn stale(&self) -> Result<Vec<PathBuf>> {
        self.staged()?;
        let mut stale = Vec::new();
        for (index, (name, mark)) in FILES.into_iter().enumerate() {
            let mark = |head: &str| mark(head) && (self.has_run || ![WAVEFORMS, STATE, HISTORY, BEATS].contains(&name));
            let mark = |head: &str| mark(head) && (name != HISTORY || self.fits_its_run(head));
            if self.wanted.contains(&name) {
                self.folder.claim(name, &mark)?;
            }
            stale.extend(Some(self.join(name)).filter(|path| index >= ALWAYS && is_ours(path, &mark)));
        }
        let (frames, wanted) = (self.join(FRAMES), self.wanted.contains(&COLLECTION));
        if wanted && exists(&frames) && !is_folder(&frames) {
            return Err(foreign(&frames));
        }
        for frame in entries(&frames).into_iter().filter(|path| has_frame_name(path)) {
            if is_ours(&frame, &is_frame) {
                stale.push(frame);
            } else if wanted {
                return Err(foreign(&frame));
            }
        }
        stale.iter().try_for_each(|path| refuse_input(path, &self.folder.inputs)).map(|()| stale)
    }

    /// The files that are staged. A killed job may have left any of them empty.
    fn staged(&self) -> Result<Vec<PathBuf>> {
        let staging = self.staging();
        if exists(&staging) && !is_folder(&staging) {
            return Err(foreign(&staging));
        }
        let frames = staging.join(FRAMES);
        let mut files = [entries(&staging), entries(&frames)].concat();
        files.retain(|path| *path != frames || !is_folder(path));
        for path in &files {
            let known = FILES.iter().find(|file| *path == staging.join(file.0)).map(|file| file.1);
            let mark = known.or(has_frame_name(path).then_some(is_frame)).ok_or_else(|| foreign(path))?;
            ownership::claim(path, &|head| head.is_empty() || mark(head), &self.folder.inputs)?;
        }
        Ok(files)
    }

    pub fn clear_staging(&self) -> Result<()> {
        self.staged()?.iter().try_for_each(|path| remove(path))?;
        let folders = [self.staging().join(FRAMES), self.staging()];
        folders.iter().filter(|path| exists(path)).try_for_each(|path| fs::remove_dir(path).map_err(Error::write(path)))
    }

    /// Moves what is staged into place, and removes the rest of the earlier run.
    pub fn publish(&self) -> Result<()> {
        let (staging, frames) = (self.staging(), self.join(FRAMES));
        // The checkpoint goes first, as a resumed run could miss its streamed files from here on.
        let stale = self.stale()?;
        stale.iter().try_for_each(|path| remove(path))?;
        if is_folder(&staging.join(FRAMES)) {
            fs::create_dir_all(&frames).map_err(Error::write(&frames))?;
        } else if stale.iter().any(|path| path.starts_with(&frames)) {
            // It stays if the user keeps something in it.
            let _ = fs::remove_dir(&frames);
        }
        let named = FILES[ALWAYS..].iter().chain(&FILES[..ALWAYS]).map(|file| staging.join(file.0));
        for from in entries(&staging.join(FRAMES)).into_iter().chain(named.filter(|path| exists(path))) {
            let to = self.folder.path.join(from.strip_prefix(&staging).unwrap_or(&from));
            fs::rename(&from, &to).map_err(Error::write(&to))?;
        }
        self.clear_staging()
    }

    /// Refuses to let the checkpoint of an unfinished run go.
    pub fn keep_checkpoint(&self) -> Result<()> {
        if is_ours(&self.join(CHECKPOINT), &ownership::is_checkpoint) {
            let message = "this is the checkpoint of an unfinished run; go on with it by --resume, discard it by --force, or \
                           write somewhere else";
            return Err(Error::input(self.join(CHECKPOINT).display(), message));
        }
        Ok(())
    }

    /// Moves the results of a run that ended well into [`EARLIER`].
    pub fn set_aside(&self) -> Result<()> {
        let is_good = |head: &str| {
            ownership::is_summary(head)
                && (head.contains("\n  \"status\": \"ok\"") || !head.contains("\n  \"status\": "))
        };
        if !is_ours(&self.join(SUMMARY), &is_good) {
            return Ok(());
        }
        let is_result = |path: &PathBuf| ![CHECKPOINT, FAILURE[0], FAILURE[1]].iter().any(|name| path.ends_with(name));
        let files =
            self.stale()?.into_iter().filter(is_result).chain(FILES[..ALWAYS].iter().map(|file| self.join(file.0)));
        let files: Vec<PathBuf> = files.filter(|path| exists(path)).collect();
        let more = FILES[ALWAYS..].iter().map(|file| file.0).filter(|name| files.contains(&self.join(name)));
        let earlier = Self::open(&self.join(EARLIER), &self.folder.inputs, &more.collect::<Vec<_>>())?;
        for from in &files {
            let to = earlier.staging().join(from.strip_prefix(&self.folder.path).unwrap_or(from));
            to.parent()
                .map_or(Ok(()), fs::create_dir_all)
                .and_then(|()| fs::rename(from, &to))
                .map_err(Error::write(&to))?;
        }
        earlier.publish()
    }

    /// Keeps a failed run's last good state, beside any earlier results. Its checkpoint leads nowhere else, and goes.
    pub fn keep_failure(&self, error: &Error, cells: &[VesselState], time: f64) -> Result<()> {
        let [note, state] = FAILURE;
        self.stale()?;
        write_atomically(&self.join(state), |file| tables::write_state(file, cells))?;
        let others = if self.has_results() { "\nThe other files here are those of an earlier run." } else { "" };
        write_atomically(&self.join(note), |file| {
            writeln!(file, "{error}\n{state} holds the state at t = {time} s.{others}")
        })?;
        remove(&self.join(CHECKPOINT))
    }
}
