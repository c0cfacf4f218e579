//! The exchange steps that a run will take next. A reflex acts after a delay, so its controls are known that far ahead.

use super::integration::Integration;
use crate::backend::ahead::Ahead;

/// No more are planned at once.
const MOST_TASKS: usize = 64;

impl Integration {
    /// Its next task, and so many `more` of this cycle as far as they are known; none unless they are exchange steps.
    pub(super) fn ahead(&self, more: usize) -> Vec<Ahead> {
        let mut all = Vec::new();
        if !self.plan.exchanges || self.breakdown.is_some() || self.has_ended() {
            return all;
        }
        let mut controller = self.monitor.as_ref().and_then(|monitor| monitor.controller.clone());
        let known = controller.as_ref().map_or(usize::MAX, |controller| controller.known_steps());
        let mut joints = self.state.joints.clone();
        let mut start = self.record.interval;
        while all.len() < (more + 1).min(known).min(MOST_TASKS) && start < self.plan.intervals_per_cycle() {
            let end = self.plan.end_of_task(self.record.cycle, start, self.stride).min(self.plan.intervals_per_cycle());
            let closeness = self.closeness_at(start);
            let schedule = self.plan.schedule(self.record.cycle, &(start..end), closeness);
            let controls = controller.iter().flat_map(|it| it.controls()).map(|it| (it, joints[it])).collect();
            if let Some(controller) = controller.as_mut().filter(|_| more > 0) {
                controller.end_task(&self.plan, end, schedule.samples().len(), schedule.spacing(), &mut joints);
            }
            all.push(Ahead { schedule, counts_volumes: closeness.is_some() || self.beats().is_some(), controls });
            start = end;
        }
        all
    }
}
