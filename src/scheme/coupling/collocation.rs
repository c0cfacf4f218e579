//! Junctions and terminals of the collocation schemes, below the wave speed. [`subsonic`] has the other scheme's.
//!
//! Flows and velocities count outward, from the vessel into the node. Each end moves along the wave
//! curve v = v₀ − ∫ c/A dA, in the variable z = A^¼. Lanes that are not subsonic, or do not converge,
//! are left to [`super::choked`].

use super::{Condition, Reflection};
use crate::math::lanes::{Lanes, Mask};
use crate::math::pair::Pair;
use crate::model::tube_law::Law;
use crate::scheme::collocation::fluctuation::FaceFlux;

/// Newton's method stops after a step in ln A below this; what remains is its square.
pub const JUNCTION_STEP: f64 = 2e-4;
pub const TERMINAL_STEP: f64 = 1e-5;
const ITERATIONS: usize = 8;

/// A vessel's end, with the state of its Newton solve.
#[derive(Clone, Copy)]
pub struct Port<V, L> {
    pub wall: L,
    base_pressure: V,
    z0: V,
    v0: V,
    z: V,
    flow: V,
    /// At z: the flow, the head, ∂ln A/∂head and the admittance −∂q/∂head.
    linear: [V; 4],
}

struct Point<V> {
    area: V,
    v: V,
    c: V,
    p: V,
    pressure_flux: V,
}

impl<V: Lanes, L: Law<V>> Port<V, L> {
    pub fn new(wall: L, base_pressure: V) -> Self {
        let zero = V::zeroed();
        Self { wall, base_pressure, z0: zero, v0: zero, z: zero, flow: zero, linear: [zero; 4] }
    }

    /// Starts from the reconstructed `state`, and tells where that is subsonic.
    #[inline(always)]
    pub fn arrive(&mut self, state: Pair<V>) -> V::Mask {
        let y = state.a.inv_root4();
        let y2 = y * y;
        self.z0 = state.a * y * y2;
        self.v0 = state.q * y2 * y2;
        self.z = self.z0;
        self.flow = state.q;
        self.v0.abs().below(self.wall.at_root(self.z0).c)
    }

    #[inline(always)]
    fn point(&self) -> Point<V> {
        let (law, z2) = (self.wall.at_root(self.z), self.z * self.z);
        Point {
            area: z2 * z2,
            v: self.v0 - self.wall.wave(self.z0, self.z),
            c: law.c,
            p: law.pressure + self.base_pressure,
            pressure_flux: law.pressure_flux,
        }
    }

    /// Takes a step in ln A, in the lanes that are still `open`.
    #[inline(always)]
    fn step(&mut self, open: V::Mask, step: V, flow: V) {
        self.z.replace(open, (self.z * 0.25).fma(step, self.z));
        self.flow.replace(open, flow);
    }

    /// The outcome of the solve, and where it is subsonic.
    #[inline(always)]
    pub fn leave(&self) -> (FaceFlux<V>, V::Mask) {
        let point = self.point();
        let flux = Pair { a: self.flow, q: self.flow.fma(point.v, point.pressure_flux) };
        let sound = point.v.abs().below(point.c) & V::splat(0.0).below(self.z);
        (FaceFlux { flux, state: Pair { a: point.area, q: self.flow } }, sound)
    }

    /// c/A of the arriving state.
    #[inline(always)]
    pub fn impedance(&self) -> V {
        self.wall.at_root(self.z0).c / ((self.z0 * self.z0) * (self.z0 * self.z0))
    }

    /// The velocity at which the entering invariant has changed by −`coefficient` times the leaving one,
    /// both counted from the state (`z`, `v`).
    #[inline(always)]
    pub fn reflected_velocity(&self, Reflection { coefficient, root: z, v }: Reflection<V>) -> V {
        let leaving = self.v0 - v + self.wall.wave(z, self.z0);
        v + leaving * (-coefficient + 1.0) * 0.5
    }
}

/// Equal heads p + `kinetic`·v²/2 and no net flow. Linearised, each end is an admittance towards the
/// shared head, so a Newton step needs no matrix, and its flows add up to zero whatever remains.
/// Returns the lanes that converged.
#[inline(always)]
pub fn junction<V: Lanes, L: Law<V>>(ports: &mut [Port<V, L>], kinetic: V, mut open: V::Mask) -> V::Mask {
    let started = open;
    for _ in 0..ITERATIONS {
        let (mut admittance, mut excess) = (V::splat(0.0), V::splat(0.0));
        // Heads count from the first end's, which keeps their differences clear of round-off.
        let mut datum = V::splat(0.0);
        for (index, port) in ports.iter_mut().enumerate() {
            let Point { area, v, c, p, .. } = port.point();
            let head = (kinetic * v * 0.5).fma(v, p);
            if index == 0 {
                datum = head;
            }
            let compliance = (c * (c - kinetic * v)).recip();
            let y = area * (c - v) * compliance;
            port.linear = [area * v, head - datum, compliance, y];
            admittance = admittance + y;
            excess = excess + y.fma(head - datum, area * v);
        }
        let shared = excess / admittance;
        let mut largest = V::splat(0.0);
        for port in ports.iter_mut() {
            let [q, head, compliance, y] = port.linear;
            let step = (shared - head) * compliance;
            port.step(open, step, y.fma(head - shared, q));
            largest = largest.max(step.abs());
        }
        open = open & V::splat(JUNCTION_STEP).below(largest);
        if !open.any() {
            break;
        }
    }
    started & !open
}

/// Meets `condition` at one end. Returns the lanes that converged.
#[inline(always)]
pub fn terminal<V: Lanes, L: Law<V>>(port: &mut Port<V, L>, condition: &Condition<V>, mut open: V::Mask) -> V::Mask {
    let started = open;
    let Condition { pressure, flow, velocity, goal } = *condition;
    for _ in 0..ITERATIONS {
        let Point { area, v, c, p, .. } = port.point();
        let (q, flow_fall) = (area * v, area * (c - v));
        let residual = goal - pressure * p + flow * q + velocity * v;
        let step = residual / (pressure * c * c + flow * flow_fall + velocity * c);
        port.step(open, step, q - flow_fall * step);
        open = open & V::splat(TERMINAL_STEP).below(step.abs());
        if !open.any() {
            break;
        }
    }
    // A prescribed flow, a closed end above all, passes exactly.
    port.flow = V::select(V::splat(0.0).below(pressure + velocity), port.flow, -goal);
    started & !open
}
