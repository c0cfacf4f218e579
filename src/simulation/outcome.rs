//! Turns a run into its results.

use super::beats::BeatLog;
use super::choice::{Choice, Target};
use super::run::Run;
use super::warnings::near_pressure_limit;
use crate::backend::Usage;
use crate::error::Problem;
use crate::network::vessel::Vessel;
use crate::results::Results;
use crate::results::curves::{VesselState, Waveform};
use crate::results::report::profiles::{Profiles, Recording};
use crate::results::summary::{self, CompartmentSummary, LinkSummary, Summary};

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
    run.plan
        .network
        .vessels
        .iter()
        .zip(&mesh.vessels)
        .map(read)
        .chain(run.plan.rigid_states(&run.state, run.time()))
        .collect()
}

/// Says so if cells fell back in a good part of the steps, rather than in passing.
fn unbalanced(run: &Run) -> Option<Problem> {
    let (fallbacks, steps) = (run.record.fallbacks, run.record.steps);
    let message = format!(
        "{fallbacks} times in {steps} steps a cell or a jump had no steady state: the flow is near the wave speed, \
         a vessel has shut, or the cells are too long for the wall. Check the result against smaller cells"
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
    let probes = plan.network.output.probes.iter().zip(&plan.probes);
    let probes = probes
        .filter_map(|(probe, station)| Some((probe, probe.vessel().filter(|&it| is_limited(it))?, station.as_ref()?)));
    let at_probes = probes.map(|(probe, vessel, station)| {
        let cells = mesh.cells_of(vessel);
        let cell = cells.start + (probe.at * (cells.len() - 1) as f64).round() as usize;
        let peak = station.read(mesh, run.kept_cycle()).fold(f64::MIN, |peak, reading| peak.max(reading[0]));
        (mesh.segment_of(cell), cell, peak / mesh.density)
    });
    near_pressure_limit(&plan.network, mesh, at_end.chain(at_probes), "reached")
}

/// The volume that a run's error in it is measured by: all that it holds, or without that all that passes a link.
fn volume_scale(run: &Run) -> f64 {
    let (plan, mesh) = (&run.plan, run.plan.mesh());
    let most = |place: [usize; 2]| plan.element(place, run.kept_cycle()).fold(0.0, |most, pair| pair.q.abs().max(most));
    let (mut held, mut passed) = (mesh.vessel_volume(&run.state) * mesh.area_scale, f64::MIN_POSITIVE);
    for (circuit, shape) in plan.network.circuits.all.iter().map(|stated| &stated.circuit.shape).enumerate() {
        held += shape.compartments().map(|node| most([circuit, node])).sum::<f64>();
        passed = (shape.nodes.len()..shape.first_port())
            .map(|link| most([circuit, link]) * run.time())
            .fold(passed, f64::max);
    }
    (if held > 0.0 { held } else { passed }) / mesh.area_scale
}

/// What a run's own course gives cause to warn of.
pub(crate) fn late_warnings(run: &Run) -> impl Iterator<Item = Problem> {
    unbalanced(run)
        .into_iter()
        .chain(run.unresolved())
        .chain(ballooned(run))
        .chain(run.undersampled())
        .chain(run.late_note.clone())
}

impl Results {
    pub(crate) fn new(run: Run, choice: &Choice, usage: Usage) -> Self {
        let (network, mesh, record) = (&run.plan.network, run.plan.mesh(), &run.record);

        let mut waveforms = run.plan.waveforms(run.last_cycle());
        run.derive_all(&mut waveforms, run.last_cycle(), run.sampling());
        let mut last_beat = run.last_beat();
        let probes = run.probe_summaries(&mut last_beat);
        let mut compartments = waveforms.split_off(network.output.probes.len());
        let links = compartments.split_off(network.circuits.compartments.len());
        let (mut warnings, (pairs, of_pairs)) = (run.plan.warnings.clone(), run.pair_summaries(&last_beat));
        warnings.extend(run.unsettled().into_iter().chain(late_warnings(&run)).chain(of_pairs));
        let (of_compartments, of_links) = last_beat.figures[waveforms.len()..].split_at(compartments.len());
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
            volume_error: (volume - record.volume).abs() / volume_scale(&run),
            heart_rate_bpm: run.beats().and_then(BeatLog::last).map(|beat| beat.rate),
            mesh_error: run.mesh_error,
            probes,
            pairs,
            compartments: compartments.iter().zip(of_compartments).map(CompartmentSummary::of).collect(),
            links: links.iter().zip(of_links).map(LinkSummary::of).collect(),
            warnings,
            case: network.stated.text(),
        };
        let profiles = run.plan.with_report.then(|| {
            let (drawn, simulated, rows) = (&run.plan.drawn, (!steady).then(|| run.time()), run.last_cycle());
            let (story, sampling) = (run.beats().map(|beats| beats.story(&run.plan)), run.sampling());
            let recording = Recording { network, mesh, rows, drawn, simulated, sampling, story: story.as_ref() };
            Profiles::new(&recording, [&waveforms, &compartments, &links], &summary)
        });
        waveforms.iter_mut().filter(|_| !network.output.derived).for_each(Waveform::drop_derived);
        Self {
            times: run.plan.times().collect(),
            profiles: profiles.unwrap_or_default(),
            beats: run.beats().map(|beats| beats.table.clone()).unwrap_or_default(),
            state: vessel_states(&run),
            inputs: network.inputs().to_vec(),
            reruns: run.plan.revisions.reruns,
            waveforms,
            compartments,
            links,
            summary,
        }
    }
}
