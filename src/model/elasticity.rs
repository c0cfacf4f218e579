//! The tube law (the paper's (2.2)) without its wall: φ = aᵐ − aⁿ, as a function of the strain a − 1, where a = A/A0.
//!
//! In f32 a strain keeps the digits that an area would lose to its leading 1.

use super::wall::{BURST, COLLAPSED, Exponents};
use crate::math::lanes::{Lanes, Real};
use crate::math::roots::search;

/// A wall's response to a strain.
#[derive(Clone, Copy)]
pub struct Response<V> {
    /// (p − pe)/K.
    pub phi: V,
    /// dφ/da, so that c² = K·a·`slope`.
    pub slope: V,
    /// 1/a.
    pub inverse: V,
    /// The impedance c/A over its value at A0. It may be a little too high, never too low.
    pub impedance: V,
}

/// A pair of exponents, with those that need no `pow` set apart.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Elasticity {
    Artery,
    Olufsen,
    Powers(Exponents),
}

impl Elasticity {
    pub fn new(exponents: Exponents) -> Self {
        match exponents {
            Exponents::ARTERY => Self::Artery,
            Exponents::OLUFSEN => Self::Olufsen,
            _ => Self::Powers(exponents),
        }
    }

    /// In the two laws of square roots, c/c0 is the root of √a or of 1/√a. One step of Heron's method from 1
    /// stands in for that root.
    #[inline(always)]
    pub fn response<V: Lanes>(self, strain: V) -> Response<V> {
        match self {
            Self::Artery => {
                let [stretch, y, inverse] = roots(strain);
                let slope = y * 0.5;
                Response { phi: stretch, slope, inverse, impedance: inverse.fma(V::splat(0.5), slope) }
            }
            Self::Olufsen => {
                let [stretch, y, inverse] = roots(strain);
                let slope = inverse * (y * 0.5);
                Response { phi: stretch * y, slope, inverse, impedance: inverse.fma(V::splat(0.5), slope) }
            }
            Self::Powers(exponents) => {
                let mut values = [strain; 2];
                powers(exponents, &mut values);
                let (inverse, [phi, slope]) = ((strain + 1.0).recip(), values);
                Response {
                    phi,
                    slope,
                    inverse,
                    impedance: (slope * inverse * (1.0 / (exponents.m - exponents.n))).sqrt(),
                }
            }
        }
    }

    /// 1/a at `phi`. Beyond what the wall can hold, it is that of a collapsed or a burst one.
    #[inline(always)]
    pub fn inverse_area<V: Lanes>(self, phi: V) -> V {
        match self {
            Self::Artery => {
                let root = (phi + 1.0).max(V::splat(COLLAPSED.sqrt()));
                (root * root).recip()
            }
            Self::Olufsen => {
                let y = (V::splat(1.0) - phi).max(V::splat(1.0 / BURST.sqrt()));
                y * y
            }
            Self::Powers(exponents) => {
                let mut value = phi;
                invert(exponents, &mut value);
                value.recip()
            }
        }
    }
}

/// √a − 1, 1/√a and 1/a.
#[inline(always)]
fn roots<V: Lanes>(strain: V) -> [V; 3] {
    let [root, y, inverse] = (strain + 1.0).roots();
    let stretch = root - 1.0;
    if V::Real::EPSILON == f64::EPSILON {
        return [stretch, y, inverse];
    }
    // A Newton step brings back the digits that the subtraction has lost.
    [stretch.fnma(stretch + 2.0, strain).fma(y * 0.5, stretch), y, inverse]
}

/// φ and its slope.
fn power_law(Exponents { m, n }: Exponents, strain: f64) -> (f64, f64) {
    let log = strain.ln_1p();
    let (am, an) = ((m * log).exp_m1(), (n * log).exp_m1());
    (am - an, (m * am - n * an + (m - n)) / (1.0 + strain))
}

/// Replaces a strain by φ and its slope, lane by lane.
#[inline(never)]
fn powers<V: Lanes>(exponents: Exponents, values: &mut [V; 2]) {
    for lane in 0..V::WIDTH {
        let (phi, slope) = power_law(exponents, values[0].lane(lane));
        values[0].set_lane(lane, phi);
        values[1].set_lane(lane, slope);
    }
}

/// Replaces φ by a, lane by lane.
#[inline(never)]
fn invert<V: Lanes>(exponents: Exponents, value: &mut V) {
    for lane in 0..V::WIDTH {
        let wanted = value.lane(lane);
        let area = search(COLLAPSED, BURST, 1.0, |a| {
            let (phi, slope) = power_law(exponents, a - 1.0);
            (phi - wanted, slope)
        });
        value.set_lane(lane, area);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::lanes::Single;

    #[test]
    fn every_law_follows_its_powers_and_inverts() {
        let mut random = fastrand::Rng::with_seed(5);
        for exponents in Exponents::NAMED.into_iter().chain([Exponents { m: 1.3, n: -0.7 }]) {
            let (law, Exponents { m, n }) = (Elasticity::new(exponents), exponents);
            for a in (0..200).map(|_| 0.3 + 2.0 * random.f64()) {
                let (found, slope) = (law.response(a - 1.0), m * a.powf(m - 1.0) - n * a.powf(n - 1.0));
                assert!((found.phi - (a.powf(m) - a.powf(n))).abs() < 1e-13 * (1.0 + found.phi.abs()));
                assert!((found.slope / slope - 1.0).abs() < 1e-13);
                let excess = found.impedance / (slope / a / (m - n)).sqrt();
                assert!((1.0 - 1e-13..1.05).contains(&excess), "{exponents:?} at {a}: {excess}");
                assert!((law.inverse_area(found.phi) * a - 1.0).abs() < 1e-13);
            }
            let small = law.response(Single::splat(1e-6)).phi.lane(0);
            assert!((small / (1e-6 * (m - n)) - 1.0).abs() < 1e-5, "f32 keeps a small strain: {small}");
        }
    }
}
