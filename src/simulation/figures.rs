//! The extremes and the means of a run's last beat, from its close samples and the volumes that have passed.

use super::beats::BeatLog;
use super::integration::Integration;
use super::plan::SLACK;
use super::trace::integral;
use crate::mesh::sample_points::Rows;
use crate::network::settings::Stop;
use crate::results::curves::Waveform;
use crate::results::measured::heading::FLOW;
use crate::results::pulse::Sampling;
use crate::results::summary::{CurveFigures, Extremes};

/// The last whole beat of a run that has ended; or all the run, if it has none.
pub struct LastBeat<'a> {
    /// They begin some beats earlier, and end with it.
    pub rows: Rows<'a>,
    pub sampling: Sampling,
    /// Where it starts and ends among those.
    pub(super) places: [f64; 2],
    /// Of the probes, then of the compartments and the links.
    pub waveforms: Vec<Waveform>,
    pub figures: Vec<CurveFigures>,
}

impl LastBeat<'_> {
    /// Those of a curve of its rows.
    pub fn extremes(&self, curve: &[f64]) -> Extremes {
        let [from, to] = self.places;
        let first = ((from - SLACK).ceil() as usize).min(curve.len().saturating_sub(1));
        let extremes = Extremes::of(&curve[first..]);
        if to > from { Extremes { mean: integral(curve, self.places) / (to - from), ..extremes } } else { extremes }
    }
}

impl Integration {
    /// Whether its trace holds the last beats. After a checkpoint without one, it may not.
    fn has_close_samples(&self) -> bool {
        !self.trace.values.is_empty() && self.trace.first <= self.plan.first_close_interval()
    }

    pub fn last_beat(&self) -> LastBeat<'_> {
        let plan = &self.plan;
        let time = self.plan.network.time;
        let mut rows = self.kept_cycle();
        let cycle_start = rows.start;
        if self.has_close_samples() {
            rows = Rows {
                points: &rows.points[..plan.close_points],
                values: &self.trace.values,
                start: cycle_start + self.trace.first as f64 * plan.member.interval,
                spacing: plan.member.interval * plan.member.intervals_per_sample as f64 / self.record.closeness as f64,
                stride: 1,
            };
        }
        let logged = self.beats().and_then(BeatLog::last);
        let start = rows.start - cycle_start;
        let times = logged.map_or(plan.last_beat(), |beat| beat.times);
        let places = times.map(|time| if rows.spacing > 0.0 { ((time - start) / rows.spacing).max(0.0) } else { 0.0 });
        let samples = ((places[1] - SLACK).ceil() as usize).clamp(1, rows.each().len().max(1));
        rows.values = &rows.values[..samples * rows.points.len()];
        let has_beat = logged.is_some() || time.beat().is_some_and(|beat| beat <= time.window * (1.0 + 1e-9));
        let beat = has_beat.then(|| (times[1] - times[0]) / rows.spacing);
        let sampling = Sampling { samples, beat, is_cycle: time.stop != Stop::End && time.beats == 1 };

        let mut last = LastBeat { rows, sampling, places, waveforms: plan.waveforms(rows), figures: Vec::new() };
        let of_waveform = |(index, waveform): (usize, &Waveform)| {
            let mut figures: CurveFigures = std::array::from_fn(|column| last.extremes(waveform.curve(column)));
            if !waveform.flow.is_empty() && !self.trace.tasks.is_empty() {
                let missed =
                    self.trace.missed([index, last.waveforms.len()], &waveform.flow, [start, rows.spacing], times);
                figures[FLOW].mean += missed / (times[1] - times[0]);
            }
            figures
        };
        let figures = logged.map(|beat| beat.figures.to_vec());
        last.figures = figures.unwrap_or_else(|| last.waveforms.iter().enumerate().map(of_waveform).collect());
        last
    }
}
