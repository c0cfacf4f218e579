//! Turns the tables that a case refers to into the values that they stand for.

use std::collections::HashMap;

use serde_json::{Map, Value, json};

use crate::case::table::{Expect, NOTES, Row, Table, split_heading};
use crate::case::units::{self, Dimension};
use crate::error::{Error, Problem, Result, quoted, suggestion};

/// A column of a table: its key, its other names, and its dimension unless it holds text.
struct Column(&'static str, &'static [&'static str], Option<Dimension>);

const NOTE: Column = Column("note", NOTES, None);

const VESSEL_COLUMNS: &[Column] = &[
    Column("name", &["label", "vessel", "id"], None),
    Column("from", &["from_node", "start_node", "inlet_node", "sn"], None),
    Column("to", &["to_node", "end_node", "outlet_node", "tn"], None),
    Column("length", &[], Some(units::LENGTH)),
    Column("radius", &[], Some(units::LENGTH)),
    Column("radius_start", &["radius_in", "radius_from", "radius_proximal"], Some(units::LENGTH)),
    Column("radius_end", &["radius_out", "radius_to", "radius_distal"], Some(units::LENGTH)),
    Column("area", &[], Some(units::AREA)),
    Column("area_start", &["area_in", "area_from", "area_proximal"], Some(units::AREA)),
    Column("area_end", &["area_out", "area_to", "area_distal"], Some(units::AREA)),
    Column("stiffness", &[], Some(units::PRESSURE)),
    Column("young_modulus", &["youngs_modulus"], Some(units::PRESSURE)),
    Column("thickness", &["wall_thickness"], Some(units::LENGTH)),
    Column("external_pressure", &[], Some(units::PRESSURE)),
    Column("gravity", &[], Some(units::ACCELERATION)),
    Column("cells", &[], Some(units::NUMBER)),
    Column("m", &[], Some(units::NUMBER)),
    Column("n", &[], Some(units::NUMBER)),
    Column("r1", &["r_prox"], Some(units::RESISTANCE)),
    Column("r2", &["r_dist"], Some(units::RESISTANCE)),
    Column("c", &["compliance"], Some(units::COMPLIANCE)),
    Column("r", &["resistance"], Some(units::RESISTANCE)),
    Column("venous_pressure", &[], Some(units::PRESSURE)),
    NOTE,
];
const OUTLET_KEYS: [&str; 5] = ["r1", "c", "r2", "r", "venous_pressure"];

const NODE_COLUMNS: &[Column] = &[
    Column("name", &["node", "label", "id"], None),
    Column("x", &[], Some(units::LENGTH)),
    Column("y", &[], Some(units::LENGTH)),
    Column("z", &[], Some(units::LENGTH)),
    NOTE,
];

/// The column that a heading names, and the size in SI of its unit.
fn identify(heading: &str, columns: &'static [Column]) -> Result<(&'static Column, f64), String> {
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
    let size = column.2.map_or(Ok(1.0), |dimension| dimension.unit(bracketed.unwrap_or(suffix)));
    size.map(|size| (column, size)).map_err(|message| format!("in the heading {}: {message}", quoted(heading)))
}

/// Each row as a map from keys to values in SI. Without a header, the columns are the first `plain`.
fn records<'a>(
    table: &'a Table,
    columns: &'static [Column],
    plain: usize,
) -> Result<Vec<(&'a Row, Map<String, Value>)>> {
    let mut problems = Vec::new();
    let mut layout: Vec<(usize, &Column, f64)> = Vec::new();
    match &table.header {
        None => layout.extend(columns[..plain].iter().enumerate().map(|(index, column)| (index, column, 1.0))),
        // A first column without a heading is a row number, as pandas and R write it.
        Some(header) => {
            for (index, heading) in
                header.cells.iter().enumerate().filter(|(index, cell)| *index > 0 || !cell.is_empty())
            {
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
                None => Ok(cell.into()),
                _ if *key == "thickness" && cell.eq_ignore_ascii_case("adan") => Ok("adan".into()),
                Some(_) => table.number(row, index).map(|number| json!(number * size)),
            };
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
}

pub fn vessels(text: &str, name: &str, warnings: &mut Vec<Problem>) -> Result<Vessels> {
    let table = Table::parse(text, name, Expect::Numbers { width: 4, numbers: 1 })?;
    warnings.extend_from_slice(&table.warnings);
    let records = records(&table, VESSEL_COLUMNS, 5)?;
    let text_of = |record: &Map<String, Value>, key: &str| record.get(key).and_then(Value::as_str).map(String::from);
    let mut degree: HashMap<String, usize> = HashMap::new();
    for node in records.iter().flat_map(|(_, record)| ["from", "to"].map(|end| text_of(record, end))).flatten() {
        *degree.entry(node).or_default() += 1;
    }
    let mut problems = Vec::new();
    let mut vessels = Vessels { list: Vec::new(), origins: HashMap::new(), outlets: Vec::new() };
    for (row, mut record) in records {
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
            OUTLET_KEYS.iter().filter_map(|key| record.shift_remove_entry(*key)).collect();
        if outlet.keys().any(|key| key != "venous_pressure") {
            outlet.shift_insert(
                0,
                "type".into(),
                if outlet.contains_key("r") { "resistance" } else { "windkessel" }.into(),
            );
            let free = ["to", "from"].iter().filter_map(|end| text_of(&record, end)).filter(|node| degree[node] == 1);
            vessels.outlets.push((table.place(row), free.collect(), outlet.into()));
        }
        vessels.origins.extend(text_of(&record, "name").map(|name| (name, table.place(row))));
        vessels.list.push(record.into());
    }
    if problems.is_empty() { Ok(vessels) } else { Err(Error::Input(problems)) }
}

pub fn nodes(text: &str, name: &str, warnings: &mut Vec<Problem>) -> Result<Value> {
    let table = Table::parse(text, name, Expect::Numbers { width: 4, numbers: 3 })?;
    warnings.extend_from_slice(&table.warnings);
    let (mut nodes, mut problems) = (Map::new(), Vec::new());
    for (row, record) in records(&table, NODE_COLUMNS, 4)? {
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

/// The rows of a signal in SI, in the file's order: line, time and value.
pub fn signal(
    text: &str,
    name: &str,
    dimension: Dimension,
    warnings: &mut Vec<Problem>,
) -> Result<Vec<(usize, f64, f64)>> {
    let mut table = Table::parse(text, name, Expect::Numbers { width: 2, numbers: 2 })?;
    let (times, others) = table.curves();
    let values = others[0];
    if let Some(header) = table.header.as_ref().filter(|_| others.len() > 1) {
        let message =
            format!("only the columns {} and {} are read", quoted(header.cell(times)), quoted(header.cell(values)));
        warnings.push(Problem::new(table.place(header), message));
    }
    let (seconds, size) = (table.unit(times, units::TIME)?, table.unit(values, dimension)?);
    warnings.extend_from_slice(&table.warnings);
    let (mut points, mut problems) = (Vec::new(), Vec::new());
    for row in &table.rows {
        let point =
            table.check_width(row, 2).and_then(|()| Ok((table.number(row, times)?, table.number(row, values)?)));
        match point {
            Ok((time, value)) => points.push((row.line, time * seconds, value * size)),
            Err(problem) => problems.push(problem),
        }
    }
    if problems.is_empty() { Ok(points) } else { Err(Error::Input(problems)) }
}
