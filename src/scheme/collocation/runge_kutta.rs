//! The time step and the strong-stability-preserving Runge-Kutta stages.

use crate::math::lanes::Lanes;
use crate::math::pair::Pair;
use crate::model::tube_law::Law;

/// A leg that needs more steps than this has stalled.
pub const MOST_STEPS: f64 = 1e6;

/// Stage s turns uₛ into u₀ + `blend`·(uₛ − u₀ + Δt L(uₛ)). In this form the weights add up to one
/// exactly, so that f32 gains no mass.
#[derive(Clone, Copy)]
pub struct Stage {
    pub blend: f64,
    /// The time of uₛ, as a fraction of the step.
    pub time: f64,
    /// The share of L(uₛ) in the whole step.
    pub weight: f64,
}

pub fn stages(order: usize) -> &'static [Stage] {
    match order {
        1 => &[Stage { blend: 1.0, time: 0.0, weight: 1.0 }],
        2 => &[Stage { blend: 1.0, time: 0.0, weight: 0.5 }, Stage { blend: 0.5, time: 1.0, weight: 0.5 }],
        _ => &[
            Stage { blend: 1.0, time: 0.0, weight: 1.0 / 6.0 },
            Stage { blend: 0.25, time: 1.0, weight: 1.0 / 6.0 },
            Stage { blend: 2.0 / 3.0, time: 0.5, weight: 2.0 / 3.0 },
        ],
    }
}

/// How fast a cell changes: ((|u| + c)·`pace` + f/(2A)), where `pace` is 1/Δx and `drag` is f/2.
/// The friction's share keeps narrow vessels on coarse meshes stable.
#[inline(always)]
pub fn rate<V: Lanes, L: Law<V>>(wall: &L, pace: V, drag: V, state: Pair<V>) -> V {
    let face = wall.at_face(state.a);
    state.q.abs().fma(face.inv_area, face.c).fma(pace, drag * face.inv_area)
}
