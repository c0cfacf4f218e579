//! A link: a flow between two nodes. With Δp the drop in pressure, gravity's column included,
//!
//! ```text
//! Δp = R·q + k·q|q| + L·dq/dt
//! ```
//!
//! A valve changes these. That of Mynard and others (doi:10.1002/cnm.1466) has an opening ζ, and for a unit density:
//!
//! ```text
//! k gains 1/(2A²), and L gains l/A        A = Amin + ζ·(Amax − Amin)
//! dζ/dt = (1 − ζ)·Ko·Δp while Δp > 0, and ζ·Kc·Δp otherwise
//! ```

use crate::math::lanes::Lanes;
use crate::math::numbers::numbers;
use crate::math::pair::Pair;

/// Mynard's valve keeps this share of its area, so that its terms stay finite in f32.
pub const LEAST_OPENING: f64 = 1e-7;

/// Any flow has opened a smooth valve by this x of [`closure`].
pub const WIDEST_KNEE: f64 = 40.0;

/// The numbers are shared with the shaders.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum LinkKind {
    /// R and L alone.
    #[default]
    Plain,
    Quadratic,
    /// Cp·dp/dt of its first node passes beside R, as in svZeroDSolver's BloodVesselRC.
    Feedthrough,
    /// A forward flow also meets the forward resistance and quadratic loss, where their sum is above 0.
    ForwardLoss,
    Occluded,
    /// No flow passes backward.
    Ideal,
    /// A backward flow meets the closed resistance.
    Leaky,
    /// R moves to the closed resistance as (1 − tanh(steepness·Δp))/2.
    Smooth,
    Mynard,
    /// An ideal one into a vein that collapses: the flow meets the greater of the pressures inside and outside its second
    /// node. That is the vascular waterfall of Permutt and Riley (doi:10.1152/jappl.1963.18.5.924).
    Waterfall,
}

numbers! {
    pub struct Link {
        /// Its mean, if a signal drives it.
        resistance,
        inertance,
        /// k for a forward flow, and for a backward one.
        quadratic,
        reverse_quadratic,
        /// What gravity adds to Δp at the start of the run, and what the modes have added since.
        column,
        forced,
        feedthrough,
        closed_resistance,
        steepness,
        min_area,
        max_area,
        length,
        opening_rate,
        closing_rate,
        forward_resistance,
        forward_quadratic,
    }
}

/// A backward Euler step.
#[derive(Clone, Copy)]
pub struct Implicit<V> {
    /// One over its span.
    pub rate: V,

    /// Newton's method takes no link for less than this resistance. The result does not depend on it.
    pub floor: V,
}

/// A link's flow changes by `correction` + `forward`·δp₁ − `backward`·δp₂ in a step of Newton's method.
#[derive(Clone, Copy, bytemuck::Zeroable)]
pub struct Secant<V> {
    pub correction: V,
    pub forward: V,
    pub backward: V,
    /// Its second variable at these pressures: ζ, or for a feedthrough its first node's pressure.
    pub memory: V,
}

impl LinkKind {
    pub fn is_valve(self) -> bool {
        matches!(self, Self::Ideal | Self::Leaky | Self::Smooth | Self::Mynard | Self::Waterfall)
    }

    /// Whether it can stop a flow altogether.
    pub fn blocks(self) -> bool {
        matches!(self, Self::Occluded | Self::Ideal | Self::Mynard | Self::Waterfall)
    }
}

/// The share (1 − tanh(x/2))/2 of a smooth valve's closed resistance, and the x that it is taken at. A forward flow
/// could lose no more than `room`, and would lose `loss` at the whole share. So where x is too low for that flow, Newton's
/// method takes the tangent at the knee, which it would otherwise leap over from both sides.
fn closure([x, loss, room]: [f64; 3]) -> [f64; 2] {
    let share = 1.0 / (1.0 + x.min(80.0).exp());
    if share * loss > room { [room / loss, (loss / room - 1.0).max(1e-30).ln()] } else { [share, x] }
}

impl<V: Lanes> Link<V> {
    /// What gravity adds to Δp.
    #[inline(always)]
    pub fn column_now(&self) -> V {
        self.column + self.forced
    }

