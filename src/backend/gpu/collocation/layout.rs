//! The members of a batch as the flat buffers that `shaders/kernels/collocation/` works on.

use std::array::from_fn;
use std::ops::Range;

use crate::backend::gpu::heap::Heap;
use crate::backend::gpu::layout::Recording;
use crate::backend::gpu::layout::{Constants, EndWall, HeapPlace, NONE, Terminal, Terms};
use crate::backend::gpu::shared::{Declaration, Scalar, Shared, put, quads, rows, size, structs};
use crate::backend::joints::collocation::Kind;
use crate::backend::levels::DEEPEST;
use crate::backend::{Breakdown, Member, Precision};
use crate::math::pair::Pair;
use crate::math::signal::NUDGE;
use crate::mesh::Mesh;
use crate::mesh::sample_points::{SamplePoint, columns, own_points};
use crate::model::wall::Exponents;
use crate::scheme::fault::Cause;

/// A fault word holds its stage from this bit up. The check of the finished step counts as a last stage.
pub const STAGE_SHIFT: usize = 28;
pub const AFTER_STEP: usize = 3;
const LEVELS: usize = DEEPEST as usize + 1;

rows!(geometry {
    /// [`super::NodeWall`].
    CENTRE = 0,
    METRIC = 1,
    /// [`super::FaceWalls`].
    WALLS = 2,
    CURVATURE = 3,
    LAW = 4,
    /// As `CENTRE`, at order 3 alone.
    GAUSS_1 = 5,
    GAUSS_2 = 6,
    /// If there are modes.
    FALL_TERMS = 7,
});

rows!(work {
    STATE = 0,
    /// `ProfileSide`.
    LEFT_SIDE = 1,
    RIGHT_SIDE = 2,
    /// `FaceStates`.
    FACES = 3,
    FLUX = 4,
    /// `ProfileRest`. Its `steady` is a half where a curved profile stands in for a steady one.
    PROFILE = 5,
    /// In f32 alone: what the phases' sums have dropped of the area.
    DROPPED = 6,
});

/// The number of rows of `geometry` and of `work`.
pub fn row_counts(mesh: &Mesh, precision: Precision) -> [usize; 2] {
    let nodes = if mesh.scheme.order == 3 { geometry::FALL_TERMS } else { geometry::GAUSS_1 };
    let work = work::DROPPED + usize::from(precision == Precision::F32);
    [if mesh.modes.is_empty() { nodes } else { geometry::NAMES.len() }, work]
}

/// The kinds of joint, as the shaders number them.
pub const KINDS: [(&str, usize); 5] = [("JUNCTION", 0), ("TERMINAL", 1), ("OUTER", 2), ("JUMP", 3), ("CIRCUIT", 4)];

quads! {
    fn buffer_quads;

    /// The wall at a collocation node, and its gradient but for the load, ∂pe/∂x − g.
    pub struct NodeWall as node_wall: f64 { k, a0, k_gradient, taper }

    /// The load at the centre, the friction over half the cell, what turns a wave speed into a rate, and Δx.
    pub struct Metric as metric: f64 { load, friction, rate_per_speed, dx }

    pub struct FaceWalls as face_walls: f64 { left_k, left_a0, right_k, right_a0 }

    /// The derivatives of the centre's gradient, and CWENO's 1/ε.
    pub struct Curvature as curvature: f64 { k, taper, load, inv_epsilon }

    /// The tube law's exponents, and the load at each Gauss node.
    pub struct Law as law: f64 { m, n, first_load, second_load }

    /// The [`Terms`] that the modes take from the loads. Their place is in two parts, each of which an f32 holds.
    pub struct FallTerms as fall_terms: f64 { high, low, count }

    /// A cell's means, and how far each has moved in this step.
    pub struct State as state: f64 { area, flow, area_moved, flow_moved }



    /// The outward flux through an end's face, and the state on it.
    pub struct Leaving as leaving: f64 { mass, momentum, area, flow }

    pub struct PackedCell as packed_cell: u32 {
        /// 128 times the member, plus 16 times the level, plus 4 times the neighbours on the left, plus those on the right.
        place,
        left_end,
        right_end,
        /// Among the samples.
        column,
    }

    pub struct JointPlace as joint_place: u32 { member, kind, first_end, degree }
}

