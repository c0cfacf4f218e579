//! svZeroDSolver's JSON. Each block becomes links and compartments, and keeps its inlet and its outlet as probes.

mod activation;
mod blocks;
mod values;
mod wiring;

use std::path::Path;

use serde_json::{Value, json};

use self::blocks::Builder;
use self::values::Values;
use self::wiring::{Block, Class};
use super::notes::Notes;
use crate::case::Case;
use crate::case::units::Units;
use crate::error::{Result, short};
use crate::model::dimension::Range::Positive;
use crate::model::dimension::TIME;

/// Whether a document that is no case of ours is one of these.
pub fn is_model(document: &Value) -> bool {
    document.get("format").is_none() && document.get("simulation_parameters").is_some()
}

/// The length of a beat: as it is stated, or as the tables have it. They must all agree, as in svZeroDSolver.
fn period(document: &Value, blocks: &[Block], source: &str, notes: &mut Notes) -> f64 {
    let parameters =
        Values::new(format!("{source}: simulation_parameters"), &document["simulation_parameters"], Units::Si);
    let mut period = parameters.optional("cardiac_period", TIME, Positive, notes);
    for block in blocks.iter().filter(|block| block.class == Class::Boundary) {
        let times =
            block.values["t"].as_array().and_then(|times| Some(times.last()?.as_f64()? - times.first()?.as_f64()?));
        let Some(span) = times.filter(|&span| span > 0.0) else { continue };
        let (known, lists) = (*period.get_or_insert(span), ["Q", "P", "Pim"].map(|key| block.values[key].as_array()));
        if (span / known - 1.0).abs() > 1e-6
            && lists.into_iter().flatten().any(|list| list.iter().any(|value| *value != list[0]))
        {
            notes.refuse(
                &block.place,
                format!("its table lasts {} s, but the cardiac period is {} s", short(span), short(known)),
            );
        }
    }
    period.unwrap_or(1.0)
}

/// The greatest prescribed flow or chamber's volume, as the file has it.
fn largest_size(document: &Value, blocks: &[Block]) -> Option<f64> {
    let flows = blocks.iter().filter_map(|block| block.values["Q"].as_array()).flatten();
    let start = document["initial_condition"].as_object().into_iter().flatten();
    let sizes = start.filter(|(key, _)| key.starts_with("Vc:") || key.starts_with("flow")).map(|entry| entry.1);
    flows.chain(sizes).filter_map(Value::as_f64).map(f64::abs).filter(|&size| size > 0.0).reduce(f64::max)
}

pub fn read(document: &Value, source: &str, units: Units) -> Result<Case> {
    let mut notes = Notes::in_units(match units {
        Units::Cgs => "svZeroDSolver's numbers are taken in cm, g and s, unless --units si is given",
        Units::Si => "with --units si, svZeroDSolver's numbers are taken in m, kg and s",
    });
    for (list, key) in [("closed_loop_blocks", "closed_loop_type"), ("external_solver_coupling_blocks", "type")] {
        for block in document[list].as_array().into_iter().flatten() {
            let what =
                if key == "type" { "coupling to another solver" } else { block[key].as_str().unwrap_or("this block") };
            notes.refuse(
                format!("{source}: {list}"),
                format!("{what} is not modelled; build it of chambers, valves and vessels"),
            );
        }
    }
    let blocks = &wiring::blocks(document, source, &mut notes);
    match (units, largest_size(document, blocks)) {
        (Units::Cgs, Some(..2e-3)) => {
            notes.warn(source, "its flows and volumes look like SI, but are taken in mL; add --units si")
        }
        (Units::Si, Some(0.1..)) => {
            notes.warn(source, "its flows and volumes look like mL, but are taken in m^3; leave out --units si")
        }
        _ => {}
    }
    let period = period(document, blocks, source, &mut notes);
    // An open model without a heart starts from its mean flow, as the state that it reaches does not depend on that.
    let is_open = blocks.iter().any(|block| block.class == Class::Boundary && block.is_node() && block.kind != "FLOW");
    let is_stated = document["initial_condition"].is_object()
        && (document["simulation_parameters"]["steady_initial"] == false
            || blocks.iter().any(|block| block.class == Class::Chamber));
    let start = Values::new(format!("{source}: initial_condition"), &document["initial_condition"], units);
    let (links, compartments, boundaries, probes) = Default::default();
    let mut builder = Builder {
        blocks,
        units,
        period,
        start: (is_stated || !is_open).then_some(start),
        notes,
        links,
        compartments,
        boundaries,
        probes,
    };
    (0..blocks.len()).for_each(|index| _ = builder.add(index));
    let Builder { mut notes, links, compartments, boundaries, probes, .. } = builder;
    notes.warn(
        source,
        "the run goes on until periodic, with steps of its own; the file's cycles and time points are not used",
    );
    let name = document["simulation_parameters"]["model_name"].as_str().map(String::from);
    let case = json!({
        "format": 1, "name": name.unwrap_or_else(|| Path::new(source).file_stem().unwrap_or_default().to_string_lossy().into()),
        "time": {"period": period}, "compartments": compartments, "links": links, "boundaries": boundaries,
        "output": {"probes": probes},
    });
    notes.into_case(case, source)
}
