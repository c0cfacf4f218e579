//! Inlets and outlets.

use std::path::Path;

use serde_json::{Value, json};

use super::entry::Entry;
use crate::case::import::notes::{Notes, Signal, windkessel};
use crate::case::{curve, text};
use crate::error::quoted;
use crate::model::dimension;
use crate::model::dimension::Range::{Any, Between, NotNegative};

/// Whether a vessel says anything of an outlet.
pub fn has_outlet(entry: &Entry) -> bool {
    let stated = |key: &&str| entry.number(key, Any, &mut Notes::default()).is_some_and(|value| value != 0.0);
    ["R1", "R2", "Cc"].iter().any(stated)
        || entry.has("Rt")
        || entry.name("outlet").is_some_and(|kind| kind == "reflection")
}

/// `impedance` is that of the vessel's end.
pub fn outlet(entry: &Entry, impedance: f64, notes: &mut Notes) -> Value {
    let keys =
        [("R1", NotNegative), ("R2", NotNegative), ("Cc", NotNegative), ("Pout", Any), ("Rt", Between(-1.0, 1.0))];
    let [mut r1, mut r2, c, venous, reflection] =
        keys.map(|(key, range)| entry.number(key, range, notes).unwrap_or(0.0));
    if c > 0.0 && r1 + r2 == 0.0 && !entry.has("Rt") {
        notes.refuse(entry.at("R1"), "this outlet has Cc, but no resistance; give it R1, and R2 for three elements");
    }
    if entry.name("outlet").is_some_and(|kind| kind == "reflection") && entry.has("Rt") || r1 + r2 == 0.0 {
        if entry.has("Rt") {
            let message =
                "an outlet without resistances reflects by Rt, as documented; openBF 2.8 makes a Windkessel of it";
            notes.warn(entry.at("Rt"), message);
        }
        return json!({"type": "reflection", "coefficient": reflection});
    }
    if reflection != 0.0 {
        notes.warn(entry.at("Rt"), "Rt is not used at an outlet with resistances");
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
        let matched = impedance.min(r1 + r2);
        (r1, r2) = (matched, r1 + r2 - matched);
    }
    if venous != 0.0 {
        notes.warn(entry.at("Pout"), "pressures are written as they are; openBF writes them less Pout");
    }
    windkessel(r1, c, r2, venous)
}

/// The boundary, and its table.
pub fn inlet(entry: &Entry, kind: &str, path: &Path, notes: &mut Notes) -> Option<(Value, Signal)> {
    let (kind, dimension) = match kind.to_uppercase().as_str() {
        "Q" => ("flow", dimension::FLOW),
        "P" => ("pressure", dimension::PRESSURE),
        _ => return notes.fail(entry.at("inlet"), format!("found {}; expected Q or P", quoted(kind))),
    };
    let place = path.display().to_string();
    let rows = text::read_table(path, &mut notes.warnings)
        .and_then(|text| curve::signal(&text, &place, dimension, None, &mut notes.warnings));
    let rows = rows.map_err(|error| notes.problems.extend(error.into_problems(&place))).ok()?.points;
    if let Some((line, _, value)) = rows.iter().find(|row| row.2 != 0.0 && row.2.abs() < 1e-40) {
        notes.warn(
            format!("{place}, line {line}"),
            format!("{value:e} may have a mistyped exponent; it is used as it stands"),
        );
    }
    let signal = Signal::new(&place, rows.into_iter().map(|(_, time, value)| [time, value]).collect(), notes);
    Some((json!({"type": kind, "value": signal.value()}), signal))
}
