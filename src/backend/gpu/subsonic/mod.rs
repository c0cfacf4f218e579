//! The subsonic scheme on a GPU. A step has four phases: the update, the clocks, the prediction and the joints.

mod host;
pub mod layout;

use bytemuck::{cast_slice, pod_collect_to_vec as decode};

use self::host::HostPass;
use self::layout::{Clock, End, Joint};
use self::layout::{Layout, RANK_SHIFT, ROWS};
use super::buffers::{Buffers, Store};
use super::collocation::layout::NONE;
use super::device::Adapter;
use super::limits::{ITERATIONS_AT_ONCE, UPDATES_AT_ONCE, shorter};
use super::shader::{PHASE_WIDTH, Variant};
use crate::backend::{Coupling, Engine, Member, Precision, Task, Totals, Usage};
use crate::error::Result;
use crate::math::lanes::Real;
use crate::math::pair::Pair;
use crate::scheme::fault::Cause;

pub struct Subsonic<R> {
    members: Vec<Member>,
    buffers: Buffers,
    /// One that takes many steps of each member in a workgroup, or one for each phase.
    kernels: Vec<wgpu::ComputePipeline>,
    coupling: Coupling,
    /// With coupling on the host, one for each member that has a task.
    passes: Vec<Option<HostPass>>,
    idle_clocks: Vec<Clock<R>>,
    joints: Vec<Joint<R>>,
    end_count: usize,
    /// In a dispatch if resident, else in a submission.
    steps_at_once: usize,
    usage: Usage,
}

