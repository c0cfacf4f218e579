//! How a signal's own clock fits the run's.

use super::unreached::{RUN_CLOCK, drifts, unreached};
use crate::error::short;
use crate::math::rms;
use crate::math::signal::Piecewise;
use crate::notes::Note;

/// The span of time over which signals are needed, as the case states it.
#[derive(Clone, Copy)]
pub struct Horizon {
    pub period: Option<f64>,
    pub end: Option<f64>,
    /// The run goes on past its first period, or takes means over it.
    pub repeats: bool,
    /// The period of the run over the period of the case.
    pub stretch: f64,
    /// The heartbeats in a period, if the case states them; and whether it sets their rate.
    pub beats: Option<usize>,
    pub paced: bool,
    /// The run is one period long, so that a table of just that length need not return to its start.
    pub once: bool,
    /// A long table is likely to be a recording, on a clock of its own.
    pub recording: bool,
    /// The length of the whole run, unless the run finds that out.
    pub duration: Option<f64>,
    pub is_steady: bool,
    /// The signal says which clock it follows.
    pub names_clock: bool,
}

impl Horizon {
    /// Whether the run passes this `time`, and the signal leaves open which clock that is on.
    pub fn leaves_open(self, time: f64) -> bool {
        !self.names_clock && self.duration.is_some_and(|end| time < end)
    }

    /// For a signal on the run's clock.
    pub fn of_run(self) -> Self {
        let end = self.duration.filter(|&end| end > 0.0).or(Some(1.0));
        Self { period: None, end, repeats: false, stretch: 1.0, beats: None, once: false, paced: false, ..self }
    }
}

/// A table of fewer rows is a schedule that someone typed, and means its times.
const RECORDED_ROWS: usize = 8;
/// As shares of a curve's range: two values are near each other, and two beats are alike in their RMS difference.
const NEAR: f64 = 0.1;
const ALIKE: f64 = 0.15;
/// A recording that lacks less than this share of its period is a whole beat.
const LACKING: f64 = 0.05;

/// A note of what was made of a table, or why it is refused.
type Verdict = Result<Option<Note<'static>>, String>;

/// Rows of a time and a value.
struct Table<'a> {
    points: &'a [[f64; 2]],
    first: [f64; 2],
    last: [f64; 2],
    low: f64,
    high: f64,
}

impl<'a> Table<'a> {
    fn new(points: &'a [[f64; 2]]) -> Self {
        let values = || points.iter().map(|point| point[1]);
        let low = values().fold(f64::MAX, f64::min);
        let high = values().fold(f64::MIN, f64::max);
        Self { points, first: points[0], last: points[points.len() - 1], low, high }
    }

    fn at(&self, time: f64) -> f64 {
        let after = self.points.partition_point(|point| point[0] <= time);
        match (after.checked_sub(1).map(|before| self.points[before]), self.points.get(after)) {
            (Some([start, from]), Some(&[end, to])) => from + (to - from) * (time - start) / (end - start),
            (Some(only), None) | (None, Some(&only)) => only[1],
            (None, None) => 0.0,
        }
    }

    fn pulses(&self) -> usize {
        rises(self.points.iter().map(|point| point[1]), [self.low, self.high])
    }

    /// The greater of its first and its last step: in time for the `column` 0, and in value for 1.
    fn end_step(&self, column: usize) -> f64 {
        let ends = [&self.points[..2], &self.points[self.points.len() - 2..]];
        ends.map(|pair| (pair[1][column] - pair[0][column]).abs()).into_iter().fold(0.0, f64::max)
    }

    /// Whether it rests at `value` between its pulses: near 0 as a flow does, or near its least as a pressure does.
    fn rests_at(&self, value: f64) -> bool {
        value.abs() <= NEAR * self.high.max(-self.low) || value - self.low <= ALIKE * (self.high - self.low)
    }

    /// Whether it holds a whole number of like beats of this `period`, to within a row.
    fn holds_whole_beats(&self, period: f64) -> bool {
        let span = self.last[0] - self.first[0];
        let gap = self.end_step(0);
        let beats = (span / period).round();
        let later = self.points.iter().filter(|point| point[0] >= self.first[0] + period);
        let squares = later.clone().map(|&[time, value]| (value - self.at(time - period)).powi(2)).sum::<f64>();
        (span - beats * period).abs() <= 1.01 * gap
            && 4.0 * gap <= period
            && (squares / later.count().max(1) as f64).sqrt() <= ALIKE * (self.high - self.low)
            && !drifts(&|time| self.at(self.first[0] + time), period, beats, ALIKE)
    }

