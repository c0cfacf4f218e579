//! The network as flat, scaled arrays, and the state on them.
//!
//! Areas and flows are divided by [`Mesh::area_scale`], a power of two, so that scaling loses no bits.
//! Pressures are divided by the density. Lengths and times stay in metres and seconds.

mod build;
mod circuits;
pub mod discretisation;
mod divide;
mod filling;
mod fitted;
pub mod footprint;
mod forcing;
pub mod initial;
pub mod joint;
mod joint_rates;
pub mod march;
mod means;
mod packed;
pub mod part;
pub mod pinned;
mod potentials;
pub mod resolution;
pub mod sample_points;
pub mod sampler;
mod scales;
pub mod schemes;
pub mod segment;
mod sites;
pub mod state;
pub mod station;
pub mod subcircuits;
pub mod viscous;
mod viscous_station;

use std::ops::Range;
use std::sync::Arc;

use self::discretisation::Discretisation;
use self::joint::{Joint, JointKind};
use self::packed::{PackedMeans, Sparse};
use self::potentials::ModeShape;
use self::resolution::Cut;
use self::segment::{End, Segment};
use self::state::State;
use crate::math::pair::Pair;
use crate::math::signal::Piecewise;
use crate::model::elasticity::Elasticity;
use crate::model::profile::VelocityProfile;
use crate::model::tube::Tube;
use crate::model::wall::{Exponents, Gradient, Wall};
use crate::network::settings::Kinetic;
use crate::scheme::collocation::critical::Centre;
use crate::scheme::collocation::{Scheme, runge_kutta};
use crate::scheme::coupling::circuit::system::Solvable;
use crate::scheme::subsonic::cell::{Cell, Means};

#[derive(Debug)]
pub struct Mesh {
    /// A mesh that shares none with others lets go of it once its plan is made.
    pub discretisation: Arc<Discretisation>,
    /// That of collocation. The subsonic scheme takes its limiter.
    pub scheme: Scheme,
    pub cfl: f64,
    pub subsonic_cfl: f64,
    pub kinetic: Kinetic,
    /// The period of the signals; 0 if they have none.
    pub period: f64,
    /// The longest step of a circuit.
    pub circuit_step: f64,
    pub area_scale: f64,
    pub density: f64,
    pub segments: Vec<Segment>,
    /// Each vessel's segments.
    pub vessels: Vec<Range<usize>>,
    pub joints: Vec<Joint>,
    /// The segments depth first, so that neighbours in the network are near each other.
    pub order: Vec<usize>,
    /// For collocation: one more for each segment than it has cells.
    faces: Vec<Wall>,
    /// For each cell its collocation nodes, then its centre if that is not one of them.
    sites: Vec<(Wall, Gradient)>,
    curvatures: Vec<Gradient>,
    /// For the subsonic scheme. A mesh of both schemes pads the arrays of each over the other's cells.
    shapes: Vec<PackedMeans>,
    /// Each cell's external pressure over that at its segment's ends, and gravity's work over half of it.
    pressures: Sparse<f32>,
    falls: Sparse<f64>,
    /// The signals of [`crate::model::forcing`]; and unless there are none, what they do to each segment.
    pub modes: Arc<[Piecewise]>,
    mode_shapes: Vec<Box<[ModeShape]>>,
    /// τ of each cell's wall.
    viscous_times: Sparse<f32>,
}

impl Mesh {
    pub fn cells(&self) -> usize {
        self.segments.last().map_or(0, |segment| segment.cells.end)
    }

    /// Its cells, and as many more as its circuits cost.
    pub fn size(&self) -> usize {
        self.cells() + self.circuit_cost()
    }

    /// The cells whose step takes about as long as that of its circuits.
    pub fn circuit_cost(&self) -> usize {
        self.circuits().map(|(.., it)| 20 * it.circuit.shape.elements() + it.elimination.fills.len()).sum()
    }

    /// The joints that are circuits or lesions, each after its index.
    pub fn circuits(&self) -> impl Iterator<Item = (usize, &Joint, &Arc<Solvable>)> {
        self.joints.iter().enumerate().filter_map(|(index, joint)| Some((index, joint, joint.solvable()?)))
    }

