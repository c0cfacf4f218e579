//! Turns a run into its results.

use super::beats::BeatLog;
use super::integration::Integration;
use crate::backend::Coupling;
use crate::error::Problem;
use crate::network::vessel::Vessel;
use crate::notes::Note;
use crate::results::Results;
use crate::results::curves::{VesselState, Waveform};
use crate::results::report::profiles::{Profiles, Recording};
use crate::results::summary::{self, CompartmentSummary, LinkSummary, Status, Summary};

pub(crate) fn vessel_states(integration: &Integration) -> Vec<VesselState> {
    let mesh = integration.plan.mesh();
    let read = |(vessel, segments): (&Vessel, &std::ops::Range<usize>)| {
        let cells = mesh.segments[segments.start].cells.start..mesh.segments[segments.end - 1].cells.end;
        let mut segment = segments.start;
        let cell = |cell: usize| {
            segment += usize::from(cell == mesh.segments[segment].cells.end);
            let tube = mesh.mean_tube(segment, cell);
            let [p, q, area, _] = mesh.cell_reading(segment, cell, &integration.state, integration.time());
            (mesh.segments[segment].centre(cell), area, q, p, tube.wall.a0 * mesh.area_scale)
        };
        let (x, area, flow, pressure, reference_area) = cells.map(cell).collect();
        VesselState { name: vessel.name.to_string(), x, area, flow, pressure, reference_area }
    };
    integration
        .plan
        .network
        .vessels
        .iter()
        .zip(&mesh.vessels)
        .map(read)
        .chain(integration.plan.rigid_states(&integration.state, integration.time()))
        .collect()
}

/// The notes of a run's own course: that cells fell back in a good part of the steps, rather than in passing.
pub(crate) fn late_notes(integration: &Integration) -> Option<Problem> {
    let count = integration.record.fallbacks;
    let steps = integration.record.steps;
    (10 * count > steps).then(|| Note::Fallbacks { count, steps }.at(integration.plan.network.place("solver")))
}

impl Results {
    pub(crate) fn new(integration: Integration) -> Self {
        let Integration { choice, usage, .. } = &integration;
        let network = &integration.plan.network;
        let mesh = integration.plan.mesh();
        let record = &integration.record;

        let mut waveforms = integration.plan.waveforms(integration.last_cycle());
        integration.derive_all(&mut waveforms, integration.last_cycle(), integration.sampling());
        let mut last_beat = integration.last_beat();
        let probes = integration.probe_summaries(&mut last_beat);
        let mut compartments = waveforms.split_off(network.output.probes.len());
        let links = compartments.split_off(network.circuits.compartments.len());
        let mut warnings = integration.plan.warnings.clone();
        let (pairs, of_pairs) = integration.pair_summaries(&last_beat);
        warnings.extend(late_notes(&integration).into_iter().chain(of_pairs));
        let (of_compartments, of_links) = last_beat.figures[waveforms.len()..].split_at(compartments.len());
        let miss = integration.miss();
        let steady = integration.is_steady();
        let time_step = (record.steps > 0).then(|| integration.time() / record.steps as f64);
        let cfl_of = |subsonic: bool| {
            let segment = mesh.segments.iter().position(|segment| segment.subsonic == subsonic);
            segment.filter(|_| !steady).map(|segment| mesh.cfl_of(segment))
        };
        let summary = Summary {
            format: summary::FORMAT,
            version: env!("CARGO_PKG_VERSION").into(),
            name: network.name.clone(),
            status: miss.as_ref().map_or(Status::Ok, |miss| miss.status),
            reason: miss.map(|miss| miss.problem.to_string()),
            origin: network.origin(),
            scheme: mesh.scheme_name().into(),
            backend: choice.backend.to_string(),
            precision: if steady { "f64".into() } else { choice.precision.to_string() },
            coupling: if steady { Coupling::Host } else { choice.coupling() }.to_string(),
            stepping: if integration.plan.member.levels.iter().any(|&level| level > 0) { "local" } else { "global" }
                .into(),
            hardware: if steady { "the host's steady solver".into() } else { usage.hardware.clone() },
            threads: usage.threads.max(1),
            cells: mesh.cells(),
            steps: record.steps,
            cfl: cfl_of(true).or(cfl_of(false)),
            collocation_cfl: cfl_of(true).and(cfl_of(false)),
            time_step_s: time_step,
            longest_time_step_s: time_step.map(|step| step * f64::from(1 << integration.plan.member.top_level())),
            circuit_step_s: time_step.filter(|_| !network.circuits.all.is_empty()).map(|_| mesh.circuit_step),
            exchange_step_s: time_step
                .and(integration.plan.intervals_per_exchange())
                .map(|count| count as f64 * integration.plan.member.interval),
            reruns: integration.plan.revisions.reruns.into(),
            cell_updates: record.updates,
            cycles: integration.cycles(),
            periodic: integration.is_periodic(),
            changes: record.changes.clone(),
            fallbacks: record.fallbacks,
            solve_seconds: record.seconds,
            readbacks: usage.readbacks,
            dispatches: usage.dispatches,
            volume_error: integration.volume_error(),
            heart_rate_bpm: integration.beats().and_then(BeatLog::last).map(|beat| beat.rate),
            mesh_error: integration.mesh_error,
            probes,
            pairs,
            compartments: compartments.iter().zip(of_compartments).map(CompartmentSummary::of).collect(),
            links: links.iter().zip(of_links).map(LinkSummary::of).collect(),
            warnings,
            case: network.stated.text(),
        };
        let profiles = integration.plan.with_report.then(|| {
            let drawn = &integration.plan.drawn;
            let simulated = (!steady).then(|| integration.time());
            let rows = integration.last_cycle();
            let trends = integration.beats().map(|beats| beats.trends(&integration.plan));
            let sampling = integration.sampling();
            let recording = Recording { network, mesh, rows, drawn, simulated, sampling, trends: trends.as_ref() };
            Profiles::new(&recording, [&waveforms, &compartments, &links], &summary)
        });
        waveforms.iter_mut().filter(|_| !network.output.derived).for_each(Waveform::drop_derived);
        Self {
            times: integration.plan.times().collect(),
            profiles: profiles.unwrap_or_default(),
            beats: integration.beats().map(|beats| beats.table.clone()).unwrap_or_default(),
            state: vessel_states(&integration),
            inputs: network.inputs().to_vec(),

            waveforms,
            compartments,
            links,
            summary,
        }
    }
}
