//! The native half of the Python package: it passes calls, arrays and errors, and holds no logic.

mod fitting;

use std::ops::ControlFlow;
use std::path::PathBuf;

use hemowave::binding::{Existing, MemberResult, Units};
use hemowave::{Error, Problem, Simulation, Waveform};
use pyo3::exceptions::{PyKeyboardInterrupt, PyOSError};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

pyo3::import_exception!(hemowave.errors, InputError);
pyo3::import_exception!(hemowave.errors, RunError);
pyo3::import_exception!(hemowave.errors, DeviceError);

fn raise(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        Error::Input(_) => InputError::new_err(message),
        Error::Device(_) => DeviceError::new_err(message),
        Error::Write { .. } => PyOSError::new_err(message),
        Error::Interrupted => PyKeyboardInterrupt::new_err(message),
        _ => RunError::new_err(message),
    }
}

fn encode(value: &impl serde::Serialize) -> PyResult<String> {
    serde_json::to_string(value).map_err(|error| RunError::new_err(error.to_string()))
}

fn decode<T: serde::de::DeserializeOwned>(text: &str) -> PyResult<T> {
    serde_json::from_str(text)
        .map_err(|error| InputError::new_err(format!("damaged, or from a later hemowave: {error}")))
}

fn texts(problems: &[Problem]) -> Vec<String> {
    problems.iter().map(ToString::to_string).collect()
}

/// Labels, each with its fact.
type Facts = Vec<(String, String)>;

/// The back end, the precision, the coupling, the threads and the device.
type Settings = (String, Option<String>, Option<String>, Option<i64>, Option<String>);

fn options((backend, precision, coupling, threads, device): Settings) -> hemowave::Result<hemowave::Options> {
    let mut options = hemowave::Options::default();
    options.backend = backend.parse()?;
    options.precision = precision.map(|text| text.parse()).transpose()?;
    options.coupling = coupling.map(|text| text.parse()).transpose()?;
    options.device = device.map(|text| text.parse()).transpose()?;
    // The library refuses 0, and says what would do.
    options.threads = threads.map(|threads| threads.try_into().unwrap_or(0));
    Ok(options)
}

/// Runs `work` without the GIL. The function that it gets runs Python's signal handlers and `tick`, and
/// breaks if either raises; that exception is then the outcome.
fn interruptible<T: Send>(
    py: Python<'_>,
    tick: Option<&Py<PyAny>>,
    work: impl FnOnce(&mut dyn FnMut(bool) -> ControlFlow<()>) -> hemowave::Result<T> + Send,
) -> PyResult<T> {
    let mut raised = None;
    let outcome = py.detach(|| {
        work(&mut |advanced| {
            let call = |py: Python<'_>| tick.filter(|_| advanced).map_or(Ok(()), |tick| tick.call0(py).map(drop));
            raised = raised.take().or_else(|| Python::attach(|py| py.check_signals().and_then(|()| call(py)).err()));
            if raised.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })
    });
    raised.map_or_else(|| outcome.map_err(raise), Err)
}

#[pyclass(module = "hemowave._native")]
struct Case(hemowave::Case);

impl Case {
    fn whole(case: hemowave::Result<hemowave::Case>) -> PyResult<Self> {
        let mut case = case.map_err(raise)?;
        // A missing file is reported with the case's other problems, when it is checked.
        let _ = case.embed_files();
        Ok(Self(case))
    }
}

#[pymethods]
impl Case {
    #[staticmethod]
    fn load(path: PathBuf, units: Option<&str>) -> PyResult<Self> {
        Self::whole(match units {
            None => hemowave::Case::load(path),
            Some("cgs") => hemowave::Case::load_in(path, Units::Cgs),
            Some("mmhg") => hemowave::Case::load_in(path, Units::Mmhg),
            Some("si") => hemowave::Case::load_in(path, Units::Si),
            Some(other) => {
                return Err(InputError::new_err(format!(
                    "units: found {other:?}; expected \"cgs\", \"si\" or \"mmhg\""
                )));
            }
        })
    }

    #[staticmethod]
    fn from_json(text: &str, folder: PathBuf) -> PyResult<Self> {
        Self::whole(hemowave::Case::from_json(text, folder))
    }

    #[staticmethod]
    fn restore(text: &str) -> PyResult<Self> {
        decode(text).map(Self)
    }

