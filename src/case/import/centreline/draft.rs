//! The vessels of a skeleton as a case: their names, directions and boundaries.

use std::collections::{BTreeMap, HashMap, HashSet};

use serde_json::{Map, Value, json};

use super::flow::{self, DENSITY, EJECTION, MODULUS, VISCOSITY, kinetic};
use super::inlets::{Ends, shown};
use super::vessels::{self, Chain, ends};
use crate::error::short;
use crate::math::polyline::Point;
use crate::model::stenosis::EXPANSION_LOSS;

/// What a file of centrelines does not say.
pub struct Conditions {
    /// The size of the file's unit of length, and the mean pressure and flow, in SI.
    pub unit: f64,
    pub pressure: f64,
    pub flow: f64,
    /// The ends that are inlets, as `--inlet` names them. Without any, the file decides.
    pub inlets: Vec<String>,
}

/// An inlet or an outlet, in the file's unit.
pub struct Opening {
    pub name: String,
    pub position: String,
    pub radius: f64,
    /// Of the whole flow.
    pub share: f64,
}

/// The names of the `free` ends: the inlets, and then the outlets in the order of their vessels.
pub fn name_ends(found: &Ends, free: &[usize], inlets: &HashSet<usize>) -> Vec<(usize, String)> {
    let free: HashSet<usize> = free.iter().copied().collect();
    let in_order =
        vessels::chains(found.knots).into_iter().flat_map(|chain| ends(&chain)).filter(|end| free.contains(end));
    let (entries, exits): (Vec<usize>, Vec<usize>) = in_order.partition(|end| inlets.contains(end));
    let inlet = |number: usize| if entries.len() == 1 { "inlet".into() } else { format!("inlet_{number}") };
    let outlets = exits.into_iter().zip((1..).map(|number| format!("outlet_{number}")));
    entries.iter().copied().zip((1..).map(inlet)).chain(outlets).collect()
}

/// A free end under the mean flow, in SI.
struct End {
    knot: usize,
    name: String,
    radius: f64,
    /// Into the network.
    flow: f64,
    pressure: f64,
}

/// The vessels, each in the direction of its mean flow, and their free ends.
pub struct Draft<'a> {
    found: &'a Ends<'a>,
    chains: Vec<Chain>,
    ends: Vec<End>,
}

