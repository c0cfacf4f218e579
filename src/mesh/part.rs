//! The vessels of one scheme, with its side of the circuits, as a mesh of their own.

use super::Mesh;
use super::circuits::Families;
use super::joint::{Joint, JointKind, number_joints};
use super::segment::{End, Segment};
use super::subcircuits::{Subcircuit, subcircuits};

/// A mesh, and where each of its segments, cells and joints is in the whole.
pub struct Part {
    pub mesh: Mesh,
    pub segments: Vec<usize>,
    pub cells: Vec<usize>,
    /// Each with the piece that it is of that joint, unless it is all of it.
    pub joints: Vec<(usize, Option<Subcircuit>)>,
}

/// The place of `index` among the rising `indices`, if it is one of them.
pub fn place(indices: &[usize], index: usize) -> Option<usize> {
    indices.binary_search(&index).ok()
}

impl Mesh {
    /// The joints that go with one scheme, each with its source. One with no ends goes with the subsonic scheme.
    fn joints_of(&self, subsonic: bool) -> (Vec<Joint>, Vec<(usize, Option<Subcircuit>)>) {
        let mut families = Families::after(self);
        let mut all = Vec::new();
        for (index, joint) in self.joints.iter().enumerate() {
            let Some((whole, sides)) = joint.circuit().and_then(|it| Some((&it.solvable.circuit, it.sides.as_ref()?)))
            else {
                let is_taken = joint.ends.first().is_none_or(|end| self.segments[end.segment].subsonic) == subsonic;
                all.extend(is_taken.then(|| (joint.clone(), (index, None))));
                continue;
            };
            for subcircuit in subcircuits(whole, sides, subsonic) {
                let ends: Box<[End]> = subcircuit.ports.iter().map(|&port| joint.ends[port]).collect();
                let circuit =
                    families.joint(self, subcircuit.circuit.clone(), &ends, usize::MAX).expect("there is no limit");
                all.push((Joint::new(ends, JointKind::Circuit(Box::new(circuit))), (index, Some(subcircuit))));
            }
        }
        all.into_iter().unzip()
    }

    pub fn part(&self, subsonic: bool) -> Part {
        let taken = |segment: usize| self.segments[segment].subsonic == subsonic;
        let segments: Vec<usize> = (0..self.segments.len()).filter(|&segment| taken(segment)).collect();
        let cells: Vec<usize> = segments.iter().flat_map(|&segment| self.segments[segment].cells.clone()).collect();
        let (own_joints, joints) = self.joints_of(subsonic);
        let moved = |indices: &[usize], index: usize| indices.partition_point(|&other| other < index);
        let segment = |&index: &usize| {
            let old = &self.segments[index];
            Segment { cells: moved(&cells, old.cells.start)..moved(&cells, old.cells.end), ..old.clone() }
        };
        let mut mesh = Self {
            segments: segments.iter().map(segment).collect(),
            vessels: self.vessels.iter().map(|old| moved(&segments, old.start)..moved(&segments, old.end)).collect(),
            discretisation: Default::default(),
            joints: own_joints,
            order: self.order.iter().filter_map(|&segment| place(&segments, segment)).collect(),
            faces: Vec::new(),
            sites: Vec::new(),
            curvatures: Vec::new(),
            shapes: Vec::new(),
            pressures: self.pressures.of(&cells),
            falls: self.falls.of(&cells),
            modes: self.modes.clone(),
            mode_shapes: segments.iter().filter_map(|&segment| self.mode_shapes.get(segment).cloned()).collect(),
            viscous_times: self.viscous_times.of(&cells),
            ..*self
        };
        number_joints(&mut mesh.joints);
        for (index, joint) in mesh.joints.iter_mut().enumerate() {
            for end in &mut joint.ends {
                end.segment = moved(&segments, end.segment);
                mesh.segments[end.segment].joints[end.side] = index;
            }
        }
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
        Part { mesh, segments, cells, joints }
    }
}
