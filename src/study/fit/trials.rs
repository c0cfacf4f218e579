//! A fit's runs: one at a trial point, and a population around a point for its Jacobian.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::objective::Observation;
use super::parameter::{Parameter, changed};
use super::sites;
use crate::backend::{Options, Precision};
use crate::case::Case;
use crate::error::{Error, Problem, Result};
use crate::mesh::schemes::{Refinement, Revisions};
use crate::mesh::state::State;
use crate::network::Network;
use crate::results::measured::series::Simulated;
use crate::results::summary::Status;
use crate::simulation::choice::Choice;
use crate::simulation::outcome::late_notes;
use crate::simulation::plan::Plan;
use crate::simulation::run::Run;
use crate::simulation::trial::{Job, choose};
use crate::study::population::{self, Members};

/// Cycles repeat to within this waveform error, in f64 and in f32, as differences of runs need.
const TOLERANCES: [f64; 2] = [1e-5, 1e-4];
/// The steps of a Jacobian's members are so many times as many as the waves need; and then again, if that was too few.
const MARGIN: f64 = 1.1;
const WIDER: f64 = 1.25;
const ATTEMPTS: usize = 4;

/// A run that has ended well, with its first guess and what it has for each observation.
pub struct Trial {
    run: Run,
    guess: State,
    pub simulated: Vec<Simulated>,
}

impl Trial {
    /// Whether its network has a loop, in which a flow may turn round as the keys move.
    pub fn has_loops(&self) -> bool {
        self.run.plan.network.parts_and_loops().1 > 0
    }

    pub fn warnings(&self) -> impl Iterator<Item = Problem> {
        let run = &self.run;
        let (_, of_pairs) = run.pair_summaries(&run.last_beat());
        run.plan.warnings.iter().cloned().chain(late_notes(run)).chain(of_pairs)
    }
}

pub struct Trials<'a> {
    case: &'a Case,
    parameters: &'a [Parameter],
    observations: &'a [Observation],
    pub choice: Choice,
    threads: usize,
    /// The waveform error that is left in a run; and the one that the case itself allows.
    pub tolerance: f64,
    stated_tolerance: f64,
    /// What the first run has found of the mesh and the step that the case's accuracy needs.
    revisions: Revisions,
    margin: f64,
    pub runs: usize,
    pub failures: usize,
    pub last_failure: Option<String>,
    /// The members of some Jacobian took unequal steps.
    pub unequal_steps: bool,
}

impl<'a> Trials<'a> {
    /// Checks the case at the start, and chooses the back end.
    pub fn new(
        case: &'a Case,
        parameters: &'a [Parameter],
        observations: &'a [Observation],
        options: &Options,
    ) -> Result<Self> {
        let network = Network::unrecorded(changed(case, parameters, &vec![0.0; parameters.len()])?)?;
        let (plan, state) = Plan::revised(Arc::new(network), false, Revisions::default())?;
        let choice = choose(Some(Job { plan: &plan, state: &state, members: parameters.len() + 1 }), options)?;
        let stated_tolerance = plan.network.time.tolerance;
        Ok(Self {
            case,
            parameters,
            observations,
            tolerance: TOLERANCES[usize::from(choice.precision == Precision::F32)].min(stated_tolerance),
            choice,
            threads: options.thread_limit(),
            stated_tolerance,
            revisions: Revisions::default(),
            margin: MARGIN,
            runs: 0,
            failures: 0,
            last_failure: None,
            unequal_steps: false,
        })
    }

    /// That at the coordinates `x`, with a probe at each measured site.
    fn network_at(&self, x: &[f64]) -> Result<Network> {
        let mut network = Network::unrecorded(changed(self.case, self.parameters, x)?)?;
        sites::attach(&mut network, self.observations.iter().map(|it| &it.series))?;
        Ok(network)
    }

    /// The run at the coordinates `x`, which starts from the periodic state of one `nearby`; and its own first guess.
    fn prepare(&self, x: &[f64], revisions: Revisions, nearby: Option<&Trial>) -> Result<(Run, State)> {
        let mut network = self.network_at(x)?;
        network.time.tolerance = self.tolerance;
        let (plan, guess) = Plan::revised(Arc::new(network), false, revisions)?;
        let mut run = Run::new(plan, guess.clone(), &self.choice)?;
        nearby.inspect(|nearby| run.start_like(&nearby.run, &nearby.guess));
        Ok((run, guess))
    }

    fn observe(&self, run: &Run) -> Result<Vec<Simulated>> {
        run.failure().map_or(Ok(()), Err)?;
        let is_near_enough = |status| status == Status::NotPeriodic && run.is_periodic_within(self.stated_tolerance);
        if let Some(miss) = run.miss().filter(|miss| !is_near_enough(miss.status)) {
            return Err(Error::Failed(miss.problem.to_string()));
        }
        sites::observe(run, self.observations.iter().map(|it| &it.series))
    }

