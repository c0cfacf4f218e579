//! The keys of reflexes, declared as those of [`super::keys`] are.

use super::key::Kind::{Flag, Name, Named, Quantity, Section, Several, Tuple};
use super::key::REQUIRED;
use super::section::keys;
use crate::model::dimension::Range::{Any, Between, NotNegative, Positive};
use crate::model::dimension::{LENGTH, NUMBER, PER_PRESSURE, PRESSURE, TIME};

keys! {
    pub struct Reflex {
        /// The reflex's name.
        name: Option<String> = Name, REQUIRED;
        /// The pressure that it senses.
        sensor = Section(Sensor::KEYS), REQUIRED;
        /// At this pressure it leaves every key as it is stated.
        set_point: Option<f64> = Quantity(PRESSURE, Any), REQUIRED;
        /// s of the error s·atan((p − set_point)/s). Without it, the error is p − set_point.
        saturation: Option<f64> = Quantity(PRESSURE, Positive);
        /// Its pathways, each with its own course in time.
        responses = Named("response", Response::KEYS), REQUIRED;
    }

    pub struct Sensor {
        /// A node of a circuit.
        node: Option<String> = Name;
        /// In place of that, one of `output.probes`.
        probe: Option<String> = Name;
        /// The sensor lies so far from there, and feels gravity's column over that displacement.
        offset: Option<[f64; 3]> = Tuple(3, LENGTH);
        /// It senses a compartment's pressure over that outside it.
        transmural: bool = Flag, "false";
        /// It senses the mean over this time. The responses' times count from the middle of that.
        average: f64 = Quantity(TIME, NotNegative), "0.25";
    }

    pub struct Response {
        /// The response's name.
        name = Name, REQUIRED;
        /// Its delay.
        start: f64 = Quantity(TIME, NotNegative), "0";
        /// The response to a brief error is a triangle, which peaks at this time.
        peak: Option<f64> = Quantity(TIME, NotNegative);
        /// The triangle's end.
        end: Option<f64> = Quantity(TIME, Positive);
        /// In place of a triangle, the time constant of a first-order lag.
        lag: Option<f64> = Quantity(TIME, Positive);
        /// What it moves: one, or a list.
        effects = Several(Effect::KEYS), REQUIRED;
    }

    pub struct Effect {
        /// `time.period` or `time.heart_rate_bpm`; a link's `resistance`; a compartment's `compliance`,
        /// `unstressed_volume`, `elastance.min` or `elastance.max`; or an outlet's `r2` or `r`. It is written as for
        /// `--set`, with `*` in a name for several.
        key: Option<String> = Name, REQUIRED;
        /// The key is multiplied by 1 + gain·error.
        gain: Option<f64> = Quantity(PER_PRESSURE, Any), REQUIRED;
        /// It is divided by that instead.
        divides: bool = Flag, "false";
        /// The least that all reflexes make of the key, as a multiple of its stated value.
        min: f64 = Quantity(NUMBER, Between(1e-3, 1.0)), "0.1";
        /// The most.
        max: f64 = Quantity(NUMBER, Between(1.0, 1e3)), "10";
    }
}
