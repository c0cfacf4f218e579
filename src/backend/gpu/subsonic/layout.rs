//! The members of a batch as the flat buffers that `shaders/kernels/subsonic/` works on.

use std::ops::Range;

use crate::backend::gpu::layout::{EndWall, NONE, Pieces, Signal, Terminal, Variables};
use crate::backend::gpu::shared::{Declaration, Scalar, Shared, put, quads, rows, size, structs};
use crate::backend::joints::subsonic::Kind;
use crate::backend::{Member, Precision};
use crate::mesh::sample_points::{SamplePoint, columns};
use crate::mesh::{Mesh, segment};
use crate::model::wall::Exponents;
use crate::scheme::subsonic::cell::Cell;

/// A fault's word holds its rank from this bit up, and its cell below.
pub const RANK_SHIFT: usize = 28;

rows!(geometry {
    /// [`super::MeanWall`].
    WALL = 0,
    METRIC = 1,
    LAW = 2,
    /// If gravity changes.
    WEIGHT = 3,
});

rows!(work {
    STATE = 0,
    TOTALS = 1,
    HEADS = 2,
});

/// The number of rows of `geometry` and of `work`.
pub fn row_counts(mesh: &Mesh) -> [usize; 2] {
    [geometry::WEIGHT + usize::from(mesh.gravity_change.is_some()), work::NAMES.len()]
}

/// The kinds of joint, as the shaders number them.
pub const KINDS: [(&str, usize); 4] = [("JUNCTION", 0), ("TERMINAL", 1), ("REFLECTION", 2), ("OUTER", 3)];

quads! {
    fn buffer_quads;

    /// A [`Cell`]'s wall and friction.
    pub struct MeanWall as mean_wall: f64 { k, a0, pe, resistance }

    /// A [`Cell`]'s impedance at rest and its factors with 1/Δx; and in a segment's last cell, gravity's work along the segment.
    pub struct Metric as metric: f64 { impedance, per_volume, per_impulse, work }

    pub struct Law as law: f64 { m, n, mach_limit, slope_share }

    /// What a unit of change in gravity adds to its work from the segment's start.
    pub struct Weight as weight: f64 { to_centre, to_end }

    /// The velocity after the step under way is `coasting`, plus `gain` times the sum of the faces' flows.
    pub struct State as state: f64 { strain, velocity, coasting, gain }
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

    /// One member, with the twin of [`crate::scheme::subsonic::clock::Clock`].
    pub struct Clock {
        cfl: f64,
        period: f64,
        /// The task's start: for the boundaries' signals, and on the run's clock. The other times count from there.
        origin: f64,
        run_time: f64,
        length: f64,
        dt: f64,
        count: f64,
        /// Of the step under way.
        start: f64,
        checked: f64,
        first_sample: f64,
        spacing: f64,
        /// The change of gravity in the middle of the step under way, and its signal.
        gravity_change: f64,
        gravity: Signal,
        first_cell: u32,
        cells: u32,
        first_joint: u32,
        joints: u32,
        /// In a row of samples.
        columns: u32,
        first_row: u32,
        samples: u32,
        /// The samples in the step under way.
        sample_start: u32,
        sample_end: u32,
        taken: u32,
        steps_per_check: u32,
        unchecked: u32,
        running: u32 as atomic,
        /// The bits of an f32, which order as the numbers do.
        rate: u32 as atomic,
        least_rate: u32,
        fault: u32 as atomic,
        /// The driver has ended a loop early.
        cut: u32 as atomic,
    }

    /// Where a cell lies: its member, and the vessel ends at its faces, or `NONE`.
    pub struct Place {
        member: u32,
        left_end: u32,
        right_end: u32,
        /// Its column in a row of samples, or `NONE`.
        column: u32,
        /// How far inward an end cell looks for its second difference: 1, or 0 in a segment of two cells.
        inward: u32,
    }

    pub struct Joint {
        terminal: Terminal,
        /// Its state when the task began, and how far that has risen since.
        start: Variables,
        rise: Variables,
        /// The volume that has left in this task.
        outflow: f64,
        member: u32,
        kind: u32,
        first_end: u32,
        degree: u32,
        is_static: u32,
        /// One of its ends is a sample point.
        sampled: u32,
        /// In its member's mesh.
        index: u32,
    }

    /// A segment's end, with its [`crate::scheme::coupling::subsonic::Offer`].
    pub struct End {
        wall: EndWall,
        exponents: Exponents,
        head: f64,
        impedance: f64,
        passed: f64,
        flow: f64,
        velocity: f64,
        total_decrease: f64,
        flow_decrease: f64,
        /// Among the samples, or `NONE`.
        column: u32,
    }
}

pub fn declarations() -> impl Iterator<Item = Declaration> {
    [buffer_quads(), scratch_quads(), buffer_structs()].into_iter().flatten()
}

impl Clock {
    pub fn joint_range(&self) -> Range<usize> {
        self.first_joint as usize..(self.first_joint + self.joints) as usize
    }
}

