//! Junctions and terminals of the collocation schemes below the wave speed: the paper's (4.2) to (4.6).
//!
//! Flows and velocities count outward, from the vessel into the node. Each end moves along the wave
//! curve v = v₀ − ∫ c/A dA, in the variable z = A^¼. Lanes that are not subsonic, or do not converge,
//! are left to [`super::choked`].

use super::circuit::UNBOUNDED;
use super::{Condition, Reflection};
use crate::math::lanes::{Lanes, Mask};
use crate::math::pair::Pair;
use crate::model::tube_law::{AtRoot, Law};
use crate::scheme::collocation::fluctuation::FaceFlux;

/// Newton's method stops after a step in ln A below this; what remains is its square.
pub const JUNCTION_STEP: f64 = 2e-4;
pub const TERMINAL_STEP: f64 = 1e-5;
/// A [`Line`] holds for a rise of pressure up to this share of c(c − v).
pub const LINE_REACH: f64 = 0.1;
/// A sample's area, taken along a [`Line`], is held to its node's pressure where it has grown by more than this factor.
pub const SAMPLE_REACH: f64 = 1.02;
const ITERATIONS: usize = 8;

/// A vessel's end, with the state of its Newton solve.
#[derive(Clone, Copy)]
pub struct Port<V, L> {
    pub wall: L,
    base_pressure: V,
    /// What the modes have added to the pressure outside.
    pub outside: V,
    /// [`crate::model::wall::Exponents::empty`].
    empty: V,
    z0: V,
    v0: V,
    z: V,
    /// At z.
    law: AtRoot<V>,
    flow: V,
    /// Some lane has left z₀. Until then the integral along the wave curve is spared.
    moved: bool,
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

/// The tangent to an end's wave curve, as a circuit takes it.
pub struct Line<V> {
    pub pressure: V,
    /// −∂p/∂q, and −∂q/∂A. Both are held short of the wave speed.
    pub impedance: V,
    pub speed: V,
    /// No tube law chokes below this flow.
    pub safe: V,
    /// Below this inflow, blood enters slower than its waves.
    pub safe_entry: V,
    /// The pressure up to which it follows the curve; none, if the blood leaves faster than its waves.
    pub reach: V,
}

impl<V: Lanes, L: Law<V>> Port<V, L> {
    pub fn new(wall: L, base_pressure: V, empty: V) -> Self {
        let zero = V::zeroed();
        Self {
            wall,
            base_pressure,
            outside: zero,
            empty,
            z0: zero,
            v0: zero,
            z: zero,
            law: AtRoot { c: zero, pressure: zero, pressure_flux: zero },
            flow: zero,
            moved: false,
            linear: [zero; 4],
        }
    }

    /// Starts from the reconstructed `state`, and tells where that is subsonic and not empty.
    #[inline(always)]
    pub fn arrive(&mut self, state: Pair<V>) -> V::Mask {
        let y = state.a.inv_root4();
        let y2 = y * y;
        self.z0 = state.a * y * y2;
        self.v0 = state.q * y2 * y2;
        self.z = self.z0;
        self.law = self.wall.at_root(self.z);
        self.moved = false;
        self.flow = state.q;
        self.v0.abs().below(self.law.c) & self.empty.below(state.a)
    }

    #[inline(always)]
    fn point(&self) -> Point<V> {
        let law = self.law;
        let z2 = self.z * self.z;
        Point {
            area: z2 * z2,
            v: if self.moved { self.v0 - self.wall.wave(self.z0, self.z) } else { self.v0 },
            c: law.c,
            p: law.pressure + (self.base_pressure + self.outside),
            pressure_flux: law.pressure_flux,
        }
    }

    /// Takes a step in ln A, in the lanes that are still `open`.
    #[inline(always)]
    fn step(&mut self, open: V::Mask, step: V, flow: V) {
        self.z.replace(open, (self.z * 0.25).fma(step, self.z));
        self.law = self.wall.at_root(self.z);
        self.flow.replace(open, flow);
        self.moved = true;
    }

    /// The outcome of the solve, and where it is subsonic.
    #[inline(always)]
    pub fn leave(&self) -> (FaceFlux<V>, V::Mask) {
        self.leave_at(self.point())
    }

    /// The same where the flow was prescribed, which gives the velocity without the wave curve.
    #[inline(always)]
    pub fn leave_with_flow(&mut self) -> (FaceFlux<V>, V::Mask) {
        self.moved = false;
        let point = self.point();
        self.leave_at(Point { v: self.flow / point.area, ..point })
    }

    #[inline(always)]
    fn leave_at(&self, point: Point<V>) -> (FaceFlux<V>, V::Mask) {
        let flux = Pair { a: self.flow, q: self.flow.fma(point.v, point.pressure_flux) };
        let valid = point.v.abs().below(point.c) & V::splat(0.0).below(self.z);
        (FaceFlux { flux, state: Pair { a: point.area, q: self.flow } }, valid)
    }

