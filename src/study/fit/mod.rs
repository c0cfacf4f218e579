//! Fits keys of a case to measurements, by least squares.

mod assumed_rate;
#[cfg(feature = "system")]
mod files;
mod linear;
mod objective;
mod parameter;
mod recordings;
mod rhythm;
mod search;
mod sites;
mod summary;
mod trials;
mod uncertainty;

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use nalgebra::DVector;

#[cfg(feature = "cli")]
pub(crate) use self::files::CASE;
use self::objective::{Objective, Observation, squares};
use self::parameter::{Parameter, changed};
pub use self::search::FitProgress;
use self::search::{End, Search, Watcher};
pub use self::summary::{Estimate, FitSummary, FittedSeries};
use self::trials::Trials;
use super::effect::why_idle;
use crate::backend::Options;
use crate::case::Case;
use crate::case::set::fits;
use crate::case::table::heading::split_heading;
use crate::error::{Error, Problem, Result, quoted, short, suggestion};
use crate::limits;
use crate::memory;
use crate::network::Network;
use crate::network::settings::Stop;
use crate::notes::Note;
use crate::results::measured::Measurements;
use crate::results::measured::series::{Simulated, reaches};
use crate::system::Stopwatch;

/// A case, the keys to vary in it, and the measurements to fit them to.
pub struct Fit {
    case: Case,
    parameters: Vec<Parameter>,
    observations: Vec<Observation>,
    /// The names of the tables.
    sources: Vec<String>,
    /// The headings of their columns that are no measurements.
    unread: Vec<String>,
    is_shifted: bool,
    /// The end of a run that does not repeat.
    end: Option<f64>,
    /// The heartbeat of one that repeats after each.
    period: Option<f64>,
    name: String,
    origin: String,
    warnings: Vec<Problem>,
    #[cfg(feature = "system")]
    folder: Option<crate::results::folder::Folder>,
}

/// The outcome of a fit.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FitResults {
    /// With the values of the best point.
    pub case: Case,
    /// The figures of `fit.json`.
    pub summary: FitSummary,
    inputs: Vec<PathBuf>,
}

#[cfg(feature = "system")]
impl FitResults {
    /// Writes `case.json`, `fit.json` and `report.html` to `folder`. It replaces only those of an earlier fit.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<()> {
        files::write(&files::open(folder.as_ref(), &self.inputs)?, &self.case, &self.summary)
    }
}

#[cfg(feature = "system")]
impl Fit {
    pub(crate) fn refuse_others_results(&self, folder: &Path) -> Result<()> {
        files::refuse_others_results(folder, &self.origin)
    }

    /// Has the fit write its results to `folder`, even if it is stopped. It refuses a folder in which those would
    /// replace one of its inputs, or a file that no fit wrote.
    pub fn write_to(&mut self, folder: impl AsRef<Path>) -> Result<()> {
        self.check()?;
        self.folder = Some(files::open(folder.as_ref(), &self.case.inputs)?);
        Ok(())
    }
}

/// A fit with time shifts is tried if a shift alone leaves this share of the curves' misfit, and kept if it does so too.
const SHIFT_GAIN: f64 = 0.7;
/// Curves that are matched to this share of their size need none.
const MATCHED: f64 = 1e-3;
/// A fit tries at most so many discretisations.
const MOST_SEARCHES: usize = 6;

/// What small time shifts would take off the squares at the best point, if the keys that have made up for them followed.
fn gain_with_keys(search: &Search, free: &Objective) -> f64 {
    const STEP: f64 = 0.01;
    let Some((jacobian, linear)) = search.model() else { return 0.0 };
    let best = &search.best;
    let residuals = DVector::from_column_slice(&search.best.residuals);
    let gain = |shift: usize| {
        let x = Vec::from_iter((0..free.parameters.len()).map(|k| if k == shift { STEP } else { 0.0 }));
        let change = DVector::from_vec(free.residuals(&best.trial.simulated, &x)) - &residuals;
        let own = &change - &jacobian.matrix * (&linear.inverse * jacobian.matrix.tr_mul(&change));
        own.dot(&residuals).powi(2) / (own.norm_squared() + 1e-6 * change.norm_squared())
    };
    (free.keys..free.parameters.len()).map(gain).sum()
}

/// Whether a time shift gives the curves a better shape: those `before` the search, or those at its best point.
fn seems_shifted(search: &Search, free: &Objective, before: &[Simulated]) -> bool {
    let spread = search.objective.spread(&search.best.residuals);
    let gains = |simulated: &[Simulated]| {
        let x = free.best_shifts(simulated, &vec![0.0; free.parameters.len()]);
        free.spread(&free.residuals(simulated, &x)) < SHIFT_GAIN * spread
    };
    free.parameters.len() > free.keys
        && search.objective.error(spread) > MATCHED
        && (gains(before)
            || gains(&search.best.trial.simulated)
            || gain_with_keys(search, free) > (1.0 - SHIFT_GAIN) * squares(&search.best.residuals))
}

