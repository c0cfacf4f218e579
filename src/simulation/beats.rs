//! Gathers a run's close samples into heartbeats.

use super::plan::{Plan, SLACK};
use crate::mesh::sample_points::Rows;
use crate::results::beats::{Beats, figures};
use crate::results::curves::{Kind, Waveform};
use crate::results::measured::heading::FLOW;
use crate::results::summary::{CurveFigures, Extremes};

/// While a beat lasts, `mean` holds the integral.
const EMPTY: Extremes = Extremes { systolic: f64::MIN, diastolic: f64::MAX, mean: 0.0 };

#[derive(Clone, Copy)]
pub struct Beat<'a> {
    /// Its start and its end.
    pub times: [f64; 2],
    /// In beats a minute.
    pub rate: f64,
    pub figures: &'a [CurveFigures],
}

/// What one task has recorded.
struct TaskCurves<'a> {
    probes: &'a [Waveform],
    rows: Rows<'a>,
    /// What turns the two numbers of an element into SI.
    scales: [f64; 2],
    /// How much more each flow is than its samples show.
    missed: Vec<f64>,
}

#[derive(Clone)]
pub struct BeatLog {
    kinds: Vec<Kind>,
    /// The place in a row of each compartment and link.
    columns: Vec<usize>,
    /// The start of the beat under way, and the whole beats so far.
    start: f64,
    count: f64,
    running: Vec<CurveFigures>,
    /// The last whole beat, and its row.
    last: Vec<CurveFigures>,
    row: Vec<f64>,
    /// For each sample of the waveforms the row of its beat, as far as they are `told`.
    trends: Vec<f64>,
    told: f64,
    /// The beats that no file has taken. A sweep keeps none.
    pub table: Beats,
}

impl BeatLog {
    /// `start` is that of the first beat, which may be before the run's.
    pub fn new(plan: &Plan, headings: &[Waveform], start: f64) -> Self {
        let table = Beats::of(headings);
        Self {
            kinds: headings.iter().map(|waveform| waveform.kind).collect(),
            columns: plan.element_columns().collect(),
            start,
            count: 0.0,
            running: vec![[EMPTY; 5]; headings.len()],
            last: vec![[EMPTY; 5]; headings.len()],
            row: vec![0.0; table.columns.len()],
            trends: vec![0.0; plan.samples() * table.columns.len()],
            told: 0.0,
            table,
        }
    }

    /// All that a checkpoint keeps.
    pub fn numbers(&mut self) -> impl Iterator<Item = &mut f64> {
        let curves = self.running.iter_mut().chain(&mut self.last).flatten();
        let figures = curves.flat_map(|it| [&mut it.systolic, &mut it.diastolic, &mut it.mean]);
        [&mut self.start, &mut self.count, &mut self.told]
            .into_iter()
            .chain(figures)
            .chain(&mut self.row)
            .chain(&mut self.trends)
    }

    /// Takes a task's `rows` with the waveforms of its `probes`, and the volumes that it has `passed` at all sites. A pacemaker
    /// says when the beat is `due` to end.
    pub fn add(&mut self, plan: &Plan, probes: &[Waveform], rows: Rows, passed: &[f64], mut due: Option<f64>) {
        let start = rows.start;
        let spacing = rows.spacing;
        let samples = rows.each().len();
        let scales = [plan.mesh().density, plan.mesh().area_scale];
        let of_probes = probes.iter().map(|probe| probe.flow.iter().sum::<f64>());
        let of_elements = self.columns.iter().zip(&self.kinds[probes.len()..]).map(|(&column, &kind)| match kind {
            Kind::Link => rows.column(column).map(|pair| pair.q * scales[1]).sum(),
            Kind::Probe | Kind::LinkProbe | Kind::Compartment | Kind::Chamber => 0.0,
        });
        // Samples miss a little of a sharp flow, and the volume does not.
        let missed = |(sum, passed): (f64, &f64)| (passed / spacing - sum) / samples as f64;
        let missed: Vec<f64> = of_probes.chain(of_elements).zip(passed).map(missed).collect();
        let task = TaskCurves { probes, rows, scales, missed };
        for sample in 0..samples {
            let from = start + sample as f64 * spacing;
            let to = start + (sample + 1) as f64 * spacing;
            let end = due.or(plan.network.beat.map(|beat| (self.count + 1.0) * beat)).unwrap_or(f64::MAX);
            self.gather(&task, sample, end.min(to) - from);
            if end <= to + SLACK * spacing {
                self.close(plan, end);
                due = due.map(|_| f64::MAX);
                self.gather(&task, sample, if end < to - SLACK * spacing { to - end } else { 0.0 });
            }
        }
    }

