//! The collocation schemes on the CPU. The lanes of a vector hold neighbouring cells.

mod batch;
mod block;
mod block_order;
mod exchange;
mod layout;
mod pass;
mod worker;

use self::batch::{DEPOSIT, JointVector, PAIRS};
use self::block::Block;
use self::exchange::PairBuffer;
use self::layout::Layout;
use self::pass::Scratch;
use self::worker::{Shared, Worker};
use super::barrier::Barrier;
use super::simd::Isa;
use super::viscous::Viscous;
use crate::backend::{Engine, Member, Task, Totals, Usage};
use crate::error::Result;
use crate::math::lanes::Lanes;
use crate::math::pair::Pair;
use crate::mesh::sample_points::{SamplePoint, columns, own_points};
use crate::mesh::segment::End;
use crate::model::tube_law::{AnyLaw, Artery, Law};

/// A thread is worth its barriers from this many cells in an average stage.
const CELLS_PER_THREAD: f64 = 1500.0;

pub fn engine<V: Lanes>(member: Member, isa: Isa, threads: usize) -> Box<dyn Engine> {
    if member.mesh.arterial() {
        Box::new(Collocation::<V, Artery<V>>::new(member, isa, threads))
    } else {
        Box::new(Collocation::<V, AnyLaw<V>>::new(member, isa, threads))
    }
}
struct Collocation<V: Lanes, L: Law<V>> {
    member: Member,
    isa: Isa,
    workers: Vec<Worker<V, L>>,
    exchange: PairBuffer<V>,
}

impl<V: Lanes, L: Law<V>> Collocation<V, L> {
    fn new(member: Member, isa: Isa, threads: usize) -> Self {
        let mesh = &*member.mesh;
        let threads = member.threads(CELLS_PER_THREAD, threads);
        let Layout { blocks, batches, slots, pairs } = Layout::new(&member, V::WIDTH, threads);
        let columns = columns(&member.sample_points);
        let block = |(level, segments)| {
            let mut block = Block::<V, L>::new(mesh, segments, level, |end: End| slots[end.segment][end.side]);
            block.sample_points = block
                .each_cell(mesh)
                .filter_map(|(index, _, cell)| Some((*columns.get(&SamplePoint::Cell(cell))?, index as u32)))
                .collect();
            block
        };
        let batch = |(level, joints, offset): (u8, Vec<usize>, usize)| {
            let mut batch = JointVector::new(mesh, &joints, level, &member.levels, offset);
            for (lane, &joint) in joints.iter().enumerate() {
                batch.elements.extend(own_points(&mesh.joints, joint, &columns).into_iter().map(|point| (lane, point)));
                let ends = mesh.joints[joint].ends.iter().enumerate();
                batch.sample_points.extend(ends.filter_map(|(index, &end)| {
                    Some((*columns.get(&SamplePoint::Face(end))?, index, lane, end.sign()))
                }));
            }
            batch
        };
        let top = member.top_level();
        let worker = |(blocks, batches): (Vec<_>, Vec<_>)| {
            let blocks: Vec<_> = blocks.into_iter().map(block).collect();
            let scratch = Scratch::new(blocks.iter().map(|block| block.geometry.len()).max().unwrap_or(0));
            let viscous =
                Viscous::new(std::slice::from_ref(&member), blocks.iter().map(|block| block.segments.clone()));
            Worker {
                blocks,
                batches: batches.into_iter().map(batch).collect(),
                viscous,
                scratch,
                top,
                backward: false,
                modes: Vec::new(),
                stage_modes: Vec::new(),
            }
        };
        let workers = blocks.into_iter().zip(batches).map(worker).collect();
        Self { member, isa, workers, exchange: PairBuffer::new((0..pairs).map(|_| Pair::splat(0.0, 0.0))) }
    }

    fn run(&mut self, task: &mut Task) {
        let mesh = &*self.member.mesh;
        // A compensated sum may split its value in another way than a run from a checkpoint would.
        if task.reload || Block::<V, L>::CARRIES {
            for worker in &mut self.workers {
                worker.blocks.iter_mut().for_each(|block| block.load(mesh, &task.state.cells));
                worker.batches.iter_mut().for_each(|batch| batch.coupler.load(mesh, task.state));
            }
            self.exchange
                .pairs()
                .enumerate()
                .for_each(|(index, pair)| *pair = Pair::splat(if index % PAIRS == DEPOSIT { 0.0 } else { 1.0 }, 0.0));
        }
        if let Some(viscous) = &mut self.workers[0].viscous {
            viscous.load(0, &self.member, Some(task));
        }
        let mut rows = PairBuffer::new(task.rows.iter().copied());
        let shared = &Shared {
            member: &self.member,
            schedule: task.schedule.clone(),
            least_rate: self.member.least_rate(&task.schedule),
            exchange: &self.exchange,
            rows: &rows,
            barrier: Barrier::new(self.workers.len()),
        };
        let all_totals = shared.barrier.in_parallel(&mut self.workers, |worker, thread| worker.run(shared, thread));
        task.rows.iter_mut().zip(rows.pairs()).for_each(|(row, recorded)| *row = *recorded);
        let faults = all_totals.iter().filter_map(|totals| totals.fault);
        task.totals = Totals {
            steps: all_totals[0].steps,
            updates: (all_totals[0].steps as f64 * self.member.mean_cells()) as u64 * mesh.scheme.order as u64,
            fallbacks: all_totals.iter().map(|totals| totals.fallbacks).sum(),
            outflow: 0.0,
            fault: faults.min_by(|a, b| a.time.total_cmp(&b.time).then(a.cell.cmp(&b.cell))),
            rare_paths: false,
        };
        if task.totals.fault.is_none() {
            // Summed in the joints' order, which no number of threads changes.
            let mut outflows = vec![0.0; mesh.joints.len()];
            for worker in &mut self.workers {
                for block in &worker.blocks {
                    block.each_cell(mesh).for_each(|(index, _, cell)| task.state.cells[cell] = block.get(index));
                }
                worker.batches.iter_mut().for_each(|batch| batch.coupler.unload(mesh, task, &mut outflows));
            }
            task.totals.outflow = outflows.iter().sum();
        }
    }
}

impl<V: Lanes, L: Law<V>> Engine for Collocation<V, L> {
    fn advance(&mut self, tasks: &mut [Option<Task>]) -> Result<()> {
        if let [Some(task)] = tasks {
            self.run(task);
        }
        Ok(())
    }

    fn usage(&self) -> Usage {
        Usage { hardware: self.isa.with_lanes(V::WIDTH), threads: self.workers.len(), ..Usage::default() }
    }
}
