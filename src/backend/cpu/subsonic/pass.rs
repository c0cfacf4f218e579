//! One step of a block, as a few short loops over rows that stay in the first-level cache. One long loop would
//! wait for its roots and divisions; short ones keep several vectors in flight. Each has one of those, with sums to do meanwhile.
//!
//! The step leaves out the flows at the segments' ends. The update is linear in them, so the end cells take them
//! in later, once the joints have answered.

use bytemuck::{Zeroable, cast_slice};

use super::block::Block;
use super::exchange::ExchangeBuffer;
use crate::backend::cpu::rows::{Cells, Row, on_left, on_right};
use crate::math::lanes::Lanes;
use crate::math::limiter::{Limiter, limit};
use crate::model::elasticity::Elasticity;
use crate::scheme::coupling::subsonic::Characteristic;
use crate::scheme::subsonic::cell::{Centre, TotalAndFlow, face_flow};

/// What one thread's passes work in. The rows are named for the fields of [`Centre`]. The prediction overwrites
/// them in place, which keeps them few.
pub struct Scratch<V> {
    /// Later the head at the right face.
    total: Row<V>,
    /// Later the head at the left face.
    loss: Row<V>,
    flow: Row<V>,
    /// Later the velocity.
    resistance: Row<V>,
    /// Later Z.
    impedance: Row<V>,
    /// Later the gain.
    stiffness: Row<V>,
    /// Later the decrease of Γ.
    total_slope: Row<V>,
    flow_slope: Row<V>,
    flow_decrease: Row<V>,
    /// With profiles: the velocity that a unit of net outflow takes.
    drag: Row<V>,
}

impl<V: Lanes> Scratch<V> {
    pub fn new(vectors: usize) -> Self {
        let [total, loss, flow, resistance, impedance, stiffness, total_slope, flow_slope, flow_decrease, drag] =
            std::array::from_fn(|_| Row::new(vectors));
        Self { total, loss, flow, resistance, impedance, stiffness, total_slope, flow_slope, flow_decrease, drag }
    }
}

/// A vector of cells on its way to its slopes.
#[derive(Clone, Copy, Zeroable)]
struct Stencil<V> {
    /// Γ, R·q and q.
    values: [V; 3],
    /// dΓ and dq over the right faces of the vector before.
    earlier: [V; 2],
}

impl<V: Lanes> Stencil<V> {
    /// Returns its slopes, and becomes the `next` vector.
    #[inline(always)]
    fn move_on<E: Lanes>(&mut self, next: [V; 3], limiter: Limiter) -> [V; 2] {
        let [total, loss, flow] = std::mem::replace(&mut self.values, next);
        let rise = (on_right::<V, E>(total, next[0]) - total) + (loss + on_right::<V, E>(loss, next[1]));
        let right = [rise, on_right::<V, E>(flow, next[2]) - flow];
        let earlier = std::mem::replace(&mut self.earlier, right);
        [
            limit(limiter, on_left::<V, E>(right[0], earlier[0]), right[0]),
            limit(limiter, on_left::<V, E>(right[1], earlier[1]), right[1]),
        ]
    }
}

type Characteristics<'a, V> = ExchangeBuffer<'a, Characteristic<V>>;

impl<V: Lanes, E: Lanes> Block<V, E> {
    /// Finishes the last step with the flows that the joints have passed, and adds those to the volumes if it is `counting`.
    #[inline(always)]
    pub fn receive(&mut self, characteristics: &Characteristics<V>, counting: bool) {
        let Some(dt) = self.pending.take() else { return };
        if counting {
            for (volume, [first, _]) in self.volumes.iter_mut().zip(&self.sides) {
                // SAFETY: the port is this block's, and the joints wait at a barrier.
                *volume = *volume - dt * unsafe { *characteristics.fields::<E>(first.port).passed };
            }
        }
        let mut strain = Cells::<E>::new(&mut self.strain);
        let mut velocity = Cells::<E>::new(&mut self.velocity);
        for side in self.sides.as_flattened() {
            // SAFETY: the slot and the port are this block's, and the joints wait at a barrier.
            let (passed, strain, velocity) = unsafe {
                (*characteristics.fields::<E>(side.port).passed, strain.at(side.slot), velocity.at(side.slot))
            };
            *strain = *strain - dt * side.per_volume * passed;
            *velocity = *velocity + side.gain * passed;
        }
    }

