//! Where a vessel's faces go, and where its wall needs more of them.

use super::sampler::Sampler;
use crate::case::field::{Field, Position};
use crate::case::units::MMHG;
use crate::error::{Error, Problem, quoted};
use crate::model::tube::Tube;
use crate::model::wall::Wall;
use crate::network::Network;
use crate::network::vessel::Vessel;
use crate::notes::Note;

/// Refinement stops at cells of this length in metres, or of this share of the radius if that is less, as the steps shrink
/// with them; but it may always divide a cell by the first of these numbers, and never by more than the second.
const FINEST: [f64; 2] = [6e-5, 0.06];
const DIVISIONS: [f64; 2] = [4.0, 4096.0];

/// A measure of what a scheme misses of a wall. Cells are too long above `limit`, and enough up to `goal`.
#[derive(Clone, Copy)]
struct Tolerance {
    limit: f64,
    goal: f64,
}

/// Subsonic: the Mach number at a cell's narrowest point over that of its means.
const THROAT: Tolerance = Tolerance { limit: 4.0, goal: 1.5 };
/// Collocation: the false pressure in mmHg from taking the area for a polynomial within a cell.
const FALSE_PRESSURE: Tolerance = Tolerance { limit: 2.0, goal: 0.5 };
/// Collocation: the change of ln A0 or ln K over half a cell, and between the true wall and the cell's.
const CHANGE: Tolerance = Tolerance { limit: 0.5, goal: 0.1 };
const UNSEEN: Tolerance = Tolerance { limit: 0.1, goal: 0.02 };
/// Both: the area between a squeeze's shape and its chord over a cell, over that between the shape and its mean on the vessel.
const UNSEEN_SQUEEZE: Tolerance = Tolerance { limit: 2e-3, goal: 5e-4 };

/// A smooth part of a vessel, in equal cells.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cut {
    pub start: f64,
    pub end: f64,
    pub cells: f64,
}

/// The parts of `vessel` between its jumps and losses, with about its `cells` in all, or else with cells of `cell_size`; and then
/// `coarsening` times fewer.
pub fn cut(vessel: &Vessel, cell_size: f64, coarsening: u8) -> Vec<Cut> {
    let (length, slack) = (vessel.length, Position::SLACK * vessel.length);
    let fill = |span: f64, size: f64| (span / size - 1e-9).ceil().max(1.0);
    let count = vessel.cells.map_or_else(|| fill(length, cell_size), |cells| cells as f64);
    let dx = length / count;
    let on_face = |x: &f64| (x - (x / dx).round() * dx).abs() <= slack;
    let mut cuts: Vec<f64> =
        vessel.wall_fields().flat_map(Field::jumps).chain(vessel.losses.iter().map(|loss| loss.x)).collect();
    // A jump of the initial state or of gravity needs a face, but does not stop the stencil at one.
    let others: Vec<f64> = vessel.other_fields().flat_map(Field::jumps).collect();
    let inside = |x: &f64| *x > slack && *x < length - slack;
    let regular = cuts.iter().chain(&others).filter(|x| inside(x)).all(on_face);
    cuts.extend(others.into_iter().filter(|_| !regular));
    cuts.retain(inside);
    cuts.extend([0.0, length]);
    cuts.sort_by(f64::total_cmp);
    cuts.dedup_by(|later, earlier| *later - *earlier <= 2.0 * slack);
    let size = if vessel.cells.is_some() { dx } else { cell_size };
    let cells = |span: f64| if regular { (span / dx).round().max(1.0) } else { fill(span, size) };
    cuts.windows(2)
        .map(|pair| Cut {
            start: pair[0],
            end: pair[1],
            cells: (cells(pair[1] - pair[0]) / f64::from(coarsening)).ceil(),
        })
        .collect()
}

pub fn count(cuts: &[Cut]) -> usize {
    cuts.iter().map(|cut| cut.cells as usize).sum()
}

/// The number of equal cells that are as fine as the finest of `cuts`.
pub fn equal_cells(cuts: &[Cut]) -> usize {
    let length: f64 = cuts.iter().map(|cut| cut.end - cut.start).sum();
    cuts.iter().map(|cut| (cut.cells * length / (cut.end - cut.start) - 1e-6).ceil() as usize).max().unwrap_or(1)
}

impl Cut {
    fn face(&self, index: usize) -> f64 {
        if index == self.cells as usize {
            self.end
        } else {
            self.start + (self.end - self.start) * index as f64 / self.cells
        }
    }

    fn every_cell(&self, stride: usize, holds: impl Fn(f64, f64) -> bool) -> bool {
        (0..self.cells as usize).step_by(stride).all(|cell| holds(self.face(cell), self.face(cell + 1)))
    }
}

