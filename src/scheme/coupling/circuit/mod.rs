//! A time step of a vector of like circuits, for both schemes.
//!
//! It is Alexander's two-stage method (doi:10.1137/0714068), which is of second order and damps whatever is faster than
//! the step. Each stage is a backward Euler step, which [`newton`] solves. Its second stage starts from a point beyond
//! the first. That would carry a valve past its closing, so where one has opened or closed, it starts from the first.
//!
//! Volumes move by the very flows that the ports and links pass, whatever Newton's method has left over.

pub mod newton;
pub mod system;
mod windkessel;

use std::f64::consts::FRAC_1_SQRT_2;
use std::sync::Arc;

use self::newton::Failure;
use self::system::{Course, Solvable, System};
use self::windkessel::WindkesselShape;
use crate::math::lanes::{Lanes, Mask};
use crate::math::pair::Pair;
use crate::math::signal::{Cycle, Moment, SignalClock};
use crate::model::circuit::Input;
use crate::model::forcing::TermRows;

/// The share of the step at which each stage ends.
pub const STAGE_ENDS: [f64; 2] = [1.0 - FRAC_1_SQRT_2, 1.0];

/// [`Supply::most`] of an end that does not choke.
pub const UNBOUNDED: f64 = 1e30;

/// A vessel's end passes (head − p)/`impedance` into its node, but no more than `most`.
#[derive(Clone, Copy, bytemuck::Zeroable)]
pub struct Supply<V> {
    /// At the end of each stage.
    pub heads: [V; 2],
    pub impedance: V,
    pub most: V,
    /// The answer: the mean flow over the step.
    pub passed: V,
}

/// How much of a step is worked out.
#[derive(Clone, Copy, PartialEq)]
pub enum Detail {
    Whole,
    /// Its flows alone, to first order: those of one backward Euler step to its middle. It cannot be accepted.
    Forecast,
}

/// The time of a lane at a share of the step.
pub type Moments<'a> = &'a dyn Fn(usize, f64) -> Moment;

/// A vector of circuits, whose own lanes may be fewer than those of `V`.
///
/// A circuit's slice of the state holds a [`Failure`], with how long after the start of the task it came. One that has
/// failed holds still, and passes no flow.
pub trait Circuits<V>: Send {
    fn load(&mut self, lane: usize, state: &[f64]);
    /// Returns the volume that has left through its boundaries since it was loaded.
    fn unload(&self, lane: usize, state: &mut [f64]) -> f64;
    /// Works out a step, in the lanes whose `dt` is not 0. The `modes` have their values in its middle.
    fn attempt(&mut self, supplies: &mut [Supply<V>], dt: V, modes: &[V], moment: Moments, detail: Detail);
    /// An element's variables, `fraction` of the way through that step.
    fn sample(&self, lane: usize, element: usize, fraction: f64) -> Pair;
    /// Moves on to the end of that step.
    fn accept(&mut self);
}

/// One for each lane, all of one shape. A lone circuit is faster without a vector.
pub fn circuits<V: Lanes>(lanes: Vec<Arc<Solvable>>) -> Box<dyn Circuits<V>> {
    if lanes.len() == 1 { Box::new(Stepper::<V::One>::new(lanes)) } else { Box::new(Stepper::<V>::new(lanes)) }
}

struct Stepper<W: Lanes> {
    lanes: Vec<Arc<Solvable>>,
    system: System<W>,
    /// Present if some are Windkessels, with 1 in their lanes.
    windkessels: Option<(WindkesselShape, W)>,
    /// Each a value and its rate.
    controls: Vec<Pair<W>>,
    /// The inputs that the modes drive in any lane, each with a row of terms.
    forced: Vec<(Input, usize)>,
    terms: TermRows<W>,
    /// The step that has been attempted, the weight of its first stage, and the volume that leaves in it.
    dt: W,
    weight: W,
    leaving: W,
    outflow: W,
    elapsed: W,
    /// A [`Failure`]'s code; in the lanes without a circuit, not 0 either.
    failure: W,
}

/// The first lanes of `value`.
#[inline(always)]
fn narrow<V: Lanes, W: Lanes>(value: V) -> W {
    bytemuck::cast_slice::<V, W>(&[value])[0]
}

