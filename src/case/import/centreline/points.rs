//! VMTK's table of points (`.dat`). It holds one line after another, and no mark between them.

use std::f64::consts::PI;

use crate::case::import::vtk::{Polydata, RADII, SECTION_AREA};
use crate::case::table::{Expect, Source, Table};
use crate::error::{Error, Result};
use crate::math::polyline::distance;
use crate::model::dimension::NUMBER;

/// A new line starts after a step that leaves the vessel, and is so many times as long as those beside it.
const LEAP: f64 = 3.0;

pub fn parse(source: &Source, name: &str) -> Result<Polydata> {
    let table = Table::parse(source, name, Expect::Numbers { width: 4, numbers: 4, is_label: |_| false })?;
    let find = |names: &[&str]| {
        table.header.as_ref()?.texts().position(|heading| names.iter().any(|name| name.eq_ignore_ascii_case(heading)))
    };
    let [Some(x), Some(y), Some(z), Some(radius)] = [&["X"][..], &["Y"], &["Z"], &RADII].map(find) else {
        let expected =
            format!("expected VTK polydata, Slicer's markups, or a table with the columns X, Y, Z and {}", RADII[0]);
        return Err(Error::input(name, format!("this is no file of centrelines; {expected}")));
    };
    let (mut data, section) = (Polydata::default(), find(&[SECTION_AREA]));
    for row in &table.rows {
        let number = |column: usize| {
            let number = table.check_width(row, 0).and_then(|()| table.number(row, column, (NUMBER, 1.0)));
            number.map_err(|problem| Error::Input(vec![problem]))
        };
        data.points.push([number(x)?, number(y)?, number(z)?]);
        data.radii.push(number(radius)?);
        data.sections.extend(section.map(number).transpose()?.map(|area| (area / PI).sqrt()));
    }
    let steps: Vec<f64> = data.points.windows(2).map(|pair| distance(pair[0], pair[1])).collect();
    let leaps = |&from: &usize, &to: &usize| {
        let beside =
            [from.wrapping_sub(1), to].into_iter().filter_map(|step| steps.get(step)).fold(0.0, |a: f64, &b| a.max(b));
        let starts_again = data.points[to] == data.points[0];
        steps[from] > data.radii[from].min(data.radii[to]) && (steps[from] > LEAP * beside || starts_again)
    };
    let all: Vec<usize> = (0..data.points.len()).collect();
    data.lines = all.chunk_by(|from, to| !leaps(from, to)).filter(|line| line.len() > 1).map(Vec::from).collect();
    // VMTK may list each path from its outlet back, whichever way its cells run.
    let ends = |line: &[usize]| [line[0], line[line.len() - 1]];
    let meet = |side: usize| {
        let first = data.lines.first().map_or(0, |line| ends(line)[side]);
        data.lines.iter().all(|line| distance(data.points[ends(line)[side]], data.points[first]) < data.radii[first])
    };
    if meet(1) && !meet(0) {
        data.lines.iter_mut().for_each(|line| line.reverse());
    }
    Ok(data)
}
