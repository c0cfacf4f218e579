//! What a user writes: the case, its units and tables, and changes to it.

pub(crate) mod builtin;
mod census;
pub(crate) mod curve;
pub(crate) mod document;
pub(crate) mod field;
pub(crate) mod formula;
pub(crate) mod import;
pub(crate) mod inline;
pub(crate) mod key;
pub(crate) mod keys;
mod lenient;
mod load;
pub(crate) mod provenance;
pub(crate) mod reference;
mod schema;
pub(crate) mod section;
mod set;
mod spelling;
pub(crate) mod table;
pub(crate) mod text;
pub(crate) mod units;
pub(crate) mod values;
mod workbook;

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_json::{Map, Value, json};

use self::key::{Key, Kind};
use self::provenance::Provenance;
use crate::error::{Error, Problem, Result, short};
use crate::model::dimension::Dimension;

/// A network with its settings, as the user stated them. It is checked when it is run.
///
/// It serialises together with the files that [`Case::embed_files`] has read.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Case {
    pub(crate) document: Value,
    /// What messages call it: the file, or the built-in name.
    pub(crate) source: String,
    /// What its paths are relative to.
    folder: PathBuf,
    /// The texts of files that need no reading, by their path in the case.
    files: BTreeMap<String, Arc<str>>,
    /// The file and line of each vessel that came from a table.
    pub(crate) origins: Arc<HashMap<String, String>>,
    #[serde(default)]
    pub(crate) provenance: Arc<Provenance>,
    /// An importer has chosen when to stop, and gives way to a setting.
    #[serde(default)]
    pub(crate) stop_is_assumed: bool,
    /// The keys of `defaults` that a setting may have copied into the vessels.
    #[serde(default)]
    pub(crate) copied_defaults: Vec<String>,
    /// What reading or importing it had to choose.
    pub(crate) notes: Vec<Problem>,
    /// The files that it has read, by their true paths. No result may replace them.
    #[serde(skip)]
    pub(crate) inputs: Vec<PathBuf>,
}

impl Case {
    pub(crate) fn new(mut document: Value, source: &str, folder: &Path) -> Self {
        spelling::respell(&mut document, Kind::Section(keys::CASE));
        let folder = folder.to_owned();
        Self {
            document,
            source: source.into(),
            folder,
            files: BTreeMap::new(),
            origins: Arc::default(),
            provenance: Arc::default(),
            stop_is_assumed: false,
            copied_defaults: Vec::new(),
            notes: Vec::new(),
            inputs: Vec::new(),
        }
    }

    /// Where messages about the dotted `key` point.
    pub(crate) fn place(&self, key: &str) -> String {
        self.provenance.place(key).map_or_else(|| format!("{}: {key}", self.source), String::from)
    }

    pub(crate) fn note_input(&mut self, path: &Path) {
        self.inputs
            .extend(std::fs::canonicalize(text::split_sheet(path).0).ok().filter(|path| !self.inputs.contains(path)));
    }

    /// Reads a case from JSON text. Its paths are relative to `folder`.
    pub fn from_json(text: &str, folder: impl AsRef<Path>) -> Result<Self> {
        Ok(Self::new(document::parse_json(text, "case")?, "case", folder.as_ref()))
    }

    /// The JSON Schema of the case format.
    pub fn schema() -> String {
        document::pretty(&schema::schema())
    }

    /// Changes the value at the dotted path `key`, as `--set` does. `value` is JSON, or else a string.
    pub fn set(&mut self, key: &str, value: &str) -> Result<()> {
        let value = match document::parse_json(value, key) {
            Err(error) if value.trim_start().starts_with(['{', '[']) => return Err(error),
            parsed => parsed.unwrap_or_else(|_| value.into()),
        };
        self.set_value(key, &value)
    }

