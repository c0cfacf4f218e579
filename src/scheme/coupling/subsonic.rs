//! Junctions and terminals of the subsonic scheme. They are the paper's (4.2) to (4.6) with linear waves, so nothing
//! is iterated.
//!
//! Flows count outward, from the vessel into the node. An end passes the flow q* = (H − H*)/Z, where H is its
//! head Γ + Z·q and H* the joint's total pressure. At a terminal or a junction of equal static pressures, both
//! lose the u²/2 of the end's wall.

use super::{Condition, Reflection};
use crate::math::lanes::Lanes;
use crate::math::pair::Pair;
use crate::model::elasticity::Elasticity;
use crate::model::tube::Tube;
use crate::model::tube_law::{AnyLaw, Law};

/// What a vessel's end and its joint tell each other.
#[derive(Clone, Copy, bytemuck::Zeroable)]
#[repr(C)]
pub struct Characteristic<V> {
    /// Γ + Z·q at the face, in the middle of the end's step.
    pub head: V,
    pub impedance: V,
    /// The joint's answer: the mean flow over the end's step.
    pub passed: V,
    /// The rest is filled in only where the joint needs it. The face's flow, and the end cell's velocity.
    pub flow: V,
    pub velocity: V,
    /// How far Γ and q decrease in half the end's step.
    pub total_decrease: V,
    pub flow_decrease: V,
}

/// The wall at a vessel's very end.
#[derive(Clone, Copy)]
pub struct EndWall<V> {
    pub law: Elasticity,
    pub inv_k: V,
    pub inv_a0: V,
    pub pe: V,
    /// α/2.
    pub half_momentum: V,
}

impl<V: Lanes> EndWall<V> {
    #[inline(always)]
    pub fn inverse_area(&self, pressure: V) -> V {
        self.inv_a0 * self.law.inverse_area((pressure - self.pe) * self.inv_k)
    }

    /// α·u²/2 where the total pressure is `total`, by two fixed-point turns from the end cell's `velocity`.
    #[inline(always)]
    pub fn kinetic(&self, total: V, flow: V, velocity: V) -> V {
        let velocity = flow * self.inverse_area((velocity * self.half_momentum).fnma(velocity, total));
        let velocity = flow * self.inverse_area((velocity * self.half_momentum).fnma(velocity, total));
        velocity * velocity * self.half_momentum
    }
}

/// A [`Characteristic`] brought to the time at which its joint is solved.
#[derive(Clone, Copy, bytemuck::Zeroable)]
pub struct Arrival<V> {
    pub head: V,
    pub impedance: V,
    pub flow: V,
}

impl<V: Lanes> Characteristic<V> {
    /// The end `shift` half steps after the middle of its step. With a `wall`, the head is static.
    #[inline(always)]
    pub fn arrival(&self, shift: Option<V>, wall: Option<&EndWall<V>>) -> Arrival<V> {
        let mut head = self.head;
        let mut flow = self.flow;
        if let Some(shift) = shift {
            head = shift.fnma(self.impedance.fma(self.flow_decrease, self.total_decrease), head);
            flow = shift.fnma(self.flow_decrease, flow);
        }
        if let Some(wall) = wall {
            head = head - wall.kinetic(self.impedance.fnma(flow, head), flow, self.velocity);
        }
        Arrival { head, impedance: self.impedance, flow }
    }
}

/// Equal pressures and no net flow. Sets each end's flow and returns the pressure; the impedances are spent.
#[inline(always)]
pub fn junction<V: Lanes>(ends: &mut [Arrival<V>]) -> V {
    // Heads count from the first end's, which keeps their differences clear of round-off.
    let datum = ends[0].head;
    if let [first, second, third] = ends {
        // The same over one common denominator, as most junctions are forks and divisions are slow.
        let rises = [second.head - datum, third.head - datum];
        let across = rises[0] - rises[1];
        let sum = second.impedance + third.impedance;
        let inverse = first.impedance.fma(sum, second.impedance * third.impedance).recip();
        second.flow = rises[0].fma(third.impedance, across * first.impedance) * inverse;
        third.flow = across.fnma(first.impedance, rises[1] * second.impedance) * inverse;
        first.flow = -(second.flow + third.flow);
        return first.flow.fnma(first.impedance, datum);
    }
    let mut admittance = V::splat(0.0);
    let mut excess = V::splat(0.0);
    for end in ends.iter_mut() {
        end.head = end.head - datum;
        end.impedance = end.impedance.recip();
        admittance = admittance + end.impedance;
        excess = end.head.fma(end.impedance, excess);
    }
    let shared = excess / admittance;
    for end in ends {
        end.flow = (end.head - shared) * end.impedance;
    }
    datum + shared
}

/// The flow that meets a `condition` on pressure and flow.
#[inline(always)]
pub fn terminal<V: Lanes>(end: &Arrival<V>, condition: &Condition<V>) -> V {
    (condition.pressure * end.head - condition.goal) / condition.pressure.fma(end.impedance, condition.flow)
}

