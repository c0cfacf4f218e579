//! The keys of one map in a model.

use std::collections::HashMap;

use serde_json::Value;

use crate::case::document::{name_of, number_of, shown};
use crate::case::import::notes::Notes;
use crate::case::values::check_range;
use crate::error::{likely, quoted, suggestion};
use crate::model::dimension::Range;

/// A map whose keys may have spaces for underscores, and any letter case.
pub struct Entry<'a> {
    pub place: String,
    values: HashMap<String, &'a Value>,
}

impl<'a> Entry<'a> {
    pub fn new(value: &'a Value, place: String, known: &[&str], notes: &mut Notes) -> Self {
        let mut values = HashMap::new();
        for (key, value) in value.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null()) {
            let name = key.trim().replace(' ', "_");
            let name = known.iter().find(|known| known.eq_ignore_ascii_case(&name)).map_or(name, |&known| known.into());
            if !known.contains(&name.as_str()) {
                // A label of the author's own changes nothing. A slip in a key would.
                let is_label = value.is_string() && number_of(value).is_none() || place.ends_with(": ");
                let found = format!("the key {} is not openBF's", quoted(key));
                if is_label && likely(key, known.iter().copied()).is_none() {
                    notes.note(format!("{place}{key}"), found + ", and is not read");
                } else {
                    notes.refuse(
                        format!("{place}{key}"),
                        format!("{found}; {}", suggestion(key, known.iter().copied())),
                    );
                }
            } else if key == "gamma profile" || key.trim().replace(' ', "_") != name {
                notes
                    .note(format!("{place}{key}"), format!("openBF ignores {}; here it counts as {name}", quoted(key)));
            }
            values.insert(name, value);
        }
        Self { place, values }
    }

    pub fn at(&self, key: &str) -> String {
        format!("{}{key}", self.place)
    }

    pub fn number(&self, key: &str, range: Range, notes: &mut Notes) -> Option<f64> {
        let value = self.values.get(key)?;
        let number = number_of(value).ok_or_else(|| format!("found {}; expected a number", shown(value)));
        number
            .and_then(|number| check_range(number, range))
            .map_or_else(|message| notes.fail(self.at(key), message), Some)
    }

    pub fn required(&self, key: &str, range: Range, notes: &mut Notes) -> Option<f64> {
        if self.has(key) { self.number(key, range, notes) } else { notes.fail(self.at(key), "this key is missing") }
    }

    pub fn name(&self, key: &str) -> Option<String> {
        name_of(self.values.get(key)?)
    }

    pub fn has(&self, key: &str) -> bool {
        self.values.contains_key(key)
    }

    pub fn is(&self, key: &str, wanted: bool) -> bool {
        self.values.get(key).is_some_and(|value| **value == wanted)
    }
}
