//! svOneDSolver's cards, which are in CGS units.

use std::collections::HashMap;
use std::f64::consts::PI;

use serde_json::{Map, Value, json};

use crate::case::Case;
use crate::case::import::{Notes, linear, periodic, share_friction, windkessel};
use crate::error::{Error, Result, quoted, suggestion};

/// Each card, with the least number of fields after its name.
const CARDS: [(&str, usize); 11] = [
    ("MODEL", 1),
    ("NODE", 4),
    ("JOINT", 4),
    ("JOINTINLET", 2),
    ("JOINTOUTLET", 2),
    ("SEGMENT", 16),
    ("MATERIAL", 7),
    ("DATATABLE", 2),
    ("SOLVEROPTIONS", 6),
    ("OUTPUT", 0),
    ("INCLUDE", 0),
];
const PRESSURE: f64 = 0.1;
const RESISTANCE: f64 = 1e5;

struct Card<'a> {
    place: String,
    /// Without the card's name.
    fields: Vec<&'a str>,
    /// The rows of a table.
    rows: Vec<[f64; 2]>,
}

impl Card<'_> {
    fn number(&self, index: usize, notes: &mut Notes) -> Option<f64> {
        let field = self.fields.get(index).copied().unwrap_or("");
        number(field).or_else(|| {
            notes.fail(&self.place, format!("found {} as field {}; expected a number", quoted(field), index + 2))
        })
    }
}

fn number(field: &str) -> Option<f64> {
    field.replace(['D', 'd'], "e").parse().ok().filter(|number: &f64| number.is_finite())
}

/// The cards by their kind, and those with names by kind and name in capitals.
#[derive(Default)]
struct Deck<'a> {
    cards: HashMap<&'static str, Vec<Card<'a>>>,
    named: HashMap<(&'static str, String), usize>,
}

impl<'a> Deck<'a> {
    fn parse(text: &'a str, source: &str, notes: &mut Notes) -> Self {
        let (mut deck, mut in_table) = (Self::default(), false);
        for (index, line) in text.lines().enumerate() {
            let words = line.split(|c: char| c.is_whitespace() || c == ',').filter(|word| !word.is_empty());
            let fields: Vec<&str> = words.take_while(|word| !word.starts_with('#')).collect();
            let (Some(first), place) = (fields.first(), format!("{source}, line {}", index + 1)) else { continue };
            let kind = CARDS.iter().find(|card| card.0.eq_ignore_ascii_case(first));
            if first.eq_ignore_ascii_case("ENDDATATABLE") {
                in_table = false;
            } else if let Some(&(kind, least)) = kind {
                in_table = kind == "DATATABLE" && fields.len() > least;
                if fields.len() <= least {
                    notes.fail::<()>(
                        place,
                        format!("this {kind} card has {} fields after its name; it needs {least}", fields.len() - 1),
                    );
                    continue;
                }
                let list = deck.cards.entry(kind).or_default();
                deck.named.entry((kind, fields.get(1).unwrap_or(&"").to_uppercase())).or_insert(list.len());
                list.push(Card { place, fields: fields[1..].to_vec(), rows: Vec::new() });
            } else if let Some(table) =
                deck.cards.get_mut("DATATABLE").and_then(|tables| tables.last_mut()).filter(|_| in_table)
            {
                match fields.iter().map(|field| number(field)).collect::<Option<Vec<f64>>>() {
                    Some(numbers) if numbers.len().is_multiple_of(2) => table.rows.extend(numbers.as_chunks::<2>().0),
                    _ => {
                        _ = notes.fail::<()>(
                            place,
                            format!("found {}; expected a time and a value, with decimal points", quoted(line.trim())),
                        )
                    }
                }
            } else {
                notes.fail::<()>(
                    place,
                    format!("unknown card {}; {}", quoted(first), suggestion(first, CARDS.map(|card| card.0))),
                );
            }
        }
        deck
    }

