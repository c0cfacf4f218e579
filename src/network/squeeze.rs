//! A pressure outside a vessel that varies in time.

use std::collections::HashMap;

use super::recording::Horizon;
use super::signal;
use crate::case::field::{Field, Position, formula, is_signal};
use crate::case::key::Kind;
use crate::case::section::Section;
use crate::math::jet::Jet;
use crate::math::signal::Piecewise;
use crate::model::dimension::{Dimension, NUMBER, PRESSURE, Range};

const KEY: &str = "external_pressure";

/// It is `shape` × (`start` + the mode).
#[derive(Clone, Debug)]
pub struct Squeeze {
    /// A signal that holds still, or is averaged for a steady state, has none.
    pub mode: Option<usize>,
    pub start: f64,
    pub shape: Field,
}

impl Squeeze {
    /// Its mode, with the coefficient at this `position`.
    pub fn term(&self, position: Position) -> Option<(usize, f64)> {
        Some((self.mode?, self.shape.at(position).value))
    }

    pub fn at_start(&self, position: Position) -> Jet {
        self.shape.at(position) * self.start
    }
}

/// Reads the vessels' external pressures. Those that state the same signal share its mode.
pub struct SqueezeReader {
    horizon: Horizon,
    known: HashMap<String, (Field, Squeeze)>,
}

impl SqueezeReader {
    pub fn new(horizon: Horizon) -> Self {
        Self { horizon, known: HashMap::new() }
    }

    /// The constant part of a `vessel`'s, and the rest. A new signal joins the `modes`.
    pub fn read(&mut self, vessel: &Section, modes: &mut Vec<Piecewise>) -> Option<(Field, Option<Box<Squeeze>>)> {
        let Some(value) = vessel.get(KEY).filter(|value| value.is_object()) else {
            return Some((vessel.field(KEY)?, None));
        };
        let text = &value["formula"];
        if let (Err(along), Err(in_time)) = (formula(text, "x"), formula(text, "t"))
            && along != in_time
            && text.as_str().is_some_and(|text| formula(&with_x_for_t(text).into(), "x").is_ok())
        {
            let message = "a formula is in x or in t, and not in both; write it in t, and give the factor that depends on x as \
                           its shape, as in {\"formula\": \"100*sin(t)\", \"shape\": {\"formula\": \"1 - x\"}}";
            return vessel.fail(KEY, message);
        } else if !is_signal(value) {
            return Some((vessel.field(KEY)?, None));
        }
        if let Some((offset, squeeze)) = self.known.get(&value.to_string()) {
            return Some((offset.clone(), Some(Box::new(squeeze.clone()))));
        }
        let field = |name: &str, dimension: Dimension, default: f64| match value.get(name) {
            Some(stated) => Field::read(stated, Kind::Field(dimension, Range::Any))
                .map_or_else(|message| vessel.findings.fail(format!("{}.{name}", vessel.place(KEY)), message), Some),
            None => Some(Field::Linear([default; 2])),
        };
        let shape = field("shape", NUMBER, 1.0);
        let offset = field("offset", PRESSURE, 0.0);
        let mut signal = signal::read(vessel, KEY, self.horizon)?;
        let start = if self.horizon.is_steady { signal.mean() } else { signal.value(0.0) };
        let varies = !self.horizon.is_steady && !signal.is_constant();
        let squeeze = Squeeze { mode: varies.then_some(modes.len()), start, shape: shape? };
        signal.shift(-start);
        modes.extend(varies.then_some(signal));
        self.known.insert(value.to_string(), (offset.clone()?, squeeze.clone()));
        Some((offset?, Some(Box::new(squeeze))))
    }
}

fn with_x_for_t(formula: &str) -> String {
    let words = formula.split_inclusive(|letter: char| !letter.is_alphanumeric() && letter != '_');
    words
        .map(|word| {
            if word.trim_end_matches(|it: char| !it.is_alphanumeric()) == "t" {
                word.replace('t', "x")
            } else {
                word.into()
            }
        })
        .collect()
}
