//! The subsonic scheme on a GPU. A step has four phases: the update, the clocks, the prediction and the joints.

mod host;
pub mod layout;

use self::host::HostPass;
use self::layout::{Clock, End, Joint, Layout, RANK_SHIFT, State};
use super::buffers::{Buffers, Store};
use super::device::Adapter;
use super::layout::{NONE, padded};
use super::limits::{ITERATIONS_AT_ONCE, PHASE_WIDTH, UPDATES_AT_ONCE, shorter};
use super::shared::encode;
use super::variant::Variant;
use crate::backend::{Coupling, Engine, Member, Precision, Task, Totals, Usage};
use crate::error::Result;
use crate::math::pair::Pair;
use crate::scheme::fault::Cause;

pub struct Subsonic {
    members: Vec<Member>,
    buffers: Buffers,
    /// One that takes many steps of each member in a workgroup, or one for each phase.
    kernels: Vec<wgpu::ComputePipeline>,
    coupling: Coupling,
    /// With coupling on the host, one for each member that has a task.
    passes: Vec<Option<HostPass>>,
    idle_clocks: Vec<Clock>,
    joints: Vec<Joint>,
    end_count: usize,
    /// In a dispatch if resident, else in a submission.
    steps_at_once: usize,
    usage: Usage,
}

impl Subsonic {
    pub fn new(
        members: Vec<Member>,
        adapter: &'static Adapter,
        precision: Precision,
        coupling: Coupling,
    ) -> Result<Self> {
        let (device, layout) = (adapter.open()?, Layout::new(&members, precision));
        let (variant, cells) = (Variant::of(&members[0], precision, adapter.software), layout.places.len());
        let mut steps_at_once = (UPDATES_AT_ONCE / cells).clamp(1, 256);
        let kernels = if coupling == Coupling::Device && variant.resident_width > 0 {
            let iterations = |member: &Member| {
                3 * member.mesh.cells().div_ceil(variant.resident_width)
                    + 20 * member.mesh.joints.len().div_ceil(variant.resident_width)
            };
            steps_at_once =
                steps_at_once.min(ITERATIONS_AT_ONCE / members.iter().map(iterations).max().unwrap_or(1)).max(1);
            vec![device.pipeline(variant, "resident_steps")]
        } else {
            let phases = ["update_cells", "tick_clocks", "predict_cells", "couple_joints"];
            let phases = phases.into_iter().take(if coupling == Coupling::Host { 3 } else { 4 });
            phases.map(|phase| device.pipeline(Variant { resident_width: 0, ..variant }, phase)).collect()
        };
        let (places, pieces) = (encode(precision, &layout.places), encode(precision, &layout.pieces.0));
        let (clocks, joints) = (encode(precision, &layout.clocks), encode(precision, &layout.joints));
        let contents = [&layout.geometry[..], &places, &pieces, &clocks, &joints, &encode(precision, &layout.ends)];
        let counts = [cells, layout.joints.len(), members.len()];
        Ok(Self {
            buffers: Buffers::new(device, precision, contents, layout::work::NAMES.len(), counts),
            members,
            kernels,
            coupling,
            passes: Vec::new(),
            idle_clocks: layout.clocks,
            joints: layout.joints,
            end_count: layout.ends.len(),
            steps_at_once,
            usage: Usage { hardware: adapter.description.clone(), threads: 1, ..Usage::default() },
        })
    }

    /// Sets the clocks going, and uploads the states.
    fn upload(&mut self, tasks: &[Option<Task>]) {
        let (mut clocks, mut pairs) = (self.idle_clocks.clone(), 0);
        for ((task, clock), member) in tasks.iter().zip(&mut clocks).zip(&self.members) {
            let Some(task) = task else { continue };
            let (start, period, samples) = (
                task.intervals.start as f64 * member.interval,
                member.mesh.period,
                member.sample_times(&task.intervals),
            );
            let (origin, length) =
                (if period > 0.0 { start % period } else { start }, task.intervals.len() as f64 * member.interval);
            (clock.origin, clock.run_time) = (origin, task.cycle_start + start);
            (clock.length, clock.dt, clock.count) = (length, length, 1.0);
            (clock.first_sample, clock.spacing) = (samples.first, samples.spacing);
            (clock.samples, clock.steps_per_check) = (samples.count as u32, member.steps_per_check(task));
            (clock.running, clock.first_row) = (1, pairs as u32);
            pairs += task.rows.len();
            for joint in &mut self.joints[clock.joint_range()] {
                joint.start = padded(&task.state.joints[member.mesh.joints[joint.index as usize].variables()]);
            }
            let values = |(segment, cell): (usize, usize)| {
                let (a0, Pair { a, q }) = (member.mesh.means(segment, cell).wall.a0, task.state.cells[cell]);
                State { strain: (a - a0) / a0, velocity: q / a, ..State::default() }
            };
            let values: Vec<_> = member.mesh.each_cell().map(values).collect();
            self.buffers.write(Store::Work, clock.first_cell as usize, &values);
        }
        if self.coupling == Coupling::Host {
            let pass = |(task, member): (&Option<Task>, &Member)| Some(HostPass::new(member, task.as_ref()?.state));
            self.passes = tasks.iter().zip(&self.members).map(pass).collect();
        }
        self.buffers.reserve_rows(pairs);
        self.buffers.set_steps(self.steps_at_once);
        self.buffers.write(Store::Clocks, 0, &clocks);
        self.buffers.write(Store::Joints, 0, &self.joints);
    }

