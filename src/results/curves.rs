//! Values against time at a probe, and against position in a vessel.

use serde::{Deserialize, Serialize};

/// What a waveform is of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum Kind {
    #[default]
    Probe,
    LinkProbe,
    Compartment,
    Chamber,
    Link,
}

/// What a probe, a compartment or a link recorded at each sample. A curve that it does not have is empty: a probe on a link
/// has no area or velocity, a compartment a pressure and a volume alone, and a link a flow alone.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Waveform {
    /// Its name.
    pub name: String,
    /// In Pa.
    pub pressure: Vec<f64>,
    /// In m³/s, positive from the vessel's `from` node to its `to` node.
    pub flow: Vec<f64>,
    /// In m².
    pub area: Vec<f64>,
    /// In m/s.
    pub velocity: Vec<f64>,
    /// In m³.
    #[serde(default)]
    pub volume: Vec<f64>,
    /// In Pa, with the sign of the flow. This and the next four need `output.derived`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub wall_shear_stress: Vec<f64>,
    /// In Pa: the waves that run with the mean flow, on top of the first sample's pressure.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub forward_pressure: Vec<f64>,
    /// In Pa: the rest of the pressure.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub backward_pressure: Vec<f64>,
    /// In W/(m² s²), and never negative.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub forward_intensity: Vec<f64>,
    /// In W/(m² s²), and never positive.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub backward_intensity: Vec<f64>,
    #[serde(default)]
    pub(crate) kind: Kind,
}

impl Waveform {
    pub(crate) fn new(name: &str, kind: Kind) -> Self {
        Self { name: name.into(), kind, ..Self::default() }
    }

    /// From a pressure, a flow, an area and a velocity at each sample.
    pub(crate) fn of_probe(name: &str, readings: &[[f64; 4]]) -> Self {
        let [pressure, flow, area, velocity] = [0, 1, 2, 3].map(|k| readings.iter().map(|it| it[k]).collect());
        Self { pressure, flow, area, velocity, ..Self::new(name, Kind::Probe) }
    }
}

/// The cells of one vessel.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct VesselState {
    /// The vessel's name.
    pub name: String,
    /// The cells' centres.
    pub x: Vec<f64>,
    /// The cells' mean areas.
    pub area: Vec<f64>,
    /// The cells' mean flows.
    pub flow: Vec<f64>,
    /// The pressure from the means.
    pub pressure: Vec<f64>,
    /// The cells' mean A0.
    pub reference_area: Vec<f64>,
}

/// The greatest magnitude.
pub(crate) fn magnitude(curve: &[f64]) -> f64 {
    curve.iter().fold(0.0, |size, value| value.abs().max(size))
}

/// The RMS difference between two sets of curves, each over the largest magnitude of the expected one (at
/// least a thousandth of the largest among all), at the worst curve.
pub(crate) fn waveform_error<'a>(pairs: impl Iterator<Item = (&'a [f64], &'a [f64])> + Clone) -> f64 {
    let floor = 1e-3 * pairs.clone().map(|(_, expected)| magnitude(expected)).fold(0.0, f64::max);
    let error = |(found, expected): (&[f64], &[f64])| {
        let squares: f64 = found.iter().zip(expected).map(|(a, b)| (a - b) * (a - b)).sum();
        (squares / expected.len() as f64).sqrt() / magnitude(expected).max(floor)
    };
    pairs.map(error).fold(0.0, f64::max)
}
