//! The loss of a `STENOSIS` segment: that of Young and Tsai from its upstream segment's end to its own start, which
//! svOneDSolver spreads along it as a friction.

use std::collections::HashMap;
use std::f64::consts::PI;

use serde_json::{Value, json};

use super::deck::Card;
use crate::case::import::notes::Notes;
use crate::error::quoted;
use crate::math::sets::Sets;
use crate::model::dimension::Range::Positive;
use crate::model::stenosis::{EXPANSION_LOSS, expansion, viscous};

/// Which segments lie end to end, and so carry one flow.
pub struct Courses<'a> {
    segments: &'a [Card],
    by_id: HashMap<&'a str, usize>,
    course: Vec<usize>,
}

impl<'a> Courses<'a> {
    /// `joints` are those at each segment's ends.
    pub fn new(segments: &'a [Card], joints: &[[Option<&str>; 2]]) -> Self {
        let mut meeting: HashMap<&str, Vec<usize>> = HashMap::new();
        for (segment, ends) in joints.iter().enumerate() {
            ends.iter().flatten().for_each(|joint| meeting.entry(joint).or_default().push(segment));
        }
        let mut sets = Sets::new(segments.len());
        meeting.values().filter_map(|met| met[..].try_into().ok()).for_each(|pair| sets.join(pair));
        let by_id = segments.iter().map(|segment| segment.fields[1].as_str()).zip(0..).collect();
        Self { segments, by_id, course: (0..segments.len()).map(|segment| sets.first(segment)).collect() }
    }

    /// The `forward_loss` of the segment with this `index`, whose fluid is so much `thicker` than the blood.
    pub fn loss(&self, index: usize, thicker: f64, notes: &mut Notes) -> Option<Value> {
        let segment = &self.segments[index];
        let found = format!("its STENOSIS names the upstream segment {}", quoted(&segment.fields[12]));
        let upstream = match self.by_id.get(segment.fields[12].as_str()) {
            None => return notes.fail(&segment.place, found + ", and none has that id"),
            Some(&upstream) if self.course[upstream] != self.course[index] => {
                let reason = ", which lies beyond a branching. The loss would follow that segment's flow, and that is not \
                              modelled; name the segment before it in its own branch, or write NONE";
                return notes.fail(&segment.place, found + reason);
            }
            Some(&upstream) => &self.segments[upstream],
        };
        let area = upstream.number(7, "the outlet area", Positive, notes)?;
        let throat = segment.number(6, "the inlet area", Positive, notes)?;
        let length = segment.number(2, "the length", Positive, notes)?;
        let friction_factor = thicker * viscous(throat, length) * throat * throat / (PI * length);
        let coefficient = 2.0 * EXPANSION_LOSS * expansion(throat, area) * throat * throat;
        Some(json!({"friction_factor": friction_factor, "coefficient": coefficient}))
    }
}
