//! Shares a mesh out among threads, as blocks of cells and vectors of joints.

use super::batch::PAIRS;
use super::exchange::Slot;
use crate::backend::Member;
use crate::backend::joints::collocation::Kind;
use crate::backend::levels;

/// A block closes between these sizes, as soon as it fills its last vector well.
const BLOCK_CELLS: [usize; 2] = [120, 240];

/// Who does what, whatever the lane type.
pub struct Layout {
    /// For each thread, its blocks' levels and segments.
    pub blocks: Vec<Vec<(u8, Vec<usize>)>>,
    /// For each thread, its batches' levels, joints and first pairs in the exchange buffer.
    pub batches: Vec<Vec<(u8, Vec<usize>, usize)>>,
    /// Each segment's two places in the exchange buffer.
    pub slots: Vec<[Slot; 2]>,
    pub pairs: usize,
}

impl Layout {
    /// Each thread gets an equal run of every level, in depth-first order, and the joints beside it.
    pub fn new(member: &Member, width: usize, threads: usize) -> Self {
        let Member { mesh, levels, .. } = member;
        let weight = |segment: usize| mesh.segments[segment].cells.len() as f64 + levels::ENDS;
        let mut order = mesh.order.clone();
        order.sort_by_key(|&segment| levels[segment]);
        let (mut blocks, mut owner) = (vec![Vec::new(); threads], vec![(0, 0); levels.len()]);
        for run in order.chunk_by(|&a, &b| levels[a] == levels[b]) {
            let (total, mut passed) = (run.iter().map(|&segment| weight(segment)).sum::<f64>(), 0.0);
            let (mut cells, mut last_thread) = (0, usize::MAX);
            for (position, &segment) in run.iter().enumerate() {
                let thread = (((passed + 0.5 * weight(segment)) / total * threads as f64) as usize).min(threads - 1);
                let full = cells >= BLOCK_CELLS[1]
                    || cells >= BLOCK_CELLS[0] && cells.next_multiple_of(width) - cells <= width / 8;
                if full || thread != last_thread {
                    blocks[thread].push((levels[segment], Vec::new()));
                    (cells, last_thread) = (0, thread);
                }
                blocks[thread].last_mut().into_iter().for_each(|block| block.1.push(segment));
                (cells, passed) = (cells + mesh.segments[segment].cells.len(), passed + weight(segment));
                owner[segment] = (thread, position);
            }
        }

        let key = |index: usize| {
            let joint = &mesh.joints[index];
            let finest =
                joint.ends.iter().map(|end| (levels[end.segment], owner[end.segment])).min().unwrap_or_default();
            ((finest.1.0, finest.0, Kind::of(joint)), finest.1.1, index)
        };
        let mut joints: Vec<_> = (0..mesh.joints.len()).map(key).collect();
        joints.sort_unstable();
        let mut layout = Self {
            blocks,
            batches: vec![Vec::new(); threads],
            slots: vec![Default::default(); levels.len()],
            pairs: 0,
        };
        for lanes in joints.chunk_by(|a, b| a.0 == b.0).flat_map(|like| like.chunks(width)) {
            let (thread, level, _) = lanes[0].0;
            for (lane, &(.., joint)) in lanes.iter().enumerate() {
                for (index, end) in mesh.joints[joint].ends.iter().enumerate() {
                    layout.slots[end.segment][end.side] =
                        Slot { pair: (layout.pairs + index * PAIRS) as u32, lane: lane as u32 };
                }
            }
            layout.batches[thread].push((level, lanes.iter().map(|lane| lane.2).collect(), layout.pairs));
            layout.pairs += PAIRS * mesh.joints[lanes[0].2].ends.len();
        }
        layout
    }
}
