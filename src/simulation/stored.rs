//! What a checkpoint holds of a run, and how that of an earlier format becomes one of today's.

use super::choice::Choice;
use super::coarse::carried;
use super::run::{Record, Run};
use super::trace::Trace;
use crate::error::Result;
use crate::math::pair::Pair;
use crate::mesh::schemes::Revisions;
use crate::mesh::state::State;
use crate::network::settings::Stop;

/// The fields are those of [`Run`].
pub struct Stored {
    pub record: Record,
    pub state: State,
    pub cycle_start: State,
    pub unmoved: Option<State>,
    /// Up to the checkpoint.
    pub rows: Vec<Pair>,
    pub previous: Vec<Pair>,
    pub history: Vec<[Vec<f64>; 2]>,
    pub monitored: Vec<f64>,
    pub trace: Trace,
    /// Of the files of the history and of the beats.
    pub lengths: [u64; 2],
}

impl Stored {
    /// Returns the `lengths`.
    pub fn into_run(self, run: &mut Run) -> [u64; 2] {
        run.rows[..self.rows.len()].copy_from_slice(&self.rows);
        run.monitor
            .iter_mut()
            .flat_map(|monitor| monitor.numbers())
            .zip(self.monitored)
            .for_each(|(own, it)| *own = it);
        run.record = self.record;
        (run.state, run.cycle_start, run.unmoved) = (self.state, self.cycle_start, self.unmoved);
        (run.previous, run.history.0, run.trace) = (self.previous, self.history, self.trace);
        self.lengths
    }

    /// That of formats 1 and 2 for `run`, which has its cells; or why it cannot go on. Those had so many sample `points`
    /// and intervals between two rows, and kept the rows of the waveforms alone.
    pub fn migrated(mut self, run: &Run, [_, _, points, apart]: [usize; 4]) -> Result<Self, &'static str> {
        let (plan, record) = (&run.plan, &mut self.record);
        record.interval = record.interval * plan.intervals_per_row() / apart;
        record.closeness = run.record.closeness;
        let (width, kept) = (plan.member.sample_points.len(), plan.kept_in(&(0..record.interval)).len());
        let gives_results = run.may_end_with(record.cycle);
        let has_rows = points == width && !plan.mesh().is_viscous();
        if gives_results && kept > 0 && !has_rows {
            return Err("its samples are not those that a viscous wall or a probe on a stenosis needs");
        } else if gives_results
            && record.interval > plan.first_close_interval()
            && run.beats().is_none()
            && !run.shows_beats()
        {
            return Err("it has too few samples of the last beat");
        }
        // Between two rows, the samples lie on a line.
        let (rows, per_row) = (self.rows.len() / points.max(1), plan.kept_per_row());
        let value = |sample: usize, column: usize| {
            let [before, after] =
                [0, 1].map(|next| self.rows[(sample / per_row + next).min(rows - 1) * width + column]);
            after.minus(before).fma((sample % per_row) as f64 / per_row as f64, before)
        };
        self.rows = match has_rows && rows > 0 {
            true => (0..kept * width).map(|place| value(place / width, place % width)).collect(),
            false => vec![Pair { a: 1.0, q: 0.0 }; kept * width],
        };
        // A stenosis may have stood elsewhere within as many cells.
        if plan.network.vessels.iter().any(|vessel| !vessel.losses.is_empty()) {
            record.volume = plan.mesh().volume(&self.state);
        }
        self.history.clear();
        self.previous.clear();
        Ok(self)
    }
}

impl Run {
    /// Whether the cycle after so many finished `cycles` may have to give the results.
    fn may_end_with(&self, cycles: usize) -> bool {
        match self.plan.network.time.stop {
            Stop::Cycles(most) | Stop::Periodic { max_cycles: most } => cycles + 1 >= most,
            Stop::End | Stop::Steady => true,
        }
    }

    /// The run that goes on from this one, which has its checkpoint's cells, on those that its case has today. `None` if its
    /// results need the samples that it has taken. It then ends as it is, and its check tells whether that will do.
    pub(super) fn on_todays_cells(&self, choice: &Choice) -> Result<Option<Self>> {
        let mut next = self.restart(Revisions { has_earlier_cells: false, ..self.plan.revisions.clone() }, choice)?;
        let (old, new) = (self.plan.mesh(), next.plan.mesh());
        let is_same = (0..old.vessels.len()).all(|vessel| old.cuts_of(vessel) == new.cuts_of(vessel));
        let intervals = self.record.interval * next.plan.intervals_per_row();
        if is_same || self.may_end_with(self.record.cycle) && self.record.interval > 0 || self.monitor.is_some() {
            return Ok(None);
        } else if !intervals.is_multiple_of(self.plan.intervals_per_row()) {
            let row_divisor = self.plan.intervals_per_row();
            next = self.restart(Revisions { row_divisor, ..next.plan.revisions.clone() }, choice)?;
        }
        let Some(state) = carried(next.plan.mesh(), &next.state, old, &self.state) else { return Ok(None) };
        let interval = self.record.interval * next.plan.intervals_per_row() / self.plan.intervals_per_row();
        let at_start = carried(next.plan.mesh(), &next.state, old, &self.cycle_start).filter(|_| next.plan.is_aided());
        next.record = Record { interval, closeness: next.record.closeness, ..self.record.clone() };
        next.start_from(state);
        next.cycle_start = at_start.unwrap_or(next.cycle_start);
        next.rows.fill(Pair { a: 1.0, q: 0.0 });
        Ok(Some(next))
    }
}
