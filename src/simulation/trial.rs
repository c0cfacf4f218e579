//! `auto`: times a long job on the CPU and on the card, and takes the faster.

use std::time::Instant;

use super::choice::Choice;
use super::plan::Plan;
use crate::backend::gpu::adapter::{self, Adapter};
use crate::backend::{Backend, Member, Options, Precision, Task, Totals};
use crate::error::{Error, Result, short};
use crate::math::pair::Pair;
use crate::mesh::state::State;
use crate::network::settings::Stop;

/// A job that the CPU ends within so many seconds does not repay the card's driver, its shaders and the trial.
const WORTH_A_TRIAL: f64 = 10.0;
/// More seconds than a core takes for a cell update. By this, most jobs are short without any trial.
const SLOW_UPDATE: f64 = 6e-8;
/// A trial grows until it lasts so many seconds.
const SLICE: f64 = 0.1;

/// So many `members` like that of a plan, with its start.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub plan: &'a Plan,
    pub state: &'a State,
    pub members: usize,
}

/// The back end for `job`, or for members none of which is valid.
pub fn choose(job: Option<Job>, options: &Options) -> Result<Choice> {
    if options.backend != Backend::Auto {
        return Choice::new(options);
    }
    let cpu = Choice::new(&Options { coupling: None, ..options.clone() })?;
    let (card, reason) = match job {
        Some(job) => job.compare(&cpu, options, WORTH_A_TRIAL, adapter::card)?,
        None => (None, "no member is valid".into()),
    };
    Ok(Choice { reason: Some(reason), ..card.map_or_else(|| Choice::new(options), Ok)? })
}

