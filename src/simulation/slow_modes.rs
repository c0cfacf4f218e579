//! The slow modes about the mean flow: the network as resistances and compliances.

use super::mean_flow::{Drain, MeanFlow, PINNED, compliance_of, drains, shares};
use super::mean_links::link_lines;
use crate::math::sparse::{Factors, Matrix};
use crate::mesh::Mesh;
use crate::mesh::state::State;
use crate::model::boundary::Boundary;
use crate::model::circuit::{Circuit, Input};
use crate::model::link::LinkKind;
use crate::model::lumped::Statics;
use crate::model::outlet::Outlet;

/// Small pressure changes x about the mean flow obey C dx/dt = −G x. The nodes are the mesh's, then the
/// outlets' capacitors. A beating chamber stays as it is, and ejects less by the rise of its afterload over its Emax.
pub struct SlowModes {
    /// Of the segments, then of the links.
    conductances: Vec<([usize; 2], f64)>,
    /// Where each capacitor's pressure is in the joints' state.
    capacitors: Vec<usize>,
    compliance: Vec<f64>,
    /// T·G, and C + 0.28 T·G, where T is the period.
    resistive: Factors,
    damped: Factors,
    /// C + 0.05 T·G, which spreads a volume over the network while little of it drains.
    spreading: Factors,
}

impl SlowModes {
    pub fn new(mesh: &Mesh, mean: &MeanFlow, state: &State) -> Option<Self> {
        let mut capacitors = Vec::new();
        let mut compliance = spread(mesh, |segment, cell| compliance_of(mesh, segment, cell, state));
        let mut links: Vec<([usize; 2], f64)> = (0..mesh.segments.len())
            .map(|segment| mesh.nodes_of(segment))
            .zip(mean.conductances.iter().copied())
            .collect();
        let slope = |drain: Drain| if let Drain::Flow(_, slope) = drain { slope } else { PINNED };
        let mut ground: Vec<f64> = drains(mesh, &mean.pressures, None)?.into_iter().map(slope).collect();
        let mut lines = link_lines(mesh, &mean.pressures, &mean.link_flows).into_iter();
        for (_, joint, solvable) in mesh.circuits() {
            let (Circuit { shape, nodes, .. }, first) = (&solvable.circuit, joint.nodes().start);
            let beats = |node: usize| shape.nodes[node].chamber && shape.pumps();
            for node in shape.compartments() {
                let stressed = joint.elements(&state.joints)[node][1] - nodes[node].unstressed_volume;
                compliance[first + node] += 1.0 / nodes[node].transmural(shape.nodes[node].kind, stressed)[1];
                ground[first + node] += if beats(node) { PINNED } else { 0.0 };
            }
            for (link, line) in shape.links.iter().zip(&mut lines) {
                let ejecting = link.nodes.into_iter().find(|&node| beats(node) && link.kind.is_valve());
                let through = ejecting.map_or(line.conductance, |node| 1.0 / (nodes[node].max_elastance * mesh.period));
                links.push((line.nodes, through.min(line.conductance)));
            }
        }
        let conductances = links.clone();
        for joint in &mesh.joints {
            let Some(ladder) = joint.outlet().map(Outlet::ladder) else { continue };
            let mut node = joint.nodes().start;
            for capacitor in &ladder.capacitors {
                links.push(([node, ground.len()], 1.0 / capacitor.resistance.max(1e-6 * ladder.distal)));
                (ground[node], node) = (0.0, ground.len());
                ground.push(1.0 / ladder.distal);
                compliance.push(capacitor.compliance);
                capacitors.push(joint.variables().start + capacitor.variable);
            }
        }
        let factor = |storage: f64, share: f64| {
            let time = share * mesh.period;
            let mut matrix = Matrix::new(compliance.iter().zip(&ground).map(|(c, g)| storage * c + time * g).collect());
            links.iter().for_each(|&(nodes, g)| matrix.connect(nodes, time * g, time * g));
            matrix.factor()
        };
        let (resistive, damped, spreading) = (factor(0.0, 1.0)?, factor(1.0, 0.28)?, factor(1.0, 0.05)?);
        Some(Self { conductances, capacitors, compliance, resistive, damped, spreading })
    }

    fn smooth(&self, factors: &Factors, x: Vec<f64>) -> Vec<f64> {
        factors.solve(x.iter().zip(&self.compliance).map(|(x, c)| x * c).collect())
    }

