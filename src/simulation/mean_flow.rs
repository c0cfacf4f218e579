//! The mean flow: the network as resistances, under the signals' means.

use crate::math::pair::Pair;
use crate::math::sparse::Matrix;
use crate::mesh::Mesh;
use crate::mesh::joint::{Joint, Terminal};
use crate::mesh::segment::Segment;
use crate::mesh::state::State;
use crate::model::boundary::Boundary;
use crate::model::lumped::Statics;
use crate::model::tube_law::Law;
use crate::network::Network;

/// The conductance that stands for a prescribed pressure.
pub const PINNED: f64 = 1e40;

/// What leaves a joint at a steady pressure.
pub enum Drain {
    Pinned(f64),
    /// The outflow, and its derivative by the pressure.
    Flow(f64, f64),
}

/// The steady behaviour of `joint` at the pressure `p`. A `state` boundary has none of its own.
pub fn drain(mesh: &Mesh, joint: &Joint, p: f64) -> Option<Drain> {
    let resistance =
        |r: f64, venous: f64| if r > 0.0 { Drain::Flow((p - venous) / r, 1.0 / r) } else { Drain::Pinned(venous) };
    let Some(Terminal { boundary, initial, .. }) = joint.terminal() else { return Some(Drain::Flow(0.0, 0.0)) };
    Some(match *boundary {
        Boundary::Flow(ref flow) => Drain::Flow(-flow.mean(), 0.0),
        Boundary::Pressure(ref pressure) => Drain::Pinned(pressure.mean()),
        Boundary::Lumped { outlet, venous } => resistance(outlet.ladder().resistance(), venous),
        Boundary::Resistance { r, venous } => resistance(r, venous),
        Boundary::Reflection(coefficient) => {
            let tube = mesh.end_tube(joint.ends[0]);
            if coefficient == -1.0 {
                return Some(Drain::Pinned(tube.pressure(initial.a)));
            }
            let (area, openness) = (tube.area_near(p), (1.0 - coefficient) / (1.0 + coefficient));
            let v = initial.q / initial.a + openness * tube.law.wave(initial.a.sqrt().sqrt(), area.sqrt().sqrt());
            let c = tube.speed(area);
            Drain::Flow(area * v, area / c * (openness + v / c))
        }
        Boundary::State { .. } | Boundary::Fixed => return None,
    })
}

/// A connected part with nothing that sets its pressure, by one of its vessels.
pub fn floating_part(network: &Network, mesh: &Mesh) -> Option<usize> {
    let grounded = |node: usize| {
        let joint = &mesh.joints[node];
        let p = mesh.end_tube(joint.ends[0]).wall.pe;
        matches!(drain(mesh, joint, p), Some(Drain::Pinned(_) | Drain::Flow(_, 1e-300..)))
    };
    let parts = network.traverse();
    let mut parts = parts.chunk_by(|a, b| a.1 == b.1);
    parts
        .find(|part| !part.iter().any(|&(vessel, _)| network.vessels[vessel].nodes.into_iter().any(grounded)))
        .map(|part| part[0].0)
}

/// The flow under the signals' means, without inertia.
pub struct MeanFlow {
    /// At each joint.
    pub pressures: Vec<f64>,
    /// In each segment.
    pub flows: Vec<f64>,
    pub conductances: Vec<f64>,
}

/// Each cell of a segment with its share of the way along it.
pub fn shares(segment: &Segment) -> impl Iterator<Item = (usize, f64)> + use<> {
    let count = segment.cells.len() as f64;
    segment.cells.clone().zip(0..).map(move |(cell, index)| (cell, (f64::from(index) + 0.5) / count))
}

