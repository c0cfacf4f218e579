//! The vessels and their nodes, while a case is being read.

use std::collections::HashMap;

use crate::network::boundary;
use smol_str::SmolStr;

use super::recording::Horizon;
use super::vessel::Vessel;
use super::{Node, vessel_prefix};
use crate::case::document::{name_of, shown};
use crate::case::section::Section;
use crate::case::{Case, keys};
use crate::error::{likely, quoted, suggestion};

/// The vessels and their nodes, as far as they could be read.
#[derive(Default)]
pub struct Graph {
    pub names: Vec<String>,
    pub vessels: Vec<Option<Vessel>>,
    pub nodes: Vec<Node>,
    pub node_index: HashMap<SmolStr, usize>,
    /// Some vessel's ends are unknown, so that nodes may seem to be what they are not.
    pub incomplete: bool,
}

impl Graph {
    pub fn unknown_node(&self, name: &str) -> String {
        format!(
            "no vessel starts or ends at {}; {}",
            quoted(name),
            suggestion(name, self.nodes.iter().map(|node| node.name.as_str()))
        )
    }
}

pub fn read_vessels(case: &Case, root: &Section) -> Option<Graph> {
    let value = root.get("vessels")?;
    let Some(list) = value.as_array().filter(|list| !list.is_empty()) else {
        return root.fail(
            "vessels",
            format!("found {}; expected a list of at least one vessel, or the path of a table", shown(value)),
        );
    };
    let defaults = root.section("defaults");
    let mut graph = Graph { vessels: Vec::with_capacity(list.len()), ..Graph::default() };
    for (vessel, value) in list.iter().enumerate() {
        let name = value.get("name").and_then(name_of).unwrap_or_else(|| vessel.to_string());
        let section = Section::new(root.findings, vessel_prefix(case, &name), keys::Vessel::KEYS, Some(value))
            .inheriting(&defaults, &keys::RIVALS);
        let stated = keys::Vessel::read(&section);
        let name = stated.name.clone().unwrap_or(name);
        let mut nodes = [0; 2];
        for (side, node) in [&stated.from, &stated.to].into_iter().enumerate() {
            let Some(node) = node else {
                graph.incomplete = true;
                continue;
            };
            nodes[side] = *graph.node_index.entry(node.into()).or_insert_with_key(|name| {
                graph.nodes.push(Node { name: name.clone(), ends: Vec::new(), position: None, boundary: None });
                graph.nodes.len() - 1
            });
            let ends = &mut graph.nodes[nodes[side]].ends;
            // Most nodes have one end or three, and a vector would take room for four.
            ends.reserve_exact(usize::from(ends.len() < 3));
            ends.push((vessel, side));
        }
        if section.has("gravity") && root.has("gravity") {
            section.fail::<()>("gravity", "give gravity either along the vessels or at the top level, not both");
        }
        graph.vessels.push(Vessel::read(&section, stated, &name, nodes));
        graph.names.push(name);
    }
    Some(graph)
}

pub fn read_boundaries(root: &Section, graph: &mut Graph, horizon: Horizon) {
    let given = root.get("boundaries").and_then(|value| {
        value.as_object().or_else(|| {
            root.fail("boundaries", format!("found {}; expected a map from node names to boundaries", shown(value)))
        })
    });
    for (name, value) in given.into_iter().flatten() {
        let key = format!("boundaries.{name}");
        let boundary = boundary::read(root.findings, root.place(&key) + ".", value, horizon);
        match graph.node_index.get(name.as_str()).map(|&node| &mut graph.nodes[node]) {
            Some(node) if node.ends.len() == 1 => node.boundary = boundary,
            Some(node) => {
                _ = root.fail::<()>(
                    &key,
                    format!(
                        "{} vessel ends meet at this node, so it is a junction; only a node with one takes a boundary",
                        node.ends.len()
                    ),
                )
            }
            None if graph.incomplete => {}
            None => _ = root.fail::<()>(&key, graph.unknown_node(name)),
        }
    }
    let bare = |node: &&Node| {
        node.ends.len() == 1 && !graph.incomplete && given.is_none_or(|given| !given.contains_key(node.name.as_str()))
    };
    for (count, node) in graph.nodes.iter().filter(bare).enumerate() {
        // A slip in the name of a junction also leaves a free end. Numbers are all alike.
        let named = count < 100 && !node.name.contains(|c: char| c.is_ascii_digit());
        let junctions = graph.nodes.iter().take(if named { 1000 } else { 0 }).filter(|other| other.ends.len() > 1);
        let advice = likely(&node.name, junctions.map(|other| other.name.as_str()));
        let message = format!(
            "this node is the free end of {}, and has no boundary; give it one, such as {{\"type\": \"closed\"}}{}",
            quoted(&graph.names[node.ends[0].0]),
            advice.map_or(String::new(), |advice| format!(", or {advice}"))
        );
        root.fail::<()>(&format!("boundaries.{}", node.name), message);
    }
}
