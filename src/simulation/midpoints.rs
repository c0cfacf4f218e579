//! What a cycle's samples at the vessels' midpoints add up to, beside those of the cycle before.

use super::plan::Plan;
use crate::math::pair::Pair;
use crate::mesh::sample_points::Rows;

/// Of one midpoint's pressure and flow, in SI.
#[derive(Clone, Copy, Default)]
pub struct Sums {
    /// Of their changes since the cycle before.
    pub squares: [f64; 2],
    pub peaks: [f64; 2],
    /// The cubes of the pressure's changes from sample to sample.
    pub leaps: f64,
    /// The flow's magnitudes.
    pub passed: f64,
    pressure: f64,
}

impl Sums {
    /// Takes in a `sample`, which is `now` and then takes the place of that `before`.
    #[inline(always)]
    fn add(&mut self, sample: usize, now: Pair, before: &mut Pair) {
        for (k, (now, then)) in [(now.a, before.a), (now.q, before.q)].into_iter().enumerate() {
            self.squares[k] += (now - then) * (now - then);
            self.peaks[k] = if now.abs() > self.peaks[k] { now.abs() } else { self.peaks[k] };
        }
        self.leaps += if sample > 0 { (now.a - self.pressure).abs().powi(3) } else { 0.0 };
        self.passed += now.q.abs();
        self.pressure = now.a;
        *before = now;
    }
}

/// Those of the midpoints of `plan` in these `rows`. `previous` has a row of their pressures and flows for each sample of the
/// cycle before, and gets those of this one.
pub fn midpoint_sums(plan: &Plan, rows: Rows, previous: &mut [Pair]) -> Vec<Sums> {
    let mesh = plan.mesh();
    let count = plan.midpoints.len();
    let mut sums = vec![Sums::default(); count];
    let mut cells = Vec::with_capacity(count);
    for (index, (_, station)) in plan.midpoints.iter().enumerate() {
        if let Some((column, tube)) = station.lone_cell(mesh, rows.points) {
            cells.push((index, column, tube));
            continue;
        }
        let readings = station.read(mesh, rows).into_iter().zip(previous.chunks_exact_mut(count));
        for (sample, ([a, q, ..], before)) in readings.enumerate() {
            sums[index].add(sample, Pair { a, q }, &mut before[index]);
        }
    }
    // Row by row, as they lie in memory.
    for (sample, (row, before)) in rows.each().zip(previous.chunks_exact_mut(count.max(1))).enumerate() {
        for (index, column, tube) in &cells {
            let Pair { a, q } = row[*column];
            let now = Pair { a: tube.pressure(a) * mesh.density, q: q * mesh.area_scale };
            sums[*index].add(sample, now, &mut before[*index]);
        }
    }
    sums
}
