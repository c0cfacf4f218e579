//! The checked graph, in SI: vessels, nodes, boundaries and geometry.

mod boundary;
mod geometry;
mod graph;
mod read;
mod recording;
pub mod settings;
pub mod signal;
mod unused;
pub mod vessel;

use smol_str::SmolStr;

use self::settings::{Output, Solver, Time};
use self::vessel::Vessel;
use crate::case::document::Packed;
use crate::case::{Case, keys};
use crate::error::Problem;
use crate::math::polyline::Point;
use crate::model::boundary::Boundary;
use crate::model::gravity::Gravity;

#[derive(Clone, Debug)]
pub struct Node {
    pub name: SmolStr,
    /// The vessels that meet here, each with its side: 0 at `from`, 1 at `to`.
    pub ends: Vec<(usize, usize)>,
    pub position: Option<Point>,
    /// `None` at a junction.
    pub boundary: Option<Boundary>,
}

#[derive(Debug)]
pub struct Network {
    pub name: String,
    pub blood: keys::Blood,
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

pub fn vessel_prefix(case: &Case, name: &str) -> String {
    format!("{}: vessels.{name}.", case.origins.get(name).unwrap_or(&case.source))
}

impl Network {
    /// Whether no boundary's signal varies.
    pub fn is_constant(&self) -> bool {
        self.nodes.iter().filter_map(|node| node.boundary.as_ref()?.signal()).all(|signal| signal.is_constant())
    }

    /// The files that the case has read, by their true paths.
    pub fn inputs(&self) -> &[std::path::PathBuf] {
        &self.case.inputs
    }

    /// Where messages about a vessel's `key` point.
    pub fn vessel_place(&self, vessel: usize, key: &str) -> String {
        let name = &self.vessels[vessel].name;
        let ours = || (vessel_prefix(&self.case, name) + key).trim_end_matches('.').into();
        self.case.provenance.place(&format!("vessels.{name}")).map_or_else(ours, String::from)
    }

    /// Where messages about any other key point.
    pub fn place(&self, key: &str) -> String {
        self.case.place(key)
    }

    /// What to say of a number that may be in the wrong unit: `ours`, unless it stands in another solver's model.
    pub fn unit_advice<'a>(&'a self, ours: &'a str) -> &'a str {
        Some(self.case.provenance.units.as_str()).filter(|units| !units.is_empty()).unwrap_or(ours)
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
