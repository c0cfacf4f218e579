//! The output folder. New results are staged beside the old ones, and replace them only when complete.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use super::curves::VesselState;
use super::tables;
use crate::error::{Error, Result};

pub const CHECKPOINT: &str = "checkpoint.bin";
pub const PROFILES: &str = "profiles.json";
pub const SUMMARY: &str = "summary.json";
pub const HISTORY: &str = "history.csv";
/// The ParaView collection, and the folder of its frames.
pub const COLLECTION: &str = "network.pvd";
pub const FRAMES: &str = "network-frames";
pub const FAILURE: [&str; 2] = ["failure.txt", "last_good_state.csv"];
const STAGING: &str = ".partial";
const LOCK: &str = ".lock";

/// Writes `path` in place.
pub fn write_file(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<File> {
    let mut file = BufWriter::with_capacity(1 << 16, File::create(path).map_err(Error::write(path))?);
    write(&mut file)
        .and_then(|()| file.into_inner().map_err(io::IntoInnerError::into_error))
        .map_err(Error::write(path))
}

/// Writes `path` so that it is always either the old file or the whole new one.
pub fn write_atomically(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let partial = path.with_file_name(format!(".{}.partial", path.file_name().unwrap_or_default().to_string_lossy()));
    let outcome = write_file(&partial, write)
        .and_then(|file| file.sync_all().and_then(|()| fs::rename(&partial, path)).map_err(Error::write(path)));
    outcome.inspect_err(|_| drop(fs::remove_file(&partial)))
}

/// Removes a file or a folder, if it is there.
pub fn remove(path: &Path) -> Result<()> {
    match if path.is_dir() && !path.is_symlink() { fs::remove_dir_all(path) } else { fs::remove_file(path) } {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(Error::write(path)(error)),
        _ => Ok(()),
    }
}

/// A folder that can be written, and that no other job is writing.
pub struct Folder {
    pub path: PathBuf,
    _lock: File,
}

impl Folder {
    pub fn open(path: &Path) -> Result<Self> {
        let refuse = |error: io::Error| {
            Error::input(path.display(), format!("cannot write to this folder: {error}; choose another"))
        };
        fs::create_dir_all(path).map_err(refuse)?;
        tempfile::tempfile_in(path).map_err(refuse)?;
        let lock = File::create(path.join(LOCK)).map_err(refuse)?;
        // Some cluster file systems have no locks; only a lock that is held stops us.
        if let Err(fs::TryLockError::WouldBlock) = lock.try_lock() {
            return Err(Error::input(
                path.display(),
                "another job is writing to this folder; wait for it, or choose another",
            ));
        }
        Ok(Self { path: path.to_owned(), _lock: lock })
    }

    pub fn staging(&self) -> PathBuf {
        self.path.join(STAGING)
    }

    pub fn clear_staging(&self) -> Result<()> {
        remove(&self.staging())
    }

    /// Keeps a failed run's last good state, beside any earlier results.
    pub fn keep_failure(&self, error: &Error, cells: &[VesselState], time: f64) -> Result<()> {
        let [note, state] = FAILURE;
        write_atomically(&self.path.join(state), |file| tables::write_state(file, cells))?;
        write_atomically(&self.path.join(note), |file| {
            writeln!(file, "{error}\n{state} holds the state at t = {time} s.")
        })
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        let _ = fs::remove_file(self.path.join(LOCK));
    }
}
