//! The time loop, which each thread runs over its blocks and joints.

use std::ops::Range;

use bytemuck::cast_slice;

use super::block::Block;
use super::exchange::ExchangeBuffer;
use super::pass::Scratch;
use crate::backend::Member;
use crate::backend::cpu::barrier::Barrier;
use crate::backend::cpu::viscous::Viscous;
use crate::backend::joints::ends::Step;
use crate::backend::joints::subsonic::Joints;
use crate::backend::joints::subsonic_circuits::CircuitJoints;
use crate::backend::levels::starting_level;
use crate::backend::{Recording, Row};
use crate::math::lanes::{Lanes, Mask};
use crate::math::pair::Pair;
use crate::math::signal::{Cycle, Moment};
use crate::scheme::coupling::subsonic::{Arrival, Characteristic};
use crate::scheme::fault::Cause;
use crate::scheme::subsonic::clock::{Clock, Samples};

/// A vector of joints, with its place among the characteristics.
pub struct JointVector<V: Lanes> {
    pub joints: Joints<V>,
    pub level: u8,
    pub characteristics: Range<usize>,
    /// In the order of their columns.
    pub sample_points: Box<[FacePoint]>,
}

pub struct CircuitBatch<V> {
    pub joints: CircuitJoints<V>,
    pub level: u8,
    pub characteristics: Range<usize>,
}

pub struct FacePoint {
    pub column: usize,
    pub end: usize,
    pub lane: usize,
    pub sign: f64,
}

/// One member's task. A member without one has a clock that has run out.
pub struct Assignment<'a> {
    pub clock: Clock,
    pub cycle: Cycle,
    /// The task's start within that.
    pub origin: f64,
    pub least_rate: f64,
    pub samples: Samples,
    pub recording: Recording,
    pub rows: ExchangeBuffer<'a, Pair>,
}

impl Assignment<'_> {
    #[inline(always)]
    fn moment(&self, span: &Span, fraction: f64) -> Moment {
        Moment::new(self.origin + span.start, span.dt, fraction, self.cycle)
    }
}

/// What the threads share.
pub struct Shared<'a, V> {
    pub members: &'a [Member],
    pub assignments: Vec<Assignment<'a>>,
    pub characteristics: ExchangeBuffer<'a, Characteristic<V>>,
    pub barrier: Barrier,
    /// The coarsest level.
    pub top: u8,
    /// Some task asks for its volumes.
    pub counting: bool,
}

/// How far a member has come.
#[derive(Clone, Copy)]
pub struct Progress {
    pub clock: Clock,
    pub failed: bool,
    /// The cause and the cell, if they were found by this thread.
    pub fault: Option<(Cause, usize)>,
}

impl Progress {
    fn is_running(&self) -> bool {
        !self.failed && self.clock.steps_left() > 0.0
    }

    /// Its next one, which has so many `ticks`.
    #[inline(always)]
    fn step(&self, ticks: u32) -> ClockStep {
        let Self { clock, .. } = self;
        let tick = clock.dt / f64::from(ticks);
        ClockStep { start: clock.time(), tick, is_taken: self.is_running(), is_last: clock.steps_left() == 1.0 }
    }
}

/// A member's step at the coarsest level.
struct ClockStep {
    start: f64,
    tick: f64,
    is_taken: bool,
    is_last: bool,
}

/// A member's step at one level, with the samples in it.
#[derive(Clone, Default)]
struct Span {
    start: f64,
    dt: f64,
    samples: Range<usize>,
}

impl Span {
    #[inline(always)]
    fn fraction(&self, samples: &Samples, sample: usize) -> f64 {
        (samples.time(sample) - self.start) / self.dt
    }
}

/// The step under way at one level, and the one before.
#[derive(Clone)]
struct Level<V> {
    dt: V,
    modes: Vec<V>,
    spans: Vec<Span>,
    earlier: Vec<Span>,
    /// The most samples that a member has in the first.
    samples: usize,
    /// All those in each of the two, and the most points that one of them has.
    coming: Vec<Listed>,
    due: Vec<Listed>,
    width: usize,
    earlier_width: usize,
}

/// A member's sample, with how far through its step it lies.
#[derive(Clone, Copy)]
struct Listed {
    member: usize,
    fraction: f64,
    row: Row,
}