    fn dump(&self) -> PyResult<String> {
        encode(&Self::whole(Ok(self.0.clone()))?.0)
    }

    fn copy(&self) -> Self {
        Self(self.0.clone())
    }

    fn set(&mut self, key: &str, value: &str) -> PyResult<()> {
        self.0.set(key, value).map_err(raise)
    }

    fn to_json(&self) -> PyResult<String> {
        self.0.to_json().map_err(raise)
    }

    fn save(&self, path: PathBuf, force: bool) -> PyResult<()> {
        self.0.save(path, force).map_err(raise)
    }

    fn check(&self, py: Python<'_>) -> PyResult<(Facts, Vec<String>)> {
        let overview = py.detach(|| hemowave::binding::check(&self.0)).map_err(raise)?;
        Ok((overview.facts, texts(&overview.warnings)))
    }

    fn run(
        &self,
        py: Python<'_>,
        settings: Settings,
        out: Option<PathBuf>,
        resume: bool,
        force: bool,
    ) -> PyResult<Results> {
        let results = interruptible(py, None, |poll| {
            let mut simulation = Simulation::new(self.0.clone(), &options(settings)?)?;
            if force {
                simulation.force();
            }
            out.map(|folder| simulation.write_to(folder, resume)).transpose()?;
            simulation.attempt(|_| poll(false))
        });
        results.map(Results)
    }
}

#[pyclass(frozen, module = "hemowave._native")]
struct Results(hemowave::Results);

fn array<'py, 'a>(py: Python<'py>, rows: impl IntoIterator<Item = &'a [f64]>) -> Bound<'py, PyByteArray> {
    PyByteArray::new(py, &rows.into_iter().flatten().flat_map(|value| value.to_ne_bytes()).collect::<Vec<u8>>())
}

impl Results {
    fn groups(&self) -> [&[Waveform]; 3] {
        [&self.0.waveforms, &self.0.compartments, &self.0.links]
    }
}

#[pymethods]
impl Results {
    #[staticmethod]
    fn restore(text: &str) -> PyResult<Self> {
        decode(text).map(Self)
    }

    fn dump(&self) -> PyResult<String> {
        encode(&self.0)
    }

    fn summary(&self) -> PyResult<String> {
        encode(&self.0.summary)
    }

    fn reason(&self) -> Option<&str> {
        self.0.summary.reason.as_deref()
    }

    fn warnings(&self) -> Vec<String> {
        texts(&self.0.summary.warnings)
    }

    fn times<'py>(&self, py: Python<'py>) -> Bound<'py, PyByteArray> {
        array(py, [&self.0.times[..]])
    }

    /// Those of the probes, the compartments and the links.
    fn names(&self) -> [Vec<&str>; 3] {
        self.groups().map(|group| group.iter().map(|waveform| waveform.name.as_str()).collect())
    }

    /// Those of `waveforms.csv` but the time.
    fn columns<'py>(&self, py: Python<'py>) -> Vec<(String, Bound<'py, PyByteArray>)> {
        let derived = self.0.waveforms.iter().flat_map(Waveform::derived_columns);
        let columns = self.groups().into_iter().flatten().flat_map(Waveform::columns).chain(derived);
        columns.map(|(heading, curve)| (heading, array(py, [curve]))).collect()
    }

    /// The headings of `beats.csv`, and its rows.
    fn beats<'py>(&self, py: Python<'py>) -> (Vec<String>, Bound<'py, PyByteArray>) {
        (self.0.beats.columns.clone(), array(py, [&self.0.beats.values[..]]))
    }

    fn state<'py>(&self, py: Python<'py>) -> Vec<(String, Bound<'py, PyByteArray>)> {
        self.0
            .state
            .iter()
            .map(|vessel| {
                (
                    vessel.name.clone(),
                    array(py, [&vessel.x[..], &vessel.area, &vessel.flow, &vessel.pressure, &vessel.reference_area]),
                )
            })
            .collect()
    }

    fn write(&self, py: Python<'_>, folder: PathBuf) -> PyResult<()> {
        py.detach(|| self.0.write(folder)).map_err(raise)
    }
}

#[pyclass(frozen, module = "hemowave._native")]
struct Sweep(hemowave::Sweep);

