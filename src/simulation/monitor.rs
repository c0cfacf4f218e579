//! What follows a run more closely than its waveforms do: the table of heartbeats, and the reflexes.

use std::ops::Range;

use super::beats::BeatLog;
use super::plan::Plan;
use super::reflexes::Control;
use crate::math::pair::Pair;
use crate::mesh::sample_points::Rows;
use crate::mesh::state::State;
use crate::model::pacemaker::Pacemaker;

#[derive(Clone)]
pub struct Monitor {
    /// The close samples of the last task.
    pub rows: Vec<Pair>,
    pub beats: Option<BeatLog>,
    control: Option<Control>,
}

impl Monitor {
    /// `None` unless the `plan` has a use for one.
    pub fn new(plan: &Plan, state: &mut State) -> Option<Self> {
        let start = plan.network.reflexes.rhythm.as_ref().map_or(0.0, |rhythm| Pacemaker::new(rhythm).last_beat());
        plan.network.is_monitored().then(|| Self {
            rows: Vec::new(),
            beats: plan.network.beat.map(|_| BeatLog::new(plan, &plan.headings(), start)),
            control: Control::new(plan, state),
        })
    }

    /// All that a checkpoint keeps.
    pub fn numbers(&mut self) -> impl Iterator<Item = &mut f64> {
        self.beats.iter_mut().flat_map(BeatLog::numbers).chain(self.control.iter_mut().flat_map(Control::numbers))
    }

    /// Follows the task of these `intervals`, which has left this `state`. Its samples that the waveforms take go to `kept`.
    pub fn follow(&mut self, plan: &Plan, intervals: &Range<usize>, state: &mut State, kept: &mut [Pair]) {
        let (member, width) = (&plan.member, plan.member.sample_points.len());
        for (sample, row) in member.samples(intervals).zip(self.rows.chunks(width)) {
            if sample.is_multiple_of(plan.thinning) {
                kept[sample / plan.thinning * width..][..width].copy_from_slice(row);
            }
        }
        let [start, end] = [intervals.start, intervals.end].map(|interval| interval as f64 * member.interval);
        let spacing = member.interval * member.intervals_per_sample as f64;
        let rows = Rows { points: &member.sample_points, values: &self.rows, start, spacing };
        let (waveforms, due) = (plan.waveforms(rows), self.control.as_ref().and_then(Control::due));
        if let Some(control) = &mut self.control {
            control.sense(plan, rows, &waveforms, state);
            if plan.intervals_per_exchange().is_some_and(|count| intervals.end.is_multiple_of(count)) {
                control.respond(plan, end, state);
            }
        }
        if let Some(beats) = &mut self.beats {
            beats.add(plan, waveforms, start, state, due);
        }
    }
}
