//! The steady state through a cell's mean: q is constant, and A′ = G(x, A), the paper's (2.21) and (3.19).
//!
//! Gauss-Legendre collocation solves that (its (3.20)), with one node at orders 1 and 2 and two at order 3.

use crate::math::lanes::{Lanes, Mask, Real};
use crate::math::pair::Pair;
use crate::model::tube_law::{AtNode, Law};

/// The two Gauss nodes lie this many half cells from the centre: 1/√3.
pub const GAUSS: f64 = 0.577_350_269_189_625_8;

/// A collocation node: the wall and its gradient.
#[derive(Clone, Copy)]
pub struct CollocationNode<V: Lanes, L: Law<V>> {
    pub wall: L,
    pub gradient: L::Gradient,
}

impl<V: Lanes, L: Law<V>> CollocationNode<V, L> {
    #[inline(always)]
    pub fn at(&self, area: V) -> AtNode<V> {
        self.wall.at_node(&self.gradient, area)
    }
}

/// The steady state's area at a face, with its derivatives by the cell's mean area and flow.
#[derive(Clone, Copy, Debug)]
pub struct FaceArea<V> {
    pub area: V,
    pub by_area: V,
    pub by_flow: V,
}

/// A cell's own steady state. Where `steady` is false there is none, and the profile is flat.
#[derive(Clone, Copy)]
pub struct Profile<V: Lanes> {
    pub left: FaceArea<V>,
    pub right: FaceArea<V>,
    pub steady: V::Mask,
}

/// h = G·Δx/2, with its derivatives by A and q.
#[derive(Clone, Copy)]
struct Rise<V: Lanes> {
    h: V,
    by_area: V,
    by_flow: V,
    /// The profile keeps a positive area, and stays on its side of the critical one.
    valid: V::Mask,
}

/// G = A (g − ∂p/∂x − f u/A)/(c² − u²), where `friction` is f·Δx/2 and f = γπμ/ρ.
#[inline(always)]
fn rise<V: Lanes>(node: &AtNode<V>, friction: V, area: V, q: V) -> Rise<V> {
    let u = q * node.inv_area;
    let u2 = u * u;
    let gap = node.c2 - u2;
    let inv_gap = gap.recip();
    let drag = friction * node.inv_area;
    let loss = drag * u;
    let s = (node.drive - loss) * inv_gap;
    let gap_change = (node.c2_log + (u2 + u2)).fma(s, node.c2_x);
    let mut valid = s.abs().below(V::splat(0.5));
    let far_from_sonic = (u2 + u2).below(gap);
    if !far_from_sonic.all() {
        let margin = gap_change.abs().max(node.c2 * (2.0 * V::Real::SONIC));
        valid = valid & (far_from_sonic | margin.below(gap.abs()));
    }
    Rise {
        h: area * s,
        by_area: (loss + loss - gap_change).fma(inv_gap, s),
        by_flow: (s + s).fma(u, -drag) * inv_gap,
        valid,
    }
}

impl<V: Lanes> Profile<V> {
    #[inline(always)]
    pub fn flat(area: V) -> Self {
        let reach = FaceArea { area, by_area: V::splat(1.0), by_flow: V::splat(0.0) };
        Self { left: reach, right: reach, steady: area.below(area) }
    }

    #[inline(always)]
    pub fn lane(&self, lane: usize) -> Profile<f64> {
        let [left, right] = [&self.left, &self.right].map(|it| FaceArea {
            area: it.area.lane(lane),
            by_area: it.by_area.lane(lane),
            by_flow: it.by_flow.lane(lane),
        });
        Profile { left, right, steady: V::ones(self.steady).lane(lane) == 1.0 }
    }

    pub fn set_lane(&mut self, lane: usize, profile: Profile<f64>) {
        for (own, new) in [(&mut self.left, profile.left), (&mut self.right, profile.right)] {
            own.area.set_lane(lane, new.area);
            own.by_area.set_lane(lane, new.by_area);
            own.by_flow.set_lane(lane, new.by_flow);
        }
        let mut steady = V::ones(self.steady);
        steady.set_lane(lane, f64::from(u8::from(profile.steady)));
        self.steady = V::zeroed().below(steady);
    }

    /// Without a steady state in these `lanes`.
    #[inline(always)]
    pub fn without(self, lanes: V::Mask, area: V) -> Self {
        Self { steady: self.steady & !lanes, ..self }.or_flat(area)
    }

    /// Flattens the lanes that have no steady state.
    #[inline(always)]
    fn or_flat(mut self, area: V) -> Self {
        if !self.steady.all() {
            for reach in [&mut self.left, &mut self.right] {
                reach.area = V::select(self.steady, reach.area, area);
                reach.by_area = V::select(self.steady, reach.by_area, V::splat(1.0));
                reach.by_flow = V::select(self.steady, reach.by_flow, V::splat(0.0));
            }
        }
        self
    }
}

