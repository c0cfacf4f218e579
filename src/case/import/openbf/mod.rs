//! openBF's YAML, in the spellings of its versions 1 and 2 and of jaxFlowSim.

mod boundaries;
mod dialect;
mod entry;
mod wall;

use std::collections::HashMap;
use std::path::Path;

use serde_json::{Map, Value, json};

use self::boundaries::has_outlet;
use self::dialect::Dialect;
use self::entry::Entry;
use self::wall::Wall;
use super::notes::{Notes, linear, share_profile};
use crate::case::Case;
use crate::case::document::{name_of, number_of, shown};
use crate::error::{Error, Result, quoted};
use crate::model::dimension::Range::{Any, NotNegative, Positive};

const TOP: &[&str] = &[
    "project_name",
    "proj_name",
    "inlet_file",
    "output_directory",
    "results_folder",
    "write_results",
    "blood",
    "solver",
    "network",
];
const VESSEL: &[&str] = &[
    "label",
    "sn",
    "tn",
    "L",
    "E",
    "R0",
    "Rp",
    "Rd",
    "A0",
    "beta",
    "h0",
    "M",
    "Pext",
    "gamma_profile",
    "initial_flow",
    "initial_pressure",
    "visco-elastic",
    "phi",
    "to_save",
    "Rt",
    "R1",
    "R2",
    "Cc",
    "Pout",
    "inlet_impedance_matching",
    "inlet",
    "inlet_file",
    "inlet_number",
    "outlet",
];

/// The value of `key` in a map, in any letter case.
pub fn get<'a>(map: &'a Value, key: &str) -> Option<&'a Value> {
    map.as_object()?.iter().find(|entry| entry.0.eq_ignore_ascii_case(key)).map(|entry| entry.1)
}

/// The line of each vessel's label, if the text has just `count` of them.
fn label_lines(text: &str, count: usize) -> Option<Vec<usize>> {
    let labels = |(line, number): (&str, usize)| {
        let line = line.split('#').next().unwrap_or("");
        let keys =
            line.split("label").skip(1).filter(|rest| rest.trim_start_matches(['"', '\'', ' ']).starts_with(':'));
        std::iter::repeat_n(number, keys.count())
    };
    Some(text.lines().zip(1..).flat_map(labels).collect::<Vec<_>>()).filter(|lines| lines.len() == count)
}

struct Vessel<'a> {
    label: String,
    entry: Entry<'a>,
    nodes: [String; 2],
}

impl Vessel<'_> {
    fn place(&self) -> &str {
        self.entry.place.trim_end_matches('.')
    }
}

/// Each node's vessels, with their sides.
type Nodes<'a> = HashMap<&'a str, Vec<(&'a Vessel<'a>, usize)>>;

/// Refuses what cannot be wired, and tells of vessels that are drawn against the flow.
fn check_wiring(vessel: &Vessel, nodes: &Nodes, notes: &mut Notes) {
    let (label, at) = (quoted(&vessel.label), |side: usize| &nodes[vessel.nodes[side].as_str()]);
    let all_alike = |side: usize| at(side).iter().take(100).all(|end| end.1 == side);
    let is_free = |side: usize| at(side).len() == 1;
    let is_inlet = vessel.nodes[0] == "1" || vessel.entry.has("inlet");
    let is_unfed = all_alike(0) && !is_inlet;
    if (is_inlet || !is_free(0)) && !is_free(1) && has_outlet(&vessel.entry) && !vessel.entry.has("Rt") {
        let node = &vessel.nodes[1];
        if all_alike(1) && at(1).iter().take(100).all(|end| has_outlet(&end.0.entry)) {
            let other =
                at(1).iter().map(|end| &end.0.label).find(|other| **other != vessel.label).unwrap_or(&vessel.label);
            notes.refuse(
                vessel.place(),
                format!(
                    "it has an outlet, but {} ends at its tn {node} too; give each outlet a node of its own",
                    quoted(other)
                ),
            );
        } else {
            notes.note(
                vessel.place(),
                format!("{label} has outlet values, but meets other vessels at its tn {node}; they are not used"),
            );
        }
    } else if vessel.nodes[1] == "1" && is_free(1) && !has_outlet(&vessel.entry)
        || is_unfed && at(1).iter().take(100).filter(|end| end.1 == 1).count() > 1
    {
        notes.note(
            vessel.place(),
            format!("sn and tn of {label} look swapped; it is joined all the same, and its flow counts from sn to tn"),
        );
    }
}

