//! What the resident subsonic kernel would cost a card, counted from its machine code.

use super::findings::Findings;
use super::job::Job;
use super::radv::{self, Loop};
use crate::backend::gpu::Census;
use crate::error::{Error, Result};
use crate::simulation::plan::Plan;

/// The instructions that one lane is issued in a step of the clock, which holds so many `samples`. Every instruction
/// of a loop counts in each of its turns, even if a branch skips it. `None` if the loops are not the kernel's.
fn in_a_step(kernel: &Loop, census: &Census, samples: f64) -> Option<f64> {
    let step = kernel.inner.iter().max_by_key(|inner| inner.instructions)?;
    let [check, timetable, tick] = <&[Loop; 3]>::try_from(&step.inner[..]).ok()?;
    let ticks = census.ticks.len();
    let [row, joint] = <&[Loop; 2]>::try_from(&tick.inner[..]).ok()?;
    let [solution] = <&[Loop; 1]>::try_from(&joint.inner[..]).ok()?;
    let solving = solution.own() + census.inner_turns * (solution.instructions - solution.own());
    let in_ticks = census.ticks.iter().map(|own| {
        let samples = samples * f64::from(1 << own.level) / ticks as f64;
        let in_row = row.instructions as f64 + samples * (row.instructions - row.own()) as f64;
        let in_turn = joint.own() as f64 + (1.0 + samples) * solving as f64;
        tick.own() as f64 + own.rows as f64 * in_row + own.joint_turns as f64 * in_turn
    });
    let checking = (1.0 + samples) * (census.ticks[0].rows * check.instructions) as f64;
    Some(
        step.own() as f64
            + checking
            + (2.0 * ticks as f64 + samples) * timetable.instructions as f64
            + in_ticks.sum::<f64>(),
    )
}

/// A run of fewer would refine its cells for the waves of its start.
const CYCLES: usize = 4;

impl Findings {
    pub(super) fn instructions(&mut self) -> Result<()> {
        let job = Job::adan86().with(&[("time.cycles", &CYCLES.to_string())]).on("cpu", "f32");
        let (mut plan, state) = Plan::new(job.case()?, false)?;
        plan.member.levels = plan.levels(&state, false)?;
        let unlike = || Error::Failed("the kernel's loops are not those that the benchmark counts".into());
        let census = Census::new(&plan.member, radv::WORKGROUP_BYTES).ok_or_else(unlike)?;
        let lanes = census.ticks.iter().map(|tick| (tick.rows + tick.joint_turns) * census.width).sum::<usize>();
        let busy = census.ticks.iter().map(|tick| tick.busy).sum::<usize>();
        self.ratio("share of the lanes' turns that do useful work", Some(busy as f64), Some(lanes as f64));
        let compiled = match radv::compile(&census.source, "resident_steps") {
            Ok(compiled) => compiled,
            Err(error) => {
                let needs = "cc and, on Debian, libvulkan-dev and mesa-vulkan-drivers";
                self.notes.push(format!("counting a card's instructions needs {needs}: {error}"));
                return Ok(());
            }
        };
        for name in ["VGPRs", "Spilled VGPRs", "Spilled SGPRs", "Scratch size", "LDS size", "Instructions"] {
            self.ratio(format!("{}: {name}", radv::FAMILY), compiled.statistic(name), Some(1.0));
        }
        // The CPU takes the same steps.
        let steps = job.measure()?.steps as f64 / (CYCLES * census.ticks.len()) as f64;
        let each = in_a_step(&compiled.code, &census, plan.samples() as f64 / steps).ok_or_else(unlike)?;
        let issued = steps * each * census.width as f64;
        self.ratio("millions of instructions issued in a heartbeat", Some(issued), Some(1e6));
        Ok(())
    }
}
