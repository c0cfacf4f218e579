//! The slow modes about the mean flow: the network as resistances and compliances.

use super::acceleration::is_near;
use super::mean_flow::{Drain, MeanFlow, PINNED, compliance_of, drains, shares};
use super::mean_links::link_lines;
use crate::math::sets::Sets;
use crate::math::sparse::{Factors, Matrix};
use crate::mesh::Mesh;
use crate::mesh::state::State;
use crate::model::boundary::Boundary;
use crate::model::circuit::{Circuit, Input};
use crate::model::compartment::NodeKind;
use crate::model::link::LinkKind;

/// A part that nothing drains is given this share of its compliance as a leak in a cycle, to keep it solvable.
const LEAK: f64 = 1e-9;

/// A segment, a link or an outlet's resistance: what its flow gains by the first node's pressure, and loses by the second's.
/// They differ at a beating chamber, which is soft when it fills and stiff when it ejects.
#[derive(Clone, Copy)]
pub struct Conductance {
    pub nodes: [usize; 2],
    pub by_pressure: [f64; 2],
}

/// How far each node's mean pressure is from that of the periodic state, and the mean flow in each segment and link.
pub struct Offsets {
    pub pressures: Vec<f64>,
    pub flows: Vec<f64>,
}

/// Small pressure changes x about the mean flow obey C dx/dt = −G x. The nodes are the mesh's, then the
/// outlets' capacitors.
pub struct SlowModes {
    /// Of the segments, then of the links.
    conductances: Vec<Conductance>,
    /// Where each capacitor's pressure is in the joints' state.
    capacitors: Vec<usize>,
    compliance: Vec<f64>,
    /// For each node, the first one of its part, if nothing drains that. Such a part keeps its blood.
    closed_parts: Vec<Option<usize>>,
    /// T·G, and C + 0.28 T·G, where T is the period.
    resistive: Factors,
    damped: Factors,
    /// C + 0.05 T·G, which spreads a volume over the network while little of it drains.
    spreading: Factors,
}

impl Conductance {
    pub fn even(nodes: [usize; 2], conductance: f64) -> Self {
        Self { nodes, by_pressure: [conductance; 2] }
    }

    fn flow(&self, rise: &[f64]) -> f64 {
        self.by_pressure[0] * rise[self.nodes[0]] - self.by_pressure[1] * rise[self.nodes[1]]
    }
}

/// That of a compartment with this `volume`, at its mean activation.
pub fn elastance_of(circuit: &Circuit, node: usize, volume: f64) -> f64 {
    let law = &circuit.nodes[node];
    law.transmural(circuit.shape.nodes[node].kind, volume - law.unstressed_volume)[1]
}

impl SlowModes {
    /// Those about the `mean` flow.
    pub fn new(mesh: &Mesh, mean: &MeanFlow, state: &State) -> Option<Self> {
        let segments =
            mean.conductances.iter().enumerate().map(|(index, &it)| Conductance::even(mesh.nodes_of(index), it));
        let lines = link_lines(mesh, &mean.pressures, &mean.link_flows);
        let links = lines.iter().map(|line| Conductance::even(line.nodes, line.conductance));
        Self::with(mesh, segments.chain(links).collect(), &mean.pressures, state)
    }

