//! One Runge-Kutta stage over a block of cells, as short passes that keep their data in the
//! first-level cache. Each pass works on whole vectors, whatever vessels their lanes belong to.
//!
//! The tube law has passes of its own. Its roots start long chains of dependent operations, and a
//! processor overlaps more turns of a loop when each is short.

use super::block::Block;
use super::exchange::PairBuffer;
use crate::backend::joints::stage::{Incidents, Stage};
use crate::math::lanes::{Lanes, Mask, Real};
use crate::math::limiter::limit;
use crate::math::pair::Pair;
use crate::mesh::Mesh;
use crate::model::tube_law::{AtFace, AtNode, Law};
use crate::scheme::collocation::Scheme;
use crate::scheme::collocation::bernoulli::{Curved, curved, is_steep};
use crate::scheme::collocation::critical::{critical_rises, nearest};
use crate::scheme::collocation::fluctuation::hll_given;
use crate::scheme::collocation::positivity::{bound, drained, flatten, is_drained};
use crate::scheme::collocation::reconstruct::{Differences, Faces, Shape, carry, cweno, differences_at, stencil};
use crate::scheme::collocation::steady::{FaceArea, GAUSS, Profile, gauss, midpoint, source};

/// What the passes hand to each other. One more vector than the longest block has, for looking ahead.
pub struct Scratch<V: Lanes> {
    /// The law at each cell's centre.
    nodes: Vec<AtNode<V>>,
    profiles: Vec<Profile<V>>,
    /// Whether collocation's do for all of a vector's cells.
    regular: Vec<bool>,
    /// At order 3: δ of each profile, and what marching through two faces adds, forward and backward.
    deltas: Vec<V>,
    carries: Vec<[V; 2]>,
    differences: Vec<Differences<V>>,
    faces: Vec<Faces<V>>,
    /// The momentum that the cell gains apart from its faces' fluxes.
    balances: Vec<V>,
    /// What curved profiles add to that, each with its cell's index.
    unbalanced: Vec<(usize, f64)>,
    /// The law on both sides of each cell's right face.
    sides: Vec<[AtFace<V>; 2]>,
    fluxes: Vec<Pair<V>>,
}

#[inline(always)]
fn next_pair<V: Lanes>(vector: Pair<V>, next: Pair<V>) -> Pair<V> {
    Pair { a: vector.a.shift_next(next.a), q: vector.q.shift_next(next.q) }
}

#[inline(always)]
fn next_face<V: Lanes>(vector: &FaceArea<V>, next: &FaceArea<V>) -> FaceArea<V> {
    FaceArea {
        area: vector.area.shift_next(next.area),
        by_area: vector.by_area.shift_next(next.by_area),
        by_flow: vector.by_flow.shift_next(next.by_flow),
    }
}

impl<V: Lanes> Scratch<V> {
    pub fn new(vectors: usize) -> Self {
        let zero = V::zeroed();
        let count = vectors + 1;
        let idle = Pair::splat(1.0, 0.0);
        Self {
            profiles: vec![Profile::flat(idle.a); count],
            regular: vec![true; count],
            deltas: vec![zero; count],
            carries: vec![[zero; 2]; count],
            differences: vec![Differences { forward: zero, backward: zero, flow: zero }; count],
            faces: vec![Faces { left: idle, right: idle }; count],
            balances: vec![zero; count],
            unbalanced: Vec::new(),
            nodes: vec![AtNode { inv_area: zero, c2: zero, c2_log: zero, c2_x: zero, drive: zero }; count],
            sides: vec![[AtFace { inv_area: zero, c: zero, pressure_flux: zero }; 2]; count],
            fluxes: vec![idle; count],
        }
    }

    /// Fills `faces` and `balances` from the block's state. Returns the number of fallbacks.
    #[inline(always)]
    fn reconstruct<L: Law<V>, const ORDER: usize>(
        &mut self,
        mesh: &Mesh,
        block: &Block<V, L>,
        next: Option<&Block<V, L>>,
        modes: &[f64],
    ) -> u64 {
        let mut fallbacks = 0;
        let mut steady = self.profiles::<L, ORDER>(mesh.scheme, block);
        if !steady && mesh.scheme.well_balanced {
            fallbacks = self.rare_profiles(mesh, block, modes);
            steady = self.profiles[..block.geometry.len()].iter().all(|profile| profile.steady.all());
        }
        if mesh.scheme.order > 1 {
            self.differences::<L, ORDER>(block, steady);
        }
        self.shapes::<L, ORDER>(mesh.scheme, block, next, steady);
        for (index, gain) in self.unbalanced.drain(..) {
            let balance = &mut self.balances[index / V::WIDTH];
            let lane = index % V::WIDTH;
            balance.set_lane(lane, balance.lane(lane) + gain);
        }
        fallbacks
    }

