//! A block: whole stretches of one level, laid end to end in vectors.

use super::batch::DEPOSIT;
use super::exchange::{Board, Slot};
use crate::backend::cpu::simd::prefetch;
use crate::backend::joints::collocation::{IDLE, Trouble};
use crate::math::lanes::{Lanes, Mask};
use crate::math::pair::Pair;
use crate::mesh::Mesh;
use crate::mesh::segment::End;
use crate::model::tube_law::Law;
use crate::model::wall::{BURST, COLLAPSED, Gradient};
use crate::scheme::collocation::reconstruct::Room;
use crate::scheme::collocation::runge_kutta::rate;
use crate::scheme::collocation::steady::Site;
use crate::scheme::fault::unsound;

/// What never changes in a vector of cells.
pub struct Geometry<V: Lanes, L: Law<V>> {
    pub centre: Site<V, L>,
    /// f·Δx/2.
    pub friction: V,
    pub left: L,
    pub right: L,
    pub inv_dx: V,
}

/// What order 3 needs besides.
pub struct GaussGeometry<V: Lanes, L: Law<V>> {
    pub sites: [Site<V, L>; 2],
    pub inv_epsilon: V,
}

/// A stretch's end: its cell in the block, and its place on the board.
pub struct Tie {
    pub index: u32,
    pub right: bool,
    pub slot: Slot,
    inv_dx: f64,
}

pub struct Block<V: Lanes, L: Law<V>> {
    pub level: u8,
    pub stretches: Vec<usize>,
    pub geometry: Vec<Geometry<V, L>>,
    /// Apart from the geometry, where a few bits would take a whole vector.
    pub rooms: Vec<Room<V::Mask>>,
    pub gauss: Vec<GaussGeometry<V, L>>,
    /// Each vector's pace and 1/A0, for the time step and the check for faults.
    limits: Vec<[V; 2]>,
    /// With one idle vector at the end, for looking ahead.
    pub state: Vec<Pair<V>>,
    pub before: Vec<Pair<V>>,
    pub ties: Vec<Tie>,
    /// A place in a row of taps, and the cell's index here.
    pub taps: Vec<(u32, u32)>,
}

impl<V: Lanes, L: Law<V>> Block<V, L> {
    pub fn new(mesh: &Mesh, stretches: Vec<usize>, level: u8, slot: impl Fn(End) -> Slot) -> Self {
        let cells: Vec<(usize, usize)> =
            stretches.iter().flat_map(|&s| mesh.stretches[s].cells.clone().map(move |cell| (s, cell))).collect();
        let vectors = cells.len().div_ceil(V::WIDTH);
        let mut block = Self {
            level,
            stretches,
            geometry: Vec::with_capacity(vectors),
            rooms: Vec::with_capacity(vectors),
            gauss: Vec::new(),
            limits: Vec::with_capacity(vectors),
            state: vec![Pair::splat(1.0, 0.0); vectors + 1],
            before: vec![Pair::splat(1.0, 0.0); vectors],
            ties: Vec::new(),
            taps: Vec::new(),
        };
        cells.chunks(V::WIDTH).for_each(|lanes| block.pack(mesh, lanes));
        for (index, &(stretch, cell)) in cells.iter().enumerate() {
            for end in [0, 1].map(|side| End { stretch, side }).into_iter().filter(|&end| mesh.end_cell(end) == cell) {
                block.ties.push(Tie {
                    index: index as u32,
                    right: end.side == 1,
                    slot: slot(end),
                    inv_dx: 1.0 / mesh.stretches[stretch].dx,
                });
            }
        }
        block
    }

