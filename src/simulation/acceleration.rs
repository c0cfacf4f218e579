//! Anderson's acceleration (Walker and Ni, doi:10.1137/10078356X) of the search for the periodic state. It needs no model
//! of the network, and so serves valves, hearts and closed loops.
//!
//! A cycle maps its start to an image. The next start is the blend of the last few images whose blend of changes is least.
//! The weights add up to 1, so a closed loop keeps its blood.

use super::mean_flow::compliance_of;
use crate::mesh::Mesh;
use crate::mesh::state::State;
use crate::model::link::LinkKind;

/// The cycles that are remembered.
pub const DEPTH: usize = 8;
/// A change is left out if the newer ones give all but this share of it.
const INDEPENDENT: f64 = 1e-4;
/// No blend lies further from the last image than so many times the last change.
const REACH: f64 = 200.0;

/// Of each cycle, oldest first: its change and its image, with the numbers of a state in a row.
#[derive(Default)]
pub struct History(pub Vec<[Vec<f64>; 2]>);

pub fn numbers(state: &State) -> impl Iterator<Item = f64> {
    state.cells.iter().flat_map(|cell| [cell.a, cell.q]).chain(state.joints.iter().copied())
}

/// What turns the square of each number's change into an energy, about `state`.
fn weights(mesh: &Mesh, state: &State) -> Vec<f64> {
    let mut weights = vec![0.0; 2 * state.cells.len() + state.joints.len()];
    let (cells, joints) = weights.split_at_mut(2 * state.cells.len());
    for (index, segment) in mesh.segments.iter().enumerate() {
        for cell in segment.cells.clone() {
            cells[2 * cell] = 1.0 / compliance_of(mesh, index, cell, state) * segment.dx;
            cells[2 * cell + 1] = 1.0 / state.cells[cell].a * segment.dx;
        }
    }
    for joint in &mesh.joints {
        if let Some(outlet) = joint.outlet() {
            joints[joint.variables().start] = outlet.c;
        }
        if let Some(circuit) = joint.solvable().map(|solvable| &solvable.circuit) {
            let own = circuit
                .nodes
                .iter()
                .map(|node| node.min_elastance)
                .chain(circuit.links.iter().map(|link| link.inertance));
            joint.elements_mut(joints).iter_mut().zip(own).for_each(|(element, weight)| element[1] = weight);
        }
    }
    weights
}

/// The root of the energy of the difference between two states.
pub fn distance(mesh: &Mesh, state: &State, other: &State) -> f64 {
    let differences = numbers(state).zip(numbers(other)).map(|(a, b)| a - b);
    differences
        .zip(weights(mesh, state))
        .map(|(difference, weight)| weight * difference * difference)
        .sum::<f64>()
        .sqrt()
}

fn numbers_mut(state: &mut State) -> impl Iterator<Item = &mut f64> {
    state.cells.iter_mut().flat_map(|cell| [&mut cell.a, &mut cell.q]).chain(&mut state.joints)
}

/// The state that `share` of the way from one to another.
pub fn between(from: &State, to: &State, share: f64) -> State {
    let mut state = to.clone();
    numbers_mut(&mut state).zip(numbers(from)).for_each(|(own, from)| *own -= (1.0 - share) * (*own - from));
    state
}

