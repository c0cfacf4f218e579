//! The search for the least squares: MINPACK's Levenberg-Marquardt method, kept within the bounds and out of the
//! directions that the data do not see.

use std::cell::RefCell;
use std::ops::ControlFlow;

use levenberg_marquardt::{LeastSquaresProblem, LevenbergMarquardt};
use nalgebra::storage::Owned;
use nalgebra::{DMatrix, DVector, Dyn};

use super::linear::{Jacobian, Linear};
use super::objective::{Objective, squares};
use super::trials::{Trial, Trials};
use super::uncertainty::covariance;
use crate::error::{Error, Result};

pub const ITERATIONS: usize = 60;
/// The first step of a difference, and the longest first step of the search.
const DIFFERENCE: f64 = 0.01;
const RADIUS: f64 = 0.7;
/// The search ends at a step below this share of the standard errors, or below this length, or that gains this share.
const OF_ERRORS: f64 = 0.05;
const SHORTEST: f64 = 3e-5;
const LEAST_GAIN: f64 = 1e-6;
/// A step this short that brings no gain has met the jumps of the results, as a count of cells or steps changes. Those
/// are of about this share of the curves.
const ROUGH: f64 = 2e-3;
const JUMPS: f64 = 1e-3;

/// How far a fit has come.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FitProgress {
    /// How often the best point has moved.
    pub iteration: usize,
    /// The runs so far.
    pub runs: usize,
    /// The weighted RMS error at the best point, as a share of the measured magnitudes. `None` during the first run.
    pub error: Option<f64>,
    /// The value of each key there.
    pub values: Vec<f64>,
}

pub type Watcher<'a> = dyn FnMut(&FitProgress) -> ControlFlow<()> + 'a;

pub struct Point {
    pub x: Vec<f64>,
    pub trial: Trial,
    pub residuals: Vec<f64>,
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).fold(0.0, |most, (a, b)| (a - b).abs().max(most))
}

pub enum End {
    Converged,
    /// No step gains, though the Jacobian says that one should.
    Stalled,
    OutOfIterations,
    Stopped(Error),
}

pub struct Search<'a, 'w> {
    pub objective: Objective<'a>,
    pub trials: Trials<'a>,
    pub best: Point,
    /// The error at the start, and after each iteration.
    pub errors: Vec<f64>,
    jacobian: Option<Jacobian>,
    /// The last point that brought no gain, with its residuals.
    rejected: Option<(Vec<f64>, Vec<f64>)>,
    end: Option<End>,
    watcher: &'w mut dyn FnMut(&FitProgress) -> ControlFlow<()>,
}

impl<'a, 'w> Search<'a, 'w> {
    pub fn new(objective: Objective<'a>, trials: Trials<'a>, first: Trial, watcher: &'w mut Watcher) -> Self {
        let x = objective.best_shifts(&first.simulated, &vec![0.0; objective.parameters.len()]);
        let best = Point { residuals: objective.residuals(&first.simulated, &x), x, trial: first };
        let errors = vec![objective.error(squares(&best.residuals))];
        Self { objective, trials, best, errors, jacobian: None, rejected: None, end: None, watcher }
    }

    fn progress(&self) -> FitProgress {
        let keys = self.objective.parameters.iter().zip(&self.best.x).take(self.objective.keys);
        let values = keys.map(|(parameter, &x)| parameter.value(x)).collect();
        FitProgress {
            iteration: self.errors.len() - 1,
            runs: self.trials.runs,
            error: self.errors.last().copied(),
            values,
        }
    }

    fn tell(&mut self) -> Result<()> {
        let progress = self.progress();
        if (self.watcher)(&progress).is_break() { Err(Error::Interrupted) } else { Ok(()) }
    }

    pub fn run(&mut self) -> End {
        self.end = self.tell().err().map(End::Stopped);
        loop {
            while self.end.is_none() {
                let (origin, iterations) = (self.best.x.clone(), self.errors.len());
                let problem = Problem { offset: DVector::zeros(origin.len()), origin, search: RefCell::new(self) };
                LevenbergMarquardt::new().with_scale_diag(false).with_stepbound(RADIUS).minimize(problem);
                if self.end.is_none() && self.errors.len() == iterations {
                    self.end = Some(if squares(&self.best.residuals) == 0.0 { End::Converged } else { self.stalled() });
                }
            }
            // The first curves may have been too unlike the recording to show its shift.
            let x = self.objective.best_shifts(&self.best.trial.simulated, &self.best.x);
            let residuals = self.objective.residuals(&self.best.trial.simulated, &x);
            match self.end.take() {
                Some(End::Converged | End::Stalled) if squares(&residuals) < 0.9 * squares(&self.best.residuals) => {
                    self.errors.push(self.objective.error(squares(&residuals)));
                    (self.best.x, self.best.residuals) = (x, residuals);
                }
                end => return end.unwrap_or(End::Stalled),
            }
        }
    }

