//! What a checkpoint holds of a run, and how that of an earlier format becomes one of today's.

use super::run::{Record, Run};
use super::trace::Trace;
use crate::math::pair::Pair;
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
        let gives_results = match plan.network.time.stop {
            Stop::Cycles(cycles) => record.cycle + 1 >= cycles,
            Stop::Periodic { max_cycles } => record.cycle + 1 >= max_cycles,
            Stop::End | Stop::Steady => true,
        };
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
