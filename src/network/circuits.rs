//! Gathers compartments, links and the boundaries at their nodes into connected circuits.

use std::ops::Range;

use super::elements::{Bed, Filling, Origin, StatedCompartment, StatedLink};
use super::graph::{Graph, Node};
use crate::case::field::Position;
use crate::case::section::Section;
use crate::error::quoted;
use crate::math::sets::Sets;
use crate::math::signal::{Piecewise, constant};
use crate::model::circuit::{Circuit, Input, LinkShape, NodeShape, Port};
use crate::model::compartment::{Compartment, NodeKind};
use crate::model::forcing::Terms;
use crate::model::gravity::{Column, Gravity};
use crate::model::link::LinkKind;

/// A circuit, and what the case says of its parts.
#[derive(Debug, Default)]
pub struct StatedCircuit {
    pub circuit: Circuit,
    /// Its own, among the network's. Its ports are the vessels' ends at these, in turn.
    pub nodes: Range<usize>,
    pub fillings: Vec<Filling>,
    /// For each node, whether its pressure is the total one.
    pub totals: Vec<bool>,
    pub links: Vec<NamedLink>,
}

#[derive(Debug)]
pub struct NamedLink {
    pub name: String,
    pub initial_flow: Option<f64>,
    pub origin: Origin,
}

/// The circuits, and where each of the case's compartments and links is, as a circuit and an index in that.
#[derive(Debug, Default)]
pub struct Circuits {
    pub all: Vec<StatedCircuit>,
    pub compartments: Vec<[usize; 2]>,
    /// The case's own, then those of lossy ports, then the rigid vessels.
    pub links: Vec<[usize; 2]>,
    /// The types of the boundaries that are circuits by themselves.
    pub beds: Vec<&'static str>,
}

/// What the boundaries prescribe at the nodes of circuits.
#[derive(Default)]
struct Prescribed(Vec<(usize, Input, Piecewise)>);

impl Graph {
    /// Returns the node that stands for its veins, unless it drains into the network.
    fn unfold_bed(&mut self, owner: usize, bed: Bed, prescribed: &mut Prescribed) -> Option<usize> {
        let mut nodes = vec![owner];
        for compartment in bed.compartments {
            let node = self.inner_node(owner);
            nodes.push(node);
            self.compartments.extend(compartment.map(|compartment| (node, compartment)));
        }
        let drain = self.drains.get(&owner).copied().flatten();
        let veins = drain.unwrap_or_else(|| self.inner_node(owner));
        nodes.push(veins);
        for link in bed.links {
            let is_last = link.nodes[1] + 1 == nodes.len();
            let origin = if is_last { Origin::Drain(self.nodes[owner].name.clone()) } else { Origin::Boundary };
            self.links.push(StatedLink { nodes: link.nodes.map(|node| nodes[node]), origin, ..link });
        }
        if drain.is_some() {
            return None;
        }
        prescribed.0.push((veins, Input::Pressure, constant(bed.venous)));
        Some(veins)
    }

    /// Turns the boundaries at the nodes that are `within` circuits into compartments and links. Returns the nodes that
    /// stand for the veins, which lie at the level of reference.
    fn unfold_boundaries(&mut self, within: &[bool], prescribed: &mut Prescribed) -> Vec<usize> {
        let mut holds = vec![None; within.len()];
        self.compartments.iter().for_each(|(node, stated)| holds[*node] = Some(stated.kind));
        let mut beds = std::mem::take(&mut self.beds);
        for node in (0..within.len()).filter(|&node| within[node]) {
            let Some(boundary) = self.nodes[node].boundary.clone() else { continue };
            match (boundary.drainage(), boundary.inflow(), boundary.signal()) {
                (Some((outlet, venous)), ..) => beds.push((node, Bed::new(boundary.kind(), &outlet.circuit(), venous))),
                (_, Some(flow), _) => {
                    // A sphere's inertia needs its earlier inflow, which links and ports alone remember.
                    let is_sphere = holds[node] == Some(NodeKind::Sphere);
                    let source = if is_sphere { self.inner_node(node) } else { node };
                    self.links.extend(is_sphere.then(|| StatedLink::resistor([source, node], constant(0.0))));
                    prescribed.0.push((source, Input::Inflow, flow.clone()));
                }
                (.., Some(pressure)) => {
                    let source = if holds[node].is_some() { self.inner_node(node) } else { node };
                    self.links.extend(holds[node].map(|_| StatedLink::resistor([source, node], constant(0.0))));
                    prescribed.0.push((source, Input::Pressure, pressure.clone()));
                }
                // The rest have been refused.
                (None, None, None) => {}
            }
        }
        beds.into_iter().filter_map(|(node, bed)| self.unfold_bed(node, bed, prescribed)).collect()
    }

