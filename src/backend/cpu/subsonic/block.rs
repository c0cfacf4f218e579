//! Whole segments of one level and one tube law, end to end, and what they hold between steps.

use bytemuck::{cast_slice, cast_slice_mut};

use super::exchange::Address;
use crate::backend::Member;
use crate::backend::cpu::viscous::ViscousCells;
use crate::math::lanes::Lanes;
use crate::math::pair::Pair;
use crate::mesh::Mesh;
use crate::mesh::segment::End;
use crate::mesh::state::State;
use crate::model::elasticity::Elasticity;
use crate::model::forcing::TermRows;
use crate::model::profile::VelocityProfile;
use crate::model::wall::{BURST, COLLAPSED};
use crate::scheme::fault::{Cause, invalid};
use crate::scheme::subsonic::cell::{Cell, is_subsonic};

/// A segment's side.
#[derive(Clone, Copy)]
pub struct Side<E> {
    /// The end cell's place in the block.
    pub slot: u32,
    pub port: Address,
    /// What a unit of outflow over the step under way takes from the end cell's strain, per second, and adds to
    /// its velocity.
    pub per_volume: E,
    pub gain: E,
    /// The share of its neighbour's slopes that the end cell takes.
    pub slope_share: E,
}

/// A segment's end that fills in its whole characteristic, with the flow, the velocity and their decreases: for a joint that
/// takes shorter steps, needs the static pressure, is a circuit, or is sampled.
#[derive(Clone, Copy)]
pub struct Detail<E> {
    pub slot: u32,
    pub port: Address,
    /// Turns a flow along the segment into an outward one.
    pub sign: E,
}

/// A cell that is a sample point.
pub struct CellPoint<E> {
    pub column: u32,
    pub slot: u32,
    pub a0: E,
    /// Its area and its flow, the last two times that they were needed.
    pub states: [Pair<E>; 2],
}

/// What a block needs if modes act on it: each value at the start of the run, and the terms that add to it.
struct Forced<V, E> {
    /// The cells' `pe`.
    pressures: Box<[V]>,
    pressure_terms: TermRows<V>,
    /// The work along each segment.
    works: Box<[E]>,
    work_terms: TermRows<E>,
}

/// `V` is a vector. `E` is one cell of every member: a lane of `V` if there is one member, else all of `V`.
pub struct Block<V, E> {
    pub level: u8,
    pub law: Elasticity,
    pub segments: Box<[u32]>,
    pub walls: Box<[Cell<V>]>,
    /// Empty if all its vessels are plain.
    pub profiles: Box<[VelocityProfile<V>]>,
    /// The least among the lanes of each vector. Only [`Self::fault`] knows each cell's own.
    mach_limits: Box<[f32]>,
    pub strain: Box<[V]>,
    pub velocity: Box<[V]>,
    /// Of each segment. The first `short` have one or two cells.
    pub sides: Box<[[Side<E>; 2]]>,
    pub short: usize,
    /// Gravity's work along each segment.
    pub works: Box<[E]>,
    forced: Option<Box<Forced<V, E>>>,
    /// The cells' `pe` without a viscous wall's pressure; empty if no wall has one.
    elastic_pressures: Box<[V]>,
    /// The volume that has entered each segment through its first face, if the task counts that.
    pub volumes: Box<[E]>,
    /// The first `always` are needed in every step, and the others in a step with a sample.
    pub details: Box<[Detail<E>]>,
    pub always: usize,
    /// In the order of their columns.
    pub sample_points: Box<[CellPoint<E>]>,
    /// The step whose flows at the ends have yet to be taken in.
    pub pending: Option<E>,
}

/// The greatest rates, and where a cell may not be valid.
pub struct Check<V: Lanes> {
    pub rate: V,
    pub invalid: V::Mask,
}

#[inline(always)]
fn area_and_flow(a0: f64, strain: f64, velocity: f64) -> Pair {
    let a = a0 + a0 * strain;
    Pair { a, q: a * velocity }
}

impl<V: Lanes, E: Lanes> Block<V, E> {
    /// The cells in a vector.
    pub const CELLS: usize = V::WIDTH / E::WIDTH;

