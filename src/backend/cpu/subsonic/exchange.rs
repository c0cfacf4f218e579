//! Where blocks of cells and vectors of joints leave values for each other, and for the run.

use std::marker::PhantomData;
use std::mem::offset_of;
use std::ops::Range;
use std::ptr::NonNull;

use crate::math::lanes::Lanes;
use crate::scheme::coupling::subsonic::Characteristic;

/// A slice that several threads share.
///
/// Atomics would turn each vector access into one for every lane. So the accessors are `unsafe`: no thread may
/// touch a value between the same two barriers in which another writes it.
pub struct ExchangeBuffer<'a, T>(NonNull<[T]>, PhantomData<&'a mut [T]>);

// SAFETY: every access goes through the methods below, whose callers rule out races.
unsafe impl<T: Send> Sync for ExchangeBuffer<'_, T> {}

impl<'a, T> ExchangeBuffer<'a, T> {
    pub fn new(values: &'a mut [T]) -> Self {
        Self(NonNull::from(values), PhantomData)
    }

    /// # Safety
    /// Nothing else may use any part of `range` while the result lives.
    #[inline(always)]
    #[expect(clippy::mut_from_ref, reason = "the caller has the range to itself")]
    pub unsafe fn claim(&self, range: Range<usize>) -> &mut [T] {
        assert!(range.start <= range.end && range.end <= self.0.len());
        // SAFETY: the range is inside the slice, which is borrowed for as long as `self` lives.
        unsafe { std::slice::from_raw_parts_mut(self.0.cast::<T>().as_ptr().add(range.start), range.len()) }
    }
}

/// One end's place among the characteristics: the byte at which its lane of the first field lies.
#[derive(Clone, Copy, Default)]
pub struct Address(u32);

impl Address {
    pub fn new<V: Lanes, E: Lanes>(characteristic: usize, lane: usize) -> Self {
        assert!(lane * E::WIDTH < V::WIDTH);
        Self(
            u32::try_from(characteristic * size_of::<Characteristic<V>>() + lane * size_of::<E>())
                .expect("a mesh has fewer ends"),
        )
    }
}

/// The fields of one end's characteristic.
pub struct Fields<'a, E> {
    pub head: &'a mut E,
    pub impedance: &'a mut E,
    pub passed: &'a mut E,
    pub flow: &'a mut E,
    pub velocity: &'a mut E,
    pub total_decrease: &'a mut E,
    pub flow_decrease: &'a mut E,
}

impl<V: Lanes> ExchangeBuffer<'_, Characteristic<V>> {
    /// # Safety
    /// `port` must have been made for `V`, `E` and one of these characteristics, and nothing else may use it while the result lives.
    #[inline(always)]
    pub unsafe fn fields<E: Lanes>(&self, port: Address) -> Fields<'_, E> {
        debug_assert!((port.0 as usize) < self.0.len() * size_of::<Characteristic<V>>());
        // SAFETY: the port lies in the first field of a characteristic, and each field is a row of `E`. No reference to a
        // whole vector is made, as other threads may be using its other lanes.
        let field = |offset: usize| unsafe { self.0.byte_add(port.0 as usize + offset).cast::<E>().as_mut() };
        Fields {
            head: field(offset_of!(Characteristic<V>, head)),
            impedance: field(offset_of!(Characteristic<V>, impedance)),
            passed: field(offset_of!(Characteristic<V>, passed)),
            flow: field(offset_of!(Characteristic<V>, flow)),
            velocity: field(offset_of!(Characteristic<V>, velocity)),
            total_decrease: field(offset_of!(Characteristic<V>, total_decrease)),
            flow_decrease: field(offset_of!(Characteristic<V>, flow_decrease)),
        }
    }
}
