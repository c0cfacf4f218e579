//! svOneDSolver's cards, which are in CGS units.

mod boundaries;
mod deck;

use std::f64::consts::PI;
use std::path::Path;

use serde_json::{Map, Value, json};

use self::boundaries::PRESSURE;
pub use self::deck::starts_with_card;
use self::deck::{Card, Deck};
use super::notes::{Notes, linear, share_friction};
use crate::case::Case;
use crate::error::{Error, Result, quoted, short};
use crate::model::dimension::Range::{Any, Between, NotNegative, Positive};
use crate::model::stenosis::{EXPANSION_LOSS, expansion, viscous};

/// The density, the viscosity and the reference pressure.
fn fluid(material: &Card, notes: &mut Notes) -> Option<[f64; 3]> {
    let fields = [(2, "the density", Positive), (3, "the viscosity", NotNegative), (4, "the reference pressure", Any)];
    let [density, viscosity, pressure] = fields.map(|(index, what, range)| material.number(index, what, range, notes));
    Some([density?, viscosity?, pressure?])
}

pub fn read(text: &str, path: &Path) -> Result<Case> {
    let (source, mut notes) =
        (&path.display().to_string(), Notes::in_units("svOneDSolver's numbers are in cm, g and s"));
    let deck = Deck::parse(text, path, &mut notes);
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
    let (mut fastest, mut links) = (0f64, Vec::new());
    for (index, (segment, [start, end])) in deck.all("SEGMENT").iter().zip(deck.joints(&mut notes)).enumerate() {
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
            notes.warn(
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
        if let Some((mut vessel, stiffness)) = vessel(&deck, segment, ends, [density, viscosity], &mut notes) {
            if segment.upper(10) == "STENOSIS" {
                links.extend(
                    stenosis(&deck, segment, &mut vessel, [density, viscosity], &mut notes).into_iter().flatten(),
                );
            }
            vessels.push(vessel);
            fastest = fastest.max((0.5 * stiffness / (1e3 * density)).sqrt());
        }
    }
    let ramp =
        signals.iter().find(|signal| signal.varies()).and_then(|signal| boundaries::ramp(options, signal, &mut notes));
    let absorbs = boundaries.values().any(|it| it["type"] != "flow" && it["type"] != "pressure") || !links.is_empty();
    let (time, unused) =
        (notes.time(source, &signals, fastest, absorbs), if ramp.is_some() { "" } else { " and number of steps" });
    notes.warn(
        source,
        format!("the run uses cells of 1 cm, or less where a wall needs it; the file's elements, time step{unused} are not used"),
    );
    notes.warn(
        source,
        "the convective flux is Q^2/A, without svOneDSolver's factor for the velocity profile, and there is no axial viscosity",
    );
    let mut case = json!({
        "format": 1, "name": deck.all("MODEL").first().map_or("svonedsolver", |card| &card.fields[0]),
        "blood": {"density": 1e3 * density, "viscosity": 0.1 * viscosity}, "solver": {"junctions": "static_pressure", "expansion_loss": 0},
        "initial": {"pressure": PRESSURE * pressure}, "time": ramp.unwrap_or(time),
        "vessels": vessels, "boundaries": boundaries, "nodes": nodes,
    });
    if !links.is_empty() {
        case["links"] = links.into();
    }
    share_friction(&mut case);
    let mut case = notes.into_case(case, source)?;
    case.inputs = deck.files;
    Ok(case)
}

/// The segment is a throat, and Young and Tsai's loss replaces its friction. Returns a link with half of that for each end.
fn stenosis(
    deck: &Deck,
    segment: &Card,
    vessel: &mut Value,
    [density, viscosity]: [f64; 2],
    notes: &mut Notes,
) -> Option<[Value; 2]> {
    let (name, id) = (&segment.fields[0], &segment.fields[12]);
    let Some(upstream) = deck.all("SEGMENT").iter().find(|other| other.fields[1] == *id) else {
        return notes.fail(
            &segment.place,
            format!("its STENOSIS names the upstream segment {}, and none has that id", quoted(id)),
        );
    };
    let (area, throat) = (
        upstream.number(7, "the outlet area", Positive, notes)?,
        segment.number(6, "the inlet area", Positive, notes)?,
    );
    let resistance = 0.1 * viscosity * viscous(1e-4 * throat, vessel["length"].as_f64()?);
    let quadratic = EXPANSION_LOSS * 1e3 * density * expansion(1e-4 * throat, 1e-4 * area.max(throat));
    notes.warn(
        &segment.place,
        "a STENOSIS takes its loss in both directions; svOneDSolver has plain friction for a backward flow",
    );
    vessel["friction_factor"] = 0.into();
    Some([("from", "to", "entry"), ("to", "from", "exit")].map(|(outer, inner, side)| {
        let own = format!("{name}_{side}");
        notes.comes_from(&format!("links.{own}"), &segment.place);
        let node = std::mem::replace(&mut vessel[outer], own.as_str().into());
        json!({"name": own, outer: node, inner: own, "resistance": 0.5 * resistance, "quadratic": 0.5 * quadratic})
    }))
}

/// The vessel, and its greatest stiffness.
fn vessel(
    deck: &Deck,
    segment: &Card,
    [from, to]: [String; 2],
    blood: [f64; 2],
    notes: &mut Notes,
) -> Option<(Value, f64)> {
    match segment.upper(10).as_str() {
        "NONE" | "STENOSIS" => {}
        kind if kind.starts_with("BRANCH_") || kind == "BIFURCATION_BRANCH" => {
            notes.warn(&segment.place, "losses at branches change nothing, here as in svOneDSolver")
        }
        other => {
            return notes
                .fail(&segment.place, format!("unknown loss kind {}; expected NONE or STENOSIS", quoted(other)));
        }
    }
    let material = deck.find("MATERIAL", segment, 9, notes)?;
    let fields = [
        (2, "the length", Positive),
        (6, "the inlet area", Positive),
        (7, "the outlet area", Positive),
        (8, "the initial flow", Any),
    ];
    let [length, start, end, flow] = fields.map(|(index, what, range)| segment.number(index, what, range, notes));
    let [density, viscosity, pressure] = fluid(material, notes)?;
    let profile = material.number(5, "the profile exponent", Between(-2.0, 1e9), notes)?;
    let (length, radii) = (length?, [start?, end?].map(|area| (area / PI).sqrt()));
    if density != blood[0] || blood[1] == 0.0 && viscosity != 0.0 {
        return notes.fail(
            &material.place,
            "this material's fluid differs from the first segment's; a network has one density",
        );
    }
    if flow? != 0.0 {
        notes.warn(&segment.place, "initial flows are not used; the run starts at rest");
    }
    let (exponents, stiffness, greatest) = match material.upper(1).as_str() {
        "LINEAR" => {
            notes.warn(&material.place, "friction acts here; svOneDSolver has none with a LINEAR material");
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
        "friction_factor": 2.0 * (profile + 2.0) * thicker,
    });
    Some((vessel, greatest))
}
