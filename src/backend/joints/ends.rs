//! The vessels' ends at a vector of the subsonic scheme's joints.

use std::sync::Arc;

use bytemuck::Zeroable;

use crate::backend::Member;
use crate::math::lanes::Lanes;
use crate::math::signal::{Moment, Piecewise};
use crate::mesh::Mesh;
use crate::mesh::joint::Joint;
use crate::model::elasticity::Elasticity;
use crate::model::forcing::TermRows;
use crate::scheme::coupling::subsonic::{Arrival, Characteristic, EndWall, junction};

/// The joint in a lane.
#[derive(Clone, Copy)]
pub struct Place {
    pub member: u32,
    pub joint: u32,
}

impl Place {
    pub fn within(self, members: &[Member]) -> (&Mesh, &Joint) {
        let mesh = &*members[self.member as usize].mesh;
        (mesh, &mesh.joints[self.joint as usize])
    }
}

/// The step that a vector of joints takes.
#[derive(Clone, Copy)]
pub struct Step<'a, V> {
    pub dt: V,
    /// Their values in the middle of it.
    pub modes: &'a [V],
}

/// The step of an end over that of its joint, which may be shorter.
#[derive(Clone, Copy)]
struct Subcycle<V> {
    /// The share of the end's step that one of the joint's takes, and the share that has passed.
    share: V,
    phase: V,
}

impl<V: Lanes> Subcycle<V> {
    /// From the middle of the end's step to that of the joint's, in halves of the former.
    #[inline(always)]
    fn shift(&self) -> V {
        self.phase + self.phase + self.share - 1.0
    }

    /// Adds the `flow` in one of the joint's steps to the mean that the end has `passed`.
    #[inline(always)]
    fn pass(&mut self, passed: &mut V, flow: V) {
        let zero = V::splat(0.0);
        let begun = zero.below(self.phase);
        let next = self.phase + self.share;
        self.phase = V::select(next.below(V::splat(1.0)), next, zero);
        *passed = flow.fma(self.share, V::select(begun, *passed, zero));
    }
}

pub struct Ends<V> {
    /// For each end; none unless a pressure is static.
    pub walls: Box<[EndWall<V>]>,
    /// For each end; none unless some end takes longer steps.
    subcycles: Box<[Subcycle<V>]>,
    outside: Option<Box<Outside<V>>>,
}

/// What the modes add to the pressure outside the vessels.
struct Outside<V> {
    /// A row for each end.
    terms: TermRows<V>,
    /// For each lane: its member, and the signals of that.
    modes: Box<[(usize, Arc<[Piecewise]>)]>,
}

impl<V: Lanes> Ends<V> {
    /// `places` are of one kind, and step at `level`. The further lanes repeat the first.
    pub fn new(members: &[Member], places: &[Place], level: u8) -> Self {
        let each = |value: &dyn Fn(&Mesh, &Joint) -> f64| {
            V::from_fn(|lane| {
                let (mesh, joint) = places.get(lane).unwrap_or(&places[0]).within(members);
                value(mesh, joint)
            })
        };
        let (mesh, first) = places[0].within(members);
        let levels = &members[0].levels;
        let wall = |end: usize| EndWall {
            law: Elasticity::new(mesh.segments[first.ends[end].segment].exponents),
            inv_k: each(&|mesh, joint| 1.0 / mesh.end_wall(joint.ends[end]).k),
            inv_a0: each(&|mesh, joint| 1.0 / mesh.end_wall(joint.ends[end]).a0),
            pe: each(&|mesh, joint| mesh.end_wall(joint.ends[end]).pe),
            half_momentum: each(&|mesh, joint| 0.5 * mesh.segments[joint.ends[end].segment].profile.momentum()),
        };
        let subcycle = |end: usize| Subcycle {
            share: each(&|_, joint| 1.0 / f64::from(1 << (levels[joint.ends[end].segment] - level))),
            phase: V::zeroed(),
        };
        let uneven =
            places.iter().flat_map(|place| &place.within(members).1.ends).any(|end| levels[end.segment] > level);
        let ends = |wanted: bool| 0..if wanted { first.ends.len() } else { 0 };
        let any_static = first.ends.iter().any(|&end| mesh.is_static(end));
        let forced = places.iter().enumerate().filter(|_| !mesh.modes.is_empty()).flat_map(|(lane, place)| {
            let (mesh, joint) = place.within(members);
            joint.ends.iter().enumerate().map(move |(row, &end)| (row, lane, mesh.outside_end(end)))
        });
        let outside = Some(TermRows::new(first.ends.len(), forced)).filter(|terms| !terms.is_empty()).map(|terms| {
            let modes = places.iter().map(|place| (place.member as usize, place.within(members).0.modes.clone()));
            Box::new(Outside { terms, modes: modes.collect() })
        });
        Self { walls: ends(any_static).map(wall).collect(), subcycles: ends(uneven).map(subcycle).collect(), outside }
    }

