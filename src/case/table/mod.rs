//! Tables as people save or type them. One reader serves vessels, nodes, signals, curves and sweeps.

mod cell;
mod header;
pub mod heading;
mod source;
mod split;
mod totals;
mod workbook;

pub use self::cell::{Row, Typed, guarded, is_error, is_gap, is_quantity, with_unit};
use self::cell::{clock, could_be_thousands, looks_numeric, value};
use self::heading::{endings, heading_unit, split_heading};
pub use self::source::{Source, split_sheet};
use self::totals::{Sums, Verdict};
use crate::error::{Error, Problem, Result, quoted};
use crate::memory;
use crate::model::dimension::Dimension;
use crate::notes::Note;

/// Other headings of a `note` column.
pub const NOTES: &[&str] = &["notes", "comment", "comments", "remark", "remarks", "description"];

pub const UNCALCULATED: &str = "found a formula without its value; open the workbook in Excel, and save it";

/// From a cell of the text to the checked network; and to a row of a sweep.
const BYTES_PER_CELL: [usize; 2] = [250, 80];

pub struct Table {
    pub name: String,
    pub header: Option<Row>,
    pub rows: Vec<Row>,
    pub warnings: Vec<Problem>,
    /// The place of a row that is called like a summary, such as `mean`, though its numbers are not.
    called_summary: Option<String>,
    /// 0 in a workbook.
    separator: u8,
    /// Some text has a number with a decimal point.
    points: bool,
    /// Some text has a number with a comma that cannot be a thousands separator.
    commas: bool,
}

/// What tells a table's rows from its title and header. `is_label` tells whether a heading's column holds names.
#[derive(Clone, Copy)]
pub enum Expect {
    /// Rows of at least `width` cells, `numbers` of them numbers. The header is optional.
    Numbers { width: usize, numbers: usize, is_label: fn(&str) -> bool },
    /// Any rows, under the first row that has a heading.
    Header { is_heading: fn(&str) -> bool, is_label: fn(&str) -> bool },
}

/// The rows of a `text`, and its separator.
fn rows_of(text: &str, name: &str, expect: Expect) -> Result<(Vec<Row>, u8)> {
    let cells = text.bytes().filter(|byte| b",;\t|\n \x1f".contains(byte)).count();
    let bytes = BYTES_PER_CELL[usize::from(matches!(expect, Expect::Header { .. }))] * cells.min(text.len() / 2);
    memory::require_to_read(bytes as f64).map_err(|message| Error::input(name, message))?;
    // Excel's own first line, such as "sep=;", names the separator.
    let declared =
        text.trim_start_matches('"').strip_prefix("sep=").and_then(|rest| rest.bytes().next()).filter(u8::is_ascii);
    let separator = declared.unwrap_or_else(|| split::separator(text, expect));
    let (mut rows, unclosed) = split::split(text, separator);
    if let Some(line) = unclosed {
        return Err(Error::input(
            format!("{name}, line {line}"),
            "a cell here opens a quote that is never closed; close it, or remove it",
        ));
    }
    rows.retain(|row| declared.is_none() || row.line > 1);
    Ok((rows, separator))
}

impl Table {
    pub fn parse(source: &Source, name: &str, expect: Expect) -> Result<Self> {
        let (mut rows, separator) = match source {
            Source::Text(text) => rows_of(text, name, expect)?,
            Source::Sheet(rows) => (rows.to_vec(), 0),
        };
        // Columns that are empty all the way down are a margin. A title may stand in it.
        let margins = rows
            .iter()
            .filter(|row| row.cells.len() > 1)
            .map(|row| row.texts().take_while(|cell| cell.is_empty()).count());
        let margin = margins.min().unwrap_or(0);
        for row in rows.iter_mut().filter(|row| row.cells.len() > 1) {
            row.cells.drain(..margin);
            row.width -= margin;
        }
        let mut table = Self {
            name: name.into(),
            header: None,
            rows,
            warnings: Vec::new(),
            called_summary: None,
            separator,
            points: false,
            commas: false,
        };
        table.find_header(expect)?;
        table.drop_comments(expect)?;
        table.drop_totals()?;
        for cell in table.rows.iter().flat_map(|row| &row.cells).filter(|cell| cell.typed == Typed::Text) {
            let digits = with_unit(&cell.text).map_or(cell.text.as_str(), |parts| parts.0);
            if digits.contains(['.', ',']) && looks_numeric(digits) {
                table.points |= digits.contains('.');
                table.commas |= digits.contains(',') && (separator == b';' || !could_be_thousands(digits));
            }
        }
        Ok(table)
    }

