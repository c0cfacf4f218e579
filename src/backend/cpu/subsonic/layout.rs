//! Shares a mesh out among threads, as blocks of cells and vectors of joints.

use bytemuck::Zeroable;

use super::block::{Block, Detail};
use super::exchange::Address;
use super::pass::Scratch;
use super::worker::{CircuitBatch, FacePoint, JointVector, Worker};
use crate::backend::Member;
use crate::backend::cpu::viscous::Viscous;
use crate::backend::joints::ends::Place;
use crate::backend::joints::subsonic::{Joints, Kind};
use crate::backend::joints::subsonic_circuits::CircuitJoints;
use crate::backend::levels::ENDS;
use crate::math::lanes::Lanes;
use crate::mesh::Mesh;
use crate::mesh::sample_points::{SamplePoint, columns};
use crate::mesh::segment::End;
use crate::scheme::coupling::subsonic::Arrival;

/// A block closes once it has this many vectors.
const BLOCK_VECTORS: usize = 32;

/// What tells one tube law from another.
pub fn law(mesh: &Mesh, segment: usize) -> [u64; 2] {
    let exponents = mesh.segments[segment].exponents;
    [exponents.m.to_bits(), exponents.n.to_bits()]
}

/// The workers for `members`, which are of one shape, and the number of their characteristics.
pub fn workers<V: Lanes, E: Lanes>(members: &[Member], threads: usize) -> (Vec<Worker<V, E>>, usize) {
    let Member { mesh, levels, sample_points, .. } = &members[0];
    let per_vector = Block::<V, E>::CELLS;
    let columns = columns(sample_points);
    let blocks = share_cells(&members[0], threads, BLOCK_VECTORS * per_vector);
    let mut owners = vec![(0, 0); levels.len()];
    for (position, (thread, segments)) in blocks.iter().enumerate() {
        segments.iter().for_each(|&segment| owners[segment] = (*thread as u32, position as u32));
    }
    let level = |joint: usize| members[0].level_of(&mesh.joints[joint]);
    let degree = mesh.joints.iter().map(|joint| joint.ends.len()).max().unwrap_or(0);
    let worker = |thread: usize| {
        let cells =
            |segments: &[usize]| segments.iter().map(|&segment| mesh.segments[segment].cells.len()).sum::<usize>();
        let largest = blocks.iter().filter(|block| block.0 == thread).map(|block| cells(&block.1)).max();
        let scratch = Scratch::new(largest.unwrap_or(0).div_ceil(per_vector));
        let (blocks, batches, circuits) = Default::default();
        Worker { blocks, batches, circuits, viscous: None, scratch, ends: vec![Arrival::zeroed(); degree] }
    };
    let mut workers: Vec<Worker<V, E>> = (0..threads).map(worker).collect();

    // A joint goes to the thread of its finest end.
    let group = |&joint: &usize| {
        let ends = &mesh.joints[joint].ends;
        let (level, (thread, _)) =
            ends.iter().map(|end| (levels[end.segment], owners[end.segment])).min().unwrap_or_default();
        (thread, level, Kind::of(mesh, joint))
    };
    let laws = |joint: usize| {
        mesh.joints[joint].ends.iter().filter(|&&end| mesh.is_static(end)).map(|end| law(mesh, end.segment))
    };
    let compare = |a: &usize, b: &usize| group(a).cmp(&group(b)).then_with(|| laws(*a).cmp(laws(*b)));
    let mut joints: Vec<usize> = (0..mesh.joints.len()).collect();
    joints.sort_by_cached_key(|joint| (group(joint), mesh.joints[*joint].ends.first().map(|end| owners[end.segment])));
    if !mesh.segments.windows(2).all(|pair| pair[0].exponents == pair[1].exponents) {
        joints.sort_by(compare);
    }
    let mut ports = vec![[Address::default(); 2]; levels.len()];
    let mut characteristics = 0;
    for like in joints.chunk_by(|a, b| compare(a, b).is_eq()).flat_map(|like| like.chunks(per_vector)) {
        let of_joint =
            |&joint: &usize| (0..members.len() as u32).map(move |member| Place { member, joint: joint as u32 });
        let places: Vec<Place> = like.iter().flat_map(of_joint).collect();
        let (thread, level, kind) = group(&like[0]);
        let mut sample_points = Vec::new();
        for (lane, place) in places.iter().enumerate() {
            for (index, &end) in mesh.joints[place.joint as usize].ends.iter().enumerate() {
                ports[end.segment][end.side] = Address::new::<V, E>(characteristics + index, lane / E::WIDTH);
                sample_points.extend(columns.get(&SamplePoint::Face(end)).map(|&column| FacePoint {
                    column: column as usize,
                    end: index,
                    lane,
                    sign: end.sign(),
                }));
            }
        }
        let range = characteristics..characteristics + mesh.joints[like[0]].ends.len();
        characteristics = range.end;
        if let Kind::Circuit(_) = kind {
            let joints = CircuitJoints::new(members, &places, level, &columns);
            workers[thread as usize].circuits.push(CircuitBatch { joints, level, characteristics: range });
            continue;
        }
        sample_points.sort_by_key(|point| point.column);
        let batch = JointVector {
            joints: Joints::new(members, &places, level),
            level,
            characteristics: range,
            sample_points: sample_points.into(),
        };
        workers[thread as usize].batches.push(batch);
    }
    drop((joints, owners));

    for (thread, segments) in blocks {
        let mut block = Block::<V, E>::new(members, &segments, &ports);
        let mut always = Vec::new();
        let mut sampled = Vec::new();
        for (&segment, sides) in segments.iter().zip(&block.sides) {
            for (side, joint) in mesh.segments[segment].joints.into_iter().enumerate() {
                let detail = Detail {
                    slot: sides[side].slot,
                    port: sides[side].port,
                    sign: E::from_fn(|_| End { segment, side }.sign()),
                };
                let is_sampled = |end: &End| columns.contains_key(&SamplePoint::Face(*end));
                let in_circuit = mesh.joints[joint].circuit().is_some();
                if in_circuit || mesh.is_static(End { segment, side }) || levels[segment] > level(joint) {
                    always.push(detail);
                } else if mesh.joints[joint].ends.iter().any(is_sampled) {
                    sampled.push(detail);
                }
            }
        }
        block.always = always.len();
        block.details = [always, sampled].concat().into();
        let sample_point = |((_, cell), slot): ((usize, usize), u32)| {
            Some(block.cell_point(*columns.get(&SamplePoint::Cell(cell))?, slot))
        };
        block.sample_points = block.cells(&members[0]).zip(0..).filter_map(sample_point).collect();
        block.sample_points.sort_unstable_by_key(|point| point.column);
        workers[thread].blocks.push(block);
    }
    for worker in &mut workers {
        worker.blocks.shrink_to_fit();
        worker.batches.shrink_to_fit();
        let segments = |block: &Block<V, E>| block.segments.iter().map(|&segment| segment as usize).collect();
        worker.viscous = Viscous::new(members, worker.blocks.iter().map(segments));
    }
    (workers, characteristics)
}

