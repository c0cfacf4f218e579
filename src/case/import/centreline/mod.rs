//! Centrelines from VMTK, SimVascular or 3D Slicer, as a network of vessels whose ends share the flow by Murray's law.

mod draft;
mod flow;
mod graph;
mod inlets;
mod markups;
mod points;
mod refine;
mod skeleton;
mod start;
mod vessels;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use serde_json::Value;

pub use self::draft::{Conditions, Opening};
use self::draft::{Draft, name_ends};
use self::graph::{Effort, Graph};
use self::inlets::{Ends, shown};
pub use self::markups::is_markups;
use self::skeleton::Skeleton;
use super::notes::Notes;
use super::svonedsolver::starts_with_card;
use super::vtk::{self, Polydata};
use crate::case::document::parse_commented_json;
use crate::case::table::Source;
use crate::case::{Case, text};
use crate::error::{Error, Problem, Result, more_like_it};
use crate::system;

/// What files of centrelines hold.
pub struct Lines {
    data: Polydata,
    /// The size of their unit of length, if they state it.
    pub unit: Option<f64>,
    paths: Vec<PathBuf>,
    notes: Vec<Problem>,
}

/// Whether the file at `path` holds centrelines, by its start or else by its name.
pub fn is_file(path: &Path) -> bool {
    let head = if system::is_file(path) { system::read(path, 4096).unwrap_or_default() } else { Vec::new() };
    let head = String::from_utf8_lossy(&head);
    let name = path.to_string_lossy().to_lowercase();
    let has_radius = head.lines().next().is_some_and(|line| line.contains(vtk::RADII[0]));
    [".vtp", ".vtk", ".mrk.json", ".dat"].iter().any(|ending| name.ends_with(ending)) && !starts_with_card(&head)
        || has_radius
        || ["<VTKFile", "# vtk DataFile", "\"markups\""].iter().any(|mark| head.contains(mark))
}

impl Lines {
    /// Of one file; or of several, as Slicer saves each curve by itself.
    pub fn read(paths: &[PathBuf]) -> Result<Self> {
        let mut markups = Vec::new();
        let mut notes = Vec::new();
        let mut other = None;
        for path in paths {
            let bytes = text::read_bytes(path)?;
            let name = &path.display().to_string();
            let refuse = |message: String| Error::input(name, message);
            let mut marks = bytes.iter().take(4096).filter(|byte| byte.is_ascii_graphic());
            match marks.next() {
                Some(b'{') => {
                    let mut document = parse_commented_json(&text::text_of(&bytes, path, &mut notes)?, name)?;
                    let found = document.get_mut("markups").and_then(Value::as_array_mut);
                    markups.append(found.ok_or_else(|| refuse("this JSON has no list of markups".into()))?);
                }
                _ if paths.len() > 1 => {
                    return Err(refuse("several files are read together only if all are Slicer's markups".into()));
                }
                Some(b'<') => other = Some(vtk::parse(&bytes).map_err(refuse)?),
                Some(b'#') if marks.next() == Some(&b'v') => other = Some(vtk::parse(&bytes).map_err(refuse)?),
                _ => other = Some(points::parse(&Source::Text(text::text_of(&bytes, path, &mut notes)?.into()), name)?),
            }
        }
        let read = other
            .map_or_else(|| markups::parse(&markups).map(|(data, unit)| (data, Some(unit))), |data| Ok((data, None)));
        let (data, unit) = read
            .and_then(|read| read.0.check().map(|()| read))
            .map_err(|message| Error::input(paths[0].display(), message))?;
        Ok(Self { data, unit, paths: paths.into(), notes })
    }
}

pub fn import(lines: Lines, conditions: &Conditions) -> Result<(Case, Vec<Opening>)> {
    let path = &lines.paths[0];
    let mut warnings = Vec::new();
    let source = path.display().to_string();
    let (mut document, openings) =
        convert(lines.data, conditions, &mut warnings).map_err(|message| Error::input(&source, message))?;
    document["name"] = path.file_stem().unwrap_or_default().to_string_lossy().trim_end_matches(".mrk").into();
    let mut notes = Notes::default();
    notes.warnings = lines.notes;
    warnings.into_iter().for_each(|warning| notes.note(&source, warning));
    notes.note(
        &source,
        "centrelines hold no wall or heartbeat: assumed a modulus of 400 kPa, the ADAN thickness, the radii at the \
         mean pressure, and 60 beats a minute",
    );
    let mut case = notes.into_case(document, &source)?;
    lines.paths.iter().for_each(|path| case.note_input(path));
    Ok((case, openings))
}

fn convert(
    mut data: Polydata,
    conditions: &Conditions,
    warnings: &mut Vec<String>,
) -> Result<(Value, Vec<Opening>), String> {
    for end in start::drop_failed_paths(&mut data) {
        let found = format!(
            "the line to {} is a straight one of two points, as VMTK writes where it finds no path",
            shown(end)
        );
        warnings.push(found + ", so it is left out; to keep that outlet, find its path again");
    }
    let common = start::common(&data);
    let original = data.lines.clone();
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
    if let Some(start) = common.filter(|&start| found.is_lost_inlet(start, &parts.concat(), &conditions.inlets)) {
        data.lines = original;
        start::add_stem(&mut data, start);
        warnings.push(format!(
            "its lines part where they start, at {}, so the inlet is put one radius before that",
            shown(data.points[start])
        ));
        return convert(data, conditions, warnings);
    }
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
