//! The exchange across the cut links of divided circuits.
//!
//! The subsonic side goes first. It meets the pressure of each compartment beyond a cut, carried on along its tangent in
//! time. Then that compartment receives, evenly, the very volume that the cut links have passed. So the exchange is of
//! second order, and loses no blood.
//!
//! A compartment that is all but empty is too stiff for that. Its pressure holds still, and no higher than that at which
//! the cut links would draw on it.

use std::collections::BTreeMap;

use super::ahead::{CutLink, Receiving, Variable};
use super::task::Schedule;
use crate::math::signal::Moment;
use crate::mesh::Mesh;
use crate::mesh::joint::Joint;
use crate::mesh::part::Part;
use crate::mesh::state::State;
use crate::model::circuit::{Circuit, Input, Shape};
use crate::model::compartment::Compartment;
use crate::scheme::coupling::circuit::newton::Failure;

/// A compartment of collocation's side at which cut links end. Places are among the variables of the two sides' joints.
#[derive(Default)]
struct Receiver {
    /// Of each ghost that stands for it.
    pressure_controls: Vec<usize>,
    /// Of each cut link, with the sign of a flow into it.
    flow_integrals: Vec<(usize, f64)>,
    /// Their numbers in the whole circuit, with that sign.
    links: Vec<(usize, f64)>,
    inflow_control: usize,
    /// What the case prescribes.
    own_inflow: f64,
    /// The elements of the whole circuit whose flows meet it, each with the sign of a flow into it.
    flows: Vec<(usize, f64)>,
}

/// Where a piece keeps its failure, and where the whole circuit does; and the piece's nodes in that.
struct Watched {
    failure: [usize; 2],
    nodes: Vec<usize>,
}

#[derive(Default)]
pub struct Cuts {
    /// By the whole circuit's joint, and then by their nodes in it.
    receivers: BTreeMap<usize, BTreeMap<usize, Receiver>>,
    subcircuits: [Vec<Watched>; 2],
}

/// The law of a `node` of a `circuit`, as the controls among its `elements` have it.
fn steered(circuit: &Circuit, node: usize, elements: &[[f64; 2]]) -> Compartment {
    let mut law = circuit.nodes[node];
    for (&(input, index), [value, _]) in circuit.shape.controls.iter().zip(&elements[circuit.shape.control_pairs()]) {
        if index == node && !input.is_of_link() {
            *input.within(0, std::slice::from_mut(&mut law), &mut []) = *value;
        }
    }
    law
}

/// The elements of `shape` whose flows meet a `node`, each with the sign of a flow into it.
fn flows_at(shape: &Shape, node: usize) -> Vec<(usize, f64)> {
    let links = shape.links.iter().flat_map(|link| link.nodes.into_iter().zip([-1.0, 1.0])).enumerate();
    let links = links.map(|(end, (other, sign))| (other, shape.nodes.len() + end / 2, sign));
    let ports = shape.ports.iter().zip(shape.first_port()..).map(|(port, element)| (port.node, element, 1.0));
    links.chain(ports).filter(|it| it.0 == node).map(|(_, element, sign)| (element, sign)).collect()
}

impl Receiver {
    /// For each cut link in the middle of a task with this `schedule`, given the `elements` of the whole `circuit`: its sign, its
    /// resistance and its column, and the node at its other end.
    fn cut_links(
        &self,
        circuit: &Circuit,
        elements: &[[f64; 2]],
        mesh: &Mesh,
        schedule: &Schedule,
    ) -> impl Iterator<Item = ([f64; 3], usize)> {
        let shape = &circuit.shape;
        let middle = Moment::new(schedule.start(), schedule.length(), 0.5, mesh.cycle(schedule.cycle_start));
        self.links.iter().map(move |&(link, sign)| {
            let mut controls = shape.controls.iter().zip(&elements[shape.control_pairs()]);
            let steered =
                controls.find(|(input, _)| **input == (Input::Resistance, link)).map(|(_, control)| control[0]);
            let resistance = steered.unwrap_or(circuit.links[link].resistance).max(f64::MIN_POSITIVE.sqrt());
            let column = circuit.links[link].column + circuit.forced((Input::Column, link), &mesh.modes, middle);
            ([sign, resistance, column], shape.links[link].nodes[usize::from(sign < 0.0)])
        })
    }
}

impl Cuts {
    /// `parts` are those of `mesh`, the subsonic one first.
    pub fn new(mesh: &Mesh, parts: &[Part; 2]) -> Self {
        let mut cuts = Self::default();
        for (part, watched) in parts.iter().zip(&mut cuts.subcircuits) {
            for (own, (joint, subcircuit)) in part.mesh.joints.iter().zip(&part.joints) {
                let (Some(subcircuit), whole) = (subcircuit, &mesh.joints[*joint]) else { continue };
                let shape = &subcircuit.circuit.shape;
                let first = own.variables().start;
                let failure =
                    [own, whole].map(|it| it.variables().start + 2 * it.shape().map_or(0, |it| it.elements()));
                watched.push(Watched { failure, nodes: subcircuit.nodes.clone() });
                let receivers = cuts.receivers.entry(*joint).or_default();
                for (&(input, node), pair) in
                    shape.controls.iter().zip(shape.control_pairs()).skip(subcircuit.controls.len())
                {
                    let receiver = receivers.entry(subcircuit.nodes[node]).or_default();
                    if input == Input::Inflow {
                        receiver.inflow_control = first + 2 * pair;
                        receiver.own_inflow = subcircuit.circuit.nodes[node].inflow;
                        receiver.flows =
                            whole.shape().map(|it| flows_at(it, subcircuit.nodes[node])).unwrap_or_default();
                    } else {
                        receiver.pressure_controls.push(first + 2 * pair);
                    }
                }
                for ((link, flow_integral), &number) in
                    shape.links.iter().zip(shape.flow_integrals()).zip(&subcircuit.links)
                {
                    let ends = link.nodes.into_iter().zip([-1.0, 1.0]);
                    for (ghost, sign) in ends.filter(|(node, _)| node + subcircuit.ghosts >= subcircuit.nodes.len()) {
                        let receiver = receivers.entry(subcircuit.nodes[ghost]).or_default();
                        receiver.flow_integrals.push((first + flow_integral, sign));
                        receiver.links.push((number, sign));
                    }
                }
            }
        }
        cuts
    }