    /// The Jacobian and the linear model at the best point, if one was taken near it.
    pub fn model(&self) -> Option<(&Jacobian, Linear)> {
        let Point { x, residuals, .. } = &self.best;
        let jacobian = self.jacobian.as_ref().filter(|jacobian| jacobian.holds_at(&self.objective, x))?;
        Some((jacobian, Linear::new(&self.objective, jacobian, x, residuals, self.trials.tolerance)))
    }

    /// Whether the Gauss-Newton step is within this `share` of the standard errors, or shorter than `shortest`.
    fn is_within(&self, jacobian: &Jacobian, linear: &Linear, share: f64, shortest: f64) -> bool {
        let covariance = covariance(&self.objective, jacobian, linear, &self.best.residuals, false);
        let error = |k: usize| covariance.as_ref().map_or(0.0, |it| it[(k, k)].max(0.0).sqrt());
        linear.step.iter().enumerate().all(|(k, step)| step.abs() <= shortest.max(share * error(k).min(1.0)))
    }

    /// The end of a search in which no step gains any more.
    fn stalled(&self) -> End {
        let is_near = self.model().is_some_and(|(jacobian, linear)| {
            let change = (jacobian.relative_products(&self.objective) * &linear.step).dot(&linear.step);
            self.is_within(jacobian, &linear, 1.0, ROUGH) || change < JUMPS * JUMPS
        });
        if is_near { End::Converged } else { End::Stalled }
    }

    /// Forward differences with these `steps`, or backward ones where a bound is in the way or a run fails.
    fn differentiate(&mut self, mut steps: Vec<f64>) -> Result<Jacobian> {
        let (progress, Self { objective, trials, best, watcher, .. }) = (self.progress(), self);
        let room = |k: usize| objective.parameters[k].range().map(|bound| bound - best.x[k]);
        for (k, step) in steps.iter_mut().enumerate() {
            let [below, above] = room(k);
            *step = if above >= step.min(-below) { step.min(above) } else { below.max(-*step) };
        }
        let moved = |k: usize, step: f64| {
            Vec::from_iter(best.x.iter().enumerate().map(|(j, x)| if j == k { x + step } else { *x }))
        };
        let mut matrix = DMatrix::zeros(objective.rows(), best.x.len());
        let mut fill = |k: usize, step: f64, after: Vec<f64>, before: &[f64]| {
            matrix.set_column(
                k,
                &DVector::from_iterator(after.len(), after.iter().zip(before).map(|(a, b)| (a - b) / step)),
            );
        };
        for (k, &step) in steps.iter().enumerate().skip(objective.keys) {
            fill(k, step, objective.residuals(&best.trial.simulated, &moved(k, step)), &best.residuals);
        }
        let mut pending = Vec::from_iter(0..objective.keys);
        for _ in 0..3 {
            let points = pending.iter().map(|&k| moved(k, steps[k])).chain([best.x.clone()]).collect::<Vec<_>>();
            let mut outcomes = trials.around(&best.trial, &points, &mut || watcher(&progress).is_continue())?;
            let Some(centre) = outcomes.pop().flatten().map(|centre| objective.residuals(&centre, &best.x)) else {
                break;
            };
            let mut outcomes = outcomes.into_iter();
            pending.retain(|&k| {
                let outcome = outcomes.next().flatten();
                outcome.map(|it| fill(k, steps[k], objective.residuals(&it, &best.x), &centre)).is_none()
            });
            if pending.is_empty() {
                return Ok(Jacobian { at: best.x.clone(), steps, matrix });
            }
            for &k in &pending {
                let back = (-0.5 * steps[k]).clamp(room(k)[0], room(k)[1]);
                steps[k] = if back.abs() > 0.1 * steps[k].abs() { back } else { 0.2 * steps[k] };
            }
        }
        let (key, cause) = (&objective.parameters[pending[0]].key, trials.last_failure.as_deref().unwrap_or_default());
        Err(Error::Failed(format!("{key} cannot be moved either way from the best point: {cause}")))
    }

