use crate::backend::cpu::instruction_set;
use crate::backend::gpu::adapter::adapters;
use crate::backend::gpu::cards::{chosen, unreached_card};
use crate::bench::device_check::{kernels, population};
use crate::bench::findings::processor;
use crate::error::short;
use crate::{Device, Error, Options, Precision, Result};

/// List the GPU adapters, their precisions, and the CPU's vector width
#[derive(clap::Args)]
pub struct Args {
    /// Also cross-check each kind of kernel with the CPU, and time a population on both
    #[arg(long)]
    check: bool,
    /// Leave the timing out
    #[arg(long, requires = "check")]
    no_timing: bool,
    /// The adapter to check [default: the most capable]
    #[arg(long, value_name = "N", requires = "check")]
    device: Option<usize>,
}

pub fn main(args: &Args) -> Result<()> {
    let (name, lanes) = instruction_set()?.describe();
    let single = if lanes == 1 { 1 } else { 2 * lanes };
    say!("cpu: {name}, {lanes} lanes in f64 and {single} in f32, {} threads", Options::default().thread_limit());
    for (number, adapter) in adapters()?.iter().enumerate() {
        say!("gpu: {}: f32{} (--device {number})", adapter.description, if adapter.f64 { ", f64" } else { "" });
    }
    if let Some(reason) = unreached_card()? {
        say!("gpu: {reason}");
    } else if adapters()?.is_empty() {
        say!("gpu: no adapter; --backend gpu needs a Vulkan, Metal or DirectX 12 driver");
    }
    if args.check { check(!args.no_timing, args.device) } else { Ok(()) }
}

fn check(timing: bool, device: Option<usize>) -> Result<()> {
    use std::env::consts::{ARCH, OS};
    let adapter = chosen(device.map(Device::Number), Precision::F32)?[0];
    say!("\nhemowave {} on {OS}, {ARCH}, {}", env!("CARGO_PKG_VERSION"), processor());
    say!("checking {}, {}\n", adapter.description, adapter.details());
    let mut failures = 0;
    for kernel in kernels() {
        for precision in ["f32", "f64"].into_iter().take(1 + usize::from(adapter.f64)) {
            let outcome = kernel.cross_check(precision, device).inspect_err(|_| failures += 1);
            let verdict = outcome.map_or_else(|error| format!("FAIL  {error}"), |error| format!("pass  {error:.1e} %"));
            say!("{:<42}{precision}  {verdict}", kernel.name);
        }
    }
    if failures > 0 {
        return Err(Error::Failed(format!(
            "{failures} cross-checks failed. Use --backend cpu on this machine, and paste all of this into a bug report"
        )));
    }
    if timing {
        say!("\na sweep of adan86 to the periodic state, in f32:");
        for backend in ["cpu", "gpu"] {
            let (members, seconds) = population(backend, device)?;
            let rate = short(60.0 * members as f64 / seconds);
            say!("{backend}: {rate} subjects a minute ({members} in {} s)", short(seconds));
        }
    }
    say!("\nevery kernel agrees with the CPU");
    Ok(())
}
