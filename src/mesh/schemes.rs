//! Which scheme each vessel gets, and what a run has had to change in that and in the mesh.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::divide::subsonic_nodes;
use super::pinned::Pinned;
use crate::case::earlier::Earlier;
use crate::error::Problem;
use crate::model::boundary::Boundary;
use crate::network::Network;
use crate::network::settings::Method;

/// How a mesh departs from the one that its case alone gives. A checkpoint keeps it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Revisions {
    /// The run began in an earlier release.
    #[serde(default)]
    pub earlier: Option<Earlier>,
    /// It is still on the cells that its checkpoint has: those of `solver.cell_size`, refined for walls from format 2 on.
    #[serde(default)]
    pub has_earlier_cells: bool,
    /// A vessel of each connected part that has left the subsonic scheme's range.
    pub collocated: Vec<usize>,
    /// Vessels whose flow has proved to need smaller cells, each with the greatest throat that a cell may keep.
    pub refined: Vec<(usize, f64)>,
    /// How often the circuits' step, and the longest one of the subsonic scheme, have been halved. It is −1 in the trial
    /// of twice the step.
    #[serde(default)]
    pub circuit_halvings: i32,
    #[serde(default)]
    pub refinement: Refinement,
    /// How often it has started again because its scheme or its mesh had failed.
    #[serde(default)]
    pub reruns: u8,
    /// Its periodic state has proved unstable. It starts disturbed, goes without acceleration, and takes at least so many cycles.
    #[serde(default)]
    pub unstable_cycles: usize,
    /// Unless 0, this divides the intervals between two rows. The run goes on from a checkpoint that had so many.
    #[serde(default)]
    pub row_divisor: usize,
    /// The mesh and the steps are those of another run.
    #[serde(skip)]
    pub pinned: Option<Arc<Pinned>>,
    /// The mesh is for a first guess alone, with cells so many times as long.
    #[serde(skip)]
    pub coarsening: Option<u8>,
    /// The reasons, for the user.
    pub notes: Vec<Problem>,
}

/// How far the search for an accurate mesh has come.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Refinement {
    /// How many times as many cells each vessel has; empty at first.
    pub factors: Vec<f64>,
    /// For each mesh before, its estimated error, and the factor by which that was meant to fall.
    pub earlier: Vec<[f64; 2]>,
    /// Each cell is then halved, or two are joined, to estimate the error.
    #[serde(skip)]
    pub halved: bool,
    #[serde(skip)]
    pub doubled: bool,
    /// It takes the scheme that `auto` would, whatever its case says.
    #[serde(skip)]
    pub is_auto: bool,
    /// The run makes no estimate of its own.
    #[serde(skip)]
    pub is_final: bool,
}

/// Whether the subsonic scheme takes each vessel; and, if some circuit lies between the schemes, each node.
pub struct Schemes {
    pub vessels: Vec<bool>,
    pub nodes: Option<Vec<bool>>,
}

impl Schemes {
    /// `order` is that of [`Network::traverse`].
    pub fn new(network: &Network, order: &[(usize, usize)], revisions: &Revisions) -> Self {
        let method = if revisions.refinement.is_auto { Method::Auto } else { network.solver.method };
        let mut vessels = vec![method == Method::Subsonic; network.vessels.len()];
        if method != Method::Auto {
            return Self { vessels, nodes: None };
        }
        let needs_collocation = |index: usize| {
            let vessel = &network.vessels[index];
            let outer = |node: usize| network.nodes[node].boundary.as_ref().is_some_and(Boundary::is_outer);
            vessel.exponents.m > 1.0
                || vessel.initial.is_some()
                || vessel.nodes.into_iter().any(outer)
                || revisions.collocated.contains(&index)
        };
        for part in order.chunk_by(|a, b| a.1 == b.1).filter(|part| !part.iter().any(|it| needs_collocation(it.0))) {
            part.iter().for_each(|&(vessel, _)| vessels[vessel] = true);
        }
        let may_divide = !network.circuits.all.is_empty() && vessels.contains(&false);
        let nodes = may_divide.then(|| subsonic_nodes(network, needs_collocation)).flatten();
        if let Some(nodes) = &nodes {
            vessels = network.vessels.iter().map(|vessel| nodes[vessel.nodes[0]]).collect();
        }
        Self { vessels, nodes }
    }
}
