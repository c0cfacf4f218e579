//! Cuts a table's text into rows and cells.

use std::io::Read;

use super::Expect;
use super::cell::{Cell, Row, Typed, is_error, looks_numeric, unguarded};

/// ASCII's unit separator, which no one types. It stands for none in a table of one column. Pickles of format 1 hold a
/// workbook as a text with it.
const NONE: u8 = 0x1f;
/// So many lines tell the separator.
const SAMPLE: usize = 1000;
/// A last record, which a quote that is never closed swallows.
const END: &str = "\n\u{1}";

fn is_marked(line: &str, first: &str) -> bool {
    line.trim_start().starts_with('#') && !is_error(first)
}

/// Splits at white space, outside quotes and brackets. A unit in brackets stays with its name.
fn words(line: &str) -> Vec<Cell> {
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
    words.iter().map(|word| Cell::new(word, Typed::Text)).collect()
}

fn cell(field: &str) -> Cell {
    // Quotes after a space are not quotes to a CSV reader, but they are to people.
    let spaced = field.strip_prefix(' ').and_then(|rest| rest.trim().strip_prefix('"')?.strip_suffix('"'));
    Cell::new(unguarded(spaced.unwrap_or(field)), Typed::Text)
}

/// The rows, and the line of a quote that is never closed.
pub fn split(text: &str, separator: u8) -> (Vec<Row>, Option<usize>) {
    if separator == b' ' {
        let row = |(line, number): (&str, usize)| {
            let cells = words(line);
            let is_marked = is_marked(line, &cells.first()?.text);
            Row::new(number, cells, is_marked)
        };
        return (text.lines().zip(1..).filter_map(row).collect(), None);
    }
    let mut builder = csv::ReaderBuilder::new();
    let mut reader = builder
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes().chain(END.as_bytes()));
    let (mut rows, mut record) = (Vec::new(), csv::StringRecord::new());
    while let (Ok(true), Some(position)) = (reader.read_record(&mut record), record.position()) {
        let rest = text.get(position.byte() as usize..).unwrap_or("");
        let start = rest.trim_start_matches(['\n', '\r']);
        let line = position.line() as usize + rest[..rest.len() - start.len()].matches('\n').count();
        if start.is_empty() {
            return (rows, None);
        }
        rows.extend(Row::new(line, record.iter().map(cell).collect(), is_marked(start, record[0].trim())));
    }
    let unclosed = rows.pop().map(|row| row.line);
    (rows, unclosed)
}

/// How many of the `rows` are what their reader expects.
fn fitting(rows: &[Row], separator: u8, expect: Expect) -> usize {
    let run_together = |cell: &str| {
        let mut parts = cell.split([' ', '\t', ';', '|']).filter(|part| !part.is_empty());
        parts.clone().count() > 1 && parts.all(|part| looks_numeric(part.trim_end_matches(',')))
    };
    match expect {
        Expect::Numbers { width, numbers, .. } => {
            let fits =
                |row: &&Row| row.cells.len() >= width && row.numbers() >= numbers && !row.texts().any(run_together);
            rows.iter().filter(fits).count()
        }
        Expect::Header { is_heading, .. } => {
            let below = rows.iter().skip_while(|row| row.width < 2 || !row.texts().any(is_heading));
            // A lone heading may have a space in it.
            Some(below.filter(|row| row.width > 1).count()).filter(|&count| count > 1 || separator != b' ').unwrap_or(0)
        }
    }
}

/// The separator is the first of these that gives at least half as many fitting rows as any other.
pub fn separator(text: &str, expect: Expect) -> u8 {
    let sample = &text[..text.split_inclusive('\n').take(SAMPLE).map(str::len).sum::<usize>()];
    let count = |separator: u8| (separator, fitting(&split(sample, separator).0, separator, expect));
    let counts = [NONE, b';', b'\t', b'|', b',', b' '].map(count);
    let most = counts.iter().map(|count| count.1).max().unwrap_or(0);
    counts.iter().find(|count| 2 * count.1 >= most).map_or(NONE, |count| count.0)
}
