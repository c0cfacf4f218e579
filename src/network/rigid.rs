//! A nearly rigid vessel, as a link. Its waves would take many steps, and carry nothing that a heartbeat shows.

use std::f64::consts::PI;

use super::elements::{Origin, StatedLink};
use super::graph::{Graph, vessel_prefix};
use super::settings::{Solver, Stop, Time};
use super::vessel::Vessel;
use crate::case::Case;
use crate::case::field::Position;
use crate::case::keys::Blood;
use crate::case::section::Section;
use crate::limits;
use crate::math::signal::constant;
use crate::model::boundary::Boundary;
use crate::model::link::{Link, LinkKind};
use crate::notes::Note;

/// The waves of a rigid vessel cross it at least so often in a heartbeat.
const CROSSINGS: f64 = 100.0;

/// Whether it is rigid all along, for signals that change in about that `time`.
fn is_rigid(vessel: &Vessel, density: f64, time: f64) -> bool {
    let (length, least) = (vessel.length, limits::RIGID.max(CROSSINGS * vessel.length / time));
    let is_fast = |&[x, _]: &[f64; 2]| {
        let wall = vessel.wall(Position { x, cell: [x - 1e-9 * length, x + 1e-9 * length], length }, f64::INFINITY);
        let square = wall.k.value * (vessel.exponents.m - vessel.exponents.n) / density;
        square > least * least && square.is_finite() && (1e-16..1e4).contains(&wall.a0.value)
    };
    vessel.initial.is_none()
        && vessel.gravity.is_none()
        && is_fast(&[0.5 * length, 0.0])
        && vessel.sizes(8).iter().all(is_fast)
}

/// The link that stands for the vessel from its start to `end`. `total` tells for the two ends whether the pressure there
/// is the total one. A static pressure also falls as the blood speeds up, whichever way it flows.
pub fn law(vessel: &Vessel, blood: &Blood, end: f64, total: [bool; 2]) -> Link {
    let sizes = vessel.sizes((1000 / vessel.sizes(1).len()).max(2));
    let mut sums = [0.0; 2];
    for pair in sizes.windows(2).filter(|pair| pair[0][0] < end) {
        let ([start, from], [stop, to]) = (pair[0], pair[1]);
        let (span, mean) = (stop.min(end) - start, (from * to).sqrt());
        // Exact for a cone.
        sums[0] += span / mean;
        sums[1] += span * (from + mean + to) / (3.0 * mean.powi(3));
    }
    let friction = vessel.friction_factor.unwrap_or(blood.friction_factor) * PI * blood.viscosity;
    let profile = vessel.profile(blood).times(blood.density * sums[1]);
    let weight = 0.5 * profile.momentum() * blood.density;
    let kinetic = |side: usize, x: f64| if total[side] { 0.0 } else { weight / vessel.area_at(x).powi(2) };
    let speeding = kinetic(1, end) - kinetic(0, 0.0);
    let mut link = Link {
        resistance: friction * sums[1],
        inertance: blood.density * sums[0],
        quadratic: speeding,
        reverse_quadratic: -speeding,
        forward_resistance: profile.linear - friction * sums[1],
        forward_quadratic: profile.quadratic,
        ..Link::default()
    };
    for loss in vessel.losses.iter().filter(|loss| loss.x < end) {
        link.resistance += loss.resistance;
        link.quadratic += loss.quadratics[0];
        link.reverse_quadratic += loss.quadratics[1];
    }
    link
}

fn link(vessel: Vessel, blood: &Blood, total: [bool; 2]) -> StatedLink {
    let law = law(&vessel, blood, vessel.length, total);
    let open = if vessel.forward_loss.is_some() { LinkKind::ForwardLoss } else { LinkKind::Quadratic };
    let (kind, resistance) =
        if law.resistance.is_finite() { (open, law.resistance) } else { (LinkKind::Occluded, 0.0) };
    StatedLink {
        name: vessel.name.to_string(),
        nodes: vessel.nodes,
        kind,
        law,
        resistance: constant(resistance),
        initial_flow: None,
        origin: Origin::Rigid(Box::new(vessel)),
    }
}

/// Turns the rigid vessels of `graph` into links, with a note. `totals` is [`Graph::total_nodes`].
pub fn replace(
    case: &Case,
    root: &Section,
    graph: &mut Graph,
    blood: &Blood,
    solver: &Solver,
    time: &Time,
    totals: &[bool],
) {
    let boundaries = || graph.nodes.iter().filter_map(|node| node.boundary.as_ref());
    let has_level = !graph.beds.is_empty() || boundaries().any(|boundary| boundary.inflow().is_none());
    if time.stop == Stop::Steady || solver.stated.max_wave_speed.is_some() || !has_level {
        return;
    }
    let span = time.window.min(time.beat().unwrap_or(f64::MAX));
    let is_link = |vessel: &Vessel| {
        let suits = |node: usize| graph.nodes[node].boundary.as_ref().is_none_or(Boundary::suits_circuits);
        vessel.nodes[0] != vessel.nodes[1]
            && vessel.nodes.into_iter().all(suits)
            && is_rigid(vessel, blood.density, span)
    };
    let rigid: Vec<bool> = graph.vessels.iter().map(|vessel| vessel.as_ref().is_some_and(is_link)).collect();
    let Some(first) = rigid.iter().position(|&rigid| rigid) else { return };
    let others = rigid.iter().filter(|&&rigid| rigid).count() - 1;
    root.findings.note(vessel_prefix(case, &graph.names[first]).trim_end_matches('.'), Note::Rigid { others });
    graph.nodes.iter_mut().for_each(|node| node.ends.clear());
    graph.names.clear();
    for (vessel, rigid) in std::mem::take(&mut graph.vessels).into_iter().flatten().zip(rigid) {
        if rigid {
            let total = vessel.nodes.map(|node| totals[node]);
            graph.links.push(link(vessel, blood, total));
        } else {
            (0..2).for_each(|side| graph.nodes[vessel.nodes[side]].ends.push((graph.vessels.len(), side)));
            graph.names.push(vessel.name.to_string());
            graph.vessels.push(Some(vessel));
        }
    }
}
