//! The order of a pass over the blocks. It changes no result, but much of the time of a large mesh.

use crate::mesh::Mesh;

/// A mesh of up to this many cells stays in the second-level cache.
const CACHED_CELLS: usize = 5000;

/// On a larger mesh, each pass starts where the last one ended, among the blocks that are still in the cache.
pub struct BlockOrder<'a, T> {
    rest: &'a mut [T],
    large: bool,
    backward: bool,
}

impl<'a, T> BlockOrder<'a, T> {
    #[inline(always)]
    pub fn new(blocks: &'a mut [T], mesh: &Mesh, backward: &mut bool) -> Self {
        let large = mesh.cells() > CACHED_CELLS;
        *backward ^= large;
        Self { rest: blocks, large, backward: *backward }
    }

    /// A block, and on a large mesh the one to prefetch meanwhile.
    #[inline(always)]
    pub fn next(&mut self) -> Option<(&mut T, Option<&T>)> {
        let block = if self.backward { self.rest.split_off_last_mut() } else { self.rest.split_off_first_mut() }?;
        let next = if self.backward { self.rest.last() } else { self.rest.first() };
        Some((block, next.filter(|_| self.large)))
    }
}
