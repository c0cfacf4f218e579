//! openBF's YAML, in the spellings of its versions 1 and 2.

use std::collections::{HashMap, HashSet};
use std::f64::consts::PI;
use std::path::Path;

use serde_json::{Map, Value, json};

use super::{Notes, linear, periodic, share_friction, windkessel};
use crate::case::document::{name_of, shown};
use crate::case::{Case, inline, text};
use crate::error::{Error, Result, quoted, short, suggestion};
use crate::math::jet::Jet;
use crate::model::dimension;
use crate::model::wall::adan_thickness;

const TOP: &[&str] = &[
    "project_name",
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

/// A map whose keys may have spaces for underscores.
struct Entry<'a> {
    place: String,
    values: HashMap<String, &'a Value>,
}

impl<'a> Entry<'a> {
    fn new(value: &'a Value, place: String, known: &[&str], notes: &mut Notes) -> Self {
        let mut values = HashMap::new();
        for (key, value) in value.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null()) {
            let name = key.replace(' ', "_");
            if !known.contains(&name.as_str()) {
                notes.warn(
                    format!("{place}{key}"),
                    format!(
                        "the key {} is not openBF's, and is ignored; {}",
                        quoted(key),
                        suggestion(key, known.iter().copied())
                    ),
                );
            } else if key == "gamma profile" {
                notes.warn(format!("{place}{key}"), "openBF ignores \"gamma profile\" with a space; here it counts");
            }
            values.insert(name, value);
        }
        Self { place, values }
    }

    fn at(&self, key: &str) -> String {
        format!("{}{key}", self.place)
    }

    fn number(&self, key: &str, notes: &mut Notes) -> Option<f64> {
        let value = self.values.get(key)?;
        let number = value.as_f64().or_else(|| value.as_str()?.trim().parse().ok()).filter(|number| number.is_finite());
        number.or_else(|| notes.fail(self.at(key), format!("found {}; expected a number", shown(value))))
    }

    fn required(&self, key: &str, notes: &mut Notes) -> Option<f64> {
        if self.values.contains_key(key) {
            self.number(key, notes)
        } else {
            notes.fail(self.at(key), "this key is missing")
        }
    }

    fn name(&self, key: &str) -> Option<String> {
        name_of(self.values.get(key)?)
    }

    fn is(&self, key: &str, wanted: bool) -> bool {
        self.values.get(key).is_some_and(|value| **value == wanted)
    }
}

