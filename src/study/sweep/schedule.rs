//! Hands the members of a sweep to a back end.

use std::ops::ControlFlow;

use super::entry::MemberResult;
use super::table::Sweep;
use crate::backend::{Options, Usage};
use crate::error::{Error, Result};
use crate::memory;
use crate::simulation::auto::{self, Job};
use crate::simulation::choice::Choice;
use crate::simulation::plan::Plan;
use crate::study::population::{self, Sink};

impl Sweep {
    /// Runs the members with the given numbers. `sink` gets each as it ends, in any order, and `None` in
    /// between; if it breaks, the sweep ends with [`Error::Interrupted`]. A member that fails is no error.
    #[doc(hidden)]
    pub fn run_members(
        &self,
        members: &[usize],
        options: &Options,
        mut sink: impl FnMut(Option<MemberResult>) -> ControlFlow<()>,
    ) -> Result<()> {
        self.run_on(&self.choose(members.len(), options)?, members, options.thread_limit(), &mut sink).map(drop)
    }

    /// The back end for `count` members like the first valid one.
    pub(crate) fn choose(&self, count: usize, options: &Options) -> Result<Choice> {
        let plan = (0..self.len()).find_map(|row| Plan::new(self.member(row).ok()?, false).ok());
        let job = plan.as_ref().map(|(plan, state)| Job { plan, state, members: count.max(1) });
        let choice = auto::choose(job, options)?;
        let at_once = options.thread_limit().min(count);
        let bytes = plan.map_or(0.0, |(plan, _)| plan.bytes());
        if let Err(shortage) = memory::require(at_once as f64 * bytes) {
            return Err(Error::input(
                "threads",
                format!("{at_once} members at a time need {shortage}; use fewer threads"),
            ));
        }
        Ok(choice)
    }

    pub(crate) fn run_on(
        &self,
        choice: &Choice,
        members: &[usize],
        threads: usize,
        sink: &mut Sink<MemberResult>,
    ) -> Result<Usage> {
        let rows: Vec<usize> = members.iter().filter_map(|&member| self.row_of(member)).collect();
        let mut short = Vec::new();
        let usage = population::run(self, choice, &rows, threads, &mut |mut result| {
            let lacking = result.take_if(|result| result.entry.may_pass_later());
            short.extend(lacking.and_then(|result| self.row_of(result.entry.member)));
            sink(result)
        })?;
        // Those that lacked memory beside others now have it all.
        short.iter().try_fold(usage, |usage, &row| Ok(usage.with(&population::run(self, choice, &[row], 1, sink)?)))
    }
}
