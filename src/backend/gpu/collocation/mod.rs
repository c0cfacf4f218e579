//! The collocation schemes on a GPU. A stage has four phases: steady profiles, reconstruction, fluxes with joints,
//! and the update.

mod host;
pub mod layout;

use self::host::HostPass;
use self::layout::{Clock, End, Joint, Layout, State, row_counts, work};
use super::adapter::Adapter;
use super::buffers::{Buffers, Content, Launch, Store};
use super::drive::{Kernels, Position};
use super::heap::Heap;
use super::heap::script::{Restart, Spot};
use super::layout::{NONE, Recording};
use super::limits::shorter;
use super::relay::{self, Leg};
use super::shared::{encode, size};
use super::snapshot::{Sizes, Snapshot};
use super::variant::Variant;
use crate::backend::ahead::Ahead;
use crate::backend::{Coupling, Engine, Member, Precision, Schedule, Task, Totals, Usage};
use crate::error::Result;
use crate::math::pair::Pair;
use crate::system::map_in_parallel;

pub struct Collocation {
    members: Vec<Member>,
    buffers: Buffers,
    /// The lean one.
    variant: Variant,
    /// With coupling on the host, one for each member.
    passes: Vec<HostPass>,
    idle_clocks: Vec<Clock>,
    joints: Vec<Joint>,
    end_count: usize,
    heap: Heap,
    /// In a resident dispatch.
    most_steps: usize,
    threads: usize,
    /// The first member's ticks in its last task.
    last_steps: Option<usize>,
    /// What each joint's outflow on the device has counted before the task under way.
    earlier_outflows: Vec<f64>,
}

impl Collocation {
    pub fn new(
        members: Vec<Member>,
        adapter: &Adapter,
        variant: Variant,
        coupling: Coupling,
        threads: usize,
    ) -> Result<Self> {
        let precision = variant.precision;
        let layout = Layout::new(&members, variant.precision);
        let iterations = |member: &Member| {
            6 * member.mesh.cells().div_ceil(variant.width)
                + 40 * member.mesh.joints.len().div_ceil(variant.width)
                + 2 * member.mesh.circuit_cost()
        };
        let iterations = variant.scheme.order * members.iter().map(iterations).max().unwrap_or(1);
        let contents = [
            Content::Bytes(&layout.geometry),
            Content::Zeros(row_counts(&members[0].mesh, precision)[1] * layout.cells.len() * size::<State>(precision)),
            Content::Bytes(&[&layout.cells, &layout.by_level].map(|cells| encode(precision, cells)).concat()),
            Content::Bytes(&encode(precision, &layout.constants.quads)),
            Content::Zeros(members.len() * size::<Clock>(precision)),
            Content::Zeros(layout.joints.len() * size::<Joint>(precision)),
            Content::Bytes(&encode(precision, &layout.ends)),
        ];
        let on_host = members.iter().filter(|_| coupling == Coupling::Host);
        Ok(Self {
            buffers: Buffers::new(
                adapter,
                variant,
                contents,
                [layout.cells.len(), layout.joints.len(), members.len()],
            )?,
            passes: on_host.map(HostPass::new).collect(),
            members,
            variant,
            idle_clocks: layout.clocks,
            joints: layout.joints,
            end_count: layout.ends.len(),
            heap: layout.heap,
            most_steps: adapter.abilities.most_steps(iterations),
            threads,
            last_steps: None,
            earlier_outflows: Vec::new(),
        })
    }

    /// That of the member with this `index`, set going for a `schedule`. Its samples begin at the `first` pair.
    fn running_clock(&self, index: usize, schedule: &Schedule, [first, spare]: [usize; 2]) -> Clock {
        let member = &self.members[index];
        let mut clock = self.idle_clocks[index];
        (clock.origin, clock.beat_start) = schedule.starts(member.mesh.period);
        clock.first_interval = schedule.intervals.start as u32;
        clock.last_interval = schedule.intervals.end as u32;
        clock.interval = clock.first_interval;
        clock.interval_length = schedule.interval;
        clock.remaining = schedule.interval;
        clock.intervals_per_sample = schedule.intervals_per_sample as u32;
        clock.least_rate = (member.least_rate(schedule) as f32).to_bits();
        clock.recording = Recording::new(member.recording(schedule), first, spare);
        clock.running = 1;
        // As if a step had ended here, which tells the first stage its time.
        clock.dt = (member.usual_step() * clock.ticks()).min(schedule.interval);
        clock.time = clock.origin - clock.dt;
        clock.step_beat_start = clock.beat_start;
        clock
    }

