//! A block: whole segments of one level, laid end to end in vectors.

use super::batch::DEPOSIT;
use super::exchange::{PairBuffer, Slot};
use crate::backend::cpu::simd::prefetch;
use crate::backend::cpu::viscous::ViscousCells;
use crate::backend::joints::stage::{IDLE, Incidents};
use crate::math::lanes::{Lanes, Mask, Real};
use crate::math::pair::Pair;
use crate::mesh::Mesh;
use crate::mesh::segment::End;
use crate::model::forcing::TermRows;
use crate::model::tube_law::Law;
use crate::model::wall::{BURST, COLLAPSED, Gradient};
use crate::scheme::collocation::positivity::face_speed;
use crate::scheme::collocation::reconstruct::Neighbours;
use crate::scheme::collocation::runge_kutta::rate;
use crate::scheme::collocation::steady::{CollocationNode, midpoint};
use crate::scheme::fault::invalid;

/// What never changes in a vector of cells.
pub struct Geometry<V: Lanes, L: Law<V>> {
    pub centre: CollocationNode<V, L>,
    /// f·Δx/2.
    pub friction: V,
    pub left: L,
    pub right: L,
    pub inv_dx: V,
    /// [`crate::model::wall::Exponents::residual`].
    pub residual: V,
}

/// What order 3 needs besides.
pub struct GaussGeometry<V: Lanes, L: Law<V>> {
    pub sites: [CollocationNode<V, L>; 2],
    pub inv_epsilon: V,
}

/// What a vector of cells needs if modes act on it, or a wall is viscous.
struct Forced<V: Lanes, L: Law<V>> {
    /// How far the viscous pressure falls over half the cell.
    viscous_fall: V,
    /// At the start of the run: of the centre, and at order 3 of the two Gauss nodes.
    gradients: [L::Gradient; 3],
}

/// A segment's end: its cell in the block, and its place in the exchange buffer.
pub struct BlockEnd {
    pub index: u32,
    pub right: bool,
    pub slot: Slot,
    inv_dx: f64,
}

pub struct Block<V: Lanes, L: Law<V>> {
    pub level: u8,
    pub segments: Vec<usize>,
    pub geometry: Vec<Geometry<V, L>>,
    /// Apart from the geometry, where a few bits would take a whole vector.
    pub neighbours: Vec<Neighbours<V::Mask>>,
    pub gauss: Vec<GaussGeometry<V, L>>,
    /// Each vector's `rate_per_speed` and 1/A0, for the time step and the check for faults.
    limits: Vec<[V; 2]>,
    /// With one idle vector at the end, for looking ahead.
    pub state: Vec<Pair<V>>,
    pub before: Vec<Pair<V>>,
    /// What rounding has dropped from each of those two, if the block [`Self::CARRIES`].
    pub dropped: Vec<[Pair<V>; 2]>,
    /// The two of each segment, in the order of the cells.
    pub ends: Vec<BlockEnd>,
    /// Empty without modes and with elastic walls.
    forced: Box<[Forced<V, L>]>,
    /// What the modes add to the work over half of each cell.
    falls: TermRows<V>,
    is_viscous: bool,
    /// A place in a row of sample points, and the cell's index here.
    pub sample_points: Vec<(u32, u32)>,
}

impl<V: Lanes, L: Law<V>> Block<V, L> {
    /// In f32 the updates are compensated sums, or a slow flow would stop short of its steady state.
    pub const CARRIES: bool = V::Real::EPSILON > 1e-10;

    pub fn new(mesh: &Mesh, segments: Vec<usize>, level: u8, slot: impl Fn(End) -> Slot) -> Self {
        let cells: Vec<(usize, usize)> =
            segments.iter().flat_map(|&s| mesh.segments[s].cells.clone().map(move |cell| (s, cell))).collect();
        let vectors = cells.len().div_ceil(V::WIDTH);
        let falls = cells.iter().enumerate().filter(|_| !mesh.modes.is_empty());
        let falls =
            falls.map(|(index, &(segment, cell))| (index / V::WIDTH, index % V::WIDTH, mesh.fall_terms(segment, cell)));
        let mut block = Self {
            level,
            segments,
            geometry: Vec::with_capacity(vectors),
            neighbours: Vec::with_capacity(vectors),
            gauss: Vec::new(),
            limits: Vec::with_capacity(vectors),
            state: vec![Pair::splat(1.0, 0.0); vectors + 1],
            before: vec![Pair::splat(1.0, 0.0); vectors],
            dropped: vec![[Pair::splat(0.0, 0.0); 2]; if Self::CARRIES { vectors } else { 0 }],
            ends: Vec::new(),
            forced: Box::default(),
            falls: TermRows::new(vectors, falls),
            is_viscous: mesh.is_viscous(),
            sample_points: Vec::new(),
        };
        cells.chunks(V::WIDTH).for_each(|lanes| block.pack(mesh, lanes));
        if !block.falls.is_empty() || mesh.is_viscous() {
            let forced = |i: usize| {
                let centre = block.geometry[i].centre;
                let [first, second] = block.gauss.get(i).map_or([centre; 2], |gauss| gauss.sites);
                Forced { viscous_fall: V::zeroed(), gradients: [centre, first, second].map(|node| node.gradient) }
            };
            block.forced = (0..vectors).map(forced).collect();
        }
        for (index, &(segment, cell)) in cells.iter().enumerate() {
            for end in [0, 1].map(|side| End { segment, side }).into_iter().filter(|&end| mesh.end_cell(end) == cell) {
                block.ends.push(BlockEnd {
                    index: index as u32,
                    right: end.side == 1,
                    slot: slot(end),
                    inv_dx: 1.0 / mesh.segments[segment].dx,
                });
            }
        }
        block
    }

