//! The network as flat, scaled arrays, and the state on them.
//!
//! Areas and flows are divided by [`Mesh::area_scale`], a power of two, so that scaling loses no bits.
//! Pressures are divided by the density. Lengths and times stay in metres and seconds.

mod build;
pub mod gravity;
pub mod initial;
pub mod joint;
mod joint_rates;
pub mod march;
mod means;
mod packed;
pub mod part;
pub mod resolution;
pub mod sample_points;
pub mod sampler;
pub mod schemes;
pub mod segment;
mod sites;
pub mod state;
pub mod station;

use crate::scheme::subsonic::cell::Cell;
use std::ops::Range;

use self::joint::{Joint, JointKind};
use self::packed::{Shape, Sparse};
use self::segment::{End, Stretch};
use self::state::State;
use crate::math::pair::Pair;
use crate::model::elasticity::Elasticity;
use crate::model::tube::Tube;
use crate::model::wall::{Exponents, Gradient, Wall};
use crate::network::boundary::Boundary;
use crate::scheme::collocation::critical::Centre;
use crate::scheme::collocation::{Scheme, runge_kutta};
use crate::scheme::subsonic::cell::Means;

#[derive(Debug)]
pub struct Mesh {
    /// That of collocation. The subsonic scheme takes its limiter.
    pub scheme: Scheme,
    pub cfl: f64,
    pub subsonic_cfl: f64,
    pub kinetic: f64,
    /// The period of the signals; 0 if they have none.
    pub period: f64,
    pub area_scale: f64,
    pub density: f64,
    pub stretches: Vec<Stretch>,
    /// Each vessel's stretches.
    pub vessels: Vec<Range<usize>>,
    pub joints: Vec<Joint>,
    /// The stretches depth first, so that neighbours in the network are near each other.
    pub order: Vec<usize>,
    /// For collocation: one more for each stretch than it has cells.
    faces: Vec<Wall>,
    /// For each cell its collocation nodes, then its centre if that is not one of them.
    sites: Vec<(Wall, Gradient)>,
    curvatures: Vec<Gradient>,
    /// For the subsonic scheme. A mesh of both schemes pads the arrays of each over the other's cells.
    shapes: Vec<Shape>,
    /// Each cell's external pressure over that at its stretch's ends, and gravity's work over half of it.
    pressures: Sparse<f32>,
    falls: Sparse<f64>,
}

impl Mesh {
    pub fn cells(&self) -> usize {
        self.stretches.last().map_or(0, |stretch| stretch.cells.end)
    }

    /// The cells of a vessel.
    pub fn cells_of(&self, vessel: usize) -> Range<usize> {
        let stretches = &self.vessels[vessel];
        self.stretches[stretches.start].cells.start..self.stretches[stretches.end - 1].cells.end
    }

    /// Whether the subsonic scheme takes all of it, or none; `None` if it takes some.
    pub fn subsonic(&self) -> Option<bool> {
        let first = self.stretches[0].subsonic;
        self.stretches.iter().all(|stretch| stretch.subsonic == first).then_some(first)
    }

