//! Compact forms of the cells' values, as memory limits the size of a mesh.

/// A cell's [`Means`] but for gravity and the external pressure, relative to the wall at its segment's ends. So a uniform wall stays exact,
/// and any other loses less than its quadrature does. Every back end sees the same rounded wall.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct PackedMeans {
    pub k: f32,
    pub a0: f32,
    pub inertia: f32,
    pub drag: f32,
    pub throat: f32,
}

/// A value for each cell, which takes no memory while all are zero.
#[derive(Debug, Default)]
pub(super) struct Sparse<T>(Vec<T>);

impl<T: Copy + Default + PartialEq> Sparse<T> {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn get(&self, cell: usize) -> T {
        self.0.get(cell).copied().unwrap_or_default()
    }

    pub fn set(&mut self, cell: usize, value: T, cells: usize) {
        if value != T::default() {
            self.0.resize(cells, T::default());
            self.0[cell] = value;
        }
    }

    pub fn of(&self, cells: &[usize]) -> Self {
        Self(cells.iter().filter_map(|&cell| self.0.get(cell).copied()).collect())
    }
}