/// Divides the cells until none has an `excess` above 1. Neighbours with a tenth of that are divided with them,
/// so that the cells change their length where the wall is plain.
fn refine(vessel: &Vessel, cuts: &[Cut], excess: impl Fn(f64, f64) -> f64) -> Vec<Cut> {
    let finest = FINEST[0].min(FINEST[1] * (vessel.middle_area() / std::f64::consts::PI).sqrt());
    let mut refined: Vec<Cut> = Vec::new();
    for cut in cuts {
        let plain: Vec<bool> =
            (0..cut.cells as usize).map(|cell| excess(cut.face(cell), cut.face(cell + 1)) <= 0.1).collect();
        let (mut first, mut after_undivided) = (0, false);
        for run in plain.chunk_by(|a, b| a == b) {
            let mut part = Cut { start: cut.face(first), end: cut.face(first + run.len()), cells: run.len() as f64 };
            let [least, most] = DIVISIONS.map(|divisions| divisions * part.cells);
            let most = ((part.end - part.start) / finest).round().clamp(least, most);
            while part.cells < most && !part.every_cell(1, |low, high| excess(low, high) <= 1.0) {
                part.cells = (1.2 * part.cells).ceil().min(most);
            }
            let undivided = part.cells == run.len() as f64;
            match refined.last_mut() {
                Some(last) if undivided && after_undivided => {
                    (last.end, last.cells) = (part.end, last.cells + part.cells)
                }
                _ => refined.push(part),
            }
            (first, after_undivided) = (first + run.len(), undivided);
        }
    }
    refined
}

/// A value that the mesh will refuse counts as resolved here.
impl Sampler<'_> {
    pub fn is_resolved(&self, cuts: &[Cut], subsonic: bool) -> bool {
        // A straight wall changes fastest at an end.
        let straight = self.vessel.wall_fields().all(|field| matches!(field, Field::Linear(_)));
        let stride = |cut: &Cut| if straight { (cut.cells as usize - 1).max(1) } else { 1 };
        let holds = |low, high| self.excess(low, high, subsonic, |tolerance| tolerance.limit) <= 1.0;
        self.is_uniform() || cuts.iter().all(|cut| cut.every_cell(stride(cut), holds))
    }

    /// `cuts`, with smaller cells where the wall needs them.
    pub fn refined(&self, cuts: &[Cut], subsonic: bool) -> Vec<Cut> {
        if self.is_uniform() {
            return cuts.to_vec();
        }
        refine(self.vessel, cuts, |low, high| self.excess(low, high, subsonic, |tolerance| tolerance.goal))
    }

    /// `cuts`, with smaller cells where a cell's throat is above `throat`.
    pub fn refined_to_throat(&self, cuts: &[Cut], throat: f64) -> Vec<Cut> {
        refine(self.vessel, cuts, |low, high| self.throat_excess(low, high, throat))
    }

    fn throat_excess(&self, low: f64, high: f64, throat: f64) -> f64 {
        self.means(low, high).map_or(0.0, |means| (means.throat - 1.0) / (throat - 1.0))
    }

    /// A cell's worst measure over its `bound`.
    fn excess(&self, low: f64, high: f64, subsonic: bool, bound: fn(Tolerance) -> f64) -> f64 {
        let of_squeeze = self.unseen_squeeze(low, high) / bound(UNSEEN_SQUEEZE);
        if subsonic {
            return self.throat_excess(low, high, bound(THROAT)).max(of_squeeze);
        }
        let errors = self.collocation_errors(low, high).unwrap_or_default().into_iter();
        errors
            .zip([FALSE_PRESSURE, CHANGE, UNSEEN])
            .map(|(found, tolerance)| found / bound(tolerance))
            .fold(of_squeeze, f64::max)
    }

    /// A mode is known at the faces alone, and so misses what the shape of a squeeze does between them.
    fn unseen_squeeze(&self, low: f64, high: f64) -> f64 {
        let Some(squeeze) = self.vessel.squeeze.as_ref().filter(|squeeze| squeeze.mode.is_some()) else { return 0.0 };
        let length = self.vessel.length;
        let distance = |[low, high]: [f64; 2], [left, right]: [f64; 2]| {
            let line = |x: f64| left + (right - left) * (x - low) / (high - low);
            let weighed = |(at, weight): (Position, f64)| weight * (squeeze.shape.at(at).value - line(at.x)).abs();
            (high - low) * self.quadrature(low, high).map(weighed).sum::<f64>()
        };
        let whole = self.squeeze_variation.get_or_init(|| {
            let mean = self.mean(&squeeze.shape, 0.0, length);
            distance([0.0, length], [mean; 2]) + 1e-6 * length * mean.abs() + f64::MIN_POSITIVE
        });
        let ends = [low, high].map(|x| squeeze.shape.at(Position { x, cell: [low, high], length }).value);
        distance([low, high], ends) / whole
    }

    /// The three measures of a collocation cell. Orders 1 and 2 take the area for straight within it, and order 3
    /// for a parabola; a stiff wall turns the difference into much pressure. All take a table for its chord.
    fn collocation_errors(&self, low: f64, high: f64) -> Result<[f64; 3], Problem> {
        let (network, vessel) = (self.network, self.vessel);
        let seen = |x: f64| self.wall(Position { x, cell: [low, high], length: vessel.length });
        let [left, centre, right] = [seen(low)?, seen(0.5 * (low + high))?, seen(high)?];
        let pressure = network.initial_pressure.map(|pressure| pressure / network.blood.density);
        let area = |wall: Wall| pressure.and_then(|p| Tube::new(wall, vessel.exponents).area_at(p)).unwrap_or(wall.a0);
        let distance = |a: Wall, b: Wall| (a.a0 / b.a0).ln().abs().max((a.k / b.k).ln().abs());
        let areas = [left, centre, right].map(area);
        let (rise, bend) = (0.5 * (areas[2] - areas[0]), 0.5 * (areas[0] + areas[2]) - areas[1]);
        let (mut misfit, mut unseen) = (if network.solver.scheme.order < 3 { bend.abs() } else { 0.0 }, 0f64);
        for (position, _) in self.quadrature(low, high) {
            let (wall, s) = (seen(position.x)?, (2.0 * position.x - low - high) / (high - low));
            misfit = misfit.max((area(wall) - areas[1] - s * (rise + s * bend)).abs());
            unseen = unseen.max(distance(self.wall(position)?, wall));
        }
        let c2 = Tube::new(centre, vessel.exponents).elastic(areas[1]).c2;
        let change = distance(left, centre).max(distance(right, centre));
        Ok([network.blood.density * c2 * misfit / areas[1] / MMHG, change, unseen])
    }
}

