//! How a run's time is divided: into rows of the waveforms, samples, intervals and tasks.
//!
//! The figures of a run do not rest on `output.samples`. Each row is a whole number of samples, of which a beat has 200 or
//! more; and the last beats are sampled some times more closely again, at the probes and the circuits alone.

use std::ops::Range;

use super::division::{CLOSE_SAMPLES, UPDATES_PER_TASK};
use super::effort;
use super::plan::{Plan, SLACK};
use crate::backend::Schedule;
use crate::mesh::state::State;
use crate::network::settings::Stop;

/// With many probes there are fewer close samples, towards so many readings in all.
const CLOSE_READINGS: f64 = 6e4;
/// So many lie within a pair's transit and within a brief pulse, up to the second number in a beat or a run without one.
const WITHIN_A_FEATURE: f64 = 16.0;
const MOST_CLOSE_SAMPLES: [f64; 2] = [2e4, 1e6];
/// The most values that are kept of the last beats, or recorded in a task.
const MOST_VALUES: f64 = 4e6;
/// Collocation's steps land on each sample, so two lie at least so many steps apart: with a period, and without.
const STEPS_IN_A_SAMPLE: [f64; 2] = [4.0, 64.0];
/// The beats that are sampled closely, up to the end of the last whole one; and if a reflex moves the rate.
const CLOSE_BEATS: [f64; 2] = [2.2, 6.0];

impl Plan {
    /// The rows of the waveforms. A steady state without a period has one.
    pub fn samples(&self) -> usize {
        if self.network.time.window > 0.0 { self.network.output.samples } else { 1 }
    }

