//! The time integration of a case on one mesh. It hands out tasks and takes their results, so that many can share an engine.

use std::ops::Range;
use std::sync::Weak;

use super::acceleration::History;
use super::beats::BeatLog;
use super::choice::Choice;
use super::circuit_fault::CircuitFault;
use super::monitor::Monitor;
use super::plan::Plan;
use super::steady::{self, Failure};
use super::throats::sonic_cell;
use super::trace::{Sketch, Trace};
use super::volumes::Held;
use crate::backend::{Breakdown, Schedule, Task, Totals, Usage};
use crate::error::{Problem, Result};
use crate::math::pair::Pair;
use crate::math::signal::Piecewise;
use crate::mesh::pinned::Pinned;
use crate::mesh::sample_points::{Rows, SamplePoint};
use crate::mesh::schemes::Revisions;
use crate::mesh::state::State;
use crate::network::settings::{Stop, Time};
use crate::scheme::fault::Cause;

/// How far a run has come: all of it that is not an array.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Record {
    /// Finished cycles, and finished intervals of the next.
    pub cycle: usize,
    #[serde(rename = "leg")]
    pub interval: usize,
    pub steps: u64,
    pub updates: u64,
    pub fallbacks: u64,
    pub seconds: f64,
    /// The volume that the vessels and compartments should hold, from their start and all that has come and gone.
    pub volume: f64,
    /// The waveform error between each cycle and the one before, and where the last was worst: a vessel, or after
    /// those an element of the circuits.
    pub changes: Vec<f64>,
    #[serde(rename = "restless")]
    pub least_periodic: usize,
    /// The volume in the vessels and the outlets at the start of this cycle. Format 1 has none.
    #[serde(default)]
    pub stored: Option<f64>,
    /// What the last cycle added to that, as a share of the most that flowed through a vessel.
    #[serde(default)]
    pub imbalance: f64,
    /// Extrapolation has not helped, and is given up.
    pub unaided: bool,
    /// The subsonic scheme has met a fault between two checks, and now checks every step.
    #[serde(default)]
    pub checks_every_step: bool,
    /// The estimated waveform error between the last cycle and the periodic state.
    #[serde(default)]
    pub distance: Option<f64>,
    /// Which valves have opened in the last cycle, and how many moves have been taken back for changing that.
    #[serde(default)]
    pub opened: Vec<bool>,
    #[serde(default)]
    pub retreats: u8,
    /// How far this cycle's start lies from the last one's; and whether the ends of some two lay further apart than their starts.
    #[serde(default)]
    pub starts_apart: f64,
    #[serde(default)]
    pub may_be_unstable: bool,
    /// [`Plan::closeness`].
    #[serde(default)]
    pub closeness: usize,
    /// For each prescribed flow, over the last beats: the volume that it has delivered less its signal's, and the size of that.
    #[serde(default)]
    pub deliveries: Vec<[f64; 2]>,
    /// The strength of the greatest shock that the subsonic scheme has met in the last cycle, and its vessel.
    #[serde(default)]
    pub steepest: (f64, usize),
}

/// What a task's results are measured from.
#[derive(Default)]
struct BeforeTask {
    /// A circuit that fails does not stop its engine, and so the state moves on.
    state: Option<State>,
    volumes: Option<Held>,
}

