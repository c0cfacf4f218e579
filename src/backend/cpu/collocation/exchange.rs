//! Where blocks of cells and batches of joints leave values for each other.

use std::cell::UnsafeCell;

use crate::math::lanes::{Lanes, Real};
use crate::math::pair::Pair;

/// Pairs of vectors that several threads share. Blocks use single lanes, and joints whole vectors.
///
/// Atomics would turn each vector access into one for every lane. So the accessors are `unsafe`: no
/// thread may touch a value between the same two barriers in which another writes it.
pub struct PairBuffer<V>(Box<[UnsafeCell<Pair<V>>]>);

// SAFETY: every access goes through the methods below, whose callers rule out races.
unsafe impl<V: Send> Sync for PairBuffer<V> {}

/// One lane of one pair on a [`PairBuffer`].
#[derive(Clone, Copy, Default)]
pub struct Slot {
    pub pair: u32,
    pub lane: u32,
}

impl<V: Lanes> PairBuffer<V> {
    pub fn new(pairs: impl Iterator<Item = Pair<V>>) -> Self {
        Self(pairs.map(UnsafeCell::new).collect())
    }

    pub fn pairs(&mut self) -> impl Iterator<Item = &mut Pair<V>> {
        self.0.iter_mut().map(UnsafeCell::get_mut)
    }

    /// # Safety
    /// No other thread may be writing any lane of the pair.
    #[inline(always)]
    pub unsafe fn get(&self, pair: usize) -> Pair<V> {
        unsafe { *self.0[pair].get() }
    }

    /// # Safety
    /// No other thread may be using any lane of the pair.
    #[inline(always)]
    pub unsafe fn set(&self, pair: usize, value: Pair<V>) {
        unsafe { *self.0[pair].get() = value }
    }

    /// Puts `value` into one lane of the pair `offset` after `slot`, and returns what was there.
    ///
    /// # Safety
    /// No other thread may be using that lane.
    #[inline(always)]
    pub unsafe fn swap(&self, slot: Slot, offset: usize, value: Pair) -> Pair {
        let (pair, lane) = (self.0[slot.pair as usize + offset].get(), slot.lane as usize % V::WIDTH);
        // SAFETY: a vector is `WIDTH` reals in a row. No reference to it is made, as other lanes may be in use.
        unsafe {
            let (a, q) =
                ((&raw mut (*pair).a).cast::<V::Real>().add(lane), (&raw mut (*pair).q).cast::<V::Real>().add(lane));
            Pair { a: a.replace(Real::narrow(value.a)).widen(), q: q.replace(Real::narrow(value.q)).widen() }
        }
    }
}
