//! Solves a vector of like joints. The CPU back end and the GPU's host pass both use it.

use crate::math::lanes::{Lanes, Mask};
use crate::math::pair::Pair;
use crate::math::signal::Moment;
use crate::mesh::Mesh;
use crate::mesh::joint::{Joint, JointKind};
use crate::mesh::segment::End;
use crate::model::tube_law::Law;
use crate::model::wall::{Exponents, Wall};
use crate::model::windkessel::Capacitor;
use crate::network::boundary::Boundary;
use crate::scheme::collocation::fluctuation::{FaceFlux, hll};
use crate::scheme::collocation::jump::cross_jump;
use crate::scheme::collocation::runge_kutta::Weights;
use crate::scheme::coupling::Condition;
use crate::scheme::coupling::choked::{self, choked_junction, choked_terminal};
use crate::scheme::coupling::collocation::{Port, charge, junction, terminal};
use crate::scheme::fault::{Cause, unsound};

/// Joints of one kind can share a vector.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Junction(usize),
    Terminal,
    Outer,
    Jump,
}

impl Kind {
    pub fn of(joint: &Joint) -> Self {
        match (&joint.kind, joint.boundary()) {
            (JointKind::Junction, _) => Self::Junction(joint.ends.len()),
            (JointKind::Jump, _) => Self::Jump,
            (_, Some(Boundary::State { .. })) => Self::Outer,
            _ => Self::Terminal,
        }
    }
}

/// What fills the lanes that no joint or cell uses. With A = 1 and q = 0 it stays at rest.
pub const IDLE: (Wall, Exponents) = (Wall { k: 1.0, a0: 1.0, pe: 0.0 }, Exponents::ARTERY);

/// A terminal's condition without its signal, capacitor or reflection.
pub fn condition(boundary: &Boundary) -> Condition {
    let (pressure, flow, velocity, target) = match *boundary {
        Boundary::Pressure(_) => (1.0, 0.0, 0.0, 0.0),
        Boundary::Windkessel { r1, .. } => (1.0, r1, 0.0, 0.0),
        Boundary::Resistance { r, venous } => (1.0, r, 0.0, venous),
        Boundary::Reflection(_) => (0.0, 0.0, 1.0, 0.0),
        _ => (0.0, 1.0, 0.0, 0.0),
    };
    Condition { pressure, flow, velocity, target }
}

pub fn capacitor(boundary: &Boundary) -> Option<Capacitor> {
    let Boundary::Windkessel { c, r2, venous, .. } = *boundary else { return None };
    Some(Capacitor { capacity: c, drain: 1.0 / r2, venous })
}

/// A reflection's coefficient, and the z = A^¼ and v that it reflects about.
pub fn mirror(joint: &Joint) -> Option<[f64; 3]> {
    let Boundary::Reflection(coefficient) = *joint.boundary()? else { return None };
    let anchor = joint.anchor();
    Some([coefficient, anchor.a.sqrt().sqrt(), anchor.q / anchor.a])
}

struct Terminals<V: Lanes> {
    condition: Condition<V>,
    /// The lanes whose target is a signal that varies.
    signals: Vec<usize>,
    windkessel: V::Mask,
    capacitor: Capacitor<V>,
    /// The capacitors' pressures, now and at the start of the step.
    stored: V,
    stored_before: V,
    reflecting: V::Mask,
    mirror: [V; 3],
}

/// One stage of a step.
#[derive(Clone, Copy)]
pub struct Stage {
    pub start: f64,
    pub dt: f64,
    pub index: usize,
    pub weights: Weights,
}

/// What the rare paths have to report.
#[derive(Default)]
pub struct Incidents {
    pub fallbacks: u64,
    /// The cell and the cause; of several, the first cell.
    pub fault: Option<(usize, Cause)>,
}

impl Incidents {
    pub fn note(&mut self, cell: usize, cause: Cause) {
        self.fault = Some(self.fault.map_or((cell, cause), |first| first.min((cell, cause))));
    }
}

/// Flows count outward, from the vessels into the joint.
pub struct Coupler<V: Lanes, L> {
    pub joints: Vec<usize>,
    /// For each end, what the vessel has reconstructed; set by the caller.
    pub arriving: Vec<Pair<V>>,
    pub leaving: Vec<FaceFlux<V>>,
    kind: Kind,
    ports: Vec<Port<V, L>>,
    terminals: Option<Box<Terminals<V>>>,
    /// The volume that has left through each lane's boundary.
    outflow: V,
}