    fn all(&self, kind: &str) -> &[Card<'a>] {
        self.cards.get(kind).map_or(&[], Vec::as_slice)
    }

    /// The card of `kind` that the field `index` of `user` names.
    fn find(&self, kind: &'static str, user: &Card, index: usize, notes: &mut Notes) -> Option<&Card<'a>> {
        let name = user.fields[index];
        let found = self.named.get(&(kind, name.to_uppercase())).map(|&index| &self.all(kind)[index]);
        found.or_else(|| {
            notes.fail(
                &user.place,
                format!(
                    "no {kind} is called {}; {}",
                    quoted(name),
                    suggestion(name, self.all(kind).iter().map(|card| card.fields[0]))
                ),
            )
        })
    }

    /// The table that the field `index` of `user` names, with at least `least` rows.
    fn table(&self, user: &Card, index: usize, least: usize, notes: &mut Notes) -> Option<&Card<'a>> {
        let table = self.find("DATATABLE", user, index, notes)?;
        if table.rows.len() < least {
            notes.fail(&table.place, format!("this table has {} rows; it needs {least}", table.rows.len()))
        } else {
            Some(table)
        }
    }

    fn signal(&self, user: &Card, index: usize, unit: f64, notes: &mut Notes) -> Option<(Value, f64)> {
        let table = self.table(user, index, 1, notes)?;
        Some(notes.signal(&table.place, table.rows.iter().map(|[time, value]| [*time, value * unit]).collect()))
    }

    /// Each segment's joint at its start and at its end.
    fn joints(&self, notes: &mut Notes) -> Vec<[Option<String>; 2]> {
        let mut ends = vec![[None, None]; self.all("SEGMENT").len()];
        for joint in self.all("JOINT") {
            for (kind, field, side) in [("JOINTINLET", 2, 1), ("JOINTOUTLET", 3, 0)] {
                let Some(list) = self.find(kind, joint, field, notes) else { continue };
                if list.fields[1].parse() != Ok(list.fields.len() - 2) {
                    notes.fail::<()>(
                        &list.place,
                        format!(
                            "the count is {}, but {} segments follow",
                            quoted(list.fields[1]),
                            list.fields.len() - 2
                        ),
                    );
                }
                for field in &list.fields[2..] {
                    match field.parse().ok().and_then(|segment: usize| ends.get_mut(segment)) {
                        Some(end) if end[side].is_none() => end[side] = Some(joint.fields[0].to_owned()),
                        Some(_) => {
                            _ = notes.fail::<()>(&list.place, format!("that end of segment {field} is in two joints"))
                        }
                        None => {
                            _ = notes.fail::<()>(
                                &list.place,
                                format!("found {}; expected a segment's position in the file, from 0", quoted(field)),
                            )
                        }
                    }
                }
            }
        }
        ends
    }
}

