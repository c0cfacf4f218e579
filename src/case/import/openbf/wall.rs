//! A vessel's wall.

use std::f64::consts::PI;

use serde_json::{Value, json};

use super::dialect::Dialect;
use super::entry::Entry;
use crate::case::import::notes::Notes;
use crate::math::jet::Jet;
use crate::model::dimension::Range::{Any, Between, NotNegative, Positive};
use crate::model::wall::adan_thickness;

#[derive(Clone, Copy)]
pub struct Wall {
    pub length: f64,
    pub radii: [f64; 2],
    modulus: f64,
    /// jaxFlowSim's K, in place of the modulus and the thickness.
    beta: Option<f64>,
    /// `None` follows the local radius.
    thickness: Option<f64>,
    pub pressure: f64,
    pub profile: f64,
    /// `visco-elastic`, and the wall's viscosity of version 1.
    viscoelastic: bool,
    phi: f64,
}

impl Wall {
    pub fn read(entry: &Entry, dialect: Dialect, notes: &mut Notes) -> Option<Self> {
        let version_1 = dialect != Dialect::Version2;
        // Version 1 takes R0 first, and version 2 Rp.
        let is_uniform = version_1 && entry.has("R0");
        if entry.has("R0") && (entry.has("Rp") || is_uniform && entry.has("Rd")) {
            let unused = if is_uniform { "Rp and Rd are not used beside R0" } else { "R0 is not used beside Rp" };
            notes.note(entry.at("R0"), format!("{unused}, here as in openBF"));
        }
        let key = if entry.has("Rp") && !is_uniform { "Rp" } else { "R0" };
        let proximal = match entry.number("A0", Positive, notes) {
            Some(area) if !entry.has(key) => Some((area / PI).sqrt()),
            _ => entry.required(key, Positive, notes),
        };
        let distal = entry.number("Rd", Positive, notes).filter(|_| !is_uniform);
        let radii = proximal.map(|proximal| [proximal, distal.unwrap_or(proximal)]);
        if !version_1 && radii.is_some_and(|[from, to]| from != to) {
            notes.note(
                entry.at("Rd"),
                "vessels taper from Rp to Rd, as documented; openBF 2.8 all but ignores taper, so its \
                     own results differ",
            );
        }
        let (length, beta) = (entry.required("L", Positive, notes), entry.number("beta", Positive, notes));
        let modulus = beta.or_else(|| entry.required("E", Positive, notes));
        if entry.is("visco-elastic", true) {
            notes.note(
                entry.at("visco-elastic"),
                "a viscous wall has the coefficient that openBF 2.8 works out. Its time step applies that twice, so for its \
                 own results add --set 'vessels.*.viscoelastic_time*=2'",
            );
        }
        for flag in ["visco-elastic", "inlet_impedance_matching", "to_save"] {
            if entry.has(flag) && !entry.is(flag, true) && !entry.is(flag, false) {
                notes.refuse(entry.at(flag), "expected true or false");
            }
        }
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
            beta,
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
        self.beta.map_or(self.modulus * share / 1.5, |beta| 0.5 * beta)
    }

    /// The wave speed at one end.
    pub fn speed(&self, side: usize, density: f64) -> f64 {
        (self.stiffness(self.radii[side]) / density).sqrt()
    }

    /// The vessel's keys of its stiffness and its viscosity.
    pub fn keys(&self) -> Vec<(&'static str, Value)> {
        let mut keys = match self.beta {
            Some(beta) => vec![("stiffness", beta.into())],
            None => vec![
                ("young_modulus", self.modulus.into()),
                ("thickness", self.thickness.map_or(json!("adan"), Value::from)),
            ],
        };
        keys.extend(self.viscosity());
        keys
    }

    /// openBF adds Cv·∂²q/∂x², which is τ = Cv/c².
    fn viscosity(&self) -> Option<(&'static str, Value)> {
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

    /// ρc/A at one end, at this `pressure`.
    pub fn impedance(&self, side: usize, density: f64, pressure: Option<f64>) -> f64 {
        let rise = pressure.map_or(0.0, |pressure| pressure - self.pressure);
        let stretch = (1.0 + 0.5 * rise / self.stiffness(self.radii[side])).max(0.5);
        density * self.speed(side, density) / (PI * self.radii[side].powi(2) * stretch.powf(1.5))
    }
}
