//! What a fit has found: the figures of `fit.json`.

use serde::{Serialize, Serializer};

use super::objective::Term;
use super::rhythm::{lacks_upstroke, out_of_step};
use super::search::{End, ITERATIONS, Search};
use super::uncertainty::Uncertainty;
use crate::error::{Error, Problem, short};
use crate::math::rms;
use crate::notes::Note;
use crate::results::curves::magnitude;
use crate::results::measured::series::Simulated;
use crate::results::summary::Status;

/// The version of `fit.json`.
const FORMAT: u32 = 1;
/// A fit has failed if a series is off by this share of its size, and by so many of its stated deviations. A pressure, whose
/// pulse is a part of its size, may be off by the second share.
const POOR: [f64; 2] = [0.25, 0.15];
const DEVIATIONS: f64 = 3.0;
/// The measurements say little of a coordinate with this standard error. It has run away if it has also moved by the second.
const VAGUE: f64 = 0.5;
const FAR: f64 = 3.0;

/// A fitted number, in SI; or a factor.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The key, or the file whose time shift it is.
    #[serde(skip)]
    pub key: String,
    /// At the best point.
    pub value: f64,
    /// That of the value.
    pub standard_error: Option<f64>,
    /// The value at the start.
    pub start: f64,
    /// Why it has no standard error.
    pub reason: Option<String>,
}

/// A measured curve or figure, and what the case gives for it. All values are in SI.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct FittedSeries {
    /// Its heading.
    pub name: String,
    /// The name of its file.
    pub source: String,
    /// With 0, it is compared but not fitted.
    pub weight: f64,
    /// The RMS difference at the best point.
    pub rms: f64,
    /// That over the greatest measured magnitude, unless that is 0.
    pub error: Option<f64>,
    /// The same at the start.
    pub error_before: Option<f64>,
    /// The times of a curve, with its shift. This and the next three are not in `fit.json`.
    #[serde(skip)]
    pub times: Vec<f64>,
    /// The measured values.
    #[serde(skip)]
    pub measured: Vec<f64>,
    /// The case's, at the start.
    #[serde(skip)]
    pub before: Vec<f64>,
    /// The case's, at the best point.
    #[serde(skip)]
    pub after: Vec<f64>,
    /// The clinical unit, and its size.
    #[serde(skip)]
    pub(crate) unit: (&'static str, f64),
}

/// How a fit went.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct FitSummary {
    /// The version of this file.
    pub format: u32,
    /// The version of hemowave.
    pub version: String,
    /// `converged`, `stalled`, `out_of_iterations`, `far_from_data`, `undetermined`, `interrupted` or `failed`.
    pub stop_reason: String,
    /// Whether that is `converged`. If not, the values are the best so far.
    pub converged: bool,
    /// [`Status::Ok`] if it is, and else [`Status::Failed`].
    pub status: Status,
    /// Why it is not.
    pub reason: Option<String>,
    /// Tells the case's file from others.
    pub(crate) origin: String,
    /// The case's name.
    pub name: String,
    /// `cpu`, `gpu` or `reference`.
    pub backend: String,
    /// `f64` or `f32`.
    pub precision: String,
    /// The keys, in the order in which they were given.
    #[serde(serialize_with = "by_key")]
    pub parameters: Vec<Estimate>,
    /// For each file, the seconds that are added to its times.
    #[serde(serialize_with = "by_key")]
    pub shifts: Vec<Estimate>,
    /// Of those two kinds, in their order.
    pub correlations: Vec<Vec<Option<f64>>>,
    /// Groups of them that the measurements cannot tell apart.
    pub alike: Vec<Vec<String>>,
    /// Each measured curve and figure.
    pub measurements: Vec<FittedSeries>,
    /// The weighted RMS error as a share of the measured magnitudes: at the start, and after each iteration.
    pub errors: Vec<f64>,
    /// The runs that it took.
    pub runs: usize,
    /// Those among them that failed.
    pub failed_runs: usize,
    /// The wall time.
    pub seconds: f64,
    /// Notes of what was assumed or done.
    pub warnings: Vec<Problem>,
}