    /// A `sample` of the `task` stands for the `time` after it.
    fn gather(&mut self, task: &TaskCurves, sample: usize, time: f64) {
        let Some(row) = task.rows.each().nth(sample).filter(|_| time > 0.0) else { return };
        let take = |running: &mut Extremes, value: f64| {
            let Extremes { systolic, diastolic, mean } = *running;
            *running =
                Extremes { systolic: systolic.max(value), diastolic: diastolic.min(value), mean: mean + value * time };
        };
        self.running.iter_mut().zip(&task.missed).for_each(|(running, missed)| running[FLOW].mean += missed * time);
        let (of_probes, of_elements) = self.running.split_at_mut(task.probes.len());
        for (probe, running) in task.probes.iter().zip(of_probes) {
            for (&column, curve) in probe.kind.columns().iter().zip(probe.curves()) {
                take(&mut running[column], curve[sample]);
            }
        }
        for ((&place, kind), running) in self.columns.iter().zip(&self.kinds[task.probes.len()..]).zip(of_elements) {
            // A compartment has a pressure and a volume, and a link a flow alone.
            let values = [row[place].q * task.scales[1], row[place].a * task.scales[0]];
            kind.columns().iter().rev().zip(values).for_each(|(&column, value)| take(&mut running[column], value));
        }
    }

    /// The figures of the beat under way up to its `end`, and its row.
    fn so_far(&self, end: f64) -> (Vec<CurveFigures>, Vec<f64>) {
        let mean = |it: Extremes| Extremes { mean: it.mean / (end - self.start.max(0.0)), ..it };
        let all: Vec<CurveFigures> = self.running.iter().map(|curves| curves.map(mean)).collect();
        let own = all.iter().zip(&self.kinds).flat_map(|(curves, &kind)| figures(kind).map(|it| it.2(&curves[it.1])));
        let row = [end, 60.0 / (end - self.start)].into_iter().chain(own).collect();
        (all, row)
    }

    fn close(&mut self, plan: &Plan, end: f64) {
        if self.start >= 0.0 {
            (self.last, self.row) = self.so_far(end);
            self.count += 1.0;
            self.table.values.extend(self.row.iter().filter(|_| plan.network.is_recorded));
            let due = (end / plan.network.time.window * plan.samples() as f64 - SLACK).ceil();
            for row in self.trends.chunks_mut(self.row.len()).take(due as usize).skip(self.told as usize) {
                row.copy_from_slice(&self.row);
            }
            self.told = due;
        }
        self.running.fill([EMPTY; 5]);
        self.start = end;
    }

    /// The last whole beat, if there is one.
    pub fn last(&self) -> Option<Beat<'_>> {
        let end = self.row[0];
        let rate = self.row[1];
        (self.count > 0.0).then(|| Beat { times: [end - 60.0 / rate, end], rate, figures: &self.last })
    }

    /// For each sample of the waveforms, the row of its beat; beyond the last whole beat, that of this. A run that is
    /// shorter than a beat has its own figures, at the stated rate.
    pub fn trends(&self, plan: &Plan) -> Beats {
        let mut values = self.trends.clone();
        let mut last = self.row.clone();
        if self.count == 0.0 {
            last = self.so_far(plan.network.time.window).1;
            last[1] = 60.0 / plan.network.beat.unwrap_or(f64::MAX);
        }
        values.chunks_mut(last.len()).skip(self.told as usize).for_each(|row| row.copy_from_slice(&last));
        Beats { columns: self.table.columns.clone(), values }
    }
}
