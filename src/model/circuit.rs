//! A connected set of compartments and links, with the ports at which vessels end on it.
//!
//! Its *elements* are its nodes, then its links, then its ports. Each has a pair of variables: a node its pressure
//! and its volume, a link its memory and its flow, and a port its pressure and its flow out of the vessel.
//!
//! Its slice of the state holds those pairs; a pair for its failure; a pair for each *control*; and its *flow integrals*. A control is a
//! value and its rate over one task, by which the host steers the circuit. A flow integral is the volume that a link has passed
//! in the last task.

use std::collections::BTreeMap;
use std::ops::Range;

use super::compartment::{Compartment, NodeKind};
use super::dimension::Scales;
use super::forcing::Terms;
use super::link::{Link, LinkKind};
use crate::math::lanes::Lanes;
use crate::math::signal::{Moment, Piecewise};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct NodeShape {
    pub kind: NodeKind,
    /// It has an elastance of its own, and so cannot hold less than nothing.
    pub chamber: bool,
    /// The node whose pressure acts on its outside.
    pub squeezed_by: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LinkShape {
    pub kind: LinkKind,
    pub nodes: [usize; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Port {
    pub node: usize,
    /// The node's pressure is the vessel's total one, and not its static one.
    pub total: bool,
}

/// A value of a node or a link that a signal, a control or the modes can drive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Input {
    Pressure,
    Inflow,
    Activation,
    Resistance,
    MinElastance,
    MaxElastance,
    UnstressedVolume,
    /// What the modes add: to the pressure outside a node, and to the drop along a link.
    Outside,
    Column,
}

/// All but the numbers. Circuits of one shape can share a vector.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Shape {
    pub nodes: Vec<NodeShape>,
    pub links: Vec<LinkShape>,
    pub ports: Vec<Port>,
    /// For each signal, what it drives, and of which node or link.
    pub inputs: Vec<(Input, usize)>,
    /// The same for the controls.
    pub controls: Vec<(Input, usize)>,
    /// One more control, after those, gives the signals their time.
    pub paced: bool,
    pub integrated: bool,
}

/// In SI in a network, and scaled in a mesh.
#[derive(Clone, Debug, Default)]
pub struct Circuit {
    pub shape: Shape,
    pub nodes: Vec<Compartment>,
    pub links: Vec<Link>,
    pub signals: Vec<Piecewise>,
    /// The inputs that the modes drive.
    pub forcing: BTreeMap<(Input, usize), Terms>,
}

impl NodeShape {
    /// The pressure outside it, given the `pressure` of each node. A prescribed one has none.
    #[inline(always)]
    pub fn outside<V: Lanes>(&self, law: &Compartment<V>, pressure: impl Fn(usize) -> V) -> V {
        match self.squeezed_by {
            _ if self.kind == NodeKind::Pinned => V::splat(0.0),
            Some(other) => law.outside() + law.share * pressure(other),
            None => law.outside(),
        }
    }
}

impl Shape {
    pub fn first_port(&self) -> usize {
        self.nodes.len() + self.links.len()
    }

    pub fn elements(&self) -> usize {
        self.first_port() + self.ports.len()
    }

    /// Among its pairs.
    pub fn control_pairs(&self) -> Range<usize> {
        let first = self.elements() + 1;
        first..first + self.controls.len() + usize::from(self.paced)
    }

    /// Among its variables, which they end.
    pub fn flow_integrals(&self) -> Range<usize> {
        let first = 2 * self.control_pairs().end;
        first..first + if self.integrated { self.links.len() } else { 0 }
    }

    /// The nodes that hold a volume.
    pub fn compartments(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.nodes.len()).filter(|&node| self.nodes[node].kind.holds_volume())
    }

    /// Whether a chamber beats.
    pub fn pumps(&self) -> bool {
        self.inputs.iter().any(|input| input.0 == Input::Activation)
    }
}

impl Input {
    pub fn is_of_link(self) -> bool {
        matches!(self, Self::Resistance | Self::Column)
    }

    /// The value that it drives, in the node or link with the number `index`.
    #[inline(always)]
    pub fn within<'a, V>(self, index: usize, nodes: &'a mut [Compartment<V>], links: &'a mut [Link<V>]) -> &'a mut V {
        match self {
            Self::Pressure => &mut nodes[index].pressure,
            Self::Inflow => &mut nodes[index].inflow,
            Self::Activation => &mut nodes[index].activation,
            Self::Resistance => &mut links[index].resistance,
            Self::MinElastance => &mut nodes[index].min_elastance,
            Self::MaxElastance => &mut nodes[index].max_elastance,
            Self::UnstressedVolume => &mut nodes[index].unstressed_volume,
            Self::Outside => &mut nodes[index].forced,
            Self::Column => &mut links[index].forced,
        }
    }
}

