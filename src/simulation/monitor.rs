//! What follows a run more closely than its waveforms do: the table of heartbeats, and the reflexes.

use super::beats::BeatLog;
use super::plan::Plan;
use super::reflexes::Controller;
use crate::mesh::sample_points::Rows;
use crate::mesh::state::State;
use crate::model::pacemaker::Pacemaker;

#[derive(Clone)]
pub struct Monitor {
    pub beats: Option<BeatLog>,
    pub controller: Option<Controller>,
}

impl Monitor {
    /// `None` unless the `plan` has a use for one.
    pub fn new(plan: &Plan, state: &mut State) -> Option<Self> {
        let start = plan.network.reflexes.rhythm.as_ref().map_or(0.0, |rhythm| Pacemaker::new(rhythm).last_beat());
        plan.network.is_monitored().then(|| Self {
            beats: plan.network.beat.map(|_| BeatLog::new(plan, &plan.headings(), start)),
            controller: Controller::new(plan, state),
        })
    }

    /// All that a checkpoint keeps.
    pub fn numbers(&mut self) -> impl Iterator<Item = &mut f64> {
        self.beats.iter_mut().flat_map(BeatLog::numbers).chain(self.controller.iter_mut().flat_map(Controller::numbers))
    }

    /// Follows a task up to the interval `end`. It has recorded these `rows`, has `passed` these volumes at the waveforms'
    /// sites, and has left this `state`.
    pub fn follow(&mut self, plan: &Plan, end: usize, rows: Rows, passed: &[f64], state: &mut State) {
        let waveforms = Vec::from_iter(plan.probe_waveforms(rows));
        let due = self.controller.as_ref().and_then(Controller::due);
        if let Some(controller) = &mut self.controller {
            controller.sense(plan, rows, &waveforms, state);
            controller.end_task(plan, end, rows.each().len(), rows.spacing, &mut state.joints);
        }
        if let Some(beats) = &mut self.beats {
            beats.add(plan, &waveforms, rows, passed, due);
        }
    }
}