    /// At the arriving state, for the pressure that is `total` or static. A `node` of a higher pressure stiffens the wall
    /// as it fills it. The line then has the slope of that wave, or the tangent would let in many times too much.
    #[inline(always)]
    pub fn line(&self, total: V::Mask, node: V) -> Line<V> {
        let Point { area, v, c, p, .. } = self.point();
        let speed = (c - v).max(c * 0.05);
        let margin = (c - v).max(V::splat(0.0)).min(c);
        let safe = V::select(self.empty.below(area), area * (v + margin * margin * 0.025 / c), V::splat(0.0));
        let pressure = V::select(total, (v * 0.5).fma(v, p), p);
        let impedance = V::select(total, c, c * c) / V::select(total, area, area * speed);
        let filling = (self.wall.exponent() * (node - pressure).max(V::splat(0.0)) * 0.5).sqrt() / area;
        let reach = V::select(c.below(v), V::splat(-UNBOUNDED), pressure + c * margin * LINE_REACH);
        let reach = V::select(self.empty.below(area), reach, V::splat(UNBOUNDED));
        Line { pressure, impedance: impedance.max(filling), speed, safe, safe_entry: area * c * 0.5, reach }
    }

    /// c/A of its present state: before a solve, the arriving one.
    #[inline(always)]
    pub fn impedance(&self) -> V {
        self.law.c / ((self.z * self.z) * (self.z * self.z))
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
        let mut admittance = V::splat(0.0);
        let mut excess = V::splat(0.0);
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
        let q = area * v;
        let flow_fall = area * (c - v);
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

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;
    use proptest::prelude::*;

    use super::*;
    use crate::math::testing::seeded;
    use crate::model::testing::{exponents, state, wall};
    use crate::model::tube::Tube;
    use crate::model::tube_law::AnyLaw;
    use crate::model::wall::Exponents;

    fn port(tube: &Tube, state: Pair) -> Port<f64, AnyLaw> {
        let mut port = Port::new(tube.law, tube.wall.pe, 0.0);
        assert!(port.arrive(state));
        port
    }

    /// The state that leaves, which is on the wave curve of that which arrived.
    fn leaving(port: &Port<f64, AnyLaw>, arrived: Pair) -> Pair {
        let (FaceFlux { flux, state }, valid) = port.leave();
        let wave = port.wall.wave(arrived.a.powf(0.25), state.a.powf(0.25));
        assert!(valid && flux.a == state.q);
        assert_relative_eq!(state.q / state.a + wave, arrived.q / arrived.a, epsilon = 1e-5);
        assert_relative_eq!(flux.q, port.wall.momentum(state.a, state.q), epsilon = 1e-5, max_relative = 1e-7);
        state
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn a_junction_has_one_head_and_no_net_flow(
            ends in prop::collection::vec((wall(), 3.0..6.0, -0.1..0.1), 2..6), law in exponents(), total: bool,
        ) {
            let tubes: Vec<_> = ends.iter().map(|end| Tube::new(end.0, law)).collect();
            let kinetic = f64::from(total);
            let arrive = |(tube, &(wall, p, mach)): (&Tube, &(crate::model::wall::Wall, f64, f64))| state(tube, tube.area_near(p) / wall.a0, mach);
            let arrived: Vec<Pair> = tubes.iter().zip(&ends).map(arrive).collect();
            let mut ports: Vec<_> = tubes.iter().zip(&arrived).map(|(tube, &state)| port(tube, state)).collect();
            assert!(junction(&mut ports, kinetic, true));
            let states: Vec<Pair> = ports.iter().zip(arrived).map(|(port, arrived)| leaving(port, arrived)).collect();
            assert_relative_eq!(states.iter().map(|state| state.q).sum::<f64>(), 0.0, epsilon = 1e-13);
            let head = |end: usize| tubes[end].head(states[end].a, states[end].q, kinetic).0;
            for end in 1..ends.len() {
                assert_relative_eq!(head(end), head(0), epsilon = 1e-6 * tubes[end].speed(states[end].a).powi(2));
            }
        }

        #[test]
        fn a_terminal_meets_its_condition(wall in wall(), law in exponents(), mach in -0.2..0.2, r in 0.0..9.0, goal in -0.5..0.5) {
            let tube = Tube::new(wall, law);
            let arrived = state(&tube, 1.02, mach);
            for [pressure, flow, velocity] in [[1.0, r, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]] {
                let mut port = port(&tube, arrived);
                assert!(terminal(&mut port, &Condition { pressure, flow, velocity, goal }, true));
                let Pair { a, q } = leaving(&port, arrived);
                assert_relative_eq!(pressure * tube.pressure(a) - flow * q - velocity * q / a, goal, epsilon = 1e-6);
                assert!(flow != 1.0 || q == -goal);
            }
        }

        #[test]
        fn a_reflection_returns_its_share_of_the_arriving_invariant(wall in wall(), coefficient in -1.0..1.0, a in 0.95..1.05) {
            let tube = Tube::new(wall, Exponents::ARTERY);
            let rest = state(&tube, 1.0, 0.05);
            let arrived = state(&tube, a, 0.1);
            let mut port = port(&tube, arrived);
            assert_relative_eq!(port.impedance(), tube.speed(arrived.a) / arrived.a, epsilon = 1e-12);
            let goal = -port.reflected_velocity(Reflection::about(coefficient, rest));
            assert!(terminal(&mut port, &Condition { velocity: 1.0, goal, ..Condition::default() }, true));
            let invariant = |state: Pair, sign: f64| state.q / state.a + sign * 4.0 * tube.speed(state.a);
            let change = |sign: f64| invariant(leaving(&port, arrived), sign) - invariant(rest, sign);
            assert_relative_eq!(change(-1.0), -coefficient * change(1.0), epsilon = 1e-8);
        }
    }
}
