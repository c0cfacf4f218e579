//! A member's part of a batch's buffers, which passes to another once it has ended.

use std::ops::Range;

use super::layout::{self, Clock, RANK_SHIFT, Status};
use super::packing::{self, Extent, Packing};
use super::placement::Placement;
use crate::backend::gpu::buffers::{Buffers, Store};
use crate::backend::gpu::heap::Heap;
use crate::backend::gpu::layout::{NONE, Numbers, Recording};
use crate::backend::gpu::shared::{encode, size};
use crate::backend::gpu::snapshot::Snapshot;
use crate::backend::gpu::variant::Variant;
use crate::backend::{Coupling, Member, Precision, Task, Totals};
use crate::error::Result;
use crate::math::pair::Pair;
use crate::scheme::fault::Cause;

/// A member that is to have a seat.
pub struct Placed {
    pub member: Member,
    placement: Placement,
    pub extent: Extent,
}

pub struct Seat {
    pub member: Member,
    pub placement: Placement,
    /// As the device has it, but for its task.
    pub packed: layout::Member,
    pub heap: Heap,
    /// Where it begins, and what it can hold.
    pub first: Extent,
    pub room: Extent,
    /// Those of cells in a step of its clock, with as many more as its circuits cost; and that cost.
    pub updates: f64,
    pub circuit_cost: usize,
}

impl Placed {
    pub fn new(member: Member, variant: Variant, coupling: Coupling) -> Self {
        let placement = Placement::new(&member, variant.width);
        Self { extent: Packing::extent(&member, &placement, coupling), member, placement }
    }

    /// The bytes that it takes of each buffer that holds a member's mesh, in a seat that begins at `first`.
    fn ranges(&self, first: Extent, precision: Precision) -> [Range<usize>; 4] {
        let bytes = |it: Extent| {
            [
                it.slots * size::<layout::Slot>(precision),
                it.constants * size::<Numbers>(precision),
                it.joints * size::<layout::Joint>(precision),
                it.ends * size::<layout::End>(precision),
            ]
        };
        let [starts, ends] = [first, first.plus(self.extent)].map(bytes);
        std::array::from_fn(|store| starts[store]..ends[store])
    }
}

/// Writes each of the `members` to the `buffers`, from where its seat begins. The second extent is that seat's room.
pub fn seated(
    members: Vec<([Extent; 2], Placed)>,
    buffers: &mut Buffers,
    coupling: Coupling,
    threads: usize,
) -> Result<Vec<Seat>> {
    let precision = buffers.precision();
    buffers.usage.members_uploaded += members.len() as u64;
    let with_ranges = |([first, room], placed): ([Extent; 2], Placed)| {
        let ranges = placed.ranges(first, precision);
        ((first, room, placed), ranges)
    };
    let seat = |(first, room, Placed { member, placement, .. }): (Extent, Extent, Placed)| {
        let Packing { slots, constants, heap, joints, ends, member: packed } =
            Packing::new(&member, &placement, first, Some(precision), coupling);
        let bytes = [slots, encode(precision, &constants.quads), encode(precision, &joints), encode(precision, &ends)];
        let updates = f64::from(1 << packed.brief.top) * member.mean_cost();
        let circuit_cost = member.mesh.circuit_cost();
        (Seat { member, placement, packed, heap, first, room, updates, circuit_cost }, bytes)
    };
    let stores = [Store::Walls, Store::Constants, Store::Joints, Store::Ends];
    buffers.write_each(stores, members.into_iter().map(with_ranges).collect(), threads, seat)
}

impl Seat {
    /// Its member in a `task` whose samples begin at the `first` pair, and its clock, set going.
    pub fn briefed(&self, task: &Task, [first, spare]: [usize; 2]) -> (layout::Member, Status) {
        let member = &self.member;
        let schedule = &task.schedule;
        let mut packed = self.packed;
        let brief = &mut packed.brief;
        (brief.origin, brief.beat_start) = schedule.starts(member.mesh.period);
        brief.length = schedule.length();
        brief.least_rate = member.least_rate(schedule);
        brief.first_sample = schedule.sample_times().first;
        brief.spacing = schedule.spacing();
        brief.steps_per_check = member.steps_per_check(task);
        brief.recording = Recording::new(member.recording(schedule), first, spare);
        brief.wall_stages = member.viscous_stages(task.state) as u32;
        brief.counting = u32::from(!task.volumes.is_empty());
        let clock = Clock { dt: brief.length, count: 1.0, running: 1, ..Clock::default() };
        (packed, Status { clock, fault: NONE, ..Status::default() })
    }

    /// Its live pairs, in the parts that threads share.
    pub fn parts(&self) -> impl DoubleEndedIterator<Item = Range<usize>> + use<> {
        let pairs = self.placement.pairs;
        (0..pairs.div_ceil(packing::PART).max(1))
            .map(move |part| part * packing::PART..((part + 1) * packing::PART).min(pairs))
    }

    /// At the start of a `task`, in which its walls take so many `stages`.
    pub fn loaded_heap(&self, task: &Task, stages: usize) -> Vec<Pair> {
        let mut heap = vec![Pair::default(); self.heap.range().len()];
        self.heap.load(0, &self.member, task, stages, &mut heap);
        heap
    }

    /// Moves its `task` on to a `snapshot`, unless its `status` has a fault. Returns what has then left through
    /// each joint.
    pub fn unload(&self, task: &mut Task, status: Status, snapshot: &Snapshot, threads: usize) -> Option<Vec<f64>> {
        let Status { clock, fault, .. } = status;
        if clock.stalled != 0 || fault != NONE {
            let found = Cause::ALL.into_iter().find(|cause| cause.rank() == fault >> RANK_SHIFT);
            let (cause, cell) = found.map_or((Cause::Stalled, 0), |cause| (cause, fault as usize % (1 << RANK_SHIFT)));
            let times = [clock.checked, task.schedule.length() - clock.count * clock.dt];
            task.totals.fault = Some(task.schedule.breakdown(cell, cause, times));
            return None;
        }
        let live = |first: usize, pairs: &mut [Pair]| snapshot.fill(Store::Work, self.first.pairs + first, pairs);
        let mut outflows = packing::unload(&self.member.mesh, &self.placement, &live, task.state, threads);
        self.heap.unload(0, &self.member, &snapshot.part(Store::Rows, self.heap.range()), task, &mut outflows);
        let steps = u64::from(clock.taken) << self.packed.brief.top;
        task.totals = Totals { steps, updates: (steps as f64 * self.member.mean_cells()) as u64, ..Totals::default() };
        Some(outflows)
    }
}
