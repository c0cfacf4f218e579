//! The subsonic scheme in one cell and at one face. [`super`] has the equations and their source.
//!
//! ```text
//! at a face   q* = ((Γ + Z·q)ₗ − (Γ − Z·q)ᵣ)/(Zₗ + Zᵣ)        Z = c/(A√ι) + R
//! in a cell   A falls by Δt·(q*ᵣ − q*ₗ)/Δx, and u by ι·Δt·(Γ*ᵣ − Γ*ₗ + 2R·q)/Δx
//! ```

use crate::math::lanes::Lanes;
use crate::model::elasticity::Elasticity;
use crate::model::wall::{Exponents, Wall};

/// The scheme holds up to this share of the wave speed, at the narrowest point of a cell.
pub const MACH_LIMIT: f64 = 0.75;

/// A cell's wall, as means over the cell.
#[derive(Clone, Copy, Debug, Default)]
pub struct Means {
    /// One wall with the cell's volume and compliance.
    pub wall: Wall,
    /// ι = 1/(⟨A0⟩⟨1/A0⟩): the velocity q/A over the mean velocity.
    pub inertia: f64,
    /// D = f (Δx/2) ⟨A0⟩² ⟨1/A0²⟩: half the cell has the resistance D/A².
    pub drag: f64,
    /// F = ⟨g⟩ Δx/2, gravity's work over half the cell.
    pub fall: f64,
    /// The Mach number at the narrowest point over that of the means, at rest.
    pub throat: f64,
}

impl Means {
    /// The Mach number of the means at which the narrowest point reaches [`MACH_LIMIT`]. Suction narrows a throat
    /// further: at one total pressure, an artery's flow goes as M/(1 + M²/4)^2.5.
    pub fn mach_limit(&self) -> f64 {
        let widening = |mach: f64| {
            let x = 1.0 + 0.25 * mach * mach;
            x * x * x.sqrt()
        };
        if self.throat == 1.0 {
            return MACH_LIMIT;
        }
        let flow = MACH_LIMIT / (widening(MACH_LIMIT) * self.throat);
        (0..4).fold(MACH_LIMIT / self.throat, |mach, _| flow * widening(mach))
    }
}

/// What a step needs of a cell's wall.
#[derive(Clone, Copy)]
pub struct Cell<V> {
    pub k: V,
    pub a0: V,
    /// Less gravity's work up to the centre.
    pub pe: V,
    /// D/A0².
    pub resistance: V,
    /// c/(A√ι) at A0.
    pub impedance: V,
    /// 1/(A0 Δx): the strain of a unit of volume.
    pub per_volume: V,
    /// ι/Δx: the velocity of a unit of impulse.
    pub per_impulse: V,
}

/// A cell at the start of a step.
#[derive(Clone, Copy)]
pub struct Centre<V> {
    /// Γ.
    pub total: V,
    /// R·q, which friction takes from a steady Γ over half the cell.
    pub loss: V,
    pub flow: V,
    /// R, of half the cell.
    pub resistance: V,
    /// c/(A√ι), which is Z without R.
    pub impedance: V,
    /// ∂p/∂a.
    pub stiffness: V,
}

/// Γ and q, the variables that are reconstructed; or changes in them.
#[derive(Clone, Copy)]
pub struct TotalAndFlow<V> {
    pub total: V,
    pub flow: V,
}

/// A cell half a step on.
pub struct Prediction<V> {
    /// Γ + Z·q at the right face, and Γ − Z·q at the left.
    pub forward: V,
    pub backward: V,
    /// Z.
    pub impedance: V,
    /// How far Γ and q have fallen since the start of the step.
    pub decrease: TotalAndFlow<V>,
    /// The velocity after the step is `velocity` plus `gain` times the sum of the two faces' flows.
    pub velocity: V,
    pub gain: V,
}

impl Cell<f64> {
    pub fn new(means: &Means, Exponents { m, n }: Exponents, dx: f64, work: f64) -> Self {
        let Wall { k, a0, pe } = means.wall;
        Self {
            k,
            a0,
            pe: pe - work,
            resistance: means.drag / (a0 * a0),
            impedance: (k * (m - n) / means.inertia).sqrt() / a0,
            per_volume: 1.0 / (a0 * dx),
            per_impulse: means.inertia / dx,
        }
    }
}

impl<V: Lanes> Cell<V> {
    #[inline(always)]
    pub fn area(&self, strain: V) -> V {
        self.a0.fma(strain, self.a0)
    }

    #[inline(always)]
    pub fn centre(&self, law: Elasticity, strain: V, velocity: V) -> Centre<V> {
        let response = law.response(strain);
        let (flow, resistance) = (self.area(strain) * velocity, self.resistance * response.inverse * response.inverse);
        Centre {
            total: self.k.fma(response.phi, (velocity * 0.5).fma(velocity, self.pe)),
            loss: resistance * flow,
            flow,
            resistance,
            impedance: self.impedance * response.impedance,
            stiffness: self.k * response.slope,
        }
    }

    /// (|u| + c√ι)/Δx. Friction does not limit the step.
    #[inline(always)]
    pub fn rate(&self, centre: &Centre<V>, strain: V, velocity: V) -> V {
        velocity.abs().fma(self.per_volume * self.a0, centre.impedance * self.area(strain) * self.per_impulse)
    }