quads! {
    fn scratch_quads in wgsl

    /// A steady profile at one face.
    ProfileSide as profile_side: f64 { area, by_area, by_flow, flow }

    /// 1 if the profile is steady, its δ, and the load that it has beyond that at the start of the run.
    ProfileRest as profile_rest: f64 { steady, delta, added_load }

    /// The flux through the right face, and the cell's balance of momentum.
    Flux as flux: f64 { mass, momentum, balance }
    FaceStates as face_states: f64 { left_area, left_flow, right_area, right_flow }
}

structs! {
    fn buffer_structs;

    /// One member, with its own time.
    pub struct Clock {
        cfl: f64,
        kinetic_in_series: f64,
        kinetic_at_branches: f64,
        period: f64,
        interval_length: f64,
        /// The start of the first interval within a period, and the start of that period on the run's clock.
        origin: f64,
        beat_start: f64,
        /// Of the present interval.
        remaining: f64,
        /// The present step's start: within its interval, and within a period that starts at the third.
        offset: f64,
        time: f64,
        step_beat_start: f64,
        dt: f64,
        /// A time this much later tells on which side of a signal's jump the viscous walls are.
        nudge: f64,
        /// The modes' first quad among the constants.
        modes: u32,
        walls: HeapPlace,
        recording: Recording,
        first_cell: u32,
        cells: u32,
        first_joint: u32,
        joints: u32,
        /// The coarsest level; and for each, the cells and the joints that begin a step when it is the coarsest to.
        top: u32,
        due_cells: [u32; LEVELS],
        due_joints: [u32; LEVELS],
        /// Within the present step; see `levels.wgsl`.
        early_tick: u32,
        late_tick: u32,
        intervals_per_sample: u32,
        first_interval: u32,
        last_interval: u32,
        /// That of the next step, and of the present one.
        interval: u32,
        step_interval: u32,
        /// The sample that the present step records, or `NONE`; and the next.
        row: u32,
        next_row: u32,
        /// The steps in this interval, and in this task.
        taken: u32,
        steps: u32,
        running: u32 as atomic,
        /// The bits of an f32, which order as the numbers do.
        rate: u32 as atomic,
        least_rate: u32,
        /// The stage from [`STAGE_SHIFT`] up, plus 8 times the cell, plus the cause; or `NONE`.
        fault: u32 as atomic,
        fallbacks: u32 as atomic,
        /// The driver has ended a loop early.
        cut: u32 as atomic,
        /// A lean variant has met what it has no code for.
        needs_rare_paths: u32 as atomic,
    }

    pub struct Joint {
        terminal: Terminal,
        place: JointPlace,
        /// A capacitor's pressure: now, and at the start of the step.
        state: f64,
        before: f64,
        /// The volume that has left in this task.
        outflow: f64,
        /// In its member's mesh.
        index: u32,
        /// That of its finest end.
        level: u32,
    }

    /// A segment's end. Flows count outward.
    pub struct End {
        wall: EndWall,
        exponents: Exponents,
        leaving: Leaving,
        arriving: Pair,
        /// With local steps: the arriving states of its own first two stages; the flux that its own stage takes, and that of its
        /// first; and what it has yet to get, as a flux over its step.
        first_face: Pair,
        second_face: Pair,
        passing: Pair,
        first_flux: Pair,
        owed: Pair,
        level: u32,
        /// Where a port's line touches its curve.
        touching: Pair,
        /// For the choked paths.
        choke: f64,
        choked_head: f64,
        choked_flow: f64,
        arriving_speed: f64,
        last_area: f64,
        greatest_flow: f64,
        /// A port's node is beyond the reach of the arriving state's line.
        is_far: u32,
        sonic_entry: u32,
        cell: u32,
        /// Among the samples, or `NONE`.
        column: u32,
        /// [`Heap::flow_integral`].
        flow_integral: u32,
        /// The pressure outside it at the start of the run, and what the modes add.
        first_outside: f64,
        outside: Terms,
    }
}

