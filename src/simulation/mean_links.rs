//! The links under the signals' means, for the solvers that take the whole network at once.

use crate::math::pair::Pair;
use crate::math::sparse::Matrix;
use crate::mesh::Mesh;
use crate::model::link::{Implicit, LinkKind, Secant};
use crate::scheme::coupling::circuit::system::Solvable;

/// Newton's method takes a link for no less than the first share of its circuit's least resistance, and a shut one for no
/// more than the second times its greatest impedance. The result depends on neither.
const FLOOR: f64 = 1e-4;
const CEILING: f64 = 1e6;

/// A link about its nodes' pressures and its flow.
pub struct LinkLine {
    pub nodes: [usize; 2],
    pub secant: Secant<f64>,
    /// What the matrix takes for its conductance.
    pub conductance: f64,
}

/// That of the link with this `index` in a step without end, from an open valve, given the `pressure` of each node.
pub fn steady_secant(solvable: &Solvable, index: usize, pressure: impl Fn(usize) -> f64, flow: f64) -> Secant<f64> {
    let extents = solvable.extents;
    let circuit = &solvable.circuit;
    let link = solvable.circuit.shape.links[index];
    let step = Implicit { rate: 1e-30, floor: FLOOR * extents.resistance.min(extents.greatest) };
    let mut pressures = link.nodes.map(&pressure);
    let to = link.nodes[1];
    if link.kind == LinkKind::Waterfall {
        pressures[1] = pressures[1].max(circuit.shape.nodes[to].outside(&circuit.nodes[to], pressure));
    }
    let mut secant = circuit.links[index].secant(link.kind, pressures, flow, Pair { a: 1.0, q: 0.0 }, step);
    // A matrix takes no negative conductance. With its size, the rest of the network leads to the same flow.
    if secant.backward < 0.0 {
        secant.correction = -secant.correction;
        secant.backward = -secant.backward;
    }
    secant
}

/// Those of all circuits in turn. `flows` may be empty, for rest.
pub fn link_lines(mesh: &Mesh, pressures: &[f64], flows: &[f64]) -> Vec<LinkLine> {
    let mut flows = flows.iter().copied();
    let mut lines = Vec::new();
    for (_, joint, solvable) in mesh.circuits() {
        for (index, link) in solvable.circuit.shape.links.iter().enumerate() {
            let nodes = link.nodes.map(|node| joint.nodes().start + node);
            let secant = steady_secant(
                solvable,
                index,
                |node| pressures[joint.nodes().start + node],
                flows.next().unwrap_or(0.0),
            );
            let conductance = secant.backward.max(1.0 / (CEILING * solvable.extents.greatest));
            lines.push(LinkLine { nodes, secant, conductance });
        }
    }
    lines
}

impl LinkLine {
    /// Adds it, with its `flow`, to the equations of the changes in pressure.
    pub fn stamp(&self, flow: f64, matrix: &mut Matrix, surplus: &mut [f64]) {
        matrix.connect(self.nodes, self.conductance, self.conductance);
        surplus[self.nodes[0]] -= flow + self.secant.correction;
        surplus[self.nodes[1]] += flow + self.secant.correction;
    }

    /// The change of its flow that goes with those `changes`.
    pub fn change(&self, changes: &[f64]) -> f64 {
        self.secant.correction + self.secant.backward * (changes[self.nodes[0]] - changes[self.nodes[1]])
    }
}