/// One node (orders 1 and 2): the mean is the value at the centre, so nothing needs solving.
#[inline(always)]
pub fn midpoint<V: Lanes>(centre: &AtNode<V>, friction: V, mean: Pair<V>) -> Profile<V> {
    let r = rise(centre, friction, mean.a, mean.q);
    let one = V::splat(1.0);
    Profile {
        left: FaceArea { area: mean.a - r.h, by_area: one - r.by_area, by_flow: -r.by_flow },
        right: FaceArea { area: mean.a + r.h, by_area: one + r.by_area, by_flow: r.by_flow },
        steady: r.valid,
    }
    .or_flat(mean.a)
}

/// Two nodes (order 3), whose areas are the mean ∓ δ. Newton's method solves δ = (h₁ + h₂)/(2√3).
/// Returns δ as well.
#[inline(always)]
pub fn gauss<V: Lanes, L: Law<V>>(sites: [&CollocationNode<V, L>; 2], friction: V, mean: Pair<V>) -> (Profile<V>, V) {
    let (half, near, far) = (0.5 * GAUSS, 0.5 + 0.5 * GAUSS, 0.5 - 0.5 * GAUSS);
    let tolerance = mean.a * V::Real::EPSILON.sqrt();
    let zero = V::splat(0.0);
    let mut delta = zero;
    let mut iterations = 0;
    // A lane that has converged keeps its δ, and so gives the same values in every later round.
    let (first, second, inv, step, open) = loop {
        let first = rise(&sites[0].at(mean.a - delta), friction, mean.a - delta, mean.q);
        let second = rise(&sites[1].at(mean.a + delta), friction, mean.a + delta, mean.q);
        let inv = ((first.by_area - second.by_area) * half + 1.0).recip();
        let step = ((first.h + second.h) * half - delta) * inv;
        let open = tolerance.below(step.abs());
        iterations += 1;
        if iterations == 8 || !open.any() {
            break (first, second, inv, step, open);
        }
        delta = V::select(open, delta + step, delta);
    };
    let h = [first.h - first.by_area * step, second.h + second.by_area * step];
    let delta_a = (first.by_area + second.by_area) * half * inv;
    let delta_q = (first.by_flow + second.by_flow) * half * inv;
    let h_a = [first.by_area * (-delta_a + 1.0), second.by_area * (delta_a + 1.0)];
    let h_q = [first.by_flow - first.by_area * delta_q, second.by_flow + second.by_area * delta_q];
    let steady = first.valid & second.valid & !open & step.abs().below(mean.a);
    let profile = Profile {
        left: FaceArea {
            area: mean.a - (h[0] * near + h[1] * far),
            by_area: -(h_a[0] * near + h_a[1] * far) + 1.0,
            by_flow: -(h_q[0] * near + h_q[1] * far),
        },
        right: FaceArea {
            area: mean.a + (h[0] * far + h[1] * near),
            by_area: h_a[0] * far + h_a[1] * near + 1.0,
            by_flow: h_q[0] * far + h_q[1] * near,
        },
        steady,
    };
    (profile.or_flat(mean.a), V::select(steady, delta + step, zero))
}