pub struct Integration {
    pub plan: Plan,
    pub record: Record,
    pub state: State,
    /// The state at the start of this cycle, if the run [`Plan::moves_between_cycles`]; and the cycles before.
    pub cycle_start: State,
    pub history: History,
    /// The end of the last cycle, if acceleration has moved this one's start away from it.
    pub unmoved: Option<State>,
    /// The sample points at every kept sample of this cycle.
    pub rows: Vec<Pair>,
    pub trace: Trace,
    /// What the last task has recorded, unless that went straight to the rows; and its [`Task::volumes`].
    recorded: Vec<Pair>,
    volumes: Vec<f64>,
    /// Pressure (`a`) and flow (`q`) of each [`Plan::watched`] curve over the cycle before: the midpoints sample by sample,
    /// and then the circuits curve by curve.
    pub previous: Vec<Pair>,
    pub(super) monitor: Option<Box<Monitor>>,
    /// The most intervals in one task, and tasks end at its multiples.
    pub stride: usize,
    /// It hands out no task once it has finished so many cycles.
    pub(super) pause_at: usize,
    pub choice: Choice,
    /// How its engine has run it.
    pub usage: Usage,
    /// Nobody reads its table of beats.
    pub(super) drops_beats: bool,
    before_task: BeforeTask,
    /// The first guess has been replaced.
    pub(super) started: bool,
    pub(super) reload: bool,
    /// See [`Task::rare_paths`].
    rare_paths: bool,
    pub(super) finished: bool,
    /// After a fault the run goes over the intervals before it again, to end on the last good state.
    pub(super) breakdown: Option<Breakdown>,
    /// What that stands for, if it is a circuit's.
    pub(super) circuit_fault: Option<CircuitFault>,
    /// What the search for an accurate mesh or step has found, and could not mend.
    pub inaccuracy: Option<Problem>,
    pub(super) sketch: Option<Sketch>,
    /// The estimate of `solver.accuracy`.
    pub mesh_error: Option<f64>,
}

impl Drop for Integration {
    fn drop(&mut self) {
        let Some(spares) = self.choice.spares.as_ref().and_then(Weak::upgrade) else { return };
        for array in [&mut self.rows, &mut self.recorded, &mut self.previous, &mut self.trace.values] {
            spares.put(std::mem::take(array));
        }
    }
}

impl Integration {
    pub fn new(mut plan: Plan, mut state: State, choice: &Choice) -> Result<Self> {
        if plan.network.time.stop != Stop::Steady {
            plan.member.levels = plan.levels(&state, choice.has_host_pass())?;
        }
        let mut rows = Vec::new();
        let values = plan.kept_samples() * plan.member.sample_points.len();
        choice.provide(&mut rows, values);
        rows.resize(values, Pair::default());
        Ok(Self {
            record: Record {
                volume: plan.mesh().volume(&state),
                stored: Some(plan.mesh().stored_volume(&state)),
                unaided: plan.revisions.unstable_cycles > 0,
                closeness: plan.closeness(&state),
                ..Record::default()
            },
            cycle_start: if plan.moves_between_cycles() { state.clone() } else { State::default() },
            history: History::default(),
            unmoved: None,
            trace: Trace::default(),
            recorded: Vec::new(),
            volumes: Vec::new(),
            rows,
            previous: Vec::new(),
            monitor: Monitor::new(&plan, &mut state).map(Box::new),
            stride: usize::MAX,
            pause_at: usize::MAX,
            choice: choice.clone(),
            usage: Usage::default(),
            drops_beats: false,
            before_task: BeforeTask::default(),
            started: false,
            reload: true,
            rare_paths: false,
            finished: false,
            breakdown: None,
            circuit_fault: None,
            inaccuracy: None,
            sketch: None,
            mesh_error: None,
            state,
            plan,
        })
    }

    /// The same case from its start, with other revisions.
    pub fn restart(&self, revisions: Revisions) -> Result<Self> {
        let (plan, state) = self.plan.revised(self.plan.with_report, revisions)?;
        Self::new(plan, state, &self.choice)
    }

    /// Of its finest level.
    pub fn steps_per_cycle(&self) -> f64 {
        self.record.steps as f64 / self.record.cycle.max(1) as f64
    }

    /// The mesh of this run, which has ended, and steps that are `margin` times as many as it took.
    pub fn pinned(&self, margin: f64) -> Pinned {
        let network = &self.plan.network;
        let mesh = self.plan.mesh();
        let levels = &self.plan.member.levels;
        let rates = mesh.rates(&self.state);
        let window = network.time.window;
        let steps = |segment: usize| window * rates[segment] * f64::from(1 << levels[segment]) / mesh.cfl_of(segment);
        // The waves may have been faster before the end.
        let margin = margin * (self.steps_per_cycle() / (0..rates.len()).map(steps).fold(1.0, f64::max)).max(1.0);
        Pinned::new(network, mesh, levels.clone(), rates.iter().map(|rate| margin * rate).collect())
    }

