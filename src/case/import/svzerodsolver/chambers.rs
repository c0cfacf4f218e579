//! Chambers of the heart, each by itself.

use std::f64::consts::PI;

use serde_json::{Value, json};

use super::activation;
use super::builder::{Builder, Law};
use super::values::Values;
use super::wiring::Block;
use crate::case::import::notes::Notes;
use crate::model::dimension::Range::{NotNegative, Positive};
use crate::model::dimension::{DENSITY, ELASTANCE, INERTANCE, LENGTH, NUMBER, PRESSURE, VISCOSITY, VOLUME};

/// One whose relaxed wall is exponential, from its `keys` for Emax, Kxp, Kxv and Vaso. It lacks its activation.
pub fn exponential(values: &Values, keys: [&str; 4], notes: &mut Notes) -> Option<Value> {
    let (max, pressure) =
        (values.number(keys[0], ELASTANCE, NotNegative, notes), values.number(keys[1], PRESSURE, Positive, notes));
    let rest = values.number(keys[3], VOLUME, NotNegative, notes);
    let bend = values.units.size(VOLUME) / values.number(keys[2], NUMBER, Positive, notes)?;
    Some(
        json!({"elastance": {"min": pressure? / bend, "max": max?}, "unstressed_volume": rest?, "stiffening_volume": bend}),
    )
}

impl Builder<'_> {
    pub fn chamber(&mut self, block: &Block, values: &Values) -> Option<([Law; 2], Option<Value>)> {
        let notes = &mut self.notes;
        let (activation, older) = activation::of_chamber(block, self.period, notes);
        let only = |keys: &[&str], notes: &mut Notes| values.only(&[keys, older].concat(), notes);
        let max = values.number("Emax", ELASTANCE, NotNegative, notes);
        let inertance = values.optional("Impedance", INERTANCE, NotNegative, notes).unwrap_or(0.0);
        let volume = |key: &str, notes: &mut Notes| values.number(key, VOLUME, NotNegative, notes);
        let mut chamber = match block.kind {
            "LinearElastanceChamber" | "PiecewiseCosineChamber" => {
                only(&["Emax", "Epass", "Vrest"], notes);
                let (min, rest) = (values.number("Epass", ELASTANCE, Positive, notes), volume("Vrest", notes));
                json!({"elastance": {"min": min?, "max": min? + max?}, "unstressed_volume": rest?})
            }
            "ChamberElastanceInductor" => {
                only(&["Emax", "Emin", "Vrd", "Vrs", "Impedance"], notes);
                let (min, relaxed, active) =
                    (values.number("Emin", ELASTANCE, Positive, notes), volume("Vrd", notes), volume("Vrs", notes));
                json!({"elastance": {"min": min?, "max": max?, "unstressed_volume": active?}, "unstressed_volume": relaxed?})
            }
            _ => {
                only(&["Emax", "Kxp", "Kxv", "Vaso", "Impedance"], notes);
                exponential(values, ["Emax", "Kxp", "Kxv", "Vaso"], notes)?
            }
        };
        chamber["elastance"]["activation"] = activation?;
        if let Some(volume) = self.start_of(&[&format!("Vc:{}", block.name)], VOLUME) {
            chamber["initial_volume"] = volume.into();
        }
        Some(([[0.0; 3], [0.0, 0.0, inertance]], Some(chamber)))
    }

    pub fn sphere(&mut self, block: &Block, values: &Values) -> Option<([Law; 2], Option<Value>)> {
        let keys = [
            ("radius", "radius0", LENGTH, Positive),
            ("thickness", "thick0", LENGTH, Positive),
            ("w1", "W1", PRESSURE, Positive),
            ("w2", "W2", PRESSURE, NotNegative),
            ("viscosity", "eta", VISCOSITY, NotNegative),
            ("density", "rho", DENSITY, NotNegative),
            ("active_stress", "sigma_max", PRESSURE, NotNegative),
        ];
        values.only(&[&keys.map(|key| key.1)[..], &activation::CONTRACTION].concat(), &mut self.notes);
        let numbers = keys.map(|(_, key, dimension, range)| values.number(key, dimension, range, &mut self.notes));
        let mut sphere = json!({"activation": activation::contraction(values, self.period, &mut self.notes)?});
        for (key, number) in keys.into_iter().zip(numbers) {
            sphere[key.0] = number?.into();
        }
        let mut chamber = json!({"sphere": sphere});
        if let Some(rise) = self.start_of(&[&format!("radius:{}", block.name)], LENGTH) {
            chamber["initial_volume"] = (4.0 / 3.0 * PI * (numbers[0]? + rise).powi(3)).into();
        }
        Some(([[0.0; 3]; 2], Some(chamber)))
    }
}
