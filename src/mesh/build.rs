//! Cuts the vessels into cells and samples their walls.

use super::circuits::circuit_step;
use super::discretisation::Discretisations;
use super::joint::{Joint, JointKind, Terminal};
use super::potentials::first_columns;
use super::resolution::{Cut, cut, resolve};
use super::sampler::Sampler;
use super::schemes::{Refinement, Revisions, Schemes};
use super::segment::Segment;
use super::{Mesh, footprint, scales};
use crate::case::earlier::Earlier;
use crate::error::{Error, Problem, Result};
use crate::math::pair::Pair;
use crate::model::boundary::Boundary;
use crate::model::dimension::Scales;
use crate::network::vessel::Vessel;
use crate::network::{Network, Node};
use crate::notes::Note;

/// Refuses `cuts` with too many cells.
fn check_size(network: &Network, cuts: &[Vec<Cut>], subsonic: &[bool]) -> Result<()> {
    let mut cells = [0.0; 2];
    for (cuts, &subsonic) in cuts.iter().zip(subsonic) {
        cells[usize::from(!subsonic)] += cuts.iter().map(|cut| cut.cells).sum::<f64>();
    }
    footprint::check(network, cells)
}

/// Refuses what the subsonic scheme alone takes, in a vessel that is not `subsonic`.
fn check_profiles(network: &Network, subsonic: &[bool]) -> Result<()> {
    let is_lost = |&index: &usize| !subsonic[index] && !network.vessels[index].profile(&network.blood).is_plain();
    let Some(index) = (0..subsonic.len()).find(is_lost) else { return Ok(()) };
    let message = "the collocation scheme takes no momentum_factor and no forward_loss, and this vessel has one. Collocation \
                   runs veins, state boundaries, a vessel's own initial state, and any case that sets solver.order, limiter or \
                   well_balanced; do without those, or set blood.momentum_factor to 1 and remove any forward_loss";
    Err(Error::input(network.vessel_place(index, ""), message))
}

/// Gives the vessels the cells that their walls need, and those that the `revisions` ask for.
fn revise(
    network: &Network,
    revisions: &Revisions,
    subsonic: &[bool],
    cuts: &mut [Vec<Cut>],
    warnings: &mut Vec<Problem>,
) -> Result<()> {
    let pinned =
        revisions.pinned.iter().flat_map(|it| cuts.iter().enumerate().map(|(vessel, parts)| it.cuts(vessel, parts)));
    let pinned: Vec<Option<Vec<Cut>>> = pinned.collect();
    if !(revisions.has_earlier_cells && revisions.earlier == Some(Earlier::Format1)) {
        warnings.extend(resolve(network, subsonic, cuts)?);
    }
    for &(vessel, throat) in revisions.refined.iter().filter(|refined| subsonic[refined.0]) {
        cuts[vessel] = Sampler::new(network, vessel, 1.0).refined_to_throat(&cuts[vessel], throat);
    }
    let Refinement { factors, halved, doubled, .. } = &revisions.refinement;
    for (vessel, cuts) in cuts.iter_mut().enumerate() {
        let factor = factors.get(vessel).unwrap_or(&1.0);
        let trial = if *halved { 2.0 } else { 1.0 } / if *doubled { 2.0 } else { 1.0 };
        cuts.iter_mut().for_each(|cut| cut.cells = ((factor * cut.cells).round() * trial).ceil());
    }
    cuts.iter_mut().zip(pinned).for_each(|(cuts, pinned)| pinned.into_iter().for_each(|pinned| *cuts = pinned));
    Ok(())
}

impl Mesh {
    /// The mesh of `network`, with notes of the walls that it has softened or refined.
    pub fn new(
        network: &Network,
        revisions: &Revisions,
        known: &Discretisations,
        warnings: &mut Vec<Problem>,
    ) -> Result<Self> {
        let order = network.traverse();
        let Schemes { vessels: subsonic, nodes: sides } = Schemes::new(network, &order, revisions);
        check_profiles(network, &subsonic)?;
        let sizes = match revisions.has_earlier_cells {
            true => vec![network.solver.stated.cell_size; subsonic.len()],
            false if network.may_hand_over() && !revisions.collocated.is_empty() => {
                let first = Schemes::new(network, &order, &Revisions { collocated: Vec::new(), ..revisions.clone() });
                scales::cell_sizes(network, &order, &subsonic, &first.vessels)
            }
            false => scales::cell_sizes(network, &order, &subsonic, &subsonic),
        };
        let cut = |(vessel, size): (&Vessel, f64)| cut(vessel, size, revisions.coarsening.unwrap_or(1));
        let mut cuts: Vec<_> = network.vessels.iter().zip(sizes).map(cut).collect();
        check_size(network, &cuts, &subsonic)?;
        revise(network, revisions, &subsonic, &mut cuts, warnings)?;
        check_size(network, &cuts, &subsonic)?;
        let size = |vessel: &Vessel| Some(vessel.middle_area().log2()).filter(|size| size.is_finite()).unwrap_or(-16.0);
        // Midway between the extremes, which does not depend on the vessels' order.
        let (least, most) =
            network.vessels.iter().map(size).fold((f64::MAX, f64::MIN), |(low, high), x| (low.min(x), high.max(x)));
        let area_scale = if network.vessels.is_empty() { -16.0 } else { (0.5 * (least + most)).round() }.exp2();
        let solver = &network.solver;
        let mut mesh = Self {
            discretisation: known.of(network, &cuts),
            scheme: solver.scheme,
            cfl: solver.stated.cfl,
            subsonic_cfl: solver.subsonic_cfl,
            kinetic: solver.kinetic,
            period: network.time.period.unwrap_or(0.0),
            circuit_step: circuit_step(network, revisions),
            area_scale,
            density: network.blood.density,
            segments: Vec::with_capacity(cuts.iter().map(Vec::len).sum()),
            vessels: Vec::new(),
            joints: Vec::new(),
            order: Vec::new(),
            faces: Vec::new(),
            sites: Vec::new(),
            curvatures: Vec::new(),
            shapes: Vec::new(),
            pressures: Default::default(),
            falls: Default::default(),
            modes: network.modes.clone(),
            mode_shapes: Vec::new(),
            viscous_times: Default::default(),
        };
        mesh.connect(network, cuts, &subsonic);
        mesh.sample_modes(network);
        mesh.order = order.into_iter().flat_map(|(vessel, _)| mesh.vessels[vessel].clone()).collect();
        if subsonic.contains(&true) {
            mesh.shapes.reserve_exact(mesh.cells());
        }
        if subsonic.contains(&false) {
            mesh.faces.reserve_exact(mesh.cells() + mesh.segments.len());
            mesh.sites.reserve_exact(mesh.cells() * mesh.sites_per_cell());
            mesh.curvatures.reserve_exact(mesh.cells());
        }
        let mut problems = Vec::new();
        let mut softened = Vec::new();
        for vessel in 0..network.vessels.len() {
            match mesh.sample(network, vessel) {
                Ok(true) => softened.push(vessel),
                Ok(false) => {}
                Err(problem) => problems.push(problem),
            }
        }
        if let (Some(&first), Some(cap)) = (softened.first(), solver.stated.max_wave_speed) {
            let note = Note::Softened { count: softened.len(), first: &network.vessels[first].name, speed: cap };
            warnings.push(note.at(network.place("solver.max_wave_speed")));
        }
        if problems.is_empty() {
            mesh.add_circuits(network, sides.as_deref()).map(|()| mesh)
        } else {
            Err(Error::Input(problems))
        }
    }

