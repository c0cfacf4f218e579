//! Where segments end.

use std::iter::repeat_n;
use std::ops::Range;
use std::sync::Arc;

use super::segment::End;
use crate::math::pair::Pair;
use crate::model::boundary::Boundary;
use crate::model::circuit::{Port, Shape};
use crate::model::forcing::Terms;
use crate::model::windkessel::Windkessel;
use crate::scheme::coupling::circuit::system::Solvable;

/// The name of the variable that holds the volume which a link has passed.
pub const FLOW_INTEGRAL: &str = "link.passed";

/// Where segments end. The network's plain nodes come first, with the same indices; then its circuits; then the jumps
/// and lesions within vessels.
#[derive(Clone, Debug)]
pub struct Joint {
    pub ends: Box<[End]>,
    pub kind: JointKind,
    /// Where its state begins in [`super::state::State::joints`].
    pub first_variable: u32,
    /// It is one node of the mesh, unless it is a circuit. The network's nodes have the same numbers there.
    pub first_node: u32,
}

#[derive(Clone, Debug)]
pub enum JointKind {
    Junction,
    /// Its ends are the left segment's, then the right one's.
    Jump,
    Terminal(Box<Terminal>),
    /// Its ends are its ports.
    Circuit(Box<CircuitJoint>),
}

#[derive(Clone, Debug)]
pub struct CircuitJoint {
    pub solvable: Arc<Solvable>,
    /// The same for all in the mesh that have its shape.
    pub family: usize,
    /// It is a loss within a vessel, and its ends are those of a jump.
    pub is_lesion: bool,
    /// If it lies between the two schemes: for each node, whether that goes with the subsonic one.
    pub sides: Option<Arc<[bool]>>,
}

#[derive(Clone, Debug)]
pub struct Terminal {
    /// Scaled.
    pub boundary: Boundary,
    /// The end's initial state, whose flow counts outward.
    pub initial: Pair,
    /// What the modes add to its venous pressure, if it has one.
    pub column: Option<Box<Terms>>,
}

impl Joint {
    pub fn new(ends: Box<[End]>, kind: JointKind) -> Self {
        Self { ends, kind, first_variable: 0, first_node: 0 }
    }

    pub fn terminal(&self) -> Option<&Terminal> {
        match &self.kind {
            JointKind::Terminal(terminal) => Some(terminal),
            JointKind::Junction | JointKind::Jump | JointKind::Circuit(_) => None,
        }
    }

    pub fn circuit(&self) -> Option<&CircuitJoint> {
        match &self.kind {
            JointKind::Circuit(circuit) => Some(circuit),
            JointKind::Junction | JointKind::Jump | JointKind::Terminal(_) => None,
        }
    }

    pub fn solvable(&self) -> Option<&Arc<Solvable>> {
        self.circuit().map(|circuit| &circuit.solvable)
    }

    pub fn shape(&self) -> Option<&Shape> {
        self.solvable().map(|solvable| &solvable.circuit.shape)
    }

    pub fn nodes(&self) -> Range<usize> {
        let first = self.first_node as usize;
        first..first + self.shape().map_or(1, |shape| shape.nodes.len())
    }

    /// The port of a circuit that `end` is at.
    pub fn port(&self, end: End) -> Option<Port> {
        Some(self.shape()?.ports[self.ends.iter().position(|&other| other == end)?])
    }

    /// A circuit's pairs of variables among those of all `joints`.
    pub fn elements<'a>(&self, joints: &'a [f64]) -> &'a [[f64; 2]] {
        joints[self.variables()].as_chunks().0
    }

    pub fn elements_mut<'a>(&self, joints: &'a mut [f64]) -> &'a mut [[f64; 2]] {
        joints[self.variables()].as_chunks_mut().0
    }

    pub fn boundary(&self) -> Option<&Boundary> {
        self.terminal().map(|terminal| &terminal.boundary)
    }

    pub fn outlet(&self) -> Option<&Windkessel> {
        self.boundary()?.outlet()
    }

    /// Its slice of [`super::state::State::joints`].
    pub fn variables(&self) -> Range<usize> {
        let first = self.first_variable as usize;
        let of_circuit = self.shape().map_or(0, |shape| shape.flow_integrals().end);
        first..first + self.outlet().map_or(of_circuit, |_| 1)
    }

    /// The name of each variable in that slice.
    pub fn variable_names(&self) -> impl Iterator<Item = String> + use<> {
        let of_outlet = self.outlet().map(|_| "windkessel.capacitor_pressure");
        let counts = self.shape().map_or([0; 5], |shape| {
            [shape.nodes.len(), shape.links.len(), shape.ports.len(), 1, shape.control_pairs().len()]
        });
        let flow_integrals = repeat_n(FLOW_INTEGRAL, self.shape().map_or(0, |shape| shape.flow_integrals().len()));
        let pairs = [
            ["node.pressure", "node.volume"],
            ["link.memory", "link.flow"],
            ["port.pressure", "port.flow"],
            ["circuit.failure", "circuit.failure_time"],
            ["ramp.value", "ramp.rate"],
        ];
        let of_pairs = pairs.into_iter().zip(counts).flat_map(|(pair, count)| repeat_n(pair, count)).flatten();
        of_outlet.into_iter().chain(of_pairs).chain(flow_integrals).map(String::from)
    }
}

/// Lays the joints' slices of state end to end, and their nodes.
pub fn number_joints(joints: &mut [Joint]) {
    let mut next = [0; 2];
    for joint in joints {
        [joint.first_variable, joint.first_node] = next.map(|first| first as u32);
        next = [joint.variables().end, joint.nodes().end];
    }
}
