//! One scheme's side of a divided circuit, as circuits of their own.
//!
//! A cut link goes with the subsonic side, where it ends in a *ghost*: a node whose pressure follows a control. On the other
//! side, the compartment that the ghost stands for has a control for its inflow.

use std::collections::{BTreeSet, HashMap};

use crate::math::sets::Sets;
use crate::model::circuit::{Circuit, Input, LinkShape, NodeShape, Port};
use crate::model::compartment::{Compartment, NodeKind};

/// A connected part of one side, with the number that each of its parts has in the whole circuit.
#[derive(Default)]
pub struct Subcircuit {
    pub circuit: Circuit,
    /// The ghosts come last.
    pub nodes: Vec<usize>,
    pub ghosts: usize,
    pub links: Vec<usize>,
    pub ports: Vec<usize>,
    /// The controls after these belong to the cuts.
    pub controls: Vec<usize>,
}

/// The pieces of `whole` whose nodes have `subsonic` among the `sides`.
pub fn subcircuits(whole: &Circuit, sides: &[bool], subsonic: bool) -> Vec<Subcircuit> {
    let shape = &whole.shape;
    let mut sets = Sets::new(sides.len());
    let is_cut = |link: &LinkShape| sides[link.nodes[0]] != sides[link.nodes[1]];
    shape.links.iter().filter(|link| !is_cut(link)).for_each(|link| sets.join(link.nodes));
    shape.nodes.iter().enumerate().for_each(|(index, node)| sets.join([index, node.squeezed_by.unwrap_or(index)]));

    // The piece of each node and link of this side, and its number there.
    let mut nodes = vec![None; sides.len()];
    let mut links = vec![None; shape.links.len()];
    let mut all: Vec<Subcircuit> = Vec::new();
    let mut numbers = HashMap::new();
    for node in (0..sides.len()).filter(|&node| sides[node] == subsonic) {
        let number = *numbers.entry(sets.first(node)).or_insert(all.len());
        all.resize_with(all.len().max(number + 1), Subcircuit::default);
        nodes[node] = Some([number, all[number].nodes.len()]);
        all[number].nodes.push(node);
    }
    for subcircuit in &mut all {
        let squeezer = |node: usize| Some(nodes[shape.nodes[node].squeezed_by?]?[1]);
        let own = subcircuit
            .nodes
            .iter()
            .map(|&node| (NodeShape { squeezed_by: squeezer(node), ..shape.nodes[node] }, whole.nodes[node]));
        (subcircuit.circuit.shape.nodes, subcircuit.circuit.nodes) = own.unzip();
    }
    let mut ghosts = HashMap::new();
    let mut receivers = BTreeSet::new();
    for (index, link) in shape.links.iter().enumerate() {
        let Some([number, near]) = nodes[link.nodes[0]].or(nodes[link.nodes[1]]) else { continue };
        if is_cut(link) && !subsonic {
            receivers.insert([number, near]);
            continue;
        }
        let subcircuit = &mut all[number];
        let ends = link.nodes.map(|node| {
            nodes[node]
                .map_or_else(|| *ghosts.entry([number, node]).or_insert_with(|| subcircuit.add_ghost(node)), |it| it[1])
        });
        links[index] = Some([number, subcircuit.links.len()]);
        subcircuit.links.push(index);
        subcircuit.circuit.shape.links.push(LinkShape { nodes: ends, ..*link });
        subcircuit.circuit.links.push(whole.links[index]);
    }
    for (index, port) in shape.ports.iter().enumerate() {
        let Some([number, node]) = nodes[port.node] else { continue };
        all[number].ports.push(index);
        all[number].circuit.shape.ports.push(Port { node, ..*port });
    }
    let place = |input: Input, index: usize| if input.is_of_link() { links[index] } else { nodes[index] };
    for (&(input, index), signal) in shape.inputs.iter().zip(&whole.signals) {
        let Some([number, index]) = place(input, index) else { continue };
        all[number].circuit.shape.inputs.push((input, index));
        all[number].circuit.signals.push(signal.clone());
    }
    for (&(input, index), terms) in &whole.forcing {
        let Some([number, index]) = place(input, index) else { continue };
        all[number].circuit.force(input, index, terms.clone());
    }
    for (control, &(input, index)) in shape.controls.iter().enumerate() {
        let Some([number, index]) = place(input, index) else { continue };
        all[number].controls.push(control);
        all[number].circuit.shape.controls.push((input, index));
    }
    receivers.into_iter().for_each(|[number, node]| all[number].circuit.shape.controls.push((Input::Inflow, node)));
    for Subcircuit { circuit: Circuit { shape: own, .. }, nodes, ghosts, .. } in &mut all {
        own.controls.extend((nodes.len() - *ghosts..nodes.len()).map(|ghost| (Input::Pressure, ghost)));
        own.paced = shape.paced && !own.inputs.is_empty();
        own.integrated = shape.integrated || *ghosts > 0;
    }
    all
}

impl Subcircuit {
    /// Returns its number.
    fn add_ghost(&mut self, node: usize) -> usize {
        self.circuit.shape.nodes.push(NodeShape { kind: NodeKind::Pinned, ..NodeShape::default() });
        self.circuit.nodes.push(Compartment::default());
        self.nodes.push(node);
        self.ghosts += 1;
        self.nodes.len() - 1
    }

    /// The nodes and links that it steps: the number of each as an element here, and in the `whole`.
    pub fn elements<'a>(&'a self, whole: &'a Circuit) -> impl Iterator<Item = [usize; 2]> + 'a {
        let nodes = self.nodes[..self.nodes.len() - self.ghosts].iter().enumerate().map(|(own, &node)| [own, node]);
        nodes.chain(self.links.iter().zip(self.nodes.len()..).map(|(&link, own)| [own, whole.nodes.len() + link]))
    }

    /// The same for all the variables that it shares with the `whole`.
    pub fn variables<'a>(&'a self, whole: &'a Circuit) -> impl Iterator<Item = [usize; 2]> + 'a {
        let own = &self.circuit.shape;
        let other = &whole.shape;
        let ports = self.ports.iter().zip(own.first_port()..).map(|(&port, own)| [own, other.first_port() + port]);
        let controls = self
            .controls
            .iter()
            .zip(own.control_pairs())
            .map(|(&control, own)| [own, other.control_pairs().start + control]);
        let pace = own.paced.then(|| [own, other].map(|shape| shape.control_pairs().end - 1));
        let pairs = self.elements(whole).chain(ports).chain(controls).chain(pace);
        let flow_integrals = self.links.iter().zip(own.flow_integrals()).filter(|_| other.integrated);
        let halves = pairs.flat_map(|pair| [0, 1].map(|half| pair.map(|pair| 2 * pair + half)));
        halves.chain(flow_integrals.map(|(&link, own)| [own, other.flow_integrals().start + link]))
    }
}