/// The flow at which the entering invariant has changed by −`coefficient` times the leaving one. That is
/// (1 + coefficient)(u − v) = (1 − coefficient) ∫ c/A dA, here linearised about the arriving state.
#[inline(always)]
pub fn reflection<V: Lanes>(end: &Arrival<V>, wall: &EndWall<V>, law: &AnyLaw<V>, about: &Reflection<V>) -> V {
    let inv_area = wall.inverse_area(end.impedance.fnma(end.flow, end.head));
    let z = inv_area.inv_root4();
    let u = end.flow * inv_area;
    let slowness = law.at_root(z).c.recip();
    let shut = about.coefficient + 1.0;
    let open = -about.coefficient + 1.0;
    let miss = open * law.wave(about.root, z) - shut * (u - about.v);
    let area_fall = end.impedance * slowness;
    end.flow + miss / (shut * (u * slowness).fma(area_fall, inv_area) + open * area_fall)
}

/// An outer `state` is a cell beyond the end: it gives its own head. The wave between the two states has the mean of
/// their impedances, to second order.
pub fn outer(tube: &Tube, state: Pair, inner_impedance: f64) -> Condition {
    let impedance = 0.5 * (tube.speed(state.a) / state.a + inner_impedance);
    Condition {
        pressure: 1.0,
        flow: impedance,
        velocity: 0.0,
        goal: tube.head(state.a, state.q, 1.0).0 - impedance * state.q,
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;
    use proptest::prelude::*;

    use super::*;
    use crate::math::testing::seeded;
    use crate::model::testing::{exponents, state, wall};
    use crate::model::wall::{Exponents, Wall};

    fn end_wall(wall: Wall, law: Exponents) -> EndWall<f64> {
        EndWall {
            law: Elasticity::new(law),
            inv_k: 1.0 / wall.k,
            inv_a0: 1.0 / wall.a0,
            pe: wall.pe,
            half_momentum: 0.5,
        }
    }

    fn characteristic(tube: &Tube, Pair { a, q }: Pair) -> Characteristic<f64> {
        let impedance = tube.speed(a) / a;
        let head = tube.head(a, q, 1.0).0 + impedance * q;
        Characteristic {
            head,
            impedance,
            passed: 0.0,
            flow: q,
            velocity: 1.05 * q / a,
            total_decrease: 0.3,
            flow_decrease: 0.02,
        }
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn a_junction_has_one_pressure_and_no_net_flow(characteristics in prop::collection::vec([-9.0..9.0, 0.1..9.0], 2..7)) {
            let mut ends: Vec<_> = characteristics.iter().map(|&[head, impedance]| Arrival { head, impedance, flow: 0.0 }).collect();
            let pressure: f64 = junction(&mut ends);
            assert_relative_eq!(ends.iter().map(|end| end.flow).sum::<f64>(), 0.0, epsilon = 1e-12);
            for (end, [head, impedance]) in ends.iter().zip(characteristics) {
                assert_relative_eq!(head - impedance * end.flow, pressure, epsilon = 1e-12);
            }
        }

        #[test]
        fn a_terminal_meets_its_condition(head in -9.0..9.0, impedance in 0.1..9.0, r in 0.0..9.0, goal in -9.0..9.0) {
            for (pressure, flow) in [(1.0, r), (0.0, 1.0)] {
                let q = terminal(&Arrival { head, impedance, flow: 0.0 }, &Condition { pressure, flow, velocity: 0.0, goal });
                assert_relative_eq!(pressure * (head - impedance * q) - flow * q, goal, epsilon = 1e-11);
            }
        }

        #[test]
        fn an_arrival_moves_with_its_falls_and_can_be_static(wall in wall(), law in exponents(), mach in -0.2..0.2, shift in -1.0..1.0) {
            let tube = Tube::new(wall, law);
            let state = state(&tube, 1.1, mach);
            let characteristic = characteristic(&tube, state);
            let pressure = |end: Arrival<f64>| end.head - end.impedance * end.flow;
            let later = characteristic.arrival(Some(shift), None);
            let total = tube.head(state.a, state.q, 1.0).0;
            assert_relative_eq!([pressure(later), later.flow][..], [total - 0.3 * shift, state.q - 0.02 * shift], epsilon = 1e-12);
            // Each turn leaves M² of the error, which starts as a tenth of u²/2.
            let limit = 0.07 * (state.q / state.a).powi(2) * f64::powi(mach, 4) + 1e-12;
            assert_relative_eq!(pressure(characteristic.arrival(None, Some(&end_wall(wall, law)))), tube.pressure(state.a), epsilon = limit);
        }

        #[test]
        fn a_small_wave_is_reflected_in_its_ratio(wall in wall(), law in exponents(), coefficient in -1.0..1.0) {
            let tube = Tube::new(wall, law);
            let rest = state(&tube, 1.1, 0.0);
            let impedance = tube.speed(1.1 * wall.a0) / (1.1 * wall.a0);
            let end = Arrival { head: tube.pressure(rest.a) + 2e-4 * impedance, impedance, flow: 1e-4 };
            let q = reflection(&end, &end_wall(wall, law), &tube.law, &Reflection::about(coefficient, rest));
            assert_relative_eq!(q / 1e-4, 1.0 - coefficient, epsilon = 1e-3);
        }

        #[test]
        fn an_outer_state_passes_its_own_flow_and_sends_back_no_wave(wall in wall(), law in exponents(), mach in -0.5..0.5) {
            let tube = Tube::new(wall, law);
            let state = state(&tube, 1.1, mach);
            let mut end = characteristic(&tube, state).arrival(None, None);
            end.head += 2.0 * end.impedance * 0.01;
            assert_relative_eq!(terminal(&end, &outer(&tube, state, end.impedance)), state.q + 0.01, epsilon = 1e-11);
        }
    }
}
