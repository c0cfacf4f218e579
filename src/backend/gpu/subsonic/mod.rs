//! The subsonic scheme on a GPU. A step of a member's clock has a tick for each step of its finest level, and a tick
//! has two phases: the cells that begin a step, and their joints.

pub mod census;
mod host;
pub mod layout;
mod packing;
pub mod placement;
mod seat;

use std::ops::Range;

use self::host::HostPass;
use self::layout::Status;
use self::packing::Extent;
use self::seat::{Placed, Seat, seated};
use super::adapter::Adapter;
use super::buffers::{Buffers, Content, Launch, Store};
use super::drive::{Kernels, Position};
use super::heap::script::{Restart, Spot};
use super::layout::{NONE, Numbers};
use super::limits::{Abilities, MOST_ITERATIONS, shorter};
use super::relay::{self, Leg};
use super::shared::{encode, size};
use super::snapshot::{Sizes, Snapshot};
use super::variant::Variant;
use crate::backend::ahead::Ahead;
use crate::backend::levels::starting_level;
use crate::backend::{Coupling, Engine, Member, Task, Usage};
use crate::error::Result;
use crate::math::pair::Pair;
use crate::mesh::state::State;
use crate::system::map_in_parallel;

pub struct Subsonic {
    seats: Vec<Seat>,
    /// That of all the seats.
    extent: Extent,
    /// That of its members. A task whose walls take very many stages is spread all the same.
    variant: Variant,
    buffers: Buffers,
    /// Those of the last task.
    kernels: Kernels,
    abilities: Abilities,
    coupling: Coupling,
    threads: usize,
    /// Of the first member's clock, in its last task.
    last_steps: Option<usize>,
}

impl Subsonic {
    pub fn new(
        members: Vec<Member>,
        adapter: &Adapter,
        variant: Variant,
        coupling: Coupling,
        threads: usize,
    ) -> Result<Self> {
        let precision = variant.precision;
        let count = members.len();
        let placed = map_in_parallel(members, threads, |member| Placed::new(member, variant, coupling));
        let mut extent = Extent::default();
        let with_seat = |placed: Placed| {
            let first = extent;
            extent = extent.plus(placed.extent);
            ([first, placed.extent], placed)
        };
        let placed = Vec::from_iter(placed.into_iter().map(with_seat));
        // A buffer may not be empty.
        let bytes = [
            extent.slots.max(1) * size::<layout::Slot>(precision),
            extent.pairs * size::<Pair>(precision),
            count * size::<layout::Member>(precision),
            extent.constants.max(1) * size::<Numbers>(precision),
            count * size::<Status>(precision),
            extent.joints.max(1) * size::<layout::Joint>(precision),
            extent.ends.max(1) * size::<layout::End>(precision),
        ];
        let mut buffers = Buffers::new(adapter, variant, bytes.map(Content::Zeros), [0, 0, count])?;
        let seats = seated(placed, &mut buffers, coupling, threads)?;
        let abilities = adapter.abilities;
        let kernels = Self::kernels(&seats, &buffers, variant, &abilities, 0);
        Ok(Self { seats, extent, variant, buffers, kernels, abilities, coupling, threads, last_steps: None })
    }

