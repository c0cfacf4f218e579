//! What the tests share: cases, back ends, error measures and a folder to run commands in.

use std::collections::HashMap;
use std::io::Write;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{Once, OnceLock};

use hemowave::{Backend, Case, Coupling, Error, Options, Precision, Results, Simulation, Status, Waveform};
use serde_json::{Value, json};

pub const DENSITY: f64 = 1050.0;
pub const MMHG: f64 = 133.322_387_415;
pub const GLOBAL: (&str, &str) = ("solver.stepping", "global");
pub const LOCAL: (&str, &str) = ("solver.stepping", "local");
pub const SUBSONIC: (&str, &str) = ("solver.scheme", "subsonic");
pub const COLLOCATION: (&str, &str) = ("solver.scheme", "collocation");
pub const LOSSLESS: (&str, &str) = ("solver.expansion_loss", "0");
/// The run then neither chooses nor checks its mesh.
pub const CENTIMETRE: (&str, &str) = ("solver.cell_size", "1 cm");
pub const EVERY_SCHEME: [(&str, &str); 4] =
    [("solver.order", "1"), ("solver.order", "2"), ("solver.order", "3"), SUBSONIC];

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A file of other people's, which the project may not hold.
pub fn reference_data(path: &str) -> PathBuf {
    let folder = std::env::var_os("HEMOWAVE_REFERENCE_DATA").expect("HEMOWAVE_REFERENCE_DATA names no folder");
    let path = std::path::absolute(Path::new(&folder).join(path)).unwrap();
    assert!(path.exists(), "{} is missing", path.display());
    path
}

pub fn case(document: &Value) -> Case {
    with(&Case::from_json(&document.to_string(), "").unwrap(), &[("format", "1")])
}

pub fn load(path: impl AsRef<Path>, settings: &[(&str, &str)]) -> Case {
    with(&Case::load(path).unwrap(), settings)
}

/// One of `tests/data/numerics`.
pub fn numerics(name: &str, settings: &[(&str, &str)]) -> Case {
    load(project("tests/data/numerics").join(name), settings)
}

/// The first so many, or as many as `HEMOWAVE_SEEDS` says.
pub fn seeds(count: u64) -> std::ops::Range<u64> {
    0..std::env::var("HEMOWAVE_SEEDS").map_or(count, |count| count.parse().unwrap())
}

pub fn with(case: &Case, settings: &[(&str, &str)]) -> Case {
    let mut case = case.clone();
    settings.iter().for_each(|(key, value)| case.set(key, value).unwrap());
    case
}

pub fn document(case: &Case) -> Value {
    serde_json::from_str(&case.to_json().unwrap()).unwrap()
}

/// One vessel from "a" to "b", with the keys of `vessel` and these two boundaries.
pub fn tube(vessel: Value, [a, b]: [Value; 2], time: Value) -> Case {
    let vessels = json!([{"name": "tube", "from": "a", "to": "b"}]);
    case(&json!({"vessels": vessels, "defaults": vessel, "boundaries": {"a": a, "b": b}, "time": time}))
}

pub fn on(backend: Backend, precision: Precision) -> Options {
    let mut options = Options::default();
    (options.backend, options.precision, options.threads) = (backend, Some(precision), Some(1));
    options
}

pub fn cpu() -> Options {
    on(Backend::Cpu, Precision::F64)
}

/// The GPU, if there is one with this precision. Having none is a failure under `HEMOWAVE_REQUIRE_GPU`.
pub fn gpu(precision: Precision) -> Option<Options> {
    static ADAPTERS: OnceLock<String> = OnceLock::new();
    let listing = ADAPTERS.get_or_init(|| Folder::new().run("devices", 0));
    let (name, required) = (precision.to_string(), std::env::var_os("HEMOWAVE_REQUIRE_GPU").is_some());
    let best = listing.lines().find(|line| line.starts_with("gpu:")).unwrap();
    let present = best.rsplit(':').next()?.contains(&name);
    assert!(present || !required, "the tests need a GPU adapter with {name} ({best})");
    if !present {
        static TOLD: Once = Once::new();
        // Past the harness, which would hide it.
        TOLD.call_once(|| drop(writeln!(std::io::stderr(), "\nthe GPU tests in {name} were SKIPPED ({best})")));
    }
    present.then(|| on(Backend::Gpu, precision))
}

pub fn host_coupling() -> Option<Options> {
    gpu(Precision::F64).map(|mut options| {
        options.coupling = Some(Coupling::Host);
        options
    })
}

/// Every way to run in f64, and the GPU in f32.
pub fn every_way() -> Vec<Options> {
    back_ends().into_iter().chain(host_coupling()).chain(gpu(Precision::F32)).collect()
}

/// Every back end, in f64.
pub fn back_ends() -> Vec<Options> {
    [on(Backend::Reference, Precision::F64), cpu()].into_iter().chain(gpu(Precision::F64)).collect()
}

#[track_caller]
pub fn run(case: &Case, options: &Options) -> Results {
    match hemowave::run(case, options) {
        Ok(results) => results,
        Err(error) => panic!("on {}: {error}", options.backend),
    }
}

/// The results of a run that must miss its goal with this `status`, and its reason.
#[track_caller]
pub fn missed(case: &Case, status: Status) -> (Results, String) {
    let results = Simulation::new(case.clone(), &cpu()).unwrap().attempt(|_| ControlFlow::Continue(())).unwrap();
    assert_eq!(results.summary.status, status, "{:?}", results.summary.reason);
    let reason = results.summary.reason.clone().unwrap();
    (results, reason)
}

