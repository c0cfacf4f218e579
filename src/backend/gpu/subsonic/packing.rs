//! Packs a member for the subsonic scheme's buffers, and fills its live pairs with a state.

use std::ops::Range;

use super::layout::{
    self, Brief, CellProfile, End, EndPlace, Joint, JointPlace, KINDS, Law, MeanWall, Metric, Role, Slot, SlotPlace,
    Stepping,
};
use super::placement::{Link, Placement, Strip, timetable_pairs};
use crate::backend::gpu::heap::Heap;
use crate::backend::gpu::heap::script::{Restart, Spot};
use crate::backend::gpu::layout::{Constants, EndWall, NONE};
use crate::backend::gpu::shared::{put, size};
use crate::backend::joints::subsonic::Kind;
use crate::backend::{Coupling, Member, Precision};
use crate::math::pair::Pair;
use crate::math::signal::NUDGE;
use crate::mesh::sample_points::{SamplePoint, columns, element_points};
use crate::mesh::state::State;
use crate::mesh::{Mesh, segment};
use crate::model::profile::VelocityProfile;
use crate::model::wall::Exponents;
use crate::scheme::subsonic::cell::Cell;
use crate::system::map_in_parallel;

/// A count in each buffer: where a member begins, or how much it takes.
#[derive(Clone, Copy, Default)]
pub struct Extent {
    pub slots: usize,
    pub constants: usize,
    pub joints: usize,
    pub ends: usize,
    pub pairs: usize,
    pub heap: usize,
}

impl Extent {
    fn counts(self) -> [usize; 6] {
        [self.slots, self.constants, self.joints, self.ends, self.pairs, self.heap]
    }

    pub fn plus(self, other: Self) -> Self {
        let [slots, constants, joints, ends, pairs, heap] =
            std::array::from_fn(|k| self.counts()[k] + other.counts()[k]);
        Self { slots, constants, joints, ends, pairs, heap }
    }

    pub fn holds(self, other: Self) -> bool {
        self.counts().into_iter().zip(other.counts()).all(|(own, other)| own >= other)
    }
}

/// All of one member that does not change.
pub struct Packing {
    /// Already in the precision, as it is the largest.
    pub slots: Vec<u8>,
    pub constants: Constants,
    pub heap: Heap,
    pub joints: Vec<Joint>,
    pub ends: Vec<End>,
    /// Without its task.
    pub member: layout::Member,
}

impl Packing {
    /// For the buffers from `first` on. With `coupling` on the host, the device keeps the cuts alone. Without a `precision` it
    /// has no slots.
    pub fn new(
        member: &Member,
        placement: &Placement,
        first: Extent,
        precision: Option<Precision>,
        coupling: Coupling,
    ) -> Self {
        let (slots, joints, ends, packed) = Default::default();
        let constants = Constants::starting_at(first.constants);
        let mut packing = Self { slots, constants, heap: Heap::starting_at(first.heap), joints, ends, member: packed };
        packing.add(member, placement, first, precision, coupling);
        packing
    }

    /// What a `member` takes of the buffers.
    pub fn extent(member: &Member, placement: &Placement, coupling: Coupling) -> Extent {
        let Self { constants, heap, joints, ends, .. } =
            Self::new(member, placement, Extent::default(), None, coupling);
        let Placement { slots, pairs, .. } = *placement;
        Extent {
            slots,
            constants: constants.quads.len(),
            joints: joints.len(),
            ends: ends.len(),
            pairs,
            heap: heap.pairs,
        }
    }

