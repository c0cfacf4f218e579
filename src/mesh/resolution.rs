//! Where a vessel's faces go, and how many cells its wall needs.

use super::wall::Sampler;
use crate::case::units::MMHG;
use crate::error::Problem;
use crate::network::field::{Field, Spot};
use crate::network::vessel::Vessel;
use crate::scheme::tube_law::{Tube, Wall};

/// A vessel is refined to no more than this many cells.
pub const MOST_CELLS: usize = 5000;

/// A measure of what a scheme misses of a wall. Cells are too long above `limit`, and enough up to `goal`.
#[derive(Clone, Copy)]
struct Tolerance {
    limit: f64,
    goal: f64,
}

/// Subsonic: the Mach number at a cell's narrowest point over that of its means.
const THROAT: Tolerance = Tolerance { limit: 4.0, goal: 1.5 };
/// Collocation: the false pressure in mmHg from taking the area for a polynomial within a cell.
const FALSE_PRESSURE: Tolerance = Tolerance { limit: 2.0, goal: 0.25 };
/// Collocation: the change of ln A0 or ln K over half a cell, and between the true wall and the cell's.
const CHANGE: Tolerance = Tolerance { limit: 0.5, goal: 0.1 };
const UNSEEN: Tolerance = Tolerance { limit: 0.1, goal: 0.02 };

/// A smooth part of a vessel, in equal cells.
#[derive(Clone, Copy)]
pub struct Cut {
    pub start: f64,
    pub end: f64,
    pub cells: f64,
}

/// The parts of `vessel` between its jumps, with about `cells` in all, or else with cells of `cell_size`.
pub fn cut(vessel: &Vessel, cells: Option<usize>, cell_size: f64) -> Vec<Cut> {
    let (length, slack) = (vessel.length, Spot::SLACK * vessel.length);
    let fill = |span: f64, size: f64| (span / size - 1e-9).ceil().max(1.0);
    let count = cells.map_or_else(|| fill(length, cell_size), |cells| cells as f64);
    let dx = length / count;
    let on_face = |x: &f64| (x - (x / dx).round() * dx).abs() <= slack;
    let mut cuts: Vec<f64> = vessel.wall_fields().flat_map(Field::jumps).collect();
    // A jump of the initial state or of gravity needs a face, but does not stop the stencil at one.
    let others: Vec<f64> = vessel.other_fields().flat_map(Field::jumps).collect();
    let inside = |x: &f64| *x > slack && *x < length - slack;
    let regular = cuts.iter().chain(&others).filter(|x| inside(x)).all(on_face);
    cuts.extend(others.into_iter().filter(|_| !regular));
    cuts.retain(inside);
    cuts.extend([0.0, length]);
    cuts.sort_by(f64::total_cmp);
    cuts.dedup_by(|later, earlier| *later - *earlier <= 2.0 * slack);
    let size = if cells.is_some() { dx } else { cell_size };
    let cells = |span: f64| if regular { (span / dx).round().max(1.0) } else { fill(span, size) };
    cuts.windows(2).map(|pair| Cut { start: pair[0], end: pair[1], cells: cells(pair[1] - pair[0]) }).collect()
}

pub fn count(cuts: &[Cut]) -> usize {
    cuts.iter().map(|cut| cut.cells as usize).sum()
}

/// What it takes to resolve a wall.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Need {
    Cells(usize),
    /// More than [`MOST_CELLS`].
    TooMany,
}

impl Sampler<'_> {
    /// `None` if `cuts` resolve the wall, or if it has a value that the mesh will refuse.
    pub fn need(&self, cuts: &[Cut], subsonic: bool) -> Option<Need> {
        if self.is_uniform() {
            return None;
        }
        let within = |cuts: &[Cut], bound: fn(Tolerance) -> f64| {
            self.every_cell(cuts, |low, high| {
                if subsonic {
                    return Ok(self.means(low, high)?.throat <= bound(THROAT));
                }
                let mut measures =
                    self.collocation_errors(low, high)?.into_iter().zip([FALSE_PRESSURE, CHANGE, UNSEEN]);
                Ok(measures.all(|(found, tolerance)| found <= bound(tolerance)))
            })
        };
        (!within(cuts, |tolerance| tolerance.limit))
            .then(|| self.refine(count(cuts), |cuts| within(cuts, |tolerance| tolerance.goal)))
    }

    /// More than `cells`, so that no cell's throat is above `throat`.
    pub fn need_for_throat(&self, cells: usize, throat: f64) -> Need {
        self.refine(cells, |cuts| self.every_cell(cuts, |low, high| Ok(self.means(low, high)?.throat <= throat)))
    }

    fn refine(&self, cells: usize, enough: impl Fn(&[Cut]) -> bool) -> Need {
        let mut counts = std::iter::successors(Some(cells), |count| Some(count + count.div_ceil(4)))
            .skip(1)
            .take_while(|&count| count <= MOST_CELLS);
        counts.find(|&count| enough(&cut(self.vessel, Some(count), 0.0))).map_or(Need::TooMany, Need::Cells)
    }

    fn every_cell(&self, cuts: &[Cut], holds: impl Fn(f64, f64) -> Result<bool, Problem>) -> bool {
        // A straight wall changes fastest at an end.
        let straight = self.vessel.wall_fields().all(|field| matches!(field, Field::Linear(_)));
        cuts.iter().all(|&Cut { start, end, cells }| {
            let face = |index: usize| start + (end - start) * index as f64 / cells;
            let stride = if straight { (cells as usize - 1).max(1) } else { 1 };
            (0..cells as usize).step_by(stride).all(|cell| holds(face(cell), face(cell + 1)).unwrap_or(true))
        })
    }

    /// The three measures of a collocation cell. Orders 1 and 2 take the area for straight within it, and order 3
    /// for a parabola; a stiff wall turns the difference into much pressure. All take a table for its chord.
    fn collocation_errors(&self, low: f64, high: f64) -> Result<[f64; 3], Problem> {
        let (network, vessel) = (self.network, self.vessel);
        let seen = |x: f64| self.wall(Spot { x, cell: [low, high], length: vessel.length });
        let [left, centre, right] = [seen(low)?, seen(0.5 * (low + high))?, seen(high)?];
        let pressure = network.initial_pressure.map(|pressure| pressure / network.density);
        let area = |wall: Wall| pressure.and_then(|p| Tube::new(wall, vessel.exponents).area_at(p)).unwrap_or(wall.a0);
        let distance = |a: Wall, b: Wall| (a.a0 / b.a0).ln().abs().max((a.k / b.k).ln().abs());
        let areas = [left, centre, right].map(area);
        let (rise, bend) = (0.5 * (areas[2] - areas[0]), 0.5 * (areas[0] + areas[2]) - areas[1]);
        let (mut misfit, mut unseen) = (if network.solver.scheme.order < 3 { bend.abs() } else { 0.0 }, 0f64);
        for (spot, _) in self.quadrature(low, high) {
            let (wall, s) = (seen(spot.x)?, (2.0 * spot.x - low - high) / (high - low));
            misfit = misfit.max((area(wall) - areas[1] - s * (rise + s * bend)).abs());
            unseen = unseen.max(distance(self.wall(spot)?, wall));
        }
        let c2 = Tube::new(centre, vessel.exponents).elastic(areas[1]).c2;
        let change = distance(left, centre).max(distance(right, centre));
        Ok([network.density * c2 * misfit / areas[1] / MMHG, change, unseen])
    }
}
