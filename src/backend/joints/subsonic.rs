//! Solves a vector of like joints of the subsonic scheme.

use bytemuck::Zeroable;

use super::ends::{Ends, Place, Step};
use super::terminals::{Terminals, Variables, gather, law_number, reflections};
use crate::backend::Member;
use crate::math::lanes::Lanes;
use crate::math::pair::Pair;
use crate::math::signal::Moment;
use crate::mesh::Mesh;
use crate::mesh::joint::{Joint, JointKind};
use crate::mesh::state::State;
use crate::model::boundary::Boundary;
use crate::model::lumped::{Change, Dynamics};
use crate::model::tube_law::{AnyLaw, Law};
use crate::scheme::coupling::subsonic::{Arrival, Offer, junction, outer, reflection, terminal};
use crate::scheme::coupling::{Condition, Reflection};

/// Joints of one kind can share a vector, if their ends have the same tube laws or the pressure is not static.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    Junction {
        degree: usize,
        static_pressure: bool,
    },
    /// With its [`law_number`].
    Terminal(usize),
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
                Boundary::Flow(_) | Boundary::Pressure(_) | Boundary::Lumped { .. } | Boundary::Resistance { .. } => {
                    Self::Terminal(law_number(&mesh.joints[joint]))
                }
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
    /// The outlets' state when the task began, and how far it has risen since. Apart, f32 loses less of the rise.
    start: Variables<V>,
    rise: Variables<V>,
}

pub struct Joints<V: Lanes> {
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
            Kind::Terminal(_) => Rule::Terminal(Box::new(TerminalState {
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
        Self { places: places.into(), rule, ends: Ends::new(members, places, level), outflow: V::zeroed() }
    }

    /// Begins a task. `state` gives that of each member that has one.
    pub fn load<'a>(&mut self, members: &[Member], state: impl Fn(usize) -> Option<&'a State>) {
        if let Rule::Terminal(held) = &mut self.rule {
            let slice =
                |place: &Place| Some(&state(place.member as usize)?.joints[place.within(members).1.variables()]);
            (held.start, held.rise) =
                (gather(|lane| self.places.get(lane).and_then(slice).unwrap_or_default()), Zeroable::zeroed());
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
                variables.zip(&held.rise).for_each(|(variable, rise)| *variable += rise.lane(lane));
            }
            outflows[place.joint as usize] = self.outflow.lane(lane);
        }
    }

    /// Takes a `step`, and answers the `offers`. `middle` gives each member's moment in the middle of it.
    #[inline(always)]
    pub fn step(
        &mut self,
        members: &[Member],
        offers: &mut [Offer<V>],
        ends: &mut [Arrival<V>],
        step: Step<V>,
        middle: impl Fn(usize) -> Moment,
    ) {
        // With a fixed number of ends, the loops unroll and the ends stay in registers.
        let even = self.ends.are_plain();
        match offers {
            [_, _] if even => plain_junction::<V, 2>(offers),
            [_, _, _] if even => plain_junction::<V, 3>(offers),
            [_] => self.step_with(members, &mut offers[..1], &mut [Arrival::zeroed()], step, middle),
            _ => self.step_with(members, offers, &mut ends[..offers.len()], step, middle),
        }
    }

    #[inline(always)]
    fn step_with(
        &mut self,
        members: &[Member],
        offers: &mut [Offer<V>],
        ends: &mut [Arrival<V>],
        step: Step<V>,
        middle: impl Fn(usize) -> Moment,
    ) {
        for (index, (end, offer)) in ends.iter_mut().zip(&*offers).enumerate() {
            *end = self.ends.midway(index, offer);
        }
        // The implicit midpoint rule is backward Euler over half the step, with twice the change.
        let mut share = V::splat(0.5);
        if let Rule::Terminal(held) = &self.rule
            && let Some(outlets) = &held.terminals.outlets
        {
            share = V::select(outlets.law.is_faster(step.dt, ends[0].impedance), V::splat(1.0), share);
        }
        let (_, changes) = self.solve(members, ends, Step { dt: step.dt * share, ..step }, middle);
        if let Rule::Terminal(held) = &mut self.rule {
            for (rise, change) in held.rise.iter_mut().zip(changes) {
                *rise =
                    change.gain.fma(ends[0].flow, change.drift).fma(share.fnma(V::splat(2.0), V::splat(3.0)), *rise);
            }
        }
        if let [only] = ends {
            self.outflow = only.flow.fma(step.dt, self.outflow);
        }
        for (index, (end, offer)) in ends.iter().zip(offers).enumerate() {
            self.ends.pass(index, offer, end.flow);
        }
    }

    /// The joints `fraction` of the way through the step that is about to be taken. Returns their pressures, and
    /// leaves their flows in `ends`.
    #[inline(always)]
    pub fn sample(
        &self,
        members: &[Member],
        offers: &[Offer<V>],
        ends: &mut [Arrival<V>],
        step: Step<V>,
        fraction: V,
        moment: impl Fn(usize) -> Moment,
    ) -> V {
        let ends = &mut ends[..offers.len()];
        for (index, (end, offer)) in ends.iter_mut().zip(offers).enumerate() {
            *end = self.ends.at(index, offer, fraction, false);
        }
        self.solve(members, ends, Step { dt: step.dt * fraction.max(V::splat(0.0)), ..step }, moment).0
    }

    /// Sets the flows of `ends`. Returns the pressure, and the outlets' backward Euler step.
    #[inline(always)]
    fn solve(
        &self,
        members: &[Member],
        ends: &mut [Arrival<V>],
        step: Step<V>,
        moment: impl Fn(usize) -> Moment,
    ) -> (V, Variables<Change<V>>) {
        let (end, mut changes) = (ends[0], Zeroable::zeroed());
        let flow = match &self.rule {
            Rule::Junction => return (junction(ends), changes),
            Rule::Terminal(held) => {
                let now =
                    |lane: usize| (self.places[lane].within(members).1, moment(self.places[lane].member as usize));
                let mut condition = held.terminals.condition(step.gravity, now);
                if let Some(outlets) = &held.terminals.outlets {
                    let mut state = held.start;
                    for (variable, &rise) in state.iter_mut().zip(&held.rise) {
                        *variable = *variable + rise;
                    }
                    changes = outlets.step(&state, step.dt, V::splat(0.0).below(V::splat(1.0)), &mut condition);
                }
                terminal(&end, &condition)
            }
            Rule::Reflection(held) => reflection(&end, &self.ends.walls[0], &held.0, &held.1),
            Rule::Outer => terminal(&end, &self.outer(members, end.impedance, &moment)),
        };
        ends[0].flow = flow;
        (end.impedance.fnma(flow, end.head), changes)
    }

    #[inline(never)]
    fn outer(&self, members: &[Member], inner_impedance: V, moment: &dyn Fn(usize) -> Moment) -> Condition<V> {
        let zero = V::zeroed();
        let mut condition = Condition { pressure: V::from_fn(|_| 1.0), flow: zero, velocity: zero, goal: zero };
        for (lane, place) in self.places.iter().enumerate() {
            let ((mesh, joint), now) = (place.within(members), moment(place.member as usize));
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
fn plain_junction<V: Lanes, const DEGREE: usize>(offers: &mut [Offer<V>]) {
    let mut ends = [Arrival::zeroed(); DEGREE];
    for (end, offer) in ends.iter_mut().zip(&*offers) {
        *end = offer.arrival(None, None);
    }
    junction(&mut ends);
    for (end, offer) in ends.iter().zip(offers) {
        offer.passed = end.flow;
    }
}
