//! The initial state that a case asks for.

use super::Mesh;
use super::joint::JointKind;
use super::march::{Front, March};
use super::potentials::first_columns;
use super::sampler::Sampler;
use super::segment::End;
use super::state::State;
use crate::case::field::{Field, Position};
use crate::error::{Error, Problem, Result, short};
use crate::math::pair::Pair;
use crate::math::signal::constant;
use crate::model::boundary::Boundary;
use crate::model::tube::Tube;
use crate::model::wall::{BURST, COLLAPSED};
use crate::network::Network;
use crate::network::vessel::SteadyThrough;
use crate::scheme::fault::invalid;

impl Mesh {
    /// The stated initial state. Also ties to it the boundaries that depend on it.
    pub fn start(&mut self, network: &Network) -> Result<State> {
        let mut state = State { cells: vec![Pair::default(); self.cells()], joints: vec![0.0; self.joint_variables()] };
        let mut problems = Vec::new();
        for vessel in 0..network.vessels.len() {
            match (Start { mesh: self, network, vessel }).fill(&mut state.cells) {
                Ok(faces) => {
                    (0..2).for_each(|side| self.anchor(self.vessel_end(vessel, side), faces[side], &mut state))
                }
                Err(problem) => problems.push(problem),
            }
        }
        if !problems.is_empty() {
            return Err(Error::Input(problems));
        }
        self.fill_circuits(network, &mut state);
        self.hold_blood(network, &mut state)?;
        Ok(state)
    }

    fn anchor(&mut self, end: End, face: Pair, state: &mut State) {
        let joint = self.segments[end.segment].joints[end.side];
        let pressure = self.end_tube(end).pressure(face.a);
        let velocity = self.segments[end.segment].profile.plain_flow(face.q) / face.a;
        let kinetic = if self.is_static(end) { 0.0 } else { 0.5 * velocity.powi(2) };
        let joint = &mut self.joints[joint];
        if let Some((shape, port)) = joint.shape().zip(joint.ends.iter().position(|&other| other == end)) {
            joint.elements_mut(&mut state.joints)[shape.first_port() + port] =
                [pressure + kinetic, end.sign() * face.q];
        }
        if joint.outlet().is_some() {
            state.joints[joint.variables().start] = pressure;
        }
        if let JointKind::Terminal(terminal) = &mut joint.kind {
            terminal.initial = Pair { a: face.a, q: end.sign() * face.q };
            if terminal.boundary.is_outer() && terminal.boundary.outer_state().is_none() {
                terminal.boundary = Boundary::State { area: constant(face.a), flow: constant(face.q) };
            }
        }
    }
}

struct Start<'a> {
    mesh: &'a Mesh,
    network: &'a Network,
    vessel: usize,
}

