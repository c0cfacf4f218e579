//! The CPU back end: vectors across the flat cell array, local time steps, and threads.

mod barrier;
mod batch;
mod block;
mod board;
pub mod levels;
pub mod simd;
pub mod subsonic;
mod sweep;
mod team;
mod tour;

use self::barrier::{Barrier, in_parallel};
use self::batch::{Batch, DEPOSIT, PAIRS};
use self::block::Block;
use self::board::{Board, Slot};
use self::simd::{Isa, WithLanes};
use self::sweep::Scratch;
use self::team::{Part, Team};
use super::coupler::Kind;
use super::{Engine, Member, Precision, Tally, Task, Usage};
use crate::error::{Error, Result, suggestion};
use crate::mesh::End;
use crate::mesh::taps::Tap;
use crate::scheme::Pair;
use crate::scheme::lanes::Lanes;
use crate::scheme::tube_law::{AnyLaw, Artery, Law};

/// A thread is worth its barriers from this many cells in an average stage.
const CELLS_PER_THREAD: f64 = 1500.0;
/// A block closes between these sizes, as soon as it fills its last vector well.
const BLOCK_CELLS: [usize; 2] = [120, 240];

/// The widest instruction set here, or the one that `HEMOWAVE_SIMD` names.
pub fn instruction_set() -> Result<Isa> {
    let available = Isa::available();
    let Ok(wanted) = std::env::var("HEMOWAVE_SIMD") else { return Ok(available[available.len() - 1]) };
    available.iter().copied().find(|isa| isa.describe().0.eq_ignore_ascii_case(&wanted)).ok_or_else(|| {
        let known = suggestion("", available.iter().map(|isa| isa.describe().0));
        Error::input("HEMOWAVE_SIMD", format!("this processor has no {wanted:?}; {known}"))
    })
}

/// An engine for one member with at most `threads`, or for subsonic ones of the same shape, one in each lane.
pub fn engine(members: Vec<Member>, isa: Isa, precision: Precision, threads: usize) -> Box<dyn Engine> {
    struct Build(Vec<Member>, Isa, usize);
    impl WithLanes for Build {
        type Output = Box<dyn Engine>;

        fn call<V: Lanes>(self) -> Box<dyn Engine> {
            let Self(mut members, isa, threads) = self;
            if members[0].mesh.subsonic() == Some(true) {
                return subsonic::engine::<V>(members, isa, threads);
            }
            let member = members.swap_remove(0);
            if member.mesh.arterial() {
                Box::new(Cpu::<V, Artery<V>>::new(member, isa, threads))
            } else {
                Box::new(Cpu::<V, AnyLaw<V>>::new(member, isa, threads))
            }
        }
    }
    simd::with_lanes(isa, precision, Build(members, isa, threads))
}

/// The cells in an average stage of the finest level.
pub fn mean_cells(member: &Member) -> f64 {
    let stretches = member.mesh.stretches.iter().zip(member.levels.iter());
    stretches.map(|(stretch, &level)| stretch.cells.len() as f64 / f64::from(1 << level)).sum()
}

/// Who does what, whatever the lane type.
struct Layout {
    /// For each thread, its blocks' levels and stretches.
    blocks: Vec<Vec<(u8, Vec<usize>)>>,
    /// For each thread, its batches' levels, joints and first pairs on the board.
    batches: Vec<Vec<(u8, Vec<usize>, usize)>>,
    /// Each stretch's two places on the board.
    slots: Vec<[Slot; 2]>,
    pairs: usize,
}

impl Layout {
    /// Each thread gets an equal run of every level, in depth-first order, and the joints beside it.
    fn new(member: &Member, width: usize, threads: usize) -> Self {
        let Member { mesh, levels, .. } = member;
        let weight = |stretch: usize| mesh.stretches[stretch].cells.len() as f64 + levels::ENDS;
        let mut order = mesh.order.clone();
        order.sort_by_key(|&stretch| levels[stretch]);
        let (mut blocks, mut owner) = (vec![Vec::new(); threads], vec![(0, 0); levels.len()]);
        for run in order.chunk_by(|&a, &b| levels[a] == levels[b]) {
            let (total, mut passed) = (run.iter().map(|&stretch| weight(stretch)).sum::<f64>(), 0.0);
            let (mut cells, mut last_thread) = (0, usize::MAX);
            for (position, &stretch) in run.iter().enumerate() {
                let thread = (((passed + 0.5 * weight(stretch)) / total * threads as f64) as usize).min(threads - 1);
                let full = cells >= BLOCK_CELLS[1]
                    || cells >= BLOCK_CELLS[0] && cells.next_multiple_of(width) - cells <= width / 8;
                if full || thread != last_thread {
                    blocks[thread].push((levels[stretch], Vec::new()));
                    (cells, last_thread) = (0, thread);
                }
                blocks[thread].last_mut().into_iter().for_each(|block| block.1.push(stretch));
                (cells, passed) = (cells + mesh.stretches[stretch].cells.len(), passed + weight(stretch));
                owner[stretch] = (thread, position);
            }
        }

        let key = |joint: usize| {
            let own = &mesh.joints[joint];
            let finest = own.ends.iter().map(|end| (levels[end.stretch], owner[end.stretch])).min().unwrap_or_default();
            ((finest.1.0, finest.0, Kind::of(own)), finest.1.1, joint)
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
                    layout.slots[end.stretch][end.side] =
                        Slot { pair: (layout.pairs + index * PAIRS) as u32, lane: lane as u32 };
                }
            }
            layout.batches[thread].push((level, lanes.iter().map(|lane| lane.2).collect(), layout.pairs));
            layout.pairs += PAIRS * mesh.joints[lanes[0].2].ends.len();
        }
        layout
    }
}

