//! Curves as a report stores them.

use serde::{Deserialize, Serialize};

/// Curves of one length, in thousandths of a per cent of their range: the value is `low` + `step`·n.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Curves {
    low: f64,
    step: f64,
    /// Each n as its difference from the one before, which keeps the numbers short.
    pub differences: Vec<Vec<i32>>,
}

impl Curves {
    pub fn new(curves: &[Vec<f64>], stride: usize, unit: f64) -> Self {
        let (low, high) =
            curves.iter().flatten().fold((f64::MAX, f64::MIN), |(low, high), &x| (low.min(x), high.max(x)));
        let step = (high - low) / 1e5;
        let encode = |curve: &Vec<f64>| {
            let levels = curve.iter().step_by(stride).map(|x| ((x - low) / step).round() as i32);
            levels.scan(0, |before, level| Some(level - std::mem::replace(before, level))).collect()
        };
        Self { low: low / unit, step: step / unit, differences: curves.iter().map(encode).collect() }
    }
}
