//! What defines a lumped outlet: its keys, and the circuit that their values give. [`super::windkessel`] is an example.

use super::dimension::{Dimension, Range};

pub struct OutletLaw {
    /// A boundary's `type`.
    pub name: &'static str,
    pub doc: &'static str,
    pub parameters: &'static [Parameter],
    /// Sets it up from the values of its parameters, in their order and in SI.
    pub circuit: fn(&[f64]) -> OutletCircuit,
}

/// A key of the boundary, which a case must give.
pub struct Parameter {
    pub name: &'static str,
    pub dimension: Dimension,
    pub range: Range,
    pub doc: &'static str,
}

/// A linear circuit of any size. Its node 0 is the vessel's end, then comes one for each compliance, and the last is the veins.
#[derive(Debug, PartialEq)]
pub struct OutletCircuit {
    /// A node with 0 holds no blood.
    pub compliances: Vec<f64>,
    pub branches: Vec<Branch>,
}

/// A resistance and an inertance in series, from one node to another.
#[derive(Debug, PartialEq)]
pub struct Branch {
    pub nodes: [usize; 2],
    pub resistance: f64,
    pub inertance: f64,
}

impl Branch {
    pub fn resistor(nodes: [usize; 2], resistance: f64) -> Self {
        Self { nodes, resistance, inertance: 0.0 }
    }
}
