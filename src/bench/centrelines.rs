//! Importing centrelines, with ten times the vessels and with ten times the points in each.

use std::time::Instant;

use super::findings::{Findings, LONG_ROUNDS};
use super::job::Measurement;
use crate::case::import::centreline::{self, Conditions, Lines};
use crate::error::{Error, Result};

/// A legacy VTK file in millimetres: a trunk with `branches` to alternate sides, as two-point cells in no order.
fn comb(branches: usize, per_vessel: usize) -> String {
    let (mut points, mut cells) = (vec![[0.0; 3]], Vec::new());
    let mut fork = 0;
    for branch in 0..branches {
        let side = if branch % 2 == 0 { 8.0 } else { -8.0 };
        for direction in [[0.0, 0.0, 10.0], [side, 0.0, 6.0]] {
            let (start, mut last) = (points[fork], fork);
            for step in 1..=per_vessel {
                points.push([0, 1, 2].map(|axis| start[axis] + direction[axis] * step as f64 / per_vessel as f64));
                cells.push((std::mem::replace(&mut last, points.len() - 1), points.len() - 1));
            }
            fork = if direction[0] == 0.0 { last } else { fork };
        }
    }
    cells.sort_by_key(|cell| (cell.1 as u32).wrapping_mul(2_654_435_761));
    let coordinates: String = points.iter().map(|[x, y, z]| format!("{x:.4} {y:.4} {z:.4}\n")).collect();
    let lines: String = cells.iter().map(|(from, to)| format!("2 {from} {to}\n")).collect();
    let (count, edges) = (points.len(), cells.len());
    format!(
        "# vtk DataFile Version 3.0\ncomb\nASCII\nDATASET POLYDATA\nPOINTS {count} double\n{coordinates}\
         LINES {edges} {}\n{lines}POINT_DATA {count}\nSCALARS Radius double\nLOOKUP_TABLE default\n{}",
        3 * edges,
        "2\n".repeat(count)
    )
}

impl Findings {
    pub(super) fn centrelines(&mut self) -> Result<()> {
        let folder = tempfile::tempdir().map_err(Error::write(&std::env::temp_dir()))?;
        let conditions = Conditions { unit: 1e-3, pressure: 1e4, flow: 1e-8, inlets: Vec::new() };
        let sizes =
            [("1e5 points", 1000, 50), ("ten times the vessels", 10_000, 50), ("ten times as dense", 1000, 500)];
        let mut best = [f64::MAX; 3];
        for (name, branches, per_vessel) in sizes {
            std::fs::write(folder.path().join(name), comb(branches, per_vessel))
                .map_err(Error::write(folder.path()))?;
        }
        for index in (0..LONG_ROUNDS).flat_map(|_| 0..sizes.len()) {
            let clock = Instant::now();
            centreline::import(Lines::read(&[folder.path().join(sizes[index].0)])?, &conditions)?;
            best[index] = best[index].min(clock.elapsed().as_secs_f64());
        }
        for (index, (name, ..)) in sizes.into_iter().enumerate() {
            self.row(format!("centrelines, {name}"), Measurement { seconds: best[index], ..Measurement::default() });
            self.ratio(
                format!("time to import centrelines, {name}"),
                (index > 0).then_some(best[index]),
                Some(best[0]),
            );
        }
        Ok(())
    }
}
