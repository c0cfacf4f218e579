//! The three-element Windkessel: p = P + R1·q, and C dP/dt = q − (P − `venous`)/R2.
//! Westerhof, Lankhaar and Westerhof, doi:10.1007/s11517-008-0359-2.

use crate::math::lanes::Lanes;

/// The capacitor, with `drain` = 1/R2.
#[derive(Clone, Copy)]
pub struct Capacitor<V = f64> {
    pub capacity: V,
    pub drain: V,
    pub venous: V,
}

impl<V: Lanes> Capacitor<V> {
    /// Where it settles within `dt`, when it is fed through `resistance`.
    #[inline(always)]
    pub fn is_faster(&self, dt: V, resistance: V) -> V::Mask {
        (self.capacity * resistance).below(dt * self.drain.fma(resistance, V::splat(1.0)))
    }

    /// Backward Euler over `span`: the pressure rises by `gain`·q + `drift`. Returns the gain and the drift.
    #[inline(always)]
    pub fn implicit_step(&self, pressure: V, span: V) -> (V, V) {
        let gain = span / span.fma(self.drain, self.capacity);
        (gain, gain * self.drain * (self.venous - pressure))
    }
}