/// Where a search has ended.
struct Outcome {
    summary: FitSummary,
    end: End,
    x: Vec<f64>,
    residuals: Vec<f64>,
    seems_shifted: bool,
}

impl Outcome {
    fn squares(&self) -> f64 {
        squares(&self.residuals)
    }

    /// What a watcher is told while it is checked.
    fn progress(&self) -> FitProgress {
        let values = self.summary.parameters.iter().map(|it| it.value).collect();
        FitProgress { iteration: self.summary.errors.len() - 1, runs: self.summary.runs, error: None, values }
    }

    fn has_ended(&self) -> bool {
        !matches!(self.end, End::Stopped(_))
    }
}

impl Fit {
    /// Checks `case`, and that it has a site of the measurements. Those at other sites need a weight of 0.
    pub fn new(case: Case, measured: impl IntoIterator<Item = Measurements>) -> Result<Self> {
        let network = Network::unrecorded(case.clone())?;
        let mut case = case.resolve()?;
        let mut observations = Vec::new();
        let mut sources = Vec::new();
        let mut warnings = Vec::new();
        let end = (network.time.stop == Stop::End).then_some(network.time.window);
        let repeats = matches!(network.time.stop, Stop::Periodic { .. } | Stop::Cycles(_)) && network.time.beats == 1;
        let period = network.time.period.filter(|_| repeats);
        let mut unread = Vec::new();
        for (table, mut measured) in measured.into_iter().enumerate() {
            measured.align(network.time.window)?;
            let name = Some(measured.file_name()).filter(|name| !sources.contains(name));
            sources.push(name.unwrap_or_else(|| format!("{} ({})", measured.file_name(), table + 1)));
            case.inputs.extend(measured.input);
            warnings.extend(measured.warnings);
            unread.extend(measured.unread);
            observations.extend(measured.series.into_iter().map(|series| Observation {
                series,
                table,
                weight: 1.0,
                noise: None,
            }));
        }
        sites::find(&network, observations.iter_mut().map(|it| &mut it.series))?;

        Ok(Self {
            case,
            parameters: Vec::new(),
            observations,
            sources,
            unread,
            is_shifted: false,
            end,
            period,
            origin: network.origin(),
            name: network.name,
            warnings,
            #[cfg(feature = "system")]
            folder: None,
        })
    }

    /// Varies a key as [`Case::set`] takes it, from the value that the case has. One that ends in `*` is a factor, from 1.
    pub fn vary(&mut self, key: &str) -> Result<()> {
        self.vary_within(key, "", "")
    }

    /// The same within bounds, which may have units. An empty one is open.
    pub fn vary_within(&mut self, key: &str, low: &str, high: &str) -> Result<()> {
        let refuse = |message: String| Err(Error::input(format!("varying {key}"), message));
        if self.parameters.iter().any(|parameter| parameter.key == key) {
            return refuse("this key is given twice; give it once".into());
        } else if self.parameters.len() == limits::PARAMETERS {
            return refuse(format!(
                "the limit is {} keys; a pattern with * moves many values by one factor",
                limits::PARAMETERS
            ));
        }
        self.parameters.push(Parameter::new(&self.case, key, [low, high])?);
        Ok(())
    }

    /// The measurements whose heading, site or file is called `name`, in which `*` stands for anything.
    fn picked(&mut self, name: &str, place: &str) -> Result<Vec<&mut Observation>> {
        let is_picked = |it: &Observation| {
            [&it.series.name, &it.series.site, &self.sources[it.table]].iter().any(|own| fits(name, own))
        };
        if !self.observations.iter().any(is_picked) {
            let known = suggestion(name, self.observations.iter().flat_map(|it| [&*it.series.site, &it.series.name]));
            return Err(Error::input(place, format!("no measurement is called {}; {known}", quoted(name))));
        }
        Ok(self.observations.iter_mut().filter(|it| is_picked(it)).collect())
    }

    /// Multiplies the squared residuals of the measurements whose heading, site or file is called `name`, in which `*`
    /// stands for anything. With 0 they are compared, but not fitted.
    pub fn set_weight(&mut self, name: &str, weight: f64) -> Result<()> {
        let place = format!("the weight of {name}");
        if weight != 0.0 && !(1e-9..=1e9).contains(&weight) {
            return Err(Error::input(place, format!("found {}; expected 0, or from 1e-9 to 1e9", short(weight))));
        }
        let is_unread = weight == 0.0 && self.unread.iter().any(|it| fits(name, it) || fits(name, split_heading(it).0));
        let picked = self.picked(name, &place).or_else(|error| if is_unread { Ok(Vec::new()) } else { Err(error) })?;
        picked.into_iter().for_each(|observation| observation.weight = weight);
        Ok(())
    }

