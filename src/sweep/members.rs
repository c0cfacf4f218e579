//! The members of a sweep: their runs, their results, and their batches on a GPU.

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Sweep, UNREADABLE};
use crate::backend::gpu::device::Adapter;
use crate::backend::gpu::shader::Variant;
use crate::backend::{Options, Usage, gpu};
use crate::error::{Error, Result};
use crate::mesh::schemes::Revisions;
use crate::network::Network;
use crate::results::{Extremes, unbalanced, unsettled, waveforms};
use crate::simulation::choice::{Choice, Target};
use crate::simulation::plan::Plan;
use crate::simulation::run::Run;

/// A batch on a GPU has at most these many members and cells, which keeps a dispatch short of the watchdog.
const BATCH_MEMBERS: usize = 512;
const BATCH_CELLS: usize = 1 << 18;

/// What is known of a member, apart from its waveforms.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Entry {
    pub member: usize,
    pub inputs: Vec<String>,
    /// `ok`, `bad_input` or `failed`.
    pub status: String,
    pub reason: String,
    /// Those that the sweep as a whole has not given.
    pub warnings: String,
    pub cycles: usize,
    pub periodic: bool,
    /// For each probe, the greatest, least and mean pressure and the mean flow.
    pub figures: Vec<f64>,
    /// CRC-32 of its waveforms as they are stored.
    pub check: u32,
}

/// The outcome of one member, to hand to [`super::SweepFolder::add`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct MemberResult {
    pub(super) entry: Entry,
    /// For each sample the time, then each probe's four columns. Empty for a failed member.
    pub(super) waveforms: Vec<f64>,
    /// Of the sweep that it was run for.
    #[serde(default = "first_format")]
    pub(super) format: u32,
}

fn first_format() -> u32 {
    1
}

/// Gets each member as it ends, and `None` several times a second.
pub(super) type Sink<'a> = dyn FnMut(Option<MemberResult>) -> ControlFlow<()> + 'a;

impl Sweep {
    /// Runs the members with the given numbers. `sink` gets each as it ends, in any order, and `None` in
    /// between; if it breaks, the sweep ends with [`Error::Interrupted`]. A member that fails is no error.
    pub fn run(
        &self,
        members: &[usize],
        options: &Options,
        mut sink: impl FnMut(Option<MemberResult>) -> ControlFlow<()>,
    ) -> Result<()> {
        self.run_on(&self.choose(members.len(), options)?, members, options.thread_limit(), &mut sink).map(drop)
    }

    /// The back end for `count` members like the first sound one.
    pub(crate) fn choose(&self, count: usize, options: &Options) -> Result<Choice> {
        let plan = (0..self.len()).find_map(|row| Plan::new(self.member(row).ok()?, false).ok());
        Choice::new(plan.as_ref().map(|(plan, _)| plan), count, options)
    }

