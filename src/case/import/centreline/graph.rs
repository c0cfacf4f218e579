//! A file's points as a graph, whatever the order and the cut of its cells. Points at one place are one node.

use std::cell::Cell;
use std::collections::HashSet;

use smallvec::SmallVec;

use crate::case::import::vtk::Polydata;
use crate::math::kd_tree::KdTree;
use crate::math::polyline::{Point, distance};
use crate::math::sets::Sets;

/// Lines closer than this share of the radius are one vessel.
pub const TOGETHER: f64 = 0.1;
/// A line that ends within this share of a radius of another one meets it.
const TOUCHING: f64 = 0.5;

/// What points at one place have in common.
pub fn place(point: Point) -> [u64; 3] {
    point.map(|x| (x + 0.0).to_bits())
}

/// A point of the file, in its units.
#[derive(Clone, Copy)]
pub struct Sample {
    pub index: usize,
    pub point: Point,
    /// Of the largest inscribed sphere.
    pub radius: f64,
}

/// Nearly every point has two.
pub type Neighbours = SmallVec<[usize; 2]>;

pub struct Node {
    pub sample: Sample,
    pub neighbours: Neighbours,
    /// How often lines come to it, and leave it.
    pub arriving: usize,
    pub leaving: usize,
    /// How many lines start or end at it.
    pub ends: usize,
}

/// The points that the searches may still look at. It keeps a tangle from taking quadratic time.
pub struct Effort(Cell<usize>);

impl Effort {
    pub fn for_points(count: usize) -> Self {
        Self(Cell::new(10_000_000 + 100 * count))
    }

    pub fn spend(&self, points: usize) -> Result<(), String> {
        let left = self.0.get().checked_sub(points);
        left.map(|left| self.0.set(left)).ok_or_else(|| {
            "too many of its lines lie within each other's radius to tell them apart; check that the radii are in the \
             unit of the points"
                .into()
        })
    }

    /// All that `start` is connected to through places that pass `inside`.
    pub fn flood<'a>(
        &self,
        start: usize,
        neighbours: impl Fn(usize) -> &'a [usize],
        inside: impl Fn(usize) -> bool,
    ) -> Result<Vec<usize>, String> {
        let (mut reached, mut seen, mut next) = (vec![start], HashSet::from([start]), 0);
        while let Some(&at) = reached.get(next) {
            self.spend(neighbours(at).len())?;
            next += 1;
            if at == start || inside(at) {
                reached.extend(neighbours(at).iter().filter(|&&other| seen.insert(other)));
            }
        }
        Ok(reached)
    }
}

/// The nodes are the file's points. Those that no line uses, or that another stands for, have no neighbours.
#[derive(Default)]
pub struct Graph {
    pub nodes: Vec<Node>,
    /// Cells that follow each other run the same way, so that their direction may be the flow's.
    pub directed: bool,
    /// Ends of lines that lay inside a vessel which they were connected to elsewhere, and have been joined to it.
    pub rejoined: Vec<Point>,
    /// The nodes that lines use, and where they are.
    used: Vec<usize>,
    places: KdTree,
}

impl Graph {
    pub fn new(data: &Polydata, effort: &Effort) -> Result<Self, String> {
        let mut used = vec![false; data.points.len()];
        data.lines.iter().flatten().for_each(|&index| used[index] = true);
        let places = data.points.iter().enumerate().filter(|(index, _)| used[*index]);
        let mut places: Vec<_> = places.map(|(index, &point)| (place(point), index)).collect();
        places.sort_unstable();
        let mut same = Sets::new(data.points.len());
        places.windows(2).filter(|pair| pair[0].0 == pair[1].0).for_each(|pair| same.join([pair[0].1, pair[1].1]));
        drop(places);
        let mut graph = Self::connect(data, &mut same);
        graph.used = (0..graph.nodes.len()).filter(|&at| !graph.nodes[at].neighbours.is_empty()).collect();
        graph.places = KdTree::new(graph.used.iter().map(|&at| graph.point(at)));
        let (mut bridges, mut rejoined) = (Vec::new(), Vec::new());
        let mut welded = false;
        for Contact { tip, other, closes } in graph.contacts(effort)? {
            rejoined.extend(closes.then_some(data.points[tip]));
            if graph.is_tip(other) {
                same.join([tip, other]);
                welded = true;
            } else {
                bridges.push([tip, other]);
            }
        }
        if welded {
            graph = Self { used: graph.used, places: graph.places, ..Self::connect(data, &mut same) };
        }
        for [tip, other] in bridges.into_iter().map(|ends| ends.map(|end| same.first(end))) {
            let ends = if graph.nodes[tip].leaving > 0 { [other, tip] } else { [tip, other] };
            graph.link(ends);
        }
        graph.tidy();
        Ok(Self { rejoined, ..graph })
    }