    /// Puts the nodes that are in no circuit first, and then those of each in turn. Returns each one's new number, and
    /// the circuits' nodes.
    fn sort_nodes(&mut self, squeezers: &[Option<usize>]) -> (Vec<usize>, Vec<Range<usize>>) {
        let mut sets = Sets::new(self.nodes.len());
        let within = self.within_circuits();
        self.links.iter().for_each(|link| sets.join(link.nodes));
        for (&(node, _), &squeezer) in self.compartments.iter().zip(squeezers) {
            sets.join([node, squeezer.unwrap_or(node)]);
        }
        let mut order: Vec<(Option<usize>, usize)> =
            (0..self.nodes.len()).map(|node| (within[node].then(|| sets.first(node)), node)).collect();
        order.sort_unstable();
        let mut numbers = vec![0; order.len()];
        let mut ranges = Vec::new();
        let mut next = 0;
        for run in order.chunk_by(|a, b| a.0 == b.0) {
            ranges.extend(run[0].0.map(|_| next..next + run.len()));
            run.iter().zip(next..).for_each(|(&(_, node), number)| numbers[node] = number);
            next += run.len();
        }
        self.node_index.values_mut().for_each(|node| *node = numbers[*node]);
        let mut nodes: Vec<(usize, Node)> = numbers.iter().copied().zip(std::mem::take(&mut self.nodes)).collect();
        nodes.sort_by_key(|node| node.0);
        self.nodes = nodes.into_iter().map(|node| node.1).collect();
        self.vessels.iter_mut().flatten().for_each(|vessel| vessel.nodes = vessel.nodes.map(|node| numbers[node]));
        (numbers, ranges)
    }

    /// The pressure outside the vessels at a `node`: the least, as that one opens first. It is 0 without any.
    fn outside_ends(&self, node: usize) -> (f64, Terms) {
        let outside = |&(vessel, side): &(usize, usize)| {
            let vessel = self.vessels[vessel].as_ref()?;
            let end = Position { x: side as f64 * vessel.length, cell: [0.0, vessel.length], length: vessel.length };
            Some((vessel.outside(end).value, vessel.squeeze.iter().filter_map(|it| it.term(end)).collect()))
        };
        self.nodes[node].ends.iter().filter_map(outside).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default()
    }

