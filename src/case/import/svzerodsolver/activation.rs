//! A chamber's activation function, as a signal.

use std::f64::consts::PI;

use serde_json::{Value, json};

use super::values::{Values, tabulated};
use super::wiring::Block;
use crate::case::import::notes::Notes;
use crate::case::units::Units;
use crate::error::quoted;
use crate::model::dimension::Range::{Any, Between, Positive};
use crate::model::dimension::{NUMBER, TIME};

/// The cosine and the sine coefficients of the ventricles' elastance in `ClosedLoopHeartAndPulmonary`, from the mean on.
const FOURIER: [[f64; 2]; 25] = [
    [0.283748803, 0.0],
    [0.031830626, -0.374299825],
    [-0.2094724, -0.01812777],
    [0.020520047, 0.073971113],
    [0.008316883, -0.047249597],
    [-0.04167766, 0.003212163],
    [0.000867323, 0.019441411],
    [-0.001675379, -0.005565534],
    [-0.011252277, 0.003401432],
    [-0.000414677, 0.008376795],
    [0.000253749, -0.00007188],
    [-0.002584966, 0.001566861],
    [0.000584752, 0.003143555],
    [2.8502e-5, -2.4787e-5],
    [2.2961e-5, -7.476e-6],
    [1.8735e-5, -1.281e-6],
    [1.5573e-5, 1.781e-6],
    [1.3133e-5, 3.494e-6],
    [1.1199e-5, 4.507e-6],
    [9.634e-6, 5.117e-6],
    [8.343e-6, 5.481e-6],
    [7.265e-6, 5.687e-6],
    [6.354e-6, 5.789e-6],
    [5.575e-6, 5.821e-6],
    [4.903e-6, 5.805e-6],
];

/// Each function with its keys.
const FUNCTIONS: [(&str, &[&str]); 5] = [
    ("half_cosine", &["t_active", "t_twitch"]),
    ("piecewise_cosine", &["contract_start", "contract_duration", "relax_start", "relax_duration"]),
    ("two_hill", &["t_shift", "tau_1", "tau_2", "m1", "m2"]),
    ("wrapping_cosine", &["Tsa", "tpwave"]),
    ("fourier", &[]),
];

/// The keys of a sphere's contraction.
pub const CONTRACTION: [&str; 5] = ["alpha_max", "alpha_min", "tsys", "tdias", "steepness"];

/// That of a chamber. Older files have its keys among the chamber's values; those are returned too.
pub fn of_chamber(block: &Block, period: f64, notes: &mut Notes) -> (Option<Value>, &'static [&'static str]) {
    let function = &block.whole["activation_function"];
    let older = FUNCTIONS[..2].iter().find(|(_, keys)| function.is_null() && block.values.get(keys[0]).is_some());
    if let Some(&(kind, keys)) = older {
        return (read(kind, keys, &Values::new(block.place.clone(), block.values, Units::Si), period, notes), keys);
    }
    let values = Values::new(format!("{}.activation_function", block.place), function, Units::Si);
    let Some(&(kind, keys)) = FUNCTIONS.iter().find(|known| function["type"] == known.0) else {
        let found = function["type"].as_str().map_or("this key is missing, or its type".into(), |kind| {
            format!("the activation {} is not modelled", quoted(kind))
        });
        let known = FUNCTIONS.map(|known| known.0).join(", ");
        return (notes.fail(&values.place, format!("{found}; expected one of: {known}")), &[]);
    };
    values.only(&[keys, &["type"]].concat(), notes);
    (read(kind, keys, &values, period, notes), &[])
}

/// The series from 0 to 1, and its own least and greatest value.
pub fn fourier(period: f64) -> (Value, [f64; 2]) {
    let at = |share: f64| {
        let angles = (0..).map(|order| 2.0 * PI * f64::from(order) * share);
        FOURIER.iter().zip(angles).map(|([even, odd], angle)| even * angle.cos() - odd * angle.sin()).sum::<f64>()
    };
    let values = (0..10_000).map(|step| at(f64::from(step) / 1e4));
    let [low, high] = values.fold([f64::MAX, f64::MIN], |[low, high], value| [low.min(value), high.max(value)]);
    (tabulated(period, |time| ((at(time / period) - low) / (high - low)).clamp(0.0, 1.0)), [low, high])
}

