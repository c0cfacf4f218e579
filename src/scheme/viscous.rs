//! The step of a viscous wall, for both schemes. A Voigt wall adds Π = τ·∂p/∂t = −τ·(c²/A)·∂q/∂x to the pressure.
//!
//! Between two steps of the scheme, and at fixed areas, uₜ = −Πₓ is advanced by the first-order Runge-Kutta-Legendre
//! stages of Meyer, Balsara and Aslam (doi:10.1016/j.jcp.2013.08.021). Half a cell has the *storage* S = Δx·A/(2τc²),
//! and a face or a junction has Π = Σq/ΣS, with the flows into it.
//!
//! A cell's *mobility* is what a unit of Π takes from its flow in a second. Its *coupling* is the sum, over its two
//! faces, of their number of cells over their ΣS. With s stages, the step is stable while Δt·mobility·coupling is at
//! most s·(s + 1). The mobility is cut to that where it has to be: a lone short cell then moves as a longer one would.

use crate::math::lanes::Lanes;

/// The Δx/(2τ) of an elastic wall.
pub const ELASTIC: f64 = 1e20;

/// The weights of the stage `number`, from 1 on: of the last stage's change, and of the push.
#[inline(always)]
pub fn stage_weights(number: usize) -> [f64; 2] {
    let inverse = 1.0 / number as f64;
    [1.0 - inverse, 2.0 - inverse]
}

/// What a unit of Π takes from a cell's flow in the first of so many `stages`.
#[inline(always)]
pub fn stage_mobility<V: Lanes>(mobility: V, coupling: V, dt: V, stages: V) -> V {
    let wanted = mobility * dt;
    wanted * 2.0 / (wanted * coupling).max(stages * (stages + 1.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stages_follow_a_slow_decay_and_let_no_mode_grow() {
        for stages in 1..40usize {
            let after = |decay: f64| {
                let mobility = stage_mobility(1.0, decay, 1.0, stages as f64);
                let stage = |(flow, change): (f64, f64), [keep, push]: [f64; 2]| {
                    let change = keep * change - push * mobility * decay * flow;
                    (flow + change, change)
                };
                (1..=stages).map(stage_weights).fold((1.0, 0.0), stage).0
            };
            assert!((after(1e-3) - (-1e-3f64).exp()).abs() < 6e-7);
            assert!((0..400).all(|k| after(1e-2 * 1.05f64.powi(k)).abs() <= 1.0 + 1e-9));
        }
    }
}
