//! The collocation schemes on a GPU. A stage has four phases: steady profiles, reconstruction, fluxes with joints,
//! and the update.

mod host;
pub mod layout;

use self::host::HostPass;
use self::layout::{Clock, End, Flux, Joint, Layout, State, work};
use super::buffers::{Buffers, Store};
use super::device::Adapter;
use super::layout::padded;
use super::limits::{ITERATIONS_AT_ONCE, PHASE_WIDTH, UPDATES_AT_ONCE, shorter};
use super::shared::encode;
use super::variant::Variant;
use crate::backend::{Coupling, Engine, Member, Precision, Task, Totals, Usage};
use crate::error::Result;
use crate::math::pair::Pair;

enum Mode {
    /// One workgroup takes many steps of a member.
    Resident,
    /// A dispatch for each phase, and many steps in a submission.
    Phases,
    /// The same without the joints' kernel, and a wait in every stage.
    Host(Vec<HostPass>),
}

pub struct Collocation {
    members: Vec<Member>,
    buffers: Buffers,
    mode: Mode,
    variant: Variant,
    idle_clocks: Vec<Clock>,
    joints: Vec<Joint>,
    end_count: usize,
    /// In a dispatch if resident, else in a submission.
    steps_at_once: usize,
    usage: Usage,
}

impl Collocation {
    pub fn new(
        members: Vec<Member>,
        adapter: &'static Adapter,
        precision: Precision,
        coupling: Coupling,
    ) -> Result<Self> {
        let device = adapter.open()?;
        let variant = Variant::of(&members[0], precision, adapter.software);
        let (layout, order) = (Layout::new(&members, precision), variant.scheme.order);
        let mut steps_at_once = (UPDATES_AT_ONCE / (layout.cells.len() * order)).clamp(1, 256);
        let mode = if coupling == Coupling::Host {
            Mode::Host(members.iter().map(|member| HostPass::new(&member.mesh)).collect())
        } else if variant.resident_width == 0 {
            Mode::Phases
        } else {
            let iterations = |member: &Member| {
                6 * member.mesh.cells().div_ceil(variant.resident_width)
                    + 40 * member.mesh.joints.len().div_ceil(variant.resident_width)
            };
            let most = order * members.iter().map(iterations).max().unwrap_or(1);
            steps_at_once = steps_at_once.min((ITERATIONS_AT_ONCE / most).max(1));
            Mode::Resident
        };
        let (cells, pieces) = (encode(precision, &layout.cells), encode(precision, &layout.pieces.0));
        let (clocks, joints) = (encode(precision, &layout.clocks), encode(precision, &layout.joints));
        let contents = [&layout.geometry[..], &cells, &pieces, &clocks, &joints, &encode(precision, &layout.ends)];
        let counts = [layout.cells.len(), layout.joints.len(), members.len()];
        Ok(Self {
            buffers: Buffers::new(device, precision, contents, work::NAMES.len(), counts),
            members,
            mode,
            variant,
            idle_clocks: layout.clocks,
            joints: layout.joints,
            end_count: layout.ends.len(),
            steps_at_once,
            usage: Usage { hardware: adapter.description.clone(), threads: 1, ..Usage::default() },
        })
    }

