//! The table and the pairs of a member's viscous walls, for `shaders/kernels/viscous.wgsl`.
//!
//! The table has its head, an entry for each cell and for each face, and then the faces' cells: each its number plus 1,
//! with the sign of its flow towards the face. The first pair holds the number of stages, and 1 if the run has begun; each cell's follow.

use std::collections::HashMap;

use super::table::{self, declarations};
use crate::backend::gpu::layout::Constants;
use crate::backend::gpu::shared::rows;
use crate::math::numbers::numbers;
use crate::mesh::Mesh;
use crate::mesh::segment::End;

/// More would take indices that a table cannot hold.
pub const MOST_CELLS: usize = table::LONGEST / 4;

rows!(cell {
    /// The stages' sum, and its storage. A stage reads one of these, and writes the other.
    EVEN_STAGE = 0,
    ODD_STAGE = 1,
    /// The last stage's change and its number.
    PROGRESS = 2,
    /// Its flow and its storage: before the stages, and after them.
    OUTSET = 3,
    CORRECTED = 4,
    /// Its mobility, and how far δΠ rises over it.
    MOBILITY = 5,
    /// Its Π as the scheme's step holds it, and how far that rises over it.
    HELD = 6,
    /// Π on its two faces at the start of that step.
    STARTING = 7,
    WALL_PAIRS = 8,
});

numbers! {
    pub struct WallHead { cells, faces, }

    pub struct WallEntry {
        /// Δx/(2τ).
        length,
        /// Its Π's share of each face's.
        share,
        openness,
        /// Where the scheme keeps the cell, and a copy of it; without one, the same again.
        place,
        ghost,
        /// Its faces.
        left,
        right,
    }

    /// The first is that of the ends which have no Π. The pieces are those of a prescribed inflow.
    pub struct FaceEntry { first_cell, cells, first_piece, pieces, }
}

pub fn pairs(mesh: &Mesh) -> usize {
    1 + mesh.cells() * cell::WALL_PAIRS
}

pub fn add_table(constants: &mut Constants, mesh: &Mesh, places: impl Fn(usize) -> [usize; 2]) -> u32 {
    let (mut faces, mut beside) = (vec![FaceEntry::default()], Vec::new());
    let mut add_face = |cells: &[(usize, f64)]| {
        faces.push(FaceEntry { first_cell: beside.len() as f64, cells: cells.len() as f64, ..FaceEntry::default() });
        beside.extend(cells.iter().map(|&(cell, sign)| sign * (cell + 1) as f64));
        faces.len() - 1
    };
    let (mut at_ends, mut inflows) = (HashMap::new(), Vec::new());
    for face in mesh.viscous_faces() {
        let number = add_face(&face.ends.iter().map(|&end| (mesh.end_cell(end), end.sign())).collect::<Vec<_>>());
        at_ends.extend(face.ends.iter().map(|&end| (end, number)));
        inflows.extend(face.inflow.map(|inflow| (number, inflow)));
    }
    let (mut numbers, mut left) = (vec![0.0; WallHead::FIELDS.len()], 0);
    for (segment, cell) in mesh.each_cell() {
        let at_end = |side: usize| {
            let end = End { segment, side };
            (cell == mesh.end_cell(end)).then(|| at_ends.get(&end).copied().unwrap_or(0))
        };
        let right = at_end(1).unwrap_or_else(|| add_face(&[(cell, 1.0), (cell + 1, -1.0)]));
        let sides = [at_end(0).unwrap_or(std::mem::replace(&mut left, right)), right];
        let [[place, ghost], [left, right]] = [places(cell), sides].map(|pair| pair.map(|index| index as f64));
        let (length, share) = (mesh.viscous_length(segment, cell), mesh.viscous_share(segment, cell));
        numbers.extend(
            WallEntry { length, share, openness: mesh.openness(segment, cell), place, ghost, left, right }.values(),
        );
    }
    let (length, signals) =
        (numbers.len() + faces.len() * FaceEntry::FIELDS.len() + beside.len(), || inflows.iter().map(|it| it.1));
    for (&(face, _), place) in inflows.iter().zip(table::signal_places(length, signals())) {
        [faces[face].first_piece, faces[face].pieces] = place;
    }
    numbers[..WallHead::FIELDS.len()]
        .copy_from_slice(&WallHead { cells: mesh.cells() as f64, faces: faces.len() as f64 }.values());
    numbers.extend(faces.iter().flat_map(FaceEntry::values).chain(beside));
    table::add(constants, &numbers, signals())
}

pub fn wgsl() -> String {
    table::counts(cell::NAMES) + &declarations!(WallHead, WallEntry, FaceEntry)
}