    /// Replaces the initial state.
    pub fn start_from(&mut self, state: State) {
        self.record.volume = self.plan.mesh().volume(&state);
        self.record.stored = Some(self.plan.mesh().stored_volume(&state));
        if self.plan.moves_between_cycles() {
            self.cycle_start.clone_from(&state);
        }
        self.state = state;
        self.started = true;
    }

    pub fn beats(&self) -> Option<&BeatLog> {
        self.monitor.as_ref()?.beats.as_ref()
    }

    pub fn beats_mut(&mut self) -> Option<&mut BeatLog> {
        self.monitor.as_mut()?.beats.as_mut()
    }

    pub fn is_steady(&self) -> bool {
        self.plan.network.time.stop == Stop::Steady
    }

    /// Solves for the steady state, in place of any stepping.
    pub fn solve_steady(&mut self) -> Result<()> {
        let mesh = &*self.plan.member.mesh;
        let sonic = |cell: usize| Breakdown { cell, cause: Cause::Sonic, interval: 0, time: 0.0 };
        let steady = match steady::solve(&self.plan.network, mesh) {
            Ok(steady) => steady,
            Err(Failure { segment: Some(segment), .. })
                if mesh.segments[segment].subsonic && self.plan.network.may_collocate() =>
            {
                self.breakdown = Some(sonic(mesh.segments[segment].cells.start));
                return Ok(());
            }
            Err(failure) => return Err(failure.error),
        };
        self.breakdown = sonic_cell(mesh, &steady.state).map(sonic);
        for (value, sample_point) in self.rows.iter_mut().zip(self.plan.member.sample_points.iter().cycle()) {
            *value = match *sample_point {
                SamplePoint::Cell(cell) => steady.state.cells[cell],
                SamplePoint::Element { joint, element } => {
                    let [a, q] = mesh.joints[joint].elements(&steady.state.joints)[element];
                    Pair { a, q }
                }
                SamplePoint::Face(end) => {
                    let segment = &mesh.segments[end.segment];
                    let q = steady.state.cells[mesh.end_cell(end)].q;
                    let head = steady.heads[mesh.nodes_of(end.segment)[end.side]];
                    Pair { a: if segment.subsonic { head } else { steady.faces[end.segment][end.side] }, q }
                }
            };
        }
        self.record.volume = mesh.volume(&steady.state);
        self.state = steady.state;
        self.finished = true;
        Ok(())
    }

    /// The intervals of the next task; empty once the run has ended, well or not.
    pub fn next_intervals(&self) -> Range<usize> {
        let start = self.record.interval;
        let last = self.breakdown.map_or(self.plan.intervals_per_cycle(), |fault| fault.interval);
        let end = self.plan.end_of_task(self.record.cycle, start, self.stride).min(last);
        start..if self.finished || self.record.cycle >= self.pause_at { start } else { end }
    }

    pub fn has_ended(&self) -> bool {
        self.next_intervals().is_empty()
    }

    /// The simulated time.
    pub fn time(&self) -> f64 {
        self.record.cycle as f64 * self.plan.network.time.window
            + self.record.interval as f64 * self.plan.member.interval
    }

    /// The whole periods so far.
    pub fn cycles(&self) -> usize {
        match self.plan.network.time {
            Time { stop: Stop::End, period, .. } => period.map_or(0, |period| (self.time() / period + 1e-9) as usize),
            _ => self.record.cycle,
        }
    }

    /// The rows that `intervals` of this cycle record.
    pub fn rows_of(&self, intervals: &Range<usize>) -> Range<usize> {
        let samples = self.plan.kept_in(intervals);
        let sample_points = self.plan.member.sample_points.len();
        samples.start * sample_points..samples.end * sample_points
    }

