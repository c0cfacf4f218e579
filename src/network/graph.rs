//! The vessels, the links and their nodes, while a case is being read.

use std::collections::{BTreeMap, HashMap};

use smol_str::SmolStr;

use super::boundary::{self, Reading};
use super::elements::{Bed, StatedCompartment, StatedLink};
use super::recording::Horizon;
use super::squeeze::SqueezeReader;
use super::vessel::Vessel;
use crate::case::document::{name_of, shown};
use crate::case::section::Section;
use crate::case::{Case, circuit_keys, keys};
use crate::error::{likely, quoted, suggestion};
use crate::limits;
use crate::math::polyline::Point;
use crate::math::signal::Piecewise;
use crate::model::boundary::Boundary;
use serde_json::Value;

#[derive(Clone, Debug)]
pub struct Node {
    pub name: SmolStr,
    /// The vessels that meet here, each with its side: 0 at `from`, 1 at `to`.
    pub ends: Vec<(usize, usize)>,
    pub position: Option<Point>,
    /// `None` at a junction. A circuit has made that of one of its nodes a part of itself.
    pub boundary: Option<Boundary>,
}

pub fn vessel_prefix(case: &Case, name: &str) -> String {
    format!("{}: vessels.{name}.", case.origins.get(name).unwrap_or(&case.source))
}

/// A loss of total pressure k·q² at the `side` of a vessel, for the flow that leaves the vessel there.
#[derive(Clone, Copy)]
pub struct PortLoss {
    pub vessel: usize,
    pub side: usize,
    pub quadratic: f64,
}

/// The network, as far as it could be read.
#[derive(Clone, Default)]
pub struct Graph {
    pub names: Vec<String>,
    pub vessels: Vec<Option<Vessel>>,
    pub nodes: Vec<Node>,
    pub node_index: HashMap<SmolStr, usize>,

    pub port_losses: Vec<PortLoss>,
    pub modes: Vec<Piecewise>,
    pub links: Vec<StatedLink>,
    /// Each after its node.
    pub compartments: Vec<(usize, StatedCompartment)>,
    pub beds: Vec<(usize, Bed)>,
    /// The outlets that must become circuits, each with the node that it drains into if there is one.
    pub drains: BTreeMap<usize, Option<usize>>,
    /// Some vessel's ends are unknown, or a part of a circuit is, so that nodes may seem to be what they are not.
    pub incomplete: bool,
}

impl Graph {
    pub fn unknown_node(&self, name: &str) -> String {
        format!(
            "no vessel or link starts or ends at {}; {}",
            quoted(name),
            suggestion(name, self.nodes.iter().map(|node| node.name.as_str()))
        )
    }

    /// Returns its number.
    pub fn add_mode(&mut self, change: Piecewise) -> usize {
        self.modes.push(change);
        self.modes.len() - 1
    }

    /// The number of the node `name`, which is added if it is new.
    fn node(&mut self, name: &str) -> usize {
        *self.node_index.entry(name.into()).or_insert_with_key(|name| {
            self.nodes.push(Node { name: name.clone(), ends: Vec::new(), position: None, boundary: None });
            self.nodes.len() - 1
        })
    }

    /// A further node within the boundary or the junction at `owner`.
    pub fn inner_node(&mut self, owner: usize) -> usize {
        let Node { name, position, .. } = &self.nodes[owner];
        self.nodes.push(Node { name: name.clone(), ends: Vec::new(), position: *position, boundary: None });
        self.nodes.len() - 1
    }

    /// For each node, whether a link, a compartment, a coronary bed or one of the `drains` is at it.
    pub fn within_circuits(&self) -> Vec<bool> {
        let mut within = vec![false; self.nodes.len()];
        let holders = self.compartments.iter().map(|it| it.0).chain(self.beds.iter().map(|it| it.0));
        let holders = holders.chain(self.drains.keys().copied()).chain(self.drains.values().flatten().copied());
        self.links.iter().flat_map(|link| link.nodes).chain(holders).for_each(|node| within[node] = true);
        within
    }