    /// Sets the clocks going, and uploads the states that the device does not have.
    fn upload(&mut self, tasks: &[Option<Task>], all_states: bool) {
        let (mut clocks, mut pairs) = (self.idle_clocks.clone(), 0);
        for (index, task) in tasks.iter().enumerate() {
            let (Some(task), clock, member) = (task, &mut clocks[index], &self.members[index]) else { continue };
            let (start, period) = (task.intervals.start as f64 * member.interval, member.mesh.period);
            clock.origin = if period > 0.0 { start % period } else { start };
            (clock.first_interval, clock.interval, clock.last_interval) =
                (task.intervals.start as u32, task.intervals.start as u32, task.intervals.end as u32);
            (clock.running, clock.next_row) = (1, pairs as u32);
            pairs += task.rows.len();
            // As if a step had ended here, which tells the first stage its gravity.
            clock.run_time = task.cycle_start + start;
            clock.dt = member.interval / member.steps_per_interval;
            clock.step_time = clock.run_time - clock.dt;
            for joint in &mut self.joints[clock.joint_range()] {
                joint.state = padded(&task.state.joints[member.mesh.joints[joint.index as usize].variables()]);
            }
            if let Mode::Host(passes) = &mut self.mode {
                passes[index].incidents = Default::default();
                passes[index].couplers.iter_mut().for_each(|coupler| coupler.load(&member.mesh, task.state));
            }
            if task.reload || all_states {
                let values: Vec<_> = task
                    .state
                    .cells
                    .iter()
                    .map(|cell| State { area: cell.a, flow: cell.q, ..State::default() })
                    .collect();
                let (first, flux_row) = (clock.first_cell as usize, work::FLUX * self.buffers.counts[0]);
                self.buffers.write(Store::Work, first, &values);
                self.buffers.write(Store::Work, flux_row + first, &vec![Flux::default(); values.len()]);
            }
        }
        self.buffers.reserve_rows(pairs);
        self.buffers.set_steps(self.steps_at_once);
        self.buffers.write(Store::Clocks, 0, &clocks);
        self.buffers.write(Store::Joints, 0, &self.joints);
    }

    fn pipelines(&self) -> Vec<wgpu::ComputePipeline> {
        let (resident_width, names): (_, &[_]) = match self.mode {
            Mode::Resident if self.variant.lean => (self.variant.resident_width, &["resident_steps"]),
            Mode::Resident => (self.variant.resident_width, &["resident_phases"]),
            Mode::Phases => {
                (0, &["find_profiles", "reconstruct_cells", "find_fluxes", "couple_joints", "update_cells"])
            }
            Mode::Host(_) => (0, &["find_profiles", "reconstruct_cells", "find_fluxes", "update_cells"]),
        };
        names
            .iter()
            .map(|name| self.buffers.device.pipeline(Variant { resident_width, ..self.variant }, name))
            .collect()
    }

    /// Runs until every clock has stopped, or one shows that the task must be done again.
    fn run(&mut self, tasks: &[Option<Task>]) -> Result<Vec<Clock>> {
        let phases = self.pipelines();
        let [cells, joints, members] = self.buffers.counts;
        let order = self.members[0].mesh.scheme.order;
        let planned = tasks
            .iter()
            .zip(&self.members)
            .filter_map(|(task, member)| Some(task.as_ref()?.intervals.len() as f64 * member.steps_per_interval));
        let mut steps = planned.fold(0.0, f64::max);
        loop {
            // One step more, in which the clocks check the last state and stop.
            let wanted = (1.1 * steps) as usize + 2;
            let encoder = match &self.mode {
                Mode::Resident => {
                    let count = wanted.div_ceil(self.steps_at_once).min(1024);
                    self.buffers.record(&mut self.usage, std::iter::repeat_n((&phases[0], 0, members), count))
                }
                Mode::Phases => {
                    let groups = [cells, cells, cells, joints, cells].map(|count| count.div_ceil(PHASE_WIDTH));
                    let stages = (0..wanted.min(self.steps_at_once) * order).map(|count| count % order);
                    self.buffers.record(
                        &mut self.usage,
                        stages.flat_map(|stage| {
                            phases.iter().zip(groups).map(move |(phase, groups)| (phase, stage, groups))
                        }),
                    )
                }
                Mode::Host(..) => return self.run_with_host(&phases),
            };
            let (clocks, _) = self.buffers.clocks_and_ends::<Clock, End>(encoder, 0)?;
            if clocks.iter().any(|clock| clock.cut + clock.needs_rare_paths != 0) {
                return Ok(clocks);
            }
            let left =
                |clock: &Clock| f64::from(clock.last_interval - clock.interval) * clock.interval_length / { clock.dt };
            match clocks.iter().filter(|clock| clock.running != 0).map(left).reduce(f64::max) {
                Some(left) => steps = left.min(1e9),
                None => return Ok(clocks),
            }
        }
    }

