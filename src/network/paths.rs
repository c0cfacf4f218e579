//! How far a pulse travels between two probes.

use std::cmp::Reverse;
use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, BinaryHeap, HashMap, HashSet};

use super::Network;
use super::elements::Origin;
use super::output::{Probe, ProbePair, Site};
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

/// For each node, and after those for each place that has a probe: its neighbours.
struct Ways {
    neighbours: Vec<Vec<(usize, Distance)>>,
    /// Those places on each site: the share of its length, and their number.
    stops: HashMap<Site, Vec<(f64, usize)>>,
}

/// The distance of each node that a search has reached, and the start that it is from.
type Reached = HashMap<usize, (Distance, usize)>;

impl Ways {
    /// Also the numbers of the `pairs`' probes.
    fn new(network: &Network, pairs: &[ProbePair], travel: Travel) -> (Self, Vec<[usize; 2]>) {
        let mut ways = Self { neighbours: vec![Vec::new(); network.nodes.len()], stops: HashMap::new() };
        let mut known = HashMap::new();
        let mut number = |probe: &Probe| {
            *known.entry((probe.site, probe.at.to_bits())).or_insert_with(|| {
                ways.stops.entry(probe.site).or_default().push((probe.at, ways.neighbours.len()));
                ways.neighbours.push(Vec::new());
                ways.neighbours.len() - 1
            })
        };
        let ends = pairs.iter().map(|pair| pair.ends.each_ref().map(&mut number)).collect();
        for (index, vessel) in network.vessels.iter().enumerate() {
            ways.add(Site::Vessel(index), vessel.nodes, Some(vessel), &|shares| travel(index, shares));
        }
        for (index, &place @ [circuit, link]) in network.circuits.links.iter().enumerate() {
            let stated = &network.circuits.all[circuit];
            let nodes = stated.circuit.shape.links[link].nodes.map(|node| stated.nodes.start + node);
            match &network.circuits.link(place).origin {
                Origin::Port => {
                    (0..2).for_each(|side| ways.neighbours[nodes[side]].push((nodes[1 - side], (0, 0.0, 0.0))))
                }
                origin @ (Origin::Stated | Origin::Boundary | Origin::Drain(_) | Origin::Rigid(_)) => {
                    ways.add(Site::Link(index), nodes, origin.rigid_vessel(), &|_| 0.0);
                }
            }
        }
        (ways, ends)
    }

    /// A `vessel` or a link, in pieces between the probes on it. An occlusion shuts its piece.
    fn add(&mut self, site: Site, [from, to]: [usize; 2], vessel: Option<&Vessel>, time: &dyn Fn([f64; 2]) -> f64) {
        let mut probes = self.stops.remove(&site).unwrap_or_default();
        probes.sort_by(|a, b| a.0.total_cmp(&b.0));
        let stops = [(0.0, from)].into_iter().chain(probes.iter().copied()).chain([(1.0, to)]);
        let (length, losses) = vessel.map_or((0.0, &[][..]), |vessel| (vessel.length, &vessel.losses));
        for ((start, one), (end, other)) in stops.clone().zip(stops.skip(1)) {
            let mut occlusions = losses.iter().filter(|loss| loss.resistance.is_infinite());
            if !occlusions.any(|loss| start * length < loss.x && loss.x <= end * length) {
                let (links, length) = (usize::from(vessel.is_none() && end > start), (end - start) * length);
                self.neighbours[one].push((other, (links, length, time([start, end]))));
                self.neighbours[other].push((one, (links, length, time([end, start]))));
            }
        }
    }

    /// Dijkstra's search from `starts`, each after its rank, until it has reached the `wanted` nodes. The bits of lengths that
    /// are not negative order as those do.
    fn search(&self, starts: impl Iterator<Item = (u8, usize)>, mut wanted: HashSet<usize>) -> Reached {
        let mut queue = BinaryHeap::from_iter(starts.map(|(rank, start)| Reverse((rank, 0, 0u64, start, 0u64, start))));
        let mut found = Reached::new();
        while let Some(Reverse((rank, links, length, start, time, node))) = queue.pop().filter(|_| !wanted.is_empty()) {
            if let Entry::Vacant(entry) = found.entry(node) {
                let [length, time] = [length, time].map(f64::from_bits);
                entry.insert(((links, length, time), start));
                wanted.remove(&node);
                let on = |&(next, step): &(usize, Distance)| {
                    Reverse((rank, links + step.0, (length + step.1).to_bits(), start, (time + step.2).to_bits(), next))
                };
                queue.extend(self.neighbours[node].iter().map(on));
            }
        }
        found
    }

    /// Whether one of the shortest ways to `far` passes `near`.
    fn passes(&self, reached: &Reached, near: usize, far: usize) -> bool {
        let (mut open, mut seen, least) = (vec![far], HashSet::from([far]), reached[&near].0.1);
        while let Some(node) = open.pop().filter(|_| !seen.contains(&near)) {
            let (links, length, _) = reached[&node].0;
            let leads_here = |(before, step): &&(usize, Distance)| {
                reached.get(before).is_some_and(|(own, _)| {
                    own.1 >= least && own.0 + step.0 == links && own.1 + step.1 <= length * (1.0 + 1e-9)
                })
            };
            open.extend(self.neighbours[node].iter().filter(leads_here).map(|it| it.0).filter(|&it| seen.insert(it)));
        }
        seen.contains(&near)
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

    /// One for each pair, or `None` if nothing joins its probes. The pulse comes from the source that is nearest to the first.
    pub fn paths(&self, travel: Travel) -> Vec<Option<Path>> {
        if self.output.pairs.is_empty() {
            return Vec::new();
        }
        let (ways, ends) = Ways::new(self, &self.output.pairs, travel);
        let nearest = ways.search(self.sources(), ends.iter().map(|ends| ends[0]).collect());
        // The pairs that one search serves: from their source, or without one from their first probe.
        let mut groups = BTreeMap::<usize, Vec<usize>>::new();
        for (pair, [first, _]) in ends.iter().enumerate() {
            groups.entry(nearest.get(first).map_or(*first, |it| it.1)).or_default().push(pair);
        }
        let mut paths = vec![None; ends.len()];
        for (start, pairs) in groups {
            let reached = ways.search([(0, start)].into_iter(), pairs.iter().flat_map(|&pair| ends[pair]).collect());
            for (pair, [first, second]) in pairs.into_iter().map(|pair| (pair, ends[pair])) {
                paths[pair] = reached.get(&first).zip(reached.get(&second)).map(|((near, _), (far, _))| Path {
                    length: far.1 - near.1,
                    delay: nearest.contains_key(&first).then_some(far.2 - near.2),
                    in_line: ways.passes(&reached, first, second) || ways.passes(&reached, second, first),
                });
            }
        }
        paths
    }
}
