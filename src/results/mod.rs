//! What a run gives: waveforms, the final state and a summary, and the files that hold them.

pub(crate) mod folder;
mod layout;
pub(crate) mod picture;
pub(crate) mod report;
pub(crate) mod stream;
pub(crate) mod tables;
mod vtk;

use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use self::picture::Picture;
use crate::backend::Usage;
use crate::error::{Problem, Result, quoted, short};
use crate::network::settings::Stop;
use crate::simulation::choice::{Choice, Target};
use crate::simulation::run::Run;

/// The version of the result files.
pub(crate) const FORMAT: u32 = 1;

/// The outcome of a run. All values are in SI.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Results {
    /// The times of the samples, from the start of the last cycle.
    pub times: Vec<f64>,
    /// One for each probe.
    pub waveforms: Vec<Waveform>,
    /// Each vessel's cells at the final time.
    pub state: Vec<VesselState>,
    /// The figures of `summary.json`.
    pub summary: Summary,
    pub(crate) picture: Picture,
}

/// What a probe recorded at each sample.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Waveform {
    /// The probe's name.
    pub name: String,
    /// In Pa.
    pub pressure: Vec<f64>,
    /// In m³/s, positive from the vessel's `from` node to its `to` node.
    pub flow: Vec<f64>,
    /// In m².
    pub area: Vec<f64>,
    /// In m/s.
    pub velocity: Vec<f64>,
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
    /// `subsonic`, `collocation`, or `mixed` if connected parts differ.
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
    /// Each probe's figures.
    pub probes: Vec<ProbeSummary>,
    /// What looked wrong.
    pub warnings: Vec<Problem>,
    case: Box<RawValue>,
}

