//! Cuts a table's text into rows and cells.

use std::borrow::Cow;

use crate::case::units::is_unit;

pub struct Row {
    pub line: usize,
    /// Trimmed, and without empty cells at the end.
    pub cells: Vec<String>,
    pub(super) comment: bool,
}

impl Row {
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    pub(super) fn numbers(&self) -> usize {
        self.cells.iter().filter(|cell| is_quantity(cell)).count()
    }
}

/// The text of a number with Fortran's exponents and typographic signs and wide digits made plain.
fn plain(cell: &str) -> String {
    let mut text = cell.replace(['−', '–'], "-").replace(['D', 'd'], "e");
    if !text.is_ascii() {
        let narrow =
            |c: char| char::from_u32(u32::from(c).wrapping_sub(0xfee0)).filter(char::is_ascii_graphic).unwrap_or(c);
        text = text.chars().map(narrow).collect();
    }
    // Fortran drops the letter before a three-digit exponent.
    let bytes = text.as_bytes();
    if let [.., b'0'..=b'9', b'+' | b'-', b'0'..=b'9', b'0'..=b'9', b'0'..=b'9'] = bytes
        && text.contains('.')
    {
        text.insert(text.len() - 4, 'e');
    }
    text
}

/// The number in a cell, with a comma taken for the decimal mark.
pub fn value(cell: &str) -> Option<f64> {
    let number =
        cell.parse().ok().or_else(|| (cell.len() < 400).then(|| plain(cell).replace(',', ".").parse().ok())?);
    number.filter(|number: &f64| number.is_finite())
}

pub fn looks_numeric(cell: &str) -> bool {
    value(cell).is_some()
}

/// The number and the unit of a cell such as `22 cm`.
pub fn with_unit(cell: &str) -> Option<(&str, &str)> {
    let (number, unit) =
        cell.split_once([' ', '\u{a0}']).or_else(|| Some(cell.split_at(cell.find(char::is_alphabetic)?)))?;
    (looks_numeric(number) && !looks_numeric(cell) && is_unit(unit)).then_some((number, unit.trim()))
}

pub fn is_quantity(cell: &str) -> bool {
    looks_numeric(cell) || with_unit(cell).is_some()
}

/// Whether a number's comma could separate thousands, as in 225,000.
pub fn could_be_thousands(cell: &str) -> bool {
    let digits = |text: &str| text.bytes().all(|b| b.is_ascii_digit());
    cell.trim_start_matches(['-', '+']).split_once(',').is_some_and(|(whole, rest)| {
        (1..=3).contains(&whole.len()) && !whole.starts_with('0') && digits(whole) && rest.len() == 3 && digits(rest)
    })
}

/// Splits at white space, outside quotes and brackets. A unit in brackets stays with its name.
fn split_words(line: &str) -> Vec<String> {
    let mut words: Vec<String> = Vec::new();
    let (mut depth, mut in_quotes, mut gap) = (0usize, false, true);
    for c in line.chars() {
        if c.is_whitespace() && depth == 0 && !in_quotes {
            gap = true;
            continue;
        }
        let unit = matches!(c, '[' | '(') && words.last().is_some_and(|word| !looks_numeric(word));
        if gap && !unit {
            words.push(String::new());
        }
        gap = false;
        match c {
            '[' | '(' => depth += 1,
            ']' | ')' => depth = depth.saturating_sub(1),
            '"' => in_quotes = !in_quotes,
            _ => {}
        }
        if let (Some(word), true) = (words.last_mut(), c != '"') {
            word.push(c);
        }
    }
    words
}

/// A spreadsheet's error value also starts with `#`, but its row must not vanish.
fn is_comment(line: &str) -> bool {
    let errors = ["#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!", "#NV", "#WERT!"];
    line.starts_with(['#', '%']) && !errors.iter().any(|error| line.starts_with(error))
}