    pub(crate) fn set_value(&mut self, key: &str, value: &Value) -> Result<()> {
        let lower = key.to_ascii_lowercase();
        if ["vessels.", "nodes.", "boundaries."].iter().any(|start| lower.starts_with(start)) {
            self.inline_tables()?;
        }
        // A change that fails half way must leave the case as it was.
        let section = lower.split(['.', '*']).next().unwrap_or(key);
        let before = self.document.get(section).cloned();
        set::apply(&mut self.document, key, value).map_err(|message| {
            if let Value::Object(map) = &mut self.document {
                match before {
                    Some(before) => map.insert(section.into(), before),
                    None => map.shift_remove(section),
                };
            }
            Error::input(format!("setting {key}"), message)
        })?;
        if let Some((key, value)) =
            key::find(keys::CASE, section).zip(self.document.get_mut(section)).filter(|_| !value.is_number())
        {
            spelling::respell(value, key.kind);
        }
        self.note_setting(&lower);
        Ok(())
    }

    /// Brings what is known about the document up to date, after `key` has been set.
    fn note_setting(&mut self, key: &str) {
        if !self.provenance.places.is_empty() {
            Arc::make_mut(&mut self.provenance).forget(key);
        }
        let (section, rest) = key.split_once('.').unwrap_or((key, ""));
        let (name, stops) = (rest.split(['.', '*']).next().unwrap_or(""), ["end", "cycles", "steady"]);
        match (section, self.document.get_mut(if section == "vessels" { "defaults" } else { section })) {
            ("vessels", Some(Value::Object(defaults))) => self.copied_defaults = defaults.keys().cloned().collect(),
            ("defaults", _) => self.copied_defaults.retain(|copied| !name.is_empty() && copied != name),
            ("time", _) if name.is_empty() => self.stop_is_assumed = false,
            ("time", Some(Value::Object(time))) if stops.contains(&name) && self.stop_is_assumed => {
                time.retain(|stated, _| stated == name || !stops.contains(&stated.as_str()));
                self.stop_is_assumed = false;
            }
            _ => {}
        }
    }

    /// The case as one JSON text that refers to no other file.
    pub fn to_json(&self) -> Result<String> {
        Ok(document::pretty(&self.clone().resolve()?.document))
    }

    /// Reads the files that the case refers to into it, so that it can travel to another machine.
    pub fn embed_files(&mut self) -> Result<()> {
        let tables = ["vessels", "nodes"].iter().filter_map(|key| self.document.get(key)?.as_str());
        let mut paths: Vec<String> = tables.map(String::from).collect();
        each_signal(&mut self.document, keys::CASE, &mut |_, signal| {
            paths.extend(signal.get("file").and_then(Value::as_str).map(String::from));
        });
        paths.iter().try_for_each(|path| self.embed(path))
    }

    /// Keeps the files that `other`, a changed copy of this case, refers to.
    pub(crate) fn take_files(&mut self, mut other: Self) {
        // A file that cannot be read fails the run that needs it, with its own message.
        let _ = other.embed_files();
        self.files.append(&mut other.files);
    }

    /// Whether a setting may make the case refer to another file.
    pub(crate) fn may_name_file(key: &str, value: &str) -> bool {
        let key = key.to_ascii_lowercase();
        key.ends_with(".file")
            || matches!(&*key, "vessels" | "nodes")
            || value.to_ascii_lowercase().contains("\"file\"")
    }

    fn embed(&mut self, path: &str) -> Result<()> {
        let (text, _) = self.file(path)?;
        self.files.insert(path.into(), text);
        Ok(())
    }

    /// The text of a file of the case, and what messages call it.
    fn file(&mut self, path: &str) -> Result<(Arc<str>, String)> {
        let full = self.folder.join(path);
        self.note_input(&full);
        let text = self
            .files
            .get(path)
            .cloned()
            .map_or_else(|| text::read_table(&full, &mut self.notes).map(Arc::from), Ok)?;
        Ok((text, full.display().to_string()))
    }