impl<V: Lanes> Level<V> {
    #[inline(always)]
    fn step(&self) -> Step<'_, V> {
        Step { dt: self.dt, modes: &self.modes }
    }

    /// Sets the modes' values in the middle of the step under way.
    #[inline(never)]
    fn find_modes(&mut self, shared: &Shared<V>) {
        for (index, (span, member)) in self.spans.iter().zip(shared.members).enumerate() {
            let middle = shared.assignments[index].moment(span, 0.5);
            for (lanes, mode) in self.modes.iter_mut().zip(member.mesh.modes.iter()) {
                let value = mode.at(middle);
                if self.spans.len() == 1 { *lanes = V::from_fn(|_| value) } else { lanes.set_lane(index, value) }
            }
        }
    }

    /// Makes the step under way the earlier one. The caller fills in the next.
    #[inline(always)]
    fn turn(&mut self) {
        std::mem::swap(&mut self.earlier, &mut self.spans);
        std::mem::swap(&mut self.due, &mut self.coming);
        self.coming.clear();
        self.samples = 0;
        self.earlier_width = std::mem::take(&mut self.width);
    }

    /// Notes the samples in the step under way, if there are any.
    #[inline(never)]
    fn list_samples(&mut self, assignments: &[Assignment]) {
        for (member, (span, assignment)) in self.spans.iter().zip(assignments).enumerate() {
            for sample in span.samples.clone() {
                let row = assignment.recording.row(sample);
                self.width = self.width.max(row.width);
                self.coming.push(Listed { member, fraction: span.fraction(&assignment.samples, sample), row });
            }
        }
    }
}

/// One thread's work, each list in the order of its levels.
pub struct Worker<V: Lanes, E: Lanes> {
    pub blocks: Vec<Block<V, E>>,
    pub batches: Vec<JointVector<V>>,
    pub circuits: Vec<CircuitBatch<V>>,
    pub viscous: Option<Box<Viscous<V, E>>>,
    pub scratch: Scratch<V>,
    pub ends: Vec<Arrival<V>>,
}

impl<V: Lanes, E: Lanes> Worker<V, E> {
    /// Carries out the assignments.
    #[inline(always)]
    pub fn run(&mut self, shared: &Shared<V>, thread: usize) -> Vec<Progress> {
        let start = |assignment: &Assignment| Progress { clock: assignment.clock, failed: false, fault: None };
        let mut progress: Vec<Progress> = shared.assignments.iter().map(start).collect();
        let spans = vec![Span::default(); progress.len()];
        let level = Level {
            dt: V::zeroed(),
            modes: vec![V::zeroed(); shared.members[0].mesh.modes.len()],
            earlier: spans.clone(),
            spans,
            samples: 0,
            coming: Vec::new(),
            due: Vec::new(),
            width: 0,
            earlier_width: 0,
        };
        let mut levels = vec![level; usize::from(shared.top) + 1];
        let ticks = 1u32 << shared.top;
        let mut open = vec![true; progress.len()];
        let mut steps = Vec::with_capacity(progress.len());
        loop {
            if progress.iter().zip(&open).any(|(member, &open)| open && member.clock.is_due()) {
                self.check(shared, thread, &mut levels, &mut progress);
                open.iter_mut().zip(&progress).for_each(|(open, member)| *open = member.is_running());
                if !open.contains(&true) {
                    return progress;
                }
                for (level, scale) in levels.iter_mut().zip((0..).map(|level| f64::from(1 << level) / f64::from(ticks)))
                {
                    let member = |lane: usize| progress.get(lane % E::WIDTH).filter(|member| member.is_running());
                    level.dt = V::from_fn(|lane| member(lane).map_or(0.0, |member| member.clock.dt * scale));
                }
            }
            steps.clear();
            steps.extend(progress.iter().map(|member| member.step(ticks)));
            for tick in 0..ticks {
                let starting = usize::from(starting_level(tick, ticks));
                for (index, level) in levels[..=starting].iter_mut().enumerate() {
                    level.turn();
                    let [first, length] = [tick, 1 << index].map(f64::from);
                    let ends_step = tick + (1 << index) == ticks;
                    let spans = level.spans.iter_mut().zip(&level.earlier).take(E::WIDTH);
                    for (((span, earlier), step), assignment) in spans.zip(&steps).zip(&shared.assignments) {
                        let next = earlier.samples.end;
                        span.start = step.start + first * step.tick;
                        span.dt = step.tick * length;
                        span.samples = if step.is_taken {
                            assignment.samples.within(next, span.start, span.dt, step.is_last & ends_step)
                        } else {
                            next..next
                        };
                        level.samples = level.samples.max(span.samples.end - next);
                    }
                    if level.samples > 0 {
                        level.list_samples(&shared.assignments);
                    }
                    if !level.modes.is_empty() {
                        level.find_modes(shared);
                    }
                }
                self.step_cells(shared, &levels[..=starting]);
                shared.barrier.meet();
                self.step_joints(shared, &levels[..=starting]);
                if !self.circuits.is_empty() {
                    self.step_circuits(shared, &levels[..=starting]);
                }
                shared.barrier.meet();
            }
            progress.iter_mut().filter(|member| member.is_running()).for_each(|member| member.clock.finish_step());
        }
    }

