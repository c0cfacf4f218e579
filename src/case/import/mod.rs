//! Other programs' models, as cases. An importer follows what the format documents and the author meant,
//! warns of each choice and each difference in the model, and refuses by name what we do not model.

pub mod centreline;
pub mod openbf;
pub mod svonedsolver;
mod vtp;

use std::path::Path;

use serde_json::{Value, json};

use crate::case::Case;
use crate::error::{Error, Problem, Result};

/// The problems and warnings of an import. A warning is given once, at its first place.
#[derive(Default)]
struct Notes {
    problems: Vec<Problem>,
    warnings: Vec<Problem>,
    /// The warnings given so far.
    seen: std::collections::HashSet<String>,
}

impl Notes {
    fn fail<T>(&mut self, place: impl std::fmt::Display, message: impl Into<String>) -> Option<T> {
        self.problems.push(Problem::new(place, message));
        None
    }

    fn warn(&mut self, place: impl std::fmt::Display, message: impl Into<String>) {
        let problem = Problem::new(place, message);
        if self.seen.insert(problem.message.clone()) {
            self.warnings.push(problem);
        }
    }

    /// A signal's table in order of time, and its last time.
    fn signal(&mut self, place: &str, mut points: Vec<[f64; 2]>) -> (Value, f64) {
        let misplaced = points.windows(2).filter(|pair| pair[1][0] < pair[0][0]).count();
        if misplaced > 0 {
            self.warn(place, format!("{misplaced} of the table's rows are out of order; sorted them by time"));
            points.sort_by(|a, b| a[0].total_cmp(&b[0]));
        }
        let last = points.last().map_or(0.0, |point| point[0]);
        match points[..] {
            [[_, first], ..] if points.iter().all(|point| point[1] == first) => (json!(first), last),
            _ => (json!({"table": points}), last),
        }
    }

    fn into_case(self, document: Value, source: &str) -> Result<Case> {
        if !self.problems.is_empty() {
            return Err(Error::Input(self.problems));
        }
        let mut case = Case::new(document, source, Path::new(""));
        case.notes = self.warnings;
        Ok(case)
    }
}

fn linear([start, end]: [f64; 2]) -> Value {
    if start == end { json!(start) } else { json!({"linear": [start, end]}) }
}

/// A Windkessel, or the resistance that is left of it without a compliance or a distal resistance.
fn windkessel(r1: f64, c: f64, r2: f64, venous: f64) -> Value {
    if c == 0.0 || r2 == 0.0 {
        json!({"type": "resistance", "r": r1 + r2, "venous_pressure": venous})
    } else {
        json!({"type": "windkessel", "r1": r1, "c": c, "r2": r2, "venous_pressure": venous})
    }
}

/// The `time` of a case that seeks its periodic state. A constant inflow repeats with any period.
fn periodic(last_time: f64) -> Value {
    json!({"period": if last_time > 0.0 { last_time } else { 1.0 }})
}

/// Moves the first vessel's `friction_factor` to the blood, and out of every vessel that shares it.
fn share_friction(document: &mut Value) {
    let Some(common) = document["vessels"][0].get("friction_factor").cloned() else { return };
    for vessel in document["vessels"].as_array_mut().into_iter().flatten().filter_map(Value::as_object_mut) {
        vessel.retain(|key, value| key != "friction_factor" || *value != common);
    }
    document["blood"]["friction_factor"] = common;
}
