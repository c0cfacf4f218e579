//! What the step of a viscous wall needs of a mesh. [`crate::scheme::viscous`] has the method and its words.

use super::Mesh;
use super::joint::JointKind;
use super::sampler::Sampler;
use super::segment::End;
use super::state::State;
use crate::error::Problem;
use crate::math::signal::Piecewise;
use crate::model::link::LinkKind;
use crate::model::windkessel::Windkessel;
use crate::network::settings::Stop;
use crate::scheme::viscous::{ELASTIC, reach};

/// The stages allow for waves that become so many times as fast within a task: in an artery, and in a vein.
const MARGINS: [f64; 2] = [1.25, 4.0];

/// An end that reflects up to the first is wide open, and from the second on not at all.
const REFLECTIONS: [f64; 2] = [0.5, 0.8];

/// Ends that share one Π. Other ends have none: their joints take the whole pressure for an elastic one.
pub struct ViscousFace<'a> {
    pub ends: &'a [End],
    /// A prescribed flow into it.
    pub inflow: Option<&'a Piecewise>,
}

impl Mesh {
    pub fn is_viscous(&self) -> bool {
        !self.viscous_times.is_empty()
    }

    pub(super) fn sample_viscosity(&mut self, sampler: &Sampler, vessel: usize) -> Result<(), Problem> {
        // A wall that holds still has no viscous pressure.
        if sampler.vessel.viscosity.is_none() || sampler.network.time.stop == Stop::Steady {
            return Ok(());
        }
        for (index, cell) in self.cells_in(self.vessels[vessel].clone()).collect::<Vec<_>>() {
            let position = self.segments[index].position(cell, 0.0, sampler.vessel.length);
            let cells = self.cells();
            let time = sampler.vessel.viscoelastic_time(position);
            if !(0.0..=1.0).contains(&time) {
                return Err(sampler.wrong("", position.x, time, "the wall's viscoelastic time must be from 0 to 1 s"));
            }
            self.viscous_times.set(cell, time as f32, cells);
        }
        Ok(())
    }

    /// Δx/(2τ), which times A/c² is the storage.
    pub fn viscous_length(&self, segment: usize, cell: usize) -> f64 {
        (0.5 * self.segments[segment].dx / f64::from(self.viscous_times.get(cell))).min(ELASTIC)
    }

    /// That of a `cell`, as a function of its area.
    #[inline(always)]
    pub fn storage(&self, segment: usize, cell: usize) -> impl Fn(f64) -> f64 + use<> {
        let (length, tube) = (self.viscous_length(segment, cell), self.mean_tube(segment, cell));
        move |area| length * area / tube.elastic(area).c2
    }

    /// The face that `end` is on.
    pub fn viscous_face(&self, end: End) -> Option<ViscousFace<'_>> {
        let joint = &self.joints[self.segments[end.segment].joints[end.side]];
        let (ends, inflow) = match &joint.kind {
            JointKind::Junction | JointKind::Jump => (&joint.ends[..], None),
            JointKind::Terminal(terminal) => (&joint.ends[..], Some(terminal.boundary.inflow()?)),
            JointKind::Circuit(held) if !held.is_lesion => return None,
            JointKind::Circuit(held) if held.solvable.circuit.shape.links[0].kind == LinkKind::Occluded => {
                (&joint.ends[1 - end.side..][..1], None)
            }
            JointKind::Circuit(_) => (&joint.ends[..], None),
        };
        Some(ViscousFace { ends, inflow })
    }

    /// What a cell's Π has of each of its faces': a half; but in the subsonic scheme all, if one face is wide open.
    pub fn viscous_share(&self, segment: usize, cell: usize) -> f64 {
        0.5 + if self.segments[segment].subsonic { 0.5 * self.openness(segment, cell) } else { 0.0 }
    }

    /// 1 if a `cell` ends at a boundary that holds its pressure, and 0 at one that holds the flow, or at a circuit, which may.
    pub fn openness(&self, segment: usize, cell: usize) -> f64 {
        let of_end = |end: End| {
            let Some(boundary) = self.joints[self.segments[segment].joints[end.side]].boundary() else { return 0.0 };
            let tube = self.end_tube(end);
            let speed = tube.speed(tube.wall.a0);
            let of_outlet = |(outlet, _): (Windkessel, f64)| {
                let few_steps = 4.0 * self.segments[segment].dx / speed;
                let ratio = (outlet.r1 + outlet.r2.min(few_steps / outlet.c)) * tube.wall.a0 / speed;
                (ratio - 1.0) / (ratio + 1.0)
            };
            let reflection = boundary.drainage().map(of_outlet).or(boundary.reflection()).unwrap_or(0.0);
            ((REFLECTIONS[1] - reflection) / (REFLECTIONS[1] - REFLECTIONS[0])).clamp(0.0, 1.0)
        };
        let ends = [0, 1].map(|side| End { segment, side }).into_iter();
        let open = ends.filter(|&end| cell == self.end_cell(end) && self.viscous_face(end).is_none());
        open.map(of_end).reduce(f64::min).unwrap_or(0.0)
    }

    /// Each of them once.
    pub fn viscous_faces(&self) -> impl Iterator<Item = ViscousFace<'_>> {
        let ends = (0..self.segments.len()).flat_map(|segment| [0, 1].map(|side| End { segment, side }));
        ends.filter_map(|end| self.viscous_face(end).filter(|face| face.ends[0] == end))
    }

    /// The fewest stages for steps of `dt` about `state`.
    pub fn viscous_stages(&self, state: &State, dt: f64) -> usize {
        let storages: Vec<f64> =
            self.each_cell().map(|(segment, cell)| self.storage(segment, cell)(state.cells[cell].a)).collect();
        let at_end = |end: End| {
            let sum = |face: &ViscousFace| face.ends.iter().map(|&end| storages[self.end_cell(end)]).sum::<f64>();
            self.viscous_face(end).map_or(0.0, |face| face.ends.len() as f64 / sum(&face))
        };
        let need = |(index, cell): (usize, usize)| {
            let segment = &self.segments[index];
            let coupling = |side: usize| match cell == segment.end_cell(side) {
                true => at_end(End { segment: index, side }),
                false => 2.0 / (storages[cell] + storages[cell + 2 * side - 1]),
            };
            let margin = MARGINS[usize::from(segment.exponents.m > 1.0)];
            margin * dt * state.cells[cell].a / segment.dx * (coupling(0) + coupling(1))
        };
        let most = self.each_cell().map(need).fold(0.0, f64::max);
        (2..).find(|&stages| reach(stages as f64) >= most.min(1e9)).unwrap_or(2)
    }
}