    /// Takes a step, and makes its ends' characteristics; with `sampled`, also those that a sample needs.
    #[inline(always)]
    pub fn step(
        &mut self,
        scratch: &mut Scratch<V>,
        characteristics: &Characteristics<V>,
        limiter: Limiter,
        dt: V,
        sampled: bool,
    ) {
        // With constants for the common choices, the loops have no branches.
        const USUAL: Limiter = Limiter::MonotonisedCentral;
        match (self.law, limiter) {
            _ if !self.profiles.is_empty() => self.reconstruct::<true>(scratch, self.law, limiter),
            (Elasticity::Artery, USUAL) => self.reconstruct::<false>(scratch, Elasticity::Artery, USUAL),
            _ => self.reconstruct::<false>(scratch, self.law, limiter),
        }
        self.end_slopes(scratch);
        if self.profiles.is_empty() {
            self.predict::<false>(scratch, dt)
        } else {
            self.predict::<true>(scratch, dt)
        }
        self.characteristic(scratch, characteristics, sampled);
        if self.profiles.is_empty() {
            self.update::<false>(scratch, dt)
        } else {
            self.update::<true>(scratch, dt)
        }
        self.pending = Some(cast_slice::<V, E>(&[dt])[0]);
    }

    /// The centres and the slopes. Those of a vector wait for the centres of the next.
    #[inline(always)]
    fn reconstruct<const PROFILES: bool>(&self, scratch: &mut Scratch<V>, law: Elasticity, limiter: Limiter) {
        let count = self.walls.len();
        let strain = &self.strain[..count];
        let velocity = &self.velocity[..count];
        let total = scratch.total.set(count);
        let loss = scratch.loss.set(count);
        let flow = scratch.flow.set(count);
        let resistance = scratch.resistance.set(count);
        let impedance = scratch.impedance.set(count);
        let stiffness = scratch.stiffness.set(count);
        let total_slope = scratch.total_slope.with_previous(count);
        let flow_slope = scratch.flow_slope.with_previous(count);
        let walls = &*self.walls;
        let mut stencil = Stencil::zeroed();
        for i in 0..count {
            let mut centre = walls[i].centre(law, strain[i], velocity[i]);
            if PROFILES {
                centre = self.profiles[i].centre(&walls[i], centre, strain[i], velocity[i]);
            }
            total[i] = centre.total;
            loss[i] = centre.loss;
            flow[i] = centre.flow;
            resistance[i] = centre.resistance;
            impedance[i] = centre.impedance;
            stiffness[i] = centre.stiffness;
            [total_slope[i], flow_slope[i]] = stencil.move_on::<E>([centre.total, centre.loss, centre.flow], limiter);
        }
        [total_slope[count], flow_slope[count]] = stencil.move_on::<E>(stencil.values, limiter);
    }

    /// An end cell looks inward twice, which gives it the slopes of its neighbour.
    #[inline(always)]
    fn end_slopes(&self, scratch: &mut Scratch<V>) {
        let count = self.walls.len();
        let mut total_slope = scratch.total_slope.cells::<E>(count);
        let mut flow_slope = scratch.flow_slope.cells::<E>(count);
        let (short, long) = self.sides.split_at(self.short);
        for [first, last] in long {
            for (end, inner) in [(first, first.slot + 1), (last, last.slot - 1)] {
                // SAFETY: a long segment has a cell beside each of its end cells.
                unsafe {
                    *total_slope.at(end.slot) = *total_slope.at(inner) * end.slope_share;
                    *flow_slope.at(end.slot) = *flow_slope.at(inner) * end.slope_share;
                }
            }
        }
        let mut total = scratch.total.cells::<E>(count);
        let mut loss = scratch.loss.cells::<E>(count);
        let mut flow = scratch.flow.cells::<E>(count);
        for [first, last] in short {
            // Both ends have one share.
            let share = first.slope_share;
            let first = first.slot;
            let last = last.slot;
            // SAFETY: the slots are this block's.
            unsafe {
                let difference = (*total.at(last) - *total.at(first)) + (*loss.at(last) + *loss.at(first));
                let half = share * if last > first { 0.5 } else { 0.0 };
                let slopes = (difference * half, (*flow.at(last) - *flow.at(first)) * half);
                (*total_slope.at(first), *flow_slope.at(first)) = slopes;
                (*total_slope.at(last), *flow_slope.at(last)) = slopes;
            }
        }
    }

