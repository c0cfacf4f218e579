//! The time loop, which each thread runs over its own blocks and batches.

use super::batch::JointVector;
use super::block::Block;
use super::block_order::BlockOrder;
use super::exchange::{PairBuffer, Slot};
use super::pass::Scratch;
use crate::backend::cpu::barrier::Barrier;
use crate::backend::cpu::viscous::Viscous;
use crate::backend::joints::stage::{Incidents, Stage, StageModes};
use crate::backend::levels::starting_level;
use crate::backend::{Breakdown, Member, Row, Schedule, Totals};
use crate::math::lanes::Lanes;
use crate::math::pair::Pair;
use crate::math::signal::Moment;
use crate::model::tube_law::Law;
use crate::scheme::collocation::runge_kutta::{MOST_STEPS, stages};
use crate::scheme::fault::Cause;
use crate::scheme::time_step::steps_left;

/// What the threads share.
pub struct Shared<'a, V> {
    pub member: &'a Member,
    pub schedule: Schedule,
    pub least_rate: f64,
    pub exchange: &'a PairBuffer<V>,
    pub rows: &'a PairBuffer<f64>,
    pub barrier: Barrier,
}

/// One thread's work, each list in the order of its levels.
pub struct Worker<V: Lanes, L: Law<V>> {
    pub blocks: Vec<Block<V, L>>,
    pub batches: Vec<JointVector<V, L>>,
    pub viscous: Option<Box<Viscous<V, V::One>>>,
    pub scratch: Scratch<V>,
    /// The coarsest level of the whole mesh.
    pub top: u8,
    /// The direction of the last pass over the blocks.
    pub backward: bool,
    /// The modes' values: at the start of a step, and in a stage of each level.
    pub modes: Vec<f64>,
    pub stage_modes: Vec<StageModes>,
}

