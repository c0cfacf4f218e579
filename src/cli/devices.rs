use crate::backend::cpu::instruction_set;
use crate::backend::gpu::adapter::adapters;
use crate::{Options, Result};

pub fn main() -> Result<()> {
    let (name, lanes) = instruction_set()?.describe();
    let single = if lanes == 1 { 1 } else { 2 * lanes };
    say!("cpu: {name}, {lanes} lanes in f64 and {single} in f32, {} threads", Options::default().thread_limit());
    for adapter in adapters()? {
        say!("gpu: {}: f32{}", adapter.description, if adapter.f64 { ", f64" } else { "" });
    }
    if adapters()?.is_empty() {
        say!("gpu: no adapter; --backend gpu needs a Vulkan, Metal or DirectX 12 driver");
    }
    Ok(())
}
