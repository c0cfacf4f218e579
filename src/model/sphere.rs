//! A chamber as a thin-walled sphere, after Caruel and others (doi:10.1007/s10237-013-0544-6), as svZeroDSolver's
//! `ChamberSphere` has it. With the stretch λ = (V/V0)^⅓, and a wall of thickness d on the radius r at rest:
//!
//! ```text
//! p = (d/r)·[e·σ + 4(1 − λ⁻⁶)(W1 + λ²W2)]/λ + 2η(d/r)(1 + 2λ⁻¹²)·dλ/dt + ρ·d·r·(d²λ/dt²)/λ²
//! ```

use std::f64::consts::PI;

use crate::math::lanes::Lanes;

/// Below this share of V0 the curve goes on straight.
pub const EMPTIEST: f64 = 0.05;
/// An active or a distended sphere softens. Newton's method takes it for no softer than this share of its elastance at rest.
pub const SOFTEST: f64 = 0.1;

/// In SI.
pub struct Sphere {
    pub radius: f64,
    pub thickness: f64,
    /// W1 and W2.
    pub moduli: [f64; 2],
    pub viscosity: f64,
    pub density: f64,
    pub active_stress: f64,
}

/// A sphere as a circuit sees it.
pub struct Shell<V> {
    /// V0, and the elastance that it has there when relaxed.
    pub volume: V,
    pub elastance: V,
    /// e·σ·d/(r·V0).
    pub tension: V,
    /// W2/(W1 + W2).
    pub second_modulus: V,
    /// Its wall's, at V0.
    pub resistance: V,
    pub inertance: V,
}

impl Sphere {
    /// When it is fully active.
    pub fn shell(&self) -> Shell<f64> {
        let (volume, share) = (4.0 / 3.0 * PI * self.radius.powi(3), self.thickness / self.radius);
        let modulus = self.moduli[0] + self.moduli[1];
        Shell {
            volume,
            elastance: 8.0 * share * modulus / volume,
            tension: share * self.active_stress / volume,
            second_modulus: self.moduli[1] / modulus,
            resistance: 2.0 * share * self.viscosity / volume,
            inertance: self.density * self.thickness / (4.0 * PI * self.radius * self.radius),
        }
    }
}

/// V/V0 within its bound, and λ.
#[inline(always)]
fn stretch<V: Lanes>(law: &Shell<V>, stressed: V) -> [V; 2] {
    let filling = (stressed / law.volume + 1.0).max(V::splat(EMPTIEST));
    [filling, V::from_fn(|lane| filling.lane(lane).cbrt())]
}

/// The first term, and its derivative, at the volume V0 + `stressed`.
#[inline(always)]
pub fn elastic<V: Lanes>(law: &Shell<V>, stressed: V) -> [V; 2] {
    let [filling, stretch] = stretch(law, stressed);
    let (one, square) = (V::splat(1.0), stretch * stretch);
    let (sixth, modulus) = (one / (filling * filling), law.second_modulus * (square - 1.0) + 1.0);
    let (passive, active) = (law.elastance * 0.5, law.tension);
    let stress = passive * (one - sixth) * modulus + active;
    // By ln λ.
    let stiffening = passive * (sixth * modulus * 6.0 + (one - sixth) * law.second_modulus * square * 2.0);
    let slope = ((stiffening - stress) / (stretch * filling * 3.0)).max(law.elastance * SOFTEST);
    [stress * law.volume / stretch + slope * (stressed - (filling - 1.0) * law.volume), slope]
}

/// The other two, and their derivative by the `inflow`, at the end of a backward Euler step of 1/`rate` from the inflow `before`.
#[inline(always)]
pub fn moving<V: Lanes>(law: &Shell<V>, stressed: V, inflow: V, before: V, rate: V) -> [V; 2] {
    let [filling, stretch] = stretch(law, stressed);
    let twelfth = V::splat(1.0) / (filling * filling * filling * filling);
    let resistance = law.resistance * (twelfth * 2.0 + 1.0) / (stretch * stretch * 3.0);
    let inertance = law.inertance / (filling * stretch);
    let acceleration = (inflow - before) * rate - inflow * inflow * (2.0 / 3.0) / (filling * law.volume);
    [resistance * inflow + inertance * acceleration, resistance + inertance * rate]
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;
    use proptest::prelude::*;

    use super::*;
    use crate::math::testing::{derivative, seeded};

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn its_terms_add_up_to_the_equation(stretch in 0.6..1.1f64, speed in -2.0..2.0, push in -9.0..9.0, activation in 0.0..1.0) {
            let sphere = Sphere { radius: 2.0, thickness: 0.5, moduli: [7.0, 3.0], viscosity: 0.3, density: 1.5, active_stress: 11.0 };
            let law = Shell { tension: activation * sphere.shell().tension, ..sphere.shell() };
            let (rest, square) = (law.volume, stretch * stretch);
            let (stressed, inflow) = (rest * (stretch.powi(3) - 1.0), 3.0 * rest * square * speed);
            let rise = 3.0 * rest * (square * push + 2.0 * stretch * speed * speed);
            let [still, slope] = elastic(&law, stressed);
            let stress = 11.0 * activation + 4.0 * (1.0 - stretch.powi(-6)) * (7.0 + 3.0 * square);
            assert_relative_eq!(still, 0.25 * stress / stretch, epsilon = 1e-9);
            assert_relative_eq!(slope, derivative(|volume| elastic(&law, volume)[0], stressed), max_relative = 1e-5);
            let expected = 0.15 * (1.0 + 2.0 * stretch.powi(-12)) * speed + 1.5 * push / square;
            assert_relative_eq!(moving(&law, stressed, inflow, inflow - rise / 4.0, 4.0)[0], expected, epsilon = 1e-9);
        }
    }
}
