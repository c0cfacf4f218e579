//! The cells and end faces that a back end records, and the values between them.

use std::collections::HashMap;

use super::{End, Mesh};
use crate::scheme::Pair;
use crate::scheme::tube_law::Tube;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Tap {
    Cell(usize),
    /// The state that coupling puts on the face, with the flow along the vessel.
    Face(End),
}

/// What to record at each sample, in the order of a row.
#[derive(Default)]
pub struct Taps {
    pub list: Vec<Tap>,
    index: HashMap<Tap, u32>,
}

/// A point of a vessel, linear between two taps.
#[derive(Clone, Copy, Debug)]
pub struct Station {
    stretch: usize,
    taps: [u32; 2],
    share: f64,
}

/// Pressure, flow, area and velocity, in SI.
pub type Reading = [f64; 4];

impl Taps {
    /// The station at the fraction `at` of `vessel`.
    pub fn station(&mut self, mesh: &Mesh, vessel: usize, at: f64) -> Station {
        let range = mesh.vessels[vessel].clone();
        let stretches = &mesh.stretches[range.clone()];
        let last = &stretches[stretches.len() - 1];
        let x = at * (last.x + last.cells.len() as f64 * last.dx);
        let stretch = range.start + stretches.partition_point(|stretch| stretch.x <= x + 1e-9 * stretch.dx).max(1) - 1;
        let own = &mesh.stretches[stretch];
        let (count, position) = (own.cells.len() as f64, (x - own.x) / own.dx);
        let (taps, share) = if position <= 0.5 {
            ([Tap::Face(End { stretch, side: 0 }), Tap::Cell(own.cells.start)], 2.0 * position)
        } else if position >= count - 0.5 {
            ([Tap::Cell(own.cells.end - 1), Tap::Face(End { stretch, side: 1 })], 2.0 * (position - count) + 1.0)
        } else {
            let cell = own.cells.start + (position - 0.5) as usize;
            ([Tap::Cell(cell), Tap::Cell(cell + 1)], (position - 0.5).fract())
        };
        // A station on a tap needs no second one.
        let taps = if share < 1e-9 {
            [taps[0]; 2]
        } else if share > 1.0 - 1e-9 {
            [taps[1]; 2]
        } else {
            taps
        };
        let taps = taps.map(|tap| {
            *self.index.entry(tap).or_insert_with(|| {
                self.list.push(tap);
                self.list.len() as u32 - 1
            })
        });
        Station { stretch, taps, share }
    }

    /// The list alone, once every station is placed.
    pub fn finish(self) -> Vec<Tap> {
        self.list
    }
}

impl Mesh {
    pub fn reading(&self, tube: &Tube, state: Pair) -> Reading {
        [tube.pressure(state.a) * self.density, state.q * self.area_scale, state.a * self.area_scale, state.q / state.a]
    }
}

impl Station {
    /// The readings in `rows`, each of which holds all of `taps`.
    pub fn read<'a>(&self, mesh: &'a Mesh, taps: &[Tap], rows: &'a [Pair]) -> impl Iterator<Item = Reading> + use<'a> {
        let tubes = self.taps.map(|tap| match taps[tap as usize] {
            Tap::Cell(cell) => mesh.mean_tube(self.stretch, cell),
            Tap::Face(end) => mesh.end_tube(end),
        });
        let Self { taps: [first, second], share, .. } = *self;
        rows.chunks_exact(taps.len()).map(move |row| {
            let low = mesh.reading(&tubes[0], row[first as usize]);
            if first == second {
                return low;
            }
            let high = mesh.reading(&tubes[1], row[second as usize]);
            [0, 1, 2, 3].map(|k| low[k] + share * (high[k] - low[k]))
        })
    }
}
