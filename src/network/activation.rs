//! Reads the forms of a signal that are a chamber's activation.

use serde_json::Value;

use super::recording::Horizon;
use super::unreached::unreached;
use crate::case::circuit_keys::{Twitch, TwoHill};
use crate::case::section::Section;
use crate::error::short;
use crate::model::activation::Activation;

/// `value` is the `form` of the signal `name`. Returns it with the time after which it repeats; or `None` if one of its keys
/// is wrong, and has been reported.
pub fn read(
    section: &Section,
    name: &str,
    form: &str,
    value: &Value,
    horizon: Horizon,
) -> Result<Option<(Activation, f64)>, String> {
    let inner = |keys| Section::new(section.findings, format!("{}.{form}.", section.place(name)), keys, Some(value));
    let beat = |start: f64| {
        let period = horizon.period.ok_or("an activation repeats, and so needs time.period and the beat's clock")?;
        if start > period && horizon.leaves_open(start) { Err(unreached(start, period)) } else { Ok(period) }
    };
    if form == "two_hill" {
        let TwoHill { start, rise, fall, rise_exponent, fall_exponent } = TwoHill::read(&inner(TwoHill::KEYS));
        let period = beat(start)?;
        let new = |times: (f64, f64)| Activation::two_hill(start, times.into(), [rise_exponent, fall_exponent], period);
        return Ok(rise.zip(fall).map(|times| (new(times), period)));
    }
    let Twitch { start, rise: Some(rise), fall: Some(fall) } = Twitch::read(&inner(Twitch::KEYS)) else {
        return Ok(None);
    };
    let period = match horizon.end.filter(|_| horizon.names_clock && horizon.period.is_none()) {
        // On the run's clock it happens once.
        Some(end) => end.max(start + rise + fall),
        None => beat(start)?,
    };
    if rise + fall > period * (1.0 + 1e-9) {
        return Err(format!(
            "the twitch lasts {} s; it must fit the period of {} s",
            short(rise + fall),
            short(period)
        ));
    }
    Ok(Some((Activation::Twitch { start, rise, fall }, period)))
}
