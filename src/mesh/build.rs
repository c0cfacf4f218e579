//! Cuts the vessels into cells and samples their walls.

use super::{Coupling, End, Joint, Mesh, Stretch};
use crate::case::jet::Jet;
use crate::error::{Error, Problem, Result, short};
use crate::limits;
use crate::network::Network;
use crate::network::boundary::Boundary;
use crate::network::field::{Field, Spot};
use crate::network::vessel::{Vessel, WallJet, along};
use crate::scheme::Pair;
use crate::scheme::tube_law::{Gradient, Wall};

/// The start, the end and the number of cells of each smooth stretch of `vessel`.
fn cut(vessel: &Vessel, cell_size: f64) -> Vec<(f64, f64, f64)> {
    let (length, slack) = (vessel.length, Spot::SLACK * vessel.length);
    let fill = |span: f64, size: f64| (span / size - 1e-9).ceil().max(1.0);
    let count = vessel.cells.map_or_else(|| fill(length, cell_size), |cells| cells as f64);
    let dx = length / count;
    let on_face = |x: &f64| (x - (x / dx).round() * dx).abs() <= slack;
    let mut cuts: Vec<f64> = vessel.wall_fields().flat_map(Field::jumps).collect();
    // A jump of the initial state or of gravity needs a face, but does not stop the stencil at one.
    let others: Vec<f64> = vessel.other_fields().flat_map(Field::jumps).collect();
    let inside = |x: &f64| *x > slack && *x < length - slack;
    let regular = cuts.iter().chain(&others).filter(|x| inside(x)).all(on_face);
    cuts.extend(others.into_iter().filter(|_| !regular));
    cuts.retain(inside);
    cuts.extend([0.0, length]);
    cuts.sort_by(f64::total_cmp);
    cuts.dedup_by(|later, earlier| *later - *earlier <= 2.0 * slack);
    let size = if vessel.cells.is_some() { dx } else { cell_size };
    let cells = |span: f64| if regular { (span / dx).round().max(1.0) } else { fill(span, size) };
    cuts.windows(2).map(|pair| (pair[0], pair[1], cells(pair[1] - pair[0]))).collect()
}

impl Stretch {
    /// The point `offset` half cells from the centre of `cell`.
    pub fn spot(&self, cell: usize, offset: f64, length: f64) -> Spot {
        let face = |side: usize| self.x + (cell - self.cells.start + side) as f64 * self.dx;
        let x = if offset.abs() == 1.0 {
            face(usize::from(offset > 0.0))
        } else {
            self.centre(cell) + 0.5 * offset * self.dx
        };
        Spot { x, cell: [face(0), face(1)], length }
    }
}

/// The hydrostatic column over the density at each face of a vessel's `stretches`, in turn.
pub(super) fn columns(network: &Network, stretches: &[Stretch]) -> Vec<f64> {
    let vessel = &network.vessels[stretches[0].vessel];
    let faces =
        stretches.iter().flat_map(|stretch| (0..=stretch.cells.len()).map(|face| stretch.x + face as f64 * stretch.dx));
    let fractions =
        faces.map(|x| x / vessel.length).map(|fraction| if fraction > 1.0 - 1e-12 { 1.0 } else { fraction });
    match network.gravity {
        Some(gravity) => along(&vessel.centreline, fractions).map(|point| gravity.column(point)).collect(),
        None => fractions.map(|_| 0.0).collect(),
    }
}

