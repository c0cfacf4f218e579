//! Tables as people save or type them. One reader serves vessels, nodes, signals, curves and sweeps.

pub mod heading;
mod rows;
mod totals;

use self::heading::{endings, heading_unit, split_heading};
pub use self::rows::{Row, is_quantity, with_unit};
use self::rows::{could_be_thousands, find_delimiter, header_delimiter, looks_numeric, split, value};
use self::totals::{Sums, Verdict};
use super::units::is_unit;
use super::workbook::CELL_END;
use crate::error::{Error, Problem, Result, quoted};
use crate::memory;
use crate::model::dimension::Dimension;
use crate::notes::Note;

/// Other headings of a `note` column.
pub const NOTES: &[&str] = &["notes", "comment", "comments", "remark", "remarks", "description"];

/// From a cell of the text to the checked network.
const BYTES_PER_CELL: usize = 250;

pub struct Table {
    pub name: String,
    pub header: Option<Row>,
    pub rows: Vec<Row>,
    pub warnings: Vec<Problem>,
    /// The place of a row at its end that is called like a summary, such as `mean`.
    summary: Option<String>,
    delimiter: u8,
    /// Some number has a decimal point.
    points: bool,
    /// Some number has a comma that cannot be a thousands separator.
    commas: bool,
    sums: Sums,
}

/// What tells a table's rows from its title and header.
#[derive(Clone, Copy)]
pub enum Expect {
    /// Rows of at least `width` cells, `numbers` of them numbers. The header is optional.
    Numbers { width: usize, numbers: usize },
    /// Any rows, under the first row that has a cell which passes the test.
    Header(fn(&str) -> bool),
}

fn bare(cell: &str) -> &str {
    cell.trim_matches(['[', ']', '(', ')'])
}

/// Adds a row of `units` to the `names` above it. False if it is no such row.
fn add_units(names: &mut Row, units: &Row) -> bool {
    let is_none = |unit: &str| matches!(unit, "" | "-");
    let fits = |(unit, name): (&String, &String)| {
        let unit = bare(unit);
        is_none(unit) || is_unit(unit) && split_heading(name).1.is_none_or(|own| own == unit)
    };
    let fitting = names.cells.len() >= units.cells.len() && units.cells.iter().zip(&names.cells).all(fits);
    for (name, unit) in names.cells.iter_mut().zip(&units.cells).filter(|_| fitting) {
        if !is_none(bare(unit)) && split_heading(name).1.is_none() {
            *name += &format!(" [{}]", bare(unit));
        }
    }
    fitting
}

