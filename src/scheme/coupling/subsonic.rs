//! Junctions and terminals of the subsonic scheme. All are linear, so nothing is iterated.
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
pub struct Offer<V> {
    /// Γ + Z·q at the face, in the middle of the end's step.
    pub head: V,
    pub impedance: V,
    /// The joint's answer: the mean flow over the end's step.
    pub passed: V,
    /// The rest is filled in only where the joint needs it. The face's flow, and the end cell's velocity.
    pub flow: V,
    pub velocity: V,
    /// How far Γ and q fall in half the end's step.
    pub total_fall: V,
    pub flow_fall: V,
}

/// The wall at a vessel's very end.
#[derive(Clone, Copy)]
pub struct EndWall<V> {
    pub law: Elasticity,
    pub inv_k: V,
    pub inv_a0: V,
    pub pe: V,
}

impl<V: Lanes> EndWall<V> {
    #[inline(always)]
    pub fn inverse_area(&self, pressure: V) -> V {
        self.inv_a0 * self.law.inverse_area((pressure - self.pe) * self.inv_k)
    }

    /// u²/2 where the total pressure is `total`, by two fixed-point turns from the end cell's `velocity`.
    #[inline(always)]
    pub fn kinetic(&self, total: V, flow: V, velocity: V) -> V {
        let velocity = flow * self.inverse_area((velocity * 0.5).fnma(velocity, total));
        let velocity = flow * self.inverse_area((velocity * 0.5).fnma(velocity, total));
        velocity * velocity * 0.5
    }
}

/// An end at one moment.
#[derive(Clone, Copy, bytemuck::Zeroable)]
pub struct Arrival<V> {
    pub head: V,
    pub impedance: V,
    pub flow: V,
}

impl<V: Lanes> Offer<V> {
    /// The end `shift` half steps after the middle of its step. With a `wall`, the head is static.
    #[inline(always)]
    pub fn arrival(&self, shift: Option<V>, wall: Option<&EndWall<V>>) -> Arrival<V> {
        let (mut head, mut flow) = (self.head, self.flow);
        if let Some(shift) = shift {
            (head, flow) = (
                shift.fnma(self.impedance.fma(self.flow_fall, self.total_fall), head),
                shift.fnma(self.flow_fall, flow),
            );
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
    let (datum, mut admittance, mut excess) = (ends[0].head, V::splat(0.0), V::splat(0.0));
    for end in ends.iter_mut() {
        (end.head, end.impedance) = (end.head - datum, end.impedance.recip());
        (admittance, excess) = (admittance + end.impedance, end.head.fma(end.impedance, excess));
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
    let (z, u) = (inv_area.inv_root4(), end.flow * inv_area);
    let slowness = law.at_root(z).c.recip();
    let (shut, open) = (about.coefficient + 1.0, -about.coefficient + 1.0);
    let miss = open * law.wave(about.root, z) - shut * (u - about.v);
    let area_fall = end.impedance * slowness;
    end.flow + miss / (shut * (u * slowness).fma(area_fall, inv_area) + open * area_fall)
}

/// An outer `state` is a cell beyond the end: it offers its own head. The wave between the two states has the mean of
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