    /// With the `conductances` of the segments and then of the links, about these `pressures` at the vessels' ends.
    pub fn with(mesh: &Mesh, conductances: Vec<Conductance>, pressures: &[f64], state: &State) -> Option<Self> {
        let mut compliance = spread(mesh, |segment, cell| compliance_of(mesh, segment, cell, state));
        let slope = |drain: Drain| if let Drain::Flow(_, slope) = drain { slope } else { PINNED };
        let mut ground: Vec<f64> = drains(mesh, pressures, None)?.into_iter().map(slope).collect();
        for (_, joint, solvable) in mesh.circuits() {
            for node in solvable.circuit.shape.compartments() {
                let volume = joint.elements(&state.joints)[node][1];
                compliance[joint.nodes().start + node] += 1.0 / elastance_of(&solvable.circuit, node, volume);
            }
        }
        let mut links = conductances.clone();
        let mut capacitors = Vec::new();
        for joint in &mesh.joints {
            let Some(outlet) = joint.outlet() else { continue };
            let node = joint.nodes().start;
            links.push(Conductance::even([node, ground.len()], 1.0 / outlet.r1.max(1e-6 * outlet.r2)));
            ground[node] = 0.0;
            ground.push(1.0 / outlet.r2);
            compliance.push(outlet.c);
            capacitors.push(joint.variables().start);
        }
        let mut parts = Sets::new(ground.len());
        let mut is_drained = vec![false; ground.len()];
        links.iter().filter(|link| link.by_pressure[0] > 0.0).for_each(|link| parts.join(link.nodes));
        (0..ground.len()).for_each(|node| is_drained[parts.first(node)] |= ground[node] > 0.0);
        let closed_parts: Vec<_> =
            (0..ground.len()).map(|node| Some(parts.first(node)).filter(|&it| !is_drained[it])).collect();
        // A part without any compliance needs a leak too.
        let least = compliance.iter().copied().filter(|&it| it > 0.0).reduce(f64::min)?;
        let factor = |storage: f64, share: f64| {
            let time = share * mesh.period;
            let own = |node: usize| {
                let leak = closed_parts[node].map_or(0.0, |_| LEAK * compliance[node].max(least));
                storage * compliance[node] + time * ground[node] + leak
            };
            let mut matrix = Matrix::new((0..ground.len()).map(own).collect());
            links
                .iter()
                .for_each(|link| matrix.connect(link.nodes, time * link.by_pressure[0], time * link.by_pressure[1]));
            matrix.factor(&mesh.discretisation.patterns)
        };
        let resistive = factor(0.0, 1.0)?;
        let damped = factor(1.0, 0.28)?;
        let spreading = factor(1.0, 0.05)?;
        Some(Self { conductances, capacitors, compliance, closed_parts, resistive, damped, spreading })
    }

    /// For each node of a closed part, the even rise of pressure that would hold that part's `volumes`; 0 for the others.
    fn even_rise(&self, volumes: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut sums = vec![[0.0; 2]; self.compliance.len()];
        for ((part, volume), compliance) in self.closed_parts.iter().zip(volumes).zip(&self.compliance) {
            part.iter().for_each(|&part| sums[part] = [sums[part][0] + volume, sums[part][1] + compliance]);
        }
        let of_part = |[volume, compliance]: [f64; 2]| if compliance > 0.0 { volume / compliance } else { 0.0 };
        self.closed_parts.iter().map(|part| part.map_or(0.0, |part| of_part(sums[part]))).collect()
    }

    fn smooth(&self, factors: &Factors, x: Vec<f64>) -> Vec<f64> {
        factors.solve(x.iter().zip(&self.compliance).map(|(x, c)| x * c).collect())
    }

    /// Moves the mean state to the start of a beat: by then the inflows have brought more or less volume
    /// than they have on average over the beat.
    pub fn start_of_beat(&self, mesh: &Mesh, mean: State) -> State {
        let mut volumes = vec![0.0; self.compliance.len()];
        for joint in mesh.joints.iter().filter(|_| mesh.period > 0.0) {
            let driven =
                joint.solvable().into_iter().flat_map(|it| it.circuit.shape.inputs.iter().zip(&it.circuit.signals));
            let driven = driven.filter(|(input, _)| input.0 == Input::Inflow).map(|(input, flow)| (input.1, flow));
            for (node, flow) in
                joint.boundary().and_then(Boundary::inflow).map(|flow| (0, flow)).into_iter().chain(driven)
            {
                let mean = flow.mean();
                let count = 200;
                let weighted = |k: u32| {
                    let share = (f64::from(k) + 0.5) / f64::from(count);
                    share * (flow.value(share * mesh.period) - mean)
                };
                volumes[joint.nodes().start + node] =
                    (0..count).map(weighted).sum::<f64>() * mesh.period / f64::from(count);
            }
        }
        let rise = self.smooth(&self.spreading, self.spreading.solve(volumes));
        let mut start = self.shifted(mesh, &mean, &rise).unwrap_or(mean);
        if mesh.is_viscous() {
            // A viscous wall answers a flow that does not match its inlet's with a spike.
            let inflows = || mesh.joints.iter().filter_map(|joint| joint.boundary()?.inflow());
            let share = inflows().map(|it| it.value(0.0)).sum::<f64>() / inflows().map(|it| it.mean()).sum::<f64>();
            start.cells.iter_mut().filter(|_| share.abs() < 10.0).for_each(|cell| cell.q *= share);
        }
        start
    }

