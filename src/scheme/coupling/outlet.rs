//! A Windkessel in time. Over one Euler step it is linear in the flow q that it receives, and both schemes build their
//! rules from such steps.

use super::Condition;
use crate::math::lanes::Lanes;
use crate::model::windkessel::Windkessel;

/// The vessel's end meets p = `pressure` + `resistance`·q, and the capacitor's pressure rises by `drift` + `gain`·q.
#[derive(Clone, Copy, bytemuck::Zeroable)]
pub struct EulerStep<V> {
    pub pressure: V,
    pub resistance: V,
    pub drift: V,
    pub gain: V,
}

/// Where the capacitor empties within `span`: through R2, and through R1 and a vessel of this `impedance`.
#[inline(always)]
pub fn is_faster<V: Lanes>(outlet: &Windkessel<V>, span: V, impedance: V) -> V::Mask {
    let proximal = outlet.r1 + impedance;
    (outlet.c * proximal * outlet.r2).below(span * (proximal + outlet.r2))
}

/// From the capacitor's `pressure`: backward in the `implicit` lanes, and forward in the others.
#[inline(always)]
pub fn euler_step<V: Lanes>(
    outlet: &Windkessel<V>,
    pressure: V,
    venous: V,
    span: V,
    implicit: V::Mask,
) -> EulerStep<V> {
    let drain = outlet.r2.recip();
    let gain = span / V::select(implicit, span.fma(drain, outlet.c), outlet.c);
    let drift = gain * drain * (venous - pressure);
    EulerStep {
        pressure: V::select(implicit, drift + pressure, pressure),
        resistance: V::select(implicit, outlet.r1 + gain, outlet.r1),
        drift,
        gain,
    }
}

/// The share of the subsonic scheme's step that is taken by backward Euler. A half gives the implicit midpoint rule, which
/// would let a fast outlet ring.
#[inline(always)]
pub fn implicit_share<V: Lanes>(outlet: &Windkessel<V>, dt: V, impedance: V) -> V {
    V::select(is_faster(outlet, dt, impedance), V::splat(1.0), V::splat(0.5))
}

/// A stage of collocation is forward, as the cells' is; or backward inside the face's solve, where the outlet is fast.
#[inline(always)]
pub fn stage_step<V: Lanes>(outlet: &Windkessel<V>, pressure: V, venous: V, dt: V, impedance: V) -> EulerStep<V> {
    euler_step(outlet, pressure, venous, dt, is_faster(outlet, dt + dt, impedance))
}

impl<V: Lanes> EulerStep<V> {
    /// The `condition` with what the end meets, in the given `lanes`.
    #[inline(always)]
    pub fn loaded(&self, condition: Condition<V>, lanes: V::Mask) -> Condition<V> {
        Condition {
            flow: V::select(lanes, self.resistance, condition.flow),
            goal: V::select(lanes, self.pressure, condition.goal),
            ..condition
        }
    }

    /// The capacitor's pressure after the whole step, of which this is the [`implicit_share`].
    #[inline(always)]
    pub fn after_step(&self, pressure: V, flow: V, share: V) -> V {
        self.gain.fma(flow, self.drift).fma(share.fnma(V::splat(2.0), V::splat(3.0)), pressure)
    }

    /// The same after a Runge-Kutta stage with this `blend`, in a step that began with the pressure `before`.
    #[inline(always)]
    pub fn after_stage(&self, pressure: V, flow: V, before: V, blend: f64) -> V {
        (self.gain.fma(flow, self.drift + pressure) - before) * blend + before
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const OUTLET: Windkessel = Windkessel { r1: 0.3, c: 0.5, r2: 2.0 };

    /// Under a constant flow q, the capacitor's pressure nears venous + R2·q as exp(−t/(R2·C)).
    #[test]
    fn the_midpoint_rule_is_of_second_order() {
        let error = |steps: u32| {
            let dt = 1.0 / f64::from(steps);
            let share = implicit_share(&OUTLET, dt, 1.0);
            let step =
                |pressure, _| euler_step(&OUTLET, pressure, 1.0, share * dt, true).after_step(pressure, 3.0, share);
            (0..steps).fold(0.0, step) - 7.0 * (1.0 - (-1f64).exp())
        };
        assert!((error(20) / error(40) - 4.0).abs() < 0.01);
    }

    #[test]
    fn its_time_constant_is_that_of_both_ways_out() {
        // C·(R2 ∥ (R1 + Z)) = 0.5·(6 ∥ 3) = 1.
        let outlet = Windkessel { r1: 1.0, c: 0.5, r2: 6.0 };
        assert!(is_faster(&outlet, 1.001, 2.0) && !is_faster(&outlet, 0.999, 2.0));
    }

    #[test]
    fn a_settled_outlet_stays_so_in_any_step() {
        let pressure = OUTLET.settled(5.6, 1.0);
        let flow = 2.0;
        for dt in [1e-3, 0.1, 100.0] {
            let step = stage_step(&OUTLET, pressure, 1.0, dt, 1.0);
            assert!((step.pressure + step.resistance * flow - 5.6).abs() < 1e-13);
            assert!((step.after_stage(pressure, flow, pressure, 0.5) - pressure).abs() < 1e-13);
        }
    }
}
