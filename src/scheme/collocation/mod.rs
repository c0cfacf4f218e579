//! The paper's fully well-balanced finite volumes, of order 1 to 3: its (3.4) and (3.16).
//!
//! ```text
//! dUᵢ/dt = −(Fᵢ₊½ − F(U*ᵢ₊½) − Fᵢ₋½ + F(U*ᵢ₋½))/Δx + the mean of S(U) − S(U*)
//! ```
//!
//! U = (A, q), and U* is the steady state with cell i's mean. A stage finds U* ([`steady`], [`critical`],
//! [`bernoulli`]), reconstructs U − U* ([`reconstruct`]), takes the fluxes F ([`fluctuation`], [`jump`]) and moves the means ([`runge_kutta`]).
//! [`positivity`] keeps the areas above zero.

pub mod bernoulli;
pub mod critical;
pub mod fluctuation;
pub mod jump;
pub mod positivity;
pub mod reconstruct;
pub mod runge_kutta;
pub mod steady;

use self::steady::GAUSS;
use crate::math::limiter::Limiter;

/// One of the six collocation schemes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Scheme {
    /// 1, 2 or 3; also the number of Runge-Kutta stages.
    pub order: usize,
    pub well_balanced: bool,
    pub limiter: Limiter,
}

impl Scheme {
    /// The collocation nodes, in half cells from a cell's centre.
    pub fn nodes(self) -> &'static [f64] {
        if self.order == 3 { &[-GAUSS, GAUSS] } else { &[0.0] }
    }
}
