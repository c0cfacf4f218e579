//! The mathematics, as pure functions. `shaders/` holds the WGSL twin of each file.
//!
//! Quantities are scaled: areas and flows by the mesh's area scale, pressures and stiffnesses by the
//! density. Derivatives along the vessel are taken per half cell.
//!
//! The common path is generic over [`lanes::Lanes`] and always inlined, so that it compiles to the
//! instruction set of its caller. Rare cases (sonic cells, jumps, choked ends) are plain `f64`.

pub mod choked;
pub mod coupling;
pub mod critical;
pub mod fluctuation;
pub mod jump;
pub mod lanes;
pub mod reconstruct;
pub mod roots;
pub mod signal;
pub mod steady;
pub mod subsonic;
pub mod tube_law;
pub mod update;

use lanes::Lanes;

/// An area and a flow, or the fluxes of the two.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Pair<V = f64> {
    pub a: V,
    pub q: V,
}

impl<V: Lanes> Pair<V> {
    #[inline(always)]
    pub fn splat(a: f64, q: f64) -> Self {
        Self { a: V::splat(a), q: V::splat(q) }
    }

    #[inline(always)]
    pub fn select(mask: V::Mask, yes: Self, no: Self) -> Self {
        Self { a: V::select(mask, yes.a, no.a), q: V::select(mask, yes.q, no.q) }
    }

    /// `self · factor + other`.
    #[inline(always)]
    pub fn fma(self, factor: V, other: Self) -> Self {
        Self { a: self.a.fma(factor, other.a), q: self.q.fma(factor, other.q) }
    }

    #[inline(always)]
    pub fn plus(self, other: Self) -> Self {
        Self { a: self.a + other.a, q: self.q + other.q }
    }

    #[inline(always)]
    pub fn minus(self, other: Self) -> Self {
        Self { a: self.a - other.a, q: self.q - other.q }
    }

    #[inline(always)]
    pub fn times(self, factor: V) -> Self {
        Self { a: self.a * factor, q: self.q * factor }
    }

    #[inline(always)]
    pub fn lane(&self, lane: usize) -> Pair {
        Pair { a: self.a.lane(lane), q: self.q.lane(lane) }
    }

    #[inline(always)]
    pub fn set_lane(&mut self, lane: usize, value: Pair) {
        self.a.set_lane(lane, value.a);
        self.q.set_lane(lane, value.q);
    }
}

/// The slope limiter of order 2.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Limiter {
    MonotonisedCentral,
    Minmod,
    None,
}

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
        if self.order == 3 { &[-steady::GAUSS, steady::GAUSS] } else { &[0.0] }
    }
}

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
