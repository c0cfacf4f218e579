//! The case that a model's blocks are added to, and its state at the start.

use serde_json::{Map, Value, json};

use super::values::Values;
use super::wiring::Block;
use crate::case::import::notes::{Notes, Signal};
use crate::case::units::Units;
use crate::model::dimension::Range::Any;
use crate::model::dimension::{Dimension, FLOW, PRESSURE};

pub struct Builder<'a> {
    pub blocks: &'a [Block<'a>],
    pub units: Units,
    pub period: f64,
    /// `initial_condition`, if the run starts from it; and whether its outlets do too.
    pub start: Option<Values<'a>>,
    pub starts_outlets: bool,
    pub notes: Notes,
    pub parts: Parts,
}

#[derive(Default)]
pub struct Parts {
    pub links: Vec<Value>,
    pub compartments: Map<String, Value>,
    pub boundaries: Map<String, Value>,
    pub probes: Vec<Value>,
    /// The prescribed flows and pressures.
    pub signals: Vec<Signal>,
    /// The pressure at the start of the nodes that hold no volume.
    pub level: Option<f64>,
}

/// R, k and L.
pub type Law = [f64; 3];

impl Builder<'_> {
    /// What svZeroDSolver calls the connection between two blocks.
    pub fn label(&self, [from, to]: [usize; 2]) -> String {
        format!("{}:{}", self.blocks[from].name, self.blocks[to].name)
    }

    pub fn node(&self, pair: [usize; 2]) -> String {
        pair.iter()
            .map(|&block| &self.blocks[block])
            .find(|block| block.is_node())
            .map_or_else(|| self.label(pair), |it| it.name.clone())
    }

    /// The value at the start of the first of these variables that is stated, or else 0.
    pub fn start_of(&mut self, keys: &[&str], dimension: Dimension) -> Option<f64> {
        let start = self.start.as_ref()?;
        Some(keys.iter().find_map(|key| start.optional(key, dimension, Any, &mut self.notes)).unwrap_or(0.0))
    }

    /// The pressure and the flow of a connection at the start.
    pub fn initial(&mut self, pair: [usize; 2]) -> Option<[f64; 2]> {
        let label = self.label(pair);
        let pressure = self.start_of(&[&format!("pressure:{label}"), "pressure_all"], PRESSURE)?;
        Some([pressure, self.start_of(&[&format!("flow:{label}"), "flow_all"], FLOW)?])
    }

    /// Adds a link of `block`. Its flow is that of the connection `pair`, if it has one.
    pub fn link(
        &mut self,
        block: &Block,
        name: &str,
        [from, to]: [&str; 2],
        law: Law,
        pair: Option<[usize; 2]>,
    ) -> &mut Value {
        let mut link = json!({"name": name, "from": from, "to": to});
        for (key, value) in ["resistance", "quadratic", "inertance"].into_iter().zip(law).filter(|entry| entry.1 != 0.0)
        {
            link[key] = value.into();
        }
        if let Some([_, flow]) =
            pair.and_then(|pair| self.initial(pair)).filter(|&[_, flow]| flow != 0.0 && law[2] > 0.0)
        {
            link["initial_flow"] = flow.into();
        }
        self.notes.comes_from(&format!("links.{name}"), &block.place);
        let index = self.parts.links.len();
        self.parts.links.push(link);
        &mut self.parts.links[index]
    }

    pub fn compartment(&mut self, block: &Block, name: &str, compartment: Value) {
        self.parts.compartments.insert(name.into(), compartment);
        self.notes.comes_from(&format!("compartments.{name}"), &block.place);
    }

    pub fn add_probes(&mut self, name: &str, links: [&str; 2]) {
        let probe = |at: usize| json!({"name": format!("{name}_{}", ["in", "out"][at]), "link": links[at], "at": at});
        self.parts.probes.extend([0, 1].map(probe));
    }
}