    fn overrun(&self, period: f64) -> String {
        let span = self.last[0] - self.first[0];
        let advice = match span / period {
            50.0.. => "if its times are milliseconds, say so, as in the heading t_ms".into(),
            _ => format!(
                "set time.period to its length, about {} s, and time.beats if that holds several; time.heart_rate_bpm then gives another rate",
                short(span)
            ),
        };
        let found = format!("the table runs from {} to {} s", short(self.first[0]), short(self.last[0]));
        format!(
            "{found}, past the period of {} s, and is no whole number of like beats; {advice}. {RUN_CLOCK}",
            short(period)
        )
    }

    fn recorded_in(&self, period: f64) -> Verdict {
        let [first, start] = self.first;
        let [last, stop] = self.last;
        let lacking = period - (last - first);
        if lacking < -1e-6 * period {
            let note = Note::FirstPeriodRead { last, period };
            let has_more = -lacking > 0.5 * period;
            return if self.holds_whole_beats(period) {
                Ok(has_more.then_some(note))
            } else {
                Err(self.overrun(period))
            };
        }
        let is_whole = lacking <= (1.5 * self.end_step(0)).max(LACKING * period);
        let climb = if is_whole { 2.0 * self.end_step(1) } else { 0.0 };
        let found =
            format!("the table runs from {} to {} s, and the period is {} s", short(first), short(last), short(period));
        if (stop - start).abs() > NEAR * (self.high - self.low) + climb {
            let [start, stop] = [start, stop].map(short);
            Err(format!(
                "{found}; it starts at {start} but ends at {stop}, and so is no whole beat. Give all of one, or add a last \
                 row that says how it returns"
            ))
        } else if !is_whole && !self.rests_at(start) {
            Err(format!(
                "{found}; the rest would be filled with {}, a value from within its pulse. Set time.period to its length; \
                 time.heart_rate_bpm then gives another rate",
                short(start)
            ))
        } else if !is_whole && are_several_beats(self.pulses(), last - first) {
            Err(format!(
                "{found}; it holds several beats, and the rest would be a pause. Set time.period to its length, or add a last \
                 row at the period if the pause is meant"
            ))
        } else {
            Ok(None)
        }
    }

    /// A schedule may run on past the period only if nothing happens there.
    fn typed_in(&self, period: f64, names_clock: bool) -> Verdict {
        let last = self.last[0];
        let held = self.at(period);
        if last <= period * (1.0 + 1e-6) {
            return Ok(None);
        }
        let is_idle = self.points.iter().all(|point| point[0] <= period || point[1] == held);
        if is_idle || names_clock || self.holds_whole_beats(period) {
            Ok(Some(Note::FirstPeriodRead { last, period }))
        } else {
            Err(self.overrun(period))
        }
    }

    /// Whether it would hold heartbeats if its times were those, and a run to this `end` sees next to nothing of it.
    fn is_in_milliseconds(&self, end: f64) -> bool {
        let span = self.last[0] - self.first[0];
        let pulses = self.pulses().max(1) as f64;
        end < 0.02 * span && (300.0..2000.0).contains(&(span / pulses)) && self.end_step(0) >= 0.5
    }

    fn up_to(&self, end: f64, is_recorded: bool) -> Verdict {
        let [first, start] = self.first;
        let [last, stop] = self.last;
        if first >= end {
            Ok(Some(Note::StartsAfterRun { first, end }))
        } else if is_recorded && self.is_in_milliseconds(end) {
            Err(format!(
                "the table runs to {} s, and the run only to {} s; if its times are milliseconds, say so, as in the heading \
                 t_ms, and else cut it to the run",
                short(last),
                short(end)
            ))
        } else if is_recorded && first > 0.1 * end && !self.rests_at(start) {
            Err(format!(
                "the table starts at {} s with {}, a value from within its pulse, which the run would hold from 0 until then; \
                 count its times from 0, or add a row for that time",
                short(first),
                short(start)
            ))
        } else {
            let is_pulse = is_recorded && end > 2.0 * last && (stop - start).abs() < NEAR * (self.high - self.low);
            Ok(is_pulse.then_some(Note::LastValueHeld { last, end }))
        }
    }
}

