//! Solves a vector of like joints of the subsonic scheme.

use bytemuck::Zeroable;

use super::ends::{Ends, Place, Step};
use super::terminals::{Terminals, reflections};
use crate::backend::Member;
use crate::math::lanes::Lanes;
use crate::math::pair::Pair;
use crate::math::signal::Moment;
use crate::mesh::Mesh;
use crate::mesh::joint::{Joint, JointKind};
use crate::mesh::state::State;
use crate::model::boundary::Boundary;
use crate::model::tube_law::{AnyLaw, Law};
use crate::scheme::coupling::outlet::{EulerStep, euler_step, implicit_share};
use crate::scheme::coupling::subsonic::{Arrival, Characteristic, junction, outer, reflection, terminal};
use crate::scheme::coupling::{Condition, Reflection};

/// Joints of one kind can share a vector, if their ends have the same tube laws or the pressure is not static.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    Junction {
        degree: usize,
        static_pressure: bool,
    },
    Terminal,
    Reflection,
    /// A given state beyond the end face, as in a ghost cell: the boundaries `state` and `fixed`.
    Outer,
    /// With its family. [`super::subsonic_circuits`] solves these.
    Circuit(usize),
}

impl Kind {
    pub fn of(mesh: &Mesh, joint: usize) -> Self {
        match &mesh.joints[joint].kind {
            JointKind::Junction | JointKind::Jump => {
                let ends = &mesh.joints[joint].ends;
                Self::Junction { degree: ends.len(), static_pressure: mesh.is_static(ends[0]) }
            }
            JointKind::Circuit(circuit) => Self::Circuit(circuit.family),
            JointKind::Terminal(terminal) => match terminal.boundary {
                Boundary::Flow(_)
                | Boundary::Pressure(_)
                | Boundary::Windkessel { .. }
                | Boundary::Resistance { .. } => Self::Terminal,
                Boundary::Reflection(_) => Self::Reflection,
                Boundary::State { .. } | Boundary::Fixed => Self::Outer,
            },
        }
    }
}

enum Rule<V: Lanes> {
    Junction,
    Terminal(Box<TerminalState<V>>),
    Reflection(Box<(AnyLaw<V>, Reflection<V>)>),
    Outer,
}

struct TerminalState<V: Lanes> {
    terminals: Terminals<V>,
    /// The capacitors' pressure when the task began, and how far it has risen since. Apart, f32 loses less of the rise.
    start: V,
    rise: V,
}

/// The commonest joints have code of their own, in which the loops unroll and the ends stay in registers.
#[derive(Clone, Copy)]
enum Path {
    EvenSeries,
    EvenFork,
    UnevenSeries,
    UnevenFork,
    Terminal,
    Any,
}

pub struct Joints<V: Lanes> {
    path: Path,
    /// Nothing reads the further lanes.
    pub places: Box<[Place]>,
    rule: Rule<V>,
    ends: Ends<V>,
    /// The volume that has left through each lane's boundary.
    outflow: V,
}

impl<V: Lanes> Joints<V> {
    /// `places` are of one kind, and no more than a vector holds. They step at `level`.
    pub fn new(members: &[Member], places: &[Place], level: u8) -> Self {
        let place = |lane: usize| places[if lane < places.len() { lane } else { 0 }];
        let mesh = places[0].within(members).0;
        let joints: Vec<&Joint> = places.iter().map(|place| place.within(members).1).collect();
        let rule = match Kind::of(mesh, places[0].joint as usize) {
            Kind::Junction { .. } => Rule::Junction,
            Kind::Terminal => Rule::Terminal(Box::new(TerminalState {
                terminals: Terminals::new(&joints),
                start: Zeroable::zeroed(),
                rise: Zeroable::zeroed(),
            })),
            Kind::Reflection => {
                let law = |lane: usize| {
                    let (mesh, joint) = place(lane).within(members);
                    (mesh.end_wall(joint.ends[0]), mesh.segments[joint.ends[0].segment].exponents)
                };
                Rule::Reflection(Box::new((
                    AnyLaw::pack(&(0..V::WIDTH).map(law).collect::<Vec<_>>()),
                    reflections(&joints),
                )))
            }
            Kind::Outer => Rule::Outer,
            Kind::Circuit(_) => unreachable!("circuits have joints of their own"),
        };
        let ends = Ends::new(members, places, level);
        let path = match (joints[0].ends.len(), ends.are_total(), ends.are_even()) {
            (2, true, true) => Path::EvenSeries,
            (3, true, true) => Path::EvenFork,
            (2, true, false) => Path::UnevenSeries,
            (3, true, false) => Path::UnevenFork,
            (1, ..) => Path::Terminal,
            _ => Path::Any,
        };
        Self { path, places: places.into(), rule, ends, outflow: V::zeroed() }
    }

