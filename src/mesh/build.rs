//! Cuts the vessels into cells and samples their walls.

use super::resolution::{self, Cut, cut};
use super::schemes::{Revisions, subsonic_vessels};
use super::wall::{Sampler, values};
use super::{Coupling, End, Joint, Mesh, Stretch};
use crate::case::jet::Jet;
use crate::error::{Error, Problem, Result, quoted, short};
use crate::limits;
use crate::network::Network;
use crate::network::boundary::Boundary;
use crate::network::field::Spot;
use crate::network::vessel::{Vessel, along};
use crate::scheme::Pair;
use crate::scheme::tube_law::Gradient;

impl Stretch {
    /// The point `offset` half cells from the centre of `cell`.
    pub fn spot(&self, cell: usize, offset: f64, length: f64) -> Spot {
        let faces = self.faces(cell);
        let x = if offset.abs() == 1.0 {
            faces[usize::from(offset > 0.0)]
        } else {
            self.centre(cell) + 0.5 * offset * self.dx
        };
        Spot { x, cell: faces, length }
    }
}

/// The hydrostatic column over the density at each face of a vessel's `stretches`, in turn.
pub(super) fn columns(network: &Network, stretches: &[Stretch]) -> Vec<f64> {
    let faces =
        stretches.iter().flat_map(|stretch| (0..=stretch.cells.len()).map(|face| stretch.x + face as f64 * stretch.dx));
    columns_at(network, stretches[0].vessel, faces)
}

/// The same at rising positions along `vessel`.
pub(super) fn columns_at(network: &Network, vessel: usize, positions: impl Iterator<Item = f64>) -> Vec<f64> {
    let vessel = &network.vessels[vessel];
    let fractions =
        positions.map(|x| x / vessel.length).map(|fraction| if fraction > 1.0 - 1e-12 { 1.0 } else { fraction });
    match network.gravity {
        Some(gravity) => along(&vessel.centreline, fractions).map(|point| gravity.column(point)).collect(),
        None => fractions.map(|_| 0.0).collect(),
    }
}

/// Refuses `cuts` with too many cells.
fn check_size(network: &Network, cuts: &[Vec<Cut>]) -> Result<()> {
    let cells: f64 = cuts.iter().flatten().map(|cut| cut.cells).sum();
    if cells.is_nan() || cells > limits::CELLS as f64 {
        let message = format!(
            "the mesh would have {} cells; the limit is {}. Use larger cells, and check the lengths' units",
            short(cells),
            limits::CELLS
        );
        return Err(Error::input(network.place("solver.cell_size"), message));
    }
    Ok(())
}

/// Gives more cells to the vessels whose walls need them, where that is left to us, and tells of all of them.
fn resolve(network: &Network, subsonic: &[bool], may_refine: bool, cuts: &mut [Vec<Cut>]) -> Vec<Problem> {
    const NAMED: usize = 8;
    let sampler = |index: usize| Sampler::new(network, index, 1.0);
    let resolved: Vec<bool> =
        (0..cuts.len()).map(|index| sampler(index).is_resolved(&cuts[index], subsonic[index])).collect();
    // Collocation's false pressures add up along a network, so one that has a large one loses its small ones too.
    let thorough = resolved.iter().zip(subsonic).any(|(resolved, subsonic)| !resolved && !subsonic);
    let (mut refined, mut coarse) = (Vec::new(), Vec::new());
    for (index, (vessel, cuts)) in network.vessels.iter().zip(cuts).enumerate() {
        let free = may_refine && vessel.cells.is_none();
        if resolved[index] && !(free && thorough && !subsonic[index]) {
            continue;
        }
        let finer = sampler(index).refined(cuts, subsonic[index]);
        let (before, after, equal) =
            (resolution::count(cuts), resolution::count(&finer), resolution::equal_cells(&finer));
        if !sampler(index).is_resolved(&finer, subsonic[index]) {
            coarse.push((index, format!("give it more than {equal} cells, or a jump where it changes abruptly")));
        } else if !free {
            coarse.push((index, format!("give it {equal} cells")));
        }
        if free && after > before {
            refined.push((index, format!("{} from {before} to {after}", quoted(&vessel.name))));
            *cuts = finer;
        }
    }
    let more =
        |count: usize| if count > NAMED { format!(" (and {} more like it)", count - NAMED) } else { String::new() };
    let mut warnings = Vec::new();
    if let Some((first, _)) = refined.first() {
        let list: Vec<&str> = refined.iter().take(NAMED).map(|entry| entry.1.as_str()).collect();
        let message = format!("to resolve the wall, refined {} cells{}", list.join(", "), more(refined.len()));
        warnings.push(Problem::new(network.vessel_place(*first, ""), message));
    }
    warnings.extend(coarse.iter().take(NAMED).enumerate().map(|(position, (vessel, advice))| {
        let rest = if position + 1 == NAMED { more(coarse.len()) } else { String::new() };
        let harm = "its cells are too long for its wall, so that the results may be far off, even in sign";
        Problem::new(network.vessel_place(*vessel, ""), format!("{harm}; {advice}{rest}"))
    }));
    warnings
}

