//! The mean flow: the network as resistances, under the signals' means.

use super::mean_links::{LinkLine, link_lines};
use crate::math::pair::Pair;
use crate::math::sets::Sets;
use crate::math::sparse::Matrix;
use crate::mesh::Mesh;
use crate::mesh::joint::{Joint, Terminal};
use crate::mesh::segment::Segment;
use crate::mesh::state::State;
use crate::model::boundary::Boundary;
use crate::model::compartment::NodeKind;
use crate::model::tube_law::Law;

/// The conductance that stands for a prescribed pressure.
pub const PINNED: f64 = 1e40;

/// What leaves a node at a steady pressure.
pub enum Drain {
    Pinned(f64),
    /// The outflow, and its derivative by the pressure.
    Flow(f64, f64),
}

/// A node with its pressure, which gives a closed network its level.
pub type Anchor = Option<(usize, f64)>;

/// That of every node, at these `pressures`. `None` if some boundary has none.
pub fn drains(mesh: &Mesh, pressures: &[f64], anchor: Anchor) -> Option<Vec<Drain>> {
    let mut drains = Vec::with_capacity(pressures.len());
    for joint in &mesh.joints {
        let Some(circuit) = joint.solvable().map(|solvable| &solvable.circuit) else {
            drains.push(drain(mesh, joint, pressures[drains.len()])?);
            continue;
        };
        drains.extend(circuit.shape.nodes.iter().zip(&circuit.nodes).map(|(node, law)| {
            if node.kind == NodeKind::Pinned { Drain::Pinned(law.pressure) } else { Drain::Flow(-law.inflow, 0.0) }
        }));
    }
    anchor.into_iter().for_each(|(node, pressure)| drains[node] = Drain::Pinned(pressure));
    Some(drains)
}

/// The steady behaviour of `joint`, which is no circuit, at the pressure `p`. A `state` boundary has none of its own.
pub fn drain(mesh: &Mesh, joint: &Joint, p: f64) -> Option<Drain> {
    let resistance =
        |r: f64, venous: f64| if r > 0.0 { Drain::Flow((p - venous) / r, 1.0 / r) } else { Drain::Pinned(venous) };
    let Some(Terminal { boundary, initial, .. }) = joint.terminal() else { return Some(Drain::Flow(0.0, 0.0)) };
    Some(match *boundary {
        Boundary::Flow(ref flow) => Drain::Flow(-flow.mean(), 0.0),
        Boundary::Pressure(ref pressure) => Drain::Pinned(pressure.mean()),
        Boundary::Windkessel { outlet, venous } => resistance(outlet.resistance(), venous),
        Boundary::Resistance { r, venous } => resistance(r, venous),
        Boundary::Reflection(coefficient) => {
            let tube = mesh.end_tube(joint.ends[0]);
            if coefficient == -1.0 {
                return Some(Drain::Pinned(tube.pressure(initial.a)));
            }
            let area = tube.area_near(p);
            let openness = (1.0 - coefficient) / (1.0 + coefficient);
            let v = initial.q / initial.a + openness * tube.law.wave(initial.a.sqrt().sqrt(), area.sqrt().sqrt());
            let c = tube.speed(area);
            Drain::Flow(area * v, area / c * (openness + v / c))
        }
        Boundary::State { .. } | Boundary::Fixed => return None,
    })
}

/// For each node, the pressure at which a wall there is slack, as a first guess.
fn slack_pressures(mesh: &Mesh) -> Vec<f64> {
    let of_joint = |joint: &Joint| joint.ends.first().map_or(0.0, |&end| mesh.end_wall(end).pe);
    mesh.joints.iter().flat_map(|joint| joint.nodes().map(move |_| of_joint(joint))).collect()
}

