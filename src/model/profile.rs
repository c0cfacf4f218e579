//! What a vessel's velocity profile may add to the plain equations: a momentum factor α, and a loss that a forward flow
//! meets along its whole length. Both are those of svOneDSolver (Wan and others, doi:10.1080/10255840290010670).
//!
//! ```text
//! ∂q/∂t + ∂(α·q²/A)/∂x + (A/ρ) ∂p/∂x = g·A − F·q/A        F = max(f, f′ + k·q) for q > 0, and else f
//! ```
//!
//! With Γ = p + α·u²/2, that is ∂u/∂t + ∂Γ/∂x = g − F·q/A² + (α − 1)·(u/A)·∂A/∂t.

use crate::math::lanes::Lanes;
use crate::math::numbers::numbers;

/// A flow is forward from this on. F jumps there, so at 0 the sign of round-off would decide it in a vessel at rest.
pub const FORWARD: f64 = 1e-9;

numbers! {
    /// All are 0 in a plain vessel.
    pub struct VelocityProfile {
        /// α − 1.
        excess,
        /// f′ and k.
        linear,
        quadratic,
    }
}

impl<V: Lanes> VelocityProfile<V> {
    /// F, where the `plain` friction is f.
    #[inline(always)]
    pub fn friction(&self, plain: V, flow: V) -> V {
        V::select(V::splat(FORWARD).below(flow), plain.max(self.quadratic.fma(flow, self.linear)), plain)
    }
}

impl VelocityProfile {
    pub fn is_plain(&self) -> bool {
        self.excess == 0.0 && self.linear == 0.0 && self.quadratic == 0.0
    }

    /// α.
    pub fn momentum(&self) -> f64 {
        1.0 + self.excess
    }

    /// The flow that has the same Γ, and the same critical area, where α is 1.
    pub fn plain_flow(&self, flow: f64) -> f64 {
        flow * self.momentum().sqrt()
    }

    /// With its friction times a `factor`.
    pub fn times(self, factor: f64) -> Self {
        Self { linear: self.linear * factor, quadratic: self.quadratic * factor, ..self }
    }
}