    /// Whether some circuit is joined to no vessel, so that none of those bounds its step.
    pub fn has_free_circuit(&self) -> bool {
        self.joints.iter().any(|joint| joint.ends.is_empty())
    }

    /// Whether some circuit lies between the two schemes.
    pub fn is_divided(&self) -> bool {
        self.joints.iter().any(|joint| joint.circuit().is_some_and(|circuit| circuit.sides.is_some()))
    }

    pub fn nodes(&self) -> usize {
        self.joints.last().map_or(0, |joint| joint.nodes().end)
    }

    pub fn joint_at(&self, end: End) -> &Joint {
        &self.joints[self.segments[end.segment].joints[end.side]]
    }

    /// The nodes at the two sides of `segment`.
    pub fn nodes_of(&self, segment: usize) -> [usize; 2] {
        [0, 1].map(|side| End { segment, side }).map(|end| {
            let joint = self.joint_at(end);
            joint.nodes().start + joint.port(end).map_or(0, |port| port.node)
        })
    }

    /// The length of [`State::joints`].
    pub fn joint_variables(&self) -> usize {
        self.joints.last().map_or(0, |joint| joint.variables().end)
    }

    /// The cells of a vessel.
    pub fn cells_of(&self, vessel: usize) -> Range<usize> {
        let segments = &self.vessels[vessel];
        self.segments[segments.start].cells.start..self.segments[segments.end - 1].cells.end
    }

    /// The segments of a vessel, as the cuts that give them.
    pub fn cuts_of(&self, vessel: usize) -> Vec<Cut> {
        let cut = |segment: &Segment| Cut {
            start: segment.x,
            end: segment.faces(segment.cells.end - 1)[1],
            cells: segment.cells.len() as f64,
        };
        self.segments[self.vessels[vessel].clone()].iter().map(cut).collect()
    }

    pub fn vessel_end(&self, vessel: usize, side: usize) -> End {
        let segments = &self.vessels[vessel];
        End { segment: if side == 0 { segments.start } else { segments.end - 1 }, side }
    }

    /// Whether the subsonic scheme takes all of it, or none; `None` if it takes some. Its engines take circuits alone.
    pub fn subsonic(&self) -> Option<bool> {
        let first = self.segments.first().is_none_or(|first| first.subsonic);
        self.segments.iter().all(|segment| segment.subsonic == first).then_some(first)
    }