    /// Adds one vector, whose lanes are the given segments and cells.
    fn pack(&mut self, mesh: &Mesh, lanes: &[(usize, usize)]) {
        let each = || {
            (0..V::WIDTH).map(|lane| lanes.get(lane).map(|&(segment, cell)| (segment, &mesh.segments[segment], cell)))
        };
        let vector = |idle: f64, value: &dyn Fn(usize, usize) -> f64| {
            V::from_fn(|lane| lanes.get(lane).map_or(idle, |&(segment, cell)| value(segment, cell)))
        };
        let face = |side| {
            L::pack(
                &each()
                    .map(|lane| {
                        lane.map_or(IDLE, |(index, segment, cell)| (mesh.face(index, cell, side), segment.exponents))
                    })
                    .collect::<Vec<_>>(),
            )
        };
        let site = |node: usize| {
            let sites: Vec<_> = each()
                .map(|lane| lane.map_or((IDLE.0, Gradient::default()), |(.., cell)| mesh.sites(cell)[node]))
                .collect();
            let walls: Vec<_> =
                each().zip(&sites).map(|(lane, site)| (site.0, lane.map_or(IDLE.1, |lane| lane.1.exponents))).collect();
            CollocationNode { wall: L::pack(&walls), gradient: L::pack_gradient(&sites) }
        };
        let has = |side: usize, count: usize| {
            V::mask_from_fn(|lane| {
                lanes.get(lane).is_some_and(|&(segment, cell)| mesh.neighbours(segment, cell)[side] >= count)
            })
        };
        let centre = mesh.sites(0).len() - 1;
        self.geometry.push(Geometry {
            centre: site(centre),
            friction: vector(0.0, &|segment, _| mesh.segments[segment].half_friction()),
            left: face(0),
            right: face(1),
            inv_dx: vector(0.0, &|segment, _| 1.0 / mesh.segments[segment].dx),
            residual: vector(0.0, &|segment, cell| {
                let segment = &mesh.segments[segment];
                segment.exponents.residual(mesh.sites(cell)[centre].0.a0, segment.half_friction())
            }),
        });
        self.neighbours.push(Neighbours {
            left: has(0, 1),
            right: has(1, 1),
            two_left: has(0, 2),
            two_right: has(1, 2),
        });
        self.limits.push([
            vector(0.0, &|segment, cell| mesh.segments[segment].rate_per_speed(cell)),
            vector(1.0, &|_, cell| 1.0 / mesh.sites(cell)[centre].0.a0),
        ]);
        if mesh.scheme.order == 3 {
            let inv_epsilon = vector(1.0, &|segment, cell| mesh.inv_epsilon(segment, cell));
            self.gauss.push(GaussGeometry { sites: [site(0), site(1)], inv_epsilon });
        }
    }

    /// Each cell's index here, its segment and its index in the mesh.
    pub fn each_cell<'a>(&'a self, mesh: &'a Mesh) -> impl Iterator<Item = (usize, usize, usize)> + 'a {
        let cells = self
            .segments
            .iter()
            .flat_map(|&segment| mesh.segments[segment].cells.clone().map(move |cell| (segment, cell)));
        cells.enumerate().map(|(index, (segment, cell))| (index, segment, cell))
    }