pub fn read(text: &str, source: &str) -> Result<Case> {
    let mut notes = Notes::default();
    let deck = Deck::parse(text, source, &mut notes);
    let (Some(options), Some(first)) = (deck.all("SOLVEROPTIONS").last(), deck.all("SEGMENT").first()) else {
        notes.fail::<()>(source, "an svOneDSolver model needs a SEGMENT card and a SOLVEROPTIONS card");
        return Err(Error::Input(notes.problems));
    };
    // Our blood is that of the first segment's material.
    let blood = deck.find("MATERIAL", first, 9, &mut notes).and_then(|material| {
        let [density, viscosity, pressure] = [2, 3, 4].map(|index| material.number(index, &mut notes));
        Some([density?, viscosity?, pressure?])
    });
    let Some([density, viscosity, pressure]) = blood else { return Err(Error::Input(notes.problems)) };

    let (mut vessels, mut nodes, mut boundaries, mut period) = (Vec::new(), Map::new(), Map::new(), 0.0);
    for (index, (segment, [start, end])) in deck.all("SEGMENT").iter().zip(deck.joints(&mut notes)).enumerate() {
        let name = segment.fields[0];
        let ends = [start.clone().unwrap_or(format!("{name}_inlet")), end.clone().unwrap_or(format!("{name}_outlet"))];
        if index == 0 {
            let (kind, unit) = match options.fields[5].to_uppercase().as_str() {
                "FLOW" => ("flow", 1e-6),
                "PRESSURE_WAVE" | "PRESSURE" => ("pressure", PRESSURE),
                other => notes
                    .fail(
                        &options.place,
                        format!("found the inlet kind {}; expected FLOW or PRESSURE_WAVE", quoted(other)),
                    )
                    .unwrap_or(("flow", 1.0)),
            };
            if options.fields[5].eq_ignore_ascii_case("PRESSURE") {
                notes.warn(
                    &options.place,
                    "the inlet kind PRESSURE sets the pressure here; svOneDSolver imposes nothing for it",
                );
            }
            if let Some((value, last)) = deck.signal(options, 4, unit, &mut notes) {
                boundaries.insert(ends[0].clone(), json!({"type": kind, "value": value}));
                period = last;
            }
        } else if start.is_none() {
            notes.fail::<()>(&segment.place, "this segment starts at no joint, and only the first one has an inlet");
        }
        if end.is_none() {
            boundaries.extend(outlet(&deck, segment, &mut notes).map(|outlet| (ends[1].clone(), outlet)));
        }
        for (node, field) in ends.iter().zip([4, 5]) {
            let card = segment.fields[field].parse().ok().and_then(|position: usize| deck.all("NODE").get(position));
            let position = card.map(|card| [1, 2, 3].map(|axis| 0.01 * card.number(axis, &mut notes).unwrap_or(0.0)));
            nodes.extend(position.map(|position| (node.clone(), json!(position))));
        }
        vessels.extend(vessel(&deck, segment, ends, [density, viscosity], &mut notes));
    }
    notes.warn(
        source,
        "the run uses cells of 1 cm, or less where a wall needs it, and its own time step, and goes on until \
             periodic; the elements and steps in the file are not used",
    );
    notes.warn(
        source,
        "the convective flux is Q^2/A, without svOneDSolver's factor for the velocity profile, and there is \
             no axial viscosity",
    );
    let mut case = json!({
        "format": 1, "name": deck.all("MODEL").first().map_or("svonedsolver", |card| card.fields[0]),
        "blood": {"density": 1e3 * density, "viscosity": 0.1 * viscosity}, "solver": {"junctions": "static_pressure"},
        "initial": {"pressure": PRESSURE * pressure}, "time": periodic(period),
        "vessels": vessels, "boundaries": boundaries, "nodes": nodes,
    });
    share_friction(&mut case);
    notes.into_case(case, source)
}

