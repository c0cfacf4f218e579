//! Tables of values against time. Their columns are told by unit and by name.

use super::table::heading::{heading_unit, split_heading};
use super::table::{Expect, NOTES, Row, Source, Table, is_gap};
use crate::error::{Error, Problem, Result, quoted, short, suggestion};
use crate::model::dimension::{self, Dimension};
use crate::notes::Note;

/// The words for each quantity in a heading.
const QUANTITIES: [(Dimension, &[&str]); 5] = [
    (dimension::FLOW, &["q", "flow", "inflow", "outflow", "flowrate", "flux"]),
    (dimension::PRESSURE, &["p", "pressure"]),
    (dimension::AREA, &["area"]),
    (dimension::SPEED, &["velocity", "speed"]),
    (dimension::VOLUME, &[]),
];
/// Headings of columns that count the rows.
const COUNTERS: [&str; 10] = ["frame", "frames", "index", "sample", "row", "step", "n", "no", "nr", "#"];

/// A signal goes straight across a gap of at most this share of its length, or of a second if it is longer.
const GAP: f64 = 0.05;

pub const EXPECTED: Expect =
    Expect::Numbers { width: 2, numbers: 2, is_label: |heading| !heading.is_empty() && is_aside(heading) };

fn words(heading: &str) -> impl Iterator<Item = String> {
    split_heading(heading)
        .0
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(str::to_lowercase)
}

fn has_unit(heading: &str, dimension: Dimension) -> bool {
    matches!(heading_unit(heading, dimension), Ok(Some(_)))
}

fn names_of(dimension: Dimension) -> &'static [&'static str] {
    QUANTITIES.iter().find(|known| known.0.name == dimension.name).map_or(&[], |known| known.1)
}

fn is_named(heading: &str, dimension: Dimension) -> bool {
    words(heading).any(|word| names_of(dimension).contains(&word.as_str()))
}

/// The quantity that a heading tells of, by its unit or else by its name.
fn quantity(heading: &str) -> Option<Dimension> {
    let known = || QUANTITIES.iter().map(|known| known.0);
    known()
        .find(|&dimension| has_unit(heading, dimension))
        .or_else(|| known().find(|&dimension| is_named(heading, dimension)))
}

/// Whether a column holds neither times nor values.
fn is_aside(heading: &str) -> bool {
    let first = words(heading).next().unwrap_or_else(|| heading.into());
    let known = COUNTERS.iter().chain(NOTES).chain(&["note"]).any(|word| *word == first);
    heading.is_empty() || known && quantity(heading).is_none() && !has_unit(heading, dimension::TIME)
}

fn listed(table: &Table, columns: &[usize]) -> String {
    columns.iter().take(8).map(|&column| quoted(table.heading(column))).collect::<Vec<_>>().join(", ")
}

/// Whether a heading is plainly that of a column of times.
pub fn names_times(heading: &str) -> bool {
    has_unit(heading, dimension::TIME) || words(heading).eq(["t"]) || words(heading).eq(["time"])
}

/// Of several columns of `times`, the last before `column` is its own.
pub fn time_of(times: &[usize], column: usize) -> usize {
    times[times.partition_point(|&time| time < column).saturating_sub(1)]
}

/// Refuses two `columns` of times with no values between them, unless they agree.
fn check_clocks(table: &Table, columns: [usize; 2]) -> Result<()> {
    let units =
        columns.map(|column| heading_unit(table.heading(column), dimension::TIME).ok().flatten().unwrap_or(1.0));
    let differs = |row: &&Row| {
        let [first, second] = [0, 1].map(|k| table.number(row, columns[k], (dimension::TIME, units[k])).ok());
        first.zip(second).is_none_or(|(first, second)| (first - second).abs() > 1e-6)
    };
    table.rows.iter().find(differs).map_or(Ok(()), |row| {
        let message =
            format!("the columns {} both hold times, and differ here; keep the one to read", listed(table, &columns));
        Err(Error::input(table.place(row), message))
    })
}

/// The columns of times, and those that may hold values.
pub fn columns(table: &Table) -> Result<(Vec<usize>, Vec<usize>)> {
    let Some(header) = &table.header else { return Ok((vec![0], vec![1])) };
    let mut all: Vec<usize> = (0..header.cells.len()).filter(|&column| !is_aside(header.cell(column))).collect();
    // The index of a pandas series has no heading.
    if header.cells.len() == 2 && header.cell(0).is_empty() {
        all.insert(0, 0);
    }
    let those = |test: &dyn Fn(&str) -> bool| {
        all.iter().copied().filter(|&column| test(header.cell(column))).collect::<Vec<_>>()
    };
    let is_time = |word: String| word == "t" || word == "time";
    let found = [
        // A heading such as "t_junction [mmHg]" is a curve all the same.
        those(&|heading| {
            words(heading).next().is_some_and(is_time)
                && (words(heading).count() == 1 || has_unit(heading, dimension::TIME))
        }),
        those(&|heading| has_unit(heading, dimension::TIME)),
        those(&|heading| words(heading).any(is_time) && quantity(heading).is_none()),
        those(&|heading| quantity(heading).is_none()),
    ];
    let times =
        match found.iter().enumerate().find(|(_, found)| !found.is_empty()).map(|(rank, found)| (rank, &found[..])) {
            Some((rank, times)) if all.len() > times.len() && (rank < 2 || times.len() == 1) => times.to_vec(),
            Some((3, &[time, _])) if all.len() == 2 => vec![time],
            _ => {
                let headings = listed(table, &(0..header.cells.len()).collect::<Vec<_>>());
                let message = format!(
                    "cannot tell the times and the values among {headings}; name them like time [s] and flow [mL/s]. A \
                 count of frames is no time"
                );
                return Err(Error::input(table.place(header), message));
            }
        };
    for pair in all.windows(2).filter(|pair| pair.iter().all(|column| times.binary_search(column).is_ok())) {
        check_clocks(table, [pair[0], pair[1]])?;
    }
    all.retain(|column| times.binary_search(column).is_err());
    Ok((times, all))
}