    /// The rows of the waveforms that `intervals` of `cycle` have recorded, until the next cycle overwrites it.
    pub fn recorded(&self, cycle: usize, intervals: &Range<usize>) -> Rows<'_> {
        let window = self.plan.network.time.window;
        let first = self.plan.samples_in(intervals).start;
        let spacing = window / self.plan.network.output.samples as f64;
        let start = cycle as f64 * window + first as f64 * spacing;
        let points = &self.plan.member.sample_points;
        let stride = self.plan.kept_per_row();
        let to = self.rows_of(intervals).end.min(self.rows.len());
        Rows { points, values: &self.rows[(first * stride * points.len()).min(to)..to], start, spacing, stride }
    }

    /// The whole of the cycle that has just ended.
    pub fn last_cycle(&self) -> Rows<'_> {
        self.recorded(self.record.cycle.saturating_sub(1), &(0..self.plan.intervals_per_cycle()))
    }

    /// The same with all the samples that are kept.
    pub fn kept_cycle(&self) -> Rows<'_> {
        let rows = self.last_cycle();
        Rows { spacing: rows.spacing / rows.stride as f64, stride: 1, ..rows }
    }

    /// Takes the `totals` of its task, which had this `schedule` and has moved its state.
    pub fn complete(&mut self, schedule: &Schedule, totals: Totals) {
        let BeforeTask { state, volumes } = std::mem::take(&mut self.before_task);
        let intervals = self.next_intervals();
        let closeness = self.closeness().unwrap_or(1);
        let in_its_intervals = |fault: Breakdown| Breakdown { interval: fault.interval / closeness, ..fault };
        self.reload = totals.fault.is_some();
        self.rare_paths = totals.rare_paths;
        if let Some(fault) = totals.fault {
            return self.meet_fault(in_its_intervals(fault));
        }
        if let Some(before) = state
            && let Some(fault) = CircuitFault::within(self.plan.mesh(), &self.state)
        {
            self.breakdown = Some(in_its_intervals(schedule.breakdown(0, Cause::Coupling, [fault.elapsed; 2])));
            self.circuit_fault = Some(fault);
            self.state = before;
            self.reload = true;
            return;
        }
        // After a fault, it only goes on to its last good state.
        if self.breakdown.is_none() {
            self.take_in(schedule, volumes);
        }
        let record = &mut self.record;
        // Whatever seems to leave a closed loop is an error.
        record.volume -= if self.plan.network.is_closed { 0.0 } else { totals.outflow };
        record.interval = intervals.end;
        record.steps += totals.steps;
        record.updates += totals.updates;
        record.fallbacks += totals.fallbacks;
        if self.drops_beats {
            self.beats_mut().into_iter().for_each(|beats| beats.table.values.clear());
        }
        if intervals.end == self.plan.intervals_per_cycle() {
            self.end_cycle();
        }
    }

    fn meet_fault(&mut self, mut fault: Breakdown) {
        let mesh = self.plan.mesh();
        let segment = mesh.segments.get(mesh.segment_of(fault.cell));
        let is_subsonic = segment.is_some_and(|segment| segment.subsonic);
        // A fault between the subsonic scheme's checks may come from their distance, so it is sought again.
        if is_subsonic && !self.record.checks_every_step {
            self.record.checks_every_step = true;
            return;
        } else if is_subsonic && self.plan.network.may_hand_over() {
            fault.interval = self.record.interval;
        }
        self.breakdown = Some(fault);
        self.circuit_fault = segment.is_none().then_some(CircuitFault::STALLED);
    }

    /// The node whose prescribed flow has missed the greatest share of its volume in the last beats, with that share.
    pub(super) fn worst_delivery(&self) -> Option<(usize, f64)> {
        // Round-off, which is all that a closed end delivers.
        let noise = (1e3 * self.choice.precision.epsilon() * (100.0 + self.record.steps as f64).sqrt()).max(1e-7);
        let noise = noise * self.plan.mesh().vessel_volume(&self.state);
        // A run that ends at the foot of its first pulse has delivered next to nothing.
        let span = self.time().min(self.plan.network.time.beat().unwrap_or(0.0));
        let share = |((node, _, flow), &[missed, size]): ((usize, _, &Piecewise), &[f64; 2])| {
            (node, missed.abs() / (size.max(span * flow.mean().abs()) + noise))
        };
        self.plan.inflows().zip(&self.record.deliveries).map(share).max_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// How many times more closely the next task is sampled, if it is among the beats that may give the figures.
    fn closeness(&self) -> Option<usize> {
        self.closeness_at(self.record.interval)
    }

    /// The same for the task from this `interval`.
    pub(super) fn closeness_at(&self, interval: usize) -> Option<usize> {
        let plan = &self.plan;
        let record = &self.record;
        let may_be_last = match plan.network.time.stop {
            Stop::Cycles(cycles) => record.cycle + 1 >= cycles,
            Stop::Periodic { max_cycles } => record.cycle > 0 || max_cycles == 1,
            Stop::End | Stop::Steady => true,
        };
        let is_trial = self.pause_at != usize::MAX;
        (may_be_last && !is_trial && interval >= plan.first_close_interval()).then_some(record.closeness)
    }

    /// That of the next task.
    pub fn schedule(&self) -> Schedule {
        self.plan.schedule(self.record.cycle, &self.next_intervals(), self.closeness())
    }

    /// Whether the next task counts the volumes that it passes.
    fn counts_volumes(&self) -> bool {
        self.closeness().is_some() || self.beats().is_some()
    }

    /// The next task, whose result goes to [`Self::complete`]. `None` once it has ended.
    pub fn task(&mut self) -> Option<Task<'_>> {
        let intervals = Some(self.next_intervals()).filter(|intervals| !intervals.is_empty())?;
        self.before_task = BeforeTask {
            state: self.plan.mesh().circuits().next().map(|_| self.state.clone()),
            volumes: self.counts_volumes().then(|| self.plan.held(&self.state)),
        };
        let schedule = self.schedule();
        let kept = self.rows_of(&intervals);
        self.volumes.resize(if self.counts_volumes() { self.plan.mesh().segments.len() } else { 0 }, 0.0);
        let rows = if schedule.is_plain() {
            &mut self.rows[kept]
        } else {
            let values = self.plan.member.recording(&schedule).size();
            self.choice.provide(&mut self.recorded, values);
            self.recorded.resize(values, Pair::default());
            &mut self.recorded
        };
        Some(Task {
            state: &mut self.state,
            reload: self.reload,
            checks_every_step: self.record.checks_every_step,
            rare_paths: self.rare_paths,
            schedule,
            rows,
            volumes: &mut self.volumes,
            totals: Default::default(),
        })
    }

    /// Keeps what the task with this `schedule` has recorded. It began with the volumes `before`.
    fn take_in(&mut self, schedule: &Schedule, before: Option<Held>) {
        let plan = &self.plan;
        let intervals = self.next_intervals();
        let is_close = self.closeness().is_some();
        let recording = plan.member.recording(schedule);
        let kept = self.rows_of(&intervals);
        if !schedule.is_plain() {
            let rows = self.rows[kept].chunks_exact_mut(plan.member.sample_points.len().max(1));
            for (row, sample) in rows.zip(recording.wholes()) {
                let [close, others] = recording.row(sample).parts();
                row[..recording.close].copy_from_slice(&self.recorded[close]);
                row[recording.close..].copy_from_slice(&self.recorded[others]);
            }
        }
        let close = &self.recorded[..recording.samples * recording.close];
        let passed =
            before.as_ref().map(|before| plan.volumes_passed(before, &self.volumes, &self.state)).unwrap_or_default();
        if is_close {
            if self.trace.tasks.is_empty() || intervals.start == plan.first_close_interval() {
                self.trace.first = intervals.start;
                self.trace.values.clear();
                self.trace.tasks.clear();
                self.record.deliveries.clear();
            }

            let deliveries =
                before.iter().flat_map(|before| plan.deliveries(before, &self.volumes, &self.state, schedule));
            let earlier = self.record.deliveries.iter().chain(std::iter::repeat(&[0.0; 2]));
            self.record.deliveries =
                deliveries.zip(earlier).map(|(new, old)| [old[0] + new[0], old[1] + new[1]]).collect();
            self.choice.provide(&mut self.trace.values, close.len());
            self.trace.values.extend_from_slice(close);
            self.trace.tasks.extend([schedule.start(), schedule.start() + schedule.length()].iter().chain(&passed));
        }
        if let Some(monitor) = &mut self.monitor {
            let points = &plan.member.sample_points[..recording.close];
            let rows = Rows { points, values: close, start: schedule.start(), spacing: schedule.spacing(), stride: 1 };
            monitor.follow(plan, intervals.end, rows, &passed, &mut self.state);
            self.reload |= !plan.network.reflexes.all.is_empty();
        }
    }
}