impl Mesh {
    /// The mesh of `network`, with warnings of walls that it has softened or refined, or does not resolve.
    pub fn new(network: &Network, revisions: &Revisions, warnings: &mut Vec<Problem>) -> Result<Self> {
        let mut cuts: Vec<_> = network
            .vessels
            .iter()
            .map(|vessel| cut(vessel, network.solver.cell_size, revisions.coarsening.unwrap_or(1)))
            .collect();
        check_size(network, &cuts)?;
        let order = network.traverse();
        let subsonic = subsonic_vessels(network, &order, revisions);
        warnings.extend(resolve(network, &subsonic, !revisions.format_1, &mut cuts));
        for &(vessel, throat) in revisions.refined.iter().filter(|refined| subsonic[refined.0]) {
            cuts[vessel] = Sampler::new(network, vessel, 1.0).refined_to_throat(&cuts[vessel], throat);
        }
        check_size(network, &cuts)?;
        let size = |vessel: &Vessel| Some(vessel.middle_area().log2()).filter(|size| size.is_finite()).unwrap_or(-16.0);
        // Midway between the extremes, which does not depend on the vessels' order.
        let (least, most) =
            network.vessels.iter().map(size).fold((f64::MAX, f64::MIN), |(low, high), x| (low.min(x), high.max(x)));
        let area_scale = (0.5 * (least + most)).round().exp2();
        let solver = network.solver;
        let mut mesh = Self {
            scheme: solver.scheme,
            cfl: solver.cfl,
            subsonic_cfl: solver.subsonic_cfl,
            kinetic: solver.kinetic,
            period: network.time.period.unwrap_or(0.0),
            area_scale,
            density: network.density,
            stretches: Vec::with_capacity(cuts.iter().map(Vec::len).sum()),
            vessels: Vec::with_capacity(cuts.len()),
            joints: Vec::new(),
            order: Vec::new(),
            faces: Vec::new(),
            sites: Vec::new(),
            curvatures: Vec::new(),
            shapes: Vec::new(),
            pressures: Default::default(),
            falls: Default::default(),
        };
        mesh.connect(network, cuts, &subsonic);
        mesh.order = order.into_iter().flat_map(|(vessel, _)| mesh.vessels[vessel].clone()).collect();
        if subsonic.contains(&true) {
            mesh.shapes.reserve_exact(mesh.cells());
        }
        if subsonic.contains(&false) {
            mesh.faces.reserve_exact(mesh.cells() + mesh.stretches.len());
            mesh.sites.reserve_exact(mesh.cells() * mesh.sites_per_cell());
            mesh.curvatures.reserve_exact(mesh.cells());
        }
        let (mut problems, mut softened) = (Vec::new(), Vec::new());
        for vessel in 0..network.vessels.len() {
            match mesh.sample(network, vessel) {
                Ok(true) => softened.push(vessel),
                Ok(false) => {}
                Err(problem) => problems.push(problem),
            }
        }
        if let (Some(&first), Some(cap)) = (softened.first(), solver.max_wave_speed) {
            let message = format!(
                "softened {} of the walls, the first in {:?}, to a wave speed of {} m/s",
                softened.len(),
                network.vessels[first].name,
                short(cap)
            );
            warnings.push(Problem::new(network.place("solver.max_wave_speed"), message));
        }
        if problems.is_empty() { Ok(mesh) } else { Err(Error::Input(problems)) }
    }

    fn connect(&mut self, network: &Network, cuts: Vec<Vec<Cut>>, subsonic: &[bool]) {
        let mut jumps = Vec::new();
        for (index, (vessel, cuts)) in network.vessels.iter().zip(cuts).enumerate() {
            let first = self.stretches.len();
            let factor = vessel.friction_factor.unwrap_or(network.friction_factor);
            let friction = factor * std::f64::consts::PI * network.viscosity / (self.density * self.area_scale);
            for (part, &Cut { start: x, end, cells: count }) in cuts.iter().enumerate() {
                let start = self.stretches.last().map_or(0, |stretch| stretch.cells.end);
                let jump = network.nodes.len() + jumps.len();
                let last = part + 1 == cuts.len();
                let joints =
                    [if part == 0 { vessel.nodes[0] } else { jump - 1 }, if last { vessel.nodes[1] } else { jump }];
                if !last {
                    let ends = [End { stretch: first + part, side: 1 }, End { stretch: first + part + 1, side: 0 }];
                    jumps.push(Joint { ends: ends.into(), coupling: Coupling::Jump });
                }
                let (cells, dx) = (start..start + count as usize, (end - x) / count);
                self.stretches.push(Stretch {
                    vessel: index,
                    cells,
                    x,
                    dx,
                    exponents: vessel.exponents,
                    subsonic: subsonic[index],
                    walls: Default::default(),
                    friction,
                    joints,
                    haste: [1.0; 2],
                    least_rate: 0.0,
                });
            }
            self.vessels.push(first..self.stretches.len());
        }
        let joints = network.nodes.iter().map(|node| Joint {
            ends: node.ends.iter().map(|&(vessel, side)| self.vessel_end(vessel, side)).collect(),
            coupling: match &node.boundary {
                Some(boundary) => Coupling::Boundary(Box::new((self.scaled(boundary.clone()), Pair::default()))),
                None => Coupling::Junction,
            },
        });
        self.joints = joints.chain(jumps).collect();
    }

