//! Quantities in a case's document, checked against their ranges.

use serde_json::Value;

use super::document::shown;
use crate::error::short;
use crate::model::dimension::{Dimension, Range};

pub fn check_range(value: f64, range: Range) -> Result<f64, String> {
    let wanted = match range {
        Range::Positive if value <= 0.0 => "above 0".into(),
        Range::NotNegative if value < 0.0 => "0 or more".into(),
        Range::Between(low, high) if value < low || value > high => format!("from {low} to {high}"),
        _ if !value.is_finite() => "a finite number".into(),
        _ => return Ok(value),
    };
    Err(format!("found {}; it must be {wanted}", short(value)))
}

pub fn quantity(value: &Value, dimension: Dimension, range: Range) -> Result<f64, String> {
    let number = match value {
        Value::String(text) => dimension.parse(text)?,
        _ => value
            .as_f64()
            .ok_or_else(|| format!("found {}; expected {} ({})", shown(value), dimension.name, dimension.examples))?,
    };
    check_range(number, range)
}

pub fn tuple<const N: usize>(value: &Value, dimensions: [(Dimension, Range); N]) -> Result<[f64; N], String> {
    let items = value.as_array().filter(|items| items.len() == N);
    let items = items.ok_or_else(|| format!("found {}; expected a list of {N} values", shown(value)))?;
    let mut numbers = [0.0; N];
    for (index, (dimension, range)) in dimensions.into_iter().enumerate() {
        numbers[index] = quantity(&items[index], dimension, range)?;
    }
    Ok(numbers)
}
