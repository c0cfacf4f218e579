//! The indices among a sweep's columns. Unlike the figures, a member may lack any of them.

use std::collections::{HashMap, HashSet};

use super::table::Sweep;
use crate::case::document::name_of;
use crate::limits;
use crate::results::summary::{PairSummary, ProbeSummary};
use crate::simulation::figures::LastBeat;
use crate::simulation::integration::Integration;
use crate::simulation::plan::Plan;

pub const MESH_ERROR: &str = "mesh_error";
/// The column that says why.
pub const UNDEFINED: &str = "undefined";

fn keyed<'a>(name: &'a str, keys: &'static [&str]) -> impl Iterator<Item = String> + 'a {
    keys.iter().map(move |key| format!("{name}_{key}"))
}

impl Sweep {
    /// Those of the first `plan`'s pairs; with `output.derived`, of its probes; the mesh's error, if the case or a column asks
    /// for it; and those of the pairs that only other members have.
    pub(super) fn index_headings(&self, plan: &Plan) -> Result<Vec<String>, String> {
        let output = &plan.network.output;
        let solver = &plan.network.solver.stated;
        let sets = |key: &str| {
            let mut own = self.keys.iter().map(|own| own.to_lowercase() + ".");
            own.any(|own| own.starts_with(key) || key.starts_with(&own))
        };
        let of_pairs = output.pairs.iter().flat_map(|pair| keyed(&pair.name, &PairSummary::INDICES));
        let probes = output.probes.iter().filter(|_| output.derived);
        let of_probes = probes.flat_map(|probe| keyed(&probe.name, &ProbeSummary::INDICES));
        let is_refined = solver.accuracy.is_some() || sets("solver.accuracy.");
        let mut headings = Vec::from_iter(of_pairs.chain(of_probes).chain(is_refined.then(|| MESH_ERROR.into())));
        let mut known: HashSet<String> = output.pairs.iter().map(|pair| pair.name.clone()).collect();
        let others = if sets("output.pairs.") { 0..self.len() } else { 0..0 };
        for case in others.filter_map(|row| self.member(row).ok()) {
            let pairs = case.document["output"]["pairs"].as_array().into_iter().flatten();
            for name in pairs.filter_map(|pair| name_of(&pair["name"])).filter(|name| known.insert(name.clone())) {
                headings.extend(keyed(&name, &PairSummary::INDICES));
            }
            if known.len() > limits::PAIRS {
                return Err(format!("its members' pairs have more than {} names; give like pairs one", limits::PAIRS));
            }
        }
        Ok(headings)
    }
}

/// A member's value for each of the `headings`, and why some are undefined.
pub fn of_member(
    integration: &Integration,
    headings: &[String],
    pairs: &[PairSummary],
    last_beat: &mut LastBeat,
) -> (Vec<Option<f64>>, String) {
    let mut values = HashMap::from([(MESH_ERROR.to_owned(), integration.mesh_error)]);
    let mut reasons = Vec::new();
    let mut keep = |name: &str, keys, indices: &[Option<f64>], reason: Option<&String>| {
        values.extend(keyed(name, keys).zip(indices.iter().copied()));
        reasons.extend(reason.map(|reason| format!("{name} has no {reason}")));
    };
    for pair in pairs {
        keep(&pair.name, &PairSummary::INDICES, &pair.indices(), pair.reason.as_ref());
    }
    if integration.plan.network.output.derived {
        for probe in integration.probe_summaries(last_beat) {
            keep(&probe.name, &ProbeSummary::INDICES, &probe.indices(), probe.reason.as_ref());
        }
    }
    (headings.iter().map(|heading| values.get(heading).copied().flatten()).collect(), reasons.join(". "))
}
