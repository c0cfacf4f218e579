//! Tells the files that hemowave wrote from everyone else's, by how they start. Only the first kind is ever replaced
//! or removed, and not even those while they are an input of the job.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use super::beats::{FIGURES, HEART_RATE};
use super::curves::Kind;
use super::derived;
use super::tables::{COLUMNS, STATE_HEADER};
use crate::error::{Error, Result};

/// So much of a file is looked at.
const HEAD: u64 = 1 << 16;

/// Whether the start of a file is what some release writes under that name.
pub type Mark<'a> = &'a dyn Fn(&str) -> bool;

pub fn exists(path: &Path) -> bool {
    fs::symlink_metadata(path).is_ok()
}

/// A link is never ours.
pub fn is_ours(path: &Path, mark: Mark) -> bool {
    let mut head = Vec::new();
    fs::symlink_metadata(path).is_ok_and(|metadata| metadata.is_file())
        && File::open(path).and_then(|file| file.take(HEAD).read_to_end(&mut head)).is_ok()
        && mark(&String::from_utf8_lossy(&head))
}

pub fn refuse_input(path: &Path, inputs: &[PathBuf]) -> Result<()> {
    if fs::canonicalize(path).is_ok_and(|path| inputs.contains(&path)) {
        let message = "this is an input of the job, and the results would take its place; write them somewhere else";
        return Err(Error::input(path.display(), message));
    }
    Ok(())
}

pub fn foreign(path: &Path) -> Error {
    let message =
        "hemowave did not write this, and the results would take its place; move it, or write them somewhere else";
    Error::input(path.display(), message)
}

/// Refuses to write `path`, unless it is free or holds an earlier result.
pub fn claim(path: &Path, mark: Mark, inputs: &[PathBuf]) -> Result<()> {
    refuse_input(path, inputs)?;
    if exists(path) && !is_ours(path, mark) { Err(foreign(path)) } else { Ok(()) }
}

/// Refuses a folder that the user did not name, if its `record` is of another case file than that of this `origin`. One of an
/// earlier release does not say, and is known by `is_same_case` alone.
pub fn refuse_other_origin(record: &Path, origin: &str, is_same_case: impl Fn() -> bool) -> Result<()> {
    let is_other = |head: &str| match head.contains("\n  \"origin\": \"") {
        true => !head.contains(&format!("\n  \"origin\": \"{origin}\"")),
        false => !is_same_case(),
    };
    if is_ours(record, &is_other) {
        let message = "this folder holds the results of another case file of the same name; give --out, or change the case's \
                       `name`, or add --force to replace them";
        return Err(Error::input(record.parent().unwrap_or(record).display(), message));
    }
    Ok(())
}

/// JSON that starts with a format and a version, and has `key`.
pub fn is_record(head: &str, key: &str) -> bool {
    let mut lines = head.lines();
    ["{", "  \"format\": ", "  \"version\": \""]
        .iter()
        .all(|start| lines.next().is_some_and(|line| line.starts_with(start)))
        && head.contains(&format!("\n  \"{key}\": \""))
}

pub fn is_page(head: &str) -> bool {
    head.starts_with("<!DOCTYPE html>\n") && head.contains("\n<title>hemowave</title>\n<style>")
}

pub fn is_summary(head: &str) -> bool {
    is_record(head, "backend")
}

pub fn is_profiles(head: &str) -> bool {
    head.starts_with("{\"format\":") && head.contains(",\"facts\":\"")
}

/// For each heading of a table after those that it must `start` with, the place of its ending among the `endings`; and
/// whether the head holds them all.
fn endings_of(head: &str, start: &str, endings: &[&str]) -> Option<(Vec<usize>, bool)> {
    let mut in_quotes = false;
    let mut cells = Vec::new();
    let parts = head.strip_prefix(start)?.split_inclusive(|c| {
        in_quotes ^= c == '"';
        !in_quotes && matches!(c, ',' | '\n')
    });
    for part in parts {
        cells.push(part);
        if part.ends_with('\n') {
            break;
        }
    }
    // A header that is longer than the head ends in a part of a cell.
    let whole = cells.last().is_some_and(|last| last.ends_with('\n'));
    let ["," | "\n", cells @ ..] = &cells[..cells.len().saturating_sub(usize::from(!whole))] else { return None };
    let column =
        |cell: &&str| endings.iter().position(|ending| cell.trim_end_matches([',', '\n', '"']).ends_with(ending));
    Some((cells.iter().map(column).collect::<Option<_>>()?, whole))
}

/// A time, a rate, and figures among which are those of a chamber.
pub fn is_beats(head: &str) -> bool {
    let found = endings_of(head, &format!("t_s,{HEART_RATE}"), &FIGURES.map(|figure| figure.0));
    found.is_some_and(|(columns, whole)| !whole || columns.windows(4).any(|columns| columns == [0, 1, 2, 5]))
}

/// A time, the columns of each probe, compartment and link, and then any derived ones.
pub fn is_waveforms(head: &str) -> bool {
    let endings = [COLUMNS, derived::COLUMNS].concat();
    let Some((mut columns, whole)) = endings_of(head, "t_s", &endings) else { return false };
    while columns.pop_if(|column| *column >= COLUMNS.len()).is_some() {}
    let mut rest = &columns[..];
    while let Some(after) = [Kind::Probe, Kind::LinkProbe].iter().find_map(|kind| rest.strip_prefix(kind.columns())) {
        rest = after;
    }
    // Measured curves may be pairs of a pressure and a flow too. But with a probe on a link come the links' own flows.
    let probes = &columns[..columns.len() - rest.len()];
    let on_links = probes.len() != 4 * probes.iter().filter(|&&column| column == 0).count();
    if whole && on_links && rest.last() != Some(&1) {
        return false;
    }
    for kind in [Kind::Compartment, Kind::Link] {
        while let Some(after) = rest.strip_prefix(kind.columns()) {
            rest = after;
        }
    }
    if whole { rest.is_empty() } else { columns.len() > 3 && rest.len() < 4 }
}

pub fn is_state(head: &str) -> bool {
    head.split_once('\n').is_some_and(|(first, _)| first == STATE_HEADER)
}

pub fn is_failure(head: &str) -> bool {
    head.contains("\nlast_good_state.csv holds the state at t = ")
}

pub fn is_checkpoint(head: &str) -> bool {
    head.starts_with("hemowave checkpoint ")
}

pub fn is_collection(head: &str) -> bool {
    head.starts_with("<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\"")
        && head.contains("<DataSet timestep=\"0\" file=\"network-frames/000000.vtp\"/>")
}

pub fn is_frame(head: &str) -> bool {
    head.contains("<PolyData>\n<FieldData>\n<Array type=\"String\" Name=\"vessel_names\"")
}
