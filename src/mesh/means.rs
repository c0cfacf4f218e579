//! The walls of the subsonic scheme's cells.

use super::Mesh;
use super::packed::PackedMeans;
use super::sampler::Sampler;
use super::segment::End;
use crate::error::Problem;
use crate::scheme::subsonic::cell::{Cell, Means};

/// An end cell takes half its neighbour's slopes where their walls differ by this share.
const UNLIKE: f64 = 0.3;

impl Mesh {
    /// What a step needs of each cell of `segment`, after the segment and the cell.
    pub fn subsonic_cells(&self, index: usize) -> impl Iterator<Item = (usize, usize, Cell<f64>)> {
        let segment = &self.segments[index];
        segment.cells.clone().scan(0.0, move |work, cell| {
            let means = self.means(index, cell);
            let at_centre = *work + means.fall;
            *work += 2.0 * means.fall;
            Some((index, cell, Cell::new(&means, segment.exponents, segment.dx, at_centre)))
        })
    }

    /// The rise of a pressure at rest over a subsonic segment.
    pub fn work_along(&self, segment: usize) -> f64 {
        2.0 * self.segments[segment].cells.clone().map(|cell| self.falls.get(cell)).sum::<f64>()
    }

    /// The share of its neighbour's slopes that an end cell takes. Those of a cell with another compliance or
    /// inertance would feed energy into the waves. On a smooth wall the share is 1 − O(Δx⁴).
    pub fn slope_share(&self, end: End) -> f64 {
        let cells = &self.segments[end.segment].cells;
        let properties = |inward: usize| {
            let cell = if end.side == 0 { cells.start + inward } else { cells.end - 1 - inward };
            let Means { wall, inertia, .. } = self.means(end.segment, cell);
            [wall.a0 / wall.k, wall.a0 * inertia]
        };
        let outermost = properties(0);
        let unlike = |other: [f64; 2]| [0, 1].map(|k| (other[k] - outermost[k]).powi(2) / (other[k] * outermost[k]));
        let square = (1..cells.len().min(3)).map(properties).flat_map(unlike).fold(0.0, f64::max);
        1.0 / (1.0 + (square / (UNLIKE * UNLIKE)).powi(2))
    }

    /// Samples a segment whose end walls are known. `columns` gives the hydrostatic column at each of its faces.
    pub(super) fn push_means(
        &mut self,
        sampler: &Sampler,
        index: usize,
        columns: &mut impl Iterator<Item = f64>,
    ) -> Result<(), Problem> {
        let (segment, gravity) = (&self.segments[index], sampler.vessel.gravity.as_ref());
        let uniform = sampler.is_uniform().then(|| sampler.means(segment.x, segment.x + segment.dx)).transpose()?;
        let (cells, datum, mut below) = (self.cells(), segment.datum(), columns.next().unwrap_or(0.0));
        self.shapes.resize(segment.cells.start, PackedMeans::default());
        for (cell, column) in segment.cells.clone().zip(columns) {
            let [low, high] = segment.faces(cell);
            let Means { wall, inertia, drag, throat, .. } = uniform.map_or_else(|| sampler.means(low, high), Ok)?;
            let shape = [wall.k / datum.k, wall.a0 / datum.a0, inertia, 2.0 * drag / segment.dx, throat];
            let [k, a0, inertia, drag, throat] = shape.map(|value| value as f32);
            self.shapes.push(PackedMeans { k, a0, inertia, drag, throat });
            self.pressures.set(cell, (wall.pe - datum.pe) as f32, cells);
            let rise = column - std::mem::replace(&mut below, column);
            let work = gravity.map_or(rise, |field| sampler.mean(field, low, high) * segment.dx);
            if !work.is_finite() {
                return Err(sampler.wrong("gravity", segment.centre(cell), work, "it must be finite"));
            }
            self.falls.set(cell, 0.5 * work, cells);
        }
        Ok(())
    }
}