    /// Takes the compartments and links out of the graph. `total` holds the nodes whose pressure is the total one.
    pub fn circuits(&mut self, root: &Section, gravity: Option<&Gravity>, density: f64, total: &[bool]) -> Circuits {
        let stated_compartments = self.compartments.len();
        let stated_links = self.links.len();
        let beds: Vec<&str> = self.beds.iter().map(|bed| bed.1.kind).collect();
        if stated_compartments + stated_links + beds.len() + self.drains.len() == 0 {
            return Circuits::default();
        }
        let within = self.within_circuits();
        let mut prescribed = Prescribed::default();
        let veins = self.unfold_boundaries(&within, &mut prescribed);
        let mut columns: Vec<Column> = (self.nodes.iter())
            .map(|node| gravity.zip(node.position).map_or_else(Column::default, |(it, at)| it.column(at)))
            .collect();
        veins.into_iter().for_each(|node| columns[node] = Column::default());
        let squeezer = |(_, compartment): &(usize, StatedCompartment)| {
            let (name, place) = compartment.squeezed_by.as_ref()?;
            let found = self.node_index.get(name.as_str()).copied().filter(|&node| within[node]);
            found.or_else(|| root.findings.fail(place, format!("no compartment or link is at {}", quoted(name))))
        };
        let squeezers: Vec<Option<usize>> = self.compartments.iter().map(squeezer).collect();
        let (numbers, ranges) = self.sort_nodes(&squeezers);
        let mut totals = vec![false; numbers.len()];
        total.iter().zip(&numbers).for_each(|(&total, &number)| totals[number] = total);
        let empty = |nodes: &Range<usize>| {
            let mut stated = StatedCircuit {
                nodes: nodes.clone(),
                fillings: vec![Filling::Open; nodes.len()],
                totals: totals[nodes.clone()].into(),
                ..Default::default()
            };
            stated.circuit.nodes = vec![Compartment::default(); nodes.len()];
            stated.circuit.shape.nodes = vec![NodeShape::default(); nodes.len()];
            let ports = |node: usize| self.nodes[node].ends.iter().map(move |_| node);
            let port = |node: usize| Port { node: node - nodes.start, total: totals[node] };
            stated.circuit.shape.ports = nodes.clone().flat_map(ports).map(port).collect();
            stated
        };
        let mut circuits = Circuits { all: ranges.iter().map(empty).collect(), beds, ..Circuits::default() };
        let place = |node: usize| {
            let circuit = ranges.partition_point(|range| range.end <= numbers[node]);
            [circuit, numbers[node] - ranges[circuit].start]
        };
        for ((node, mut stated), squeezer) in std::mem::take(&mut self.compartments).into_iter().zip(squeezers) {
            let [number, index] = place(node);
            circuits.compartments.push([number, index]);
            let StatedCircuit { circuit, fillings, .. } = &mut circuits.all[number];
            let squeezed_by = squeezer.map(|node| place(node)[1]);
            circuit.shape.nodes[index] =
                NodeShape { kind: stated.kind, chamber: stated.activation.is_some(), squeezed_by };
            if let Some((gravity, offset)) = gravity.zip(stated.external_offset) {
                let Column { start, terms } = Column::default().on_to(&gravity.over(offset), density);
                stated.external_pressure.shift(start);
                circuit.force(Input::Outside, index, terms);
            }
            circuit.nodes[index] = stated.law;
            fillings[index] = stated.filling;
            circuit.drive(Input::Pressure, index, stated.external_pressure);
            stated.activation.into_iter().for_each(|activation| circuit.drive(Input::Activation, index, activation));
        }
        for (node, input, signal) in prescribed.0 {
            let [number, index] = place(node);
            let circuit = &mut circuits.all[number].circuit;
            if input == Input::Pressure {
                circuit.shape.nodes[index].kind = NodeKind::Pinned;
            }
            circuit.drive(input, index, signal);
        }
        for StatedLink { name, nodes, kind, mut law, resistance, initial_flow, origin } in
            std::mem::take(&mut self.links)
        {
            let number = place(nodes[0])[0];
            let StatedCircuit { circuit, links, .. } = &mut circuits.all[number];
            let column = columns[nodes[0]].on_to(&columns[nodes[1]], density);
            law.column = column.start;
            circuit.force(Input::Column, links.len(), column.terms);
            circuits.links.push([number, links.len()]);
            let to = place(nodes[1])[1];
            if kind == LinkKind::Waterfall && circuit.shape.nodes[to].kind == NodeKind::Bare {
                let (pressure, terms) = self.outside_ends(numbers[nodes[1]]);
                circuit.nodes[to].pressure = pressure;
                circuit.force(Input::Outside, to, terms);
            }
            circuit.shape.links.push(LinkShape { kind, nodes: nodes.map(|node| place(node)[1]) });
            circuit.links.push(law);
            circuit.drive(Input::Resistance, links.len(), resistance);
            links.push(NamedLink { name, initial_flow, origin });
        }
        circuits.compartments.truncate(stated_compartments);
        circuits.links.truncate(stated_links);
        circuits
    }
}

impl Circuits {
    /// Whether the case says how full some compartment starts, or how fast some link flows.
    pub fn state_a_start(&self) -> bool {
        self.all.iter().any(|stated| {
            stated.fillings.iter().any(|filling| *filling != Filling::Open)
                || stated.links.iter().any(|link| link.initial_flow.is_some())
        })
    }

    pub fn pump(&self) -> bool {
        self.all.iter().any(|stated| stated.circuit.shape.pumps())
    }

    /// The circuit that holds a `node` of the network, and its index there.
    pub fn place_of(&self, node: usize) -> Option<[usize; 2]> {
        let circuit = self.all.partition_point(|circuit| circuit.nodes.end <= node);
        Some([circuit, node.checked_sub(self.all.get(circuit)?.nodes.start)?])
    }

    pub fn link(&self, [circuit, index]: [usize; 2]) -> &NamedLink {
        &self.all[circuit].links[index]
    }
}