/// `text` is that of `document`.
pub fn read(document: &Value, text: &str, source: &str, folder: &Path) -> Result<Case> {
    let notes = &mut Notes::in_units("openBF's numbers are in SI");
    let (top, part) =
        (Entry::new(document, format!("{source}: "), TOP, notes), |key| get(document, key).unwrap_or(&Value::Null));
    let Some(network) = part("network").as_array().filter(|list| !list.is_empty()) else {
        return Err(Error::input(
            top.at("network"),
            format!("found {}; expected a list of vessels", shown(part("network"))),
        ));
    };
    let blood = Entry::new(part("blood"), top.at("blood."), &["rho", "mu"], notes);
    let (density, viscosity) = (blood.required("rho", Positive, notes), blood.required("mu", NotNegative, notes));
    notes.comes_from("blood.density", &blood.at("rho"));
    notes.comes_from("blood.viscosity", &blood.at("mu"));
    let (lines, mut labels, mut all) = (label_lines(text, network.len()), HashMap::new(), Vec::new());
    for (index, value) in network.iter().enumerate() {
        let label = get(value, "label").and_then(name_of).unwrap_or_else(|| index.to_string());
        let line = lines.as_ref().map_or(String::new(), |lines| format!(", line {}", lines[index]));
        let entry = Entry::new(value, format!("{source}{line}: network.{label}."), VESSEL, notes);
        if let Some(earlier) = labels.insert(label.clone(), entry.at("label")) {
            notes.refuse(entry.at("label"), format!("this repeats {earlier}; each vessel needs a label of its own"));
        }
        let [from, to] = ["sn", "tn"]
            .map(|key| entry.name(key).or_else(|| notes.fail(entry.at(key), "expected the number of a node")));
        all.extend(from.zip(to).map(|nodes| Vessel { label, entry, nodes: nodes.into() }));
    }
    let mut nodes = Nodes::new();
    for (vessel, side) in all.iter().flat_map(|vessel| [(vessel, 0), (vessel, 1)]) {
        nodes.entry(&vessel.nodes[side]).or_default().push((vessel, side));
    }
    let (version_1, whole) = (all.iter().any(|vessel| vessel.entry.has("inlet")), all.len() == network.len());
    let dialect = match version_1 {
        true if top.has("proj_name") => Dialect::JaxFlowSim,
        true => Dialect::Version1,
        false => Dialect::Version2,
    };
    let name = top.name("project_name").or(top.name("proj_name")).unwrap_or_else(|| "openbf".into());

    let (mut vessels, mut boundaries, mut signals, mut files) = (Vec::new(), Map::new(), Vec::new(), Vec::new());
    let (mut fastest, mut inflow, mut pressure, mut matched) = (0f64, 0.0, None, Vec::new());
    for vessel @ Vessel { label, entry, nodes: ends } in &all {
        let (Some(wall), Some(density), true) = (Wall::read(entry, dialect, notes), density, whole) else { continue };
        check_wiring(vessel, &nodes, notes);
        notes.comes_from(&format!("vessels.{label}"), vessel.place());
        for (side, node) in ends.iter().enumerate().rev() {
            let inlet =
                if version_1 { entry.name("inlet").filter(|_| side == 0) } else { (node == "1").then(|| "Q".into()) };
            let (key, count) = (["sn", "tn"][side], nodes[node.as_str()].len());
            let boundary = match inlet {
                Some(_) if count > 1 => notes.fail(
                    entry.at(key),
                    format!("node {node} is an inlet, which feeds one vessel, but {count} meet there"),
                ),
                Some(kind) => {
                    let file = entry
                        .name("inlet_file")
                        .or(top.name("inlet_file"))
                        .unwrap_or_else(|| format!("{name}_inlet.dat"));
                    let path = dialect.inlet_path(folder, &file);
                    files.push(path.clone());
                    boundaries::inlet(entry, &kind, &path, notes).map(|(boundary, signal)| {
                        if boundary["type"] == "flow" {
                            inflow += signal.mean()
                        } else {
                            pressure = Some(signal.mean())
                        }
                        notes.comes_from(&format!("boundaries.{node}"), &signal.place);
                        signals.push(signal);
                        boundary
                    })
                }
                None if count > 1 => None,
                None if side == 0 && (!has_outlet(entry) || nodes[ends[1].as_str()].len() == 1 && ends[1] != "1") => {
                    notes.fail(
                        entry.at(key),
                        format!("no other vessel meets {} at node {node}, and that is no inlet", quoted(label)),
                    )
                }
                None if !has_outlet(entry) => notes.fail(
                    vessel.place(),
                    format!("{} ends at node {node}, but has no outlet; give it R1, R2 and Cc, or Rt", quoted(label)),
                ),
                None => {
                    notes.comes_from(&format!("boundaries.{node}"), vessel.place());
                    matched.extend(entry.is("inlet_impedance_matching", true).then_some((node, wall, side, density)));
                    Some(boundaries::outlet(entry, dialect, notes))
                }
            };
            boundaries.extend(boundary.map(|boundary| (node.clone(), boundary)));
            fastest = fastest.max(wall.speed(side, density));
        }
        let mut vessel = json!({
            "name": label, "from": ends[0], "to": ends[1], "length": wall.length, "radius": linear(wall.radii),
            "external_pressure": wall.pressure, "friction_factor": 2.0 * (wall.profile + 2.0),
        });
        wall.keys().into_iter().for_each(|(key, value)| vessel[key] = value);
        vessels.push(vessel);
    }
    if files.is_empty() && vessels.len() == network.len() {
        notes.refuse(top.at("network"), "no vessel starts at node 1 or has an `inlet`");
    }
    if let Some(inlet) = signals.first() {
        ["time", "boundaries"].into_iter().for_each(|key| notes.comes_from(key, &inlet.place));
    }
    let level = boundaries::mean_pressure(&boundaries, inflow, pressure);
    for (node, wall, side, density) in matched {
        boundaries::match_impedance(&mut boundaries[node], wall.impedance(side, density, level));
        notes.note(source, "inlet_impedance_matching matches R1 once, at the mean pressure, and not in every step");
    }
    let is_once = get(part("solver"), "cycles").and_then(number_of) == Some(1.0);
    let ramp =
        signals.iter().find(|signal| is_once && signal.varies()).and_then(|it| notes.ramp(&signals, it.last_time()));
    let has_flow = |vessel: &&Vessel| vessel.entry.number("initial_flow", Any, notes).is_some_and(|flow| flow != 0.0);
    if let Some(vessel) = all.iter().find(has_flow) {
        notes.initial_flow(&vessel.entry.at("initial_flow"), ramp.is_some());
    }
    let mut case = json!({
        "format": 1, "name": name, "blood": {"density": density, "viscosity": viscosity},
        "initial": {"pressure": vessels.first().map(|vessel| &vessel["external_pressure"])},
        "time": ramp.unwrap_or(notes.time(source, &signals, fastest, true)), "vessels": vessels, "boundaries": boundaries,
        "solver": {"junctions": "static_at_branches", "expansion_loss": 0},
    });
    if all.iter().any(|vessel| vessel.entry.is("to_save", false)) {
        let saved = all.iter().filter(|vessel| !vessel.entry.is("to_save", false));
        case["output"] = json!({"probes": saved.map(|vessel| json!({"vessel": vessel.label})).collect::<Vec<_>>()});
    }
    share_profile(&mut case);
    let mut case = std::mem::take(notes).into_case(case, source)?;
    files.iter().for_each(|file| case.note_input(file));
    Ok(case)
}