    pub(crate) fn run_on(&self, choice: &Choice, members: &[usize], threads: usize, sink: &mut Sink) -> Result<Usage> {
        match choice.target {
            Target::Cpu(isa) => self
                .run_on_cores(choice, isa.width(choice.precision), members, threads, sink)
                .map(|()| Usage { threads, ..Usage::default() }),
            Target::Gpu(adapter, _) => self.run_in_batches(choice, adapter, members, sink),
        }
    }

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
        run.map_or_else(|error| self.result(row, Err(error)), |run| self.result(row, Ok(&run)))
    }

    fn result(&self, row: usize, run: Result<&Run>) -> MemberResult {
        let inputs =
            self.values(row).map(|value| if value.starts_with(UNREADABLE) { "" } else { value }.to_owned()).collect();
        let entry = Entry { member: self.rows[row].0, inputs, ..Entry::default() };
        let run = match run.and_then(|run| run.failure().map_or(Ok(run), Err)) {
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
        let own = run.plan.warnings.iter().filter(|warning| !self.warnings.contains(warning)).cloned();
        let warnings: Vec<String> =
            own.chain(unbalanced(run)).chain(run.unresolved()).map(|warning| warning.to_string()).collect();
        let probes = waveforms(run, &run.rows);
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
                reason: unsettled(run).map(|problem| problem.message).unwrap_or_default(),
                warnings: warnings.join(". "),
                cycles: run.cycles(),
                periodic: run.is_periodic(),
                figures: figures.collect(),
                ..entry
            },
            waveforms: run.plan.times().enumerate().flat_map(sample).collect(),
            format: self.format.get(),
        }
    }

    /// Runs a member that no batch can hold, and hands it on.
    fn finish_alone(
        &self,
        row: usize,
        run: Result<Run>,
        choice: &Choice,
        send: &mut dyn FnMut(Option<MemberResult>) -> Result<()>,
    ) -> Result<()> {
        let outcome = run.and_then(|run| run.finish(choice, 1, || send(None).is_ok())).transpose();
        send(Some(self.outcome(row, outcome.ok_or(Error::Interrupted)?)))
    }

    fn run_in_batches(&self, choice: &Choice, adapter: &Adapter, members: &[usize], sink: &mut Sink) -> Result<Usage> {
        let mut usage = Usage::default();
        let mut send =
            |result: Option<MemberResult>| if sink(result).is_break() { Err(Error::Interrupted) } else { Ok(()) };
        let mut rows = members.iter().filter_map(|&member| self.row_of(member));
        let mut left_over = None;
        loop {
            let mut batches: HashMap<Variant, (Vec<usize>, Vec<Run>)> = HashMap::new();
            let (mut count, mut cells, mut bytes) = (0, 0, 0);
            while let Some((row, run)) =
                left_over.take().or_else(|| rows.next().map(|row| (row, self.prepare(row, choice))))
            {
                let run: Run = match run {
                    Ok(run) if !run.is_steady() && run.plan.mesh().subsonic().is_some() => run,
                    alone => {
                        self.finish_alone(row, alone, choice, &mut send)?;
                        continue;
                    }
                };
                let (member, recorded) = (&run.plan.member, run.plan.member.samples(&run.next_legs()).len() + 1);
                (count, cells, bytes) = (
                    count + 1,
                    cells + member.mesh.cells(),
                    bytes + gpu::footprint(member, choice.precision, recorded),
                );
                if count > 1 && (count > BATCH_MEMBERS || cells > BATCH_CELLS || bytes > adapter.buffer_limit()) {
                    left_over = Some((row, Ok(run)));
                    break;
                }
                let batch = batches.entry(Variant::of(member, choice.precision, adapter.software)).or_default();
                batch.0.push(row);
                batch.1.push(run);
            }
            if batches.is_empty() {
                return Ok(usage);
            }
            for (rows, mut runs) in batches.into_values() {
                let mut engine = match choice.engine(runs.iter().map(|run| run.plan.member.clone()).collect(), 1) {
                    // A member that is too large for the device has a batch to itself.
                    Err(error) if bytes > adapter.buffer_limit() && rows.len() == 1 => {
                        send(Some(self.result(rows[0], Err(error))))?;
                        continue;
                    }
                    engine => engine?,
                };
                if !Run::start_coarsely(&mut runs, choice, 1, || send(None).is_ok())? {
                    return Err(Error::Interrupted);
                }
                let (mut open, mut again): (Vec<usize>, _) = ((0..runs.len()).collect(), Vec::new());
                while !open.is_empty() {
                    Run::advance(&mut *engine, &mut runs)?;
                    let ended = open.extract_if(.., |&mut index| runs[index].has_ended());
                    let mut sent = Vec::new();
                    for index in ended {
                        match runs[index].revisions() {
                            Some(revisions) => again.push((rows[index], runs[index].restart(revisions, choice))),
                            None => sent.push(send(Some(self.result(rows[index], Ok(&runs[index]))))),
                        }
                    }
                    sent.into_iter().chain([send(None)]).collect::<Result<()>>()?;
                }
                usage.readbacks += engine.usage().readbacks;
                usage.dispatches += engine.usage().dispatches;
                again.into_iter().try_for_each(|(row, run)| self.finish_alone(row, run, choice, &mut send))?;
            }
        }
    }
}
