//! The walls of the subsonic scheme's cells.

use super::wall::Sampler;
use super::{End, Mesh, Stretch};
use crate::error::Problem;
use crate::scheme::subsonic::{Cell, Means};
use crate::scheme::tube_law::Wall;

/// An end cell takes half its neighbour's slopes where their walls differ by this share.
const UNLIKE: f64 = 0.3;

/// A cell's [`Means`] but for gravity and the external pressure, relative to the wall at its stretch's ends. So a uniform wall stays exact,
/// and any other loses less than its quadrature does. Every back end sees the same rounded wall.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Shape {
    k: f32,
    a0: f32,
    inertia: f32,
    drag: f32,
    throat: f32,
}

/// A value for each cell, which takes no memory while all are zero.
#[derive(Debug, Default)]
pub(super) struct Sparse<T>(Vec<T>);

impl<T: Copy + Default + PartialEq> Sparse<T> {
    fn get(&self, cell: usize) -> T {
        self.0.get(cell).copied().unwrap_or_default()
    }

    fn set(&mut self, cell: usize, value: T, cells: usize) {
        if value != T::default() {
            self.0.resize(cells, T::default());
            self.0[cell] = value;
        }
    }

    pub fn of(&self, cells: &[usize]) -> Self {
        Self(cells.iter().filter_map(|&cell| self.0.get(cell).copied()).collect())
    }
}

impl Stretch {
    fn datum(&self) -> Wall {
        let [start, end] = self.walls;
        Wall { k: 0.5 * (start.k + end.k), a0: 0.5 * (start.a0 + end.a0), pe: 0.5 * (start.pe + end.pe) }
    }
}

impl Mesh {
    pub fn means(&self, stretch: usize, cell: usize) -> Means {
        let (segment, shape) = (&self.stretches[stretch], self.shapes[cell]);
        let Wall { k, a0, pe } = segment.datum();
        Means {
            wall: Wall {
                k: k * f64::from(shape.k),
                a0: a0 * f64::from(shape.a0),
                pe: pe + f64::from(self.pressures.get(cell)),
            },
            inertia: f64::from(shape.inertia),
            drag: segment.half_friction() * f64::from(shape.drag),
            fall: self.falls.get(cell),
            throat: f64::from(shape.throat),
        }
    }

    /// What a step needs of each cell of `stretch`, after the stretch and the cell.
    pub fn subsonic_cells(&self, stretch: usize) -> impl Iterator<Item = (usize, usize, Cell<f64>)> {
        let segment = &self.stretches[stretch];
        segment.cells.clone().scan(0.0, move |work, cell| {
            let means = self.means(stretch, cell);
            let at_centre = *work + means.fall;
            *work += 2.0 * means.fall;
            Some((stretch, cell, Cell::new(&means, segment.exponents, segment.dx, at_centre)))
        })
    }

    /// The rise of a pressure at rest over a subsonic stretch.
    pub fn work_along(&self, stretch: usize) -> f64 {
        2.0 * self.stretches[stretch].cells.clone().map(|cell| self.falls.get(cell)).sum::<f64>()
    }

    /// The share of its neighbour's slopes that an end cell takes. Those of a cell with another compliance or
    /// inertance would feed energy into the waves. On a smooth wall the share is 1 − O(Δx⁴).
    pub fn slope_share(&self, end: End) -> f64 {
        let cells = &self.stretches[end.stretch].cells;
        let properties = |inward: usize| {
            let cell = if end.side == 0 { cells.start + inward } else { cells.end - 1 - inward };
            let Means { wall, inertia, .. } = self.means(end.stretch, cell);
            [wall.a0 / wall.k, wall.a0 * inertia]
        };
        let own = properties(0);
        let unlike = |other: [f64; 2]| [0, 1].map(|k| (other[k] - own[k]).powi(2) / (other[k] * own[k]));
        let square = (1..cells.len().min(3)).map(properties).flat_map(unlike).fold(0.0, f64::max);
        1.0 / (1.0 + (square / (UNLIKE * UNLIKE)).powi(2))
    }

    /// Samples a stretch whose end walls are known. `columns` gives the hydrostatic column at each of its faces.
    pub(super) fn push_means(
        &mut self,
        sampler: &Sampler,
        index: usize,
        columns: &mut impl Iterator<Item = f64>,
    ) -> Result<(), Problem> {
        let (stretch, gravity) = (&self.stretches[index], sampler.vessel.gravity.as_ref());
        let uniform = sampler.is_uniform().then(|| sampler.means(stretch.x, stretch.x + stretch.dx)).transpose()?;
        let (cells, datum, mut below) = (self.cells(), stretch.datum(), columns.next().unwrap_or(0.0));
        self.shapes.resize(stretch.cells.start, Shape::default());
        for (cell, column) in stretch.cells.clone().zip(columns) {
            let [low, high] = stretch.faces(cell);
            let Means { wall, inertia, drag, throat, .. } = uniform.map_or_else(|| sampler.means(low, high), Ok)?;
            let shape = [wall.k / datum.k, wall.a0 / datum.a0, inertia, 2.0 * drag / stretch.dx, throat];
            let [k, a0, inertia, drag, throat] = shape.map(|value| value as f32);
            self.shapes.push(Shape { k, a0, inertia, drag, throat });
            self.pressures.set(cell, (wall.pe - datum.pe) as f32, cells);
            let rise = column - std::mem::replace(&mut below, column);
            let work = gravity.map_or(rise, |field| sampler.mean(field, low, high) * stretch.dx);
            if !work.is_finite() {
                return Err(sampler.wrong("gravity", stretch.centre(cell), work, "it must be finite"));
            }
            self.falls.set(cell, 0.5 * work, cells);
        }
        Ok(())
    }
}

impl Sampler<'_> {
    /// The means from `low` to `high`, for a friction of 1 and without gravity. For any tube law the compliance
    /// at rest goes as A0/K, which therefore weighs the stiffness and the external pressure.
    pub fn means(&self, low: f64, high: f64) -> Result<Means, Problem> {
        let half = 0.5 * (high - low);
        if self.is_uniform() {
            return Ok(Means { wall: self.wall_at(low, high)?, inertia: 1.0, drag: half, fall: 0.0, throat: 1.0 });
        }
        let (mut sums, mut least_passage, mut datum) = ([0.0; 5], f64::INFINITY, None);
        for (spot, weight) in self.quadrature(low, high) {
            let Wall { k, a0, pe } = self.wall(spot)?;
            let (compliance, inverse) = (a0 / k, 1.0 / a0);
            let terms = [a0, compliance, compliance * (pe - *datum.get_or_insert(pe)), inverse, inverse * inverse];
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += weight * term);
            // The square of the flow that is sonic here, but for the law's constant.
            least_passage = least_passage.min(a0 * a0 * k);
        }
        let [a0, compliance, pressure, inverse, inverse_square] = sums;
        let k = a0 / compliance;
        Ok(Means {
            wall: Wall { k, a0, pe: datum.unwrap_or(0.0) + pressure / compliance },
            inertia: 1.0 / (a0 * inverse),
            drag: half * a0 * a0 * inverse_square,
            fall: 0.0,
            throat: (a0 * a0 * k / least_passage).sqrt().max(1.0),
        })
    }
}