pub(crate) fn scheme_of_format_1() -> String {
    "collocation".into()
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

pub(crate) fn waveforms(run: &Run, rows: &[crate::scheme::Pair]) -> Vec<Waveform> {
    let plan = &run.plan;
    let read = |(probe, station): (&crate::network::settings::Probe, &crate::mesh::station::Station)| {
        let (pressure, flow, area, velocity) =
            station.read(plan.mesh(), &plan.member.taps, rows).map(<(f64, f64, f64, f64)>::from).collect();
        Waveform { name: probe.name.clone(), pressure, flow, area, velocity }
    };
    plan.network.output.probes.iter().zip(&plan.probes).map(read).collect()
}

pub(crate) fn vessel_states(run: &Run) -> Vec<VesselState> {
    let mesh = run.plan.mesh();
    let read = |(vessel, stretches): (&crate::network::vessel::Vessel, &std::ops::Range<usize>)| {
        let cells = mesh.stretches[stretches.start].cells.start..mesh.stretches[stretches.end - 1].cells.end;
        let mut stretch = stretches.start;
        let cell = |cell: usize| {
            stretch += usize::from(cell == mesh.stretches[stretch].cells.end);
            let tube = mesh.mean_tube(stretch, cell);
            let [p, q, area, _] = mesh.reading(&tube, run.state.cells[cell]);
            (mesh.stretches[stretch].centre(cell), area, q, p, tube.wall.a0 * mesh.area_scale)
        };
        let (x, area, flow, pressure, reference_area) = cells.map(cell).collect();
        VesselState { name: vessel.name.to_string(), x, area, flow, pressure, reference_area }
    };
    run.plan.network.vessels.iter().zip(&mesh.vessels).map(read).collect()
}

/// Says so if the run sought the periodic state and did not reach it.
pub(crate) fn unsettled(run: &Run) -> Option<Problem> {
    let (network, record) = (&run.plan.network, &run.record);
    if !matches!(network.time.stop, Stop::Periodic { .. }) || run.is_periodic() {
        return None;
    }
    let change = record.changes.last().map_or("; it takes two cycles to compare".into(), |change| {
        let (vessel, tolerance) =
            (quoted(&network.vessels[record.restless].name), short(100.0 * network.time.tolerance));
        format!(
            ": {vessel} changes most, by {}% from cycle to cycle, against a tolerance of {tolerance}%",
            short(100.0 * change)
        )
    });
    let message = format!(
        "the run is not periodic after {} cycles{change}. Allow more, or check that all that flows in can drain",
        record.cycle
    );
    Some(Problem::new(network.place("time.max_cycles"), message))
}

/// Says so if cells fell back in a good part of the steps, rather than in passing.
pub(crate) fn unbalanced(run: &Run) -> Option<Problem> {
    let (fallbacks, steps) = (run.record.fallbacks, run.record.steps);
    let message = format!(
        "{fallbacks} times in {steps} steps a cell or a jump had no steady state: the flow is near the wave speed, \
         or the cells are too long for the wall. Check the result against smaller cells"
    );
    (10 * fallbacks > steps).then(|| Problem::new(run.plan.network.place("solver.cell_size"), message))
}

impl Results {
    pub(crate) fn new(run: Run, choice: &Choice, usage: Usage) -> Self {
        let (network, mesh, record) = (&run.plan.network, run.plan.mesh(), &run.record);

        let waveforms = waveforms(&run, &run.rows);
        let mut warnings = run.plan.warnings.clone();
        warnings.extend(unsettled(&run).into_iter().chain(unbalanced(&run)).chain(run.unresolved()));
        let probe = |waveform: &Waveform| ProbeSummary {
            name: waveform.name.clone(),
            pressure: Extremes::of(&waveform.pressure),
            flow: Extremes::of(&waveform.flow),
        };
        let (volume, steady) = (mesh.volume(&run.state), run.is_steady());
        let summary = Summary {
            format: FORMAT,
            version: env!("CARGO_PKG_VERSION").into(),
            name: network.name.clone(),
            scheme: mesh.scheme_name().into(),
            backend: choice.backend.to_string(),
            precision: if steady { "f64".into() } else { choice.precision.to_string() },
            coupling: if let (Target::Gpu(_, coupling), false) = (choice.target, steady) {
                coupling.to_string()
            } else {
                "host".into()
            },
            stepping: if run.plan.member.levels.iter().any(|&level| level > 0) { "local" } else { "global" }.into(),
            hardware: if steady { "the host's steady solver".into() } else { usage.hardware },
            threads: usage.threads.max(1),
            cells: mesh.cells(),
            steps: record.steps,
            cell_updates: record.updates,
            cycles: run.cycles(),
            periodic: run.is_periodic(),
            changes: record.changes.clone(),
            fallbacks: record.fallbacks,
            solve_seconds: record.seconds,
            readbacks: usage.readbacks,
            dispatches: usage.dispatches,
            volume_error: ((volume - record.volume) / volume).abs(),
            probes: waveforms.iter().map(probe).collect(),
            warnings,
            case: network.stated.text(),
        };
        Self {
            times: run.plan.times().collect(),
            picture: if run.plan.drawn.is_empty() {
                Picture::default()
            } else {
                Picture::new(&run, &waveforms, &summary)
            },
            state: vessel_states(&run),
            waveforms,
            summary,
        }
    }

    /// The waveform of the probe called `name`.
    pub fn waveform(&self, name: &str) -> Option<&Waveform> {
        self.waveforms.iter().find(|waveform| waveform.name == name)
    }

    /// Writes the result files to `folder`, replacing earlier ones only once all are complete.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<()> {
        let folder = folder::Folder::open(folder.as_ref())?;
        folder.clear_staging()?;
        folder.publish(self)
    }
}

/// The RMS difference between two sets of curves, each over the largest magnitude of the expected one (at
/// least a thousandth of the largest among all), at the worst curve.
pub(crate) fn waveform_error<'a>(pairs: impl Iterator<Item = (&'a [f64], &'a [f64])> + Clone) -> f64 {
    let size = |curve: &[f64]| curve.iter().fold(0.0, |size: f64, x| size.max(x.abs()));
    let floor = 1e-3 * pairs.clone().map(|(_, expected)| size(expected)).fold(0.0, f64::max);
    let error = |(found, expected): (&[f64], &[f64])| {
        let squares: f64 = found.iter().zip(expected).map(|(a, b)| (a - b) * (a - b)).sum();
        (squares / expected.len() as f64).sqrt() / size(expected).max(floor)
    };
    pairs.map(error).fold(0.0, f64::max)
}
