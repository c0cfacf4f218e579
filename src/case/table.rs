//! Tables as people save or type them. One reader serves vessels, nodes, signals, curves and sweeps.

use std::borrow::Cow;

use super::units::parse_unit;
use crate::error::{Error, Problem, Result, quoted};
use crate::model::dimension::{self, Dimension};

/// Other headings of a `note` column.
pub const NOTES: &[&str] = &["notes", "comment", "comments", "remark", "remarks", "description"];

pub struct Row {
    pub line: usize,
    /// Trimmed, and without empty cells at the end.
    pub cells: Vec<String>,
    comment: bool,
}

impl Row {
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    fn numbers(&self) -> usize {
        self.cells.iter().filter(|cell| looks_numeric(cell)).count()
    }
}

pub struct Table {
    pub name: String,
    pub header: Option<Row>,
    pub rows: Vec<Row>,
    pub warnings: Vec<Problem>,
    delimiter: u8,
    /// Some number has a decimal point.
    points: bool,
    /// Some number has a comma that cannot be a thousands separator.
    commas: bool,
}

/// What tells a table's rows from its title and header.
#[derive(Clone, Copy)]
pub enum Expect {
    /// Rows of at least `width` cells, `numbers` of them numbers. The header is optional.
    Numbers { width: usize, numbers: usize },
    /// Any rows, under the first row that has a cell which passes the test.
    Header(fn(&str) -> bool),
}

/// The text of a number with Fortran's exponents and typographic signs made plain.
fn plain(cell: &str) -> String {
    let mut text = cell.replace(['−', '–'], "-").replace(['D', 'd'], "e");
    // Fortran drops the letter before a three-digit exponent.
    let bytes = text.as_bytes();
    if let [.., b'0'..=b'9', b'+' | b'-', b'0'..=b'9', b'0'..=b'9', b'0'..=b'9'] = bytes
        && text.contains('.')
    {
        text.insert(text.len() - 4, 'e');
    }
    text
}

fn looks_numeric(cell: &str) -> bool {
    cell.len() < 400 && plain(cell).replace(',', ".").parse::<f64>().is_ok_and(f64::is_finite)
}