    /// Tells whether every cell has a steady profile.
    #[inline(always)]
    fn profiles<L: Law<V>, const ORDER: usize>(&mut self, scheme: Scheme, block: &Block<V, L>) -> bool {
        let count = block.geometry.len();
        let profiles = &mut self.profiles[..count];
        let deltas = &mut self.deltas[..count];
        let state = &block.state[..count];
        let nodes = &mut self.nodes[..count];
        for (i, cell) in block.geometry.iter().enumerate() {
            nodes[i] = cell.centre.at(state[i].a);
        }
        if !scheme.well_balanced {
            for i in 0..count {
                profiles[i] = Profile::flat(state[i].a);
                deltas[i] = V::splat(0.0);
            }
            return false;
        }
        let mut steady = V::splat(0.0).below(V::splat(1.0));
        for (i, cell) in block.geometry.iter().enumerate() {
            let mut profile = if ORDER == 3 {
                let (profile, delta) =
                    gauss([&block.gauss[i].sites[0], &block.gauss[i].sites[1]], cell.friction, state[i]);
                deltas[i] = delta;
                profile
            } else {
                midpoint(&nodes[i], cell.friction, state[i])
            };
            let dry = is_drained(state[i].a, cell.residual);
            if dry.any() {
                profile = profile.without(dry, state[i].a);
                deltas[i] = V::select(dry, V::splat(0.0), deltas[i]);
            }
            let mut regular = profile.steady;
            if L::STIFFENS {
                regular = regular & !is_steep(cell.centre.wall.exponent(), &profile, state[i].a);
            }
            profiles[i] = profile;
            self.regular[i] = regular.all();
            steady = steady & regular;
        }
        steady.all()
    }

    /// Gives sonic cells their linear profiles, and soft veins their curved ones. Returns how many cells have no steady one.
    #[inline(never)]
    fn rare_profiles<L: Law<V>>(&mut self, mesh: &Mesh, block: &Block<V, L>, modes: &[f64]) -> u64 {
        let mut fallbacks = 0;
        let state = |index: usize| block.state[index / V::WIDTH].lane(index % V::WIDTH);
        let vectors = self.regular[..block.geometry.len()].iter().enumerate().filter(|it| !it.1);
        let indices = vectors.flat_map(|(vector, _)| vector * V::WIDTH..(vector + 1) * V::WIDTH);
        for (index, segment, cell) in indices.filter_map(|index| block.cell_at(mesh, index)) {
            let vector = index / V::WIDTH;
            let lane = index % V::WIDTH;
            let mean = state(index);
            let m = mesh.segments[segment].exponents.m;
            let straight = self.profiles[vector].lane(lane);
            if straight.steady && !is_steep(m, &straight, mean.a) {
                continue;
            }
            let mut centre = mesh.centre(segment, cell);
            centre.gradient.load -= mesh.fall_terms(segment, cell).added(modes) + block.viscous_fall(index);
            let mut profile = Profile { steady: true, ..straight };
            if let Some(rises) = critical_rises(&centre, mean, V::Real::SONIC).filter(|_| !straight.steady) {
                let cells = &mesh.segments[segment].cells;
                let before = index - usize::from(cell > cells.start);
                let after = index + usize::from(cell + 1 < cells.end);
                let rise = nearest(rises, 0.5 * (state(after).a - state(before).a) / (after - before).max(1) as f64);
                profile.left.area = mean.a - rise;
                profile.right.area = mean.a + rise;
            } else if m > 1.0 {
                let unbalanced;
                Curved { profile, unbalanced } =
                    curved(&centre, [0, 1].map(|side| mesh.face(segment, cell, side)), mean, &straight);
                self.unbalanced.push((index, unbalanced));
                fallbacks += u64::from(!straight.steady && unbalanced != 0.0);
            } else {
                fallbacks += 1;
                continue;
            }
            let [now, before] = [profile, straight].map(|it| it.right.area - it.left.area);
            let delta = &mut self.deltas[vector];
            delta.set_lane(lane, if straight.steady { delta.lane(lane) } else { 0.0 } + 0.5 * GAUSS * (now - before));
            self.profiles[vector].set_lane(lane, profile);
        }
        fallbacks
    }