#[derive(Default)]
pub struct Layout {
    /// Already in the precision, as it is the largest.
    pub geometry: Vec<u8>,
    pub places: Vec<Place>,
    pub pieces: Pieces,
    /// Stopped.
    pub clocks: Vec<Clock>,
    pub joints: Vec<Joint>,
    pub ends: Vec<End>,
}

impl Layout {
    pub fn new(members: &[Member], precision: Precision) -> Self {
        let total: usize = members.iter().map(|member| member.mesh.cells()).sum();
        let geometry = vec![0; total * row_counts(&members[0].mesh)[0] * size::<State>(precision)];
        let mut layout = Self { geometry, places: Vec::with_capacity(total), ..Self::default() };
        for (member, number) in members.iter().zip(0..) {
            let (mesh, first_cell) = (&*member.mesh, layout.places.len());
            layout.clocks.push(Clock {
                cfl: mesh.subsonic_cfl,
                period: mesh.period,
                gravity: layout.pieces.add(mesh.gravity_change.as_ref()),
                first_cell: first_cell as u32,
                cells: mesh.cells() as u32,
                first_joint: layout.joints.len() as u32,
                joints: mesh.joints.len() as u32,
                columns: member.sample_points.len() as u32,
                least_rate: (member.least_subsonic_rate() as f32).to_bits(),
                fault: NONE,
                ..Clock::default()
            });
            let columns = columns(&member.sample_points);
            let column = |point: SamplePoint| columns.get(&point).copied().unwrap_or(NONE);
            for (index, segment) in mesh.segments.iter().enumerate() {
                layout.add_geometry(mesh, index, first_cell, total, precision);
                let inward = u32::from(segment.cells.len() > 2);
                let place = |cell: usize| Place {
                    member: number,
                    left_end: NONE,
                    right_end: NONE,
                    column: column(SamplePoint::Cell(cell)),
                    inward,
                };
                layout.places.extend(segment.cells.clone().map(place));
            }
            // Neighbouring invocations run in step, and so should have joints of one kind.
            let mut indices: Vec<usize> = (0..mesh.joints.len()).collect();
            indices.sort_by_key(|&index| Kind::of(mesh, index));
            for index in indices {
                let joint = &mesh.joints[index];
                let (_, kind) = KINDS[match Kind::of(mesh, index) {
                    Kind::Junction { .. } => 0,
                    Kind::Terminal(_) => 1,
                    Kind::Reflection => 2,
                    Kind::Outer => 3,
                }];
                layout.joints.push(Joint {
                    terminal: layout.pieces.terminal(joint),
                    member: number,
                    kind: kind as u32,
                    first_end: layout.ends.len() as u32,
                    degree: joint.ends.len() as u32,
                    is_static: mesh.is_static(index).into(),
                    sampled: joint.ends.iter().any(|&end| column(SamplePoint::Face(end)) != NONE).into(),
                    index: index as u32,
                    ..Joint::default()
                });
                for &end in &joint.ends {
                    let Place { left_end, right_end, .. } = &mut layout.places[first_cell + mesh.end_cell(end)];
                    *[left_end, right_end][end.side] = layout.ends.len() as u32;
                    let (wall, exponents) = (EndWall::of(mesh, end), mesh.segments[end.segment].exponents);
                    layout.ends.push(End { wall, exponents, column: column(SamplePoint::Face(end)), ..End::default() });
                }
            }
        }
        layout
    }

    fn add_geometry(&mut self, mesh: &Mesh, index: usize, first_cell: usize, total: usize, precision: Precision) {
        let (segment, bytes) = (&mesh.segments[index], &mut self.geometry);
        let Exponents { m, n } = segment.exponents;
        for ((_, cell, wall), to_centre) in mesh.subsonic_cells(index).zip(mesh.unit_works(index)) {
            let (at, last) = (|row: usize| row * total + first_cell + cell, cell == segment.end_cell(1));
            let Cell { k, a0, pe, resistance, impedance, per_volume, per_impulse } = wall;
            let side = (0..2).find(|&side| segment.end_cell(side) == cell);
            let slope_share = side.map_or(1.0, |side| mesh.slope_share(segment::End { segment: index, side }));
            let (work, mach_limit) =
                (if last { mesh.work_along(index) } else { 0.0 }, mesh.means(index, cell).mach_limit());
            put(precision, bytes, at(geometry::WALL), MeanWall { k, a0, pe, resistance });
            put(precision, bytes, at(geometry::METRIC), Metric { impedance, per_volume, per_impulse, work });
            put(precision, bytes, at(geometry::LAW), Law { m, n, mach_limit, slope_share });
            if mesh.gravity_change.is_some() {
                let to_end = if last { mesh.unit_work_along(index) } else { 0.0 };
                put(precision, bytes, at(geometry::WEIGHT), Weight { to_centre, to_end });
            }
        }
    }
}
