//! Measurements, and what takes them: fits and comparisons.

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use super::{Case, Results, RunError, Settings, array, encode, interruptible, options, raise, texts};

#[pyclass(frozen, module = "hemowave._native")]
pub struct Measurements(hemowave::Measurements);

#[pymethods]
impl Measurements {
    #[staticmethod]
    fn load(path: PathBuf) -> PyResult<Self> {
        hemowave::Measurements::load(path).map(Self).map_err(raise)
    }

    #[staticmethod]
    fn from_csv(text: &str, name: &str) -> PyResult<Self> {
        hemowave::Measurements::from_csv(text, name).map(Self).map_err(raise)
    }
}

/// It keeps its results, so that an interrupt does not lose them.
#[pyclass(module = "hemowave._native")]
pub struct Fit {
    fit: Option<hemowave::Fit>,
    results: Option<hemowave::FitResults>,
}

/// A fitted case, its summary, and the times and the three kinds of values of each series.
type Outcome<'py> = (Case, String, Vec<[Bound<'py, PyByteArray>; 4]>);

#[pymethods]
impl Fit {
    #[new]
    fn new(
        case: &Case,
        measured: Vec<Py<Measurements>>,
        vary: Vec<[String; 3]>,
        weights: Vec<(String, f64)>,
        noise: Vec<[String; 2]>,
        shift: bool,
        out: Option<PathBuf>,
    ) -> PyResult<Self> {
        let prepare = || {
            let mut fit = hemowave::Fit::new(case.0.clone(), measured.iter().map(|table| table.get().0.clone()))?;
            vary.iter().try_for_each(|[key, low, high]| fit.vary_within(key, low, high))?;
            weights.iter().try_for_each(|(name, weight)| fit.set_weight(name, *weight))?;
            noise.iter().try_for_each(|[name, deviation]| fit.set_noise(name, deviation))?;
            if shift {
                fit.fit_shifts();
            }
            out.map(|folder| fit.write_to(folder)).transpose().map(|_| fit)
        };
        Ok(Self { fit: Some(prepare().map_err(raise)?), results: None })
    }

    /// Calls `tick` after each iteration.
    fn run(&mut self, py: Python<'_>, settings: Settings, tick: Py<PyAny>) -> PyResult<()> {
        let (fit, mut iteration) = (self.fit.take().ok_or_else(|| RunError::new_err("the fit has run"))?, 0);
        interruptible(py, Some(&tick), |poll| {
            let watch =
                |now: &hemowave::FitProgress| poll(std::mem::replace(&mut iteration, now.iteration) < now.iteration);
            fit.attempt(&options(settings)?, watch).map(|results| self.results = Some(results))
        })
    }

    fn outcome<'py>(&self, py: Python<'py>) -> PyResult<Option<Outcome<'py>>> {
        let Some(results) = &self.results else { return Ok(None) };
        let series = results.summary.measurements.iter();
        let series =
            series.map(|it| [&it.times, &it.measured, &it.before, &it.after].map(|values| array(py, [&values[..]])));
        Ok(Some((Case(results.case.clone()), encode(&results.summary)?, series.collect())))
    }
}

#[pyclass(module = "hemowave._native")]
pub struct Comparison(hemowave::Comparison);

#[pymethods]
impl Comparison {
    #[new]
    fn new() -> Self {
        Self(hemowave::Comparison::default())
    }

    fn add(&mut self, results: &Results) {
        self.0.add(&results.0);
    }

    fn add_folder(&mut self, folder: PathBuf) -> PyResult<()> {
        self.0.add_folder(folder).map_err(raise)
    }

    fn add_measurements(&mut self, measured: &Measurements) -> PyResult<()> {
        self.0.add_measurements(measured.0.clone()).map_err(raise)
    }

    fn warnings(&self) -> Vec<String> {
        texts(self.0.warnings())
    }

    fn misfits(&self) -> PyResult<String> {
        encode(&self.0.misfits())
    }

    fn write(&self, path: PathBuf) -> PyResult<()> {
        self.0.write(path).map_err(raise)
    }
}
