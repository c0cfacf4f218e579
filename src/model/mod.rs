//! The physics: a file for each law, with its equation and source. `shaders/model/` holds the WGSL twins.
//!
//! The balance laws are equation (2.1) of "the paper": Pimentel-García, Müller and Parés, doi:10.48550/arXiv.2508.20638.
//!
//! ```text
//! ∂A/∂t + ∂q/∂x = 0
//! ∂q/∂t + ∂(q²/A)/∂x + (A/ρ) ∂p/∂x = g·A − f·q/A        f = γπμ/ρ
//! ```
//!
//! A is the area, q the flow, u = q/A, and g gravity along the vessel. Γ = p + ρu²/2 is the total pressure.

pub mod activation;
pub mod boundary;
pub mod circuit;
pub mod compartment;
pub mod dimension;
pub mod elasticity;
pub mod forcing;
pub mod gravity;
pub mod link;
pub mod lumped;
pub mod outlet;
pub mod pacemaker;
pub mod profile;
pub mod reflex;
pub mod sphere;
pub mod stenosis;
#[cfg(test)]
pub mod testing;
pub mod tube;
pub mod tube_law;
pub mod wall;
pub mod windkessel;
