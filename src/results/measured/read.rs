//! Tables of measurements: curves against time, or single figures.

use std::collections::HashMap;

use super::heading::{Heading, names_a_figure, of_curve, of_figure};
use super::series::Series;
use crate::case::curve;
use crate::case::table::heading::split_heading;
use crate::case::table::{Expect, Row, Source, Table, is_gap, is_quantity, with_unit};
use crate::error::{Error, Problem, Result, quoted};
use crate::model::dimension;
use crate::notes::Note;
use crate::results::derived;

const CURVES: &str = "name its columns like t_s, aorta_p_mmHg, aorta_q_mL_per_s";
const FIGURES: &str = "name a figure like \"brachial systolic [mmHg]\" or \"outlet mean flow [mL/s]\"";

/// Its first lines tell the kind of a table.
const HEAD: usize = 20;

fn is_figure(cell: &str) -> bool {
    !cell.contains([',', ';', '\t', '|']) && names_a_figure(cell)
}

/// The series in a table, and notes of what is left out. It adds the headings of such columns to `unread`.
pub fn read(source: &Source, name: &str, unread: &mut Vec<String>) -> Result<(Vec<Series>, Vec<Problem>)> {
    let under =
        |is_heading| Table::parse(source, name, Expect::Header { is_heading, is_label: |heading| !is_figure(heading) });
    // A table of curves may have none of these headings, and no rows that this reading can judge.
    let table = under(is_figure);
    let head = table.iter().flat_map(|table| table.header.iter().chain(table.rows.iter().take(HEAD)));
    let has_times =
        head.clone().filter(|row| !row.texts().any(is_quantity)).flat_map(Row::texts).any(curve::names_times);
    let first = head.clone().next().and_then(|row| Some((row, row.texts().position(is_figure)?)));
    let (mut series, skipped) = match first.filter(|_| !has_times) {
        None => {
            let failure = table.err();
            let table = Table::parse(source, name, curve::EXPECTED).and_then(Table::without_summary)?;
            curves(table, unread).map_err(|error| failure.unwrap_or(error))?
        }
        // A row with a name that is not understood must not pass for a title.
        Some((row, column))
            if is_quantity(row.cell(column + 1)) || head.skip(1).any(|it| is_figure(it.cell(column))) =>
        {
            figures(&under(|cell| is_figure(cell) || is_quantity(cell))?, Some(column))?
        }
        Some(_) => figures(&table?.without_summary()?, None)?,
    };
    for series in series.iter_mut().filter(|it| it.values.iter().chain(&it.times).any(|x| x.abs() > 1e30)) {
        series.fault = Some(series.problem("has a value or a time beyond 1e30; check it, and its unit"));
    }
    if series.is_empty() {
        let none = Problem::new(name, "it has no measured value under a name, or after one");
        return Err(Error::Input(if skipped.is_empty() { vec![none] } else { skipped }));
    }
    Ok((series, skipped))
}

fn series(name: &str, place: String, Heading { site, measure, .. }: &Heading) -> Series {
    Series {
        name: name.into(),
        place,
        site: (*site).into(),
        measure: *measure,
        times: Vec::new(),
        values: Vec::new(),
        has_time_unit: false,
        fault: None,
    }
}

fn one(problem: Problem) -> Error {
    Error::Input(vec![problem])
}

