//! The subsonic scheme on a GPU. A step of a member's clock has a tick for each step of its finest level, and a tick
//! has two phases: the cells that begin a step, and their joints.

pub mod census;
mod host;
pub mod layout;
mod packing;
pub mod placement;

use self::host::HostPass;
use self::layout::{Clock, RANK_SHIFT, Status};
use self::packing::Packing;
use self::placement::Placement;
use super::adapter::Adapter;
use super::buffers::{Buffers, Content, Launch, Store};
use super::drive::{Kernels, Position};
use super::heap::Heap;
use super::heap::script::{Restart, Spot};
use super::layout::NONE;
use super::layout::Recording;
use super::limits::shorter;
use super::relay::{self, Leg};
use super::shared::{encode, size};
use super::snapshot::{Sizes, Snapshot};
use super::variant::Variant;
use crate::backend::ahead::Ahead;
use crate::backend::levels::starting_level;
use crate::backend::{Coupling, Engine, Member, Task, Totals, Usage};
use crate::error::Result;
use crate::math::pair::Pair;
use crate::mesh::state::State;
use crate::scheme::fault::Cause;

/// The dispatches that begin a step, when members are spread over workgroups. Those of the viscous walls come before.
const OPENING: usize = 2;

pub struct Subsonic {
    members: Vec<(Member, Placement)>,
    /// As the device has them.
    packed: Vec<layout::Member>,
    pairs: usize,
    heap: Heap,
    /// The dispatches of the viscous walls in each step of this task.
    wall_launches: usize,
    buffers: Buffers,
    kernels: Kernels,
    coupling: Coupling,
    /// Of the first member's clock, in its last task.
    last_steps: Option<usize>,
}