    /// As `summary.json` has it.
    pub fn scheme_name(&self) -> &'static str {
        self.subsonic().map_or("mixed", |subsonic| if subsonic { "subsonic" } else { "collocation" })
    }

    /// The scheme in words.
    pub fn describe_scheme(&self) -> String {
        let balanced = if self.scheme.well_balanced { ", well-balanced" } else { "" };
        let collocation = format!("collocation of order {}{balanced}", self.scheme.order);
        match self.subsonic() {
            Some(true) => "the subsonic scheme".into(),
            Some(false) => collocation,
            None => format!("the subsonic scheme and {collocation}"),
        }
    }

    /// The most passes over a cell in one step.
    pub fn stages(&self) -> usize {
        if self.subsonic() == Some(true) { 1 } else { self.scheme.order }
    }

    pub fn cfl_of(&self, stretch: usize) -> f64 {
        if self.stretches[stretch].subsonic { self.subsonic_cfl } else { self.cfl }
    }

    /// Whether the pressure that `joint` shares among its ends, or sets, leaves out u²/2.
    pub fn is_static(&self, joint: usize) -> bool {
        match &self.joints[joint].kind {
            JointKind::Junction => self.kinetic == 0.0,
            JointKind::Jump => false,
            JointKind::Boundary(boundary) => !matches!(boundary.0, Boundary::State { .. }),
        }
    }

    /// The wall of a cell of the subsonic scheme.
    pub fn means(&self, stretch: usize, cell: usize) -> Means {
        let (segment, shape) = (&self.stretches[stretch], self.shapes[cell]);
        let Wall { k, a0, pe } = segment.datum();
        Means {
            wall: Wall {
                k: k * f64::from(shape.k),
                a0: a0 * f64::from(shape.a0),
                pe: pe + f64::from(self.pressures.get(cell)),
            },
            inertia: f64::from(shape.inertia),
            drag: segment.half_friction() * f64::from(shape.drag),
            fall: self.falls.get(cell),
            throat: f64::from(shape.throat),
        }
    }

    /// The rise of a pressure at rest over `cell`.
    pub fn gravity_work(&self, stretch: usize, cell: usize) -> f64 {
        if self.stretches[stretch].subsonic {
            return 2.0 * self.means(stretch, cell).fall;
        }
        self.face(stretch, cell, 1).pe - self.face(stretch, cell, 0).pe - 2.0 * self.centre(stretch, cell).gradient.load
    }

    /// The resistance of `cell`, times the square of its mean area.
    pub fn drag(&self, stretch: usize, cell: usize) -> f64 {
        let segment = &self.stretches[stretch];
        if segment.subsonic { 2.0 * self.means(stretch, cell).drag } else { segment.friction * segment.dx }
    }

    pub fn arterial(&self) -> bool {
        self.stretches.iter().all(|stretch| stretch.exponents == Exponents::ARTERY)
    }

    pub fn stretch_of(&self, cell: usize) -> usize {
        self.stretches.partition_point(|stretch| stretch.cells.end <= cell)
    }

    /// The wall at `side` of a cell of `stretch`.
    pub fn face(&self, stretch: usize, cell: usize, side: usize) -> Wall {
        self.faces[cell + stretch + side]
    }

    /// How many neighbours on each side a cell's stencil may use, up to 2. At order 3 the end cells of a short
    /// stretch use one: parabolas from both ends over the same few cells grow between reflecting ends.
    pub fn room(&self, stretch: usize, cell: usize) -> [usize; 2] {
        let cells = &self.stretches[stretch].cells;
        let most = if self.scheme.order == 3 && cells.len() < 6 { 1 } else { 2 };
        [cell - cells.start, cells.end - 1 - cell].map(|room| room.min(most))
    }

    pub fn end_cell(&self, end: End) -> usize {
        self.stretches[end.stretch].end_cell(end.side)
    }

    pub fn end_wall(&self, end: End) -> Wall {
        self.stretches[end.stretch].walls[end.side]
    }

    pub fn end_tube(&self, end: End) -> Tube {
        Tube::new(self.end_wall(end), self.stretches[end.stretch].exponents)
    }

    /// The collocation nodes of `cell`, then its centre if that is not one of them.
    pub fn sites(&self, cell: usize) -> &[(Wall, Gradient)] {
        &self.sites[cell * self.sites_per_cell()..][..self.sites_per_cell()]
    }

    fn sites_per_cell(&self) -> usize {
        if self.scheme.order == 3 { 3 } else { 1 }
    }

    pub fn centre(&self, stretch: usize, cell: usize) -> Centre {
        let (sites, stretch) = (self.sites(cell), &self.stretches[stretch]);
        let (wall, gradient) = sites[sites.len() - 1];
        let friction = stretch.half_friction();
        Centre { tube: Tube::new(wall, stretch.exponents), gradient, curvature: self.curvatures[cell], friction }
    }

    /// The wall's means over `cell`, by the scheme's quadrature.
    pub fn mean_tube(&self, stretch: usize, cell: usize) -> Tube {
        if self.stretches[stretch].subsonic {
            return Tube::new(self.means(stretch, cell).wall, self.stretches[stretch].exponents);
        }
        let nodes = &self.sites(cell)[..self.scheme.nodes().len()];
        let mean = |field: fn(&Wall) -> f64| nodes.iter().map(|node| field(&node.0)).sum::<f64>() / nodes.len() as f64;
        let wall = Wall { k: mean(|wall| wall.k), a0: mean(|wall| wall.a0), pe: mean(|wall| wall.pe) };
        Tube::new(wall, self.stretches[stretch].exponents)
    }

    /// 1/ε of CWENO for areas, with ε = (A0/N)² and N the vessel's number of cells.
    pub fn inv_epsilon(&self, stretch: usize, cell: usize) -> f64 {
        let count = self.cells_of(self.stretches[stretch].vessel).len();
        (count as f64 / self.centre(stretch, cell).tube.wall.a0).powi(2)
    }

    /// Every cell, after its stretch.
    pub fn each_cell(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        self.cells_in(0..self.stretches.len())
    }

    /// The cells of `stretches`, each after its stretch.
    pub fn cells_in(&self, stretches: impl Iterator<Item = usize>) -> impl Iterator<Item = (usize, usize)> {
        stretches.flat_map(|stretch| self.stretches[stretch].cells.clone().map(move |cell| (stretch, cell)))
    }

    /// The greatest rate of change in each stretch; the CFL number over it is the stretch's time step.
    pub fn rates(&self, state: &State) -> Vec<f64> {
        let mut rates: Vec<f64> = self.stretches.iter().map(|stretch| stretch.least_rate).collect();
        for (stretch, cell) in self.each_cell() {
            let (segment, Pair { a, q }) = (&self.stretches[stretch], state.cells[cell]);
            let rate = if segment.subsonic {
                let wall = Cell::new(&self.means(stretch, cell), segment.exponents, segment.dx, 0.0);
                let (strain, velocity) = (a / wall.a0 - 1.0, q / a);
                wall.rate(&wall.centre(Elasticity::new(segment.exponents), strain, velocity), strain, velocity)
            } else {
                runge_kutta::rate(
                    &self.centre(stretch, cell).tube.law,
                    segment.pace(cell),
                    0.5 * segment.friction,
                    Pair { a, q },
                )
            };
            rates[stretch] = rate.max(rates[stretch]);
        }
        rates
    }

    /// The volume in the vessels.
    pub fn volume(&self, state: &State) -> f64 {
        let of =
            |stretch: &Stretch| state.cells[stretch.cells.clone()].iter().map(|cell| cell.a).sum::<f64>() * stretch.dx;
        self.stretches.iter().map(of).sum()
    }
}