impl Start<'_> {
    fn wrong(&self, key: &str, cell: usize, message: &str) -> Problem {
        let x = self.mesh.segments[self.mesh.segment_of(cell)].centre(cell);
        Problem::new(self.network.vessel_place(self.vessel, key), format!("at x = {} m {message}", short(x)))
    }

    /// Fills the vessel's cells, and returns the states at its two end faces.
    fn fill(&self, cells: &mut [Pair]) -> Result<[Pair; 2], Problem> {
        let mesh = self.mesh;
        let vessel = &self.network.vessels[self.vessel];
        let initial = vessel.initial.as_deref();
        let area = initial.and_then(|initial| initial.area.as_ref());
        let mut faces = match initial.and_then(|initial| initial.steady.as_ref()) {
            Some(through) => self.steady(through, cells)?,
            None if area.is_some() => [Pair::default(); 2],
            None => self.rest(cells)?,
        };
        let mut add = |field: Option<&Field>, part: fn(&mut Pair) -> &mut f64| {
            let Some(field) = field else { return };
            let at = |segment: usize, cell, offset| {
                field.at(mesh.segments[segment].position(cell, offset, vessel.length)).value / mesh.area_scale
            };
            for (segment, cell) in self.cells() {
                let nodes = mesh.scheme.nodes();
                let [low, high] = mesh.segments[segment].faces(cell);
                *part(&mut cells[cell]) += if mesh.segments[segment].subsonic {
                    Sampler::new(self.network, self.vessel, mesh.area_scale).mean(field, low, high) / mesh.area_scale
                } else {
                    nodes.iter().map(|&node| at(segment, cell, node)).sum::<f64>() / nodes.len() as f64
                };
            }
            for end in [0, 1].map(|side| mesh.vessel_end(self.vessel, side)) {
                *part(&mut faces[end.side]) += at(end.segment, mesh.end_cell(end), end.sign());
            }
        };
        add(area, |pair| &mut pair.a);
        add(initial.and_then(|initial| initial.add_area.as_ref()), |pair| &mut pair.a);
        add(initial.and_then(|initial| initial.flow.as_ref()), |pair| &mut pair.q);
        let ends = [0, 1].map(|side| mesh.vessel_end(self.vessel, side));
        let ends = ends.map(|end| (mesh.end_cell(end), mesh.end_tube(end).wall.a0, faces[end.side]));
        let means = self.cells().map(|(segment, cell)| (cell, mesh.mean_tube(segment, cell).wall.a0, cells[cell]));
        for (cell, a0, state) in means.chain(ends) {
            if invalid(state, a0).is_some() || state.q.abs() > 1e6 * state.a {
                let found = format!(
                    "the area is {} times A0 and the velocity {} m/s",
                    short(state.a / a0),
                    short(state.q / state.a)
                );
                return Err(self.wrong(
                    "initial",
                    cell,
                    &format!("{found}; they must be from {} to {} times A0, and finite", COLLAPSED, BURST),
                ));
            }
        }
        Ok(faces)
    }

    fn cells(&self) -> impl Iterator<Item = (usize, usize)> {
        self.mesh.cells_in(self.mesh.vessels[self.vessel].clone())
    }

    /// Rest at the case's initial pressure with its hydrostatic column, or else at A0.
    fn rest(&self, cells: &mut [Pair]) -> Result<[Pair; 2], Problem> {
        let mesh = self.mesh;
        let segments = self.mesh.vessels[self.vessel].clone();
        let columns = first_columns(self.network, &mesh.segments[segments.clone()]);
        let first_face = mesh.segments[segments.start].cells.start + segments.start;
        let area = |tube: Tube, cell: usize, column: f64| {
            let Some(p) = self.network.initial_pressure.map(|pressure| pressure / mesh.density + column) else {
                return Ok(tube.wall.a0);
            };
            tube.area_at(p).ok_or_else(|| {
                let [p, low, high] =
                    [p, tube.pressure(tube.range().0), tube.pressure(tube.range().1)].map(|p| short(p * mesh.density));
                let holds = format!("this wall holds from {low} Pa, where it collapses, to {high} Pa");
                self.wrong("", cell, &format!("initial.pressure gives {p} Pa; {holds}"))
            })
        };
        for (index, cell) in self.cells() {
            let segment = &mesh.segments[index];
            let face = cell + index - first_face;
            let column = |offset: f64| columns[face] + 0.5 * (1.0 + offset) * (columns[face + 1] - columns[face]);
            let a = if segment.subsonic {
                area(mesh.mean_tube(index, cell), cell, column(0.0))?
            } else {
                let nodes = mesh.scheme.nodes().iter().zip(mesh.sites(cell));
                let areas =
                    nodes.map(|(&offset, site)| area(Tube::new(site.0, segment.exponents), cell, column(offset)));
                areas.sum::<Result<f64, _>>()? / mesh.scheme.nodes().len() as f64
            };
            cells[cell] = Pair { a, q: 0.0 };
        }
        // The faces as the scheme will reconstruct them, so that a state at rest stays so.
        Ok([0, 1].map(|side| {
            let end = mesh.vessel_end(self.vessel, side);
            let cell = mesh.end_cell(end);
            let march = March { mesh, q: 0.0 };
            let hydrostatic = self.network.initial_pressure.is_some() && mesh.scheme.well_balanced;
            let faces = hydrostatic.then(|| march.faces(end.segment, cell, cells[cell].a)).flatten();
            Pair {
                a: faces.map_or(
                    cells[cell].a / mesh.mean_tube(end.segment, cell).wall.a0 * mesh.end_tube(end).wall.a0,
                    |faces| faces[side].area,
                ),
                q: 0.0,
            }
        }))
    }

    /// The discrete steady state through a face or a cell's centre.
    fn steady(&self, through: &SteadyThrough, cells: &mut [Pair]) -> Result<[Pair; 2], Problem> {
        let mesh = self.mesh;
        let length = self.network.vessels[self.vessel].length;
        let x = through.at * length;
        let slack = 1e3 * Position::SLACK * length;
        let mut segments = mesh.vessels[self.vessel].clone();
        let index =
            segments.clone().rfind(|&index| mesh.segments[index].x <= x + slack).or(segments.next()).unwrap_or(0);
        let segment = &mesh.segments[index];
        let halves = (2.0 * (x - segment.x) / segment.dx).round().clamp(0.0, 2.0 * segment.cells.len() as f64);
        let nearest = segment.x + 0.5 * halves * segment.dx;
        if (x - nearest).abs() > slack {
            let message = format!(
                "found {}, which is neither a face nor a cell's centre; the nearest is {}",
                through.at,
                nearest / length
            );
            return Err(Problem::new(self.network.vessel_place(self.vessel, "initial.steady.at"), message));
        }
        let area = through.area / mesh.area_scale;
        let halves = halves as usize;
        let march = March { mesh, q: through.flow / mesh.area_scale };
        let stuck = |cell| {
            self.wrong(
                "initial.steady",
                cell,
                "this steady state ends: the flow reaches the wave speed, or the area changes too fast for the \
                     cells. Try less flow, another area or more cells",
            )
        };
        let wall =
            Sampler::new(self.network, self.vessel, mesh.area_scale).wall_at(x, segment.centre(segment.cells.start))?;
        let total = Tube::new(wall, segment.exponents).head(area, march.q, segment.profile.momentum()).0;
        let mut fronts = [Front { area, rise: 0.0, total }; 2];
        if halves % 2 == 1 {
            let cell = segment.cells.start + halves / 2;
            fronts = march.faces(index, cell, area).ok_or_else(|| stuck(cell))?;
            cells[cell] = Pair { a: area, q: march.q };
        }
        let counts = [halves / 2, segment.cells.len() - halves.div_ceil(2)];
        let mut faces = [Pair { a: area, q: march.q }; 2];
        for side in 0..2 {
            faces[side].a =
                march.vessel(End { segment: index, side }, counts[side], fronts[side], cells).map_err(stuck)?;
        }
        Ok(faces)
    }
}