    fn add(
        &mut self,
        member: &Member,
        placement: &Placement,
        first: Extent,
        precision: Option<Precision>,
        coupling: Coupling,
    ) {
        let mesh = &*member.mesh;
        let slots = if mesh.is_viscous() { placement.slots_of_cells() } else { Vec::new() };
        let brief = Brief {
            walls: self.heap.add_member(&mut self.constants, member, |cell| slots[cell]),
            cells: mesh.cells() as u32,
            cfl: mesh.subsonic_cfl,
            nudge: NUDGE * member.usual_step(),
            period: mesh.period,
            modes: self.constants.add_modes(&mesh.modes),
            mode_count: mesh.modes.len() as u32,
            first_slot: first.slots as u32,
            first_joint: first.joints as u32,
            first_end: first.ends as u32,
            first_pair: first.pairs as u32,
            pairs: placement.pairs as u32,
            timetable: placement.slots as u32,
            top: member.top_level().into(),
            ..Brief::default()
        };
        let columns = columns(&member.sample_points);
        let column = |point: SamplePoint| columns.get(&point).copied().unwrap_or(NONE);

        self.slots = vec![0; placement.slots * precision.map_or(0, size::<Slot>)];
        let is_needed = precision.is_some() || !mesh.modes.is_empty();
        for strips in placement.strips.chunk_by(|a, b| a.segment == b.segment).filter(|_| is_needed) {
            let level = member.levels[strips[0].segment];
            let cells = &mesh.segments[strips[0].segment].cells;
            let mut slots: Vec<Slot> = slots_of(mesh, strips[0].segment).collect();
            if !mesh.modes.is_empty() {
                for (slot, work) in slots.iter_mut().zip(mesh.work_terms(strips[0].segment)) {
                    slot.centre_work = self.constants.add_terms(&work);
                }
                slots[cells.len() - 1].end_work = self.constants.add_terms(&mesh.work_terms_along(strips[0].segment));
            }
            let Some(precision) = precision else { continue };
            for strip in strips {
                let first = (strip.cells.start.max(cells.start + 1)) - 1;
                let last = strip.cells.end.min(cells.end - 1);
                for cell in first..=last {
                    let mut slot = slots[cell - cells.start];
                    slot.place = place_of(strip, cells, cell, level, column(SamplePoint::Cell(cell)));
                    slot.law.mach_limit *= f64::from(strip.cells.contains(&cell));
                    put(precision, &mut self.slots, strip.slot + cell - strip.cells.start, slot);
                }
            }
        }

        let kept = |link: &&(u8, Link)| coupling == Coupling::Device || matches!(link.1, Link::Cut(_));
        for &(level, link) in placement.links.iter().filter(kept) {
            let first_end = self.ends.len();
            let mut joint = Joint::default();
            let kind = match link {
                Link::Cut(before) => {
                    self.ends
                        .extend([1, 0].map(|side| end_of(member, &placement.strips[before + 1 - side], side, NONE)));
                    0
                }
                Link::Joint(kind, index) => {
                    let end = |&end: &segment::End| End {
                        flow_integral: self.heap.flow_integral(end),
                        outside: self.constants.add_terms(&mesh.outside_end(end)),
                        ..end_of(member, placement.piece_at(end), end.side, column(SamplePoint::Face(end)))
                    };
                    self.ends.extend(mesh.joints[index].ends.iter().map(end));
                    let points = element_points(&mesh.joints, index, &columns);
                    let circuit = self.heap.add_joint(&mut self.constants, member, index, &points);
                    joint.terminal = self.constants.terminal(&mesh.joints[index], circuit);
                    joint.state = placement.states[index] as u32;
                    match kind {
                        Kind::Junction { static_pressure, .. } => 1 + usize::from(static_pressure),
                        Kind::Terminal => 3,
                        Kind::Reflection => 4,
                        Kind::Outer => 5,
                        Kind::Circuit(_) => 6,
                    }
                }
            };
            let ends = &self.ends[first_end..];
            joint.place = JointPlace {
                kind: KINDS[kind].1 as u32,
                timing: 2 * u32::from(level) + u32::from(ends.iter().any(|end| end.place.column != NONE)),
                first_end: first_end as u32,
                degree: ends.len() as u32,
            };
            self.joints.push(joint);
        }
        let stepping = std::array::from_fn(|level| {
            let [slots, links] = placement.stepping(&member.levels, level as u8);
            Stepping { slots: slots as u32, joints: placement.links[..links].iter().filter(kept).count() as u32 }
        });
        self.member = layout::Member { brief, stepping };
    }
}

/// The cells of the segment with the number `index`, but for their places.
fn slots_of(mesh: &Mesh, index: usize) -> impl Iterator<Item = Slot> {
    let segment = &mesh.segments[index];
    let Exponents { m, n } = segment.exponents;
    mesh.subsonic_cells(index).map(move |(_, cell, wall)| {
        let Cell { k, a0, pe, resistance, impedance, per_volume, per_impulse } = wall;
        let side = (0..2).find(|&side| segment.end_cell(side) == cell);
        let slope_share = side.map_or(1.0, |side| mesh.slope_share(segment::End { segment: index, side }));
        let last = cell == segment.end_cell(1);
        let work = if last { mesh.work_along(index) } else { 0.0 };
        let VelocityProfile { excess, linear, quadratic } = mesh.cell_profile(index, cell);
        Slot {
            profile: CellProfile { excess, linear, quadratic, spare: 0.0 },
            wall: MeanWall { k, a0, pe, resistance },
            metric: Metric { impedance, per_volume, per_impulse, work },
            // A lone cell has no slope.
            law: Law {
                m,
                n,
                mach_limit: mesh.mach_limit(index, cell),
                slope_share: slope_share * f64::from(segment.cells.len() > 1),
            },
            ..Slot::default()
        }
    })
}

/// The place of `cell`, which is one of the segment's `cells`, and in `strip` or a ghost beside it.
fn place_of(strip: &Strip, cells: &Range<usize>, cell: usize, level: u8, column: u32) -> SlotPlace {
    let reach = if strip.cells.contains(&cell) { (cells.len() - 1).min(2) } else { 0 };
    let first = cell.saturating_sub(reach.min(1)).clamp(cells.start, cells.end - 1 - reach);
    let role = Role { cell: cell as u32, level: level.into(), back: (cell - first) as u32, reach: reach as u32 };
    let [left_end, right_end] = [(0, strip.cells.start), (1, strip.cells.end - 1)].map(|(side, outermost)| {
        if cell == outermost { 2 * strip.records[side] as u32 + u32::from(strip.is_static[side]) } else { NONE }
    });
    SlotPlace { role: role.packed(), left_end, right_end, column }
}