fn by_key<S: Serializer>(estimates: &[Estimate], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(estimates.iter().map(|estimate| (&estimate.key, estimate)))
}

/// The word for it, and what to say unless it is good.
fn describe(end: &End, last_failure: Option<&String>) -> (&'static str, Option<String>) {
    match end {
        End::Converged => ("converged", None),
        End::Stalled => {
            let cause = last_failure
                .map_or("the results may not be smooth in some key".into(), |it| format!("a trial failed: {it}"));
            ("stalled", Some(format!("no step gains, though it is not at a minimum; {cause}")))
        }
        End::OutOfIterations => (
            "out_of_iterations",
            Some(format!("it still moves after {ITERATIONS} iterations; give bounds, or vary fewer keys")),
        ),
        End::Stopped(Error::Interrupted) => ("interrupted", Some("it was interrupted".into())),
        End::Stopped(error) => ("failed", Some(error.to_string())),
    }
}

/// Why a table's time shift cannot be trusted, if none of its curves has its upstroke.
fn unplaced(Search { objective, best, .. }: &Search) -> Option<Problem> {
    let lacks = |term: &Term| {
        let index = term.observation;
        let shift = objective.shift(index, &best.x);
        lacks_upstroke(&objective.observations[index].series, &best.trial.simulated[index], shift)
    };
    let coordinate = (objective.keys..best.x.len())
        .find(|&coordinate| objective.terms.iter().filter(|term| term.shift == Some(coordinate)).all(lacks))?;
    Some(Problem::new(
        &objective.parameters[coordinate].key,
        "it is a part of a beat without the upstroke, which is too little to find its time shift; give a whole beat, or count \
         its times from the start of the case's beat and fit no shift",
    ))
}

