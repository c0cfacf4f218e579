//! Refuses circuits that have no solution, or not the one that was meant.

use super::elements::{Filling, Origin};
use super::graph::Graph;
use crate::case::section::Section;
use crate::error::quoted;
use crate::math::sets::Sets;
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
    let (mut sets, mut parts) = (Sets::new(graph.nodes.len()), vec![Part::default(); graph.nodes.len()]);
    let vessels = || graph.vessels.iter().flatten();
    vessels().map(|vessel| vessel.nodes).chain(graph.lumped_ways()).for_each(|nodes| sets.join(nodes));
    for vessel in vessels() {
        let part = &mut parts[sets.first(vessel.nodes[0])];
        (part.holds_volume, part.has_start) = (true, part.has_start || vessel.initial.is_some());
    }
    for (node, compartment) in &graph.compartments {
        let part = &mut parts[sets.first(*node)];
        (part.holds_volume, part.has_start) = (true, part.has_start || compartment.filling != Filling::Open);
    }
    let leaves = |node: &usize| graph.drains.get(node).is_none_or(Option::is_none);
    for (node, _) in graph.beds.iter().filter(|bed| leaves(&bed.0)) {
        let part = &mut parts[sets.first(*node)];
        (part.sets_pressure, part.has_boundary) = (true, true);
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

/// Two prescribed pressures with nothing between them would drive an infinite flow.
fn short_circuits(root: &Section, graph: &Graph) {
    let mut sets = Sets::new(graph.nodes.len());
    graph
        .links
        .iter()
        .filter(|link| link.is_short() && link.kind == LinkKind::Plain)
        .for_each(|link| sets.join(link.nodes));
    let is_pinned = |boundary: &Boundary| {
        boundary.kind() == "pressure" || boundary.drainage().is_some_and(|(ladder, _)| ladder.resistance() == 0.0)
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