    pub fn vessel_end(&self, vessel: usize, side: usize) -> End {
        let stretches = &self.vessels[vessel];
        End { stretch: if side == 0 { stretches.start } else { stretches.end - 1 }, side }
    }

    fn scaled(&self, boundary: Boundary) -> Boundary {
        let (per_area, per_density) = (1.0 / self.area_scale, 1.0 / self.density);
        let resistance = self.area_scale / self.density;
        match boundary {
            Boundary::Flow(flow) => Boundary::Flow(flow.scaled(per_area)),
            Boundary::Pressure(pressure) => Boundary::Pressure(pressure.scaled(per_density)),
            Boundary::Windkessel { r1, c, r2, venous } => Boundary::Windkessel {
                r1: r1 * resistance,
                c: c / resistance,
                r2: r2 * resistance,
                venous: venous * per_density,
            },
            Boundary::Resistance { r, venous } => {
                Boundary::Resistance { r: r * resistance, venous: venous * per_density }
            }
            Boundary::State { area, flow } => {
                Boundary::State { area: area.scaled(per_area), flow: flow.scaled(per_area) }
            }
            Boundary::Reflection(_) | Boundary::Fixed => boundary,
        }
    }

    /// Samples one vessel's wall. Tells whether it was softened.
    fn sample(&mut self, network: &Network, index: usize) -> Result<bool, Problem> {
        let sampler = Sampler::new(network, index, self.area_scale);
        let mut columns = columns(network, &self.stretches[self.vessels[index].clone()]).into_iter();
        for stretch in self.vessels[index].clone() {
            let segment = &self.stretches[stretch];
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
                self.stretches[stretch].walls = [wall(0)?, wall(1).map_err(earlier)?];
                self.push_means(&sampler, stretch, &mut columns)?;
            } else {
                self.push_sites(&sampler, stretch, &mut columns)?;
                self.stretches[stretch].walls =
                    [0, 1].map(|side| self.face(stretch, self.stretches[stretch].end_cell(side), side));
            }
        }
        Ok(sampler.softened.get())
    }

    /// Samples a stretch for collocation. `columns` gives the hydrostatic column at each of its faces.
    fn push_sites(
        &mut self,
        sampler: &Sampler,
        index: usize,
        columns: &mut impl Iterator<Item = f64>,
    ) -> Result<(), Problem> {
        let (stretch, vessel) = (&self.stretches[index], sampler.vessel);
        self.faces.resize(stretch.cells.start + index, Default::default());
        self.sites.resize(stretch.cells.start * self.sites_per_cell(), Default::default());
        self.curvatures.resize(stretch.cells.start, Default::default());
        let half = 0.5 * stretch.dx;
        self.faces.push(sampler.wall(stretch.spot(stretch.cells.start, -1.0, vessel.length))?);
        let mut below = columns.next().unwrap_or(0.0);
        for (cell, column) in stretch.cells.clone().zip(columns) {
            // From a centreline, gravity is the height difference of the faces over the length.
            let from_heights = Jet::constant((column - std::mem::replace(&mut below, column)) / stretch.dx);
            for &offset in self.scheme.nodes().iter().filter(|offset| **offset != 0.0).chain(&[0.0]) {
                let spot = stretch.spot(cell, offset, vessel.length);
                let [k, a0, pe] = sampler.jets(spot)?;
                let g = vessel.gravity.as_ref().map_or(from_heights, |field| field.at(spot));
                let taper = a0.first / a0.value;
                let gradient = Gradient { k: half * k.first, taper: half * taper, load: half * (pe.first - g.value) };
                let sum = gradient.k + gradient.taper + gradient.load;
                if !sum.is_finite() {
                    return Err(sampler.wrong("", spot.x, sum, "gravity and the slope of every field must be finite"));
                }
                self.sites.push((values([k, a0, pe]), gradient));
                if offset == 0.0 {
                    let [k, taper, load] = [k.second, a0.second / a0.value - taper * taper, pe.second - g.first]
                        .map(|second| if second.is_finite() { half * half * second } else { 0.0 });
                    self.curvatures.push(Gradient { k, taper, load });
                }
            }
            self.faces.push(sampler.wall(stretch.spot(cell, 1.0, vessel.length))?);
        }
        Ok(())
    }
}