impl<W: Lanes> Stepper<W> {
    fn new(lanes: Vec<Arc<Solvable>>) -> Self {
        let system = System::new(&lanes);
        let zero = W::zeroed();
        let failure = W::from_fn(|_| 1.0);
        let control = |[a, q]: [f64; 2]| Pair { a: W::from_fn(|_| a), q: W::from_fn(|_| q) };
        let controls = lanes[0].circuit.idle_controls().into_iter().map(control).collect();
        let [dt, weight, leaving, outflow, elapsed] = [zero; 5];
        let mut forced: Vec<_> = lanes.iter().flat_map(|lane| lane.circuit.forcing.keys().copied()).collect();
        forced.sort_unstable();
        forced.dedup();
        let terms = lanes.iter().enumerate().flat_map(|(lane, solvable)| {
            let row = |input: &(Input, usize)| forced.partition_point(|other| other < input);
            solvable.circuit.forcing.iter().map(move |(input, terms)| (row(input), lane, terms.clone()))
        });
        let terms = TermRows::new(forced.len(), terms);
        let shapes = Vec::from_iter(lanes.iter().map(|lane| WindkesselShape::of(&lane.circuit)));
        let are_windkessels = W::from_fn(|lane| f64::from(shapes.get(lane).is_some_and(Option::is_some)));
        Self {
            windkessels: shapes.iter().flatten().next().map(|&shape| (shape, are_windkessels)),
            forced,
            terms,
            lanes,
            system,
            controls,
            dt,
            weight,
            leaving,
            outflow,
            elapsed,
            failure,
        }
    }

    /// Brings the controls' values to `fraction` of the way through the step.
    #[inline(always)]
    fn steer(&mut self, fraction: f64) {
        let time = self.elapsed + self.dt * fraction;
        for (&input, control) in self.lanes[0].circuit.shape.controls.iter().zip(&self.controls) {
            *self.system.input(input) = control.a + control.q * time;
        }
    }

    /// The same for the signals.
    fn drive(&mut self, moment: Moments, fraction: f64) {
        for (lane, solvable) in self.lanes.iter().enumerate() {
            let paced = |clock: &Pair<W>| {
                let Pair { a: start, q: rate } = clock.lane(lane);
                Moment::new(
                    start + rate * self.elapsed.lane(lane),
                    rate * self.dt.lane(lane),
                    fraction,
                    Cycle { start: 0.0, period: solvable.period },
                )
            };
            let now =
                self.controls.get(solvable.circuit.shape.controls.len()).map_or_else(|| moment(lane, fraction), paced);
            for (&input, signal) in solvable.circuit.shape.inputs.iter().zip(&solvable.circuit.signals) {
                let value = signal.at(if signal.clock == SignalClock::Beat { now } else { moment(lane, fraction) });
                self.system.input(input).set_lane(lane, value);
            }
        }
    }

    /// Takes a backward Euler step in the lanes that are `open`.
    #[inline(always)]
    fn solve(&mut self, span: W, mut open: W::Mask) {
        let Some((shape, lanes)) = &self.windkessels else { return self.system.solve(span, open) };
        let are_windkessels = W::splat(0.0).below(*lanes);
        open = open & !are_windkessels | shape.solve(&mut self.system, span, open & are_windkessels);
        if open.any() {
            self.solve_apart(&span, &W::ones(open));
        }
    }

    /// Newton's method for the `open` lanes among Windkessels. It would move the others' last bits.
    #[inline(never)]
    fn solve_apart(&mut self, span: &W, open: &W) {
        let (mut solved, leaving) = (Vec::new(), self.system.leaving);
        self.system.each(|course| solved.push(course.now));
        let open = W::splat(0.0).below(*open);
        self.system.solve(*span, open);
        solved.reverse();
        self.system.each(|course| course.now = Pair::select(open, course.now, solved.pop().unwrap_or(course.now)));
        self.system.leaving = W::select(open, self.system.leaving, leaving);
    }

