//! Checks a case, and turns it into a network.

use std::collections::HashSet;

use serde_json::Value;

use super::elements::Origin;
use super::graph::{Graph, read_boundaries, read_circuits, read_vessels};
use super::reflexes::StatedReflexes;
use super::settings::{self, Stop};
use super::{Network, geometry, lesions, output, plausible, rigid, soundness, unused, vessel_prefix};
use crate::case::document::{Packed, parse_json, shown};
use crate::case::earlier::{self, Earlier};
use crate::case::section::{Findings, Section};
use crate::case::{Case, keys};
use crate::error::{Error, Problem, Result, quoted};
use crate::model::boundary::Boundary;
use crate::notes::Note;

impl Network {
    /// Checks `case`, and reports all that is wrong with it at once.
    pub fn new(case: Case) -> Result<Self> {
        let (network, document) = Self::checked(case, None)?;
        let stated = Packed::new(&document).map_err(|error| Error::input(&network.case.source, error.to_string()))?;
        Ok(Self { stated, fingerprints: earlier::fingerprints(document), is_recorded: true, ..network })
    }

    /// The same without `stated` and `fingerprints`, for a run that writes no summary and no checkpoint.
    pub fn unrecorded(case: Case) -> Result<Self> {
        Self::checked(case, None).map(|(network, _)| network)
    }

    /// The same for a `case` that holds only the sections in which it differs from one that is `known`.
    pub(super) fn beside(case: Case, known: Known) -> Result<Self> {
        Self::checked(case, Some(known)).map(|(network, _)| network)
    }

    /// That of the same case, with the defaults that a job of an `earlier` release began with.
    pub fn as_begun(&self, earlier: Earlier) -> Result<Self> {
        let mut case = self.case.clone();
        case.document = parse_json(self.stated.text().get(), &case.source)?;
        earlier.state_defaults(&mut case.document);
        let begun = Self { fingerprints: self.fingerprints, warnings: self.warnings.clone(), ..Self::new(case)? };
        Ok(begun.beside_todays(self))
    }

    /// With a note if it lacks a loss that the same case has with the defaults of `today`.
    pub fn beside_todays(mut self, today: &Self) -> Self {
        let is_alike = self.nodes.len() == today.nodes.len()
            && self.vessels.iter().zip(&today.vessels).all(|(own, other)| own.losses == other.losses);
        self.warnings.extend((!is_alike).then(|| Note::BegunLossless.at(today.place("solver.expansion_loss"))));
        self
    }

    fn checked(mut case: Case, known: Option<Known>) -> Result<(Self, Value)> {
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
        let is_read = [tables_read, problems.is_empty()];
        let mut findings = Findings::default();
        let mut network = read(&case, &findings, is_read, known.as_ref());
        if let Some(count) = findings.beats.get().filter(|_| findings.problems.borrow().is_empty()) {
            case.document["time"]["beats"] = count.into();
            case.notes.push(Note::BeatsFound { count }.at(case.place("time.beats")));
            findings = Findings::default();
            network = read(&case, &findings, is_read, known.as_ref());
        }
        for problem in findings.problems.borrow_mut().iter_mut().chain(findings.notes.borrow_mut().iter_mut()) {
            if let Some(key) = problem.place.strip_prefix(&format!("{}: ", case.source)) {
                problem.place = case.place(key);
            }
        }
        problems.extend(findings.problems.into_inner());
        let (network, implausible) = network.unzip();
        problems.extend(implausible.into_iter().flatten());
        match network {
            Some(network) if problems.is_empty() => {
                let warnings = std::mem::take(&mut case.notes).into_iter().chain(findings.notes.into_inner()).collect();
                let document = case.document.take();
                let mut network = Self { case, warnings, unused: findings.unused.into_inner(), ..network };
                if let Some(&(vessel, part)) = network.traverse().last().filter(|last| last.1 > 0) {
                    let note = Note::Parts { count: part + 1, other: &network.vessels[0].name };
                    network.warnings.push(note.at(network.vessel_place(vessel, "")));
                }
                Ok((network, document))
            }
            _ => Err(Error::Input(problems)),
        }
    }
}

