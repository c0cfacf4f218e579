//! A compartment: a volume that gives its node a pressure. With the activation e from 0 to 1, it is the chamber of
//! Suga and Sagawa (doi:10.1161/01.RES.35.1.117):
//!
//! ```text
//! p = outside + e·Emax·v + (1 − e)·Emin·f(v)        v = V − V0 − e·shift
//! ```
//!
//! f(v) is v; or s·(exp(v/s) − 1); or, for veins that hold no more than s, (2s/π)·tan(πv/2s), as in Heldt and others
//! (doi:10.1152/japplphysiol.00241.2001). A chamber that resists suction has that tangent for v < 0 alone.
//!
//! One with an unstressed volume cannot be emptied: over the last [`LEAST_FILLING`] of that, its pressure falls by [`SUCTION`].

use std::f64::consts::FRAC_PI_2;

use super::sphere::{self, Shell};
use crate::math::lanes::{Lanes, Mask};
use crate::math::numbers::numbers;

/// Beyond these values of v/s the curves go on straight, so that Newton's method meets no pole and no overflow.
pub const STEEPEST: f64 = 16.0;
pub const FULLEST: f64 = 0.999;
/// A share of the stated unstressed volume, and a pressure in Pa.
const LEAST_FILLING: f64 = 0.01;
const SUCTION: f64 = 1e6;

/// The numbers are shared with the shaders.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum NodeKind {
    /// It holds no volume.
    #[default]
    Bare,
    /// Its pressure is prescribed.
    Pinned,
    Linear,
    Exponential,
    Limited,
    LimitedBelow,
    /// The law of [`sphere`].
    Sphere,
}

numbers! {
    /// A node of a circuit. Where a signal drives a value, this holds its mean.
    pub struct Compartment {
        min_elastance,
        max_elastance,
        /// s.
        bend_volume,
        unstressed_volume,
        shift,
        activation,
        /// The external one, or the prescribed one.
        pressure,
        /// What the modes have added to the external one.
        forced,
        /// The share of another node's pressure that adds to the external one.
        share,
        /// Prescribed.
        inflow,
        /// Below this volume its walls have met, and it has this further elastance.
        least_volume,
        empty_elastance,
        /// A sphere's W2/(W1 + W2), and its wall's resistance and inertance at V0.
        second_modulus,
        wall_resistance,
        wall_inertance,
    }
}

impl NodeKind {
    pub fn holds_volume(self) -> bool {
        !matches!(self, Self::Bare | Self::Pinned)
    }
}

impl<V: Lanes> Compartment<V> {
    /// The pressure outside it, but for that of another node.
    #[inline(always)]
    pub fn outside(&self) -> V {
        self.pressure + self.forced
    }

    /// That of a sphere.
    #[inline(always)]
    pub fn shell(&self) -> Shell<V> {
        Shell {
            volume: self.bend_volume,
            elastance: self.min_elastance,
            tension: self.max_elastance * self.activation,
            second_modulus: self.second_modulus,
            resistance: self.wall_resistance,
            inertance: self.wall_inertance,
        }
    }

    /// The pressure over that outside, and its derivative, at the volume V0 + `stressed`.
    #[inline(always)]
    pub fn transmural(&self, kind: NodeKind, stressed: V) -> [V; 2] {
        if kind == NodeKind::Sphere {
            return sphere::elastic(&self.shell(), stressed);
        }
        let volume = stressed - self.activation * self.shift;
        let mut curve = volume;
        let mut slope = V::splat(1.0);
        if kind != NodeKind::Linear {
            [curve, slope] = bend(kind, volume / self.bend_volume);
            curve = curve * self.bend_volume;
        }
        let active = self.activation * self.max_elastance;
        let passive = (-self.activation + 1.0) * self.min_elastance;
        let excess = (stressed + self.unstressed_volume - self.least_volume).min(V::splat(0.0));
        let empty = V::select(excess.below(V::splat(0.0)), self.empty_elastance, V::splat(0.0));
        [active * volume + passive * curve + empty * excess, active + passive * slope + empty]
    }
}

/// Up to π/2, by its series. It uses no fused operation, so that one lane by itself has the bits that it has in a vector.
#[inline(always)]
fn sine<V: Lanes>(x: V) -> V {
    const TERMS: [f64; 12] = {
        let mut terms = [1.0; 12];
        let mut k = 1;
        while k < terms.len() {
            terms[k] = -terms[k - 1] / (2 * k * (2 * k + 1)) as f64;
            k += 1;
        }
        terms
    };
    // Estrin's scheme, whose parts do not wait for each other.
    let x2 = x * x;
    let x4 = x2 * x2;
    let mut parts = [x; 3];
    for (part, terms) in parts.iter_mut().zip(TERMS.as_chunks::<4>().0) {
        *part = (x2 * terms[3] + terms[2]) * x4 + (x2 * terms[1] + terms[0]);
    }
    let x8 = x4 * x4;
    x * ((parts[2] * x8 + parts[1]) * x8 + parts[0])
}

