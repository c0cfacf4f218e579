//! The mesh and the steps of one run, for others that differ from it a little. Were each to choose its own, a count of
//! cells or steps could change between two, and the difference of their results would be that of the counts.

use std::sync::Arc;

use super::Mesh;
use super::resolution::{Cut, count, cut};
use crate::network::Network;

#[derive(Debug, PartialEq)]
pub struct Pinned {
    /// Each vessel's parts between its jumps and losses, and its segments.
    parts: Vec<Vec<Cut>>,
    cuts: Vec<Vec<Cut>>,
    /// Each segment's level, and a rate that its waves do not reach.
    pub levels: Arc<Vec<u8>>,
    rates: Vec<f64>,
    /// [`crate::network::settings::Time::window`]. Another one takes as many steps.
    window: f64,
}

impl Pinned {
    pub fn new(network: &Network, mesh: &Mesh, levels: Arc<Vec<u8>>, rates: Vec<f64>) -> Self {
        let parts = network.vessels.iter().map(|vessel| cut(vessel, network.solver.stated.cell_size, 1)).collect();
        let cuts = (0..network.vessels.len()).map(|vessel| mesh.cuts_of(vessel)).collect();
        Self { parts, cuts, levels, rates, window: network.time.window }
    }

    /// The cells of `mesh` alone, with any steps.
    pub fn cells_of(network: &Network, mesh: &Mesh) -> Self {
        Self::new(network, mesh, Arc::default(), Vec::new())
    }

    /// Its segments of `vessel`, stretched over these `parts`. `None` if a jump or a loss has come or gone.
    pub fn cuts(&self, vessel: usize, parts: &[Cut]) -> Option<Vec<Cut>> {
        let own = self.parts.get(vessel).filter(|own| own.len() == parts.len())?;
        let stretched = |cut: &Cut| {
            let index = own.partition_point(|part| part.end < 0.5 * (cut.start + cut.end)).min(own.len() - 1);
            let old = own[index];
            let new = parts[index];
            let [start, end] = [cut.start, cut.end].map(|x| match (x - old.start) / (old.end - old.start) {
                share if share > 1.0 - 1e-9 => new.end,
                share => new.start + share * (new.end - new.start),
            });
            Cut { start, end, ..*cut }
        };
        Some(self.cuts[vessel].iter().map(stretched).collect())
    }

    pub fn cells(&self, vessel: usize) -> usize {
        self.cuts.get(vessel).map_or(0, |cuts| count(cuts))
    }

    pub fn fits(&self, mesh: &Mesh) -> bool {
        mesh.segments.len() == self.rates.len() && !self.rates.is_empty()
    }

    pub fn hold_steps(&self, network: &Network, mesh: &mut Mesh) {
        if self.fits(mesh) && self.window > 0.0 {
            for (segment, rate) in mesh.segments.iter_mut().zip(&self.rates) {
                segment.least_rate = segment.least_rate.max(rate * self.window / network.time.window);
            }
        }
    }
}