    /// Where the flow through some valve has begun or ended since the start of the step.
    #[inline(always)]
    fn has_switched(&self) -> W::Mask {
        let zero = W::splat(0.0);
        let mut switched = zero.below(zero);
        for link in &self.system.links {
            if link.shape.kind.is_valve() {
                let was = zero.below(link.course.before.q);
                let is = zero.below(link.course.now.q);
                switched = switched | was & !is | is & !was;
            }
        }
        switched
    }

    #[inline(always)]
    fn step<V: Lanes>(&mut self, supplies: &mut [Supply<V>], dt: W, modes: &[V], moment: Moments, detail: Detail) {
        if self.terms.have_moved(|mode| narrow::<V, W>(modes[mode])) {
            for (row, &input) in self.forced.iter().enumerate() {
                *self.system.input(input) = self.terms.added(row, |mode| narrow::<V, W>(modes[mode]));
            }
        }
        let zero = W::splat(0.0);
        let gamma = STAGE_ENDS[0];
        let running = zero.below(dt) & !zero.below(self.failure);
        self.dt = W::select(running, dt, zero);
        let dt = W::select(running, dt, W::splat(1.0));
        self.system.each(
            #[inline(always)]
            |Course { before, base, now, .. }| (*base, *now) = (*before, *before),
        );
        self.system.failure = zero;
        let mut open = running;
        let mut weight = zero;
        let mut first_leaving = zero;
        let ends = if detail == Detail::Forecast { [0.5; 2] } else { STAGE_ENDS };
        // The third round is for the lanes in which the second has moved a valve.
        for round in 0..3 {
            if round < 2 {
                self.steer(ends[round]);
                if !self.lanes[0].circuit.signals.is_empty() {
                    self.drive(moment, ends[round]);
                }
                for (port, supply) in self.system.ports.iter_mut().zip(&*supplies) {
                    port.head = narrow(supply.heads[round]);
                    port.impedance = narrow(supply.impedance);
                    port.most = narrow(supply.most);
                }
            }
            let span = dt * if round == 0 { W::splat(ends[0]) } else { -weight + 1.0 };
            self.solve(span, open);
            if detail == Detail::Forecast {
                break;
            }
            let switched = self.has_switched();
            if round == 0 {
                first_leaving = self.system.leaving;
                weight = W::select(switched, W::splat(gamma), W::splat(1.0 - gamma));
            } else {
                open = open & switched & W::splat(0.5).below(weight);
                if !open.any() {
                    break;
                }
                weight = W::select(open, W::splat(gamma), weight);
            }
            let reach = weight * (1.0 / gamma) - 1.0;
            let guess = W::select(switched, zero, W::splat(1.0 / gamma - 1.0));
            self.system.each(
                #[inline(always)]
                |Course { before, first, base, now }| {
                    if round == 0 {
                        *first = *now;
                    }
                    let change = first.minus(*before);
                    *base = first.plus(change.times(reach));
                    now.replace(open, first.plus(change.times(guess)));
                },
            );
        }
        let failure = self.system.outcome();
        self.failure.replace(running, failure);
        let running = running & !zero.below(failure);
        self.dt = W::select(running, self.dt, zero);
        self.weight = weight;
        let last = -weight + 1.0;
        self.leaving = W::select(running, (first_leaving * weight + self.system.leaving * last) * dt, zero);
        for (supply, port) in supplies.iter_mut().zip(&self.system.ports) {
            let Course { first, now, .. } = &port.course;
            let passed = if detail == Detail::Forecast { now.q } else { first.q * weight + now.q * last };
            supply.passed = V::zeroed();
            bytemuck::cast_slice_mut::<V, W>(std::slice::from_mut(&mut supply.passed))[0] =
                W::select(running, passed, zero);
        }
        if !running.all() {
            self.system.each(
                #[inline(always)]
                |Course { before, now, .. }| now.replace(!running, *before),
            );
        }
    }
}