    /// Uploads the states, and returns the clocks, set going, and the most stages of a viscous wall. Every task starts from
    /// the run's own state, so that its result is the same in whichever batch it is.
    fn upload(&mut self, tasks: &[(usize, &mut Task)]) -> Result<(Vec<Clock>, usize)> {
        let mut clocks = self.idle_clocks.clone();
        let mut pairs = self.heap.pairs;
        let mut heap = vec![Pair::default(); pairs];
        let mut stages = 0;
        let spare = pairs + tasks.iter().map(|(_, task)| task.rows.len()).sum::<usize>();
        for &(index, ref task) in tasks {
            let member = &self.members[index];
            let clock = self.running_clock(index, &task.schedule, [pairs, spare]);
            clocks[index] = clock;
            pairs += task.rows.len();
            for joint in &mut self.joints[clock.joint_range()] {
                let variables = &task.state.joints[member.mesh.joints[joint.index as usize].variables()];
                joint.state = variables.first().copied().unwrap_or(0.0);
            }
            let own = member.viscous_stages(task.state);
            self.heap.load(index, member, task, own, &mut heap);
            stages = own.max(stages);
            if let Some(pass) = self.passes.get_mut(index) {
                pass.load(&member.mesh, task.state, member.recording(&task.schedule));
            }
        }
        let precision = self.variant.precision;
        let given = tasks.iter().map(|&(index, ref task)| {
            let bytes = |row: usize, cells: usize| {
                let first = row * self.buffers.counts[0] + clocks[index].first_cell as usize;
                first * size::<State>(precision)..(first + cells) * size::<State>(precision)
            };
            let cells = &task.state.cells;
            let dropped = if precision == Precision::F32 { bytes(work::DROPPED, cells.len()) } else { 0..0 };
            ((cells, dropped.len()), [bytes(work::STATE, cells.len()), dropped])
        });
        let given = given.collect();
        self.buffers.write_each([Store::Work; 2], given, self.threads, |(cells, dropped)| {
            let state = |cell: &Pair| State { area: cell.a, flow: cell.q, ..State::default() };
            ((), [encode(precision, &Vec::from_iter(cells.iter().map(state))), vec![0; dropped]])
        })?;
        self.buffers.make_room(&self.sizes(spare - self.heap.pairs));
        self.buffers.write(Store::Rows, 0, &heap);
        self.earlier_outflows = vec![0.0; self.joints.len()];
        self.buffers.write(Store::Clocks, 0, &clocks);
        self.buffers.write(Store::Joints, 0, &self.joints);
        Ok((clocks, stages))
    }

    fn launches(&self, variant: Variant, wall_stages: usize) -> Vec<Launch> {
        let [cells, joints, members] = self.buffers.counts;
        let device = &self.buffers.device;
        if variant.resident {
            let kernel = device.pipeline(variant, "resident_steps");
            return vec![Launch { kernel, stage: 0, groups: 1, members }];
        }
        let coupling = self.passes.is_empty().then_some(("couple_joints", joints));
        let phases = ["find_profiles", "reconstruct_cells", "find_fluxes"].map(|entry| (entry, cells)).into_iter();
        let phases = phases.chain(coupling).chain([("update_cells", cells)]);
        let of_stage = |stage: usize| {
            phases.clone().map(move |(entry, lanes)| Launch {
                kernel: device.pipeline(variant, entry),
                stage,
                groups: lanes.div_ceil(variant.width),
                members: 1,
            })
        };
        let largest = self.members.iter().map(|member| member.mesh.cells()).max().unwrap_or(0);
        let walls = self.buffers.wall_launches(variant, largest, wall_stages);
        let stages = (0..self.ticks_at_once()).flat_map(|_| 0..variant.scheme.order);
        walls.into_iter().chain(stages.flat_map(of_stage)).collect()
    }

    /// The ticks in one round of its launches. Viscous walls come between two steps of a clock.
    fn ticks_at_once(&self) -> usize {
        self.idle_clocks.iter().filter(|_| self.variant.viscous).map(|clock| 1 << clock.top).min().unwrap_or(1)
    }

