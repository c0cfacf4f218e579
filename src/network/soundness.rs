//! Refuses networks that have no solution, or not the one that was meant.

use std::collections::BTreeMap;

use super::elements::{Filling, Origin, StatedCompartment};
use super::graph::Graph;
use super::settings::{Stop, Time};
use crate::case::section::Section;
use crate::error::{quoted, short};
use crate::math::sets::Sets;
use crate::math::signal::Piecewise;
use crate::model::boundary::Boundary;
use crate::model::link::LinkKind;

/// What a connected part of the whole network has.
#[derive(Clone, Copy, Default)]
struct Part {
    /// The first of its nodes that is in a circuit.
    node: Option<usize>,
    holds_volume: bool,
    has_start: bool,
    sets_pressure: bool,
    has_boundary: bool,
}

/// `start_is_given` if the case has `initial.pressure` or `blood.volume`. Tells whether the network is one closed loop.
pub fn check(root: &Section, graph: &Graph, start_is_given: bool) -> bool {
    let mut sets = Sets::new(graph.nodes.len());
    let mut parts = vec![Part::default(); graph.nodes.len()];
    let vessels = || graph.vessels.iter().flatten();
    vessels().map(|vessel| vessel.nodes).chain(graph.lumped_ways()).for_each(|nodes| sets.join(nodes));
    for vessel in vessels() {
        let part = &mut parts[sets.first(vessel.nodes[0])];
        part.holds_volume = true;
        part.has_start = part.has_start || vessel.initial.is_some();
    }
    for (node, compartment) in &graph.compartments {
        let part = &mut parts[sets.first(*node)];
        part.holds_volume = true;
        part.has_start = part.has_start || compartment.filling != Filling::Open;
    }
    let leaves = |node: &usize| graph.drains.get(node).is_none_or(Option::is_none);
    for (node, _) in graph.beds.iter().filter(|bed| leaves(&bed.0)) {
        let part = &mut parts[sets.first(*node)];
        part.sets_pressure = true;
        part.has_boundary = true;
    }
    for (index, (node, within)) in graph.nodes.iter().zip(graph.within_circuits()).enumerate() {
        let part = &mut parts[sets.first(index)];
        part.node = part.node.or(within.then_some(index));
        let boundary = node.boundary.as_ref().filter(|_| leaves(&index));
        part.has_boundary |= boundary.is_some_and(|boundary| boundary.kind() != "closed");
        part.sets_pressure |= boundary.is_some_and(|boundary| boundary.inflow().is_none());
    }
    for (part, node) in parts.iter().filter_map(|part| Some((part, quoted(&graph.nodes[part.node?].name)))) {
        if !part.holds_volume && !part.sets_pressure {
            let advice = "give one of its nodes a compartment, or a boundary such as a pressure or a resistance";
            root.fail::<()>("links", format!("the part of the circuit around {node} has no pressure level; {advice}"));
        } else if !part.has_boundary && !part.has_start && !start_is_given {
            let advice = "give blood.volume, initial.pressure, or its compartments' initial_volume";
            root.fail::<()>("blood.volume", format!("the closed loop through {node} has no volume; {advice}"));
        }
    }
    short_circuits(root, graph);
    let mut firsts = (0..parts.len()).filter(|&node| sets.first(node) == node);
    matches!((firsts.next(), firsts.next()), (Some(only), None) if !parts[only].has_boundary)
}

