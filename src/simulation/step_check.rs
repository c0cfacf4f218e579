//! Whether the step of circuits alone was short enough. No mesh bounds it, so a trial with twice the step tells.

use super::choice::Choice;
use super::curves::{Watched, differences};
use super::run::Run;
use crate::backend::{Backend, Options, Precision};
use crate::error::{Problem, short};
use crate::mesh::schemes::Revisions;
use crate::network::settings::Stop;
use crate::results::pulse::SAMPLES_IN_A_BEAT;

/// The waveform error that is aimed at, the one past which a run fails, and how often the step may be halved.
const GOAL: f64 = 1e-3;
const LIMIT: f64 = 0.01;
const HALVINGS: i32 = 6;

impl Run {
    fn compared_curves(&self, epsilon: f64) -> Vec<Watched> {
        // A flow that the search lets die away differs from cycle to cycle, whatever the step.
        let is_seeking = matches!(self.plan.network.time.stop, Stop::Periodic { .. });
        let floors = [0.0, if is_seeking { self.least_flow() } else { 0.0 }];
        let curves = self.plan.circuit_curves(self.kept_cycle(), epsilon);
        self.or_by_beats(curves.map(|curve| Watched { floor: curve.floor.max(floors[curve.kind]), ..curve }).collect())
    }

    /// These `curves`. Where they do not show a beat's shape, or the beats' timing is free to drift, the beats' mean
    /// pressures and flows instead.
    pub(super) fn or_by_beats(&self, curves: Vec<Watched>) -> Vec<Watched> {
        let (plan, network) = (&self.plan, &self.plan.network);
        let is_coarse = |beat: f64| beat * (plan.samples() as f64) < SAMPLES_IN_A_BEAT * network.time.window;
        let by_beats = network.reflexes.rhythm.is_some() || network.beat.is_some_and(is_coarse);
        let Some(story) = self.beats().filter(|_| by_beats).map(|beats| beats.story(plan)) else { return curves };
        let floors =
            [0, 1].map(|kind| curves.iter().filter(|it| it.kind == kind).map(|it| it.floor).fold(0.0, f64::max));
        let curve = |(index, heading): (usize, &String)| {
            let kind = ["_p_mean_Pa", "_q_mean_m3_per_s"].iter().position(|ending| heading.ends_with(ending))?;
            Some(Watched { kind, floor: floors[kind], values: story.rows().map(|row| row[index]).collect() })
        };
        story.columns.iter().enumerate().filter_map(curve).collect()
    }

    /// The waveform error of this run's step: at second order, a third of its difference from twice the step.
    fn step_error(&self) -> Option<f64> {
        let (plan, choice) = (&self.plan, Choice::new(&Options::on(Backend::Reference, Precision::F64)).ok()?);
        let revisions = Revisions { circuit_halvings: plan.revisions.circuit_halvings - 1, ..plan.revisions.clone() };
        let mut trial = self.restart(revisions, &choice).ok()?;
        if matches!(plan.network.time.stop, Stop::Periodic { .. }) {
            if !self.is_periodic() {
                return None;
            }
            trial.start_from(self.state.clone());
            trial.pause_at = 1;
        }
        let mut engine = choice.engine(vec![trial.plan.member.clone()], 1).ok()?;
        while !trial.has_ended() {
            Run::advance(&mut *engine, std::slice::from_mut(&mut trial)).ok()?;
            trial.beats_mut().into_iter().for_each(|beats| beats.table.values.clear());
        }
        if trial.breakdown.is_some() {
            return Some(1.0);
        }
        let own = self.compared_curves(self.precision.epsilon());
        differences(&trial.compared_curves(f64::EPSILON), &own).map(|difference| difference / 3.0).reduce(f64::max)
    }

    /// The revisions with a shorter step, if a run of circuits alone needs one. If even the last will not do, the run
    /// has missed its accuracy.
    pub(super) fn shorter_step(&mut self) -> Option<Revisions> {
        let (network, mut revisions) = (&self.plan.network, self.plan.revisions.clone());
        let is_ours = network.vessels.is_empty() && network.solver.stated.circuit_step.is_none() && !self.is_steady();
        let error = is_ours.then(|| self.step_error()).flatten().filter(|&error| error > GOAL)?;
        if revisions.circuit_halvings < HALVINGS {
            let more = (0.5 * (2.0 * error / GOAL).log2()).ceil() as i32;
            revisions.circuit_halvings = (revisions.circuit_halvings + more).min(HALVINGS);
            return Some(revisions);
        }
        if error < LIMIT {
            return None;
        }
        let message = format!(
            "even with steps of {} s, the curves may be off by {}%; a signal may jump, or the circuit ring faster than that. \
             State a shorter one",
            short(self.plan.mesh().circuit_step),
            short(100.0 * error)
        );
        self.inaccuracy = Some(Problem::new(network.place("solver.circuit_step"), message));
        None
    }
}
