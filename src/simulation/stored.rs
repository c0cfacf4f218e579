//! What a checkpoint holds of a run, and how that of an earlier format becomes one of today's.

use super::coarse::carried;
use super::integration::{Integration, Record};
use super::trace::Trace;
use crate::error::Result;
use crate::math::pair::Pair;
use crate::mesh::schemes::Revisions;
use crate::mesh::state::State;
use crate::network::settings::Stop;

/// The fields are those of [`Integration`].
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
    pub fn restore_into(self, integration: &mut Integration) -> [u64; 2] {
        integration.rows[..self.rows.len()].copy_from_slice(&self.rows);
        integration
            .monitor
            .iter_mut()
            .flat_map(|monitor| monitor.numbers())
            .zip(self.monitored)
            .for_each(|(own, it)| *own = it);
        integration.record = self.record;
        integration.state = self.state;
        integration.cycle_start = self.cycle_start;
        integration.unmoved = self.unmoved;
        integration.previous = self.previous;
        integration.history.0 = self.history;
        integration.trace = self.trace;
        self.lengths
    }

    /// That of formats 1 and 2 for `integration`, which has its cells; or why it cannot go on. Those had so many sample `points`
    /// and intervals between two rows, and kept the rows of the waveforms alone.
    pub fn migrated(
        mut self,
        integration: &Integration,
        [_, _, points, apart]: [usize; 4],
    ) -> Result<Self, &'static str> {
        let plan = &integration.plan;
        let record = &mut self.record;
        record.interval = record.interval * plan.intervals_per_row() / apart;
        record.closeness = integration.record.closeness;
        let width = plan.member.sample_points.len();
        let kept = plan.kept_in(&(0..record.interval)).len();
        let gives_results = may_end_with(integration, record.cycle);
        let has_rows = points == width && !plan.mesh().is_viscous();
        if gives_results && kept > 0 && !has_rows {
            return Err("its samples are not those that a viscous wall or a probe on a stenosis needs");
        } else if gives_results
            && record.interval > plan.first_close_interval()
            && integration.beats().is_none()
            && !integration.shows_beats()
        {
            return Err("it has too few samples of the last beat");
        }
        // Between two rows, the samples lie on a line.
        let rows = self.rows.len() / points.max(1);
        let per_row = plan.kept_per_row();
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

/// Whether the cycle after so many finished `cycles` may have to give the results.
fn may_end_with(stored: &Integration, cycles: usize) -> bool {
    match stored.plan.network.time.stop {
        Stop::Cycles(most) | Stop::Periodic { max_cycles: most } => cycles + 1 >= most,
        Stop::End | Stop::Steady => true,
    }
}

/// The run that goes on from this one, which has its checkpoint's cells, on those that its case has today. `None` if its
/// results need the samples that it has taken. It then ends as it is, and its check tells whether that will do.
pub fn on_todays_cells(stored: &Integration) -> Result<Option<Integration>> {
    let mut next = stored.restart(Revisions { has_earlier_cells: false, ..stored.plan.revisions.clone() })?;
    let old = stored.plan.mesh();
    let new = next.plan.mesh();
    let is_same = (0..old.vessels.len()).all(|vessel| old.cuts_of(vessel) == new.cuts_of(vessel));
    let intervals = stored.record.interval * next.plan.intervals_per_row();
    if is_same || may_end_with(stored, stored.record.cycle) && stored.record.interval > 0 || stored.monitor.is_some() {
        return Ok(None);
    } else if !intervals.is_multiple_of(stored.plan.intervals_per_row()) {
        let row_divisor = stored.plan.intervals_per_row();
        next = stored.restart(Revisions { row_divisor, ..next.plan.revisions.clone() })?;
    }
    let Some(state) = carried(next.plan.mesh(), &next.state, old, &stored.state) else { return Ok(None) };
    let interval = stored.record.interval * next.plan.intervals_per_row() / stored.plan.intervals_per_row();
    let at_start =
        carried(next.plan.mesh(), &next.state, old, &stored.cycle_start).filter(|_| next.plan.moves_between_cycles());
    next.record = Record { interval, closeness: next.record.closeness, ..stored.record.clone() };
    next.start_from(state);
    at_start.into_iter().for_each(|state| next.cycle_start = state);
    next.rows.fill(Pair { a: 1.0, q: 0.0 });
    Ok(Some(next))
}