    /// The same for one `index`, unless that lane is idle.
    pub fn cell_at(&self, mesh: &Mesh, index: usize) -> Option<(usize, usize, usize)> {
        let ends = self.ends.as_chunks::<2>().0;
        let nth = ends.partition_point(|[_, last]| (last.index as usize) < index);
        let segment = *self.segments.get(nth)?;
        Some((index, segment, mesh.segments[segment].cells.start + index - ends[nth][0].index as usize))
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> Pair {
        let vector = index / V::WIDTH;
        let lane = index % V::WIDTH;
        let rounded = self.state[vector].lane(lane);
        if Self::CARRIES { rounded.plus(self.dropped[vector][0].lane(lane)) } else { rounded }
    }

    #[inline(always)]
    fn set(&mut self, index: usize, value: Pair) {
        let vector = index / V::WIDTH;
        let lane = index % V::WIDTH;
        self.state[vector].set_lane(lane, value);
        if Self::CARRIES {
            self.dropped[vector][0].set_lane(lane, value.minus(self.state[vector].lane(lane)));
        }
    }

    pub fn load(&mut self, mesh: &Mesh, cells: &[Pair]) {
        self.state.fill(Pair::splat(1.0, 0.0));
        self.dropped.fill([Pair::splat(0.0, 0.0); 2]);
        let mut index = 0;
        for segment in 0..self.segments.len() {
            for &value in &cells[mesh.segments[self.segments[segment]].cells.clone()] {
                self.set(index, value);
                index += 1;
            }
        }
    }

    /// It acts from the next [`Self::force`] on.
    #[inline(always)]
    pub fn set_viscous_fall(&mut self, vector: usize, fall: V) {
        self.forced[vector].viscous_fall = fall;
    }

    /// That of the cell with this `index`.
    pub fn viscous_fall(&self, index: usize) -> f64 {
        self.forced.get(index / V::WIDTH).map_or(0.0, |forced| forced.viscous_fall.lane(index % V::WIDTH))
    }

    /// Brings the walls' gradients to these values of the `modes`.
    #[inline(always)]
    pub fn force(&mut self, modes: &[f64]) {
        if !self.falls.have_moved(|mode| V::splat(modes[mode])) && !self.is_viscous {
            return;
        }
        for (i, Forced { viscous_fall, gradients }) in self.forced.iter().enumerate() {
            let fall = self.falls.added(i, |mode| modes[mode]) + *viscous_fall;
            self.geometry[i].centre.gradient = L::with_fall(&gradients[0], fall);
            if let Some(gauss) = self.gauss.get_mut(i) {
                gauss.sites[0].gradient = L::with_fall(&gradients[1], fall);
                gauss.sites[1].gradient = L::with_fall(&gradients[2], fall);
            }
        }
    }

    /// A vector of its cells, as the step of a viscous wall needs it.
    #[inline(always)]
    pub fn viscous_cells(&self, vector: usize) -> ViscousCells<V> {
        let cell = &self.geometry[vector];
        let Pair { a, q } = self.state[vector];
        ViscousCells { flow: q, compliance: a / cell.centre.at(a).c2, mobility: a * cell.inv_dx }
    }

    /// Starts to fetch a vector from memory.
    #[inline(always)]
    pub fn prefetch(&self, vector: usize) {
        prefetch(self.geometry.get(vector));
        prefetch(self.neighbours.get(vector));
        prefetch(self.state.get(vector));
        prefetch(self.before.get(vector));
    }

    /// Takes from the end cells what the joints have passed through their faces since the last call.
    #[inline(always)]
    pub fn collect(&mut self, exchange: &PairBuffer<V>) {
        for end in 0..self.ends.len() {
            let BlockEnd { index, right, slot, inv_dx } = self.ends[end];
            // SAFETY: blocks work between other barriers than joints, and each lane has one block.
            let passed = unsafe { exchange.swap(slot, DEPOSIT, Pair::default()) };
            let state = self.get(index as usize);
            let outward = if right { inv_dx } else { -inv_dx };
            self.set(index as usize, Pair { a: state.a - passed.a * inv_dx, q: state.q - passed.q * outward });
        }
    }

    /// Completes the step, checks the cells, and returns the greatest rate of change in them or on their faces.
    #[inline(always)]
    pub fn settle(
        &mut self,
        mesh: &Mesh,
        next: Option<&Self>,
        exchange: &PairBuffer<V>,
        incidents: &mut Incidents,
    ) -> f64 {
        self.collect(exchange);
        let zero = V::splat(0.0);
        let mut fastest = zero;
        let mut valid = zero.below(V::splat(1.0));
        for (i, ((cell, &[rate_per_speed, inv_a0]), &state)) in
            self.geometry.iter().zip(&self.limits).zip(&self.state).enumerate()
        {
            if let Some(next) = next {
                prefetch(next.geometry.get(i).map(|cell| &cell.centre.wall));
                prefetch(next.geometry.get(i).map(|cell| &cell.friction));
                prefetch(next.geometry.get(i).map(|cell| &cell.inv_dx));
                prefetch(next.limits.get(i));
                prefetch(next.state.get(i));
            }
            let a = state.a * inv_a0;
            let mut rate = rate(&cell.centre.wall, rate_per_speed, cell.friction * cell.inv_dx, state);
            if L::STIFFENS && mesh.scheme.well_balanced {
                let profile = midpoint(&cell.centre.at(state.a), cell.friction, state);
                rate = rate.max(face_speed([&cell.left, &cell.right], &profile, state) * rate_per_speed);
            }
            valid = valid & V::splat(COLLAPSED).below(a) & a.below(V::splat(BURST)) & rate.below(V::splat(1e30));
            fastest = fastest.max(V::select(zero.below(rate_per_speed), rate, zero));
        }
        if !valid.all() {
            self.find_fault(mesh, incidents);
        }
        let mut rate = 0.0;
        for lane in 0..V::WIDTH {
            rate = Lanes::max(fastest.lane(lane), rate);
        }
        rate
    }

    #[inline(never)]
    fn find_fault(&self, mesh: &Mesh, incidents: &mut Incidents) {
        for (index, segment, cell) in self.each_cell(mesh) {
            if let Some(cause) = invalid(self.get(index), mesh.centre(segment, cell).tube.wall.a0) {
                incidents.note(cell, cause);
            }
        }
    }
}