/// The one of `others` that holds a quantity of `dimension`, or that is called `wanted`.
fn value_column(table: &Table, others: &[usize], dimension: Dimension, wanted: Option<&str>) -> Result<usize, String> {
    let those = |test: &dyn Fn(&str) -> bool| {
        others.iter().copied().filter(|&column| test(table.heading(column))).collect::<Vec<_>>()
    };
    if let Some(wanted) = wanted {
        let found =
            those(&|heading| [heading, split_heading(heading).0].iter().any(|name| name.eq_ignore_ascii_case(wanted)));
        let known = || suggestion(wanted, others.iter().map(|&column| table.heading(column)));
        return if let [only] = found[..] {
            Ok(only)
        } else {
            Err(format!("{} columns are called {}; {}", found.len(), quoted(wanted), known()))
        };
    }
    let (by_unit, by_name) =
        (those(&|heading| has_unit(heading, dimension)), those(&|heading| is_named(heading, dimension)));
    let plain =
        those(&|heading| has_unit(heading, dimension) && is_named(heading, dimension) && words(heading).count() == 1);
    // A wrong unit has a message of its own.
    let unnamed = those(&|heading| {
        others.len() == 1 && (quantity(heading).is_none() || heading_unit(heading, dimension).is_err())
    });
    match [if plain.len() == 1 { plain } else { by_unit }, by_name, unnamed]
        .into_iter()
        .find(|found| !found.is_empty())
        .as_deref()
    {
        Some(&[only]) => Ok(only),
        Some(several) => Err(format!(
            "each of {} may be {}; keep one, or name it as \"column\" beside \"file\"",
            listed(table, several),
            dimension.name
        )),
        None => Err(format!(
            "none of {} is {} by its unit or name; give its heading a unit ({}), or name it as \"column\" beside \"file\"",
            listed(table, others),
            dimension.name,
            dimension.examples
        )),
    }
}

/// The rows of a signal in SI, in the file's order: line, time and value. `wanted` names the column of values.
pub fn signal(
    source: &Source,
    name: &str,
    dimension: Dimension,
    wanted: Option<&str>,
    warnings: &mut Vec<Problem>,
) -> Result<Signal> {
    let mut table = Table::parse(source, name, EXPECTED)?;
    let (times, others) = columns(&table)?;
    let place = table.header.as_ref().map_or(name.into(), |header| table.place(header));
    let values = value_column(&table, &others, dimension, wanted).map_err(|message| Error::input(&place, message))?;
    let times = time_of(&times, values);
    if others.len() > 1 && wanted.is_none() {
        warnings.push(Note::ColumnsRead { columns: &listed(&table, &[times, values]) }.at(place));
    }
    let (seconds, size) = (table.unit(times, dimension::TIME)?, table.unit(values, dimension)?);
    warnings.extend_from_slice(&table.warnings);
    let (mut points, mut problems) = (Vec::<(usize, f64, f64)>::new(), Vec::new());
    // Each is a row that has no value, and the number of the point after it.
    let mut gaps: Vec<(&Row, usize)> = Vec::new();
    for row in &table.rows {
        if is_gap(row.cell(values)) && row.width > values {
            gaps.push((row, points.len()));
            continue;
        }
        let point = table.check_width(row, 2).and_then(|()| {
            Ok((table.number(row, times, (dimension::TIME, seconds))?, table.number(row, values, (dimension, size))?))
        });
        match point {
            Ok((time, value)) => points.push((row.line, time, value)),
            Err(problem) => problems.push(problem),
        }
    }
    let longest = GAP * points.last().zip(points.first()).map_or(0.0, |(last, first)| last.1 - first.1).min(1.0);
    gaps.retain(|gap| (1..points.len()).contains(&gap.1));
    if let Some((row, after)) = gaps.iter().find(|(_, after)| points[*after].1 - points[after - 1].1 > longest) {
        let [from, to] = [after - 1, *after].map(|index| short(points[index].1));
        let message =
            format!("expected a number; the gap from {from} to {to} s is too long to go straight across, so fill it");
        problems.push(table.cell_problem(row, values, message));
    }
    warnings.extend(gaps.first().map(|(row, _)| Note::Bridged { rows: gaps.len() }.at(table.place(row))));
    problems.extend(
        points
            .is_empty()
            .then(|| Problem::new(name, "it has no row with a time and a value"))
            .filter(|_| problems.is_empty()),
    );
    let has_unit = table.rows.first().is_some_and(|row| table.has_unit(row, values, dimension));
    if problems.is_empty() { Ok(Signal { points, has_unit }) } else { Err(Error::Input(problems)) }
}

/// A signal as its file has it.
pub struct Signal {
    /// Each a line, a time and a value, in SI.
    pub points: Vec<(usize, f64, f64)>,
    /// The values came with one.
    pub has_unit: bool,
}
