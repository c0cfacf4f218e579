//! One line for each lumen. A file may hold a path from the inlet to each outlet, and these run side by side until
//! they part. So each path is followed along the skeleton so far, and adds only what lies off it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::graph::{Effort, Graph, Neighbours, Sample, TOGETHER};
use crate::math::polyline::{Point, between, distance, nearest_share};

/// The search for the nearest line reaches so many radii, and is repeated after this share of one.
const REACH: f64 = 3.0;
const STRIDE: f64 = 0.2;

pub struct Knot {
    /// Its index is that of a node of the graph.
    pub sample: Sample,
    pub neighbours: Neighbours,
}

pub struct Skeleton<'a> {
    pub knots: Vec<Knot>,
    /// The first knot of each connected part.
    pub roots: Vec<usize>,
    graph: &'a Graph,
    effort: &'a Effort,
    /// For each node, the knot that it has become or lies beside.
    placed: Vec<Option<usize>>,
}

/// How far a path runs along the skeleton.
struct Overlap {
    /// The knot beside each of its points, for as long as they are in the skeleton's lumen.
    beside: Vec<usize>,
    /// The last point before it parts.
    fork: usize,
}

/// The distance from `point` to the straight piece between `a` and `b`.
fn distance_to_piece(point: Point, a: Point, b: Point) -> f64 {
    distance(point, between(a, b, nearest_share(point, a, b)))
}

/// Fills in each node's way to `root` by the shortest path. Returns the nodes of that part, the nearest first.
fn shortest_paths(graph: &Graph, root: usize, parents: &mut [Option<usize>]) -> Vec<usize> {
    let mut reached = Vec::new();
    let mut open = BinaryHeap::from([Reverse((0, root, root))]);
    while let Some(Reverse((length, node, parent))) = open.pop() {
        if parents[node].is_none() {
            parents[node] = Some(parent);
            reached.push(node);
            // The bits of a length that is not negative are in its order.
            let step =
                |&next: &usize| (f64::from_bits(length) + distance(graph.point(node), graph.point(next))).to_bits();
            let onward = graph.nodes[node].neighbours.iter().filter(|&&next| parents[next].is_none());
            open.extend(onward.map(|next| Reverse((step(next), *next, node))));
        }
    }
    reached
}

impl<'a> Skeleton<'a> {
    pub fn new(graph: &'a Graph, effort: &'a Effort) -> Result<Self, String> {
        let count = graph.nodes.len();
        let mut skeleton = Self { knots: Vec::new(), roots: Vec::new(), graph, effort, placed: vec![None; count] };
        // Paths run side by side from the end that most of them share.
        let mut starts: Vec<usize> = (0..count).filter(|&node| !graph.nodes[node].neighbours.is_empty()).collect();
        let rank = |node: usize| graph.is_tip(node).then(|| (graph.nodes[node].ends, graph.nodes[node].leaving > 0));
        starts.sort_by_cached_key(|&node| Reverse(rank(node)));
        let mut parents = vec![None; count];
        for root in starts {
            if parents[root].is_none() {
                let part = shortest_paths(graph, root, &mut parents);
                skeleton.add_part(&part, &parents)?;
            }
        }
        Ok(skeleton)
    }

    /// Adds the way to each tip, and then what is left: the other arms of loops, true or not.
    fn add_part(&mut self, part: &[usize], parents: &[Option<usize>]) -> Result<(), String> {
        let graph = self.graph;
        let root = self.new_knot(part[0]);
        self.roots.push(root);
        let mut tips: Vec<usize> = part.iter().copied().filter(|&node| graph.is_tip(node)).collect();
        tips.sort_by_key(|&node| (graph.nodes[node].neighbours.len() == 1, node));
        for tip in tips {
            let path = self.way_to(tip, parents);
            let rest = self.add_detours(&path)?;
            self.add_branch(rest)?;
        }
        for &from in part {
            for &to in &graph.nodes[from].neighbours {
                if from > to || parents[from] == Some(to) || parents[to] == Some(from) {
                    continue;
                }
                let [out, back] = [from, to].map(|end| self.way_to(end, parents));
                let stem = out.iter().zip(&back).take_while(|(a, b)| a == b).count().max(1);
                self.add_branch(&out[..stem])?;
                let arm = out[stem - 1..].iter().chain(back[stem - 1..].iter().rev());
                let arm: Vec<usize> = arm.copied().collect();
                let rest = self.add_detours(&arm)?;
                self.add_arm(rest)?;
            }
        }
        Ok(())
    }

