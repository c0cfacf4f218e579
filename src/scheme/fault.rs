//! Why a run cannot go on.

use crate::math::pair::Pair;
use crate::model::wall::{BURST, COLLAPSED};

/// Why a run cannot go on. The numbers are shared with the shaders.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    Collapsed = 1,
    Burst = 2,
    NotFinite = 3,
    Choked = 4,
    Coupling = 5,
    Stalled = 6,
    /// The subsonic scheme has reached its limit.
    Sonic = 7,
}

impl Cause {
    pub const ALL: [Self; 7] =
        [Self::Collapsed, Self::Burst, Self::NotFinite, Self::Choked, Self::Coupling, Self::Stalled, Self::Sonic];

    /// Of the faults that a check of the subsonic scheme finds, the least rank counts, as the others follow from it.
    pub fn rank(self) -> u32 {
        match self {
            Self::Sonic => 0,
            Self::Collapsed | Self::Burst | Self::NotFinite | Self::Choked | Self::Coupling | Self::Stalled => {
                self as u32
            }
        }
    }
}

/// What is wrong with a state, if anything.
pub fn invalid(state: Pair, a0: f64) -> Option<Cause> {
    if !(state.a.is_finite() && state.q.is_finite()) {
        Some(Cause::NotFinite)
    } else if state.a <= COLLAPSED * a0 {
        Some(Cause::Collapsed)
    } else if state.a >= BURST * a0 {
        Some(Cause::Burst)
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_invalid_state_has_its_cause() {
        let cause = |a: f64, q: f64| invalid(Pair { a, q }, 2.0);
        assert_eq!([cause(2.1e-4, 1.0), cause(1999.0, -1.0)], [None; 2]);
        assert_eq!([cause(1.9e-4, 0.0), cause(2001.0, 0.0)], [Some(Cause::Collapsed), Some(Cause::Burst)]);
        assert_eq!([cause(f64::NAN, 0.0), cause(1.0, f64::INFINITY)], [Some(Cause::NotFinite); 2]);
    }
}
