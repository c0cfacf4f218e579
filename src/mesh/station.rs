//! The values at a point of a vessel, from the taps beside it.

use super::Mesh;
use super::gravity::columns_at;
use super::sample_points::{Tap, Taps};
use super::sampler::Sampler;
use super::segment::End;
use crate::math::pair::Pair;
use crate::model::tube::Tube;
use crate::model::wall::Wall;
use crate::network::Network;

/// A point of a vessel, between two taps.
#[derive(Clone, Debug)]
pub struct Station {
    stretch: usize,
    taps: [u32; 2],
    share: f64,
    /// Without it, the readings themselves are interpolated.
    point: Option<Box<Point>>,
}

/// The subsonic scheme interpolates q, and Γ less its steady rise, and solves for p and A on the true wall.
#[derive(Clone, Debug)]
struct Point {
    wall: Wall,
    /// How far a steady Γ lies above the line between the taps: `work` − `resistance`·q·(A0/A)².
    work: f64,
    resistance: f64,
}

/// Pressure, flow, area and velocity, in SI.
pub type Reading = [f64; 4];

impl Taps {
    /// The station at the fraction `at` of `vessel`.
    pub fn station(&mut self, network: &Network, mesh: &Mesh, vessel: usize, at: f64) -> Station {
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
        let point = own.subsonic.then(|| Box::new(Point::new(network, mesh, stretch, x, taps, share)));
        Station { stretch, taps: taps.map(|tap| self.add(tap)), share, point }
    }

    /// The station that reads the means of one cell.
    pub fn cell(&mut self, mesh: &Mesh, cell: usize) -> Station {
        Station { stretch: mesh.stretch_of(cell), taps: [self.add(Tap::Cell(cell)); 2], share: 0.0, point: None }
    }
}

impl Point {
    fn new(network: &Network, mesh: &Mesh, stretch: usize, x: f64, taps: [Tap; 2], share: f64) -> Self {
        let segment = &mesh.stretches[stretch];
        let sampler = Sampler::new(network, segment.vessel, mesh.area_scale);
        let cell = (segment.cells.start + ((x - segment.x) / segment.dx) as usize).min(segment.cells.end - 1);
        let ([low, high], means) = (segment.faces(cell), mesh.means(stretch, cell));
        let x = x.clamp(low, high);
        // Gravity's work and the resistance, from the left face of the point's cell.
        let half = |cell: usize| {
            let means = mesh.means(stretch, cell);
            [means.fall, means.drag / (means.wall.a0 * means.wall.a0)]
        };
        let at_tap = |tap: Tap| match tap {
            Tap::Face(end) => half(cell).map(|half| 2.0 * end.side as f64 * half),
            Tap::Cell(other) if other < cell => half(other).map(|half| -half),
            Tap::Cell(other) if other > cell => [0, 1].map(|k| 2.0 * half(cell)[k] + half(other)[k]),
            Tap::Cell(_) => half(cell),
        };
        let mut here = [0.0; 2];
        if x - low > 1e-6 * segment.dx {
            let columns = columns_at(network, segment.vessel, [low, x].into_iter());
            let along = sampler.vessel.gravity.as_ref().map(|field| sampler.mean(field, low, x) * (x - low));
            let part = sampler.means(low, x).unwrap_or(means);
            here =
                [along.unwrap_or(columns[1] - columns[0]), 2.0 * segment.friction * part.drag / part.wall.a0.powi(2)];
        }
        let [first, second] = taps.map(at_tap);
        let [work, resistance] = [0, 1].map(|k| here[k] - first[k] - share * (second[k] - first[k]));
        Self { wall: sampler.wall_at(x, segment.centre(cell)).unwrap_or(means.wall), work, resistance }
    }
}

impl Mesh {
    pub fn reading(&self, tube: &Tube, state: Pair) -> Reading {
        [tube.pressure(state.a) * self.density, state.q * self.area_scale, state.a * self.area_scale, state.q / state.a]
    }
}

impl Station {
    /// The readings in `rows`, each of which holds all of `taps`.
    pub fn read<'a>(
        &'a self,
        mesh: &'a Mesh,
        taps: &[Tap],
        rows: &'a [Pair],
    ) -> impl Iterator<Item = Reading> + use<'a> {
        let kinds = self.taps.map(|tap| taps[tap as usize]);
        let tubes = kinds.map(|tap| match tap {
            Tap::Cell(cell) => mesh.mean_tube(self.stretch, cell),
            Tap::Face(end) => mesh.end_tube(end),
        });
        let exponents = mesh.stretches[self.stretch].exponents;
        let point = self.point.as_deref().map(|point| (point, Tube::new(point.wall, exponents)));
        let Self { taps: [first, second], share, .. } = *self;
        rows.chunks_exact(taps.len()).map(move |row| {
            let values = [row[first as usize], row[second as usize]];
            let Some((point, tube)) = &point else {
                let low = mesh.reading(&tubes[0], values[0]);
                let high = if first == second { return low } else { mesh.reading(&tubes[1], values[1]) };
                return [0, 1, 2, 3].map(|k| low[k] + share * (high[k] - low[k]));
            };
            let state = |k: usize| total_and_opening(mesh, kinds[k], &tubes[k], values[k]);
            let low = state(0);
            let high = if first == second { low } else { state(1) };
            let [total, q, opening] = [0, 1, 2].map(|k| low[k] + share * (high[k] - low[k]));
            let total = total + point.work - point.resistance * q / (opening * opening);
            let area = tube.subsonic_area(q, total, opening * tube.wall.a0);
            let u = q / area;
            [(total - 0.5 * u * u) * mesh.density, q * mesh.area_scale, area * mesh.area_scale, u]
        })
    }
}

/// Γ, q and A/A0 at a tap of the subsonic scheme.
fn total_and_opening(mesh: &Mesh, tap: Tap, tube: &Tube, Pair { a, q }: Pair) -> [f64; 3] {
    let Tap::Face(end) = tap else { return [tube.head(a, q, 1.0).0, q, a / tube.wall.a0] };
    let (pressure, area) = (a, tube.area_near(a));
    if mesh.is_static(mesh.stretches[end.stretch].joints[end.side]) {
        [pressure + 0.5 * (q / area) * (q / area), q, area / tube.wall.a0]
    } else {
        [pressure, q, tube.subsonic_area(q, pressure, area) / tube.wall.a0]
    }
}
