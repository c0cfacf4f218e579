//! What an adapter can do, and how much a dispatch may hold.

use crate::error::{Error, Result};

/// The most workgroups in a line of a dispatch.
pub const GRID: usize = 1 << 15;

/// The widths of a workgroup that `HEMOWAVE_GPU_WIDTH` may name.
pub const WIDTHS: [usize; 5] = [16, 32, 64, 128, 256];

/// The most turns of its loops that an invocation is given at once, where that matters.
pub const MOST_ITERATIONS: usize = 45_000;

/// What of an adapter decides the shape of its kernels.
#[derive(Clone, Copy, Debug)]
pub struct Abilities {
    /// It is a driver that runs on the CPU.
    pub software: bool,
    /// Storage can be marked as coherent.
    pub coherent: bool,
    pub workgroup_bytes: usize,
    pub most_width: usize,
    /// The width of every workgroup, if the user has chosen one.
    pub width: Option<usize>,
}

impl Abilities {
    /// The width of a kernel that would like to be `wanted` wide.
    pub fn width(&self, wanted: usize) -> usize {
        self.width.unwrap_or(wanted).min(self.most_width)
    }

    /// The most steps in a dispatch, if an invocation makes so many loop `iterations` in each. Mesa 22's software
    /// driver ends all loops after 65,535; see `loops_were_cut` in the shaders.
    pub fn most_steps(&self, iterations: usize) -> usize {
        if self.software { (MOST_ITERATIONS / iterations.max(1)).max(1) } else { 1 << 20 }
    }
}

/// The steps to try in a dispatch, after the driver has ended a loop early with `steps`.
pub fn shorter(steps: usize) -> Result<usize> {
    if steps == 1 {
        let ways = "use Mesa 25 or later, --coupling host or --backend cpu";
        return Err(Error::Device(format!("this driver ends long loops early, even within one step; {ways}")));
    }
    Ok(steps.div_ceil(4))
}
