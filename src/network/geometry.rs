//! Node positions, centrelines and gravity.

use std::collections::{BTreeMap, BTreeSet};

use super::graph::Graph;
use super::gravity::Posture;
use super::recording::Horizon;
use super::vessel_prefix;
use crate::case::document::shown;
use crate::case::section::Section;
use crate::case::values::tuple;
use crate::case::{Case, keys};
use crate::error::{likely, quoted, short};
use crate::math::polyline::{Point, distance};
use crate::model::dimension::{self, Range};
use crate::model::gravity::Gravity;

/// Heights that differ by less than this share of the network's own are one.
const SAME_HEIGHT: f64 = 0.01;

/// Gives the nodes their positions and the vessels their centrelines, and reads gravity.
pub(super) fn read(case: &Case, root: &Section, graph: &mut Graph, horizon: Horizon) -> Option<Gravity> {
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
    let stated = keys::Gravity::read(&section);
    let posture = Posture::read(&section, horizon);
    if graph.incomplete {
        return None;
    }
    join_centrelines(case, root, graph);
    if !section.exists() {
        return None;
    }
    let inherited = inherit_positions(graph);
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
    let &node = graph.node_index.get(level.as_str()).or_else(|| section.fail("level", graph.unknown_node(&level)))?;
    let gravity = posture?.gravity(&section, stated.vector?, graph.nodes[node].position?, graph)?;
    check_heights(root, graph, &inherited, &gravity, node);
    Some(gravity)
}

/// The box around the positions that a node could take, as its least and its greatest corner.
type Bounds = [Point; 2];

fn around([low, high]: Bounds, other: Bounds) -> Bounds {
    [
        std::array::from_fn(|axis| low[axis].min(other[0][axis])),
        std::array::from_fn(|axis| high[axis].max(other[1][axis])),
    ]
}

fn middle([low, high]: Bounds) -> Point {
    std::array::from_fn(|axis| 0.5 * (low[axis] + high[axis]))
}

/// A node of a circuit that has no position lies amid the nearest ones along the links that have. Returns their bounds.
fn inherit_positions(graph: &mut Graph) -> BTreeMap<usize, Bounds> {
    let mut neighbours: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    for [from, to] in graph.links.iter().map(|link| link.nodes) {
        neighbours.entry(from).or_default().push(to);
        neighbours.entry(to).or_default().push(from);
    }
    let placed = neighbours.keys().filter_map(|&node| Some((node, [graph.nodes[node].position?; 2])));
    let mut front: BTreeMap<usize, Bounds> = placed.collect();
    let mut all = BTreeMap::new();
    while !front.is_empty() {
        let mut next: BTreeMap<usize, Bounds> = BTreeMap::new();
        for (node, bounds) in front {
            let is_open =
                |other: &&usize| graph.nodes[**other].position.is_none() && graph.nodes[**other].ends.is_empty();
            for &other in neighbours[&node].iter().filter(is_open) {
                next.entry(other).and_modify(|known| *known = around(*known, bounds)).or_insert(bounds);
            }
        }
        next.iter().for_each(|(&node, &bounds)| graph.nodes[node].position = Some(middle(bounds)));
        all.extend(next.clone());
        front = next;
    }
    all
}

/// Refuses a node whose height matters, and could be any of several. That of one which only joins links cancels.
fn check_heights(root: &Section, graph: &Graph, inherited: &BTreeMap<usize, Bounds>, gravity: &Gravity, level: usize) {
    let spread = |[low, high]: Bounds| {
        let edge = |axis: usize| std::array::from_fn(|other| if other == axis { high[axis] - low[axis] } else { 0.0 });
        (0..3).map(|axis| gravity.height_of(edge(axis))).sum::<f64>()
    };
    let height = graph.nodes.iter().filter_map(|node| Some([node.position?; 2])).reduce(around).map_or(0.0, spread);
    let held: BTreeSet<usize> =
        graph.compartments.iter().map(|it| it.0).chain(graph.beds.iter().map(|it| it.0)).collect();
    for (&index, &bounds) in inherited {
        let node = &graph.nodes[index];
        let matters =
            index == level || held.contains(&index) || node.boundary.as_ref().is_some_and(|it| it.inflow().is_none());
        if matters && spread(bounds) > SAME_HEIGHT * height {
            let message = format!(
                "this node needs a position, [x, y, z], as the heights of its nearest neighbours differ by {} m",
                short(spread(bounds))
            );
            root.fail::<()>(&format!("nodes.{}", node.name), message);
        }
    }
}

/// Makes every centreline end exactly at its nodes, so that heights add up round a loop.
fn join_centrelines(case: &Case, root: &Section, graph: &mut Graph) {
    for node in graph.nodes.iter_mut().filter(|node| node.position.is_none()) {
        let end = |&(vessel, side): &(usize, usize)| {
            let points = &graph.vessels[vessel].as_ref()?.centreline;
            Some([*if side == 0 { points.first() } else { points.last() }?; 2])
        };
        node.position = node.ends.iter().filter_map(end).reduce(around).map(middle);
    }
    for vessel in graph.vessels.iter_mut().flatten().filter(|vessel| !vessel.centreline.is_empty()) {
        for (node, index) in vessel.nodes.into_iter().zip([0, vessel.centreline.len() - 1]) {
            let node = &mut graph.nodes[node];
            let point = &mut vessel.centreline[index];
            let position = node.position.unwrap_or(*point);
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