    #[inline(always)]
    fn predict<const PROFILES: bool>(&self, scratch: &mut Scratch<V>, dt: V) {
        let count = self.walls.len();
        let walls = &*self.walls;
        let strain = &self.strain[..count];
        let velocity = &self.velocity[..count];
        let total = scratch.total.set(count);
        let loss = scratch.loss.set(count);
        let flow = scratch.flow.set(count);
        let resistance = scratch.resistance.set(count);
        let impedance = scratch.impedance.set(count);
        let stiffness = scratch.stiffness.set(count);
        let flow_decrease = scratch.flow_decrease.set(count);
        let total_slope = scratch.total_slope.set(count);
        let flow_slope = scratch.flow_slope.get(count);
        let drag = scratch.drag.set(count);
        for i in 0..count {
            let centre = Centre {
                total: total[i],
                loss: loss[i],
                flow: flow[i],
                resistance: resistance[i],
                impedance: impedance[i],
                stiffness: stiffness[i],
            };
            let slope = TotalAndFlow { total: total_slope[i], flow: flow_slope[i] };
            let mut next = walls[i].predict(&centre, strain[i], velocity[i], slope, dt);
            if PROFILES {
                let state = [strain[i], velocity[i]];
                (next, drag[i]) = self.profiles[i].predict(&walls[i], &centre, state, slope.flow, next, dt);
            }
            total[i] = next.forward;
            loss[i] = next.backward;
            impedance[i] = next.impedance;
            resistance[i] = next.velocity;
            stiffness[i] = next.gain;
            total_slope[i] = next.decrease.total;
            flow_decrease[i] = next.decrease.flow;
        }
    }

    /// It takes the heads at the segments' ends away, so that nothing flows between two segments.
    #[inline(always)]
    fn characteristic(&mut self, scratch: &mut Scratch<V>, characteristics: &Characteristics<V>, sampled: bool) {
        let count = self.walls.len();
        let mut forward = scratch.total.cells::<E>(count);
        let mut backward = Cells::<E>::new(scratch.loss.with_next(count));
        let mut impedance = scratch.impedance.cells::<E>(count);
        let mut gain = scratch.stiffness.cells::<E>(count);
        for ([first, last], &work) in self.sides.iter_mut().zip(&self.works) {
            // SAFETY: the slots and the ports are this block's, and the joints wait at a barrier.
            unsafe {
                let characteristic = characteristics.fields::<E>(first.port);
                let slot = first.slot;
                *characteristic.head = std::mem::replace(backward.at(slot), E::splat(0.0));
                *characteristic.impedance = *impedance.at(slot);
                first.gain = -*gain.at(slot);
                let characteristic = characteristics.fields::<E>(last.port);
                let slot = last.slot;
                *characteristic.head = std::mem::replace(forward.at(slot), E::splat(0.0)) + work;
                *characteristic.impedance = *impedance.at(slot);
                last.gain = *gain.at(slot);
            }
        }
        if let Some([_, last]) = self.sides.last() {
            // SAFETY: the row has a vector more than the block.
            unsafe { *backward.at(last.slot + 1) = E::splat(0.0) };
        }
        let mut flow = scratch.flow.cells::<E>(count);
        let mut flow_slope = scratch.flow_slope.cells::<E>(count);
        let mut total_decrease = scratch.total_slope.cells::<E>(count);
        let mut flow_decrease = scratch.flow_decrease.cells::<E>(count);
        let mut velocity = Cells::<E>::new(&mut self.velocity);
        for detail in &self.details[..if sampled { self.details.len() } else { self.always }] {
            // SAFETY: as above.
            unsafe {
                let characteristic = characteristics.fields::<E>(detail.port);
                let slot = detail.slot;
                let decrease = *flow_decrease.at(slot) * detail.sign;
                *characteristic.flow = *flow.at(slot) * detail.sign - decrease + *flow_slope.at(slot);
                *characteristic.velocity = *velocity.at(slot);
                *characteristic.total_decrease = *total_decrease.at(slot);
                *characteristic.flow_decrease = decrease;
            }
        }
    }

    /// The flows through the faces, and what they do to the cells.
    #[inline(always)]
    fn update<const PROFILES: bool>(&mut self, scratch: &Scratch<V>, dt: V) {
        let count = self.walls.len();
        let forward = scratch.total.get(count);
        let backward = scratch.loss.beside::<E>(count, true);
        let impedance = scratch.impedance.get(count);
        let next = scratch.impedance.beside::<E>(count, true);
        let coasting = scratch.resistance.get(count);
        let gain = scratch.stiffness.get(count);
        let drag = scratch.drag.get(count);
        let walls = &*self.walls;
        let strain = &mut self.strain[..count];
        let velocity = &mut self.velocity[..count];
        let mut earlier = V::splat(0.0);
        for i in 0..count {
            let outflow = face_flow(forward[i], backward[i].0, [impedance[i], next[i].0]);
            let inflow = on_left::<V, E>(outflow, std::mem::replace(&mut earlier, outflow));
            strain[i] = (dt * walls[i].per_volume).fnma(outflow - inflow, strain[i]);
            velocity[i] = gain[i].fma(outflow + inflow, coasting[i]);
            if PROFILES {
                velocity[i] = drag[i].fnma(outflow - inflow, velocity[i]);
            }
        }
        // A momentum factor acts on the flows at the segments' ends too.
        for side in self.sides.as_flattened_mut().iter_mut().filter(|_| PROFILES) {
            side.gain = side.gain - cast_slice::<V, E>(drag)[side.slot as usize];
        }
    }
}
