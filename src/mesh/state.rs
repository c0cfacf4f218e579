//! What changes in time.

use crate::math::pair::Pair;

/// All that changes in time.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct State {
    pub cells: Vec<Pair>,
    /// For each joint, the pressure of its Windkessel's capacitor.
    pub stored: Vec<f64>,
}
