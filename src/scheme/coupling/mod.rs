//! Junctions and terminals, for both schemes. Flows count outward, from the vessel into the node.
//!
//! A junction has Σq = 0 and one total, or static, pressure (the paper's (4.2) to (4.6)). A terminal has a [`Condition`]
//! (its section 4.2). One relation for each end closes them: what the wave that leaves the vessel carries.

pub mod choked;
pub mod circuit;
pub mod collocation;
pub mod outlet;
pub mod subsonic;

use crate::math::pair::Pair;
use crate::math::signal::Piecewise;
use crate::model::boundary::Boundary;

/// The condition at a terminal: `pressure`·p − `flow`·q − `velocity`·v = `goal`.
#[derive(Clone, Copy, Default)]
pub struct Condition<V = f64> {
    pub pressure: V,
    pub flow: V,
    pub velocity: V,
    pub goal: V,
}

impl Condition {
    /// That of `boundary`, but for what varies. An outlet's holds its venous pressure, which its step replaces.
    pub fn of(boundary: &Boundary) -> Self {
        let constant = |signal: &Piecewise| if signal.is_constant() { signal.mean() } else { 0.0 };
        let (pressure, flow, velocity, goal) = match *boundary {
            Boundary::Flow(ref flow) => (0.0, 1.0, 0.0, constant(flow)),
            Boundary::Pressure(ref pressure) => (1.0, 0.0, 0.0, constant(pressure)),
            Boundary::Windkessel { venous, .. } => (1.0, 0.0, 0.0, venous),
            Boundary::Resistance { r, venous } => (1.0, r, 0.0, venous),
            Boundary::Reflection(_) => (0.0, 0.0, 1.0, 0.0),
            // No condition stands for these; the end meets a cell instead.
            Boundary::State { .. } | Boundary::Fixed => (0.0, 1.0, 0.0, 0.0),
        };
        Self { pressure, flow, velocity, goal }
    }
}

/// A reflection's coefficient, and the state that it reflects about: A = `root`⁴, with the outward velocity v.
#[derive(Clone, Copy, Default)]
pub struct Reflection<V = f64> {
    pub coefficient: V,
    pub root: V,
    pub v: V,
}

impl Reflection {
    pub fn about(coefficient: f64, state: Pair) -> Self {
        Self { coefficient, root: state.a.sqrt().sqrt(), v: state.q / state.a }
    }
}
