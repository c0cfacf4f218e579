//! What a [`VelocityProfile`] adds to a cell's step. A plain vessel takes none of it.
//!
//! The waves keep δΓ = ±Z δq, with c² + α(α − 1)u² for c². Z only sets the upwinding, so it stays that of c.

use super::cell::{Cell, Centre, Prediction};
use crate::math::lanes::Lanes;
use crate::model::profile::VelocityProfile;

/// Its friction is that over half the cell.
impl<V: Lanes> VelocityProfile<V> {
    /// The `plain` centre, with its Γ and its resistance.
    #[inline(always)]
    pub fn centre(&self, cell: &Cell<V>, plain: Centre<V>, strain: V, velocity: V) -> Centre<V> {
        let square = cell.area(strain) * cell.area(strain);
        let resistance = self.friction(plain.resistance * square, plain.flow) / square;
        let total = (self.excess * 0.5 * velocity).fma(velocity, plain.total);
        Centre { total, loss: resistance * plain.flow, resistance, ..plain }
    }

    /// What it adds to the cell's rate. Below the wave speed, αu + √(c² + α(α − 1)u²) is less than c + (2α − 1)u.
    #[inline(always)]
    pub fn rate(&self, cell: &Cell<V>, velocity: V) -> V {
        self.excess * 2.0 * velocity.abs() * cell.per_volume * cell.a0
    }

    /// Adds the term (α − 1)·(u/A)·∂A/∂t to the `plain` prediction from `centre`, whose flow has this `slope`. Returns it with
    /// the velocity that a unit of net outflow takes from the cell in the step.
    #[inline(always)]
    pub fn predict(
        &self,
        cell: &Cell<V>,
        centre: &Centre<V>,
        [strain, velocity]: [V; 2],
        slope: V,
        plain: Prediction<V>,
        dt: V,
    ) -> (Prediction<V>, V) {
        let (area, emptying) = (cell.area(strain), dt * cell.per_volume * slope);
        let by_area = velocity * cell.a0 * emptying;
        // How far u falls in half the step: by the slope of Γ, and by the new term.
        let (pushed, carried) = ((plain.decrease.flow - by_area) / area, self.excess * by_area / area);
        let (total, flow) = (velocity * (self.excess * (pushed + carried) + carried), area * carried);
        let odd = centre.impedance * flow;
        let mut next = plain;
        next.forward = next.forward - total - odd;
        next.backward = next.backward - total + odd;
        next.decrease.total = next.decrease.total + total;
        next.decrease.flow = next.decrease.flow + flow;
        next.velocity = next.velocity + next.gain * flow * 2.0;
        let halfway = (velocity - pushed - carried) / (strain - emptying + 1.0);
        (next, self.excess * halfway * dt * cell.per_volume)
    }
}