/// `state` with the same blood, and an uneven disturbance that is well above a search's `tolerance`.
pub fn disturbed(mesh: &Mesh, state: &State, tolerance: f64) -> State {
    let mut state = state.clone();
    let size = (2.0 * tolerance).clamp(1e-3, 0.02);
    let uneven = |index: usize| size * (2.4 * index as f64 + 1.0).sin();
    for (segment, cell) in mesh.each_cell() {
        let area = state.cells[cell].a;
        state.cells[cell].q += uneven(segment) * area * mesh.mean_tube(segment, cell).speed(area);
    }
    for (_, joint, solvable) in mesh.circuits() {
        let nodes = Vec::from_iter(solvable.circuit.shape.compartments());
        let elements = joint.elements_mut(&mut state.joints);
        let stressed = |elements: &[[f64; 2]], node: usize| {
            (elements[node][1] - solvable.circuit.nodes[node].unstressed_volume).abs()
        };
        let laws = &solvable.circuit;
        // Alone, it has no loop whose blood to keep.
        if let ([node], true) = (&nodes[..], mesh.segments.is_empty()) {
            elements[*node][1] += uneven(1) * stressed(elements, *node).max(1e-3 * elements[*node][1]);
        }
        let energy = |&node: &usize| laws.nodes[node].min_elastance * stressed(elements, node).powi(2);
        let least = nodes.iter().map(energy).reduce(f64::min).unwrap_or(0.0);
        for (index, (shape, law)) in laws.shape.links.iter().zip(&laws.links).enumerate() {
            if law.inertance > 0.0 && shape.kind != LinkKind::Occluded && !shape.kind.is_valve() {
                elements[laws.nodes.len() + index][1] += uneven(index) * (least / law.inertance).sqrt();
            }
        }
        for (index, &node) in nodes.iter().enumerate().skip(1) {
            let moved = uneven(index) * stressed(elements, node).min(stressed(elements, nodes[index - 1]));
            elements[node][1] += moved;
            elements[nodes[index - 1]][1] -= moved;
        }
    }
    state
}

impl History {
    /// The start of the next cycle, if there is a better one than the `image` of the last `start`.
    pub fn next(&mut self, mesh: &Mesh, start: &State, image: &State) -> Option<State> {
        let weights = weights(mesh, image);
        let dot =
            |a: &[f64], b: &[f64]| weights.iter().zip(a).zip(b).map(|((weight, a), b)| weight * a * b).sum::<f64>();
        let less = |a: &mut Vec<f64>, factor: f64, b: &[f64]| a.iter_mut().zip(b).for_each(|(a, b)| *a -= factor * b);
        let newest = [
            numbers(image).zip(numbers(start)).map(|(to, from)| to - from).collect(),
            numbers(image).collect::<Vec<_>>(),
        ];
        let size = dot(&newest[0], &newest[0]);
        // A change that has doubled shows that the earlier cycles no longer tell of this one.
        if self.0.last().is_some_and(|last| size > 4.0 * dot(&last[0], &last[0])) {
            self.0.clear();
        }
        // Gram and Schmidt, on the differences of the changes; those of the images go along.
        let mut basis: Vec<[Vec<f64>; 2]> = Vec::new();
        let mut blend = newest[1].clone();
        for earlier in self.0.iter().rev() {
            let mut pair = newest.clone();
            (0..2).for_each(|k| less(&mut pair[k], 1.0, &earlier[k]));
            let whole = dot(&pair[0], &pair[0]);
            for other in &basis {
                let share = dot(&pair[0], &other[0]) / dot(&other[0], &other[0]);
                (0..2).for_each(|k| less(&mut pair[k], share, &other[k]));
            }
            let rest = dot(&pair[0], &pair[0]);
            if rest > INDEPENDENT * INDEPENDENT * whole {
                less(&mut blend, dot(&newest[0], &pair[0]) / rest, &pair[1]);
                basis.push(pair);
            }
        }
        let mut step = blend.clone();
        less(&mut step, 1.0, &newest[1]);
        self.0.drain(..usize::from(self.0.len() == DEPTH));
        self.0.push(newest);
        let mut state = image.clone();
        numbers_mut(&mut state).zip(blend).for_each(|(place, value)| *place = value);
        (!basis.is_empty() && dot(&step, &step) < REACH * REACH * size && is_near(mesh, &state, image)).then_some(state)
    }
}

/// Whether no cell, and no compartment that can be emptied, of `state` differs from that of `image` by more than a linear model can tell.
pub fn is_near(mesh: &Mesh, state: &State, image: &State) -> bool {
    let near = |a: f64, b: f64| (a - b).abs() <= 0.4 * b;
    state.cells.iter().zip(&image.cells).all(|(a, b)| near(a.a, b.a))
        && mesh.circuits().all(|(_, joint, solvable)| {
            let volumes = joint.elements(&state.joints).iter().zip(joint.elements(&image.joints));
            let nodes = solvable.circuit.shape.nodes.iter().zip(&solvable.circuit.nodes).zip(volumes);
            nodes.filter(|((node, law), _)| node.chamber || law.least_volume > 0.0).all(|(_, (a, b))| near(a[1], b[1]))
        })
}
