//! Centrelines from VMTK or SimVascular, as a network of vessels whose ends share the flow by Murray's law.

mod draft;
mod flow;
mod graph;
mod inlets;
mod refine;
mod skeleton;
mod vessels;

use std::collections::HashSet;
use std::path::Path;

use serde_json::Value;

pub use self::draft::{Conditions, Opening};
use self::draft::{Draft, name_ends};
use self::graph::{Effort, Graph};
use self::inlets::{Ends, shown};
use self::skeleton::Skeleton;
use super::notes::Notes;
use super::vtk;
use crate::case::{Case, text};
use crate::error::{Error, Result, more_like_it};

pub fn read(path: &Path, conditions: &Conditions) -> Result<(Case, Vec<Opening>)> {
    let (source, mut warnings) = (path.display().to_string(), Vec::new());
    let (mut document, openings) = convert(&text::read_bytes(path)?, conditions, &mut warnings)
        .map_err(|message| Error::input(&source, message))?;
    document["name"] = path.file_stem().unwrap_or_default().to_string_lossy().into();
    let mut notes = Notes::default();
    warnings.into_iter().for_each(|warning| notes.warn(&source, warning));
    notes.warn(
        &source,
        "centrelines hold no wall or heartbeat: assumed a modulus of 400 kPa, the ADAN thickness, the radii at the \
         mean pressure, and 60 beats a minute",
    );
    let mut case = notes.into_case(document, &source)?;
    case.note_input(path);
    Ok((case, openings))
}

fn convert(bytes: &[u8], conditions: &Conditions, warnings: &mut Vec<String>) -> Result<(Value, Vec<Opening>), String> {
    let mut data = vtk::parse(bytes)?;
    let effort = Effort::for_points(data.points.len());
    refine::refine(&mut data, &effort)?;
    let graph = Graph::new(&data, &effort)?;
    let Skeleton { mut knots, roots, .. } = Skeleton::new(&graph, &effort)?;
    let stubs = vessels::prune(&mut knots, &roots);
    let found = Ends { data: &data, graph: &graph, knots: &knots };
    let parts = found.by_part();
    if parts.len() < roots.len() || parts.is_empty() || parts.iter().any(|free| free.len() < 2) {
        return Err(
            "some of its lines have no length, or lack two free ends for the blood to enter and leave by".into()
        );
    }
    let mut mended = Vec::new();
    for (what, places) in [
        ("ends inside another vessel, so it is joined to that", &graph.rejoined),
        ("ends within half a radius of its fork, so it is left out", &stubs),
        (
            "ends inside another vessel, too far from its axis to be joined to it",
            &found.buried(&parts.concat(), &effort)?,
        ),
    ] {
        mended.extend(places.iter().map(|&place| (what, place)));
    }
    let guess = || match &parts[..] {
        [only] => found.guess(only),
        _ => Err(format!(
            "its lines fall into {} parts that do not touch, and the smallest ends at {}; close the gaps, or give each \
             part its own --inlet X,Y,Z",
            parts.len(),
            found.list(parts.iter().rev().min_by_key(|free| free.len()).map_or(&[], |free| free))
        )),
    };
    let inlets = if conditions.inlets.is_empty() {
        let (inlets, doubt) = guess()?;
        warnings.extend(doubt);
        inlets
    } else {
        let free = parts.concat();
        let names = guess().map_or(Vec::new(), |(inlets, _)| name_ends(&found, &free, &HashSet::from_iter(inlets)));
        conditions.inlets.iter().map(|text| found.find(text, &free, &names)).collect::<Result<_, _>>()?
    };
    let draft = Draft::new(&found, &parts, HashSet::from_iter(inlets), conditions, &mut mended)?;
    mended.sort_by_key(|place| place.0);
    for alike in mended.chunk_by(|a, b| a.0 == b.0) {
        let more = more_like_it(alike.len() - 1);
        warnings.push(format!("the line at {} {}{more}", shown(alike[0].1), alike[0].0));
    }
    draft.into_document(conditions)
}
