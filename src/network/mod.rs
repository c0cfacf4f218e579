//! The checked graph, in SI: vessels, nodes, boundaries and geometry.

mod activation;
mod boundary;
pub mod circuits;
mod courses;
pub mod elements;
mod geometry;
mod graph;
mod gravity;
mod lesions;
pub mod output;
pub mod paths;
mod plausible;
mod ports;
mod read;
mod recording;
mod reflex_targets;
pub mod reflexes;
pub mod rigid;
pub mod settings;
pub mod signal;
mod soundness;
pub mod squeeze;
mod throats;
pub mod topology;
mod unreached;
mod unused;
pub mod vessel;

use std::sync::Arc;

use self::circuits::Circuits;
pub use self::graph::Node;
use self::graph::vessel_prefix;
use self::output::Output;
use self::reflexes::Reflexes;
use self::settings::{Solver, Time};
use self::vessel::Vessel;
use crate::case::document::Packed;
use crate::case::document::digest;
use crate::case::{Case, keys};
use crate::error::Problem;
use crate::math::sets::Sets;
use crate::math::signal::Piecewise;
use crate::model::gravity::Gravity;
use crate::system;

#[derive(Debug)]
pub struct Network {
    pub name: String,
    pub blood: keys::Blood,
    pub vessels: Vec<Vessel>,
    /// Those of the circuits come last.
    pub nodes: Vec<Node>,
    pub circuits: Circuits,
    /// It is all one part, which no blood enters or leaves.
    pub is_closed: bool,
    pub gravity: Option<Gravity>,
    /// The signals of [`crate::model::forcing`].
    pub modes: Arc<[Piecewise]>,
    pub reflexes: Reflexes,
    pub initial_pressure: Option<f64>,
    pub solver: Solver,
    pub time: Time,
    /// The stated length of a heartbeat, if the run keeps a table of them: it has a heart and an end.
    pub beat: Option<f64>,
    pub output: Output,
    /// The case with all its files written into it.
    pub stated: Packed,
    /// That of the case; then those that it may have had in an earlier release.
    pub fingerprints: [u64; 3],
    /// It has those, and its run gives whole results. A member of a sweep does not.
    pub is_recorded: bool,
    /// The case without its document, for the places in messages.
    case: Case,
    pub warnings: Vec<Problem>,
    /// The places of the keys that have no effect, each with the reason.
    pub unused: Vec<Problem>,
    pub doubts: Doubts,
}

/// What only the mean flow can judge.
#[derive(Debug, Default)]
pub struct Doubts {
    /// Some number that sets the mean pressure is bare.
    pub has_bare_level: bool,
    /// The place and the value of a bare pressure that would be usual in mmHg.
    pub like_mmhg: Option<(String, f64)>,
}

impl Network {
    /// Whether collocation may take over where the subsonic scheme ends.
    pub fn may_collocate(&self) -> bool {
        self.solver.method == settings::Method::Auto
            && self.vessels.iter().all(|vessel| vessel.profile(&self.blood).is_plain())
    }

    /// Whether collocation could take over from the subsonic scheme in the middle of its run.
    pub fn may_hand_over(&self) -> bool {
        self.beat.is_some() && self.may_collocate() && self.solver.stated.accuracy.is_none()
    }

    /// Whether no signal of a boundary or a circuit varies, and no mode follows a beat.
    pub fn is_constant(&self) -> bool {
        self.nodes.iter().filter_map(|node| node.boundary.as_ref()?.signal()).all(|signal| signal.is_constant())
            && self.circuits.all.iter().all(|stated| stated.circuit.signals.is_empty())
            && self.modes.iter().all(|mode| mode.period_in(self.time.period.unwrap_or(0.0)) == 0.0)
    }

    /// Whether its run is sampled closely, for a table of beats or for reflexes.
    pub fn is_monitored(&self) -> bool {
        self.beat.is_some() || !self.reflexes.all.is_empty()
    }

    /// The longest time between two updates of the reflexes, or two exchanges between the schemes.
    pub fn exchange_step(&self) -> f64 {
        let span = if self.time.window > 0.0 { self.time.window } else { 1.0 };
        self.solver.stated.exchange_step.unwrap_or(0.01 * self.time.beat().unwrap_or(span).min(1.0)).min(span)
    }

    /// The nodes that are in no circuit.
    pub fn plain_nodes(&self) -> &[Node] {
        &self.nodes[..self.circuits.all.first().map_or(self.nodes.len(), |first| first.nodes.start)]
    }

    /// The name of a compartment, by its circuit and its index there.
    pub fn node_name(&self, [circuit, index]: [usize; 2]) -> &str {
        &self.nodes[self.circuits.all[circuit].nodes.start + index].name
    }

    /// The connected parts of its vessels and links, and their independent loops.
    pub fn parts_and_loops(&self) -> (usize, usize) {
        let of_circuits = self.circuits.all.iter().flat_map(|stated| {
            stated.circuit.shape.links.iter().map(|link| link.nodes.map(|node| stated.nodes.start + node))
        });
        let mut sets = Sets::new(self.nodes.len());
        let mut edges = 0;
        for nodes in self.vessels.iter().map(|vessel| vessel.nodes).chain(of_circuits) {
            sets.join(nodes);
            edges += 1;
        }
        let parts = (0..self.nodes.len()).filter(|&node| sets.first(node) == node).count();
        (parts, edges + parts - self.nodes.len())
    }

    /// The nodes of the circuit that holds `node`, or that alone.
    pub fn joined_nodes(&self, node: usize) -> std::ops::Range<usize> {
        self.circuits.place_of(node).map_or(node..node + 1, |[circuit, _]| self.circuits.all[circuit].nodes.clone())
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

    /// What to say of a number that may be in the wrong unit.
    pub fn unit_advice(&self) -> &str {
        self.case.unit_advice()
    }

    /// What tells the case's file from others, and stays as it is when the working folder moves with it.
    pub fn origin(&self) -> String {
        let source = std::path::Path::new(&self.case.source);
        let source = system::true_path(source).filter(|path| self.inputs().contains(path)).unwrap_or(source.into());
        let here = system::true_path(".".as_ref()).unwrap_or_default();
        format!("{:016x}", digest(0, &source.strip_prefix(here).unwrap_or(&source).to_string_lossy()))
    }

    /// Whether the case leaves every cell to us.
    pub fn has_free_mesh(&self) -> bool {
        !self.solver.states_cell_size && self.vessels.iter().all(|vessel| vessel.cells.is_none())
    }

    /// The vessels, depth first, and the number of the connected part that each is in. Circuits join parts too.
    pub fn traverse(&self) -> Vec<(usize, usize)> {
        let mut order = Vec::with_capacity(self.vessels.len());
        let mut part = 0;
        let mut reached = vec![false; self.vessels.len()];
        let mut opened = vec![false; self.nodes.len()];
        for root in 0..self.vessels.len() {
            let mut stack = vec![root];
            let before = order.len();
            while let Some(vessel) = stack.pop() {
                if !std::mem::replace(&mut reached[vessel], true) {
                    order.push((vessel, part));
                    for nodes in self.vessels[vessel].nodes.map(|node| self.joined_nodes(node)) {
                        if !std::mem::replace(&mut opened[nodes.start], true) {
                            stack.extend(
                                self.nodes[nodes].iter().flat_map(|node| node.ends.iter().rev().map(|end| end.0)),
                            );
                        }
                    }
                }
            }
            part += usize::from(order.len() > before);
        }
        order
    }
}
