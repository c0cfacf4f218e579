//! Checks a case, and turns it into a network.

use std::collections::HashMap;

use serde_json::Value;

use super::graph::{read_boundaries, read_vessels};
use super::settings::{self};
use super::{Network, geometry, unused, vessel_prefix};
use crate::case::document::{Packed, fingerprint, shown};
use crate::case::section::{Findings, Section};
use crate::case::{Case, keys};
use crate::error::{Error, Result, quoted};
use crate::model::boundary::Boundary;

impl Network {
    /// Checks `case`, and reports all that is wrong with it at once.
    pub fn new(case: Case) -> Result<Self> {
        let (network, document) = Self::checked(case)?;
        let stated = Packed::new(&document).map_err(|error| Error::input(&network.case.source, error.to_string()))?;
        Ok(Self { stated, fingerprint: fingerprint(&document), ..network })
    }

    /// The same without `stated` and `fingerprint`, for a run that writes no summary and no checkpoint.
    pub fn unrecorded(case: Case) -> Result<Self> {
        Self::checked(case).map(|(network, _)| network)
    }

    fn checked(mut case: Case) -> Result<(Self, Value)> {
        match case.document.get("format") {
            Some(format) if format.as_f64().is_some_and(|format| format > keys::FORMAT as f64) => {
                let message = format!(
                    "the case has format {format}, and this version reads format {}; upgrade hemowave",
                    keys::FORMAT
                );
                return Err(Error::input(format!("{}: format", case.source), message));
            }
            _ if !case.document.is_object() => {
                return Err(Error::input(
                    &case.source,
                    format!("found {}; a case is a map of keys and values", shown(&case.document)),
                ));
            }
            _ => {}
        }
        let mut problems = case.inline_tables().err().map_or_else(Vec::new, |error| error.into_problems(&case.source));
        let tables_read = problems.is_empty();
        problems.extend(case.inline_signals());
        let findings = Findings::default();
        let network = read(&case, &findings, tables_read);
        for problem in findings.problems.borrow_mut().iter_mut().chain(findings.warnings.borrow_mut().iter_mut()) {
            if let Some(key) = problem.place.strip_prefix(&format!("{}: ", case.source)) {
                problem.place = case.place(key);
            }
        }
        problems.extend(findings.problems.into_inner());
        match network {
            Some(network) if problems.is_empty() => {
                let warnings =
                    std::mem::take(&mut case.notes).into_iter().chain(findings.warnings.into_inner()).collect();
                let document = case.document.take();
                Ok((Self { case, warnings, ..network }, document))
            }
            _ => Err(Error::Input(problems)),
        }
    }
}

fn read(case: &Case, findings: &Findings, tables_read: bool) -> Option<Network> {
    let root = Section::new(findings, format!("{}: ", case.source), keys::CASE, Some(&case.document));
    if !root.has("format") {
        root.fail::<()>("format", format!("this key is missing; add \"format\": {}", keys::FORMAT));
    }
    root.count("format");
    root.require(&["vessels"]);
    let blood = keys::Blood::read(&root.section("blood"));
    let solver = settings::solver(&root.section("solver"));
    let (time, horizon) = settings::time(&root.section("time"));
    let initial_pressure = keys::Start::read(&root.section("initial")).pressure;
    let name = root.get("name").filter(|name| *name != "").and_then(|_| root.name("name"));
    if !tables_read {
        return None;
    }

    let mut graph = read_vessels(case, &root)?;
    let mut index = HashMap::new();
    for (vessel, name) in graph.names.iter().enumerate() {
        if index.insert(name.as_str(), vessel).is_some() {
            findings.fail::<()>(
                vessel_prefix(case, name) + "name",
                format!("two vessels are called {}; each needs a name of its own", quoted(name)),
            );
        }
    }
    let output = settings::output(&root.section("output"), &graph.names, &index);
    read_boundaries(&root, &mut graph, horizon);
    let gravity = geometry::read(case, &root, &mut graph, &time);
    if findings.problems.borrow().is_empty() {
        unused::warn(case, &root, &graph, &solver, &time);
    }
    graph.nodes.shrink_to_fit();
    for node in &mut graph.nodes {
        if let (Some(venous), Some(gravity), Some(position)) =
            (node.boundary.as_mut().and_then(Boundary::venous_mut), &gravity, node.position)
        {
            *venous += blood.density * gravity.column(position);
        }
    }
    Some(Network {
        name: name.unwrap_or_else(|| {
            std::path::Path::new(&case.source).file_stem().unwrap_or_default().to_string_lossy().into()
        }),
        blood,
        vessels: graph.vessels.into_iter().collect::<Option<_>>()?,
        nodes: graph.nodes,
        gravity,
        initial_pressure,
        solver,
        time,
        output,
        stated: Packed::default(),
        fingerprint: 0,
        case: Case::new(Value::Null, "", "".as_ref()),
        warnings: Vec::new(),
    })
}
