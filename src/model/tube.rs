//! The areas of one tube that meet a condition: a pressure, a total pressure Γ = p(A) + q²/(2A²) (the paper's
//! (2.23)), or sonic flow, A·c(A) = |q|. Γ is least at that critical area, so it has one root on each side.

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

/// Those of an artery with this K, 1/A0 and external pressure.
#[inline(always)]
pub fn artery([k, inv_a0, pe]: [f64; 3], area: f64) -> Elastic {
    let root = (area * inv_a0).sqrt();
    Elastic { p: k * (root - 1.0) + pe, c2: 0.5 * k * root, c2_log: 0.25 * k * root }
}

impl Tube {
    #[inline]
    pub fn new(wall: Wall, exponents: Exponents) -> Self {
        Self { wall, law: AnyLaw::pack(&[(wall, exponents)]) }
    }

    /// [`Self::elastic`] where it is known to be an artery.
    #[inline(always)]
    pub fn artery(&self, area: f64) -> Elastic {
        artery(self.artery_terms(), area)
    }

    /// All that [`artery`] needs of it.
    #[inline(always)]
    pub fn artery_terms(&self) -> [f64; 3] {
        [self.law.k, self.law.inv_a0, self.wall.pe]
    }

    #[inline(always)]
    pub fn elastic(&self, area: f64) -> Elastic {
        let law = &self.law;
        if self.exponents() == Exponents::ARTERY {
            return self.artery(area);
        }
        let powers = self.law.powers(area);
        Elastic {
            p: law.k * (powers.am - powers.an) + self.wall.pe,
            c2: law.c2(&powers),
            c2_log: law.k * (law.m * law.m * powers.am - law.n * law.n * powers.an),
        }
    }

    #[inline]
    pub fn pressure(&self, area: f64) -> f64 {
        self.elastic(area).p
    }

    #[inline]
    pub fn speed(&self, area: f64) -> f64 {
        self.elastic(area).c2.sqrt()
    }

    pub fn exponents(&self) -> Exponents {
        Exponents { m: self.law.m, n: self.law.n }
    }

