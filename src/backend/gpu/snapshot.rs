//! What the host reads of a batch's buffers.

use std::ops::Range;
use std::sync::Arc;

use super::shared::{Shared, decode, decode_pairs, size};
use super::staging::Mapped;
use crate::backend::Precision;
use crate::math::pair::Pair;

/// The storage buffers, in the order of their bindings.
#[derive(Clone, Copy)]
pub enum Store {
    /// The cells' walls.
    Walls = 0,
    Work = 1,
    /// The subsonic scheme's members, or collocation's cells.
    Places = 2,
    Constants = 3,
    Clocks = 4,
    Joints = 5,
    Ends = 6,
    Rows = 7,
}

/// The bytes that are wanted from the start of each buffer, in their order.
#[derive(Clone, Copy, Default)]
pub struct Sizes([usize; 8]);

impl Sizes {
    pub fn with(mut self, store: Store, bytes: usize) -> Self {
        self.0[store as usize] = bytes;
        self
    }

    pub fn of(&self, store: Store) -> usize {
        self.0[store as usize]
    }

    /// For each buffer, the start of its bytes in a snapshot and their number.
    pub fn parts(&self) -> impl Iterator<Item = [usize; 2]> {
        self.0.into_iter().scan(0, |end, bytes| Some([std::mem::replace(end, *end + bytes.next_multiple_of(8)), bytes]))
    }

    pub fn total(&self) -> usize {
        self.0.iter().map(|bytes| bytes.next_multiple_of(8)).sum()
    }
}

pub struct Snapshot {
    /// Its own are those from the `first` on.
    pub bytes: Arc<Mapped>,
    pub first: usize,
    pub sizes: Sizes,
    pub precision: Precision,
}

impl Snapshot {
    #[inline]
    fn of(&self, store: Store) -> &[u8] {
        let [start, bytes] = self.sizes.parts().nth(store as usize).unwrap_or_default();
        &self.bytes[self.first + start..][..bytes]
    }

    pub fn values<T: Shared>(&self, store: Store) -> Vec<T> {
        decode(self.precision, self.of(store))
    }

    /// Those in this `range` alone.
    pub fn part<T: Shared>(&self, store: Store, range: Range<usize>) -> Vec<T> {
        let size = size::<T>(self.precision);
        decode(self.precision, &self.of(store)[range.start * size..range.end * size])
    }

    /// Fills `pairs` with those of a `store` from the `first` on.
    #[inline]
    pub fn fill(&self, store: Store, first: usize, pairs: &mut [Pair]) {
        let size = size::<Pair>(self.precision);
        decode_pairs(self.precision, &self.of(store)[first * size..][..pairs.len() * size], pairs);
    }
}