/// The first node of a connected part with nothing that sets its pressure.
pub fn floating_node(mesh: &Mesh) -> Option<usize> {
    let pressures = slack_pressures(mesh);
    let mut sets = Sets::new(mesh.nodes());
    (0..mesh.segments.len()).for_each(|segment| sets.join(mesh.nodes_of(segment)));
    link_lines(mesh, &pressures, &[]).iter().for_each(|line| sets.join(line.nodes));
    let mut grounded = vec![false; pressures.len()];
    for (node, drain) in drains(mesh, &pressures, None)?.into_iter().enumerate() {
        grounded[sets.first(node)] |= matches!(drain, Drain::Pinned(_) | Drain::Flow(_, 1e-300..));
    }
    (0..pressures.len()).find(|&node| !grounded[sets.first(node)])
}

/// The flow under the signals' means, without inertia.
pub struct MeanFlow {
    /// At each node.
    pub pressures: Vec<f64>,
    /// In each segment.
    pub flows: Vec<f64>,
    pub conductances: Vec<f64>,
    pub link_flows: Vec<f64>,
}

/// Each cell of a segment with its share of the way along it.
pub fn shares(segment: &Segment) -> impl Iterator<Item = (usize, f64)> + use<> {
    let count = segment.cells.len() as f64;
    segment.cells.clone().zip(0..).map(move |(cell, index)| (cell, (f64::from(index) + 0.5) / count))
}

impl MeanFlow {
    /// `None` if the boundaries leave the pressure open.
    pub fn new(mesh: &Mesh, anchor: Anchor) -> Option<Self> {
        if anchor.is_none() && floating_node(mesh).is_some() {
            return None;
        }
        let pressures = slack_pressures(mesh);
        let count = mesh.segments.len();
        let link_flows = vec![0.0; link_lines(mesh, &pressures, &[]).len()];
        let mut mean = Self { pressures, flows: vec![0.0; count], conductances: vec![0.0; count], link_flows };
        // The resistances follow the pressures of the round before. Valves and quadratic losses may need more rounds.
        for round in 0..30 {
            let mut matrix = Matrix::new(vec![0.0; mesh.nodes()]);
            let mut rhs = Vec::new();
            let lines = link_lines(mesh, &mean.pressures, &mean.link_flows);
            let settled = |(line, flow): (&LinkLine, &f64)| line.secant.correction.abs() <= 1e-3 * flow.abs();
            if round >= 3 && lines.iter().zip(&mean.link_flows).all(settled) {
                break;
            }
            for (index, (drain, &p)) in
                drains(mesh, &mean.pressures, anchor)?.into_iter().zip(&mean.pressures).enumerate()
            {
                let (conductance, source) = match drain {
                    Drain::Pinned(p) => (PINNED, PINNED * p),
                    Drain::Flow(q, slope) => (slope, slope * p - q),
                };
                matrix.diagonal[index] = conductance;
                rhs.push(source);
            }
            for (line, flow) in lines.iter().zip(&mean.link_flows) {
                let [from, to] = line.nodes.map(|node| mean.pressures[node]);
                line.stamp(flow - line.conductance * (from - to), &mut matrix, &mut rhs);
            }
            for (index, segment) in mesh.segments.iter().enumerate() {
                let (cells, head) = mean.cell_pressures(mesh, index);
                let mut resistance = 0.0;
                for (cell, p) in segment.cells.clone().zip(cells) {
                    let tube = mesh.mean_tube(index, cell);
                    let area = if round == 0 { tube.wall.a0 } else { tube.area_near(p) };
                    // A trace of resistance keeps a frictionless vessel solvable.
                    resistance += mesh.drag(index, cell, mean.flows[index]) / (area * area)
                        + 1e-7 * tube.wall.k.sqrt() / tube.wall.a0;
                }
                mean.conductances[index] = 1.0 / resistance;
                mean.flows[index] = head / resistance;
                let nodes = mesh.nodes_of(index);
                matrix.connect(nodes, 1.0 / resistance, 1.0 / resistance);
                rhs[nodes[0]] -= head / resistance;
                rhs[nodes[1]] += head / resistance;
            }
            let before =
                std::mem::replace(&mut mean.pressures, matrix.factor(&mesh.discretisation.patterns)?.solve(rhs));
            for index in 0..count {
                let [from, to] = mesh.nodes_of(index).map(|node| mean.pressures[node]);
                mean.flows[index] += mean.conductances[index] * (from - to);
            }
            let changes: Vec<f64> = mean.pressures.iter().zip(before).map(|(now, before)| now - before).collect();
            mean.link_flows.iter_mut().zip(&lines).for_each(|(flow, line)| *flow += line.change(&changes));
        }
        mean.pressures.iter().chain(&mean.flows).chain(&mean.link_flows).all(|x| x.is_finite()).then_some(mean)
    }

