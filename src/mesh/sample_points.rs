//! The cells and end faces that a back end records.

use std::collections::HashMap;

use super::segment::End;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Tap {
    Cell(usize),
    /// The state that coupling puts on the face, with the flow along the vessel. In place of the area, the
    /// subsonic scheme records the joint's pressure: the static one where [`super::Mesh::is_static`], else the total.
    Face(End),
}

/// What to record at each sample, in the order of a row.
#[derive(Default)]
pub struct Taps {
    list: Vec<Tap>,
    index: HashMap<Tap, u32>,
}

impl Taps {
    /// The place of `tap` in a row.
    pub(super) fn add(&mut self, tap: Tap) -> u32 {
        *self.index.entry(tap).or_insert_with(|| {
            self.list.push(tap);
            self.list.len() as u32 - 1
        })
    }

    /// The list alone, once every station is placed.
    pub fn finish(self) -> Vec<Tap> {
        self.list
    }
}
