//! The time step and the strong-stability-preserving Runge-Kutta stages.

use crate::math::lanes::Lanes;
use crate::math::pair::Pair;
use crate::model::tube_law::Law;

/// An interval that needs more steps than this has stalled.
pub const MOST_STEPS: f64 = 1e6;

/// Weights s turns uₛ into u₀ + `blend`·(uₛ − u₀ + Δt L(uₛ)). In this form the weights add up to one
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
