//! A vector of like circuits, as joints of the collocation schemes.
//!
//! In every Runge-Kutta stage a circuit attempts the whole step, against what the stages so far tell of its ends. The
//! stage's flux makes up their sum to its mean flow. So the last stage's step is of second order, and the vessels pass
//! exactly what it takes.

use bytemuck::Zeroable;

use super::stage::{Incidents, Stage, everywhere};
use crate::math::lanes::{Lanes, Mask};
use crate::math::pair::Pair;
use crate::math::signal::Moment;
use crate::mesh::Mesh;
use crate::mesh::state::State;
use crate::model::tube_law::Law;
use crate::scheme::collocation::fluctuation::FaceFlux;
use crate::scheme::coupling::Condition;
use crate::scheme::coupling::choked::{self, choked_terminal};
use crate::scheme::coupling::circuit::{Circuits, STAGE_ENDS, Supply, circuits};
use crate::scheme::coupling::collocation::{Port, terminal};
use crate::scheme::fault::invalid;

/// What the stages so far have shown of an end.
#[derive(Clone, Copy, Zeroable)]
struct History<V> {
    /// Of the first stage, and its rise over the step.
    head: V,
    rise: V,
    /// Sums with the stages' weights.
    heads: V,
    flows: V,
    /// Of this stage: its flux, the flow beyond which the end may choke, and −∂q/∂A.
    flow: V,
    safe: V,
    speed: V,
}

pub struct CircuitStages<V> {
    circuits: Box<dyn Circuits<V>>,
    supplies: Vec<Supply<V>>,
    histories: Vec<History<V>>,
    totals: Vec<bool>,
    first_port: usize,
    /// The weights of the stages so far.
    weights: f64,
    /// A step has been attempted, and not yet accepted.
    pending: bool,
}

/// The ends of a vector of `joints`.
pub struct StageEnds<'a, V: Lanes, L> {
    pub joints: &'a [usize],
    pub ports: &'a mut [Port<V, L>],
    pub arriving: &'a [Pair<V>],
    pub leaving: &'a mut [FaceFlux<V>],
}

impl<V: Lanes> CircuitStages<V> {
    /// `None` unless the `joints` are circuits.
    pub fn new(mesh: &Mesh, joints: &[usize]) -> Option<Box<Self>> {
        let shape = &mesh.joints[joints[0]].solvable()?.circuit.shape;
        Some(Box::new(Self {
            circuits: circuits(joints.iter().filter_map(|&joint| mesh.joints[joint].solvable().cloned()).collect()),
            supplies: vec![Supply::zeroed(); shape.ports.len()],
            histories: vec![History::zeroed(); shape.ports.len()],
            totals: shape.ports.iter().map(|port| port.total).collect(),
            first_port: shape.first_port(),
            weights: 0.0,
            pending: false,
        }))
    }

    pub fn load(&mut self, mesh: &Mesh, joints: &[usize], state: &State) {
        for (lane, &joint) in joints.iter().enumerate() {
            self.circuits.load(lane, &state.joints[mesh.joints[joint].variables()]);
        }
        self.pending = false;
    }

    /// Ends a task, and begins the next.
    pub fn unload(&mut self, mesh: &Mesh, joints: &[usize], state: &mut State, outflows: &mut [f64]) {
        self.accept();
        for (lane, &joint) in joints.iter().enumerate() {
            outflows[joint] = self.circuits.unload(lane, &mut state.joints[mesh.joints[joint].variables()]);
        }
        self.load(mesh, joints, state);
    }

    fn accept(&mut self) {
        if std::mem::take(&mut self.pending) {
            self.circuits.accept();
        }
    }

    /// An element at the start of the step under way.
    pub fn sample(&self, lane: usize, element: usize) -> Pair {
        self.circuits.sample(lane, element, 0.0)
    }

    pub fn solve<L: Law<V>>(&mut self, mesh: &Mesh, ends: StageEnds<V, L>, stage: &Stage, incidents: &mut Incidents) {
        if stage.index == 0 {
            self.accept();
        }
        V::enter(
            #[inline(always)]
            || self.take_stage(mesh, ends, stage, incidents),
        );
    }

