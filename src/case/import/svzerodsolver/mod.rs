//! svZeroDSolver's JSON. Each block becomes links and compartments, and keeps its inlet and its outlet as probes.

mod activation;
mod blocks;
mod builder;
mod chambers;
mod heart;
mod outlets;
mod units;
mod values;
mod wiring;

use std::path::Path;

use serde_json::{Value, json};

use self::builder::{Builder, Parts};
use self::values::Values;
use self::wiring::{Block, Class};
use super::notes::Notes;
use crate::case::Case;
use crate::case::units::Units;
use crate::error::{Error, Result, short};
use crate::model::dimension::Range::Positive;
use crate::model::dimension::TIME;

/// Whether a document that is no case of ours is one of these.
pub fn is_model(document: &Value) -> bool {
    document.get("format").is_none()
        && ["simulation_parameters", "calibration_parameters", "boundary_conditions"]
            .iter()
            .any(|key| document.get(key).is_some())
}

/// The length of a beat: as it is stated, or as the tables have it. They must all agree, as in svZeroDSolver.
fn period(document: &Value, blocks: &[Block], source: &str, notes: &mut Notes) -> f64 {
    let parameters =
        Values::new(format!("{source}: simulation_parameters"), &document["simulation_parameters"], Units::Si);
    let mut period = parameters.optional("cardiac_period", TIME, Positive, notes);
    for heart in blocks.iter().filter(|block| block.class == Class::Heart) {
        let own = Values::new(heart.place.clone(), heart.whole, Units::Si).number(
            "cardiac_cycle_period",
            TIME,
            Positive,
            notes,
        );
        if let Some((own, known)) = own.map(|own| (own, *period.get_or_insert(own))).filter(|(own, known)| own != known)
        {
            notes.refuse(
                &heart.place,
                format!("its cycle lasts {} s, but the cardiac period is {} s", short(own), short(known)),
            );
        }
    }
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

/// What a file is that is no whole model, or why it is not run.
fn refusal(document: &Value) -> Option<(&'static str, &'static str)> {
    let has = |key: &str| document.get(key).is_some_and(|value| value.as_array().is_none_or(|list| !list.is_empty()));
    if has("calibration_parameters") || has("y") && has("dy") {
        let message = "this is an input of svZeroDCalibrator, with observations to calibrate a model to; run the model that the \
                       calibrator writes, with its simulation_parameters, or use `hemowave fit`";
        return Some(("calibration_parameters", message));
    }
    let is_coupled =
        has("external_solver_coupling_blocks") || document["simulation_parameters"]["coupled_simulation"] == true;
    let message = "coupling to another solver is not modelled, and without that the model is not whole; put vessels or \
                   boundaries in its place";
    is_coupled.then_some(("external_solver_coupling_blocks", message))
}

/// Without `stated` units, the model's sizes tell them.
pub fn read(document: &Value, source: &str, stated: Option<Units>) -> Result<Case> {
    if let Some((key, message)) = refusal(document) {
        return Err(Error::input(format!("{source}: {key}"), message));
    }
    let mut notes = Notes::in_units(
        "svZeroDSolver's numbers have no units; give --units cgs, si or mmhg, and they are taken as they stand",
    );
    let blocks = &wiring::blocks(document, source, &mut notes);
    let recognised = units::recognise(document, blocks);
    let units = stated.map_or(recognised.clone(), Ok).unwrap_or_else(|message| {
        notes.refuse(source, message);
        Units::Cgs
    });
    let name = |units: Units| match units {
        Units::Cgs => "cm, g and s",
        Units::Si => "SI",
        Units::Mmhg => "mmHg, mL and s",
    };
    match (stated, recognised) {
        (None, Ok(Units::Si | Units::Mmhg)) => notes.note(
            source,
            format!("its sizes are those of a body in {}, and are taken so; --units overrides that", name(units)),
        ),
        (Some(Units::Si | Units::Mmhg), Ok(Units::Cgs)) | (None, _) | (_, Err(_)) => {}
        (Some(_), Ok(other)) if other != units => notes
            .note(source, format!("it is taken in {}, as asked, though its sizes suit {}", name(units), name(other))),
        (Some(_), Ok(_)) => {}
    }
    let period = period(document, blocks, source, &mut notes);
    // An open model without a heart starts from its mean flow, unless the file says otherwise.
    let is_open = blocks.iter().any(|block| block.class == Class::Boundary && block.is_node() && block.kind != "FLOW");
    let is_unsteady = document["simulation_parameters"]["steady_initial"] == false;
    let has_chamber = blocks.iter().any(|block| block.class == Class::Chamber);
    let is_stated = is_unsteady || document["initial_condition"].is_object() && has_chamber;
    let start = Values::new(format!("{source}: initial_condition"), &document["initial_condition"], units);
    let mut builder = Builder {
        blocks,
        units,
        period,
        start: (is_stated || !is_open).then_some(start),
        starts_outlets: is_unsteady,
        notes,
        parts: Parts::default(),
    };
    (0..blocks.len()).for_each(|index| _ = builder.add(index));
    let Builder { mut notes, parts: Parts { links, compartments, boundaries, probes, signals, level }, .. } = builder;
    let is_once = document["simulation_parameters"]["number_of_cardiac_cycles"] == 1;
    let time = notes.ramp(if is_once { &signals } else { &[] }, period).unwrap_or(json!({"period": period}));
    let name = document["simulation_parameters"]["model_name"].as_str().map(String::from);
    let mut case = json!({
        "format": 1, "name": name.unwrap_or_else(|| Path::new(source).file_stem().unwrap_or_default().to_string_lossy().into()),
        "time": time, "compartments": compartments, "links": links, "boundaries": boundaries, "output": {"probes": probes},
    });
    if let Some(level) = level {
        case["initial"] = json!({"pressure": level});
    }
    let mut case = notes.into_case(case, source)?;
    if stated.is_some() {
        case.converted.add_all();
    }
    Ok(case)
}