impl<V: Lanes, L: Law<V>> Worker<V, L> {
    /// Returns the steps, and this worker's own fallbacks and first fault.
    pub fn run(&mut self, shared: &Shared<V>, thread: usize) -> Totals {
        let mesh = &shared.member.mesh;
        let Schedule { interval: length, intervals, intervals_per_sample, .. } = &shared.schedule;
        let recording = shared.member.recording(&shared.schedule);
        let mut samples = 0..;
        let mut totals = Totals::default();
        let mut incidents = Incidents::default();
        let ticks = 1u32 << self.top;
        let cycle = mesh.cycle(shared.schedule.cycle_start);
        self.stage_modes.resize_with(usize::from(self.top) + 1, StageModes::default);
        self.step_walls(shared, shared.schedule.start(), 0.0);
        let mut rate = self.settle(shared, thread, shared.schedule.start(), &mut incidents);
        'intervals: for interval in intervals.clone() {
            let start = interval as f64 * length;
            let mut remaining = *length;
            let mut taken = 0.0;
            let mut sample =
                (interval % intervals_per_sample == 0).then(|| samples.next()).flatten().map(|it| recording.row(it));
            while remaining > 0.0 {
                let time = start + (length - remaining);
                let steps = steps_left(remaining, rate, mesh.cfl);
                if taken + steps > MOST_STEPS {
                    totals.fault = totals.fault.or(Some(Breakdown { cell: 0, cause: Cause::Stalled, interval, time }));
                    break 'intervals;
                }
                let mut note = |incidents: &Incidents, time: f64| {
                    totals.fault =
                        totals.fault.or(incidents.fault.map(|(cell, cause)| Breakdown { cell, cause, interval, time }));
                };
                let dt = remaining / steps;
                let fine = dt / f64::from(ticks);
                for tick in 0..ticks {
                    let starting = starting_level(tick, ticks);
                    for (index, &weights) in stages(mesh.scheme.order).iter().enumerate() {
                        let start = time + f64::from(tick) * fine;
                        let stage = Stage { cycle, start, dt: fine, index, weights, modes: &[], middle_modes: &[] };
                        self.stage(shared, &stage, starting, sample.take(), &mut incidents);
                        note(&incidents, stage.start);
                    }
                }
                self.step_walls(shared, time, dt);
                rate = self.settle(shared, thread, time + dt, &mut incidents);
                note(&incidents, time + dt);
                if rate == f64::INFINITY {
                    break 'intervals;
                }
                remaining = if steps > 1.0 { remaining - dt } else { 0.0 };
                taken += 1.0;
                totals.steps += u64::from(ticks);
            }
        }
        Totals { fallbacks: incidents.fallbacks, ..totals }
    }

    /// Has the viscous walls complete the coarsest level's step from `start`, and set their pressures for the next.
    fn step_walls(&mut self, shared: &Shared<V>, start: f64, dt: f64) {
        let Some(viscous) = &mut self.viscous else { return };
        let cycle = shared.member.mesh.cycle(shared.schedule.cycle_start);
        V::enter(
            #[inline(always)]
            || {
                let mut first = 0;
                for block in &mut self.blocks {
                    block.collect(shared.exchange);
                    for vector in 0..block.geometry.len() {
                        viscous.set(first + vector, block.viscous_cells(vector));
                    }
                    first += block.geometry.len();
                }
                viscous.step(std::slice::from_ref(shared.member), V::splat(dt), |_| (start + dt, cycle));
                for block in self.blocks.iter_mut().rev() {
                    first -= block.geometry.len();
                    for vector in 0..block.geometry.len() {
                        block.state[vector].q = block.state[vector].q + viscous.gained(first + vector);
                        block.set_viscous_fall(vector, viscous.rise(first + vector) * -0.5);
                    }
                }
            },
        );
    }

    /// The rate that limits the coarsest step from this `time`, over all threads; infinite if any has a fault.
    fn settle(&mut self, shared: &Shared<V>, thread: usize, time: f64, incidents: &mut Incidents) -> f64 {
        let mesh = &shared.member.mesh;
        let cycle = mesh.cycle(shared.schedule.cycle_start);
        mesh.find_modes(Moment::at_sample(time, shared.member.usual_step(), cycle), &mut self.modes);
        let rate = V::enter(
            #[inline(always)]
            || {
                let mut rate = 0.0;
                let mut order = BlockOrder::new(&mut self.blocks, &shared.member.mesh, &mut self.backward);
                while let Some((block, next)) = order.next() {
                    if L::STIFFENS {
                        block.force(&self.modes);
                    }
                    let block_rate = block.settle(&shared.member.mesh, next, shared.exchange, incidents);
                    rate = Lanes::max(block_rate / f64::from(1 << (self.top - block.level)), rate);
                }
                rate
            },
        );
        let rate = if incidents.fault.is_some() { f64::INFINITY } else { rate.min(f64::MAX) };
        shared.barrier.greatest(thread, rate).max(shared.least_rate)
    }

    /// One stage of all levels up to `starting`. `stage` is that of the finest.
    fn stage(
        &mut self,
        shared: &Shared<V>,
        stage: &Stage,
        starting: u8,
        sample: Option<Row>,
        incidents: &mut Incidents,
    ) {
        let mesh = &*shared.member.mesh;
        let of_level = |level: usize| Stage { dt: stage.dt * f64::from(1 << level), ..*stage };
        for (level, modes) in self.stage_modes[..=starting.into()].iter_mut().enumerate() {
            modes.find(mesh, &of_level(level));
        }
        let at_level = |level: u8| self.stage_modes[usize::from(level)].within(of_level(level.into()));
        let record = |row: Row, column: u32, value: Pair| {
            let Some(place) = row.place(column as usize) else { return };
            // SAFETY: each sample point belongs to one block or batch, and the rows are read after all threads end.
            unsafe { shared.rows.swap(Slot::default(), place, value) };
        };
        let count = self.blocks.partition_point(|block| block.level <= starting);
        let mut order = BlockOrder::new(&mut self.blocks[..count], mesh, &mut self.backward);
        while let Some((block, next)) = order.next() {
            if let Some(row) = sample {
                block
                    .sample_points
                    .iter()
                    .for_each(|&(sample_point, index)| record(row, sample_point, block.get(index as usize)));
            }
            let stage = at_level(block.level);
            let scratch = &mut self.scratch;
            if mesh.scheme.order == 3 {
                V::enter(
                    #[inline(always)]
                    || block.step_stage::<3>(mesh, next, scratch, shared.exchange, &stage, incidents),
                );
            } else {
                V::enter(
                    #[inline(always)]
                    || block.step_stage::<2>(mesh, next, scratch, shared.exchange, &stage, incidents),
                );
            }
        }
        shared.barrier.meet();
        for batch in self.batches.iter_mut().take_while(|batch| batch.level <= starting) {
            let stage = at_level(batch.level);
            V::enter(
                #[inline(always)]
                || batch.couple(mesh, shared.exchange, &stage, starting, incidents),
            );
            if let Some(row) = sample {
                for &(sample_point, end, lane, sign) in &batch.sample_points {
                    let state = batch.coupler.leaving[end].state.lane(lane);
                    record(row, sample_point, Pair { a: state.a, q: sign * state.q });
                }
                for &(lane, point) in &batch.elements {
                    record(row, point.column, batch.coupler.element(lane, point.element));
                }
            }
        }
        shared.barrier.meet();
    }
}
