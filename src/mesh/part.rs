//! The vessels of one scheme, as a mesh of their own.

use super::Mesh;
use super::joint::{Joint, number_joints};
use super::segment::{End, Segment};

/// A mesh, and where each of its segments, cells, joints and their variables is in the whole.
pub struct Part {
    pub mesh: Mesh,
    pub segments: Vec<usize>,
    pub cells: Vec<usize>,
    pub joints: Vec<usize>,
    pub variables: Vec<usize>,
}

/// The place of `index` among the rising `indices`, if it is one of them.
pub fn place(indices: &[usize], index: usize) -> Option<usize> {
    indices.binary_search(&index).ok()
}

impl Mesh {
    /// No joint has ends of both schemes, as a scheme takes whole connected parts. One with no ends goes with the
    /// subsonic scheme.
    pub fn part(&self, subsonic: bool) -> Part {
        let taken = |segment: usize| self.segments[segment].subsonic == subsonic;
        let segments: Vec<usize> = (0..self.segments.len()).filter(|&segment| taken(segment)).collect();
        let cells: Vec<usize> = segments.iter().flat_map(|&segment| self.segments[segment].cells.clone()).collect();
        let holds = |&joint: &usize| self.joints[joint].ends.first().map_or(subsonic, |end| taken(end.segment));
        let joints: Vec<usize> = (0..self.joints.len()).filter(holds).collect();
        let moved = |indices: &[usize], index: usize| indices.partition_point(|&other| other < index);
        let segment = |&index: &usize| {
            let old = &self.segments[index];
            Segment {
                cells: moved(&cells, old.cells.start)..moved(&cells, old.cells.end),
                joints: old.joints.map(|joint| moved(&joints, joint)),
                ..old.clone()
            }
        };
        let joint = |&index: &usize| {
            let old = &self.joints[index];
            let ends = old.ends.iter().map(|&end| End { segment: moved(&segments, end.segment), ..end });
            Joint::new(ends.collect(), old.kind.clone())
        };
        let mut mesh = Self {
            segments: segments.iter().map(segment).collect(),
            vessels: self.vessels.iter().map(|old| moved(&segments, old.start)..moved(&segments, old.end)).collect(),
            joints: joints.iter().map(joint).collect(),
            order: self.order.iter().filter_map(|&segment| place(&segments, segment)).collect(),
            faces: Vec::new(),
            sites: Vec::new(),
            curvatures: Vec::new(),
            shapes: Vec::new(),
            pressures: self.pressures.of(&cells),
            falls: self.falls.of(&cells),
            gravity_change: self.gravity_change.clone(),
            unit_falls: self.unit_falls.of(&cells),
            viscous_times: self.viscous_times.of(&cells),
            ..*self
        };
        number_joints(&mut mesh.joints);
        let variables = joints.iter().flat_map(|&joint| self.joints[joint].variables()).collect();
        for &index in &segments {
            let range = self.segments[index].cells.clone();
            if subsonic {
                mesh.shapes.extend(&self.shapes[range]);
            } else {
                mesh.faces.extend(&self.faces[range.start + index..=range.end + index]);
                mesh.curvatures.extend(&self.curvatures[range.clone()]);
                mesh.sites.extend(range.flat_map(|cell| self.sites(cell)));
            }
        }
        Part { mesh, segments, cells, joints, variables }
    }
}
