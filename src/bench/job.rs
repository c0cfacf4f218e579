//! One measurement. Each runs in a process of its own, so that its peak memory is its own too.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::Instant;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::error::Result;
use crate::simulation::Simulation;
use crate::study::sweep::{Existing, SweepFolder};
use crate::{Case, Device, Options, Sweep};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Subject {
    Case(PathBuf),
    /// A generated tree of about so many cells.
    Tree(usize),
    /// One of so many links with their compartments.
    LumpedTree(usize),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Job {
    pub subject: Subject,
    pub settings: Vec<(String, String)>,
    pub backend: String,
    pub precision: String,
    pub coupling: Option<String>,
    /// The number of its adapter, if it runs on the GPU.
    pub device: Option<usize>,
    pub threads: usize,
    /// A sweep of so many members; 0 for a single run.
    pub members: usize,
    /// A single run writes its results and its report, as the command does.
    pub writes: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Measurement {
    pub hardware: String,
    pub threads: usize,
    pub cells: usize,
    pub steps: u64,
    /// Of the stepping; for a sweep, of everything.
    pub seconds: f64,
    pub simulated_seconds: f64,
    pub seconds_per_beat: Option<f64>,
    pub ns_per_cell_stage: Option<f64>,
    pub readbacks: u64,
    pub dispatches: u64,
    /// Known on Linux alone.
    pub peak_bytes: Option<u64>,
}

/// On average, in a [`tree`].
pub const CELLS_PER_VESSEL: usize = 14;

/// The text of a case: a tree that forks in two at every node, with vessels of 6 to 22 cells of 1 cm.
pub fn tree(cells: usize) -> String {
    let count = (cells / CELLS_PER_VESSEL) | 1;
    let depth = |vessel: usize| vessel.ilog2() as i32;
    let vessel = |index: usize| {
        let radius = (0.012 * 0.82f64.powi(depth(index))).max(1e-3);
        let length = 0.01 * (6 + index * 7 % 17) as f64;
        let radius = json!({"linear": [radius, 0.9 * radius]});
        format!(",{}", json!({"name": index, "from": index / 2, "to": index, "length": length, "radius": radius}))
    };
    let outlet = |index: usize| {
        let share = 0.5f64.powi(depth(index));
        let outlet = json!({"type": "windkessel", "r1": 2e7 / share, "c": 1e-8 * share, "r2": 1.1e8 / share});
        format!(r#","{index}":{outlet}"#)
    };
    let vessels: String = (1..=count).map(vessel).collect();
    let outlets: String = (count / 2 + 1..=count).map(outlet).collect();
    let inlet = json!({"type": "flow", "value": {"ejection": {"volume": 8e-5, "duration": 0.3}}});
    let settings = json!({
        "format": 1, "name": "tree", "defaults": {"young_modulus": 3e5, "thickness": "adan", "external_pressure": 1e4},
        "initial": {"pressure": 1e4}, "time": {"period": 1, "end": 1}, "output": {"probes": [{"vessel": 1}]},
        "solver": {"cell_size": 0.01},
    });
    format!(r#"{{"vessels":[{}],"boundaries":{{"0":{inlet}{outlets}}},{}"#, &vessels[1..], &settings.to_string()[1..])
}

/// The text of a case: a tree of about so many `elements`, each a link with its compartment, that forks at every node.
fn lumped_tree(elements: usize) -> String {
    let count = elements | 1;
    let share = |index: usize| 0.5f64.powi(index.ilog2() as i32);
    let link = |index: usize| {
        let [resistance, quadratic, inertance] = [1e6, 1e9 / share(index), 5e4].map(|whole| whole / share(index));
        json!({"name": index, "from": index / 2, "to": index, "resistance": resistance, "quadratic": quadratic, "inertance": inertance})
    };
    let compartment = |index: usize| (index.to_string(), json!({"compliance": 5e-10 * share(index)}));
    let outlet = |index: usize| {
        let share = share(index);
        (index.to_string(), json!({"type": "windkessel", "r1": 1e7 / share, "c": 1e-8 * share, "r2": 1.3e8 / share}))
    };
    let inlet = ("0".into(), json!({"type": "flow", "value": {"ejection": {"volume": 8e-5, "duration": 0.3}}}));
    let case = json!({
        "format": 1, "name": "lumped tree", "links": (1..=count).map(link).collect::<Value>(),
        "compartments": (1..=count).map(compartment).collect::<Map<_, _>>(),
        "boundaries": (count / 2 + 1..=count).map(outlet).chain([inlet]).collect::<Map<_, _>>(),
        "time": {"period": 1, "cycles": 5}, "solver": {"circuit_step": 0.001},
    });
    case.to_string()
}

/// The key that the members of a benchmark's sweep differ in, and its value for one of `count`.
pub const VARIED: &str = "vessels.*.stiffness*";

pub fn varied(member: usize, count: usize) -> String {
    (1.0 + 0.5 * member as f64 / count as f64).to_string()
}

pub fn scratch_folder() -> Result<tempfile::TempDir> {
    tempfile::tempdir().map_err(crate::Error::write(&std::env::temp_dir()))
}

fn peak_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    line.split_whitespace().next()?.parse::<u64>().ok().map(|kib| kib * 1024)
}

impl Measurement {
    pub fn bytes(&self) -> Option<f64> {
        self.peak_bytes.map(|bytes| bytes as f64)
    }
}

impl Job {
    /// On one thread of the CPU, in f64.
    pub fn new(subject: Subject) -> Self {
        Self {
            subject,
            settings: Vec::new(),
            backend: "cpu".into(),
            precision: "f64".into(),
            coupling: None,
            device: None,
            threads: 1,
            members: 0,
            writes: false,
        }
    }

    pub fn with(&self, settings: &[(&str, &str)]) -> Self {
        let more = settings.iter().map(|(key, value)| (key.to_string(), value.to_string()));
        Self { settings: self.settings.iter().cloned().chain(more).collect(), ..self.clone() }
    }

    pub fn on(&self, backend: &str, precision: &str) -> Self {
        Self { backend: backend.into(), precision: precision.into(), ..self.clone() }
    }

    /// The first `seconds` of the first heartbeat.
    pub fn until(&self, seconds: f64) -> Self {
        let samples = (200.0 * seconds).ceil().to_string();
        self.with(&[("time.cycles", "null"), ("time.end", &seconds.to_string()), ("output.samples", &samples)])
    }

    /// By the subsonic scheme, until periodic.
    pub fn adan86() -> Self {
        Self::new(Subject::Case("adan86".into()))
    }

    /// The same body by the paper's scheme, for ten heartbeats.
    pub fn upright() -> Self {
        Self::new(Subject::Case("adan86-upright".into()))
    }

    pub fn case(&self) -> Result<Case> {
        let mut case = match &self.subject {
            Subject::Case(path) => Case::load(path)?,
            Subject::LumpedTree(elements) => Case::from_json(&lumped_tree(*elements), "")?,
            Subject::Tree(cells) => Case::from_json(&tree(*cells), "")?,
        };
        self.settings.iter().try_for_each(|(key, value)| case.set(key, value)).map(|()| case)
    }

    pub fn options(&self) -> Result<Options> {
        let coupling = self.coupling.as_deref().map(str::parse).transpose()?;
        Ok(Options {
            coupling,
            device: self.device.filter(|_| self.backend == "gpu").map(Device::Number),
            threads: Some(self.threads),
            ..Options::on(self.backend.parse()?, self.precision.parse()?)
        })
    }

    pub fn measure(&self) -> Result<Measurement> {
        let measurement = if self.members > 0 { self.sweep()? } else { self.single()? };
        Ok(Measurement { peak_bytes: peak_bytes(), ..measurement })
    }

    fn single(&self) -> Result<Measurement> {
        let options = self.options()?;
        let mut simulated = 0.0;
        if options.backend == crate::Backend::Gpu {
            // A driver may compile a shader at its first dispatch, which is not the solver's time.
            let mut case = self.case()?;
            case.set("time", r#"{"period": 1, "end": 1e-6}"#).and_then(|()| case.set("output.samples", "1"))?;
            drop(crate::run(&case, &options));
        }
        let mut simulation = Simulation::with_or_without_report(self.case()?, &options, self.writes)?;
        let place = self.writes.then(scratch_folder).transpose()?;
        if let Some(place) = &place {
            simulation.write_to(place.path(), false)?;
            simulation.leave_beats_on_disk();
        }
        let period = simulation.period();
        let summary = simulation
            .run(|progress| {
                simulated = progress.done;
                ControlFlow::Continue(())
            })?
            .summary;
        Ok(Measurement {
            hardware: summary.hardware,
            threads: summary.threads,
            cells: summary.cells,
            steps: summary.steps,
            seconds: summary.solve_seconds,
            simulated_seconds: simulated,
            seconds_per_beat: period
                .filter(|_| simulated > 0.0)
                .map(|period| summary.solve_seconds * period / simulated),
            ns_per_cell_stage: (summary.cell_updates > 0)
                .then(|| 1e9 * summary.solve_seconds / summary.cell_updates as f64),
            readbacks: summary.readbacks,
            dispatches: summary.dispatches,
            peak_bytes: None,
        })
    }

    fn sweep(&self) -> Result<Measurement> {
        let clock = Instant::now();
        let options = self.options()?;
        let sweep = Sweep::new(
            self.case()?,
            vec![VARIED.into()],
            (0..self.members).map(|member| vec![varied(member, self.members)]),
        )?;
        let place = scratch_folder()?;
        let mut folder = SweepFolder::open(place.path(), &sweep, &options, [0, 1], Existing::Replace)?;
        let choice = sweep.choose(self.members, &options)?;
        let usage = folder.fill_on(&sweep, &choice, &options, &mut |_| ControlFlow::Continue(()))?;
        match folder.finish()?.failed {
            0 => Ok(Measurement {
                hardware: choice.describe(),
                threads: usage.threads.max(1),
                seconds: clock.elapsed().as_secs_f64(),
                readbacks: usage.readbacks,
                dispatches: usage.dispatches,
                ..Measurement::default()
            }),
            failed => Err(crate::Error::Failed(format!("{failed} members of the benchmark's sweep failed"))),
        }
    }
}
