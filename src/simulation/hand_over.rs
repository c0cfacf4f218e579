//! Where the subsonic scheme meets its limit in a long course of beats, collocation takes over from the last good state.

use super::integration::Integration;
use crate::math::pair::Pair;
use crate::mesh::sample_points::SamplePoint;
use crate::mesh::schemes::Revisions;
use crate::mesh::station::face_area;

/// The run that goes on from this one's end with these `revisions`. `None` unless it has the same cells and samples.
pub fn handed_over(ended: &Integration, revisions: Revisions) -> Option<Integration> {
    let mut next = ended.plan.network.may_hand_over().then(|| ended.restart(revisions).ok())??;
    let old = &ended.plan;
    let new = &next.plan;
    let points = &new.member.sample_points;
    let cuts = |integration: &Integration| {
        (0..old.network.vessels.len()).map(|it| integration.plan.mesh().cuts_of(it)).collect::<Vec<_>>()
    };
    if cuts(ended) != cuts(&next) || old.thinning != new.thinning || !old.member.sample_points.starts_with(points) {
        return None;
    }
    // On a face, the subsonic scheme has recorded a pressure where collocation records an area.
    let converted = |rows: &[Pair], [width, kept]: [usize; 2], [start, spacing]: [f64; 2]| {
        let value = |sample: usize, value: Pair, point: &SamplePoint| match *point {
            SamplePoint::Face(end)
                if old.mesh().segments[end.segment].subsonic && !new.mesh().segments[end.segment].subsonic =>
            {
                let now = old.mesh().sample_moment(start + sample as f64 * spacing, 1e-3 * spacing);
                Pair { a: face_area(old.mesh(), end, value, now), q: value.q }
            }
            SamplePoint::Face(_) | SamplePoint::Cell(_) | SamplePoint::Element { .. } => value,
        };
        let rows = rows.chunks(width).enumerate();
        rows.flat_map(|(sample, row)| row.iter().zip(&points[..kept]).map(move |(&it, point)| value(sample, it, point)))
            .collect::<Vec<Pair>>()
    };
    let interval = |own: usize| own / old.member.intervals_per_sample * new.member.intervals_per_sample;
    let mut record = ended.record.clone();
    record.interval = interval(record.interval);
    if ended.trace.tasks.is_empty() {
        record.closeness = next.record.closeness;
    }
    let mut trace = ended.trace.clone();
    trace.first = interval(trace.first);
    let close_spacing = old.member.interval * old.member.intervals_per_sample as f64 / ended.record.closeness as f64;
    let close_times = [ended.trace.first as f64 * old.member.interval, close_spacing];
    trace.values = converted(&trace.values, [old.close_points, new.close_points], close_times);
    let times = [0.0, old.network.time.window / old.kept_samples() as f64];
    next.rows = converted(&ended.rows, [old.member.sample_points.len(), points.len()], times);
    next.record = record;
    next.trace = trace;
    next.state = ended.state.clone();
    next.monitor = ended.monitor.clone();
    Some(next)
}