    /// A block without details or sample points, of `segments` with the short ones first. Lanes beyond `members` repeat the first.
    pub fn new(members: &[Member], segments: &[usize], ports: &[[Address; 2]]) -> Self {
        let mesh = &members[0].mesh;
        let zero = V::zeroed();
        let vectors =
            segments.iter().map(|&segment| mesh.segments[segment].cells.len()).sum::<usize>().div_ceil(Self::CELLS);
        // Lanes past the last cell stay at rest, as nothing moves them.
        let one = V::from_fn(|_| 1.0);
        let idle =
            Cell { k: one, a0: one, pe: zero, resistance: zero, impedance: one, per_volume: zero, per_impulse: zero };
        let mut walls = vec![idle; vectors];
        let mut mach_limits = vec![1f32; vectors];
        let mesh_of = |member: usize| &*members.get(member).unwrap_or(&members[0]).mesh;
        let mut sides = Vec::with_capacity(segments.len());
        let mut first = 0;
        for &segment in segments {
            for member in 0..E::WIDTH {
                for (slot, (_, cell, from)) in (first..).zip(mesh_of(member).subsonic_cells(segment)) {
                    let vector = slot / Self::CELLS;
                    let lane = slot * E::WIDTH + member;
                    let to = &mut walls[vector];
                    to.k.set_lane(lane, from.k);
                    to.a0.set_lane(lane, from.a0);
                    to.pe.set_lane(lane, from.pe);
                    to.resistance.set_lane(lane, from.resistance);
                    to.impedance.set_lane(lane, from.impedance);
                    to.per_volume.set_lane(lane, from.per_volume);
                    to.per_impulse.set_lane(lane, from.per_impulse);
                    let limit = mesh_of(member).mach_limit(segment, cell) as f32;
                    mach_limits[vector] = mach_limits[vector].min(limit.next_down());
                }
            }
            let side = |side: usize, slot: usize| Side {
                slot: slot as u32,
                port: ports[segment][side],
                per_volume: E::from_fn(|member| walls[slot / Self::CELLS].per_volume.lane(slot * E::WIDTH + member)),
                gain: E::zeroed(),
                slope_share: E::from_fn(|member| mesh_of(member).slope_share(End { segment, side })),
            };
            let next = first + mesh.segments[segment].cells.len();
            sides.push([side(0, first), side(1, next - 1)]);
            first = next;
        }
        let mut block = Self {
            forced: None,
            profiles: Self::profiles(mesh_of, segments, vectors),
            elastic_pressures: walls.iter().filter(|_| mesh.is_viscous()).map(|wall| wall.pe).collect(),
            volumes: vec![E::zeroed(); segments.len()].into(),
            level: members[0].levels[segments[0]],
            law: Elasticity::new(mesh.segments[segments[0]].exponents),
            segments: segments.iter().map(|&segment| segment as u32).collect(),
            walls: walls.into(),
            mach_limits: mach_limits.into(),
            strain: vec![zero; vectors].into(),
            velocity: vec![zero; vectors].into(),
            sides: sides.into(),
            works: segments.iter().map(|&segment| E::from_fn(|member| mesh_of(member).work_along(segment))).collect(),
            short: segments
                .iter()
                .rposition(|&segment| mesh.segments[segment].cells.len() < 3)
                .map_or(0, |last| last + 1),
            details: Box::default(),
            always: 0,
            sample_points: Box::default(),
            pending: None,
        };
        let forced = (!mesh.modes.is_empty()).then(|| Box::new(block.forced(&mesh_of)));
        block.forced = forced.filter(|forced| !forced.pressure_terms.is_empty());
        block
    }