/// A line for each warning of a run.
pub fn warnings(results: &Results) -> String {
    results.summary.warnings.iter().map(|warning| format!("{warning}\n")).collect()
}

/// Why a case is refused as input.
#[track_caller]
pub fn refusal(case: hemowave::Result<Case>) -> String {
    match case.and_then(|case| hemowave::binding::check(&case)) {
        Err(error @ Error::Input(_)) => error.to_string(),
        other => panic!("expected an input error, found {other:?}"),
    }
}

#[track_caller]
pub fn assert_mentions(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "{part:?} is not in: {text}");
    }
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, share: f64) {
    assert!((found - expected).abs() <= share * expected.abs(), "found {found:e}, expected {expected:e}");
}

/// To the digit that the command line prints.
#[track_caller]
pub fn assert_mmhg(found: f64, expected: f64) {
    assert!((found / MMHG - expected).abs() <= 0.1, "found {} mmHg, expected {expected}", found / MMHG);
}

/// The greatest magnitude. A NaN is a failure.
pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().inspect(|x| assert!(!x.is_nan())).fold(0.0, |largest, x| largest.max(x.abs()))
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// In per cent: the RMS difference over the largest magnitude of the expected curve (at least a thousandth of
/// the largest among all), at the worst of the (found, expected) pairs.
pub fn curve_error(pairs: &[(&[f64], &[f64])]) -> f64 {
    let size = |curve: &[f64]| largest(curve.iter().copied());
    let floor = 1e-3 * largest(pairs.iter().map(|pair| size(pair.1)));
    assert!(floor > 0.0, "there is nothing to compare");
    largest(pairs.iter().map(|(found, expected)| {
        assert_eq!(found.len(), expected.len());
        let squares: Vec<f64> = found.iter().zip(*expected).map(|(a, b)| (a - b) * (a - b)).collect();
        100.0 * mean(&squares).sqrt() / size(expected).max(floor)
    }))
}

/// The worse of the waveform errors in pressure and in flow, in per cent.
pub fn waveform_error(found: &Results, expected: &Results) -> f64 {
    largest(waveform_errors(found, expected))
}

pub fn waveform_errors(found: &Results, expected: &Results) -> [f64; 2] {
    let error = |curve: fn(&Waveform) -> &[f64]| {
        let all = expected.waveforms.iter().chain(&expected.compartments).chain(&expected.links);
        let with_curve = all.filter(|waveform| !curve(waveform).is_empty());
        let pairs = with_curve.map(|waveform| (curve(found.waveform(&waveform.name).unwrap()), curve(waveform)));
        curve_error(&pairs.collect::<Vec<_>>())
    };
    [error(|waveform| &waveform.pressure), error(|waveform| &waveform.flow)]
}

/// A column of a run's table of beats.
#[track_caller]
pub fn beats(results: &Results, heading: &str) -> Vec<f64> {
    results.beats.column(heading).unwrap_or_else(|| panic!("no {heading} among {:?}", results.beats.columns))
}

/// The columns of a CSV file by their headings, as another program's reader sees them.
pub fn read_columns(path: impl AsRef<Path>) -> HashMap<String, Vec<String>> {
    let mut reader = csv::Reader::from_path(path).unwrap();
    let headings = reader.headers().unwrap().clone();
    let rows: Vec<_> = reader.records().map(Result::unwrap).collect();
    let column = |(index, name): (usize, &str)| (name.into(), rows.iter().map(|row| row[index].into()).collect());
    headings.iter().enumerate().map(column).collect()
}

pub fn numbers(cells: &[String]) -> Vec<f64> {
    cells.iter().map(|cell| cell.parse().unwrap()).collect()
}

/// A fresh folder to run the command line in.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.path(name), content).unwrap();
        self.path(name)
    }

    pub fn write_case(&self, name: &str, case: &Case) {
        self.write(name, case.to_json().unwrap());
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&self.bytes(name)).unwrap()
    }

    /// The command with the words of `line`. Single quotes keep words together.
    pub fn command(&self, line: &str) -> Command {
        // The program of another processor needs an emulator.
        let mut words = std::env::var_os("HEMOWAVE_RUNNER").into_iter().chain([env!("CARGO_BIN_EXE_hemowave").into()]);
        let mut command = Command::new(words.next().unwrap());
        command.args(words);
        for (index, part) in line.split('\'').enumerate() {
            if index % 2 == 1 {
                command.arg(part)
            } else {
                command.args(part.split_whitespace())
            };
        }
        command.current_dir(self.0.path()).stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// Runs a command that must end with `status`. Returns its standard error, then its standard output.
    #[track_caller]
    pub fn run(&self, line: &str, status: i32) -> String {
        let output = self.command(line).output().unwrap();
        let text = String::from_utf8([output.stderr, output.stdout].concat()).unwrap();
        assert_eq!(
            output.status.code(),
            Some(status),
            "hemowave {line}\n{}",
            text.lines()
                .filter(|line| !line.ends_with(" pass") && !line.ends_with(" -"))
                .collect::<Vec<_>>()
                .join("\n")
        );
        text
    }
}

/// A case of `tests/data/defaults`.
pub fn of_defaults(name: &str, settings: &[(&str, &str)]) -> Case {
    load(project("tests/data/defaults").join(name), settings)
}

pub fn mean_pressure(results: &Results, probe: usize) -> f64 {
    results.summary.probes[probe].pressure.mean
}

/// One of `tests/data/files`, as users and other programs write them.
pub fn real_file(name: &str) -> PathBuf {
    project("tests/data/files").join(name)
}