    /// [`Self::secant`] of a plain link or an ideal valve without a quadratic loss, with its branches on those left out.
    #[inline(always)]
    pub fn straight_secant(
        &self,
        kind: LinkKind,
        pressures: [V; 2],
        flow: V,
        base: Pair<V>,
        step: Implicit<V>,
    ) -> Secant<V> {
        if kind == LinkKind::Plain {
            self.secant_with::<false>(LinkKind::Plain, pressures, flow, base, step)
        } else {
            self.secant_with::<false>(LinkKind::Ideal, pressures, flow, base, step)
        }
    }

    /// About the `flow` and the two nodes' `pressures`, in a step from the memory and the flow of `base`. It uses
    /// no fused operation, so that one lane by itself has the bits that it has in a vector.
    #[inline(always)]
    pub fn secant(&self, kind: LinkKind, pressures: [V; 2], flow: V, base: Pair<V>, step: Implicit<V>) -> Secant<V> {
        self.secant_with::<true>(kind, pressures, flow, base, step)
    }

    #[inline(always)]
    fn secant_with<const CURVED: bool>(
        &self,
        kind: LinkKind,
        pressures: [V; 2],
        flow: V,
        base: Pair<V>,
        step: Implicit<V>,
    ) -> Secant<V> {
        let zero = V::splat(0.0);
        let one = V::splat(1.0);
        let rate = step.rate;
        let drop = pressures[0] - pressures[1] + self.column_now();
        let mut inertia = self.inertance * rate;
        let mut drive = drop + inertia * base.q;
        let backward = flow.below(zero) | !zero.below(flow) & drive.below(zero);
        let mut quadratic = V::select(backward, self.reverse_quadratic, self.quadratic);
        // `gain` is the derivative by Δp of Δp less the law.
        let mut resistance = self.resistance;
        let mut gain = one;
        let mut memory = base.a;
        let mut flow_through = flow;
        match kind {
            LinkKind::Plain | LinkKind::Quadratic | LinkKind::Ideal | LinkKind::Waterfall => {}
            LinkKind::Occluded => return Secant { correction: -flow, forward: zero, backward: zero, memory },
            LinkKind::Feedthrough => {
                (flow_through, memory) = (flow - self.feedthrough * rate * (pressures[0] - base.a), pressures[0])
            }
            LinkKind::ForwardLoss => {
                let acts = !backward & zero.below(self.forward_resistance + self.forward_quadratic * flow);
                resistance = resistance + V::select(acts, self.forward_resistance, zero);
                quadratic = quadratic + V::select(acts, self.forward_quadratic, zero);
            }
            LinkKind::Leaky => resistance = V::select(backward, self.closed_resistance, resistance),
            LinkKind::Smooth => {
                let excess = self.closed_resistance - resistance;
                let mut shut = zero;
                let mut about = drop;
                let reach = self.steepness * 2.0;
                let open_drop = (resistance + inertia + quadratic * flow) * flow - inertia * base.q;
                let loss = reach * excess * flow;
                let room = (-reach * open_drop + WIDEST_KNEE).max(one);
                for lane in 0..V::WIDTH {
                    let [share, at] = closure([reach * drop, loss, room].map(|value| value.lane(lane)));
                    shut.set_lane(lane, share);
                    about.set_lane(lane, at);
                }
                let falling = loss * shut * (one - shut);
                resistance = resistance + excess * shut;
                gain = one + falling;
                drive = drive + falling * (reach * drop - about) / reach;
            }
            LinkKind::Mynard => {
                let opening = zero.below(drop);
                let pace = V::select(opening, self.opening_rate, -self.closing_rate);
                let goal = V::ones(opening);
                let before = base.a.max(zero).min(one);
                let lag = one / (rate + pace * drop);
                memory = (before * rate + goal * pace * drop) * lag;
                let span = self.max_area - self.min_area;
                let inverse = one / (self.min_area + memory * span).max(self.max_area * LEAST_OPENING);
                let loss = inverse * inverse * 0.5;
                let own_inertia = self.length * inverse * rate;
                quadratic = quadratic + loss;
                inertia = inertia + own_inertia;
                drive = drive + own_inertia * base.q;
                let widening = span * inverse * pace * (goal - memory) * lag;
                gain = one + widening * (loss * 2.0 * flow * flow.abs() + own_inertia * (flow - base.q));
            }
        }
        let mut slope = resistance + inertia;
        let mut miss = drive - slope * flow_through;
        if CURVED && !matches!(kind, LinkKind::Plain | LinkKind::Feedthrough) {
            // The chord to the flow that these pressures would drive. A tangent is flat at rest.
            let size = quadratic * flow.abs();
            let push = quadratic * drive.abs();
            let chord = ((slope * slope + push.max(zero) * 4.0).sqrt() - slope) * 0.5;
            miss = miss - size * flow;
            slope = slope + size + chord + size.min(zero);
        }
        let conductance = one / V::select(slope.abs().below(step.floor), step.floor, slope);
        let mut correction = miss * conductance;
        let mut by_drop = conductance * gain.max(V::splat(0.1));
        if matches!(kind, LinkKind::Ideal | LinkKind::Waterfall) {
            correction = V::select(backward, -flow, correction);
            by_drop = V::select(backward, zero, by_drop);
        }
        Secant { correction, forward: by_drop + self.feedthrough * rate, backward: by_drop, memory }
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;
    use proptest::prelude::*;

    use super::*;
    use crate::math::testing::seeded;

    const STEP: Implicit<f64> = Implicit { rate: 50.0, floor: 1e-9 };

    /// The flow and the memory at which `link` has this `drop`.
    fn solved(link: &Link, kind: LinkKind, drop: f64, base: Pair) -> (f64, f64) {
        let secant = |flow: f64| link.secant(kind, [drop + 2.0, 3.0], flow, base, STEP);
        let flow = (0..60).fold(0.0, |flow, _| flow + secant(flow).correction);
        (flow, secant(flow).memory)
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn a_straight_link_has_the_bits_of_any_other(drop in -3.0..3.0, flow in -1.0..1.0, before in -1.0..1.0, resistance in 0.0..2.0) {
            let link = Link { resistance, inertance: 0.1, column: 0.75, ..Link::default() };
            let (pressures, base) = ([drop + 2.0, 2.0], Pair { a: 0.0, q: before });
            for kind in [LinkKind::Plain, LinkKind::Ideal] {
                let both = [link.straight_secant(kind, pressures, flow, base, STEP), link.secant(kind, pressures, flow, base, STEP)];
                let [straight, any] = both.map(|it| [it.correction, it.forward, it.backward, it.memory]);
                assert_eq!(straight, any);
            }
        }

        #[test]
        fn each_kind_meets_its_equation(drop in -3.0..3.0f64, before in -0.02..0.02, opening in 0.1..1.0) {
            let link = Link {
                resistance: 0.7, inertance: 0.1, quadratic: 2.0, reverse_quadratic: 5.0, column: 0.75, forced: 0.25,
                closed_resistance: 90.0, steepness: 1.5, min_area: 0.01, max_area: 0.8, length: 0.02, opening_rate: 30.0,
                closing_rate: 40.0, feedthrough: 0.0, forward_resistance: -0.5, forward_quadratic: 3.0,
            };
            let base = Pair { a: opening, q: before };
            let law = |q: f64| 0.7 * q + if q > 0.0 { 2.0 } else { -5.0 } * q * q + 5.0 * (q - before);
            let (free, _) = solved(&link, LinkKind::Quadratic, drop, base);
            assert_relative_eq!(law(free), drop, epsilon = 1e-12);
            assert_relative_eq!(solved(&link, LinkKind::Ideal, drop, base).0, free.max(0.0), epsilon = 1e-12);
            let (q, _) = solved(&link, LinkKind::ForwardLoss, drop, base);
            assert_relative_eq!(law(q) + (3.0 * q - 0.5).max(0.0) * q, drop, epsilon = 1e-12);
            let (q, _) = solved(&link, LinkKind::Leaky, drop, base);
            assert_relative_eq!(law(q) + 89.3 * q.min(0.0), drop, epsilon = 1e-12);
            let (q, _) = solved(&link, LinkKind::Smooth, drop, base);
            assert_relative_eq!(law(q) + 89.3 * 0.5 * (1.0 - (1.5 * drop).tanh()) * q, drop, epsilon = 1e-12);
            let (q, zeta) = solved(&link, LinkKind::Mynard, drop, base);
            let area = 0.01 + 0.79 * zeta;
            let pace = if drop > 0.0 { (1.0 - zeta) * 30.0 } else { zeta * 40.0 };
            assert_relative_eq!(50.0 * (zeta - opening), pace * drop, epsilon = 1e-12);
            assert_relative_eq!(law(q) + q * q.abs() / (2.0 * area * area) + (q - before) / area, drop, epsilon = 1e-11);
            assert_eq!(solved(&link, LinkKind::Occluded, drop, base).0, 0.0);
        }
    }
}
