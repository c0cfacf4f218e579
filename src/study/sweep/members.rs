//! A member's run, and its result.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::entry::{Entry, MemberResult};
use super::table::{Sweep, UNREADABLE};
use crate::error::{Error, Result};
use crate::mesh::schemes::Revisions;
use crate::network::Network;
use crate::results::summary::Extremes;
use crate::simulation::choice::Choice;
use crate::simulation::outcome::{late_warnings, waveforms};
use crate::simulation::plan::Plan;
use crate::simulation::run::Run;

/// Gets each member as it ends, and `None` several times a second.
pub(super) type Sink<'a> = dyn FnMut(Option<MemberResult>) -> ControlFlow<()> + 'a;

impl Sweep {
    pub(super) fn prepare(&self, row: usize, choice: &Choice) -> Result<Run> {
        let revisions = Revisions::of_format(self.format.get());
        let (plan, state) = Plan::revised(Arc::new(Network::unrecorded(self.member(row)?)?), false, revisions)?;
        if plan.samples() != self.samples
            || !plan.network.output.probes.iter().map(|probe| &probe.name).eq(&self.probes)
        {
            return Err(Error::input(
                plan.network.place("output"),
                "all members of a sweep need the same probes' names and the same number of samples",
            ));
        }
        Run::new(plan, state, choice)
    }

    pub(super) fn outcome(&self, row: usize, run: Result<Run>) -> MemberResult {
        let inputs =
            self.values(row).map(|value| if value.starts_with(UNREADABLE) { "" } else { value }.to_owned()).collect();
        let entry = Entry { member: self.rows[row].0, inputs, ..Entry::default() };
        let run = &match run.and_then(|run| run.failure().map_or(Ok(run), Err)) {
            Ok(run) => run,
            Err(error) => {
                let status = if matches!(error, Error::Input(_)) { "bad_input" } else { "failed" }.into();
                return MemberResult {
                    entry: Entry { status, reason: error.to_string().replace("\n ", ""), ..entry },
                    waveforms: Vec::new(),
                    format: self.format.get(),
                };
            }
        };
        let fresh = run.plan.warnings.iter().filter(|warning| !self.warnings.contains(warning)).cloned();
        let warnings: Vec<String> = fresh.chain(late_warnings(run)).map(|warning| warning.to_string()).collect();
        let probes = waveforms(run, run.last_cycle());
        let figures = probes.iter().flat_map(|probe| {
            let pressure = Extremes::of(&probe.pressure);
            [pressure.systolic, pressure.diastolic, pressure.mean, Extremes::of(&probe.flow).mean]
        });
        let sample = |(k, time): (usize, f64)| {
            [time].into_iter().chain(probes.iter().flat_map(move |probe| probe.columns().map(|curve| curve[k])))
        };
        MemberResult {
            entry: Entry {
                status: "ok".into(),
                reason: run.unsettled().map(|problem| problem.message).unwrap_or_default(),
                warnings: warnings.join(". "),
                precision: if run.is_steady() { String::new() } else { run.precision.to_string() },
                cycles: run.cycles(),
                periodic: run.is_periodic(),
                figures: figures.collect(),
                ..entry
            },
            waveforms: run.plan.times().enumerate().flat_map(sample).collect(),
            format: self.format.get(),
        }
    }
}