    /// Until every clock has stopped; `None` if the driver has ended a loop early.
    fn run(&mut self, variant: Variant, launches: Vec<Launch>, clocks: Vec<Clock>) -> Result<Option<Vec<Clock>>> {
        if !self.passes.is_empty() {
            return self.run_with_host(&launches).map(Some);
        }
        let at_once = self.ticks_at_once() as f64;
        let position = |index: usize, clock: &Clock| {
            let rounds = clock.ticks() / at_once;
            let left = f64::from(clock.last_interval - clock.interval) * clock.interval_length / clock.dt;
            // The step under way has been counted, and may have ended its interval.
            let left = (clock.running != 0).then_some((left + f64::from(u8::from(clock.early_tick > 0))) * rounds);
            let updates = at_once * self.members[index].mean_cost() * variant.scheme.order as f64;
            (clock.cut == 0).then_some(Position { updates, taken: f64::from(clock.steps) * rounds, left })
        };
        Kernels { variant, launches, most_steps: self.most_steps }.drive(&mut self.buffers, clocks, position)
    }

    /// The host's pass comes after the second of each stage's four `launches`. Those of the viscous walls precede the first.
    fn run_with_host(&mut self, launches: &[Launch]) -> Result<Vec<Clock>> {
        let of_walls = launches.len() - 4 * self.variant.scheme.order;
        let mut next = launches.iter().cycle();
        let mut count = of_walls + 2;
        let mut stage = 0;
        loop {
            let encoder = self.buffers.record(next.by_ref().take(count));
            let (mut clocks, mut ends) =
                self.buffers.read_clocks::<Clock, End>(encoder, Store::Ends, self.end_count)?;
            if clocks.iter().all(|clock| clock.running == 0) {
                return Ok(clocks);
            }
            for (index, (clock, pass)) in
                clocks.iter_mut().zip(&mut self.passes).enumerate().filter(|(_, (clock, _))| clock.running != 0)
            {
                pass.couple(&self.members[index].mesh, clock, stage, &self.joints[clock.joint_range()], &mut ends);
                if let Some((cell, cause)) = pass.incidents.fault {
                    clock.fault = 8 * cell as u32 + cause as u32;
                    clock.running = 0;
                    self.buffers.write(Store::Clocks, index, &[*clock]);
                }
            }
            self.buffers.write(Store::Ends, 0, &ends);
            stage = (stage + 1) % self.variant.scheme.order;
            count = 4 + if stage == 0 { of_walls } else { 0 };
        }
    }

    /// Runs these `tasks`, and moves them on. Returns the clocks.
    fn carry_out(&mut self, tasks: &mut [(usize, &mut Task)], lean: bool) -> Result<Vec<Clock>> {
        let variant = Variant { lean, ..self.variant };
        let device = self.buffers.device.clone();
        loop {
            let (clocks, wall_stages) = self.upload(tasks)?;
            let launches = self.launches(variant, wall_stages);
            let turn = (self.members.len() > 1).then(|| device.turn());
            if let Some(clocks) = self.run(variant, launches, clocks)? {
                let sizes = self.sizes(tasks.iter().map(|(_, task)| task.rows.len()).sum());
                let snapshot = self.buffers.read(device.encoder(), sizes)?;
                drop(turn);
                self.unload(tasks, &clocks, &snapshot);
                return Ok(clocks);
            }
            self.most_steps = shorter(self.most_steps)?;
        }
    }

    fn unload(&mut self, tasks: &mut [(usize, &mut Task)], clocks: &[Clock], snapshot: &Snapshot) {
        let heap = snapshot.part(Store::Rows, 0..self.heap.pairs);
        let joints: Vec<Joint> = snapshot.values(Store::Joints);
        self.last_steps = Some((clocks[0].steps as usize) << clocks[0].top);
        let mut ended = Vec::from_iter(tasks.iter_mut().filter(|(index, _)| clocks[*index].needs_rare_paths == 0));
        map_in_parallel(ended.iter_mut().collect(), self.threads, |(index, task)| {
            let clock = clocks[*index];
            snapshot.fill(Store::Rows, clock.recording.first as usize, task.rows);
            if clock.breakdown(task.schedule.interval).is_none() {
                let states =
                    snapshot.part(Store::Work, clock.first_cell as usize..(clock.first_cell + clock.cells) as usize);
                for (cell, State { area, flow, .. }) in task.state.cells.iter_mut().zip(states) {
                    *cell = Pair { a: area, q: flow };
                }
            }
        });
        for &mut (index, ref mut task) in ended {
            let clock = clocks[index];
            let member = &self.members[index];
            let fault = clock.breakdown(task.schedule.interval);
            let steps = u64::from(clock.steps) << clock.top;
            let updates = (steps as f64 * member.mean_cells()) as u64 * member.mesh.scheme.order as u64;
            task.totals = Totals { steps, updates, fallbacks: clock.fallbacks.into(), fault, ..Totals::default() };
            if fault.is_some() {
                continue;
            }
            let mut outflows = vec![0.0; member.mesh.joints.len()];
            if let Some(pass) = self.passes.get_mut(index) {
                pass.unload(&member.mesh, task, &mut outflows);
            } else {
                let range = clock.joint_range();
                for (joint, earlier) in joints[range.clone()].iter().zip(&mut self.earlier_outflows[range]) {
                    let own = &member.mesh.joints[joint.index as usize];
                    if own.outlet().is_some() {
                        task.state.joints[own.variables().start] = joint.state;
                    }
                    outflows[joint.index as usize] = joint.outflow - std::mem::replace(earlier, joint.outflow);
                }
                self.heap.unload(index, member, &heap, task, &mut outflows);
            }
            task.totals.outflow = outflows.iter().sum();
        }
    }
}

