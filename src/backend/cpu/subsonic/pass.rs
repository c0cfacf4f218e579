//! One step of a block, as a few short loops over rows that stay in the first-level cache.
//!
//! The step leaves out the flows at the segments' ends. The update is linear in them, so the end cells take them
//! in later, once the joints have answered.

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};

use super::block::Block;
use super::exchange::ExchangeBuffer;
use crate::model::elasticity::Elasticity;
use crate::scheme::Limiter;
use crate::scheme::coupling::subsonic::Offer;
use crate::scheme::lanes::Lanes;
use crate::scheme::reconstruct::limit;
use crate::scheme::subsonic::{Centre, Wave, face_flow};

/// A vector at any lane of a row.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Unaligned<V: Pod>(V);

/// A value for each cell of a block, with a spare vector at each end.
struct Row<V>(Box<[V]>);

impl<V: Lanes> Row<V> {
    #[inline(always)]
    fn get(&self, count: usize) -> &[V] {
        &self.0[1..][..count]
    }

    #[inline(always)]
    fn set(&mut self, count: usize) -> &mut [V] {
        &mut self.0[1..][..count]
    }

    /// Each cell's neighbour on the right, or on the left.
    #[inline(always)]
    fn beside<E: Lanes>(&self, count: usize, right: bool) -> &[Unaligned<V>] {
        let start = if right { V::WIDTH + E::WIDTH } else { V::WIDTH - E::WIDTH };
        &cast_slice(&cast_slice::<V, V::Real>(&self.0)[start..][..count * V::WIDTH])[..count]
    }

    #[inline(always)]
    fn slots<E: Lanes>(&mut self, count: usize) -> &mut [E] {
        cast_slice_mut(self.set(count))
    }
}

/// What one thread's passes work in.
pub struct Scratch<V> {
    centres: Box<[Centre<V>]>,
    /// Γ at the left and the right face of a steady cell, and later the heads there.
    left: Row<V>,
    right: Row<V>,
    /// The cell's flow, and later that through its right face.
    flow: Row<V>,
    /// The slopes, and later the change of Γ and the slope of q.
    total: Row<V>,
    flow_slope: Row<V>,
    impedance: Row<V>,
    flow_change: Row<V>,
    velocity: Row<V>,
    gain: Row<V>,
}

impl<V: Lanes> Scratch<V> {
    pub fn new(vectors: usize) -> Self {
        let row = || Row(vec![V::from_fn(|_| 1.0); vectors + 2].into());
        Self {
            centres: vec![Centre::zeroed(); vectors].into(),
            left: row(),
            right: row(),
            flow: row(),
            total: row(),
            flow_slope: row(),
            impedance: row(),
            flow_change: row(),
            velocity: row(),
            gain: row(),
        }
    }
}

type Offers<'a, V> = ExchangeBuffer<'a, Offer<V>>;

impl<V: Lanes, E: Lanes> Block<V, E> {
    /// Finishes the last step with the flows that the joints have passed.
    #[inline(always)]
    pub fn receive(&mut self, offers: &Offers<V>) {
        let Some(dt) = self.pending.take() else { return };
        let (strain, velocity) = (cast_slice_mut::<V, E>(&mut self.strain), cast_slice_mut::<V, E>(&mut self.velocity));
        let velocity = &mut velocity[..strain.len()];
        for side in self.sides.as_flattened() {
            // SAFETY: the port is this block's, and the joints wait at a barrier.
            let (passed, slot) = (*unsafe { offers.fields::<E>(side.port) }.passed, side.slot as usize);
            strain[slot] = strain[slot] - dt * side.per_volume * passed;
            velocity[slot] = velocity[slot] + side.gain * passed;
        }
    }

    /// Takes a step, and makes its ends' offers; with `sampled`, also those that a sample needs.
    #[inline(always)]
    pub fn step(&mut self, scratch: &mut Scratch<V>, offers: &Offers<V>, limiter: Limiter, dt: V, sampled: bool) {
        // With constants for the common choices, the loops have no branches.
        match self.law {
            Elasticity::Artery => self.centres(scratch, Elasticity::Artery),
            Elasticity::Olufsen | Elasticity::Powers(_) => self.centres(scratch, self.law),
        }
        match limiter {
            Limiter::MonotonisedCentral => self.slopes(scratch, Limiter::MonotonisedCentral),
            Limiter::Minmod | Limiter::None => self.slopes(scratch, limiter),
        }
        self.end_slopes(scratch);
        self.predict(scratch, dt);
        self.offer(scratch, offers, sampled);
        self.faces(scratch);
        self.update(scratch, dt);
        self.pending = Some(cast_slice::<V, E>(&[dt])[0]);
    }

    #[inline(always)]
    fn centres(&self, scratch: &mut Scratch<V>, law: Elasticity) {
        let count = self.walls.len();
        let (strain, velocity, centres) =
            (&self.strain[..count], &self.velocity[..count], &mut scratch.centres[..count]);
        let (left, right, flow) = (scratch.left.set(count), scratch.right.set(count), scratch.flow.set(count));
        for i in 0..count {
            let centre = self.walls[i].centre(law, strain[i], velocity[i]);
            (left[i], right[i], flow[i]) = (centre.total - centre.rise, centre.total + centre.rise, centre.flow);
            centres[i] = centre;
        }
    }

