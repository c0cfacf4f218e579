//! Turns the tables that a case refers to into the values that they stand for.

use std::collections::HashMap;
use std::sync::LazyLock;

use serde_json::{Map, Value, json};

use super::bare::Converted;
use super::import::unread;
use super::key::{Key, Kind, find};
use super::keys::{self, BoundaryType};
use super::table::heading::split_heading;
use super::table::{Expect, NOTES, Row, Source, Table, with_unit};
use crate::error::{Error, Problem, Result, quoted, suggestion};
use crate::model::dimension::{self, Dimension};
use crate::notes::Note;

/// A column of a table: its key, its other names, and its dimension unless it holds text.
struct Column(&'static str, &'static [&'static str], Option<Dimension>);

const NOTE: Column = Column("note", NOTES, None);

/// Other headings for a key.
const ALIASES: &[(&str, &[&str])] = &[
    ("name", &["label", "vessel", "id"]),
    ("from", &["from_node", "start_node", "inlet_node", "sn"]),
    ("to", &["to_node", "end_node", "outlet_node", "tn"]),
    ("young_modulus", &["youngs_modulus"]),
    ("thickness", &["wall_thickness"]),
    ("r1", &["r_prox"]),
    ("r2", &["r_dist"]),
    ("c", &["compliance"]),
    ("r", &["resistance"]),
];

/// Columns that make up a key in pairs, or stand for half their value in another.
const PARTS: [Column; 9] = [
    Column("diameter", &[], Some(dimension::LENGTH)),
    Column(
        "diameter_start",
        &["diameter_in", "diameter_from", "diameter_proximal", "start_diameter", "inlet_diameter", "proximal_diameter"],
        Some(dimension::LENGTH),
    ),
    Column(
        "diameter_end",
        &["diameter_out", "diameter_to", "diameter_distal", "end_diameter", "outlet_diameter", "distal_diameter"],
        Some(dimension::LENGTH),
    ),
    Column(
        "radius_start",
        &["radius_in", "radius_from", "radius_proximal", "start_radius", "inlet_radius", "proximal_radius"],
        Some(dimension::LENGTH),
    ),
    Column(
        "radius_end",
        &["radius_out", "radius_to", "radius_distal", "end_radius", "outlet_radius", "distal_radius"],
        Some(dimension::LENGTH),
    ),
    Column(
        "area_start",
        &["area_in", "area_from", "area_proximal", "start_area", "inlet_area", "proximal_area"],
        Some(dimension::AREA),
    ),
    Column(
        "area_end",
        &["area_out", "area_to", "area_distal", "end_area", "outlet_area", "distal_area"],
        Some(dimension::AREA),
    ),
    Column("m", &[], Some(dimension::NUMBER)),
    Column("n", &[], Some(dimension::NUMBER)),
];

fn outlet_types() -> impl Iterator<Item = &'static BoundaryType> {
    keys::BOUNDARIES.iter().filter(|known| known.drains && known.name != keys::CORONARY)
}

fn outlet_keys() -> impl Iterator<Item = &'static Key> {
    outlet_types().flat_map(|known| &known.keys[1..])
}

/// Every key of a vessel or an outlet that one cell can hold.
static VESSEL_COLUMNS: LazyLock<Vec<Column>> = LazyLock::new(|| {
    let column = |key: &Key| {
        let dimension = match key.kind {
            Kind::Name => None,
            Kind::Quantity(dimension, _) | Kind::Field(dimension, _) | Kind::FieldOrSignal(dimension, _) => {
                Some(dimension)
            }
            Kind::Thickness => Some(dimension::LENGTH),
            Kind::Count(..) => Some(dimension::NUMBER),
            _ => return None,
        };
        Some(Column(key.name, ALIASES.iter().find(|alias| alias.0 == key.name).map_or(&[], |alias| alias.1), dimension))
    };
    let mut columns: Vec<Column> = keys::Vessel::KEYS.iter().filter_map(column).chain(PARTS).collect();
    for outlet in outlet_keys().filter_map(column).chain([NOTE]) {
        if columns.iter().all(|known| known.0 != outlet.0) {
            columns.push(outlet);
        }
    }
    columns
});

/// The first type that has all of an outlet's keys; failing that, the last of those that have the most.
fn outlet_type(outlet: &Map<String, Value>) -> &'static str {
    let known = |kind: &&'static BoundaryType| outlet.keys().filter(|name| find(&kind.keys, name).is_some()).count();
    let fitting = outlet_types().find(|kind| known(kind) == outlet.len());
    fitting.or_else(|| outlet_types().max_by_key(known)).map_or("", |kind| kind.name)
}

const NODE_COLUMNS: &[Column] = &[
    Column("name", &["node", "label", "id"], None),
    Column("x", &[], Some(dimension::LENGTH)),
    Column("y", &[], Some(dimension::LENGTH)),
    Column("z", &[], Some(dimension::LENGTH)),
    NOTE,
];

