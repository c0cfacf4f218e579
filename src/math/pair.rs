//! The two unknowns of a cell.

use crate::math::lanes::Lanes;

/// An area and a flow, or the fluxes of the two.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Pair<V = f64> {
    pub a: V,
    pub q: V,
}

impl<V: Lanes> Pair<V> {
    #[inline(always)]
    pub fn splat(a: f64, q: f64) -> Self {
        Self { a: V::splat(a), q: V::splat(q) }
    }

    #[inline(always)]
    pub fn select(mask: V::Mask, yes: Self, no: Self) -> Self {
        Self { a: V::select(mask, yes.a, no.a), q: V::select(mask, yes.q, no.q) }
    }

    /// See [`Lanes::replace`].
    #[inline(always)]
    pub fn replace(&mut self, mask: V::Mask, new: Self) {
        self.a.replace(mask, new.a);
        self.q.replace(mask, new.q);
    }

    /// `self · factor + other`.
    #[inline(always)]
    pub fn fma(self, factor: V, other: Self) -> Self {
        Self { a: self.a.fma(factor, other.a), q: self.q.fma(factor, other.q) }
    }

    #[inline(always)]
    pub fn plus(self, other: Self) -> Self {
        Self { a: self.a + other.a, q: self.q + other.q }
    }

    #[inline(always)]
    pub fn minus(self, other: Self) -> Self {
        Self { a: self.a - other.a, q: self.q - other.q }
    }

    #[inline(always)]
    pub fn times(self, factor: V) -> Self {
        Self { a: self.a * factor, q: self.q * factor }
    }

    #[inline(always)]
    pub fn lane(&self, lane: usize) -> Pair {
        Pair { a: self.a.lane(lane), q: self.q.lane(lane) }
    }

    #[inline(always)]
    pub fn set_lane(&mut self, lane: usize, value: Pair) {
        self.a.set_lane(lane, value.a);
        self.q.set_lane(lane, value.q);
    }
}