    /// Refuses a row that is called like a summary, where all rows are taken for readings of one thing.
    pub fn without_summary(self) -> Result<Self> {
        let message =
            "this row is called like a summary of the others; remove it, or give it another name if it is one of them";
        self.called_summary.clone().map_or(Ok(self), |place| Err(Error::input(place, message)))
    }

    /// It refuses other summaries, which may be meant as rows.
    fn drop_totals(&mut self) -> Result<()> {
        let mut sums = Sums::default();
        let verdicts: Vec<Verdict> = self.rows.iter().map(|row| sums.add(row)).collect();
        let is_summed_up = |index: usize| verdicts[index..].iter().take(8).all(|&later| later != Verdict::Data);
        for (index, (row, verdict)) in self.rows.iter().zip(&verdicts).enumerate() {
            match verdict {
                Verdict::Total => self.warnings.push(Note::TotalLeftOut.at(self.place(row))),
                Verdict::Summary | Verdict::Statistics if *verdict == Verdict::Statistics || is_summed_up(index) => {
                    let message = "this row looks like a summary of those above it; remove it, or give it another name if it is one of them";
                    return Err(Error::input(self.place(row), message));
                }
                Verdict::Summary | Verdict::Called if self.called_summary.is_none() => {
                    self.called_summary = Some(self.place(row))
                }
                Verdict::Sums if index + 1 == verdicts.len() => self.warnings.push(Note::SumsRead.at(self.place(row))),
                Verdict::Data | Verdict::Summary | Verdict::Statistics | Verdict::Called | Verdict::Sums => {}
            }
        }
        let mut verdicts = verdicts.into_iter();
        self.rows.retain(|_| verdicts.next() != Some(Verdict::Total));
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
        let hint = match self.separator {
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

    pub fn cell_problem(&self, row: &Row, column: usize, message: impl Into<String>) -> Problem {
        Problem::new(format!("{}, column {}", self.place(row), column + 1), message)
    }

    /// A cell's value in SI. `size` is that of the column's unit, for a cell without one of its own.
    pub fn number(&self, row: &Row, column: usize, (dimension, size): (Dimension, f64)) -> Result<f64, Problem> {
        let cell = row.cell(column);
        let spelt = || {
            let (digits, size) =
                with_unit(cell).map_or((cell, Ok(size)), |(digits, unit)| (digits, dimension.unit(unit)));
            let found = || if cell.is_empty() { "an empty cell".into() } else { quoted(cell) };
            let number = self
                .try_number(digits)?
                .ok_or_else(|| format!("found {}; expected a number, without thousands separators", found()));
            Ok(number? * size?)
        };
        let number = match (row.typed(column), clock(cell)) {
            (Typed::Number(number), _) => Ok(number * size),
            (Typed::Share(share), _) => dimension.unit("%").map(|_| share),
            (Typed::Seconds(seconds), _) | (Typed::Text, Some(seconds)) => dimension
                .unit("s")
                .map(|_| seconds)
                .map_err(|_| format!("found the time {}; expected {}", quoted(cell), dimension.name)),
            (Typed::Uncalculated, _) => Err(UNCALCULATED.into()),
            (Typed::Text, None) => spelt(),
        };
        number.map_err(|message| self.cell_problem(row, column, message))
    }

    /// A cell that holds a name.
    pub fn label<'a>(&self, row: &'a Row, column: usize) -> Result<&'a str, Problem> {
        match row.cell(column) {
            _ if row.typed(column) == Typed::Uncalculated => Err(self.cell_problem(row, column, UNCALCULATED)),
            cell if is_error(cell) => {
                Err(self.cell_problem(row, column, format!("found {cell}, a spreadsheet's error; expected a name")))
            }
            cell => Ok(cell),
        }
    }

    pub fn heading(&self, column: usize) -> &str {
        self.header.as_ref().map_or("", |header| header.cell(column))
    }

    /// Whether a cell has a unit of `dimension`, in itself or in its heading.
    pub fn has_unit(&self, row: &Row, column: usize, dimension: Dimension) -> bool {
        let cell = row.cell(column);
        with_unit(cell).is_some()
            || clock(cell).is_some()
            || matches!(heading_unit(self.heading(column), dimension), Ok(Some(_)))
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
