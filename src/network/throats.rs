//! Finds the throats in the vessels' radii, beyond which a jet loses its pressure.
//!
//! They are sought along *courses*: vessels end to end, from one free end or branching to the next. So it does not matter
//! how a course is cut into vessels, nor which way those are drawn.

use std::cell::OnceCell;
use std::f64::consts::PI;

use super::Node;
use super::vessel::Vessel;

/// A throat has at least so many times its area on each side; and the second, where one side is another course or none.
const WIDENING: f64 = 1.2;
const DOUBLING: f64 = 2.0;
/// A change of calibre is abrupt, and a widening is a mere bulge, within so many diameters.
const ABRUPT: f64 = 3.0;
/// A narrow course in a loop is a collateral, unless it is short and has so many times its area at both ends.
const TIGHT: f64 = 3.0;
/// In metres. A loss this near to a corner of the wall lies on that.
const SNAP: f64 = 1e-3;

/// A flow leaves a `throat` of that area for the `area` beyond it.
#[derive(Clone, Copy)]
pub struct Expansion {
    pub vessel: usize,
    /// Where it has all but reached that area. At the vessel's end, that is at the joint's port.
    pub x: f64,
    /// The side of the vessel that the flow runs towards.
    pub towards: usize,
    pub throat: f64,
    pub area: f64,
}

/// The other vessels at a branching: the area of the widest, and of all.
#[derive(Clone, Copy)]
struct Branches {
    widest: f64,
    total: f64,
}

/// A course, as a flow meets it.
struct Profile<'a> {
    /// Distances from its start, each with its area.
    sizes: &'a [[f64; 2]],
    /// At its start and its end; `None` at a free end.
    branches: [Option<Branches>; 2],
    /// Whether no other way joins its ends.
    is_only_way: &'a dyn Fn() -> bool,
}

fn diameter(area: f64) -> f64 {
    (4.0 * area / PI).sqrt()
}

impl Profile<'_> {
    /// Where the area first reaches the `wanted` one, going through the sizes with these `indices`.
    fn reaching(&self, indices: impl Iterator<Item = usize> + Clone, wanted: f64) -> Option<f64> {
        let sizes = indices.map(|index| self.sizes[index]);
        let ([start, from], [end, to]) = sizes.clone().zip(sizes.skip(1)).find(|(_, next)| next[1] >= wanted)?;
        let x = start + (end - start) * ((wanted.sqrt() - from.sqrt()) / (to.sqrt() - from.sqrt())).max(0.0);
        Some(if (end - x).abs() < SNAP { end } else { x })
    }

    /// Whether the area doubles abruptly, going through these `indices` from a throat. Returns where the throat ends.
    fn doubles(&self, indices: impl Iterator<Item = usize> + Clone, throat: f64) -> Option<f64> {
        let [leaving, doubled] = [WIDENING, DOUBLING].map(|ratio| self.reaching(indices.clone(), ratio * throat));
        leaving
            .zip(doubled)
            .filter(|(from, to)| (to - from).abs() <= ABRUPT * diameter(DOUBLING * throat))
            .map(|it| it.0)
    }

    /// Whether the widening from `low` to `peak` starts at a throat, where the flow has come down from `upstream`.
    fn is_throat(&self, [low, peak]: [usize; 2], upstream: f64) -> bool {
        let (throat, area) = (self.sizes[low][1], self.sizes[peak][1]);
        // Before an aneurysm there is a slight taper at most.
        if upstream >= throat * (area / throat).sqrt().clamp(WIDENING, 3.0) {
            return true;
        }
        // The course may start within the throat.
        let Some(leaving) = self.doubles(low..=peak, throat) else { return false };
        let is_entry = self.branches[0].is_some_and(|it| it.widest >= WIDENING * throat);
        let back = self.sizes[peak..].iter().find(|size| size[1] < WIDENING * throat);
        let is_bulge = back.is_some_and(|size| size[0] - leaving < ABRUPT * diameter(area));
        (is_entry || leaving <= ABRUPT * diameter(throat)) && !is_bulge
    }

    /// The area that the flow from the size `low` spreads over at the course's end, if it is still a jet there.
    fn discharge(&self, low: usize) -> Option<f64> {
        let ([length, last], throat) = (*self.sizes.last()?, self.sizes[low][1]);
        let beyond = self.branches[1].filter(|it| it.widest >= (DOUBLING * throat).max(WIDENING * last))?;
        let leaving = self.reaching(low..self.sizes.len(), WIDENING * throat).unwrap_or(length);
        let is_all_throat = || {
            let around = self.branches[0].map_or(0.0, |it| it.widest).min(beyond.widest);
            around >= TIGHT * throat && length <= ABRUPT * diameter(around)
                || around >= DOUBLING * throat && (self.is_only_way)()
        };
        let is_throat = || self.doubles((0..=low).rev(), throat).is_some() || is_all_throat();
        (length - leaving <= ABRUPT * diameter(throat) && is_throat()).then_some(beyond.total)
    }

    /// For each throat: where its jet ends, its area, and the area beyond.
    fn expansions(&self) -> Vec<[f64; 3]> {
        let (sizes, mut found) = (self.sizes, Vec::new());
        let (mut next, mut upstream) = (0, 0f64);
        while next < sizes.len() {
            // Down to the throat, until the area has risen enough; then up to the peak, until it has fallen enough.
            let (start, mut low) = (next, next);
            while next < sizes.len() && sizes[next][1] < WIDENING * sizes[low][1] {
                low = if sizes[next][1] < sizes[low][1] { next } else { low };
                next += 1;
            }
            upstream = sizes[start..low].iter().fold(upstream, |widest, size| widest.max(size[1]));
            let mut peak = next;
            while next < sizes.len() && WIDENING * sizes[next][1] > sizes[peak][1] {
                peak = if sizes[next][1] > sizes[peak][1] { next } else { peak };
                next += 1;
            }
            let throat = sizes[low][1];
            if let Some(area) = (next == sizes.len()).then(|| self.discharge(low)).flatten() {
                found.push([sizes[next - 1][0], throat, area]);
            } else if let Some(&[_, area]) = sizes.get(peak) {
                let end = self.reaching(low..=peak, throat + 0.9 * (area - throat));
                found.extend(end.filter(|_| self.is_throat([low, peak], upstream)).map(|x| [x, throat, area]));
                upstream = area;
            }
        }
        found
    }
}

