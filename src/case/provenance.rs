//! Where in another solver's model the parts of a case came from, so that messages can speak of that file.

use std::collections::BTreeMap;

use super::key::first_name;

pub const SOLVED_AS_STEADY: &str = "so the steady state is solved for";
pub const RUN_AS_RAMP: &str = "the state that it reaches is the last row of the waveforms";

#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Provenance {
    /// The place in the model, by a key of the case.
    pub places: BTreeMap<String, String>,
    /// The format's units, in words. Empty for a case of our own.
    pub units: String,
}

impl Provenance {
    /// The place of the dotted `key`, or of the nearest key above it that has one.
    pub fn place(&self, key: &str) -> Option<&str> {
        let cuts = key.match_indices('.').map(|(at, _)| at).chain([key.len()]);
        cuts.rev().find_map(|cut| self.places.get(&key[..cut])).map(String::as_str)
    }

    /// Forgets the section that `key` is in, as the user has changed it in our words.
    pub fn forget(&mut self, key: &str) {
        self.places.retain(|known, _| !first_name(known).eq_ignore_ascii_case(first_name(key)));
    }
}
