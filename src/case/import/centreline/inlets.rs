//! Which of the free ends are inlets.

use std::collections::{BTreeMap, HashSet};

use super::graph::{Effort, Graph};
use super::skeleton::Knot;
use crate::case::import::vtk::Polydata;
use crate::error::{quoted, short};
use crate::math::kd_tree::KdTree;
use crate::math::polyline::{Point, distance};
use crate::math::sets::Sets;

/// An end counts as wider than another from this multiple of its radius.
const WIDER: f64 = 1.1;

pub fn shown(point: Point) -> String {
    // A coordinate that is zero but for rounding prints as zero.
    let size = point.iter().fold(0f64, |size, x| size.max(x.abs()));
    point.map(|x| short(if x.abs() <= 1e-6 * size { 0.0 } else { x })).join(",")
}

/// That of a text such as `1,2,3`.
fn position(text: &str) -> Option<Point> {
    let words = text.split([',', ' ', ';', '(', ')', '[', ']']).filter(|word| !word.is_empty());
    words.map(|word| word.parse().ok().filter(|x: &f64| x.is_finite())).collect::<Option<Vec<f64>>>()?.try_into().ok()
}

pub struct Ends<'a> {
    pub data: &'a Polydata,
    pub graph: &'a Graph,
    pub knots: &'a [Knot],
}