/// The source of momentum over a whole cell, R − S·σ′, sampled at one node.
#[inline(always)]
pub fn source<V: Lanes, L: Law<V>>(site: &CollocationNode<V, L>, friction: V, state: Pair<V>) -> V {
    let node = site.at(state.a);
    let pressure_flux_x = site.wall.pressure_flux_x(&site.gradient, state.a, &node);
    (state.a * node.drive - friction * state.q * node.inv_area + pressure_flux_x) * 2.0
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;
    use proptest::prelude::*;

    use super::*;
    use crate::math::testing::{derivative, seeded};
    use crate::model::testing::{exponents, gradient, state, tube_at, wall};
    use crate::model::tube::Tube;
    use crate::model::tube_law::AnyLaw;
    use crate::model::wall::{Exponents, Gradient, Wall};

    /// A vessel around x = 0, with x in half cells.
    #[derive(Clone, Copy, Debug)]
    struct Vessel {
        wall: Wall,
        law: Exponents,
        gradient: Gradient,
        friction: f64,
    }

    fn vessel() -> impl Strategy<Value = Vessel> {
        (wall(), exponents(), gradient(), 0.0..0.05).prop_map(|(wall, law, gradient, friction)| Vessel {
            wall,
            law,
            gradient,
            friction,
        })
    }

    impl Vessel {
        fn tube(&self, x: f64) -> Tube {
            tube_at(self.wall, self.law, [self.gradient, Gradient::default()], x)
        }

        fn node(&self, x: f64) -> CollocationNode<f64, AnyLaw> {
            let tube = self.tube(x);
            CollocationNode { wall: tube.law, gradient: AnyLaw::<f64>::pack_gradient(&[(tube.wall, self.gradient)]) }
        }

        fn profile(&self, order: usize, mean: Pair) -> Profile<f64> {
            if order == 3 {
                gauss([&self.node(-GAUSS), &self.node(GAUSS)], self.friction, mean).0
            } else {
                midpoint(&self.node(0.0).at(mean.a), self.friction, mean)
            }
        }

        /// The steady area at `x`, from Bernoulli's law with friction, Γ′ = −f q/A², by the classical Runge-Kutta method.
        fn exact(&self, centre: Pair, x: f64) -> f64 {
            let area = |x: f64, total: f64| self.tube(x).subsonic_area(centre.q, total, centre.a);
            let loss = |x: f64, total: f64| -self.friction * centre.q / area(x, total).powi(2);
            let (h, mut total) = (x / 8.0, self.tube(0.0).head(centre.a, centre.q, 1.0).0);
            for x in (0..8).map(|step| f64::from(step) * h) {
                let k1 = loss(x, total);
                let k2 = loss(x + 0.5 * h, total + 0.5 * h * k1);
                let k3 = loss(x + 0.5 * h, total + 0.5 * h * k2);
                total += h / 6.0 * (k1 + 2.0 * (k2 + k3) + loss(x + h, total + h * k3));
            }
            area(x, total)
        }
    }

    #[test]
    fn the_profiles_meet_the_exact_one_at_second_and_fourth_order() {
        let error = |order: usize, size: f64| {
            let gradient = Gradient { k: 3.0 * size, taper: -0.05 * size, load: 0.5 * size };
            let vessel = Vessel {
                wall: Wall { k: 50.0, a0: 1.0, pe: 0.0 },
                law: Exponents::ARTERY,
                gradient,
                friction: 0.2 * size,
            };
            let centre = state(&vessel.tube(0.0), 1.2, 0.3);
            let a = 0.5 * (vessel.exact(centre, -GAUSS) + vessel.exact(centre, GAUSS));
            let found = vessel.profile(order, Pair { a, ..centre });
            (found.left.area - vessel.exact(centre, -1.0)).abs() + (found.right.area - vessel.exact(centre, 1.0)).abs()
        };
        assert_relative_eq!((error(2, 0.2) / error(2, 0.1)).log2(), 2.0, epsilon = 0.05);
        assert_relative_eq!((error(3, 0.2) / error(3, 0.1)).log2(), 4.0, epsilon = 0.05);
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn a_face_knows_its_derivatives(vessel in vessel(), a in 0.8..1.2, mach in prop_oneof![-0.6..0.6, 1.5..2.0], order in 2..=3usize) {
            let mean = state(&vessel.tube(0.0), a, mach);
            assert!(vessel.profile(order, mean).steady);
            for side in [|profile: Profile<f64>| profile.left, |profile: Profile<f64>| profile.right] {
                let face = |a: f64, q: f64| side(vessel.profile(order, Pair { a, q }));
                assert_relative_eq!(face(mean.a, mean.q).by_area, derivative(|a| face(a, mean.q).area, mean.a), epsilon = 1e-7);
                assert_relative_eq!(face(mean.a, mean.q).by_flow, derivative(|q| face(mean.a, q).area, mean.q), epsilon = 1e-7);
            }
        }

        #[test]
        fn the_source_balances_the_flux_of_a_steady_state(vessel in vessel(), a in 0.8..1.2, mach in -0.6..0.6) {
            let centre = state(&vessel.tube(0.0), a, mach);
            let slope = derivative(|x| vessel.tube(x).law.momentum(vessel.exact(centre, x), centre.q), 0.0);
            assert_relative_eq!(source(&vessel.node(0.0), vessel.friction, centre), 2.0 * slope, epsilon = 1e-6);
        }

        #[test]
        fn a_profile_that_would_cross_the_wave_speed_or_close_is_flat(wall in wall(), mach in 0.999..1.001, order in 2..=3usize) {
            for (load, mach) in [(0.01, mach), (0.1, 0.97), (0.4 * wall.k, 0.0)] {
                let vessel = Vessel { wall, law: Exponents::ARTERY, gradient: Gradient { load: load * wall.k / 30.0, ..Gradient::default() }, friction: 0.0 };
                let mean = state(&vessel.tube(0.0), 1.0, mach);
                let profile = vessel.profile(order, mean);
                assert!(!profile.steady && profile.left.area == mean.a && profile.right.by_area == 1.0);
            }
        }
    }
}
