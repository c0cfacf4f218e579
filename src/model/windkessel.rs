//! The three-element Windkessel (Westerhof, Lankhaar and Westerhof, doi:10.1007/s11517-008-0359-2):
//!
//! ```text
//! p ──R1──┬──R2── venous        p = P + R1·q
//!         C                     C dP/dt = q − (P − venous)/R2
//! ```

use super::dimension::Range::{NotNegative, Positive};
use super::lumped::{Capacitor, Change, Dynamics, Euler, Ladder, Load, Statics, law};
use crate::math::lanes::Lanes;

law! {
    /// A resistance, a capacitor, and a second resistance.
    pub struct Windkessel as "windkessel" {
        /// The proximal resistance; may be 0.
        r1: RESISTANCE, NotNegative;
        /// The compliance.
        c: COMPLIANCE, Positive;
        /// The distal resistance.
        r2: RESISTANCE, Positive;
    }
    state ["capacitor_pressure"];
}

impl<V: Lanes> Dynamics<V> for Windkessel<V> {
    /// The capacitor empties through R2, and through R1 and the vessel.
    #[inline(always)]
    fn is_faster(&self, span: V, impedance: V) -> V::Mask {
        let proximal = self.r1 + impedance;
        (self.c * proximal * self.r2).below(span * (proximal + self.r2))
    }

    #[inline(always)]
    fn step(&self, state: &[V], euler: Euler<V>, changes: &mut [Change<V>]) -> Load<V> {
        let (Euler { span, implicit, venous }, pressure, drain) = (euler, state[0], self.r2.recip());
        let gain = span / V::select(implicit, span.fma(drain, self.c), self.c);
        let drift = gain * drain * (venous - pressure);
        changes[0] = Change { drift, gain };
        Load {
            pressure: V::select(implicit, drift + pressure, pressure),
            resistance: V::select(implicit, self.r1 + gain, self.r1),
        }
    }
}

impl Statics for Windkessel {
    fn ladder(&self) -> Ladder {
        Ladder { capacitors: vec![Capacitor { resistance: self.r1, compliance: self.c, variable: 0 }], distal: self.r2 }
    }

    fn settle(&self, pressure: f64, venous: f64, state: &mut [f64]) {
        state[0] = venous + (pressure - venous) * self.r2 / (self.r1 + self.r2);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn its_time_constant_is_that_of_both_ways_out() {
        // C·(R2 ∥ (R1 + Z)) = 0.5·(6 ∥ 3) = 1.
        let law = Windkessel { r1: 1.0, c: 0.5, r2: 6.0 };
        assert!(law.is_faster(1.001, 2.0) && !law.is_faster(0.999, 2.0));
    }
}
