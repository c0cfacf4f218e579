//! The structs that `shaders/kernels/subsonic/` shares with the host. Indices count from a member's own first.

use crate::backend::gpu::layout::Recording;
use crate::backend::gpu::layout::{EndWall, HeapPlace, Terminal, Terms};
use crate::backend::gpu::shared::{Declaration, Scalar, Shared, quads, structs};
use crate::backend::levels::DEEPEST;
use crate::limits;
use crate::model::wall::Exponents;

/// A fault's word holds its rank from this bit up, and its cell below.
pub const RANK_SHIFT: usize = 28;
/// A role's word holds its cell from this bit up.
pub const CELL_SHIFT: usize = 7;
const _: () = assert!(limits::CELLS < 1 << (32 - CELL_SHIFT) && DEEPEST < 8);

/// The kinds of joint, as the shaders number them.
pub const KINDS: [(&str, usize); 7] = [
    ("CUT", 0),
    ("JUNCTION", 1),
    ("STATIC_JUNCTION", 2),
    ("TERMINAL", 3),
    ("REFLECTION", 4),
    ("OUTER", 5),
    ("CIRCUIT", 6),
];

quads! {
    fn buffer_quads;

    /// A [`crate::scheme::subsonic::cell::Cell`]'s wall and friction.
    pub struct MeanWall as mean_wall: f64 { k, a0, pe, resistance }

    /// Its impedance at rest and its factors with 1/Δx; and in a segment's last cell, gravity's work along the segment.
    pub struct Metric as metric: f64 { impedance, per_volume, per_impulse, work }



    /// A [`crate::model::profile::VelocityProfile`], with its friction over half the cell.
    pub struct CellProfile as cell_profile: f64 { excess, linear, quadratic, spare }

    /// A ghost and padding have no `mach_limit`.
    pub struct Law as law: f64 { m, n, mach_limit, slope_share }

    /// A cell's slope comes from the lane `back` before its own, and from so many after that as it can `reach`.
    pub struct Role as role: u32 { cell, level, back, reach }

    pub struct SlotPlace as slot_place: u32 {
        /// A packed [`Role`].
        role,
        /// Twice the end's record, plus 1 if its pressure is static; or `NONE`.
        left_end,
        right_end,
        /// In a row of samples, or `NONE`.
        column,
    }

    pub struct JointPlace as joint_place: u32 {
        kind,
        /// Twice its level, plus 1 if one of its ends is a sample point.
        timing,
        first_end,
        degree,
    }

    /// An end's record and the pair that takes its flow, among the live ones.
    pub struct EndPlace as end_place: u32 { record, state, level, column }
}

quads! {
    fn scratch_quads in wgsl

    /// What the neighbours' slopes need of a [`crate::scheme::subsonic::cell::Centre`].
    Totals as totals: f64 { total, loss, flow }

    /// What the faces need of a [`crate::scheme::subsonic::cell::Prediction`].
    Heads as heads: f64 { forward, backward, impedance }
}

structs! {
    fn buffer_structs;

    /// What one lane of a row works on.
    pub struct Slot {
        wall: MeanWall,
        metric: Metric,
        law: Law,
        place: SlotPlace,
        profile: CellProfile,
        /// What the modes add to the work from the segment's start: to the centre, and in the last cell to the end.
        centre_work: Terms,
        end_work: Terms,
    }

    pub struct Joint {
        terminal: Terminal,
        place: JointPlace,
        /// Among the live pairs.
        state: u32,
    }

    /// An end of a piece.
    pub struct End {
        wall: EndWall,
        exponents: Exponents,
        place: EndPlace,
        /// The end cell's.
        per_volume: f64,
        /// α/2.
        half_momentum: f64,
        /// [`crate::backend::gpu::heap::Heap::flow_integral`].
        flow_integral: u32,
        /// What the modes add to the pressure outside it.
        outside: Terms,
    }

    /// A member's place in the buffers, and its task.
    pub struct Brief {
        cfl: f64,
        least_rate: f64,
        period: f64,
        /// The task's start within a period, and the start of that on the run's clock. The other times count from the first.
        origin: f64,
        beat_start: f64,
        length: f64,
        first_sample: f64,
        spacing: f64,
        /// A time this much later tells on which side of a signal's jump the viscous walls are.
        nudge: f64,
        /// The modes' first quad among the constants, and their number.
        modes: u32,
        mode_count: u32,
        walls: HeapPlace,
        /// Those of the mesh, and the stages that their viscous walls take in each step of this task.
        cells: u32,
        wall_stages: u32,
        recording: Recording,
        first_slot: u32,
        first_joint: u32,
        first_end: u32,
        first_pair: u32,
        pairs: u32,
        timetable: u32,
        /// The coarsest level.
        top: u32,
        /// The task asks for its volumes.
        counting: u32,
        steps_per_check: u32,
    }

    /// The slots and the joints that begin a step.
    pub struct Stepping {
        slots: u32,
        joints: u32,
    }

    pub struct Member {
        brief: Brief,
        /// For each level that is the coarsest to begin one.
        stepping: [Stepping; DEEPEST as usize + 1],
    }

    /// The twin of [`crate::scheme::subsonic::clock::Clock`], which has already counted the step under way.
    pub struct Clock {
        dt: f64,
        count: f64,
        start: f64,
        checked: f64,
        taken: u32,
        unchecked: u32,
        running: u32,
        /// It has stopped before its end.
        stalled: u32,
    }

    pub struct Status {
        clock: Clock,
        /// The bits of an f32, which order as the numbers do.
        rate: u32 as atomic,
        fault: u32 as atomic,
        /// The driver has ended a loop early.
        cut: u32 as atomic,
    }
}

pub fn declarations() -> impl Iterator<Item = Declaration> {
    [buffer_quads(), scratch_quads(), buffer_structs()].into_iter().flatten()
}

impl Role {
    /// As `role_of` in the shaders reads it.
    pub fn packed(self) -> u32 {
        self.cell << CELL_SHIFT | self.level << 4 | self.back << 2 | self.reach
    }
}
