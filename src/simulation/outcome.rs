//! Turns a run into its results.

use super::beats::BeatLog;
use super::choice::{Choice, Target};
use super::run::Run;
use crate::backend::Usage;
use crate::error::Problem;
use crate::network::vessel::Vessel;
use crate::notes::Note;
use crate::results::Results;
use crate::results::curves::{VesselState, Waveform};
use crate::results::ownership::origin;
use crate::results::report::profiles::{Profiles, Recording};
use crate::results::summary::{self, CompartmentSummary, LinkSummary, Status, Summary};

pub(crate) fn vessel_states(run: &Run) -> Vec<VesselState> {
    let mesh = run.plan.mesh();
    let read = |(vessel, segments): (&Vessel, &std::ops::Range<usize>)| {
        let cells = mesh.segments[segments.start].cells.start..mesh.segments[segments.end - 1].cells.end;
        let mut segment = segments.start;
        let cell = |cell: usize| {
            segment += usize::from(cell == mesh.segments[segment].cells.end);
            let tube = mesh.mean_tube(segment, cell);
            let [p, q, area, _] = mesh.cell_reading(segment, cell, &run.state, run.time());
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

/// The notes of a run's own course: that cells fell back in a good part of the steps, rather than in passing.
pub(crate) fn late_notes(run: &Run) -> Option<Problem> {
    let (count, steps) = (run.record.fallbacks, run.record.steps);
    (10 * count > steps).then(|| Note::Fallbacks { count, steps }.at(run.plan.network.place("solver")))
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
        warnings.extend(late_notes(&run).into_iter().chain(of_pairs));
        let (of_compartments, of_links) = last_beat.figures[waveforms.len()..].split_at(compartments.len());
        let (miss, steady) = (run.miss(), run.is_steady());
        let summary = Summary {
            format: summary::FORMAT,
            version: env!("CARGO_PKG_VERSION").into(),
            name: network.name.clone(),
            status: miss.as_ref().map_or(Status::Ok, |miss| miss.status),
            reason: miss.map(|miss| miss.problem.to_string()),
            origin: origin(&network.source()),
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
            volume_error: run.volume_error(),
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