/// A case like the one that is read, whose vessels need no reading again.
pub(super) struct Known<'a> {
    pub document: &'a Value,
    /// Gives the vessels, with the numbers of the case that is read.
    pub vessels: &'a dyn Fn() -> Graph,
    /// Those of reading them.
    pub notes: &'a [Problem],
}

pub(super) fn root<'a>(case: &Case, findings: &'a Findings, document: Option<&'a Value>) -> Section<'a> {
    Section::new(findings, format!("{}: ", case.source), keys::CASE, document)
}

/// The network, and what is implausible in it.
fn read(
    case: &Case,
    findings: &Findings,
    [tables_read, files_read]: [bool; 2],
    known: Option<&Known>,
) -> Option<(Network, Vec<Problem>)> {
    let inherited = root(case, findings, known.map(|known| known.document));
    let root = root(case, findings, Some(&case.document)).inheriting(&inherited, &[]);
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

    let mut graph = known.map_or_else(|| read_vessels(case, &root, horizon), |known| Some((known.vessels)()))?;
    findings.notes.borrow_mut().extend(known.iter().flat_map(|known| known.notes).cloned());
    let stenoses = lesions::stenoses(case, &root, &graph, &blood);
    let mut names = HashSet::new();
    for name in graph.names.iter().filter(|name| !names.insert(name.as_str())) {
        findings.fail::<()>(
            vessel_prefix(case, name) + "name",
            format!("two vessels are called {}; each needs a name of its own", quoted(name)),
        );
    }
    read_circuits(&root, &mut graph, horizon);
    read_boundaries(&root, &mut graph, horizon);
    lesions::place(&mut graph, stenoses, solver.stated.expansion_loss * blood.density);
    if !graph.incomplete {
        soundness::dead_ends(&root, &graph);
    }
    let gravity = geometry::read(case, &root, &mut graph, horizon);
    let stated_reflexes = StatedReflexes::read(&root, &mut graph, &time);
    let is_sound = files_read && !graph.incomplete && findings.problems.borrow().is_empty();
    let vessels = graph.names.clone();
    let mut is_closed = false;
    let mut total = Vec::new();
    if is_sound {
        is_closed = soundness::check(&root, &graph, initial_pressure.or(blood.volume).is_some());
        soundness::settles(&root, &graph, &time);
        unused::note(case, &root, &graph, &solver, &time, is_closed);
        total = graph.total_nodes();
        for (total, node) in total.iter_mut().zip(&graph.nodes) {
            *total &= solver.kinetic.at(node.ends.len()) == 1.0;
        }
        graph.open_lossy_ports(&mut total);
        rigid::replace(case, &root, &mut graph, &blood, &solver, &time, &total);
    }
    let output = output::read(&root, &graph, &vessels);
    if !is_sound {
        return None;
    }
    let mut circuits = graph.circuits(&root, gravity.as_ref(), blood.density, &total);
    let reflexes = stated_reflexes.connect(&graph, &mut circuits, &output, gravity.as_ref(), &time);
    let beat = time.beat().filter(|_| time.stop == Stop::End && circuits.pump());
    for stated in &mut circuits.all {
        stated.circuit.shape.integrated =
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
    let network = Network {
        name: name.unwrap_or_else(|| {
            std::path::Path::new(&case.source).file_stem().unwrap_or_default().to_string_lossy().into()
        }),
        blood,
        vessels: graph.vessels.into_iter().collect::<Option<_>>()?,
        nodes: graph.nodes,
        circuits,
        is_closed,
        gravity,
        modes: graph.modes.into(),
        reflexes,
        initial_pressure,
        solver,
        time,
        beat,
        output,
        stated: Packed::default(),
        fingerprints: [0; 3],
        is_recorded: false,
        case: Case::new(Value::Null, "", "".as_ref()),
        warnings: Vec::new(),
        unused: Vec::new(),
        doubts: Default::default(),
    };
    let (implausible, doubts) = plausible::check(case, &root, &network, known.is_some());
    Some((Network { doubts, ..network }, implausible))
}
