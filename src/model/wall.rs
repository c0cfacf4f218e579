//! What describes a vessel's wall at one point: K, A0 and pe of the tube law p = K(aᵐ − aⁿ) + pe, the paper's (2.2).

use crate::math::jet::Jet;

/// A cell is valid while A/A0 stays between these.
pub const COLLAPSED: f64 = 1e-4;
pub const BURST: f64 = 1e3;
/// A wall that a finite suction would shut keeps this A/A0, as a buckled one keeps its two lobes. A face of such a wall
/// with less than the second gives nothing.
pub const RESIDUAL: f64 = 5e-3;
pub const EMPTY: f64 = 4e-4;

/// The exponents (m, n).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Exponents {
    pub m: f64,
    pub n: f64,
}

impl Exponents {
    pub const ARTERY: Self = Self { m: 0.5, n: 0.0 };
    pub const VEIN: Self = Self { m: 10.0, n: -1.5 };
    pub const OLUFSEN: Self = Self { m: 0.0, n: -0.5 };
    /// The laws that need no `pow`.
    pub const NAMED: [Self; 3] = [Self::ARTERY, Self::VEIN, Self::OLUFSEN];

    /// The area below which a face with that `a0` is [`EMPTY`]: none, if this law resists collapse.
    pub fn empty(self, a0: f64) -> f64 {
        if self.n > -0.25 { EMPTY * a0 } else { 0.0 }
    }

    /// The area that a cell keeps. Without `friction`, nothing holds blood back in a shut vessel, or shortens its step.
    pub fn residual(self, a0: f64, friction: f64) -> f64 {
        if friction == 0.0 { 0.0 } else { self.empty(a0) * (RESIDUAL / EMPTY) }
    }
}

/// The wall at one point.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Wall {
    pub k: f64,
    pub a0: f64,
    pub pe: f64,
}

/// How the wall changes at a collocation node, per half cell.
#[derive(Clone, Copy, Debug, Default)]
pub struct Gradient {
    /// K′.
    pub k: f64,
    /// A0′/A0.
    pub taper: f64,
    /// pe′ − g.
    pub load: f64,
}

/// h/R of the ADAN model (Blanco and others, doi:10.1109/TBME.2014.2364522), for R in metres.
pub fn adan_thickness(radius: Jet) -> Jet {
    (radius * -505.3).exp() * 0.2802 + (radius * -11.14).exp() * 0.1324
}
