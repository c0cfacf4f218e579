//! Reads a boundary.

use serde_json::Value;

use super::elements::Bed;
use super::recording::{Horizon, are_several_beats, pulses, repeats_within};
use super::signal;
use crate::case::keys::{self, TYPE};
use crate::case::section::{Findings, Section};
use crate::error::short;
use crate::math::signal::{Piecewise, SignalClock, constant};
use crate::model::boundary::Boundary;
use crate::model::outlet::LAWS;
use crate::model::windkessel::Windkessel;

pub enum Reading {
    Plain(Boundary),
    /// It becomes a circuit.
    Bed(Bed),
}

pub fn read(findings: &Findings, prefix: String, value: &Value, horizon: Horizon) -> Option<Reading> {
    let Some(known) = keys::boundary_keys(value) else {
        let stated = value.is_object().then(|| serde_json::json!({TYPE: value.get(TYPE)}));
        let section = Section::new(findings, prefix, keys::type_alone(), Some(stated.as_ref().unwrap_or(value)));
        if !section.has(TYPE) && section.exists() {
            let types: Vec<&str> = keys::BOUNDARIES.iter().map(|known| known.name).collect();
            section.fail::<()>(TYPE, format!("this key is missing; expected one of: {}", types.join(", ")));
        }
        section.choice(TYPE);
        return None;
    };
    let section = Section::new(findings, prefix, known, Some(value));
    section.require_declared();
    section.name("drains_to");
    let signal =
        |name| signal::read(&section, name, horizon).inspect(|signal| count_beats(&section, name, signal, horizon));
    let venous = || keys::Veins::read(&section).venous_pressure;
    Some(Reading::Plain(match section.choice(TYPE)? {
        keys::CORONARY => {
            return Bed::coronary(&section, venous(), horizon).map(|bed| Reading::Bed(bed.started(&section)));
        }
        "flow" => Boundary::Flow(inflow(&section, keys::Inflow::read(&section), signal("value")?, horizon)?),
        "pressure" => Boundary::Pressure(signal("value")?),
        "resistance" => Boundary::Resistance { venous: venous(), r: keys::Resistance::read(&section).r? },
        "reflection" => Boundary::Reflection(keys::Reflection::read(&section).coefficient?),
        "closed" => Boundary::Flow(constant(0.0)),
        "state" => signal("area").zip(signal("flow")).map(|(area, flow)| Boundary::State { area, flow })?,
        "fixed" => Boundary::Fixed,
        name => {
            let law = LAWS.iter().find(|law| law.name == name).expect("every other type is a lumped law");
            // A wrong value has been reported, so that its stand-in is never run.
            let values: Vec<f64> = law.parameters.iter().map(|it| section.number(it.name).unwrap_or(1.0)).collect();
            let circuit = (law.circuit)(&values);
            match Windkessel::of(&circuit).filter(|_| !section.has("initial_pressures")) {
                Some(outlet) => Boundary::Windkessel { outlet, venous: venous() },
                None => return Some(Reading::Bed(Bed::new(name, &circuit, venous()).started(&section))),
            }
        }
    }))
}

/// Counts the beats in a period, where a stroke volume or a rate would otherwise be applied to several as one.
fn count_beats(section: &Section, name: &str, signal: &Piecewise, horizon: Horizon) {
    /// In seconds. Unlike pulses that follow more closely may be the waves of one beat.
    const SHORTEST: f64 = 0.35;
    let (Some(period), None, true) = (horizon.period, horizon.beats, horizon.paced || section.has("stroke_volume"))
    else {
        return;
    };
    let count = pulses(signal);
    let found = &section.findings.beats;
    if signal.clock != SignalClock::Beat || !are_several_beats(count, period) {
        return;
    }
    let are_beats =
        count > 2 && period >= SHORTEST * count as f64 || repeats_within(signal, period * horizon.stretch, count);
    if are_beats && found.get().is_none_or(|other| other == count) {
        found.set(Some(count));
    } else {
        let message = format!(
            "its period of {} s holds {count} pulses, and the stroke volume and the heart rate are of one heartbeat; set \
             time.beats to the number of those",
            short(period)
        );
        section.fail::<()>(name, message);
    }
}

/// Scales a flow so that its volume in a beat is `stroke_volume`, or what it was at the case's own rate.
fn inflow(section: &Section, stated: keys::Inflow, flow: Piecewise, horizon: Horizon) -> Option<Piecewise> {
    if flow.clock != SignalClock::Beat {
        let message = "a flow on the run's clock has no heartbeat to scale; give the signal a scale instead";
        return if stated.stroke_volume.is_some() { section.fail("stroke_volume", message) } else { Some(flow) };
    }
    let Some(wanted) = stated.stroke_volume else { return Some(flow.scaled(1.0 / horizon.stretch)) };
    let Some(period) = horizon.period else {
        return section.fail("stroke_volume", "a stroke volume needs time.period");
    };
    let volume = flow.mean() * period * horizon.stretch / horizon.beats.unwrap_or(1) as f64;
    if volume <= 1e-9 * wanted {
        return section.fail(
            "stroke_volume",
            format!(
                "the flow brings {} m^3 in a heartbeat, which cannot be scaled to this; it must be above 0",
                short(volume)
            ),
        );
    }
    Some(flow.scaled(wanted / volume))
}
