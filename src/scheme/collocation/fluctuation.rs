//! The HLL flux between two states on one wall.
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
