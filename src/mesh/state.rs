//! What changes in time.

use crate::math::pair::Pair;

/// All that changes in time.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct State {
    pub cells: Vec<Pair>,
    /// The joints' state variables, such as the pressure of a Windkessel's capacitor. Each joint owns a slice.
    pub joints: Vec<f64>,
}
