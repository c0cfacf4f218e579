//! The circuits as one cycle has shown them: which valves open, and each link's conductance over the cycle.

use super::curves::Watched;
use super::mean_flow::compliance_of;
use super::mean_links::steady_secant;
use super::plan::Plan;
use super::slow_modes::{Conductance, SlowModes, elastance_of};
use crate::mesh::joint::Joint;
use crate::mesh::sample_points::Rows;
use crate::mesh::state::State;
use crate::model::circuit::Input;
use crate::scheme::coupling::circuit::system::Solvable;

/// A link is looked at about so often in a beat: a valve, and any other.
const LOOKS: [usize; 2] = [200, 12];

/// The elastance of a `node` with this `volume` at that `time`, over the one that the slow modes take for it.
fn stiffening(solvable: &Solvable, node: usize, [volume, at_end]: [f64; 2], time: f64) -> f64 {
    let (circuit, mut law) = (&solvable.circuit, solvable.circuit.nodes[node]);
    let kind = circuit.shape.nodes[node].kind;
    if !kind.holds_volume() {
        return 1.0;
    }
    law.activation = circuit.signal((Input::Activation, node)).map_or(law.activation, |signal| signal.value(time));
    law.transmural(kind, volume - law.unstressed_volume)[1] / elastance_of(circuit, node, at_end)
}

impl Plan {
    /// For each valve that can shut, whether it has opened in these `rows`, whose numbers have the relative error `epsilon`.
    pub fn opened_valves(&self, rows: Rows, epsilon: f64) -> Vec<bool> {
        let shapes = self.network.circuits.all.iter().map(|stated| &stated.circuit.shape);
        let blocking = shapes.flat_map(|shape| shape.links.iter().map(|link| link.kind.blocks()));
        let flows = self.circuit_curves(rows, epsilon).filter(|curve| curve.kind == 1).zip(blocking);
        // A flow that only dies away is left over from the cycle before.
        let has_opened = |Watched { values, floor, .. }: Watched| {
            let rises = values.windows(2).map(|pair| pair[1] - pair[0].max(0.0));
            rises.chain(values.last().copied()).any(|flow| flow > 1e-3 * floor)
        };
        flows.filter(|it| it.1).map(|(flow, _)| has_opened(flow)).collect()
    }

    /// Those about a cycle with these `rows`, which has left this `state`.
    pub fn slow_modes_of(&self, rows: Rows, state: &State) -> Option<SlowModes> {
        let (mesh, first) = (self.mesh(), self.network.plain_nodes().len());
        let mut pressures = vec![0.0; mesh.nodes()];
        let of_segment = |index: usize| {
            let (mut resistance, nodes) = (0.0, mesh.nodes_of(index));
            for (_, cell) in mesh.cells_in(index..index + 1) {
                let area = state.cells[cell].a;
                // A trace of resistance keeps a frictionless vessel solvable.
                let least = 1e-7 / (area * compliance_of(mesh, index, cell, state)).sqrt();
                resistance += mesh.drag(index, cell, state.cells[cell].q) / (area * area) + least;
            }
            for (side, node) in nodes.into_iter().enumerate() {
                let cell = mesh.segments[index].end_cell(side);
                pressures[node] = mesh.mean_tube(index, cell).pressure(state.cells[cell].a);
            }
            Conductance::even(nodes, 1.0 / resistance)
        };
        let mut conductances: Vec<Conductance> = (0..mesh.segments.len()).map(of_segment).collect();
        for (index, joint, solvable) in mesh.circuits() {
            let columns = self.circuit_columns.get(index - first).map(|&column| (rows, column));
            let of_link = |link: usize| self.mean_conductance(joint, solvable, link, columns, state);
            conductances.extend((0..solvable.circuit.links.len()).map(of_link));
        }
        SlowModes::with(mesh, conductances, &pressures, state)
    }

    /// That of a `link`. `columns` are the rows, and the first place of its circuit in each; a lesion has none.
    fn mean_conductance(
        &self,
        joint: &Joint,
        solvable: &Solvable,
        link: usize,
        columns: Option<(Rows, usize)>,
        state: &State,
    ) -> Conductance {
        let (circuit, at_end) = (&solvable.circuit, joint.elements(&state.joints));
        let (shape, element) = (circuit.shape.links[link], circuit.nodes.len() + link);
        let nodes = shape.nodes.map(|node| joint.nodes().start + node);
        let slope = |pressure: &dyn Fn(usize) -> f64, flow: f64| steady_secant(solvable, link, pressure, flow).backward;
        let Some((rows, first)) = columns else {
            return Conductance::even(nodes, slope(&|node| at_end[node][0], at_end[element][1]));
        };
        let looks = LOOKS[usize::from(!shape.kind.is_valve())] * self.network.time.beats;
        let looked = rows.each().enumerate().step_by((rows.each().len() / looks).max(1));
        let (count, mut mean, mut weighted, mut resistance) = (looked.len() as f64, 0.0, [0.0; 2], 0.0);
        for (sample, row) in looked {
            let ends = shape.nodes.map(|node| row[first + node]);
            let conductance = slope(&|node| row[first + node].a, row[first + element].q);
            for (side, node) in shape.nodes.into_iter().enumerate() {
                let volumes = [ends[side].q, at_end[node][1]];
                weighted[side] +=
                    conductance * stiffening(solvable, node, volumes, sample as f64 * rows.spacing) / count;
            }
            mean += conductance / count;
            resistance += 1.0 / (conductance * count);
        }
        if mean <= 0.0 {
            return Conductance::even(nodes, 0.0);
        }
        let shares = weighted.map(|weighted| weighted / mean);
        // However open its valves, a beating chamber passes no more in a beat than its change of pressure lets it hold.
        let of_chamber = |side: usize| {
            let node = shape.nodes[side];
            let elastance = || shares[side] * elastance_of(circuit, node, at_end[node][1]);
            circuit.signal((Input::Activation, node)).map_or(0.0, |_| 0.5 * elastance())
        };
        if shape.kind.is_valve() {
            resistance = 1.0 / mean + (of_chamber(0) + of_chamber(1)) * self.network.time.beat().unwrap_or(0.0);
        }
        Conductance { nodes, by_pressure: shares.map(|share| share / resistance) }
    }
}
