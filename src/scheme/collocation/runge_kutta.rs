//! The strong-stability-preserving Runge-Kutta stages of Gottlieb and Shu, doi:10.1090/S0025-5718-98-00913-2, and the
//! rate that limits their step.

use crate::math::lanes::Lanes;
use crate::math::pair::Pair;
use crate::model::tube_law::Law;

/// An interval that needs more steps than this has stalled.
pub const MOST_STEPS: f64 = 1e6;

/// Stage s turns uₛ into u₀ + `blend`·(uₛ − u₀ + Δt L(uₛ)). In this form the weights add up to one
/// exactly, so that f32 gains no mass.
#[derive(Clone, Copy)]
pub struct Weights {
    pub blend: f64,
    /// The time of uₛ, as a fraction of the step.
    pub time: f64,
    /// The share of L(uₛ) in the whole step.
    pub weight: f64,
}

pub fn stages(order: usize) -> &'static [Weights] {
    match order {
        1 => &[Weights { blend: 1.0, time: 0.0, weight: 1.0 }],
        2 => &[Weights { blend: 1.0, time: 0.0, weight: 0.5 }, Weights { blend: 0.5, time: 1.0, weight: 0.5 }],
        _ => &[
            Weights { blend: 1.0, time: 0.0, weight: 1.0 / 6.0 },
            Weights { blend: 0.25, time: 1.0, weight: 1.0 / 6.0 },
            Weights { blend: 2.0 / 3.0, time: 0.5, weight: 2.0 / 3.0 },
        ],
    }
}

/// How fast a cell changes: ((|u| + c)·`rate_per_speed` + f/(2A)), where `rate_per_speed` is 1/Δx and `drag` is f/2.
/// The friction's share keeps narrow vessels on coarse meshes stable.
#[inline(always)]
pub fn rate<V: Lanes, L: Law<V>>(wall: &L, rate_per_speed: V, drag: V, state: Pair<V>) -> V {
    let face = wall.at_face(state.a);
    state.q.abs().fma(face.inv_area, face.c).fma(rate_per_speed, drag * face.inv_area)
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;
    use crate::model::tube_law::Artery;
    use crate::model::wall::{Exponents, Wall};

    #[test]
    fn each_method_has_its_order_and_its_weights_add_up_to_its_step() {
        for order in 1..=3 {
            // y′ = y·cos t from y(0.5) = 1.
            let error = |dt: f64| {
                let (mut y, mut weighted) = (1.0, 1.0);
                for stage in stages(order) {
                    let change = dt * y * (0.5 + stage.time * dt).cos();
                    (y, weighted) = (1.0 + stage.blend * (y - 1.0 + change), weighted + stage.weight * change);
                }
                assert_relative_eq!(y, weighted, epsilon = 1e-15);
                y - ((0.5 + dt).sin() - 0.5f64.sin()).exp()
            };
            assert_relative_eq!((error(0.01) / error(0.005)).log2(), order as f64 + 1.0, epsilon = 0.05);
        }
    }

    #[test]
    fn the_rate_counts_the_faster_wave_and_friction() {
        // c = √(K/2) = 5 at A0, and |u| = 1.5.
        let wall = Artery::<f64>::pack(&[(Wall { k: 50.0, a0: 2.0, pe: 0.0 }, Exponents::ARTERY)]);
        assert_relative_eq!(rate(&wall, 10.0, 3.0, Pair { a: 2.0, q: -3.0 }), 66.5, epsilon = 1e-12);
    }
}
