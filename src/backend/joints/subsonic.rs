//! Solves a vector of like joints of the subsonic scheme.

use bytemuck::Zeroable;

use super::terminals::{Terminals, Variables, gather, law_number, reflections};
use crate::backend::Member;
use crate::math::lanes::Lanes;
use crate::math::pair::Pair;
use crate::math::signal::Moment;
use crate::mesh::Mesh;
use crate::mesh::joint::{Joint, JointKind};
use crate::mesh::state::State;
use crate::model::boundary::Boundary;
use crate::model::elasticity::Elasticity;
use crate::model::lumped::{Change, Dynamics};
use crate::model::tube_law::{AnyLaw, Law};
use crate::scheme::coupling::subsonic::{Arrival, EndWall, Offer, junction, outer, reflection, terminal};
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
}

impl Kind {
    pub fn of(mesh: &Mesh, joint: usize) -> Self {
        match &mesh.joints[joint].kind {
            JointKind::Junction | JointKind::Jump => {
                Self::Junction { degree: mesh.joints[joint].ends.len(), static_pressure: mesh.is_static(joint) }
            }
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

/// The joint in a lane.
#[derive(Clone, Copy)]
pub struct Place {
    pub member: u32,
    pub joint: u32,
}

impl Place {
    fn within(self, members: &[Member]) -> (&Mesh, &Joint) {
        let mesh = &*members[self.member as usize].mesh;
        (mesh, &mesh.joints[self.joint as usize])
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

/// The step that a vector of joints takes.
#[derive(Clone, Copy)]
pub struct Step<V> {
    pub dt: V,
    /// The change of gravity in the middle of it.
    pub gravity: V,
}

/// The step of an end over that of its joint, which may be shorter.
#[derive(Clone, Copy)]
struct Subcycle<V> {
    /// The share of the end's step that one of the joint's takes, and the share that has passed.
    share: V,
    phase: V,
}

pub struct Joints<V: Lanes> {
    /// Nothing reads the further lanes.
    pub places: Box<[Place]>,
    rule: Rule<V>,
    /// For each end; none unless the pressure is static.
    walls: Box<[EndWall<V>]>,
    /// For each end; none unless some end takes longer steps.
    subcycles: Box<[Subcycle<V>]>,
    /// The volume that has left through each lane's boundary.
    outflow: V,
}

impl<V: Lanes> Joints<V> {
    /// `places` are of one kind, and no more than a vector holds. They step at `level`.
    pub fn new(members: &[Member], places: &[Place], level: u8) -> Self {
        let place = |lane: usize| places[if lane < places.len() { lane } else { 0 }];
        let each = |value: &dyn Fn(&Mesh, &Joint) -> f64| {
            V::from_fn(|lane| {
                let (mesh, joint) = place(lane).within(members);
                value(mesh, joint)
            })
        };
        let (mesh, first) = places[0].within(members);
        let wall = |end: usize| EndWall {
            law: Elasticity::new(mesh.segments[first.ends[end].segment].exponents),
            inv_k: each(&|mesh, joint| 1.0 / mesh.end_wall(joint.ends[end]).k),
            inv_a0: each(&|mesh, joint| 1.0 / mesh.end_wall(joint.ends[end]).a0),
            pe: each(&|mesh, joint| mesh.end_wall(joint.ends[end]).pe),
        };
        let levels = &members[0].levels;
        let subcycle = |end: usize| Subcycle {
            share: each(&|_, joint| 1.0 / f64::from(1 << (levels[joint.ends[end].segment] - level))),
            phase: V::zeroed(),
        };
        let uneven =
            places.iter().flat_map(|place| &place.within(members).1.ends).any(|end| levels[end.segment] > level);
        let ends = |wanted: bool| 0..if wanted { first.ends.len() } else { 0 };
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
        };
        Self {
            places: places.into(),
            rule,
            walls: ends(mesh.is_static(places[0].joint as usize)).map(wall).collect(),
            subcycles: ends(uneven).map(subcycle).collect(),
            outflow: V::zeroed(),
        }
    }

    /// Begins a task. `state` gives that of each member that has one.
    pub fn load<'a>(&mut self, members: &[Member], state: impl Fn(usize) -> Option<&'a State>) {
        if let Rule::Terminal(held) = &mut self.rule {
            let slice =
                |place: &Place| Some(&state(place.member as usize)?.joints[place.within(members).1.variables()]);
            (held.start, held.rise) =
                (gather(|lane| self.places.get(lane).and_then(slice).unwrap_or_default()), Zeroable::zeroed());
        }
        self.subcycles.iter_mut().for_each(|subcycle| subcycle.phase = V::zeroed());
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
        let even = self.subcycles.is_empty() && self.walls.is_empty();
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
            let shift = self.subcycles.get(index).copied();
            #[expect(clippy::manual_map, reason = "a closure might be compiled without the vector instructions")]
            let shift = if let Some(subcycle) = shift {
                Some(subcycle.phase + subcycle.phase + subcycle.share - 1.0)
            } else {
                None
            };
            *end = offer.arrival(shift, self.walls.get(index));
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
            offer.passed = match self.subcycles.get_mut(index) {
                None => end.flow,
                Some(Subcycle { share, phase }) => {
                    let (zero, begun, next) = (V::splat(0.0), V::splat(0.0).below(*phase), *phase + *share);
                    *phase = V::select(next.below(V::splat(1.0)), next, zero);
                    end.flow.fma(*share, V::select(begun, offer.passed, zero))
                }
            };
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
            let passed = if let Some(subcycle) = self.subcycles.get(index) {
                fraction.fma(subcycle.share, subcycle.phase)
            } else {
                fraction
            };
            *end = offer.arrival(Some(passed + passed - 1.0), self.walls.get(index));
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
            Rule::Reflection(held) => reflection(&end, &self.walls[0], &held.0, &held.1),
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