    /// Whether all give total pressures, with nothing added outside.
    pub fn are_total(&self) -> bool {
        self.walls.is_empty() && self.outside.is_none()
    }

    /// Whether all take their joint's steps.
    pub fn are_even(&self) -> bool {
        self.subcycles.is_empty()
    }

    /// The step of a junction of such ends, if they are not even.
    #[inline(always)]
    pub fn step_junction<const DEGREE: usize>(&mut self, characteristics: &mut [Characteristic<V>]) {
        let (subcycles, characteristics) = (&mut self.subcycles[..DEGREE], &mut characteristics[..DEGREE]);
        let mut ends = [Arrival::zeroed(); DEGREE];
        for index in 0..DEGREE {
            ends[index] = characteristics[index].arrival(Some(subcycles[index].shift()), None);
        }
        junction(&mut ends);
        for index in 0..DEGREE {
            subcycles[index].pass(&mut characteristics[index].passed, ends[index].flow);
        }
    }

    /// Adds the pressure outside the vessels to the heads of these `ends`, where the `modes` have these values.
    #[inline(always)]
    pub fn add_outside(&self, ends: &mut [Arrival<V>], modes: &[V]) {
        let Some(outside) = &self.outside else { return };
        for (index, end) in ends.iter_mut().enumerate() {
            end.head = end.head + outside.terms.added(index, |mode| modes[mode]);
        }
    }

    /// What the modes add to the pressure outside the end `index`, at each member's `moment`.
    #[inline(always)]
    pub fn outside_at(&self, index: usize, moment: impl Fn(usize) -> Moment) -> V {
        let Some(outside) = &self.outside else { return V::splat(0.0) };
        outside.terms.added(index, |mode| {
            V::from_fn(|lane| outside.modes.get(lane).map_or(0.0, |(member, modes)| modes[mode].at(moment(*member))))
        })
    }

    pub fn begin_task(&mut self) {
        self.subcycles.iter_mut().for_each(|subcycle| subcycle.phase = V::zeroed());
    }

    /// The end `index` in the middle of the joint's step.
    #[inline(always)]
    pub fn midway(&self, index: usize, characteristic: &Characteristic<V>) -> Arrival<V> {
        #[expect(clippy::manual_map, reason = "a closure might be compiled without the vector instructions")]
        let shift = if let Some(subcycle) = self.subcycles.get(index) { Some(subcycle.shift()) } else { None };
        characteristic.arrival(shift, self.walls.get(index))
    }

    /// The same `fraction` of the way through it. With `total`, its head is never static.
    #[inline(always)]
    pub fn at(&self, index: usize, characteristic: &Characteristic<V>, fraction: V, total: bool) -> Arrival<V> {
        let passed = if let Some(subcycle) = self.subcycles.get(index) {
            fraction.fma(subcycle.share, subcycle.phase)
        } else {
            fraction
        };
        characteristic.arrival(Some(passed + passed - 1.0), if total { None } else { self.walls.get(index) })
    }

    /// Answers the end's `characteristic` with its mean `flow` in the joint's step.
    #[inline(always)]
    pub fn pass(&mut self, index: usize, characteristic: &mut Characteristic<V>, flow: V) {
        match self.subcycles.get_mut(index) {
            None => characteristic.passed = flow,
            Some(subcycle) => subcycle.pass(&mut characteristic.passed, flow),
        }
    }
}
