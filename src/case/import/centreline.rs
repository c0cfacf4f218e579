//! Centrelines from VMTK or SimVascular, as a tree of vessels with Windkessels split by Murray's law.
//!
//! Such files hold a line from the inlet to each outlet, whole or in pieces, and the lines run side by side
//! until they part. So each line is followed along the tree so far, and branches off where it leaves it.

use std::collections::HashMap;
use std::f64::consts::PI;
use std::path::Path;

use serde_json::{Map, Value, json};

use super::vtp::{self, Polydata};
use super::{Notes, windkessel};
use crate::case::{Case, text};
use crate::error::{Error, Result, short};
use crate::math::jet::Jet;
use crate::math::polyline::{Point, distance};
use crate::model::wall::adan_thickness;

/// Lines closer than this share of the radius are one vessel.
const TOGETHER: f64 = 0.1;
const DENSITY: f64 = 1050.0;
const VISCOSITY: f64 = 0.0045;
const MODULUS: f64 = 4e5;
/// The share of a beat that the ejection takes, and the mean of its square over the square of its mean.
const EJECTION: f64 = 0.35;
const PULSATILITY: f64 = PI * PI / (8.0 * EJECTION);
/// R2·C of every outlet, in seconds.
const DECAY: f64 = 1.3;

/// What a file of centrelines does not say. All in SI.
pub struct Conditions {
    /// The size of the file's unit of length.
    pub unit: f64,
    pub pressure: f64,
    pub flow: f64,
}

struct Knot {
    point: Point,
    radius: f64,
    parent: Option<usize>,
    children: Vec<usize>,
}

/// Parents come before their children.
struct Tree {
    knots: Vec<Knot>,
    /// The knot that each point seen so far has become or joined, by its coordinates.
    known: HashMap<[u64; 3], usize>,
}

/// The distance from `point` to the straight piece between `a` and `b`.
fn distance_to_piece(point: Point, a: Point, b: Point) -> f64 {
    let along: f64 = (0..3).map(|axis| (point[axis] - a[axis]) * (b[axis] - a[axis])).sum();
    let share = (along / distance(a, b).powi(2)).clamp(0.0, 1.0);
    distance(point, [0, 1, 2].map(|axis| a[axis] + share * (b[axis] - a[axis])))
}

impl Tree {
    /// The knot at which a line from `point` starts, if there is one within the vessel's radius.
    fn anchor(&self, point: Point, search: bool) -> Option<usize> {
        let gap = |knot: usize| distance(self.knots[knot].point, point) / self.knots[knot].radius;
        let nearest = || {
            (0..self.knots.len())
                .filter(|_| search)
                .min_by(|&a, &b| gap(a).total_cmp(&gap(b)))
                .filter(|&knot| gap(knot) < 1.0)
        };
        self.known.get(&point.map(f64::to_bits)).copied().or_else(|| search.then(nearest).flatten())
    }

    fn add_line(&mut self, mut at: usize, line: impl Iterator<Item = (Point, f64)>) {
        let mut following = true;
        for (point, radius) in line {
            let gap = |knot: usize| distance(self.knots[knot].point, point);
            if following {
                let mut nearest = at;
                let closer = |knot: usize| {
                    self.knots[knot]
                        .children
                        .iter()
                        .copied()
                        .min_by(|&a, &b| gap(a).total_cmp(&gap(b)))
                        .filter(|&child| gap(child) < gap(knot))
                };
                while let Some(child) = closer(nearest) {
                    nearest = child;
                }
                let knot = &self.knots[nearest];
                let beside =
                    |&other: &usize| distance_to_piece(point, knot.point, self.knots[other].point) < TOGETHER * radius;
                let beyond_tip = knot.children.is_empty() && nearest == at && gap(at) > 0.0;
                following =
                    !beyond_tip && (gap(nearest) == 0.0 || knot.children.iter().chain(&knot.parent).any(beside));
                at = if following { nearest } else { self.fork_near(at) };
            }
            if !following && gap(at) > 0.0 {
                let new = self.knots.len();
                self.knots[at].children.push(new);
                self.knots.push(Knot { point, radius, parent: Some(at), children: Vec::new() });
                at = new;
            }
            self.known.entry(point.map(f64::to_bits)).or_insert(at);
        }
    }