    /// The matrix for the next step, with rows that freeze directions. `None` at the end.
    fn linearise(&mut self) -> Result<Option<DMatrix<f64>>> {
        let noise = self.trials.tolerance;
        for _ in 0..2 {
            let steps = match &self.jacobian {
                None => vec![DIFFERENCE; self.best.x.len()],
                Some(old)
                    if old.holds_at(&self.objective, &self.best.x) && old.has_good_steps(&self.objective, noise) =>
                {
                    break;
                }
                Some(old) => old.better_steps(&self.objective, noise),
            };
            self.jacobian = Some(self.differentiate(steps)?);
        }
        let Some((jacobian, linear)) = self.model() else { return Ok(None) };
        let gain = (&jacobian.matrix * &linear.step).norm_squared() / squares(&self.best.residuals);
        if gain < LEAST_GAIN || self.is_within(jacobian, &linear, OF_ERRORS, SHORTEST) {
            self.end = Some(End::Converged);
        } else if self.errors.len() > ITERATIONS {
            self.end = Some(End::OutOfIterations);
        } else {
            let (rows, count) = jacobian.matrix.shape();
            let mut matrix =
                (&jacobian.matrix - &jacobian.matrix * &linear.frozen).resize_vertically(rows + count, 0.0);
            matrix.rows_mut(rows, count).copy_from(&(linear.frozen * jacobian.matrix.norm()));
            return Ok(Some(matrix));
        }
        Ok(None)
    }

    /// The residuals at `x`, which becomes the best point if it is. `None` at the end.
    fn visit(&mut self, x: Vec<f64>) -> Result<Option<Vec<f64>>> {
        if x == self.best.x {
            return Ok(Some(self.best.residuals.clone()));
        } else if let Some((_, residuals)) = self.rejected.as_ref().filter(|rejected| distance(&rejected.0, &x) < 1e-9)
        {
            return Ok(Some(residuals.clone()));
        }
        let (progress, watcher) = (self.progress(), &mut self.watcher);
        let trial = self.trials.next(&x, &self.best.trial, &mut || watcher(&progress).is_continue())?;
        let point =
            trial.map(|trial| Point { residuals: self.objective.residuals(&trial.simulated, &x), x: x.clone(), trial });
        // A point that fails counts as somewhat worse, so that the next step is shorter.
        let worse = || self.best.residuals.iter().map(|residual| 1.2 * residual).collect();
        let residuals: Vec<f64> = point.as_ref().map_or_else(worse, |point| point.residuals.clone());
        if let Some(point) = point.filter(|point| squares(&point.residuals) < squares(&self.best.residuals)) {
            self.errors.push(self.objective.error(squares(&residuals)));
            (self.best, self.rejected) = (point, None);
            self.tell()?;
        } else if distance(&x, &self.best.x) < ROUGH {
            self.end = Some(self.stalled());
            return Ok(None);
        } else {
            self.rejected = Some((x, residuals.clone()));
        }
        Ok(Some(residuals))
    }

    fn unless_stopped<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<Option<T>>) -> Option<T> {
        self.end.is_none().then(|| work(self))?.map_err(|error| self.end = Some(End::Stopped(error))).ok()?
    }
}

/// The search as the optimiser sees it, from one `origin` until a bound has cut a step short.
struct Problem<'a, 'b, 'w> {
    search: RefCell<&'a mut Search<'b, 'w>>,
    origin: Vec<f64>,
    offset: DVector<f64>,
}

impl Problem<'_, '_, '_> {
    fn point(&self) -> Vec<f64> {
        self.origin.iter().zip(&self.offset).map(|(origin, offset)| origin + offset).collect()
    }
}

impl LeastSquaresProblem<f64, Dyn, Dyn> for Problem<'_, '_, '_> {
    type ResidualStorage = Owned<f64, Dyn>;
    type JacobianStorage = Owned<f64, Dyn, Dyn>;
    type ParameterStorage = Owned<f64, Dyn>;

    fn set_params(&mut self, offset: &DVector<f64>) {
        self.offset.copy_from(offset);
    }

    fn params(&self) -> DVector<f64> {
        self.offset.clone()
    }

    fn residuals(&self) -> Option<DVector<f64>> {
        let mut search = self.search.borrow_mut();
        let bounded =
            self.point().into_iter().zip(&search.objective.parameters).map(|(x, parameter)| match parameter.range() {
                [low, _] if x < low + 1e-9 => low,
                [_, high] if x > high - 1e-9 => high,
                _ => x,
            });
        let x: Vec<f64> = bounded.collect();
        let mut residuals = search.unless_stopped(|search| search.visit(x))?;
        residuals.extend(self.origin.iter().map(|_| 0.0));
        Some(residuals.into())
    }

    fn jacobian(&self) -> Option<DMatrix<f64>> {
        let mut search = self.search.borrow_mut();
        (distance(&search.best.x, &self.point()) < 1e-8).then(|| search.unless_stopped(Search::linearise))?
    }
}