/// Brings a table's `points` on to the run's clock. Returns notes of how, or why it does not fit.
pub fn fit_to_run(points: &mut Vec<[f64; 2]>, horizon: Horizon) -> Result<Vec<Note<'static>>, String> {
    let Table { first: [first, _], last: [last, _], low, high, .. } = Table::new(points);
    if low == high {
        return Ok(Vec::new());
    }
    let is_recorded = horizon.recording && points.len() >= RECORDED_ROWS;
    let is_outside = last <= 0.0 || first >= horizon.period.or(horizon.end).unwrap_or(last - first);
    let is_moved = is_outside && last > first && (is_recorded || horizon.recording && horizon.period.is_some());
    if is_moved && !is_recorded && first > 0.0 && horizon.leaves_open(first) {
        return Err(unreached(first, horizon.period.unwrap_or_default()));
    } else if is_moved && horizon.names_clock && horizon.period.is_none() {
        return Err(format!(
            "the table runs from {} to {} s, wholly outside the run. If it is a recording, count its times from 0; if it is \
             meant for that time, add a row for t = 0",
            short(first),
            short(last)
        ));
    } else if is_moved {
        points.iter_mut().for_each(|point| point[0] -= first);
    }
    let table = Table::new(points);
    let note = match (horizon.period, horizon.end) {
        (Some(period), _) if !horizon.repeats && table.last[0] <= period => None,
        (Some(period), _) if horizon.once && table.first[0] == 0.0 && table.last[0] == period => None,
        (Some(period), _) if is_recorded => table.recorded_in(period)?,
        (Some(period), _) => table.typed_in(period, horizon.names_clock)?,
        (None, Some(end)) => table.up_to(end, is_recorded)?,
        (None, None) => None,
    };
    let [first_now, _] = table.first;
    let [last_now, _] = table.last;
    if let Some(period) = horizon.period.filter(|_| is_recorded) {
        // What lies beyond one end of the period belongs at the other.
        let moved = |by: f64| points.iter().map(move |&[time, value]| [time + by, value]);
        if first_now > 0.0 && last_now > period {
            *points = moved(-period).filter(|point| point[0] < first_now).chain(moved(0.0)).collect();
        } else if first_now < 0.0 && last_now < period {
            *points = moved(0.0).chain(moved(period).filter(|point| point[0] > last_now)).collect();
        }
    }
    Ok(is_moved.then_some(Note::CountedFromStart { first }).into_iter().chain(note).collect())
}

/// A note if `signal` jumps from one period to the next. That is refused for a `formula` that swings on smoothly, as it has
/// another period of its own.
pub fn closing(signal: &Piecewise, formula: Option<&dyn Fn(f64) -> f64>, horizon: Horizon) -> Verdict {
    let Some(period) = horizon.period.filter(|_| horizon.repeats && !horizon.once) else { return Ok(None) };
    let start = signal.value(0.0);
    let stop = signal.value(period);
    if (start - stop).abs() <= 0.02 * signal.size() {
        return Ok(None);
    }
    let turns = |formula: &dyn Fn(f64) -> f64| {
        let values: Vec<f64> = (0..2000).map(|k| formula(0.010_03 * period * f64::from(k))).collect();
        let level = 0.5 * (start + stop);
        values.windows(2).filter(|pair| (pair[0] < level) != (pair[1] < level)).count()
    };
    if !horizon.names_clock && formula.is_some_and(|formula| turns(formula) > 3) {
        let [period, start, stop] = [period, start, stop].map(short);
        return Err(format!(
            "the formula does not repeat after the period of {period} s: it starts at {start} and ends at {stop}. Give \
             time.period its own period; or, if the jump is meant, write mod(t, {period}) for t. {RUN_CLOCK}"
        ));
    }
    Ok(Some(Note::JumpsEachPeriod { start, stop }))
}

/// How often `values` climb from the lowest third of their range to its upper half, if they repeat.
fn rises(values: impl Iterator<Item = f64> + Clone, [low, high]: [f64; 2]) -> usize {
    let mut counts = [0; 2];
    let mut risen = false;
    // The second round starts as the period before has ended.
    for count in &mut counts {
        for share in values.clone().map(|value| (value - low) / (high - low)) {
            *count += usize::from(!risen && share > 0.5);
            risen = share > 0.5 || risen && share > 0.3;
        }
    }
    counts[1]
}

/// The pulses in a period.
pub fn pulses(signal: &Piecewise) -> usize {
    rises(signal.pieces.iter().map(|piece| piece.at(piece.start)), signal.range())
}

/// Whether so many `pulses` in this `time` are more than a beat's. One beat of a vein or a coronary artery has two.
pub fn are_several_beats(pulses: usize, time: f64) -> bool {
    pulses > 2 || pulses == 2 && time > 1.2
}

/// Whether the `period` of a signal is made of so many like `parts`.
pub fn repeats_within(signal: &Piecewise, period: f64, parts: usize) -> bool {
    const TIMES: u32 = 1000;
    let [low, high] = signal.range();
    let part = period / parts as f64;
    let times = (0..TIMES).map(|k| (period - part) * f64::from(k) / f64::from(TIMES));
    rms(times.map(|time| signal.value(time + part) - signal.value(time))) <= ALIKE * (high - low)
}
