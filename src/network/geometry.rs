//! Node positions, centrelines and gravity.

use std::collections::{BTreeMap, VecDeque};

use super::graph::Graph;
use super::gravity::Course;
use super::settings::Time;
use super::vessel_prefix;
use crate::case::document::shown;
use crate::case::section::Section;
use crate::case::values::tuple;
use crate::case::{Case, keys};
use crate::error::{likely, quoted, short};
use crate::math::polyline::distance;
use crate::model::dimension::{self, Range};
use crate::model::gravity::Gravity;

/// Gives the nodes their positions and the vessels their centrelines, and reads gravity.
pub(super) fn read(case: &Case, root: &Section, graph: &mut Graph, time: &Time) -> Option<Gravity> {
    let given = root.get("nodes").and_then(|value| {
        value.as_object().or_else(|| {
            root.fail(
                "nodes",
                format!("found {}; expected a map from names to [x, y, z], or the path of a table", shown(value)),
            )
        })
    });
    for (name, value) in given.into_iter().flatten() {
        let position = tuple(value, [(dimension::LENGTH, Range::Between(-1e6, 1e6)); 3]);
        // A stand-in for a wrong position keeps it from being reported again as missing.
        let position =
            position.unwrap_or_else(|message| root.fail(&format!("nodes.{name}"), message).unwrap_or([f64::NAN; 3]));
        if let Some(&node) = graph.node_index.get(name.as_str()) {
            graph.nodes[node].position = Some(position);
        }
    }
    let section = root.section("gravity");
    let (stated, course) = (keys::Gravity::read(&section), Course::read(&section, time));
    if graph.incomplete {
        return None;
    }
    join_centrelines(case, root, graph);
    if !section.exists() {
        return None;
    }
    inherit_positions(graph);
    for (count, node) in graph.nodes.iter().filter(|node| node.position.is_none()).enumerate() {
        let placed = given.into_iter().flatten().map(|entry| entry.0.as_str());
        let advice = (count < 100)
            .then(|| likely(&node.name, placed))
            .flatten()
            .map_or(String::new(), |advice| format!("; {advice}"));
        root.fail::<()>(
            &format!("nodes.{}", node.name),
            format!("with gravity every node needs a position, [x, y, z]{advice}"),
        );
    }
    let level = stated.level?;
    let node = graph.node_index.get(level.as_str()).or_else(|| section.fail("level", graph.unknown_node(&level)))?;
    course?.gravity(&section, stated.vector?, graph.nodes[*node].position?, graph)
}

/// A node of a circuit that has no position takes that of the nearest one along the links that has.
fn inherit_positions(graph: &mut Graph) {
    let mut neighbours: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    for [from, to] in graph.links.iter().map(|link| link.nodes) {
        neighbours.entry(from).or_default().push(to);
        neighbours.entry(to).or_default().push(from);
    }
    let mut placed: VecDeque<usize> =
        neighbours.keys().copied().filter(|&node| graph.nodes[node].position.is_some()).collect();
    while let Some(node) = placed.pop_front() {
        for &other in &neighbours[&node] {
            if graph.nodes[other].position.is_none() && graph.nodes[other].ends.is_empty() {
                graph.nodes[other].position = graph.nodes[node].position;
                placed.push_back(other);
            }
        }
    }
}

/// Makes every centreline end exactly at its nodes, so that heights add up round a loop.
fn join_centrelines(case: &Case, root: &Section, graph: &mut Graph) {
    for vessel in graph.vessels.iter_mut().flatten().filter(|vessel| !vessel.centreline.is_empty()) {
        for (node, index) in vessel.nodes.into_iter().zip([0, vessel.centreline.len() - 1]) {
            let (node, point) = (&mut graph.nodes[node], &mut vessel.centreline[index]);
            let position = *node.position.get_or_insert(*point);
            let gap = distance(position, *point);
            if gap > (0.05 * vessel.length).max(1e-3) {
                let message = format!(
                    "it ends {} m from the node {}; it must run from the `from` node to the `to` node",
                    short(gap),
                    quoted(&node.name)
                );
                root.findings.fail::<()>(vessel_prefix(case, &vessel.name) + "centreline", message);
            }
            *point = position;
        }
    }
    for vessel in graph.vessels.iter_mut().flatten().filter(|vessel| vessel.centreline.is_empty()) {
        if let [Some(from), Some(to)] = vessel.nodes.map(|node| graph.nodes[node].position) {
            vessel.centreline = [from, to].into();
        }
    }
}