/// A vessel, and the side of it that a course leaves by.
type Leg = (usize, usize);

struct Courses<'a> {
    vessels: &'a [&'a Vessel],
    nodes: &'a [Node],
    bridges: OnceCell<Vec<bool>>,
}

impl Courses<'_> {
    /// The other ends at the node that `leg` leads to.
    fn others(&self, leg @ (vessel, side): Leg) -> impl Iterator<Item = Leg> + Clone {
        self.nodes[self.vessels[vessel].nodes[side]].ends.iter().copied().filter(move |&end| end != leg)
    }

    fn next(&self, leg: Leg) -> Option<Leg> {
        let mut others = self.others(leg);
        others.next().filter(|_| others.next().is_none()).map(|(vessel, side)| (vessel, 1 - side))
    }

    fn branches(&self, leg: Leg) -> Option<Branches> {
        let area = |(vessel, side): Leg| self.vessels[vessel].area_at(side as f64 * self.vessels[vessel].length);
        let areas = self.others(leg).map(area);
        areas
            .map(|area| Branches { widest: area, total: area })
            .reduce(|all, one| Branches { widest: all.widest.max(one.widest), total: all.total + one.total })
    }

    /// For each vessel, whether it lies in no loop: Tarjan's search.
    fn find_bridges(&self) -> Vec<bool> {
        let (mut bridges, mut order) = (vec![false; self.vessels.len()], vec![0; self.nodes.len()]);
        let (mut lowest, mut count) = (order.clone(), 0);
        for root in 0..self.nodes.len() {
            // Each a node, the vessel that led to it, and its next end.
            let mut stack = Vec::from_iter((order[root] == 0).then_some((root, usize::MAX, 0)));
            while let Some((node, arrival, next)) = stack.pop() {
                if next == 0 {
                    count += 1;
                    (order[node], lowest[node]) = (count, count);
                }
                if let Some(&(vessel, side)) = self.nodes[node].ends.get(next) {
                    let other = self.vessels[vessel].nodes[1 - side];
                    stack.push((node, arrival, next + 1));
                    if order[other] == 0 {
                        stack.push((other, vessel, 0));
                    } else if vessel != arrival {
                        lowest[node] = lowest[node].min(order[other]);
                    }
                } else if let Some(&(parent, ..)) = stack.last() {
                    bridges[arrival] = lowest[node] > order[parent];
                    lowest[parent] = lowest[parent].min(lowest[node]);
                }
            }
        }
        bridges
    }

    /// Those that a flow meets along the course that starts with the leg `first`. Marks its legs as `followed`.
    fn follow(&self, first: Leg, followed: &mut [[bool; 2]]) -> Vec<Expansion> {
        let unvisited = |leg: &Leg| !std::mem::replace(&mut followed[leg.0][leg.1], true);
        let legs: Vec<Leg> = std::iter::successors(Some(first), |&leg| self.next(leg)).take_while(unvisited).collect();
        let (mut sizes, mut starts, mut start) = (Vec::new(), Vec::new(), 0.0);
        for &(index, side) in &legs {
            let (vessel, known) = (self.vessels[index], sizes.len());
            let along = |[x, area]: [f64; 2]| [start + if side == 1 { x } else { vessel.length - x }, area];
            // The mesh reports a wall that is wrong.
            sizes.extend(vessel.sizes(1).into_iter().filter(|size| size[1] > 1e-16 && size[1] < 1e4).map(along));
            if side == 0 {
                sizes[known..].reverse();
            }
            starts.push(start);
            start += vessel.length;
        }
        let Some(&last) = legs.last() else { return Vec::new() };
        let is_only_way = || self.bridges.get_or_init(|| self.find_bridges())[first.0];
        let branches = [(first.0, 1 - first.1), last].map(|leg| self.branches(leg));
        let placed = |[distance, throat, area]: [f64; 3]| {
            let number = starts.partition_point(|&start| start < distance - 1e-9 * start).max(1) - 1;
            let ((vessel, towards), length) = (legs[number], self.vessels[legs[number].0].length);
            let along =
                if distance >= (starts[number] + length) * (1.0 - 1e-9) { length } else { distance - starts[number] };
            Expansion { vessel, x: if towards == 1 { along } else { length - along }, towards, throat, area }
        };
        Profile { sizes: &sizes, branches, is_only_way: &is_only_way }.expansions().into_iter().map(placed).collect()
    }
}

