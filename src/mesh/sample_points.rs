//! The cells, end faces and elements of circuits that a back end records.

use std::collections::HashMap;

use super::joint::Joint;
use super::segment::End;
use crate::math::pair::Pair;
use crate::model::circuit::Shape;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SamplePoint {
    Cell(usize),
    /// The state that coupling puts on the face, with the flow along the vessel. In place of the area, the
    /// subsonic scheme records the joint's pressure: the static one where [`super::Mesh::is_static`], else the total.
    Face(End),
    /// The variables of a circuit's node or link.
    Element {
        joint: usize,
        element: usize,
    },
}

/// Where an element of a circuit is recorded.
#[derive(Clone, Copy)]
pub struct ElementPoint {
    pub element: usize,
    pub column: u32,
    /// Turns a port's flow into one along its vessel.
    pub sign: f64,
}

/// Those of the nodes and links of `joint` among `joints`, if it is a circuit.
pub fn own_points(joints: &[Joint], joint: usize, columns: &HashMap<SamplePoint, u32>) -> Vec<ElementPoint> {
    let point = |element| {
        Some(ElementPoint { element, column: *columns.get(&SamplePoint::Element { joint, element })?, sign: 1.0 })
    };
    (0..joints[joint].shape().map_or(0, Shape::first_port)).filter_map(point).collect()
}

/// The same, and its ports for their faces.
pub fn element_points(joints: &[Joint], joint: usize, columns: &HashMap<SamplePoint, u32>) -> Vec<ElementPoint> {
    let ports = joints[joint].shape().into_iter().flat_map(|shape| joints[joint].ends.iter().zip(shape.first_port()..));
    let point = |(&end, element): (&End, usize)| {
        Some(ElementPoint { element, column: *columns.get(&SamplePoint::Face(end))?, sign: end.sign() })
    };
    own_points(joints, joint, columns).into_iter().chain(ports.filter_map(point)).collect()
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

    /// Adds the nodes and links of the circuit `joint`. Returns the place of the first; the others follow.
    pub fn circuit(&mut self, joint: usize, shape: &Shape) -> usize {
        let first = self.list.len();
        self.list.extend((0..shape.first_port()).map(|element| SamplePoint::Element { joint, element }));
        first
    }

    pub(super) fn so_far(&self) -> &[SamplePoint] {
        &self.list
    }

    /// How many there are so far.
    pub fn count(&self) -> usize {
        self.list.len()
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
    /// One in so many of the rows in `values` counts.
    pub stride: usize,
}

impl<'a> Rows<'a> {
    pub fn each(self) -> impl ExactSizeIterator<Item = &'a [Pair]> {
        self.values.chunks_exact(self.points.len().max(1)).step_by(self.stride)
    }

    /// What the sample point in that place of a row has recorded.
    pub fn column(self, column: usize) -> impl Iterator<Item = Pair> {
        self.values.iter().skip(column).step_by(self.points.len() * self.stride).copied()
    }
}

/// Each sample point's place in a row.
pub fn columns(points: &[SamplePoint]) -> HashMap<SamplePoint, u32> {
    points.iter().copied().zip(0..).collect()
}
