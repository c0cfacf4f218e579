//! Whether a periodic state is one that a transient would stay at. A search can also find an unstable one.

use super::acceleration::{distance, disturbed};
use super::choice::Choice;
use super::run::Run;
use crate::error::{Error, Result};
use crate::mesh::schemes::Revisions;
use crate::network::settings::Stop;
use crate::notes::Note;

/// A disturbance has grown at so many times its size, and has died away once a cycle changes this share of it.
const GROWN: f64 = 5.0;
const FADED: f64 = 0.01;
const MOST_CYCLES: usize = 40;

impl Run {
    /// Whether its search has given no transient the time to leave the state that it has found.
    fn is_in_doubt(&self) -> bool {
        let is_found = matches!(self.plan.network.time.stop, Stop::Periodic { .. }) && self.is_periodic();
        let is_guessed = self.record.cycle <= 2 && !self.started;
        is_found
            && self.plan.revisions.unstable_cycles == 0
            && (is_guessed || self.record.may_be_unstable || self.may_resonate())
    }

    /// Whether a chamber beats in a circuit that rings for much of a beat, and so may pump it up.
    fn may_resonate(&self) -> bool {
        let beat = self.plan.network.time.beat().unwrap_or(0.0);
        self.plan.mesh().circuits().map(|(.., solvable)| &solvable.circuit).any(|circuit| {
            let mut links = circuit.shape.links.iter().zip(&circuit.links);
            circuit.shape.nodes.iter().any(|node| node.chamber)
                && links.any(|(shape, law)| !shape.kind.is_valve() && law.inertance > 0.25 * beat * law.resistance)
        })
    }

    /// The revisions for the plain transient, if a small disturbance of this run's periodic state grows.
    pub(super) fn unstable(
        &self,
        choice: &Choice,
        threads: usize,
        going: &mut dyn FnMut() -> bool,
    ) -> Result<Option<Revisions>> {
        if !self.is_in_doubt() {
            return Ok(None);
        }
        let (mesh, mut revisions) = (self.plan.mesh(), self.plan.revisions.clone());
        let mut trial = self.restart(Revisions { unstable_cycles: usize::MAX, ..revisions.clone() }, choice)?;
        trial.start_from(disturbed(mesh, &self.state, self.plan.network.time.tolerance));
        let size = distance(mesh, &trial.state, &self.state);
        let mut engine = choice.engine(vec![trial.plan.member.clone()], threads)?;
        for cycle in (1..=MOST_CYCLES).filter(|_| size > 0.0) {
            let before = trial.state.clone();
            (trial.pause_at, trial.finished) = (cycle, false);
            if !trial.step_to_its_end(&mut *engine, going)? {
                return Err(Error::Interrupted);
            }
            if trial.breakdown.is_some() || distance(mesh, &trial.state, &self.state) > GROWN * size {
                let suspect = match self.may_resonate() {
                    true => "a link with an inertance and little resistance, which a chamber can set ringing",
                    false => "an outlet whose resistance is far below its vessel's impedance",
                };
                let note =
                    Note::Unstable { growth: trial.breakdown.is_none().then_some(GROWN), cycles: cycle, suspect };
                revisions.unstable_cycles = 3 * cycle + 2;
                revisions.notes.push(note.at(self.plan.network.place("time")));
                return Ok(Some(revisions));
            } else if distance(mesh, &trial.state, &before) < FADED * size {
                break;
            }
        }
        Ok(None)
    }
}
