//! Inlets and outlets.

use std::path::Path;

use serde_json::{Map, Value, json};

use super::dialect::{Dialect, OutletKind};
use super::entry::Entry;
use crate::case::curve;
use crate::case::import::notes::{Notes, Signal, windkessel};
use crate::case::table::Source;
use crate::error::quoted;
use crate::model::dimension;
use crate::model::dimension::Range::{Any, Between, NotNegative};

/// Whether a vessel says anything of an outlet.
pub fn has_outlet(entry: &Entry) -> bool {
    let stated = |key: &&str| entry.number(key, Any, &mut Notes::default()).is_some_and(|value| value != 0.0);
    let is_open = entry.name("outlet").is_some_and(|kind| kind == "reflection" || kind == "1");
    ["R1", "R2", "Cc"].iter().any(stated) || entry.has("Rt") || is_open
}

pub fn outlet(entry: &Entry, dialect: Dialect, notes: &mut Notes) -> Value {
    let keys =
        [("R1", NotNegative), ("R2", NotNegative), ("Cc", NotNegative), ("Pout", Any), ("Rt", Between(-1.0, 1.0))];
    let [r1, mut r2, c, venous, reflection] = keys.map(|(key, range)| entry.number(key, range, notes).unwrap_or(0.0));
    let kind = dialect.outlet(entry, notes);
    let is_windkessel = matches!(kind, Some(OutletKind::TwoElements | OutletKind::ThreeElements));
    if kind == Some(OutletKind::TwoElements) && r2 != 0.0 {
        notes.note(entry.at("R2"), "R2 is not used at a two-element outlet, here as in openBF");
        r2 = 0.0;
    }
    if r1 + r2 == 0.0 && (is_windkessel || c > 0.0 && !entry.has("Rt")) {
        notes.refuse(entry.at("R1"), "this outlet has no resistance; give it R1, and R2 for three elements");
    }
    if kind == Some(OutletKind::Reflection) || r1 + r2 == 0.0 {
        if dialect == Dialect::Version2 && entry.has("Rt") {
            let message =
                "an outlet without resistances reflects by Rt, as documented; openBF 2.8 makes a Windkessel of it";
            notes.note(entry.at("Rt"), message);
        }
        return json!({"type": "reflection", "coefficient": reflection});
    }
    if reflection != 0.0 {
        notes.note(entry.at("Rt"), "Rt is not used at an outlet with resistances, here as in openBF");
    }
    if r2 == 0.0 && dialect == Dialect::Version2 {
        notes.note(
            entry.at("R1"),
            "a two-element outlet keeps R1 as its total resistance, as documented; openBF 2.8 nearly doubles it",
        );
    }
    if venous != 0.0 {
        notes.note(entry.at("Pout"), "pressures are written as they are; openBF writes them less Pout");
    }
    if r2 == 0.0 { windkessel(0.0, c, r1, venous) } else { windkessel(r1, c, r2, venous) }
}

/// The pressure at which the outlets among `boundaries` drain the `inflow`, or else the mean prescribed `pressure`.
pub fn mean_pressure(boundaries: &Map<String, Value>, inflow: f64, pressure: Option<f64>) -> Option<f64> {
    let (mut conductance, mut flow) = (0.0, inflow);
    for boundary in boundaries.values() {
        let resistance: f64 = ["r", "r1", "r2"].iter().filter_map(|key| boundary[key].as_f64()).sum();
        if let Some(venous) = boundary["venous_pressure"].as_f64() {
            conductance += 1.0 / resistance;
            flow += venous / resistance;
        }
    }
    pressure.or(Some(flow / conductance)).filter(|pressure| pressure.is_finite())
}

/// Gives a Windkessel the vessel's `impedance` for its R1, and keeps its whole resistance.
pub fn match_impedance(outlet: &mut Value, impedance: f64) {
    if let [Some(r1), Some(c), Some(r2), Some(venous)] =
        ["r1", "c", "r2", "venous_pressure"].map(|key| outlet[key].as_f64())
    {
        let matched = impedance.min(r1 + r2);
        *outlet = windkessel(matched, c, r1 + r2 - matched, venous);
    }
}

/// The boundary, and its table.
pub fn inlet(entry: &Entry, kind: &str, path: &Path, notes: &mut Notes) -> Option<(Value, Signal)> {
    let (kind, dimension) = match kind.to_uppercase().as_str() {
        "Q" | "1" => ("flow", dimension::FLOW),
        "P" | "2" => ("pressure", dimension::PRESSURE),
        _ => return notes.fail(entry.at("inlet"), format!("found {}; expected Q or P", quoted(kind))),
    };
    let place = path.display().to_string();
    let rows = Source::read(path, &mut notes.warnings)
        .and_then(|source| curve::signal(&source, &place, dimension, None, &mut notes.warnings));
    let rows = rows.map_err(|error| notes.problems.extend(error.into_problems(&place))).ok()?.points;
    if let Some((line, _, value)) = rows.iter().find(|row| row.2 != 0.0 && row.2.abs() < 1e-40) {
        notes.note(
            format!("{place}, line {line}"),
            format!("{value:e} may have a mistyped exponent; it is used as it stands"),
        );
    }
    let signal = Signal::new(&place, rows.into_iter().map(|(_, time, value)| [time, value]).collect(), notes);
    Some((json!({"type": kind, "value": signal.value()}), signal))
}