    pub fn times(&self) -> impl Iterator<Item = f64> + '_ {
        (0..self.samples()).map(|k| k as f64 * self.network.time.window / self.samples() as f64)
    }

    /// Between two rows of the waveforms.
    pub fn intervals_per_row(&self) -> usize {
        self.thinning * self.member.intervals_per_sample
    }

    /// The rows of the waveforms that `intervals` record.
    pub fn samples_in(&self, intervals: &Range<usize>) -> Range<usize> {
        intervals.start.div_ceil(self.intervals_per_row())..intervals.end.div_ceil(self.intervals_per_row())
    }

    /// The samples that a run keeps for each row of the waveforms: all if it compares cycles, and else that row.
    pub fn kept_per_row(&self) -> usize {
        if self.network.time.stop == Stop::End { 1 } else { self.thinning }
    }

    pub fn kept_samples(&self) -> usize {
        self.samples() * self.kept_per_row()
    }

    /// Those that `intervals` record.
    pub fn kept_in(&self, intervals: &Range<usize>) -> Range<usize> {
        let apart = self.intervals_per_row() / self.kept_per_row();
        intervals.start.div_ceil(apart)..intervals.end.div_ceil(apart)
    }

    pub fn intervals_per_cycle(&self) -> usize {
        self.network.output.samples * self.intervals_per_row()
    }

    /// The start and the end of a cycle's last whole beat at the stated rate; of all the cycle, if it has none.
    pub fn last_beat(&self) -> [f64; 2] {
        let time = self.network.time;
        let beat = time.beat().filter(|&beat| beat <= time.window * (1.0 + 1e-9)).unwrap_or(time.window);
        let end = if beat > 0.0 { (time.window / beat + 1e-9).floor() * beat } else { 0.0 };
        [end - beat, end]
    }

    /// The interval of the last sample at or before a `time` of the cycle.
    fn interval_at(&self, time: f64) -> usize {
        let apart = self.member.intervals_per_sample;
        (time / (self.member.interval * apart as f64) + SLACK) as usize * apart
    }

    /// The first interval of a cycle that is sampled closely.
    pub fn first_close_interval(&self) -> usize {
        let [start, end] = self.last_beat();
        self.interval_at(end - CLOSE_BEATS[usize::from(self.network.reflexes.rhythm.is_some())] * (end - start))
    }

    /// How many times more closely, for a run from this `state`.
    pub fn closeness(&self, state: &State) -> usize {
        let network = &self.network;
        let member = &self.member;
        let mesh = self.mesh();
        if network.time.stop == Stop::Steady || self.close_points == 0 || self.revisions.coarsening.is_some() {
            return 1;
        }
        let spacing = member.interval * member.intervals_per_sample as f64;
        let [start, end] = self.last_beat();
        let samples = (end - start) / spacing;
        let usual = (CLOSE_READINGS / network.output.probes.len().max(1) as f64).min(CLOSE_SAMPLES) / samples;
        // More than two in a step show nothing new.
        let steps =
            member.steps_per_interval.max(member.interval / member.longest_step) * member.intervals_per_sample as f64;
        let mut closeness = (usual - SLACK).ceil().min(2.0 * steps);
        if mesh.subsonic() != Some(true) {
            let collocated = mesh.rates(state).into_iter().enumerate().filter(|it| !mesh.segments[it.0].subsonic);
            let rates: Vec<(u8, f64)> = collocated.map(|(segment, rate)| (member.levels[segment], rate)).collect();
            let top = rates.iter().map(|it| it.0).max().unwrap_or(0);
            let rate = rates.iter().map(|&(level, rate)| rate / f64::from(1 << (top - level))).fold(0.0, f64::max);
            let least = STEPS_IN_A_SAMPLE[usize::from(network.time.period.is_none())];
            closeness = closeness.min(spacing * rate / mesh.cfl / least);
        }
        let transits = self.paths(state).into_iter().filter_map(|path| path?.delay).map(f64::abs);
        let briefest = transits.filter(|&transit| transit > 0.0).chain(self.brief.briefest()).fold(f64::MAX, f64::min);
        let needed = (WITHIN_A_FEATURE * spacing / briefest)
            .min(MOST_CLOSE_SAMPLES[usize::from(network.time.period.is_none())] / samples)
            .ceil();
        let kept = (self.intervals_per_cycle() - self.first_close_interval()) / member.intervals_per_sample;
        let most = (MOST_VALUES / (kept * self.close_points) as f64)
            .min(f64::from(u32::MAX) / self.intervals_per_cycle() as f64);
        closeness.max(needed).min(most).max(1.0) as usize
    }

    /// For these `intervals` of a `cycle`. With a `closeness` they are among the last beats, and its intervals are so
    /// many times shorter.
    pub fn schedule(&self, cycle: usize, intervals: &Range<usize>, closeness: Option<usize>) -> Schedule {
        let member = &self.member;
        let times = closeness.unwrap_or(1);
        let cycle_start = cycle as f64 * self.network.time.window;
        let samples_per_row = times * self.thinning / self.kept_per_row();
        let is_close = self.network.is_monitored() || closeness.is_some() && samples_per_row > 1;
        let span = [intervals.start, intervals.end].map(|interval| cycle_start + interval as f64 * member.interval);
        Schedule {
            cycle_start,
            intervals: intervals.start * times..intervals.end * times,
            interval: member.interval / times as f64,
            intervals_per_sample: member.intervals_per_sample * if is_close { 1 } else { samples_per_row },
            close_points: if is_close { self.close_points } else { 0 },
            samples_per_row: if is_close { samples_per_row } else { 1 },
            longest_step: self.longest_step(span),
        }
    }

    /// Between these `times`. Collocation has a longest step of its own only once a revision has asked for shorter ones.
    fn longest_step(&self, times: [f64; 2]) -> f64 {
        let member = &self.member;
        let halvings = self.revisions.circuit_halvings;
        let is_held = halvings > 0 && self.mesh().segments.iter().any(|segment| !segment.subsonic);
        self.brief.step(times, member.interval, halvings).min(if is_held { member.longest_step } else { f64::MAX })
    }

    /// Every task is a whole number of these intervals. One that is monitored covers whole samples.
    fn grain(&self) -> usize {
        if self.network.is_monitored() { self.member.intervals_per_sample } else { 1 }
    }

    /// In an exchange step, if the run has reflexes or a divided circuit.
    pub fn intervals_per_exchange(&self) -> Option<usize> {
        let grains = || self.network.exchange_step() / (self.member.interval * self.grain() as f64) + 1e-9;
        self.exchanges.then(|| (grains().min(u32::MAX.into()) as usize).max(1) * self.grain())
    }

    /// The end of the task from the interval `start` of a `cycle`, which is also not past the next multiple of `stride`.
    pub fn end_of_task(&self, cycle: usize, start: usize, stride: usize) -> usize {
        let grain = self.grain();
        let next = |stride: usize| (start / stride + 1).saturating_mul(stride);
        // Volumes are counted over one task, and so no task runs far past the end of a beat.
        let of_beat = |beat: f64| {
            let grains = beat / (self.member.interval * grain as f64);
            let beats = (((start / grain + 1) as f64 - SLACK) / grains).ceil();
            ((beats * grains + SLACK) as usize).saturating_mul(grain)
        };
        let pause = self.intervals_per_exchange().map(next).or(self.network.beat.map(of_beat)).unwrap_or(usize::MAX);
        let [begun, ended] = self.last_beat().map(|time| self.interval_at(time));
        let marks = [self.first_close_interval(), begun, ended].into_iter().filter(|&mark| mark > start);
        let time = cycle as f64 * self.network.time.window + start as f64 * self.member.interval;
        let interval = self.member.interval;
        let steps = interval / self.longest_step([time, time + interval]);
        let length = self.intervals_of(steps).min(self.brief.alike(time, interval));
        marks.chain([start + length, next(stride), pause]).min().unwrap_or(0).max(start + 1).next_multiple_of(grain)
    }

    /// The most intervals to hand to a back end at once.
    pub fn intervals_per_task(&self) -> usize {
        self.intervals_of(0.0)
    }

    /// The same where a pulse asks for so many `steps` in each.
    fn intervals_of(&self, steps: f64) -> usize {
        // A stage costs as much as some cells do, however few it has.
        let updates = self.member.steps_per_interval.max(steps) * ((self.size + 300) * self.mesh().stages()) as f64;
        let rows = (1 << 20) / self.member.sample_points.len().max(1);
        let most = (rows * self.member.intervals_per_sample).min(self.intervals_per_exchange().unwrap_or(usize::MAX));
        ((UPDATES_PER_TASK / updates) as usize).min(most).max(1)
    }

    /// The cycles that the run is expected to take.
    pub fn expected_cycles(&self) -> usize {
        effort::expected_cycles(&self.network)
    }
}