    fn profiles<'a>(
        mesh_of: impl Fn(usize) -> &'a Mesh,
        segments: &[usize],
        vectors: usize,
    ) -> Box<[VelocityProfile<V>]> {
        let is_plain = |member: usize| segments.iter().all(|&it| mesh_of(member).segments[it].profile.is_plain());
        if (0..E::WIDTH).all(is_plain) {
            return Box::default();
        }
        let mut lanes = vec![VelocityProfile::default(); vectors * V::WIDTH];
        for member in 0..E::WIDTH {
            for (slot, (segment, cell)) in mesh_of(member).cells_in(segments.iter().copied()).enumerate() {
                lanes[slot * E::WIDTH + member] = mesh_of(member).cell_profile(segment, cell);
            }
        }
        lanes.chunks(V::WIDTH).map(|lanes| VelocityProfile::across(|lane| lanes[lane])).collect()
    }

    fn forced<'a>(&self, mesh_of: &impl Fn(usize) -> &'a Mesh) -> Forced<V, E> {
        let segments = || self.segments.iter().map(|&segment| segment as usize);
        let of_cells = (0..E::WIDTH).flat_map(|member| {
            let works = segments().flat_map(move |segment| mesh_of(member).work_terms(segment)).enumerate();
            works.map(move |(slot, work)| (slot / Self::CELLS, slot * E::WIDTH + member, work.times(-1.0)))
        });
        let of_segments = (0..E::WIDTH).flat_map(|member| {
            segments().enumerate().map(move |(row, segment)| (row, member, mesh_of(member).work_terms_along(segment)))
        });
        Forced {
            pressures: self.walls.iter().map(|wall| wall.pe).collect(),
            pressure_terms: TermRows::new(self.walls.len(), of_cells),
            works: self.works.clone(),
            work_terms: TermRows::new(self.works.len(), of_segments),
        }
    }

    /// That of the cell in this `slot`, which has that `column`.
    pub fn cell_point(&self, column: u32, slot: u32) -> CellPoint<E> {
        let a0 = cast_slice::<V, E>(&[self.walls[slot as usize / Self::CELLS].a0])[slot as usize % Self::CELLS];
        CellPoint { column, slot, a0, states: [Pair { a: E::zeroed(), q: E::zeroed() }; 2] }
    }

    /// Brings the work along its segments to these values of the `modes`.
    #[inline(always)]
    pub fn force(&mut self, modes: &[V]) {
        let Some(forced) = &mut self.forced else { return };
        // A viscous wall's pressure is among those that the terms add to.
        if !forced.pressure_terms.have_moved(|mode| modes[mode]) && self.elastic_pressures.is_empty() {
            return;
        }
        for (row, (wall, &initial)) in self.walls.iter_mut().zip(&forced.pressures).enumerate() {
            wall.pe = initial + forced.pressure_terms.added(row, |mode| modes[mode]);
        }
        let lanes = cast_slice::<V, E>(modes);
        for (row, (work, &initial)) in self.works.iter_mut().zip(&forced.works).enumerate() {
            *work = initial + forced.work_terms.added(row, |mode| lanes[mode * Self::CELLS]);
        }
    }

    /// Has the cells of a `vector` bear a viscous wall's `pressure` from the next step on.
    #[inline(always)]
    pub fn set_viscous_pressure(&mut self, vector: usize, pressure: V) {
        let outside = self.elastic_pressures[vector] + pressure;
        match &mut self.forced {
            Some(forced) => forced.pressures[vector] = outside,
            None => self.walls[vector].pe = outside,
        }
    }

    /// The mesh's cells in the order of their slots, each after its segment.
    pub fn cells<'a>(&'a self, member: &'a Member) -> impl Iterator<Item = (usize, usize)> + 'a {
        member.mesh.cells_in(self.segments.iter().map(|&segment| segment as usize))
    }

    /// Takes the state of the member with the number `index`, or rest.
    pub fn load(&mut self, member: &Member, index: usize, state: Option<&State>) {
        let strain = cast_slice_mut::<V, E>(&mut self.strain);
        let velocity = cast_slice_mut::<V, E>(&mut self.velocity);
        for (&segment, [first, last]) in self.segments.iter().zip(&self.sides) {
            let slots = first.slot as usize..last.slot as usize + 1;
            let slots = strain[slots.clone()].iter_mut().zip(&mut velocity[slots]);
            let Some(state) = state else {
                slots.for_each(|it| [it.0, it.1].into_iter().for_each(|value| value.set_lane(index, 0.0)));
                continue;
            };
            let (cells, areas) = member.mesh.rest_areas(segment as usize);
            for ((strain, velocity), (&Pair { a, q }, a0)) in slots.zip(state.cells[cells].iter().zip(areas)) {
                strain.set_lane(index, (a - a0) / a0);
                velocity.set_lane(index, q / a);
            }
        }
        let used = self.sides.last().map_or(0, |sides| sides[1].slot as usize + 1);
        cast_slice_mut::<V, E>(&mut self.strain)[used..].fill(E::zeroed());
        cast_slice_mut::<V, E>(&mut self.velocity)[used..].fill(E::zeroed());
        self.pending = None;
        self.volumes.fill(E::zeroed());
    }

    /// Writes the cells of the member with the number `index` to its `state`.
    pub fn unload(&self, member: &Member, index: usize, state: &mut State) {
        let [strain, velocity] = [&self.strain, &self.velocity].map(|it| cast_slice::<V, E>(it));
        for (&segment, [first, last]) in self.segments.iter().zip(&self.sides) {
            let slots = first.slot as usize..last.slot as usize + 1;
            let slots = strain[slots.clone()].iter().zip(&velocity[slots]);
            let (cells, areas) = member.mesh.rest_areas(segment as usize);
            for ((strain, velocity), (cell, a0)) in slots.zip(state.cells[cells].iter_mut().zip(areas)) {
                *cell = area_and_flow(a0, strain.lane(index), velocity.lane(index));
            }
        }
    }

    /// A vector of its cells, as the step of a viscous wall needs it.
    #[inline(always)]
    pub fn viscous_cells(&self, vector: usize) -> ViscousCells<V> {
        let wall = &self.walls[vector];
        let strain = self.strain[vector];
        let centre = wall.centre(self.law, strain, self.velocity[vector]);
        let mobility = wall.area(strain) * wall.per_impulse;
        ViscousCells { flow: centre.flow, compliance: wall.a0 / centre.stiffness, mobility }
    }

    #[inline(always)]
    pub fn check(&self) -> Check<V> {
        let zero = V::splat(0.0);
        let mut rate = zero;
        let mut valid = zero.below(V::splat(1.0));
        let cells = self.walls.iter().zip(&self.mach_limits).zip(self.strain.iter().zip(&self.velocity));
        for (vector, ((wall, &limit), (&strain, &velocity))) in cells.enumerate() {
            let centre = wall.centre(self.law, strain, velocity);
            let open = V::splat(COLLAPSED - 1.0).below(strain) & strain.below(V::splat(BURST - 1.0));
            valid = valid & open & is_subsonic(&centre, strain, velocity, V::splat(f64::from(limit)));
            let mut own = wall.rate(&centre, strain, velocity);
            if let Some(profile) = self.profiles.get(vector) {
                own = own + profile.rate(wall, velocity);
            }
            rate = rate.max(own);
        }
        Check { rate, invalid: !valid }
    }

    /// A member's first cell that is not valid, with the cause. The wave speed comes first, as the rest follows
    /// from it.
    #[cold]
    pub fn fault(&self, member: &Member, index: usize) -> Option<(Cause, usize)> {
        let fault = |(slot, (segment, cell)): (usize, (usize, usize))| {
            let vector = slot / Self::CELLS;
            let lane = slot * E::WIDTH + index;
            let means = member.mesh.means(segment, cell);
            let a0 = means.wall.a0;
            let limit = V::from_fn(|_| member.mesh.mach_limit(segment, cell));
            let strain = self.strain[vector];
            let velocity = self.velocity[vector];
            let centre = self.walls[vector].centre(self.law, strain, velocity);
            let sonic = V::ones(is_subsonic(&centre, strain, velocity, limit)).lane(lane) == 0.0;
            let state = area_and_flow(a0, strain.lane(lane), velocity.lane(lane));
            Some((invalid(state, a0).or(sonic.then_some(Cause::Sonic))?, cell))
        };
        self.cells(member).enumerate().filter_map(fault).min_by_key(|&(cause, cell)| (cause.rank(), cell))
    }
}