impl<V: Lanes, L: Law<V>> Coupler<V, L> {
    /// `joints` are of one kind, and no more than a vector holds.
    pub fn new(mesh: &Mesh, joints: &[usize]) -> Self {
        let first = &mesh.joints[joints[0]];
        let (kind, degree) = (Kind::of(first), first.ends.len());
        let port = |index: usize| {
            let wall = |end: End| (mesh.end_tube(end).wall, mesh.segments[end.segment].exponents);
            let walls: Vec<_> = (0..V::WIDTH)
                .map(|lane| joints.get(lane).map_or(IDLE, |&joint| wall(mesh.joints[joint].ends[index])))
                .collect();
            Port::new(L::pack(&walls), V::from_fn(|lane| L::base_pressure(walls[lane].0)))
        };
        let idle = Pair::splat(1.0, 0.0);
        Self {
            joints: joints.to_vec(),
            arriving: vec![idle; degree],
            leaving: vec![FaceFlux { flux: idle, state: idle }; degree],
            kind,
            ports: (0..degree).map(port).collect(),
            terminals: (kind == Kind::Terminal).then(|| Box::new(Terminals::new(mesh, joints))),
            outflow: V::zeroed(),
        }
    }

    pub fn load(&mut self, stored: &[f64]) {
        if let Some(terminals) = &mut self.terminals {
            terminals.stored = V::from_fn(|lane| self.joints.get(lane).map_or(0.0, |&joint| stored[joint]));
        }
        self.outflow = V::zeroed();
    }

    /// Writes the capacitors' pressures, and each joint's outflow since the last call.
    pub fn unload(&mut self, stored: &mut [f64], outflows: &mut [f64]) {
        for (lane, &joint) in self.joints.iter().enumerate() {
            stored[joint] = self.terminals.as_ref().map_or(0.0, |terminals| terminals.stored.lane(lane));
            outflows[joint] = self.outflow.lane(lane);
        }
        self.outflow = V::zeroed();
    }

