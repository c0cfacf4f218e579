//! The checked graph, in SI: vessels, nodes, boundaries and geometry.

pub mod boundary;
pub mod field;
mod geometry;
mod reader;
pub mod settings;
pub mod signal;
pub mod vessel;

use std::collections::HashMap;

use serde_json::Value;
use smol_str::SmolStr;

use self::boundary::Boundary;
use self::reader::{Findings, Section};
use self::settings::{Output, Solver, Time};
use self::vessel::{Point, Vessel};
use crate::case::document::{Packed, fingerprint, name_of, shown};
use crate::case::{Case, keys};
use crate::error::{Error, Problem, Result, likely, quoted, suggestion};

#[derive(Clone, Debug)]
pub struct Node {
    pub name: SmolStr,
    /// The vessels that meet here, each with its side: 0 at `from`, 1 at `to`.
    pub ends: Vec<(usize, usize)>,
    pub position: Option<Point>,
    /// `None` at a junction.
    pub boundary: Option<Boundary>,
}

#[derive(Clone, Copy, Debug)]
pub struct Gravity {
    pub vector: Point,
    /// A point at the height where the case's pressures hold.
    pub level: Point,
}

impl Gravity {
    /// The hydrostatic column at `point`, over the density.
    pub fn column(&self, point: Point) -> f64 {
        (0..3).map(|axis| self.vector[axis] * (point[axis] - self.level[axis])).sum()
    }
}

#[derive(Debug)]
pub struct Network {
    pub name: String,
    pub density: f64,
    pub viscosity: f64,
    pub friction_factor: f64,
    pub vessels: Vec<Vessel>,
    pub nodes: Vec<Node>,
    pub gravity: Option<Gravity>,
    pub initial_pressure: Option<f64>,
    pub solver: Solver,
    pub time: Time,
    pub output: Output,
    /// The case with all its files written into it.
    pub stated: Packed,
    pub fingerprint: u64,
    /// The case without its document, for the places in messages.
    case: Case,
    pub warnings: Vec<Problem>,
}

fn vessel_prefix(case: &Case, name: &str) -> String {
    format!("{}: vessels.{name}.", case.origins.get(name).unwrap_or(&case.source))
}

impl Network {
    /// Checks `case`, and reports all that is wrong with it at once.
    pub fn new(case: Case) -> Result<Self> {
        let (network, document) = Self::checked(case)?;
        let stated = Packed::new(&document).map_err(|error| Error::input(&network.case.source, error.to_string()))?;
        Ok(Self { stated, fingerprint: fingerprint(&document), ..network })
    }

    /// The same without `stated` and `fingerprint`, for a run that writes no summary and no checkpoint.
    pub fn unrecorded(case: Case) -> Result<Self> {
        Self::checked(case).map(|(network, _)| network)
    }

    fn checked(mut case: Case) -> Result<(Self, Value)> {
        match case.document.get("format") {
            Some(format) if format.as_f64().is_some_and(|format| format > keys::FORMAT as f64) => {
                let message = format!(
                    "the case has format {format}, and this version reads format {}; upgrade hemowave",
                    keys::FORMAT
                );
                return Err(Error::input(format!("{}: format", case.source), message));
            }
            _ if !case.document.is_object() => {
                return Err(Error::input(
                    &case.source,
                    format!("found {}; a case is a map of keys and values", shown(&case.document)),
                ));
            }
            _ => {}
        }
        let mut problems = case.inline_tables().err().map_or_else(Vec::new, |error| error.into_problems(&case.source));
        let tables_read = problems.is_empty();
        problems.extend(case.inline_signals());
        let findings = Findings::default();
        let network = read(&case, &findings, tables_read);
        problems.extend(findings.problems.into_inner());
        match network {
            Some(network) if problems.is_empty() => {
                let warnings =
                    std::mem::take(&mut case.notes).into_iter().chain(findings.warnings.into_inner()).collect();
                let document = case.document.take();
                Ok((Self { case, warnings, ..network }, document))
            }
            _ => Err(Error::Input(problems)),
        }
    }

    /// Where messages about a vessel's `key` point.
    pub fn vessel_place(&self, vessel: usize, key: &str) -> String {
        (vessel_prefix(&self.case, &self.vessels[vessel].name) + key).trim_end_matches('.').into()
    }

    /// Where messages about any other key point.
    pub fn place(&self, key: &str) -> String {
        format!("{}: {key}", self.case.source)
    }

