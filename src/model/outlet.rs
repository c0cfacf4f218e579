//! The list of the lumped outlets.

use super::lumped::OutletLaw;

pub const LAWS: &[OutletLaw] = &[super::windkessel::LAW];