    fn run_with_host(&mut self, phases: &[wgpu::ComputePipeline]) -> Result<Vec<Clock>> {
        let Mode::Host(passes) = &mut self.mode else { return Ok(Vec::new()) };
        let (groups, order) = (self.buffers.counts[0].div_ceil(PHASE_WIDTH), self.members[0].mesh.scheme.order);

        let mut previous = None;
        loop {
            let stage = previous.map_or(0, |previous| (previous + 1) % order);
            let finishing = previous
                .into_iter()
                .flat_map(|previous| phases[2..].iter().map(move |phase| (phase, previous, groups)));
            let encoder = self
                .buffers
                .record(&mut self.usage, finishing.chain(phases[..2].iter().map(|phase| (phase, stage, groups))));
            let (mut clocks, mut ends) = self.buffers.clocks_and_ends::<Clock, End>(encoder, self.end_count)?;
            if clocks.iter().all(|clock| clock.running == 0) {
                return Ok(clocks);
            }
            for (index, (clock, pass)) in
                clocks.iter_mut().zip(passes.iter_mut()).enumerate().filter(|(_, (clock, _))| clock.running != 0)
            {
                pass.couple(&self.members[index].mesh, clock, stage, &self.joints[clock.joint_range()], &mut ends);
                if let Some((cell, cause)) = pass.incidents.fault {
                    (clock.fault, clock.running) = (8 * cell as u32 + cause as u32, 0);
                    self.buffers.write(Store::Clocks, index, &[*clock]);
                }
            }
            self.buffers.write(Store::Ends, 0, &ends);
            previous = Some(stage);
        }
    }

    fn download(&mut self, tasks: &mut [Option<Task>], clocks: &[Clock]) -> Result<()> {
        let (states, joints) = self.buffers.download::<State, Joint>(&mut self.usage, tasks)?;
        for (index, task) in tasks.iter_mut().enumerate() {
            let (Some(task), clock, member) = (task, clocks[index], &self.members[index]) else { continue };

            let fault = clock.breakdown(member.interval);
            let steps = u64::from(clock.steps);
            let updates = steps * (member.mesh.cells() * member.mesh.scheme.order) as u64;
            task.totals = Totals { steps, updates, fallbacks: clock.fallbacks.into(), outflow: 0.0, fault };
            if fault.is_some() {
                continue;
            }
            for (cell, state) in task.state.cells.iter_mut().zip(&states[clock.first_cell as usize..]) {
                *cell = Pair { a: state.area, q: state.flow };
            }
            let mut outflows = vec![0.0; member.mesh.joints.len()];
            if let Mode::Host(passes) = &mut self.mode {
                passes[index]
                    .couplers
                    .iter_mut()
                    .for_each(|coupler| coupler.unload(&member.mesh, task.state, &mut outflows));
                task.totals.fallbacks += passes[index].incidents.fallbacks;
            } else {
                for joint in &joints[clock.joint_range()] {
                    let variables = &mut task.state.joints[member.mesh.joints[joint.index as usize].variables()];
                    variables.copy_from_slice(&joint.state[..variables.len()]);
                    outflows[joint.index as usize] = joint.outflow;
                }
            }
            task.totals.outflow = outflows.iter().sum();
        }
        Ok(())
    }
}

impl Engine for Collocation {
    fn advance(&mut self, tasks: &mut [Option<Task>]) -> Result<()> {
        let mut again = false;
        loop {
            self.upload(tasks, again);
            let clocks = self.run(tasks)?;
            if clocks.iter().any(|clock| clock.cut != 0) {
                self.steps_at_once = shorter(self.steps_at_once)?;
            } else if clocks.iter().any(|clock| clock.needs_rare_paths != 0) {
                self.variant.lean = false;
            } else {
                return self.download(tasks, &clocks);
            }
            again = true;
        }
    }

    fn usage(&self) -> Usage {
        self.usage.clone()
    }
}