impl<V: Lanes, W: Lanes> Circuits<V> for Stepper<W> {
    fn load(&mut self, lane: usize, state: &[f64]) {
        let System { nodes, links, ports, .. } = &mut self.system;
        let mut pairs = state.as_chunks::<2>().0.iter();
        for (node, &[a, q]) in nodes.iter_mut().zip(&mut pairs) {
            node.volume.set_lane(lane, q);
            node.course.before.set_lane(lane, Pair { a, q: 0.0 });
        }
        for (link, &[a, q]) in links.iter_mut().zip(&mut pairs) {
            link.passed.set_lane(lane, 0.0);
            link.course.before.set_lane(lane, Pair { a, q });
        }
        for (port, &[a, q]) in ports.iter_mut().zip(&mut pairs) {
            port.course.before.set_lane(lane, Pair { a, q });
        }
        // The failure's pair comes first.
        for (control, &[a, q]) in self.controls.iter_mut().zip(pairs.skip(1)) {
            control.set_lane(lane, Pair { a, q });
        }
        for value in [&mut self.outflow, &mut self.elapsed, &mut self.failure] {
            value.set_lane(lane, 0.0);
        }
    }

    fn unload(&self, lane: usize, state: &mut [f64]) -> f64 {
        let System { nodes, links, ports, .. } = &self.system;
        let shape = &self.lanes[0].circuit.shape;
        let mut pairs = state.as_chunks_mut::<2>().0.iter_mut();
        for (node, pair) in nodes.iter().zip(&mut pairs) {
            let Pair { a, q } = node.course.before.lane(lane);
            *pair = [a, pair[1] + q];
        }
        let others = links.iter().map(|link| &link.course).chain(ports.iter().map(|port| &port.course));
        for (course, pair) in others.zip(&mut pairs) {
            *pair = [course.before.a.lane(lane), course.before.q.lane(lane)];
        }
        pairs.take(1).for_each(|pair| *pair = Failure::stored(self.failure.lane(lane), self.elapsed.lane(lane)));
        for (stored, link) in state[shape.flow_integrals()].iter_mut().zip(links) {
            *stored = link.passed.lane(lane);
        }
        self.outflow.lane(lane)
    }

    fn attempt(&mut self, supplies: &mut [Supply<V>], dt: V, modes: &[V], moment: Moments, detail: Detail) {
        W::enter(
            #[inline(always)]
            || self.step(supplies, narrow(dt), modes, moment, detail),
        );
    }

    fn sample(&self, lane: usize, element: usize, fraction: f64) -> Pair {
        let (course, volume) = self.system.course(element);
        let before = course.before.lane(lane);
        let Pair { a, q } =
            if fraction > 0.0 { course.now.lane(lane).minus(before).fma(fraction, before) } else { before };
        Pair { a, q: volume.map_or(0.0, |volume| volume.lane(lane)) + q }
    }

    fn accept(&mut self) {
        W::enter(
            #[inline(always)]
            || {
                self.outflow = self.outflow + self.leaving;
                self.elapsed = self.elapsed + self.dt;
                let last = -self.weight + 1.0;
                for link in &mut self.system.links {
                    let Course { first, now, .. } = link.course;
                    link.passed = link.passed + (first.q * self.weight + now.q * last) * self.dt;
                }
                self.system.each(
                    #[inline(always)]
                    |course| course.before = course.now,
                );
            },
        );
    }
}

/// Brings the pressures and flows in `state` that no volume and no inertance holds into line with the rest, and with the
/// signals at the start. A jump is taken by backward Euler steps of a tiny `span`: the second clears its impulse.
pub fn make_consistent(solvable: &Arc<Solvable>, state: &mut [f64], impedances: &[f64], span: f64) {
    let mut stepper = Stepper::<f64>::new(vec![solvable.clone()]);
    Circuits::<f64>::load(&mut stepper, 0, state);
    stepper.drive(&|_, _| Moment::at_sample(0.0, span, Cycle { start: 0.0, period: 0.0 }), 0.0);
    let system = &mut stepper.system;
    for (port, &impedance) in system.ports.iter_mut().zip(impedances) {
        port.head = port.course.before.a + impedance * port.course.before.q;
        port.impedance = impedance;
        port.most = f64::MAX;
    }
    system.each(|course| course.now = course.before);
    for _ in 0..2 {
        system.each(|course| course.base = course.now);
        system.solve(span, true);
    }
    // A failure is left for the run to meet and to report.
    if system.failure == 0.0 {
        system.each(|course| course.before = course.now);
        Circuits::<f64>::unload(&stepper, 0, state);
    }
}
