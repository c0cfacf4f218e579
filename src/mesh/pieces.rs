//! One scheme's side of a divided circuit, as circuits of their own.
//!
//! A cut link goes with the subsonic side, where it ends in a *ghost*: a node whose pressure follows a ramp. On the other
//! side, the compartment that the ghost stands for has a ramp for its inflow.

use std::collections::{BTreeSet, HashMap};

use crate::math::sets::Sets;
use crate::model::circuit::{Circuit, Input, LinkShape, NodeShape, Port};
use crate::model::compartment::{Compartment, NodeKind};

/// A connected part of one side, with the number that each of its parts has in the whole circuit.
#[derive(Default)]
pub struct Piece {
    pub circuit: Circuit,
    /// The ghosts come last.
    pub nodes: Vec<usize>,
    pub ghosts: usize,
    pub links: Vec<usize>,
    pub ports: Vec<usize>,
    /// The ramps after these belong to the cuts.
    pub ramps: Vec<usize>,
}

/// The pieces of `whole` whose nodes have `subsonic` among the `sides`.
pub fn pieces(whole: &Circuit, sides: &[bool], subsonic: bool) -> Vec<Piece> {
    let (shape, mut sets) = (&whole.shape, Sets::new(sides.len()));
    let is_cut = |link: &LinkShape| sides[link.nodes[0]] != sides[link.nodes[1]];
    shape.links.iter().filter(|link| !is_cut(link)).for_each(|link| sets.join(link.nodes));
    shape.nodes.iter().enumerate().for_each(|(index, node)| sets.join([index, node.squeezed_by.unwrap_or(index)]));

    // The piece of each node and link of this side, and its number there.
    let (mut nodes, mut links) = (vec![None; sides.len()], vec![None; shape.links.len()]);
    let (mut all, mut numbers): (Vec<Piece>, _) = (Vec::new(), HashMap::new());
    for node in (0..sides.len()).filter(|&node| sides[node] == subsonic) {
        let number = *numbers.entry(sets.first(node)).or_insert(all.len());
        all.resize_with(all.len().max(number + 1), Piece::default);
        nodes[node] = Some([number, all[number].nodes.len()]);
        all[number].nodes.push(node);
    }
    for piece in &mut all {
        let squeezer = |node: usize| Some(nodes[shape.nodes[node].squeezed_by?]?[1]);
        let own = piece
            .nodes
            .iter()
            .map(|&node| (NodeShape { squeezed_by: squeezer(node), ..shape.nodes[node] }, whole.nodes[node]));
        (piece.circuit.shape.nodes, piece.circuit.nodes) = own.unzip();
    }
    let (mut ghosts, mut receivers) = (HashMap::new(), BTreeSet::new());
    for (index, link) in shape.links.iter().enumerate() {
        let Some([number, near]) = nodes[link.nodes[0]].or(nodes[link.nodes[1]]) else { continue };
        if is_cut(link) && !subsonic {
            receivers.insert([number, near]);
            continue;
        }
        let piece = &mut all[number];
        let ends = link.nodes.map(|node| {
            nodes[node]
                .map_or_else(|| *ghosts.entry([number, node]).or_insert_with(|| piece.add_ghost(node)), |it| it[1])
        });
        links[index] = Some([number, piece.links.len()]);
        piece.links.push(index);
        piece.circuit.shape.links.push(LinkShape { nodes: ends, ..*link });
        piece.circuit.links.push(whole.links[index]);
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
    for (ramp, &(input, index)) in shape.ramps.iter().enumerate() {
        let Some([number, index]) = place(input, index) else { continue };
        all[number].ramps.push(ramp);
        all[number].circuit.shape.ramps.push((input, index));
    }
    receivers.into_iter().for_each(|[number, node]| all[number].circuit.shape.ramps.push((Input::Inflow, node)));
    for Piece { circuit: Circuit { shape: own, .. }, nodes, ghosts, .. } in &mut all {
        own.ramps.extend((nodes.len() - *ghosts..nodes.len()).map(|ghost| (Input::Pressure, ghost)));
        (own.paced, own.metered) = (shape.paced && !own.inputs.is_empty(), shape.metered || *ghosts > 0);
    }
    all
}

impl Piece {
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
        let (own, other) = (&self.circuit.shape, &whole.shape);
        let ports = self.ports.iter().zip(own.first_port()..).map(|(&port, own)| [own, other.first_port() + port]);
        let ramps = self.ramps.iter().zip(own.ramp_pairs()).map(|(&ramp, own)| [own, other.ramp_pairs().start + ramp]);
        let pace = own.paced.then(|| [own, other].map(|shape| shape.ramp_pairs().end - 1));
        let pairs = self.elements(whole).chain(ports).chain(ramps).chain(pace);
        let meters = self.links.iter().zip(own.meters()).filter(|_| other.metered);
        let halves = pairs.flat_map(|pair| [0, 1].map(|half| pair.map(|pair| 2 * pair + half)));
        halves.chain(meters.map(|(&link, own)| [own, other.meters().start + link]))
    }
}