    /// The two nodes of each link, and of each outlet that drains into the network.
    pub fn lumped_ways(&self) -> impl Iterator<Item = [usize; 2]> + '_ {
        let drains = self.drains.iter().filter_map(|(&outlet, &node)| Some([outlet, node?]));
        self.links.iter().map(|link| link.nodes).chain(drains)
    }

    /// The end of a message about `node`, if its name is like that of another.
    pub fn likely_slip(&self, node: usize) -> String {
        let name = &self.nodes[node].name;
        let others = self.nodes.iter().take(if node < 1000 { 1000 } else { 0 }).filter(|other| other.name != *name);
        likely(name, others.map(|other| other.name.as_str())).map_or(String::new(), |advice| format!(", or {advice}"))
    }
}

/// That of the vessel `name`, which is stated as this `value`.
pub fn vessel_section<'a>(case: &Case, defaults: &'a Section<'a>, name: &str, value: &'a Value) -> Section<'a> {
    Section::new(defaults.findings, vessel_prefix(case, name), keys::Vessel::KEYS, Some(value))
        .inheriting(defaults, &keys::RIVALS)
}

pub fn read_vessels(case: &Case, root: &Section, horizon: Horizon) -> Option<Graph> {
    let has_circuits = root.has("links") || root.has("compartments");
    let Some(value) = root.get("vessels") else { return has_circuits.then(Graph::default) };
    let Some(list) = value.as_array().filter(|list| has_circuits || !list.is_empty()) else {
        return root.fail(
            "vessels",
            format!("found {}; expected a list of at least one vessel, or the path of a table", shown(value)),
        );
    };
    let defaults = root.section("defaults");
    let mut graph = Graph { vessels: Vec::with_capacity(list.len()), ..Graph::default() };
    let mut squeezes = SqueezeReader::new(horizon);
    for (vessel, value) in list.iter().enumerate() {
        let name = value.get("name").and_then(name_of).unwrap_or_else(|| vessel.to_string());
        let section = vessel_section(case, &defaults, &name, value);
        let stated = keys::Vessel::read(&section);
        let name = stated.name.clone().unwrap_or(name);
        let mut nodes = [0; 2];
        for (side, node) in [&stated.from, &stated.to].into_iter().enumerate() {
            let Some(node) = node else {
                graph.incomplete = true;
                continue;
            };
            nodes[side] = graph.node(node);
            let ends = &mut graph.nodes[nodes[side]].ends;
            // Most nodes have one end or three, and a vector would take room for four.
            ends.reserve_exact(usize::from(ends.len() < 3));
            ends.push((vessel, side));
        }
        if section.has("gravity") && root.has("gravity") {
            section.fail::<()>("gravity", "give gravity either along the vessels or at the top level, not both");
        }
        let outside = squeezes.read(&section, &mut graph.modes);
        let read = Vessel::read(&section, stated, &name, nodes, outside);

        graph.vessels.push(read);
        graph.names.push(name);
    }
    Some(graph)
}

pub fn read_circuits(root: &Section, graph: &mut Graph, horizon: Horizon) {
    let wrong = |key: &str, expected: &str| {
        root.get(key).and_then(|value| root.fail(key, format!("found {}; expected {expected}", shown(value))))
    };
    let links = root.get("links").and_then(|value| value.as_array()).or_else(|| wrong("links", "a list of links"));
    let compartments = root.get("compartments").and_then(|value| value.as_object());
    if compartments.is_none() {
        wrong("compartments", "a map from node names to compartments");
    }
    let count = links.map_or(0, Vec::len) + compartments.map_or(0, serde_json::Map::len);
    graph.incomplete |= root.has("links") != links.is_some() || root.has("compartments") != compartments.is_some();
    if count > limits::CIRCUIT_ELEMENTS {
        graph.incomplete = true;
        let message = format!("found {count} links and compartments; the limit is {}", limits::CIRCUIT_ELEMENTS);
        return root.fail("links", message).unwrap_or(());
    }
    for (index, value) in links.into_iter().flatten().enumerate() {
        let name = value.get("name").and_then(name_of).unwrap_or_else(|| index.to_string());
        let section = Section::new(
            root.findings,
            format!("{}.{name}.", root.place("links")),
            circuit_keys::Link::KEYS,
            Some(value),
        );
        let stated = circuit_keys::Link::read(&section);
        let nodes = stated.from.as_ref().zip(stated.to.as_ref()).map(|(from, to)| [graph.node(from), graph.node(to)]);
        if nodes.is_some_and(|[from, to]| from == to) {
            section.fail::<()>("to", "this is also its `from`; a link joins two different nodes");
        }
        let link = StatedLink::read(&section, &stated, nodes.unwrap_or_default(), horizon).filter(|_| nodes.is_some());
        graph.incomplete |= link.is_none();
        graph.links.extend(link);
    }
    for (name, value) in compartments.into_iter().flatten() {
        let prefix = format!("{}.{name}.", root.place("compartments"));
        let section = Section::new(root.findings, prefix, circuit_keys::Compartment::KEYS, Some(value));
        let node = graph.node(name);
        let compartment = StatedCompartment::read(&section, horizon);
        graph.incomplete |= compartment.is_none();
        graph.compartments.extend(compartment.map(|compartment| (node, compartment)));
    }
    if graph.nodes.is_empty() && !graph.incomplete {
        root.fail::<()>("vessels", "the case is empty; give it a vessel, a link or a compartment");
    }
}

