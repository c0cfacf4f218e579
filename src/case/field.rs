//! Values that vary along a vessel.

use std::sync::Arc;

use serde_json::Value;

use super::bare::has_unit;
use super::document::shown;
use super::formula::Formula;
use super::key::{CLOCK, FIELD_FORMS, Kind};
use super::values::{quantity, tuple};
use crate::error::{quoted, short, suggestion};
use crate::math::jet::Jet;
use crate::model::dimension::{self, Dimension, Range};

#[derive(Clone, Debug)]
pub enum Field {
    /// The values at the two ends.
    Linear([f64; 2]),
    Table(Arc<Vec<[f64; 2]>>),
    Formula(Arc<Formula>),
}

/// A point in a cell of a vessel. The cell decides which side of a jump the point is on.
#[derive(Clone, Copy)]
pub struct Position {
    pub x: f64,
    pub cell: [f64; 2],
    pub length: f64,
}

impl Position {
    /// Positions closer than this share of the length count as one.
    pub const SLACK: f64 = 1e-9;
}

/// The one form of a map such as `{"linear": …}`, apart from `extras`.
pub fn form<'v>(value: &'v Value, forms: &[&str], extras: &[&str]) -> Result<(&'v str, &'v Value), String> {
    let mut entries = value.as_object().into_iter().flatten().filter(|(name, _)| !extras.contains(&name.as_str()));
    let beside = if extras.is_empty() {
        ""
    } else {
        ". Beside that may stand a scale, such as \"1 mmHg\" for its unit, a clock, and a file's column"
    };
    match (entries.next(), entries.next()) {
        (Some((name, inner)), None) if forms.contains(&name.as_str()) => Ok((name, inner)),
        (Some((name, _)), None) => {
            Err(format!("unknown key {}; {}{beside}", quoted(name), suggestion(name, forms.iter().copied())))
        }
        _ => Err(format!(
            "found {}; expected a quantity, or a map with just one of: {}{beside}",
            shown(value),
            forms.join(", ")
        )),
    }
}

/// Rows of a position or time, and a value. The first column must not fall; a repeat is a jump.
pub fn points(value: &Value, along: Dimension, dimension: Dimension, range: Range) -> Result<Vec<[f64; 2]>, String> {
    let rows = value.as_array().filter(|rows| !rows.is_empty());
    let rows =
        rows.ok_or_else(|| format!("found {}; a table is a list of pairs, such as [[0, 1], [0.5, 2]]", shown(value)))?;
    let mut points: Vec<[f64; 2]> = Vec::with_capacity(rows.len());
    for (index, row) in rows.iter().enumerate() {
        let point = tuple(row, [(along, Range::Any), (dimension, range)])
            .map_err(|message| format!("in row {index} of the table: {message}"))?;
        if let Some(last) = points.last().filter(|last| point[0] < last[0]) {
            return Err(format!(
                "in row {index} of the table: {} comes after {}; the first column must not fall",
                short(point[0]),
                short(last[0])
            ));
        }
        points.push(point);
    }
    Ok(points)
}

pub fn formula(value: &Value, variable: &str) -> Result<Formula, String> {
    Formula::parse(value.as_str().ok_or_else(|| format!("found {}; a formula is a text", shown(value)))?, variable)
}

/// Whether a `value` that may be a field or a signal is the latter.
pub fn is_signal(value: &Value) -> bool {
    let is_in_time = |text: &Value| formula(text, "x").is_err() && formula(text, "t").is_ok();
    let is_time = |first: &Value| has_unit(first) && quantity(first, dimension::TIME, Range::Any).is_ok();
    [CLOCK, "file", "twitch", "two_hill"].iter().any(|key| value.get(key).is_some())
        || value.get("formula").is_some_and(is_in_time)
        || is_time(&value["table"][0][0])
}

/// The straight piece of a table that holds `inside`, at `x`. Beyond its ends a table is constant.
fn piece(points: &[[f64; 2]], inside: f64, x: f64) -> Jet {
    let after = points.partition_point(|point| point[0] <= inside);
    if after == 0 || after == points.len() {
        return Jet::constant(points[after.saturating_sub(1)][1]);
    }
    let [x0, y0] = points[after - 1];
    let [x1, y1] = points[after];
    let slope = (y1 - y0) / (x1 - x0);
    Jet::line(y0 + slope * (x.clamp(x0, x1) - x0), slope)
}

impl Field {
    pub fn read(value: &Value, kind: Kind) -> Result<Self, String> {
        let (dimension, range) = match kind {
            Kind::Field(dimension, range) | Kind::FieldOrSignal(dimension, range) => (dimension, range),
            _ => (dimension::LENGTH, Range::Positive),
        };
        if !value.is_object() {
            return Ok(Self::Linear([quantity(value, dimension, range)?; 2]));
        }
        Ok(match form(value, FIELD_FORMS, &[])? {
            ("linear", ends) => Self::Linear(tuple(ends, [(dimension, range); 2])?),
            ("table", rows) => Self::Table(Arc::new(points(rows, dimension::LENGTH, dimension, range)?)),
            (_, text) => {
                let formula = formula(text, "x")?;
                if let Some(name) = formula.jumps {
                    return Err(format!(
                        "{name}() jumps, and the mesh cannot see where; give a jump as a table with a repeated x"
                    ));
                }
                Self::Formula(Arc::new(formula))
            }
        })
    }

    pub fn at(&self, position: Position) -> Jet {
        match self {
            Self::Linear([start, end]) => {
                let slope = (end - start) / position.length;
                Jet::line(start + slope * position.x, slope)
            }
            Self::Formula(formula) => formula.at(position.x),
            Self::Table(points) => {
                // The chord between the faces: a kink inside the cell then adds up to the right change.
                let [low, high] = position.cell;
                let slack = (2.0 * Position::SLACK * position.length).min(0.25 * (high - low));
                let left = piece(points, low + slack, low).value;
                let right = piece(points, high - slack, high).value;
                let slope = (right - left) / (high - low);
                Jet::line(if position.x == high { right } else { left + slope * (position.x - low) }, slope)
            }
        }
    }

    /// The points of a table between `low` and `high`.
    pub fn corners(&self, low: f64, high: f64) -> impl Iterator<Item = f64> + '_ {
        let points = if let Self::Table(points) = self { points.as_slice() } else { &[] };
        points[points.partition_point(|point| point[0] <= low)..]
            .iter()
            .map(|point| point[0])
            .take_while(move |&x| x < high)
    }

    /// Where the field jumps.
    pub fn jumps(&self) -> impl Iterator<Item = f64> + '_ {
        let points = if let Self::Table(points) = self { points.as_slice() } else { &[] };
        points.windows(2).filter(|pair| pair[0][0] == pair[1][0] && pair[0][1] != pair[1][1]).map(|pair| pair[0][0])
    }

    /// The first and last x of a table of several rows.
    pub fn span(&self) -> Option<[f64; 2]> {
        let Self::Table(points) = self else { return None };
        Some([points.first()?[0], points.last()?[0]]).filter(|span| span[1] > span[0])
    }
}