    #[inline(always)]
    fn slopes(&self, scratch: &mut Scratch<V>, limiter: Limiter) {
        let count = self.walls.len();
        let (left, right, flow) = (scratch.left.get(count), scratch.right.get(count), scratch.flow.get(count));
        let (before, after) = (scratch.right.beside::<E>(count, false), scratch.left.beside::<E>(count, true));
        let (flow_before, flow_after) = (scratch.flow.beside::<E>(count, false), scratch.flow.beside::<E>(count, true));
        let (total, flow_slope) = (scratch.total.set(count), scratch.flow_slope.set(count));
        for i in 0..count {
            total[i] = limit(limiter, left[i] - before[i].0, { after[i].0 } - right[i]);
            flow_slope[i] = limit(limiter, flow[i] - flow_before[i].0, { flow_after[i].0 } - flow[i]);
        }
    }

    /// An end cell looks inward twice, which gives it the slopes of its neighbour.
    #[inline(always)]
    fn end_slopes(&self, scratch: &mut Scratch<V>) {
        let count = self.walls.len();
        let (total, flow_slope) = (scratch.total.slots::<E>(count), scratch.flow_slope.slots::<E>(count));
        for [first, last] in &self.sides {
            let (first, last) = (first.slot as usize, last.slot as usize);
            let [start, end] = if last > first + 1 {
                [[total[first + 1], flow_slope[first + 1]], [total[last - 1], flow_slope[last - 1]]]
            } else if last > first {
                let (flow, rise) = (scratch.flow.slots::<E>(count), scratch.left.slots::<E>(count)[last]);
                [[(rise - scratch.right.slots::<E>(count)[first]) * 0.5, (flow[last] - flow[first]) * 0.5]; 2]
            } else {
                [[E::splat(0.0); 2]; 2]
            };
            ([total[first], flow_slope[first]], [total[last], flow_slope[last]]) = (start, end);
        }
    }

    #[inline(always)]
    fn predict(&self, scratch: &mut Scratch<V>, dt: V) {
        let count = self.walls.len();
        let (centres, now) = (&scratch.centres[..count], &self.velocity[..count]);
        let (total, flow_slope) = (scratch.total.set(count), scratch.flow_slope.get(count));
        let (left, right, impedance) =
            (scratch.left.set(count), scratch.right.set(count), scratch.impedance.set(count));
        let (flow_change, velocity, gain) =
            (scratch.flow_change.set(count), scratch.velocity.set(count), scratch.gain.set(count));
        for i in 0..count {
            let next = self.walls[i].predict(&centres[i], now[i], Wave { total: total[i], flow: flow_slope[i] }, dt);
            (left[i], right[i], impedance[i]) = (next.backward, next.forward, next.impedance);
            (total[i], flow_change[i], velocity[i], gain[i]) =
                (next.change.total, next.change.flow, next.velocity, next.gain);
        }
    }

    #[inline(always)]
    fn offer(&mut self, scratch: &mut Scratch<V>, offers: &Offers<V>, sampled: bool) {
        let count = self.walls.len();
        let (left, right) = (scratch.left.slots::<E>(count), scratch.right.slots::<E>(count));
        let (impedance, gain) = (scratch.impedance.slots::<E>(count), scratch.gain.slots::<E>(count));
        for [first, last] in &mut self.sides {
            // SAFETY: the ports are this block's, and the joints wait at a barrier.
            let (start, end) = unsafe { (offers.fields::<E>(first.port), offers.fields::<E>(last.port)) };
            let slot = first.slot as usize;
            (*start.head, *start.impedance, first.gain) = (left[slot], impedance[slot], -gain[slot]);
            let slot = last.slot as usize;
            (*end.head, *end.impedance, last.gain) = (right[slot], impedance[slot], gain[slot]);
        }
        let (flow, flow_slope) = (scratch.flow.slots::<E>(count), scratch.flow_slope.slots::<E>(count));
        let (total_change, flow_change) = (scratch.total.slots::<E>(count), scratch.flow_change.slots::<E>(count));
        let velocity = cast_slice::<V, E>(&self.velocity);
        for detail in &self.details[..if sampled { self.details.len() } else { self.always }] {
            // SAFETY: as above.
            let (offer, slot) = (unsafe { offers.fields::<E>(detail.port) }, detail.slot as usize);
            let sign = if detail.right { 1.0 } else { -1.0 };
            let change = flow_change[slot] * sign;
            (*offer.flow, *offer.velocity) = (flow[slot] * sign + change + flow_slope[slot], velocity[slot]);
            (*offer.head_change, *offer.flow_change) = (total_change[slot] + impedance[slot] * change, change);
        }
    }

    #[inline(always)]
    fn faces(&self, scratch: &mut Scratch<V>) {
        let count = self.walls.len();
        let (forward, backward) = (scratch.right.get(count), scratch.left.beside::<E>(count, true));
        let (impedance, next) = (scratch.impedance.get(count), scratch.impedance.beside::<E>(count, true));
        let flow = scratch.flow.set(count);
        for i in 0..count {
            flow[i] = face_flow(forward[i], backward[i].0, [impedance[i], next[i].0]);
        }
        scratch.flow.0[0] = V::splat(0.0);
        let flow = scratch.flow.slots::<E>(count);
        for [_, last] in &self.sides {
            flow[last.slot as usize] = E::splat(0.0);
        }
    }

    #[inline(always)]
    fn update(&mut self, scratch: &Scratch<V>, dt: V) {
        let count = self.walls.len();
        let (outflow, inflow) = (scratch.flow.get(count), scratch.flow.beside::<E>(count, false));
        let (coasting, gain) = (scratch.velocity.get(count), scratch.gain.get(count));
        let (strain, velocity) = (&mut self.strain[..count], &mut self.velocity[..count]);
        for i in 0..count {
            strain[i] = (dt * self.walls[i].per_volume).fnma(outflow[i] - inflow[i].0, strain[i]);
            velocity[i] = gain[i].fma(outflow[i] + inflow[i].0, coasting[i]);
        }
    }
}