    /// `slope` is over half the cell. Damping it by 1 − R/Z keeps the narrowest vessels stable.
    #[inline(always)]
    pub fn predict(&self, centre: &Centre<V>, strain: V, velocity: V, slope: TotalAndFlow<V>, dt: V) -> Prediction<V> {
        let impedance = centre.impedance + centre.resistance;
        let (slope_total, push) = (slope.total * centre.impedance / impedance, dt * self.per_impulse);
        // The decreases of the strain and of the velocity, and what each takes from the flow.
        let (emptying, slowing) = (dt * self.per_volume * slope.flow, push * slope_total);
        let (by_area, by_velocity) = (velocity * self.a0 * emptying, self.area(strain) * slowing);
        let decrease =
            TotalAndFlow { total: centre.stiffness.fma(emptying, velocity * slowing), flow: by_area + by_velocity };
        let (flow, loss) = (centre.flow - decrease.flow, centre.resistance.fma(by_area - by_velocity, centre.loss));
        let (even, odd) =
            (impedance.fma(slope.flow, centre.total - decrease.total), impedance.fma(flow, slope_total - loss));
        let gain = push * centre.impedance;
        Prediction {
            forward: even + odd,
            backward: even - odd,
            impedance,
            decrease,
            velocity: gain.fma(flow, slowing).fnma(V::splat(2.0), velocity),
            gain,
        }
    }
}

/// The flow through a face, from the heads and impedances of the cells on its left and right.
#[inline(always)]
pub fn face_flow<V: Lanes>(forward: V, backward: V, impedances: [V; 2]) -> V {
    (forward - backward) / (impedances[0] + impedances[1])
}

/// Where the flow is below `limit` times the wave speed. A NaN is not.
#[inline(always)]
pub fn is_subsonic<V: Lanes>(centre: &Centre<V>, strain: V, velocity: V, limit: V) -> V::Mask {
    (velocity * velocity).below(limit * limit * centre.stiffness.fma(strain, centre.stiffness))
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;
    use proptest::prelude::*;

    use super::*;
    use crate::math::testing::{derivative, seeded};
    use crate::model::testing::{exponents, state, wall};
    use crate::model::tube::Tube;

    proptest! {
        #![proptest_config(seeded())]

        /// In half a step A falls by q′, and u by Γ′, as the equations say; the faces have the values at that time.
        #[test]
        fn the_prediction_follows_the_equations(wall in wall(), law in exponents(), mach in -0.5..0.5, slopes in [-1.0..1.0, -0.1..0.1], drag in 0.0..0.5) {
            let (tube, dx, dt) = (Tube::new(wall, law), 0.5, 0.01);
            let means = Means { wall, inertia: 0.8, drag, throat: 1.0, ..Means::default() };
            let (cell, state) = (Cell::new(&means, law, dx, 0.7), state(&tube, 1.1, mach));
            let (u, slope) = (state.q / state.a, TotalAndFlow { total: slopes[0], flow: slopes[1] });
            let centre = cell.centre(Elasticity::new(law), 0.1, u);
            // Friction takes the share R/Z of a slope in Γ.
            let given = TotalAndFlow { total: slope.total * (1.0 + centre.resistance / centre.impedance), ..slope };
            let found = cell.predict(&centre, 0.1, u, given, dt);
            let later = |t: f64| (state.a - t * slope.flow / (0.5 * dx), u - t * 0.8 * slope.total / (0.5 * dx));
            let total = |t: f64| tube.pressure(later(t).0) + 0.5 * later(t).1.powi(2) - 0.7;
            let half_step = |f: &dyn Fn(f64) -> f64| f(0.0) + 0.5 * dt * derivative(f, 0.0);
            let (total, flow, z) = (half_step(&total), half_step(&|t| later(t).0 * later(t).1), found.impedance);
            let loss = half_step(&|t| drag * later(t).1 / later(t).0);
            assert_relative_eq!(found.forward, total + slope.total - loss + z * (flow + slope.flow), epsilon = 1e-9);
            assert_relative_eq!(found.backward, total - slope.total + loss - z * (flow - slope.flow), epsilon = 1e-9);
            assert_relative_eq!(found.velocity + found.gain * 2.0 * flow, later(dt).1, epsilon = 1e-9);
            let c = tube.speed(state.a);
            assert_relative_eq!(z - drag / state.a.powi(2), c / state.a / 0.8f64.sqrt(), max_relative = 1e-3);
            assert_relative_eq!(cell.rate(&centre, 0.1, u), (u.abs() + c * 0.8f64.sqrt()) / dx, max_relative = 1e-3);
            let subsonic = |share: f64| is_subsonic(&centre, 0.1, u, share * f64::abs(mach));
            assert!(subsonic(1.001) && !subsonic(0.999) && !is_subsonic(&centre, 0.1, f64::NAN, 1.0));
        }

        #[test]
        fn at_its_limit_a_cell_has_the_limit_in_its_throat(wall in wall(), throat in 1.0..5.0f64) {
            let tubes = [wall, Wall { a0: wall.a0 / throat, ..wall }].map(|wall| Tube::new(wall, Exponents::ARTERY));
            let narrow = state(&tubes[1], 1.0, MACH_LIMIT);
            let area = tubes[0].subsonic_area(narrow.q, tubes[1].head(narrow.a, narrow.q, 1.0).0, wall.a0);
            let mach = narrow.q / area / tubes[0].speed(area);
            assert_relative_eq!(Means { throat, ..Means::default() }.mach_limit(), mach, max_relative = 0.015);
        }
    }
}