    /// Finishes the steps under way, and has the clocks that are due choose the next.
    #[inline(always)]
    fn check(&mut self, shared: &Shared<V>, thread: usize, levels: &mut [Level<V>], progress: &mut [Progress]) {
        for level in levels.iter_mut() {
            level.turn();
            for (span, earlier) in level.spans.iter_mut().zip(&level.earlier) {
                span.samples = earlier.samples.end..earlier.samples.end;
            }
        }
        if self.viscous.is_some() {
            self.step_walls(shared, progress, &levels[usize::from(shared.top)].dt);
        }
        let mut rates = V::splat(0.0);
        for block in &mut self.blocks {
            block.receive(&shared.characteristics, shared.counting);
            record_cells(block, shared, &levels[usize::from(block.level)]);
            let check = block.check();
            rates = rates.max(check.rate * (1.0 / f64::from(1 << (shared.top - block.level))));
            if check.invalid.any() {
                let invalid = V::ones(check.invalid);
                for (index, member) in progress.iter_mut().enumerate() {
                    if member.clock.is_due() && !member.failed && (E::WIDTH == 1 || invalid.lane(index) != 0.0) {
                        let faults = member.fault.into_iter().chain(block.fault(&shared.members[index], index));
                        member.fault = faults.min_by_key(|&(cause, cell)| (cause.rank(), cell));
                    }
                }
            }
        }
        // Several members have one thread, and several threads one member.
        for (index, member) in
            progress.iter_mut().enumerate().filter(|(_, member)| member.clock.is_due() && !member.failed)
        {
            let rate = (index..V::WIDTH).step_by(E::WIDTH).map(|lane| rates.lane(lane)).fold(0.0, f64::max);
            let rate = shared
                .barrier
                .greatest(thread, if member.fault.is_some() { f64::INFINITY } else { rate.min(f64::MAX) });
            let least = shared.assignments[index].least_rate;
            let cfl = shared.members[index].mesh.subsonic_cfl;
            member.failed = rate == f64::INFINITY || member.clock.plan(rate, least, cfl).is_err();
        }
    }

    #[inline(always)]
    fn step_cells(&mut self, shared: &Shared<V>, levels: &[Level<V>]) {
        let limiter = shared.members[0].mesh.scheme.limiter;
        for block in &mut self.blocks {
            let Some(level) = levels.get(usize::from(block.level)) else { break };
            block.receive(&shared.characteristics, shared.counting);
            record_cells(block, shared, level);
            block.force(&level.modes);
            block.step(&mut self.scratch, &shared.characteristics, limiter, level.dt, level.samples > 0);
        }
    }

    #[inline(always)]
    fn step_joints(&mut self, shared: &Shared<V>, levels: &[Level<V>]) {
        for batch in &mut self.batches {
            let Some(level) = levels.get(usize::from(batch.level)) else { break };
            // SAFETY: the range is this batch's, and the blocks wait at a barrier.
            let characteristics = unsafe { shared.characteristics.claim(batch.characteristics.clone()) };
            if batch.sample_points.first().is_some_and(|first| first.column < level.width) {
                for nth in 0..level.samples {
                    record_faces(batch, shared, level, nth, characteristics, &mut self.ends);
                }
            }
            let middle = |member: usize| shared.assignments[member].moment(&level.spans[member], 0.5);
            batch.joints.step(shared.members, characteristics, &mut self.ends, level.step(), middle);
        }
    }

    #[inline(never)]
    fn step_circuits(&mut self, shared: &Shared<V>, levels: &[Level<V>]) {
        for batch in &mut self.circuits {
            let Some(level) = levels.get(usize::from(batch.level)) else { break };
            let moment =
                |member: usize, fraction: f64| shared.assignments[member].moment(&level.spans[member], fraction);
            let samples = |member: usize| {
                let span = &level.spans[member];
                let times = &shared.assignments[member].samples;
                span.samples.clone().map(move |sample| (sample, span.fraction(times, sample)))
            };
            let record = |member: usize, sample: usize, column: u32, value: Pair| {
                let Some(place) = shared.assignments[member].recording.row(sample).place(column as usize) else {
                    return;
                };
                // SAFETY: the sample point is this batch's, and the rows are read after all threads end.
                let row = unsafe { shared.assignments[member].rows.claim(place..place + 1) };
                row[0] = value;
            };
            // SAFETY: the range is this batch's, and the blocks wait at a barrier.
            let characteristics = unsafe { shared.characteristics.claim(batch.characteristics.clone()) };
            V::enter(
                #[inline(always)]
                || batch.joints.step(characteristics, level.step(), moment, samples, record),
            );
        }
    }

