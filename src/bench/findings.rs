//! Runs jobs in turns, and keeps their best times and ratios.

use std::process::{Child, Command, Stdio};

use serde::Serialize;

use super::job::{Job, Measurement};
use crate::error::{Error, Result};
use crate::results::report::figures::Figure;

pub const ROUNDS: usize = 5;
/// For workloads that would otherwise take many minutes.
pub const LONG_ROUNDS: usize = 3;

#[derive(Serialize)]
pub struct Row {
    pub name: String,
    #[serde(flatten)]
    pub measurement: Measurement,
    /// The waveform error, in the comparison of accuracy.
    pub error: Option<f64>,
}

#[derive(Serialize)]
pub struct Ratio {
    pub name: String,
    pub value: f64,
}

/// What has been measured.
#[derive(Default, Serialize)]
pub struct Findings {
    pub rows: Vec<Row>,
    pub ratios: Vec<Ratio>,
    /// What could not be measured here.
    pub notes: Vec<String>,
    #[serde(skip)]
    pub figures: Vec<Figure>,
    /// The table of `card`, and how many of its results are not the CPU's.
    pub card: Vec<Vec<String>>,
    pub disagreements: usize,
}

pub fn failed(error: impl std::fmt::Display) -> Error {
    Error::Failed(format!("a benchmark's process failed: {error}"))
}

/// This program again, with `arguments`.
pub fn spawn(arguments: &[&str]) -> Result<Child> {
    let mut command = Command::new(std::env::current_exe().map_err(failed)?);
    command.args(arguments).stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().map_err(failed)
}

pub fn output(child: Child) -> Result<Vec<u8>> {
    let output = child.wait_with_output().map_err(failed)?;
    if output.status.success() {
        Ok(output.stdout)
    } else {
        Err(failed(String::from_utf8_lossy(&output.stderr).trim()))
    }
}

/// Runs `copies` of `job` at the same time, each in its own process.
pub fn measure(job: &Job, copies: usize) -> Result<Vec<Measurement>> {
    let text = serde_json::to_string(job).map_err(failed)?;
    let children: Vec<_> = (0..copies).map(|_| spawn(&["bench", "--job", &text])).collect();
    let outputs: Vec<_> = children.into_iter().map(|child| output(child?)).collect();
    outputs.into_iter().map(|bytes| serde_json::from_slice(&bytes?).map_err(failed)).collect()
}

pub fn best(all: Vec<Measurement>) -> Measurement {
    all.into_iter().min_by(|a, b| a.seconds.total_cmp(&b.seconds)).unwrap_or_default()
}

impl Findings {
    /// Adds a row for each job, the best of `rounds`, and returns them.
    pub fn compare<const N: usize>(&mut self, rounds: usize, jobs: [(&str, Job); N]) -> Result<[Measurement; N]> {
        let mut all: [Vec<Measurement>; N] = std::array::from_fn(|_| Vec::new());
        for index in (0..rounds).flat_map(|_| 0..N) {
            all[index].extend(measure(&jobs[index].1, 1)?);
        }
        let best = all.map(best);
        jobs.iter().zip(&best).for_each(|((name, _), measurement)| self.row(*name, measurement.clone()));
        Ok(best)
    }

    pub fn row(&mut self, name: impl Into<String>, measurement: Measurement) {
        self.rows.push(Row { name: name.into(), measurement, error: None });
    }

    pub fn ratio(&mut self, name: impl Into<String>, above: Option<f64>, below: Option<f64>) {
        self.ratios.extend(above.zip(below).map(|(above, below)| Ratio { name: name.into(), value: above / below }));
    }
}

/// The processor's name, where the system tells it.
pub fn processor() -> String {
    let listing = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let name =
        listing.lines().find_map(|line| Some(line.strip_prefix("model name")?.split_once(':')?.1.trim().to_owned()));
    name.unwrap_or_else(|| std::env::consts::ARCH.into())
}
