//! Scalar root finding, and the areas that the rare paths solve for.

use super::tube_law::{Exponents, Tube};
use super::update::{BURST, COLLAPSED};

/// The root of an increasing function of a positive variable, by Newton's method inside a bracket.
/// `f` returns its value and derivative. Without a root in the bracket, the result is the nearer bound.
pub fn search(mut low: f64, mut high: f64, guess: f64, mut f: impl FnMut(f64) -> (f64, f64)) -> f64 {
    let mut x = guess.max(low).min(high);
    let mut stride = high - low;
    for _ in 0..100 {
        let (value, slope) = f(x);
        if value == 0.0 {
            break;
        }
        if value < 0.0 {
            low = x
        } else {
            high = x
        }
        let newton = x - value / slope;
        let trusted = newton >= low && newton <= high && 2.0 * (newton - x).abs() <= stride;
        let next = if trusted { newton } else { (low * high).sqrt() };
        stride = (next - x).abs();
        x = next;
        if stride <= 16.0 * f64::EPSILON * x {
            break;
        }
    }
    x
}

impl Tube {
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
