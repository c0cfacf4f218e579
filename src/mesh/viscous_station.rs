//! The viscous pressure Π at a cell or an end of a vessel, as the scheme's step has it.

use super::Mesh;
use super::sample_points::{SamplePoint, SamplePoints};
use super::segment::End;
use crate::math::pair::Pair;
use crate::math::signal::Moment;

/// A cell beside a face.
#[derive(Clone, Debug)]
struct Beside {
    /// Its segment, and the side of it that the face is on.
    end: End,
    cell: usize,
    column: u32,
}

/// A cell has a share of each of its two faces, and an end has its own.
#[derive(Clone, Debug)]
pub struct ViscousStation {
    faces: Vec<Vec<Beside>>,
    share: f64,
}

impl ViscousStation {
    /// For these `sides` of a `cell` of that `segment`.
    pub(super) fn new(points: &mut SamplePoints, mesh: &Mesh, segment: usize, cell: usize, sides: &[usize]) -> Self {
        let face = |&side: &usize| {
            let own = End { segment, side };
            let cells: Vec<(End, usize)> = if cell == mesh.end_cell(own) {
                mesh.viscous_face(own).iter().flat_map(|face| face.ends).map(|&end| (end, mesh.end_cell(end))).collect()
            } else {
                vec![(own, cell), (End { side: 1 - side, ..own }, cell + 2 * side - 1)]
            };
            cells
                .into_iter()
                .map(|(end, cell)| Beside { end, cell, column: points.add(SamplePoint::Cell(cell)) })
                .collect()
        };
        let share = if sides.len() == 1 { 1.0 } else { mesh.viscous_share(segment, cell) };
        Self { faces: sides.iter().map(face).collect(), share }
    }

    /// Over the density, for a `row` of samples.
    pub fn pressure(&self, mesh: &Mesh, row: &[Pair], now: Moment) -> f64 {
        let at_face = |cells: &Vec<Beside>| {
            let inflow =
                if let [only] = &cells[..] { mesh.viscous_face(only.end).and_then(|face| face.inflow) } else { None };
            let (mut flow, mut storage) = (inflow.map_or(0.0, |inflow| inflow.at(now)), 0.0);
            for &Beside { end, cell, column } in cells {
                let Pair { a, q } = row[column as usize];
                (flow, storage) = (flow + end.sign() * q, storage + mesh.storage(end.segment, cell, a));
            }
            flow / storage
        };
        self.share * self.faces.iter().filter(|cells| !cells.is_empty()).map(at_face).sum::<f64>()
    }
}
