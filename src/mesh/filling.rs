//! The circuits' state at the start, and the volume of a closed loop.

use super::Mesh;
use super::state::State;
use crate::error::{Error, Result, short};
use crate::math::pair::Pair;
use crate::math::roots::bisect;
use crate::model::compartment::{Compartment, NodeKind};
use crate::model::link::LinkKind;
use crate::network::Network;
use crate::network::elements::Filling;
use crate::scheme::coupling::circuit::make_consistent;

impl Mesh {
    /// Fills in the circuits' nodes and links. The ports at the vessels' own ends have their pressures and flows already.
    pub(super) fn fill_circuits(&self, network: &Network, state: &mut State) {
        for (index, joint, solvable) in self.circuits() {
            let circuit = &solvable.circuit;
            let elements = joint.elements_mut(&mut state.joints);
            for (port, &end) in joint.ends.iter().enumerate().filter(|_| joint.circuit().is_some_and(|it| it.is_lesion))
            {
                let cell = self.end_cell(end);
                let Pair { a, q } = state.cells[self.end_cell(end)];
                let total =
                    self.mean_tube(end.segment, cell).head(a, q, self.segments[end.segment].profile.momentum()).0;
                let to_face = 0.5 * end.sign() * self.gravity_work(end.segment, cell);
                elements[circuit.shape.first_port() + port] = [total + to_face, end.sign() * q];
            }
            let stated = network.circuits.all.get(index - network.plain_nodes().len());
            let laws = circuit.nodes_at(0.0);
            let shape = &circuit.shape;
            let column = |node: usize| {
                let position = stated.and_then(|stated| network.nodes[stated.nodes.start + node].position);
                network.gravity.as_ref().zip(position).map_or(0.0, |(gravity, position)| gravity.column(position).start)
            };
            let of_port = |port: usize| elements[shape.first_port() + port][0] - column(shape.ports[port].node);
            let level = network.initial_pressure.map(|pressure| pressure / self.density);
            let level = level.or((0..shape.ports.len()).map(of_port).reduce(f64::min));
            // A heart fills from its veins, and not to the arteries' pressure.
            let pinned = (0..laws.len()).filter(|&node| shape.nodes[node].kind == NodeKind::Pinned);
            let supply = pinned.map(|node| laws[node].pressure).reduce(f64::min);
            let filling = |node: usize| stated.map_or(Filling::Open, |stated| stated.fillings[node]);
            for (node, law) in laws.iter().enumerate() {
                let kind = shape.nodes[node].kind;
                let beating = shape.nodes[node].chamber && shape.pumps();
                let open =
                    supply.filter(|_| beating || kind == NodeKind::Pinned).or(level.map(|level| level + column(node)));
                elements[node][0] = match filling(node) {
                    _ if kind == NodeKind::Pinned => law.pressure,
                    Filling::Open => open.unwrap_or(law.pressure),
                    Filling::Pressure(pressure) => pressure / self.density,
                    Filling::Volume(volume) => {
                        law.pressure + law.transmural(kind, volume / self.area_scale - law.unstressed_volume)[0]
                    }
                };
            }
            for (node, law) in laws.iter().enumerate().filter(|(node, _)| matches!(filling(*node), Filling::Volume(_)))
            {
                elements[node][0] += shape.nodes[node].squeezed_by.map_or(0.0, |other| law.share * elements[other][0]);
            }
            circuit.fill(&laws, elements);
            elements[shape.control_pairs()].copy_from_slice(&circuit.idle_controls());
            for (node, element) in elements[..laws.len()].iter_mut().enumerate() {
                if let Filling::Volume(volume) = filling(node) {
                    element[1] = volume / self.area_scale;
                }
            }
            for (index, link) in shape.links.iter().enumerate() {
                let given = stated.map(|stated| stated.links[index].initial_flow.unwrap_or(0.0) / self.area_scale);
                let flow = given.unwrap_or_else(|| elements[shape.first_port()][1]);
                let open = f64::from(u8::from(flow > 0.0));
                elements[laws.len() + index] =
                    [if link.kind == LinkKind::Feedthrough { elements[link.nodes[0]][0] } else { open }, flow];
            }
        }
    }

    /// Brings the pressures and flows that store nothing into line with the rest of `state`.
    pub fn make_circuits_consistent(&self, state: &mut State) {
        for (_, joint, solvable) in self.circuits() {
            let impedances: Vec<f64> = joint.ends.iter().map(|&end| self.end_impedance(end)).collect();
            make_consistent(solvable, &mut state.joints[joint.variables()], &impedances, 1e-7 * self.circuit_step);
        }
    }

    /// `state` with all its pressures raised by `rise`.
    fn raised(&self, state: &State, rise: f64) -> State {
        let mut state = state.clone();
        for (segment, cell) in self.each_cell() {
            let tube = self.mean_tube(segment, cell);
            let Pair { a, .. } = &mut state.cells[cell];
            *a = tube.area_near(tube.pressure(*a) + rise);
        }
        for (_, joint, solvable) in self.circuits() {
            let circuit = &solvable.circuit;
            let elements = joint.elements_mut(&mut state.joints);
            let laws: Vec<Compartment> = circuit.nodes_at(0.0);
            let links = laws.len()..circuit.shape.first_port();
            let is_pressure = |element: &usize| !links.contains(element);
            (0..circuit.shape.elements()).filter(is_pressure).for_each(|element| elements[element][0] += rise);
            circuit.fill(&laws, elements);
        }
        state
    }

    /// Moves all pressures by one amount, so that the network holds `blood.volume`.
    pub fn hold_blood(&self, network: &Network, state: &mut State) -> Result<()> {
        let Some(wanted) = network.blood.volume.filter(|_| network.is_closed) else { return Ok(()) };
        let excess = |rise: f64| self.volume(&self.raised(state, rise)) * self.area_scale / wanted - 1.0;
        let bounds = [-1e6 / self.density, 1e6 / self.density];
        if excess(bounds[0]) > 0.0 || excess(bounds[1]) < 0.0 {
            let [least, most] = bounds.map(|rise| short((excess(rise) + 1.0).max(0.0) * wanted));
            let message =
                format!("found {} m^3, and the loop can hold from {least} to {most}; check the unit", short(wanted));
            return Err(Error::input(network.place("blood.volume"), message));
        }
        *state = self.raised(state, bisect(bounds, excess));
        Ok(())
    }
}
