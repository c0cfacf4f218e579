//! Solves a vector of like joints of the collocation schemes.

use bytemuck::Zeroable;

use super::collocation_circuits::CircuitStages;
use super::stage::{Incidents, Stage, outside_ends, ports_at};
use super::terminals::{Terminals, reflection_of, reflections};
use crate::backend::Task;
use crate::math::lanes::{Lanes, Mask};
use crate::math::pair::Pair;
use crate::mesh::Mesh;
use crate::mesh::joint::{Joint, JointKind};
use crate::mesh::state::State;
use crate::model::boundary::Boundary;
use crate::model::forcing::TermRows;
use crate::model::tube_law::Law;
use crate::scheme::collocation::fluctuation::{FaceFlux, hll};
use crate::scheme::collocation::jump::cross_jump;
use crate::scheme::coupling::choked::{self, choked_junction, choked_terminal};
use crate::scheme::coupling::collocation::{Port, junction, terminal};
use crate::scheme::coupling::outlet::{EulerStep, stage_step};
use crate::scheme::coupling::{Condition, Reflection};
use crate::scheme::fault::{Cause, invalid};

/// Joints of one kind can share a vector.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Junction(usize),
    Terminal,
    /// A given state beyond the end face, as in a ghost cell: the boundaries `state` and `fixed`.
    Outer,
    Jump,
    /// With its family.
    Circuit(usize),
}

impl Kind {
    pub fn of(joint: &Joint) -> Self {
        match &joint.kind {
            JointKind::Junction => Self::Junction(joint.ends.len()),
            JointKind::Jump => Self::Jump,
            JointKind::Circuit(circuit) => Self::Circuit(circuit.family),
            JointKind::Terminal(terminal) if terminal.boundary.is_outer() => Self::Outer,
            JointKind::Terminal(_) => Self::Terminal,
        }
    }
}

/// Terminals, and what they hold between stages.
struct TerminalState<V: Lanes> {
    terminals: Terminals<V>,
    /// The capacitors' pressure, now and at the start of the step.
    now: V,
    before: V,
    reflecting: V::Mask,
    reflection: Reflection<V>,
}

/// Flows count outward, from the vessels into the joint.
pub struct Coupler<V: Lanes, L> {
    pub joints: Vec<usize>,
    /// For each end, what the vessel has reconstructed; set by the caller.
    pub arriving: Vec<Pair<V>>,
    pub leaving: Vec<FaceFlux<V>>,
    kind: Kind,
    ports: Vec<Port<V, L>>,
    /// A row for each of those.
    outside: TermRows<V>,
    terminals: Option<Box<TerminalState<V>>>,
    circuits: Option<Box<CircuitStages<V, L>>>,
    /// For each end, the volume that has left through it.
    passed: Vec<V>,
}

impl<V: Lanes, L: Law<V>> Coupler<V, L> {
    /// `joints` are of one kind, and no more than a vector holds.
    pub fn new(mesh: &Mesh, joints: &[usize]) -> Self {
        let first = &mesh.joints[joints[0]];
        let kind = Kind::of(first);
        let degree = first.ends.len();
        let end = |index: usize, lane: usize| Some(mesh.joints[*joints.get(lane)?].ends[index]);
        let circuits = CircuitStages::new(mesh, joints);
        let idle = Pair::splat(1.0, 0.0);
        let ports = if circuits.is_some() { 0 } else { degree };
        Self {
            joints: joints.to_vec(),
            arriving: vec![idle; degree],
            leaving: vec![FaceFlux { flux: idle, state: idle }; degree],
            kind,
            ports: (0..ports).map(|index| ports_at(mesh, |lane| end(index, lane))).collect(),
            outside: outside_ends(mesh, ports, end),
            terminals: matches!(kind, Kind::Terminal).then(|| Box::new(TerminalState::new(mesh, joints))),
            circuits,
            passed: vec![V::zeroed(); degree],
        }
    }

    pub fn load(&mut self, mesh: &Mesh, state: &State) {
        self.circuits.iter_mut().for_each(|circuits| circuits.load(mesh, &self.joints, state));
        if let Some(held) = &mut self.terminals {
            let pressure = |&joint: &usize| state.joints[mesh.joints[joint].variables()].first().copied();
            held.now = V::from_fn(|lane| self.joints.get(lane).and_then(pressure).unwrap_or(0.0));
        }
        self.passed.fill(V::zeroed());
    }