    /// Has the viscous walls complete the coarsest level's step of `dt`, and set their pressures for the next.
    #[inline(never)]
    fn step_walls(&mut self, shared: &Shared<V>, progress: &[Progress], dt: &V) {
        let Some(viscous) = &mut self.viscous else { return };
        let now = |member: usize| {
            let Assignment { origin, cycle, .. } = shared.assignments[member];
            (origin + progress[member].clock.time(), cycle)
        };
        V::enter(
            #[inline(always)]
            || {
                let mut first = 0;
                for block in &mut self.blocks {
                    block.receive(&shared.characteristics, shared.counting);
                    for vector in 0..block.walls.len() {
                        viscous.set(first + vector, block.viscous_cells(vector));
                    }
                    first += block.walls.len();
                }
                viscous.step(shared.members, *dt, now);
                for block in self.blocks.iter_mut().rev() {
                    first -= block.walls.len();
                    for vector in 0..block.walls.len() {
                        let area = block.walls[vector].area(block.strain[vector]);
                        block.velocity[vector] = block.velocity[vector] + viscous.gained(first + vector) / area;
                        block.set_viscous_pressure(vector, viscous.pressure(first + vector));
                    }
                }
            },
        );
    }
}

/// A cell's sample lies on the line between its states at the two ends of the step. This records the samples of the step
/// before, and keeps the present state for those of the next.
#[inline(always)]
fn record_cells<V: Lanes, E: Lanes>(block: &mut Block<V, E>, shared: &Shared<V>, level: &Level<V>) {
    let width = level.width.max(level.earlier_width);
    if block.sample_points.first().is_none_or(|first| first.column as usize >= width) {
        return;
    }
    let strain = cast_slice::<V, E>(&block.strain);
    let velocity = cast_slice::<V, E>(&block.velocity);
    for point in block.sample_points.iter_mut().take_while(|point| (point.column as usize) < width) {
        let area = point.a0 + point.a0 * strain[point.slot as usize];
        point.states = [point.states[1], Pair { a: area, q: area * velocity[point.slot as usize] }];
    }
    for &Listed { member, fraction, row } in &level.due {
        let rows = &shared.assignments[member].rows;
        for point in &block.sample_points {
            let Some(place) = row.place(point.column as usize) else { break };
            let start = point.states[0].lane(member);
            // SAFETY: the sample point is this block's, and the rows are read after all threads end.
            let row = unsafe { rows.claim(place..place + 1) };
            row[0] = point.states[1].lane(member).minus(start).fma(fraction, start);
        }
    }
}

/// Solves the joints at the time of each member's `nth` sample in the step.
#[inline(always)]
fn record_faces<V: Lanes>(
    batch: &JointVector<V>,
    shared: &Shared<V>,
    level: &Level<V>,
    nth: usize,
    characteristics: &[Characteristic<V>],
    ends: &mut [Arrival<V>],
) {
    let sample = |member: usize| level.spans[member].samples.clone().nth(nth);
    let place = |member: usize, column: usize| shared.assignments[member].recording.row(sample(member)?).place(column);
    if (0..level.spans.len()).all(|member| place(member, batch.sample_points[0].column).is_none()) {
        return;
    }
    let fraction = |member: usize| {
        sample(member).map_or(0.0, |sample| level.spans[member].fraction(&shared.assignments[member].samples, sample))
    };
    let moment = |member: usize| {
        let span = &level.spans[member];
        let Assignment { origin, cycle, .. } = shared.assignments[member];
        Moment::at_sample(origin + span.start + fraction(member) * span.dt, span.dt, cycle)
    };
    let places = &batch.joints.places;
    let fractions = match level.spans.len() {
        1 => V::splat(fraction(0)),
        _ => V::from_fn(|lane| places.get(lane).map_or(0.0, |place| fraction(place.member as usize))),
    };
    let pressures = batch.joints.sample(shared.members, characteristics, ends, level.step(), fractions, moment);
    for &FacePoint { column, end, lane, sign } in &batch.sample_points {
        let member = places[lane].member as usize;
        if let Some(place) = place(member, column) {
            // SAFETY: the sample point is this batch's, and the rows are read after all threads end.
            let row = unsafe { shared.assignments[member].rows.claim(place..place + 1) };
            row[0] = Pair { a: pressures.lane(lane), q: sign * ends[end].flow.lane(lane) };
        }
    }
}
