//! A vector of like circuits, as a step works on it. Most circuits have a few elements, so that starting a loop costs as much as
//! its turns do. Each element therefore keeps all its numbers together, and a loop walks one array.

use std::slice::from_mut;
use std::sync::Arc;

use bytemuck::Zeroable;

use crate::math::elimination::Elimination;
use crate::math::lanes::Lanes;
use crate::math::numbers::numbers;
use crate::math::pair::Pair;
use crate::model::circuit::{Circuit, Input, LinkShape, NodeShape};
use crate::model::compartment::Compartment;
use crate::model::link::{Link, LinkKind, Secant};

numbers! {
    /// The least of each among a circuit's elements and ports, but for zeros; and its greatest impedance in a usual step.
    pub struct Extents {
        resistance,
        elastance,
        inertance,
        greatest,
    }
}

/// A scaled circuit with all that its solution needs.
#[derive(Debug)]
pub struct Solvable {
    pub circuit: Circuit,
    pub elimination: Arc<Elimination>,
    pub extents: Extents,
    /// Of its signals; 0 if they have none.
    pub period: f64,
}

/// An element's variables through a step.
#[derive(Clone, Copy)]
pub struct Course<V> {
    /// At its start, and after its first stage.
    pub before: Pair<V>,
    pub first: Pair<V>,
    /// At the start of the backward Euler step under way, and at its end.
    pub base: Pair<V>,
    pub now: Pair<V>,
}

/// Its equation says that `ground`·δp, and what its edges carry away, add up to `surplus`.
pub struct Node<V> {
    pub shape: NodeShape,
    pub law: Compartment<V>,
    pub course: Course<V>,
    /// At the start of the task. Its course counts from this, so that f32 loses less of it.
    pub volume: V,
    /// The flow into it.
    pub net: V,
    /// After its elimination, one over its pivot.
    pub ground: V,
    /// After the solution, δp.
    pub surplus: V,
    /// That of the iteration before.
    pub last_change: V,
    /// The pressure whose round-off is what that of its volume makes of its pressure. It is large in one that is empty or
    /// full, and reaches the nodes that this one squeezes.
    pub grain: V,
}

pub struct Branch<V> {
    pub shape: LinkShape,
    /// In the elimination, and whether that belongs to its second node.
    pub edge: (u32, bool),
    /// It has no quadratic loss in any lane.
    pub is_straight: bool,
    pub law: Link<V>,
    pub course: Course<V>,
    pub secant: Secant<V>,
    /// The volume since the start of the task.
    pub passed: V,
}

pub struct PortLine<V> {
    pub node: usize,
    pub head: V,
    pub impedance: V,
    pub most: V,
    pub course: Course<V>,
    /// Its flow changes by `correction` − `admittance`·δp in a step of Newton's method.
    pub correction: V,
    pub admittance: V,
}

/// An edge carries `out`·δp of its own node less `back`·δp of the other.
#[derive(Clone, Copy, Zeroable)]
pub struct Edge<V> {
    pub out: V,
    pub back: V,
}

pub struct System<V> {
    pub nodes: Box<[Node<V>]>,
    pub links: Box<[Branch<V>]>,
    pub ports: Box<[PortLine<V>]>,
    /// All zero between two eliminations.
    pub edges: Box<[Edge<V>]>,
    pub elimination: Arc<Elimination>,
    pub extents: Extents<V>,
    /// The flow out through the boundaries.
    pub leaving: V,
    /// The code of a [`super::newton::Failure`], or 0.
    pub failure: V,
}

impl<V: Lanes> System<V> {
    /// The further lanes repeat the first.
    pub fn new(lanes: &[Arc<Solvable>]) -> Self {
        let of_lane = |lane: usize| &**lanes.get(lane).unwrap_or(&lanes[0]);
        let Solvable { circuit: Circuit { shape, .. }, elimination, .. } = of_lane(0);
        let zero = V::zeroed();
        let pair = Pair { a: zero, q: zero };
        let course = Course { before: pair, first: pair, base: pair, now: pair };
        let node = |(index, &shape): (usize, &NodeShape)| Node {
            shape,
            law: Compartment::across(|lane| of_lane(lane).circuit.nodes[index]),
            course,
            volume: zero,
            net: zero,
            ground: zero,
            surplus: zero,
            last_change: zero,
            grain: zero,
        };
        let link = |(index, &shape): (usize, &LinkShape)| Branch {
            shape,
            edge: elimination.edges[index],
            is_straight: matches!(shape.kind, LinkKind::Plain | LinkKind::Ideal)
                && lanes
                    .iter()
                    .map(|it| &it.circuit.links[index])
                    .all(|it| [it.quadratic, it.reverse_quadratic] == [0.0; 2]),
            law: Link::across(|lane| of_lane(lane).circuit.links[index]),
            course,
            secant: Secant::zeroed(),
            passed: zero,
        };
        let port = |node| PortLine {
            node,
            head: zero,
            impedance: zero,
            most: zero,
            course,
            correction: zero,
            admittance: zero,
        };
        Self {
            nodes: shape.nodes.iter().enumerate().map(node).collect(),
            links: shape.links.iter().enumerate().map(link).collect(),
            ports: shape.ports.iter().map(|it| port(it.node)).collect(),
            edges: vec![Edge::zeroed(); elimination.others.len()].into(),
            elimination: elimination.clone(),
            extents: Extents::across(|lane| of_lane(lane).extents),
            leaving: zero,
            failure: zero,
        }
    }

    /// Does `work` on the course of each element, in their order.
    #[inline(always)]
    pub fn each(&mut self, mut work: impl FnMut(&mut Course<V>)) {
        for node in &mut self.nodes {
            work(&mut node.course);
        }
        for link in &mut self.links {
            work(&mut link.course);
        }
        for port in &mut self.ports {
            work(&mut port.course);
        }
    }

    /// That of an `element`, with the volume from which it counts.
    #[inline(always)]
    pub fn course(&self, element: usize) -> (&Course<V>, Option<&V>) {
        let (nodes, links) = (self.nodes.len(), self.links.len());
        if element < nodes {
            (&self.nodes[element].course, Some(&self.nodes[element].volume))
        } else if element - nodes < links {
            (&self.links[element - nodes].course, None)
        } else {
            (&self.ports[element - nodes - links].course, None)
        }
    }

    /// The value that an `input` drives, in the node or link with the number `index`.
    #[inline(always)]
    pub fn input(&mut self, (input, index): (Input, usize)) -> &mut V {
        if input.is_of_link() {
            input.within(0, &mut [], from_mut(&mut self.links[index].law))
        } else {
            input.within(0, from_mut(&mut self.nodes[index].law), &mut [])
        }
    }
}