/// The thread and the segments of each block. Each thread gets an equal run of every level, in depth-first order.
fn share_cells(member: &Member, threads: usize, block_cells: usize) -> Vec<(usize, Vec<usize>)> {
    let Member { mesh, levels, .. } = member;
    let cells = |segment: usize| mesh.segments[segment].cells.len();
    let weight = |segment: usize| cells(segment) as f64 + ENDS;
    let mut order = mesh.order.clone();
    order.sort_by_key(|&segment| (levels[segment], law(mesh, segment)));
    let mut blocks: Vec<(usize, Vec<usize>)> = Vec::new();
    for run in order.chunk_by(|&a, &b| levels[a] == levels[b]) {
        let total = run.iter().map(|&segment| weight(segment)).sum::<f64>();
        let mut passed = 0.0;
        let mut filled = 0;
        let mut last = None;
        for &segment in run {
            let thread = (((passed + 0.5 * weight(segment)) / total * threads as f64) as usize).min(threads - 1);
            let key = Some((thread, law(mesh, segment)));
            if filled >= block_cells || key != last {
                blocks.push((thread, Vec::new()));
                filled = 0;
                last = key;
            }
            blocks.last_mut().into_iter().for_each(|block| block.1.push(segment));
            filled += cells(segment);
            passed += weight(segment);
        }
    }
    blocks.iter_mut().for_each(|block| block.1.sort_by_key(|&segment| cells(segment) > 2));
    blocks
}
