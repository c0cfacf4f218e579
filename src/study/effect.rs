//! Whether a key that a sweep or a fit varies has any effect on its case.

use std::fmt::Write;
use std::hash::{DefaultHasher, Hasher};

use crate::case::Case;
use crate::network::Network;

struct Digest(DefaultHasher);

impl Write for Digest {
    fn write_str(&mut self, text: &str) -> std::fmt::Result {
        self.0.write(text.as_bytes());
        Ok(())
    }
}

/// A number that changes with all that a run takes from `network`.
fn digest(network: &Network) -> u64 {
    let Network {
        name,
        blood,
        vessels,
        nodes,
        circuits,
        gravity,
        modes,
        reflexes,
        initial_pressure,
        solver,
        time,
        output,
        ..
    } = network;
    // That loss acts through the vessels and the circuits alone.
    let mut solver = solver.clone();
    solver.stated.expansion_loss = 0.0;
    let mut digest = Digest(DefaultHasher::new());
    let all = (name, blood, vessels, nodes, circuits, gravity, modes, reflexes, initial_pressure, solver, time, output);
    // A digest takes any text.
    let _ = write!(digest, "{all:?}");
    digest.0.finish()
}

/// Why `key` has no effect, if it has none in any of the `pairs` of cases, which differ in it alone. A pair that is refused
/// tells nothing.
pub fn why_idle(key: &str, pairs: impl Iterator<Item = [Case; 2]>) -> Option<String> {
    let key = key.trim_end_matches('*').to_lowercase();
    let mut found = None;
    for cases in pairs {
        let prefix = format!("{}: ", cases[0].source);
        let [Ok(first), Ok(second)] = cases.map(Network::unrecorded) else { continue };
        let declared = |network: &Network| {
            let is_ours = |place: &str| {
                let rest = place.strip_prefix(&prefix).and_then(|place| key.strip_prefix(&place.to_lowercase()));
                rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
            };
            network.unused.iter().find(|unused| is_ours(&unused.place)).map(|unused| unused.message.clone())
        };
        let is_same =
            || (digest(&first) == digest(&second)).then(|| "the model is the same for all its values".to_owned());
        found = Some(declared(&first).and(declared(&second)).or_else(is_same)?);
    }
    found
}
