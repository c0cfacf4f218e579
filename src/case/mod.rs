//! What a user writes: the case, its units and tables, and changes to it.

pub(crate) mod bare;
pub(crate) mod builtin;
pub(crate) mod circuit_keys;
pub(crate) mod curve;
pub(crate) mod document;
pub(crate) mod earlier;
pub(crate) mod field;
mod files;
pub(crate) mod formula;
pub(crate) mod import;
pub(crate) mod inline;
pub(crate) mod key;
pub(crate) mod keys;
mod load;
pub(crate) mod provenance;
pub(crate) mod reference;
pub(crate) mod reflex_keys;
mod schema;
pub(crate) mod section;
pub(crate) mod set;
mod spelling;
pub(crate) mod table;
pub(crate) mod text;
pub(crate) mod units;
pub(crate) mod values;

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_json::Value;

use self::bare::Converted;
use self::key::{Kind, first_name};
use self::provenance::{Provenance, RUN_AS_RAMP, SOLVED_AS_STEADY};
use self::table::Source;
use crate::error::{Error, Problem, Result};

/// A network with its settings, as the user stated them. It is checked when it is run.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Case {
    pub(crate) document: Value,
    /// What messages call it: the file, or the built-in name.
    pub(crate) source: String,
    /// What its paths are relative to.
    folder: PathBuf,
    /// The files that need no reading, by their path in the case.
    files: BTreeMap<String, Source>,
    /// The file and line of each vessel that came from a table.
    pub(crate) origins: Arc<HashMap<String, String>>,
    #[serde(default)]
    pub(crate) provenance: Arc<Provenance>,
    #[serde(default)]
    pub(crate) converted: Converted,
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
            converted: Converted::default(),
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

    /// What to say of a number that may be in the wrong unit.
    pub(crate) fn unit_advice(&self) -> &str {
        let ours = "a plain number is in SI; write the unit with it, or a table's in its heading or its scale, and it is taken as it stands";
        Some(self.provenance.units.as_str()).filter(|units| !units.is_empty()).unwrap_or(ours)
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
        self.or_as_it_was(key, |case| case.set_all(&[(key, value.into())]))
    }

    pub(crate) fn set_value(&mut self, key: &str, value: &Value) -> Result<()> {
        self.or_as_it_was(key, |case| case.apply([Ok((key, value.clone(), None))]))
    }

    /// Changes many values in turn, in a time that does not grow with the case for each. An error leaves it half changed.
    pub(crate) fn set_all(&mut self, settings: &[(&str, String)]) -> Result<()> {
        self.apply(settings.iter().map(|(key, text)| {
            let value = setting_value(key, text)?;
            let spelt = value.is_number().then_some(text.trim());
            Ok((*key, value, spelt))
        }))
    }

    /// The same case with these top-level `sections` of its document alone.
    pub(crate) fn with_only(&self, sections: &[&str]) -> Self {
        let kept = sections.iter().filter_map(|&name| Some((name.to_owned(), self.document.get(name)?.clone())));
        Self {
            document: Value::Object(kept.collect()),
            source: self.source.clone(),
            folder: self.folder.clone(),
            files: self.files.clone(),
            origins: self.origins.clone(),
            provenance: self.provenance.clone(),
            converted: self.converted.clone(),
            stop_is_assumed: self.stop_is_assumed,
            copied_defaults: self.copied_defaults.clone(),
            notes: self.notes.clone(),
            inputs: self.inputs.clone(),
        }
    }

    /// A `change` of `key` that fails half way must leave the case as it was.
    fn or_as_it_was(&mut self, key: &str, change: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let lower = key.to_ascii_lowercase();
        self.inline_for(&lower)?;
        let section = first_name(&lower);
        let before = self.document.get(section).cloned();
        change(self).inspect_err(|_| {
            if let Value::Object(map) = &mut self.document {
                match before {
                    Some(before) => map.insert(section.into(), before),
                    None => map.shift_remove(section),
                };
            }
        })
    }

    /// Writes in the tables that `key` may reach into.
    fn inline_for(&mut self, key: &str) -> Result<()> {
        let reaches = ["vessels.", "nodes.", "boundaries."].iter().any(|start| key.starts_with(start));
        if reaches { self.inline_tables() } else { Ok(()) }
    }

    fn apply<'a>(
        &mut self,
        settings: impl IntoIterator<Item = Result<(&'a str, Value, Option<&'a str>)>>,
    ) -> Result<()> {
        let mut names = set::Names::default();
        let mut sections = BTreeMap::new();
        for setting in settings {
            let (key, value, spelt) = setting?;
            let lower = key.to_ascii_lowercase();
            self.inline_for(&lower)?;
            set::apply(&mut self.document, key, (&value, spelt), &mut names)
                .map_err(|message| Error::input(format!("setting {key}"), message))?;
            *sections.entry(first_name(&lower).to_owned()).or_insert(false) |= !value.is_number();
            self.note_setting(&lower);
        }
        for (section, has_words) in sections {
            if let Some((key, value)) =
                key::find(keys::CASE, &section).zip(self.document.get_mut(&section)).filter(|_| has_words)
            {
                spelling::respell(value, key.kind);
            }
            if !self.provenance.places.is_empty() {
                Arc::make_mut(&mut self.provenance).forget(&section);
            }
        }
        Ok(())
    }

    /// Brings what is known about the document up to date, after `key` has been set.
    fn note_setting(&mut self, key: &str) {
        let (section, rest) = key.split_once('.').unwrap_or((key, ""));
        let name = first_name(rest);
        let stops = ["end", "cycles", "steady"];
        match (section, self.document.get_mut(if section == "vessels" { "defaults" } else { section })) {
            ("vessels", Some(Value::Object(defaults))) => self.copied_defaults = defaults.keys().cloned().collect(),
            ("defaults", _) => self.copied_defaults.retain(|copied| !name.is_empty() && copied != name),
            ("time", _) if name.is_empty() => self.stop_is_assumed = false,
            ("time", Some(Value::Object(time))) if stops.contains(&name) && self.stop_is_assumed => {
                time.retain(|stated, _| stated == name || !stops.contains(&stated.as_str()));
                self.stop_is_assumed = false;
            }
            // The steady state stood in for a run of rigid walls.
            ("solver", _) if name == "max_wave_speed" && self.stop_is_assumed => {
                self.document["time"].as_object_mut().into_iter().for_each(|time| drop(time.shift_remove("steady")));
            }
            _ => {}
        }
        if self.document["time"]["steady"] != true {
            self.notes.retain(|note| !note.message.ends_with(SOLVED_AS_STEADY));
        }
        if !self.stop_is_assumed {
            self.notes.retain(|note| !note.message.ends_with(RUN_AS_RAMP));
        }
    }

    /// The case as one JSON text that refers to no other file.
    pub fn to_json(&self) -> Result<String> {
        Ok(document::pretty(&self.clone().resolve()?.document))
    }
}

/// The value that the `text` of a setting of `key` stands for: JSON, or else a string.
pub(crate) fn setting_value(key: &str, text: &str) -> Result<Value> {
    match document::parse_json(text, key) {
        Err(error) if text.trim_start().starts_with(['{', '[']) => Err(error),
        // JSON has no leading zeros.
        parsed => Ok(parsed.unwrap_or_else(|_| text.parse::<u32>().map_or_else(|_| text.into(), Value::from))),
    }
}
