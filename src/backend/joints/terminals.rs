//! A vector of terminals, as both schemes see it.

use crate::math::lanes::Lanes;
use crate::math::signal::Moment;
use crate::mesh::joint::Joint;
use crate::model::boundary::Boundary;
use crate::model::forcing::TermRows;
use crate::model::windkessel::Windkessel;
use crate::scheme::coupling::{Condition, Reflection};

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
    /// What the modes add to each goal.
    columns: TermRows<V>,
    pub outlets: Option<Outlets<V>>,
}

/// The lanes that have a Windkessel.
pub struct Outlets<V: Lanes> {
    pub lanes: V::Mask,
    pub law: Windkessel<V>,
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
        let outlets = |first: &Windkessel| {
            let each = |part: fn(&Windkessel) -> f64| {
                V::from_fn(|lane| part(joints.get(lane).and_then(|joint| joint.outlet()).unwrap_or(first)))
            };
            Outlets {
                lanes: V::mask_from_fn(|lane| joints.get(lane).is_some_and(|joint| joint.outlet().is_some())),
                law: Windkessel { r1: each(|it| it.r1), c: each(|it| it.c), r2: each(|it| it.r2) },
            }
        };
        let column = |lane: usize| Some((0, lane, terminal(lane)?.column.as_deref()?.clone()));
        Self {
            fixed: Condition {
                pressure: each(|it| it.pressure),
                flow: each(|it| it.flow),
                velocity: each(|it| it.velocity),
                goal: each(|it| it.goal),
            },
            signals: (0..joints.len()).filter(varies).collect(),
            columns: TermRows::new(1, (0..joints.len()).filter_map(column)),
            outlets: joints.iter().find_map(|joint| joint.outlet()).map(outlets),
        }
    }

    /// The conditions where the `modes` have these values, but for the outlets' loads. `now` gives a lane's joint and moment.
    #[inline(always)]
    pub fn condition<'a, M: Copy>(&self, modes: &[M], now: impl Fn(usize) -> (&'a Joint, Moment)) -> Condition<V>
    where
        V: std::ops::Mul<M, Output = V>,
    {
        let mut condition = self.fixed;
        condition.goal = condition.goal + self.columns.added(0, |mode| modes[mode]);
        for &lane in &self.signals {
            let (joint, moment) = now(lane);
            if let Some(signal) = joint.boundary().and_then(Boundary::signal) {
                condition.goal.set_lane(lane, signal.at(moment));
            }
        }
        condition
    }
}