pub fn read(document: &Value, source: &str, folder: &Path) -> Result<Case> {
    let notes = &mut Notes::default();
    let top = Entry::new(document, format!("{source}: "), TOP, notes);
    let Some(network) = document["network"].as_array().filter(|list| !list.is_empty()) else {
        return Err(Error::input(
            top.at("network"),
            format!("found {}; expected a list of vessels", shown(&document["network"])),
        ));
    };
    let blood = Entry::new(&document["blood"], top.at("blood."), &["rho", "mu"], notes);
    let (density, viscosity) = (blood.required("rho", notes), blood.required("mu", notes));
    let label = |index: usize| network[index].get("label").and_then(name_of).unwrap_or_else(|| index.to_string());
    let entries: Vec<Entry> = (0..network.len())
        .map(|index| Entry::new(&network[index], top.at(&format!("network.{}.", label(index))), VESSEL, notes))
        .collect();
    let version_1 = entries.iter().any(|entry| entry.values.contains_key("inlet"));
    let parents: HashSet<String> = entries.iter().filter_map(|entry| entry.name("sn")).collect();
    let name = top.name("project_name").unwrap_or_else(|| "openbf".into());

    let (mut vessels, mut boundaries, mut period) = (Vec::new(), Map::new(), None);
    for (index, entry) in entries.iter().enumerate() {
        let [from, to] = ["sn", "tn"]
            .map(|key| entry.name(key).or_else(|| notes.fail(entry.at(key), "expected the number of a node")));
        let (Some(wall), Some(from), Some(to)) = (Wall::read(entry, version_1, notes), from, to) else { continue };
        if !parents.contains(&to) {
            boundaries.insert(to.clone(), outlet(entry, &wall, density.unwrap_or(1.0), notes));
        }
        let inlet = if version_1 { entry.name("inlet") } else { (from == "1").then(|| "Q".into()) };
        if let Some(kind) = inlet {
            let file =
                entry.name("inlet_file").or(top.name("inlet_file")).unwrap_or_else(|| format!("{name}_inlet.dat"));
            if let Some((boundary, last)) = self::inlet(entry, &kind, &folder.join(file), notes) {
                let period = *period.get_or_insert(last);
                if boundary["value"].is_object() && last != period {
                    notes.warn(
                        entry.at("inlet_file"),
                        format!(
                            "this inlet lasts {} s, but the first one's {} s is the period of all",
                            short(last),
                            short(period)
                        ),
                    );
                }
                boundaries.insert(from.clone(), boundary);
            }
        }
        vessels.push(json!({
            "name": label(index), "from": from, "to": to, "length": wall.length, "radius": linear(wall.radii),
            "young_modulus": wall.modulus, "thickness": wall.thickness.map_or(json!("adan"), Value::from),
            "external_pressure": wall.pressure, "friction_factor": 2.0 * (wall.profile + 2.0),
        }));
    }
    if period.is_none() && notes.problems.is_empty() {
        notes.fail::<()>(top.at("network"), "no vessel starts at node 1 or has an `inlet`");
    }
    notes.warn(
        source,
        "the run uses cells of 1 cm, or less where a wall needs it, and goes on until periodic; openBF's M, Ccfl, cycles, jump and \
             tolerance are not used",
    );
    if vessels.len() > 1 {
        notes.warn(
            source,
            "junctions keep the total pressure equal, where openBF keeps the static one at branches; \
                 solver.junctions=static_pressure does that",
        );
    }
    let mut case = json!({
        "format": 1, "name": name, "blood": {"density": density, "viscosity": viscosity},
        "initial": {"pressure": vessels.first().map(|vessel| &vessel["external_pressure"])},
        "time": periodic(period.unwrap_or(0.0)), "vessels": vessels, "boundaries": boundaries,
    });
    if entries.iter().any(|entry| entry.is("to_save", false)) {
        let saved = (0..entries.len()).filter(|&index| !entries[index].is("to_save", false));
        case["output"] = json!({"probes": saved.map(|index| json!({"vessel": label(index)})).collect::<Vec<_>>()});
    }
    share_friction(&mut case);
    std::mem::take(notes).into_case(case, source)
}

struct Wall {
    length: f64,
    radii: [f64; 2],
    modulus: f64,
    /// `None` follows the local radius.
    thickness: Option<f64>,
    pressure: f64,
    profile: f64,
}

impl Wall {
    fn read(entry: &Entry, version_1: bool, notes: &mut Notes) -> Option<Self> {
        if entry.is("visco-elastic", true) || entry.number("phi", notes).is_some_and(|phi| phi != 0.0) {
            notes.fail::<()>(
                entry.at(if version_1 { "phi" } else { "visco-elastic" }),
                "viscoelastic walls are not modelled yet; remove this key to run the elastic wall",
            );
        }
        if ["initial_flow", "initial_pressure"]
            .iter()
            .any(|key| entry.number(key, notes).is_some_and(|value| value != 0.0))
        {
            notes.warn(
                entry.at("initial_flow"),
                "initial flows and pressures are not used; the run starts at rest at Pext",
            );
        }
        let proximal = entry.number("Rp", notes).or_else(|| entry.required("R0", notes));
        let radii = proximal.map(|proximal| [proximal, entry.number("Rd", notes).unwrap_or(proximal)]);
        if !version_1 && radii.is_some_and(|[from, to]| from != to) {
            notes.warn(
                entry.at("Rd"),
                "vessels taper from Rp to Rd, as documented; openBF 2.8 all but ignores taper, so its \
                     own results differ",
            );
        }
        let (length, modulus) = (entry.required("L", notes), entry.required("E", notes));
        let middle = radii.filter(|_| version_1).map(|[from, to]| 0.5 * (from + to));
        Some(Self {
            thickness: entry
                .number("h0", notes)
                .filter(|&h| h != 0.0)
                .or(middle.map(|radius| radius * adan_thickness(Jet::constant(radius)).value)),
            pressure: entry.number("Pext", notes).unwrap_or(0.0),
            profile: entry.number("gamma_profile", notes).unwrap_or(if version_1 { 9.0 } else { 2.0 }),
            length: length?,
            radii: radii?,
            modulus: modulus?,
        })
    }