/// Those of flows in both directions.
pub fn find(vessels: &[&Vessel], nodes: &[Node]) -> Vec<Expansion> {
    let (courses, mut followed) =
        (Courses { vessels, nodes, bridges: OnceCell::new() }, vec![[false; 2]; vessels.len()]);
    let legs = || (0..vessels.len()).flat_map(|vessel| [(vessel, 0), (vessel, 1)]);
    let firsts = legs().filter(|&(vessel, side)| courses.next((vessel, 1 - side)).is_none());
    let mut found: Vec<Expansion> = firsts.flat_map(|first| courses.follow(first, &mut followed)).collect();
    // What is left are rings. Each is opened at its widest.
    let mut rest: Vec<Leg> = legs().filter(|leg| !followed[leg.0][leg.1]).collect();
    let entry = |&(vessel, side): &Leg| vessels[vessel].area_at((1 - side) as f64 * vessels[vessel].length);
    rest.sort_by(|a, b| entry(b).total_cmp(&entry(a)).then_with(|| vessels[a.0].name.cmp(&vessels[b.0].name)));
    found.extend(rest.into_iter().flat_map(|first| courses.follow(first, &mut followed)));
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The throats and the areas beyond, for areas in cm² at every centimetre between branchings with such `others`.
    fn found(areas: &[f64], others: [f64; 2], is_only_way: bool) -> Vec<[f64; 2]> {
        let sizes: Vec<[f64; 2]> = areas.iter().zip(0..).map(|(area, k)| [0.01 * f64::from(k), 1e-4 * area]).collect();
        let branches = others.map(|area| (area > 0.0).then_some(Branches { widest: 1e-4 * area, total: 2e-4 * area }));
        let rounded = |[_, throat, area]: [f64; 3]| [throat, area].map(|x| (1e7 * x).round() / 1e3);
        Profile { sizes: &sizes, branches, is_only_way: &|| is_only_way }
            .expansions()
            .into_iter()
            .map(rounded)
            .collect()
    }

    #[test]
    fn throats_are_told_from_tapers_bulges_and_noise() {
        let free = |areas: &[f64]| found(areas, [0.0; 2], true);
        assert_eq!(free(&[1.0, 0.2, 0.21, 0.19, 0.5, 0.9, 0.88, 0.3, 0.7]), [[0.19, 0.9], [0.3, 0.7]]);
        assert_eq!(free(&[0.2, 1.0, 1.0]), [[0.2, 1.0]]);
        for rest in [&[0.4, 0.6, 0.9][..], &[2.0, 0.3, 0.3], &[0.28, 0.32, 0.27, 0.31], &[0.2, 0.1], &[0.24, 2.0, 0.2]]
        {
            assert!(free(&[&[0.3; 6], rest].concat()).is_empty(), "{rest:?}");
        }
        assert!(found(&[1.5, 20.0, 20.0, 1.5], [2.0, 1.5], true).is_empty());
    }

    #[test]
    fn throats_at_branchings_are_told_from_collaterals() {
        assert_eq!(found(&[1.0, 1.0, 0.2, 0.2], [3.0, 0.7], false), [[0.2, 1.4]]);
        assert_eq!(found(&[0.2, 0.2], [3.0, 3.0], false), [[0.2, 6.0]]);
        assert_eq!(found(&[0.2; 10], [3.0, 3.0], true), [[0.2, 6.0]]);
        assert!(found(&[0.2; 10], [3.0, 3.0], false).is_empty());
        assert!(found(&[0.2; 10], [0.0, 3.0], true).is_empty());
        assert_eq!(found(&[1.0, 0.3, 1.0, 1.0, 1.0, 1.0], [0.0, 9.0], true), [[0.3, 1.0]]);
    }
}
