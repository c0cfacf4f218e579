//! The *courses* along which throats are sought: vessels end to end, from one free end or branching to the next.
//!
//! So it does not matter how a course is cut into vessels, nor which way those are drawn. Nor does a course end at what
//! takes little or none of its flow: a twig, an occluded vessel, or a plain link in its way.

use std::cell::OnceCell;
use std::collections::BTreeMap;

use super::graph::Graph;
use super::throats::{Branches, DOUBLING, Profile, WIDENING, doubles};
use super::vessel::Vessel;
use crate::math::sets::Sets;
use crate::model::link::LinkKind;

/// Side branches are twigs up to this share of the area of the course.
const TWIGS: f64 = 0.24;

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

/// A vessel, and the side of it that a course leaves by.
type Leg = (usize, usize);

fn back((vessel, side): Leg) -> Leg {
    (vessel, 1 - side)
}

/// For each node, the first of those that are one with it: a vessel's lone end with nothing else at it goes on through its
/// link of least resistance, if that is plain and leads to other vessels.
fn joints(graph: &Graph) -> Vec<usize> {
    let mut least: BTreeMap<usize, f64> = BTreeMap::new();
    for (link, node) in graph.links.iter().flat_map(|link| link.nodes.map(|node| (link, node))) {
        if graph.nodes[node].ends.len() == 1 && graph.nodes[node].boundary.is_none() {
            let known = least.entry(node).or_insert(f64::INFINITY);
            *known = known.min(link.resistance.mean());
        }
    }
    let holders = graph.compartments.iter().map(|it| it.0).chain(graph.beds.iter().map(|it| it.0));
    for node in holders.chain(graph.drains.values().flatten().copied()) {
        least.remove(&node);
    }
    let mut sets = Sets::new(graph.nodes.len());
    for link in graph.links.iter().filter(|link| link.kind == LinkKind::Plain) {
        let has_vessels = link.nodes.iter().all(|&node| !graph.nodes[node].ends.is_empty());
        if has_vessels && link.nodes.iter().any(|node| least.get(node) == Some(&link.resistance.mean())) {
            sets.join(link.nodes);
        }
    }
    (0..graph.nodes.len()).map(|node| sets.first(node)).collect()
}

struct Courses<'a> {
    vessels: &'a [&'a Vessel],
    joints: Vec<usize>,
    /// The ends of the open vessels with their areas, by joint and then from the widest; and where each joint's begin.
    ends: Vec<(Leg, f64)>,
    firsts: Vec<usize>,
    /// Each vessel's [`Vessel::sizes`], and where each one's begin.
    sizes: Vec<[f64; 2]>,
    first_sizes: Vec<usize>,
}

