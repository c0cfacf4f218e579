//! A table's rows and cells, and the numbers that they spell.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};
use smol_str::SmolStr;

use crate::case::units::is_unit;

/// What a workbook says that a cell is. All cells of a text are `Text`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Typed {
    #[default]
    Text,
    Number(f64),
    /// One that is shown in per cent.
    Share(f64),
    /// A duration, or a time of day.
    Seconds(f64),
    /// A formula that was never calculated.
    Uncalculated,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Cell {
    /// Trimmed.
    pub text: SmolStr,
    pub typed: Typed,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Row {
    pub line: usize,
    /// Without empty cells at the end.
    pub cells: Vec<Cell>,
    /// With them. A workbook's rows have no end.
    pub width: usize,
    /// Its line starts with a `#` that is in no quotes.
    pub is_marked: bool,
}

impl Cell {
    pub fn new(text: &str, typed: Typed) -> Self {
        Self {
            text: text.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}' || c == '\u{feff}').into(),
            typed,
        }
    }
}

impl Row {
    /// `None` if all its `cells` are empty.
    pub fn new(line: usize, mut cells: Vec<Cell>, is_marked: bool) -> Option<Self> {
        let width = cells.len();
        cells.truncate(cells.iter().rposition(|cell| !cell.text.is_empty())? + 1);
        Some(Self { line, cells, width, is_marked })
    }

    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| &cell.text)
    }

    pub fn typed(&self, column: usize) -> Typed {
        self.cells.get(column).map_or(Typed::Text, |cell| cell.typed)
    }

    pub fn texts(&self) -> impl Iterator<Item = &str> + Clone {
        self.cells.iter().map(|cell| cell.text.as_str())
    }

    /// The cells that hold a number, or stand for one.
    pub(super) fn numbers(&self) -> usize {
        self.cells.iter().filter(|cell| cell.typed != Typed::Text || is_quantity(&cell.text)).count()
    }
}

/// The number in a cell, with a comma taken for the decimal mark. It may have a typographic minus, or Fortran's exponent.
pub fn value(cell: &str) -> Option<f64> {
    let plain = || {
        let mut text = cell.replace(['−', '–'], "-").replace(['D', 'd'], "e").replace(',', ".");
        // Fortran drops the letter before a three-digit exponent.
        if let [.., b'0'..=b'9', b'+' | b'-', b'0'..=b'9', b'0'..=b'9', b'0'..=b'9'] = text.as_bytes()
            && cell.contains('.')
        {
            text.insert(text.len() - 4, 'e');
        }
        text.parse().ok()
    };
    cell.parse().ok().or_else(|| (cell.len() < 400).then(plain)?).filter(|number: &f64| number.is_finite())
}

pub fn looks_numeric(cell: &str) -> bool {
    value(cell).is_some()
}

/// The number and the unit of a cell such as `22 cm`.
pub fn with_unit(cell: &str) -> Option<(&str, &str)> {
    let unspaced = || Some(cell.split_at(cell.find(|c: char| c.is_alphabetic() || c == '%')?));
    let (number, unit) = cell.split_once([' ', '\u{a0}']).or_else(unspaced)?;
    (looks_numeric(number) && !looks_numeric(cell) && is_unit(unit)).then_some((number, unit.trim()))
}

/// Those of `2 days`, or from 1 March 2000 to a date such as `2025-03-01`.
fn days(date: &str) -> Option<f64> {
    if let Some(count) = date.strip_suffix(" days") {
        return count.parse().ok();
    }
    let [year, month, day] =
        date.split('-').map(|part| part.parse::<u16>().ok().map(i32::from)).collect::<Option<Vec<_>>>()?[..]
    else {
        return None;
    };
    let (year, month) = (year - 2000 - i32::from(month < 3), (month + 9) % 12);
    let leap_days = year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400);
    Some(f64::from(365 * year + leap_days + (153 * month + 2) / 5 + day - 1))
}

/// The seconds of a clock's `14:03:07.5`, perhaps after its day, or of `3:07.5`. Without a fraction, `3:07` might be hours and minutes.
pub fn clock(cell: &str) -> Option<f64> {
    let (whole, seconds) = cell.trim_matches(['\'', '[', ']']).rsplit_once(':')?;
    let (day, whole) =
        whole.rsplit_once([' ', 'T']).map_or(Some((0.0, whole)), |(date, time)| Some((days(date)?, time)))?;
    let (hours, minutes) = whole.split_once(':').or(seconds.contains(['.', ',']).then_some(("0", whole)))?;
    let [hours, minutes] = [hours, minutes].map(|part| part.parse::<u32>().ok().map(f64::from));
    Some(
        86_400.0 * day
            + 3600.0 * hours?
            + 60.0 * minutes?
            + value(seconds).filter(|seconds| (0.0..60.0).contains(seconds))?,
    )
}

pub fn is_quantity(cell: &str) -> bool {
    looks_numeric(cell) || with_unit(cell).is_some() || clock(cell).is_some()
}

/// Whether it marks a value that was not taken.
pub fn is_gap(cell: &str) -> bool {
    ["", "-", "nan", "-nan", "na", "n/a", "#n/a"].iter().any(|mark| cell.eq_ignore_ascii_case(mark))
}

/// Whether it is a spreadsheet's error value, such as `#REF!`, in any language.
pub fn is_error(cell: &str) -> bool {
    let is_code =
        |code: &str| code.starts_with(char::is_alphabetic) && !code.contains(|c: char| c.is_lowercase() || c == ' ');
    cell.strip_prefix('#').is_some_and(|code| {
        code.trim_start_matches(['¡', '¿']).strip_suffix(['!', '?']).is_some_and(is_code)
            || ["N/A", "NV", "N/D", "N/B", "GETTING_DATA"].contains(&code)
    })
}

/// Whether a number's comma could separate thousands, as in 225,000.
pub fn could_be_thousands(cell: &str) -> bool {
    let digits = |text: &str| text.bytes().all(|b| b.is_ascii_digit());
    cell.trim_start_matches(['-', '+']).split_once(',').is_some_and(|(whole, rest)| {
        (1..=3).contains(&whole.len()) && !whole.starts_with('0') && digits(whole) && rest.len() == 3 && digits(rest)
    })
}

/// Whether a spreadsheet would take `text` for a formula, once its apostrophes are off.
fn is_formula(text: &str) -> bool {
    text.trim_start_matches([' ', '\'']).starts_with(['=', '+', '-', '@', '\t', '\r']) && text.parse::<f64>().is_err()
}

/// With a leading apostrophe, if a spreadsheet would take it for a formula.
pub fn guarded(text: &str) -> Cow<'_, str> {
    if is_formula(text) { format!("'{text}").into() } else { text.into() }
}

/// The text that [`guarded`] has made this of.
pub fn unguarded(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|text| is_formula(text)).unwrap_or(cell)
}
