//! How far a pulse travels between two probes.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Network;
use super::elements::Origin;
use super::output::{Probe, Site};
use super::vessel::Vessel;

/// The links on a way, its length, and the time that a wave takes. Links have no length, so the way with the fewest
/// counts: no pulse takes a short cut through a vascular bed.
type Distance = (usize, f64, f64);

/// That time in an elastic vessel, from one share of its length to another.
pub type Travel<'a> = &'a dyn Fn(usize, [f64; 2]) -> f64;

#[derive(Clone, Copy)]
pub struct Path {
    /// How much farther from the pulse's source the second probe is than the first.
    pub length: f64,
    /// How much later a wave gets there. `None` if no source tells which way it runs.
    pub delay: Option<f64>,
    /// The pulse passes one probe on its way to the other. If not, it forks before them.
    pub in_line: bool,
}

/// For each node, and after those for the two probes: its neighbours.
struct Ways(Vec<Vec<(usize, Distance)>>);

impl Ways {
    fn new(network: &Network, probes: &[Probe; 2], travel: Travel) -> Self {
        let mut ways = Self(vec![Vec::new(); network.nodes.len() + 2]);
        for (index, vessel) in network.vessels.iter().enumerate() {
            ways.add(probes, Site::Vessel(index), vessel.nodes, Some(vessel), &|shares| travel(index, shares));
        }
        for (index, &place @ [circuit, link]) in network.circuits.links.iter().enumerate() {
            let stated = &network.circuits.all[circuit];
            let nodes = stated.circuit.shape.links[link].nodes.map(|node| stated.nodes.start + node);
            match &network.circuits.link(place).origin {
                Origin::Port => (0..2).for_each(|side| ways.0[nodes[side]].push((nodes[1 - side], (0, 0.0, 0.0)))),
                origin @ (Origin::Stated | Origin::Boundary | Origin::Drain(_) | Origin::Rigid(_)) => {
                    ways.add(probes, Site::Link(index), nodes, origin.rigid_vessel(), &|_| 0.0);
                }
            }
        }
        ways
    }

    /// A `vessel` or a link, in pieces between the `probes` on it. An occlusion shuts its piece.
    fn add(
        &mut self,
        probes: &[Probe; 2],
        site: Site,
        [from, to]: [usize; 2],
        vessel: Option<&Vessel>,
        time: &dyn Fn([f64; 2]) -> f64,
    ) {
        let on_it = probes.iter().zip(self.0.len() - 2..).filter(|(probe, _)| probe.site == site);
        let mut stops: Vec<(f64, usize)> =
            [(0.0, from)].into_iter().chain(on_it.map(|(probe, node)| (probe.at, node))).chain([(1.0, to)]).collect();
        stops.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (length, losses) = vessel.map_or((0.0, &[][..]), |vessel| (vessel.length, &vessel.losses));
        for (&(start, one), &(end, other)) in stops.iter().zip(&stops[1..]) {
            let mut occlusions = losses.iter().filter(|loss| loss.resistance.is_infinite());
            if !occlusions.any(|loss| start * length < loss.x && loss.x <= end * length) {
                let (links, length) = (usize::from(vessel.is_none() && end > start), (end - start) * length);
                self.0[one].push((other, (links, length, time([start, end]))));
                self.0[other].push((one, (links, length, time([end, start]))));
            }
        }
    }

    /// Dijkstra's search. The bits of lengths that are not negative order as those do.
    fn distances(&self, start: usize) -> Vec<Option<Distance>> {
        let (mut found, mut queue) = (vec![None; self.0.len()], BinaryHeap::from([Reverse((0, [0u64; 2], start))]));
        while let Some(Reverse((links, bits, node))) = queue.pop() {
            if found[node].is_none() {
                let [length, time] = bits.map(f64::from_bits);
                found[node] = Some((links, length, time));
                let on = |&(next, step): &(usize, Distance)| {
                    Reverse((links + step.0, [length + step.1, time + step.2].map(f64::to_bits), next))
                };
                queue.extend(self.0[node].iter().map(on));
            }
        }
        found
    }
}

impl Network {
    /// The nodes that may send a pulse, each after its rank: chambers and inflows, then pressures, then outflows.
    fn sources(&self) -> impl Iterator<Item = (u8, usize)> {
        let boundaries = self.nodes.iter().enumerate().filter_map(|(index, node)| {
            let boundary = node.boundary.as_ref()?;
            let [low, high] = boundary.signal().filter(|signal| !signal.is_constant())?.range();
            Some((boundary.inflow().map_or(1, |_| if high >= -low { 0 } else { 2 }), index))
        });
        let chambers = self.circuits.compartments.iter().filter_map(|&[circuit, node]| {
            let stated = &self.circuits.all[circuit];
            stated.circuit.shape.nodes[node].chamber.then_some((0, stated.nodes.start + node))
        });
        boundaries.chain(chambers)
    }

    /// `None` if nothing joins the `probes`. The pulse comes from the source that is nearest to the first.
    pub fn path(&self, probes: &[Probe; 2], travel: Travel) -> Option<Path> {
        let (ways, first) = (Ways::new(self, probes, travel), self.nodes.len());
        let around = ways.distances(first);
        let direct = around[first + 1]?.1;
        let reached =
            self.sources().filter_map(|(rank, node)| around[node].map(|it| (rank, it.0, it.1.to_bits(), node)));
        let (length, delay) = match reached.min() {
            Some((.., source)) => {
                let outward = ways.distances(source);
                let (near, far) = (outward[first]?, outward[first + 1]?);
                (far.1 - near.1, Some(far.2 - near.2))
            }
            None => (direct, None),
        };
        Some(Path { length, delay, in_line: length.abs() >= direct * (1.0 - 1e-9) })
    }
}
