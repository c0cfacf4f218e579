//! The time loop, which each thread runs over its own blocks and batches.

use std::ops::Range;

use super::batch::Batch;
use super::block::Block;
use super::block_order::Tour;
use super::exchange::{Board, Slot};
use super::pass::Scratch;
use crate::backend::cpu::barrier::Barrier;
use crate::backend::joints::collocation::{Beat, Trouble};
use crate::backend::{Breakdown, Member, Tally};
use crate::math::lanes::Lanes;
use crate::math::pair::Pair;
use crate::model::tube_law::Law;
use crate::scheme::collocation::runge_kutta::{MOST_STEPS, stages};
use crate::scheme::fault::Cause;
use crate::scheme::time_step::steps_left;

/// What the threads share.
pub struct Team<'a, V> {
    pub member: &'a Member,
    pub legs: Range<usize>,
    pub least_rate: f64,
    pub board: &'a Board<V>,
    pub rows: &'a Board<f64>,
    pub barrier: Barrier,
}

/// One thread's work, each list in the order of its levels.
pub struct Part<V: Lanes, L: Law<V>> {
    pub blocks: Vec<Block<V, L>>,
    pub batches: Vec<Batch<V, L>>,
    pub scratch: Scratch<V>,
    /// The coarsest level of the whole mesh.
    pub top: u8,
    /// The direction of the last pass over the blocks.
    pub backward: bool,
}

impl<V: Lanes, L: Law<V>> Part<V, L> {
    /// Returns the steps, and this part's own fallbacks and first fault.
    pub fn march(&mut self, team: &Team<V>, thread: usize) -> Tally {
        let Member { mesh, leg: length, .. } = team.member;
        let (mut tally, mut trouble) = (Tally::default(), Trouble::default());
        let ticks = 1u32 << self.top;
        let mut rate = self.settle(team, thread, &mut trouble);
        'legs: for leg in team.legs.clone() {
            let (start, mut remaining, mut taken) = (leg as f64 * length, *length, 0.0);
            let mut sample =
                (leg % team.member.legs_per_sample == 0).then(|| team.member.samples(&(team.legs.start..leg)).len());
            while remaining > 0.0 {
                let (time, steps) = (start + (length - remaining), steps_left(remaining, rate, mesh.cfl));
                if taken + steps > MOST_STEPS {
                    tally.fault = tally.fault.or(Some(Breakdown { cell: 0, cause: Cause::Stalled, leg, time }));
                    break 'legs;
                }
                let mut note = |trouble: &Trouble, time: f64| {
                    tally.fault =
                        tally.fault.or(trouble.fault.map(|(cell, cause)| Breakdown { cell, cause, leg, time }));
                };
                let dt = remaining / steps;
                let fine = dt / f64::from(ticks);
                for tick in 0..ticks {
                    let starting = (tick | ticks).trailing_zeros() as u8;
                    for (index, &stage) in stages(mesh.scheme.order).iter().enumerate() {
                        let beat = Beat { start: time + f64::from(tick) * fine, dt: fine, index, stage };
                        self.stage(team, &beat, starting, sample.take(), &mut trouble);
                        note(&trouble, beat.start);
                    }
                }
                rate = self.settle(team, thread, &mut trouble);
                note(&trouble, time + dt);
                if rate == f64::INFINITY {
                    break 'legs;
                }
                (remaining, taken) = (if steps > 1.0 { remaining - dt } else { 0.0 }, taken + 1.0);
                tally.steps += u64::from(ticks);
            }
        }
        Tally { fallbacks: trouble.fallbacks, ..tally }
    }

    /// The rate that limits the coarsest step, over all threads; infinite if any has a fault.
    fn settle(&mut self, team: &Team<V>, thread: usize, trouble: &mut Trouble) -> f64 {
        let rate = V::enter(
            #[inline(always)]
            || {
                let (mut rate, mut tour) = (0.0, Tour::new(&mut self.blocks, &team.member.mesh, &mut self.backward));
                while let Some((block, next)) = tour.next() {
                    let own = block.settle(&team.member.mesh, next, team.board, trouble);
                    rate = Lanes::max(own / f64::from(1 << (self.top - block.level)), rate);
                }
                rate
            },
        );
        let rate = if trouble.fault.is_some() { f64::INFINITY } else { rate.min(f64::MAX) };
        team.barrier.greatest(thread, rate).max(team.least_rate)
    }

    /// One stage of all levels up to `starting`. `beat` is that of the finest.
    fn stage(&mut self, team: &Team<V>, beat: &Beat, starting: u8, sample: Option<usize>, trouble: &mut Trouble) {
        let mesh = &*team.member.mesh;
        let at_level = |level: u8| Beat { dt: beat.dt * f64::from(1 << level), ..*beat };
        let record = |row: usize, tap: u32, value: Pair| {
            // SAFETY: each tap belongs to one block or batch, and the rows are read after all threads end.
            unsafe { team.rows.swap(Slot { pair: tap, lane: 0 }, row * team.member.taps.len(), value) };
        };
        let count = self.blocks.partition_point(|block| block.level <= starting);
        let mut tour = Tour::new(&mut self.blocks[..count], mesh, &mut self.backward);
        while let Some((block, next)) = tour.next() {
            if let Some(row) = sample {
                block.taps.iter().for_each(|&(tap, index)| record(row, tap, block.get(index as usize)));
            }
            let (beat, scratch) = (at_level(block.level), &mut self.scratch);
            if mesh.scheme.order == 3 {
                V::enter(
                    #[inline(always)]
                    || block.sweep::<3>(mesh, next, scratch, team.board, &beat, trouble),
                );
            } else {
                V::enter(
                    #[inline(always)]
                    || block.sweep::<2>(mesh, next, scratch, team.board, &beat, trouble),
                );
            }
        }
        team.barrier.meet();
        for batch in self.batches.iter_mut().take_while(|batch| batch.level <= starting) {
            let beat = at_level(batch.level);
            V::enter(
                #[inline(always)]
                || batch.couple(mesh, team.board, &beat, starting, trouble),
            );
            if let Some(row) = sample {
                for &(tap, end, lane, sign) in &batch.taps {
                    let state = batch.coupler.leaving[end].state.lane(lane);
                    record(row, tap, Pair { a: state.a, q: sign * state.q });
                }
            }
        }
        team.barrier.meet();
    }
}
