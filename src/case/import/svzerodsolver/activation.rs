//! A chamber's activation function, as a signal.

use std::f64::consts::PI;

use serde_json::{Value, json};

use super::values::{Values, tabulated};
use crate::case::import::notes::Notes;
use crate::case::units::Units;
use crate::error::quoted;
use crate::model::dimension::Range::{Any, Positive};
use crate::model::dimension::TIME;

pub fn read(place: &str, function: &Value, period: f64, notes: &mut Notes) -> Option<Value> {
    let values = Values::new(format!("{place}.activation_function"), function, Units::Si);
    let kind = function["type"].as_str().unwrap_or_default();
    let keys: &[&str] = match kind {
        "half_cosine" => &["t_active", "t_twitch"],
        "piecewise_cosine" => &["contract_start", "contract_duration", "relax_start", "relax_duration"],
        "two_hill" => &["t_shift", "tau_1", "tau_2", "m1", "m2"],
        _ => {
            let known = "expected half_cosine, piecewise_cosine or two_hill";
            return notes.fail(&values.place, format!("the activation {} is not modelled; {known}", quoted(kind)));
        }
    };
    values.only(&[keys, &["type"]].concat(), notes);
    let range = |key: &str| if key == keys[0] || key == "relax_start" { Any } else { Positive };
    let numbers: Vec<Option<f64>> = keys.iter().map(|key| values.number(key, TIME, range(key), notes)).collect();
    let twitch = |start: f64, rise: f64, fall: f64| json!({"twitch": {"start": start.rem_euclid(period), "rise": rise, "fall": fall}});
    let cosine = |share: f64| 0.5 - 0.5 * (PI * share).cos();
    Some(match numbers.into_iter().collect::<Option<Vec<f64>>>()?[..] {
        [start, length] if start >= 0.0 && start + length <= period => twitch(start, 0.5 * length, 0.5 * length),
        // The end of the beat cuts it off.
        [start, length] => tabulated(period, |time| cosine(2.0 * ((time - start) / length).clamp(0.0, 1.0))),
        [start, rise, relaxing, fall] if (start + rise - relaxing).abs() < 1e-6 * period && rise + fall <= period => {
            twitch(start, rise, fall)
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
