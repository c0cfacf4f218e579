//! The subsonic scheme on the CPU. The lanes of a vector hold neighbouring cells of one member, or one cell of
//! several members of the same shape. Both ways give a member the same bits.

mod block;
mod exchange;
mod layout;
mod pass;
mod worker;

use bytemuck::Zeroable;

use self::exchange::ExchangeBuffer;
use self::worker::{Assignment, Progress, Shared, Worker};
use super::barrier::Barrier;
use super::simd::Isa;
use crate::backend::joints::subsonic::Kind;
use crate::backend::{Engine, Member, Task, Totals, Usage};
use crate::error::Result;
use crate::math::lanes::Lanes;
use crate::mesh::joint::Joint;
use crate::model::boundary::Boundary;
use crate::scheme::coupling::subsonic::Characteristic;
use crate::scheme::fault::Cause;
use crate::scheme::subsonic::clock::Clock;

/// A thread is worth its barriers from this many cells in an average step.
const CELLS_PER_THREAD: f64 = 3000.0;

/// An engine for one member with at most `threads`, or for up to a vector of members of the same shape.
pub fn engine<V: Lanes>(members: Vec<Member>, isa: Isa, threads: usize) -> Box<dyn Engine> {
    if let [member] = &members[..] {
        let threads = member.threads(CELLS_PER_THREAD, threads);
        Box::new(Subsonic::<V, V::One>::new(members, isa, threads))
    } else {
        Box::new(Subsonic::<V, V>::new(members, isa, 1))
    }
}

/// Whether two members can share vectors: they may differ in any number, but not in what is joined to what.
pub fn same_shape(a: &Member, b: &Member) -> bool {
    let first = &*a.mesh;
    let second = &*b.mesh;
    let segment = |index: usize| {
        let [one, other] = [&first.segments[index], &second.segments[index]];
        one.subsonic
            && other.subsonic
            && (&one.cells, one.exponents, one.profile.is_plain())
                == (&other.cells, other.exponents, other.profile.is_plain())
    };
    let joint = |index: usize| {
        let [one, other] = [&first.joints[index], &second.joints[index]];
        let has_inflow = |joint: &Joint| first.is_viscous() && joint.boundary().and_then(Boundary::inflow).is_some();
        (&one.ends, Kind::of(first, index), one.shape(), has_inflow(one))
            == (&other.ends, Kind::of(second, index), other.shape(), has_inflow(other))
    };
    (&a.levels, &a.sample_points, first.scheme.limiter, first.joints.len())
        == (&b.levels, &b.sample_points, second.scheme.limiter, second.joints.len())
        && (first.modes.len(), first.is_viscous()) == (second.modes.len(), second.is_viscous())
        && (0..first.segments.len()).all(segment)
        && (0..first.joints.len()).all(joint)
}

struct Subsonic<V: Lanes, E: Lanes> {
    members: Vec<Member>,
    isa: Isa,
    workers: Vec<Worker<V, E>>,
    characteristics: Vec<Characteristic<V>>,
}

impl<V: Lanes, E: Lanes> Subsonic<V, E> {
    fn new(members: Vec<Member>, isa: Isa, threads: usize) -> Self {
        let (workers, characteristics) = layout::workers(&members, threads);
        Self { members, isa, workers, characteristics: vec![Characteristic::zeroed(); characteristics] }
    }

    /// Every task starts from the run's own state, so that one resumed from a checkpoint gives the same bits.
    fn load(&mut self, tasks: &[Option<Task>]) {
        let state = |member: usize| Some(&*tasks.get(member)?.as_ref()?.state);
        for worker in &mut self.workers {
            for block in &mut worker.blocks {
                (0..E::WIDTH).for_each(|index| {
                    block.load(self.members.get(index).unwrap_or(&self.members[0]), index, state(index))
                });
            }
            for batch in &mut worker.batches {
                batch.joints.load(&self.members, state);
            }
            worker.circuits.iter_mut().for_each(|batch| batch.joints.load(&self.members, state));
            if let Some(viscous) = &mut worker.viscous {
                for (index, member) in self.members.iter().enumerate() {
                    viscous.load(index, member, tasks.get(index).and_then(Option::as_ref));
                }
            }
        }
        self.characteristics.fill(Characteristic { impedance: V::from_fn(|_| 1.0), ..Characteristic::zeroed() });
    }

    fn unload(&self, index: usize, task: &mut Task, steps: u64) {
        let member = &self.members[index];
        // Summed in the joints' order, which no number of threads changes.
        let mut outflows = vec![0.0; member.mesh.joints.len()];
        for worker in &self.workers {
            for block in &worker.blocks {
                block.unload(member, index, task.state);
                for (&segment, volume) in block.segments.iter().zip(&block.volumes) {
                    task.volumes.get_mut(segment as usize).into_iter().for_each(|place| *place = volume.lane(index));
                }
            }
            worker.batches.iter().for_each(|batch| batch.joints.unload(&member.mesh, index, task.state, &mut outflows));
            worker
                .circuits
                .iter()
                .for_each(|batch| batch.joints.unload(&member.mesh, index, task.state, &mut outflows));
        }
        let updates = (steps as f64 * member.mean_cells()) as u64;
        task.totals = Totals { steps, updates, outflow: outflows.iter().sum(), ..Totals::default() };
    }
}

impl<V: Lanes, E: Lanes> Engine for Subsonic<V, E> {
    fn advance(&mut self, tasks: &mut [Option<Task>]) -> Result<()> {
        self.load(tasks);
        let top = self.members[0].top_level();
        let counting = tasks.iter().flatten().any(|task| !task.volumes.is_empty());
        let assignments = tasks.iter_mut().zip(&self.members).map(|(task, member)| match task {
            Some(task) => Assignment {
                clock: member.clock(task),
                origin: task.schedule.start(),
                cycle: member.mesh.cycle(task.schedule.cycle_start),
                least_rate: member.least_rate(&task.schedule),
                samples: task.schedule.sample_times(),
                recording: member.recording(&task.schedule),
                rows: ExchangeBuffer::new(task.rows),
            },
            None => Assignment {
                clock: Clock::default(),
                origin: 0.0,
                cycle: member.mesh.cycle(0.0),
                least_rate: 0.0,
                samples: Default::default(),
                recording: Default::default(),
                rows: ExchangeBuffer::new(&mut []),
            },
        });
        let shared = Shared {
            members: &self.members,
            assignments: assignments.collect(),
            characteristics: ExchangeBuffer::new(&mut self.characteristics),
            barrier: Barrier::new(self.workers.len()),
            top,
            counting,
        };
        let threads: Vec<Vec<Progress>> = shared.barrier.in_parallel(&mut self.workers, |worker, thread| {
            V::enter(
                #[inline(always)]
                || worker.run(&shared, thread),
            )
        });
        drop(shared);
        for (index, task) in tasks.iter_mut().enumerate() {
            let (Some(task), Progress { clock, failed, .. }) = (task, threads[0][index]) else { continue };
            if failed {
                let faults = threads.iter().filter_map(|thread| thread[index].fault);
                let (cause, cell) =
                    faults.min_by_key(|&(cause, cell)| (cause.rank(), cell)).unwrap_or((Cause::Stalled, 0));
                task.totals.fault = Some(task.schedule.breakdown(cell, cause, [clock.checked, clock.time()]));
            } else {
                self.unload(index, task, u64::from(clock.taken) << top);
            }
        }
        Ok(())
    }

    fn usage(&self) -> Usage {
        Usage { hardware: self.isa.with_lanes(V::WIDTH), threads: self.workers.len(), ..Usage::default() }
    }
}