pub fn declarations() -> impl Iterator<Item = Declaration> {
    [buffer_quads(), scratch_quads(), buffer_structs()].into_iter().flatten()
}

impl Clock {
    pub fn joint_range(&self) -> Range<usize> {
        self.first_joint as usize..(self.first_joint + self.joints) as usize
    }

    /// Those in a step.
    pub fn ticks(&self) -> f64 {
        f64::from(1 << self.top)
    }

    /// What the fault word says, where an interval lasts `interval_length`.
    pub fn breakdown(&self, interval_length: f64) -> Option<Breakdown> {
        let cause = Cause::ALL.into_iter().find(|&cause| self.fault != NONE && self.fault % 8 == cause as u32)?;
        let finished = self.fault as usize >> STAGE_SHIFT == AFTER_STEP && self.steps > 0;
        let within = self.offset + self.dt * if finished { 1.0 } else { f64::from(self.late_tick) / self.ticks() };
        let interval = self.step_interval.max(self.first_interval);
        let cell = self.fault as usize % (1 << STAGE_SHIFT) / 8;
        Some(Breakdown {
            cell,
            cause,
            interval: interval as usize,
            time: f64::from(interval) * interval_length + within,
        })
    }
}

#[derive(Default)]
pub struct Layout {
    /// Already in the precision, as it is the largest.
    pub geometry: Vec<u8>,
    pub cells: Vec<PackedCell>,
    /// With local steps, what follows those: each member's cells in the order of their levels, each as a `place`.
    pub by_level: Vec<PackedCell>,
    pub constants: Constants,
    pub heap: Heap,
    /// Stopped, at no interval.
    pub clocks: Vec<Clock>,
    pub joints: Vec<Joint>,
    pub ends: Vec<End>,
}

impl Layout {
    pub fn new(members: &[Member], precision: Precision) -> Self {
        let total: usize = members.iter().map(|member| member.mesh.cells()).sum();
        let geometry = vec![0; total * row_counts(&members[0].mesh, precision)[0] * size::<State>(precision)];
        let mut layout = Self { geometry, cells: Vec::with_capacity(total), ..Self::default() };
        for (member, number) in members.iter().zip(0..) {
            let mesh = &*member.mesh;
            let first_cell = layout.cells.len();
            let levels = &member.levels;
            let up_to = |level: usize| (0..levels.len()).filter(move |&segment| usize::from(levels[segment]) <= level);
            if member.top_level() > 0 {
                let mut segments = Vec::from_iter(0..levels.len());
                segments.sort_by_key(|&segment| levels[segment]);
                let listed = |(_, cell)| PackedCell { place: (first_cell + cell) as u32, ..PackedCell::default() };
                layout.by_level.extend(mesh.cells_in(segments.into_iter()).map(listed));
            }
            layout.clocks.push(Clock {
                top: member.top_level().into(),
                due_cells: from_fn(|level| up_to(level).map(|segment| mesh.segments[segment].cells.len() as u32).sum()),
                due_joints: from_fn(|level| {
                    mesh.joints.iter().filter(|it| usize::from(member.level_of(it)) <= level).count() as u32
                }),
                cfl: mesh.cfl,
                kinetic_in_series: mesh.kinetic.in_series,
                kinetic_at_branches: mesh.kinetic.at_branches,
                period: mesh.period,
                nudge: NUDGE * member.usual_step(),
                modes: layout.constants.add_modes(&mesh.modes),
                walls: layout.heap.add_member(&mut layout.constants, member, |cell| [cell; 2]),
                first_cell: first_cell as u32,
                cells: mesh.cells() as u32,
                first_joint: layout.joints.len() as u32,
                joints: mesh.joints.len() as u32,
                fault: NONE,
                ..Clock::default()
            });
            let columns = columns(&member.sample_points);
            let column = |point: SamplePoint| columns.get(&point).copied().unwrap_or(NONE);
            for (segment, cell) in mesh.each_cell() {
                layout.add_geometry(mesh, segment, cell, total, precision);
                let [left, right] = mesh.neighbours(segment, cell).map(|count| count as u32);
                let place = 128 * number + 16 * u32::from(levels[segment]) + 4 * left + right;
                let column = column(SamplePoint::Cell(cell));
                layout.cells.push(PackedCell { place, left_end: NONE, right_end: NONE, column });
            }
            // Neighbouring invocations run in step, and so should have joints of one kind.
            let mut joints: Vec<_> = mesh.joints.iter().zip(0..).collect();
            joints.sort_by_key(|(joint, _)| (member.level_of(joint), Kind::of(joint)));
            for (joint, index) in joints {
                let (_, kind) = KINDS[match Kind::of(joint) {
                    Kind::Junction(_) => 0,
                    Kind::Terminal => 1,
                    Kind::Outer => 2,
                    Kind::Jump => 3,
                    Kind::Circuit(_) => 4,
                }];
                let first_end = layout.ends.len() as u32;
                let degree = joint.ends.len() as u32;
                let place = JointPlace { member: number, kind: kind as u32, first_end, degree };
                let points = own_points(&mesh.joints, index as usize, &columns);
                let circuit = layout.heap.add_joint(&mut layout.constants, member, index as usize, &points);
                layout.joints.push(Joint {
                    terminal: layout.constants.terminal(joint, circuit),
                    place,
                    index,
                    level: member.level_of(joint).into(),
                    ..Joint::default()
                });
                for &end in &joint.ends {
                    let cell = first_cell + mesh.end_cell(end);
                    let PackedCell { left_end, right_end, .. } = &mut layout.cells[cell];
                    *[left_end, right_end][end.side] = layout.ends.len() as u32;
                    layout.ends.push(End {
                        wall: EndWall::of(mesh, end),
                        exponents: mesh.segments[end.segment].exponents,
                        level: levels[end.segment].into(),
                        cell: cell as u32,
                        column: column(SamplePoint::Face(end)),
                        flow_integral: layout.heap.flow_integral(end),
                        first_outside: mesh.end_wall(end).pe,
                        outside: layout.constants.add_terms(&mesh.outside_end(end)),
                        ..End::default()
                    });
                }
            }
        }
        layout
    }