impl Subsonic {
    pub fn new(members: Vec<Member>, adapter: &Adapter, variant: Variant, coupling: Coupling) -> Result<Self> {
        let precision = variant.precision;
        let count = members.len();
        let mut packing = Packing::default();
        let place = |member: Member| {
            let placement = Placement::new(&member, variant.width);
            packing.add(&member, &placement, precision, coupling);
            (member, placement)
        };
        let members: Vec<_> = members.into_iter().map(place).collect();
        // A buffer may not be empty.
        packing.joints.push(Default::default());
        packing.ends.push(Default::default());
        packing.slots.resize(packing.slots.len().max(size::<layout::Slot>(precision)), 0);
        let contents = [
            Content::Bytes(&packing.slots),
            Content::Zeros(packing.pairs * size::<Pair>(precision)),
            Content::Zeros(count * size::<layout::Member>(precision)),
            Content::Bytes(&encode(precision, &packing.constants.0)),
            Content::Zeros(count * size::<Status>(precision)),
            Content::Bytes(&encode(precision, &packing.joints)),
            Content::Bytes(&encode(precision, &packing.ends)),
        ];
        let buffers = Buffers::new(adapter, variant, contents, [0, 0, count])?;

        let launch = |entry: &'static str, stage: usize, lanes: u32| Launch {
            kernel: buffers.device.pipeline(variant, entry),
            stage,
            groups: (lanes as usize).div_ceil(variant.width),
            members: count,
        };
        let ticks = packing.members.iter().map(|member| 1 << member.brief.top).max().unwrap_or(1);
        let most = |tick: usize| {
            let level = usize::from(starting_level(tick as u32, ticks as u32));
            let stepping = packing.members.iter().map(|member| member.stepping[level]);
            stepping.fold([0, 0], |[slots, joints], own| [own.slots.max(slots), own.joints.max(joints)])
        };
        let launches = if variant.resident {
            vec![launch("resident_steps", 0, 1)]
        } else {
            let phases = (0..ticks).flat_map(|tick| {
                let [slots, joints] = most(tick);
                [launch("step_cells", tick, slots), launch("couple_joints", tick, joints)]
            });
            [launch("check_cells", 0, most(0)[0]), launch("begin_steps", 0, 1)].into_iter().chain(phases).collect()
        };
        let iterations = (0..ticks).map(most).map(|lanes| lanes.map(|lanes| (lanes as usize).div_ceil(variant.width)));
        let circuits = members.iter().map(|(member, _)| 2 * member.mesh.circuit_cost()).max().unwrap_or(0);
        let most_steps =
            adapter.abilities.most_steps(iterations.map(|[rows, turns]| 5 * rows + 16 * turns + 16 + circuits).sum());
        let kernels = Kernels { variant, launches, most_steps };
        let Packing { members: packed, pairs, heap, .. } = packing;
        Ok(Self { members, packed, pairs, heap, wall_launches: 0, buffers, kernels, coupling, last_steps: None })
    }

    /// The member with this `index` in a `task` whose samples begin at the `first` pair, and its clock, set going.
    fn briefed(&self, index: usize, task: &Task, [first, spare]: [usize; 2]) -> (layout::Member, Status) {
        let member = &self.members[index].0;
        let schedule = &task.schedule;
        let mut packed = self.packed[index];
        let brief = &mut packed.brief;
        (brief.origin, brief.beat_start) = schedule.starts(member.mesh.period);
        brief.length = schedule.length();
        brief.least_rate = member.least_rate(schedule);
        brief.first_sample = schedule.sample_times().first;
        brief.spacing = schedule.spacing();
        brief.steps_per_check = member.steps_per_check(task);
        brief.recording = Recording::new(member.recording(schedule), first, spare);
        brief.counting = u32::from(!task.volumes.is_empty());
        let clock = Clock { dt: brief.length, count: 1.0, running: 1, ..Clock::default() };
        (packed, Status { clock, fault: NONE, ..Status::default() })
    }

    /// Uploads the tasks and their states, and returns the clocks, set going.
    fn upload(&mut self, tasks: &[Option<Task>]) -> Vec<Status> {
        let mut statuses = vec![Status { fault: NONE, ..Status::default() }; tasks.len()];
        let mut live = vec![Pair::default(); self.pairs];
        let mut rows = self.heap.pairs;
        let mut heap = vec![Pair::default(); self.heap.pairs];
        let mut stages = 0;
        let mut cells = 0;
        let spare = rows + tasks.iter().flatten().map(|task| task.rows.len()).sum::<usize>();
        for (index, task) in tasks.iter().enumerate() {
            let (Some(task), (member, placement)) = (task, &self.members[index]) else { continue };
            (self.packed[index], statuses[index]) = self.briefed(index, task, [rows, spare]);
            rows += task.rows.len();
            packing::load(
                &member.mesh,
                placement,
                task.state,
                &mut live[self.packed[index].brief.first_pair as usize..],
            );
            stages = self.heap.load(index, member, task, &mut heap).max(stages);
            cells = member.mesh.cells().max(cells);
        }
        if !self.kernels.variant.resident {
            let walls = self.buffers.wall_launches(self.kernels.variant, cells, stages);
            let earlier = std::mem::replace(&mut self.wall_launches, walls.len());
            self.kernels.launches.splice(..earlier, walls);
        }
        self.buffers.make_room(&self.sizes(spare - self.heap.pairs));
        self.buffers.write(Store::Rows, 0, &heap);
        self.buffers.write(Store::Work, 0, &live);
        self.buffers.write(Store::Places, 0, &self.packed);
        self.buffers.write(Store::Clocks, 0, &statuses);
        statuses
    }

    /// `None` if the driver has ended a loop early.
    fn run(&mut self, statuses: Vec<Status>) -> Result<Option<Vec<Status>>> {
        self.kernels.drive(&mut self.buffers, statuses, |index, &Status { clock, cut, .. }| {
            let member = &self.members[index].0;
            let ticks = f64::from(1 << member.top_level());
            let first = clock.dt / (member.first_step * ticks).min(member.longest_step);
            let left = (clock.running != 0).then_some(if clock.taken == 0 { first } else { clock.count });
            (cut == 0).then(|| Position { updates: ticks * member.mean_cost(), taken: clock.taken.into(), left })
        })
    }

    fn run_with_host(&mut self, passes: &mut [Option<HostPass>]) -> Result<Option<Vec<Status>>> {
        let launches = &self.kernels.launches;
        let opening = OPENING + self.wall_launches;
        let mut tick = 0;
        loop {
            let phases = if tick == 0 { 0 } else { opening + 2 * tick }..opening + 2 * (tick + 1);
            let encoder = self.buffers.record(&launches[phases.clone()]);
            let (statuses, mut live) = self.buffers.read_clocks::<Status, Pair>(encoder, Store::Work, self.pairs)?;
            if statuses.iter().any(|status| status.cut != 0) {
                return Ok(None);
            } else if statuses.iter().all(|status| status.clock.running == 0) {
                return Ok(Some(statuses));
            }
            for (index, Status { clock, .. }) in statuses.iter().enumerate() {
                let brief = &self.packed[index].brief;
                if let Some(pass) = passes[index].as_mut().filter(|_| clock.running != 0 && tick < 1 << brief.top) {
                    pass.couple(
                        &self.members[index].0,
                        brief,
                        clock,
                        tick as u32,
                        &mut live[brief.first_pair as usize..],
                    );
                }
            }
            self.buffers.write(Store::Work, 0, &live);
            tick = if phases.end == launches.len() { 0 } else { tick + 1 };
        }
    }

    fn unload(&mut self, tasks: &mut [Option<Task>], snapshot: &Snapshot, passes: &[Option<HostPass>]) {
        let heap = snapshot.fill_rows(tasks.iter_mut().flatten(), self.heap.pairs);
        let live: Vec<Pair> = snapshot.values(Store::Work);
        let statuses: Vec<Status> = snapshot.values(Store::Clocks);
        self.last_steps = Some(statuses[0].clock.taken as usize);
        for (index, task) in tasks.iter_mut().enumerate() {
            let (Some(task), (member, placement)) = (task, &self.members[index]) else { continue };
            let Status { clock, fault, .. } = statuses[index];
            let brief = &self.packed[index].brief;
            if clock.stalled != 0 || fault != NONE {
                let found = Cause::ALL.into_iter().find(|cause| cause.rank() == fault >> RANK_SHIFT);
                let (cause, cell) =
                    found.map_or((Cause::Stalled, 0), |cause| (cause, fault as usize % (1 << RANK_SHIFT)));
                let times = [clock.checked, brief.length - clock.count * clock.dt];
                task.totals.fault = Some(task.schedule.breakdown(cell, cause, times));
                continue;
            }
            let mut outflows = packing::unload(&member.mesh, placement, &live[brief.first_pair as usize..], task.state);
            self.heap.unload(index, member, &heap, task, &mut outflows);
            if let Some(Some(pass)) = passes.get(index) {
                pass.unload(member, task, &mut outflows);
            }
            let steps = u64::from(clock.taken) << brief.top;
            let updates = (steps as f64 * member.mean_cells()) as u64;
            task.totals = Totals { steps, updates, outflow: outflows.iter().sum(), ..Totals::default() };
        }
    }
}

