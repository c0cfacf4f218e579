//! The exchange across the cut links of divided circuits.
//!
//! The subsonic side goes first. It meets the pressure of each compartment beyond a cut, carried on along its tangent in
//! time. Then that compartment receives, evenly, the very volume that the cut links have passed. So the exchange is of
//! second order, and loses no blood.
//!
//! A compartment that is all but empty is too stiff for that. Its pressure holds still, and no higher than that at which
//! the cut links would draw on it.

use std::collections::BTreeMap;

use super::task::Schedule;
use crate::math::signal::Moment;
use crate::mesh::Mesh;
use crate::mesh::part::Part;
use crate::mesh::state::State;
use crate::model::circuit::{Circuit, Input};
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

impl Receiver {
    /// That at which its cut links would pass nothing in all, given the `elements` of the whole `circuit`.
    fn pressure_without_flow(&self, circuit: &Circuit, elements: &[[f64; 2]], mesh: &Mesh, now: Moment) -> f64 {
        let shape = &circuit.shape;
        let mut sums = [0.0; 2];
        for &(link, sign) in &self.links {
            let mut controls = shape.controls.iter().zip(&elements[shape.control_pairs()]);
            let steered =
                controls.find(|(input, _)| **input == (Input::Resistance, link)).map(|(_, control)| control[0]);
            let resistance = steered.unwrap_or(circuit.links[link].resistance).max(f64::MIN_POSITIVE.sqrt());
            let beyond = elements[shape.links[link].nodes[usize::from(sign < 0.0)]][0];
            let column = circuit.links[link].column + circuit.forced((Input::Column, link), &mesh.modes, now);
            let pressure = beyond + sign * column;
            sums = [sums[0] + pressure / resistance, sums[1] + 1.0 / resistance];
        }
        sums[0] / sums[1]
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
        for (&joint, receivers) in &self.receivers {
            let (elements, Some(solvable)) =
                (mesh.joints[joint].elements(&whole.joints), mesh.joints[joint].solvable())
            else {
                continue;
            };
            let circuit = &solvable.circuit;
            let shape = &solvable.circuit.shape;
            let mut inflows: Vec<f64> = circuit.nodes.iter().map(|node| node.inflow).collect();
            for (link, [_, flow]) in shape.links.iter().zip(&elements[shape.nodes.len()..]) {
                inflows[link.nodes[0]] -= flow;
                inflows[link.nodes[1]] += flow;
            }
            shape
                .ports
                .iter()
                .zip(&elements[shape.first_port()..])
                .for_each(|(port, [_, flow])| inflows[port.node] += flow);
            for (&node, receiver) in receivers {
                let [pressure, volume] = elements[node];
                let mut law = circuit.nodes[node];
                for (&(input, index), [value, _]) in shape.controls.iter().zip(&elements[shape.control_pairs()]) {
                    if index == node && !input.is_of_link() {
                        *input.within(0, std::slice::from_mut(&mut law), &mut []) = *value;
                    }
                }
                let left = volume + 2.0 * schedule.length() * inflows[node].min(0.0);
                let course = if law.least_volume > 0.0 && left < 2.0 * law.least_volume {
                    let middle =
                        Moment::new(schedule.start(), schedule.length(), 0.5, mesh.cycle(schedule.cycle_start));
                    [pressure.min(receiver.pressure_without_flow(circuit, elements, mesh, middle)), 0.0]
                } else {
                    [
                        pressure,
                        law.transmural(shape.nodes[node].kind, volume - law.unstressed_volume)[1] * inflows[node],
                    ]
                };
                receiver
                    .pressure_controls
                    .iter()
                    .for_each(|&control| subsonic.joints[control..][..2].copy_from_slice(&course));
            }
        }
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
