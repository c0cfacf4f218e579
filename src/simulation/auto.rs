//! `auto`: the rule that chooses a back end. It rests on the job and the machine alone, and never on a timing.

use super::choice::Choice;
use super::plan::Plan;
use crate::backend::{Backend, Options};
use crate::error::Result;
use crate::mesh::state::State;

/// So many `members` like that of a plan, with its start.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub plan: &'a Plan,
    pub state: &'a State,
    pub members: usize,
}

/// The back end for `job`, or for members none of which is valid.
pub fn choose(job: Option<Job>, options: &Options) -> Result<Choice> {
    let choice = if options.backend == Backend::Auto { by_rule(job, options) } else { Choice::new(options) }?;
    Ok(if job.is_some_and(|job| job.members == 1) { Choice { others: Vec::new(), ..choice } } else { choice })
}

fn by_rule(job: Option<Job>, options: &Options) -> Result<Choice> {
    // A card that is named must exist, whether this job needs it or not.
    if options.device.is_some() {
        Choice::new(&Options { backend: Backend::Gpu, precision: None, ..options.clone() })?;
    }
    let reason = match job.map_or(Ok(Err("no member is valid".into())), |job| card::choose(job, options))? {
        Ok(card) => return Ok(card),
        Err(reason) => reason,
    };
    Ok(Choice { reason: Some(reason), ..Choice::new(options)? })
}

/// A GPU, or why the CPU is better.
type Verdict = std::result::Result<Choice, String>;

#[cfg(not(feature = "gpu"))]
mod card {
    use super::*;

    pub fn choose(_: Job, _: &Options) -> Result<Verdict> {
        Ok(Err("this build has no GPU back end".into()))
    }
}

#[cfg(feature = "gpu")]
mod card {
    use super::*;
    use crate::backend::Precision;
    use crate::backend::gpu::adapter::Adapter;
    use crate::backend::gpu::cards;

    /// Fewer updates of cells for each core, some ten seconds' worth, do not repay a card's driver and its shaders.
    const LEAST_UPDATES: f64 = 5e9;
    /// With fewer cells at once for each core, a card waits for its own latency while the cores would be at work.
    const LEAST_CELLS: usize = 50_000;
    /// An H200 does no more than about so many cores: in f32, and in f64.
    const MOST_CORES: [usize; 2] = [40, 24];

    pub fn choose(job: Job, options: &Options) -> Result<Verdict> {
        let precision = options.precision.unwrap_or(Precision::F64);
        if let Some(reason) = why_not(job, options.thread_limit(), precision) {
            return Ok(Err(reason.into()));
        }
        Ok(cards::hardware(options.device, precision)?.and_then(|adapters| on(&adapters, job, options)))
    }

    /// What speaks against any card, which can be told without its driver.
    fn why_not(Job { plan, members, .. }: Job, threads: usize, precision: Precision) -> Option<&'static str> {
        let member = &plan.member;
        let intervals = plan.network.time.window * (plan.expected_cycles() * members) as f64 / member.interval;
        let updates = intervals * member.steps_per_interval * (member.mesh.size() * member.mesh.stages()) as f64;
        if plan.expected_cycles() == 0 || updates < LEAST_UPDATES * threads as f64 {
            Some("the job is too short to repay a GPU")
        } else if member.mesh.cells() * members < LEAST_CELLS * threads.max(2) {
            Some("the job has too few cells to fill a GPU")
        } else if threads > MOST_CORES[usize::from(precision == Precision::F64)] {
            Some("so many cores are as fast as a GPU")
        } else {
            plan.intervals_per_exchange().map(|_| "a GPU would wait for the host in every exchange step")
        }
    }

    /// The precision is that of the CPU, so that it does not depend on the choice.
    fn on(adapters: &[&'static Adapter], Job { plan, state, .. }: Job, options: &Options) -> Verdict {
        let precision = options.precision.unwrap_or(Precision::F64);
        let card = Choice::on(adapters, &Options { precision: Some(precision), ..options.clone() });
        let values =
            plan.member.recording(&plan.member.schedule(0..plan.intervals_per_task().min(plan.intervals_per_cycle())));
        let fits = plan.levels(state, card.has_host_pass()).and_then(|_| card.places(&plan.member, values.size()));
        fits.map_err(|error| format!("the GPU refuses the job: {error}"))?;
        Ok(Choice { reason: Some("the job is long, and has cells enough to fill it".into()), ..card })
    }

    #[cfg(test)]
    mod tests {
        use super::*;
        use crate::backend::gpu::testing;
        use crate::case::Case;

        fn with_job<T>(name: &str, settings: &[(&str, &str)], members: usize, ask: impl Fn(Job) -> T) -> T {
            let mut case = Case::load(name).unwrap();
            settings.iter().for_each(|(key, value)| case.set(key, value).unwrap());
            let (plan, state) = Plan::new(case, false).unwrap();
            ask(Job { plan: &plan, state: &state, members })
        }

        #[test]
        fn a_card_needs_a_long_job_of_many_cells() {
            let reason =
                |name, settings, members| with_job(name, settings, members, |job| why_not(job, 2, Precision::F64));
            assert!(reason("adan86", &[], 1).unwrap().contains("too short"));
            assert!(reason("adan86", &[("time.cycles", "10000")], 1).unwrap().contains("too few cells"));
            assert!(reason("tilt-test", &[], 5000).unwrap().contains("exchange step"));
            assert_eq!(reason("adan86", &[], 5000), None);
            let on_cores =
                |threads, precision| with_job("adan86", &[], 100_000, |job| why_not(job, threads, precision));
            assert_eq!([on_cores(16, Precision::F64), on_cores(32, Precision::F32)], [None; 2]);
            assert!(on_cores(32, Precision::F64).unwrap().contains("so many cores"));
        }

        #[test]
        fn a_card_keeps_the_precision_and_leaves_what_it_refuses_to_the_cpu() {
            let Some(adapter) = testing::adapter() else { return };
            let verdict = |settings, options| with_job("bifurcation", settings, 1, |job| on(&[adapter], job, &options));
            let card = verdict(&[], Options::default());
            assert!(card.is_ok_and(|card| card.backend == Backend::Gpu && card.precision == Precision::F64));
            let on_host = Options { coupling: Some(crate::Coupling::Host), ..Options::default() };
            let local = verdict(&[("solver.order", "2"), ("solver.stepping", "local")], on_host);
            assert!(local.is_err_and(|reason| reason.contains("local time steps")));
        }
    }
}
