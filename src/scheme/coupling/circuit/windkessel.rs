//! The backward Euler step of a circuit that is a Windkessel, as each bed of a closed loop is. Newton's method would find the
//! same, at several times the cost.
//!
//! ```text
//! (Z₁ + e)·q₁ − e·q₂ = H − p        −e·q₁ + (Z₂ + e)·q₂ = p − pᵥ
//! ```
//!
//! The flow q₁ enters the compliance from the vessel's head H, and q₂ leaves it for the pressure pᵥ. It has the pressure p
//! without them, and e is its elastance times the step.

use super::system::System;
use crate::math::lanes::Lanes;
use crate::math::pair::Pair;
use crate::model::circuit::{Circuit, Input};
use crate::model::compartment::NodeKind;
use crate::model::link::LinkKind;

/// Where a circuit has the parts of one.
#[derive(Clone, Copy, PartialEq)]
pub struct WindkesselShape {
    /// The port's, the compliance's and the prescribed one.
    nodes: [usize; 3],
    /// Before the compliance and after it, each with the sign of a flow away from the port.
    links: [(usize, f64); 2],
}

impl WindkesselShape {
    pub fn of(circuit: &Circuit) -> Option<Self> {
        let shape = &circuit.shape;
        let ([port], 3, 2) = (&shape.ports[..], shape.nodes.len(), shape.links.len()) else { return None };
        let node = |kind| shape.nodes.iter().position(|node| node.kind == kind && node.squeezed_by.is_none());
        let nodes @ [first, middle, last] = [node(NodeKind::Bare)?, node(NodeKind::Linear)?, node(NodeKind::Pinned)?];
        let link = |from: usize, to: usize| {
            let place = |nodes| shape.links.iter().position(|link| link.kind == LinkKind::Plain && link.nodes == nodes);
            place([from, to]).map(|link| (link, 1.0)).or(place([to, from]).map(|link| (link, -1.0)))
        };
        let is_fed = shape.inputs.iter().chain(&shape.controls).any(|&it| it == (Input::Inflow, first));
        let is_plain = port.node == first && !is_fed && circuit.nodes[first].inflow == 0.0;
        let links = [link(first, middle)?, link(middle, last)?];
        (is_plain && circuit.nodes[middle].empty_elastance == 0.0).then_some(Self { nodes, links })
    }

    /// As [`System::solve`] does. Returns the lanes that are left to that, as their vessels choke.
    #[inline(always)]
    pub fn solve<V: Lanes>(&self, system: &mut System<V>, span: V, open: V::Mask) -> V::Mask {
        let Ok([first, middle, last]) = system.nodes.get_disjoint_mut(self.nodes) else { return open };
        let (links, [port]) = (&mut system.links[..2], &mut *system.ports) else { return open };
        let rate = V::splat(1.0) / span;
        let mut impedances = [port.impedance, V::splat(0.0)];
        let mut drives = [port.head, -last.law.pressure];
        for (k, (index, sign)) in self.links.into_iter().enumerate() {
            let link = &links[index];
            let inertia = link.law.inertance * rate;
            impedances[k] = impedances[k] + link.law.resistance + inertia;
            drives[k] = drives[k] + (link.law.column_now() + inertia * link.course.base.q) * sign;
        }
        let law = &middle.law;
        let rise = middle.course.base.q + span * law.inflow;
        let stressed = middle.volume - law.unstressed_volume + rise;
        let [transmural, elastance] = law.transmural(NodeKind::Linear, stressed);
        let pressure = law.outside() + transmural;
        let e = elastance * span;
        let drops = [drives[0] - pressure, drives[1] + pressure];
        let inverse = V::splat(1.0) / (impedances[0] * impedances[1] + e * (impedances[0] + impedances[1]));
        let through = e * (drops[0] + drops[1]);
        let flows = [(impedances[1] * drops[0] + through) * inverse, (impedances[0] * drops[1] + through) * inverse];
        let net = flows[0] - flows[1];
        let at_port = port.head - port.impedance * flows[0];

        let solved = open & !port.most.below(flows[0]);
        system.leaving.replace(solved, flows[1] - law.inflow);
        first.course.now.a.replace(solved, at_port);
        middle.course.now.replace(solved, Pair { a: pressure + e * net, q: rise + span * net });
        last.course.now.a.replace(solved, last.law.pressure);
        for ((index, sign), flow) in self.links.into_iter().zip(flows) {
            links[index].course.now.q.replace(solved, flow * sign);
        }
        port.course.now.replace(solved, Pair { a: at_port, q: flows[0] });
        open & !solved
    }
}
