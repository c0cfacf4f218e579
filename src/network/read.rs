//! Checks a case, and turns it into a network.

use std::collections::HashSet;

use serde_json::Value;

use super::elements::Origin;
use super::graph::{read_boundaries, read_circuits, read_vessels};
use super::reflexes::StatedReflexes;
use super::settings::{self, Stop};
use super::{Network, geometry, output, rigid, soundness, unused, vessel_prefix};
use crate::case::document::{Packed, fingerprint, parse_json, shown};
use crate::case::section::{Findings, Section};
use crate::case::{Case, keys};
use crate::error::{Error, Result, quoted};
use crate::model::boundary::Boundary;

impl Network {
    /// Checks `case`, and reports all that is wrong with it at once.
    pub fn new(case: Case) -> Result<Self> {
        Self::recorded(case, false)
    }

    /// The same with no vessel turned into a link, as format 1 had it. `None` if that is no different.
    pub fn with_rigid_vessels(&self) -> Result<Option<Self>> {
        if !self.circuits.links.iter().any(|&link| matches!(self.circuits.link(link).origin, Origin::Rigid(_))) {
            return Ok(None);
        }
        let mut case = self.case.clone();
        case.document = parse_json(self.stated.text().get(), &case.source)?;
        Self::recorded(case, true).map(Some)
    }

    fn recorded(case: Case, keep_rigid: bool) -> Result<Self> {
        let (network, document) = Self::checked(case, keep_rigid)?;
        let stated = Packed::new(&document).map_err(|error| Error::input(&network.case.source, error.to_string()))?;
        Ok(Self { stated, fingerprint: fingerprint(&document), is_recorded: true, ..network })
    }

    /// The same without `stated` and `fingerprint`, for a run that writes no summary and no checkpoint.
    pub fn unrecorded(case: Case, keep_rigid: bool) -> Result<Self> {
        Self::checked(case, keep_rigid).map(|(network, _)| network)
    }

    fn checked(mut case: Case, keep_rigid: bool) -> Result<(Self, Value)> {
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
        let network = read(&case, &findings, [tables_read, problems.is_empty()], keep_rigid);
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

fn read(case: &Case, findings: &Findings, [tables_read, files_read]: [bool; 2], keep_rigid: bool) -> Option<Network> {
    let root = Section::new(findings, format!("{}: ", case.source), keys::CASE, Some(&case.document));
    if !root.has("format") {
        root.fail::<()>("format", format!("this key is missing; add \"format\": {}", keys::FORMAT));
    }
    root.count("format");
    if !root.has("links") && !root.has("compartments") {
        root.require(&["vessels"]);
    }
    let blood = keys::Blood::read(&root.section("blood"));
    let solver = settings::solver(&root.section("solver"));
    let (mut time, horizon) = settings::time(&root.section("time"));
    solver.stated.accuracy.into_iter().for_each(|accuracy| time.settle_within(accuracy));
    let initial_pressure = keys::Start::read(&root.section("initial")).pressure;
    let name = root.get("name").filter(|name| *name != "").and_then(|_| root.name("name"));
    if !tables_read {
        return None;
    }

    let mut graph = read_vessels(case, &root, &blood, &solver.stated)?;
    let mut names = HashSet::new();
    for name in graph.names.iter().filter(|name| !names.insert(name.as_str())) {
        findings.fail::<()>(
            vessel_prefix(case, name) + "name",
            format!("two vessels are called {}; each needs a name of its own", quoted(name)),
        );
    }
    read_circuits(&root, &mut graph, horizon);
    read_boundaries(&root, &mut graph, horizon);
    if !graph.incomplete {
        soundness::dead_ends(&root, &graph);
    }
    let gravity = geometry::read(case, &root, &mut graph, &time);
    let stated_reflexes = StatedReflexes::read(&root, &mut graph, &time);
    let (is_sound, vessels) =
        (files_read && !graph.incomplete && findings.problems.borrow().is_empty(), graph.names.clone());
    let (mut is_closed, mut total) = (false, Vec::new());
    if is_sound {
        is_closed = soundness::check(&root, &graph, initial_pressure.or(blood.volume).is_some());
        unused::warn(case, &root, &graph, &solver, &time, is_closed);
        if !keep_rigid {
            total = rigid::replace(case, &root, &mut graph, &blood, &solver, &time);
        }
    }
    let output = output::read(&root, &graph, &vessels);
    if !is_sound {
        return None;
    }
    let mut circuits = graph.circuits(&root, gravity.as_ref(), blood.density, &total);
    let reflexes = stated_reflexes.connect(&graph, &mut circuits, &output, gravity.as_ref(), &time);
    let beat = time.beat().filter(|_| time.stop == Stop::End && circuits.pump());
    for stated in &mut circuits.all {
        stated.circuit.shape.metered =
            stated.links.iter().any(|link| matches!(link.origin, Origin::Stated | Origin::Rigid(_)));
    }
    graph.nodes.shrink_to_fit();
    for node in &mut graph.nodes {
        if let (Some(venous), Some(gravity), Some(position)) =
            (node.boundary.as_mut().and_then(Boundary::venous_mut), &gravity, node.position)
        {
            *venous += blood.density * gravity.column(position).start;
        }
    }
    Some(Network {
        name: name.unwrap_or_else(|| {
            std::path::Path::new(&case.source).file_stem().unwrap_or_default().to_string_lossy().into()
        }),
        blood,
        vessels: graph.vessels.into_iter().collect::<Option<_>>()?,
        nodes: graph.nodes,
        circuits,
        is_closed,
        gravity,
        reflexes,
        initial_pressure,
        solver,
        time,
        beat,
        output,
        stated: Packed::default(),
        fingerprint: 0,
        is_recorded: false,
        case: Case::new(Value::Null, "", "".as_ref()),
        warnings: Vec::new(),
    })
}