impl Job<'_> {
    /// The card if it is the faster, and the reason. A job of fewer seconds than `worth` opens no driver.
    fn compare(
        self,
        cpu: &Choice,
        options: &Options,
        worth: f64,
        card: impl FnOnce() -> Result<Option<&'static Adapter>>,
    ) -> Result<(Option<Choice>, String)> {
        let (member, threads) = (&self.plan.member, options.thread_limit());
        let on_cpu = |reason: &str| Ok((None, reason.to_owned()));
        let too_short = "the job is too short to repay a trial on a GPU";
        let updates = member.steps_per_interval * (member.mesh.size() * member.mesh.stages()) as f64;
        let bound = SLOW_UPDATE * updates * self.duration() / member.interval / threads.min(self.members) as f64;
        if self.plan.network.time.stop == Stop::Steady || bound < worth {
            return on_cpu(too_short);
        }
        let Some(adapter) = card()? else { return on_cpu("there is no hardware GPU") };
        if options.precision == Some(Precision::F64) && !adapter.f64 {
            return on_cpu(&format!("{} has no f64", adapter.description));
        }
        let seconds = match self.seconds(cpu, threads) {
            Ok(seconds) if seconds < worth => return on_cpu(too_short),
            Ok(seconds) => seconds,
            Err(error) => return on_cpu(&format!("its trial failed: {error}")),
        };
        let gpu = Choice::on(adapter, options);
        match self.seconds(&gpu, threads) {
            Ok(on_card) => {
                let (cores, card) = (short(seconds), short(on_card));
                let reason = format!("a trial foretold {cores} s on the CPU and {card} s on {}", adapter.description);
                Ok(((on_card < seconds).then_some(gpu), reason))
            }
            Err(error) => on_cpu(&format!("the GPU refused the job: {error}")),
        }
    }

    /// The simulated seconds of all members.
    fn duration(self) -> f64 {
        self.plan.network.time.window * (self.plan.expected_cycles() * self.members) as f64
    }

    /// The seconds that its stepping would take, from the start of as many members as share an engine.
    fn seconds(self, choice: &Choice, threads: usize) -> Result<f64> {
        let on_card = choice.backend == Backend::Gpu;
        let mut member = Member { levels: self.plan.levels(self.state, on_card)?, ..self.plan.member.clone() };
        let most = self.plan.intervals_per_task().min(self.plan.intervals_per_cycle());
        let places = choice.places(&member, member.recording(&member.schedule(0..most)).size())?;
        let (most, copies) =
            (most * member.shorten_intervals(), if places <= self.members || on_card { places } else { 1 });
        let copies = copies.min(self.members);
        let engines = if on_card { 1 } else { threads.min(self.members / copies) };
        let mut engine = choice.engine(vec![member.clone(); copies], threads / engines)?;
        let (mut intervals, mut warm, mut rare_paths) = (1, false, false);
        loop {
            let rows = vec![Pair::default(); member.recording(&member.schedule(0..intervals)).size()];
            let mut copied = vec![(self.state.clone(), rows); copies];
            let tasks = copied.iter_mut().map(|(state, rows)| {
                let (schedule, totals) = (member.schedule(0..intervals), Totals::default());
                Some(Task { state, reload: true, careful: false, rare_paths, schedule, rows, volumes: &mut [], totals })
            });
            let (mut tasks, clock): (Vec<_>, _) = (tasks.collect(), Instant::now());
            engine.advance(&mut tasks)?;
            let (seconds, totals) = (clock.elapsed().as_secs_f64(), tasks[0].as_ref().map(|task| task.totals));
            let totals = totals.filter(|totals| totals.fault.is_none());
            let totals = totals.ok_or_else(|| Error::Failed("the flow broke down within it".into()))?;
            // The first task of a shader pays for compiling it.
            if warm && totals.rare_paths == rare_paths {
                if seconds > SLICE || intervals == most {
                    return Ok(seconds * self.duration() / (member.interval * (intervals * copies * engines) as f64));
                }
                intervals = (3 * intervals).min(most);
            }
            (warm, rare_paths) = (true, totals.rare_paths);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backend::gpu::testing;
    use crate::case::Case;

    fn reason(settings: &[(&str, &str)], members: usize, worth: f64, card: Option<&'static Adapter>) -> (bool, String) {
        let (mut case, options) = (Case::load("bifurcation").unwrap(), Options::default());
        settings.iter().for_each(|(key, value)| case.set(key, value).unwrap());
        let (plan, state) = Plan::new(case, false).unwrap();
        let card = || Ok(card).inspect(|_| assert!(members > 1, "a short job opens no driver"));
        let job = Job { plan: &plan, state: &state, members };
        let (chosen, reason) = job.compare(&Choice::new(&options).unwrap(), &options, worth, card).unwrap();
        (chosen.is_some(), reason)
    }

    #[test]
    fn a_short_job_and_a_machine_without_a_card_are_spared_the_trial() {
        assert!(reason(&[], 1, WORTH_A_TRIAL, None).1.contains("too short"));
        assert_eq!(reason(&[], 1_000_000, WORTH_A_TRIAL, None), (false, "there is no hardware GPU".into()));
    }

    #[test]
    fn the_trial_takes_the_faster_and_gives_both_times() {
        let Some(adapter) = testing::adapter() else { return };
        let (on_card, reason) = reason(&[], 20, 0.0, Some(adapter));
        let times: Vec<f64> = reason.split(' ').filter_map(|word| word.parse().ok()).collect();
        assert!(reason.starts_with("a trial foretold") && times[0] > 0.0, "{reason}");
        assert!(times[0] == times[1] || on_card == (times[1] < times[0]), "{reason}");
    }

    #[test]
    fn a_job_that_the_card_refuses_goes_to_the_cpu_with_the_cause() {
        let Some(adapter) = testing::adapter() else { return };
        let (on_card, reason) = reason(&[("solver.order", "2"), ("solver.stepping", "local")], 20, 0.0, Some(adapter));
        assert!(!on_card && reason.contains("refused") && reason.contains("local time steps"), "{reason}");
    }
}
