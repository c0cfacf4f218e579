//! Where the subsonic scheme would first prove unfit.

use std::ops::Range;

use crate::mesh::Mesh;
use crate::mesh::sample_points::SamplePoints;
use crate::mesh::state::State;
use crate::mesh::station::Station;
use crate::scheme::subsonic::cell::Means;

/// The cell of a vessel whose narrowest point lies furthest below its means, in Bernoulli's pressure. A run watches
/// it, and refines the vessel if the flow squeezes it.
pub struct Throat {
    pub cell: usize,
    pub station: Station,
}

pub fn throats(mesh: &Mesh, sample_points: &mut SamplePoints) -> Vec<Throat> {
    let worst = |segments: &Range<usize>| {
        let risk = |(segment, cell): (usize, usize)| {
            let Means { wall, throat, .. } = mesh.means(segment, cell);
            (throat > 1.1).then(|| ((throat.powi(2) - 1.0) / (wall.a0.powi(2) * wall.k), cell))
        };
        let subsonic = segments.clone().filter(|&segment| mesh.segments[segment].subsonic);
        mesh.cells_in(subsonic).filter_map(risk).max_by(|a, b| a.0.total_cmp(&b.0))
    };
    mesh.vessels
        .iter()
        .filter_map(worst)
        .map(|(_, cell)| Throat { cell, station: sample_points.cell(mesh, cell) })
        .collect()
}

/// The first cell whose narrowest point is past the subsonic scheme's limit.
pub fn sonic_cell(mesh: &Mesh, state: &State) -> Option<usize> {
    let sonic = |&(segment, cell): &(usize, usize)| {
        let (a, q) = (state.cells[cell].a, state.cells[cell].q);
        mesh.segments[segment].subsonic
            && q.abs() >= mesh.mach_limit(segment, cell) * a * mesh.mean_tube(segment, cell).speed(a)
    };
    mesh.each_cell().find(sonic).map(|(_, cell)| cell)
}
