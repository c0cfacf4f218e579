//! The boundaries of an open model.

use serde_json::{Value, json};

use super::activation::cosine;
use super::builder::Builder;
use super::values::{Values, tabulated};
use super::wiring::Block;
use crate::case::import::notes::{Notes, windkessel};
use crate::model::dimension::Range::{Any, NotNegative, Positive};
use crate::model::dimension::{COMPLIANCE, FLOW, PRESSURE, RESISTANCE, TIME, VOLUME};

impl Builder<'_> {
    /// Those of the capacitors of an `outlet`, which has this connection.
    fn initial_pressures(&mut self, block: &Block, pair: [usize; 2], outlet: &Value) -> Option<Vec<f64>> {
        if outlet["type"] == "windkessel" {
            return Some(vec![self.start_of(&[&format!("pressure_c:{}", block.name)], PRESSURE)?]);
        }
        let [ra1, cc] = [outlet["ra1"].as_f64()?, outlet["cc"].as_f64()?];
        let ra2 = outlet["ra2"].as_f64().or(outlet["ra2"]["table"][0][1].as_f64())?;
        let [pressure, flow] = self.initial(pair)?;
        let volume = self.start_of(&[&format!("volume_im:{}", block.name)], VOLUME)?;
        Some(vec![pressure - ra1 * flow, pressure - (ra1 + ra2) * flow + if cc > 0.0 { volume / cc } else { 0.0 }])
    }

    pub fn boundary(&mut self, block: &Block, pair: [usize; 2], values: &Values) -> Option<()> {
        let (notes, is_inlet) = (&mut self.notes, block.neighbours[0].is_empty());
        let resistance = |key: &str, notes: &mut Notes| values.number(key, RESISTANCE, NotNegative, notes);
        let compliance = |key: &str, notes: &mut Notes| values.number(key, COMPLIANCE, NotNegative, notes);
        let distal = values.optional("Pd", PRESSURE, Any, notes).unwrap_or(0.0);
        let mut boundary = match block.kind {
            "FLOW" | "PRESSURE" => {
                let (key, dimension) = if block.kind == "FLOW" { ("Q", FLOW) } else { ("P", PRESSURE) };
                values.only(&["t", key], notes);
                let signal = values.signal(key, dimension, if is_inlet || key == "P" { 1.0 } else { -1.0 }, notes)?;
                let boundary = json!({"type": block.kind.to_lowercase(), "value": signal.value()});
                self.parts.signals.push(signal);
                boundary
            }
            kind if is_inlet => {
                return notes.fail(&block.place, format!("a {kind} block drains, and so cannot be an inlet"));
            }
            "RESISTANCE" => {
                values.only(&["R", "Pd"], notes);
                windkessel(resistance("R", notes)?, 0.0, 0.0, distal)
            }
            "RCR" => {
                values.only(&["Rp", "C", "Rd", "Pd"], notes);
                let (r1, c, r2) = (resistance("Rp", notes), compliance("C", notes), resistance("Rd", notes));
                windkessel(r1?, c?, r2?, distal)
            }
            kind => {
                let own: &[&str] = if kind == "CORONARY" { &["Ra2"] } else { &["Ra2_min", "Ra2_max", "T_vc", "T_vr"] };
                values
                    .only(&[own, &["Ra1", "Ca", "Cc", "Rv1", "t", "Pim", "P_v", "closed_loop_outlet"]].concat(), notes);
                let ra2 = if kind == "CORONARY" {
                    resistance("Ra2", notes).map(Value::from)
                } else {
                    squeezed(values, self.period, notes)
                };
                let (ra1, rv1, ca, cc) = (
                    resistance("Ra1", notes),
                    resistance("Rv1", notes),
                    compliance("Ca", notes),
                    compliance("Cc", notes),
                );
                let (pim, venous) =
                    (values.signal("Pim", PRESSURE, 1.0, notes), values.number("P_v", PRESSURE, Any, notes));
                json!({
                    "type": "coronary", "ra1": ra1?, "ca": ca?, "ra2": ra2?, "cc": cc?, "rv1": rv1?, "pim": pim?.value(),
                    "venous_pressure": venous?,
                })
            }
        };
        if let Some(pressures) = self.starts_outlets.then(|| self.initial_pressures(block, pair, &boundary)).flatten() {
            boundary["initial_pressures"] = pressures.into();
        }
        self.notes.comes_from(&format!("boundaries.{}", block.name), &block.place);
        self.parts.boundaries.insert(block.name.clone(), boundary);
        Some(())
    }
}

/// A resistance whose root rises and falls with a twitch.
fn squeezed(values: &Values, period: f64, notes: &mut Notes) -> Option<Value> {
    let [low, high] =
        ["Ra2_min", "Ra2_max"].map(|key| values.number(key, RESISTANCE, NotNegative, notes).map(f64::sqrt));
    let [rise, fall] = ["T_vc", "T_vr"].map(|key| values.number(key, TIME, Positive, notes));
    let (low, high, rise, fall) = (low?, high?, rise?, fall?);
    let phase = |time: f64| if time < rise { time / rise } else { (1.0 + (time - rise) / fall).min(2.0) };
    Some(tabulated(period, |time| (low + (high - low) * cosine(phase(time))).powi(2)))
}
