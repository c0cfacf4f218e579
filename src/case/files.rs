//! The files that a case refers to: reading them, keeping them, and writing them into its document.

use std::path::Path;
use std::sync::Arc;

use serde_json::{Map, Value, json};

use super::bare::has_unit;
use super::key::{Key, Kind};
use super::table::{Source, split_sheet};
use super::{Case, curve, document, inline, keys};
use crate::error::{Error, Problem, Result, short};
use crate::model::dimension::Dimension;
use crate::notes::Note;
use crate::system;

impl Case {
    pub(crate) fn note_input(&mut self, path: &Path) {
        self.inputs.extend(system::true_path(split_sheet(path).0).filter(|path| !self.inputs.contains(path)));
    }

    /// Reads the files that the case refers to into it, so that it can travel to another machine.
    #[doc(hidden)]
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
        let (source, _) = self.file(path)?;
        self.files.insert(path.into(), source);
        Ok(())
    }

    /// A file of the case, and what messages call it.
    fn file(&mut self, path: &str) -> Result<(Source, String)> {
        let full = self.folder.join(path);
        self.note_input(&full);
        let source = self.files.get(path).cloned().map_or_else(|| Source::read(&full, &mut self.notes), Ok)?;
        Ok((source, full.display().to_string()))
    }

    /// Replaces the tables of vessels and nodes by their contents.
    pub(crate) fn inline_tables(&mut self) -> Result<()> {
        if let Some(path) = self.document.get("nodes").and_then(Value::as_str).map(String::from) {
            let (source, name) = self.file(&path)?;
            self.document["nodes"] = inline::nodes(&source, &name, &mut self.notes, &mut self.converted)?;
        }
        let Some(path) = self.document.get("vessels").and_then(Value::as_str).map(String::from) else { return Ok(()) };
        let (source, name) = self.file(&path)?;
        let table = inline::vessels(&source, &name, &mut self.notes, &mut self.converted)?;
        let mut boundaries = self.document.get("boundaries").cloned().unwrap_or(json!({}));
        let mut problems = Vec::new();
        // An outlet of the case's own would drain to 0, and not to the pressure that its row states.
        let drains_to_zero = |node: &&String| {
            let states = |key: &str| !boundaries[node.as_str()][key].is_null();
            ["r", "r2"].into_iter().any(states) && !["venous_pressure", "drains_to"].into_iter().any(states)
        };
        for (place, free) in &table.lone_pressures {
            problems.extend(free.iter().find(drains_to_zero).map(|node| {
                let message = format!(
                    "this row has a venous pressure, but its outlet is in the case, without one; give it as \
                     boundaries.{node}.venous_pressure, or move the outlet into the row"
                );
                Problem::new(place, message)
            }));
        }
        for (place, free, outlet) in table.outlets {
            // The case's own boundaries win over the table's.
            let inflow =
                free.iter().all(|node| boundaries.get(node).is_some_and(|boundary| boundary["type"] == "flow"));
            match (free.iter().find(|node| boundaries.get(node).is_none()), boundaries.as_object_mut()) {
                (Some(node), Some(map)) => drop(map.insert(node.clone(), outlet)),
                _ if free.is_empty() => {
                    problems.push(Problem::new(place, "this vessel has outlet values, but both its ends are junctions"))
                }
                _ if inflow => self.notes.push(
                    Note::LeftOut { what: "this row's outlet", reason: "the vessel's free end is an inflow" }.at(place),
                ),
                _ => {}
            }
        }
        if !problems.is_empty() {
            return Err(Error::Input(problems));
        }
        self.document["vessels"] = table.list.into();
        self.document["boundaries"] = boundaries;
        self.origins = Arc::new(table.origins);
        Ok(())
    }

    /// Replaces each signal's file by a table. One that cannot be read stays, and is reported.
    pub(crate) fn inline_signals(&mut self) -> Vec<Problem> {
        let mut problems = Vec::new();
        let mut document = self.document.take();
        each_signal(&mut document, keys::CASE, &mut |dimension, signal| {
            let Some(path) = signal.get("file").and_then(Value::as_str).filter(|_| !signal.contains_key("table"))
            else {
                return;
            };
            let path = &path.to_owned();
            let column = signal.shift_remove("column");
            let column = column.map(|column| document::name_of(&column).unwrap_or_else(|| document::shown(&column)));
            match self.signal_table(path, dimension, column.as_deref(), signal.get("scale").is_some_and(has_unit)) {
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

    /// With `is_scaled`, its scale gives its numbers their unit.
    fn signal_table(
        &mut self,
        path: &str,
        dimension: Dimension,
        column: Option<&str>,
        is_scaled: bool,
    ) -> Result<Value> {
        let (source, name) = self.file(path)?;
        let curve::Signal { points, has_unit } = curve::signal(&source, &name, dimension, column, &mut self.notes)?;
        if has_unit && is_scaled {
            return Err(Error::input(
                name,
                "its values have a unit, and so has the signal's scale; remove one of them",
            ));
        }
        points.iter().filter(|_| has_unit).for_each(|point| self.converted.add(dimension.name, point.2));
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
            (Kind::FieldOrSignal(dimension, _), Some(Value::Object(signal))) if signal.contains_key("file") => {
                visit(dimension, signal);
                // A unit of time tells its table from one along the vessel.
                let first = signal.get_mut("table").and_then(|table| table.pointer_mut("/0/0"));
                first.filter(|time| time.is_number()).into_iter().for_each(|time| *time = format!("{time} s").into());
            }
            (Kind::Vessels, Some(Value::Array(list))) => {
                let varying = list.iter_mut().filter(|vessel| vessel["external_pressure"].is_object());
                varying.for_each(|vessel| each_signal(vessel, keys::Vessel::KEYS, visit))
            }
            (Kind::Section(inner), Some(value)) => each_signal(value, inner, visit),
            (Kind::AtNodes(inner), Some(Value::Object(map))) => {
                map.values_mut().for_each(|value| each_signal(value, inner, visit))
            }
            (Kind::Named(_, inner), Some(Value::Array(list))) => {
                list.iter_mut().for_each(|value| each_signal(value, inner, visit))
            }
            (Kind::Boundaries, Some(Value::Object(boundaries))) => {
                for boundary in boundaries.values_mut() {
                    each_signal(boundary, keys::boundary_keys(boundary).unwrap_or_default(), visit);
                }
            }
            _ => {}
        }
    }
}