/// f and f′ for s = 1. A slack exponential wall keeps a trace of its elastance.
#[inline(always)]
fn bend<V: Lanes>(kind: NodeKind, x: V) -> [V; 2] {
    let most = if kind == NodeKind::Exponential { STEEPEST } else { FULLEST };
    if kind == NodeKind::LimitedBelow && !x.below(V::splat(0.0)).any() {
        return [x, V::splat(1.0)];
    }
    let within = x.max(V::splat(-most)).min(V::splat(if kind == NodeKind::LimitedBelow { 0.0 } else { most }));
    let [value, slope] = if kind == NodeKind::Exponential {
        [V::from_fn(|lane| within.lane(lane).exp_m1()), V::from_fn(|lane| within.lane(lane).exp())]
    } else {
        let tangent = sine(within * FRAC_PI_2) / sine((-within.abs() + 1.0) * FRAC_PI_2);
        [tangent * (1.0 / FRAC_PI_2), tangent * tangent + 1.0]
    };
    [value + slope * (x - within), slope]
}

impl Compartment {
    /// One in SI with this unstressed `volume`, and nothing else.
    pub fn holding(volume: f64) -> Self {
        let least_volume = LEAST_FILLING * volume;
        let empty_elastance = if volume > 0.0 { SUCTION / least_volume } else { 0.0 };
        Self { unstressed_volume: volume, least_volume, empty_elastance, ..Self::default() }
    }

    /// The sphere that has this `shell` when it is fully active.
    pub fn sphere(shell: Shell<f64>) -> Self {
        Self {
            min_elastance: shell.elastance,
            max_elastance: shell.tension,
            bend_volume: shell.volume,
            second_modulus: shell.second_modulus,
            wall_resistance: shell.resistance,
            wall_inertance: shell.inertance,
            ..Self::holding(shell.volume)
        }
    }

    /// The volume with this transmural `pressure`.
    pub fn volume_at(&self, kind: NodeKind, pressure: f64) -> f64 {
        // From the slack state, where Newton's method falls to the root without passing it twice.
        let mut stressed = self.activation * self.shift;
        for _ in 0..100 {
            let [found, slope] = self.transmural(kind, stressed);
            let step = (pressure - found) / slope;
            stressed += step;
            if step.abs() <= 1e-15 * stressed.abs() {
                break;
            }
        }
        self.unstressed_volume + stressed
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;
    use proptest::prelude::*;

    use super::*;
    use crate::math::testing::{derivative, seeded};

    fn chamber(activation: f64) -> Compartment {
        let [min_elastance, max_elastance, bend_volume, unstressed_volume, shift] = [0.5, 7.0, 2.0, 3.0, -0.25];
        Compartment {
            min_elastance,
            max_elastance,
            bend_volume,
            unstressed_volume,
            shift,
            activation,
            ..Default::default()
        }
    }

    #[test]
    fn each_law_has_its_formula() {
        let pressure = |kind, activation| chamber(activation).transmural(kind, 1.0)[0];
        assert_relative_eq!(pressure(NodeKind::Linear, 0.4), (0.5 + 0.4 * 6.5) * 1.1);
        assert_relative_eq!(pressure(NodeKind::Exponential, 0.0), 0.5f64.exp() - 1.0);
        assert_relative_eq!(pressure(NodeKind::Limited, 0.0), 1.0 / FRAC_PI_2);
        assert_relative_eq!(
            bend(NodeKind::Limited, -0.99)[0],
            -(0.99 * FRAC_PI_2).tan() / FRAC_PI_2,
            max_relative = 1e-13
        );
        assert_relative_eq!(pressure(NodeKind::LimitedBelow, 0.0), 0.5);
        assert_relative_eq!(chamber(0.0).transmural(NodeKind::LimitedBelow, -1.0)[0], -1.0 / FRAC_PI_2);
        assert_relative_eq!(pressure(NodeKind::Limited, 1.0), 7.0 * 1.25);
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn the_slope_and_the_inverse_fit_the_law(kind in 0..4usize, activation in 0.0..1.0, stressed in -1.7..1.7) {
            let kind = [NodeKind::Linear, NodeKind::Exponential, NodeKind::Limited, NodeKind::LimitedBelow][kind];
            let law = chamber(activation);
            let [pressure, slope] = law.transmural(kind, stressed);
            assert_relative_eq!(slope, derivative(|v| law.transmural(kind, v)[0], stressed), max_relative = 1e-5);
            assert_relative_eq!(law.volume_at(kind, pressure), 3.0 + stressed, epsilon = 1e-11);
        }
    }
}