    /// Ends a `task`: writes the joints' state, their `outflows`, and the volumes of the segments that start at them.
    pub fn unload(&mut self, mesh: &Mesh, task: &mut Task, outflows: &mut [f64]) {
        for (lane, &index) in self.joints.iter().enumerate() {
            let joint = &mesh.joints[index];
            let found = self.terminals.iter().map(|held| &held.now);
            task.state.joints[joint.variables()].iter_mut().zip(found).for_each(|(to, from)| *to = from.lane(lane));
            if let [only] = &self.passed[..] {
                outflows[index] = only.lane(lane);
            }
            for (end, passed) in joint.ends.iter().zip(&self.passed).filter(|(end, _)| end.side == 0) {
                task.volumes.get_mut(end.segment).into_iter().for_each(|volume| *volume = -passed.lane(lane));
            }
        }
        self.circuits.iter_mut().for_each(|circuits| circuits.unload(mesh, &self.joints, task.state, outflows));
        self.passed.fill(V::zeroed());
    }

    /// A circuit's node or link at the start of the step under way.
    pub fn element(&self, lane: usize, element: usize) -> Pair {
        self.circuits.as_ref().map_or_else(Pair::default, |circuits| circuits.sample(lane, element))
    }

    /// Fills `leaving` from `arriving`.
    #[inline(always)]
    pub fn solve(&mut self, mesh: &Mesh, stage: &Stage, incidents: &mut Incidents) {
        let zero = V::splat(0.0);
        if let Some(circuits) = &mut self.circuits {
            circuits.solve(mesh, &self.arriving, &mut self.leaving, stage, incidents);
        } else if matches!(self.kind, Kind::Outer | Kind::Jump) {
            self.solve_rare(mesh, stage, &zero, None, incidents);
        } else {
            if !self.outside.is_empty() {
                for (row, port) in self.ports.iter_mut().enumerate() {
                    port.outside = self.outside.added(row, |mode| stage.modes[mode]);
                }
            }
            let mut subsonic = zero.below(V::splat(1.0));
            for (port, &arriving) in self.ports.iter_mut().zip(&self.arriving) {
                subsonic = subsonic & port.arrive(arriving);
            }
            let mut condition = None;
            let mut euler = None;
            let kinetic = mesh.kinetic.at(self.ports.len());
            let mut solved = match &self.terminals {
                None => junction(&mut self.ports, V::splat(kinetic), subsonic),
                Some(held) => {
                    let stage_condition;
                    (stage_condition, euler) = held.condition(mesh, &self.joints, &self.ports[0], stage);
                    condition = Some(stage_condition);
                    terminal(&mut self.ports[0], &stage_condition, subsonic)
                }
            };
            for (port, leaving) in self.ports.iter().zip(&mut self.leaving) {
                let (face_flux, valid) = port.leave();
                *leaving = face_flux;
                solved = solved & valid;
            }
            if !solved.all() {
                self.solve_rare(mesh, stage, &V::ones(solved), condition.as_ref(), incidents);
            }
            if let (Some(held), Some(euler)) = (&mut self.terminals, &euler) {
                held.advance(euler, self.leaving[0].flux.a, stage);
            }
        }
        for (passed, leaving) in self.passed.iter_mut().zip(&self.leaving) {
            *passed = leaving.flux.a * (stage.weights.weight * stage.dt) + *passed;
        }
    }

    /// Solves, one by one, the lanes in which `solved` is 0.
    #[inline(never)]
    fn solve_rare(
        &mut self,
        mesh: &Mesh,
        stage: &Stage,
        solved: &V,
        condition: Option<&Condition<V>>,
        incidents: &mut Incidents,
    ) {
        for (lane, &joint) in self.joints.iter().enumerate().filter(|(lane, _)| solved.lane(*lane) == 0.0) {
            let condition = condition.map(|all| {
                let [pressure, flow, velocity, goal] =
                    [all.pressure, all.flow, all.velocity, all.goal].map(|part| part.lane(lane));
                Condition { pressure, flow, velocity, goal }
            });
            let arriving = |end: usize| self.arriving[end].lane(lane);
            let mut leave = |end: usize, face_flux: FaceFlux| {
                self.leaving[end].flux.set_lane(lane, face_flux.flux);
                self.leaving[end].state.set_lane(lane, face_flux.state);
            };
            let joint = &mesh.joints[joint];
            if let Err((end, cause)) =
                solve_one(mesh, joint, stage, condition, &arriving, &mut leave, &mut incidents.fallbacks)
            {
                incidents.note(mesh.end_cell(joint.ends[end]), cause);
            }
        }
    }
}

