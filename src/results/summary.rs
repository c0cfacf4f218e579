//! The figures of `summary.json`.

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::curves::Waveform;
use super::pulse::Index;
use crate::error::Problem;
use crate::math::folds;
use crate::network::output::ProbePair;

/// The version of the result files.
pub(crate) const FORMAT: u32 = 1;

/// How a job has ended. Its numbers are the answer only if that is [`Status::Ok`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    /// It has passed its checks.
    #[default]
    Ok,
    /// It sought the periodic state, and did not reach it.
    NotPeriodic,
    /// Its mesh or its steps could not be made fine enough.
    NotAccurate,
    /// It broke down, or its numbers are impossible.
    Failed,
    /// It is a member of a sweep whose case was refused.
    BadInput,
}

impl std::fmt::Display for Status {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(f)
    }
}

/// The greatest, least and mean value in the last beat.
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
    /// Systolic less diastolic, in Pa. This and the next four are `None` in the results of format 1's release.
    #[serde(default, rename = "pulse_pressure_Pa")]
    pub pulse_pressure: Option<f64>,
    /// The second systolic peak or shoulder less the first, over the pulse pressure.
    #[serde(default)]
    pub augmentation_index: Option<f64>,
    /// The mean magnitude of the wall shear stress, in Pa.
    #[serde(default, rename = "wss_mean_Pa")]
    pub mean_shear_stress: Option<f64>,
    /// From 0 for a shear in one direction, to 0.5 for one without a mean.
    #[serde(default, rename = "osi")]
    pub oscillatory_shear_index: Option<f64>,
    /// The height of the backward wave over that of the forward one.
    #[serde(default)]
    pub reflection_magnitude: Option<f64>,
    /// Why some of those are undefined.
    #[serde(default)]
    pub reason: Option<String>,
}

/// The figures of a pair of probes.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PairSummary {
    /// The pair's name.
    pub name: String,
    /// The first probe.
    pub from: String,
    /// The second.
    pub to: String,
    /// The pulse wave velocity from foot to foot, in m/s.
    #[serde(rename = "pwv_m_per_s")]
    pub pulse_wave_velocity: Option<f64>,
    /// The systolic pressure at `to` over that at `from`, as in the ankle-brachial index.
    pub systolic_ratio: Option<f64>,
    /// The same of the mean pressures, as in the fractional flow reserve.
    pub mean_ratio: Option<f64>,
    /// How much farther the pulse travels to `to` than to `from`, in m.
    #[serde(rename = "path_m")]
    pub path: Option<f64>,
    /// How much later its foot arrives there, in s.
    #[serde(rename = "transit_time_s")]
    pub transit_time: Option<f64>,
    /// Why some of those are undefined.
    pub reason: Option<String>,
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
    /// Whether the numbers are the answer, or what was missed.
    #[serde(default)]
    pub status: Status,
    /// Why, unless that is [`Status::Ok`].
    #[serde(default)]
    pub reason: Option<String>,
    /// Tells the case's file from others.
    #[serde(default)]
    pub(crate) origin: String,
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
    /// The CFL number in effect: the subsonic scheme's, if that has any vessel. A steady state and circuits alone have none.
    pub cfl: Option<f64>,
    /// That of collocation, in a run of both schemes.
    pub collocation_cfl: Option<f64>,
    /// The mean time step of the finest level, in seconds.
    pub time_step_s: Option<f64>,
    /// That of the coarsest level.
    pub longest_time_step_s: Option<f64>,
    /// The limit on the time step of circuits, if there are any.
    pub circuit_step_s: Option<f64>,
    /// The time between two updates of the reflexes, or two exchanges between the schemes.
    pub exchange_step_s: Option<f64>,
    /// How often the run has started again because its scheme or its mesh had failed.
    #[serde(default)]
    pub reruns: usize,
    /// Cells times stages, over the run.
    pub cell_updates: u64,
    /// The whole periods that were run.
    pub cycles: usize,
    /// Whether the last cycle is within the tolerance of the periodic state.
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
    /// With `solver.accuracy`, the estimated waveform error of the mesh, as a fraction.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mesh_error: Option<f64>,
    /// Each probe's figures.
    pub probes: Vec<ProbeSummary>,
    /// Each pair's.
    #[serde(default)]
    pub pairs: Vec<PairSummary>,
    /// Each compartment's.
    #[serde(default)]
    pub compartments: Vec<CompartmentSummary>,
    /// Each link's.
    #[serde(default)]
    pub links: Vec<LinkSummary>,
    /// Notes of what was assumed or done.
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

impl ProbeSummary {
    /// The keys of its indices.
    pub(crate) const INDICES: [&str; 5] =
        ["pulse_pressure_Pa", "augmentation_index", "wss_mean_Pa", "osi", "reflection_magnitude"];

    pub(crate) fn new(name: &str, &[pressure, flow, ..]: &CurveFigures, indices: [Index; 5]) -> Self {
        let indices = indices.map(finite);
        let [pulse_pressure, augmentation_index, mean_shear_stress, oscillatory_shear_index, reflection_magnitude] =
            indices.map(Result::ok);
        Self {
            name: name.into(),
            pressure,
            flow,
            pulse_pressure,
            augmentation_index,
            mean_shear_stress,
            oscillatory_shear_index,
            reflection_magnitude,
            reason: reason(&Self::INDICES, &indices),
        }
    }

    pub(crate) fn indices(&self) -> [Option<f64>; 5] {
        [
            self.pulse_pressure,
            self.augmentation_index,
            self.mean_shear_stress,
            self.oscillatory_shear_index,
            self.reflection_magnitude,
        ]
    }
}

impl PairSummary {
    /// The keys of its indices.
    pub(crate) const INDICES: [&str; 3] = ["pwv_m_per_s", "systolic_ratio", "mean_ratio"];

    pub(crate) fn new(pair: &ProbePair, indices: [Index; 3], [path, transit_time]: [Option<f64>; 2]) -> Self {
        let indices = indices.map(finite);
        let [pulse_wave_velocity, systolic_ratio, mean_ratio] = indices.map(Result::ok);
        let [from, to] = pair.ends.clone().map(|end| end.name);
        let reason = reason(&Self::INDICES, &indices);
        Self {
            name: pair.name.clone(),
            from,
            to,
            pulse_wave_velocity,
            systolic_ratio,
            mean_ratio,
            path,
            transit_time,
            reason,
        }
    }

    pub(crate) fn indices(&self) -> [Option<f64>; 3] {
        [self.pulse_wave_velocity, self.systolic_ratio, self.mean_ratio]
    }
}

fn finite(index: Index) -> Index {
    index.and_then(|value| if value.is_finite() { Ok(value) } else { Err("it is out of all proportion") })
}

/// Each cause of undefined `indices`, after their `keys`.
fn reason(keys: &[&str], indices: &[Index]) -> Option<String> {
    let undefined: Vec<(&str, &str)> =
        keys.iter().zip(indices).filter_map(|(key, index)| Some((*key, index.err()?))).collect();
    let told = undefined
        .chunk_by(|a, b| a.1 == b.1)
        .map(|alike| format!("{}: {}", alike.iter().map(|it| it.0).collect::<Vec<_>>().join(", "), alike[0].1));
    told.reduce(|all, next| format!("{all}. {next}"))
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
        let [diastolic, systolic] = folds::range(values);
        Self { systolic, diastolic, mean: folds::sum(values) / values.len() as f64 }
    }
}
