//! The walls of the collocation schemes' cells.

use super::Mesh;
use super::sampler::{Sampler, values};
use crate::error::Problem;
use crate::math::jet::Jet;
use crate::model::wall::Gradient;

impl Mesh {
    /// Samples a segment for collocation. `columns` gives the hydrostatic column at each of its faces.
    pub(super) fn push_sites(
        &mut self,
        sampler: &Sampler,
        index: usize,
        columns: &mut impl Iterator<Item = f64>,
    ) -> Result<(), Problem> {
        let (segment, vessel) = (&self.segments[index], sampler.vessel);
        self.faces.resize(segment.cells.start + index, Default::default());
        self.sites.resize(segment.cells.start * self.sites_per_cell(), Default::default());
        self.curvatures.resize(segment.cells.start, Default::default());
        let half = 0.5 * segment.dx;
        self.faces.push(sampler.wall(segment.position(segment.cells.start, -1.0, vessel.length))?);
        let mut below = columns.next().unwrap_or(0.0);
        for (cell, column) in segment.cells.clone().zip(columns) {
            // From a centreline, gravity is the height difference of the faces over the length.
            let from_heights = Jet::constant((column - std::mem::replace(&mut below, column)) / segment.dx);
            for &offset in self.scheme.nodes().iter().filter(|offset| **offset != 0.0).chain(&[0.0]) {
                let position = segment.position(cell, offset, vessel.length);
                let [k, a0, pe] = sampler.jets(position)?;
                let g = vessel.gravity.as_ref().map_or(from_heights, |field| field.at(position));
                let taper = a0.first / a0.value;
                let gradient = Gradient { k: half * k.first, taper: half * taper, load: half * (pe.first - g.value) };
                let sum = gradient.k + gradient.taper + gradient.load;
                if !sum.is_finite() {
                    return Err(sampler.wrong(
                        "",
                        position.x,
                        sum,
                        "gravity and the slope of every field must be finite",
                    ));
                }
                self.sites.push((values([k, a0, pe]), gradient));
                if offset == 0.0 {
                    let [k, taper, load] = [k.second, a0.second / a0.value - taper * taper, pe.second - g.first]
                        .map(|second| if second.is_finite() { half * half * second } else { 0.0 });
                    self.curvatures.push(Gradient { k, taper, load });
                }
            }
            self.faces.push(sampler.wall(segment.position(cell, 1.0, vessel.length))?);
        }
        Ok(())
    }
}
