//! Tells a table's header from its title, and its rows from its comments.

use super::cell::{Cell, Row, Typed, is_gap, is_quantity, looks_numeric};
use super::heading::split_heading;
use super::{Expect, Table};
use crate::case::units::{is_no_unit, is_unit, try_unit};
use crate::error::{Error, Result, quoted};
use crate::model::dimension::TIME;
use crate::notes::Note;

fn bare(cell: &str) -> &str {
    cell.trim_matches(['[', ']', '(', ')'])
}

/// A row above the data as a header would have it: without the mark of a comment, single quotes and line breaks.
fn as_header(row: &Row) -> Row {
    let heading = |text: &str| {
        let text = text.strip_prefix('\'').and_then(|rest| rest.strip_suffix('\'')).unwrap_or(text);
        Cell::new(&text.replace('\n', " "), Typed::Text)
    };
    let mut row = Row { cells: row.texts().map(heading).collect(), ..row.clone() };
    if row.is_marked || row.cell(0).starts_with('%') {
        row.cells[0] = heading(row.cell(0).trim_start_matches(['#', '%']).trim_start());
    }
    row
}

/// Adds a row of `units` to the `names` above it. False if it is no such row.
fn add_units(names: &mut Row, units: &Row) -> bool {
    // Under a recording's time, the other channels may have units that are nothing to us.
    let is_time = |unit: &str| unit.contains(":mm:") || try_unit(unit).is_ok_and(|unit| unit.1 == TIME.powers);
    let is_recording = is_time(bare(units.cell(0))) && !is_unit(names.cell(0));
    let fits = |(unit, name): (&str, &str)| {
        let unit = bare(unit);
        is_no_unit(unit) || is_recording || is_unit(unit) && split_heading(name).1.is_none_or(|own| own == unit)
    };
    let fitting = names.cells.len() >= units.cells.len() && units.texts().zip(names.texts()).all(fits);
    for (name, unit) in names.cells.iter_mut().zip(units.texts().map(bare)).filter(|_| fitting) {
        if !is_no_unit(unit) && !unit.contains(':') && split_heading(&name.text).1.is_none() {
            name.text = format!("{} [{unit}]", name.text).into();
        }
    }
    fitting
}

impl Table {
    /// Takes the title and the header out of its rows.
    pub(super) fn find_header(&mut self, expect: Expect) -> Result<()> {
        match expect {
            Expect::Numbers { .. } if self.take_labchart_header() => Ok(()),
            Expect::Numbers { width, numbers, .. } => self.header_above_numbers(width, numbers),
            Expect::Header { is_heading, .. } => {
                let has_heading = |row: &Row| as_header(row).texts().any(is_heading);
                let header = self.rows.iter().position(|row| !row.is_marked && has_heading(row));
                let header = header.or_else(|| self.rows.iter().position(has_heading)).unwrap_or(0);
                self.header = self.rows.drain(..self.rows.len().min(header + 1)).next_back().as_ref().map(as_header);
                self.take_units()
            }
        }
    }

    /// Units may have a row of their own, under the header. A power of ten may be part of a unit, but is none by itself.
    fn take_units(&mut self) -> Result<()> {
        let (Some(names), [units, next, ..]) = (&mut self.header, &self.rows[..]) else { return Ok(()) };
        let is_unit_at = |at: usize| {
            let cell = units.cell(at);
            is_unit(bare(cell)) && !looks_numeric(cell) && looks_numeric(next.cell(at))
        };
        if !(0..units.cells.len()).any(is_unit_at) || !add_units(names, units) {
            return Ok(());
        } else if units.texts().all(|cell| is_quantity(cell) || is_gap(cell))
            && let Some(unit) = units.texts().find(|cell| is_quantity(cell))
        {
            let message = format!(
                "{} may be a value, or the unit of the bare numbers below it; put a unit in brackets, or give every value its own",
                quoted(unit)
            );
            return Err(Error::input(self.place(units), message));
        }
        self.rows.remove(0);
        Ok(())
    }

    /// LabChart's text has rows such as `ChannelTitle=` above its column of seconds.
    fn take_labchart_header(&mut self) -> bool {
        let count = self.rows.iter().take_while(|row| row.cell(0).ends_with('=')).count();
        let find = |label: &str| {
            let mut row = self.rows[..count].iter().find(|row| row.cell(0) == label)?.clone();
            row.cells[0] = Cell::new(if label == "UnitName=" { "s" } else { "time" }, Typed::Text);
            Some(row)
        };
        let Some(mut names) = find("ChannelTitle=") else { return false };
        find("UnitName=").into_iter().for_each(|units| _ = add_units(&mut names, &units));
        self.rows.drain(..count);
        self.header = Some(names);
        true
    }