/// The end of `strip` at `side`. A cut's has no use for the wall.
pub fn end_of(member: &Member, strip: &Strip, side: usize, column: u32) -> End {
    let mesh = &*member.mesh;
    let cell = strip.cells.start + side * (strip.cells.len() - 1);
    let segment = &mesh.segments[strip.segment];
    let level = member.levels[strip.segment].into();
    End {
        wall: EndWall::of(mesh, segment::End { segment: strip.segment, side }),
        exponents: segment.exponents,
        place: EndPlace { record: strip.records[side] as u32, state: strip.end_state(side) as u32, level, column },
        per_volume: Cell::new(&mesh.means(strip.segment, cell), segment.exponents, segment.dx, 0.0).per_volume,
        half_momentum: 0.5 * segment.profile.momentum(),
        flow_integral: NONE,
        outside: Default::default(),
    }
}

/// A thread takes about so many live pairs at a time. It is whole rows of any width.
pub const PART: usize = 1 << 15;

/// Those of a member's live pairs in this `part`, which begins a row, at the start of a task from `state`.
pub fn load(mesh: &Mesh, placement: &Placement, state: &State, part: Range<usize>) -> Vec<Pair> {
    let mut live = vec![Pair::default(); part.len()];
    let [first, last] = [part.start, part.end].map(|slot| placement.strips.partition_point(|strip| strip.slot < slot));
    for strip in &placement.strips[first..last] {
        let whole = &mesh.segments[strip.segment].cells;
        // With its ghosts.
        for cell in strip.cells.start.max(whole.start + 1) - 1..whole.end.min(strip.cells.end + 1) {
            let a0 = mesh.means(strip.segment, cell).wall.a0;
            let Pair { a, q } = state.cells[cell];
            live[strip.slot + cell - strip.cells.start - part.start] = Pair { a: (a - a0) / a0, q: q / a };
        }
    }
    let [first, last] = [part.start, part.end].map(|pair| placement.states.partition_point(|&state| state + 1 < pair));
    for (joint, &pair) in mesh.joints.iter().zip(&placement.states).take(last).skip(first) {
        if joint.outlet().is_some() {
            live[pair + 1 - part.start].a = state.joints[joint.variables().start];
        }
    }
    live
}

/// Moves `state` on to a member's live pairs, and returns the volume that has left through each joint. `live` fills a slice with
/// those from some pair on.
pub fn unload(
    mesh: &Mesh,
    placement: &Placement,
    live: &(impl Fn(usize, &mut [Pair]) + Sync),
    state: &mut State,
    threads: usize,
) -> Vec<f64> {
    let one = |index: usize| {
        let mut pair = [Pair::default()];
        live(index, &mut pair);
        pair[0]
    };
    let mut rest = &mut state.cells[..];
    let mut parts = Vec::new();
    let mut next = 0;
    for segments in mesh.segments.chunk_by(|a, b| a.cells.start / PART == b.cells.start / PART) {
        let cells = segments[0].cells.start..segments[segments.len() - 1].cells.end;
        parts.extend(rest.split_off_mut(..cells.len()).map(|own| (next..next + segments.len(), cells.start, own)));
        next += segments.len();
    }
    map_in_parallel(parts, threads, |(segments, first, cells)| {
        for strip in segments.flat_map(|segment| placement.strips_of(segment)) {
            let own = &mut cells[strip.cells.start - first..strip.cells.end - first];
            live(strip.slot, own);
            let inbox = if own.len() == 1 { one(strip.end_state(1)) } else { Pair::default() };
            for (cell, pair) in strip.cells.clone().zip(own) {
                let a0 = mesh.means(strip.segment, cell).wall.a0;
                let a = a0 + a0 * (pair.a + inbox.a);
                *pair = Pair { a, q: a * (pair.q + inbox.q) };
            }
        }
    });
    let outflow = |(joint, &first): (&crate::mesh::joint::Joint, &usize)| {
        if joint.outlet().is_some() {
            state.joints[joint.variables().start] += one(first + 1).q;
        }
        if joint.ends.len() == 1 { one(first).a } else { 0.0 }
    };
    mesh.joints.iter().zip(&placement.states).map(outflow).collect()
}

/// What does on the device, to a lone member's live pairs, what [`unload`] and then [`load`] would.
pub fn restarts(member: &Member, placement: &Placement) -> Vec<Restart> {
    let spot = |pair: usize, half: usize| Spot { is_live: true, pair, half };
    let timetable = (placement.slots..).take(timetable_pairs(member));
    let mut restarts = Vec::from_iter(timetable.flat_map(|pair| [0, 1].map(|half| Restart::Clear(spot(pair, half)))));
    for (joint, &first) in member.mesh.joints.iter().zip(&placement.states) {
        restarts.extend((joint.ends.len() == 1).then(|| Restart::Clear(spot(first, 0))));
        restarts.extend(joint.outlet().map(|_| Restart::Fold(spot(first + 1, 0), spot(first + 1, 1))));
    }
    restarts
}
