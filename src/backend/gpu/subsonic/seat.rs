//! A member's part of a batch's buffers, which passes to another once it has ended.

use super::layout::{self, Clock, RANK_SHIFT, Status};
use super::packing::{self, Extent, Packing};
use super::placement::Placement;
use crate::backend::gpu::buffers::{Buffers, Store};
use crate::backend::gpu::heap::Heap;
use crate::backend::gpu::layout::{NONE, Recording};
use crate::backend::gpu::shared::size;
use crate::backend::gpu::snapshot::Snapshot;
use crate::backend::gpu::variant::Variant;
use crate::backend::{Coupling, Member, Task, Totals};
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
}

/// What the buffers are to hold of a seat.
pub struct Contents {
    first: Extent,
    packing: Packing,
}

impl Placed {
    pub fn new(member: Member, variant: Variant, coupling: Coupling) -> Self {
        let placement = Placement::new(&member, variant.width);
        Self { extent: Packing::extent(&member, &placement, coupling), member, placement }
    }

    /// In the seat that begins at `first`, and has this `room`.
    pub fn seated(self, [first, room]: [Extent; 2], variant: Variant, coupling: Coupling) -> (Seat, Contents) {
        let Self { member, placement, .. } = self;
        let mut packing = Packing::new(&member, &placement, first, Some(variant.precision), coupling);
        let heap = std::mem::take(&mut packing.heap);
        (Seat { member, placement, packed: packing.member, heap, first, room }, Contents { first, packing })
    }
}

impl Contents {
    pub fn write(self, buffers: &mut Buffers) {
        let Self { first, packing } = self;
        buffers.write_bytes(Store::Walls, first.slots * size::<layout::Slot>(buffers.precision()), &packing.slots);
        buffers.write(Store::Constants, first.constants, &packing.constants.quads);
        buffers.write(Store::Joints, first.joints, &packing.joints);
        buffers.write(Store::Ends, first.ends, &packing.ends);
        buffers.usage.members_uploaded += 1;
    }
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
        brief.counting = u32::from(!task.volumes.is_empty());
        let clock = Clock { dt: brief.length, count: 1.0, running: 1, ..Clock::default() };
        (packed, Status { clock, fault: NONE, ..Status::default() })
    }

    /// Moves its `task` on to a `snapshot` with this `heap`, unless its `status` has a fault. Returns what has then left through
    /// each joint.
    pub fn unload(&self, task: &mut Task, status: Status, snapshot: &Snapshot, heap: &[Pair]) -> Option<Vec<f64>> {
        let Status { clock, fault, .. } = status;
        if clock.stalled != 0 || fault != NONE {
            let found = Cause::ALL.into_iter().find(|cause| cause.rank() == fault >> RANK_SHIFT);
            let (cause, cell) = found.map_or((Cause::Stalled, 0), |cause| (cause, fault as usize % (1 << RANK_SHIFT)));
            let times = [clock.checked, task.schedule.length() - clock.count * clock.dt];
            task.totals.fault = Some(task.schedule.breakdown(cell, cause, times));
            return None;
        }
        let live = snapshot.part(Store::Work, self.first.pairs..self.first.pairs + self.placement.pairs);
        let mut outflows = packing::unload(&self.member.mesh, &self.placement, &live, task.state);
        self.heap.unload(0, &self.member, heap, task, &mut outflows);
        let steps = u64::from(clock.taken) << self.packed.brief.top;
        task.totals = Totals { steps, updates: (steps as f64 * self.member.mean_cells()) as u64, ..Totals::default() };
        Some(outflows)
    }
}
