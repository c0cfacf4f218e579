//! The output folder, and writing a file whole or not at all.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use super::ownership::{self, Mark, exists, is_ours};
use crate::error::{Error, Result};

const LOCK: &str = ".lock";
const LOCK_TEXT: &str = "hemowave is writing to this folder\n";

fn fill(file: File, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<File> {
    let mut file = BufWriter::with_capacity(1 << 16, file);
    write(&mut file).and_then(|()| file.into_inner().map_err(io::IntoInnerError::into_error))
}

/// Writes `path` in place.
pub fn write_file(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<File> {
    File::create(path).and_then(|file| fill(file, write)).map_err(Error::write(path))
}

/// The names under which `path` may be written before it is whole.
fn drafts(path: &Path) -> impl Iterator<Item = PathBuf> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    (1..).map(move |count| path.with_file_name(format!("{}{name}.partial", ".".repeat(count))))
}

/// Writes the draft of `path`, or leaves none.
fn write_draft(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<PathBuf> {
    let draft = drafts(path).find(|draft| !exists(draft)).unwrap_or_default();
    let file = File::create_new(&draft).map_err(Error::write(path))?;
    let outcome = fill(file, write).and_then(|file| file.sync_all()).map_err(Error::write(path));
    outcome.inspect_err(|_| drop(fs::remove_file(&draft))).map(|()| draft)
}

/// Writes `path` so that it is always either the old file or the whole new one.
pub fn write_atomically(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let draft = write_draft(path, write)?;
    fs::rename(&draft, path).map_err(Error::write(path)).inspect_err(|_| drop(fs::remove_file(&draft)))
}

pub type Writer<'a> = dyn Fn(&mut dyn Write) -> io::Result<()> + 'a;

/// The same of several files, of which none is replaced before all are written.
pub fn write_together(files: &[(&Path, &Writer)]) -> Result<()> {
    let mut drafts = Vec::new();
    let written = files.iter().try_for_each(|(path, write)| write_draft(path, write).map(|draft| drafts.push(draft)));
    let rename = |(draft, (path, _)): (&PathBuf, &(&Path, _))| fs::rename(draft, path).map_err(Error::write(path));
    let outcome = written.and_then(|()| drafts.iter().zip(files).try_for_each(rename));
    outcome.inspect_err(|_| drafts.iter().for_each(|draft| drop(fs::remove_file(draft))))
}

pub fn create_folder(folder: &Path) -> Result<()> {
    fs::create_dir_all(folder)
        .map_err(|error| Error::input(folder.display(), format!("cannot create this folder: {error}; choose another")))
}

/// Removes a file, if it is there.
pub fn remove(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(Error::write(path)(error)),
        _ => Ok(()),
    }
}

/// A folder that can be written, and that no other job is writing.
pub struct Folder {
    pub path: PathBuf,
    /// The files that the job has read, by their true paths.
    pub inputs: Vec<PathBuf>,
    lock: File,
}

impl Folder {
    pub fn open(path: &Path, inputs: &[PathBuf]) -> Result<Self> {
        let refuse = |error: io::Error| {
            Error::input(path.display(), format!("cannot write to this folder: {error}; choose another"))
        };
        fs::create_dir_all(path).map_err(refuse)?;
        tempfile::tempfile_in(path).map_err(refuse)?;
        let name = path.join(LOCK);
        // Windows lets no one read a file that another job has locked.
        if fs::symlink_metadata(&name).is_ok_and(|metadata| !metadata.is_file()) {
            return Err(ownership::foreign(&name));
        }
        // Someone else's file of this name serves as a lock just as well, and stays as it is.
        let lock = match File::create_new(&name) {
            Ok(mut lock) => lock.write_all(LOCK_TEXT.as_bytes()).map(|()| lock).inspect_err(|_| drop(remove(&name))),
            Err(_) => OpenOptions::new().write(true).open(&name),
        };
        let lock = lock.map_err(refuse)?;
        // Some cluster file systems have no locks; only a lock that is held stops us.
        if let Err(fs::TryLockError::WouldBlock) = lock.try_lock() {
            return Err(Error::input(
                path.display(),
                "another job is writing to this folder; wait for it, or choose another",
            ));
        }
        Ok(Self { path: path.to_owned(), inputs: inputs.to_vec(), lock })
    }

    /// Refuses unless the file `name` may be written. Removes what a killed job has left of it.
    pub fn claim(&self, name: &str, mark: Mark) -> Result<()> {
        let path = self.path.join(name);
        ownership::claim(&path, mark, &self.inputs)?;
        drafts(&path)
            .take_while(|draft| exists(draft))
            .filter(|draft| is_ours(draft, mark))
            .try_for_each(|draft| remove(&draft))
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        // Windows lets no other handle read a locked file.
        let _ = self.lock.unlock();
        if is_ours(&self.path.join(LOCK), &|head| head == LOCK_TEXT) {
            let _ = fs::remove_file(self.path.join(LOCK));
        }
    }
}