impl FitSummary {
    /// `before` is the first run, at the coordinates `start`. `name` is the case's, and `sources` are the tables'.
    pub(super) fn new(
        search: &Search,
        end: &End,
        (before, start): (&[Simulated], &[f64]),
        name: &str,
        sources: &[String],
    ) -> Self {
        let (objective, best, trials) = (&search.objective, &search.best, &search.trials);
        let (stop_reason, unfinished) = describe(end, trials.last_failure.as_ref());
        let model = search.model().filter(|_| unfinished.is_none());
        let uncertainty = model
            .as_ref()
            .map(|(jacobian, linear)| Uncertainty::new(objective, jacobian, linear, &best.residuals, trials.tolerance));
        let names = |group: &Vec<usize>| Vec::from_iter(group.iter().map(|&k| objective.parameters[k].key.clone()));
        let groups = uncertainty.as_ref().map_or(&[][..], |it| &it.alike);
        let mut warnings = Vec::from_iter(groups.iter().map(|group| Note::Alike.at(names(group).join(" and "))));
        let (mut far, mut lost) = (None, None);
        let estimate = |k: usize| {
            let (parameter, x) = (&objective.parameters[k], best.x[k]);
            let error = uncertainty.as_ref().and_then(|it| it.errors[k]);
            let (is_held, is_undetermined) = (
                model.as_ref().is_some_and(|it| it.1.held[k]),
                uncertainty.as_ref().is_some_and(|it| it.undetermined[k]),
            );
            let is_alike = groups.iter().any(|group| group.contains(&k));
            let note = match error {
                _ if is_held => Some(Note::AtBound),
                _ if is_alike => None,
                _ if is_undetermined => Some(Note::Undetermined),
                Some(error) => (error > VAGUE).then_some(Note::Vague),
                None => None,
            };
            let reason = match error {
                _ if is_undetermined && is_alike && !is_held => Some("it acts like another".into()),
                _ if is_held || is_undetermined => note.map(|note| note.to_string()),
                None if uncertainty.is_none() => Some("the fit has not converged".into()),
                None => Some("there are too few measurements to tell their noise; state it".into()),
                Some(_) => trials.unequal_steps.then(|| "its runs took unequal steps".into()),
            };
            warnings.extend(note.map(|note| note.at(&parameter.key)));
            if parameter.unit.is_none() && x.abs() > FAR && !is_held && (is_undetermined || error > Some(VAGUE)) {
                let [start, end] = [parameter.start, parameter.value(x)].map(short);
                let message = format!(
                    "it has run away from {start} to {end}, where the measurements no longer bound it; give it bounds"
                );
                lost = Some(Problem::new(&parameter.key, message));
            }
            let standard_error = error.filter(|_| !trials.unequal_steps).map(|error| error * parameter.slope(x));
            Estimate {
                key: parameter.key.clone(),
                value: parameter.value(x),
                standard_error,
                start: parameter.value(start[k]),
                reason,
            }
        };
        let mut parameters: Vec<Estimate> = (0..best.x.len()).map(estimate).collect();
        let series = |index: usize| {
            let observation = &objective.observations[index];
            let (series, shift) = (&observation.series, objective.shift(index, &best.x));
            let [before, after] =
                [(&before[index], objective.shift(index, start)), (&best.trial.simulated[index], shift)]
                    .map(|(simulated, shift)| Vec::from_iter(series.predicted(simulated, shift)));
            let distance = |found: &[f64]| rms(found.iter().zip(&series.values).map(|(a, b)| a - b));
            let error = |found: &[f64]| Some(distance(found) / magnitude(&series.values)).filter(|it| it.is_finite());
            let term = objective.terms.iter().find(|term| term.observation == index);
            let is_bounded = model.as_ref().is_some_and(|it| it.1.held.contains(&true));
            let limit = POOR[usize::from(series.measure.column() == Some(0) && !is_bounded)];
            let is_noise = observation.noise.is_some_and(|noise| distance(&after) < DEVIATIONS * noise);
            if let Some(error) =
                term.map(|term| distance(&after) / term.size).filter(|&error| error > limit && !is_noise)
            {
                let advice = "check its unit, its sign and its times; or vary other keys, or state its noise";
                far = far
                    .take()
                    .or(Some(series.problem(&format!("is still off by {}%; {advice}", short(100.0 * error)))));
            }
            let simulated = &best.trial.simulated[index];
            if far.is_none() && term.is_some() && simulated.is_cycle {
                far = out_of_step(series, simulated.window);
            }
            FittedSeries {
                name: series.name.clone(),
                source: sources[observation.table].clone(),
                weight: observation.weight,
                rms: distance(&after),
                error: error(&after),
                error_before: error(&before),
                times: series.times.iter().map(|time| time + shift).collect(),
                measured: series.values.clone(),
                unit: series.measure.quantity().unit,
                before,
                after,
            }
        };
        let measurements = (0..objective.observations.len()).map(series).collect();
        warnings.extend(trials.unequal_steps.then(|| Note::UnequalSteps.at("the fit")));
        let is_idle =
            |it: &Uncertainty| groups.is_empty() && it.undetermined[..objective.keys].iter().all(|&idle| idle);
        let idle = Problem::new("the fit", "no key that it varies has an effect on what was measured; vary others");
        let lost = lost.or_else(|| unplaced(search));
        let unfinished = unfinished.map(|it| Problem::new("the fit", format!("it has not converged: {it}")));
        let failure = (unfinished.map(|it| (stop_reason, it)))
            .or(far.map(|it| ("far_from_data", it)))
            .or(lost.or(uncertainty.as_ref().is_some_and(is_idle).then_some(idle)).map(|it| ("undetermined", it)));
        Self {
            format: FORMAT,
            version: env!("CARGO_PKG_VERSION").into(),
            stop_reason: failure.as_ref().map_or(stop_reason, |it| it.0).into(),
            converged: failure.is_none(),
            status: if failure.is_none() { Status::Ok } else { Status::Failed },
            reason: failure.map(|it| it.1.to_string()),
            origin: String::new(),
            name: name.into(),
            backend: trials.choice.backend.to_string(),
            precision: trials.choice.precision.to_string(),
            shifts: parameters.split_off(objective.keys),
            parameters,
            alike: groups.iter().map(names).collect(),
            correlations: uncertainty.map_or(Vec::new(), |it| it.correlations),
            measurements,
            errors: search.errors.clone(),
            runs: trials.runs,
            failed_runs: trials.failures,
            seconds: 0.0,
            warnings,
        }
    }
}
