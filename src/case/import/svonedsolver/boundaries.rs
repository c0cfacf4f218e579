//! The inlet and the outlets.

use serde_json::{Value, json};

use super::deck::{Card, Deck};
use crate::case::import::notes::{Notes, Signal, windkessel};
use crate::error::{quoted, short};

/// CGS units in SI.
pub const PRESSURE: f64 = 0.1;
const FLOW: f64 = 1e-6;
const RESISTANCE: f64 = 1e5;

/// A boundary, and its table if it follows one.
pub type Boundary = (Value, Option<Signal>);

fn prescribed(kind: &str, unit: f64, table: &Card, notes: &mut Notes) -> Boundary {
    let signal =
        Signal::new(&table.place, table.rows.iter().map(|[time, value]| [*time, value * unit]).collect(), notes);
    (json!({"type": kind, "value": signal.value()}), Some(signal))
}

pub fn inlet(deck: &Deck, options: &Card, notes: &mut Notes) -> Option<Boundary> {
    let (kind, unit) = match options.upper(5).as_str() {
        "FLOW" => ("flow", FLOW),
        "PRESSURE_WAVE" => ("pressure", PRESSURE),
        "PRESSURE" => {
            notes.note(
                &options.place,
                "the inlet kind PRESSURE sets the pressure here; svOneDSolver imposes nothing for it",
            );
            ("pressure", PRESSURE)
        }
        other => {
            return notes.fail(
                &options.place,
                format!("found the inlet kind {}; expected FLOW or PRESSURE_WAVE", quoted(other)),
            );
        }
    };
    Some(prescribed(kind, unit, deck.table(options, 4, 1, notes)?, notes))
}

/// The values of a table whose rows are `parts`, and then a distal pressure.
fn parameters(deck: &Deck, segment: &Card, parts: &[&str], notes: &mut Notes) -> Option<[f64; 4]> {
    let (table, count) = (deck.table(segment, 15, parts.len(), notes)?, parts.len());
    if let Some((part, [_, value])) = parts.iter().zip(&table.rows).find(|(_, row)| row[1] < 0.0) {
        return notes.fail(&table.place, format!("its {part} is {}; it must be 0 or more", short(*value)));
    }
    let rows = format!("a {} table holds its {}, and then a distal pressure", segment.upper(14), parts.join(", "));
    if table.rows.len() > count + 1 {
        notes.note(&table.place, format!("{rows}; the further rows are not used, here as in svOneDSolver"));
    } else if let Some([_, distal]) = table.rows.get(count).filter(|row| row[1] != 0.0 && row[0] != table.rows[0][0]) {
        notes.note(&table.place, format!("{rows}, whatever their times; so it drains to {} dyn/cm^2", short(*distal)));
    }
    Some([0, 1, 2, 3].map(|row| table.rows.get(row).map_or(0.0, |row| row[1])))
}

/// Six rows hold the bed's values, and the rest the pressure of the heart's muscle.
fn coronary(table: &Card, notes: &mut Notes) -> Option<Boundary> {
    let ([ra1, ra2, ca, cc, rv1, venous], curve) = (std::array::from_fn(|row| table.rows[row][1]), &table.rows[6..]);
    if table.rows[..6].iter().any(|row| row[0] >= 0.0)
        || curve[0][0] < 0.0
        || [ra1, ra2, ca, cc, rv1].iter().any(|&it| it < 0.0)
    {
        let rows = "Ra1, Ra2, Ca, Cc and Rv1, none below 0, and Pv, in six rows with negative times";
        return notes.fail(
            &table.place,
            format!("a CORONARY table holds {rows}; and then the muscle's pressure from the time 0 on"),
        );
    }
    if venous != 0.0 {
        notes.note(&table.place, "the bed drains to Pv, as documented; svOneDSolver takes it with the opposite sign");
    }
    let pim = Signal::new(&table.place, curve.iter().map(|[time, value]| [*time, PRESSURE * value]).collect(), notes);
    let bed = json!({
        "type": "coronary", "ra1": RESISTANCE * ra1, "ca": ca / RESISTANCE, "ra2": RESISTANCE * ra2, "cc": cc / RESISTANCE,
        "rv1": RESISTANCE * rv1, "pim": pim.value(), "venous_pressure": PRESSURE * venous,
    });
    Some((bed, Some(pim)))
}

pub fn outlet(deck: &Deck, segment: &Card, notes: &mut Notes) -> Option<Boundary> {
    let kinds = "RCR, RESISTANCE, CORONARY, PRESSURE, PRESSURE_WAVE or FLOW";
    let boundary = match segment.upper(14).as_str() {
        "PRESSURE" => {
            let table = deck.table(segment, 15, 1, notes)?;
            if table.rows.iter().any(|row| row[1] != table.rows[0][1]) {
                notes.note(
                    &table.place,
                    "a PRESSURE outlet holds its first row's value; PRESSURE_WAVE follows them all",
                );
            }
            json!({"type": "pressure", "value": PRESSURE * table.rows[0][1]})
        }
        "RESISTANCE" => {
            let [r, venous, ..] = parameters(deck, segment, &["resistance"], notes)?;
            windkessel(RESISTANCE * r, 0.0, 0.0, PRESSURE * venous)
        }
        "RCR" => {
            let [r1, c, r2, venous] =
                parameters(deck, segment, &["proximal resistance", "compliance", "distal resistance"], notes)?;
            windkessel(RESISTANCE * r1, c / RESISTANCE, RESISTANCE * r2, PRESSURE * venous)
        }
        "PRESSURE_WAVE" => {
            notes.note(&segment.place, "a PRESSURE_WAVE outlet is applied here; svOneDSolver ignores it");
            return Some(prescribed("pressure", PRESSURE, deck.table(segment, 15, 1, notes)?, notes));
        }
        "FLOW" => return Some(prescribed("flow", -FLOW, deck.table(segment, 15, 1, notes)?, notes)),
        "CORONARY" => return coronary(deck.table(segment, 15, 7, notes)?, notes),
        "NOBOUND" => {
            return notes
                .fail(&segment.place, format!("this segment ends at no joint, so it needs an outlet: {kinds}"));
        }
        other => {
            return notes
                .fail(&segment.place, format!("the outlet kind {} is not modelled; expected {kinds}", quoted(other)));
        }
    };
    Some((boundary, None))
}
