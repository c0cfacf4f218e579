//! A kernel's machine code for an AMD card, without the card: Mesa's RADV compiles for any that it is told to.

use std::process::Command;

use naga::back::spv;
use naga::proc::{BoundsCheckPolicies, BoundsCheckPolicy};

/// RDNA 2, as in a Radeon RX 6800; and the bytes of its workgroup memory.
pub const FAMILY: &str = "navi21";
pub const WORKGROUP_BYTES: usize = 64 << 10;

pub struct Compiled {
    /// As `name=value`, with a `;` between.
    statistics: String,
    pub code: Loop,
}

/// A loop of machine code, or the whole kernel.
#[derive(Debug, Default, PartialEq)]
pub struct Loop {
    /// With those of its inner loops.
    pub instructions: usize,
    pub inner: Vec<Loop>,
}

impl Loop {
    /// The instructions outside its inner loops.
    pub fn own(&self) -> usize {
        self.instructions - self.inner.iter().map(|inner| inner.instructions).sum::<usize>()
    }

    /// From RADV's listing, in which a loop runs from a block's label to the last branch back to it.
    fn of(assembly: &str) -> Self {
        let (mut labels, mut spans, mut count) = (Vec::new(), Vec::<[usize; 2]>::new(), 0);
        for line in assembly.lines() {
            let words: Vec<&str> = line.split_whitespace().collect();
            if let Some(label) = line.strip_suffix(':') {
                labels.push((label, count));
            } else if line.starts_with('\t') {
                count += 1;
                if let Some(&(_, start)) = labels.iter().find(|(label, _)| words.get(1) == Some(label)) {
                    spans.retain(|span| span[0] != start);
                    spans.push([start, count]);
                }
            }
        }
        // Inner loops end first.
        let mut open: Vec<(usize, Self)> = Vec::new();
        for [start, end] in spans {
            let inner = open.split_off(open.partition_point(|inner| inner.0 < start));
            open.push((start, Self { instructions: end - start, inner: inner.into_iter().map(|it| it.1).collect() }));
        }
        Self { instructions: count, inner: open.into_iter().map(|it| it.1).collect() }
    }
}

impl Compiled {
    pub fn statistic(&self, name: &str) -> Option<f64> {
        self.statistics.trim().split(';').find_map(|entry| entry.strip_prefix(name)?.strip_prefix('=')?.parse().ok())
    }
}

/// The SPIR-V that wgpu would hand to the driver.
fn spirv(source: &str, entry: &str) -> Result<Vec<u32>, Box<dyn std::error::Error>> {
    let module = naga::front::wgsl::parse_str(source)?;
    let info = naga::valid::Validator::new(Default::default(), naga::valid::Capabilities::all()).validate(&module)?;
    let options = spv::Options {
        lang_version: (1, 3),
        flags: spv::WriterFlags::empty(),
        bounds_check_policies: BoundsCheckPolicies { index: BoundsCheckPolicy::Restrict, ..Default::default() },
        zero_initialize_workgroup_memory: spv::ZeroInitializeWorkgroupMemoryMode::None,
        force_loop_bounding: true,
        ..Default::default()
    };
    let pipeline = spv::PipelineOptions { shader_stage: naga::ShaderStage::Compute, entry_point: entry.into() };
    Ok(spv::write_vec(&module, &info, &options, Some(&pipeline))?)
}

/// wgpu cannot open a card that is not there, so a small C program does. That needs a C compiler, Vulkan's headers
/// and RADV.
pub fn compile(source: &str, entry: &str) -> Result<Compiled, Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let path = |name: &str| folder.path().join(name);
    std::fs::write(path("radvstats.c"), include_str!("radvstats.c"))?;
    std::fs::write(path("kernel.spv"), bytemuck::cast_slice(&spirv(source, entry)?))?;
    let run = |command: &mut Command| -> Result<String, Box<dyn std::error::Error>> {
        let output = command.current_dir(folder.path()).output()?;
        let [printed, complaints] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
        if output.status.success() { Ok(printed.into()) } else { Err(format!("{complaints}{printed}").trim().into()) }
    };
    run(Command::new("cc").args(["radvstats.c", "-o", "radvstats", "-lvulkan"]))?;
    let driver = format!("/usr/share/vulkan/icd.d/radeon_icd.{}.json", std::env::consts::ARCH);
    let variables = [("RADV_FORCE_FAMILY", FAMILY), ("VK_ICD_FILENAMES", &driver), ("VK_DRIVER_FILES", &driver)];
    let statistics = run(Command::new(path("radvstats")).args(["kernel.spv", entry, "listing"]).envs(variables))?;
    let listing = std::fs::read_to_string(path("listing"))?;
    let (_, assembly) = listing.split_once("#### Assembly").ok_or("RADV gave no assembly")?;
    Ok(Compiled { statistics, code: Loop::of(assembly) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn loops_nest_by_their_backward_branches() {
        let listing = "BB0:\n\ta\nBB1:\n\ts_cbranch BB4\nBB2:\n\tb\n\ts_cbranch BB2\n\ts_branch BB2\nBB3:\n\ts_branch BB3\n\
                       \ts_branch BB1\nBB4:\n\ts_endpgm\n";
        let flat = |instructions| Loop { instructions, inner: Vec::new() };
        let outer = Loop { instructions: 6, inner: vec![flat(3), flat(1)] };
        assert_eq!(outer.own(), 2);
        assert_eq!(Loop::of(listing), Loop { instructions: 8, inner: vec![outer] });
    }
}
