//! A vector of like circuits, as joints of the collocation schemes.
//!
//! In every Runge-Kutta stage a circuit attempts the whole step, against what the stages so far tell of its ends. The
//! stage's flux makes up their sum to its mean flow. So the last stage's step is of second order, and the vessels pass
//! exactly what it takes. The first of several needs no more than a forecast.
//!
//! Few circuits are alike, and an end costs more than a node does. So the ends of all ports share vectors of their own.

use bytemuck::Zeroable;

use super::stage::{Incidents, Stage, outside_ends, ports_at};
use crate::math::lanes::{Lanes, Mask};
use crate::math::pair::Pair;
use crate::math::signal::Moment;
use crate::mesh::Mesh;
use crate::mesh::segment::End;
use crate::mesh::state::State;
use crate::model::forcing::TermRows;
use crate::model::tube::Tube;
use crate::model::tube_law::Law;
use crate::scheme::collocation::fluctuation::FaceFlux;
use crate::scheme::coupling::Condition;
use crate::scheme::coupling::choked::{self, CHOKED_WITHIN, choked_terminal, sonic_entry};
use crate::scheme::coupling::circuit::{Circuits, Detail, STAGE_ENDS, Supply, UNBOUNDED, circuits};
use crate::scheme::coupling::collocation::{Line, Port, SAMPLE_REACH, terminal};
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
    /// Of this stage: its flux, the flow beyond which the end may choke, that at which it does, and −∂q/∂A.
    flow: V,
    safe: V,
    choked: V,
    speed: V,
}

/// A vector of ends.
struct PortVector<V: Lanes, L> {
    /// For each lane: the end, its port, and the lane of its circuit.
    ends: Vec<(End, usize, usize)>,
    port: Port<V, L>,
    /// Where the node's pressure is the total one.
    total: V::Mask,
    arriving: Pair<V>,
    /// Where that is subsonic and not empty, and the `port` starts from it.
    subsonic: V::Mask,
    /// The port's pressure and flow at the start of the step.
    start: Pair<V>,
    supply: Supply<V>,
    history: History<V>,
}

pub struct CircuitStages<V: Lanes, L> {
    circuits: Box<dyn Circuits<V>>,
    /// For each port, with a lane for each circuit.
    supplies: Vec<Supply<V>>,
    vectors: Vec<PortVector<V, L>>,
    /// A row for each of those.
    outside: TermRows<V>,
    /// The values of the modes in the middle of the step, in every lane.
    modes: Vec<V>,
    first_port: usize,
    /// The weights of the stages so far.
    weights: f64,
    /// A step has been attempted, and not yet accepted.
    pending: bool,
}