    /// The nodes from the last one that has its place, to `node`.
    fn way_to(&self, node: usize, parents: &[Option<usize>]) -> Vec<usize> {
        let onward = |&at: &usize| parents[at].filter(|_| self.placed[at].is_none());
        let mut way: Vec<usize> = std::iter::successors(Some(node), onward).collect();
        way.reverse();
        way
    }

    fn new_knot(&mut self, node: usize) -> usize {
        self.placed[node] = Some(self.knots.len());
        self.knots.push(Knot { sample: self.graph.nodes[node].sample, neighbours: Neighbours::new() });
        self.knots.len() - 1
    }

    fn link(&mut self, a: usize, b: usize) {
        if a != b && !self.knots[b].neighbours.contains(&a) {
            self.knots[a].neighbours.push(b);
            self.knots[b].neighbours.push(a);
        }
    }

    /// Strings `nodes` on to the knot `from`, and returns the last knot.
    fn extend(&mut self, from: usize, nodes: &[usize]) -> usize {
        nodes.iter().fold(from, |last, &node| {
            let knot = self.new_knot(node);
            self.link(last, knot);
            knot
        })
    }

    /// The distance of `point` from the lines at `knot`, and from the knot itself.
    fn gap(&self, knot: usize, point: Point) -> (f64, f64) {
        let Knot { sample, neighbours } = &self.knots[knot];
        let direct = distance(point, sample.point);
        let pieces =
            neighbours.iter().map(|&other| distance_to_piece(point, sample.point, self.knots[other].sample.point));
        (pieces.fold(direct, f64::min), direct)
    }

    /// The knots that are connected to `knot` near `sample`.
    fn around(&self, knot: usize, sample: Sample) -> Result<Vec<usize>, String> {
        let inside = |at: usize| distance(self.knots[at].sample.point, sample.point) < REACH * sample.radius;
        self.effort.flood(knot, |at| &self.knots[at].neighbours, inside)
    }

    /// The knot from which no step leads nearer to `point`.
    fn descend(&self, mut at: usize, point: Point) -> Result<usize, String> {
        let gap = |knot: usize| distance(self.knots[knot].sample.point, point);
        loop {
            self.effort.spend(self.knots[at].neighbours.len())?;
            match self.knots[at].neighbours.iter().copied().min_by(|&a, &b| gap(a).total_cmp(&gap(b))) {
                Some(next) if gap(next) < gap(at) => at = next,
                _ => return Ok(at),
            }
        }
    }

    /// Follows `path`, whose first node has its place, until it leaves the lumen.
    fn follow(&self, path: &[usize]) -> Result<Overlap, String> {
        self.follow_from(self.placed[path[0]].unwrap_or(0), path)
    }

    fn follow_from(&self, start: usize, path: &[usize]) -> Result<Overlap, String> {
        let mut course = Overlap { beside: vec![start], fork: 0 };
        let mut at = start;
        let mut searched = None;
        for sample in path[1..].iter().map(|&node| self.graph.nodes[node].sample) {
            at = self.descend(at, sample.point)?;
            let share = |knot: usize| self.gap(knot, sample.point).0 / sample.radius;
            // It may have taken the wrong branch at a fork, or have stuck at a kink.
            let due = searched.is_none_or(|last| distance(last, sample.point) > STRIDE * sample.radius);
            if share(at) > 1.0 || share(at) > TOGETHER && due {
                let nearest = self.around(at, sample)?.into_iter().min_by(|&a, &b| share(a).total_cmp(&share(b)));
                at = self.descend(nearest.unwrap_or(at), sample.point)?;
                searched = Some(sample.point);
            }
            if share(at) > 1.0 {
                break;
            }
            if share(at) <= TOGETHER {
                course.fork = course.beside.len();
            }
            course.beside.push(at);
        }
        // Any branch starts close to its parent. One that parts within half a radius of a shared point parts there.
        let shared = &self.knots[start];
        let parting = &self.knots[course.beside[course.fork]];
        if shared.sample.index == path[0]
            && course.beside.len() < path.len()
            && [shared, parting].iter().all(|knot| knot.neighbours.len() > 1)
            && distance(shared.sample.point, self.graph.point(path[course.fork])) < 0.5 * shared.sample.radius
        {
            course.fork = 0;
        }
        Ok(course)
    }