fn curves(mut table: Table, unread: &mut Vec<String>) -> Result<(Vec<Series>, Vec<Problem>)> {
    let (times, others) = curve::columns(&table)?;
    let units = times.iter().map(|&time| Ok((time, table.unit(time, dimension::TIME)?)));
    let seconds = units.collect::<Result<HashMap<_, _>>>()?;
    let no_header = || Error::input(&table.name, format!("this table has no header; {CURVES}"));
    let header = table.header.as_ref().ok_or_else(no_header)?;
    let (mut all, mut skipped) = (Vec::new(), table.warnings.clone());
    let mut skip = |name: &str, reason: &str| {
        unread.push(name.into());
        skipped.push(Note::LeftOut { what: &format!("the column {}", quoted(name)), reason }.at(table.place(header)));
    };
    // The derived curves of a run's own table follow from its others.
    let is_derived = |name: &str| derived::COLUMNS.iter().any(|ending| name.ends_with(ending));
    for (column, name) in others.into_iter().map(|column| (column, header.cell(column))).filter(|it| !is_derived(it.1))
    {
        let Some(heading) = of_curve(name) else {
            skip(name, &format!("it has no unit of pressure, flow, area, velocity or volume; {CURVES}"));
            continue;
        };
        let (mut curve, time) = (series(name, table.place(header), &heading), curve::time_of(&times, column));
        let unit = (heading.measure.quantity().dimension, heading.size);
        let point = |row| {
            table.check_width(row, 0)?;
            Ok((table.number(row, time, (dimension::TIME, seconds[&time]))?, table.number(row, column, unit)?))
        };
        curve.has_time_unit = table.rows.first().is_some_and(|row| table.has_unit(row, time, dimension::TIME));
        match table.rows.iter().filter(|row| !is_gap(row.cell(column))).map(point).collect() {
            Ok(points) => (curve.times, curve.values) = points,
            Err(problem) => curve.fault = Some(problem),
        }
        if curve.values.is_empty() && curve.fault.is_none() { skip(name, "it has no values") } else { all.push(curve) }
    }
    Ok((all, skipped))
}

/// A column for each figure; or a row, with its name in the column `names`, then its value and perhaps its unit.
fn figures(table: &Table, names: Option<usize>) -> Result<(Vec<Series>, Vec<Problem>)> {
    let Some(header) = &table.header else { return Ok(Default::default()) };
    let (mut all, mut skipped, mut known) = (Vec::<Series>::new(), Vec::new(), HashMap::new());
    // Each is the row and the column of a name, the same of its value, and a unit beside that.
    let cells: Vec<(&Row, usize, &Row, usize, &str)> = if let Some(first) = names {
        let rows = [header].into_iter().chain(&table.rows);
        rows.map(|row| (row, first, row, first + 1, row.cell(first + 2))).collect()
    } else {
        table.rows.iter().try_for_each(|row| table.check_width(row, 0)).map_err(one)?;
        table.rows.iter().flat_map(|row| (0..row.cells.len()).map(move |at| (header, at, row, at, ""))).collect()
    };
    // In a column, a reading may be missing. A lone value may not.
    let is_blank = |cell: &str| cell.is_empty() || names.is_none() && is_gap(cell);
    for (named, at, row, column, beside) in cells.into_iter().filter(|it| !is_blank(it.2.cell(it.3))) {
        let (name, unit) = (named.cell(at), with_unit(row.cell(column)).map_or(beside, |parts| parts.1));
        if beside.starts_with(|c: char| c.is_ascii_digit()) {
            let message =
                format!("found {} after the value; give one value in a row, with a decimal point", quoted(beside));
            return Err(Error::input(table.place(row), message));
        }
        let completed = format!("{} [{unit}]", split_heading(name).0);
        let Some(heading) = of_figure(&completed).filter(|_| !unit.is_empty()).or_else(|| of_figure(name)) else {
            if names_a_figure(name) {
                return Err(Error::input(
                    table.place(named),
                    format!("{} has no unit that fits it; {FIGURES}", quoted(name)),
                ));
            } else if known.insert(Err(name), 0).is_none() {
                let reason = &format!("it names no figure; {FIGURES}");
                skipped.push(Note::LeftOut { what: &quoted(name), reason }.at(table.place(named)));
            }
            continue;
        };
        let value = table.number(row, column, (heading.measure.quantity().dimension, heading.size)).map_err(one)?;
        let index = *known.entry(Ok((heading.site.to_owned(), heading.measure))).or_insert(all.len());
        all.extend((index == all.len()).then(|| series(name, table.place(named), &heading)));
        all[index].values.push(value);
    }
    skipped.extend_from_slice(&table.warnings);
    Ok((all, skipped))
}
