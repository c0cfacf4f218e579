//! Adds points to the long pieces of coarse lines, so that what follows may look at points alone.

use std::collections::HashMap;

use super::graph::{Effort, place};
use crate::case::import::vtk::Polydata;
use crate::math::kd_tree::KdTree;
use crate::math::polyline::{between, distance, nearest_share};

/// A point that keeps a line's own radius stands this share of a radius from one that it shares.
const GUARD: f64 = 0.05;

/// Adds a point wherever a free end lies beside a piece, and next to each shared point at which the radii differ.
pub fn refine(data: &mut Polydata, effort: &Effort) -> Result<(), String> {
    let least = data.lines.iter().flatten().map(|&index| data.radii[index]).fold(f64::MAX, f64::min);
    let is_long = |data: &Polydata, pair: &[usize]| distance(data.points[pair[0]], data.points[pair[1]]) > 0.5 * least;
    if !data.lines.iter().flat_map(|line| line.windows(2)).any(|pair| is_long(data, pair)) {
        return Ok(());
    }
    // For each place: how often lines pass or end there, and the least and the greatest radius.
    let mut visits: HashMap<_, (usize, f64, f64)> = HashMap::new();
    for &index in data.lines.iter().flatten() {
        let (radius, visit) =
            (data.radii[index], visits.entry(place(data.points[index])).or_insert((0, f64::MAX, 0.0)));
        *visit = (visit.0 + 1, visit.1.min(radius), visit.2.max(radius));
    }
    let ends = data.lines.iter().flat_map(|line| [line[0], line[line.len() - 1]]).map(|index| data.points[index]);
    let free: Vec<_> = ends.filter(|&point| visits[&place(point)].0 == 1).collect();
    let tree = KdTree::new(free.iter().copied());
    let mut lines = std::mem::take(&mut data.lines);
    for line in &mut lines {
        let mut finer = vec![line[0]];
        for pair in line.windows(2) {
            let ([a, b], radii) = ([0, 1].map(|k| data.points[pair[k]]), [0, 1].map(|k| data.radii[pair[k]]));
            let (length, reach, mut shares) = (distance(a, b), radii[0].max(radii[1]), Vec::new());
            if is_long(data, pair) {
                let near = tree.within(between(a, b, 0.5), 0.5 * length + reach);
                effort.spend(10 * near.len())?;
                let beside = near.into_iter().map(|near| (free[near.0], nearest_share(free[near.0], a, b)));
                for (_, share) in beside.filter(|&(end, share)| distance(end, between(a, b, share)) < reach) {
                    let guard = if share > 0.0 && share < 1.0 { GUARD * reach / length } else { 0.0 };
                    shares.extend([share - guard, share, share + guard]);
                }
                let differs = |point| {
                    let (_, narrowest, widest) = visits[&place(point)];
                    widest > (1.0 + GUARD) * narrowest
                };
                shares.extend(differs(a).then_some(GUARD * radii[0] / length));
                shares.extend(differs(b).then_some(1.0 - GUARD * radii[1] / length));
                shares.retain(|share| (1e-6..1.0 - 1e-6).contains(share));
                shares.sort_by(f64::total_cmp);
            }
            for share in shares {
                finer.push(data.points.len());
                data.points.push(between(a, b, share));
                for values in [&mut data.radii, &mut data.sections].into_iter().filter(|values| !values.is_empty()) {
                    values.push(values[pair[0]] + share * (values[pair[1]] - values[pair[0]]));
                }
                data.branches.extend(data.branches.get(pair[usize::from(share > 0.5)]).copied());
            }
            finer.push(pair[1]);
        }
        *line = finer;
    }
    data.lines = lines;
    Ok(())
}
