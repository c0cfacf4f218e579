//! What the importers share.

use std::collections::HashSet;
use std::path::Path;

use serde_json::{Value, json};

use crate::case::Case;
use crate::case::provenance::{Provenance, RUN_AS_RAMP, SOLVED_AS_STEADY};
use crate::error::{Error, Problem, Result, short};
use crate::limits;

/// The problems and warnings of an import. A problem is given once, and a warning once at its first place.
#[derive(Default)]
pub struct Notes {
    pub problems: Vec<Problem>,
    pub warnings: Vec<Problem>,
    seen: HashSet<Problem>,
    provenance: Provenance,
}

impl Notes {
    /// `units` tells the units of the format, for a number that looks wrong.
    pub fn in_units(units: &str) -> Self {
        Self { provenance: Provenance { units: units.into(), ..Provenance::default() }, ..Self::default() }
    }

    /// Later messages about `key` of the case are to point to `place` in the model.
    pub fn comes_from(&mut self, key: &str, place: &str) {
        self.provenance.places.insert(key.into(), place.into());
    }

    pub fn refuse(&mut self, place: impl std::fmt::Display, message: impl Into<String>) {
        let problem = Problem::new(place, message);
        self.problems.extend(self.seen.insert(problem.clone()).then_some(problem));
    }

    /// The same. Returns `None`, for the value that could not be had.
    pub fn fail<T>(&mut self, place: impl std::fmt::Display, message: impl Into<String>) -> Option<T> {
        self.refuse(place, message);
        None
    }

    pub fn note(&mut self, place: impl std::fmt::Display, message: impl Into<String>) {
        let problem = Problem::new(place, message);
        self.warnings.extend(self.seen.insert(Problem::new("", &problem.message)).then_some(problem));
    }

    /// The `time` of a model with these `signals`, whose `fastest` waves have that speed: the periodic state, with the
    /// period of the first signal that varies. `absorbs` tells whether any boundary takes up a wave.
    pub fn time(&mut self, source: &str, signals: &[Signal], fastest: f64, absorbs: bool) -> Value {
        let mut varying = signals.iter().filter(|signal| signal.varies());
        let first = varying.next();
        // Constant signals repeat with any period.
        let period = first.or(signals.first()).map(Signal::last_time).filter(|&last| last > 0.0).unwrap_or(1.0);
        for other in varying.filter(|signal| (signal.last_time() / period - 1.0).abs() > 1e-6) {
            let lengths = [other.last_time(), period].map(short);
            let found = format!("this table lasts {} s, and the first one that varies {} s", lengths[0], lengths[1]);
            self.refuse(&other.place, found + "; a run has one period, so give all its tables that length");
        }
        // An implicit solver's long steps damp both kinds of ringing.
        let rigid = (fastest > limits::RIGID).then_some("a wall is nearly rigid");
        if let Some(reason) = rigid.or((!absorbs).then_some("reflect every wave")).filter(|_| first.is_none()) {
            self.note(
                source,
                format!(
                    "the boundaries are constant and {reason}; a transient may ring without end, {SOLVED_AS_STEADY}"
                ),
            );
            return json!({"period": period, "steady": true});
        }
        json!({"period": period})
    }

    /// The `time` of a model whose run lasts this `duration`, if that goes once through a ramp among its `signals`.
    pub fn ramp(&mut self, signals: &[Signal], duration: f64) -> Option<Value> {
        let signal = signals.iter().find(|signal| signal.varies() && signal.is_ramp(duration))?;
        let message = format!(
            "the run's {} s go through this table once, and it does not return to its start. So it is run as a ramp, not \
             as a heartbeat; {RUN_AS_RAMP}",
            short(duration)
        );
        self.note(&signal.place, message);
        let last = signal.last_time();
        Some(if duration > 0.999 * last {
            json!({"period": last, "cycles": 1})
        } else {
            json!({"period": last, "end": duration})
        })
    }

    /// A model states a flow at the start, at this `place`. That matters if it runs as a `ramp`.
    pub fn initial_flow(&mut self, place: &str, is_ramp: bool) {
        if is_ramp {
            self.refuse(place, "a ramp starts at rest here, and this has an initial flow; set that to 0");
        } else {
            self.note(place, "the run starts at rest; initial flows do not change the state that it reaches");
        }
    }

