//! Whether a periodic state is one that a transient would stay at. A search can also find an unstable one.

use super::acceleration::{distance, disturbed};
use super::finding::Finding;
use super::integration::Integration;
use crate::error::Result;
use crate::mesh::schemes::Revisions;
use crate::network::settings::Stop;
use crate::notes::Note;

/// A disturbance has grown at so many times its size, and has died away once a cycle changes this share of it.
const GROWN: f64 = 5.0;
const FADED: f64 = 0.01;
const MOST_CYCLES: usize = 40;

/// Whether its search has given no transient the time to leave the state that it has found.
fn is_in_doubt(ended: &Integration) -> bool {
    let is_found = matches!(ended.plan.network.time.stop, Stop::Periodic { .. }) && ended.is_periodic();
    let is_guessed = ended.record.cycle <= 2 && !ended.started;
    is_found
        && ended.plan.revisions.unstable_cycles == 0
        && (is_guessed || ended.record.may_be_unstable || may_resonate(ended))
}

/// Whether a chamber beats in a circuit that rings for much of a beat, and so may pump it up.
fn may_resonate(ended: &Integration) -> bool {
    let beat = ended.plan.network.time.beat().unwrap_or(0.0);
    ended.plan.mesh().circuits().map(|(.., solvable)| &solvable.circuit).any(|circuit| {
        let mut links = circuit.shape.links.iter().zip(&circuit.links);
        circuit.shape.nodes.iter().any(|node| node.chamber)
            && links.any(|(shape, law)| !shape.kind.is_valve() && law.inertance > 0.25 * beat * law.resistance)
    })
}

/// Disturbs a periodic state that is in doubt. If the disturbance grows, the run takes the plain transient instead.
pub fn check(ended: &mut Integration) -> Result<Finding> {
    if !is_in_doubt(ended) {
        return Ok(Finding::Passed);
    }
    let mut trial = ended.restart(Revisions { unstable_cycles: usize::MAX, ..ended.plan.revisions.clone() })?;
    trial.start_from(disturbed(ended.plan.mesh(), &ended.state, ended.plan.network.time.tolerance));
    let size = distance(ended.plan.mesh(), &trial.state, &ended.state);
    Ok(if size > 0.0 { follow(trial, 1, size) } else { Finding::Passed })
}

/// Takes a `trial` through this `cycle`. Its disturbance had that `size` at first.
fn follow(mut trial: Integration, cycle: usize, size: f64) -> Finding {
    let before = trial.state.clone();
    trial.pause_at = cycle;
    trial.finished = false;
    Finding::after(trial, move |ended, trial| {
        let mesh = ended.plan.mesh();
        if trial.breakdown.is_none() && distance(mesh, &trial.state, &ended.state) <= GROWN * size {
            let has_faded = distance(mesh, &trial.state, &before) < FADED * size;
            return Ok(if has_faded || cycle == MOST_CYCLES {
                Finding::Passed
            } else {
                follow(trial, cycle + 1, size)
            });
        }
        let suspect = match may_resonate(ended) {
            true => "a link with an inertance and little resistance, which a chamber can set ringing",
            false => "an outlet whose resistance is far below its vessel's impedance",
        };
        let note = Note::Unstable { growth: trial.breakdown.is_none().then_some(GROWN), cycles: cycle, suspect };
        let mut revisions = Revisions { unstable_cycles: 3 * cycle + 2, ..ended.plan.revisions.clone() };
        revisions.notes.push(note.at(ended.plan.network.place("time")));
        Ok(Finding::Again(Box::new(revisions)))
    })
}