impl Circuit {
    /// Sets an `input` of the node or link `index`, which is there already.
    pub fn drive(&mut self, input: Input, index: usize, signal: Piecewise) {
        *input.within(index, &mut self.nodes, &mut self.links) = signal.mean();
        let [low, high] = signal.range();
        if low != high || signal.pieces.iter().any(|piece| piece.coefficients[1..].iter().any(|&c| c != 0.0)) {
            self.shape.inputs.push((input, index));
            self.signals.push(signal);
        }
    }

    /// Has the modes drive an `input` of the node or link `index`.
    pub fn force(&mut self, input: Input, index: usize, terms: Terms) {
        self.forcing.extend((!terms.is_empty()).then_some(((input, index), terms)));
    }

    /// What the `modes` add to an `input` at the moment `now`.
    pub fn forced(&self, input: (Input, usize), modes: &[Piecewise], now: Moment) -> f64 {
        self.forcing.get(&input).map_or(0.0, |terms| terms.at(modes, now))
    }

    /// Its nodes with the signals' values at `time`.
    pub fn nodes_at(&self, time: f64) -> Vec<Compartment> {
        let mut nodes = self.nodes.clone();
        let mut links = self.links.clone();
        for (&(input, index), signal) in self.shape.inputs.iter().zip(&self.signals) {
            *input.within(index, &mut nodes, &mut links) = signal.value(time);
        }
        nodes
    }

    /// The signal that drives this `input`, if any does.
    pub fn signal(&self, input: (Input, usize)) -> Option<&Piecewise> {
        self.shape.inputs.iter().position(|&other| other == input).map(|index| &self.signals[index])
    }

    /// The controls that leave it as it is stated, from the time 0.
    pub fn idle_controls(&self) -> Vec<[f64; 2]> {
        let mut nodes = self.nodes.clone();
        let mut links = self.links.clone();
        let stated =
            self.shape.controls.iter().map(|&(input, index)| [*input.within(index, &mut nodes, &mut links), 0.0]);
        stated.chain(self.shape.paced.then_some([0.0, 1.0])).collect()
    }

    /// Gives each compartment among the `elements` the volume that goes with its pressure, by these `laws`.
    pub fn fill(&self, laws: &[Compartment], elements: &mut [[f64; 2]]) {
        for node in self.shape.compartments() {
            let law = &laws[node];
            let shape = self.shape.nodes[node];
            let outside = shape.outside(law, |other| elements[other][0]);
            elements[node][1] = law.volume_at(shape.kind, elements[node][0] - outside);
        }
    }

    pub fn scaled(mut self, Scales { area, density }: Scales) -> Self {
        let resistance = area / density;
        let times = |factor: f64, values: &mut [&mut f64]| values.iter_mut().for_each(|value| **value *= factor);
        for node in &mut self.nodes {
            times(resistance, &mut [&mut node.min_elastance, &mut node.max_elastance, &mut node.empty_elastance]);
            times(
                1.0 / area,
                &mut [
                    &mut node.bend_volume,
                    &mut node.unstressed_volume,
                    &mut node.shift,
                    &mut node.inflow,
                    &mut node.least_volume,
                ],
            );
            times(resistance, &mut [&mut node.wall_resistance, &mut node.wall_inertance]);
            node.pressure /= density;
        }
        for link in &mut self.links {
            times(
                resistance,
                &mut [
                    &mut link.resistance,
                    &mut link.inertance,
                    &mut link.closed_resistance,
                    &mut link.forward_resistance,
                ],
            );
            times(
                resistance * area,
                &mut [&mut link.quadratic, &mut link.reverse_quadratic, &mut link.forward_quadratic],
            );
            link.column *= 1.0 / density;
            times(density, &mut [&mut link.steepness, &mut link.opening_rate, &mut link.closing_rate]);
            times(1.0 / area, &mut [&mut link.min_area, &mut link.max_area]);
            link.feedthrough /= resistance;
        }
        self.forcing.values_mut().for_each(|terms| *terms = terms.times(1.0 / density));
        let scaled = |(signal, (input, _)): (Piecewise, &(Input, usize))| {
            signal.scaled(match input {
                Input::Pressure | Input::Outside | Input::Column => 1.0 / density,
                Input::Inflow | Input::UnstressedVolume => 1.0 / area,
                Input::Activation => 1.0,
                Input::Resistance | Input::MinElastance | Input::MaxElastance => resistance,
            })
        };
        self.signals = std::mem::take(&mut self.signals).into_iter().zip(&self.shape.inputs).map(scaled).collect();
        self
    }
}