/// One joint on the rare paths. An error names the end at fault.
fn solve_one(
    mesh: &Mesh,
    joint: &Joint,
    stage: &Stage,
    condition: Option<Condition>,
    arriving: &dyn Fn(usize) -> Pair,
    leave: &mut dyn FnMut(usize, FaceFlux),
    fallbacks: &mut u64,
) -> Result<(), (usize, Cause)> {
    let tube = |end: usize| mesh.forced_tube(joint.ends[end], stage.modes);
    let ends = 0..joint.ends.len();
    ends.clone()
        .try_for_each(|end| invalid(arriving(end), tube(end).wall.a0).map_or(Ok(()), |cause| Err((end, cause))))?;
    let turned = |pair: Pair| Pair { a: pair.a, q: -pair.q };
    let choked_end = |end: usize| choked::End::new(tube(end), arriving(end));
    match (&joint.kind, joint.boundary().and_then(Boundary::outer_state), condition) {
        (JointKind::Jump, ..) => {
            let ([left, right], missed) = cross_jump(&[tube(0), tube(1)], [arriving(0), turned(arriving(1))]);
            *fallbacks += missed;
            leave(0, left);
            leave(1, FaceFlux { flux: Pair { a: -right.flux.a, q: right.flux.q }, state: turned(right.state) });
        }
        (_, Some([area, flow]), _) => {
            let moment = stage.moment();
            leave(
                0,
                hll(&tube(0).law, arriving(0), Pair { a: area.at(moment), q: joint.ends[0].sign() * flow.at(moment) }),
            );
        }
        (.., Some(condition)) => leave(0, choked_terminal(&choked_end(0), &condition).map_err(|cause| (0, cause))?),
        (_, None, None) => {
            let face_fluxes =
                choked_junction(&ends.map(choked_end).collect::<Vec<_>>(), mesh.kinetic.at(joint.ends.len()))
                    .map_err(|cause| (0, cause))?;
            face_fluxes.into_iter().enumerate().for_each(|(end, face_flux)| leave(end, face_flux));
        }
    }
    Ok(())
}

impl<V: Lanes> TerminalState<V> {
    fn new(mesh: &Mesh, joints: &[usize]) -> Self {
        let joints: Vec<&Joint> = joints.iter().map(|&joint| &mesh.joints[joint]).collect();
        Self {
            terminals: Terminals::new(&joints),
            now: Zeroable::zeroed(),
            before: Zeroable::zeroed(),
            reflecting: V::mask_from_fn(|lane| joints.get(lane).is_some_and(|joint| reflection_of(joint).is_some())),
            reflection: reflections(&joints),
        }
    }

    /// This stage's conditions, and the outlets' Euler step.
    #[inline(always)]
    fn condition<L: Law<V>>(
        &self,
        mesh: &Mesh,
        joints: &[usize],
        port: &Port<V, L>,
        stage: &Stage,
    ) -> (Condition<V>, Option<EulerStep<V>>) {
        let now = |lane: usize| (&mesh.joints[joints[lane]], stage.moment());
        let mut condition = self.terminals.condition(stage.modes, now);
        if self.reflecting.any() {
            condition.goal = V::select(self.reflecting, -port.reflected_velocity(self.reflection), condition.goal);
        }
        let Some(outlets) = &self.terminals.outlets else { return (condition, None) };
        let euler = stage_step(&outlets.law, self.now, condition.goal, V::splat(stage.dt), port.impedance());
        (euler.loaded(condition, outlets.lanes), Some(euler))
    }

    /// Finishes the outlets' stage, in which they have received `flow`.
    #[inline(always)]
    fn advance(&mut self, euler: &EulerStep<V>, flow: V, stage: &Stage) {
        if stage.index == 0 {
            self.before = self.now;
        }
        self.now = euler.after_stage(self.now, flow, self.before, stage.weights.blend);
    }
}