    /// No circuit is divided.
    pub fn is_empty(&self) -> bool {
        self.receivers.is_empty()
    }

    /// Sets the ghosts' controls in the `subsonic` side's state, from that of the `whole` of `mesh`, for a task with this `schedule`.
    pub fn foresee(&self, mesh: &Mesh, whole: &State, schedule: &Schedule, subsonic: &mut State) {
        for (joint, circuit, node, receiver) in self.each(mesh) {
            let elements = joint.elements(&whole.joints);
            let inflow = receiver.flows.iter().fold(receiver.own_inflow, |sum, it| sum + it.1 * elements[it.0][1]);
            let [pressure, volume] = elements[node];
            let law = steered(circuit, node, elements);
            let left = volume + 2.0 * schedule.length() * inflow.min(0.0);
            let course = if law.least_volume > 0.0 && left < 2.0 * law.least_volume {
                let mut sums = [0.0; 2];
                for ([sign, resistance, column], beyond) in receiver.cut_links(circuit, elements, mesh, schedule) {
                    sums = [sums[0] + (elements[beyond][0] + sign * column) / resistance, sums[1] + 1.0 / resistance];
                }
                [pressure.min(sums[0] / sums[1]), 0.0]
            } else {
                [pressure, law.transmural(circuit.shape.nodes[node].kind, volume - law.unstressed_volume)[1] * inflow]
            };
            for &control in &receiver.pressure_controls {
                subsonic.joints[control..][..2].copy_from_slice(&course);
            }
        }
    }

    /// Each receiver, after its joint in the whole `mesh`, that circuit, and its node.
    fn each<'a>(&'a self, mesh: &'a Mesh) -> impl Iterator<Item = (&'a Joint, &'a Circuit, usize, &'a Receiver)> {
        self.receivers.iter().flat_map(|(&joint, receivers)| {
            let joint = &mesh.joints[joint];
            receivers.iter().filter_map(move |(&node, it)| Some((joint, &joint.solvable()?.circuit, node, it)))
        })
    }

    /// The receivers in a task with this `schedule`, for a device that does both halves of the exchange. The whole `mesh` has
    /// its controls among these `joints`' variables, and `side_of` tells where each variable is stepped.
    pub fn receiving(
        &self,
        mesh: &Mesh,
        joints: &[f64],
        schedule: &Schedule,
        side_of: impl Fn(usize) -> Variable,
    ) -> Vec<Receiving> {
        let receiving = |(joint, circuit, node, receiver): (&Joint, &Circuit, usize, &Receiver)| {
            let elements = joint.elements(joints);
            let variable = |element: usize, half: usize| side_of(joint.variables().start + 2 * element + half);
            let links = receiver.cut_links(circuit, elements, mesh, schedule).zip(&receiver.flow_integrals);
            let link = |(([sign, resistance, column], beyond), &(index, _)): (([f64; 3], usize), &(usize, f64))| {
                CutLink { sign, resistance, column, beyond: variable(beyond, 0), integral: Variable { side: 0, index } }
            };
            Receiving {
                kind: circuit.shape.nodes[node].kind,
                law: Compartment { inflow: receiver.own_inflow, ..steered(circuit, node, elements) },
                pressure: variable(node, 0),
                flows: receiver.flows.iter().map(|&(element, sign)| (variable(element, 1), sign)).collect(),
                links: links.map(link).collect(),
                ghosts: receiver.pressure_controls.iter().map(|&index| Variable { side: 0, index }).collect(),
                inflow: Variable { side: 1, index: receiver.inflow_control },
            }
        };
        self.each(mesh).map(receiving).collect()
    }

    /// Has the `other` side receive what the `subsonic` one has passed in that `time`.
    pub fn hand_over(&self, subsonic: &State, time: f64, other: &mut State) {
        for receiver in self.receivers.values().flat_map(BTreeMap::values) {
            let volume: f64 = receiver
                .flow_integrals
                .iter()
                .map(|&(flow_integral, sign)| sign * subsonic.joints[flow_integral])
                .sum();
            other.joints[receiver.inflow_control] = receiver.own_inflow + volume / time;
        }
    }

    /// Tells whether a piece has failed in the `state` of that `side`, and writes the earliest failure to the `whole`.
    pub fn report_failure(&self, side: usize, state: &State, whole: &mut State) -> bool {
        let failed = self.subcircuits[side].iter().filter_map(|subcircuit| {
            Some((
                subcircuit,
                Failure::from_code(state.joints[subcircuit.failure[0]])?,
                state.joints[subcircuit.failure[0] + 1],
            ))
        });
        let Some((subcircuit, failure, elapsed)) = failed.min_by(|a, b| a.2.total_cmp(&b.2)) else { return false };
        whole.joints[subcircuit.failure[1]..][..2].copy_from_slice(&[failure.code_among(&subcircuit.nodes), elapsed]);
        true
    }
}
