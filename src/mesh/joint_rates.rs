//! Fits the joints to the state that a run starts from: how a jump is solved, and which need a shorter time step than
//! their end cells show.

use super::Mesh;
use super::joint::JointKind;
use super::segment::End;
use super::state::State;
use crate::math::sets::Sets;
use crate::model::boundary::Boundary;
use crate::model::circuit::Shape;
use crate::model::compartment::NodeKind;
use crate::scheme::collocation::jump;
use crate::scheme::collocation::positivity::SPEED_MARGIN;

/// For each port of a circuit with these `elements`: the highest pressure that can reach it at once, from a node or from the
/// `vessels` at the ports. A compartment stands in the way of those beyond it.
fn filling_pressures(shape: &Shape, elements: &[[f64; 2]], vessels: &[f64]) -> Vec<f64> {
    let mut own: Vec<f64> = elements[..shape.nodes.len()].iter().map(|node| node[0]).collect();
    let mut passes: Vec<bool> = shape.nodes.iter().map(|node| node.kind == NodeKind::Bare).collect();
    for (port, &pressure) in shape.ports.iter().zip(vessels) {
        own[port.node] = own[port.node].max(pressure);
        passes[port.node] = true;
    }
    let mut sets = Sets::new(own.len());
    shape
        .links
        .iter()
        .filter(|link| link.nodes.iter().all(|&node| passes[node]))
        .for_each(|link| sets.join(link.nodes));
    let mut highest = own.clone();
    let links = shape.links.iter().flat_map(|link| [link.nodes, [link.nodes[1], link.nodes[0]]]);
    for [node, other] in links.filter(|pair| passes[pair[0]]) {
        let set = sets.first(node);
        highest[set] = highest[set].max(own[other]);
    }
    shape.ports.iter().map(|port| highest[sets.first(port.node)]).collect()
}

impl Mesh {
    pub fn fit_joints(&mut self, state: &State) {
        for joint in 0..self.joints.len() {
            self.foresee(joint, state);
            if let (JointKind::Jump, &[left, right]) = (&self.joints[joint].kind, &self.joints[joint].ends[..])
                && !self.segments[left.segment].subsonic
            {
                if self.is_throat([left, right], state) {
                    self.joints[joint].kind = JointKind::Junction;
                } else {
                    self.raise_rates([left, right], state);
                }
            }
        }
    }

    /// Whether a jump is better solved as a junction, which meets the same conditions. The intermediate wall has
    /// the wider side's area, and so cannot tell when a much narrower side chokes.
    fn is_throat(&self, ends: [End; 2], state: &State) -> bool {
        let [left, right] = ends.map(|end| self.end_tube(end).wall.a0);
        let subsonic = |end: End| {
            let cell = state.cells[self.end_cell(end)];
            cell.q.abs() < cell.a * self.end_tube(end).speed(cell.a)
        };
        left.max(right) > 2.0 * left.min(right) && self.kinetic.in_series == 1.0 && ends.into_iter().all(subsonic)
    }

    /// A soft wall stiffens within one step when a joint fills it, so the step must allow for that beforehand.
    fn foresee(&mut self, joint: usize, state: &State) {
        let joint = &self.joints[joint];
        let area = |end: End| {
            let cell = self.end_cell(end);
            state.cells[cell].a / self.mean_tube(end.segment, cell).wall.a0 * self.end_tube(end).wall.a0
        };
        let pressures: Vec<f64> = joint.ends.iter().map(|&end| self.end_tube(end).pressure(area(end))).collect();
        let highest = pressures.iter().copied().fold(f64::MIN, f64::max);
        let of_ports = joint.shape().map(|shape| filling_pressures(shape, joint.elements(&state.joints), &pressures));
        let (pressure, flow) = joint.boundary().map_or((highest, 0.0), |boundary| match boundary {
            Boundary::Pressure(pressure) => (pressure.range()[1], 0.0),
            Boundary::Flow(flow) => (highest, flow.range()[1]),
            Boundary::Windkessel { venous, .. } | Boundary::Resistance { venous, .. } => (*venous, 0.0),
            Boundary::State { area, flow } => (self.end_tube(joint.ends[0]).pressure(area.range()[1]), flow.size()),
            Boundary::Reflection(_) | Boundary::Fixed => (highest, 0.0),
        });
        let faster = |(port, &end): (usize, &End)| {
            let pressure = of_ports.as_ref().map_or(pressure, |pressures| pressures[port]);
            let tube = self.end_tube(end);
            let area = area(end);
            let filled = Some(pressure).filter(|&p| p > tube.pressure(area)).and_then(|p| tube.area_at(p));
            let speed = filled.map_or(0.0, |filled| tube.speed(filled)).max(flow / area);
            (speed > SPEED_MARGIN * tube.speed(area)).then_some((end.segment, speed))
        };
        for (segment, speed) in joint.ends.iter().enumerate().filter_map(faster).collect::<Vec<_>>() {
            let segment = &mut self.segments[segment];
            segment.least_rate = segment.least_rate.max(speed / segment.dx);
        }
    }

    /// At a jump, a cell exchanges through the intermediate wall, whose waves may be faster and whose
    /// admittance larger than its own. Its time step shrinks to match.
    fn raise_rates(&mut self, ends: [End; 2], state: &State) {
        let tubes = ends.map(|end| self.end_tube(end));
        let sides = ends.map(|end| state.cells[self.end_cell(end)]);
        let middle = jump::intermediate(&tubes, sides.map(|side| side.q));
        for (side, end) in ends.into_iter().enumerate() {
            let area = jump::carry_over(&tubes[side], &middle, sides[side]).unwrap_or_else(|nearest| nearest);
            let faster = middle.speed(area) / tubes[side].speed(sides[side].a);
            let ratio = faster.max(area / sides[side].a / faster);
            self.segments[end.segment].rate_factors[end.side] = (0.5 + 0.5 * ratio).clamp(1.0, 1e3);
        }
    }
}