/// Whether a number's comma could separate thousands, as in 225,000.
fn could_be_thousands(cell: &str) -> bool {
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

fn split(text: &str, delimiter: u8) -> Vec<Row> {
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
fn find_delimiter(text: &str) -> u8 {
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
fn header_delimiter(text: &str, test: fn(&str) -> bool) -> u8 {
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

impl Table {
    pub fn parse(text: &str, name: &str, expect: Expect) -> Result<Self> {
        // Excel's own first line, such as "sep=;", names the delimiter.
        let declared = text.trim_start_matches('"').strip_prefix("sep=").and_then(|rest| rest.bytes().next());
        let delimiter = declared.filter(u8::is_ascii).unwrap_or_else(|| match expect {
            Expect::Header(test) => header_delimiter(text, test),
            Expect::Numbers { .. } => find_delimiter(text),
        });
        let mut rows = split(text, delimiter);
        rows.retain(|row| declared.is_none() || row.line > 1);
        if delimiter != b' ' && rows.iter().all(|row| row.cells.len() == 1 || row.cells[0].is_empty()) {
            let margin = rows
                .iter()
                .filter(|row| row.cells.len() > 1)
                .map(|row| row.cells.iter().take_while(|cell| cell.is_empty()).count());
            let margin = margin.min().unwrap_or(0);
            rows.iter_mut().filter(|row| row.cells.len() > 1).for_each(|row| drop(row.cells.drain(..margin)));
        }
        let mut table = Self {
            name: name.into(),
            header: None,
            rows,
            warnings: Vec::new(),
            delimiter,
            points: false,
            commas: false,
        };
        table.find_header(expect)?;
        table.survey();
        Ok(table)
    }

    /// Replaces the rows by those of `text`, which follows the first `lines` of the file.
    pub fn read_on(&mut self, text: &str, lines: usize) {
        self.rows = split(text, self.delimiter);
        self.rows.iter_mut().for_each(|row| row.line += lines);
        self.survey();
    }

    /// Drops the comments, and notes the decimal marks.
    fn survey(&mut self) {
        self.rows.retain(|row| !row.comment);
        for cell in self.rows.iter().flat_map(|row| &row.cells).filter(|cell| looks_numeric(cell)) {
            self.points |= cell.contains('.');
            self.commas |= cell.contains(',') && (self.delimiter == b';' || !could_be_thousands(cell));
        }
    }

    fn find_header(&mut self, expect: Expect) -> Result<()> {
        let (width, numbers) = match expect {
            Expect::Numbers { width, numbers } => (width, numbers),
            Expect::Header(test) => {
                let header = self.rows.iter().position(|row| !row.comment && row.cells.iter().any(|cell| test(cell)));
                self.header = self.rows.drain(..self.rows.len().min(header.unwrap_or(0) + 1)).next_back();
                return Ok(());
            }
        };
        let numeric = width == numbers;
        let is_data = |row: &Row| {
            !row.comment
                && row.cells.len() >= width
                && row.numbers() >= numbers
                && (!numeric || looks_numeric(row.cell(0)))
        };
        let Some(first) = self.rows.iter().position(is_data) else {
            let last = self.rows.last().map(|row| format!("; the last row is {}", quoted(&row.cells.join(" | "))));
            let message = format!(
                "found no row of {width} or more cells, {numbers} or more of them plain numbers{}",
                last.unwrap_or_default()
            );
            return Err(Error::input(&self.name, message));
        };
        let is_header = |row: &Row| row.cells.len() >= width && row.numbers() == 0;
        let mut header = self.rows[..first].iter().rposition(is_header);
        // A comment is the header only where no plain line is.
        header = self.rows[..first].iter().rposition(|row| is_header(row) && !row.comment).or(header);
        let prose = |row: &Row| {
            row.cells.len() != self.rows[first].cells.len() && (row.comment || self.delimiter == b' ' && numeric)
        };
        if let Some(title) = header.take_if(|&mut index| prose(&self.rows[index])) {
            let message = "this line does not have the rows' columns, so it is read as a title and the values as SI";
            self.warnings.push(Problem::new(self.place(&self.rows[title]), message));
        }
        // Without a header, a broken first row must not pass for a title.
        let broken = self.rows[..first].iter().position(|row| {
            !row.comment && row.cells.len() >= width && looks_numeric(row.cell(if numeric { 0 } else { width - 1 }))
        });
        let start = header.map_or(broken.unwrap_or(first), |index| index + 1);
        let mut above: Vec<Row> = self.rows.drain(..start).collect();
        self.header = above.pop().filter(|_| header.is_some());
        // Units may have a row of their own, under the names.
        let bare = |cell: &String| cell.trim_matches(['[', ']', '(', ')']).to_owned();
        if let (Some(units), Some(mut names)) = (&self.header, above.pop().filter(is_header))
            && names.cells.len() >= units.cells.len()
            && units.cells.iter().all(|cell| bare(cell) == "-" || parse_unit(&bare(cell)).is_ok())
        {
            names.cells.iter_mut().zip(&units.cells).for_each(|(name, unit)| *name += &format!(" [{}]", bare(unit)));
            self.header = Some(names);
        }
        Ok(())
    }

    pub fn place(&self, row: &Row) -> String {
        format!("{}, line {}", self.name, row.line)
    }

    /// The column of times, which is the one called so or else the first, and the other columns.
    pub fn curves(&self) -> (usize, Vec<usize>) {
        let Some(header) = &self.header else { return (0, vec![1]) };
        // A first column without a heading is a row number, as pandas and R write it.
        let columns = usize::from(header.cell(0).is_empty() && header.cells.len() > 2)..header.cells.len();
        let is_time = |&column: &usize| {
            let name = header.cell(column).split(|c: char| !c.is_alphanumeric()).next().unwrap_or("");
            ["t", "time"].iter().any(|time| name.eq_ignore_ascii_case(time))
        };
        // A later heading such as "t_junction [mmHg]" is a curve all the same.
        let fits = |&column: &usize| {
            let rest = header.cell(column).trim_start_matches(char::is_alphanumeric);
            let unit = rest.trim_matches(|c: char| !c.is_alphanumeric());
            unit.is_empty() || dimension::TIME.unit(unit).is_ok()
        };
        let time = columns.clone().filter(is_time).find(fits).unwrap_or(columns.start);
        (time, columns.filter(|&column| column != time).collect())
    }

    /// Refuses a row with more cells than the header, or than `otherwise` if there is none.
    pub fn check_width(&self, row: &Row, otherwise: usize) -> Result<(), Problem> {
        let width = self.header.as_ref().map_or(otherwise, |header| header.cells.len());
        if row.cells.len() <= width {
            return Ok(());
        }
        let hint = match self.delimiter {
            b',' => "with commas between cells, numbers need decimal points and other commas need quotes",
            b' ' => "with spaces between cells, a name with a space in it needs quotes",
            _ => "give every column a name in a header",
        };
        Err(Problem::new(self.place(row), format!("found {} cells, expected {width}; {hint}", row.cells.len())))
    }

    /// The number in `cell`, if it holds one: `None` for other text, an error if it is ambiguous.
    pub fn try_number(&self, cell: &str) -> Result<Option<f64>, String> {
        if !looks_numeric(cell) {
            return Ok(None);
        }
        if cell.contains(',') && (self.points && could_be_thousands(cell) || !self.commas) {
            return Err(format!(
                "the comma in {} may mark decimals or thousands; write the number with a decimal point and no separator",
                quoted(cell)
            ));
        }
        if self.commas && could_be_thousands(&cell.replace('.', ",")) && cell.contains('.') {
            return Err(format!(
                "the table has decimal commas, so the point in {} may mark thousands; use one decimal \
                 mark and no separator",
                quoted(cell)
            ));
        }
        Ok(plain(cell).replace(',', ".").parse().ok())
    }

    pub fn number(&self, row: &Row, column: usize) -> Result<f64, Problem> {
        let cell = row.cell(column);
        let number = self.try_number(cell).and_then(|number| {
            let found = if cell.is_empty() { "an empty cell".into() } else { quoted(cell) };
            number.ok_or_else(|| format!("found {found}; expected a number, without a unit or thousands separators"))
        });
        number.map_err(|message| Problem::new(format!("{}, column {}", self.place(row), column + 1), message))
    }

    /// The size in SI of the unit in a column's heading, whatever the name before it.
    pub fn unit(&mut self, column: usize, dimension: Dimension) -> Result<f64> {
        let Some(header) = &self.header else { return Ok(1.0) };
        let (heading, place) = (header.cell(column), self.place(header));
        let wrong = |message: String| Error::input(&place, format!("in the heading {}: {message}", quoted(heading)));
        if let (_, Some(unit)) = split_heading(heading) {
            return dimension.unit(unit).map_err(wrong);
        }
        let suffixes = || heading.match_indices(['_', ' ', '/', ',']).take(16).map(|(at, _)| &heading[at + 1..]);
        // The longest ending that is a unit counts, so that the "s" of "m3_per_s" is never taken alone.
        let unit = suffixes().find(|unit| !unit.trim().is_empty() && parse_unit(unit).is_ok());
        match (unit, dimension.unit(heading)) {
            (_, Ok(size)) if heading.len() > 1 => Ok(size),
            (Some(unit), _) => (dimension.unit(unit))
                .or_else(|error| dimension.unit(&unit.replacen('_', "/", 1)).map_err(|_| wrong(error))),
            (None, _) => {
                if suffixes().next().is_some() {
                    let message =
                        format!("no unit found in the heading {}, so its values are read as SI", quoted(heading));
                    self.warnings.push(Problem::new(place, message));
                }
                Ok(1.0)
            }
        }
    }
}

/// A heading's name, and its unit if that stands in brackets.
pub fn split_heading(heading: &str) -> (&str, Option<&str>) {
    match heading.find(['[', '(']) {
        Some(at) if heading.ends_with([']', ')']) => {
            (heading[..at].trim_end_matches([' ', '_']), Some(&heading[at + 1..heading.len() - 1]))
        }
        _ => (heading, None),
    }
}
