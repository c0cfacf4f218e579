//! Node positions, centrelines and gravity.

use std::collections::{BTreeMap, VecDeque};

use super::graph::Graph;
use super::recording::Horizon;
use super::settings::Time;
use super::signal;
use super::vessel_prefix;
use crate::case::document::shown;
use crate::case::section::Section;
use crate::case::values::tuple;
use crate::case::{Case, keys};
use crate::error::{likely, quoted, short};
use crate::math::polyline::{Point, distance};
use crate::math::signal::Piecewise;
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
    let (stated, factor) = (keys::Gravity::read(&section), factor(&section, time));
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
    let vector = tilted(&section, stated.vector?, stated.tilt_degrees, graph);
    Some(Gravity::new(vector, graph.nodes[*node].position?, factor?))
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

/// Gravity as a body sees it that is turned to `degrees`. Warns if that changes next to nothing.
fn tilted(section: &Section, [x, y, z]: Point, degrees: f64, graph: &Graph) -> Point {
    let extent = |direction: Point| {
        let heights = graph
            .nodes
            .iter()
            .filter_map(|node| node.position)
            .map(|at| (0..3).map(|axis| at[axis] * direction[axis]).sum::<f64>());
        heights.clone().fold(f64::MIN, f64::max) - heights.fold(f64::MAX, f64::min)
    };
    let (sin, cos) = (90.0 - degrees).to_radians().sin_cos();
    let warn = |key: &str, message: &str| section.findings.warn(section.place(key), message);
    let turned = [x, y * cos - z * sin, y * sin + z * cos];
    if [x, y, z] == [0.0; 3] {
        for key in ["tilt_degrees", "factor"].into_iter().filter(|key| section.has(key)) {
            warn(key, "this has no effect, as gravity.vector is zero; set that to [0, 0, -9.81]");
        }
        return turned;
    }
    if !section.has("tilt_degrees") || degrees == 90.0 && y == 0.0 && z == 0.0 {
        return turned;
    }
    if y == 0.0 && z == 0.0 {
        let on_y = extent([0.0, 1.0, 0.0]) <= extent([0.0, 0.0, 1.0]);
        warn(
            "tilt_degrees",
            &format!(
                "gravity is along x, so the body is tilted about {}, and not about x",
                if on_y { "z" } else { "y" }
            ),
        );
        return if on_y { [x * cos, -x * sin, 0.0] } else { [x * cos, 0.0, -x * sin] };
    }
    let doubt = if extent([x, 0.0, 0.0]) > extent([0.0, y, z]) {
        "a tilt turns the body about x, and most of its height is along x; give the tilted gravity.vector instead"
    } else if extent([1.0, 0.0, 0.0]) > 2.0 * extent([0.0, 1.0, 0.0]).max(extent([0.0, 0.0, 1.0])) {
        "the body is drawn along x, and a tilt about x only rolls it; give the tilted gravity.vector instead"
    } else if extent([0.0, y, z]) < 0.5 * extent([0.0, -z, y]) {
        "90 is the body as it is drawn, and it is drawn lying; point gravity.vector from its head to its feet"
    } else {
        return turned;
    };
    warn("tilt_degrees", doubt);
    turned
}

/// The signal that multiplies gravity, over the whole run.
fn factor(section: &Section, time: &Time) -> Option<Piecewise> {
    let horizon = Horizon {
        period: None,
        end: time.duration().filter(|&end| end > 0.0).or(Some(1.0)),
        stretch: 1.0,
        beats: None,
        paced: false,
        recording: false,
    };
    let factor = signal::read(section, "factor", horizon)?;
    if time.duration().is_none() && !factor.is_constant() {
        return section
            .fail("factor", "under gravity that varies no state is periodic or steady; give time.end or time.cycles");
    }
    Some(factor)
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