    /// As `summary.json` has it.
    pub fn scheme_name(&self) -> &'static str {
        match self.subsonic() {
            _ if self.segments.is_empty() => "circuit",
            Some(true) => "subsonic",
            Some(false) => "collocation",
            None => "mixed",
        }
    }

    /// The scheme in words.
    pub fn describe_scheme(&self) -> String {
        let balanced = if self.scheme.well_balanced { ", well-balanced" } else { "" };
        let collocation = format!("collocation of order {}{balanced}", self.scheme.order);
        match self.subsonic() {
            _ if self.segments.is_empty() => "circuits alone".into(),
            Some(true) => "the subsonic scheme".into(),
            Some(false) => collocation,
            None => format!("the subsonic scheme and {collocation}"),
        }
    }

    /// The most passes over a cell in one step.
    pub fn stages(&self) -> usize {
        if self.subsonic() == Some(true) { 1 } else { self.scheme.order }
    }

    pub fn cfl_of(&self, segment: usize) -> f64 {
        if self.segments[segment].subsonic { self.subsonic_cfl } else { self.cfl }
    }

    /// Whether the pressure that its joint shares with `end`, or sets, leaves out u²/2.
    pub fn is_static(&self, end: End) -> bool {
        let joint = self.joint_at(end);
        match &joint.kind {
            JointKind::Junction => self.kinetic.at(joint.ends.len()) == 0.0,
            JointKind::Jump => false,
            JointKind::Terminal(terminal) => !terminal.boundary.is_outer(),
            JointKind::Circuit(_) => joint.port(end).is_some_and(|port| !port.total),
        }
    }

    /// The wall of a cell of the subsonic scheme.
    #[inline(always)]
    pub fn means(&self, index: usize, cell: usize) -> Means {
        let segment = &self.segments[index];
        let shape = self.shapes[cell];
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

    /// The cells of such a segment, and the A0 of each.
    #[inline(always)]
    pub fn rest_areas(&self, index: usize) -> (Range<usize>, impl Iterator<Item = f64>) {
        let segment = &self.segments[index];
        let a0 = segment.datum().a0;
        (segment.cells.clone(), self.shapes[segment.cells.clone()].iter().map(move |shape| a0 * f64::from(shape.a0)))
    }

    /// [`Self::means`] with the drag that it has at this `flow`.
    #[inline(always)]
    pub fn means_at(&self, index: usize, cell: usize, flow: f64) -> Means {
        let means = self.means(index, cell);
        Means { drag: self.cell_profile(index, cell).friction(means.drag, flow), ..means }
    }

    /// What turns a friction into the drag of such a cell.
    #[inline(always)]
    pub fn unit_drag(&self, index: usize, cell: usize) -> f64 {
        0.5 * self.segments[index].dx * f64::from(self.shapes[cell].drag)
    }

    /// Its segment's, with the friction over half of it.
    #[inline(always)]
    pub fn cell_profile(&self, index: usize, cell: usize) -> VelocityProfile {
        self.segments[index].profile.times(self.unit_drag(index, cell))
    }

    pub fn has_profiles(&self) -> bool {
        self.segments.iter().any(|segment| !segment.profile.is_plain())
    }

    /// The greatest u/c of its means. A momentum factor makes a flow critical at α·u² = c².
    #[inline(always)]
    pub fn mach_limit(&self, index: usize, cell: usize) -> f64 {
        self.means(index, cell).mach_limit() / self.segments[index].profile.plain_flow(1.0)
    }

    /// The rise of a pressure at rest over `cell`.
    #[inline(always)]
    pub fn gravity_work(&self, segment: usize, cell: usize) -> f64 {
        if self.segments[segment].subsonic {
            return 2.0 * self.falls.get(cell);
        }
        self.face(segment, cell, 1).pe - self.face(segment, cell, 0).pe - 2.0 * self.centre(segment, cell).gradient.load
    }

    /// The resistance of `cell` at this `flow`, times the square of its mean area.
    #[inline(always)]
    pub fn drag(&self, index: usize, cell: usize, flow: f64) -> f64 {
        let segment = &self.segments[index];
        if segment.subsonic { 2.0 * self.means_at(index, cell, flow).drag } else { segment.friction * segment.dx }
    }

    pub fn arterial(&self) -> bool {
        self.segments.iter().all(|segment| segment.exponents == Exponents::ARTERY)
    }

    pub fn segment_of(&self, cell: usize) -> usize {
        self.segments.partition_point(|segment| segment.cells.end <= cell)
    }

    /// The wall at `side` of a cell of `segment`.
    pub fn face(&self, segment: usize, cell: usize, side: usize) -> Wall {
        self.faces[cell + segment + side]
    }

    /// How many neighbours on each side a cell's stencil may use, up to 2. At order 3 the end cells of a short
    /// segment use one: parabolas from both ends over the same few cells grow between reflecting ends.
    pub fn neighbours(&self, segment: usize, cell: usize) -> [usize; 2] {
        let cells = &self.segments[segment].cells;
        let most = if self.scheme.order == 3 && cells.len() < 6 { 1 } else { 2 };
        [cell - cells.start, cells.end - 1 - cell].map(|neighbours| neighbours.min(most))
    }

    pub fn end_cell(&self, end: End) -> usize {
        self.segments[end.segment].end_cell(end.side)
    }

    pub fn end_wall(&self, end: End) -> Wall {
        self.segments[end.segment].walls[end.side]
    }

    #[inline]
    pub fn end_tube(&self, end: End) -> Tube {
        Tube::new(self.end_wall(end), self.segments[end.segment].exponents)
    }

    /// The collocation nodes of `cell`, then its centre if that is not one of them.
    pub fn sites(&self, cell: usize) -> &[(Wall, Gradient)] {
        &self.sites[cell * self.sites_per_cell()..][..self.sites_per_cell()]
    }

    fn sites_per_cell(&self) -> usize {
        if self.scheme.order == 3 { 3 } else { 1 }
    }

    pub fn centre(&self, segment: usize, cell: usize) -> Centre {
        let sites = self.sites(cell);
        let segment = &self.segments[segment];
        let (wall, gradient) = sites[sites.len() - 1];
        let friction = segment.half_friction();
        Centre { tube: Tube::new(wall, segment.exponents), gradient, curvature: self.curvatures[cell], friction }
    }

    /// The wall's means over `cell`, by the scheme's quadrature.
    #[inline(always)]
    pub fn mean_tube(&self, segment: usize, cell: usize) -> Tube {
        let Segment { subsonic, exponents, .. } = self.segments[segment];
        Tube::new(if subsonic { self.means(segment, cell).wall } else { self.mean_of_nodes(cell) }, exponents)
    }

    fn mean_of_nodes(&self, cell: usize) -> Wall {
        let nodes = &self.sites(cell)[..self.scheme.nodes().len()];
        let mean = |field: fn(&Wall) -> f64| nodes.iter().map(|node| field(&node.0)).sum::<f64>() / nodes.len() as f64;
        Wall { k: mean(|wall| wall.k), a0: mean(|wall| wall.a0), pe: mean(|wall| wall.pe) }
    }

    /// 1/ε of CWENO for areas, with ε = (A0/N)² and N the vessel's number of cells.
    pub fn inv_epsilon(&self, segment: usize, cell: usize) -> f64 {
        let count = self.cells_of(self.segments[segment].vessel).len();
        (count as f64 / self.centre(segment, cell).tube.wall.a0).powi(2)
    }

    /// Every cell, after its segment.
    pub fn each_cell(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        self.cells_in(0..self.segments.len())
    }

    /// The cells of `segments`, each after its segment.
    pub fn cells_in(&self, segments: impl Iterator<Item = usize>) -> impl Iterator<Item = (usize, usize)> {
        segments.flat_map(|segment| self.segments[segment].cells.clone().map(move |cell| (segment, cell)))
    }

    /// The greatest rate of change in each segment; the CFL number over it is the segment's time step.
    pub fn rates(&self, state: &State) -> Vec<f64> {
        let mut rates: Vec<f64> = self.segments.iter().map(|segment| segment.least_rate).collect();
        for (index, cell) in self.each_cell() {
            let segment = &self.segments[index];
            let Pair { a, q } = state.cells[cell];
            let rate = if segment.subsonic {
                let wall = Cell::new(&self.means(index, cell), segment.exponents, segment.dx, 0.0);
                let strain = a / wall.a0 - 1.0;
                let velocity = q / a;
                wall.rate(&wall.centre(Elasticity::new(segment.exponents), strain, velocity), strain, velocity)
                    + segment.profile.rate(&wall, velocity)
            } else {
                runge_kutta::rate(
                    &self.centre(index, cell).tube.law,
                    segment.rate_per_speed(cell),
                    0.5 * segment.friction,
                    Pair { a, q },
                )
            };
            rates[index] = rate.max(rates[index]);
        }
        rates
    }

    pub fn vessel_volume(&self, state: &State) -> f64 {
        let of =
            |segment: &Segment| state.cells[segment.cells.clone()].iter().map(|cell| cell.a).sum::<f64>() * segment.dx;
        self.segments.iter().map(of).sum()
    }

    /// The volume in the vessels and the compartments.
    pub fn volume(&self, state: &State) -> f64 {
        let held = |(_, joint, it): (usize, &Joint, &Arc<Solvable>)| {
            it.circuit.shape.compartments().map(|node| joint.elements(&state.joints)[node][1]).sum::<f64>()
        };
        self.vessel_volume(state) + self.circuits().map(held).sum::<f64>()
    }

    /// The same with that in the outlets' capacitors, less a constant.
    pub fn stored_volume(&self, state: &State) -> f64 {
        let of = |joint: &Joint| joint.outlet().map_or(0.0, |outlet| outlet.c * state.joints[joint.variables().start]);
        self.volume(state) + self.joints.iter().map(of).sum::<f64>()
    }
}
