//! The mean flow through imported vessels, and the outlets that give it.

use std::f64::consts::PI;

use serde_json::Value;

use crate::case::import::notes::windkessel;
use crate::math::jet::Jet;
use crate::math::polyline::Point;
use crate::math::sparse::Matrix;
use crate::model::wall::adan_thickness;

pub const DENSITY: f64 = 1050.0;
pub const VISCOSITY: f64 = 0.0045;
pub const MODULUS: f64 = 4e5;
/// The share of a beat that the ejection takes, and the mean of its square over the square of its mean.
pub const EJECTION: f64 = 0.35;
const PULSATILITY: f64 = PI * PI / (8.0 * EJECTION);
/// R2·C of every outlet, in seconds.
const DECAY: f64 = 1.3;

/// Poiseuille's, of a table of x and radius.
pub fn resistance(samples: &[(f64, f64, Point)]) -> f64 {
    let of_cone = |pair: &[(f64, f64, Point)]| {
        let a = pair[0].1;
        let b = pair[1].1;
        (pair[1].0 - pair[0].0) * (a * a + a * b + b * b) / (3.0 * (a * b).powi(3))
    };
    8.0 * VISCOSITY / PI * samples.windows(2).map(of_cone).sum::<f64>()
}

/// The mean of ρu²/2 over a beat.
pub fn kinetic(flow: f64, radius: f64) -> f64 {
    0.5 * DENSITY * PULSATILITY * (flow / (PI * radius * radius)).powi(2)
}

/// The total pressure at each node, less that at the `references`, one for each part. `sources` are the flows into
/// the nodes, and add up to zero in each part.
pub fn pressures(vessels: &[([usize; 2], f64)], sources: Vec<f64>, references: &[usize]) -> Option<Vec<f64>> {
    let mut matrix = Matrix::new(vec![0.0; sources.len()]);
    vessels.iter().for_each(|&(nodes, resistance)| matrix.connect(nodes, 1.0 / resistance, 1.0 / resistance));
    references.iter().for_each(|&node| matrix.diagonal[node] *= 2.0);
    Some(matrix.factor(&Default::default())?.solve(sources)).filter(|pressures| pressures.iter().all(|p| p.is_finite()))
}

/// A Windkessel that takes `flow` at `pressure`, matched to its vessel as far as that allows.
pub fn outlet(pressure: f64, flow: f64, radius: f64) -> Value {
    let impedance =
        (DENSITY * MODULUS * adan_thickness(Jet::constant(radius)).value / 1.5).sqrt() / (PI * radius * radius);
    let r1 = impedance.min(0.2 * pressure / flow);
    let r2 = pressure / flow - r1;
    windkessel(r1, DECAY / r2, r2, 0.0)
}