    fn connect(data: &Polydata, same: &mut Sets) -> Self {
        let node = |index: usize| Node {
            sample: Sample { index, point: data.points[index], radius: data.radii[index] },
            neighbours: Neighbours::new(),
            arriving: 0,
            leaving: 0,
            ends: 0,
        };
        let mut graph = Self { nodes: (0..data.points.len()).map(node).collect(), ..Self::default() };
        for line in &data.lines {
            line.windows(2).for_each(|pair| graph.link([same.first(pair[0]), same.first(pair[1])]));
            [line[0], line[line.len() - 1]].into_iter().for_each(|end| graph.nodes[same.first(end)].ends += 1);
        }
        graph.tidy();
        let is_clash = |node: &Node| node.neighbours.len() == 2 && (node.arriving == 0 || node.leaving == 0);
        graph.directed = !graph.nodes.iter().enumerate().any(|(at, node)| is_clash(node) && !graph.is_cusp(at));
        graph
    }

    fn link(&mut self, [from, to]: [usize; 2]) {
        if from != to {
            self.nodes[from].neighbours.push(to);
            self.nodes[from].leaving += 1;
            self.nodes[to].neighbours.push(from);
            self.nodes[to].arriving += 1;
        }
    }

    fn tidy(&mut self) {
        for node in &mut self.nodes {
            node.neighbours.sort_unstable();
            node.neighbours.dedup();
        }
    }

    pub fn point(&self, node: usize) -> Point {
        self.nodes[node].sample.point
    }

    /// The nodes closer than `reach` to `node`, each with its distance, the nearest first.
    pub fn near(&self, node: usize, reach: f64, effort: &Effort) -> Result<Vec<(usize, f64)>, String> {
        let mut near = self.places.within(self.point(node), reach);
        effort.spend(near.len())?;
        near.sort_by(|a, b| a.1.total_cmp(&b.1));
        Ok(near.into_iter().map(|(at, gap)| (self.used[at], gap)).collect())
    }

    /// Whether all of a node's lines leave it to one side.
    fn is_cusp(&self, node: usize) -> bool {
        let (here, neighbours) = (self.point(node), &self.nodes[node].neighbours);
        let product =
            |a: Point, b: Point| (0..3).map(|axis| (a[axis] - here[axis]) * (b[axis] - here[axis])).sum::<f64>();
        neighbours.iter().all(|&other| product(self.point(neighbours[0]), self.point(other)) > 0.0)
    }

    /// Whether a vessel may end here: one line does, or several that have run side by side.
    pub fn is_tip(&self, index: usize) -> bool {
        let node = &self.nodes[index];
        let one_way = self.directed && (node.arriving == 0 || node.leaving == 0);
        node.neighbours.len() == 1 || node.neighbours.len() > 1 && node.ends > 0 && (one_way || self.is_cusp(index))
    }

    /// The lines that end at another without sharing a point with it.
    fn contacts(&self, effort: &Effort) -> Result<Vec<Contact>, String> {
        let (used, mut parts) = (&self.used, Sets::new(self.nodes.len()));
        used.iter().for_each(|&at| self.nodes[at].neighbours.iter().for_each(|&other| parts.join([at, other])));
        let radius = |node: usize| self.nodes[node].sample.radius;
        let widest = used.iter().map(|&at| radius(at)).fold(0.0, f64::max);
        let apart = used.iter().any(|&at| parts.first(at) != used[0]);
        let (mut contacts, mut gaps, mut lines) = (Vec::new(), Vec::new(), parts.clone());
        for &tip in used.iter().filter(|&&at| self.is_tip(at)) {
            let mut near = self.near(tip, if apart { widest + radius(tip) } else { TOUCHING * radius(tip) }, effort)?;
            let within =
                |share: f64| move |&&(other, gap): &&(usize, f64)| gap < share * radius(tip).min(radius(other));
            // VMTK leaves small gaps between the tracts of a path.
            let seams = near.iter().filter(within(TOGETHER)).filter(|near| near.0 != tip && self.is_tip(near.0));
            contacts.extend(seams.map(|&(other, _)| Contact { tip, other, closes: false }));
            let is_close = |at: usize| distance(self.point(at), self.point(tip)) < 2.0 * radius(tip);
            let own: HashSet<usize> =
                HashSet::from_iter(effort.flood(tip, |at| &self.nodes[at].neighbours, is_close)?);
            near.retain(|near| !own.contains(&near.0));
            // Another end comes before a nearer point.
            if let Some(&(other, _)) = near.iter().filter(within(TOUCHING)).min_by_key(|near| !self.is_tip(near.0)) {
                contacts.push(Contact { tip, other, closes: lines.first(tip) == lines.first(other) });
                parts.join([tip, other]);
            } else {
                // Two ends meet if their lumens do.
                let reach = |other: usize| radius(other) + if self.is_tip(other) { radius(tip) } else { 0.0 };
                let reached =
                    near.iter().filter(|&&(other, gap)| gap < reach(other) && lines.first(tip) != lines.first(other));
                gaps.extend(
                    reached
                        .min_by_key(|near| (near.1 >= radius(near.0), !self.is_tip(near.0)))
                        .map(|&(other, gap)| (gap, tip, other)),
                );
            }
        }
        // A line of its own may start anywhere in the lumen of another.
        gaps.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (_, tip, other) in gaps {
            let closes = parts.first(tip) == parts.first(other);
            contacts.extend((!closes || !self.is_tip(other)).then_some(Contact { tip, other, closes }));
            parts.join([tip, other]);
        }
        Ok(contacts)
    }
}

struct Contact {
    tip: usize,
    other: usize,
    /// The two were connected already.
    closes: bool,
}