    /// Moves the mean state to the start of a beat: by then the inflows have brought more or less volume
    /// than they have on average over the beat.
    pub fn start_of_beat(&self, mesh: &Mesh, state: &State) -> Option<State> {
        let mut volumes = vec![0.0; self.compliance.len()];
        for joint in mesh.joints.iter().filter(|_| mesh.period > 0.0) {
            let driven =
                joint.solvable().into_iter().flat_map(|it| it.circuit.shape.inputs.iter().zip(&it.circuit.signals));
            let driven = driven.filter(|(input, _)| input.0 == Input::Inflow).map(|(input, flow)| (input.1, flow));
            for (node, flow) in
                joint.boundary().and_then(Boundary::inflow).map(|flow| (0, flow)).into_iter().chain(driven)
            {
                let (mean, count) = (flow.mean(), 200);
                let weighted = |k: u32| {
                    let share = (f64::from(k) + 0.5) / f64::from(count);
                    share * (flow.value(share * mesh.period) - mean)
                };
                volumes[joint.nodes().start + node] =
                    (0..count).map(weighted).sum::<f64>() * mesh.period / f64::from(count);
            }
        }
        self.shifted(mesh, state, &self.smooth(&self.spreading, self.spreading.solve(volumes)))
    }

    /// The periodic state, as far as the slow modes keep `end` from it. A mode that decays by e^(−x) in a
    /// cycle has 1/(eˣ − 1) times its last change still to go, and that is close to 1/(x (1 + 0.28x)²).
    pub fn extrapolate(&self, mesh: &Mesh, start: &State, end: &State) -> Option<State> {
        let mut volumes = spread(mesh, |_, cell| end.cells[cell].a - start.cells[cell].a);
        for (_, joint, solvable) in mesh.circuits() {
            for node in solvable.circuit.shape.compartments() {
                volumes[joint.nodes().start + node] +=
                    joint.elements(&end.joints)[node][1] - joint.elements(&start.joints)[node][1];
            }
        }
        let capacities = &self.compliance[mesh.nodes()..];
        volumes.extend(
            self.capacitors
                .iter()
                .zip(capacities)
                .map(|(&variable, c)| c * (end.joints[variable] - start.joints[variable])),
        );
        self.shifted(mesh, end, &self.smooth(&self.damped, self.smooth(&self.damped, self.resistive.solve(volumes))))
    }

    /// `state` with its pressures raised by `rise`. `None` if that is too far for a linear model.
    fn shifted(&self, mesh: &Mesh, state: &State, rise: &[f64]) -> Option<State> {
        let mut state = state.clone();
        let flow = |&([from, to], conductance): &([usize; 2], f64)| conductance * (rise[from] - rise[to]);
        for (index, segment) in mesh.segments.iter().enumerate() {
            let [from, to] = self.conductances[index].0.map(|node| rise[node]);
            for (cell, share) in shares(segment) {
                let (tube, state) = (mesh.mean_tube(index, cell), &mut state.cells[cell]);
                state.a = tube
                    .area_at(tube.pressure(state.a) + from + share * (to - from))
                    .filter(|a| (a / state.a - 1.0).abs() < 0.4)?;
                state.q += flow(&self.conductances[index]);
            }
        }
        let mut link_flows = self.conductances[mesh.segments.len()..].iter().map(flow);
        for (_, joint, solvable) in mesh.circuits() {
            let (Circuit { shape, nodes, .. }, rise) = (&solvable.circuit, &rise[joint.nodes()]);
            let (own, rest) = joint.elements_mut(&mut state.joints).split_at_mut(nodes.len());
            for (((element, node), law), &rise) in own.iter_mut().zip(&shape.nodes).zip(nodes).zip(rise) {
                element[0] += rise;
                if node.kind.holds_volume() {
                    let pressure = law.transmural(node.kind, element[1] - law.unstressed_volume)[0];
                    element[1] = law.volume_at(node.kind, pressure + rise);
                }
            }
            for ((link, element), flow) in shape.links.iter().zip(&mut *rest).zip(&mut link_flows) {
                element[0] += if link.kind == LinkKind::Feedthrough { rise[link.nodes[0]] } else { 0.0 };
                element[1] += if link.kind.is_valve() || link.kind.blocks() { 0.0 } else { flow };
            }
            for ((element, port), end) in rest[shape.links.len()..].iter_mut().zip(&shape.ports).zip(&joint.ends) {
                *element =
                    [element[0] + rise[port.node], element[1] + end.sign() * flow(&self.conductances[end.segment])];
            }
        }
        self.capacitors.iter().zip(&rise[mesh.nodes()..]).for_each(|(&variable, rise)| state.joints[variable] += rise);
        Some(state)
    }
}

/// Integrates `density` along each segment, and shares it between its nodes by nearness.
fn spread(mesh: &Mesh, density: impl Fn(usize, usize) -> f64) -> Vec<f64> {
    let mut sums = vec![0.0; mesh.nodes()];
    for (index, segment) in mesh.segments.iter().enumerate() {
        let nodes = mesh.nodes_of(index);
        for (cell, share) in shares(segment) {
            let amount = density(index, cell) * segment.dx;
            sums[nodes[0]] += amount * (1.0 - share);
            sums[nodes[1]] += amount * share;
        }
    }
    sums
}
