//! The indices among a sweep's columns. Unlike the figures, a member may lack any of them.

use std::collections::HashMap;

use crate::results::summary::{PairSummary, ProbeSummary};
use crate::simulation::figures::LastBeat;
use crate::simulation::plan::Plan;
use crate::simulation::run::Run;

pub const MESH_ERROR: &str = "mesh_error";
/// The column that says why.
pub const UNDEFINED: &str = "undefined";

fn keyed<'a>(name: &'a str, keys: &'static [&str]) -> impl Iterator<Item = String> + 'a {
    keys.iter().map(move |key| format!("{name}_{key}"))
}

/// Those of the pairs; with `output.derived`, of the probes; and the mesh's error, if the case or any of `keys` asks for it.
pub fn headings(plan: &Plan, keys: &[String]) -> Vec<String> {
    let (output, solver) = (&plan.network.output, &plan.network.solver.stated);
    let of_pairs = output.pairs.iter().flat_map(|pair| keyed(&pair.name, &PairSummary::INDICES));
    let probes = output.probes.iter().filter(|_| output.derived);
    let is_refined = solver.accuracy.is_some() || keys.iter().any(|key| key.eq_ignore_ascii_case("solver.accuracy"));
    let of_probes = probes.flat_map(|probe| keyed(&probe.name, &ProbeSummary::INDICES));
    of_pairs.chain(of_probes).chain(is_refined.then(|| MESH_ERROR.into())).collect()
}

/// A member's value for each of the `headings`, and why some are undefined.
pub fn of_member(
    run: &Run,
    headings: &[String],
    pairs: &[PairSummary],
    last_beat: &mut LastBeat,
) -> (Vec<Option<f64>>, String) {
    let (mut values, mut reasons) = (HashMap::from([(MESH_ERROR.to_owned(), run.mesh_error)]), Vec::new());
    let mut keep = |name: &str, keys, indices: &[Option<f64>], reason: Option<&String>| {
        values.extend(keyed(name, keys).zip(indices.iter().copied()));
        reasons.extend(reason.map(|reason| format!("{name} has no {reason}")));
    };
    for pair in pairs {
        keep(&pair.name, &PairSummary::INDICES, &pair.indices(), pair.reason.as_ref());
    }
    if run.plan.network.output.derived {
        for probe in run.probe_summaries(last_beat) {
            keep(&probe.name, &ProbeSummary::INDICES, &probe.indices(), probe.reason.as_ref());
        }
    }
    (headings.iter().map(|heading| values.get(heading).copied().flatten()).collect(), reasons.join(". "))
}
