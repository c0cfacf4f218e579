//! The values of one block, in SI.

use serde_json::{Value, json};

use crate::case::document::shown;
use crate::case::import::notes::{Notes, Signal};
use crate::case::units::Units;
use crate::case::values::check_range;
use crate::error::{quoted, suggestion};
use crate::model::dimension::{Dimension, Range, TIME};

pub struct Values<'a> {
    pub place: String,
    map: &'a Value,
    pub units: Units,
}

impl<'a> Values<'a> {
    pub fn new(place: String, map: &'a Value, units: Units) -> Self {
        Self { place, map, units }
    }

    /// Refuses the keys that are not `known`, as svZeroDSolver does. One that starts with an underscore is a comment.
    pub fn only(&self, known: &[&str], notes: &mut Notes) {
        for key in self.map.as_object().into_iter().flatten().map(|entry| entry.0) {
            if !key.starts_with('_') && !known.contains(&key.as_str()) {
                notes.refuse(
                    &self.place,
                    format!("unknown key {}; {}", quoted(key), suggestion(key, known.iter().copied())),
                );
            }
        }
    }

    fn convert(&self, key: &str, value: &Value, dimension: Dimension, range: Range, notes: &mut Notes) -> Option<f64> {
        let number = value.as_f64().ok_or_else(|| format!("found {}; expected a number", shown(value)));
        match number.and_then(|number| check_range(number, range)) {
            Ok(number) => Some(number * self.units.size(dimension)),
            Err(message) => notes.fail(format!("{}.{key}", self.place), message),
        }
    }

    fn stated(&self, key: &str, notes: &mut Notes) -> Option<&'a Value> {
        self.map.get(key).or_else(|| notes.fail(format!("{}.{key}", self.place), "this key is missing"))
    }

    pub fn number(&self, key: &str, dimension: Dimension, range: Range, notes: &mut Notes) -> Option<f64> {
        self.convert(key, self.stated(key, notes)?, dimension, range, notes)
    }

    /// The same, if it is there.
    pub fn optional(&self, key: &str, dimension: Dimension, range: Range, notes: &mut Notes) -> Option<f64> {
        self.convert(key, self.map.get(key)?, dimension, range, notes)
    }

    /// A list of `count` numbers, or of any number but none.
    pub fn list(
        &self,
        key: &str,
        count: Option<usize>,
        dimension: Dimension,
        range: Range,
        notes: &mut Notes,
    ) -> Option<Vec<f64>> {
        let value = self.stated(key, notes)?;
        let Some(list) = value.as_array().filter(|list| count.map_or(!list.is_empty(), |count| list.len() == count))
        else {
            let expected = count.map_or("numbers".into(), |count| format!("numbers, {count} in all"));
            return notes.fail(
                format!("{}.{key}", self.place),
                format!("found {}; expected a list of {expected}", shown(value)),
            );
        };
        list.iter().map(|value| self.convert(key, value, dimension, range, notes)).collect()
    }

    /// The list `key` against the list `t`, times `sign`.
    pub fn signal(&self, key: &str, dimension: Dimension, sign: f64, notes: &mut Notes) -> Option<Signal> {
        let times = self.list("t", None, TIME, Range::Any, notes)?;
        let values = self.list(key, Some(times.len()), dimension, Range::Any, notes)?;
        Some(Signal::new(
            &self.place,
            times.into_iter().zip(values).map(|(time, value)| [time, sign * value]).collect(),
            notes,
        ))
    }
}

/// A smooth `curve` over the `period`, as a table.
pub fn tabulated(period: f64, curve: impl Fn(f64) -> f64) -> Value {
    const ROWS: u32 = 1000;
    let times = (0..=ROWS).map(|row| period * f64::from(row) / f64::from(ROWS));
    json!({"table": times.map(|time| [time, curve(time)]).collect::<Vec<_>>()})
}
