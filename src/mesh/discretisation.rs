//! The discretisation: how many cells there are, and what is joined to what. The members of a study that have the same share it.

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use super::resolution::Cut;
use super::segment::End;
use crate::math::sparse::Patterns;
use crate::network::Network;

/// All that a discretisation rests on. It follows a member's numbers, as a wall may need more cells, or become a link.
#[derive(Debug, Default, PartialEq)]
struct Key {
    /// Each vessel's nodes, and its segments.
    vessels: Vec<([u32; 2], u32)>,
    /// Each segment's.
    cells: Vec<u32>,
    /// The count of the nodes in no circuit, and then the end of each circuit's.
    nodes: Vec<usize>,
}

/// Where a segment is.
#[derive(Debug)]
pub struct SegmentPlace {
    pub cells: Range<u32>,
    pub joints: [u32; 2],
}

#[derive(Debug, Default)]
pub struct Discretisation {
    key: Key,
    pub segments: Vec<SegmentPlace>,
    /// Each vessel's.
    pub vessels: Vec<Range<usize>>,
    /// Of each joint: the plain nodes, then the circuits, then the jumps.
    pub ends: Vec<Box<[End]>>,
    /// Of the linear systems on its nodes: the mean flow, the slow modes and the steady state.
    pub patterns: Patterns,
}

/// Those that a study has met lately.
#[derive(Default)]
pub struct Discretisations(Mutex<Vec<Arc<Discretisation>>>);

impl Key {
    fn new(network: &Network, cuts: &[Vec<Cut>]) -> Self {
        let vessels = network.vessels.iter().zip(cuts);
        let circuits = network.circuits.all.iter().map(|stated| stated.nodes.end);
        Self {
            vessels: vessels.map(|(vessel, cuts)| (vessel.nodes.map(|node| node as u32), cuts.len() as u32)).collect(),
            cells: cuts.iter().flatten().map(|cut| cut.cells as u32).collect(),
            nodes: [network.plain_nodes().len()].into_iter().chain(circuits).collect(),
        }
    }
}

impl Discretisation {
    fn new(network: &Network, key: Key) -> Self {
        let mut own = Self { segments: Vec::with_capacity(key.cells.len()), ..Self::default() };
        let plain = key.nodes[0];
        let joint_of =
            |node: u32| (node as usize).min(plain) + key.nodes[1..].partition_point(|&end| end <= node as usize);
        let mut jumps = Vec::new();
        for &([from, to], count) in &key.vessels {
            let segments = own.segments.len()..own.segments.len() + count as usize;
            for segment in segments.clone() {
                let jump = plain + key.nodes.len() - 1 + jumps.len();
                let is_last = segment + 1 == segments.end;
                let before = if segment == segments.start { joint_of(from) } else { jump - 1 };
                let joints = [before, if is_last { joint_of(to) } else { jump }].map(|joint| joint as u32);
                jumps.extend(
                    (!is_last).then(|| [End { segment, side: 1 }, End { segment: segment + 1, side: 0 }].into()),
                );
                let start = own.segments.last().map_or(0, |last| last.cells.end);
                own.segments.push(SegmentPlace { cells: start..start + key.cells[segment], joints });
            }
            own.vessels.push(segments);
        }
        let end = |&(vessel, side): &(usize, usize)| {
            let segments = &own.vessels[vessel];
            End { segment: if side == 0 { segments.start } else { segments.end - 1 }, side }
        };
        let groups = (0..plain).map(|node| node..node + 1).chain(key.nodes.windows(2).map(|pair| pair[0]..pair[1]));
        let ends = groups.map(|nodes| network.nodes[nodes].iter().flat_map(|node| &node.ends).map(end).collect());
        own.ends = ends.chain(jumps).collect();
        Self { key, ..own }
    }
}

impl Discretisations {
    /// So many are kept, with at most so many segments in all.
    const KEPT: usize = 16;
    const SEGMENTS: usize = 20_000;

    /// That of a `network` whose vessels have these `cuts`.
    pub fn of(&self, network: &Network, cuts: &[Vec<Cut>]) -> Arc<Discretisation> {
        let key = Key::new(network, cuts);
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let known = all.iter().position(|known| known.key == key).map(|index| all.remove(index));
        let found = known.unwrap_or_else(|| Arc::new(Discretisation::new(network, key)));
        all.insert(0, found.clone());
        all.truncate(Self::KEPT.min(Self::SEGMENTS / found.segments.len().max(1)));
        found
    }
}