/// The column that a heading names, and the size in SI of its unit if it has one.
fn identify(heading: &str, columns: &'static [Column]) -> Result<(&'static Column, Option<f64>), String> {
    let (name, bracketed) = split_heading(heading);
    let name = name.replace(['\'', '’'], "").replace([' ', '-', '\u{a0}'], "_");
    let names = columns.iter().flat_map(|column| column.1.iter().chain([&column.0]).map(move |alias| (column, *alias)));
    let matches = names.filter_map(|(column, alias)| {
        let rest = name.get(alias.len()..).filter(|_| name[..alias.len()].eq_ignore_ascii_case(alias))?;
        let suffixed = column.2.is_some() && bracketed.is_none() && rest.starts_with(['_', '/']);
        (rest.is_empty() || suffixed).then(|| (column, alias.len(), rest.trim_start_matches(['_', '/'])))
    });
    let Some((column, _, suffix)) = matches.max_by_key(|found| found.1) else {
        return Err(format!(
            "unknown column {}; {}",
            quoted(heading),
            suggestion(&name, columns.iter().map(|column| column.0))
        ));
    };
    let unit = bracketed.unwrap_or(suffix);
    let size = column.2.filter(|_| !unit.is_empty()).map(|dimension| dimension.unit(unit)).transpose();
    size.map(|size| (column, size)).map_err(|message| format!("in the heading {}: {message}", quoted(heading)))
}

/// Whether a `heading` is that of names. So is the first column of a table without a header.
fn is_label(heading: &str, columns: &'static [Column]) -> bool {
    heading.is_empty() || identify(heading, columns).is_ok_and(|(column, _)| column.2.is_none())
}

/// The key that a `column` gives a number, and the share of its own that that is.
fn feeds(column: &str) -> (&str, f64) {
    match column.trim_end_matches("_start").trim_end_matches("_end") {
        "diameter" => ("radius", 0.5),
        key => (key, 1.0),
    }
}

/// Each row as a map from keys to values in SI. Without a header, the columns are the first `plain`.
fn records<'a>(
    table: &'a Table,
    columns: &'static [Column],
    plain: usize,
    converted: &mut Converted,
) -> Result<Vec<(&'a Row, Map<String, Value>)>> {
    let mut problems = Vec::new();
    let mut layout: Vec<(usize, &Column, Option<f64>)> = Vec::new();
    match &table.header {
        None => layout.extend(columns[..plain].iter().enumerate().map(|(index, column)| (index, column, None))),
        // A first column without a heading is a row number, as pandas and R write it.
        Some(header) => {
            for (index, heading) in header.texts().enumerate().filter(|(index, cell)| *index > 0 || !cell.is_empty()) {
                match identify(heading, columns) {
                    Ok((column, _)) if layout.iter().any(|known| known.1.0 == column.0) => {
                        problems.push(Problem::new(
                            table.place(header),
                            format!("two columns hold {:?}; keep one", column.0),
                        ));
                    }
                    Ok((column, size)) => layout.push((index, column, size)),
                    Err(message) => problems.push(Problem::new(table.place(header), message)),
                }
            }
        }
    }
    let mut records = Vec::with_capacity(table.rows.len());
    for row in &table.rows {
        if let Err(problem) = table.check_width(row, plain) {
            problems.push(problem);
            continue;
        }
        let mut record = Map::new();
        for &(index, Column(key, _, dimension), size) in &layout {
            let cell = row.cell(index);
            let absent = cell.is_empty()
                || dimension.is_some() && ["-", "na", "n/a"].iter().any(|word| cell.eq_ignore_ascii_case(word));
            let value = match dimension {
                _ if absent || *key == "note" => continue,
                None => table.label(row, index).map(Value::from),
                _ if *key == "thickness" && cell.eq_ignore_ascii_case("adan") => Ok("adan".into()),
                Some(dimension) => table.number(row, index, (*dimension, size.unwrap_or(1.0))).map(Value::from),
            };
            if let Some(number) = value.as_ref().ok().and_then(Value::as_f64)
                && (size.is_some() || with_unit(cell).is_some())
            {
                let (key, share) = feeds(key);
                converted.add(key, share * number);
            }
            match value {
                Ok(value) => drop(record.insert((*key).into(), value)),
                Err(problem) => problems.push(problem),
            }
        }
        records.push((row, record));
    }
    if problems.is_empty() { Ok(records) } else { Err(Error::Input(problems)) }
}

/// What a table of vessels holds.
pub struct Vessels {
    pub list: Vec<Value>,
    /// Each vessel's file and line, by name.
    pub origins: HashMap<String, String>,
    /// For the rows with outlet columns: the nodes at which the vessel ends freely, and the boundary.
    pub outlets: Vec<(String, Vec<String>, Value)>,
    /// The same for the rows with a venous pressure alone, without a boundary.
    pub lone_pressures: Vec<(String, Vec<String>)>,
}

