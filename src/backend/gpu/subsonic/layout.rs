//! The members of a batch as the flat buffers that `shaders/kernels/subsonic.wgsl` works on.

use std::collections::HashMap;

use bytemuck::{Pod, Zeroable};

use crate::backend::Member;
use crate::backend::gpu::collocation::layout::{NONE, Piece, add_signal};
use crate::backend::joints::collocation;
use crate::backend::joints::subsonic::Kind;
use crate::math::lanes::Real;
use crate::mesh::sample_points::SamplePoint;
use crate::mesh::{Mesh, segment};
use crate::network::boundary::Boundary;

/// A fault's word holds its rank from this bit up, and its cell below.
pub const RANK_SHIFT: usize = 28;
/// The rows of `geometry`, and of `work`.
pub const ROWS: usize = 3;

/// Declares a struct for both sides: reals, then an even number of words, so that neither side pads it.
macro_rules! shared {
    ($name:ident { reals: $($real:ident),*; words: $($word:ident),*; atomics: $($atomic:ident),* $(,)? }) => {
        #[derive(Clone, Copy, Pod, Zeroable)]
        #[repr(C, packed)]
        pub struct $name<R> {
            $(pub $real: R,)*
            $(pub $word: u32,)*
            $(pub $atomic: u32,)*
            precision: [R; 0],
        }

        impl<R> $name<R> {
            pub const WGSL: &str = concat!(
                "struct ", stringify!($name), " {",
                $(stringify!($real), ": Real, ",)*
                $(stringify!($word), ": u32, ",)*
                $(stringify!($atomic), ": atomic<u32>, ",)*
                "}\n"
            );
        }

        const _: () = assert!(size_of::<$name<f64>>() % 8 == 0);
    };
}

// The twin of `scheme::subsonic::clock::Clock`. The step under way begins at `start`, and holds the samples from
// `sample_start` to `sample_end`. The rates are the bits of an f32, which order as the numbers do. `cut` tells that
// the driver has ended a loop early.
shared!(Clock {
    reals: cfl, period, origin, length, dt, count, start, checked, first_sample, spacing;
    words: first_cell, cells, first_joint, joints, sample_points, first_row, samples, sample_start, sample_end, taken,
        steps_per_check, unchecked, least_rate, spare;
    atomics: running, rate, fault, cut
});

// A cell. `inward` is 1 if its segment has three cells or more.
shared!(Place { reals: ; words: member, left_end, right_end, sample_point, inward, spare; atomics: });

// A terminal's condition; its capacitor, if `drain` is above 0; a reflection's state; and the pieces of its signal,
// which those of an outer state's flow follow. `index` is its number in its mesh.
shared!(Joint {
    reals: pressure, flow, goal, capacity, drain, venous, rise, outflow, coefficient, z, v;
    words: member, kind, first_end, degree, is_static, sampled, first_piece, pieces, flow_pieces, index;
    atomics:
});

// A segment's end: its wall, the sign of an outward flow, and its offer.
shared!(End {
    reals: k, a0, pe, m, n, outward, head, impedance, passed, flow, velocity, total_fall, flow_fall;
    words: sample_point, spare;
    atomics:
});

pub const KINDS: [(&str, usize); 3] = [("JUNCTION", 0), ("REFLECTION", 1), ("OUTER", 2)];

pub struct Layout<R> {
    pub geometry: Vec<[R; 4]>,
    pub places: Vec<Place<R>>,
    pub pieces: Vec<Piece<R>>,
    /// Stopped.
    pub clocks: Vec<Clock<R>>,
    pub joints: Vec<Joint<R>>,
    pub ends: Vec<End<R>>,
}

impl<R: Real> Clock<R> {
    pub fn joint_range(&self) -> std::ops::Range<usize> {
        self.first_joint as usize..(self.first_joint + self.joints) as usize
    }
}