    /// The vessels, depth first, and the number of the connected part that each is in.
    pub fn traverse(&self) -> Vec<(usize, usize)> {
        let (mut order, mut part) = (Vec::with_capacity(self.vessels.len()), 0);
        let (mut reached, mut opened) = (vec![false; self.vessels.len()], vec![false; self.nodes.len()]);
        for root in 0..self.vessels.len() {
            let (mut stack, before) = (vec![root], order.len());
            while let Some(vessel) = stack.pop() {
                if !std::mem::replace(&mut reached[vessel], true) {
                    order.push((vessel, part));
                    for node in self.vessels[vessel]
                        .nodes
                        .into_iter()
                        .filter(|&node| !std::mem::replace(&mut opened[node], true))
                    {
                        stack.extend(self.nodes[node].ends.iter().rev().map(|end| end.0));
                    }
                }
            }
            part += usize::from(order.len() > before);
        }
        order
    }
}

/// The vessels and their nodes, as far as they could be read.
#[derive(Default)]
struct Graph {
    names: Vec<String>,
    vessels: Vec<Option<Vessel>>,
    nodes: Vec<Node>,
    node_index: HashMap<SmolStr, usize>,
    /// Some vessel's ends are unknown, so that nodes may seem to be what they are not.
    torn: bool,
}

impl Graph {
    fn unknown_node(&self, name: &str) -> String {
        format!(
            "no vessel starts or ends at {}; {}",
            quoted(name),
            suggestion(name, self.nodes.iter().map(|node| node.name.as_str()))
        )
    }
}

fn read(case: &Case, findings: &Findings, tables_read: bool) -> Option<Network> {
    let root = Section::new(findings, format!("{}: ", case.source), keys::CASE, Some(&case.document));
    if !root.has("format") {
        root.fail::<()>("format", format!("this key is missing; add \"format\": {}", keys::FORMAT));
    }
    root.count("format");
    root.require(&["vessels"]);
    let blood = root.section("blood");
    let [density, viscosity, factor] = ["density", "viscosity", "friction_factor"].map(|name| blood.number(name));
    let solver = settings::solver(&root.section("solver"));
    let (time, horizon) = settings::time(&root.section("time"));
    let initial_pressure = root.section("initial").number("pressure");
    let name = root.get("name").filter(|name| *name != "").and_then(|_| root.name("name"));
    if !tables_read {
        return None;
    }

    let mut graph = read_vessels(case, &root)?;
    let mut index = HashMap::new();
    for (vessel, name) in graph.names.iter().enumerate() {
        if index.insert(name.as_str(), vessel).is_some() {
            findings.fail::<()>(
                vessel_prefix(case, name) + "name",
                format!("two vessels are called {}; each needs a name of its own", quoted(name)),
            );
        }
    }
    let output = settings::output(&root.section("output"), &graph.names, &index);
    read_boundaries(&root, &mut graph, horizon);
    let gravity = geometry::read(case, &root, &mut graph);
    let density = density?;
    graph.nodes.shrink_to_fit();
    for node in &mut graph.nodes {
        if let Some(Boundary::Windkessel { venous, .. } | Boundary::Resistance { venous, .. }) = &mut node.boundary {
            *venous += gravity.zip(node.position).map_or(0.0, |(gravity, position)| density * gravity.column(position));
        }
    }
    Some(Network {
        name: name.unwrap_or_else(|| {
            std::path::Path::new(&case.source).file_stem().unwrap_or_default().to_string_lossy().into()
        }),
        density,
        viscosity: viscosity?,
        friction_factor: factor?,
        vessels: graph.vessels.into_iter().collect::<Option<_>>()?,
        nodes: graph.nodes,
        gravity,
        initial_pressure,
        solver,
        time,
        output,
        stated: Packed::default(),
        fingerprint: 0,
        case: Case::new(Value::Null, "", "".as_ref()),
        warnings: Vec::new(),
    })
}

fn read_vessels(case: &Case, root: &Section) -> Option<Graph> {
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
        let section =
            Section::new(root.findings, vessel_prefix(case, &name), keys::VESSEL, Some(value)).inheriting(&defaults);
        section.require(&["name", "from", "to"]);
        let name = section.name("name").unwrap_or(name);
        let mut nodes = [0; 2];
        for (side, key) in ["from", "to"].into_iter().enumerate() {
            let Some(node) = section.name(key) else {
                graph.torn = true;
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
        graph.vessels.push(Vessel::read(&section, &name, nodes));
        graph.names.push(name);
    }
    Some(graph)
}

fn read_boundaries(root: &Section, graph: &mut Graph, horizon: signal::Horizon) {
    let given = root.get("boundaries").and_then(|value| {
        value.as_object().or_else(|| {
            root.fail("boundaries", format!("found {}; expected a map from node names to boundaries", shown(value)))
        })
    });
    for (name, value) in given.into_iter().flatten() {
        let key = format!("boundaries.{name}");
        let boundary = Boundary::read(root.findings, root.place(&key) + ".", value, horizon);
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
            None if graph.torn => {}
            None => _ = root.fail::<()>(&key, graph.unknown_node(name)),
        }
    }
    let bare = |node: &&Node| {
        node.ends.len() == 1 && !graph.torn && given.is_none_or(|given| !given.contains_key(node.name.as_str()))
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
