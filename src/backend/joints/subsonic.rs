//! Solves a vector of like joints of the subsonic scheme. The CPU back end and the GPU's host pass both use it.

use bytemuck::Zeroable;

use super::collocation::{capacitor, condition, mirror};
use crate::backend::Member;
use crate::math::lanes::{Lanes, Mask};
use crate::math::signal::Moment;
use crate::mesh::Mesh;
use crate::mesh::joint::{Joint, JointKind};
use crate::model::elasticity::Elasticity;
use crate::model::tube_law::{AnyLaw, Law};
use crate::model::windkessel::Capacitor;
use crate::network::boundary::Boundary;
use crate::scheme::coupling::Condition;
use crate::scheme::coupling::subsonic::{Arrival, EndWall, Offer, Reflection, junction, reflection, terminal};

/// Joints of one kind can share a vector, if their ends have the same tube laws or the pressure is not static.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    Junction { degree: usize, static_pressure: bool },
    Terminal,
    Reflection,
    Outer,
}

impl Kind {
    pub fn of(mesh: &Mesh, joint: usize) -> Self {
        match &mesh.joints[joint].kind {
            JointKind::Junction | JointKind::Jump => {
                Self::Junction { degree: mesh.joints[joint].ends.len(), static_pressure: mesh.is_static(joint) }
            }
            JointKind::Boundary(boundary) => match boundary.0 {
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
    Terminal(Box<Terminals<V>>),
    Reflection(Box<Reflection<V>>),
    Outer,
}

struct Terminals<V: Lanes> {
    /// A Windkessel's target is its capacitor's pressure when the task began.
    condition: Condition<V>,
    /// The lanes whose target is a signal that varies.
    signals: Vec<usize>,
    windkessel: V::Mask,
    capacitor: Capacitor<V>,
    /// How far the capacitor's pressure has risen since. Apart from that pressure, f32 loses less of it.
    rise: V,
}

/// The step of an end over that of its joint, which may be shorter.
#[derive(Clone, Copy)]
struct Subcycle<V> {
    /// The share of the end's step that one of the joint's takes, and the share that has passed.
    share: V,
    phase: V,
}

pub struct Joints<V: Lanes> {
    /// Further lanes repeat the first, and nothing reads them.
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
        let rule = match Kind::of(mesh, places[0].joint as usize) {
            Kind::Junction { .. } => Rule::Junction,
            Kind::Terminal => {
                Rule::Terminal(Box::new(Terminals::new(|lane| place(lane).within(members).1, places.len())))
            }
            Kind::Reflection => {
                let law = |lane: usize| {
                    let (mesh, joint) = place(lane).within(members);
                    (mesh.end_wall(joint.ends[0]), mesh.segments[joint.ends[0].segment].exponents)
                };
                let [coefficient, z, v] =
                    [0, 1, 2].map(|part| each(&|_, joint| mirror(joint).unwrap_or_default()[part]));
                let law = AnyLaw::pack(&(0..V::WIDTH).map(law).collect::<Vec<_>>());
                Rule::Reflection(Box::new(Reflection { law, coefficient, z, v }))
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

    /// Begins a task, with the capacitors' pressures from `stored`.
    pub fn load(&mut self, stored: impl Fn(Place) -> f64) {
        if let Rule::Terminal(terminals) = &mut self.rule {
            let pressures = V::from_fn(|lane| self.places.get(lane).map_or(0.0, |&place| stored(place)));
            terminals.condition.target = V::select(terminals.windkessel, pressures, terminals.condition.target);
            terminals.rise = V::zeroed();
        }
        self.subcycles.iter_mut().for_each(|subcycle| subcycle.phase = V::zeroed());
        self.outflow = V::zeroed();
    }

    /// For each joint, how far its capacitor's pressure has risen in this task, and the volume that has left.
    pub fn changes(&self) -> impl Iterator<Item = (Place, f64, f64)> + '_ {
        let rise = if let Rule::Terminal(terminals) = &self.rule { terminals.rise } else { V::zeroed() };
        self.places.iter().enumerate().map(move |(lane, &place)| (place, rise.lane(lane), self.outflow.lane(lane)))
    }

    /// Takes a step of `dt`, and answers the `offers`. `middle` gives each member's moment in the middle of it.
    #[inline(always)]
    pub fn step(
        &mut self,
        members: &[Member],
        offers: &mut [Offer<V>],
        ends: &mut [Arrival<V>],
        dt: V,
        middle: impl Fn(usize) -> Moment,
    ) {
        // With a fixed number of ends, the loops unroll and the ends stay in registers.
        let even = self.subcycles.is_empty() && self.walls.is_empty();
        match offers {
            [_, _] if even => plain_junction::<V, 2>(offers),
            [_, _, _] if even => plain_junction::<V, 3>(offers),
            [_] => self.step_with(members, &mut offers[..1], &mut [Arrival::zeroed()], dt, middle),
            _ => self.step_with(members, offers, &mut ends[..offers.len()], dt, middle),
        }
    }

    #[inline(always)]
    fn step_with(
        &mut self,
        members: &[Member],
        offers: &mut [Offer<V>],
        ends: &mut [Arrival<V>],
        dt: V,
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
        if let Rule::Terminal(terminals) = &self.rule {
            let faster = terminals.capacitor.is_faster(dt, terminals.condition.flow + ends[0].impedance);
            share = V::select(faster, V::splat(1.0), share);
        }
        let (_, charge) = self.solve(members, ends, dt * share, middle);
        if let Rule::Terminal(terminals) = &mut self.rule {
            terminals.rise = charge.fma(share.fnma(V::splat(2.0), V::splat(3.0)), terminals.rise);
        }
        if let [only] = ends {
            self.outflow = only.flow.fma(dt, self.outflow);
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
        [dt, fraction]: [V; 2],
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
        self.solve(members, ends, dt * fraction.max(V::splat(0.0)), moment).0
    }

    /// Sets the flows of `ends`. Returns the pressure, and the rise of a capacitor's over `span`.
    #[inline(always)]
    fn solve(&self, members: &[Member], ends: &mut [Arrival<V>], span: V, moment: impl Fn(usize) -> Moment) -> (V, V) {
        let (end, mut charge) = (ends[0], V::splat(0.0));
        let flow = match &self.rule {
            Rule::Junction => return (junction(ends), charge),
            Rule::Terminal(terminals) => {
                let mut condition = terminals.condition;
                for &lane in &terminals.signals {
                    let (place, (_, joint)) = (self.places[lane], self.places[lane].within(members));
                    if let Some(Boundary::Flow(signal) | Boundary::Pressure(signal)) = joint.boundary() {
                        condition.target.set_lane(lane, signal.at(moment(place.member as usize)));
                    }
                }
                if terminals.windkessel.any() {
                    let pressure = condition.target + terminals.rise;
                    let (gain, drift) = terminals.capacitor.implicit_step(pressure, span);
                    let (gain, drift) =
                        (V::select(terminals.windkessel, gain, charge), V::select(terminals.windkessel, drift, charge));
                    (condition.target, condition.flow) = (drift + pressure, condition.flow + gain);
                    let flow = terminal(&end, &condition);
                    charge = gain.fma(flow, drift);
                    flow
                } else {
                    terminal(&end, &condition)
                }
            }
            Rule::Reflection(mirror) => reflection(&end, &self.walls[0], mirror),
            Rule::Outer => terminal(&end, &self.outer(members, end.impedance, &moment)),
        };
        ends[0].flow = flow;
        (end.impedance.fnma(flow, end.head), charge)
    }

    /// An outer state is a cell beyond the end: it offers its own head. The wave between the two states has the
    /// mean of their impedances, to second order.
    #[inline(never)]
    fn outer(&self, members: &[Member], inner_impedance: V, moment: &dyn Fn(usize) -> Moment) -> Condition<V> {
        let zero = V::zeroed();
        let mut condition = Condition { pressure: V::from_fn(|_| 1.0), flow: zero, velocity: zero, target: zero };
        for (lane, place) in self.places.iter().enumerate() {
            let ((mesh, joint), now) = (place.within(members), moment(place.member as usize));
            if let Some(Boundary::State { area, flow }) = joint.boundary() {
                let (tube, area, q) = (mesh.end_tube(joint.ends[0]), area.at(now), joint.ends[0].sign() * flow.at(now));
                let impedance = 0.5 * (tube.speed(area) / area + inner_impedance.lane(lane));
                condition.flow.set_lane(lane, impedance);
                condition.target.set_lane(lane, tube.head(area, q, 1.0).0 - impedance * q);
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

impl<V: Lanes> Terminals<V> {
    fn new<'a>(joint: impl Fn(usize) -> &'a Joint, used: usize) -> Self {
        let boundary = |lane: usize| joint(lane).boundary().unwrap_or(&Boundary::Fixed);
        let signal = |lane: usize| match boundary(lane) {
            Boundary::Flow(signal) | Boundary::Pressure(signal) => Some(signal),
            _ => None,
        };
        let of_condition = |part: fn(Condition) -> f64| V::from_fn(|lane| part(condition(boundary(lane))));
        let of_capacitor = |part: fn(Capacitor) -> f64| V::from_fn(|lane| capacitor(boundary(lane)).map_or(1.0, part));
        Self {
            condition: Condition {
                pressure: of_condition(|condition| condition.pressure),
                flow: of_condition(|condition| condition.flow),
                velocity: V::zeroed(),
                target: V::from_fn(|lane| {
                    signal(lane).map_or(condition(boundary(lane)).target, |signal| signal.value(0.0))
                }),
            },
            signals: (0..used).filter(|&lane| signal(lane).is_some_and(|signal| !signal.is_constant())).collect(),
            windkessel: V::mask_from_fn(|lane| lane < used && capacitor(boundary(lane)).is_some()),
            capacitor: Capacitor {
                capacity: of_capacitor(|capacitor| capacitor.capacity),
                drain: of_capacitor(|capacitor| capacitor.drain),
                venous: of_capacitor(|capacitor| capacitor.venous),
            },
            rise: V::zeroed(),
        }
    }
}