impl<V: Lanes, L: Law<V>> CircuitStages<V, L> {
    /// `None` unless the `joints` are circuits.
    pub fn new(mesh: &Mesh, joints: &[usize]) -> Option<Box<Self>> {
        let shape = &mesh.joints[joints[0]].solvable()?.circuit.shape;
        let of_joint = |(lane, &joint): (usize, &usize)| {
            mesh.joints[joint].ends.iter().enumerate().map(move |(port, &end)| (end, port, lane))
        };
        let ends: Vec<_> = joints.iter().enumerate().flat_map(of_joint).collect();
        let vector = |ends: &[(End, usize, usize)]| PortVector {
            ends: ends.into(),
            port: ports_at(mesh, |lane| Some(ends.get(lane)?.0)),
            total: V::mask_from_fn(|lane| ends.get(lane).is_some_and(|end| shape.ports[end.1].total)),
            arriving: Pair::splat(1.0, 0.0),
            subsonic: V::mask_from_fn(|_| true),
            start: Pair::splat(0.0, 0.0),
            supply: Supply::zeroed(),
            history: History::zeroed(),
        };
        // The lanes without a circuit keep this.
        let idle = Supply { impedance: V::from_fn(|_| 1.0), ..Supply::zeroed() };
        Some(Box::new(Self {
            circuits: circuits(joints.iter().filter_map(|&joint| mesh.joints[joint].solvable().cloned()).collect()),
            supplies: vec![idle; shape.ports.len()],
            vectors: ends.chunks(V::WIDTH).map(vector).collect(),
            outside: outside_ends(mesh, ends.len().div_ceil(V::WIDTH), |row, lane| {
                Some(ends.get(row * V::WIDTH + lane)?.0)
            }),
            modes: vec![V::zeroed(); mesh.modes.len()],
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

    /// Fills `leaving` from `arriving`, which have a vector for each port.
    pub fn solve(
        &mut self,
        mesh: &Mesh,
        arriving: &[Pair<V>],
        leaving: &mut [FaceFlux<V>],
        stage: &Stage,
        incidents: &mut Incidents,
    ) {
        if stage.index == 0 {
            self.accept();
        }
        self.weights = stage.weights.weight + if stage.index == 0 { 0.0 } else { self.weights };
        for vector in &mut self.vectors {
            for (lane, &(_, port, circuit)) in vector.ends.iter().enumerate() {
                vector.arriving.set_lane(lane, arriving[port].lane(circuit));
                if stage.index == 0 {
                    vector.start.set_lane(lane, self.circuits.sample(circuit, self.first_port + port, 0.0));
                }
            }
        }
        V::enter(
            #[inline(always)]
            || self.take_stage(mesh, leaving, stage, incidents),
        );
        self.pending = true;
    }

    #[inline(always)]
    fn take_stage(&mut self, mesh: &Mesh, leaving: &mut [FaceFlux<V>], stage: &Stage, incidents: &mut Incidents) {
        for (row, vector) in self.vectors.iter_mut().enumerate() {
            vector.port.outside = self.outside.added(row, |mode| stage.modes[mode]);
            vector.characteristic(mesh, stage, self.weights);
        }
        for (lanes, &value) in self.modes.iter_mut().zip(stage.middle_modes) {
            *lanes = V::splat(value);
        }
        let moment = |_, fraction: f64| Moment::new(stage.start, stage.dt, fraction, stage.cycle);
        let detail = if stage.index == 0 && mesh.scheme.order > 1 { Detail::Forecast } else { Detail::Whole };
        // An end that chokes may drive another to choke. Each is found once.
        loop {
            self.vectors.iter().for_each(|vector| vector.send(&mut self.supplies));
            self.circuits.attempt(&mut self.supplies, V::splat(stage.dt), &self.modes, &moment, detail);
            let mut again = false;
            for vector in &mut self.vectors {
                for (lane, &(_, port, circuit)) in vector.ends.iter().enumerate() {
                    vector.supply.passed.set_lane(lane, self.supplies[port].passed.lane(circuit));
                }
                let history = &mut vector.history;
                history.flow = (vector.supply.passed * self.weights - history.flows) * (1.0 / stage.weights.weight);
                let doubtful =
                    V::ones(!history.flow.below(history.safe) & !vector.supply.most.below(V::splat(UNBOUNDED)));
                for lane in (0..vector.ends.len()).filter(|&lane| doubtful.lane(lane) != 0.0) {
                    // It is this stage's flux that must stay within what this stage's state can give.
                    let choked = vector.choked(mesh, lane).most().min(0.5 * UNBOUNDED);
                    let most = (vector.history.flows.lane(lane) + stage.weights.weight * choked) / self.weights;
                    vector.history.choked.set_lane(lane, choked);
                    vector.supply.most.set_lane(lane, most.clamp(0.0, 0.5 * UNBOUNDED));
                    again = true;
                }
            }
            if !again {
                break;
            }
        }
        for vector in &mut self.vectors {
            let mut face = vector.face(mesh, stage, incidents);
            if stage.index == 0 {
                face.state = vector.at_start(mesh, face.state);
            }
            for (lane, &(_, port, circuit)) in vector.ends.iter().enumerate() {
                leaving[port].flux.set_lane(circuit, face.flux.lane(lane));
                leaving[port].state.set_lane(circuit, face.state.lane(lane));
            }
        }
    }
}

impl<V: Lanes, L: Law<V>> PortVector<V, L> {
    /// Works out the supply, from the stages so far, which have these `weights`.
    #[inline(always)]
    fn characteristic(&mut self, mesh: &Mesh, stage: &Stage, weights: f64) {
        let (line, flow) = self.line(mesh);
        if stage.index == 0 {
            self.supply.impedance = line.impedance;
            self.history = History::zeroed();
        }
        let mut head = self.supply.impedance.fma(flow, line.pressure);
        let brisk = head.below(self.supply.impedance.fnma(line.safe_entry, self.start.a));
        if brisk.any() {
            self.limit_entries(mesh, stage, &V::ones(brisk), &mut head);
        }
        let supply = &mut self.supply;
        let history = &mut self.history;
        match stage.index {
            0 => history.head = head,
            1 => history.rise = head - history.head,
            _ => {}
        }
        history.heads = history.heads + head * stage.weights.weight;
        history.safe = line.safe;
        history.speed = line.speed;
        for (head, end) in supply.heads.iter_mut().zip(STAGE_ENDS) {
            *head = history.heads * (1.0 / weights) + history.rise * (end - 0.5);
        }
        supply.most = V::splat(UNBOUNDED);
        history.choked = V::splat(UNBOUNDED);
    }

    /// With the flow at which it touches the end's curve: at the arriving state, or at the node's pressure if that is far
    /// from it. A shock could otherwise rest in the end's cell, on the error of the line.
    #[inline(always)]
    fn line(&mut self, mesh: &Mesh) -> (Line<V>, V) {
        let mut state = self.arriving;
        let node = self.start.a;
        self.subsonic = self.port.arrive(state);
        let line = self.port.line(self.total, node);
        let far = line.reach.below(node);
        if !far.any() {
            return (line, state.q);
        }
        let mut safe = line.safe;
        for lane in (0..self.ends.len()).filter(|&lane| V::ones(far).lane(lane) != 0.0) {
            let end = self.choked(mesh, lane);
            state.set_lane(lane, end.state_at(node.lane(lane), V::ones(self.total).lane(lane)));
            safe.set_lane(lane, (1.0 - CHOKED_WITHIN) * end.most());
        }
        self.subsonic = self.subsonic & !far;
        self.port.arrive(state);
        (Line { safe, ..self.port.line(self.total, node) }, state.q)
    }

    /// Raises the `heads` of those `brisk` lanes whose nodes would drive more than a sonic flow into them.
    #[inline(never)]
    fn limit_entries(&mut self, mesh: &Mesh, stage: &Stage, brisk: &V, heads: &mut V) {
        for lane in (0..self.ends.len()).filter(|&lane| brisk.lane(lane) != 0.0) {
            let node = self.start.a.lane(lane);
            let impedance = self.supply.impedance.lane(lane);
            let kinetic = V::ones(self.total).lane(lane);
            let [most, slope] = sonic_entry(&self.tube(mesh, lane), node, kinetic, self.arriving.a.lane(lane));
            // A line that touches the curve at a sonic entry gives that flow already, but for round-off.
            if heads.lane(lane) < node - impedance * most * (1.0 - CHOKED_WITHIN) {
                // With a steeper line, a node that holds no blood would swing about its pressure.
                let impedance = if stage.index == 0 { impedance.min(slope) } else { impedance };
                self.supply.impedance.set_lane(lane, impedance);
                heads.set_lane(lane, node - impedance * most);
            }
        }
    }

    #[inline(always)]
    fn send(&self, supplies: &mut [Supply<V>]) {
        let own = &self.supply;
        for (lane, &(_, port, circuit)) in self.ends.iter().enumerate() {
            let Supply { heads: [first, second], impedance, most, .. } = &mut supplies[port];
            for (to, from) in
                [(first, &own.heads[0]), (second, &own.heads[1]), (impedance, &own.impedance), (most, &own.most)]
            {
                to.set_lane(circuit, from.lane(lane));
            }
        }
    }

    /// What passes in this stage, and the state on the face.
    #[inline(always)]
    fn face(&mut self, mesh: &Mesh, stage: &Stage, incidents: &mut Incidents) -> FaceFlux<V> {
        let zero = V::splat(0.0);
        let History { flow, safe, flows, .. } = self.history;
        let subsonic = self.subsonic & flow.below(safe);
        let goal = -flow.min(self.history.choked);
        let condition = Condition { pressure: zero, flow: V::splat(1.0), velocity: zero, goal };
        let solved = terminal(&mut self.port, &condition, subsonic);
        let (mut face, valid) = self.port.leave_with_flow();
        if !(solved & valid).all() {
            let solved = V::ones(solved & valid);
            for lane in (0..self.ends.len()).filter(|&lane| solved.lane(lane) == 0.0) {
                self.solve_rare(mesh, lane, goal.lane(lane), &mut face, incidents);
            }
        }
        face.flux.a = flow;
        self.history.flows = flows + flow * stage.weights.weight;
        face
    }

    /// A sample is of the step's start, and the first stage's state on the face is that of its `middle`.
    #[inline(always)]
    fn at_start(&self, mesh: &Mesh, middle: Pair<V>) -> Pair<V> {
        let mut area = (middle.a + (middle.q - self.start.q) / self.history.speed).max(middle.a * 0.5);
        let far = (middle.a * SAMPLE_REACH).below(area);
        if far.any() {
            for lane in (0..self.ends.len()).filter(|&lane| V::ones(far).lane(lane) != 0.0) {
                let of_node = self.tube(mesh, lane).subsonic_area(0.0, self.start.a.lane(lane), middle.a.lane(lane));
                area.set_lane(lane, area.lane(lane).min(of_node).max(middle.a.lane(lane)));
            }
        }
        Pair { a: area, q: self.start.q }
    }

    #[inline(never)]
    fn choked(&self, mesh: &Mesh, lane: usize) -> choked::End {
        choked::End::new(self.tube(mesh, lane), self.arriving.lane(lane))
    }

    fn tube(&self, mesh: &Mesh, lane: usize) -> Tube {
        let mut tube = mesh.end_tube(self.ends[lane].0);
        tube.wall.pe += self.port.outside.lane(lane);
        tube
    }

    /// Sets one lane of `face`, at which the flow −`goal` passes.
    #[inline(never)]
    fn solve_rare(&self, mesh: &Mesh, lane: usize, goal: f64, face: &mut FaceFlux<V>, incidents: &mut Incidents) {
        let end = self.ends[lane].0;
        let condition = Condition { flow: 1.0, goal, ..Default::default() };
        let checked = invalid(self.arriving.lane(lane), mesh.end_wall(end).a0).map_or(Ok(()), Err);
        match checked.and_then(|()| choked_terminal(&self.choked(mesh, lane), &condition)) {
            Ok(found) => {
                face.flux.set_lane(lane, found.flux);
                face.state.set_lane(lane, found.state);
            }
            Err(cause) => incidents.note(mesh.end_cell(end), cause),
        }
    }
}