pub fn vessels(source: &Source, name: &str, warnings: &mut Vec<Problem>, converted: &mut Converted) -> Result<Vessels> {
    if let Some(message) = source.text().and_then(unread::of_table) {
        return Err(Error::input(name, message));
    }
    let table = Table::parse(
        source,
        name,
        Expect::Numbers { width: 4, numbers: 1, is_label: |heading| is_label(heading, &VESSEL_COLUMNS) },
    )?;
    warnings.extend_from_slice(&table.warnings);
    let records = records(&table, &VESSEL_COLUMNS, 5, converted)?;
    let text_of = |record: &Map<String, Value>, key: &str| record.get(key).and_then(Value::as_str).map(String::from);
    let mut degree: HashMap<String, usize> = HashMap::new();
    for node in records.iter().flat_map(|(_, record)| ["from", "to"].map(|end| text_of(record, end))).flatten() {
        *degree.entry(node).or_default() += 1;
    }
    let mut problems = Vec::new();
    let mut vessels =
        Vessels { list: Vec::new(), origins: HashMap::new(), outlets: Vec::new(), lone_pressures: Vec::new() };
    for (row, mut record) in records {
        for (diameter, radius) in
            [("diameter", "radius"), ("diameter_start", "radius_start"), ("diameter_end", "radius_end")]
        {
            let Some(half) = record.shift_remove(diameter).and_then(|value| value.as_f64()).map(|value| 0.5 * value)
            else {
                continue;
            };
            if half <= 0.0 {
                problems.push(Problem::new(table.place(row), format!("its {diameter} must be above 0")));
            } else if record.insert(radius.into(), half.into()).is_some() {
                problems.push(Problem::new(table.place(row), format!("give either {diameter} or {radius}, not both")));
            }
        }
        for (key, first, second) in
            [("radius", "radius_start", "radius_end"), ("area", "area_start", "area_end"), ("exponents", "m", "n")]
        {
            match (record.shift_remove(first), record.shift_remove(second)) {
                (None, None) => {}
                (Some(a), Some(b)) if !record.contains_key(key) => {
                    record
                        .insert(key.into(), if key == "exponents" { json!([a, b]) } else { json!({"linear": [a, b]}) });
                }
                _ => problems.push(Problem::new(
                    table.place(row),
                    format!("give both {first} and {second}, in place of {key}, or neither"),
                )),
            }
        }
        let mut outlet: Map<String, Value> =
            outlet_keys().filter_map(|key| record.shift_remove_entry(key.name)).collect();
        let free = ["to", "from"].iter().filter_map(|end| text_of(&record, end)).filter(|node| degree[node] == 1);
        if outlet.keys().any(|key| key != "venous_pressure") {
            outlet.shift_insert(0, keys::TYPE.into(), outlet_type(&outlet).into());
            vessels.outlets.push((table.place(row), free.collect(), outlet.into()));
        } else if outlet.values().any(|pressure| pressure != 0.0) {
            vessels.lone_pressures.push((table.place(row), free.collect()));
        }
        vessels.origins.extend(text_of(&record, "name").map(|name| (name, table.place(row))));
        vessels.list.push(record.into());
    }
    let lone = Note::LeftOut { what: "a venous pressure", reason: "its row has no outlet's resistance" };
    warnings.extend(vessels.lone_pressures.first().filter(|_| vessels.outlets.is_empty()).map(|it| lone.at(&it.0)));
    if problems.is_empty() { Ok(vessels) } else { Err(Error::Input(problems)) }
}

pub fn nodes(source: &Source, name: &str, warnings: &mut Vec<Problem>, converted: &mut Converted) -> Result<Value> {
    let table = Table::parse(
        source,
        name,
        Expect::Numbers { width: 4, numbers: 3, is_label: |heading| is_label(heading, NODE_COLUMNS) },
    )?;
    warnings.extend_from_slice(&table.warnings);
    let mut nodes = Map::new();
    let mut problems = Vec::new();
    for (row, record) in records(&table, NODE_COLUMNS, 4, converted)? {
        let message = match ["name", "x", "y", "z"].map(|key| record.get(key)) {
            [Some(Value::String(name)), Some(x), Some(y), Some(z)] => {
                match nodes.insert(name.clone(), json!([x, y, z])) {
                    None => continue,
                    Some(_) => format!("the node {} is given twice", quoted(name)),
                }
            }
            _ => "a node needs a name, x, y and z".into(),
        };
        problems.push(Problem::new(table.place(row), message));
    }
    if problems.is_empty() { Ok(nodes.into()) } else { Err(Error::Input(problems)) }
}