    /// A fork within half a radius of `knot`, so that no stub of a vessel lies between two; or else `knot`.
    fn fork_near(&self, knot: usize) -> usize {
        let here = &self.knots[knot];
        let near = |other: &usize| distance(self.knots[*other].point, here.point) < 0.5 * here.radius;
        let up = std::iter::successors(Some(knot), |&at| self.knots[at].parent).take_while(near);
        let down = std::iter::successors(Some(knot), |&at| self.knots[at].children.first().copied()).take_while(near);
        up.chain(down).find(|&at| !here.children.is_empty() && self.knots[at].children.len() > 1).unwrap_or(knot)
    }

    fn new(mut data: Polydata, unit: f64) -> Result<Self, String> {
        let sample = |index: usize| (data.points[index].map(|x| x * unit), data.radii[index] * unit);
        // Some tools write lines from the outlets to the inlet: then their ends meet, and their starts do not.
        let meet = |a: usize, b: usize| distance(sample(a).0, sample(b).0) < sample(a).1;
        let (first, last) = (data.lines[0][0], data.lines[0][data.lines[0].len() - 1]);
        if data.lines.len() > 1
            && data.lines[1..].iter().all(|line| meet(last, line[line.len() - 1]) && !meet(first, line[0]))
        {
            data.lines.iter_mut().for_each(|line| line.reverse());
        }
        let (point, radius) = sample(data.lines[0][0]);
        let mut tree = Self {
            knots: vec![Knot { point, radius, parent: None, children: Vec::new() }],
            known: HashMap::from([(point.map(f64::to_bits), 0)]),
        };
        // Pieces may come in any order. Only those that start at no known point need a search.
        let (mut search, mut effort) = (false, 0);
        while !data.lines.is_empty() {
            let before = data.lines.len();
            effort += before * if search { tree.knots.len() } else { 1 };
            data.lines.retain(|line| {
                let anchor = tree.anchor(sample(line[0]).0, search);
                anchor.map(|at| tree.add_line(at, line.iter().map(|&index| sample(index)))).is_none()
            });
            if data.lines.len() == before && search || effort > 500_000_000 {
                return Err(format!(
                    "{before} of its lines do not start on the tree that the first line begins; all must run from \
                     one inlet outward"
                ));
            }
            search = data.lines.len() == before;
        }
        match tree.knots[0].children.len() {
            1 => Ok(tree),
            0 => Err("its lines have no length".into()),
            _ => Err(
                "its lines part at their first point, so there is no trunk for the inlet; start them further upstream"
                    .into(),
            ),
        }
    }

    /// The knots of each vessel, from fork to fork, parents first.
    fn vessels(&self) -> Vec<Vec<usize>> {
        let forks = (0..self.knots.len()).filter(|&knot| knot == 0 || self.knots[knot].children.len() > 1);
        let onward = |&at: &usize| if let [only] = self.knots[at].children[..] { Some(only) } else { None };
        let vessel =
            |fork: usize, child: usize| [fork].into_iter().chain(std::iter::successors(Some(child), onward)).collect();
        forks.flat_map(|fork| self.knots[fork].children.iter().map(move |&child| vessel(fork, child))).collect()
    }
}

/// A vessel's length, and its points about one radius apart, each with its x and the mean radius around it.
fn resample(knots: &[&Knot]) -> (f64, Vec<(f64, f64, Point)>) {
    let mut x = vec![0.0];
    knots.windows(2).for_each(|pair| x.push(x[x.len() - 1] + distance(pair[0].point, pair[1].point)));
    let length = x[x.len() - 1];
    let spacing = (knots.iter().map(|knot| knot.radius).sum::<f64>() / knots.len() as f64).max(length / 200.0);
    let mut kept = vec![0];
    for index in 1..knots.len() {
        if index + 1 == knots.len()
            || x[index] - x[kept[kept.len() - 1]] >= spacing && length - x[index] >= 0.5 * spacing
        {
            kept.push(index);
        }
    }
    let sample = |index: usize| {
        let around = &knots[x.partition_point(|&at| at < x[index] - 0.5 * spacing)
            ..x.partition_point(|&at| at <= x[index] + 0.5 * spacing)];
        (x[index], around.iter().map(|knot| knot.radius).sum::<f64>() / around.len() as f64, knots[index].point)
    };
    (length, kept.into_iter().map(sample).collect())
}

