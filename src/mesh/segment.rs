//! A run of equal cells, and its two ends.

use std::ops::Range;

use crate::case::field::Position;
use crate::model::profile::VelocityProfile;
use crate::model::wall::{Exponents, Wall};

/// A run of equal cells with a smooth wall: a vessel, or its part between jumps and changes of the cells' length.
#[derive(Clone, Debug)]
pub struct Segment {
    pub vessel: usize,
    pub cells: Range<usize>,
    /// The position of its first face in the vessel.
    pub x: f64,
    pub dx: f64,
    pub exponents: Exponents,
    /// The subsonic scheme takes it, and not the mesh's collocation scheme.
    pub subsonic: bool,
    /// The true wall at each side.
    pub walls: [Wall; 2],
    /// γπμ/ρ, scaled as an area.
    pub friction: f64,
    /// With its friction scaled alike.
    pub profile: VelocityProfile,
    /// The joint at each side.
    pub joints: [usize; 2],
    /// How much faster than its own waves the end cell at each side reacts, at a jump.
    pub rate_factors: [f64; 2],
    /// The rate of the waves that its joints may send in, where those are much faster than its own.
    pub least_rate: f64,
}

impl Segment {
    pub fn end_cell(&self, side: usize) -> usize {
        if side == 0 { self.cells.start } else { self.cells.end - 1 }
    }

    pub fn centre(&self, cell: usize) -> f64 {
        self.x + ((cell - self.cells.start) as f64 + 0.5) * self.dx
    }

    /// The positions of a cell's two faces.
    pub fn faces(&self, cell: usize) -> [f64; 2] {
        [0, 1].map(|side| self.x + (cell - self.cells.start + side) as f64 * self.dx)
    }

    /// The positions of all its faces, in turn.
    pub fn face_positions(&self) -> impl Iterator<Item = f64> {
        (0..=self.cells.len()).map(|face| self.x + face as f64 * self.dx)
    }

    /// The friction over half a cell.
    pub fn half_friction(&self) -> f64 {
        0.5 * self.friction * self.dx
    }

    /// What turns a wave speed in `cell` into a rate: 1/Δx, or more at a jump.
    pub fn rate_per_speed(&self, cell: usize) -> f64 {
        (0..2).filter(|&side| self.end_cell(side) == cell).map(|side| self.rate_factors[side]).fold(1.0, f64::max)
            / self.dx
    }

    /// The point `offset` half cells from the centre of `cell`.
    pub fn position(&self, cell: usize, offset: f64, length: f64) -> Position {
        let faces = self.faces(cell);
        let x = if offset.abs() == 1.0 {
            faces[usize::from(offset > 0.0)]
        } else {
            self.centre(cell) + 0.5 * offset * self.dx
        };
        Position { x, cell: faces, length }
    }

    /// The mean of the walls at its two ends.
    pub fn datum(&self) -> Wall {
        let [start, end] = self.walls;
        Wall { k: 0.5 * (start.k + end.k), a0: 0.5 * (start.a0 + end.a0), pe: 0.5 * (start.pe + end.pe) }
    }
}

/// One side of a segment: 0 at its start, 1 at its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct End {
    pub segment: usize,
    pub side: usize,
}

impl End {
    /// Turns a flow along the vessel into an outward one, and back.
    pub fn sign(self) -> f64 {
        if self.side == 0 { -1.0 } else { 1.0 }
    }
}
