//! How a job that an earlier release began goes on: by today's solver, with the defaults of its day stated in its case.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::document::fingerprint;

/// The defaults that a job began with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Earlier {
    /// No loss beyond a throat, and collocation throughout.
    Format1,
    /// No loss beyond a throat.
    Lossless,
}

impl Earlier {
    /// States them in `document`, where that leaves them open.
    pub fn state_defaults(self, document: &mut Value) {
        let Some(case) = document.as_object_mut() else { return };
        let solver = case.entry("solver").or_insert(json!({}));
        if solver.is_null() || solver.is_object() && solver["expansion_loss"].is_null() {
            solver["expansion_loss"] = 0.into();
        }
        if self == Self::Format1 && solver.is_object() && solver["scheme"].is_null() {
            solver["scheme"] = "collocation".into();
        }
    }
}

/// That of `document`; and those that it had before the built-in cases and the importers stated a loss of 0.
pub fn fingerprints(mut document: Value) -> [u64; 3] {
    let whole = fingerprint(&document);
    let solver = document.get_mut("solver").and_then(Value::as_object_mut);
    let Some(solver) = solver.filter(|solver| solver.get("expansion_loss").is_some_and(|loss| loss == 0)) else {
        return [whole; 3];
    };
    solver.shift_remove("expansion_loss");
    let (is_empty, without_key) = (solver.is_empty(), fingerprint(&document));
    if let Some(case) = document.as_object_mut().filter(|_| is_empty) {
        case.shift_remove("solver");
    }
    [whole, without_key, fingerprint(&document)]
}