impl Ends<'_> {
    /// The free ends of each connected part.
    pub fn by_part(&self) -> Vec<Vec<usize>> {
        let mut parts = Sets::new(self.knots.len());
        for (index, knot) in self.knots.iter().enumerate() {
            knot.neighbours.iter().for_each(|&other| parts.join([index, other]));
        }
        let free = (0..self.knots.len()).filter(|&knot| self.knots[knot].neighbours.len() == 1);
        let mut free: Vec<_> = free.map(|knot| (parts.first(knot), knot)).collect();
        free.sort_unstable();
        free.chunk_by(|a, b| a.0 == b.0).map(|part| part.iter().map(|end| end.1).collect()).collect()
    }

    pub fn point(&self, end: usize) -> Point {
        self.knots[end].sample.point
    }

    fn radius(&self, end: usize) -> f64 {
        self.knots[end].sample.radius
    }

    /// Those of the `free` ends that lie in the lumen of a vessel which they are not connected to there.
    pub fn buried(&self, free: &[usize], effort: &Effort) -> Result<Vec<Point>, String> {
        let (tree, mut hosts) =
            (KdTree::new(free.iter().map(|&end| self.point(end))), BTreeMap::<usize, Vec<usize>>::new());
        for knot in (0..self.knots.len()).filter(|&knot| !self.knots[knot].neighbours.is_empty()) {
            let near = tree.within(self.point(knot), self.radius(knot));
            effort.spend(near.len())?;
            near.into_iter().for_each(|(end, _)| hosts.entry(free[end]).or_default().push(knot));
        }
        let mut buried = Vec::new();
        for (end, hosts) in hosts {
            let reach = 2.0 * hosts.iter().map(|&host| self.radius(host)).fold(0.0, f64::max);
            let is_close = |knot: usize| distance(self.point(knot), self.point(end)) < reach;
            let own = HashSet::<usize>::from_iter(effort.flood(end, |knot| &self.knots[knot].neighbours, is_close)?);
            buried.extend(hosts.iter().any(|host| !own.contains(host)).then_some(self.point(end)));
        }
        Ok(buried)
    }

    /// The first few of `ends`, by their positions.
    pub fn list(&self, ends: &[usize]) -> String {
        let places: Vec<String> = ends.iter().take(8).map(|&end| shown(self.point(end))).collect();
        places.join(" and ") + if ends.len() > 8 { " and more" } else { "" }
    }

    /// Whether the point `start`, at which all lines start, is none of the `free` ends, and yet the inlet: it is `named`, or else
    /// as wide as any of them.
    pub fn is_lost_inlet(&self, start: usize, free: &[usize], named: &[String]) -> bool {
        let (point, radius) = (self.data.points[start], self.data.radii[start]);
        let is_named = |text: &String| position(text).is_some_and(|named| distance(named, point) < radius);
        let is_inlet = if named.is_empty() {
            free.iter().all(|&end| self.radius(end) <= radius)
        } else {
            named.iter().any(is_named)
        };
        is_inlet && free.iter().all(|&end| distance(self.point(end), point) > 0.5 * radius)
    }

    /// The inlets among the `free` ends of one part, and what is doubtful about that choice.
    pub fn guess(&self, free: &[usize]) -> Result<(Vec<usize>, Option<String>), String> {
        let index = |end: usize| self.knots[end].sample.index;
        let first_branch = |&&end: &&usize| self.data.branches.get(index(end)) == Some(&0.0);
        if let [&only] = free.iter().filter(first_branch).collect::<Vec<_>>()[..] {
            return Ok((vec![only], None));
        }
        let mut by_width = free.to_vec();
        by_width.sort_by(|&a, &b| self.radius(b).total_cmp(&self.radius(a)));
        let widest = by_width[0];
        let (starts, stops): (Vec<usize>, Vec<usize>) =
            free.iter().partition(|&&end| self.graph.nodes[index(end)].leaving > 0);
        let cubes = |ends: &[usize]| ends.iter().map(|&end| self.radius(end).powi(3)).sum::<f64>();
        let (inlets, doubt) = match (&starts[..], &stops[..]) {
            (&[start], _) if self.graph.directed => {
                let wider = self.radius(widest) > 1.5 * self.radius(start);
                (starts, wider.then(|| format!("the end at {} is much wider than the inlet", self.list(&[widest]))))
            }
            (_, [_]) if self.graph.directed => {
                return Err(format!(
                    "the lines start at {}, and all end at {}. If the first are inlets, give each its --inlet X,Y,Z; if the \
                     lines are drawn against the flow, give --inlet {1}",
                    self.list(&starts),
                    self.list(&stops)
                ));
            }
            // By Murray's law, the cubes of the radii on the two sides are alike.
            _ if self.graph.directed && starts.contains(&widest) && cubes(&starts) < 3.0 * cubes(&stops) => {
                let doubt = format!("lines start at {} ends, which are all taken for inlets", starts.len());
                (starts, Some(doubt))
            }
            _ => {
                let clear = Some(widest).filter(|_| self.radius(widest) >= WIDER * self.radius(by_width[1]));
                let first = free.iter().find(|&&end| index(end) == 0).map(|&end| (end, "the file's first point"));
                let (inlet, reason) = clear.map(|end| (end, "the widest end")).or(first).ok_or_else(|| {
                    format!(
                        "nothing tells which of the ends at {} is the inlet; name it with --inlet X,Y,Z",
                        self.list(free)
                    )
                })?;
                (vec![inlet], Some(format!("the cells' directions do not tell the inlet, so it is {reason}")))
            }
        };
        Ok((inlets, doubt.map(|doubt| doubt + "; --inlet chooses another, and can be repeated")))
    }

    /// The end that `--inlet` means: by its position, the number of its point, or its name among `names`.
    pub fn find(&self, text: &str, free: &[usize], names: &[(usize, String)]) -> Result<usize, String> {
        let point = match (position(text), text.trim().parse::<usize>()) {
            (Some(point), _) => Some(point),
            (_, Ok(index)) => self.data.points.get(index).copied(),
            _ => names.iter().find(|name| name.1.eq_ignore_ascii_case(text.trim())).map(|name| self.point(name.0)),
        };
        let ends = format!("the ends are at {}", self.list(free));
        let point = point.ok_or_else(|| {
            format!("found --inlet {}; expected X,Y,Z in the file's unit, a point's number, or a name such as outlet_2; {ends}", quoted(text))
        })?;
        let gap = |end: usize| distance(self.point(end), point);
        let nearest = free.iter().copied().min_by(|&a, &b| gap(a).total_cmp(&gap(b)));
        nearest
            .filter(|&end| gap(end) <= 3.0 * self.radius(end))
            .ok_or_else(|| format!("no vessel ends near --inlet {}; {ends}", quoted(text)))
    }
}