impl Mesh {
    /// The mesh of `network`, with a warning if it had to soften walls.
    pub fn new(network: &Network, warnings: &mut Vec<Problem>) -> Result<Self> {
        let cuts: Vec<_> = network.vessels.iter().map(|vessel| cut(vessel, network.solver.cell_size)).collect();
        let cells: f64 = cuts.iter().flatten().map(|cut| cut.2).sum();
        if cells.is_nan() || cells > limits::CELLS as f64 {
            let message = format!(
                "the mesh would have {} cells; the limit is {}. Use larger cells, and check the lengths' units",
                short(cells),
                limits::CELLS
            );
            return Err(Error::input(network.place("solver.cell_size"), message));
        }
        let (cells, stretches) = (cells as usize, cuts.iter().map(Vec::len).sum::<usize>());
        let size = |vessel: &Vessel| Some(vessel.middle_area().log2()).filter(|size| size.is_finite()).unwrap_or(-16.0);
        // Midway between the extremes, which does not depend on the vessels' order.
        let (least, most) =
            network.vessels.iter().map(size).fold((f64::MAX, f64::MIN), |(low, high), x| (low.min(x), high.max(x)));
        let area_scale = (0.5 * (least + most)).round().exp2();
        let solver = network.solver;
        let mut mesh = Self {
            scheme: solver.scheme,
            cfl: solver.cfl,
            kinetic: solver.kinetic,
            period: network.time.period.unwrap_or(0.0),
            area_scale,
            density: network.density,
            stretches: Vec::with_capacity(stretches),
            vessels: Vec::with_capacity(cuts.len()),
            joints: Vec::new(),
            order: Vec::new(),
            faces: Vec::with_capacity(cells + stretches),
            sites: Vec::with_capacity(cells * if solver.scheme.order == 3 { 3 } else { 1 }),
            curvatures: Vec::with_capacity(cells),
        };
        mesh.connect(network, &cuts);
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

    fn connect(&mut self, network: &Network, cuts: &[Vec<(f64, f64, f64)>]) {
        let mut jumps = Vec::new();
        for (index, (vessel, cuts)) in network.vessels.iter().zip(cuts).enumerate() {
            let first = self.stretches.len();
            let factor = vessel.friction_factor.unwrap_or(network.friction_factor);
            let friction = factor * std::f64::consts::PI * network.viscosity / (self.density * self.area_scale);
            for (part, &(x, end, count)) in cuts.iter().enumerate() {
                let start = self.stretches.last().map_or(0, |stretch| stretch.cells.end);
                let jump = network.nodes.len() + jumps.len();
                let last = part + 1 == cuts.len();
                let joints =
                    [if part == 0 { vessel.nodes[0] } else { jump - 1 }, if last { vessel.nodes[1] } else { jump }];
                if !last {
                    let ends = vec![End { stretch: first + part, side: 1 }, End { stretch: first + part + 1, side: 0 }];
                    jumps.push(Joint { ends, coupling: Coupling::Jump });
                }
                let (cells, dx) = (start..start + count as usize, (end - x) / count);
                self.stretches.push(Stretch {
                    vessel: index,
                    cells,
                    x,
                    dx,
                    exponents: vessel.exponents,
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
        self.order = network.traverse().into_iter().flat_map(|(vessel, _)| self.vessels[vessel].clone()).collect();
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
        let vessel = &network.vessels[index];
        let stiffest = network.solver.max_wave_speed.map_or(f64::INFINITY, |speed| network.density * speed * speed);
        let (density, area_scale) = (self.density, self.area_scale);
        let wrong = |key: &str, spot: Spot, found: f64, rule: &str| {
            let message = format!("at x = {} m {rule}, but it is {}", short(spot.x), short(found));
            Problem::new(network.vessel_place(index, key), message)
        };
        let mut any_softened = false;
        let mut wall_at = |spot: Spot| {
            let WallJet { k, a0, pe, softened } = vessel.wall(spot, stiffest);
            any_softened |= softened;
            // These bounds keep every product of the scheme within the range of f32.
            if !(1e-16..1e4).contains(&a0.value) {
                return Err(wrong(
                    "",
                    spot,
                    a0.value,
                    "the area from radius or area must be between 1e-16 and 1e4 m^2",
                ));
            } else if !(1e-12..1e16).contains(&(k.value / density)) {
                return Err(wrong(
                    "",
                    spot,
                    k.value,
                    "the stiffness must be above 0, and in proportion to the density",
                ));
            } else if pe.value.is_nan() || pe.value.abs() > 1e16 * density {
                return Err(wrong("external_pressure", spot, pe.value, "it must be a finite pressure"));
            }
            Ok([k * (1.0 / density), a0 * (1.0 / area_scale), pe * (1.0 / density)])
        };
        let values = |[k, a0, pe]: [Jet; 3]| Wall { k: k.value, a0: a0.value, pe: pe.value };
        let stretches = &self.stretches[self.vessels[index].clone()];
        let mut columns = columns(network, stretches).into_iter();
        for stretch in stretches {
            let half = 0.5 * stretch.dx;
            self.faces.push(values(wall_at(stretch.spot(stretch.cells.start, -1.0, vessel.length))?));
            let mut below = columns.next().unwrap_or(0.0);
            for (cell, column) in stretch.cells.clone().zip(&mut columns) {
                // From a centreline, gravity is the height difference of the faces over the length.
                let from_heights = Jet::constant((column - std::mem::replace(&mut below, column)) / stretch.dx);
                for &offset in self.scheme.nodes().iter().filter(|offset| **offset != 0.0).chain(&[0.0]) {
                    let spot = stretch.spot(cell, offset, vessel.length);
                    let [k, a0, pe] = wall_at(spot)?;
                    let g = vessel.gravity.as_ref().map_or(from_heights, |field| field.at(spot));
                    let taper = a0.first / a0.value;
                    let gradient =
                        Gradient { k: half * k.first, taper: half * taper, load: half * (pe.first - g.value) };
                    let sum = gradient.k + gradient.taper + gradient.load;
                    if !sum.is_finite() {
                        return Err(wrong("", spot, sum, "gravity and the slope of every field must be finite"));
                    }
                    self.sites.push((values([k, a0, pe]), gradient));
                    if offset == 0.0 {
                        let [k, taper, load] = [k.second, a0.second / a0.value - taper * taper, pe.second - g.first]
                            .map(|second| if second.is_finite() { half * half * second } else { 0.0 });
                        self.curvatures.push(Gradient { k, taper, load });
                    }
                }
                self.faces.push(values(wall_at(stretch.spot(cell, 1.0, vessel.length))?));
            }
        }
        Ok(any_softened)
    }
}