    /// Fills its discretisation in with all but the walls.
    fn connect(&mut self, network: &Network, cuts: Vec<Vec<Cut>>, subsonic: &[bool]) {
        let discretisation = &*self.discretisation;
        self.vessels.clone_from(&discretisation.vessels);
        for (index, (vessel, cuts)) in network.vessels.iter().zip(cuts).enumerate() {
            let factor = vessel.friction_factor.unwrap_or(network.blood.friction_factor);
            let friction = factor * std::f64::consts::PI * network.blood.viscosity / (self.density * self.area_scale);
            let mut profile = vessel.profile(&network.blood);
            profile.linear /= self.area_scale;
            for (cut, place) in cuts.into_iter().zip(&discretisation.segments[self.vessels[index].clone()]) {
                self.segments.push(Segment {
                    vessel: index,
                    cells: place.cells.start as usize..place.cells.end as usize,
                    x: cut.start,
                    dx: (cut.end - cut.start) / cut.cells,
                    exponents: vessel.exponents,
                    subsonic: subsonic[index],
                    walls: Default::default(),
                    friction,
                    profile,
                    joints: place.joints.map(|joint| joint as usize),
                    rate_factors: [1.0; 2],
                    least_rate: 0.0,
                });
            }
        }
        let scales = Scales { area: self.area_scale, density: self.density };
        let kind = |node: &Node| {
            let terminal = |boundary: &Boundary| {
                let place = network.gravity.as_ref().zip(node.position).filter(|_| boundary.drainage().is_some());
                let column = place.map(|(gravity, position)| gravity.column(position).terms);
                let column = column.filter(|terms| !terms.is_empty()).map(Box::new);
                Box::new(Terminal { boundary: boundary.clone().scaled(scales), initial: Pair::default(), column })
            };
            node.boundary.as_ref().map(terminal).map_or(JointKind::Junction, JointKind::Terminal)
        };
        let of_circuits = network.circuits.all.iter().map(|_| JointKind::Junction);
        let kinds = network.plain_nodes().iter().map(kind).chain(of_circuits).chain(std::iter::repeat(JointKind::Jump));
        self.joints =
            discretisation.ends.iter().zip(kinds).map(|(ends, kind)| Joint::new(ends.clone(), kind)).collect();
    }

    /// Samples one vessel's wall. Tells whether it was softened.
    fn sample(&mut self, network: &Network, index: usize) -> Result<bool, Problem> {
        let sampler = Sampler::new(network, index, self.area_scale);
        let mut columns = first_columns(network, &self.segments[self.vessels[index].clone()]).into_iter();
        for number in self.vessels[index].clone() {
            let segment = &self.segments[number];
            if segment.subsonic {
                let wall = |side: usize| {
                    let cell = segment.end_cell(side);
                    sampler.wall_at(segment.faces(cell)[side], segment.centre(cell))
                };
                // A wall that is wrong at its end is reported where it begins to be.
                let earlier = |problem| {
                    segment
                        .cells
                        .clone()
                        .map(|cell| segment.faces(cell))
                        .find_map(|[low, high]| sampler.means(low, high).err())
                        .unwrap_or(problem)
                };
                self.segments[number].walls = [wall(0)?, wall(1).map_err(earlier)?];
                self.push_means(&sampler, number, &mut columns)?;
            } else {
                self.push_sites(&sampler, number, &mut columns)?;
                self.segments[number].walls =
                    [0, 1].map(|side| self.face(number, self.segments[number].end_cell(side), side));
            }
        }

        self.sample_viscosity(&sampler, index)?;
        Ok(sampler.softened.get())
    }
}
