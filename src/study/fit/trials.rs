//! A fit's runs: one at a trial point, and a population around a point for its Jacobian.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::objective::Observation;
use super::parameter::{Parameter, settings};
use super::sites;
use crate::backend::{Options, Precision};
use crate::case::Case;
use crate::error::{Error, Problem, Result};
use crate::mesh::pinned::Pinned;
use crate::mesh::schemes::Revisions;
use crate::mesh::state::State;
use crate::network::Network;
use crate::results::measured::series::Simulated;
use crate::results::summary::Status;
use crate::simulation::auto::{Job, choose};
use crate::simulation::choice::Choice;
use crate::simulation::coarse::start_like;
use crate::simulation::driver::Driver;
use crate::simulation::integration::Integration;
use crate::simulation::outcome::late_notes;
use crate::simulation::revise::mending;
use crate::simulation::run::Run;
use crate::study::compiled::Compiled;
use crate::study::population::{self, Members};

/// Cycles repeat to within this waveform error, in f64 and in f32, as differences of runs need.
const TOLERANCES: [f64; 2] = [1e-5, 1e-4];
/// The steps of a Jacobian's members are so many times as many as the waves need; and then again, if that was too few.
const MARGIN: f64 = 1.1;
const WIDER: f64 = 1.25;
const ATTEMPTS: usize = 4;
/// A point that needed another discretisation counts as in the search's way for so many Jacobians.
const BLOCKED_FOR: usize = 2;
/// From so many replacements on, a discretisation also holds if the best point would take fewer cells.
const EXACT_REPLACEMENTS: usize = 2;

/// The revisions that give other points the discretisation of one that has `ended`.
fn shared(ended: &Integration) -> Revisions {
    let pinned = Pinned::cells_of(&ended.plan.network, ended.plan.mesh());
    Revisions { pinned: Some(Arc::new(pinned)), ..ended.plan.revisions.clone() }
}

/// A run that has ended well, with its first guess and what it has for each observation.
pub struct Trial {
    integration: Integration,
    guess: State,
    pub simulated: Vec<Simulated>,
}

impl Trial {
    /// Whether its network has a loop, in which a flow may turn round as the keys move.
    pub fn has_loops(&self) -> bool {
        self.integration.plan.network.parts_and_loops().1 > 0
    }

    pub fn warnings(&self) -> impl Iterator<Item = Problem> {
        let integration = &self.integration;
        let (_, of_pairs) = integration.pair_summaries(&integration.last_beat());
        integration.plan.warnings.iter().cloned().chain(late_notes(integration)).chain(of_pairs)
    }
}