    /// The rise of pressure from a cycle's `end` to the periodic state, as far as the slow modes tell. A mode that decays by e^(−x) in a
    /// cycle has 1/(eˣ − 1) times its last change still to go, and that is close to 1/(x (1 + 0.28x)²).
    pub fn remaining(&self, mesh: &Mesh, start: &State, end: &State) -> Vec<f64> {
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
        let gained = self.even_rise(volumes.iter().copied());
        volumes.iter_mut().zip(gained).zip(&self.compliance).for_each(|((volume, rise), c)| *volume -= rise * c);
        let rise = self.smooth(&self.damped, self.smooth(&self.damped, self.resistive.solve(volumes)));
        let gained = self.even_rise(rise.iter().zip(&self.compliance).map(|(rise, c)| rise * c));
        rise.iter().zip(gained).map(|(rise, gained)| rise - gained).collect()
    }

    pub fn offsets(&self, rise: &[f64]) -> Offsets {
        Offsets { pressures: rise.to_vec(), flows: self.conductances.iter().map(|it| it.flow(rise)).collect() }
    }

    /// `state` with its pressures raised by `rise`. `None` if that is too far for a linear model.
    pub fn shifted(&self, mesh: &Mesh, before: &State, rise: &[f64]) -> Option<State> {
        let mut state = before.clone();
        let flow = |conductance: &Conductance| conductance.flow(rise);
        for (index, segment) in mesh.segments.iter().enumerate() {
            let [from, to] = self.conductances[index].nodes.map(|node| rise[node]);
            // Only a linear change keeps a closed part's blood.
            let is_closed = self.closed_parts[self.conductances[index].nodes[0]].is_some();
            for (cell, share) in shares(segment) {
                let tube = mesh.mean_tube(index, cell);
                let state = &mut state.cells[cell];
                let own = from + share * (to - from);
                state.a = match is_closed {
                    true => state.a + own * compliance_of(mesh, index, cell, before),
                    false => tube.area_at(tube.pressure(state.a) + own)?,
                };
                state.q += flow(&self.conductances[index]);
            }
        }
        let mut link_flows = self.conductances[mesh.segments.len()..].iter().map(flow);
        for (_, joint, solvable) in mesh.circuits() {
            let Circuit { shape, nodes, .. } = &solvable.circuit;
            let rise = &rise[joint.nodes()];
            let (own, rest) = joint.elements_mut(&mut state.joints).split_at_mut(nodes.len());
            for (index, ((element, node), &rise)) in own.iter_mut().zip(&shape.nodes).zip(rise).enumerate() {
                element[0] += rise;
                if node.kind.holds_volume() {
                    element[1] += rise / elastance_of(&solvable.circuit, index, element[1]);
                }
            }
            // A flow given to an inertance in series with a shut valve would stop at once, with a spike of pressure.
            let mut is_gated = vec![false; nodes.len()];
            for node in shape.links.iter().filter(|link| link.kind.is_valve()).flat_map(|link| link.nodes) {
                is_gated[node] = shape.nodes[node].kind == NodeKind::Bare;
            }
            shape.ports.iter().for_each(|port| is_gated[port.node] = false);
            for ((link, element), flow) in shape.links.iter().zip(&mut *rest).zip(&mut link_flows) {
                element[0] += if link.kind == LinkKind::Feedthrough { rise[link.nodes[0]] } else { 0.0 };
                let is_held =
                    link.kind.is_valve() || link.kind.blocks() || link.nodes.iter().any(|&node| is_gated[node]);
                element[1] += if is_held { 0.0 } else { flow };
            }
            for ((element, port), end) in rest[shape.links.len()..].iter_mut().zip(&shape.ports).zip(&joint.ends) {
                *element =
                    [element[0] + rise[port.node], element[1] + end.sign() * flow(&self.conductances[end.segment])];
            }
        }
        self.capacitors.iter().zip(&rise[mesh.nodes()..]).for_each(|(&variable, rise)| state.joints[variable] += rise);
        is_near(mesh, &state, before).then_some(state)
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