impl Leg for Subsonic {
    fn member(&self) -> &Member {
        &self.members[0].0
    }

    fn buffers(&mut self) -> &mut Buffers {
        &mut self.buffers
    }

    fn kernel(&self) -> (Variant, usize, f64) {
        let member = self.member();
        (self.kernels.variant, self.kernels.most_steps, f64::from(1 << member.top_level()) * member.mean_cost())
    }

    fn last_steps(&self) -> Option<usize> {
        self.last_steps
    }

    fn begin(&mut self, task: Task) {
        self.upload(&[Some(task)]);
    }

    fn opening(&self, task: &Task) -> Vec<(Store, Vec<u8>)> {
        let (packed, status) = self.briefed(0, task, [self.heap.pairs, self.heap.pairs + task.rows.len()]);
        let precision = self.kernels.variant.precision;
        vec![(Store::Places, encode(precision, &[packed])), (Store::Clocks, encode(precision, &[status]))]
    }

    fn restarts(&self) -> Vec<Restart> {
        let (member, placement) = &self.members[0];
        [self.heap.restarts(member), packing::restarts(member, placement)].concat()
    }

    fn spot(&self, variable: usize) -> Spot {
        self.heap.spot(self.member(), variable)
    }

    fn sizes(&self, values: usize) -> Sizes {
        let precision = self.kernels.variant.precision;
        Sizes::default()
            .with(Store::Work, self.pairs * size::<Pair>(precision))
            .with(Store::Clocks, self.members.len() * size::<Status>(precision))
            .with(Store::Rows, (self.heap.pairs + values) * size::<Pair>(precision))
    }

    fn has_ended(&self, snapshot: &Snapshot) -> bool {
        let is_sound = |it: &Status| it.clock.running == 0 && it.clock.stalled == 0 && it.cut == 0 && it.fault == NONE;
        snapshot.values(Store::Clocks).iter().all(is_sound)
    }
}

impl Engine for Subsonic {
    fn advance(&mut self, tasks: &mut [Option<Task>]) -> Result<()> {
        if let Some(snapshot) = self.buffers.logged.pop_front() {
            self.unload(tasks, &snapshot, &[]);
            return Ok(());
        }
        let on_host = self.coupling == Coupling::Host;
        loop {
            let statuses = self.upload(tasks);
            let pass = |(task, (member, placement)): (&Option<Task>, &(Member, Placement))| {
                task.as_ref().filter(|_| on_host).map(|task| HostPass::new(member, placement, task))
            };
            let mut passes: Vec<_> = tasks.iter().zip(&self.members).map(pass).collect();
            if if on_host { self.run_with_host(&mut passes)? } else { self.run(statuses)? }.is_some() {
                let sizes = self.sizes(tasks.iter().flatten().map(|task| task.rows.len()).sum());
                let snapshot = self.buffers.read(self.buffers.device.encoder(), sizes)?;
                self.unload(tasks, &snapshot, &passes);
                return Ok(());
            }
            self.kernels.most_steps = shorter(self.kernels.most_steps)?;
        }
    }

    fn looks_ahead(&mut self) -> bool {
        self.members.len() == 1 && self.kernels.variant.resident
    }

    fn run_ahead(&mut self, state: &State, tasks: &[Ahead], checks: bool) -> Result<usize> {
        relay::run(&mut [self], &mut [&mut state.clone()], &Vec::from_iter(tasks.iter().map(Ahead::undivided)), checks)
    }

    fn leg(&mut self) -> Option<&mut dyn Leg> {
        Some(self)
    }

    fn usage(&self) -> Usage {
        self.buffers.usage.clone()
    }
}