impl<R: Real> Layout<R> {
    pub fn new(members: &[Member]) -> Self {
        let total: usize = members.iter().map(|member| member.mesh.cells()).sum();
        let mut layout = Self {
            geometry: vec![[R::zeroed(); 4]; total * ROWS],
            places: Vec::with_capacity(total),
            pieces: vec![Piece::zeroed()],
            clocks: Vec::new(),
            joints: Vec::new(),
            ends: Vec::new(),
        };
        for (member, index) in members.iter().zip(0..) {
            let (mesh, first_cell) = (&*member.mesh, layout.places.len());
            layout.clocks.push(Clock {
                cfl: R::narrow(mesh.subsonic_cfl),
                period: R::narrow(mesh.period),
                first_cell: first_cell as u32,
                cells: mesh.cells() as u32,
                first_joint: layout.joints.len() as u32,
                joints: mesh.joints.len() as u32,
                sample_points: member.sample_points.len() as u32,
                least_rate: (member.least_subsonic_rate() as f32).to_bits(),
                fault: NONE,
                ..Clock::zeroed()
            });
            let sample_points: HashMap<SamplePoint, u32> = member.sample_points.iter().copied().zip(0..).collect();
            let sample_point = |sample_point: SamplePoint| sample_points.get(&sample_point).copied().unwrap_or(NONE);
            for (number, cell, wall) in (0..mesh.segments.len()).flat_map(|number| mesh.subsonic_cells(number)) {
                let segment = &mesh.segments[number];
                let side = (0..2).find(|&side| segment.end_cell(side) == cell);
                let slope_share = side.map_or(1.0, |side| mesh.slope_share(segment::End { segment: number, side }));
                let work = if cell == segment.end_cell(1) { mesh.work_along(number) } else { 0.0 };
                let rows = [
                    [wall.k, wall.a0, wall.pe, wall.resistance],
                    [wall.impedance, wall.per_volume, wall.per_impulse, work],
                    [segment.exponents.m, segment.exponents.n, mesh.means(number, cell).mach_limit(), slope_share],
                ];
                for (row, values) in rows.into_iter().enumerate() {
                    layout.geometry[row * total + first_cell + cell] = values.map(R::narrow);
                }
                let (sample_point, inward) =
                    (sample_point(SamplePoint::Cell(cell)), u32::from(segment.cells.len() > 2));
                layout.places.push(Place {
                    member: index,
                    left_end: NONE,
                    right_end: NONE,
                    sample_point,
                    inward,
                    ..Place::zeroed()
                });
            }
            // Neighbouring invocations run in step, and so should have joints of one kind.
            let mut joints: Vec<usize> = (0..mesh.joints.len()).collect();
            joints.sort_by_key(|&joint| Kind::of(mesh, joint));
            for joint in joints {
                let ends = &mesh.joints[joint].ends;
                let sampled = ends.iter().any(|&end| sample_point(SamplePoint::Face(end)) != NONE).into();
                let built = Joint { member: index, sampled, ..layout.joint(mesh, joint) };
                layout.joints.push(built);
                for &end in ends {
                    let (tube, place) = (mesh.end_tube(end), &mut layout.places[first_cell + mesh.end_cell(end)]);
                    let number = layout.ends.len() as u32;
                    if end.side == 0 {
                        place.left_end = number
                    } else {
                        place.right_end = number
                    }
                    let [k, a0, pe, m, n, outward] =
                        [tube.wall.k, tube.wall.a0, tube.wall.pe, tube.law.m, tube.law.n, end.sign()].map(R::narrow);
                    layout.ends.push(End {
                        k,
                        a0,
                        pe,
                        m,
                        n,
                        outward,
                        sample_point: sample_point(SamplePoint::Face(end)),
                        ..End::zeroed()
                    });
                }
            }
        }
        layout
    }

    fn joint(&mut self, mesh: &Mesh, index: usize) -> Joint<R> {
        let joint = &mesh.joints[index];
        let kind = match Kind::of(mesh, index) {
            Kind::Junction { .. } => KINDS[0].1,
            Kind::Reflection => KINDS[1].1,
            Kind::Outer => KINDS[2].1,
            Kind::Terminal => KINDS.len(),
        };
        let signals = match joint.boundary() {
            Some(Boundary::Flow(signal) | Boundary::Pressure(signal)) => [Some(signal), None],
            Some(Boundary::State { area, flow }) => [Some(area), Some(flow)],
            Some(
                Boundary::Windkessel { .. } | Boundary::Resistance { .. } | Boundary::Reflection(_) | Boundary::Fixed,
            )
            | None => [None; 2],
        };
        let [[first_piece, pieces], [_, flow_pieces]] =
            signals.map(|signal| signal.map_or([0; 2], |signal| add_signal(&mut self.pieces, signal)));
        let condition = joint.boundary().map(collocation::condition).map(|it| [it.pressure, it.flow, it.target]);
        let capacitor = joint.boundary().and_then(collocation::capacitor).map(|it| [it.capacity, it.drain, it.venous]);
        let [[pressure, flow, goal], [capacity, drain, venous], [coefficient, z, v]] =
            [condition, capacitor, collocation::mirror(joint)].map(|values| values.unwrap_or_default().map(R::narrow));
        Joint {
            pressure,
            flow,
            goal,
            capacity,
            drain,
            venous,
            coefficient,
            z,
            v,
            first_piece,
            pieces,
            flow_pieces,
            kind: kind as u32,
            first_end: self.ends.len() as u32,
            degree: joint.ends.len() as u32,
            is_static: mesh.is_static(index).into(),
            index: index as u32,
            ..Joint::zeroed()
        }
    }
}
