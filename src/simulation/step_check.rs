//! Whether the steps were short enough where no mesh bounds them: at the jumps of a signal, and for circuits alone.

use super::choice::Choice;
use super::compared::or_by_beats;
use super::curves::{Watched, differences};
use super::finding::Finding;
use super::integration::Integration;
use super::verdict::UNDELIVERED;
use crate::backend::{Backend, Options, Precision};
use crate::error::{Problem, Result, short};
use crate::mesh::schemes::Revisions;
use crate::network::settings::Stop;
use crate::notes::Note;

/// The waveform error that is aimed at, the one past which a run fails, and how often the step may be halved.
const GOAL: f64 = 1e-3;
const LIMIT: f64 = 0.01;
const HALVINGS: i32 = 6;

/// The revisions with the longest step halved so many `more` times, and a note of the `reason`.
fn shorter(ended: &Integration, more: i32, reason: &str) -> Finding {
    let mut revisions = ended.plan.revisions.clone();
    revisions.circuit_halvings += more;
    let note = Note::StepsShortened { reason }.at(ended.plan.network.place("solver"));
    revisions.notes.extend((!revisions.notes.contains(&note)).then_some(note));
    Finding::Again(Box::new(revisions))
}

/// Asks for shorter steps if a boundary has missed some of its volume at a jump of its signal.
pub fn for_signals(ended: &mut Integration) -> Result<Finding> {
    let has_missed = ended.worst_delivery().is_some_and(|(_, missed)| missed > 0.5 * UNDELIVERED);
    let may_shorten = ended.plan.revisions.circuit_halvings < HALVINGS;
    let reason = "a prescribed flow changes too fast for the usual ones";
    Ok(if has_missed && may_shorten { shorter(ended, 3, reason) } else { Finding::Passed })
}

/// Compares a run of circuits alone with one of twice the step.
pub fn of_circuits(ended: &mut Integration) -> Result<Finding> {
    let network = &ended.plan.network;
    let is_free = network.solver.stated.circuit_step.is_none() && network.solver.stated.accuracy.is_none();
    if !network.vessels.is_empty() || !is_free || ended.is_steady() || ended.unsettled().is_some() {
        return Ok(Finding::Passed);
    }
    let revisions =
        Revisions { circuit_halvings: ended.plan.revisions.circuit_halvings - 1, ..ended.plan.revisions.clone() };
    let (plan, state) = ended.plan.revised(false, revisions)?;
    let mut trial = Integration::new(plan, state, &Choice::new(&Options::on(Backend::Reference, Precision::F64))?)?;
    trial.drops_beats = true;
    if matches!(network.time.stop, Stop::Periodic { .. }) {
        trial.start_from(ended.state.clone());
        trial.pause_at = 1;
    }
    Ok(Finding::after(trial, |ended, trial| Ok(conclude(ended, step_error(ended, &trial)))))
}

fn compared_curves(ended: &Integration) -> Vec<Watched> {
    // A flow that the search lets die away differs from cycle to cycle, whatever the step.
    let is_seeking = matches!(ended.plan.network.time.stop, Stop::Periodic { .. });
    let floors = [0.0, if is_seeking { ended.least_flow() } else { 0.0 }];
    let curves = ended.plan.circuit_curves(ended.kept_cycle(), ended.choice.precision.epsilon());
    or_by_beats(ended, curves.map(|curve| Watched { floor: curve.floor.max(floors[curve.kind]), ..curve }).collect())
}

/// The waveform error of the step: at second order, a third of the difference from a `trial` of twice the step. It is 1 if
/// that has failed.
fn step_error(ended: &Integration, trial: &Integration) -> f64 {
    if trial.breakdown.is_some() {
        return 1.0;
    }
    let worse = |worst: f64, difference: f64| worst.max(if difference.is_nan() { 1.0 } else { difference / 3.0 });
    differences(&compared_curves(trial), &compared_curves(ended)).fold(0.0, worse)
}

fn conclude(ended: &mut Integration, error: f64) -> Finding {
    let halvings = ended.plan.revisions.circuit_halvings;
    if error <= GOAL {
        return Finding::Passed;
    } else if halvings < HALVINGS {
        let more = (0.5 * (2.0 * error / GOAL).log2()).ceil() as i32;
        return shorter(
            ended,
            more.min(HALVINGS - halvings),
            "the usual ones left an error of over 0.1% in the circuits",
        );
    }
    ended.mesh_error = Some(error);
    if error >= LIMIT {
        let message = format!(
            "even with steps of {} s, the curves may be off by {}%; a signal may jump, or the circuit ring faster than that. \
             State a shorter one",
            short(ended.plan.mesh().circuit_step),
            short(100.0 * error)
        );
        ended.inaccuracy = Some(Problem::new(ended.plan.network.place("solver.circuit_step"), message));
    }
    Finding::Passed
}
