//! Files whose lines all start at one point: a path from the inlet to each outlet.

use super::graph::place;
use crate::case::import::vtk::Polydata;
use crate::math::polyline::{Point, distance};

/// Where VMTK finds no path, it joins the two ends directly: by a step so many times as long as any other.
const FAILED: f64 = 10.0;

/// The index of the point at which all of several lines start.
pub fn common(data: &Polydata) -> Option<usize> {
    let first = data.lines.first()?[0];
    let is_shared = data.lines.iter().all(|line| place(data.points[line[0]]) == place(data.points[first]));
    (is_shared && data.lines.len() > 1).then_some(first)
}

/// Takes out the paths that were not found, and returns where they end.
pub fn drop_failed_paths(data: &mut Polydata) -> Vec<Point> {
    let step = |pair: &[usize]| distance(data.points[pair[0]], data.points[pair[1]]);
    let found = data.lines.iter().filter(|line| line.len() > 2);
    let longest = found.flat_map(|line| line.windows(2)).map(step).reduce(f64::max).filter(|_| common(data).is_some());
    let has_failed =
        |line: &mut Vec<usize>| line.len() == 2 && longest.is_some_and(|longest| step(line) > FAILED * longest);
    data.lines.extract_if(.., has_failed).map(|line| data.points[line[1]]).collect()
}

/// Lets the lines that part at their common `start` come from an inlet, one radius before it.
pub fn add_stem(data: &mut Polydata, start: usize) {
    let (here, radius) = (data.points[start], data.radii[start]);
    let directions = data.lines.iter().filter_map(|line| {
        let on = line.iter().map(|&index| data.points[index]).find(|&point| distance(point, here) >= radius)?;
        Some([0, 1, 2].map(|axis| (on[axis] - here[axis]) / distance(on, here)))
    });
    let directions: Vec<Point> = directions.collect();
    // It comes from where the lines leave the most room.
    let mean = [0, 1, 2].map(|axis| -directions.iter().map(|direction| direction[axis]).sum::<f64>());
    let axes = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
    let candidates =
        axes.into_iter().chain((distance(mean, [0.0; 3]) > 1e-3).then(|| mean.map(|x| x / distance(mean, [0.0; 3]))));
    let room = |way: &Point| directions.iter().map(|&direction| distance(direction, *way)).fold(f64::MAX, f64::min);
    let way = candidates.max_by(|a, b| room(a).total_cmp(&room(b))).unwrap_or(axes[0]);
    data.lines.iter_mut().for_each(|line| line.insert(0, data.points.len()));
    data.points.push([0, 1, 2].map(|axis| here[axis] + radius * way[axis]));
    for values in [&mut data.radii, &mut data.sections, &mut data.branches] {
        values.extend(values.get(start).copied());
    }
}
