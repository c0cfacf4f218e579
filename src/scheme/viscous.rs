//! A viscous wall, for both schemes. A Voigt wall adds Π = τ·∂p/∂t = −τ·(c²/A)·∂q/∂x to the pressure.
//!
//! Half a cell has the *storage* S = Δx·A/(2τc²), and a face or a junction has Π = Σq/ΣS, with the flows into it. A
//! scheme's step holds Π like an external pressure, as it is expected half way ([`half_way`]), so that the faces' fluxes
//! are centred in time. The flows then give back what that lead has pushed them by. Since the start Π has moved by δΠ,
//! and they gain the e of
//!
//! ```text
//! de/dt = −M·(Π(e) + δΠ·t/Δt)ₓ        e(0) = 0
//! ```
//!
//! where the *mobility* M is what a unit of Π takes from a cell's flow in a second. That is the corrector of exponential
//! time differencing of second order. It is small where Π changes slowly, however stiff the wall, so the flows do not
//! swing between the two parts of a step. It is solved by the second-order Runge-Kutta-Legendre stages of Meyer, Balsara
//! and Aslam (doi:10.1016/j.jcp.2013.08.021), of which the first moves nothing.
//!
//! At an *open* end the joint gives the whole pressure, and the face has no Π. What it stands for there moves like that
//! of the cell's other face, and the scheme has it half way already. So the flow gives nothing back, and δΠ on the open
//! face is twice the other's lead. That holds as far as the joint keeps its pressure, which the end's *openness* tells;
//! before a shut valve it would let Π drift.
//!
//! A run begins without Π, so that a start whose flows do not match is damped within the first step.
//!
//! A cell's *coupling* is the sum, over its two faces, of their number of cells over their ΣS. The stages are stable while
//! Δt·mobility·coupling is within their [`reach`].

use crate::math::lanes::Lanes;

/// The Δx/(2τ) of an elastic wall.
pub const ELASTIC: f64 = 1e20;
/// The coarsest level steps at most 2 to this power times as far as a segment of more than so many cells. Π holds still in
/// its step, and so would not damp a wave that those cells resolve and that turns over within that step.
pub const DEEPEST_VISCOUS: u32 = 2;
pub const WAVELESS_CELLS: usize = 2;

/// The Π of the middle of the next step, from that `now` and that `before` the step of `dt`, which is 0 without one.
#[inline(always)]
pub fn half_way<V: Lanes>(now: V, before: V, dt: V) -> V {
    V::select(V::splat(0.0).below(dt), now + (now - before) * 0.5, now)
}

/// That of so many `stages`, from 2 on.
#[inline(always)]
pub fn reach<V: Lanes>(stages: V) -> V {
    (stages * (stages + 1.0) - 2.0) * 0.5
}

/// The weights of the stage `number`: of the last stage's change, and of the push.
pub fn stage_weights(number: usize) -> [f64; 2] {
    let inverse = 1.0 / number as f64;
    [1.0 - inverse, 2.0 - inverse]
}

/// The multiple of δΠ that pushes in it.
#[inline(always)]
pub fn stage_share<V: Lanes>(number: usize, stages: V) -> V {
    V::splat((number * (number - 1)) as f64) / reach(stages)
}

/// What turns the sum of the stages' changes into e.
#[inline(always)]
pub fn final_weight<V: Lanes>(stages: V) -> V {
    reach(stages) / (stages * (stages + 1.0))
}

/// What a unit of Π takes from a cell's flow in a stage. It is cut where the wall has stiffened beyond the stages' reach.
#[inline(always)]
pub fn stage_mobility<V: Lanes>(mobility: V, coupling: V, dt: V, stages: V) -> V {
    let wanted = mobility * dt;
    wanted * 2.0 / (wanted * coupling).max(reach(stages))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One step of q′ = −decay·q from q = 1.
    fn step(decay: f64, stages: usize) -> f64 {
        let (count, held) = (stages as f64, 1.0 - decay);
        let mobility = stage_mobility(1.0, decay, 1.0, count);
        let stage = |(sum, change): (f64, f64), number: usize| {
            let [keep, push] = stage_weights(number);
            let change = keep * change - push * mobility * decay * (sum + stage_share(number, count) * (held - 1.0));
            (sum + change, change)
        };
        held + final_weight(count) * (2..=stages).fold((0.0, 0.0), stage).0
    }

    #[test]
    fn a_step_is_of_second_order_and_lets_no_mode_within_its_reach_grow() {
        for stages in 2..40 {
            let error = |decay: f64| (step(decay, stages) - (-decay).exp()).abs();
            assert!((error(0.02) / error(0.01)).log2() > 2.9, "{stages}");
            assert!((1..=400).all(|k| step(reach(stages as f64) * f64::from(k) / 400.0, stages).abs() <= 1.0 + 1e-9));
        }
    }
}
