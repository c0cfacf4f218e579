//! A vessel's wall.

use std::f64::consts::PI;

use serde_json::{Value, json};

use super::entry::Entry;
use crate::case::import::notes::Notes;
use crate::math::jet::Jet;
use crate::model::dimension::Range::{Any, Between, NotNegative, Positive};
use crate::model::wall::adan_thickness;

pub struct Wall {
    pub length: f64,
    pub radii: [f64; 2],
    pub modulus: f64,
    /// `None` follows the local radius.
    pub thickness: Option<f64>,
    pub pressure: f64,
    pub profile: f64,
    /// `visco-elastic`, and the wall's viscosity of version 1.
    viscoelastic: bool,
    phi: f64,
}

impl Wall {
    pub fn read(entry: &Entry, version_1: bool, notes: &mut Notes) -> Option<Self> {
        if ["initial_flow", "initial_pressure"]
            .iter()
            .any(|key| entry.number(key, Any, notes).is_some_and(|value| value != 0.0))
        {
            notes.warn(
                entry.at("initial_flow"),
                "initial flows and pressures are not used; the run starts at rest at Pext",
            );
        }
        if entry.has("R0") && entry.has("Rp") {
            notes.warn(entry.at("R0"), "R0 is not used beside Rp");
        }
        let proximal = entry.required(if entry.has("Rp") { "Rp" } else { "R0" }, Positive, notes);
        let radii = proximal.map(|proximal| [proximal, entry.number("Rd", Positive, notes).unwrap_or(proximal)]);
        if !version_1 && radii.is_some_and(|[from, to]| from != to) {
            notes.warn(
                entry.at("Rd"),
                "vessels taper from Rp to Rd, as documented; openBF 2.8 all but ignores taper, so its \
                     own results differ",
            );
        }
        let (length, modulus) = (entry.required("L", Positive, notes), entry.required("E", Positive, notes));
        let middle = radii.filter(|_| version_1).map(|[from, to]| 0.5 * (from + to));
        Some(Self {
            thickness: entry
                .number("h0", NotNegative, notes)
                .filter(|&h| h != 0.0)
                .or(middle.map(|radius| radius * adan_thickness(Jet::constant(radius)).value)),
            pressure: entry.number("Pext", Any, notes).unwrap_or(0.0),
            profile: entry.number("gamma_profile", Between(-2.0, 1e9), notes).unwrap_or(if version_1 {
                9.0
            } else {
                2.0
            }),
            viscoelastic: entry.is("visco-elastic", true),
            phi: entry.number("phi", NotNegative, notes).unwrap_or(0.0),
            length: length?,
            radii: radii?,
            modulus: modulus?,
        })
    }

    /// ρc² at A0, where that has this `radius`.
    fn stiffness(&self, radius: f64) -> f64 {
        let share = self.thickness.map_or(adan_thickness(Jet::constant(radius)).value, |thickness| thickness / radius);
        self.modulus * share / 1.5
    }

    /// The wave speed at one end.
    pub fn speed(&self, side: usize, density: f64) -> f64 {
        (self.stiffness(self.radii[side]) / density).sqrt()
    }

    /// The key of its viscosity with its value, if it has one. openBF adds Cv·∂²q/∂x², which is τ = Cv/c².
    pub fn viscosity(&self) -> Option<(&'static str, Value)> {
        let time = |share: f64| {
            let radius = self.radii[0] + share * (self.radii[1] - self.radii[0]);
            (0.6 + 0.00075 / radius) / (PI.sqrt() * radius * self.stiffness(radius))
        };
        let table = (0..=8).map(|row| f64::from(row) / 8.0).map(|share| [share * self.length, time(share)]);
        let field =
            if self.radii[0] == self.radii[1] { json!(time(0.0)) } else { json!({"table": table.collect::<Vec<_>>()}) };
        self.viscoelastic
            .then_some(("viscoelastic_time", field))
            .or((self.phi > 0.0).then(|| ("wall_viscosity", self.phi.into())))
    }

    /// ρc/A at one end.
    pub fn impedance(&self, side: usize, density: f64) -> f64 {
        density * self.speed(side, density) / (PI * self.radii[side].powi(2))
    }
}
