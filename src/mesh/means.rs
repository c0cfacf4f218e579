//! The walls of the subsonic scheme's cells.

use super::Stretch;
use super::wall::Sampler;
use crate::error::Problem;
use crate::scheme::subsonic::Means;
use crate::scheme::tube_law::Wall;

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

    /// Adds the cells of `stretch` to `all`. `columns` gives the hydrostatic column at each of its faces.
    pub fn push_means(
        &self,
        stretch: &Stretch,
        columns: &mut impl Iterator<Item = f64>,
        all: &mut Vec<Means>,
    ) -> Result<(), Problem> {
        let uniform = self.is_uniform().then(|| self.means(stretch.x, stretch.x + stretch.dx)).transpose()?;
        let mut below = columns.next().unwrap_or(0.0);
        for (cell, column) in stretch.cells.clone().zip(columns) {
            let [low, high] = stretch.faces(cell);
            let means = uniform.map_or_else(|| self.means(low, high), Ok)?;
            let rise = column - std::mem::replace(&mut below, column);
            let work = self.vessel.gravity.as_ref().map_or(rise, |field| self.mean(field, low, high) * stretch.dx);
            if !work.is_finite() {
                return Err(self.wrong("gravity", stretch.centre(cell), work, "it must be finite"));
            }
            all.push(Means { drag: means.drag * stretch.friction, fall: 0.5 * work, ..means });
        }
        Ok(())
    }
}