    #[inline(always)]
    fn take_stage<L: Law<V>>(&mut self, mesh: &Mesh, ends: StageEnds<V, L>, stage: &Stage, incidents: &mut Incidents) {
        let (zero, weight, first) = (V::splat(0.0), stage.weights.weight, stage.index == 0);
        self.weights = weight + if first { 0.0 } else { self.weights };
        for (index, (supply, history)) in self.supplies.iter_mut().zip(&mut self.histories).enumerate() {
            ends.ports[index].arrive(ends.arriving[index]);
            let line = ends.ports[index].line(self.totals[index]);
            if first {
                (supply.impedance, *history) = (line.impedance, History::zeroed());
            }
            let head = supply.impedance.fma(ends.arriving[index].q, line.pressure);
            match stage.index {
                0 => history.head = head,
                1 => history.rise = head - history.head,
                _ => {}
            }
            (history.heads, history.safe, history.speed) = (history.heads + head * weight, line.safe, line.speed);
            for (head, end) in supply.heads.iter_mut().zip(STAGE_ENDS) {
                *head = history.heads * (1.0 / self.weights) + history.rise * (end - 0.5);
            }
            supply.most = V::splat(1e30);
        }
        let moment = |_, fraction: f64| Moment::new(stage.start, stage.dt, fraction, mesh.period);
        for second in [false, true] {
            self.circuits.attempt(&mut self.supplies, V::splat(stage.dt), everywhere(stage.middle_gravity), &moment);
            let mut again = false;
            for (index, (supply, history)) in self.supplies.iter_mut().zip(&mut self.histories).enumerate() {
                history.flow = (supply.passed * self.weights - history.flows) * (1.0 / weight);
                let doubtful = V::ones(!history.flow.below(history.safe));
                for lane in (0..ends.joints.len()).filter(|&lane| !second && doubtful.lane(lane) != 0.0) {
                    supply.most.set_lane(lane, ends.choked(mesh, lane, index).most());
                    again = true;
                }
            }
            if !again {
                break;
            }
        }
        self.pending = true;
        for (index, (supply, history)) in self.supplies.iter().zip(&mut self.histories).enumerate() {
            let (port, goal) = (&mut ends.ports[index], -history.flow.min(supply.most));
            let subsonic = port.arrive(ends.arriving[index]) & history.flow.below(history.safe);
            let solved =
                terminal(port, &Condition { pressure: zero, flow: V::splat(1.0), velocity: zero, goal }, subsonic);
            let (mut face, valid) = port.leave();
            if !(solved & valid).all() {
                let solved = V::ones(solved & valid);
                for lane in (0..ends.joints.len()).filter(|&lane| solved.lane(lane) == 0.0) {
                    ends.solve_rare(mesh, [lane, index], goal.lane(lane), &mut face, incidents);
                }
            }
            (face.flux.a, history.flows) = (history.flow, history.flows + history.flow * weight);
            if first {
                // A sample is of the step's start, and this flux is that of its middle.
                let mut flow = face.state.q;
                for lane in 0..ends.joints.len() {
                    flow.set_lane(lane, self.circuits.sample(lane, self.first_port + index, 0.0).q);
                }
                let area = face.state.a + (face.state.q - flow) / history.speed;
                face.state = Pair { a: area.max(face.state.a * 0.5), q: flow };
            }
            ends.leaving[index] = face;
        }
    }
}

impl<V: Lanes, L> StageEnds<'_, V, L> {
    #[inline(never)]
    fn choked(&self, mesh: &Mesh, lane: usize, index: usize) -> choked::End {
        choked::End::new(mesh.end_tube(mesh.joints[self.joints[lane]].ends[index]), self.arriving[index].lane(lane))
    }

    /// Sets one lane of `face`, at which the flow −`goal` passes.
    #[inline(never)]
    fn solve_rare(
        &self,
        mesh: &Mesh,
        [lane, index]: [usize; 2],
        goal: f64,
        face: &mut FaceFlux<V>,
        incidents: &mut Incidents,
    ) {
        let (end, condition) =
            (mesh.joints[self.joints[lane]].ends[index], Condition { flow: 1.0, goal, ..Default::default() });
        let checked = invalid(self.arriving[index].lane(lane), mesh.end_wall(end).a0).map_or(Ok(()), Err);
        match checked.and_then(|()| choked_terminal(&self.choked(mesh, lane, index), &condition)) {
            Ok(found) => {
                face.flux.set_lane(lane, found.flux);
                face.state.set_lane(lane, found.state);
            }
            Err(cause) => incidents.note(mesh.end_cell(end), cause),
        }
    }
}