impl Table {
    pub fn parse(text: &str, name: &str, expect: Expect) -> Result<Self> {
        // Excel's own first line, such as "sep=;", names the delimiter.
        let declared = text.trim_start_matches('"').strip_prefix("sep=").and_then(|rest| rest.bytes().next());
        let of_sheet = text.contains(CELL_END).then_some(CELL_END as u8);
        let cells = text.bytes().filter(|byte| b",;\t|\n \x1f".contains(byte)).count();
        memory::require_to_read((BYTES_PER_CELL * cells.min(text.len() / 4)) as f64)
            .map_err(|message| Error::input(name, message))?;
        let delimiter = of_sheet.or(declared).filter(u8::is_ascii).unwrap_or_else(|| match expect {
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
            summary: None,
            delimiter,
            points: false,
            commas: false,
            sums: Sums::default(),
        };
        table.find_header(expect)?;
        table.survey();
        Ok(table)
    }

    /// Refuses a row that may be a summary, where all rows are taken for readings of one thing.
    pub fn without_summary(self) -> Result<Self> {
        let message =
            "this row is called like a summary of the others; remove it, or give it another name if it is one of them";
        self.summary.clone().map_or(Ok(self), |place| Err(Error::input(place, message)))
    }

    /// Replaces the rows by those of `text`, which follows the first `lines` of the file.
    pub fn read_on(&mut self, text: &str, lines: usize) {
        self.rows = split(text, self.delimiter);
        self.rows.iter_mut().for_each(|row| row.line += lines);
        self.survey();
    }

    /// Drops the comments and the totals, and notes the decimal marks.
    fn survey(&mut self) {
        self.rows.retain(|row| !row.comment);
        let mut left = self.rows.len();
        self.rows.retain(|row| {
            let verdict = self.sums.add(row);
            left -= 1;
            let place = || format!("{}, line {}", self.name, row.line);
            match verdict {
                Verdict::Total => self.warnings.push(Note::TotalLeftOut.at(place())),
                Verdict::Called if left < 4 => self.summary = self.summary.take().or_else(|| Some(place())),
                Verdict::Sums if left == 0 => self.warnings.push(Note::SumsRead.at(place())),
                Verdict::Data | Verdict::Called | Verdict::Sums => {}
            }
            verdict != Verdict::Total
        });
        let cells = self
            .rows
            .iter()
            .flat_map(|row| &row.cells)
            .map(|cell| with_unit(cell).map_or(cell.as_str(), |parts| parts.0));
        for cell in cells.filter(|cell| looks_numeric(cell)) {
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
                if let (Some(names), [units, next, ..]) = (&mut self.header, &self.rows[..])
                    && (0..units.cells.len()).any(|at| is_unit(bare(units.cell(at))) && looks_numeric(next.cell(at)))
                    && add_units(names, units)
                {
                    self.rows.remove(0);
                }
                return Ok(());
            }
        };
        let numeric = width == numbers;
        let has_numbers = |row: &Row| !row.comment && row.cells.len() >= width && row.numbers() >= numbers;
        // A title may hold numbers too, so rows that start with a label count only if no others do.
        let is_data = |row: &Row| has_numbers(row) && (!numeric || is_quantity(row.cell(0)));
        let Some(first) = self.rows.iter().position(is_data).or_else(|| self.rows.iter().position(has_numbers)) else {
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
            self.warnings.push(Note::TitleLine.at(self.place(&self.rows[title])));
        }
        // Without a header, a broken first row must not pass for a title.
        let broken = self.rows[..first].iter().position(|row| {
            !row.comment && row.cells.len() >= width && looks_numeric(row.cell(if numeric { 0 } else { width - 1 }))
        });
        let start = header.map_or(broken.unwrap_or(first), |index| index + 1);
        let mut above: Vec<Row> = self.rows.drain(..start).collect();
        self.header = above.pop().filter(|_| header.is_some());
        // Units may have a row of their own, under the names.
        if let (Some(units), Some(mut names)) = (&self.header, above.pop().filter(is_header))
            && add_units(&mut names, units)
        {
            self.header = Some(names);
        }
        Ok(())
    }

    pub fn place(&self, row: &Row) -> String {
        format!("{}, line {}", self.name, row.line)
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
        Ok(value(cell))
    }

    /// A cell's value in SI. `size` is that of the column's unit, for a cell without one of its own.
    pub fn number(&self, row: &Row, column: usize, (dimension, size): (Dimension, f64)) -> Result<f64, Problem> {
        let cell = row.cell(column);
        let (digits, size) = with_unit(cell).map_or((cell, Ok(size)), |(digits, unit)| (digits, dimension.unit(unit)));
        let number = self.try_number(digits).and_then(|number| {
            let found = || if cell.is_empty() { "an empty cell".into() } else { quoted(cell) };
            Ok(number.ok_or_else(|| format!("found {}; expected a number, without thousands separators", found()))?
                * size?)
        });
        number.map_err(|message| Problem::new(format!("{}, column {}", self.place(row), column + 1), message))
    }

    pub fn heading(&self, column: usize) -> &str {
        self.header.as_ref().map_or("", |header| header.cell(column))
    }

    /// Whether a cell has a unit of `dimension`, in itself or in its heading.
    pub fn has_unit(&self, row: &Row, column: usize, dimension: Dimension) -> bool {
        with_unit(row.cell(column)).is_some() || matches!(heading_unit(self.heading(column), dimension), Ok(Some(_)))
    }

    /// The size in SI of the unit in a column's heading.
    pub fn unit(&mut self, column: usize, dimension: Dimension) -> Result<f64> {
        let Some(header) = &self.header else { return Ok(1.0) };
        let (heading, place) = (header.cell(column), self.place(header));
        let size = heading_unit(heading, dimension)
            .map_err(|message| Error::input(&place, format!("in the heading {}: {message}", quoted(heading))))?;
        if size.is_none() && split_heading(heading).1.is_none() && endings(heading).next().is_some() {
            self.warnings.push(Note::NoUnit { heading }.at(place));
        }
        Ok(size.unwrap_or(1.0))
    }
}
