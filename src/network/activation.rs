//! Reads the forms of a signal that are a chamber's activation.

use serde_json::Value;

use crate::case::circuit_keys::{Twitch, TwoHill};
use crate::case::section::Section;
use crate::error::short;
use crate::model::activation::Activation;

/// `value` is the `form` of the signal `name`. `None` if one of its keys is wrong, and has been reported.
pub fn read(
    section: &Section,
    name: &str,
    form: &str,
    value: &Value,
    period: f64,
) -> Result<Option<Activation>, String> {
    let inner = |keys| Section::new(section.findings, format!("{}.{form}.", section.place(name)), keys, Some(value));
    if form == "two_hill" {
        let TwoHill { start, rise, fall, rise_exponent, fall_exponent } = TwoHill::read(&inner(TwoHill::KEYS));
        let new = |times: (f64, f64)| Activation::two_hill(start, times.into(), [rise_exponent, fall_exponent], period);
        return Ok(rise.zip(fall).map(new));
    }
    let Twitch { start, rise: Some(rise), fall: Some(fall) } = Twitch::read(&inner(Twitch::KEYS)) else {
        return Ok(None);
    };
    if rise + fall > period * (1.0 + 1e-9) {
        return Err(format!(
            "the twitch lasts {} s; it must fit the period of {} s",
            short(rise + fall),
            short(period)
        ));
    }
    Ok(Some(Activation::Twitch { start, rise, fall }))
}
