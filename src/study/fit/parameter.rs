//! A number that a fit varies. The search moves its coordinate, in which a step of 1 is a large change whatever the unit.

use serde_json::Value;

use crate::case::key::Kind;
use crate::case::units::{parse_unit, split_quantity};
use crate::case::{Case, set};
use crate::error::{Error, Result, quoted, short};
use crate::model::dimension::{self, Dimension, Range};
use crate::network::topology::Setting;

/// A large change of a quantity that may well start at 0, in SI.
const LARGE: [(Dimension, f64); 8] = [
    (dimension::PRESSURE, 3e3),
    (dimension::ANGLE, 30.0),
    (dimension::FLOW, 1e-5),
    (dimension::VOLUME, 1e-4),
    (dimension::TIME, 0.01),
    (dimension::LENGTH, 0.01),
    (dimension::RESISTANCE, 1e8),
    (dimension::COMPLIANCE, 1e-10),
];

#[derive(Clone, Debug)]
pub struct Parameter {
    pub key: String,
    pub start: f64,
    /// The change for a step of 1. Without one, the coordinate is the logarithm of the value over its start.
    pub unit: Option<f64>,
    pub bounds: [f64; 2],
}

/// In SI. Inside a field or a signal the `dimension` is unknown.
fn number(text: &str, dimension: Option<Dimension>) -> Result<f64, String> {
    let of_any = || {
        let (number, unit) =
            split_quantity(text).ok_or_else(|| format!("found {}; expected a number", quoted(text)))?;
        Ok(number * parse_unit(unit)?.0)
    };
    dimension.map_or_else(of_any, |dimension| dimension.parse(text))
}

/// The start of a key, and what is known of its values. A pattern gives all that it picks one value, from their median.
fn start(key: &str, found: &[(Value, Option<Kind>)]) -> Result<(f64, Option<(Dimension, Range)>), String> {
    let factor = format!("vary {key}* instead, a factor on it");
    let mut law = None;
    let value = |(value, kind): &(Value, Option<Kind>)| {
        if let Some(
            Kind::Quantity(dimension, range)
            | Kind::Field(dimension, range)
            | Kind::Signal(dimension, range)
            | Kind::FieldOrSignal(dimension, range),
        ) = kind
        {
            law = Some((*dimension, *range));
        } else if let Some(Kind::Thickness) = kind {
            law = Some((dimension::LENGTH, Range::Positive));
        }
        match value {
            Value::Number(number) => Ok(number.as_f64().unwrap_or_default()),
            Value::String(text) => {
                number(text, law.map(|law| law.0)).map_err(|message| format!("{message}; or {factor}"))
            }
            Value::Null => Err(format!("the case gives it no value to start from; set one first, or {factor}")),
            Value::Bool(_) | Value::Array(_) | Value::Object(_) => Err(format!("it is not one number; {factor}")),
        }
    };
    let mut values = found.iter().map(value).collect::<Result<Vec<f64>, String>>()?;
    values.sort_by(f64::total_cmp);
    Ok((*values.get(values.len() / 2).ok_or("it picks nothing")?, law))
}

impl Parameter {
    /// The `key` of `case`, within `bounds` that may have units. An empty one is open.
    pub fn new(case: &Case, key: &str, bounds: [&str; 2]) -> Result<Self> {
        Self::read(case, key, bounds).map_err(|message| Error::input(format!("varying {key}"), message))
    }

    fn read(case: &Case, key: &str, stated: [&str; 2]) -> Result<Self, String> {
        let found = set::read(&case.document, key.strip_suffix('*').unwrap_or(key))?;
        let is_discrete = |kind| matches!(kind, Some(Kind::Count(..) | Kind::Flag | Kind::Choice(_) | Kind::Name));
        if found.iter().any(|(_, kind)| is_discrete(*kind)) {
            return Err("a fit varies real numbers alone; for counts and choices, use a sweep".into());
        }
        let (start, law) = if key.ends_with('*') {
            set::apply(&mut case.document.clone(), key, (&1.into(), None), &mut set::Names::default())?;
            (1.0, Some((dimension::NUMBER, Range::Positive)))
        } else {
            start(key, &found)?
        };
        let range = law.map_or(Range::Any, |law| law.1);
        let allowed = match range {
            Range::Any => [f64::MIN, f64::MAX],
            Range::Positive | Range::NotNegative => [0.0, f64::MAX],
            Range::Between(low, high) => [low, high],
        };
        let bound = |side: usize| match stated[side].trim() {
            "" => Ok(allowed[side]),
            text => number(text, law.map(|law| law.0)).map(|bound| bound.clamp(allowed[0], allowed[1])),
        };
        let bounds = [bound(0)?, bound(1)?];
        if bounds[0] >= bounds[1] {
            let [low, high] = bounds.map(short);
            return Err(format!("its bounds leave it the values from {low} to {high}; give the lower bound first"));
        }
        let start = start.clamp(bounds[0], bounds[1]);
        let large = LARGE.iter().find(|it| law.is_some_and(|law| law.0.name == it.0.name)).map(|it| it.1);
        let is_scale = start > 0.0 && matches!(range, Range::Positive | Range::NotNegative);
        let width = Some(0.5 * (bounds[1] - bounds[0])).filter(|width| *width < 1e100);
        let unit = width.unwrap_or(large.unwrap_or(if start == 0.0 { 1.0 } else { 0.0 }).max(start.abs()));
        Ok(Self { key: key.into(), start, unit: (!is_scale).then_some(unit), bounds })
    }

    pub fn value(&self, x: f64) -> f64 {
        let [low, high] = self.range();
        match self.unit {
            _ if x <= low => self.bounds[0],
            _ if x >= high => self.bounds[1],
            None => self.start * x.exp(),
            Some(unit) => self.start + x * unit,
        }
    }

    /// Of the value by the coordinate.
    pub fn slope(&self, x: f64) -> f64 {
        self.unit.unwrap_or_else(|| self.value(x))
    }

    pub fn coordinate(&self, value: f64) -> f64 {
        self.unit.map_or_else(|| (value / self.start).ln(), |unit| (value - self.start) / unit)
    }

    /// The coordinates of its bounds.
    pub fn range(&self) -> [f64; 2] {
        self.bounds.map(|bound| self.coordinate(bound))
    }
}

/// Those of the values at these coordinates, in the order in which they are made.
pub fn settings<'a>(parameters: &'a [Parameter], x: &[f64]) -> Vec<Setting<'a>> {
    let setting =
        |(parameter, &x): (&'a Parameter, &f64)| (parameter.key.as_str(), Value::from(parameter.value(x)).to_string());
    let mut settings: Vec<Setting> = parameters.iter().zip(x).map(setting).collect();
    // A value would undo a factor that came before it.
    settings.sort_by_key(|(key, _)| (set::turn(key), key.ends_with('*')));
    settings
}

/// `case` with those.
pub fn changed(case: &Case, parameters: &[Parameter], x: &[f64]) -> Result<Case> {
    let mut case = case.clone();
    case.set_all(&settings(parameters, x)).map(|()| case)
}