    /// States the standard deviation of those measurements, such as `2 mmHg`, or `5%` of their greatest magnitude. With
    /// a unit, it passes over those of other quantities.
    pub fn set_noise(&mut self, name: &str, deviation: &str) -> Result<()> {
        let place = format!("the noise of {name}");
        let outcomes: Vec<_> = self.picked(name, &place)?.into_iter().map(|it| it.set_noise(deviation)).collect();
        outcomes.into_iter().reduce(Result::or).unwrap_or(Ok(())).map_err(|message| Error::input(place, message))
    }

    /// Fits a time shift for each table of curves, and not only if they seem to need one.
    pub fn fit_shifts(&mut self) {
        self.is_shifted = true;
    }

    /// The case's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Notes of how the measurements were read.
    pub fn warnings(&self) -> &[Problem] {
        &self.warnings
    }

    fn check(&self) -> Result<()> {
        let refuse = |message: &str| Err(Error::input("the fit", message));
        let fault = |it: &Observation| {
            let fault = it.series.fault.as_ref().filter(|_| it.weight > 0.0)?;
            let name = quoted(&it.series.site);
            Some(Problem::new(&fault.place, format!("{} (to leave it out, give {name} a weight of 0)", fault.message)))
        };
        let faults: Vec<Problem> = self.observations.iter().filter_map(fault).collect();
        if !faults.is_empty() {
            return Err(Error::Input(faults));
        }
        let values = self.observations.iter().map(|it| it.series.values.len()).sum::<usize>();
        let entries = values.saturating_mul(self.parameters.len() + self.sources.len());
        if self.parameters.is_empty() {
            return refuse("there is no key to vary; give one or more, such as boundaries.*.r2*");
        } else if self.observations.iter().all(|it| it.weight == 0.0) {
            return refuse("there is nothing to fit to; give measurements, and some of them a weight above 0");
        } else if entries > limits::JACOBIAN {
            return refuse(&format!(
                "{values} values times the keys are past the limit of {}; thin the measurements",
                limits::JACOBIAN
            ));
        }
        memory::require_to_read(40.0 * entries as f64).or_else(|message| refuse(&message))?;
        let Some(end) = self.end.filter(|_| !self.is_shifted) else { return Ok(()) };
        let outside = self.observations.iter().filter(|it| it.series.fault.is_none()).filter_map(
            |Observation { series, .. }| {
                let time = series.times.iter().find(|&&time| !reaches(end, time))?;
                let found = format!("has a value at {} s, and the run covers 0 to {} s", short(*time), short(end));
                Some(series.problem(&format!("{found}; cut the table, raise time.end, or fit a time shift")))
            },
        );
        outside.into_iter().next().map_or(Ok(()), |problem| Err(Error::Input(vec![problem])))
    }

    /// Refuses a key that does nothing to the case, at the start or with the other keys moved.
    fn check_effects(&self) -> Result<()> {
        let moved = |k: usize, by: f64| {
            let [low, high] = self.parameters[k].range();
            if by <= high { by } else { (-by).max(low) }
        };
        let idle = |(key, parameter): (usize, &Parameter)| {
            let at = |others: f64, own: f64| {
                let x =
                    Vec::from_iter((0..self.parameters.len()).map(|k| moved(k, if k == key { own } else { others })));
                changed(&self.case, &self.parameters, &x).ok()
            };
            let pairs = [0.0, 0.1].into_iter().filter_map(|others| Some([at(others, 0.0)?, at(others, 0.1)?]));
            let message = format!("this has no effect, as {}; vary another key", why_idle(&parameter.key, pairs)?);
            Some(Problem::new(format!("varying {}", parameter.key), message))
        };
        let problems: Vec<Problem> = self.parameters.iter().enumerate().filter_map(idle).collect();
        if problems.is_empty() { Ok(()) } else { Err(Error::Input(problems)) }
    }