    /// The differences at each cell's right face; zero at the end of a segment.
    #[inline(always)]
    fn differences<L: Law<V>, const ORDER: usize>(&mut self, block: &Block<V, L>, steady: bool) {
        let count = block.geometry.len();
        let zero = V::splat(0.0);
        let profiles = &self.profiles[..=count];
        let state = &block.state[..=count];
        let differences = &mut self.differences[..=count];
        for (i, neighbours) in block.neighbours[..count].iter().enumerate() {
            let profile = &profiles[i];
            let next = &profiles[i + 1];
            let plain = next_pair(state[i], state[i + 1]).minus(state[i]);
            let mut across = differences_at(&profile.right, &next_face(&profile.left, &next.left), plain.q);
            if !steady {
                let next_steady = zero.below(V::ones(profile.steady).shift_next(V::ones(next.steady)));
                across.forward = V::select(profile.steady, across.forward, plain.a);
                across.backward = V::select(next_steady, across.backward, plain.a);
            }
            differences[i] = Differences {
                forward: V::select(neighbours.right, across.forward, zero),
                backward: V::select(neighbours.right, across.backward, zero),
                flow: V::select(neighbours.right, across.flow, zero),
            };
        }
        if ORDER == 3 {
            let mut before = differences[0];
            for i in 0..count {
                let profile = &profiles[i].right;
                let next = &next_face(&profiles[i].left, &profiles[i + 1].left);
                let from_left = Pair {
                    a: differences[i].forward.shift_previous(before.forward),
                    q: differences[i].flow.shift_previous(before.flow),
                };
                let from_right = Pair {
                    a: differences[i].backward.shift_next(differences[i + 1].backward),
                    q: differences[i].flow.shift_next(differences[i + 1].flow),
                };
                self.carries[i] = [carry(profile, next, from_left), carry(next, profile, from_right)];
                before = differences[i];
            }
        }
    }

    #[inline(always)]
    fn shapes<L: Law<V>, const ORDER: usize>(
        &mut self,
        scheme: Scheme,
        block: &Block<V, L>,
        next: Option<&Block<V, L>>,
        steady: bool,
    ) {
        let count = block.geometry.len();
        let zero = V::splat(0.0);
        let profiles = &self.profiles[..count];
        let differences = &self.differences[..=count];
        let state = &block.state[..count];
        let faces = &mut self.faces[..count];
        let balances = &mut self.balances[..count];
        // The vectors before this one: of the differences at the cells' right faces, and at their left ones.
        let mut earlier_behind = Pair::<V>::splat(0.0, 0.0);
        let mut earlier_left = Pair::<V>::splat(0.0, 0.0);
        let mut earlier_carries = [zero; 2];
        for (i, (cell, neighbours)) in block.geometry.iter().zip(&block.neighbours).enumerate() {
            if let Some(next) = next {
                next.prefetch(i);
            }
            let profile = &profiles[i];
            let mean = state[i];
            let base = Faces {
                left: Pair { a: profile.left.area, q: mean.q },
                right: Pair { a: profile.right.area, q: mean.q },
            };
            let mut shape = Pair { a: Shape { rise: zero, bend: zero }, q: Shape { rise: zero, bend: zero } };
            if scheme.order > 1 {
                let behind = Pair { a: differences[i].backward, q: differences[i].flow };
                let right = Pair { a: differences[i].forward, q: differences[i].flow };
                let left =
                    Pair { a: behind.a.shift_previous(earlier_behind.a), q: behind.q.shift_previous(earlier_behind.q) };
                let mut far_left =
                    Pair { a: left.a.shift_previous(earlier_left.a), q: left.q.shift_previous(earlier_left.q) };
                let mut far_right =
                    next_pair(right, Pair { a: differences[i + 1].forward, q: differences[i + 1].flow });
                earlier_behind = behind;
                earlier_left = left;
                if ORDER == 3 {
                    let [forward, backward] = self.carries[i];
                    let at_left = backward.shift_previous(earlier_carries[0]);
                    far_left.a = far_left.a + at_left.shift_previous(earlier_carries[1]);
                    far_right.a = far_right.a + forward.shift_next(self.carries[i + 1][0]);
                    earlier_carries = [backward, at_left];
                }
                let area = stencil::<V, ORDER>(neighbours, [far_left.a, left.a, right.a, far_right.a]);
                let flow = stencil::<V, ORDER>(neighbours, [far_left.q, left.q, right.q, far_right.q]);
                let c2 = self.nodes[i].c2;
                if ORDER == 3 {
                    let inv_epsilon = block.gauss[i].inv_epsilon;
                    shape = Pair { a: cweno(area.0, area.1, inv_epsilon), q: cweno(flow.0, flow.1, inv_epsilon / c2) };
                } else {
                    shape.a.rise = limit(scheme.limiter, area.0, area.1);
                    shape.q.rise = limit(scheme.limiter, flow.0, flow.1);
                }
                if L::STIFFENS {
                    flatten(&cell.centre.wall, mean.a, area, &mut shape);
                }
                bound(&cell.centre.wall, base.left.a.min(base.right.a), c2, &mut shape);
            }
            let rise = Pair { a: shape.a.rise, q: shape.q.rise };
            let mut values = Faces { left: base.left.minus(rise), right: base.right.plus(rise) };
            let mut balance = L::momentum_change([&cell.left, &cell.right], [base.left.a, base.right.a], mean.q);
            if ORDER == 3 {
                let bend = Pair { a: shape.a.bend, q: shape.q.bend };
                values = Faces { left: values.left.plus(bend), right: values.right.plus(bend) };
                let mut sources = zero;
                let mut steady_sources = zero;
                for (site, side) in block.gauss[i].sites.iter().zip([-1.0, 1.0]) {
                    let node = Pair { a: mean.a + self.deltas[i] * side, q: mean.q };
                    sources = sources + source(site, cell.friction, rise.fma(V::splat(side * GAUSS), node));
                    steady_sources = steady_sources + source(site, cell.friction, node);
                }
                balance = V::select(profile.steady, balance + (sources - steady_sources) * 0.5, sources * 0.5);
            } else if !steady {
                balance = V::select(profile.steady, balance, source(&cell.centre, cell.friction, mean));
            }
            if !steady {
                let dry = is_drained(mean.a, cell.residual);
                if dry.any() {
                    let face = drained(mean, cell.residual);
                    values = Faces {
                        left: Pair::select(dry, face, values.left),
                        right: Pair::select(dry, face, values.right),
                    };
                }
            }
            faces[i] = values;
            balances[i] = balance;
        }
    }

