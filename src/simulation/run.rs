//! A run: the state machine that takes a case from its first guess to checked results.
//!
//! It steps no engine and never waits. Whoever drives it calls [`Run::proceed`], and then gives the tasks of the
//! [`Run::pending`] integration to an engine until that has ended; and so on, until there is none.

use super::finding::{Finding, Judge};
use super::integration::Integration;
use super::{accuracy, coarse, mesh_check, revise, stability, step_check};
use crate::error::{Error, Result};

/// What an integration that has ended must pass, in turn. Any of them may have it start again.
const CHECKS: [fn(&mut Integration) -> Result<Finding>; 6] = [
    revise::scheme,
    stability::check,
    step_check::for_signals,
    mesh_check::check,
    accuracy::check,
    step_check::of_circuits,
];

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    /// Its first guess may yet be improved.
    Guessing,
    Stepping,
    /// With the number of the next check.
    Checking(usize),
    Ended,
}

pub struct Run {
    /// The integration that gives the results, unless a check replaces it.
    pub main: Integration,
    /// How often one has.
    pub replacements: usize,
    phase: Phase,
    is_checked: bool,
    /// What the present phase waits for.
    trial: Option<(Box<Run>, Judge)>,
    error: Option<Error>,
}

impl Run {
    pub fn new(main: Integration) -> Self {
        Self { main, replacements: 0, phase: Phase::Guessing, is_checked: true, trial: None, error: None }
    }

    /// Takes `main` to its end as it is.
    fn unchecked(main: Integration) -> Self {
        Self { phase: Phase::Stepping, is_checked: false, ..Self::new(main) }
    }

    /// The integration that has a task to give. `None` once the run has ended, or if it must first [`Self::proceed`].
    pub fn pending(&mut self) -> Option<&mut Integration> {
        let is_stepping = self.is_stepping();
        match &mut self.trial {
            Some((trial, _)) => trial.pending(),
            None => is_stepping.then_some(&mut self.main),
        }
    }

    /// Whether that is the main one.
    pub fn is_stepping(&self) -> bool {
        self.trial.is_none() && self.phase == Phase::Stepping && !self.main.is_steady() && !self.main.has_ended()
    }

    /// Does what needs no engine, until an integration is pending or the run has ended.
    pub fn proceed(&mut self) {
        while self.phase != Phase::Ended && self.pending().is_none() {
            if let Err(error) = self.next_finding().and_then(|finding| self.follow(finding)) {
                self.error = Some(error);
                self.phase = Phase::Ended;
            }
        }
    }

    fn next_finding(&mut self) -> Result<Finding> {
        if let Some((trial, _)) = &mut self.trial {
            trial.proceed();
            let ended = self.trial.take_if(|(trial, _)| trial.phase == Phase::Ended);
            return ended.map_or(Ok(Finding::Passed), |(trial, judge)| judge(&mut self.main, trial.into_outcome()));
        }
        match self.phase {
            Phase::Guessing => {
                self.phase = Phase::Stepping;
                return Ok(coarse::start(&self.main));
            }
            Phase::Stepping => {
                if self.main.is_steady() {
                    self.main.solve_steady()?;
                }
                self.phase = Phase::Checking(0);
            }
            Phase::Checking(next) if next < self.checks() => {
                self.phase = Phase::Checking(next + 1);
                return CHECKS[next](&mut self.main);
            }
            Phase::Checking(_) | Phase::Ended => self.phase = Phase::Ended,
        }
        Ok(Finding::Passed)
    }

    /// How many of the checks apply. One on another's mesh has none; one that has broken down or is itself a check, the first.
    fn checks(&self) -> usize {
        let revisions = &self.main.plan.revisions;
        if !self.is_checked || revisions.pinned.is_some() {
            0
        } else if self.main.breakdown.is_some() || revisions.refinement.is_final {
            1
        } else {
            CHECKS.len()
        }
    }

    fn follow(&mut self, finding: Finding) -> Result<()> {
        match finding {
            Finding::Passed => {}
            Finding::Again(revisions) => self.replace(revise::revised(&self.main, *revisions)?),
            Finding::Needs(trial) => {
                let run =
                    if trial.is_whole { Self::new(trial.integration) } else { Self::unchecked(trial.integration) };
                self.trial = Some((Box::new(run), trial.judge));
            }
        }
        Ok(())
    }

    /// Goes on with another `main` integration.
    pub fn replace(&mut self, main: Integration) {
        *self = Self { replacements: self.replacements + 1, ..Self::new(main) };
    }

    /// The main integration of a run that has ended. It may have broken down, or missed its goal.
    pub fn into_outcome(self) -> Result<Integration> {
        self.error.map_or(Ok(self.main), Err)
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> f64 {
        self.main.plan.bytes() + self.trial.as_ref().map_or(0.0, |(trial, _)| trial.bytes())
    }
}