    /// One search from the start. It hands the `trials` back.
    fn search<'a>(
        &'a self,
        mut trials: Trials<'a>,
        is_shifted: bool,
        progress: &mut Watcher,
    ) -> Result<(Outcome, Trials<'a>)> {
        let values = self.parameters.iter().map(|parameter| parameter.start).collect();
        let waiting = FitProgress { iteration: 0, runs: trials.runs, error: None, values };
        let first = trials.first(&mut || progress(&waiting).is_continue())?;
        let before = first.simulated.clone();
        let may_turn = first.has_loops();
        let fitted = self.observations.iter().zip(&before).filter(|(it, _)| it.weight > 0.0);
        let refused = Vec::from_iter(fitted.filter_map(|(it, run)| sites::out_of_reach(&it.series, run, may_turn)));
        if !refused.is_empty() {
            return Err(Error::Input(refused));
        }
        let objective = |shifted| Objective::new(&self.observations, &self.parameters, &before, shifted);
        let free = objective(&self.sources);
        let own = objective(if is_shifted { &self.sources } else { &[] });
        let mut search = Search::new(own, trials, first, progress);
        let start = search.best.x.clone();
        let end = search.run();
        let mut summary = FitSummary::new(&search, &end, (&before, &start), &self.name, &self.sources);
        let idle = Note::NoEffect { reason: "there is no curve that changes in time" };
        let idle = (is_shifted && free.parameters.len() == free.keys).then(|| idle.at("the time shift"));
        for note in self.warnings.iter().cloned().chain(idle).chain(search.best.trial.warnings()) {
            summary.warnings.extend((!summary.warnings.contains(&note)).then_some(note));
        }
        let seems_shifted = !is_shifted && seems_shifted(&search, &free, &before);
        let Search { best, trials, .. } = search;
        Ok((Outcome { summary, end, x: best.x, residuals: best.residuals, seems_shifted }, trials))
    }

    /// Searches again with time shifts if the curves seem to need them, and with another discretisation if the best point does.
    fn searches(&self, options: &Options, progress: &mut Watcher) -> Result<Outcome> {
        let trials = Trials::new(&self.case, &self.parameters, &self.observations, options)?;
        let (mut best, mut trials) = self.search(trials, self.is_shifted, progress)?;
        if best.has_ended() && best.seems_shifted {
            let shifted;
            (shifted, trials) = self.search(trials, true, progress)?;
            if shifted.squares() < SHIFT_GAIN * best.squares() || !shifted.has_ended() {
                best = shifted;
            }
        }
        for searches in 1.. {
            let ended = FitProgress { runs: trials.runs, ..best.progress() };
            let point = best.summary.converged.then_some(&best.x[..]);
            if !best.has_ended() || trials.discretisation_holds(point, &mut || progress(&ended).is_continue())? {
                break;
            } else if searches == MOST_SEARCHES {
                let reason =
                    "each search ends at a point that needs another mesh; state solver.cell_size, or bound the keys";
                return Err(Error::Failed(reason.into()));
            }
            (best, trials) = self.search(trials, !best.summary.shifts.is_empty(), progress)?;
        }
        let found = best.summary.shifts.iter().filter(|_| !self.is_shifted);
        best.summary.warnings.extend(found.map(|it| Note::ShiftFound { seconds: it.value }.at(&it.key)));
        best.summary.runs = trials.runs;
        best.summary.failed_runs = trials.failures;
        Ok(best)
    }

    /// Runs the fit. `progress` is called several times a second. If it breaks during a search, the results are the best so
    /// far; so see [`FitSummary::converged`]. A fit that ends without converging, or far from its measurements, writes
    /// what it has and ends with [`Error::Failed`].
    pub fn run(self, options: &Options, progress: impl FnMut(&FitProgress) -> ControlFlow<()>) -> Result<FitResults> {
        let results = self.attempt(options, progress)?;
        let reason = results.summary.reason.clone().filter(|_| results.summary.stop_reason != "interrupted");
        reason.map_or(Ok(results), |reason| Err(Error::Failed(reason)))
    }

    /// The same, but it returns the results of such a fit too.
    pub fn attempt(
        mut self,
        options: &Options,
        mut progress: impl FnMut(&FitProgress) -> ControlFlow<()>,
    ) -> Result<FitResults> {
        self.check()?;
        for spare in self.observations.extract_if(.., |it| it.series.fault.is_some()) {
            let what = &quoted(&spare.series.name);
            let reason = "it has a weight of 0, and cannot be compared with the case";
            self.warnings.push(Note::LeftOut { what, reason }.at(&spare.series.place));
        }
        let assumed_rate = self.average_beats()?;
        self.check_effects()?;
        let clock = Stopwatch::start();
        let mut best = self.searches(options, &mut progress)?;
        let mut case = changed(&self.case, &self.parameters, &best.x)?;
        if let Some(rate) = assumed_rate.filter(|_| best.has_ended() && best.summary.stop_reason != "undetermined") {
            self.check_rate(rate, &mut best, options, &mut progress)?;
        }
        let Outcome { mut summary, end, .. } = best;
        summary.seconds = clock.seconds();
        summary.origin = self.origin.clone();
        // Its file will not be called as the case was.
        case.set_value("name", &self.name.as_str().into())?;
        #[cfg(feature = "system")]
        self.folder.iter().try_for_each(|folder| files::write(folder, &case, &summary))?;
        match end {
            End::Stopped(error @ Error::Device(_)) => Err(error),
            End::Converged | End::Stalled | End::OutOfIterations | End::Stopped(_) => {
                Ok(FitResults { case, summary, inputs: self.case.inputs.clone() })
            }
        }
    }
}
