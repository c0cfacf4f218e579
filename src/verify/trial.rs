//! How a test is run and judged.

use std::ops::ControlFlow;

use crate::backend::{Backend, Options, Precision};
use crate::case::Case;
use crate::error::{Error, Result, short};
use crate::results::Results;
use crate::results::curves::VesselState;
use crate::results::report::figures::Figure;
use crate::simulation::{self, Simulation};

#[derive(Clone, Copy, Debug)]
pub enum Limit {
    Below(f64),
    Above(f64),
    /// An expected value, and the distance from it.
    Near(f64, f64),
    /// Shown, but too near round-off here to be judged.
    None,
}

impl Limit {
    pub fn holds(self, value: f64) -> Option<bool> {
        match self {
            Self::Below(limit) => Some(value < limit),
            Self::Above(limit) => Some(value > limit),
            Self::Near(expected, slack) => Some((value - expected).abs() <= slack),
            Self::None => None,
        }
    }

    pub fn describe(self) -> String {
        match self {
            Self::Below(limit) => format!("< {}", short(limit)),
            Self::Above(limit) => format!("> {}", short(limit)),
            Self::Near(expected, slack) => format!("{} ± {slack:.1e}", number(expected)),
            Self::None => "-".into(),
        }
    }
}

pub fn number(x: f64) -> String {
    if (0.1..1e4).contains(&x.abs()) { format!("{x:.4}") } else { format!("{x:.2e}") }
}

pub struct Check {
    pub figure: String,
    pub measured: f64,
    pub paper: Option<f64>,
    pub limit: Limit,
}

/// How the tests are run, and what they have found.
pub struct Trial {
    pub options: Options,
    /// The paper's own durations and meshes.
    pub full: bool,
    pub drawing: bool,
    pub checks: Vec<Check>,
    pub figures: Vec<Figure>,
}

/// A scheme's order, and whether it is well-balanced.
pub type Kind = (usize, bool);
pub const SCHEMES: [Kind; 6] = [(1, true), (2, true), (3, true), (1, false), (2, false), (3, false)];

pub fn label((order, balanced): Kind) -> String {
    format!("order {order}{}", if balanced { " WB" } else { " not WB" })
}

/// A built-in case with `settings`, whatever files there are of its name.
pub fn built_in(name: &str, settings: &[(&str, &str)]) -> Result<Case> {
    let mut case = crate::case::builtin::load(name).unwrap_or_else(|| Case::load(name))?;
    settings.iter().try_for_each(|(key, value)| case.set(key, value)).map(|()| case)
}

/// The same by one of the paper's schemes.
pub fn case(name: &str, (order, balanced): Kind, settings: &[(&str, f64)]) -> Result<Case> {
    let scheme = [("solver.order", &*order.to_string()), ("solver.well_balanced", &balanced.to_string())];
    let mut case = built_in(name, &scheme)?;
    settings.iter().try_for_each(|(key, value)| case.set(key, &value.to_string()))?;
    Ok(case)
}

/// Its steps then land on no samples but the stated ones, as the paper's do.
fn without_probes(mut case: Case) -> Result<Case> {
    case.set("output.probes", "[]").map(|()| case)
}

/// A case that had to be run again has not passed.
pub(super) fn at_first_attempt(results: Results) -> Result<Results> {
    if results.summary.reruns == 0 {
        return Ok(results);
    }
    let notes: Vec<String> = results.summary.warnings.iter().map(ToString::to_string).collect();
    Err(Error::Failed(format!("{} needed a second run: {}", results.summary.name, notes.join("; "))))
}

impl VesselState {
    pub(super) fn opening(&self) -> Vec<f64> {
        self.area.iter().zip(&self.reference_area).map(|(area, a0)| area / a0).collect()
    }

    pub(super) fn velocity(&self) -> Vec<f64> {
        self.flow.iter().zip(&self.area).map(|(flow, area)| flow / area).collect()
    }

    /// Δx·Σ|a − b|.
    pub(super) fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        2.0 * self.x[0] * a.iter().zip(b).map(|(a, b)| (a - b).abs()).sum::<f64>()
    }
}

impl Trial {
    /// On a GPU, which may be a software driver, the runs are cut to what shows each property.
    pub(super) fn brief(&self) -> bool {
        self.options.backend == Backend::Gpu && !self.full
    }

    pub(super) fn single(&self) -> bool {
        self.options.precision.map_or(self.options.backend == Backend::Gpu, |precision| precision == Precision::F32)
    }

    /// The first value in f64, the second in f32.
    pub(super) fn by_precision<T>(&self, double: T, single: T) -> T {
        if self.single() { single } else { double }
    }

    pub(super) fn simulation(&self, case: Case) -> Result<Simulation> {
        Simulation::with_or_without_report(case, &self.options, false)
    }

    pub(super) fn run(&self, case: Case) -> Result<Results> {
        self.simulation(case)?.run(|_| ControlFlow::Continue(())).and_then(at_first_attempt)
    }

    /// The final state of a case of one vessel.
    pub(super) fn vessel(&self, case: Case) -> Result<VesselState> {
        Ok(self.run(without_probes(case)?)?.state.swap_remove(0))
    }

    /// The same on the CPU in f64, for the fine meshes that others are measured against.
    pub(super) fn reference(case: Case) -> Result<VesselState> {
        let results = simulation::run(&without_probes(case)?, &Options::on(Backend::Cpu, Precision::F64))?;
        Ok(at_first_attempt(results)?.state.swap_remove(0))
    }

    pub(super) fn check(&mut self, figure: String, measured: f64, paper: Option<f64>, limit: Limit) {
        self.checks.push(Check { figure, measured, paper, limit });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_case_that_needs_a_second_run_fails() {
        let options = Options::on(Backend::Cpu, Precision::F64);
        let trial = Trial { options, full: false, drawing: false, checks: Vec::new(), figures: Vec::new() };
        let brief = [("time.end", "0.1"), ("output.samples", "4"), ("solver.cell_size", "4 cm")];
        assert!(trial.run(built_in("bifurcation", &brief).unwrap()).is_ok());
        // Its flow passes the wave speed, which only collocation can take.
        let fast = [("boundaries.inlet.value*", "60"), ("boundaries.*.r1*", "0.01"), ("boundaries.*.c*", "100")];
        let refusal = trial.run(built_in("bifurcation", &[&brief[..], &fast].concat()).unwrap()).err().unwrap();
        assert!(refusal.to_string().contains("needed a second run"), "{refusal}");
    }
}
