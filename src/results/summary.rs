//! The figures of `summary.json`.

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::curves::Waveform;
use crate::error::Problem;

/// The version of the result files.
pub(crate) const FORMAT: u32 = 1;

/// The greatest, least and mean value over the samples.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Extremes {
    /// The greatest.
    pub systolic: f64,
    /// The least.
    pub diastolic: f64,
    /// The mean.
    pub mean: f64,
}

/// A waveform's figures, for each of [`super::tables::COLUMNS`].
pub(crate) type CurveFigures = [Extremes; 5];

/// A probe's figures.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ProbeSummary {
    /// The probe's name.
    pub name: String,
    /// In Pa.
    #[serde(rename = "p_Pa")]
    pub pressure: Extremes,
    /// In m³/s.
    #[serde(rename = "q_m3_per_s")]
    pub flow: Extremes,
}

/// A compartment's figures.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CompartmentSummary {
    /// Its node's name.
    pub name: String,
    /// In Pa.
    #[serde(rename = "p_Pa")]
    pub pressure: Extremes,
    /// In m³. As everywhere, `systolic` is the greatest.
    #[serde(rename = "V_m3")]
    pub volume: Extremes,
}

/// A link's figures.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LinkSummary {
    /// The link's name.
    pub name: String,
    /// In m³/s.
    #[serde(rename = "q_m3_per_s")]
    pub flow: Extremes,
}

/// How a run went.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The version of the result files.
    pub format: u32,
    /// The version of hemowave.
    pub version: String,
    /// The case's name.
    pub name: String,
    /// `subsonic`, `collocation`, `mixed` if vessels differ, or `circuit` if there is no elastic vessel.
    #[serde(default = "scheme_of_format_1")]
    pub scheme: String,
    /// `cpu`, `gpu` or `reference`.
    pub backend: String,
    /// `f64` or `f32`.
    pub precision: String,
    /// `device` or `host`.
    pub coupling: String,
    /// `global` or `local`.
    pub stepping: String,
    /// The instruction set or the adapter.
    pub hardware: String,
    /// The threads that stepped.
    pub threads: usize,
    /// The cells of the mesh.
    pub cells: usize,
    /// The time steps; with local steps, those of the finest level.
    pub steps: u64,
    /// Cells times stages, over the run.
    pub cell_updates: u64,
    /// The whole periods that were run.
    pub cycles: usize,
    /// Whether the last two cycles agree to within the tolerance.
    pub periodic: bool,
    /// The waveform error between each cycle and the one before.
    pub changes: Vec<f64>,
    /// How often a cell had no steady profile, or a jump no matching area.
    pub fallbacks: u64,
    /// The wall time of the stepping.
    pub solve_seconds: f64,
    /// Waits for the GPU.
    pub readbacks: u64,
    /// Compute dispatches.
    pub dispatches: u64,
    /// The change of the stored volume less the net inflow, over the stored volume.
    pub volume_error: f64,
    /// In the last whole beat, if the case has a heart and an end. The figures below are then of that beat alone.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub heart_rate_bpm: Option<f64>,
    /// Each probe's figures.
    pub probes: Vec<ProbeSummary>,
    /// Each compartment's.
    #[serde(default)]
    pub compartments: Vec<CompartmentSummary>,
    /// Each link's.
    #[serde(default)]
    pub links: Vec<LinkSummary>,
    /// What looked wrong.
    pub warnings: Vec<Problem>,
    pub(crate) case: Box<RawValue>,
}

pub(crate) fn scheme_of_format_1() -> String {
    "collocation".into()
}

impl Summary {
    /// No two runs of a case take the same time to the nanosecond.
    pub(crate) fn is_same_run(&self, other: &Self) -> bool {
        (self.solve_seconds, self.steps, self.case.get()) == (other.solve_seconds, other.steps, other.case.get())
    }
}

impl Waveform {
    /// Over all its samples.
    pub(crate) fn figures(&self) -> CurveFigures {
        [&self.pressure, &self.flow, &self.area, &self.velocity, &self.volume].map(|curve| Extremes::of(curve))
    }
}

impl ProbeSummary {
    pub(crate) fn of((waveform, &[pressure, flow, ..]): (&Waveform, &CurveFigures)) -> Self {
        Self { name: waveform.name.clone(), pressure, flow }
    }
}

impl CompartmentSummary {
    pub(crate) fn of((waveform, &[pressure, .., volume]): (&Waveform, &CurveFigures)) -> Self {
        Self { name: waveform.name.clone(), pressure, volume }
    }
}

impl LinkSummary {
    pub(crate) fn of((waveform, &[_, flow, ..]): (&Waveform, &CurveFigures)) -> Self {
        Self { name: waveform.name.clone(), flow }
    }
}

impl Extremes {
    pub(crate) fn of(values: &[f64]) -> Self {
        Self {
            systolic: values.iter().copied().fold(f64::MIN, f64::max),
            diastolic: values.iter().copied().fold(f64::MAX, f64::min),
            mean: values.iter().sum::<f64>() / values.len() as f64,
        }
    }
}
