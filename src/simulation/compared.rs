//! The curves by which two integrations of a case are compared.

use super::curves::Watched;
use super::integration::Integration;
use super::plan::Plan;
use super::throats::Throat;
use super::trace::Sketch;
use crate::case::field::Field;
use crate::mesh::sample_points::Rows;
use crate::mesh::segment::Segment;
use crate::network::settings::Stop;
use crate::results::curves::{Waveform, magnitude};
use crate::results::pulse::SAMPLES_IN_A_BEAT;

/// A pressure counts as at least this share of the greatest, and a flow as the second.
const LEAST_SHARES: [f64; 2] = [1e-3, 0.1];
/// In a transient, a flow also counts as at least one whose wave has this share of the pressure: the last ripples of a
/// body at rest are of no account.
const RIPPLE: f64 = 0.01;
/// The samples of a beat that are compared: with the sketch, and with any other run.
const SKETCH_SAMPLES: usize = 50;
const SAMPLES: usize = 200;

/// `values` at so many equal distances over a span of `places`, which count them.
fn resampled(values: &[f64], [from, to]: [f64; 2], count: usize) -> Vec<f64> {
    let at = |sample: usize| {
        let place = from + (to - from) * sample as f64 / count as f64;
        let [before, after] = [0, 1].map(|next| values[(place as usize + next).min(values.len() - 1)]);
        before + place.fract() * (after - before)
    };
    (0..count).map(at).collect()
}

/// The waveform error between two sets of curves, at the worst one.
pub fn distance<'a>(own: &[Watched], others: impl Iterator<Item = &'a [f64]>) -> f64 {
    let largest = [0, 1].map(|kind| own.iter().filter(|it| it.kind == kind).map(Watched::size).fold(0.0, f64::max));
    let of_curve = |(own, other): (&Watched, &[f64])| {
        let squares: f64 = own.values.iter().zip(other).map(|(a, b)| (a - b) * (a - b)).sum();
        (squares / other.len().max(1) as f64).sqrt() / own.size().max(LEAST_SHARES[own.kind] * largest[own.kind])
    };
    own.iter().zip(others).map(of_curve).fold(0.0, f64::max)
}

/// Round-off, in a pressure and in a flow.
pub fn floors(ended: &Integration) -> [f64; 2] {
    let of_vessels = (0..ended.plan.mesh().vessels.len()).map(|vessel| ended.round_off(vessel));
    let without_any = [1.0, 1e-6].map(|scale| ended.round_off_share() * scale);
    of_vessels.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or(without_any)
}

/// These `curves`. Where they do not show a beat's shape, or the beats' timing is free to drift, the beats' mean
/// pressures and flows instead.
pub fn or_by_beats(ended: &Integration, curves: Vec<Watched>) -> Vec<Watched> {
    let plan = &ended.plan;
    let network = &ended.plan.network;
    let is_coarse = |beat: f64| beat * (plan.samples() as f64) < SAMPLES_IN_A_BEAT * network.time.window;
    let by_beats = network.reflexes.rhythm.is_some() || network.beat.is_some_and(is_coarse);
    let Some(trends) = ended.beats().filter(|_| by_beats).map(|beats| beats.trends(plan)) else { return curves };
    let floors = [0, 1].map(|kind| curves.iter().filter(|it| it.kind == kind).map(|it| it.floor).fold(0.0, f64::max));
    let curve = |(index, heading): (usize, &String)| {
        let kind = ["_p_mean_Pa", "_q_mean_m3_per_s"].iter().position(|ending| heading.ends_with(ending))?;
        Some(Watched { kind, floor: floors[kind], values: trends.rows().map(|row| row[index]).collect() })
    };
    trends.columns.iter().enumerate().filter_map(curve).collect()
}

/// Its probes, compartments and links, and the ends of its pairs. Without any, its vessels' midpoints.
fn sites(ended: &Integration, rows: Rows) -> Vec<Waveform> {
    let plan = &ended.plan;
    let ends = plan.network.output.pairs.iter().zip(&plan.pairs).flat_map(|(pair, it)| pair.ends.iter().zip(it));
    let gauges = plan.gauges.iter().filter(|_| plan.network.output.probes.is_empty());
    (plan.waveforms(rows).into_iter())
        .chain(ends.map(|(probe, station)| plan.probe(probe, station, rows)))
        .chain(gauges.map(|station| Waveform::of_probe("", &station.read(plan.mesh(), rows))))
        .collect()
}