    /// The pressure in each cell of a segment, and gravity's head over all of it.
    #[inline(always)]
    fn cell_pressures<'a>(&self, mesh: &'a Mesh, index: usize) -> (impl Iterator<Item = f64> + use<'a>, f64) {
        let segment = &mesh.segments[index];
        let head = segment.cells.clone().fold(0.0, |head, cell| head + mesh.gravity_work(index, cell));
        let [from, to] = mesh.nodes_of(index).map(|node| self.pressures[node]);
        let mut before = 0.0;
        let pressure = move |(cell, share): (usize, f64)| {
            let gain = mesh.gravity_work(index, cell);
            let column = before + 0.5 * gain;
            before += gain;
            from + column + share * (to - head - from)
        };
        (shares(segment).map(pressure), head)
    }

    /// `None` if some wall cannot hold its pressure, or its flow would near the wave speed.
    pub fn state(&self, mesh: &Mesh) -> Option<State> {
        let mut cells = Vec::with_capacity(mesh.cells());
        for (index, segment) in mesh.segments.iter().enumerate() {
            for (cell, p) in segment.cells.clone().zip(self.cell_pressures(mesh, index).0) {
                let tube = mesh.mean_tube(index, cell);
                let q = self.flows[index];
                cells.push(Pair { a: tube.area_at(p).filter(|&a| q.abs() < 0.5 * a * tube.speed(a))?, q });
            }
        }
        Some(State { cells, joints: settled(mesh, &self.pressures, &self.flows, &self.link_flows) })
    }
}

/// The joints' steady state, given the nodes' pressures and the flows in the segments and the links.
pub fn settled(mesh: &Mesh, pressures: &[f64], flows: &[f64], link_flows: &[f64]) -> Vec<f64> {
    let mut state = vec![0.0; mesh.joint_variables()];
    let lines = link_lines(mesh, pressures, link_flows);
    let mut links = lines.iter().zip(link_flows).map(|(line, &flow)| [line.secant.memory, flow]);
    for joint in &mesh.joints {
        let pressures = &pressures[joint.nodes()];
        if let Some((outlet, venous)) = joint.outlet().and(joint.boundary()).and_then(Boundary::drainage) {
            state[joint.variables().start] = outlet.settled(pressures[0], venous);
        } else if let Some(circuit) = joint.solvable().map(|solvable| &solvable.circuit) {
            let ports = circuit.shape.ports.iter().zip(&joint.ends);
            let ports = ports.map(|(port, end)| [pressures[port.node], end.sign() * flows[end.segment]]);
            let values =
                pressures.iter().map(|&p| [p, 0.0]).chain(links.by_ref().take(circuit.links.len())).chain(ports);
            let elements = joint.elements_mut(&mut state);
            elements.iter_mut().zip(values).for_each(|(element, value)| *element = value);
            circuit.fill(&circuit.nodes, elements);
        }
    }
    state
}

/// ∂A/∂p of a cell.
#[inline(always)]
pub fn compliance_of(mesh: &Mesh, segment: usize, cell: usize, state: &State) -> f64 {
    state.cells[cell].a / mesh.mean_tube(segment, cell).elastic(state.cells[cell].a).c2
}
