//! Node positions, centrelines and gravity.

use super::graph::Graph;
use super::settings::Time;
use super::signal::{self, Horizon};
use super::vessel_prefix;
use crate::case::document::shown;
use crate::case::section::Section;
use crate::case::values::tuple;
use crate::case::{Case, keys};
use crate::error::{quoted, short};
use crate::math::polyline::distance;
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
    for node in graph.nodes.iter().filter(|node| node.position.is_none()) {
        root.fail::<()>(&format!("nodes.{}", node.name), "with gravity every node needs a position, [x, y, z]");
    }
    let level = stated.level?;
    let node = graph.node_index.get(level.as_str()).or_else(|| section.fail("level", graph.unknown_node(&level)))?;
    let ([x, y, z], (sin, cos)) = (stated.vector?, (90.0 - stated.tilt_degrees).to_radians().sin_cos());
    Some(Gravity::new([x, y * cos - z * sin, y * sin + z * cos], graph.nodes[*node].position?, factor?))
}

/// The signal that multiplies gravity, over the whole run.
fn factor(section: &Section, time: &Time) -> Option<Piecewise> {
    let horizon = Horizon { period: None, end: time.duration().filter(|&end| end > 0.0).or(Some(1.0)), stretch: 1.0 };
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