    /// The areas between which a cell is valid.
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
    #[inline]
    pub fn head(&self, area: f64, q: f64, kinetic: f64) -> (f64, f64) {
        let e = self.elastic(area);
        let u2 = kinetic * (q / area) * (q / area);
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

    /// The same, quickly from a good `guess`.
    pub fn area_near_with(&self, q: f64, total: f64, supercritical: bool, guess: f64) -> Result<f64, f64> {
        let mut area = guess;
        for _ in 0..8 {
            let (head, slope) = self.head(area, q, 1.0);
            let step = (total - head) / slope;
            if (slope < 0.0) != supercritical || !step.is_finite() {
                break;
            } else if step.abs() < 1e-8 * area {
                return Ok(area + step);
            }
            area += step.min(0.3 * area).max(-0.3 * area);
        }
        self.area_with(q, total, supercritical, guess)
    }

    /// The same below the wave speed, or the nearest there is.
    #[inline(always)]
    pub fn subsonic_area(&self, q: f64, total: f64, guess: f64) -> f64 {
        let quick = if self.exponents() == Exponents::ARTERY { self.artery_area(q, total, guess) } else { 0.0 };
        if quick > 0.0 { quick } else { self.area_near_with(q, total, false, guess).unwrap_or_else(|nearest| nearest) }
    }

    /// The same for many `flows` and `totals`, in place of the `guesses`.
    #[inline(always)]
    pub fn subsonic_areas(&self, flows: &[f64], totals: &[f64], guesses: &mut [f64]) {
        let mut quick = vec![0.0; guesses.len()];
        if self.exponents() == Exponents::ARTERY {
            for (((area, &q), &total), &guess) in quick.iter_mut().zip(flows).zip(totals).zip(&*guesses) {
                *area = self.artery_area(q, total, guess);
            }
        }
        for (((area, &q), &total), quick) in guesses.iter_mut().zip(flows).zip(totals).zip(quick) {
            *area = if quick > 0.0 { quick } else { self.subsonic_area(q, total, *area) };
        }
    }

    /// Two steps of Newton's method in r = √(A/A0), where Γ is K·r + w/r⁴ and a constant. 0 unless they settle it.
    #[inline(always)]
    fn artery_area(&self, q: f64, total: f64, guess: f64) -> f64 {
        let Wall { k, a0, pe } = self.wall;
        let w = 0.5 * (q * self.law.inv_a0).powi(2);
        let mut root = (guess * self.law.inv_a0).sqrt();
        let mut step = 0.0;
        for _ in 0..2 {
            let fifth = root.powi(5);
            step = ((total - pe + k - k * root) * fifth - w * root) / (k * fifth - 4.0 * w);
            root += step;
        }
        let is_settled = (step.abs() < 1e-7 * root) & (8.0 * w < k * root.powi(5)) & (root > COLLAPSED.sqrt());
        if is_settled { a0 * root * root } else { 0.0 }
    }

    /// The area at `p`, or a small or large one where the wall cannot hold it.
    #[inline]
    pub fn area_near(&self, p: f64) -> f64 {
        self.area_at(p).unwrap_or(self.wall.a0 * if p < self.wall.pe { 0.1 } else { 10.0 })
    }

    /// The area at the pressure `p`, if the wall can hold it.
    #[inline]
    pub fn area_at(&self, p: f64) -> Option<f64> {
        let root = match self.exponents() {
            Exponents::ARTERY => 1.0 + (p - self.wall.pe) / self.wall.k,
            Exponents::OLUFSEN => 1.0 / (1.0 - (p - self.wall.pe) / self.wall.k),
            _ => return self.area_with(0.0, p, false, self.wall.a0).ok(),
        };
        (root > COLLAPSED.sqrt() && root < BURST.sqrt()).then_some(self.wall.a0 * root * root)
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;
    use proptest::prelude::*;

    use super::*;
    use crate::math::testing::{derivative, seeded};
    use crate::model::testing::{exponents, state, wall};

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn the_critical_area_is_sonic_and_has_the_least_total_pressure(wall in wall(), law in exponents(), a in 0.5..2.0) {
            let tube = Tube::new(wall, law);
            let sonic = state(&tube, a, -1.0);
            assert_relative_eq!(tube.critical_area(sonic.q), sonic.a, max_relative = 1e-12);
            let least = tube.head(sonic.a, sonic.q, 1.0).0;
            assert_eq!(tube.area_with(sonic.q, least - 0.01, false, sonic.a), Err(tube.critical_area(sonic.q)));
        }

        #[test]
        fn a_total_pressure_gives_back_its_area_on_either_branch(
            wall in wall(), law in exponents(), a in 0.6..1.5, mach in prop_oneof![-0.9..0.9, 1.1..2.0], guess in 0.3..3.0,
        ) {
            let tube = Tube::new(wall, law);
            let state = state(&tube, a, mach);
            let (total, slope) = tube.head(state.a, state.q, 1.0);
            assert_relative_eq!(total, tube.pressure(state.a) + 0.5 * (state.q / state.a).powi(2), epsilon = 1e-10);
            assert_relative_eq!(slope, derivative(|area| tube.head(area, state.q, 1.0).0, state.a), max_relative = 1e-7);
            assert_relative_eq!(tube.area_with(state.q, total, mach > 1.0, guess).unwrap(), state.a, max_relative = 1e-11);
            if mach < 1.0 {
                assert_relative_eq!(tube.subsonic_area(state.q, total, guess), state.a, max_relative = 1e-11);
            }
            assert_relative_eq!(tube.area_at(tube.pressure(state.a)).unwrap(), state.a, max_relative = 1e-11);
        }

        #[test]
        fn the_wave_speed_and_its_change_are_the_derivatives_of_the_pressure(wall in wall(), law in exponents(), area in 0.6..1.5) {
            let tube = Tube::new(wall, law);
            let Elastic { c2, c2_log, .. } = tube.elastic(area);
            assert_relative_eq!(c2, area * derivative(|area| tube.pressure(area), area), max_relative = 1e-7);
            assert_relative_eq!(c2_log, area * derivative(|area| tube.elastic(area).c2, area), epsilon = 1e-7 * c2);
        }

        #[test]
        fn a_wall_cannot_hold_every_pressure(wall in wall()) {
            assert_eq!(Tube::new(wall, Exponents::ARTERY).area_at(wall.pe - 1.5 * wall.k), None);
            assert_eq!(Tube::new(wall, Exponents::OLUFSEN).area_at(wall.pe + 1.5 * wall.k), None);
            assert_eq!(Tube::new(wall, Exponents::VEIN).area_at(1e40), None);
        }
    }
}
