//! svOneDSolver's models, as cards or as JSON. They are in CGS units.

mod boundaries;
mod deck;
mod json;
mod stenosis;

use std::f64::consts::PI;
use std::path::Path;

use serde_json::{Map, Value, json};

use self::boundaries::PRESSURE;
pub use self::deck::starts_with_card;
use self::deck::{Card, Deck};
pub use self::json::is_model;
use self::stenosis::Courses;
use super::notes::{Notes, linear, share_profile};
use crate::case::Case;
use crate::error::{Error, Result, quoted, short};
use crate::model::dimension::Range::{Any, Between, NotNegative, Positive};

/// The density, the viscosity and the reference pressure.
fn fluid(material: &Card, notes: &mut Notes) -> Option<[f64; 3]> {
    let fields = [(2, "the density", Positive), (3, "the viscosity", NotNegative), (4, "the reference pressure", Any)];
    let [density, viscosity, pressure] = fields.map(|(index, what, range)| material.number(index, what, range, notes));
    Some([density?, viscosity?, pressure?])
}

const UNITS: &str = "svOneDSolver's numbers are in cm, g and s";

pub fn read_cards(text: &str, path: &Path) -> Result<Case> {
    let mut notes = Notes::in_units(UNITS);
    read(Deck::parse(text, path, &mut notes), &path.display().to_string(), notes)
}

pub fn read_json(document: &Value, source: &str) -> Result<Case> {
    let mut notes = Notes::in_units(UNITS);
    let deck = json::deck(document, source, &mut notes);
    if notes.problems.is_empty() { read(deck, source, notes) } else { Err(Error::Input(notes.problems)) }
}

fn read(deck: Deck, source: &str, mut notes: Notes) -> Result<Case> {
    let (Some(options), Some(first)) = (deck.all("SOLVEROPTIONS").first(), deck.all("SEGMENT").first()) else {
        notes.refuse(source, "an svOneDSolver model needs a SEGMENT card and a SOLVEROPTIONS card");
        return Err(Error::Input(notes.problems));
    };
    // Our blood is that of the first segment's material.
    let blood = deck.find("MATERIAL", first, 9, &mut notes).and_then(|card| Some((card, fluid(card, &mut notes)?)));
    let Some((material, [density, viscosity, pressure])) = blood else { return Err(Error::Input(notes.problems)) };
    notes.comes_from("blood", &material.place);
    ["time", "boundaries"].into_iter().for_each(|key| notes.comes_from(key, &options.place));

    let (mut vessels, mut nodes, mut boundaries, mut signals) = (Vec::new(), Map::new(), Map::new(), Vec::new());
    let (mut fastest, joints) = (0f64, deck.joints(&mut notes));
    let courses = Courses::new(deck.all("SEGMENT"), &joints);
    for (index, (segment, &[start, end])) in deck.all("SEGMENT").iter().zip(&joints).enumerate() {
        let name = &segment.fields[0];
        let ends = [(start, "inlet"), (end, "outlet")]
            .map(|(joint, side)| joint.map_or(format!("{name}_{side}"), String::from));
        let inlet = match (index, start) {
            (0, None) => boundaries::inlet(&deck, options, &mut notes),
            (0, Some(joint)) => notes.fail(
                &segment.place,
                format!(
                    "the first SEGMENT is the inlet, but this one starts at the JOINT {joint}; put the inlet's first"
                ),
            ),
            (_, None) => {
                notes.fail(&segment.place, "this segment starts at no joint, and only the first one has an inlet")
            }
            _ => None,
        };
        let outlet = if end.is_none() { boundaries::outlet(&deck, segment, &mut notes) } else { None };
        if end.is_some() && segment.upper(14) != "NOBOUND" {
            notes.note(
                &segment.place,
                format!("{name} ends at a joint, so its {} outlet is not used", segment.upper(14)),
            );
        }
        for (node, boundary, table) in [(&ends[0], inlet, &options.fields[4]), (&ends[1], outlet, &segment.fields[15])]
        {
            let Some((boundary, signal)) = boundary else { continue };
            notes.comes_from(&format!("boundaries.{node}"), &deck.get("DATATABLE", table).unwrap_or(segment).place);
            boundaries.insert(node.clone(), boundary);
            signals.extend(signal);
        }
        for (node, name) in ends.iter().zip(&segment.fields[4..6]) {
            let card = deck.get("NODE", name).or_else(|| deck.all("NODE").get(name.parse::<usize>().ok()?));
            let coordinate = |card: &Card, axis: usize, notes: &mut Notes| {
                card.number(axis, "a coordinate", Between(-1e8, 1e8), notes)
            };
            let position =
                card.map(|card| [1, 2, 3].map(|axis| 0.01 * coordinate(card, axis, &mut notes).unwrap_or(0.0)));
            nodes.extend(position.map(|position| (node.clone(), json!(position))));
        }
        notes.comes_from(&format!("vessels.{name}"), &segment.place);
        if let Some((mut vessel, [stiffness, thicker])) = vessel(&deck, segment, ends, [density, viscosity], &mut notes)
        {
            if segment.upper(10) == "STENOSIS" {
                vessel["forward_loss"] = courses.loss(index, thicker, &mut notes).into();
            }
            vessels.push(vessel);
            fastest = fastest.max((0.5 * stiffness / (1e3 * density)).sqrt());
        }
    }
    let [step, steps] = [(0, "the time step"), (2, "the number of steps")]
        .map(|(index, what)| options.number(index, what, Any, &mut notes));
    let ramp = step.zip(steps).and_then(|(step, steps)| notes.ramp(&signals, step * steps));
    let has_flow =
        |segment: &&Card| segment.number(8, "the initial flow", Any, &mut notes).is_some_and(|flow| flow != 0.0);
    if let Some(segment) = deck.all("SEGMENT").iter().find(has_flow) {
        notes.initial_flow(&segment.place, ramp.is_some());
    }
    let absorbs = boundaries.values().any(|it| it["type"] != "flow" && it["type"] != "pressure")
        || vessels.iter().any(|vessel| vessel.get("forward_loss").is_some());
    let time = notes.time(source, &signals, fastest, absorbs);
    let mut case = json!({
        "format": 1, "name": deck.all("MODEL").first().map_or("svonedsolver", |card| &card.fields[0]),
        "blood": {"density": 1e3 * density, "viscosity": 0.1 * viscosity}, "solver": {"junctions": "static_pressure", "expansion_loss": 0},
        "initial": {"pressure": PRESSURE * pressure}, "time": ramp.unwrap_or(time),
        "vessels": vessels, "boundaries": boundaries, "nodes": nodes,
    });
    share_profile(&mut case);
    let mut case = notes.into_case(case, source)?;
    case.inputs = deck.files;
    Ok(case)
}

