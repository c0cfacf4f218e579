//! What stands at a node with one vessel.

use serde_json::Value;

use super::signal::{self, Horizon};
use crate::case::keys;
use crate::case::section::Findings;
use crate::case::section::Section;
use crate::error::short;
use crate::math::signal::{Piecewise, constant};

/// In SI in a network, and scaled in a mesh.
#[derive(Clone, Debug)]
pub enum Boundary {
    /// Into the network. A closed end has none.
    Flow(Piecewise),
    Pressure(Piecewise),
    Windkessel {
        r1: f64,
        c: f64,
        r2: f64,
        venous: f64,
    },
    Resistance {
        r: f64,
        venous: f64,
    },
    Reflection(f64),
    /// The outer state of an HLL face. The flow counts along the vessel.
    State {
        area: Piecewise,
        flow: Piecewise,
    },
    Fixed,
}

impl Boundary {
    /// Its `type` in a case.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Flow(flow) if flow.is_constant() && flow.mean() == 0.0 => "closed",
            Self::Flow(_) => "flow",
            Self::Pressure(_) => "pressure",
            Self::Windkessel { .. } => "windkessel",
            Self::Resistance { .. } => "resistance",
            Self::Reflection(_) => "reflection",
            Self::State { .. } => "state",
            Self::Fixed => "fixed",
        }
    }

    pub fn read(findings: &Findings, prefix: String, value: &Value, horizon: Horizon) -> Option<Self> {
        let Some(keys) = keys::boundary_keys(value) else {
            let type_alone = value.is_object().then(|| serde_json::json!({"type": value.get("type")}));
            let section = Section::new(findings, prefix, &[keys::TYPE], Some(type_alone.as_ref().unwrap_or(value)));
            if !section.has("type") && section.exists() {
                section.fail::<()>(
                    "type",
                    format!("this key is missing; expected one of: {}", keys::BOUNDARY_TYPES.join(", ")),
                );
            }
            section.choice("type");
            return None;
        };
        let section = Section::new(findings, prefix, keys, Some(value));
        let required = keys.iter().filter(|key| key.default.is_empty() && key.name != "stroke_volume");
        section.require(&required.map(|key| key.name).collect::<Vec<_>>());
        let signal = |name| signal::read(&section, name, horizon);
        let [r1, c, r2, r, venous] = ["r1", "c", "r2", "r", "venous_pressure"].map(|name| section.number(name));
        Some(match section.choice("type")? {
            "flow" => Self::Flow(inflow(&section, signal("value")?, horizon)?),
            "pressure" => Self::Pressure(signal("value")?),
            "windkessel" => Self::Windkessel { r1: r1?, c: c?, r2: r2?, venous: venous? },
            "resistance" => Self::Resistance { r: r?, venous: venous? },
            "reflection" => Self::Reflection(section.number("coefficient")?),
            "closed" => Self::Flow(constant(0.0)),
            "state" => signal("area").zip(signal("flow")).map(|(area, flow)| Self::State { area, flow })?,
            _ => Self::Fixed,
        })
    }
}

/// Scales a flow so that its volume in a beat is `stroke_volume`, or what it was at the case's own rate.
fn inflow(section: &Section, flow: Piecewise, horizon: Horizon) -> Option<Piecewise> {
    let Some(wanted) = section.number("stroke_volume") else { return Some(flow.scaled(1.0 / horizon.stretch)) };
    let Some(period) = horizon.period else {
        return section.fail("stroke_volume", "a stroke volume needs time.period");
    };
    let volume = flow.mean() * period * horizon.stretch;
    if volume <= 1e-9 * wanted {
        return section.fail(
            "stroke_volume",
            format!(
                "the flow brings {} m^3 in a period, which cannot be scaled to this; it must be above 0",
                short(volume)
            ),
        );
    }
    Some(flow.scaled(wanted / volume))
}