    /// Begins a task. `state` gives that of each member that has one.
    pub fn load<'a>(&mut self, members: &[Member], state: impl Fn(usize) -> Option<&'a State>) {
        if let Rule::Terminal(held) = &mut self.rule {
            let pressure =
                |place: &Place| state(place.member as usize)?.joints[place.within(members).1.variables()].first();
            held.start = V::from_fn(|lane| self.places.get(lane).and_then(pressure).copied().unwrap_or(0.0));
            held.rise = V::zeroed();
        }
        self.ends.begin_task();
        self.outflow = V::zeroed();
    }

    /// Ends the task of the member with the number `index`: moves its joints' `state` on, and notes the volume that has
    /// left through each.
    pub fn unload(&self, mesh: &Mesh, index: usize, state: &mut State, outflows: &mut [f64]) {
        for (lane, place) in self.places.iter().enumerate().filter(|(_, place)| place.member as usize == index) {
            if let Rule::Terminal(held) = &self.rule {
                let variables = state.joints[mesh.joints[place.joint as usize].variables()].iter_mut();
                variables.for_each(|pressure| *pressure += held.rise.lane(lane));
            }
            outflows[place.joint as usize] = self.outflow.lane(lane);
        }
    }

    /// Takes a `step`, and answers the `characteristics`. `middle` gives each member's moment in the middle of it.
    #[inline(always)]
    pub fn step(
        &mut self,
        members: &[Member],
        characteristics: &mut [Characteristic<V>],
        ends: &mut [Arrival<V>],
        step: Step<V>,
        middle: impl Fn(usize) -> Moment,
    ) {
        match self.path {
            Path::EvenSeries => plain_junction::<V, 2>(&mut characteristics[..2]),
            Path::EvenFork => plain_junction::<V, 3>(&mut characteristics[..3]),
            Path::UnevenSeries => self.ends.step_junction::<2>(characteristics),
            Path::UnevenFork => self.ends.step_junction::<3>(characteristics),
            Path::Terminal => {
                self.step_with(members, &mut characteristics[..1], &mut [Arrival::zeroed()], step, middle)
            }
            Path::Any => self.step_with(members, characteristics, &mut ends[..characteristics.len()], step, middle),
        }
    }

    #[inline(always)]
    fn step_with(
        &mut self,
        members: &[Member],
        characteristics: &mut [Characteristic<V>],
        ends: &mut [Arrival<V>],
        step: Step<V>,
        middle: impl Fn(usize) -> Moment,
    ) {
        for (index, (end, characteristic)) in ends.iter_mut().zip(&*characteristics).enumerate() {
            *end = self.ends.midway(index, characteristic);
        }
        if self.shares_pressures() {
            self.ends.add_outside(ends, step.modes);
        }
        let mut share = V::splat(0.5);
        if let Rule::Terminal(held) = &self.rule
            && let Some(outlets) = &held.terminals.outlets
        {
            share = implicit_share(&outlets.law, step.dt, ends[0].impedance);
        }
        let (_, euler) = self.solve(members, ends, Step { dt: step.dt * share, ..step }, middle);
        if let Rule::Terminal(held) = &mut self.rule {
            held.rise = euler.after_step(held.rise, ends[0].flow, share);
        }
        if let [only] = ends {
            self.outflow = only.flow.fma(step.dt, self.outflow);
        }
        for (index, (end, characteristic)) in ends.iter().zip(characteristics).enumerate() {
            self.ends.pass(index, characteristic, end.flow);
        }
    }

    /// The joints `fraction` of the way through the step that is about to be taken. Returns their pressures, and
    /// leaves their flows in `ends`.
    #[inline(always)]
    pub fn sample(
        &self,
        members: &[Member],
        characteristics: &[Characteristic<V>],
        ends: &mut [Arrival<V>],
        step: Step<V>,
        fraction: V,
        moment: impl Fn(usize) -> Moment,
    ) -> V {
        let ends = &mut ends[..characteristics.len()];
        for (index, (end, characteristic)) in ends.iter_mut().zip(characteristics).enumerate() {
            *end = self.ends.at(index, characteristic, fraction, false);
            if self.shares_pressures() {
                end.head = end.head + self.ends.outside_at(index, &moment);
            }
        }
        let pressure = self.solve(members, ends, Step { dt: step.dt * fraction.max(V::splat(0.0)), ..step }, &moment).0;
        if self.shares_pressures() { pressure } else { pressure + self.ends.outside_at(0, &moment) }
    }

    /// A reflection and an outer state are about areas, so the pressure outside the vessel does not act on them.
    #[inline(always)]
    fn shares_pressures(&self) -> bool {
        matches!(self.rule, Rule::Junction | Rule::Terminal(_))
    }

    /// Sets the flows of `ends`. Returns the pressure, and the outlets' backward Euler step.
    #[inline(always)]
    fn solve(
        &self,
        members: &[Member],
        ends: &mut [Arrival<V>],
        step: Step<V>,
        moment: impl Fn(usize) -> Moment,
    ) -> (V, EulerStep<V>) {
        let end = ends[0];
        let mut euler = EulerStep::zeroed();
        let flow = match &self.rule {
            Rule::Junction => return (junction(ends), euler),
            Rule::Terminal(held) => {
                let now =
                    |lane: usize| (self.places[lane].within(members).1, moment(self.places[lane].member as usize));
                let mut condition = held.terminals.condition(step.modes, now);
                if let Some(outlets) = &held.terminals.outlets {
                    let everywhere = V::splat(0.0).below(V::splat(1.0));
                    euler = euler_step(&outlets.law, held.start + held.rise, condition.goal, step.dt, everywhere);
                    condition = euler.loaded(condition, outlets.lanes);
                }
                terminal(&end, &condition)
            }
            Rule::Reflection(held) => reflection(&end, &self.ends.walls[0], &held.0, &held.1),
            Rule::Outer => terminal(&end, &self.outer(members, end.impedance, &moment)),
        };
        ends[0].flow = flow;
        (end.impedance.fnma(flow, end.head), euler)
    }

    #[inline(never)]
    fn outer(&self, members: &[Member], inner_impedance: V, moment: &dyn Fn(usize) -> Moment) -> Condition<V> {
        let zero = V::zeroed();
        let mut condition = Condition { pressure: V::from_fn(|_| 1.0), flow: zero, velocity: zero, goal: zero };
        for (lane, place) in self.places.iter().enumerate() {
            let (mesh, joint) = place.within(members);
            let now = moment(place.member as usize);
            if let Some([area, flow]) = joint.boundary().and_then(Boundary::outer_state) {
                let state = Pair { a: area.at(now), q: joint.ends[0].sign() * flow.at(now) };
                let found = outer(&mesh.end_tube(joint.ends[0]), state, inner_impedance.lane(lane));
                condition.flow.set_lane(lane, found.flow);
                condition.goal.set_lane(lane, found.goal);
            }
        }
        condition
    }
}

/// A junction of equal total pressures, whose ends all take the same steps.
#[inline(always)]
fn plain_junction<V: Lanes, const DEGREE: usize>(characteristics: &mut [Characteristic<V>]) {
    let mut ends = [Arrival::zeroed(); DEGREE];
    for (end, characteristic) in ends.iter_mut().zip(&*characteristics) {
        *end = characteristic.arrival(None, None);
    }
    junction(&mut ends);
    for (end, characteristic) in ends.iter().zip(characteristics) {
        characteristic.passed = end.flow;
    }
}