/// Notes where the boundary at the node `name` drains to, if that is a node.
fn read_drain(root: &Section, graph: &mut Graph, name: &str, boundary: &serde_json::Value) {
    let stated = |key: &str| boundary.get(key).filter(|value| !value.is_null());
    let (Some(target), Some(&outlet)) = (stated("drains_to").and_then(name_of), graph.node_index.get(name)) else {
        return;
    };
    let refusal = match graph.node_index.get(target.as_str()) {
        _ if stated("venous_pressure").is_some() => "give either venous_pressure or drains_to, not both".into(),
        Some(&node) if node == outlet => "this is the outlet's own node; name another".into(),
        Some(&node) => {
            graph.drains.insert(outlet, Some(node));
            return;
        }
        None if graph.incomplete => return,
        None => graph.unknown_node(&target),
    };
    root.fail::<()>(&format!("boundaries.{name}.drains_to"), refusal);
}

pub fn read_boundaries(root: &Section, graph: &mut Graph, horizon: Horizon) {
    let given = root.get("boundaries").and_then(|value| {
        value.as_object().or_else(|| {
            root.fail("boundaries", format!("found {}; expected a map from node names to boundaries", shown(value)))
        })
    });
    for (name, value) in given.into_iter().flatten() {
        read_drain(root, graph, name, value);
    }
    let within = graph.within_circuits();
    for (name, value) in given.into_iter().flatten() {
        let key = format!("boundaries.{name}");
        let reading = boundary::read(root.findings, root.place(&key) + ".", value, horizon);
        let refusal = match (graph.node_index.get(name.as_str()).copied(), reading) {
            (Some(node), _) if !within[node] && graph.nodes[node].ends.len() > 1 => format!(
                "{} vessel ends meet at this node, so it is a junction; only a node with one takes a boundary",
                graph.nodes[node].ends.len()
            ),
            (Some(node), Some(Reading::Plain(boundary))) if within[node] && !boundary.suits_circuits() => format!(
                "a {} boundary needs the free end of a vessel, and this node is in a circuit; use a flow, a pressure \
                 or a resistance",
                boundary.kind()
            ),
            (Some(node), Some(Reading::Plain(boundary))) => {
                graph.nodes[node].boundary = Some(boundary);
                continue;
            }
            (Some(node), Some(Reading::Bed(bed))) => {
                graph.beds.push((node, bed));
                continue;
            }
            (None, _) if !graph.incomplete => graph.unknown_node(name),
            (_, _) => continue,
        };
        root.fail::<()>(&key, refusal);
    }
    let bare = |(node, within): &(&Node, bool)| {
        let unbounded = given.is_none_or(|given| !given.contains_key(node.name.as_str()));
        node.ends.len() == 1 && !within && !graph.incomplete && unbounded
    };
    for (count, (node, _)) in graph.nodes.iter().zip(within).filter(bare).enumerate() {
        // A slip in the name of a junction also leaves a free end. Numbers are all alike.
        let named = count < 100 && !node.name.contains(|c: char| c.is_ascii_digit());
        let junctions = graph.nodes.iter().take(if named { 1000 } else { 0 }).filter(|other| other.ends.len() != 1);
        let advice = likely(&node.name, junctions.map(|other| other.name.as_str()));
        let message = format!(
            "this node is the free end of {}, and has no boundary; give it one, such as {{\"type\": \"closed\"}}{}",
            quoted(&graph.names[node.ends[0].0]),
            advice.map_or(String::new(), |advice| format!(", or {advice}"))
        );
        root.fail::<()>(&format!("boundaries.{}", node.name), message);
    }
}
