//! Makes joints of the network's circuits, and of the losses within its vessels.

use std::collections::HashMap;
use std::sync::Arc;

use super::Mesh;
use super::joint::{CircuitJoint, JointKind, number_joints};
use super::schemes::Revisions;
use super::segment::End;
use crate::error::{Error, Result, quoted};
use crate::limits;
use crate::math::elimination::Elimination;
use crate::model::circuit::{Circuit, LinkShape, Port, Shape};
use crate::model::compartment::NodeKind;
use crate::model::dimension::Scales;
use crate::model::link::{Link, LinkKind};
use crate::network::Network;
use crate::network::vessel::Loss;
use crate::scheme::coupling::circuit::system::{Extents, Solvable};

/// A circuit takes at least so many steps in a beat; and without one, in the run.
const STEPS_IN_A_BEAT: f64 = 500.0;
const STEPS_IN_A_RUN: f64 = 5000.0;

/// The longest step of a circuit. Without vessels, a whole number of them lie between two samples.
pub fn circuit_step(network: &Network, revisions: &Revisions) -> f64 {
    let time = network.time;
    let samples = network.output.samples as f64;
    let window = if time.window > 0.0 { time.window } else { 1.0 };
    let usual = time.beat().map_or(window / STEPS_IN_A_RUN, |beat| beat.min(window) / STEPS_IN_A_BEAT);
    let step = network.solver.stated.circuit_step.unwrap_or(usual);
    let spacing = window / samples;
    let landing = network.vessels.is_empty() && step < spacing;
    let step = if landing { spacing / (spacing / step - 1e-9).ceil() } else { step };
    step * 0.5f64.powi(revisions.circuit_halvings)
}

/// A link between the total pressures on the two sides of a face.
fn lesion(loss: &Loss) -> Circuit {
    let [quadratic, reverse_quadratic] = loss.quadratics;
    let open = loss.resistance.is_finite();
    let link = LinkShape { kind: if open { LinkKind::Quadratic } else { LinkKind::Occluded }, nodes: [0, 1] };
    let ports = [0, 1].map(|node| Port { node, total: true }).into();
    let resistance = if open { loss.resistance } else { 0.0 };
    Circuit {
        shape: Shape { nodes: vec![Default::default(); 2], links: vec![link], ports, ..Shape::default() },
        nodes: vec![Default::default(); 2],
        links: vec![Link { resistance, quadratic, reverse_quadratic, ..Link::default() }],
        ..Circuit::default()
    }
}

fn extents(circuit: &Circuit, ports: impl Iterator<Item = f64>, step: f64) -> Extents {
    // A quadratic loss counts as the resistance that it has at 1 m²/s², if the link has nothing else.
    let own = |link: &Link| {
        let quadratic = link.quadratic.abs().sqrt() + if link.max_area > 0.0 { 1.0 / link.max_area } else { 0.0 };
        [link.resistance, link.closed_resistance, if link.resistance + link.inertance == 0.0 { quadratic } else { 0.0 }]
    };
    let range = |values: &mut dyn Iterator<Item = f64>| {
        values.filter(|&value| value > 0.0).fold([1e20, 0.0], |[low, high], value| [value.min(low), value.max(high)])
    };
    let resistance = range(&mut circuit.links.iter().flat_map(own).chain(ports));
    let elastance = range(&mut circuit.nodes.iter().map(|node| node.min_elastance));
    let inertance = range(&mut circuit.links.iter().map(|link| link.inertance));
    match resistance[1].max(elastance[1] * step).max(inertance[1] / step) {
        0.0 => Extents { resistance: 1.0, elastance: elastance[0], inertance: inertance[0], greatest: 1.0 },
        greatest => Extents { resistance: resistance[0], elastance: elastance[0], inertance: inertance[0], greatest },
    }
}

/// Circuits of one shape, which share a number and the order of their elimination.
#[derive(Default)]
pub struct Families {
    first: usize,
    known: HashMap<Shape, (usize, Arc<Elimination>)>,
}

impl Families {
    /// With numbers that none in `mesh` has.
    pub fn after(mesh: &Mesh) -> Self {
        Self { first: mesh.joints.len(), ..Self::default() }
    }

    /// That of a scaled `circuit` at these `ends` of `mesh`; `None` if solving it takes more than `most_fills`.
    pub fn joint(&mut self, mesh: &Mesh, circuit: Circuit, ends: &[End], most_fills: usize) -> Option<CircuitJoint> {
        let shape = &circuit.shape;
        if !self.known.contains_key(shape) {
            let pinned: Vec<bool> = shape.nodes.iter().map(|node| node.kind == NodeKind::Pinned).collect();
            let pairs: Vec<[usize; 2]> = shape.links.iter().map(|link| link.nodes).collect();
            let table = Elimination::new(&pinned, &pairs, most_fills)?;
            self.known.insert(shape.clone(), (self.first + self.known.len(), Arc::new(table)));
        }
        let (family, elimination) = self.known[shape].clone();
        let extents = extents(&circuit, ends.iter().map(|&end| mesh.end_impedance(end)), mesh.circuit_step);
        let solvable = Arc::new(Solvable { circuit, elimination, extents, period: mesh.period });
        Some(CircuitJoint { solvable, family, is_lesion: false, sides: None })
    }
}

impl Mesh {
    /// c/A0 at a segment's end.
    pub fn end_impedance(&self, end: End) -> f64 {
        let tube = self.end_tube(end);
        tube.speed(tube.wall.a0) / tube.wall.a0
    }

    /// The joints stand ready, as junctions and jumps, and the walls are known. `sides` is [`super::schemes::Schemes::nodes`].
    pub(super) fn add_circuits(&mut self, network: &Network, sides: Option<&[bool]>) -> Result<()> {
        let first = network.plain_nodes().len();
        let stated = network.circuits.all.iter().enumerate().map(|(index, it)| (first + index, it.circuit.clone()));
        let mut all: Vec<(usize, Circuit)> = stated.collect();
        for (vessel, segments) in network.vessels.iter().zip(&self.vessels) {
            let inner = &self.segments[segments.start + 1..segments.end];
            for loss in &vessel.losses {
                let after = inner.partition_point(|segment| segment.x < loss.x - 1e-8 * vessel.length);
                all.extend(inner.get(after).map(|segment| (segment.joints[0], lesion(loss))));
            }
        }
        let mut families = Families::default();
        for (index, circuit) in all {
            let circuit = circuit.scaled(Scales { area: self.area_scale, density: self.density });
            let ends = self.joints[index].ends.clone();
            let stated = network.circuits.all.get(index - first);
            let mut joint = families.joint(self, circuit, &ends, limits::CIRCUIT_FILLS).ok_or_else(|| {
                let found =
                    format!("the circuit at {} has too many loops", quoted(network.node_name([index - first, 0])));
                let limit = format!("solving it takes more than the limit of {} operations", limits::CIRCUIT_FILLS);
                Error::input(network.place("links"), format!("{found}: {limit}; join fewer of its nodes"))
            })?;
            let own = sides.zip(stated).map(|(sides, stated)| &sides[stated.nodes.clone()]);
            joint.sides = own.filter(|own| own.contains(&true) && own.contains(&false)).map(Arc::from);
            joint.is_lesion = stated.is_none();
            for end in ends.iter().filter(|_| stated.is_some()) {
                self.segments[end.segment].least_rate = self.cfl_of(end.segment) / self.circuit_step;
            }
            self.joints[index].kind = JointKind::Circuit(Box::new(joint));
        }
        number_joints(&mut self.joints);
        Ok(())
    }
}
