//! The three programs whose models are openBF's YAML.

use std::path::{Path, PathBuf};

use super::entry::Entry;
use crate::case::import::notes::Notes;
use crate::error::quoted;
use crate::system;

#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    /// Inlets stand on their vessels, and `outlet` says which keys count.
    Version1,
    Version2,
    /// As version 1, with numbers for the kinds of inlet and outlet.
    JaxFlowSim,
}

#[derive(Clone, Copy, PartialEq)]
pub enum OutletKind {
    Reflection,
    TwoElements,
    ThreeElements,
}

impl Dialect {
    /// The kind that a vessel's `outlet` states, where that counts. Version 2 goes by the keys that are there.
    pub fn outlet(self, entry: &Entry, notes: &mut Notes) -> Option<OutletKind> {
        let kind = entry.name("outlet")?.to_lowercase();
        match (self, kind.as_str()) {
            (Self::Version2, "reflection") if entry.has("Rt") => Some(OutletKind::Reflection),
            (Self::Version2, _) => None,
            (_, "reflection" | "1") => Some(OutletKind::Reflection),
            (_, "wk2" | "2") => Some(OutletKind::TwoElements),
            (_, "wk3" | "3") => Some(OutletKind::ThreeElements),
            _ => notes.fail(entry.at("outlet"), format!("found {}; expected wk3, wk2 or reflection", quoted(&kind))),
        }
    }

    /// Where the inlet `file` of a model in `folder` is. jaxFlowSim counts from the folder that it is run in: the nearest
    /// that holds the file, from the model's own upward, or else the working folder.
    pub fn inlet_path(self, folder: &Path, file: &str) -> PathBuf {
        let own = folder.join(file);
        if self != Self::JaxFlowSim || system::is_file(&own) {
            return own;
        }
        let whole = std::path::absolute(folder.join(".")).unwrap_or_default();
        whole
            .ancestors()
            .chain([Path::new("")])
            .map(|folder| folder.join(file))
            .find(|path| system::is_file(path))
            .unwrap_or(own)
    }
}