impl<'a> Courses<'a> {
    fn new(graph: &Graph, vessels: &'a [&'a Vessel], mut occluded: Vec<usize>) -> Self {
        let mut is_shut = vec![false; vessels.len()];
        while let Some(vessel) = occluded.pop() {
            if !std::mem::replace(&mut is_shut[vessel], true) {
                let in_line =
                    vessels[vessel].nodes.iter().map(|&node| &graph.nodes[node].ends).filter(|it| it.len() == 2);
                occluded.extend(in_line.flatten().map(|end| end.0));
            }
        }
        let joints = joints(graph);
        let joint = |(vessel, side): Leg| joints[vessels[vessel].nodes[side]];
        let sized =
            |(vessel, side): Leg| ((vessel, side), vessels[vessel].area_at(side as f64 * vessels[vessel].length));
        let open = (0..vessels.len()).filter(|&vessel| !is_shut[vessel]);
        let mut ends: Vec<(Leg, f64)> = open.flat_map(|vessel| [(vessel, 0), (vessel, 1)]).map(sized).collect();
        ends.sort_unstable_by(|a, b| joint(a.0).cmp(&joint(b.0)).then(b.1.total_cmp(&a.1)));
        let firsts = (0..=joints.len()).map(|own| ends.partition_point(|end| joint(end.0) < own)).collect();
        let (mut sizes, mut first_sizes) = (Vec::new(), vec![0]);
        for vessel in vessels {
            // The mesh reports a wall that is wrong.
            sizes.extend(vessel.sizes(1).into_iter().filter(|size| size[1] > 1e-16 && size[1] < 1e4));
            first_sizes.push(sizes.len());
        }
        Self { vessels, joints, ends, firsts, sizes, first_sizes }
    }

    fn joint(&self, (vessel, side): Leg) -> usize {
        self.joints[self.vessels[vessel].nodes[side]]
    }

    /// All the ends at the joint that `leg` leads to.
    fn meeting(&self, leg: Leg) -> &[(Leg, f64)] {
        &self.ends[self.firsts[self.joint(leg)]..self.firsts[self.joint(leg) + 1]]
    }

    fn others(&self, leg: Leg) -> impl Iterator<Item = (Leg, f64)> {
        self.meeting(leg).iter().copied().filter(move |end| end.0 != leg)
    }

    fn next(&self, leg: Leg) -> Option<Leg> {
        let [first, second, rest @ ..] = self.meeting(leg) else { return None };
        let other = [(first, second), (second, first)].into_iter().find(|pair| pair.0.0 == leg)?.1;
        (rest.iter().map(|end| end.1).sum::<f64>() <= TWIGS * second.1.max(0.0)).then(|| back(other.0))
    }

    fn branches(&self, leg: Leg) -> Option<Branches> {
        Some(Branches { widest: self.others(leg).next()?.1, total: self.others(leg).map(|end| end.1).sum() })
    }

    /// The legs of each, in both directions.
    fn all(&self) -> Vec<Vec<Leg>> {
        let mut followed = vec![[false; 2]; self.vessels.len()];
        let mut follow = |first: Leg| {
            let unvisited = |leg: &Leg| !std::mem::replace(&mut followed[leg.0][leg.1], true);
            Vec::from_iter(std::iter::successors(Some(first), |&leg| self.next(leg)).take_while(unvisited))
        };
        let (firsts, mut rest): (Vec<(Leg, f64)>, Vec<_>) =
            self.ends.iter().partition(|end| self.next(end.0).is_none());
        // What those leave are rings. Each is opened at its widest.
        let name = |end: &(Leg, f64)| &self.vessels[end.0.0].name;
        rest.sort_by(|a, b| b.1.total_cmp(&a.1).then_with(|| name(a).cmp(name(b))));
        firsts.iter().chain(&rest).map(|end| follow(back(end.0))).filter(|it| !it.is_empty()).collect()
    }

    fn sizes(&self, vessel: usize) -> impl Iterator<Item = [f64; 2]> {
        self.sizes[self.first_sizes[vessel]..self.first_sizes[vessel + 1]].iter().copied()
    }

    /// For each of the `courses`, whether no wider way joins its ends.
    fn main_ways(&self, courses: &[Vec<Leg>]) -> Vec<bool> {
        let least = |vessel: usize| self.sizes(vessel).fold(f64::MAX, |least, size| least.min(size[1]));
        let mut ways = Vec::from_iter(self.ends.iter().filter(|end| end.0.1 == 0).map(|end| (least(end.0.0), end.0)));
        let narrowest = |legs: &Vec<Leg>| legs.iter().map(|leg| least(leg.0)).fold(f64::MAX, f64::min);
        let mut asked: Vec<(f64, usize)> = courses.iter().map(narrowest).zip(0..).collect();
        ways.sort_by(|a, b| a.0.total_cmp(&b.0));
        asked.sort_by(|a, b| b.0.total_cmp(&a.0));
        let (mut sets, mut are_main) = (Sets::new(self.joints.len()), vec![false; courses.len()]);
        for (area, course) in asked {
            while let Some((_, leg)) = ways.pop_if(|way| way.0 >= WIDENING * area) {
                sets.join([self.joint(leg), self.joint(back(leg))]);
            }
            let legs = &courses[course];
            are_main[course] = sets.first(self.joint(back(legs[0]))) != sets.first(self.joint(legs[legs.len() - 1]));
        }
        are_main
    }

    /// The distances along these `legs`, each with its area; and those at which the legs start.
    fn along(&self, legs: impl Iterator<Item = Leg>) -> (Vec<[f64; 2]>, Vec<f64>) {
        let (mut sizes, mut starts, mut start) = (Vec::new(), Vec::new(), 0.0);
        for (index, side) in legs {
            let (length, known) = (self.vessels[index].length, sizes.len());
            sizes.extend(self.sizes(index).map(|[x, area]| [start + if side == 1 { x } else { length - x }, area]));
            if side == 0 {
                sizes[known..].reverse();
            }
            starts.push(start);
            start += length;
        }
        (sizes, starts)
    }

    /// See [`Profile::is_narrowed`]. The course starts with the leg `first`, and that `area`.
    fn is_narrowed(&self, first: Leg, area: f64) -> bool {
        self.others(back(first)).filter(|end| end.1 >= area / DOUBLING).any(|(end, _)| {
            let legs = std::iter::successors(Some(back(end)), |&leg| self.next(leg)).take(self.ends.len());
            doubles(self.along(legs).0.iter(), area).is_some()
        })
    }

    /// Those that a flow meets along these `legs`.
    fn expansions(&self, legs: &[Leg], is_main_way: &dyn Fn() -> bool) -> Vec<Expansion> {
        let (sizes, starts) = self.along(legs.iter().copied());
        let branches = [back(legs[0]), legs[legs.len() - 1]].map(|leg| self.branches(leg));
        let placed = |[distance, throat, area]: [f64; 3]| {
            let number = starts.partition_point(|&start| start < distance - 1e-9 * start).max(1) - 1;
            let ((vessel, towards), length) = (legs[number], self.vessels[legs[number].0].length);
            let along =
                if distance >= (starts[number] + length) * (1.0 - 1e-9) { length } else { distance - starts[number] };
            Expansion { vessel, x: if towards == 1 { along } else { length - along }, towards, throat, area }
        };
        let is_narrowed = &|| self.is_narrowed(legs[0], sizes[0][1]);
        Profile { sizes: &sizes, branches, is_narrowed, is_main_way }.expansions().into_iter().map(placed).collect()
    }
}

/// Those of flows in both directions, through the `vessels` of `graph` that are not `occluded`.
pub fn expansions(graph: &Graph, vessels: &[&Vessel], occluded: Vec<usize>) -> Vec<Expansion> {
    let courses = Courses::new(graph, vessels, occluded);
    let (all, main_ways) = (courses.all(), OnceCell::new());
    let of_course = |(course, legs): (usize, &Vec<Leg>)| {
        courses.expansions(legs, &|| main_ways.get_or_init(|| courses.main_ways(&all))[course])
    };
    all.iter().enumerate().flat_map(of_course).collect()
}
