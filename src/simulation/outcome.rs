//! Turns a run into its results.

use super::choice::{Choice, Target};
use super::run::Run;
use super::warnings::near_pressure_limit;
use crate::backend::Usage;
use crate::error::Problem;
use crate::mesh::sample_points::Rows;
use crate::mesh::station::Station;
use crate::network::settings::Probe;
use crate::network::vessel::Vessel;
use crate::results::Results;
use crate::results::curves::{VesselState, Waveform};
use crate::results::report::profiles::{Profiles, Recording};
use crate::results::summary::{self, Extremes, ProbeSummary, Summary};

pub(crate) fn waveforms(run: &Run, rows: Rows) -> Vec<Waveform> {
    let plan = &run.plan;
    let read = |(probe, station): (&Probe, &Station)| {
        let (pressure, flow, area, velocity) =
            station.read(plan.mesh(), rows).map(<(f64, f64, f64, f64)>::from).collect();
        Waveform { name: probe.name.clone(), pressure, flow, area, velocity }
    };
    plan.network.output.probes.iter().zip(&plan.probes).map(read).collect()
}

pub(crate) fn vessel_states(run: &Run) -> Vec<VesselState> {
    let mesh = run.plan.mesh();
    let read = |(vessel, segments): (&Vessel, &std::ops::Range<usize>)| {
        let cells = mesh.segments[segments.start].cells.start..mesh.segments[segments.end - 1].cells.end;
        let mut segment = segments.start;
        let cell = |cell: usize| {
            segment += usize::from(cell == mesh.segments[segment].cells.end);
            let tube = mesh.mean_tube(segment, cell);
            let [p, q, area, _] = mesh.reading(&tube, run.state.cells[cell]);
            (mesh.segments[segment].centre(cell), area, q, p, tube.wall.a0 * mesh.area_scale)
        };
        let (x, area, flow, pressure, reference_area) = cells.map(cell).collect();
        VesselState { name: vessel.name.to_string(), x, area, flow, pressure, reference_area }
    };
    run.plan.network.vessels.iter().zip(&mesh.vessels).map(read).collect()
}

/// Says so if cells fell back in a good part of the steps, rather than in passing.
fn unbalanced(run: &Run) -> Option<Problem> {
    let (fallbacks, steps) = (run.record.fallbacks, run.record.steps);
    let message = format!(
        "{fallbacks} times in {steps} steps a cell or a jump had no steady state: the flow is near the wave speed, \
         or the cells are too long for the wall. Check the result against smaller cells"
    );
    (10 * fallbacks > steps).then(|| Problem::new(run.plan.network.place("solver.cell_size"), message))
}

/// Says so if a wall has come near the greatest pressure that its law can hold, at the end or at a probe.
fn ballooned(run: &Run) -> Option<Problem> {
    let (plan, mesh) = (&run.plan, run.plan.mesh());
    let is_limited = |vessel: usize| plan.network.vessels[vessel].exponents.m == 0.0;
    let cells = mesh.each_cell().filter(|(segment, _)| is_limited(mesh.segments[*segment].vessel));
    let at_end =
        cells.map(|(segment, cell)| (segment, cell, mesh.mean_tube(segment, cell).pressure(run.state.cells[cell].a)));
    let probes = plan.network.output.probes.iter().zip(&plan.probes).filter(|(probe, _)| is_limited(probe.vessel));
    let at_probes = probes.map(|(probe, station)| {
        let cells = mesh.cells_of(probe.vessel);
        let cell = cells.start + (probe.at * (cells.len() - 1) as f64).round() as usize;
        let peak = station.read(mesh, run.last_cycle()).fold(f64::MIN, |peak, reading| peak.max(reading[0]));
        (mesh.segment_of(cell), cell, peak / mesh.density)
    });
    near_pressure_limit(&plan.network, mesh, at_end.chain(at_probes), "reached")
}

/// What a run's own course gives cause to warn of.
pub(crate) fn late_warnings(run: &Run) -> impl Iterator<Item = Problem> {
    unbalanced(run).into_iter().chain(run.unresolved()).chain(ballooned(run))
}

impl Results {
    pub(crate) fn new(run: Run, choice: &Choice, usage: Usage) -> Self {
        let (network, mesh, record) = (&run.plan.network, run.plan.mesh(), &run.record);

        let waveforms = waveforms(&run, run.last_cycle());
        let mut warnings = run.plan.warnings.clone();
        warnings.extend(run.unsettled().into_iter().chain(late_warnings(&run)));
        let probe = |waveform: &Waveform| ProbeSummary {
            name: waveform.name.clone(),
            pressure: Extremes::of(&waveform.pressure),
            flow: Extremes::of(&waveform.flow),
        };
        let (volume, steady) = (mesh.volume(&run.state), run.is_steady());
        let summary = Summary {
            format: summary::FORMAT,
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
            profiles: if run.plan.drawn.is_empty() {
                Profiles::default()
            } else {
                let (drawn, simulated) = (&run.plan.drawn, (!steady).then(|| run.time()));
                Profiles::new(
                    &Recording { network, mesh, rows: run.last_cycle(), drawn, simulated },
                    &waveforms,
                    &summary,
                )
            },
            state: vessel_states(&run),
            inputs: network.inputs().to_vec(),
            waveforms,
            summary,
        }
    }
}