    /// Adds one vector, whose lanes are the given stretches and cells.
    fn pack(&mut self, mesh: &Mesh, lanes: &[(usize, usize)]) {
        let each = || {
            (0..V::WIDTH).map(|lane| lanes.get(lane).map(|&(stretch, cell)| (stretch, &mesh.stretches[stretch], cell)))
        };
        let vector = |idle: f64, value: &dyn Fn(usize, usize) -> f64| {
            V::from_fn(|lane| lanes.get(lane).map_or(idle, |&(stretch, cell)| value(stretch, cell)))
        };
        let face = |side| {
            L::pack(
                &each()
                    .map(|lane| {
                        lane.map_or(IDLE, |(index, stretch, cell)| (mesh.face(index, cell, side), stretch.exponents))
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
            Site { wall: L::pack(&walls), gradient: L::pack_gradient(&sites) }
        };
        let has = |side: usize, count: usize| {
            V::mask_from_fn(|lane| {
                lanes.get(lane).is_some_and(|&(stretch, cell)| mesh.room(stretch, cell)[side] >= count)
            })
        };
        let centre = mesh.sites(0).len() - 1;
        self.geometry.push(Geometry {
            centre: site(centre),
            friction: vector(0.0, &|stretch, _| mesh.stretches[stretch].half_friction()),
            left: face(0),
            right: face(1),
            inv_dx: vector(0.0, &|stretch, _| 1.0 / mesh.stretches[stretch].dx),
        });
        self.rooms.push(Room { left: has(0, 1), right: has(1, 1), two_left: has(0, 2), two_right: has(1, 2) });
        self.limits.push([
            vector(0.0, &|stretch, cell| mesh.stretches[stretch].pace(cell)),
            vector(1.0, &|_, cell| 1.0 / mesh.sites(cell)[centre].0.a0),
        ]);
        if mesh.scheme.order == 3 {
            let inv_epsilon = vector(1.0, &|stretch, cell| mesh.inv_epsilon(stretch, cell));
            self.gauss.push(GaussGeometry { sites: [site(0), site(1)], inv_epsilon });
        }
    }

    /// Each cell's index here, its stretch and its index in the mesh.
    pub fn each_cell<'a>(&'a self, mesh: &'a Mesh) -> impl Iterator<Item = (usize, usize, usize)> + 'a {
        let cells = self
            .stretches
            .iter()
            .flat_map(|&stretch| mesh.stretches[stretch].cells.clone().map(move |cell| (stretch, cell)));
        cells.enumerate().map(|(index, (stretch, cell))| (index, stretch, cell))
    }

    pub fn get(&self, index: usize) -> Pair {
        self.state[index / V::WIDTH].lane(index % V::WIDTH)
    }

    pub fn load(&mut self, mesh: &Mesh, cells: &[Pair]) {
        let mut state = vec![Pair::splat(1.0, 0.0); self.state.len()];
        self.each_cell(mesh)
            .for_each(|(index, _, cell)| state[index / V::WIDTH].set_lane(index % V::WIDTH, cells[cell]));
        self.state = state;
    }

    /// Starts to fetch a vector from memory.
    #[inline(always)]
    pub fn prefetch(&self, vector: usize) {
        prefetch(self.geometry.get(vector));
        prefetch(self.rooms.get(vector));
        prefetch(self.state.get(vector));
        prefetch(self.before.get(vector));
    }

    /// Takes from the end cells what the joints have passed through their faces since the last call.
    #[inline(always)]
    pub fn collect(&mut self, board: &Board<V>) {
        for tie in &self.ties {
            // SAFETY: blocks work between other barriers than joints, and each lane has one block.
            let passed = unsafe { board.swap(tie.slot, DEPOSIT, Pair::default()) };
            let (vector, lane) = (&mut self.state[tie.index as usize / V::WIDTH], tie.index as usize % V::WIDTH);
            let (own, outward) = (vector.lane(lane), if tie.right { tie.inv_dx } else { -tie.inv_dx });
            vector.set_lane(lane, Pair { a: own.a - passed.a * tie.inv_dx, q: own.q - passed.q * outward });
        }
    }

    /// Completes the step, checks the cells, and returns their greatest rate of change.
    #[inline(always)]
    pub fn settle(&mut self, mesh: &Mesh, next: Option<&Self>, board: &Board<V>, trouble: &mut Trouble) -> f64 {
        self.collect(board);
        let zero = V::splat(0.0);
        let (mut fastest, mut sound) = (zero, zero.below(V::splat(1.0)));
        for (i, ((cell, &[pace, inv_a0]), &state)) in
            self.geometry.iter().zip(&self.limits).zip(&self.state).enumerate()
        {
            if let Some(next) = next {
                prefetch(next.geometry.get(i).map(|cell| &cell.centre.wall));
                prefetch(next.geometry.get(i).map(|cell| &cell.friction));
                prefetch(next.geometry.get(i).map(|cell| &cell.inv_dx));
                prefetch(next.limits.get(i));
                prefetch(next.state.get(i));
            }
            let (rate, a) = (rate(&cell.centre.wall, pace, cell.friction * cell.inv_dx, state), state.a * inv_a0);
            sound = sound & V::splat(COLLAPSED).below(a) & a.below(V::splat(BURST)) & rate.below(V::splat(1e30));
            fastest = fastest.max(V::select(zero.below(pace), rate, zero));
        }
        if !sound.all() {
            self.find_fault(mesh, trouble);
        }
        let mut rate = 0.0;
        for lane in 0..V::WIDTH {
            rate = Lanes::max(fastest.lane(lane), rate);
        }
        rate
    }

    #[inline(never)]
    fn find_fault(&self, mesh: &Mesh, trouble: &mut Trouble) {
        for (index, stretch, cell) in self.each_cell(mesh) {
            if let Some(cause) = unsound(self.get(index), mesh.centre(stretch, cell).tube.wall.a0) {
                trouble.note(cell, cause);
            }
        }
    }
}