    /// Runs until every clock has stopped, or one shows that the task must be done again.
    fn run(&mut self, tasks: &[Option<Task>]) -> Result<Vec<Clock>> {
        let ([cells, joints, members], on_host) = (self.buffers.counts, self.coupling == Coupling::Host);
        let planned = |(task, member): (&Option<Task>, &Member)| {
            Some(task.as_ref()?.intervals.len() as f64 * member.interval / member.first_step.min(member.longest_step))
        };
        let mut steps = tasks.iter().zip(&self.members).filter_map(planned).fold(0.0, f64::max);
        loop {
            // One step more, in which the clocks check the last state and stop.
            let wanted = (1.1 * steps) as usize + 2;
            let (groups, repeats) = match self.kernels.len() {
                1 => ([members; 4], wanted.div_ceil(self.steps_at_once).min(1024)),
                _ => (
                    [cells, members, cells, joints].map(|count| count.div_ceil(PHASE_WIDTH)),
                    if on_host { 1 } else { wanted.min(self.steps_at_once) },
                ),
            };
            let dispatches =
                (0..repeats).flat_map(|_| self.kernels.iter().zip(groups).map(|(kernel, groups)| (kernel, 0, groups)));
            let encoder = self.buffers.record(&mut self.usage, dispatches);
            let (clocks, mut ends) =
                self.buffers.clocks_and_ends::<Clock, End>(encoder, if on_host { self.end_count } else { 0 })?;
            let left = clocks.iter().filter(|clock| clock.running != 0).map(|clock| clock.count).reduce(f64::max);
            match left.filter(|_| clocks.iter().all(|clock| clock.cut == 0)) {
                Some(left) => steps = left,
                None => return Ok(clocks),
            }
            if on_host {
                for ((pass, member), clock) in self.passes.iter_mut().zip(&self.members).zip(clocks) {
                    if let Some(pass) = pass.as_mut().filter(|_| clock.running != 0) {
                        pass.couple(member, clock, &self.joints[clock.joint_range()], &mut ends);
                    }
                }
                self.buffers.write(Store::Ends, 0, &ends);
            }
        }
    }

    fn download(&mut self, tasks: &mut [Option<Task>], clocks: &[Clock]) -> Result<()> {
        let (states, joints) = self.buffers.download::<State, Joint>(&mut self.usage, tasks)?;
        for (index, task) in tasks.iter_mut().enumerate() {
            let (Some(task), clock, member) = (task, clocks[index], &self.members[index]) else { continue };

            if let Some(cause) =
                Cause::ALL.into_iter().find(|cause| clock.fault != NONE && cause.rank() == clock.fault >> RANK_SHIFT)
            {
                let Clock { checked, length, count, dt, .. } = clock;
                let cell = clock.fault as usize % (1 << RANK_SHIFT);
                task.totals.fault =
                    Some(member.breakdown(&task.intervals, cell, cause, [checked, length - count * dt]));
                continue;
            }
            for ((segment, cell), State { strain, velocity, .. }) in
                member.mesh.each_cell().zip(&states[clock.first_cell as usize..])
            {
                let a0 = member.mesh.means(segment, cell).wall.a0;
                let a = a0 + a0 * strain;
                task.state.cells[cell] = Pair { a, q: a * velocity };
            }
            let mut outflows = vec![0.0; member.mesh.joints.len()];
            if let Some(pass) = self.passes.get(index).and_then(Option::as_ref) {
                pass.recorded.iter().for_each(|&(place, value)| task.rows[place] = value);
                pass.joints.iter().for_each(|solver| solver.unload(&member.mesh, 0, task.state, &mut outflows));
            } else {
                for joint in &joints[clock.joint_range()] {
                    let variables = task.state.joints[member.mesh.joints[joint.index as usize].variables()].iter_mut();
                    variables.zip(joint.rise).for_each(|(variable, rise)| *variable += rise);
                    outflows[joint.index as usize] = joint.outflow;
                }
            }
            let (steps, outflow) = (u64::from(clock.taken), outflows.iter().sum());
            task.totals = Totals { steps, updates: steps * u64::from(clock.cells), outflow, ..Totals::default() };
        }
        Ok(())
    }
}

impl Engine for Subsonic {
    fn advance(&mut self, tasks: &mut [Option<Task>]) -> Result<()> {
        loop {
            self.upload(tasks);
            let clocks = self.run(tasks)?;
            if clocks.iter().all(|clock| clock.cut == 0) {
                return self.download(tasks, &clocks);
            }
            self.steps_at_once = shorter(self.steps_at_once)?;
        }
    }

    fn usage(&self) -> Usage {
        self.usage.clone()
    }
}