impl MeanFlow {
    /// `None` if the boundaries leave the pressure open.
    pub fn new(network: &Network, mesh: &Mesh) -> Option<Self> {
        if floating_part(network, mesh).is_some() {
            return None;
        }
        let pressures = mesh.joints.iter().map(|joint| mesh.end_tube(joint.ends[0]).wall.pe).collect();
        let count = mesh.segments.len();
        let mut mean = Self { pressures, flows: vec![0.0; count], conductances: vec![0.0; count] };
        // The resistances follow the pressures of the round before.
        for round in 0..3 {
            let (mut matrix, mut rhs) = (Matrix::new(vec![0.0; mesh.joints.len()]), Vec::new());
            for (index, (joint, &p)) in mesh.joints.iter().zip(&mean.pressures).enumerate() {
                let (conductance, source) = match drain(mesh, joint, p)? {
                    Drain::Pinned(p) => (PINNED, PINNED * p),
                    Drain::Flow(q, slope) => (slope, slope * p - q),
                };
                matrix.diagonal[index] = conductance;
                rhs.push(source);
            }
            for (index, segment) in mesh.segments.iter().enumerate() {
                let (cells, head) = mean.cell_pressures(mesh, index);
                let mut resistance = 0.0;
                for (cell, p) in segment.cells.clone().zip(cells) {
                    let tube = mesh.mean_tube(index, cell);
                    let area = if round == 0 { tube.wall.a0 } else { tube.area_near(p) };
                    // A trace of resistance keeps a frictionless vessel solvable.
                    resistance += mesh.drag(index, cell) / (area * area) + 1e-7 * tube.wall.k.sqrt() / tube.wall.a0;
                }
                (mean.conductances[index], mean.flows[index]) = (1.0 / resistance, head / resistance);
                matrix.connect(segment.joints, 1.0 / resistance, 1.0 / resistance);
                rhs[segment.joints[0]] -= head / resistance;
                rhs[segment.joints[1]] += head / resistance;
            }
            mean.pressures = matrix.factor()?.solve(rhs);
            for (index, segment) in mesh.segments.iter().enumerate() {
                mean.flows[index] +=
                    mean.conductances[index] * (mean.pressures[segment.joints[0]] - mean.pressures[segment.joints[1]]);
            }
        }
        mean.pressures.iter().chain(&mean.flows).all(|x| x.is_finite()).then_some(mean)
    }

    /// The pressure in each cell of a segment, and gravity's head over all of it.
    fn cell_pressures(&self, mesh: &Mesh, index: usize) -> (Vec<f64>, f64) {
        let segment = &mesh.segments[index];
        let mut head = 0.0;
        let mut columns = Vec::with_capacity(segment.cells.len());
        for cell in segment.cells.clone() {
            let gain = mesh.gravity_work(index, cell);
            columns.push(head + 0.5 * gain);
            head += gain;
        }
        let [from, to] = segment.joints.map(|joint| self.pressures[joint]);
        (
            shares(segment)
                .zip(columns)
                .map(|((_, share), column)| from + column + share * (to - head - from))
                .collect(),
            head,
        )
    }

    /// `None` if some wall cannot hold its pressure, or its flow would near the wave speed.
    pub fn state(&self, mesh: &Mesh) -> Option<State> {
        let mut cells = Vec::with_capacity(mesh.cells());
        for (index, segment) in mesh.segments.iter().enumerate() {
            for (cell, p) in segment.cells.clone().zip(self.cell_pressures(mesh, index).0) {
                let (tube, q) = (mesh.mean_tube(index, cell), self.flows[index]);
                cells.push(Pair { a: tube.area_at(p).filter(|&a| q.abs() < 0.5 * a * tube.speed(a))?, q });
            }
        }
        Some(State { cells, joints: settled(mesh, &self.pressures) })
    }
}

/// The joints' steady state, given their pressures.
pub fn settled(mesh: &Mesh, pressures: &[f64]) -> Vec<f64> {
    let mut state = vec![0.0; mesh.joint_variables()];
    for (joint, &pressure) in mesh.joints.iter().zip(pressures) {
        if let Some((outlet, (_, venous))) = joint.outlet().zip(joint.boundary().and_then(Boundary::drainage)) {
            outlet.settle(pressure, venous, &mut state[joint.variables()]);
        }
    }
    state
}

/// ∂A/∂p of a cell.
pub fn compliance_of(mesh: &Mesh, segment: usize, cell: usize, state: &State) -> f64 {
    state.cells[cell].a / mesh.mean_tube(segment, cell).elastic(state.cells[cell].a).c2
}
