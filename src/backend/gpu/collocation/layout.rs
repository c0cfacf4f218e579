//! The members of a batch as the flat buffers that `shaders/data.wgsl` describes.

use std::collections::HashMap;

use bytemuck::{Pod, Zeroable};

use crate::backend::joints::collocation::{self, Kind};
use crate::backend::{Breakdown, Member};
use crate::math::lanes::Real;
use crate::math::signal::{Piecewise, TERMS};
use crate::mesh::sample_points::SamplePoint;
use crate::mesh::{Mesh, joint};
use crate::network::boundary::Boundary;
use crate::scheme::fault::Cause;

pub const NONE: u32 = u32::MAX;
/// A fault word holds its stage from this bit up. The check of the finished step counts as a last stage.
pub const STAGE_SHIFT: usize = 28;
pub const AFTER_STEP: usize = 3;

/// The row of each field in a buffer of rows, for the host and by name for the shaders. A field is four values.
macro_rules! fields {
    ($module:ident { $($(#[$doc:meta])* $name:ident = $row:literal,)* }) => {
        pub mod $module {
            $($(#[$doc])* pub const $name: usize = $row;)*
            pub const NAMES: &[(&str, usize)] = &[$((stringify!($name), $name)),*];
        }
    };
}

fields!(geometry {
    /// K, A0, K′ and the taper at the centre.
    CENTRE = 0,
    /// The load at the centre, the friction over half the cell, the rate_per_speed and Δx.
    METRIC = 1,
    /// K and A0 at the left face, then at the right.
    WALLS = 2,
    /// The derivatives of the centre's gradient, and CWENO's 1/ε.
    CURVATURE = 3,
    /// m and n, then the load at each Gauss node.
    LAW = 4,
    /// As `CENTRE`, at order 3 alone.
    GAUSS_1 = 5,
    GAUSS_2 = 6,
});

// The one-pass kernel uses these rows in its own way; see `shaders/stream.wgsl`.
fields!(work {
    /// A and q, and how far each has moved in this step.
    STATE = 0,
    /// The profile's reach at each face, and q.
    REACH_LEFT = 1,
    REACH_RIGHT = 2,
    /// A and q at the left face, then at the right.
    FACES = 3,
    /// The flux through the right face, the cell's balance of momentum, and what f32 has dropped of A.
    FLUX = 4,
    /// 1 if the profile is steady, and its δ.
    PROFILE = 5,
});

/// The number of rows of `geometry` and of `work`.
pub fn rows(order: usize) -> [usize; 2] {
    [if order == 3 { geometry::NAMES.len() } else { geometry::GAUSS_1 }, work::NAMES.len()]
}

pub enum JointKind {
    Junction,
    Terminal,
    Outer,
    Jump,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub struct Clock<R> {
    pub cfl: R,
    pub kinetic: R,
    pub period: R,
    pub interval_length: R,
    pub origin: R,
    pub remaining: R,
    pub offset: R,
    pub time: R,
    pub dt: R,
    pub first_cell: u32,
    pub cells: u32,
    pub first_joint: u32,
    pub joints: u32,
    pub sample_points: u32,
    pub intervals_per_sample: u32,
    pub first_interval: u32,
    pub last_interval: u32,
    pub interval: u32,
    pub step_interval: u32,
    pub row: u32,
    pub next_row: u32,
    pub taken: u32,
    pub steps: u32,
    pub running: u32,
    pub rate: u32,
    pub fault: u32,
    pub fallbacks: u32,
    pub cut: u32,
    pub wanting: u32,
    /// As the bits of an f32, like `rate`.
    pub least_rate: u32,
    spare: u32,
}

impl<R: Real> Clock<R> {
    pub fn joint_range(&self) -> std::ops::Range<usize> {
        self.first_joint as usize..(self.first_joint + self.joints) as usize
    }

    /// What the fault word says, where an interval lasts `interval_length`.
    pub fn breakdown(self, interval_length: f64) -> Option<Breakdown> {
        let cause = Cause::ALL.into_iter().find(|&cause| self.fault != NONE && self.fault % 8 == cause as u32)?;
        let finished = self.fault as usize >> STAGE_SHIFT == AFTER_STEP;
        let within = self.offset.widen() + if finished { self.dt.widen() } else { 0.0 };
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

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Cell {
    /// 16 times the member, plus 4 times the neighbours on the left, plus that on the right.
    place: u32,
    ends: [u32; 2],
    sample_point: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub struct Joint<R> {
    condition: [R; 4],
    capacitor: [R; 4],
    mirror: [R; 4],
    pub stored: R,
    stored_before: R,
    pub outflow: R,
    spare: R,
    member: u32,
    kind: u32,
    pub first_end: u32,
    degree: u32,
    signals: [[u32; 2]; 2],
    /// In its member's mesh.
    pub index: u32,
    padding: [u32; 7],
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub struct End<R> {
    /// K, A0, pe, the outward sign, m and n.
    wall: [R; 6],
    pub arriving: [R; 2],
    /// The flux, then the state.
    pub face_flux: [R; 4],
    scratch: [R; 4],
    sonic_entry: u32,
    cell: u32,
    sample_point: u32,
    spare: [u32; 5],
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub struct Piece<R> {
    span: [R; 4],
    coefficients: [R; TERMS],
}

#[cfg(test)]
pub fn sizes<R>() -> [(&'static str, usize); 4] {
    [
        ("Member", size_of::<Clock<R>>()),
        ("Joint", size_of::<Joint<R>>()),
        ("End", size_of::<End<R>>()),
        ("Piece", size_of::<Piece<R>>()),
    ]
}

pub struct Layout<R> {
    pub geometry: Vec<[R; 4]>,
    pub cells: Vec<Cell>,
    pub pieces: Vec<Piece<R>>,
    /// Stopped, at no interval.
    pub clocks: Vec<Clock<R>>,
    pub joints: Vec<Joint<R>>,
    pub ends: Vec<End<R>>,
}

impl<R: Real> Layout<R> {
    pub fn new(members: &[Member]) -> Self {
        let total: usize = members.iter().map(|member| member.mesh.cells()).sum();
        let mut layout = Self {
            geometry: vec![[R::zeroed(); 4]; total * rows(members[0].mesh.scheme.order)[0]],
            cells: Vec::with_capacity(total),
            pieces: vec![Piece::zeroed()],
            clocks: Vec::new(),
            joints: Vec::new(),
            ends: Vec::new(),
        };
        for (index, member) in members.iter().enumerate() {
            let mesh = &*member.mesh;
            let first_cell = layout.cells.len();
            layout.clocks.push(Clock {
                cfl: R::narrow(mesh.cfl),
                kinetic: R::narrow(mesh.kinetic),
                period: R::narrow(mesh.period),
                interval_length: R::narrow(member.interval),
                remaining: R::narrow(member.interval),
                first_cell: first_cell as u32,
                cells: mesh.cells() as u32,
                first_joint: layout.joints.len() as u32,
                joints: mesh.joints.len() as u32,
                sample_points: member.sample_points.len() as u32,
                intervals_per_sample: member.intervals_per_sample as u32,
                least_rate: (member.least_rate() as f32).to_bits(),
                fault: NONE,
                ..Clock::zeroed()
            });
            let sample_points: HashMap<SamplePoint, u32> = member.sample_points.iter().copied().zip(0..).collect();
            let sample_point = |sample_point: SamplePoint| sample_points.get(&sample_point).copied().unwrap_or(NONE);
            for (segment, cell) in mesh.each_cell() {
                layout.add_geometry(mesh, segment, cell, total);
                let neighbours = mesh.neighbours(segment, cell).map(|neighbours| neighbours as u32);
                layout.cells.push(Cell {
                    place: 16 * index as u32 + 4 * neighbours[0] + neighbours[1],
                    ends: [NONE; 2],
                    sample_point: sample_point(SamplePoint::Cell(cell)),
                });
            }
            // Neighbouring invocations run in step, and so should have joints of one kind.
            let mut joints: Vec<_> = mesh.joints.iter().zip(0..).collect();
            joints.sort_by_key(|(joint, _)| Kind::of(joint));
            for (joint, joint_index) in joints {
                layout.add_joint(joint, joint_index, index as u32);
                for &end in &joint.ends {
                    let (tube, cell) = (mesh.end_tube(end), first_cell + mesh.end_cell(end));
                    let wall =
                        [tube.wall.k, tube.wall.a0, tube.wall.pe, end.sign(), tube.law.m, tube.law.n].map(R::narrow);
                    layout.cells[cell].ends[end.side] = layout.ends.len() as u32;
                    layout.ends.push(End {
                        wall,
                        cell: cell as u32,
                        sample_point: sample_point(SamplePoint::Face(end)),
                        ..End::zeroed()
                    });
                }
            }
        }
        layout
    }

    fn add_geometry(&mut self, mesh: &Mesh, index: usize, cell: usize, total: usize) {
        let (segment, column, centre) = (&mesh.segments[index], self.cells.len(), mesh.centre(index, cell));
        let mut put = |field: usize, values: [f64; 4]| self.geometry[field * total + column] = values.map(R::narrow);
        let sites = mesh.sites(cell);
        for (field, (wall, slope)) in
            [geometry::CENTRE, geometry::GAUSS_2, geometry::GAUSS_1].into_iter().zip(sites.iter().rev())
        {
            put(field, [wall.k, wall.a0, slope.k, slope.taper]);
        }
        let ([left, right], curvature) = ([0, 1].map(|side| mesh.face(index, cell, side)), centre.curvature);
        put(geometry::METRIC, [centre.gradient.load, centre.friction, segment.rate_per_speed(cell), segment.dx]);
        put(geometry::WALLS, [left.k, left.a0, right.k, right.a0]);
        put(geometry::CURVATURE, [curvature.k, curvature.taper, curvature.load, mesh.inv_epsilon(index, cell)]);
        put(geometry::LAW, [segment.exponents.m, segment.exponents.n, sites[0].1.load, sites[sites.len() / 2].1.load]);
    }

    fn add_joint(&mut self, joint: &joint::Joint, index: u32, member: u32) {
        let kind = match Kind::of(joint) {
            Kind::Junction(_) => JointKind::Junction,
            Kind::Terminal => JointKind::Terminal,
            Kind::Outer => JointKind::Outer,
            Kind::Jump => JointKind::Jump,
        };
        let signals = match joint.boundary() {
            Some(Boundary::Flow(signal) | Boundary::Pressure(signal)) => [add_signal(&mut self.pieces, signal), [0; 2]],
            Some(Boundary::State { area, flow }) => {
                [add_signal(&mut self.pieces, area), add_signal(&mut self.pieces, flow)]
            }
            _ => [[0; 2]; 2],
        };
        let condition = joint
            .boundary()
            .map(collocation::condition)
            .map(|condition| [condition.pressure, condition.flow, condition.velocity, condition.target]);
        let capacitor = joint
            .boundary()
            .and_then(collocation::capacitor)
            .map(|capacitor| [capacitor.capacity, capacitor.drain, capacitor.venous, 0.0]);
        self.joints.push(Joint {
            condition: condition.unwrap_or_default().map(R::narrow),
            capacitor: capacitor.unwrap_or_default().map(R::narrow),
            mirror: collocation::mirror(joint)
                .map_or([0.0; 4], |[coefficient, z, v]| [coefficient, z, v, 0.0])
                .map(R::narrow),
            member,
            kind: kind as u32,
            first_end: self.ends.len() as u32,
            degree: joint.ends.len() as u32,
            signals,
            index,
            ..Joint::zeroed()
        });
    }
}

/// Returns the first piece, and their number.
pub fn add_signal<R: Real>(pieces: &mut Vec<Piece<R>>, signal: &Piecewise) -> [u32; 2] {
    let first = pieces.len();
    pieces.extend(signal.0.iter().map(|piece| Piece {
        span: [piece.start, (2.0 / (piece.end - piece.start)).min(1e30), 0.0, 0.0].map(R::narrow),
        coefficients: piece.coefficients.map(R::narrow),
    }));
    [first as u32, signal.0.len() as u32]
}
