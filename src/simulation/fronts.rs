//! Whether a case itself sends jumps along its vessels. Any mesh smears those over a few cells, so that no run has the right
//! value at every moment, and none is held to that.

use super::plan::Plan;
use crate::math::signal::Piecewise;
use crate::mesh::segment::End;
use crate::model::boundary::Boundary;
use crate::network::settings::Stop;

/// A change by this share of a signal's size is a jump.
const JUMP: f64 = 0.02;
/// What the start has sent out is gone after so many beats.
const BEATS: f64 = 3.0;

fn jumps(signal: &Piecewise, repeats: bool) -> bool {
    let pieces = &signal.pieces;
    let least = JUMP * signal.size();
    let next = pieces.iter().cycle().skip(1).take(pieces.len() - usize::from(!repeats));
    pieces.iter().zip(next).any(|(before, after)| (after.at(after.start) - before.at(before.end)).abs() > least)
}

/// Whether the vessels start at rest, and every boundary as they do.
fn starts_gently(plan: &Plan) -> bool {
    let network = &plan.network;
    let mesh = plan.mesh();
    let start = |end: End| network.initial_pressure.map_or(mesh.end_wall(end).pe, |it| it / mesh.density);
    let agrees = |end: End, pressure: f64, size: f64| (start(end) - pressure).abs() <= JUMP * size;
    let is_gentle_end = |boundary: &Boundary, end: End| match boundary {
        Boundary::Flow(flow) => flow.value(0.0).abs() <= JUMP * flow.size(),
        Boundary::Pressure(signal) => agrees(end, signal.value(0.0), signal.size()),
        Boundary::Resistance { venous, .. } => agrees(end, *venous, venous.abs()),
        Boundary::Windkessel { .. } | Boundary::Reflection(_) | Boundary::Fixed => true,
        Boundary::State { .. } => false,
    };
    let is_gentle = mesh.joints.iter().all(|joint| {
        let meets = |&end: &End| agrees(end, start(joint.ends[0]), start(end).abs());
        joint.ends.iter().all(|end| joint.boundary().map_or_else(|| meets(end), |it| is_gentle_end(it, *end)))
    });
    is_gentle
        && network.time.stop == Stop::End
        && network.gravity.is_none()
        && network.circuits.all.is_empty()
        && network.vessels.iter().all(|vessel| vessel.initial.is_none())
}

pub fn are_stated(plan: &Plan) -> bool {
    let network = &plan.network;
    let time = plan.network.time;
    let of_boundaries = network.nodes.iter().filter_map(|node| node.boundary.as_ref()?.signal());
    let outside = network.vessels.iter().filter_map(|vessel| Some(&network.modes[vessel.squeeze.as_ref()?.mode?]));
    let mut signals =
        of_boundaries.chain(outside).chain(network.circuits.all.iter().flat_map(|stated| &stated.circuit.signals));
    let is_early = |duration: f64| network.is_constant() || time.beat().is_none_or(|beat| duration < BEATS * beat);
    time.stop != Stop::Steady && signals.any(|signal| jumps(signal, signal.period_in(plan.mesh().period) > 0.0))
        || time.duration().is_some_and(is_early) && !starts_gently(plan)
}