/// The pressures and the flows of its sites between two `places` among these `rows`, at so many `samples`.
fn curves_of(ended: &Integration, rows: Rows, places: [f64; 2], samples: usize) -> Vec<Watched> {
    let mesh = ended.plan.mesh();
    let mut floors = floors(ended);
    let curves = sites(ended, rows).into_iter().flat_map(|it| [(0, it.pressure), (1, it.flow)]);
    let curves: Vec<(usize, Vec<f64>)> = curves.filter(|it| !it.1.is_empty()).collect();
    if is_transient(ended) {
        let level = curves.iter().filter(|it| it.0 == 0).map(|it| magnitude(&it.1)).fold(0.0, f64::max);
        let admittance = |(index, segment): (usize, &Segment)| {
            let tube = mesh.mean_tube(index, segment.cells.start);
            let length = segment.dx * segment.cells.len() as f64;
            let area = tube.wall.a0;
            area * mesh.area_scale / (tube.speed(area) + segment.friction * length / area) / mesh.density
        };
        floors[1] =
            floors[1].max(RIPPLE * level * mesh.segments.iter().enumerate().map(admittance).fold(0.0, f64::max));
    }
    let curve = |(kind, values): (usize, Vec<f64>)| Watched {
        kind,
        floor: floors[kind],
        values: resampled(&values, places, samples),
    };
    curves.into_iter().map(curve).collect()
}

pub fn is_transient(ended: &Integration) -> bool {
    matches!(ended.plan.network.time.stop, Stop::End | Stop::Cycles(_))
}

/// What is compared with another run: the last cycle, or of a run with an end its last beat or all of it.
pub fn checked_curves(ended: &Integration) -> Vec<Watched> {
    let time = ended.plan.network.time;
    match time.stop {
        Stop::Steady => curves_of(ended, ended.last_cycle(), [0.0; 2], 1),
        Stop::Cycles(_) | Stop::Periodic { .. } => {
            curves_of(ended, ended.kept_cycle(), [0.0, ended.plan.kept_samples() as f64], SAMPLES * time.beats.min(50))
        }
        Stop::End => {
            let last = ended.last_beat();
            let curves = curves_of(
                ended,
                last.rows,
                last.places,
                if last.sampling.beat.is_some() { SAMPLES } else { 5 * SAMPLES },
            );
            // Where reflexes move the rate, two runs end at different moments of their beats.
            if ended.plan.network.reflexes.rhythm.is_some() { or_by_beats(ended, curves) } else { curves }
        }
    }
}

pub fn sketched_curves(ended: &Integration) -> Vec<Watched> {
    let rows = ended.kept_cycle();
    let samples = ended.plan.kept_samples();
    let stride = (samples / (SKETCH_SAMPLES * ended.plan.network.time.beats)).max(1);
    let samples = samples.div_ceil(stride);
    curves_of(ended, Rows { stride, spacing: rows.spacing * stride as f64, ..rows }, [0.0, samples as f64], samples)
}

/// That of this run, which is a coarse one.
pub fn sketch(ended: &Integration) -> Sketch {
    let curves = if ended.breakdown.is_some() { Vec::new() } else { sketched_curves(ended) };
    Sketch(curves.iter().flat_map(|it| &it.values).map(|&value| value as f32).collect())
}

/// Whether a sketch can judge its mesh. That keeps the cells of a wall's features, and the steps of circuits.
pub fn suits_a_sketch(plan: &Plan) -> bool {
    let is_a_taper = |throat: &Throat| {
        let vessel = &plan.network.vessels[plan.mesh().segments[throat.station.segment].vessel];
        matches!(vessel.size.field(), Field::Linear(_))
    };
    plan.checks_itself()
        && plan.network.circuits.all.is_empty()
        && plan.throats.iter().all(is_a_taper)
        && plan.revisions.refinement.factors.is_empty()
}
