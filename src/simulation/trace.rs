//! What a run has recorded of its last beats, for its figures.

use crate::math::folds;
use crate::math::pair::Pair;

#[derive(Clone, Default)]
pub struct Trace {
    /// The interval of the cycle at which it begins.
    pub first: usize,
    /// The close points at each close sample. It is empty where the samples that the run keeps are as close.
    pub values: Vec<Pair>,
    /// For each task: its start and its end within the cycle, and the volume that it has passed at each waveform's site.
    pub tasks: Vec<f64>,
}

/// The curves of the beats on a coarse mesh with which a search for the periodic state begins, one after the other.
pub struct Sketch(pub Vec<f32>);

/// The integral of a `curve` between two places that count its samples, each of which stands for the time after it.
pub fn integral(curve: &[f64], [from, to]: [f64; 2]) -> f64 {
    let end = (to.ceil() as usize).min(curve.len());
    let within = &curve[(from as usize).min(end)..end];
    let (Some(first), Some(last)) = (within.first(), within.last()) else { return 0.0 };
    folds::sum(within) - first * from.max(0.0).fract() - last * (end as f64 - to).max(0.0)
}

impl Trace {
    /// What the samples of a `flow` miss of the volume passed between two `times`, at the site with that `index` among so
    /// many `sites`. Its samples have this `spacing` from the time `start`.
    pub fn missed(&self, [index, sites]: [usize; 2], flow: &[f64], [start, spacing]: [f64; 2], times: [f64; 2]) -> f64 {
        let of_task = |task: &[f64]| {
            let share = (task[1].min(times[1]) - task[0].max(times[0])) / (task[1] - task[0]);
            let places = [task[0], task[1]].map(|time| (time - start) / spacing);
            // A task that goes on past the last sample has but a part of one within the times.
            if share > 1e-9 && places[1] < flow.len() as f64 + 0.5 {
                share * (task[2 + index] - spacing * integral(flow, places))
            } else {
                0.0
            }
        };
        self.tasks.chunks_exact(2 + sites).map(of_task).sum()
    }
}