    /// Replaces the tables of vessels and nodes by their contents.
    pub(crate) fn inline_tables(&mut self) -> Result<()> {
        if let Some(path) = self.document.get("nodes").and_then(Value::as_str).map(String::from) {
            let (text, name) = self.file(&path)?;
            self.document["nodes"] = inline::nodes(&text, &name, &mut self.notes)?;
        }
        let Some(path) = self.document.get("vessels").and_then(Value::as_str).map(String::from) else { return Ok(()) };
        let (text, name) = self.file(&path)?;
        let table = inline::vessels(&text, &name, &mut self.notes)?;
        let mut boundaries = self.document.get("boundaries").cloned().unwrap_or(json!({}));
        let mut problems = Vec::new();
        for (place, free, outlet) in table.outlets {
            // The case's own boundaries win over the table's.
            let inflow =
                free.iter().all(|node| boundaries.get(node).is_some_and(|boundary| boundary["type"] == "flow"));
            match (free.iter().find(|node| boundaries.get(node).is_none()), boundaries.as_object_mut()) {
                (Some(node), Some(map)) => drop(map.insert(node.clone(), outlet)),
                _ if free.is_empty() => {
                    problems.push(Problem::new(place, "this vessel has outlet values, but both its ends are junctions"))
                }
                _ if inflow => self
                    .notes
                    .push(Problem::new(place, "these outlet values are not used: the vessel's free end is an inflow")),
                _ => {}
            }
        }
        if !problems.is_empty() {
            return Err(Error::Input(problems));
        }
        (self.document["vessels"], self.document["boundaries"]) = (table.list.into(), boundaries);
        self.origins = Arc::new(table.origins);
        Ok(())
    }

    /// Replaces each signal's file by a table. One that cannot be read stays, and is reported.
    pub(crate) fn inline_signals(&mut self) -> Vec<Problem> {
        let (mut problems, mut document) = (Vec::new(), self.document.take());
        each_signal(&mut document, keys::CASE, &mut |dimension, signal| {
            let Some(path) = signal.get("file").and_then(Value::as_str).filter(|_| !signal.contains_key("table"))
            else {
                return;
            };
            let (path, column) = (&path.to_owned(), signal.shift_remove("column"));
            let column = column.map(|column| document::name_of(&column).unwrap_or_else(|| document::shown(&column)));
            match self.signal_table(path, dimension, column.as_deref()) {
                Ok(table) => {
                    signal.shift_remove("file");
                    signal.insert("table".into(), table);
                }
                Err(error) => problems.extend(error.into_problems(path)),
            }
        });
        self.document = document;
        problems
    }

    fn signal_table(&mut self, path: &str, dimension: Dimension, column: Option<&str>) -> Result<Value> {
        let (text, name) = self.file(path)?;
        let points = curve::signal(&text, &name, dimension, column, &mut self.notes)?;
        if let Some([before, after]) = points.windows(2).find(|pair| pair[1].1 < pair[0].1) {
            let message =
                format!("the time {} s comes after {} s; times must not fall", short(after.1), short(before.1));
            return Err(Error::input(format!("{name}, line {}", after.0), message));
        }
        Ok(points.iter().map(|(_, time, value)| json!([time, value])).collect())
    }

    /// The case with every table and file written into it.
    pub(crate) fn resolve(mut self) -> Result<Self> {
        self.inline_tables()?;
        let problems = self.inline_signals();
        if problems.is_empty() { Ok(self) } else { Err(Error::Input(problems)) }
    }
}

/// Visits each signal in `section` that is written as a map.
fn each_signal(section: &mut Value, known: &[Key], visit: &mut dyn FnMut(Dimension, &mut Map<String, Value>)) {
    for key in known {
        match (key.kind, section.get_mut(key.name)) {
            (Kind::Signal(dimension, _), Some(Value::Object(signal))) => visit(dimension, signal),
            (Kind::Section(inner), Some(value)) => each_signal(value, inner, visit),
            (Kind::Boundaries, Some(Value::Object(boundaries))) => {
                for boundary in boundaries.values_mut() {
                    each_signal(boundary, keys::boundary_keys(boundary).unwrap_or_default(), visit);
                }
            }
            _ => {}
        }
    }
}
