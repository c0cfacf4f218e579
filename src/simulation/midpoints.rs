//! What a cycle's samples at the vessels' midpoints add up to, beside those of the cycle before.

use super::plan::Plan;
use crate::math::pair::Pair;
use crate::mesh::sample_points::Rows;
use crate::model::tube::artery;
use crate::model::wall::Exponents;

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
}

/// The same for all of them, in rows that make for vector instructions.
struct AllSums {
    squares: Vec<Pair>,
    peaks: Vec<Pair>,
    /// The leaps, and the flows passed.
    magnitudes: Vec<Pair>,
}

impl AllSums {
    /// Takes in a sample that is `now`, and then takes the place of that `before`. The `last` was the one before it in this cycle.
    #[inline(always)]
    fn add(&mut self, now: &[Pair], last: &[Pair], before: &mut [Pair]) {
        for ((sum, now), before) in self.squares.iter_mut().zip(now).zip(before) {
            let Pair { a, q } = now.minus(std::mem::replace(before, *now));
            *sum = sum.plus(Pair { a: a * a, q: q * q });
        }
        let greater = |peak: f64, value: f64| if value.abs() > peak { value.abs() } else { peak };
        for (peak, now) in self.peaks.iter_mut().zip(now) {
            *peak = Pair { a: greater(peak.a, now.a), q: greater(peak.q, now.q) };
        }
        for ((sum, now), last) in self.magnitudes.iter_mut().zip(now).zip(last) {
            let leap = (now.a - last.a).abs();
            *sum = sum.plus(Pair { a: leap * leap * leap, q: now.q.abs() });
        }
    }
}

/// Those of the midpoints of `plan` in these `rows`. `previous` has a row of their pressures and flows for each sample of the
/// cycle before, and gets those of this one.
pub fn midpoint_sums(plan: &Plan, rows: Rows, previous: &mut [Pair]) -> Vec<Sums> {
    let mesh = plan.mesh();
    let count = plan.midpoints.len();
    // Most are one cell of an artery. The others stand in the loop of those as an empty wall.
    let mut columns = vec![0; count];
    let mut walls = vec![[0.0; 3]; count];
    let mut others = Vec::new();
    for (index, (_, station)) in plan.midpoints.iter().enumerate() {
        match station.lone_cell(mesh, rows.points).filter(|it| it.1.exponents() == Exponents::ARTERY) {
            Some((column, tube)) => (columns[index], walls[index]) = (column, tube.artery_terms()),
            None => others.push((index, station.read(mesh, rows))),
        }
    }
    let zeros = || vec![Pair::default(); count];
    let mut all = AllSums { squares: zeros(), peaks: zeros(), magnitudes: zeros() };
    let (mut now, mut last) = (zeros(), zeros());
    pulp::Arch::new().dispatch(
        #[inline(always)]
        || {
            for (sample, (row, before)) in rows.each().zip(previous.chunks_exact_mut(count.max(1))).enumerate() {
                now.iter_mut().zip(&columns).for_each(|(now, &column)| *now = row[column]);
                for (now, &terms) in now.iter_mut().zip(&walls) {
                    *now = Pair { a: artery(terms, now.a).p * mesh.density, q: now.q * mesh.area_scale };
                }
                for (index, readings) in &others {
                    now[*index] = Pair { a: readings[sample][0], q: readings[sample][1] };
                }
                all.add(&now, if sample == 0 { &now } else { &last }, before);
                std::mem::swap(&mut now, &mut last);
            }
        },
    );
    let of_midpoint = |index: usize| {
        let [squares, peaks, [leaps, passed]] =
            [&all.squares, &all.peaks, &all.magnitudes].map(|row| [row[index].a, row[index].q]);
        Sums { squares, peaks, leaps, passed }
    };
    (0..count).map(of_midpoint).collect()
}
