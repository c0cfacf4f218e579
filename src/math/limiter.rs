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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::math::testing::seeded;

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn a_limited_slope_makes_no_new_extremum(left in -1.0..1.0f64, right in -1.0..1.0f64) {
            let (least, monotone) = (left.abs().min(right.abs()), left * right > 0.0);
            let half = |size: f64| if monotone { 0.5 * size.copysign(left) } else { 0.0 };
            let central = 0.5 * (left + right);
            assert_eq!(limit(Limiter::Minmod, left, right), half(least));
            assert_eq!(limit(Limiter::MonotonisedCentral, left, right), half(central.abs().min(2.0 * least)));
            assert_eq!(limit(Limiter::None, left, right), 0.5 * central);
        }
    }
}
