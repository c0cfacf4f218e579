//! Which numbers of a case are bare. Those are taken for SI, but may have been meant in another unit.

use std::collections::BTreeMap;

use serde_json::Value;

use super::units::split_quantity;

/// For each key, the least and the greatest number that a table has given with a unit. The document has those in SI, and
/// so without it. A signal's go by the name of their dimension.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Converted(BTreeMap<String, [f64; 2]>);

const ANY_KEY: &str = "*";

/// Whether `value` is a text such as `80 mmHg`.
pub fn has_unit(value: &Value) -> bool {
    value.as_str().and_then(split_quantity).is_some_and(|(_, unit)| !unit.trim().is_empty())
}

impl Converted {
    pub fn add(&mut self, key: &str, number: f64) {
        match self.0.get_mut(key) {
            Some(range) => *range = [range[0].min(number), range[1].max(number)],
            None => drop(self.0.insert(key.into(), [number; 2])),
        }
    }

    /// Every number has come with its unit.
    pub fn add_all(&mut self) {
        self.0.insert(ANY_KEY.into(), [0.0; 2]);
    }

    /// Whether the `value` of `key` holds a bare number other than 0. It is a quantity, a point, a field or a signal.
    pub fn is_bare(&self, key: &str, value: &Value) -> bool {
        let is_plain = |number: f64| {
            number != 0.0
                && !self.0.contains_key(ANY_KEY)
                && !self.0.get(key).is_some_and(|it| (it[0]..=it[1]).contains(&number))
        };
        match value {
            Value::Number(number) => number.as_f64().is_some_and(is_plain),
            Value::String(text) => !has_unit(value) && split_quantity(text).is_some_and(|it| is_plain(it.0)),
            Value::Array(items) => items.iter().any(|item| self.is_bare(key, item)),
            Value::Object(map) if map.get("offset").is_some_and(|offset| self.is_bare(key, offset)) => true,
            Value::Object(map) if map.get("scale").is_some_and(has_unit) => false,
            Value::Object(map) => map.iter().any(|(form, inner)| match form.as_str() {
                "formula" => true,
                "linear" => self.is_bare(key, inner),
                "table" => inner.as_array().into_iter().flatten().any(|row| self.is_bare(key, &row[1])),
                "ejection" => self.is_bare(key, &inner["volume"]),
                _ => false,
            }),
            Value::Null | Value::Bool(_) => false,
        }
    }
}