    fn trial(&mut self, x: &[f64], nearby: Option<&Trial>, going: &mut dyn FnMut() -> bool) -> Result<Trial> {
        self.runs += 1;
        let (run, mut guess) = self.prepare(x, self.revisions.clone(), nearby)?;
        let run = run.finish(&self.choice, self.threads, going)?.ok_or(Error::Interrupted)?;
        let simulated = self.observe(&run)?;
        if run.plan.revisions != self.revisions {
            guess = Plan::revised(run.plan.network.clone(), false, run.plan.revisions.clone())?.1;
        }
        Ok(Trial { run, guess, simulated })
    }

    /// The run at the start, which must end well.
    pub fn first(&mut self, going: &mut dyn FnMut() -> bool) -> Result<Trial> {
        let first = self.trial(&vec![0.0; self.parameters.len()], None, going)?;
        let (Revisions { refinement, circuit_halvings, .. }, record) = (&first.run.plan.revisions, &first.run.record);
        let refinement = Refinement { is_final: true, ..refinement.clone() };
        self.revisions = Revisions { refinement, circuit_halvings: *circuit_halvings, ..Revisions::default() };
        if first.run.unsettled().is_some() {
            // Its cycles cannot repeat so closely.
            let reached = record
                .changes
                .iter()
                .rev()
                .take(5)
                .chain(&record.distance)
                .fold(record.imbalance.abs(), |most, &it| it.max(most));
            self.tolerance = (2.0 * reached).clamp(self.tolerance, self.stated_tolerance);
        }
        Ok(first)
    }

    /// Whether the mesh that its runs share is still fine enough at `x`. If not, they go on with one that is.
    pub fn mesh_holds_at(&mut self, x: &[f64], going: &mut dyn FnMut() -> bool) -> Result<bool> {
        let mut revisions = self.revisions.clone();
        revisions.refinement.is_final = false;
        revisions.refinement.earlier.clear();
        let network = self.network_at(x)?;
        let (plan, state) = Plan::revised(Arc::new(network), false, revisions)?;
        if !plan.checks_itself() {
            return Ok(true);
        }
        self.runs += 1;
        let run = Run::new(plan, state, &self.choice)?
            .finish(&self.choice, self.threads, going)?
            .ok_or(Error::Interrupted)?;
        self.observe(&run)?;
        let Revisions { refinement, circuit_halvings, .. } = run.plan.revisions;
        let holds = refinement.factors == self.revisions.refinement.factors;
        self.revisions = Revisions {
            refinement: Refinement { is_final: true, ..refinement },
            circuit_halvings,
            ..Revisions::default()
        };
        Ok(holds)
    }

    /// `None` if the run fails for a reason of its own.
    fn spared<T>(&mut self, outcome: Result<T>) -> Result<Option<T>> {
        match outcome {
            Err(error @ (Error::Input(_) | Error::Fault(_) | Error::Failed(_))) => {
                (self.failures, self.last_failure) = (self.failures + 1, Some(error.to_string().replace("\n ", "")));
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }

    /// The run at `x`, on the mesh and with the steps that the case would take there. `None` if it fails.
    pub fn next(&mut self, x: &[f64], nearby: &Trial, going: &mut dyn FnMut() -> bool) -> Result<Option<Trial>> {
        let outcome = self.trial(x, Some(nearby), going);
        self.spared(outcome)
    }

    /// The runs at `points` as one population, all on the mesh of `centre` and with the same steps.
    pub fn around(
        &mut self,
        centre: &Trial,
        points: &[Vec<f64>],
        going: &mut dyn FnMut() -> bool,
    ) -> Result<Vec<Option<Vec<Simulated>>>> {
        let mut attempts = 1..;
        loop {
            let pinned = Some(Arc::new(centre.run.pinned(self.margin)));
            let revisions = Revisions { pinned, ..centre.run.plan.revisions.clone() };
            let (members, mut ended) = (Neighbours { trials: self, centre, revisions, points }, Vec::new());
            population::run(&members, &self.choice, &Vec::from_iter(0..points.len()), self.threads, &mut |outcome| {
                ended.extend(outcome);
                if going() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            })?;
            self.runs += points.len();
            ended.sort_by_key(|(row, _)| *row);
            let mut steps = ended.iter().filter_map(|(_, outcome)| Some(outcome.as_ref().ok()?.1));
            let are_equal = steps.next().is_none_or(|first| steps.all(|steps| steps == first));
            if are_equal || self.unequal_steps || attempts.next() == Some(ATTEMPTS) {
                self.unequal_steps |= !are_equal;
                return ended.into_iter().map(|(_, outcome)| self.spared(outcome.map(|it| it.0))).collect();
            }
            self.margin *= WIDER;
        }
    }
}

struct Neighbours<'a> {
    trials: &'a Trials<'a>,
    centre: &'a Trial,
    revisions: Revisions,
    points: &'a [Vec<f64>],
}

impl Members for Neighbours<'_> {
    /// Its row, what it has for each observation, and its steps in a cycle.
    type Outcome = (usize, Result<(Vec<Simulated>, f64)>);

    fn prepare(&self, row: usize, _: &Choice) -> Result<Run> {
        Ok(self.trials.prepare(&self.points[row], self.revisions.clone(), Some(self.centre))?.0)
    }

    fn outcome(&self, row: usize, run: Result<Run>) -> Self::Outcome {
        (row, run.and_then(|run| Ok((self.trials.observe(&run)?, run.steps_per_cycle()))))
    }
}