    fn place(&mut self, nodes: &[usize], knots: &[usize]) {
        nodes.iter().zip(knots).for_each(|(&node, &knot)| _ = self.placed[node].get_or_insert(knot));
    }

    /// Where `path`, having left the skeleton, runs along it again for some radii; and the knot there. Lines that
    /// merely cross stay apart.
    fn find_return(&self, path: &[usize]) -> Result<Option<(usize, usize)>, String> {
        let mut at = self.follow(path)?.beside.len();
        let mut searched = None;
        while at + 1 < path.len() {
            let sample = self.graph.nodes[path[at]].sample;
            let mut step = 1;
            if searched.is_none_or(|last| distance(last, sample.point) > 0.5 * sample.radius) {
                searched = Some(sample.point);
                let near = self.graph.near(path[at], 0.5 * sample.radius, self.effort)?;
                if let Some(knot) = near.into_iter().find_map(|near| self.placed[near.0]) {
                    let course = self.follow_from(knot, &path[at..])?;
                    let middle = course.fork / 2;
                    if middle > 0
                        && distance(sample.point, self.graph.point(path[at + course.fork])) > 2.0 * sample.radius
                    {
                        return Ok(Some((at + middle, course.beside[middle])));
                    }
                    step = course.fork.max(1);
                }
            }
            at += step;
        }
        Ok(None)
    }

    /// Adds each stretch of `path` that leaves the skeleton and returns to it. Returns the rest.
    fn add_detours<'p>(&mut self, mut path: &'p [usize]) -> Result<&'p [usize], String> {
        while let Some((at, knot)) = self.find_return(path)? {
            self.placed[path[at]] = Some(knot);
            self.add_arm(&path[..=at])?;
            path = &path[at..];
        }
        Ok(path)
    }

    fn add_branch(&mut self, path: &[usize]) -> Result<(), String> {
        let Overlap { beside, fork } = self.follow(path)?;
        self.place(&path[..=fork], &beside);
        // A line's own next points may be as close to its tip.
        let tip = beside[fork];
        let lengthens = self.knots[tip].neighbours.len() < 2 && self.knots[tip].sample.index == path[0];
        self.extend(tip, &path[if lengthens { 1 } else { fork + 1 }..]);
        Ok(())
    }

    /// Adds a path between two nodes that have their places, unless it stays in the lumen that connects them.
    fn add_arm(&mut self, path: &[usize]) -> Result<(), String> {
        let last = path.len() - 1;
        let reversed = path.iter().rev().copied().collect::<Vec<_>>();
        let out = self.follow(path)?;
        if let (Some(&reached), Some(end)) = (out.beside.get(last), self.placed[path[last]]) {
            let near = reached == end || self.knots[reached].neighbours.contains(&end);
            if near || self.around(reached, self.knots[end].sample)?.contains(&end) {
                self.place(path, &out.beside);
                return Ok(());
            }
        }
        let back = self.follow(&reversed)?;
        // If all of it lies on the skeleton, it does so on two lines that meet halfway through the overlap.
        let overlap = (out.fork + back.fork).saturating_sub(last);
        let from = out.fork - overlap / 2;
        let to = back.fork - overlap.div_ceil(2);
        self.place(&path[..=from], &out.beside);
        self.place(&reversed[..=to], &back.beside);
        let start = out.beside[from];
        let end = back.beside[to];
        if from + to < last {
            let tip = self.extend(start, &path[from + 1..last - to]);
            self.link(tip, end);
        } else if !self.around(start, self.knots[end].sample)?.contains(&end) {
            self.link(start, end);
        }
        Ok(())
    }
}
