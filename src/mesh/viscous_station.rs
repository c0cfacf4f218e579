//! The viscous pressure Π at a cell or an end of a vessel, as the scheme's step has it.

use super::Mesh;
use super::sample_points::{Rows, SamplePoint, SamplePoints};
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

    /// Over the density, in each of the `rows`. `moment` gives that of a sample.
    pub fn pressures(&self, mesh: &Mesh, rows: Rows, moment: impl Fn(usize) -> Moment) -> Vec<f64> {
        let count = rows.each().len();
        let mut pressures = vec![0.0; count];
        // The flow towards a face, and the storage beside it.
        let mut sums = vec![Pair::default(); count];
        for cells in self.faces.iter().filter(|cells| !cells.is_empty()) {
            let inflow =
                if let [only] = &cells[..] { mesh.viscous_face(only.end).and_then(|face| face.inflow) } else { None };
            for (sample, sum) in sums.iter_mut().enumerate() {
                *sum = Pair { a: 0.0, q: inflow.map_or(0.0, |inflow| inflow.at(moment(sample))) };
            }
            for &Beside { end, cell, column } in cells {
                let storage = mesh.storage(end.segment, cell);
                for (sum, row) in sums.iter_mut().zip(rows.each()) {
                    let Pair { a, q } = row[column as usize];
                    *sum = sum.plus(Pair { a: storage(a), q: end.sign() * q });
                }
            }
            pressures.iter_mut().zip(&sums).for_each(|(pressure, sum)| *pressure += sum.q / sum.a);
        }
        pressures.iter_mut().for_each(|pressure| *pressure *= self.share);
        pressures
    }
}