    /// Those for the members of these `seats`, whose viscous walls take up to so many `stages`.
    fn kernels(seats: &[Seat], buffers: &Buffers, variant: Variant, abilities: &Abilities, stages: usize) -> Kernels {
        let ticks = seats.iter().map(|seat| 1 << seat.packed.brief.top).max().unwrap_or(1);
        let most = |tick: usize| {
            let level = usize::from(starting_level(tick as u32, ticks as u32));
            let stepping = seats.iter().map(|seat| seat.packed.stepping[level]);
            stepping.fold([0, 0], |[slots, joints], own| [own.slots.max(slots), own.joints.max(joints)])
        };
        let turns = |lanes: u32| (lanes as usize).div_ceil(variant.width);
        let cells = seats.iter().map(|seat| seat.packed.brief.cells).max().unwrap_or(0);
        let circuits = seats.iter().map(|seat| 2 * seat.circuit_cost).max().unwrap_or(0);
        let of_tick = |[slots, joints]: [u32; 2]| 5 * turns(slots) + 16 * turns(joints) + 16 + circuits;
        let iterations = (0..ticks).map(most).map(of_tick).sum::<usize>() + 12 * stages * turns(cells);
        let is_too_long = stages > 0 && iterations > MOST_ITERATIONS;
        let variant = if is_too_long { Variant { resident: false, resident_pairs: 0, ..variant } } else { variant };
        let launch = |entry: &'static str, stage: usize, lanes: u32| Launch {
            kernel: buffers.device.pipeline(variant, entry),
            stage,
            groups: turns(lanes),
            members: seats.len(),
        };
        let mut launches = Vec::new();
        if variant.resident {
            launches.push(launch("resident_steps", 0, 1));
        } else {
            launches.extend(buffers.wall_launches(variant, cells as usize, stages));
            launches.extend([launch("check_cells", 0, most(0)[0]), launch("begin_steps", 0, 1)]);
            for (tick, [slots, joints]) in (0..ticks).map(most).enumerate() {
                launches.extend([launch("step_cells", tick, slots), launch("couple_joints", tick, joints)]);
            }
        }
        Kernels { variant, launches, most_steps: abilities.most_steps(iterations) }
    }

    /// For new members, or walls of so many `stages`. A dispatch that the driver has cut short stays that short.
    fn renew_kernels(&mut self, stages: usize) {
        let kernels = Self::kernels(&self.seats, &self.buffers, self.variant, &self.abilities, stages);
        self.kernels = Kernels { most_steps: kernels.most_steps.min(self.kernels.most_steps), ..kernels };
    }

    /// Uploads the tasks and their states. Returns the members with their tasks, and the clocks, set going.
    fn upload(&mut self, tasks: &[Option<Task>]) -> Result<(Vec<layout::Member>, Vec<Status>)> {
        let precision = self.buffers.precision();
        let values: usize = tasks.iter().flatten().map(|task| task.rows.len()).sum();
        self.buffers.make_room(&self.sizes(values));
        let bytes = |pairs: Range<usize>| pairs.start * size::<Pair>(precision)..pairs.end * size::<Pair>(precision);
        let given =
            || tasks.iter().zip(&self.seats).enumerate().filter_map(|(index, it)| Some((index, it.0.as_ref()?, it.1)));
        let mut end = self.extent.heap;
        let mut parts = Vec::new();
        for (index, task, seat) in given() {
            let of_part = |pairs: &Range<usize>| bytes(seat.first.pairs + pairs.start..seat.first.pairs + pairs.end);
            let mut own = seat.parts();
            let last = own.next_back().unwrap_or_default();
            parts.extend(own.map(|pairs| ((seat, task, pairs.clone(), None), [of_part(&pairs), 0..0])));
            parts.push(((seat, task, last.clone(), Some((index, end))), [of_part(&last), bytes(seat.heap.range())]));
            end += task.rows.len();
        }
        // The last part of each brings the heap, and sets the clock.
        let started =
            self.buffers.write_each([Store::Work, Store::Rows], parts, self.threads, |(seat, task, pairs, last)| {
                let live = encode(precision, &packing::load(&seat.member.mesh, &seat.placement, task.state, pairs));
                let Some((index, first)) = last else { return (None, [live, Vec::new()]) };
                let (packed, status) = seat.briefed(task, [first, self.extent.heap + values]);
                let heap = seat.loaded_heap(task, packed.brief.wall_stages as usize);
                (Some((index, packed, status)), [live, encode(precision, &heap)])
            })?;
        let mut packed = Vec::from_iter(self.seats.iter().map(|seat| seat.packed));
        let mut statuses = vec![Status { fault: NONE, ..Status::default() }; tasks.len()];
        started
            .into_iter()
            .flatten()
            .for_each(|(index, member, status)| (packed[index], statuses[index]) = (member, status));
        if self.variant.viscous {
            self.renew_kernels(packed.iter().map(|it| it.brief.wall_stages as usize).max().unwrap_or(0));
        }
        self.buffers.write(Store::Places, 0, &packed);
        self.buffers.write(Store::Clocks, 0, &statuses);
        Ok((packed, statuses))
    }

    /// `None` if the driver has ended a loop early.
    fn run(&mut self, packed: &[layout::Member], statuses: Vec<Status>) -> Result<Option<Vec<Status>>> {
        self.kernels.drive(&mut self.buffers, statuses, |index, &Status { clock, cut, .. }| {
            let Seat { member, updates, .. } = &self.seats[index];
            let brief = &packed[index].brief;
            let ticks = f64::from(1 << brief.top);
            let first = clock.dt / (member.first_step * ticks).min(member.longest_step);
            let left = (clock.running != 0).then_some(if clock.taken == 0 { first } else { clock.count });
            let updates = updates + f64::from(brief.wall_stages) * f64::from(brief.cells);
            (cut == 0).then(|| Position { updates, taken: clock.taken.into(), left })
        })
    }

    fn run_with_host(
        &mut self,
        packed: &[layout::Member],
        passes: &mut [Option<HostPass>],
    ) -> Result<Option<Vec<Status>>> {
        let launches = &self.kernels.launches;
        let opening = launches.len() - 2 * packed.iter().map(|it| 1 << it.brief.top).max().unwrap_or(1);
        let mut tick = 0;
        loop {
            let phases = if tick == 0 { 0 } else { opening + 2 * tick }..opening + 2 * (tick + 1);
            let encoder = self.buffers.record(&launches[phases.clone()]);
            let (statuses, mut live) =
                self.buffers.read_clocks::<Status, Pair>(encoder, Store::Work, self.extent.pairs)?;
            if statuses.iter().any(|status| status.cut != 0) {
                return Ok(None);
            } else if statuses.iter().all(|status| status.clock.running == 0) {
                return Ok(Some(statuses));
            }
            for (index, Status { clock, .. }) in statuses.iter().enumerate() {
                let brief = &packed[index].brief;
                if let Some(pass) = passes[index].as_mut().filter(|_| clock.running != 0 && tick < 1 << brief.top) {
                    pass.couple(
                        &self.seats[index].member,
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
        let statuses: Vec<Status> = snapshot.values(Store::Clocks);
        self.last_steps = Some(statuses[0].clock.taken as usize);
        let mut end = self.extent.heap;
        let given = tasks.iter_mut().enumerate().filter_map(|(index, task)| {
            let task = task.as_mut()?;
            end += task.rows.len();
            Some((index, end - task.rows.len(), task))
        });
        let seats = &self.seats;
        let given = Vec::from_iter(given);
        let of_each = self.threads / given.len().max(1);
        let unloaded = map_in_parallel(given, self.threads, |(index, first, task)| {
            snapshot.fill(Store::Rows, first, task.rows);
            Some((index, seats[index].unload(task, statuses[index], snapshot, of_each)?, task))
        });
        for (index, mut outflows, task) in unloaded.into_iter().flatten() {
            if let Some(Some(pass)) = passes.get(index) {
                pass.unload(&seats[index].member, task, &mut outflows);
            }
            task.totals.outflow = outflows.iter().sum();
        }
    }
}

impl Leg for Subsonic {
    fn member(&self) -> &Member {
        &self.seats[0].member
    }

    fn buffers(&mut self) -> &mut Buffers {
        &mut self.buffers
    }

    fn kernel(&self) -> (Variant, usize, f64) {
        (self.kernels.variant, self.kernels.most_steps, self.seats[0].updates)
    }

    fn last_steps(&self) -> Option<usize> {
        self.last_steps
    }

    fn begin(&mut self, task: Task) -> Result<()> {
        self.upload(&[Some(task)]).map(drop)
    }

    fn opening(&self, task: &Task) -> Vec<(Store, Vec<u8>)> {
        let (packed, status) = self.seats[0].briefed(task, [self.extent.heap, self.extent.heap + task.rows.len()]);
        let precision = self.kernels.variant.precision;
        vec![(Store::Places, encode(precision, &[packed])), (Store::Clocks, encode(precision, &[status]))]
    }

    fn restarts(&self) -> Vec<Restart> {
        let Seat { member, placement, heap, .. } = &self.seats[0];
        [heap.restarts(member), packing::restarts(member, placement)].concat()
    }

    fn spot(&self, variable: usize) -> Spot {
        self.seats[0].heap.spot(self.member(), variable)
    }

    fn sizes(&self, values: usize) -> Sizes {
        let precision = self.kernels.variant.precision;
        Sizes::default()
            .with(Store::Work, self.extent.pairs * size::<Pair>(precision))
            .with(Store::Clocks, self.seats.len() * size::<Status>(precision))
            .with(Store::Rows, (self.extent.heap + values) * size::<Pair>(precision))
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
            let (packed, statuses) = self.upload(tasks)?;
            let pass = |(task, Seat { member, placement, .. }): (&Option<Task>, &Seat)| {
                task.as_ref().filter(|_| on_host).map(|task| HostPass::new(member, placement, task))
            };
            let mut passes: Vec<_> = tasks.iter().zip(&self.seats).map(pass).collect();
            let device = self.buffers.device.clone();
            let turn = (self.seats.len() > 1).then(|| device.turn());
            let ended = if on_host { self.run_with_host(&packed, &mut passes)? } else { self.run(&packed, statuses)? };
            if ended.is_some() {
                let sizes = self.sizes(tasks.iter().flatten().map(|task| task.rows.len()).sum());
                let snapshot = self.buffers.read(self.buffers.device.encoder(), sizes)?;
                drop(turn);
                self.unload(tasks, &snapshot, &passes);
                return Ok(());
            }
            self.kernels.most_steps = shorter(self.kernels.most_steps)?;
        }
    }

    fn refill(&mut self, vacant: &[usize], members: Vec<Member>) -> Result<Option<Vec<usize>>> {
        let Self { abilities, coupling, threads, variant, .. } = *self;
        let place = |member: Member| {
            let fits = Variant::of(&member, variant.precision, coupling, &abilities) == variant;
            fits.then(|| Placed::new(member, variant, coupling))
        };
        let mut vacant = vacant.to_vec();
        let seat_for = |placed: Option<Placed>| {
            let placed = placed?;
            let index = vacant.remove(vacant.iter().position(|&seat| self.seats[seat].room.holds(placed.extent))?);
            Some((index, ([self.seats[index].first, self.seats[index].room], placed)))
        };
        let found = map_in_parallel(members, threads, place).into_iter().map(seat_for);
        let Some((taken, placed)) = found.collect::<Option<(Vec<usize>, Vec<_>)>>() else { return Ok(None) };
        for (&index, seat) in taken.iter().zip(seated(placed, &mut self.buffers, coupling, threads)?) {
            self.seats[index] = seat;
        }
        self.renew_kernels(0);
        self.last_steps = None;
        Ok(Some(taken))
    }

    fn looks_ahead(&mut self) -> bool {
        self.seats.len() == 1 && self.variant.resident && !self.variant.viscous
    }

    fn run_ahead(&mut self, state: &State, tasks: &[Ahead], checks: bool) -> Result<usize> {
        relay::run_undivided(self, state, tasks, checks)
    }

    fn leg(&mut self) -> Option<&mut dyn Leg> {
        Some(self)
    }

    fn usage(&self) -> Usage {
        self.buffers.usage.clone()
    }
}
