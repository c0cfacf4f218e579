//! The viscous pressure Π at a point of a vessel, from the cells beside the two faces round it.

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

#[derive(Clone, Debug)]
pub struct ViscousStation([(f64, Vec<Beside>); 2]);

impl ViscousStation {
    /// `position` is in cells from the start of the segment `index`.
    pub(super) fn new(points: &mut SamplePoints, mesh: &Mesh, index: usize, position: f64) -> Self {
        let cells = &mesh.segments[index].cells;
        let before = (position as usize).min(cells.len() - 1);
        let (cell, share) = (cells.start + before, (position - before as f64).clamp(0.0, 1.0));
        Self([0, 1].map(|side| {
            let own = End { segment: index, side };
            let cells: Vec<(End, usize)> = if cell == mesh.end_cell(own) {
                mesh.viscous_face(own).iter().flat_map(|face| face.ends).map(|&end| (end, mesh.end_cell(end))).collect()
            } else {
                vec![(own, cell), (End { side: 1 - side, ..own }, cell + 2 * side - 1)]
            };
            let beside = |(end, cell)| Beside { end, cell, column: points.add(SamplePoint::Cell(cell)) };
            (if side == 0 { 1.0 - share } else { share }, cells.into_iter().map(beside).collect())
        }))
    }

    /// In Pa, for a `row` of samples.
    pub fn pressure(&self, mesh: &Mesh, row: &[Pair], now: Moment) -> f64 {
        let at_face = |(weight, cells): &(f64, Vec<Beside>)| {
            let inflow =
                if let [only] = &cells[..] { mesh.viscous_face(only.end).and_then(|face| face.inflow) } else { None };
            let (mut flow, mut storage) = (inflow.map_or(0.0, |inflow| inflow.at(now)), 0.0);
            for &Beside { end, cell, column } in cells {
                let Pair { a, q } = row[column as usize];
                (flow, storage) = (flow + end.sign() * q, storage + mesh.storage(end.segment, cell, a));
            }
            weight * flow / storage
        };
        mesh.density * self.0.iter().filter(|face| !face.1.is_empty()).map(at_face).sum::<f64>()
    }
}