impl Leg for Collocation {
    fn member(&self) -> &Member {
        &self.members[0]
    }

    fn buffers(&mut self) -> &mut Buffers {
        &mut self.buffers
    }

    /// A task could not be done again for the rare paths.
    fn kernel(&self) -> (Variant, usize, f64) {
        let updates = self.members[0].mean_cost() * self.variant.scheme.order as f64;
        (Variant { lean: false, ..self.variant }, self.most_steps, updates)
    }

    fn last_steps(&self) -> Option<usize> {
        self.last_steps
    }

    fn begin(&mut self, mut task: Task) -> Result<()> {
        self.upload(&[(0, &mut task)]).map(drop)
    }

    fn opening(&self, task: &Task) -> Vec<(Store, Vec<u8>)> {
        let clock = self.running_clock(0, &task.schedule, [self.heap.pairs, self.heap.pairs + task.rows.len()]);
        vec![(Store::Clocks, encode(self.variant.precision, &[clock]))]
    }

    fn restarts(&self) -> Vec<Restart> {
        self.heap.restarts(&self.members[0])
    }

    fn spot(&self, variable: usize) -> Spot {
        self.heap.spot(&self.members[0], variable)
    }

    fn sizes(&self, values: usize) -> Sizes {
        let [cells, joints, members] = self.buffers.counts;
        let precision = self.variant.precision;
        Sizes::default()
            .with(Store::Work, cells * size::<State>(precision))
            .with(Store::Clocks, members * size::<Clock>(precision))
            .with(Store::Joints, joints * size::<Joint>(precision))
            .with(Store::Rows, (self.heap.pairs + values) * size::<Pair>(precision))
    }

    fn has_ended(&self, snapshot: &Snapshot) -> bool {
        snapshot.values::<Clock>(Store::Clocks).iter().all(|it| it.running == 0 && it.cut == 0 && it.fault == NONE)
    }
}

impl Engine for Collocation {
    /// The members that need the rare paths take a second pass, without the others.
    fn advance(&mut self, tasks: &mut [Option<Task>]) -> Result<()> {
        let given = tasks.iter_mut().enumerate().filter_map(|(index, task)| Some((index, task.as_mut()?)));
        let (mut rare, mut lean): (Vec<_>, Vec<_>) = given.partition(|(_, task)| task.rare_paths);
        if let Some(snapshot) = self.buffers.logged.pop_front() {
            rare.append(&mut lean);
            self.unload(&mut rare, &snapshot.values(Store::Clocks), &snapshot);
            rare.into_iter().for_each(|(_, task)| task.totals.rare_paths = true);
            return Ok(());
        }
        if !lean.is_empty() {
            let clocks = self.carry_out(&mut lean, true)?;
            rare.extend(lean.into_iter().filter(|(index, _)| clocks[*index].needs_rare_paths != 0));
        }
        if !rare.is_empty() {
            self.carry_out(&mut rare, false)?;
            rare.into_iter().for_each(|(_, task)| task.totals.rare_paths = true);
        }
        Ok(())
    }

    fn looks_ahead(&mut self) -> bool {
        self.members.len() == 1 && self.variant.resident
    }

    fn run_ahead(&mut self, state: &crate::mesh::state::State, tasks: &[Ahead], checks: bool) -> Result<usize> {
        relay::run_undivided(self, state, tasks, checks)
    }

    fn leg(&mut self) -> Option<&mut dyn Leg> {
        Some(self)
    }

    fn usage(&self) -> Usage {
        self.buffers.usage.clone()
    }
}
