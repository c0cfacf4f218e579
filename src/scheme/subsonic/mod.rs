//! The subsonic scheme: second order in a single update of each time step, and well-balanced. `docs/method.md`
//! derives it.
//!
//! With Γ = p + u²/2, smooth flow obeys Aₜ + qₓ = 0 and uₜ + Γₓ = g − f·q/A². The scheme reconstructs Γ and q,
//! which are smooth whatever the wall does, and advances them half a step as MUSCL-Hancock does (van Leer,
//! doi:10.1137/0905001). Both waves have δΓ = ±Z δq, so a face needs the *heads* Γ ± Z·q of its two sides alone,
//! and its flow is all that a cell needs back.
//!
//! Within a segment Γ is taken less gravity's work since the segment's start, so that a step sees no gravity. Only
//! the head at the segment's other end gets that work back.

pub mod cell;
pub mod clock;
mod profile;
pub mod steady;
