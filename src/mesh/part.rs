//! The vessels of one scheme, as a mesh of their own.

use super::Mesh;
use super::joint::Joint;
use super::segment::{End, Stretch};

/// A mesh, and where each of its stretches, cells and joints is in the whole.
pub struct Part {
    pub mesh: Mesh,
    pub stretches: Vec<usize>,
    pub cells: Vec<usize>,
    pub joints: Vec<usize>,
}

/// The place of `index` among the rising `indices`, if it is one of them.
pub fn place(indices: &[usize], index: usize) -> Option<usize> {
    indices.binary_search(&index).ok()
}

impl Mesh {
    /// No joint has ends of both schemes, as a scheme takes whole connected parts.
    pub fn part(&self, subsonic: bool) -> Part {
        let taken = |stretch: usize| self.stretches[stretch].subsonic == subsonic;
        let stretches: Vec<usize> = (0..self.stretches.len()).filter(|&stretch| taken(stretch)).collect();
        let cells: Vec<usize> = stretches.iter().flat_map(|&stretch| self.stretches[stretch].cells.clone()).collect();
        let joints: Vec<usize> =
            (0..self.joints.len()).filter(|&joint| taken(self.joints[joint].ends[0].stretch)).collect();
        let moved = |indices: &[usize], index: usize| indices.partition_point(|&other| other < index);
        let stretch = |&index: &usize| {
            let old = &self.stretches[index];
            Stretch {
                cells: moved(&cells, old.cells.start)..moved(&cells, old.cells.end),
                joints: old.joints.map(|joint| moved(&joints, joint)),
                ..old.clone()
            }
        };
        let joint = |&index: &usize| {
            let Joint { ends, kind } = &self.joints[index];
            let ends = ends.iter().map(|&end| End { stretch: moved(&stretches, end.stretch), ..end });
            Joint { ends: ends.collect(), kind: kind.clone() }
        };
        let mut mesh = Self {
            stretches: stretches.iter().map(stretch).collect(),
            vessels: self.vessels.iter().map(|old| moved(&stretches, old.start)..moved(&stretches, old.end)).collect(),
            joints: joints.iter().map(joint).collect(),
            order: self.order.iter().filter_map(|&stretch| place(&stretches, stretch)).collect(),
            faces: Vec::new(),
            sites: Vec::new(),
            curvatures: Vec::new(),
            shapes: Vec::new(),
            pressures: self.pressures.of(&cells),
            falls: self.falls.of(&cells),
            ..*self
        };
        for &index in &stretches {
            let range = self.stretches[index].cells.clone();
            if subsonic {
                mesh.shapes.extend(&self.shapes[range]);
            } else {
                mesh.faces.extend(&self.faces[range.start + index..=range.end + index]);
                mesh.curvatures.extend(&self.curvatures[range.clone()]);
                mesh.sites.extend(range.flat_map(|cell| self.sites(cell)));
            }
        }
        Part { mesh, stretches, cells, joints }
    }
}