    pub fn into_case(self, document: Value, source: &str) -> Result<Case> {
        if !self.problems.is_empty() {
            return Err(Error::Input(self.problems));
        }
        let mut case = Case::new(document, source, Path::new(""));
        (case.notes, case.provenance) = (self.warnings, self.provenance.into());
        case.stop_is_assumed = true;
        Ok(case)
    }
}

/// A table of times and values, in order of time.
pub struct Signal {
    pub place: String,
    pub points: Vec<[f64; 2]>,
}

impl Signal {
    /// `points` is not empty.
    pub fn new(place: &str, mut points: Vec<[f64; 2]>, notes: &mut Notes) -> Self {
        let misplaced = points.windows(2).filter(|pair| pair[1][0] < pair[0][0]).count();
        if misplaced > 0 {
            notes.note(place, format!("{misplaced} of the table's rows are out of order; sorted them by time"));
            points.sort_by(|a, b| a[0].total_cmp(&b[0]));
        }
        let mut signal = Self { place: place.into(), points };
        let start = signal.points[0][0];
        if signal.varies() && signal.points.len() > 2 && start > 0.5 * signal.last_time() {
            notes.note(place, format!("its times start at {} s, so they are counted from there", short(start)));
            signal.points.iter_mut().for_each(|point| point[0] -= start);
        }
        signal
    }

    pub fn last_time(&self) -> f64 {
        self.points[self.points.len() - 1][0]
    }

    pub fn varies(&self) -> bool {
        self.points.iter().any(|point| point[1] != self.points[0][1])
    }

    /// Whether a run of this `duration` stays within it, and ends far from where it began.
    fn is_ramp(&self, duration: f64) -> bool {
        let points = &self.points;
        let (low, high) = points.iter().fold((f64::MAX, f64::MIN), |(low, high), it| (low.min(it[1]), high.max(it[1])));
        // A table may also hold a level until the run is over, and only then return to its start.
        let is_plateau =
            |pair: &&[[f64; 2]]| pair[0][0] < 0.8 * duration && duration <= pair[1][0] && pair[0][1] == pair[1][1];
        let end = points.windows(2).find(is_plateau).map_or(points[points.len() - 1][1], |pair| pair[0][1]);
        duration > 0.0 && duration <= 1.001 * self.last_time() && (end - points[0][1]).abs() > 0.25 * (high - low)
    }

    /// Over its times.
    pub fn mean(&self) -> f64 {
        let area: f64 = self.points.windows(2).map(|it| 0.5 * (it[0][1] + it[1][1]) * (it[1][0] - it[0][0])).sum();
        Some(area / (self.last_time() - self.points[0][0])).filter(|mean| mean.is_finite()).unwrap_or(self.points[0][1])
    }

    /// As a case has it.
    pub fn value(&self) -> Value {
        if self.varies() { json!({"table": self.points}) } else { json!(self.points[0][1]) }
    }
}

pub fn linear([start, end]: [f64; 2]) -> Value {
    if start == end { json!(start) } else { json!({"linear": [start, end]}) }
}

/// A Windkessel, or the resistance that is left of it without a compliance or a distal resistance.
pub fn windkessel(r1: f64, c: f64, r2: f64, venous: f64) -> Value {
    if c == 0.0 || r2 == 0.0 {
        json!({"type": "resistance", "r": r1 + r2, "venous_pressure": venous})
    } else {
        json!({"type": "windkessel", "r1": r1, "c": c, "r2": r2, "venous_pressure": venous})
    }
}

/// Moves the first vessel's factors of its velocity profile to the blood, and out of every vessel that shares them.
pub fn share_profile(document: &mut Value) {
    for factor in ["friction_factor", "momentum_factor"] {
        let Some(common) = document["vessels"][0].get(factor).cloned() else { continue };
        for vessel in document["vessels"].as_array_mut().into_iter().flatten().filter_map(Value::as_object_mut) {
            vessel.retain(|key, value| key != factor || *value != common);
        }
        document["blood"][factor] = common;
    }
}