#[pymethods]
impl Sweep {
    #[new]
    fn new(py: Python<'_>, case: &Case, keys: Vec<String>, rows: Vec<Vec<String>>) -> PyResult<Self> {
        py.detach(|| hemowave::Sweep::new(case.0.clone(), keys, rows)).map(Self).map_err(raise)
    }

    #[staticmethod]
    fn load(py: Python<'_>, case: &Case, table: PathBuf) -> PyResult<Self> {
        py.detach(|| hemowave::Sweep::load(case.0.clone(), table)).map(Self).map_err(raise)
    }

    fn warnings(&self) -> Vec<String> {
        texts(self.0.warnings())
    }

    fn without_waveforms(&self) -> Self {
        Self(self.0.clone().without_waveforms())
    }

    fn part(&self, members: Vec<usize>) -> PyResult<String> {
        encode(&self.0.part(&members))
    }

    /// What `SweepFolder.add` takes, for a member whose worker has failed or died.
    fn lost(&self, member: usize, reason: &str) -> PyResult<String> {
        encode(&Vec::from_iter(self.0.lost(member, reason)))
    }
}

/// Runs what `Sweep.part` gave, and returns what `SweepFolder.add` takes.
#[pyfunction]
fn run_part(py: Python<'_>, part: &str, settings: Settings) -> PyResult<String> {
    let sweep: hemowave::Sweep = decode(part)?;
    let mut results: Vec<MemberResult> = Vec::new();
    interruptible(py, None, |poll| {
        sweep.run_members(&sweep.members(), &options(settings)?, |result| {
            results.extend(result);
            poll(false)
        })
    })?;
    encode(&results)
}

/// Open until `finish` or `close`, so that its lock does not wait for the garbage collector.
#[pyclass(module = "hemowave._native")]
struct SweepFolder(Option<hemowave::binding::SweepFolder>);

fn closed() -> PyErr {
    RunError::new_err("the sweep's folder is closed")
}

#[pymethods]
impl SweepFolder {
    #[new]
    fn new(
        path: PathBuf,
        sweep: &Sweep,
        settings: Settings,
        shard: [usize; 2],
        resume: bool,
        force: bool,
    ) -> PyResult<Self> {
        let existing = if force {
            Existing::Replace
        } else if resume {
            Existing::Resume
        } else {
            Existing::Continue
        };
        let folder = options(settings)
            .and_then(|options| hemowave::binding::SweepFolder::open(path, &sweep.0, &options, shard, existing));
        Ok(Self(Some(folder.map_err(raise)?)))
    }

    fn pending(&self) -> PyResult<Vec<usize>> {
        Ok(self.0.as_ref().ok_or_else(closed)?.pending())
    }

    fn members(&self) -> PyResult<usize> {
        Ok(self.0.as_ref().ok_or_else(closed)?.members())
    }

    fn add(&mut self, results: &str) -> PyResult<usize> {
        let folder = self.0.as_mut().ok_or_else(closed)?;
        let results: Vec<MemberResult> = decode(results)?;
        let count = results.len();
        results.into_iter().try_for_each(|result| folder.add(result)).map(|()| count).map_err(raise)
    }

    /// Runs the pending members here, and calls `tick` after each.
    fn fill(&mut self, py: Python<'_>, sweep: &Sweep, settings: Settings, tick: Py<PyAny>) -> PyResult<()> {
        let folder = self.0.as_mut().ok_or_else(closed)?;
        interruptible(py, Some(&tick), |poll| folder.fill(&sweep.0, &options(settings)?, poll))
    }

    /// Returns the warnings.
    fn finish(&mut self) -> PyResult<Vec<String>> {
        self.0.take().ok_or_else(closed)?.finish().map(|summary| summary.warnings()).map_err(raise)
    }

    fn close(&mut self) {
        self.0 = None;
    }
}

#[pyfunction]
fn merge(py: Python<'_>, shards: Vec<PathBuf>, out: PathBuf) -> PyResult<Vec<String>> {
    py.detach(|| hemowave::binding::SweepFolder::merge(&shards, out)).map(|summary| summary.warnings()).map_err(raise)
}

#[pyfunction]
fn built_in() -> Vec<(&'static str, &'static str)> {
    hemowave::Case::built_in()
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::fitting::{Comparison, Fit, Measurements};
    #[pymodule_export]
    use super::{Case, Results, Sweep, SweepFolder, built_in, merge, run_part};
}