    /// Takes the stage with the inner faces' fluxes. Those at the ends arrive later, from the joints.
    #[inline(always)]
    fn update<L: Law<V>>(&mut self, block: &mut Block<V, L>, dt: f64, blend: Option<f64>) {
        let Block { geometry, neighbours, state, before, dropped, .. } = block;
        let count = geometry.len();
        let zero = Pair::<V>::splat(0.0, 0.0);
        let faces = &self.faces[..=count];
        let balances = &self.balances[..count];
        let state = &mut state[..count];
        let before = &mut before[..count];
        let sides = &mut self.sides[..count];
        let fluxes = &mut self.fluxes[..count];
        for (i, cell) in geometry.iter().enumerate() {
            let beyond = faces[i].left.a.shift_next(faces[i + 1].left.a);
            sides[i] = [cell.right.at_face(faces[i].right.a), cell.right.at_face(beyond)];
        }
        for (i, neighbours) in neighbours[..count].iter().enumerate() {
            let flux = hll_given(sides[i], faces[i].right, next_pair(faces[i].left, faces[i + 1].left)).flux;
            fluxes[i] = Pair::select(neighbours.right, flux, zero);
        }
        let mut earlier = zero;
        for (i, cell) in geometry.iter().enumerate() {
            let flux = fluxes[i];
            let gain = Pair {
                a: flux.a.shift_previous(earlier.a) - flux.a,
                q: flux.q.shift_previous(earlier.q) - flux.q + balances[i],
            };
            earlier = flux;
            let ratio = cell.inv_dx * dt;
            if blend.is_none() {
                before[i] = state[i];
            }
            if Block::<V, L>::CARRIES {
                let [now, at_start] = &mut dropped[i];
                if blend.is_none() {
                    *at_start = *now;
                }
                let so_far = state[i].minus(before[i]).plus(now.minus(*at_start));
                let change = gain.fma(ratio, so_far).fma(V::splat(blend.unwrap_or(1.0)), *at_start);
                state[i] = before[i].plus(change);
                *now = change.minus(state[i].minus(before[i]));
            } else if let Some(blend) = blend {
                state[i] = gain.fma(ratio, state[i].minus(before[i])).fma(V::splat(blend), before[i]);
            } else {
                state[i] = gain.fma(ratio, state[i]);
            }
        }
    }
}

impl<V: Lanes, L: Law<V>> Block<V, L> {
    /// One stage, and the end faces' states into the exchange buffer. `ORDER` 2 serves order 1 too.
    #[inline(always)]
    pub fn step_stage<const ORDER: usize>(
        &mut self,
        mesh: &Mesh,
        next: Option<&Self>,
        scratch: &mut Scratch<V>,
        exchange: &PairBuffer<V>,
        stage: &Stage,
        incidents: &mut Incidents,
    ) {
        self.collect(exchange);
        self.force(stage.modes);
        incidents.fallbacks += scratch.reconstruct::<L, ORDER>(mesh, self, next, stage.modes);
        for end in &self.ends {
            let faces = &scratch.faces[end.index as usize / V::WIDTH];
            let lane = end.index as usize % V::WIDTH;
            let (face, sign) = if end.right { (&faces.right, 1.0) } else { (&faces.left, -1.0) };
            // SAFETY: as in `collect`.
            unsafe { exchange.swap(end.slot, stage.index, Pair { a: face.a.lane(lane), q: sign * face.q.lane(lane) }) };
        }
        scratch.update(self, stage.dt, (stage.index > 0).then_some(stage.weights.blend));
    }
}