/// Refuses to seek a periodic or a steady state that cannot exist.
pub fn settles(root: &Section, graph: &Graph, time: &Time) {
    let beats = |compartment: &StatedCompartment| compartment.activation.as_ref().is_some_and(|it| !it.is_constant());
    if time.stop == Stop::Steady && graph.compartments.iter().any(|it| beats(&it.1)) {
        let message = "a heart has no steady state, as it pumps by beating; remove this key to seek the periodic state";
        root.fail::<()>("time.steady", message);
    }
    if !matches!(time.stop, Stop::Periodic { .. }) {
        return;
    }
    let mut sets = Sets::new(graph.nodes.len());
    let ways = graph.vessels.iter().flatten().map(|vessel| vessel.nodes).chain(graph.lumped_ways());
    ways.for_each(|nodes| sets.join(nodes));
    // For each part: its net inflow, the size of its flows, and whether it has a way out.
    let mut parts: BTreeMap<usize, (f64, f64, bool)> = BTreeMap::new();
    let leaves = |node: usize| graph.drains.get(&node).is_none_or(Option::is_none);
    let beds = graph.beds.iter().map(|bed| (bed.0, None));
    let boundaries = graph.nodes.iter().enumerate().filter_map(|(node, it)| Some((node, it.boundary.as_ref()?)));

    for (node, inflow) in boundaries.map(|(node, it)| (node, it.inflow())).chain(beds).filter(|it| leaves(it.0)) {
        let (net, size, is_open) = parts.entry(sets.first(node)).or_default();
        *net += inflow.map_or(0.0, Piecewise::mean);
        *size += inflow.map_or(0.0, Piecewise::size);
        *is_open |= inflow.is_none();
    }
    if let Some((&node, (net, ..))) = parts.iter().find(|(_, (net, size, is_open))| !is_open && net.abs() > 1e-3 * size)
    {
        let message = format!(
            "the mean flows into the part around {} add up to {} m^3/s, and it has no outlet, so that its pressure {} with \
             every beat; give it a windkessel, a resistance or a pressure, or state time.end for the transient",
            quoted(&graph.nodes[node].name),
            short(*net),
            if *net > 0.0 { "rises" } else { "falls" }
        );
        root.fail::<()>("boundaries", message);
    }
}

/// Two prescribed pressures with nothing between them would drive an infinite flow.
fn short_circuits(root: &Section, graph: &Graph) {
    let mut sets = Sets::new(graph.nodes.len());
    graph
        .links
        .iter()
        .filter(|link| link.is_short() && link.kind == LinkKind::Plain)
        .for_each(|link| sets.join(link.nodes));
    let is_pinned = |boundary: &Boundary| {
        boundary.kind() == "pressure" || boundary.drainage().is_some_and(|(outlet, _)| outlet.resistance() == 0.0)
    };
    let mut pinned = vec![None; graph.nodes.len()];
    for (index, node) in
        graph.nodes.iter().enumerate().filter(|(_, node)| node.boundary.as_ref().is_some_and(is_pinned))
    {
        if let Some(other) = pinned[sets.first(index)].replace(&node.name) {
            let found = format!(
                "nothing resists the flow between the pressures at {} and {}",
                quoted(other),
                quoted(&node.name)
            );
            root.fail::<()>("links", format!("{found}; give a link between them a resistance or an inertance"));
        }
    }
}

/// Reports each node of a circuit that blood cannot pass through or be stored in.
pub fn dead_ends(root: &Section, graph: &Graph) {
    let mut ways: Vec<usize> = graph.nodes.iter().map(|node| node.ends.len()).collect();
    graph.lumped_ways().flatten().for_each(|node| ways[node] += 1);
    let given = |section: &str, node: usize| {
        root.get(section).is_some_and(|map| map.get(graph.nodes[node].name.as_str()).is_some())
    };
    for link in graph.links.iter().filter(|link| matches!(link.origin, Origin::Stated)) {
        for (node, key) in link.nodes.into_iter().zip(["from", "to"]) {
            if ways[node] == 1 && !given("boundaries", node) && !given("compartments", node) {
                let message = format!(
                    "the node {} leads nowhere; give it a compartment, a boundary, or another link or vessel{}",
                    quoted(&graph.nodes[node].name),
                    graph.likely_slip(node)
                );
                root.fail::<()>(&format!("links.{}.{key}", link.name), message);
            }
        }
    }
    for &(node, _) in graph.compartments.iter().filter(|(node, _)| ways[*node] == 0 && !given("boundaries", *node)) {
        let message =
            format!("this node leads nowhere: no vessel, link or boundary is at it{}", graph.likely_slip(node));
        root.fail::<()>(&format!("compartments.{}", graph.nodes[node].name), message);
    }
}
