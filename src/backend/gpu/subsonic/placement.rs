//! Where a member's cells and joints stand in the subsonic scheme's kernels.
//!
//! Cells take *slots*, in rows as wide as a workgroup and in the order of their levels, so those that begin a step are
//! always the first. A row holds whole segments where it can. Otherwise a segment is *cut* into pieces, which a joint
//! joins like a junction of two; beyond the cut each piece has a *ghost*, a copy of the other's cell, for its slope.
//!
//! All that changes is in the member's *live pairs*: each slot's strain and velocity; the timetable; a record for
//! each end of a piece; and each terminal's state.

use std::collections::BTreeSet;
use std::ops::Range;

use crate::backend::Member;
use crate::backend::joints::subsonic::Kind;
use crate::mesh::segment::End;

/// The rest of a row stays empty rather than take a cut, if it has fewer slots than this.
const LEAST_ROOM: usize = 8;

/// A run of a segment's cells in one row.
pub struct Strip {
    pub segment: usize,
    pub cells: Range<usize>,
    /// That of the first cell.
    pub slot: usize,
    /// For each side, the first live pair of the end's record.
    pub records: [usize; 2],
    /// Those records also hold what a static pressure needs.
    pub is_static: [bool; 2],
}

impl Strip {
    pub fn end_slot(&self, side: usize) -> usize {
        self.slot + side * (self.cells.len() - 1)
    }

    /// The live pair to which the joint at `side` adds its flow. A lone cell has two joints, which may run side by
    /// side, so the second adds to an inbox before its record.
    pub fn end_state(&self, side: usize) -> usize {
        if self.cells.len() == 1 && side == 1 { self.records[1] - 1 } else { self.end_slot(side) }
    }
}

/// A joint of the mesh, or a cut.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Link {
    /// After the piece with this number.
    Cut(usize),
    Joint(Kind, usize),
}

pub struct Placement {
    /// In the order of their slots. Those of a segment follow each other.
    pub strips: Vec<Strip>,
    /// For each segment, its first piece and its last.
    outermost: Vec<[usize; 2]>,
    /// Each with its level, in the order of their levels and then of their kinds, as neighbouring lanes run in step.
    pub links: Vec<(u8, Link)>,
    /// In whole rows. The timetable follows them.
    pub slots: usize,
    /// For each joint of the mesh that is a terminal, the first pair of its state.
    pub states: Vec<usize>,
    pub pairs: usize,
}

/// The timetable's pairs for each step.
pub fn pairs_of_a_step(member: &Member) -> usize {
    2 + member.mesh.modes.len().div_ceil(2)
}

/// For all steps within one of the clock.
pub fn timetable_pairs(member: &Member) -> usize {
    pairs_of_a_step(member) * ((2 << member.top_level()) - 1)
}

/// A bound on a placement's slots. Every row but the last loses no more than the rest that stays empty, or than a cut takes.
pub fn most_slots(member: &Member, width: usize) -> usize {
    (member.mesh.cells().div_ceil(width - (LEAST_ROOM - 1)) + 1) * width
}

impl Placement {
    pub fn new(member: &Member, width: usize) -> Self {
        let mesh = &*member.mesh;
        let levels = &member.levels;
        let mut placement = Self {
            strips: Vec::with_capacity(levels.len()),
            outermost: vec![[0; 2]; levels.len()],
            links: Vec::with_capacity(mesh.joints.len()),
            slots: 0,
            states: Vec::with_capacity(mesh.joints.len()),
            pairs: 0,
        };
        for level in 0..=member.top_level() {
            let own = (0..levels.len()).filter(|&segment| levels[segment] == level);
            let mut waiting: BTreeSet<_> = own.map(|segment| (mesh.segments[segment].cells.len(), segment)).collect();
            while let Some(&longest) = waiting.last() {
                let room = width - placement.slots % width;
                let fitting = waiting.range(..=(room, usize::MAX)).next_back().copied();
                match fitting.or((room >= LEAST_ROOM).then_some(longest)) {
                    Some(next @ (_, segment)) => {
                        waiting.remove(&next);
                        placement.add(segment, mesh.segments[segment].cells.clone(), level, width);
                    }
                    None => placement.slots += room,
                }
            }
        }
        placement.slots = placement.slots.next_multiple_of(width);
        placement.pairs = placement.slots + timetable_pairs(member);
        for (index, joint) in mesh.joints.iter().enumerate() {
            placement.links.push((member.level_of(joint), Link::Joint(Kind::of(mesh, index), index)));
            placement.states.push(placement.pairs);
            placement.pairs += usize::from(joint.ends.len() == 1) + usize::from(joint.outlet().is_some());
            for &end in &joint.ends {
                placement.strips[placement.outermost[end.segment][end.side]].is_static[end.side] = mesh.is_static(end);
            }
        }
        placement.links.sort_unstable();
        for strip in &mut placement.strips {
            for side in 0..2 {
                strip.records[side] = placement.pairs + usize::from(strip.cells.len() == 1 && side == 1);
                placement.pairs = strip.records[side] + if strip.is_static[side] { 4 } else { 2 };
            }
        }
        placement
    }

