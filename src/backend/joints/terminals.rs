//! A vector of terminals, as both schemes see it.

use bytemuck::Zeroable;

use crate::math::lanes::Lanes;
use crate::math::signal::Moment;
use crate::mesh::joint::Joint;
use crate::model::boundary::Boundary;
use crate::model::gravity::{Axes, added};
use crate::model::lumped::{Change, Dynamics, Euler};
use crate::model::outlet::{MOST_VARIABLES, Outlet};
use crate::scheme::coupling::{Condition, Reflection};

/// The state of a vector of outlets, or its changes. A law uses the first few.
pub type Variables<T> = [T; MOST_VARIABLES];

/// Terminals can share a vector if they have the same number here. Those without a law join the first law's.
pub fn law_number(joint: &Joint) -> usize {
    joint.outlet().map_or(0, Outlet::number)
}

pub fn reflection_of(joint: &Joint) -> Option<Reflection> {
    let terminal = joint.terminal()?;
    Some(Reflection::about(terminal.boundary.reflection()?, terminal.initial))
}

/// The reflections of `joints`, with idle ones in the other lanes.
pub fn reflections<V: Lanes>(joints: &[&Joint]) -> Reflection<V> {
    let each = |part: fn(Reflection) -> f64| {
        V::from_fn(|lane| joints.get(lane).and_then(|joint| reflection_of(joint)).map_or(1.0, part))
    };
    Reflection { coefficient: each(|it| it.coefficient), root: each(|it| it.root), v: each(|it| it.v) }
}

pub struct Terminals<V: Lanes> {
    fixed: Condition<V>,
    /// The lanes whose goal is a signal that varies.
    signals: Box<[usize]>,
    /// What a unit of change in gravity adds to each goal.
    columns: Axes<V>,
    pub outlets: Option<Outlets<V>>,
}

/// The lanes that have a lumped law.
pub struct Outlets<V: Lanes> {
    pub lanes: V::Mask,
    pub law: Outlet<V>,
}

impl<V: Lanes> Terminals<V> {
    /// The lanes beyond `joints` are closed ends.
    pub fn new(joints: &[&Joint]) -> Self {
        let terminal = |lane: usize| joints.get(lane)?.terminal();
        let closed = Condition { pressure: 0.0, flow: 1.0, velocity: 0.0, goal: 0.0 };
        let each = |part: fn(Condition) -> f64| {
            V::from_fn(|lane| part(terminal(lane).map_or(closed, |terminal| Condition::of(&terminal.boundary))))
        };
        let varies = |&lane: &usize| {
            terminal(lane).and_then(|terminal| terminal.boundary.signal()).is_some_and(|signal| !signal.is_constant())
        };
        let outlets = |first: &Outlet| {
            let of_lane: Vec<Vec<f64>> =
                joints.iter().map(|joint| joint.outlet().unwrap_or(first).parameters()).collect();
            let mut parameters = (0..).map(|index| V::from_fn(|lane| of_lane.get(lane).unwrap_or(&of_lane[0])[index]));
            Outlets {
                lanes: V::mask_from_fn(|lane| joints.get(lane).is_some_and(|joint| joint.outlet().is_some())),
                law: Outlet::new(first.number(), || parameters.next().unwrap_or(V::zeroed())),
            }
        };
        Self {
            fixed: Condition {
                pressure: each(|it| it.pressure),
                flow: each(|it| it.flow),
                velocity: each(|it| it.velocity),
                goal: each(|it| it.goal),
            },
            signals: (0..joints.len()).filter(varies).collect(),
            columns: [0, 1].map(|axis| V::from_fn(|lane| terminal(lane).map_or(0.0, |it| it.column[axis]))),
            outlets: joints.iter().find_map(|joint| joint.outlet()).map(outlets),
        }
    }

    /// The conditions after a change of `gravity`, but for the outlets' loads. `now` gives a lane's joint and moment.
    #[inline(always)]
    pub fn condition<'a>(&self, gravity: Axes<V>, now: impl Fn(usize) -> (&'a Joint, Moment)) -> Condition<V> {
        let mut condition = self.fixed;
        condition.goal = condition.goal + added(self.columns, gravity);
        for &lane in &self.signals {
            let (joint, moment) = now(lane);
            if let Some(signal) = joint.boundary().and_then(Boundary::signal) {
                condition.goal.set_lane(lane, signal.at(moment));
            }
        }
        condition
    }
}

impl<V: Lanes> Outlets<V> {
    /// An Euler step from `state`. Puts the outlets' loads into `condition`.
    #[inline(always)]
    pub fn step(
        &self,
        state: &Variables<V>,
        span: V,
        implicit: V::Mask,
        condition: &mut Condition<V>,
    ) -> Variables<Change<V>> {
        let mut changes = [Change::zeroed(); MOST_VARIABLES];
        let load = self.law.step(state, Euler { span, implicit, venous: condition.goal }, &mut changes);
        *condition = condition.loaded(self.lanes, load);
        changes
    }
}

/// The lanes' slices of state, side by side.
pub fn gather<'a, V: Lanes>(slice: impl Fn(usize) -> &'a [f64]) -> Variables<V> {
    std::array::from_fn(|variable| V::from_fn(|lane| slice(lane).get(variable).copied().unwrap_or(0.0)))
}