pub struct Trials<'a> {
    case: &'a Case,
    compiled: Compiled,
    parameters: &'a [Parameter],
    observations: &'a [Observation],
    pub choice: Choice,
    threads: usize,
    /// The waveform error that is left in a run; and the one that the case itself allows.
    pub tolerance: f64,
    stated_tolerance: f64,
    /// The discretisation that all trial points share: the scheme, the cells and the longest step of the first run.
    revisions: Revisions,
    /// The last point that has failed for want of another, with the Jacobians since.
    blocked: Option<(Vec<f64>, usize)>,
    /// How often it has been replaced.
    replacements: usize,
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
        let start = settings(parameters, &vec![0.0; parameters.len()]);
        let compiled = Compiled::new(case, &start);
        let (plan, state) = compiled.plan(compiled.network(case, &start)?, Revisions::default())?;
        let choice = choose(Some(Job { plan: &plan, state: &state, members: parameters.len() + 1 }), options)?;
        let stated_tolerance = plan.network.time.tolerance;
        Ok(Self {
            case,
            compiled,
            parameters,
            observations,
            tolerance: TOLERANCES[usize::from(choice.precision == Precision::F32)].min(stated_tolerance),
            choice,
            threads: options.thread_limit(),
            stated_tolerance,
            revisions: Revisions::default(),
            blocked: None,
            replacements: 0,
            margin: MARGIN,
            runs: 0,
            failures: 0,
            last_failure: None,
            unequal_steps: false,
        })
    }

    /// That at the coordinates `x`, with a probe at each measured site.
    fn network_at(&self, x: &[f64]) -> Result<Network> {
        let mut network = self.compiled.network(self.case, &settings(self.parameters, x))?;
        sites::attach(&mut network, self.observations.iter().map(|it| &it.series))?;
        Ok(network)
    }

    /// The run at the coordinates `x`, which starts from the periodic state of one `nearby`; and its own first guess.
    fn prepare(&self, x: &[f64], revisions: Revisions, nearby: Option<&Trial>) -> Result<(Integration, State)> {
        let mut network = self.network_at(x)?;
        network.time.tolerance = self.tolerance;
        let (plan, guess) = self.compiled.plan(network, revisions)?;
        let mut integration = Integration::new(plan, guess.clone(), &self.choice)?;
        nearby.inspect(|nearby| start_like(&mut integration, &nearby.integration, &nearby.guess));
        Ok((integration, guess))
    }

    fn observe(&self, integration: &Integration) -> Result<Vec<Simulated>> {
        integration.failure().map_or(Ok(()), Err)?;
        let is_near_enough =
            |status| status == Status::NotPeriodic && integration.is_periodic_within(self.stated_tolerance);
        if let Some(miss) = integration.miss().filter(|miss| !is_near_enough(miss.status)) {
            return Err(Error::Failed(miss.problem.to_string()));
        }
        sites::observe(integration, self.observations.iter().map(|it| &it.series))
    }

    fn trial(&mut self, x: &[f64], nearby: Option<&Trial>, going: &mut dyn FnMut() -> bool) -> Result<Trial> {
        self.runs += 1;
        let (integration, mut guess) = self.prepare(x, self.revisions.clone(), nearby)?;
        let integration = Driver::new(self.threads).finish(Run::new(integration), going)?;
        if integration.plan.revisions.pinned.is_some() && mending(&integration).is_some() {
            self.blocked = Some((x.to_vec(), 0));
            let reason = "it needs another scheme or more cells than the fit's other runs";
            return Err(integration.failure().unwrap_or(Error::Failed(reason.into())));
        }
        let simulated = self.observe(&integration)?;
        if integration.plan.revisions != self.revisions {
            guess = integration.plan.revised(false, integration.plan.revisions.clone())?.1;
        }
        Ok(Trial { integration, guess, simulated })
    }

    /// The run at the start, which must end well.
    pub fn first(&mut self, going: &mut dyn FnMut() -> bool) -> Result<Trial> {
        let first = self.trial(&vec![0.0; self.parameters.len()], None, going)?;
        let record = &first.integration.record;
        self.revisions = shared(&first.integration);
        self.blocked = None;
        if first.integration.unsettled().is_some() {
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

    /// The run at `x` with its own checks, from the shared scheme and refinement.
    fn checked(&mut self, x: &[f64], going: &mut dyn FnMut() -> bool) -> Result<Integration> {
        let mut revisions = Revisions { pinned: None, ..self.revisions.clone() };
        revisions.refinement.earlier.clear();
        let (plan, state) = self.compiled.plan(self.network_at(x)?, revisions)?;
        self.runs += 1;
        let ended = Driver::new(self.threads).finish(Run::new(Integration::new(plan, state, &self.choice)?), going)?;
        self.observe(&ended).map(|_| ended)
    }

    /// Whether the shared discretisation is the one that the case takes at the `best` point, if there is one, and has kept the
    /// search from no better one. If not, the runs go on with another.
    pub fn discretisation_holds(&mut self, best: Option<&[f64]>, going: &mut dyn FnMut() -> bool) -> Result<bool> {
        let beyond = self.blocked.take().map(|(x, _)| self.checked(&x, going));
        let beyond = beyond.map(|outcome| self.spared(outcome)).transpose()?.flatten();
        let ended = match (beyond, best) {
            (Some(beyond), _) => beyond,
            (None, Some(best)) => self.checked(best, going)?,
            (None, None) => return Ok(true),
        };
        let mesh = ended.plan.mesh();
        let suffices = |vessel: usize| {
            let [wanted, shared] =
                [Some(mesh.cells_of(vessel).len()), self.revisions.pinned.as_ref().map(|it| it.cells(vessel))];
            wanted == shared || wanted < shared && self.replacements >= EXACT_REPLACEMENTS
        };
        let mut before = Revisions { pinned: None, ..self.revisions.clone() };
        before.refinement.earlier.clear();
        if ended.plan.revisions == before && (0..mesh.vessels.len()).all(suffices) {
            return Ok(true);
        }
        self.replacements += 1;
        self.revisions = shared(&ended);
        Ok(false)
    }

    /// `None` if the run fails for a reason of its own.
    fn spared<T>(&mut self, outcome: Result<T>) -> Result<Option<T>> {
        match outcome {
            Err(error @ (Error::Input(_) | Error::Fault(_) | Error::Failed(_))) => {
                self.failures += 1;
                self.last_failure = Some(error.to_string().replace("\n ", ""));
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }

    /// The run at `x`, with the shared discretisation. `None` if it fails.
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
        self.blocked = self.blocked.take().map(|(x, age)| (x, age + 1)).filter(|it| it.1 <= BLOCKED_FOR);
        let mut attempts = 1..;
        loop {
            let pinned = Some(Arc::new(centre.integration.pinned(self.margin)));
            let revisions = Revisions { pinned, ..centre.integration.plan.revisions.clone() };
            let members = Neighbours { trials: self, centre, revisions, points };
            let mut ended = Vec::new();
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

    fn prepare(&self, row: usize, _: &Choice) -> Result<Integration> {
        Ok(self.trials.prepare(&self.points[row], self.revisions.clone(), Some(self.centre))?.0)
    }

    fn outcome(&self, row: usize, integration: Result<Integration>) -> Self::Outcome {
        (
            row,
            integration.and_then(|integration| Ok((self.trials.observe(&integration)?, integration.steps_per_cycle()))),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn trial_points_share_the_first_ones_cells_until_the_best_needs_others() {
        let case = Case::load("bifurcation").unwrap();
        let parameters = [Parameter::new(&case, "vessels.*.length*", ["", ""]).unwrap()];
        let mut trials = Trials::new(&case, &parameters, &[], &Options::default()).unwrap();
        let cells = |trial: &Trial| trial.integration.plan.mesh().cells();
        let first = trials.first(&mut || true).unwrap();
        let longer = [0.7];
        assert_eq!(cells(&trials.next(&longer, &first, &mut || true).unwrap().unwrap()), cells(&first));
        assert!(trials.discretisation_holds(Some(&[0.0]), &mut || true).unwrap());
        assert!(!trials.discretisation_holds(Some(&longer), &mut || true).unwrap());
        assert!(cells(&trials.first(&mut || true).unwrap()) > cells(&first));
    }
}