    /// Each piece of a cut segment has two cells or more, so that no cell has both a cut and another joint.
    fn add(&mut self, segment: usize, cells: Range<usize>, level: u8, width: usize) {
        let first = self.strips.len();
        let mut start = cells.start;
        while start < cells.end {
            let ghost = usize::from(start > cells.start);
            let room = width - self.slots % width;
            let left = cells.end - start;
            let taken = if ghost + left <= room { left } else { (room - ghost - 1).min(left - 2) };
            if taken < left {
                self.links.push((level, Link::Cut(self.strips.len())));
            }
            let cells = start..start + taken;
            let slot = self.slots + ghost;
            self.strips.push(Strip { segment, cells, slot, records: [0; 2], is_static: [false; 2] });
            self.slots += if taken < left { room } else { ghost + taken };
            start += taken;
        }
        self.outermost[segment] = [first, self.strips.len() - 1];
    }

    /// The pieces of a `segment`.
    pub fn strips_of(&self, segment: usize) -> &[Strip] {
        &self.strips[self.outermost[segment][0]..=self.outermost[segment][1]]
    }

    /// The piece at a segment's `end`.
    pub fn piece_at(&self, end: End) -> &Strip {
        &self.strips[self.outermost[end.segment][end.side]]
    }

    /// Each cell's slot, and that of its ghost or its own again.
    pub fn slots_of_cells(&self) -> Vec<[usize; 2]> {
        let mut slots = vec![[0; 2]; self.strips.iter().map(|strip| strip.cells.len()).sum()];
        for strip in &self.strips {
            strip.cells.clone().zip(strip.slot..).for_each(|(cell, slot)| slots[cell] = [slot; 2]);
        }
        for pair in self.strips.windows(2).filter(|pair| pair[0].segment == pair[1].segment) {
            slots[pair[1].cells.start - 1][1] = pair[1].slot - 1;
            slots[pair[1].cells.start][1] = pair[0].end_slot(1) + 1;
        }
        slots
    }

    /// The slots, and the links, that begin a step when `level` is the coarsest to.
    pub fn stepping(&self, levels: &[u8], level: u8) -> [usize; 2] {
        let strips = self.strips.partition_point(|strip| levels[strip.segment] <= level);
        let slots = self.strips[..strips].last().map_or(0, |strip| strip.slot + strip.cells.len());
        [slots, self.links.partition_point(|link| link.0 <= level)]
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::backend::gpu::limits::{Abilities, WIDTHS};
    use crate::backend::gpu::variant::Variant;
    use crate::backend::{Coupling, Precision};
    use crate::case::Case;
    use crate::simulation::plan::Plan;

    fn adan86(cell_size: f64) -> Member {
        let mut case = Case::load("adan86").unwrap();
        case.set("solver.cell_size", &cell_size.to_string()).unwrap();
        let (plan, state) = Plan::new(case, false).unwrap();
        Member { levels: plan.levels(&state, false).unwrap(), ..plan.member }
    }

    #[test]
    fn every_cell_and_ghost_has_a_slot_of_its_own_in_one_row_with_its_piece() {
        let mut random = fastrand::Rng::with_seed(7);
        for _ in 0..12 {
            let mut member = adan86(0.001 * 50f64.powf(random.f64()));
            let width = WIDTHS[random.usize(..WIDTHS.len())];
            member.levels = Arc::new(member.levels.iter().map(|_| random.u8(..4)).collect());
            let placement = Placement::new(&member, width);
            assert!(placement.slots <= most_slots(&member, width));
            let mut next = 0;
            let mut cells = Vec::new();
            for strip in &placement.strips {
                let whole = &member.mesh.segments[strip.segment].cells;
                let first = strip.slot - usize::from(strip.cells.start > whole.start);
                let last = strip.end_slot(1) + usize::from(strip.cells.end < whole.end);
                assert!(first >= next && first / width == last / width && strip.cells.len() >= whole.len().min(2));
                let stepping = |level: u8| strip.slot < placement.stepping(&member.levels, level)[0];
                assert!((0..4).all(|level| stepping(level) == (member.levels[strip.segment] <= level)));
                next = last + 1;
                cells.extend(strip.cells.clone());
            }
            cells.sort_unstable();
            assert!(next <= placement.slots && cells.into_iter().eq(0..member.mesh.cells()));
        }
    }

    #[test]
    fn adan86_is_resident_within_the_default_limits_of_webgpu() {
        let least =
            Abilities { software: false, coherent: false, workgroup_bytes: 16_384, most_width: 256, width: None };
        let variant = |precision| Variant::of(&adan86(0.01), precision, Coupling::Device, &least);
        assert!(variant(Precision::F32).resident && !variant(Precision::F64).resident);
    }
}
