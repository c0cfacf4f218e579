//! Finds out what a path holds, and reads it as a case.

use std::path::Path;

use serde_json::Value;

use super::import::{centreline, openbf, svonedsolver, svzerodsolver, unread};
use super::units::Units;
use super::{Case, builtin, document, text};
use crate::error::{Error, Result, suggestion};
use crate::system;

const TABLE: &str = "a table is not a case by itself; name it as \"vessels\" in a case file";

/// The document in a `text`, or `None` for svOneDSolver's cards. Its content tells the format. The `extension` only
/// says which format's errors to give, where it is none of them.
fn parse(text: &str, extension: &str, source: &str) -> Result<Option<Value>> {
    if matches!(extension, "csv" | "tsv") {
        return Err(Error::input(source, TABLE));
    } else if svonedsolver::starts_with_card(text) {
        return Ok(None);
    }
    let is_braced = text.trim_start().starts_with(['{', '[', '/']);
    let json = || document::parse_commented_json(text, source);
    match extension {
        "yaml" | "yml" if !text.trim_start().starts_with('/') => document::parse_yaml(text, source).map(Some),
        _ if is_braced => json().map(Some),
        _ => match (json(), document::parse_yaml(text, source)) {
            (Ok(document), _) | (_, Ok(document @ Value::Object(_))) => Ok(Some(document)),
            _ if matches!(extension, "in" | "inp") => Ok(None),
            (Err(error), _) => Err(error),
        },
    }
}

impl Case {
    /// Reads a case in JSON or YAML, a model of openBF, svOneDSolver or svZeroDSolver, a built-in case by its name, or the
    /// `case.json` in a folder.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::read(path.as_ref(), None)
    }

    /// Reads a model of svZeroDSolver in these `units`. [`Self::load`] tells them by its sizes, and other formats have their own.
    #[doc(hidden)]
    pub fn load_in(path: impl AsRef<Path>, units: Units) -> Result<Self> {
        Self::read(path.as_ref(), Some(units))
    }

    pub(crate) fn read(path: &Path, mut units: Option<Units>) -> Result<Self> {
        let case = Self::find(path, &mut units)?;
        let unused = "units can be chosen for svZeroDSolver's JSON alone, and this is not that; leave them out";
        units.map_or(Ok(case), |_| Err(Error::input(path.display(), unused)))
    }

    /// Takes the `units`, if the format has a choice of them.
    fn find(path: &Path, units: &mut Option<Units>) -> Result<Self> {
        let source = path.display().to_string();
        if !system::is_file(path) {
            if let Some(case) = builtin::load(&source) {
                return case;
            }
            if system::is_file(&path.join("case.json")) {
                return Self::find(&path.join("case.json"), units);
            }
            if !system::exists(path) && path.extension().is_none() {
                let known = suggestion(&source, builtin::CASES.iter().map(|case| case.name));
                return Err(Error::input(&source, format!("no such file or built-in case; {known}")));
            }
        }
        let folder = path.parent().unwrap_or(Path::new(""));
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let refuse = |message: &str| Err(Error::input(&source, message));
        match extension.as_str() {
            "vtp" | "vtk" | "dat" if centreline::is_file(path) => return refuse(unread::CENTRELINES),
            "xlsx" => return refuse(TABLE),
            _ => {}
        }
        let mut notes = Vec::new();
        let text = text::read_text(path, &mut notes)?;
        if let Some(message) = unread::of_text(&text) {
            return refuse(&message);
        }
        let mut case = match parse(&text, &extension, &source)? {
            None => svonedsolver::read_cards(&text, path)?,
            Some(document) if centreline::is_markups(&document) => return refuse(unread::CENTRELINES),
            Some(document) if svonedsolver::is_model(&document) => svonedsolver::read_json(&document, &source)?,
            Some(document) if svzerodsolver::is_model(&document) => {
                svzerodsolver::read(&document, &source, units.take())?
            }
            Some(document)
                if openbf::get(&document, "network").is_some() && openbf::get(&document, "vessels").is_none() =>
            {
                openbf::read(&document, &text, &source, folder)?
            }
            Some(document) => Self::new(document, &source, folder),
        };
        case.notes.extend(notes);
        case.note_input(path);
        Ok(case)
    }

    /// The names of the built-in cases, each with a line about it.
    pub fn built_in() -> Vec<(&'static str, &'static str)> {
        builtin::CASES.iter().map(|case| (case.name, case.about)).collect()
    }
}
