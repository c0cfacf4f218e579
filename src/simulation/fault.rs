//! Puts a back end's fault into words, with the likely cause that the last good state suggests.

use super::circuit_fault::CircuitFault;
use super::integration::Integration;
use crate::backend::{Breakdown, Precision};
use crate::error::{Error, Fault, quoted, short};
use crate::math::limiter::Limiter;
use crate::scheme::coupling::circuit::newton::Failure;
use crate::scheme::fault::Cause;

impl Integration {
    /// Why the run has ended early, if it has.
    pub fn failure(&self) -> Option<Error> {
        self.breakdown.map(|breakdown| Error::Fault(Box::new(self.explain(breakdown))))
    }

    fn explain(&self, breakdown: Breakdown) -> Fault {
        let mesh = self.plan.mesh();
        let Breakdown { mut cell, cause, time, .. } = breakdown;
        let time = self.record.cycle as f64 * self.plan.network.time.window + time;
        if let Some(fault) = self.circuit_fault {
            return self.explain_circuit(fault, time);
        }
        if cause == Cause::Stalled {
            // Each scheme has a clock of its own.
            let subsonic = mesh.segments[mesh.segment_of(cell)].subsonic;
            let rates = mesh.rates(&self.state).into_iter().enumerate();
            let fastest = rates
                .filter(|(segment, _)| mesh.segments[*segment].subsonic == subsonic)
                .max_by(|a, b| a.1.total_cmp(&b.1));
            let cells = mesh.segments[fastest.map_or(0, |fastest| fastest.0)].cells.clone();
            cell = cells.min_by(|&a, &b| self.state.cells[a].a.total_cmp(&self.state.cells[b].a)).unwrap_or(0);
        }
        let segment = mesh.segment_of(cell);
        let tube = mesh.mean_tube(segment, cell);
        let last = self.state.cells[cell];
        let opening = last.a / tube.wall.a0;
        let mach = last.q.abs() / (last.a * tube.speed(last.a));
        let what = match cause {
            Cause::Collapsed => "the vessel collapsed",
            Cause::Burst => "the vessel swelled without bound",
            Cause::NotFinite if opening < 0.5 => "the vessel collapsed, and its state is no longer finite",
            Cause::NotFinite => "the state is no longer finite",
            Cause::Choked => "the flow is choked: the vessel cannot meet the flow at its boundary below its wave speed",
            Cause::Coupling => "the coupling at this junction has no solution",
            Cause::Stalled => "the time step has shrunk to nothing",
            Cause::Sonic => "the flow nears the wave speed, where the subsonic scheme ends",
        };
        let why = match cause {
            Cause::Sonic if mesh.has_profiles() => {
                "a tight throat or a soft wall, which only the collocation scheme can take further, with \
                 blood.momentum_factor=1 and without any forward_loss; or a wrong unit of the flow, the radius or the stiffness"
            }
            Cause::Sonic => {
                "a tight throat or a soft wall, which solver.scheme = \"collocation\" or \"auto\" can take further; or a \
             wrong unit of the flow, the radius or the stiffness"
            }
            Cause::Choked => {
                "an outflow that is too large, or in the wrong unit or direction (a flow is positive into the network); \
             or gravity or suction that draws the blood away from this end"
            }
            Cause::Burst => {
                "more inflow or pressure than the wall can hold; check the units, that the network has an outlet, and \
             that the cells resolve the wall"
            }
            _ if opening < 0.5 => {
                "a pressure far below the external one, from suction, gravity or a wall that is too soft"
            }
            _ if mach > 0.7 => {
                "a flow near or above the wave speed; check the units of the flow, the radius and the stiffness"
            }
            _ if !mesh.segments[segment].subsonic && mesh.cfl > 0.5 || mesh.scheme.limiter == Limiter::None => {
                "an instability; try a lower solver.cfl, or a limiter"
            }
            Cause::Collapsed | Cause::NotFinite | Cause::Coupling | Cause::Stalled => {
                "a sudden or very large boundary value, or a wall that changes too fast for the cells; check the units, \
             or try smaller cells or a lower solver.cfl"
            }
        };
        let seen = format!(
            "At t = {} s the area here was {} of A0, and the flow at {} of the wave speed",
            short(self.time()),
            short(opening),
            short(mach)
        );
        let segment = &mesh.segments[segment];
        let cause = format!("{what}. Likely cause: {why}. {seen}");
        Fault::in_vessel(&self.plan.network.vessels[segment.vessel].name, segment.centre(cell), time, cause)
    }

    /// `time` is on the run's clock.
    fn explain_circuit(&self, CircuitFault { joint, failure, .. }: CircuitFault, time: f64) -> Fault {
        let network = &self.plan.network;
        let mesh = self.plan.mesh();
        let circuit = joint - network.plain_nodes().len();
        let Some(stated) = network.circuits.all.get(circuit) else {
            let segment = &mesh.segments[mesh.joints[joint].ends[1].segment];
            let cause = "the flow through this stenosis has no solution; check its severity, and the units".into();
            return Fault::in_vessel(&network.vessels[segment.vessel].name, segment.x, time, cause);
        };
        let shape = &stated.circuit.shape;
        let (node, cause) = match failure {
            Failure::Stranded(node) if !shape.links.iter().any(|link| link.kind.blocks()) => {
                let cause = "the flow is choked: a prescribed flow draws more than the vessels here can give below their wave \
                             speed. Check its size, its unit and its direction (a flow is positive into the network)";
                (node, cause.to_owned())
            }
            Failure::Stranded(node) => {
                let source =
                    (0..shape.nodes.len()).filter(|&node| network.nodes[stated.nodes.start + node].boundary.is_some());
                let source = source.min_by_key(|&other| (shape.nodes[other].kind != Default::default(), other != node));
                let flows = &mesh.joints[joint].elements(&self.state.joints)[shape.nodes.len()..];
                let valves = (0..shape.links.len()).filter(|&link| shape.links[link].kind.blocks());
                let valve = valves.min_by_key(|&link| (!shape.links[link].nodes.contains(&node), flows[link][1] > 0.0));
                let name = valve.map_or(String::new(), |link| quoted(&stated.links[link].name) + " ");
                let cause = format!(
                    "the valve {name}is shut against a prescribed flow, which has no other way. Turn the valve round, keep the \
                     flow from reversing, or put a compartment between the two"
                );
                (source.unwrap_or(node), cause)
            }
            Failure::Drained(node) => {
                let volume = mesh.joints[joint].elements(&self.state.joints)[node][1] * mesh.area_scale;
                let cause = format!(
                    "this {} is drained below zero: more is drawn from it than it holds. Check its unstressed volume, its \
                     filling pressure and the flow that leaves it. At t = {} s it held {} mL",
                    if shape.nodes[node].chamber { "chamber" } else { "compartment" },
                    short(self.time()),
                    short(1e6 * volume)
                );
                (node, cause)
            }
            Failure::Unsolved => {
                let cause = "this circuit's equations have no solution. Likely cause: a negative loss, an open valve with no \
                             resistance between two prescribed pressures, a steep smooth valve with an inertance in \
                             the same link, or a value in the wrong unit";
                let rough = "; or values that lie too far apart for f32, so try --precision f64";
                (0, cause.to_owned() + if self.choice.precision == Precision::F32 { rough } else { "" })
            }
        };
        Fault::at_node(network.node_name([circuit, node]), time, cause)
    }
}