/// Each line with its number from 0. A quoted cell that holds line breaks is joined into one line.
fn whole_lines(text: &str, delimiter: u8) -> impl Iterator<Item = (usize, Cow<'_, str>)> {
    let (mut lines, opening) = (text.lines().enumerate(), format!("{}\"", char::from(delimiter)));
    let odd = |line: &str| line.matches('"').count() % 2 == 1;
    std::iter::from_fn(move || {
        let (index, line) = lines.next()?;
        let open =
            delimiter != b' ' && odd(line) && !is_comment(line) && (line.starts_with('"') || line.contains(&opening));
        let more =
            if open { lines.clone().take(20).position(|(_, line)| odd(line)).map_or(0, |last| last + 1) } else { 0 };
        Some((index, lines.by_ref().take(more).fold(line.into(), |line: Cow<str>, (_, next)| line + " " + next)))
    })
}

pub fn split(text: &str, delimiter: u8) -> Vec<Row> {
    let mut rows = Vec::new();
    let mut splitter = csv_core::ReaderBuilder::new().delimiter(delimiter).build();
    let (mut bytes, mut ends) = (Vec::new(), Vec::new());
    for (index, line) in whole_lines(text, delimiter) {
        let comment = is_comment(line.trim_start());
        let line = if comment { line.trim_start().trim_start_matches(['#', '%']) } else { &line };
        let mut cells = if delimiter == b' ' {
            split_words(line)
        } else {
            bytes.resize(line.len() + 1, 0);
            ends.resize(line.len() + 2, 0);
            splitter.reset();
            let (_, _, written, mut count) = splitter.read_record(line.as_bytes(), &mut bytes, &mut ends);
            if !line.is_empty() {
                count += splitter.read_record(&[], &mut bytes[written..], &mut ends[count..]).3;
            }
            let starts = std::iter::once(0).chain(ends.iter().copied());
            let cell = |(start, &end)| {
                let cell = String::from_utf8_lossy(&bytes[start..end]);
                let cell = cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}' || c == '\u{feff}');
                // Quotes after a space are not quotes to a CSV reader, but they are to people.
                cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell).to_owned()
            };
            starts.zip(&ends[..count]).map(cell).collect()
        };
        while cells.last().is_some_and(String::is_empty) {
            cells.pop();
        }
        if !cells.is_empty() {
            rows.push(Row { line: index + 1, cells, comment });
        }
    }
    rows
}

/// The first delimiter that cuts most of the last lines into cells, and no cell into two numbers.
pub fn find_delimiter(text: &str) -> u8 {
    let lines = text.lines().rev().filter(|line| line.contains(char::is_alphanumeric) && !line.starts_with('#'));
    let sample = lines.take(20).collect::<Vec<_>>().join("\n");
    let run_together = |cell: &String| {
        let mut words = cell.split_whitespace();
        words.clone().count() > 1 && words.all(|word| looks_numeric(word.trim_end_matches([',', ';'])))
    };
    let fits = |delimiter: &u8| {
        let rows = split(&sample, *delimiter);
        2 * rows.iter().filter(|row| row.cells.len() > 1 && !row.cells.iter().any(run_together)).count() > rows.len()
    };
    [b';', b'\t', b'|', b','].into_iter().find(fits).unwrap_or(b' ')
}

/// The delimiter that cuts the most headings from a line. A single column has the unlikely `;`, so that
/// its cells may hold spaces and commas.
pub fn header_delimiter(text: &str, test: fn(&str) -> bool) -> u8 {
    let headings = |delimiter: &u8| {
        split(text, *delimiter)
            .iter()
            .map(|row| {
                row.cells.iter().filter(|cell| test(cell)).count()
                    + usize::from(row.cell(0).is_empty() && test(row.cell(1)))
            })
            .max()
    };
    [b' ', b',', b'|', b'\t', b';'].into_iter().max_by_key(headings).unwrap_or(b';')
}