fn vessel(deck: &Deck, segment: &Card, [from, to]: [String; 2], blood: [f64; 2], notes: &mut Notes) -> Option<Value> {
    match segment.fields[10].to_uppercase().as_str() {
        "NONE" => {}
        "STENOSIS" => {
            return notes.fail(
                &segment.place,
                "STENOSIS losses are not modelled yet; use the loss kind NONE to run without them",
            );
        }
        kind if kind.starts_with("BRANCH_") || kind == "BIFURCATION_BRANCH" => {
            notes.warn(&segment.place, "losses at branches change nothing, here as in svOneDSolver")
        }
        other => return notes.fail(&segment.place, format!("unknown loss kind {}; expected NONE", quoted(other))),
    }
    let material = deck.find("MATERIAL", segment, 9, notes)?;
    let [length, start, end, flow] = [2, 6, 7, 8].map(|index| segment.number(index, notes));
    let [density, viscosity, pressure, profile, k1] = [2, 3, 4, 5, 6].map(|index| material.number(index, notes));
    let (length, radii) = (length?, [start?, end?].map(|area| (area / PI).sqrt()));
    if !(length > 0.0 && radii[0] > 0.0 && radii[1] > 0.0) {
        return notes.fail(&segment.place, "the length and the two areas must be above 0");
    }
    if density? != blood[0] || blood[1] == 0.0 && viscosity? != 0.0 {
        return notes.fail(
            &material.place,
            "this material's fluid differs from the first segment's; a network has one density",
        );
    }
    if flow? != 0.0 {
        notes.warn(&segment.place, "initial flows are not used; the run starts at rest");
    }
    let (exponents, stiffness) = match material.fields[1].to_uppercase().as_str() {
        "LINEAR" => {
            notes.warn(&material.place, "friction acts here; svOneDSolver has none with a LINEAR material");
            ([0.5, 0.0], json!(PRESSURE * k1?))
        }
        "OLUFSEN" => {
            let (k1, k2, k3) = (k1?, material.number(7, notes)?, material.number(8, notes)?);
            let (factor, taper) = (PRESSURE * 4.0 / 3.0, (radii[1] - radii[0]) / (0.01 * length));
            let formula = format!("{factor:?}*({k1:?}*exp({k2:?}*({:?} + {taper:?}*x)) + {k3:?})", radii[0]);
            (
                [0.0, -0.5],
                if taper == 0.0 {
                    json!(factor * (k1 * (k2 * radii[0]).exp() + k3))
                } else {
                    json!({"formula": formula})
                },
            )
        }
        other => {
            return notes
                .fail(&material.place, format!("unknown material kind {}; expected LINEAR or OLUFSEN", quoted(other)));
        }
    };
    let thicker = if blood[1] == 0.0 { 1.0 } else { viscosity? / blood[1] };
    Some(json!({
        "name": segment.fields[0], "from": from, "to": to, "length": 0.01 * length,
        "radius": linear(radii.map(|radius| 0.01 * radius)),
        "stiffness": stiffness, "exponents": exponents, "external_pressure": PRESSURE * pressure?,
        "friction_factor": 2.0 * (profile? + 2.0) * thicker,
    }))
}

fn outlet(deck: &Deck, segment: &Card, notes: &mut Notes) -> Option<Value> {
    let mut values = |least: usize| {
        let rows = &deck.table(segment, 15, least, notes)?.rows;
        Some([0, 1, 2, 3].map(|row| rows.get(row).map_or(0.0, |row| row[1])))
    };
    match segment.fields[14].to_uppercase().as_str() {
        "PRESSURE" => values(1).map(|[p, ..]| json!({"type": "pressure", "value": PRESSURE * p})),
        "RESISTANCE" => values(1).map(|[r, venous, ..]| windkessel(RESISTANCE * r, 0.0, 0.0, PRESSURE * venous)),
        "RCR" => values(3)
            .map(|[r1, c, r2, venous]| windkessel(RESISTANCE * r1, c / RESISTANCE, RESISTANCE * r2, PRESSURE * venous)),
        "PRESSURE_WAVE" => {
            notes.warn(
                &segment.place,
                "a PRESSURE_WAVE outlet is applied here, with the inlet's period; svOneDSolver ignores it",
            );
            deck.signal(segment, 15, PRESSURE, notes).map(|(value, _)| json!({"type": "pressure", "value": value}))
        }
        "CORONARY" => notes
            .fail(&segment.place, "CORONARY outlets are not modelled yet; use RCR to run without the heart's squeeze"),
        "NOBOUND" => notes
            .fail(&segment.place, "this segment ends at no joint, so it needs an outlet: RCR, RESISTANCE or PRESSURE"),
        other => notes.fail(
            &segment.place,
            format!(
                "the outlet kind {} is not modelled; expected RCR, RESISTANCE, PRESSURE or PRESSURE_WAVE",
                quoted(other)
            ),
        ),
    }
}
