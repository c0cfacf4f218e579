//! Rows of a value for each cell of a block, read as vectors or cell by cell.

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};

use crate::math::lanes::Lanes;

/// A vector at any lane of a row.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub struct Unaligned<V>(pub V);

/// Each cell's neighbour on the right, from its `own` vector and the `next`, where a cell is an `E`. They pass in registers, as a
/// load across two recent stores would wait.
#[inline(always)]
pub fn on_right<V: Lanes, E: Lanes>(own: V, next: V) -> V {
    if E::WIDTH == V::WIDTH { next } else { own.shift_next(next) }
}

/// The same on the left.
#[inline(always)]
pub fn on_left<V: Lanes, E: Lanes>(own: V, previous: V) -> V {
    if E::WIDTH == V::WIDTH { previous } else { own.shift_previous(previous) }
}

/// A row with a spare vector at each end.
pub struct Row<V>(Box<[V]>);

impl<V: Lanes> Row<V> {
    pub fn new(vectors: usize) -> Self {
        Self(vec![V::from_fn(|_| 1.0); vectors + 2].into())
    }

    #[inline(always)]
    pub fn get(&self, count: usize) -> &[V] {
        &self.0[1..][..count]
    }

    #[inline(always)]
    pub fn set(&mut self, count: usize) -> &mut [V] {
        &mut self.0[1..][..count]
    }

    /// The same with the vector that follows them.
    #[inline(always)]
    pub fn with_next(&mut self, count: usize) -> &mut [V] {
        &mut self.0[1..][..=count]
    }

    /// The same with the vector before them.
    #[inline(always)]
    pub fn with_previous(&mut self, count: usize) -> &mut [V] {
        &mut self.0[..=count]
    }

    /// What the first cell sees on its left.
    #[inline(always)]
    pub fn set_margin(&mut self, value: V) {
        self.0[0] = value;
    }

    /// Each cell's neighbour on the right, or on the left, where a cell is an `E`.
    #[inline(always)]
    pub fn beside<E: Lanes>(&self, count: usize, right: bool) -> &[Unaligned<V>] {
        let start = if right { V::WIDTH + E::WIDTH } else { V::WIDTH - E::WIDTH };
        &cast_slice(&cast_slice::<V, V::Real>(&self.0)[start..][..count * V::WIDTH])[..count]
    }

    #[inline(always)]
    pub fn cells<E: Lanes>(&mut self, count: usize) -> Cells<'_, E> {
        Cells::new(self.set(count))
    }
}

/// The cells of a row. Bounds checks at the segments' ends would cost a tenth of a step.
pub struct Cells<'a, E>(&'a mut [E]);

impl<'a, E: Lanes> Cells<'a, E> {
    #[inline(always)]
    pub fn new<V: Lanes>(vectors: &'a mut [V]) -> Self {
        Self(cast_slice_mut(vectors))
    }

    /// # Safety
    /// `slot` must be that of a cell of the block whose vectors these are.
    #[inline(always)]
    pub unsafe fn at(&mut self, slot: u32) -> &mut E {
        debug_assert!((slot as usize) < self.0.len());
        unsafe { self.0.get_unchecked_mut(slot as usize) }
    }
}