    /// ρc/A at the far end.
    fn impedance(&self, density: f64) -> f64 {
        let radius = self.radii[1];
        let share = self.thickness.map_or(adan_thickness(Jet::constant(radius)).value, |thickness| thickness / radius);
        (density * self.modulus * share / 1.5).sqrt() / (PI * radius * radius)
    }
}

fn outlet(entry: &Entry, wall: &Wall, density: f64, notes: &mut Notes) -> Value {
    let [mut r1, mut r2, c, venous, reflection] =
        ["R1", "R2", "Cc", "Pout", "Rt"].map(|key| entry.number(key, notes).unwrap_or(0.0));
    if entry.name("outlet").is_some_and(|kind| kind == "reflection") && entry.values.contains_key("Rt")
        || r1 + r2 == 0.0
    {
        notes.warn(
            entry.at("Rt"),
            "an outlet without resistances reflects by Rt, as documented; openBF 2.8 makes a Windkessel of it",
        );
        return json!({"type": "reflection", "coefficient": reflection});
    }
    if r2 == 0.0 {
        notes.warn(
            entry.at("R1"),
            "a two-element outlet keeps R1 as its total resistance, as documented; openBF 2.8 nearly doubles it",
        );
        (r1, r2) = (0.0, r1);
    }
    if entry.is("inlet_impedance_matching", true) {
        notes.warn(
            entry.at("inlet_impedance_matching"),
            "R1 is matched once, to the vessel at rest, and not in every step; R1 + R2 is kept",
        );
        let matched = wall.impedance(density).min(r1 + r2);
        (r1, r2) = (matched, r1 + r2 - matched);
    }
    if venous != 0.0 {
        notes.warn(entry.at("Pout"), "pressures are written as they are; openBF writes them less Pout");
    }
    windkessel(r1, c, r2, venous)
}

/// The boundary, and the last time in its table.
fn inlet(entry: &Entry, kind: &str, path: &Path, notes: &mut Notes) -> Option<(Value, f64)> {
    let (kind, dimension) = match kind {
        "Q" => ("flow", dimension::FLOW),
        "P" => ("pressure", dimension::PRESSURE),
        _ => return notes.fail(entry.at("inlet"), format!("found {}; expected Q or P", quoted(kind))),
    };
    let place = path.display().to_string();
    let rows = text::read_text(path, &mut notes.warnings)
        .and_then(|text| inline::signal(&text, &place, dimension, &mut notes.warnings));
    let rows = rows.map_err(|error| notes.problems.extend(error.into_problems(&place))).ok()?;
    if let Some((line, _, value)) = rows.iter().find(|row| row.2 != 0.0 && row.2.abs() < 1e-40) {
        notes.warn(
            format!("{place}, line {line}"),
            format!("{value:e} may have a mistyped exponent; it is used as it stands"),
        );
    }
    let (value, last) = notes.signal(&place, rows.into_iter().map(|(_, time, value)| [time, value]).collect());
    Some((json!({"type": kind, "value": value}), last))
}