    fn header_above_numbers(&mut self, width: usize, numbers: usize) -> Result<()> {
        let numeric = width == numbers;
        let has_numbers = |row: &Row| row.cells.len() >= width && row.numbers() >= numbers;
        let first = |test: &dyn Fn(&Row) -> bool| self.rows.iter().position(|row| has_numbers(row) && test(row));
        // A title may hold numbers too, so rows that start with a label count only if no others do.
        let first = first(&|row| !row.is_marked && (!numeric || is_quantity(row.cell(0))))
            .or_else(|| first(&|row| !row.is_marked))
            .or_else(|| first(&|_| true));
        let Some(first) = first else {
            let last = self
                .rows
                .last()
                .map(|row| format!("; the last row is {}", quoted(&Vec::from_iter(row.texts()).join(" | "))));
            let found = format!("found no row of {width} or more cells, {numbers} or more of them plain numbers");
            return Err(Error::input(&self.name, found + &last.unwrap_or_default()));
        };
        let mut above: Vec<Row> = self.rows[..first].iter().map(as_header).collect();
        // With spaces between cells, the mark of a comment was one.
        above
            .iter_mut()
            .filter(|row| self.separator == b' ' && row.cell(0).is_empty() && row.cells.len() > 1)
            .for_each(|row| drop(row.cells.remove(0)));
        let is_header = |row: &Row| row.cells.len() >= width && row.numbers() == 0 && !row.texts().all(is_gap);
        // A comment is the header only where no plain line is.
        let mut header =
            above.iter().rposition(|row| is_header(row) && !row.is_marked).or(above.iter().rposition(is_header));
        let (data, columns) = (&self.rows[first..], self.rows[first].cells.len());
        // R leaves out the heading of its rows' numbers.
        let is_numbered = data.len() > 2 && data.iter().zip(1..).all(|(row, number)| row.cell(0).parse() == Ok(number));
        if let Some(row) = header
            .map(|index| &mut above[index])
            .filter(|row| is_numbered && row.width + 1 == columns && !row.is_marked)
        {
            row.cells.insert(0, Cell::default());
        }
        let is_prose = |row: &Row| row.cells.len() != columns && (row.is_marked || self.separator == b' ' && numeric);
        if let Some(title) = header.take_if(|&mut index| is_prose(&above[index])).map(|index| &above[index]) {
            if let Some(unit) = title.texts().find_map(|cell| split_heading(cell).1.filter(|unit| is_unit(unit))) {
                let found = format!(
                    "this line has the unit {}, but {} headings for {columns} columns",
                    quoted(unit),
                    title.cells.len()
                );
                return Err(Error::input(
                    self.place(title),
                    found + "; give each column one, in quotes if it has a space",
                ));
            }
            self.warnings.push(Note::TitleLine.at(self.place(title)));
        }
        // Without a header, a broken first row must not pass for a title.
        let is_broken = |row: &Row| {
            !row.is_marked && row.cells.len() >= width && looks_numeric(row.cell(if numeric { 0 } else { width - 1 }))
        };
        let start = header.map_or(above.iter().position(is_broken).unwrap_or(first), |index| index + 1);
        self.rows.drain(..start);
        above.truncate(start);
        self.header = above.pop().filter(|_| header.is_some());
        // Units may have a row of their own, under the names.
        if let (Some(units), Some(mut names)) = (&self.header, above.pop().filter(is_header))
            && add_units(&mut names, units)
        {
            self.header = Some(names);
        }
        self.drop_count(numeric);
        Ok(())
    }

    /// A first row may count the others. SimVascular adds a second whole number, so that in a `numeric` table it looks like
    /// a row whose time is after the next one's.
    fn drop_count(&mut self, numeric: bool) {
        let [first, next, ..] = &self.rows[..] else { return };
        let count = self.rows[1..].iter().filter(|row| !row.is_marked).count();
        let is_later = numeric && next.cell(0).parse().is_ok_and(|time: f64| time < count as f64);
        let is_pair = first.cells.len() == 2 && first.cell(1).parse::<u32>().is_ok() && is_later;
        if first.cell(0).parse() == Ok(count) && (first.cells.len() == 1 || is_pair) {
            self.rows.remove(0);
        }
    }

    /// A row that starts with `#` is a comment, unless it has the header's cells, and numbers where the others have them. Its
    /// first cell may be any text if that column is of labels.
    pub(super) fn drop_comments(&mut self, expect: Expect) -> Result<()> {
        let plain = || self.rows.iter().filter(|row| !row.is_marked).take(100);
        let (Some(width), true) = (
            self.header.as_ref().or(plain().next()).map(|row| row.cells.len()),
            self.rows.iter().any(|row| row.is_marked),
        ) else {
            return Ok(());
        };
        let (Expect::Numbers { is_label, .. } | Expect::Header { is_label, .. }) = expect;
        let is_numeric = |&column: &usize| {
            let filled = || plain().map(|row| row.cell(column)).filter(|cell| !is_gap(cell));
            filled().next().is_some() && filled().all(is_quantity)
        };
        let numeric: Vec<usize> = (usize::from(is_label(self.heading(0)))..width).filter(is_numeric).collect();
        let is_row = |row: &Row| {
            let is_whole = row.cells.len() <= width
                && row.width >= width
                && (row.cells.len() > 1 || row.width == width && width > 1);
            let has_numbers = numeric.iter().all(|&column| is_quantity(row.cell(column)) || is_gap(row.cell(column)));
            is_whole && has_numbers && (row.numbers() > 0 || !row.cell(0).starts_with("# "))
        };
        // One more member does no harm, but one more vessel would.
        let is_doubtful = |row: &&Row| {
            matches!(expect, Expect::Numbers { .. }) && row.is_marked && row.cell(0).starts_with("# ") && is_row(row)
        };
        if let Some(row) = self.rows.iter().find(is_doubtful) {
            let message =
                "this may be a comment, or a row whose name starts with #; delete it, or put its name in quotes";
            return Err(Error::input(self.place(row), message));
        }
        self.rows.retain(|row| !row.is_marked || is_row(row));
        Ok(())
    }
}
