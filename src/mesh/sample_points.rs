//! The cells and end faces that a back end records.

use std::collections::HashMap;

use super::segment::End;
use crate::math::pair::Pair;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SamplePoint {
    Cell(usize),
    /// The state that coupling puts on the face, with the flow along the vessel. In place of the area, the
    /// subsonic scheme records the joint's pressure: the static one where [`super::Mesh::is_static`], else the total.
    Face(End),
}

/// What to record at each sample, in the order of a row.
#[derive(Default)]
pub struct SamplePoints {
    list: Vec<SamplePoint>,
    index: HashMap<SamplePoint, u32>,
}

impl SamplePoints {
    /// The place of `sample_point` in a row.
    pub(super) fn add(&mut self, sample_point: SamplePoint) -> u32 {
        *self.index.entry(sample_point).or_insert_with(|| {
            self.list.push(sample_point);
            self.list.len() as u32 - 1
        })
    }

    /// The list alone, once every station is placed.
    pub fn finish(self) -> Vec<SamplePoint> {
        self.list
    }
}

/// Rows of samples, as a back end has recorded them.
#[derive(Clone, Copy)]
pub struct Rows<'a> {
    /// What each row holds.
    pub points: &'a [SamplePoint],
    pub values: &'a [Pair],
    /// The time of the first row on the run's clock, and the time between two.
    pub start: f64,
    pub spacing: f64,
}

/// Each sample point's place in a row.
pub fn columns(points: &[SamplePoint]) -> HashMap<SamplePoint, u32> {
    points.iter().copied().zip(0..).collect()
}