/// The vessel; its greatest stiffness, and its viscosity over the blood's.
fn vessel(
    deck: &Deck,
    segment: &Card,
    [from, to]: [String; 2],
    blood: [f64; 2],
    notes: &mut Notes,
) -> Option<(Value, [f64; 2])> {
    match segment.upper(10).as_str() {
        "NONE" | "STENOSIS" => {}
        kind if kind.starts_with("BRANCH_") || kind == "BIFURCATION_BRANCH" => {
            notes.note(&segment.place, "losses at branches change nothing, here as in svOneDSolver")
        }
        other => {
            return notes
                .fail(&segment.place, format!("unknown loss kind {}; expected NONE or STENOSIS", quoted(other)));
        }
    }
    let material = deck.find("MATERIAL", segment, 9, notes)?;
    let fields = [(2, "the length", Positive), (6, "the inlet area", Positive), (7, "the outlet area", Positive)];
    let [length, start, end] = fields.map(|(index, what, range)| segment.number(index, what, range, notes));
    let [density, viscosity, pressure] = fluid(material, notes)?;
    let profile = material.number(5, "the profile exponent", Between(0.0, 1e9), notes)?;
    let (length, radii) = (length?, [start?, end?].map(|area| (area / PI).sqrt()));
    if density != blood[0] || blood[1] == 0.0 && viscosity != 0.0 {
        return notes.fail(
            &material.place,
            "this material's fluid differs from the first segment's; a network has one density",
        );
    }
    let (exponents, stiffness, greatest) = match material.upper(1).as_str() {
        "LINEAR" => {
            notes.note(
                &material.place,
                "friction acts, as svOneDSolver documents; its code has none with a LINEAR material",
            );
            let stiffness = PRESSURE * material.number(6, "k1", Positive, notes)?;
            ([0.5, 0.0], json!(stiffness), stiffness)
        }
        "OLUFSEN" => {
            let [k1, k2, k3] =
                [(6, "k1"), (7, "k2"), (8, "k3")].map(|(index, what)| material.number(index, what, Any, notes));
            let (k1, k2, k3) = (k1?, k2?, k3?);
            let (factor, taper) = (PRESSURE * 4.0 / 3.0, (radii[1] - radii[0]) / (0.01 * length));
            let moduli = radii.map(|radius| k1 * (k2 * radius).exp() + k3);
            if let Some(wrong) = moduli.into_iter().find(|modulus| !(modulus.is_finite() && *modulus > 0.0)) {
                let name = &segment.fields[0];
                return notes.fail(
                    &material.place,
                    format!("k1 exp(k2 r) + k3 is {} in {name}; it must be above 0", short(wrong)),
                );
            }
            let formula = format!("{factor:?}*({k1:?}*exp({k2:?}*({:?} + {taper:?}*x)) + {k3:?})", radii[0]);
            let stiffness = if taper == 0.0 { json!(factor * moduli[0]) } else { json!({"formula": formula}) };
            ([0.0, -0.5], stiffness, factor * moduli[0].max(moduli[1]))
        }
        other => {
            return notes
                .fail(&material.place, format!("unknown material kind {}; expected LINEAR or OLUFSEN", quoted(other)));
        }
    };
    let thicker = if blood[1] == 0.0 { 1.0 } else { viscosity / blood[1] };
    let vessel = json!({
        "name": segment.fields[0], "from": from, "to": to, "length": 0.01 * length,
        "radius": linear(radii.map(|radius| 0.01 * radius)),
        "stiffness": stiffness, "exponents": exponents, "external_pressure": PRESSURE * pressure,
        "friction_factor": 2.0 * (profile + 2.0) * thicker, "momentum_factor": (profile + 2.0) / (profile + 1.0),
    });
    Some((vessel, [greatest, thicker]))
}
