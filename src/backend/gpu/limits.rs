//! How much work a dispatch may hold.

use crate::error::{Error, Result};

/// Cells times stages in one dispatch, or in one submission of many: some 100 ms on a weak GPU, and so far
/// from the driver's watchdog.
pub const UPDATES_AT_ONCE: usize = 50_000_000;

/// Loop iterations that an invocation should stay under in one dispatch; see `check_loops` in the shaders.
pub const ITERATIONS_AT_ONCE: usize = 45_000;

/// The steps to try in a dispatch, after the driver has ended a loop early with `steps`.
pub fn shorter(steps: usize) -> Result<usize> {
    if steps == 1 {
        let ways = "use Mesa 25 or later, --coupling host or --backend cpu";
        return Err(Error::Device(format!("this driver ends long loops early, even within one step; {ways}")));
    }
    Ok(steps.div_ceil(4))
}

/// The workgroup size of the kernels that take one phase each.
pub const PHASE_WIDTH: usize = 256;