    fn add_geometry(&mut self, mesh: &Mesh, index: usize, cell: usize, total: usize, precision: Precision) {
        let segment = &mesh.segments[index];
        let centre = mesh.centre(index, cell);
        let nodes = mesh.sites(cell);
        let bytes = &mut self.geometry;
        let at = |row: usize| row * total + self.cells.len();
        for (row, (wall, slope)) in
            [geometry::CENTRE, geometry::GAUSS_2, geometry::GAUSS_1].into_iter().zip(nodes.iter().rev())
        {
            put(
                precision,
                bytes,
                at(row),
                NodeWall { k: wall.k, a0: wall.a0, k_gradient: slope.k, taper: slope.taper },
            );
        }
        let [left, right] = [0, 1].map(|side| mesh.face(index, cell, side));
        let bend = centre.curvature;
        let load = centre.gradient.load;
        let rate_per_speed = segment.rate_per_speed(cell);
        put(
            precision,
            bytes,
            at(geometry::METRIC),
            Metric { load, friction: centre.friction, rate_per_speed, dx: segment.dx },
        );
        let walls = FaceWalls { left_k: left.k, left_a0: left.a0, right_k: right.k, right_a0: right.a0 };
        put(precision, bytes, at(geometry::WALLS), walls);
        let curvature =
            Curvature { k: bend.k, taper: bend.taper, load: bend.load, inv_epsilon: mesh.inv_epsilon(index, cell) };
        put(precision, bytes, at(geometry::CURVATURE), curvature);
        let Exponents { m, n } = segment.exponents;
        let first_load = nodes[0].1.load;
        let second_load = nodes[nodes.len() / 2].1.load;
        put(precision, bytes, at(geometry::LAW), Law { m, n, first_load, second_load });
        if !mesh.modes.is_empty() {
            let Terms { first, count } = self.constants.add_terms(&mesh.fall_terms(index, cell));
            let [high, low, count] = [first >> 16, first & 0xffff, count].map(f64::from);
            put(precision, bytes, at(geometry::FALL_TERMS), FallTerms { high, low, count });
        }
    }
}