impl<R: Real> Subsonic<R> {
    pub fn new(
        members: Vec<Member>,
        adapter: &'static Adapter,
        precision: Precision,
        coupling: Coupling,
    ) -> Result<Self> {
        let (device, layout) = (adapter.open()?, Layout::<R>::new(&members));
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
        let contents = [
            cast_slice(&layout.geometry),
            cast_slice(&layout.places),
            cast_slice(&layout.pieces),
            cast_slice(&layout.clocks),
            cast_slice(&layout.joints),
            cast_slice(&layout.ends),
        ];
        let counts = [cells, layout.joints.len(), members.len()];
        Ok(Self {
            buffers: Buffers::new(device, contents, cells * ROWS * size_of::<[R; 4]>(), counts),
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

    /// Sets the clocks going, and uploads the states. Returns the pairs in all rows.
    fn upload(&mut self, tasks: &[Option<Task>]) -> usize {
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
            [clock.origin, clock.length, clock.dt, clock.count, clock.first_sample, clock.spacing] =
                [origin, length, length, 1.0, samples.first, samples.spacing].map(R::narrow);
            (clock.samples, clock.steps_per_check) = (samples.count as u32, member.steps_per_check(task));
            (clock.running, clock.first_row) = (1, pairs as u32);
            pairs += task.rows.len();
            for joint in self.joints[clock.joint_range()].iter_mut().filter(|joint| { joint.drain }.widen() > 0.0) {
                joint.goal = R::narrow(task.state.stored[joint.index as usize]);
            }
            let values = |(segment, cell): (usize, usize)| {
                let (a0, Pair { a, q }) = (member.mesh.means(segment, cell).wall.a0, task.state.cells[cell]);
                [(a - a0) / a0, q / a, 0.0, 0.0].map(R::narrow)
            };
            let values: Vec<_> = member.mesh.each_cell().map(values).collect();
            self.buffers.write(Store::Work, clock.first_cell as usize, &values);
        }
        if self.coupling == Coupling::Host {
            let pass = |(task, member): (&Option<Task>, &Member)| Some(HostPass::new(member, task.as_ref()?.state));
            self.passes = tasks.iter().zip(&self.members).map(pass).collect();
        }
        self.buffers.reserve_rows(2 * pairs * size_of::<R>());
        self.buffers.set_steps(self.steps_at_once);
        self.buffers.write(Store::Clocks, 0, &clocks);
        self.buffers.write(Store::Joints, 0, &self.joints);
        pairs
    }

    /// Runs until every clock has stopped, or one shows that the task must be done again.
    fn run(&mut self, tasks: &[Option<Task>]) -> Result<Vec<Clock<R>>> {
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
            let encoder = self.buffers.encode(&mut self.usage, dispatches);
            let end_bytes = if on_host { self.end_count * size_of::<End<R>>() } else { 0 };
            let (bytes, [clocks, ends]) = self
                .buffers
                .read(encoder, [(Store::Clocks, members * size_of::<Clock<R>>()), (Store::Ends, end_bytes)])?;
            let clocks: Vec<Clock<R>> = decode(&bytes[clocks]);
            let left =
                clocks.iter().filter(|clock| clock.running != 0).map(|clock| { clock.count }.widen()).reduce(f64::max);
            match left.filter(|_| clocks.iter().all(|clock| clock.cut == 0)) {
                Some(left) => steps = left,
                None => return Ok(clocks),
            }
            if on_host {
                let mut ends: Vec<End<R>> = decode(&bytes[ends]);
                for ((pass, member), clock) in self.passes.iter_mut().zip(&self.members).zip(clocks) {
                    if let Some(pass) = pass.as_mut().filter(|_| clock.running != 0) {
                        pass.couple(member, clock, &self.joints[clock.joint_range()], &mut ends);
                    }
                }
                self.buffers.write(Store::Ends, 0, &ends);
            }
        }
    }

    fn download(&mut self, tasks: &mut [Option<Task>], clocks: &[Clock<R>], pairs: usize) -> Result<()> {
        let [cells, joints, _] = self.buffers.counts;
        let encoder = self.buffers.encode(&mut self.usage, std::iter::empty());
        let wanted = [
            (Store::Work, cells * size_of::<[R; 4]>()),
            (Store::Joints, joints * size_of::<Joint<R>>()),
            (Store::Rows, 2 * pairs * size_of::<R>()),
        ];
        let (bytes, [state, joints, rows]) = self.buffers.read(encoder, wanted)?;
        let (state, joints): (Vec<[R; 4]>, Vec<Joint<R>>) = (decode(&bytes[state]), decode(&bytes[joints]));
        let mut rows = decode::<u8, [R; 2]>(&bytes[rows]).into_iter();
        for (index, task) in tasks.iter_mut().enumerate() {
            let (Some(task), clock, member) = (task, clocks[index], &self.members[index]) else { continue };
            task.rows.iter_mut().zip(&mut rows).for_each(|(row, [a, q])| *row = Pair { a: a.widen(), q: q.widen() });
            if let Some(cause) =
                Cause::ALL.into_iter().find(|cause| clock.fault != NONE && cause.rank() == clock.fault >> RANK_SHIFT)
            {
                let [checked, length, count, dt] = [clock.checked, clock.length, clock.count, clock.dt].map(R::widen);
                let cell = clock.fault as usize % (1 << RANK_SHIFT);
                task.totals.fault =
                    Some(member.breakdown(&task.intervals, cell, cause, [checked, length - count * dt]));
                continue;
            }
            for ((segment, cell), [strain, velocity, ..]) in
                member.mesh.each_cell().zip(&state[clock.first_cell as usize..])
            {
                let a0 = member.mesh.means(segment, cell).wall.a0;
                let a = a0 + a0 * strain.widen();
                task.state.cells[cell] = Pair { a, q: a * velocity.widen() };
            }
            let changes: Vec<(u32, f64, f64)> = match self.passes.get(index).and_then(Option::as_ref) {
                Some(pass) => {
                    pass.recorded.iter().for_each(|&(place, value)| task.rows[place] = value);
                    let changes = pass.joints.iter().flat_map(|solver| solver.changes());
                    changes.map(|(place, rise, outflow)| (place.joint, rise, outflow)).collect()
                }
                None => {
                    let change = |&joint: &Joint<R>| (joint.index, { joint.rise }.widen(), { joint.outflow }.widen());
                    joints[clock.joint_range()].iter().map(change).collect()
                }
            };
            changes.iter().for_each(|&(joint, rise, _)| task.state.stored[joint as usize] += rise);
            let (steps, outflow) = (u64::from(clock.taken), changes.iter().map(|change| change.2).sum());
            task.totals = Totals { steps, updates: steps * u64::from(clock.cells), outflow, ..Totals::default() };
        }
        Ok(())
    }
}

impl<R: Real> Engine for Subsonic<R> {
    fn advance(&mut self, tasks: &mut [Option<Task>]) -> Result<()> {
        loop {
            let pairs = self.upload(tasks);
            let clocks = self.run(tasks)?;
            if clocks.iter().all(|clock| clock.cut == 0) {
                return self.download(tasks, &clocks, pairs);
            }
            self.steps_at_once = shorter(self.steps_at_once)?;
        }
    }

    fn usage(&self) -> Usage {
        self.usage.clone()
    }
}
