//! The name and the unit in a column's heading.

use crate::case::units::{is_no_unit, try_unit};
use crate::model::dimension::Dimension;

/// A heading's name, and its unit if that stands in brackets.
pub fn split_heading(heading: &str) -> (&str, Option<&str>) {
    match heading.find(['[', '(']) {
        Some(at) if heading.ends_with([']', ')']) => {
            (heading[..at].trim_end_matches([' ', '_']), Some(&heading[at + 1..heading.len() - 1]))
        }
        _ => (heading, None),
    }
}

/// The endings of a heading that may be its unit, the longest first.
pub fn endings(heading: &str) -> impl Iterator<Item = &str> {
    heading.match_indices(['_', ' ', '/', ',']).take(16).map(|(at, _)| heading[at + 1..].trim_start_matches([' ', '/']))
}

/// The size in SI of the unit in a heading, whatever the name before it. `None` if it has no unit.
pub fn heading_unit(heading: &str, dimension: Dimension) -> Result<Option<f64>, String> {
    if let (_, Some(unit)) = split_heading(heading) {
        return dimension.unit(unit).map(|size| Some(size).filter(|_| !is_no_unit(unit)));
    }
    // The longest ending that is a unit counts, so that the "s" of "m3_per_s" is never taken alone.
    // But the "p" of "aorta_p_Pa" is no poise.
    let is_named = |unit: &str| unit.starts_with(['p', 'P']) && unit[1..].starts_with(['_', ' ', '/']);
    let unit = endings(heading).find(|unit| !unit.trim().is_empty() && !is_named(unit) && try_unit(unit).is_ok());
    match (unit, dimension.unit(heading)) {
        (_, Ok(size)) if heading.len() > 1 => Ok(Some(size)),
        (Some(unit), _) => dimension
            .unit(unit)
            .or_else(|error| dimension.unit(&unit.replacen('_', "/", 1)).map_err(|_| error))
            .map(Some),
        (None, _) => Ok(None),
    }
}