/// Gives more cells to the vessels whose walls need them, with a note. Refuses a wall that its cells cannot hold.
pub fn resolve(network: &Network, subsonic: &[bool], cuts: &mut [Vec<Cut>]) -> Result<Option<Problem>, Error> {
    const NAMED: usize = 8;
    let sampler = |index: usize| Sampler::new(network, index, 1.0);
    let resolved: Vec<bool> =
        (0..cuts.len()).map(|index| sampler(index).is_resolved(&cuts[index], subsonic[index])).collect();
    // Collocation's false pressures add up along a network, so one that has a large one loses its small ones too.
    let thorough = resolved.iter().zip(subsonic).any(|(resolved, subsonic)| !resolved && !subsonic);
    let (mut refined, mut coarse, has_free_mesh) = (Vec::new(), Vec::new(), network.has_free_mesh());
    for (index, (vessel, cuts)) in network.vessels.iter().zip(cuts).enumerate() {
        let free = vessel.cells.is_none();
        if resolved[index] && !(free && thorough && !subsonic[index]) {
            continue;
        }
        let mut finer = sampler(index).refined(cuts, subsonic[index]);
        // Without a check of the mesh to come, the cells have to hold the wall whatever that costs.
        for _ in (0..3).filter(|_| free && !has_free_mesh) {
            if !sampler(index).is_resolved(&finer, subsonic[index]) {
                finer = sampler(index).refined(&finer, subsonic[index]);
            }
        }
        let (before, after, equal) = (count(cuts), count(&finer), equal_cells(&finer));
        // A run that chooses all its cells goes on to check them.
        if !has_free_mesh && !sampler(index).is_resolved(&finer, subsonic[index]) {
            coarse.push((index, format!("give it a jump where it changes abruptly, or far more than {equal} cells")));
        } else if !free {
            coarse.push((index, format!("give it {equal} cells, or leave them to the solver")));
        }
        if free && after > before {
            refined.push((index, format!("{} from {before} to {after}", quoted(&vessel.name))));
            *cuts = finer;
        }
    }
    if !coarse.is_empty() {
        let problem = |(vessel, advice): (usize, String)| {
            Problem::new(network.vessel_place(vessel, ""), format!("its cells are too long for its wall; {advice}"))
        };
        return Err(Error::Input(coarse.into_iter().map(problem).collect()));
    }
    let list = &Vec::from_iter(refined.iter().take(NAMED).map(|entry| entry.1.as_str())).join(", ");
    let note = Note::WallsRefined { list, others: refined.len().saturating_sub(NAMED) };
    Ok(refined.first().map(|first| note.at(network.vessel_place(first.0, ""))))
}
