//! The HLL flux between two states on one wall, the paper's (3.14). With the wave speeds s⁻ ≤ 0 ≤ s⁺,
//!
//! ```text
//! F = (s⁺ F(Uₗ) − s⁻ F(Uᵣ) + s⁺ s⁻ (Uᵣ − Uₗ))/(s⁺ − s⁻)        F(U) = (q, q²/A + K A0 Φ̃)
//! ```
//!
//! The fluctuations D± of the scheme are this flux less each side's own, and those own fluxes cancel
//! against the volume terms. So a cell sees the flux at its faces, less that of its steady profile.

use crate::math::lanes::Lanes;
use crate::math::pair::Pair;
use crate::model::tube_law::{AtFace, Law};

/// The flux through a face, and the state that stands on it.
#[derive(Clone, Copy)]
pub struct FaceFlux<V = f64> {
    pub flux: Pair<V>,
    pub state: Pair<V>,
}

/// HLL, with the least and the greatest wave speed of both sides.
#[inline(always)]
pub fn hll<V: Lanes, L: Law<V>>(wall: &L, left: Pair<V>, right: Pair<V>) -> FaceFlux<V> {
    hll_given([wall.at_face(left.a), wall.at_face(right.a)], left, right)
}

/// [`hll`], given the law at the two states.
#[inline(always)]
pub fn hll_given<V: Lanes>([l, r]: [AtFace<V>; 2], left: Pair<V>, right: Pair<V>) -> FaceFlux<V> {
    let (ul, ur) = (left.q * l.inv_area, right.q * r.inv_area);
    let zero = V::splat(0.0);
    let slow = (ul - l.c).min(ur - r.c).min(zero);
    let fast = (ul + l.c).max(ur + r.c).max(zero);
    let flux_left = Pair { a: left.q, q: left.q.fma(ul, l.pressure_flux) };
    let flux_right = Pair { a: right.q, q: right.q.fma(ur, r.pressure_flux) };
    let inv = (fast - slow).recip();
    // Written from the left, so that equal states give their own flux exactly.
    let wave = right.minus(left).fma(fast, flux_left.minus(flux_right));
    let middle = Pair::select(zero.below(fast), wave.fma(inv, left), right);
    FaceFlux { flux: wave.fma(slow * inv, flux_left), state: Pair::select(slow.below(zero), middle, left) }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;
    use proptest::prelude::*;

    use super::*;
    use crate::math::testing::seeded;
    use crate::model::testing::{exponents, state, wall};
    use crate::model::tube::Tube;

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn the_flux_is_upwind_or_that_of_the_state_between_the_two_waves(
            wall in wall(), law in exponents(), areas in [0.8..1.2, 0.8..1.2], machs in [-2.0..2.0, -2.0..2.0],
        ) {
            let tube = Tube::new(wall, law);
            let [left, right] = [0, 1].map(|side| state(&tube, areas[side], machs[side]));
            let flux = |state: Pair| Pair { a: state.q, q: tube.law.momentum(state.a, state.q) };
            let wave = |state: Pair, sign: f64| state.q / state.a + sign * tube.speed(state.a);
            let (slow, fast) = (wave(left, -1.0).min(wave(right, -1.0)), wave(left, 1.0).max(wave(right, 1.0)));
            let (expected, on_face) = if slow >= 0.0 {
                (flux(left), left)
            } else if fast <= 0.0 {
                (flux(right), right)
            } else {
                let between = right.times(fast).minus(left.times(slow)).minus(flux(right).minus(flux(left)));
                let between = between.times(1.0 / (fast - slow));
                (flux(right).plus(between.minus(right).times(fast)), between)
            };
            let found = hll(&tube.law, left, right);
            let found = [found.flux.a, found.flux.q, found.state.a, found.state.q];
            assert_relative_eq!(found[..], [expected.a, expected.q, on_face.a, on_face.q], epsilon = 1e-9);
            assert_eq!(hll(&tube.law, left, left).flux.a, left.q);
        }
    }
}