/// A vessel's points, each with its x and its radius, in SI.
fn samples(
    found: &Ends,
    chain: &[usize],
    unit: f64,
    mended: &mut Vec<(&'static str, Point)>,
) -> Vec<(f64, f64, Point)> {
    let in_si = |(x, radius, point): (f64, f64, Point)| (x * unit, radius * unit, point.map(|x| x * unit));
    vessels::resample(found.data, found.knots, chain, mended).into_iter().map(in_si).collect()
}

impl<'a> Draft<'a> {
    pub fn new(
        found: &'a Ends,
        parts: &[Vec<usize>],
        inlets: HashSet<usize>,
        conditions: &Conditions,
        mended: &mut Vec<(&'static str, Point)>,
    ) -> Result<Self, String> {
        let mut chains = vessels::chains(found.knots);
        let (mut nodes, mut radii, mut links) = (HashMap::new(), HashMap::new(), Vec::new());
        for chain in &chains {
            let samples = samples(found, chain, conditions.unit, mended);
            radii.extend(ends(chain).into_iter().zip([samples[0].1, samples[samples.len() - 1].1]));
            let number = |knot: usize| {
                let next = nodes.len();
                *nodes.entry(knot).or_insert(next)
            };
            links.push((ends(chain).map(number), flow::resistance(&samples)));
        }
        // By Murray's law, an end's share of the flow is that of its radius cubed.
        let cubes = |ends: &[usize]| ends.iter().map(|end| radii[end].powi(3)).sum::<f64>();
        let sides: Vec<(Vec<usize>, Vec<usize>)> =
            parts.iter().map(|free| free.iter().partition(|end| inlets.contains(end))).collect();
        let all: f64 = sides.iter().map(|(entries, _)| cubes(entries)).sum();
        let (mut sources, mut references) = (vec![0.0; nodes.len()], Vec::new());
        for (entries, exits) in &sides {
            if entries.is_empty() || exits.is_empty() {
                let ends = found.list(&[&entries[..], exits].concat());
                return Err(format!("of the ends at {ends}, at least one must be an inlet and one an outlet"));
            }
            let through = conditions.flow * cubes(entries) / all;
            for (side, sign) in [(entries, 1.0), (exits, -1.0)] {
                let each = sign * through / cubes(side);
                side.iter().for_each(|end| sources[nodes[end]] = each * radii[end].powi(3));
            }
            references.push(nodes[&entries[0]]);
        }
        let totals = flow::pressures(&links, sources.clone(), &references)
            .ok_or("its vessels have too many loops, or sizes too far apart, to share the flow between them")?;
        let mut pressures = HashMap::new();
        for (free, (entries, _)) in parts.iter().zip(&sides) {
            // The pressure asked for is the static one at the first inlet.
            let at = |end: &usize| totals[nodes[end]] - kinetic(sources[nodes[end]], radii[end]);
            pressures.extend(free.iter().map(|end| (*end, conditions.pressure + at(end) - at(&entries[0]))));
        }
        for (chain, ([from, to], _)) in chains.iter_mut().zip(links) {
            if totals[from] < totals[to] {
                chain.reverse();
            }
        }
        let end = |(knot, name)| End {
            knot,
            name,
            radius: radii[&knot],
            flow: sources[nodes[&knot]],
            pressure: pressures[&knot],
        };
        let ends = name_ends(found, &parts.concat(), &inlets).into_iter().map(end).collect();
        Ok(Self { found, chains: vessels::join_forks(found.knots, chains), ends })
    }

    /// The inlets' vessels are trunks. The others have SimVascular's numbers, if those are unique; a vessel
    /// inside one of its bifurcations is then a link.
    fn vessel_names(&self) -> Vec<String> {
        let inlets = self.ends.iter().filter(|end| end.flow > 0.0);
        let trunks: HashMap<usize, String> = inlets.map(|end| (end.knot, end.name.replace("inlet", "trunk"))).collect();
        let ids: Vec<_> =
            self.chains.iter().map(|chain| vessels::branch_id(self.found.data, self.found.knots, chain)).collect();
        let distinct = ids.iter().flatten().collect::<HashSet<_>>().len();
        let numbered = distinct > 0 && distinct == ids.iter().flatten().count();
        let mut count = 0;
        let name = |(chain, id): (&Chain, Option<usize>)| match (trunks.get(&chain[0]), id.filter(|_| numbered)) {
            (Some(trunk), _) => trunk.clone(),
            (None, Some(id)) => format!("branch_{id}"),
            (None, None) => {
                count += 1;
                format!("{}_{count}", if numbered { "link" } else { "branch" })
            }
        };
        self.chains.iter().zip(ids).map(name).collect()
    }

    pub fn into_document(self, conditions: &Conditions) -> Result<(Value, Vec<Opening>), String> {
        let (mut boundaries, mut names) = (Map::new(), BTreeMap::new());
        for End { knot, name, radius, flow, pressure } in &self.ends {
            if pressure.is_nan() || *pressure <= 0.0 {
                return Err(format!(
                    "the vessels alone take more than the {} Pa given, at this flow; check the flow, the pressure and \
                     the length unit",
                    short(conditions.pressure)
                ));
            }
            let inflow = json!({"type": "flow", "value": {"ejection": {"volume": flow, "duration": EJECTION}}});
            boundaries.insert(name.clone(), if *flow > 0.0 { inflow } else { flow::outlet(*pressure, -flow, *radius) });
            names.insert(*knot, name.clone());
        }
        let (mut vessels, mut nodes, mut narrowest) = (Vec::new(), Map::new(), f64::MAX);
        for (chain, name) in self.chains.iter().zip(self.vessel_names()) {
            let [from, to] = ends(chain).map(|knot| {
                let fork = format!("fork_{}", names.len() + 1 - self.ends.len());
                let name = names.entry(knot).or_insert(fork).clone();
                nodes.insert(name.clone(), json!(self.found.point(knot).map(|x| x * conditions.unit)));
                name
            });
            let samples = samples(self.found, chain, conditions.unit, &mut Vec::new());
            narrowest = samples.iter().fold(narrowest, |least, sample| least.min(sample.1));
            vessels.push(json!({
                "name": name, "from": from, "to": to, "length": samples[samples.len() - 1].0,
                "radius": {"table": samples.iter().map(|sample| [sample.0, sample.1]).collect::<Vec<_>>()},
                "centreline": samples.iter().map(|sample| sample.2).collect::<Vec<_>>(),
            }));
        }
        let mut document = json!({
            "format": 1, "name": "", "blood": {"density": DENSITY, "viscosity": VISCOSITY},
            "defaults": {"young_modulus": MODULUS, "thickness": "adan", "external_pressure": conditions.pressure},
            "initial": {"pressure": conditions.pressure},
            "solver": {"cell_size": narrowest.clamp(1e-3, 1e-2), "expansion_loss": EXPANSION_LOSS},
            "time": {"period": 1},
        });
        (document["boundaries"], document["nodes"], document["vessels"]) =
            (boundaries.into(), nodes.into(), vessels.into());
        let opening = |end: End| Opening {
            position: shown(self.found.point(end.knot)),
            radius: end.radius / conditions.unit,
            share: end.flow.abs() / conditions.flow,
            name: end.name,
        };
        Ok((document, self.ends.into_iter().map(opening).collect()))
    }
}
