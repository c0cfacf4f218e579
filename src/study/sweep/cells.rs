//! What a cell of a sweep's table stands for.

use super::columns::is_label;
use crate::case::table::heading::split_heading;
use crate::case::table::{Row, Table, Typed, UNCALCULATED};

fn is_flag(cell: &str) -> bool {
    ["true", "false"].iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// Refuses a `row` that has more cells than the header, or that ends before the last key: its cells may have slipped.
pub fn check_width(table: &Table, row: &Row, last_key: usize) -> Result<(), String> {
    table.check_width(row, 0).map_err(|problem| problem.message)?;
    if row.width > last_key {
        return Ok(());
    }
    Err(format!(
        "found {} cells, expected {} or more; end the row with empty cells for the keys that it leaves",
        row.width,
        last_key + 1
    ))
}

/// A label as it is written, but for a decimal comma.
pub fn label(table: &Table, row: &Row, column: usize) -> Result<String, String> {
    let cell = row.cell(column);
    match row.typed(column) {
        Typed::Uncalculated => Err(UNCALCULATED.into()),
        Typed::Text if cell.contains(',') && matches!(table.try_number(cell), Ok(Some(_))) => {
            Ok(cell.replace(',', "."))
        }
        Typed::Text | Typed::Number(_) | Typed::Share(_) | Typed::Seconds(_) => Ok(cell.into()),
    }
}

/// The value for a key, as [`crate::Case::set`] takes it.
pub fn value(table: &Table, row: &Row, column: usize) -> Result<String, String> {
    let cell = row.cell(column);
    Ok(match row.typed(column) {
        Typed::Uncalculated => return Err(UNCALCULATED.into()),
        Typed::Share(share) if split_heading(table.heading(column)).1.is_none() => share.to_string(),
        Typed::Seconds(seconds) => format!("{seconds} s"),
        Typed::Number(_) | Typed::Share(_) => cell.into(),
        // Digits alone may be a name.
        Typed::Text if cell.bytes().all(|byte| byte.is_ascii_digit()) => cell.into(),
        Typed::Text => plain(cell, table.try_number(cell)?),
    })
}

/// A `cell` as JSON has it, if it is a flag or a `number`.
fn plain(cell: &str, number: Option<f64>) -> String {
    match number {
        Some(number) if serde_json::from_str::<f64>(cell).is_err() => number.to_string(),
        None if is_flag(cell) => cell.to_lowercase(),
        _ => cell.into(),
    }
}

/// A cell under this `heading` as sweeps up to format 2 held it.
pub fn as_in_format_2(heading: &str, cell: &str) -> String {
    let number = cell.parse().ok().filter(|number: &f64| number.is_finite());
    plain(&if is_label(heading) { cell.replace("\r\n", " ").replace('\n', " ") } else { cell.into() }, number)
}
