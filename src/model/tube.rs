//! Scalar root finding, and the areas that the rare paths solve for.

use super::tube_law::{AnyLaw, Law};
use super::wall::{BURST, COLLAPSED, Exponents, Wall};
use crate::math::roots::search;

/// One wall with its law, for work outside the vector loops.
#[derive(Clone, Copy)]
pub struct Tube {
    pub wall: Wall,
    pub law: AnyLaw,
}

/// The pressure, c² and ∂c²/∂ln A.
#[derive(Clone, Copy)]
pub struct Elastic {
    pub p: f64,
    pub c2: f64,
    pub c2_log: f64,
}

impl Tube {
    pub fn new(wall: Wall, exponents: Exponents) -> Self {
        Self { wall, law: AnyLaw::pack(&[(wall, exponents)]) }
    }

    pub fn elastic(&self, area: f64) -> Elastic {
        let (law, powers) = (&self.law, self.law.powers(area));
        Elastic {
            p: law.k * (powers.am - powers.an) + self.wall.pe,
            c2: law.c2(&powers),
            c2_log: law.k * (law.m * law.m * powers.am - law.n * law.n * powers.an),
        }
    }

    pub fn pressure(&self, area: f64) -> f64 {
        self.elastic(area).p
    }

    pub fn speed(&self, area: f64) -> f64 {
        self.elastic(area).c2.sqrt()
    }

    /// The areas between which a cell is sound.
    pub fn range(&self) -> (f64, f64) {
        (COLLAPSED * self.wall.a0, BURST * self.wall.a0)
    }

    /// The area at which the flow `q` is sonic.
    pub fn critical_area(&self, q: f64) -> f64 {
        let (low, high) = self.range();
        let excess = |area: f64| {
            let e = self.elastic(area);
            let c = e.c2.sqrt();
            (area * c - q.abs(), c + 0.5 * e.c2_log / c)
        };
        if excess(low).0 >= 0.0 { low } else { search(low, high, self.wall.a0, excess) }
    }

    /// p + `kinetic`·u²/2, and its derivative by the area.
    pub fn head(&self, area: f64, q: f64, kinetic: f64) -> (f64, f64) {
        let (e, u2) = (self.elastic(area), kinetic * (q / area) * (q / area));
        (e.p + 0.5 * u2, (e.c2 - u2) / area)
    }

    /// The area with flow `q` and total pressure `total`, on one side of the critical area.
    /// Where there is none, the error holds the nearest.
    pub fn area_with(&self, q: f64, total: f64, supercritical: bool, guess: f64) -> Result<f64, f64> {
        let (least, most) = self.range();
        let critical = self.critical_area(q);
        if self.head(critical, q, 1.0).0 > total {
            return Err(critical);
        }
        let (low, high, far, sign) =
            if supercritical { (least, critical, least, -1.0) } else { (critical, most, most, 1.0) };
        if self.head(far, q, 1.0).0 < total {
            return Err(far);
        }
        Ok(search(low, high, guess, |area| {
            let (head, slope) = self.head(area, q, 1.0);
            (sign * (head - total), sign * slope)
        }))
    }

    /// The same below the wave speed, or the nearest there is. It is quick from a good `guess`.
    pub fn subsonic_area(&self, q: f64, total: f64, guess: f64) -> f64 {
        let mut area = guess;
        for _ in 0..6 {
            let (head, slope) = self.head(area, q, 1.0);
            let step = (total - head) / slope;
            if !(slope > 0.0 && step.abs() < 0.3 * area) {
                break;
            }
            area += step;
            if step.abs() < 1e-8 * area {
                return area;
            }
        }
        self.area_with(q, total, false, guess).unwrap_or_else(|nearest| nearest)
    }

    /// The area at `p`, or a small or large one where the wall cannot hold it.
    pub fn area_near(&self, p: f64) -> f64 {
        self.area_at(p).unwrap_or(self.wall.a0 * if p < self.wall.pe { 0.1 } else { 10.0 })
    }

    /// The area at the pressure `p`, if the wall can hold it.
    pub fn area_at(&self, p: f64) -> Option<f64> {
        let root = match (Exponents { m: self.law.m, n: self.law.n }) {
            Exponents::ARTERY => 1.0 + (p - self.wall.pe) / self.wall.k,
            Exponents::OLUFSEN => 1.0 / (1.0 - (p - self.wall.pe) / self.wall.k),
            _ => return self.area_with(0.0, p, false, self.wall.a0).ok(),
        };
        (root > COLLAPSED.sqrt() && root < BURST.sqrt()).then_some(self.wall.a0 * root * root)
    }
}
