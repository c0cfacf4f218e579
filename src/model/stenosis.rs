//! The loss of total pressure at a stenosis, by Young and Tsai (doi:10.1016/0021-9290(73)90012-2), with the viscous
//! coefficient of Seeley and Young (doi:10.1016/0021-9290(76)90086-5). A and D are the vessel's, As and Ds the throat's:
//!
//! ```text
//! Δp = Kv·μ·q/(A·D) + Kt·ρ·(A/As − 1)²·q|q|/(2A²)        Kv = 32·(0.83·Ls + 1.64·Ds)·(A/As)²/D
//! ```

use std::f64::consts::PI;

/// Kt.
pub const EXPANSION_LOSS: f64 = 1.52;

/// The first term over μ·q, for a `throat` of that area and `length`. The vessel's own size cancels.
pub fn viscous(throat: f64, length: f64) -> f64 {
    8.0 * PI * (0.83 * length + 1.64 * (4.0 * throat / PI).sqrt()) / (throat * throat)
}

/// The second term over Kt·ρ·q|q|.
pub fn expansion(throat: f64, area: f64) -> f64 {
    0.5 * (1.0 / throat - 1.0 / area).powi(2)
}