pub fn read(path: &Path, conditions: &Conditions) -> Result<Case> {
    let source = path.display().to_string();
    let tree = vtp::parse(&text::read_bytes(path)?)
        .and_then(|data| Tree::new(data, conditions.unit))
        .map_err(|message| Error::input(&source, message))?;
    let paths = tree.vessels();
    let shapes: Vec<_> =
        paths.iter().map(|path| resample(&path.iter().map(|&knot| &tree.knots[knot]).collect::<Vec<_>>())).collect();
    let ends = |vessel: usize| [paths[vessel][0], paths[vessel][paths[vessel].len() - 1]];
    let tip_radius = |vessel: usize| {
        shapes[vessel].1.last().map(|sample| sample.1).filter(|_| tree.knots[ends(vessel)[1]].children.is_empty())
    };

    // By Murray's law, an outlet's share of the flow is that of its radius cubed.
    let mut cubes = vec![0.0; tree.knots.len()];
    for vessel in (0..paths.len()).rev() {
        let [from, to] = ends(vessel);
        cubes[to] += tip_radius(vessel).map_or(0.0, |radius| radius.powi(3));
        cubes[from] += cubes[to];
    }
    let mut notes = Notes::default();
    let (mut names, mut pressures) = (HashMap::from([(0, "inlet".to_owned())]), HashMap::new());
    let (mut vessels, mut outlets) = (Vec::new(), 0);
    let mut nodes = Map::from_iter([("inlet".to_owned(), json!(tree.knots[0].point))]);
    let inflow = json!({"type": "flow", "value": {"ejection": {"volume": conditions.flow, "duration": EJECTION}}});
    let mut boundaries = Map::from_iter([("inlet".to_owned(), inflow)]);
    for (vessel, (length, samples)) in shapes.iter().enumerate() {
        let [from, to] = ends(vessel);
        let flow = conditions.flow * cubes[to] / cubes[0];
        let poiseuille = |pair: &[(f64, f64, Point)]| {
            8.0 * VISCOSITY * (pair[1].0 - pair[0].0) / (PI * (0.5 * (pair[0].1 + pair[1].1)).powi(4))
        };
        let kinetic = |radius: f64| 0.5 * DENSITY * PULSATILITY * (flow / (PI * radius * radius)).powi(2);
        // Total pressures, of which the one asked for at the inlet is the static part.
        let entering = pressures.get(&from).copied().unwrap_or(conditions.pressure + kinetic(samples[0].1));
        let total = entering - flow * samples.windows(2).map(poiseuille).sum::<f64>();
        outlets += usize::from(tip_radius(vessel).is_some());
        let name = if tip_radius(vessel).is_some() {
            format!("outlet_{outlets}")
        } else {
            format!("fork_{}", vessel + 1 - outlets)
        };
        if let Some(radius) = tip_radius(vessel) {
            let pressure = total - kinetic(radius);
            if pressure <= 0.0 {
                return Err(Error::input(
                    &source,
                    format!(
                        "the vessels alone take more than the {} Pa given, at this flow; check the flow, the \
                         pressure and the length unit",
                        short(conditions.pressure)
                    ),
                ));
            }
            let impedance =
                (DENSITY * MODULUS * adan_thickness(Jet::constant(radius)).value / 1.5).sqrt() / (PI * radius * radius);
            let r1 = impedance.min(0.2 * pressure / flow);
            let r2 = pressure / flow - r1;
            boundaries.insert(name.clone(), windkessel(r1, DECAY / r2, r2, 0.0));
        }
        vessels.push(json!({
            "name": if vessel == 0 { "trunk".into() } else { format!("branch_{vessel}") },
            "from": names[&from], "to": name, "length": length,
            "radius": {"table": samples.iter().map(|sample| [sample.0, sample.1]).collect::<Vec<_>>()},
            "centreline": samples.iter().map(|sample| sample.2).collect::<Vec<_>>(),
        }));
        nodes.insert(name.clone(), json!(tree.knots[to].point));
        names.insert(to, name);
        pressures.insert(to, total);
    }
    notes.warn(
        &source,
        "centrelines hold no wall or heartbeat: assumed a modulus of 400 kPa, the ADAN thickness, the radii at \
             the mean pressure, and 60 beats a minute",
    );
    let narrowest = shapes.iter().flat_map(|shape| &shape.1).map(|sample| sample.1).fold(f64::MAX, f64::min);
    let case: Value = json!({
        "format": 1, "name": path.file_stem().unwrap_or_default().to_string_lossy(),
        "blood": {"density": DENSITY, "viscosity": VISCOSITY},
        "defaults": {"young_modulus": MODULUS, "thickness": "adan", "external_pressure": conditions.pressure},
        "initial": {"pressure": conditions.pressure}, "solver": {"cell_size": narrowest.clamp(1e-3, 1e-2)},
        "time": {"period": 1},
        "boundaries": boundaries, "nodes": nodes, "vessels": vessels,
    });
    notes.into_case(case, &source)
}
