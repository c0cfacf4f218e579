//! Runs the members of a sweep on a GPU, in batches that share each dispatch.

use std::collections::HashMap;

use super::entry::MemberResult;
use super::members::Sink;
use super::table::Sweep;
use crate::backend::gpu::device::Adapter;
use crate::backend::gpu::variant::Variant;
use crate::backend::{Usage, gpu};
use crate::error::{Error, Result};
use crate::simulation::choice::Choice;
use crate::simulation::run::Run;

/// A batch on a GPU has at most these many members and cells, which keeps a dispatch short of the watchdog.
const BATCH_MEMBERS: usize = 512;
const BATCH_CELLS: usize = 1 << 18;

impl Sweep {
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

    pub(super) fn run_in_batches(
        &self,
        choice: &Choice,
        adapter: &Adapter,
        members: &[usize],
        sink: &mut Sink,
    ) -> Result<Usage> {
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
                let (member, recorded) = (&run.plan.member, run.plan.member.samples(&run.next_intervals()).len() + 1);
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