    /// Fills `leaving` from `arriving`.
    #[inline(always)]
    pub fn solve(&mut self, mesh: &Mesh, stage: &Stage, incidents: &mut Incidents) {
        let zero = V::splat(0.0);
        if matches!(self.kind, Kind::Outer | Kind::Jump) {
            self.solve_rare(mesh, stage, &zero, None, incidents);
        } else {
            let mut subsonic = zero.below(V::splat(1.0));
            for (port, &arriving) in self.ports.iter_mut().zip(&self.arriving) {
                subsonic = subsonic & port.arrive(arriving);
            }
            let (mut condition, mut charging) = (None, None);
            let mut solved = match &self.terminals {
                None => junction(&mut self.ports, V::splat(mesh.kinetic), subsonic),
                Some(terminals) => {
                    let (stage_condition, charge) = terminals.condition(mesh, &self.joints, &self.ports[0], stage);
                    (condition, charging) = (Some(stage_condition), charge);
                    terminal(&mut self.ports[0], &stage_condition, subsonic)
                }
            };
            for (port, leaving) in self.ports.iter().zip(&mut self.leaving) {
                let (face_flux, sound) = port.leave();
                (*leaving, solved) = (face_flux, solved & sound);
            }
            if !solved.all() {
                self.solve_rare(mesh, stage, &V::ones(solved), condition.as_ref(), incidents);
            }
            if let (Some(terminals), Some((start, gain))) = (&mut self.terminals, charging) {
                if stage.index == 0 {
                    terminals.stored_before = terminals.stored;
                }
                let (before, stepped) = (terminals.stored_before, gain.fma(self.leaving[0].flux.a, start));
                terminals.stored =
                    V::select(terminals.windkessel, (stepped - before) * stage.weights.blend + before, zero);
            }
        }
        if let [only] = &self.leaving[..] {
            self.outflow = only.flux.a * (stage.weights.weight * stage.dt) + self.outflow;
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
                let [pressure, flow, velocity, target] =
                    [all.pressure, all.flow, all.velocity, all.target].map(|part| part.lane(lane));
                Condition { pressure, flow, velocity, target }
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
    let tube = |end: usize| mesh.end_tube(joint.ends[end]);
    let ends = 0..joint.ends.len();
    ends.clone()
        .try_for_each(|end| unsound(arriving(end), tube(end).wall.a0).map_or(Ok(()), |cause| Err((end, cause))))?;
    let turned = |pair: Pair| Pair { a: pair.a, q: -pair.q };
    let choked_end = |end: usize| choked::End::new(tube(end), arriving(end));
    match (&joint.kind, joint.boundary(), condition) {
        (JointKind::Jump, ..) => {
            let ([left, right], missed) = cross_jump(&[tube(0), tube(1)], [arriving(0), turned(arriving(1))]);
            *fallbacks += missed;
            leave(0, left);
            leave(1, FaceFlux { flux: Pair { a: -right.flux.a, q: right.flux.q }, state: turned(right.state) });
        }
        (_, Some(Boundary::State { area, flow }), _) => {
            let moment = Moment::new(stage.start, stage.dt, stage.weights.time, mesh.period);
            leave(
                0,
                hll(&tube(0).law, arriving(0), Pair { a: area.at(moment), q: joint.ends[0].sign() * flow.at(moment) }),
            );
        }
        (.., Some(condition)) => leave(0, choked_terminal(&choked_end(0), &condition).map_err(|cause| (0, cause))?),
        _ => {
            let face_fluxes =
                choked_junction(&ends.map(choked_end).collect::<Vec<_>>(), mesh.kinetic).map_err(|cause| (0, cause))?;
            face_fluxes.into_iter().enumerate().for_each(|(end, face_flux)| leave(end, face_flux));
        }
    }
    Ok(())
}

impl<V: Lanes> Terminals<V> {
    fn new(mesh: &Mesh, joints: &[usize]) -> Self {
        let joint = |lane: usize| joints.get(lane).map(|&joint| &mesh.joints[joint]);
        let boundary = |lane: usize| joint(lane).and_then(Joint::boundary);
        let of_condition =
            |part: fn(Condition) -> f64| V::from_fn(|lane| part(condition(boundary(lane).unwrap_or(&Boundary::Fixed))));
        let of_capacitor =
            |part: fn(Capacitor) -> f64| V::from_fn(|lane| boundary(lane).and_then(capacitor).map_or(1.0, part));
        let mut target = of_condition(|condition| condition.target);
        let mut signals = Vec::new();
        for lane in 0..joints.len() {
            match boundary(lane) {
                Some(Boundary::Flow(signal) | Boundary::Pressure(signal)) if signal.is_constant() => {
                    target.set_lane(lane, signal.mean())
                }
                Some(Boundary::Flow(_) | Boundary::Pressure(_)) => signals.push(lane),
                _ => {}
            }
        }
        Self {
            condition: Condition {
                pressure: of_condition(|condition| condition.pressure),
                flow: of_condition(|condition| condition.flow),
                velocity: of_condition(|condition| condition.velocity),
                target,
            },
            signals,
            windkessel: V::mask_from_fn(|lane| boundary(lane).and_then(capacitor).is_some()),
            capacitor: Capacitor {
                capacity: of_capacitor(|capacitor| capacitor.capacity),
                drain: of_capacitor(|capacitor| capacitor.drain),
                venous: of_capacitor(|capacitor| capacitor.venous),
            },
            stored: V::zeroed(),
            stored_before: V::zeroed(),
            reflecting: V::mask_from_fn(|lane| joint(lane).and_then(mirror).is_some()),
            mirror: [0, 1, 2]
                .map(|part| V::from_fn(|lane| joint(lane).and_then(mirror).map_or(1.0, |mirror| mirror[part]))),
        }
    }

    /// This stage's conditions, and the start and gain of the capacitors' Euler step.
    #[inline(always)]
    fn condition<L: Law<V>>(
        &self,
        mesh: &Mesh,
        joints: &[usize],
        port: &Port<V, L>,
        stage: &Stage,
    ) -> (Condition<V>, Option<(V, V)>) {
        let mut condition = self.condition;
        for &lane in &self.signals {
            if let Some(Boundary::Flow(signal) | Boundary::Pressure(signal)) = mesh.joints[joints[lane]].boundary() {
                condition
                    .target
                    .set_lane(lane, signal.at(Moment::new(stage.start, stage.dt, stage.weights.time, mesh.period)));
            }
        }
        if self.reflecting.any() {
            let [coefficient, z, v] = self.mirror;
            condition.target =
                V::select(self.reflecting, -port.reflected_velocity(coefficient, z, v), condition.target);
        }
        if !self.windkessel.any() {
            return (condition, None);
        }
        let charge = charge(&self.capacitor, port.conductance(condition.flow), self.stored, V::splat(stage.dt));
        condition.target = V::select(self.windkessel, charge.seen, condition.target);
        condition.flow = V::select(self.windkessel, condition.flow + charge.resistance, condition.flow);
        (condition, Some((charge.start, charge.gain)))
    }
}