/// An atrium's twitch, which takes the share `Tsa` of the beat, and ends at the share 1/`tpwave` of the next.
pub fn wrapping_cosine(values: &Values, period: f64, notes: &mut Notes) -> Option<Value> {
    let (share, parts) =
        (values.number("Tsa", NUMBER, Between(1e-3, 1.0), notes), values.number("tpwave", NUMBER, Positive, notes));
    let (length, end) = (share? * period, period / parts?);
    Some(if end <= length {
        twitch((end - length).rem_euclid(period), 0.5 * length, 0.5 * length)
    } else {
        tabulated(period, |time| if time <= end { cosine(2.0 * (time - end) / length) } else { 0.0 })
    })
}

/// A sphere's active stress over its greatest, once that repeats. It moves towards 1 or 0 at a rate that goes from
/// `alpha_min` to `alpha_max` between `tsys` and `tdias` (Pfaller and others, doi:10.1007/s10237-018-1098-4).
pub fn contraction(values: &Values, period: f64, notes: &mut Notes) -> Option<Value> {
    const STEPS: usize = 20_000;
    let [high, low, start, stop, width] =
        CONTRACTION.map(|key| values.number(key, NUMBER, if key == "steepness" { Positive } else { Any }, notes));
    let (high, low, start, stop, width, step) = (high?, low?, start?, stop?, width?, period / STEPS as f64);
    // From 0, and what is left of a unit at the start.
    let mut course = vec![[0.0, 1.0]];
    for index in 0..STEPS {
        let time = (index as f64 + 0.5) * step;
        let within = 0.25 * (1.0 + ((time - start) / width).tanh()) * (1.0 - ((time - stop) / width).tanh());
        let rate = low + within * (high - low);
        let (goal, left, [stress, unit]) = (f64::from(rate > 0.0), (-rate.abs() * step).exp(), course[index]);
        course.push([goal + (stress - goal) * left, unit * left]);
    }
    let first = Some(course[STEPS][0] / (1.0 - course[STEPS][1])).filter(|first| first.is_finite()).unwrap_or(0.0);
    Some(tabulated(period, |time| {
        let [stress, unit] = course[((time / step).round() as usize).min(STEPS)];
        (stress + first * unit).clamp(0.0, 1.0)
    }))
}

fn twitch(start: f64, rise: f64, fall: f64) -> Value {
    json!({"twitch": {"start": start, "rise": rise, "fall": fall}})
}

/// From 0 to 1 at the `share` 1, and back at 2.
pub fn cosine(share: f64) -> f64 {
    0.5 - 0.5 * (PI * share).cos()
}

fn read(kind: &str, keys: &[&str], values: &Values, period: f64, notes: &mut Notes) -> Option<Value> {
    match kind {
        "fourier" => return Some(fourier(period).0),
        "wrapping_cosine" => return wrapping_cosine(values, period, notes),
        _ => {}
    }
    let range = |key: &str| if key == keys[0] || key == "relax_start" { Any } else { Positive };
    let numbers: Vec<Option<f64>> = keys.iter().map(|key| values.number(key, TIME, range(key), notes)).collect();
    Some(match numbers.into_iter().collect::<Option<Vec<f64>>>()?[..] {
        [start, length] if start >= 0.0 && start + length <= period => twitch(start, 0.5 * length, 0.5 * length),
        // The end of the beat cuts it off.
        [start, length] => tabulated(period, |time| cosine(2.0 * ((time - start) / length).clamp(0.0, 1.0))),
        [start, rise, relaxing, fall] if (start + rise - relaxing).abs() < 1e-6 * period && rise + fall <= period => {
            twitch(start.rem_euclid(period), rise, fall)
        }
        [start, rise, relaxing, fall] => tabulated(period, |time| {
            let [up, down] =
                [(start, rise), (relaxing, fall)].map(|(from, length)| (time - from).rem_euclid(period) / length);
            cosine(if up < 1.0 { up } else { 1.0 + down.min(1.0) })
        }),
        [start, rise, fall, first, second] => {
            json!({"two_hill": {"start": start, "rise": rise, "fall": fall, "rise_exponent": first, "fall_exponent": second}})
        }
        _ => return None,
    })
}
