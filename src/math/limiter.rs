//! The slope limiters of both schemes: minmod, and the monotonised central one of van Leer,
//! doi:10.1016/0021-9991(77)90095-X.

use super::lanes::Lanes;

/// The slope limiter of order 2.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Limiter {
    MonotonisedCentral,
    Minmod,
    None,
}

/// Half the limited slope.
#[inline(always)]
pub fn limit<V: Lanes>(limiter: Limiter, left: V, right: V) -> V {
    let zero = V::splat(0.0);
    let (low, high) = (left.max(right).min(zero), left.min(right).max(zero));
    match limiter {
        Limiter::Minmod => (low + high) * 0.5,
        Limiter::MonotonisedCentral => ((left + right) * 0.25).max(low).min(high),
        Limiter::None => (left + right) * 0.25,
    }
}