struct Cpu<V: Lanes, L: Law<V>> {
    member: Member,
    isa: Isa,
    parts: Vec<Part<V, L>>,
    board: Board<V>,
}

impl<V: Lanes, L: Law<V>> Cpu<V, L> {
    fn new(member: Member, isa: Isa, threads: usize) -> Self {
        let mesh = &*member.mesh;
        let threads = ((mean_cells(&member) / CELLS_PER_THREAD) as usize).clamp(1, threads).min(mesh.stretches.len());
        let Layout { blocks, batches, slots, pairs } = Layout::new(&member, V::WIDTH, threads);
        let tap_index: std::collections::HashMap<Tap, u32> = member.taps.iter().copied().zip(0..).collect();
        let block = |(level, stretches)| {
            let mut block = Block::<V, L>::new(mesh, stretches, level, |end: End| slots[end.stretch][end.side]);
            block.taps = block
                .each_cell(mesh)
                .filter_map(|(index, _, cell)| Some((*tap_index.get(&Tap::Cell(cell))?, index as u32)))
                .collect();
            block
        };
        let batch = |(level, joints, offset): (u8, Vec<usize>, usize)| {
            let mut batch = Batch::new(mesh, &joints, level, &member.levels, offset);
            for (lane, &joint) in joints.iter().enumerate() {
                let ends = mesh.joints[joint].ends.iter().enumerate();
                batch.taps.extend(
                    ends.filter_map(|(index, &end)| Some((*tap_index.get(&Tap::Face(end))?, index, lane, end.sign()))),
                );
            }
            batch
        };
        let top = member.top_level();
        let part = |(blocks, batches): (Vec<_>, Vec<_>)| {
            let blocks: Vec<_> = blocks.into_iter().map(block).collect();
            let scratch = Scratch::new(blocks.iter().map(|block| block.geometry.len()).max().unwrap_or(0));
            Part { blocks, batches: batches.into_iter().map(batch).collect(), scratch, top, backward: false }
        };
        let parts = blocks.into_iter().zip(batches).map(part).collect();
        Self { member, isa, parts, board: Board::new((0..pairs).map(|_| Pair::splat(0.0, 0.0))) }
    }

    fn run(&mut self, task: &mut Task) {
        let mesh = &*self.member.mesh;
        if task.reload {
            for part in &mut self.parts {
                part.blocks.iter_mut().for_each(|block| block.load(mesh, &task.state.cells));
                part.batches.iter_mut().for_each(|batch| batch.coupler.load(&task.state.stored));
            }
            self.board
                .pairs()
                .enumerate()
                .for_each(|(index, pair)| *pair = Pair::splat(if index % PAIRS == DEPOSIT { 0.0 } else { 1.0 }, 0.0));
        }
        let mut rows = Board::new(task.rows.iter().copied());
        let team = &Team {
            member: &self.member,
            legs: task.legs.clone(),
            least_rate: self.member.least_rate(),
            board: &self.board,
            rows: &rows,
            barrier: Barrier::new(self.parts.len()),
        };
        let tallies = in_parallel(&mut self.parts, |part, thread| part.march(team, thread));
        task.rows.iter_mut().zip(rows.pairs()).for_each(|(row, recorded)| *row = *recorded);
        let faults = tallies.iter().filter_map(|tally| tally.fault);
        task.tally = Tally {
            steps: tallies[0].steps,
            updates: (tallies[0].steps as f64 * mean_cells(&self.member)) as u64 * mesh.scheme.order as u64,
            fallbacks: tallies.iter().map(|tally| tally.fallbacks).sum(),
            outflow: 0.0,
            fault: faults.min_by(|a, b| a.time.total_cmp(&b.time).then(a.cell.cmp(&b.cell))),
        };
        if task.tally.fault.is_none() {
            // Summed in the joints' order, which no number of threads changes.
            let mut outflows = vec![0.0; mesh.joints.len()];
            for part in &mut self.parts {
                for block in &part.blocks {
                    block.each_cell(mesh).for_each(|(index, _, cell)| task.state.cells[cell] = block.get(index));
                }
                part.batches.iter_mut().for_each(|batch| batch.coupler.unload(&mut task.state.stored, &mut outflows));
            }
            task.tally.outflow = outflows.iter().sum();
        }
    }
}

impl<V: Lanes, L: Law<V>> Engine for Cpu<V, L> {
    fn advance(&mut self, tasks: &mut [Option<Task>]) -> Result<()> {
        if let [Some(task)] = tasks {
            self.run(task);
        }
        Ok(())
    }

    fn usage(&self) -> Usage {
        Usage { hardware: self.isa.with_lanes(V::WIDTH), threads: self.parts.len(), ..Usage::default() }
    }
}
