//! What it costs to set a population's members up.

use std::ops::ControlFlow;

use super::card::{one_card, population, with_idle_time};
use super::findings::{Findings, LONG_ROUNDS};
use super::job::{CELLS_PER_VESSEL, Job, Measurement, Subject, VARIED, varied};
use crate::backend::gpu::adapter::adapters;
use crate::backend::{Backend, Device, Options, Precision};
use crate::error::Result;
use crate::simulation::choice::Choice;
use crate::study::population::Members;
use crate::study::sweep::Sweep;
use crate::system::Stopwatch;

const MEMBERS: usize = 128;

/// The least seconds of each of the `works`, which take turns.
fn least_seconds<const N: usize>(works: [&dyn Fn() -> Result<()>; N]) -> Result<[f64; N]> {
    let mut least = [f64::MAX; N];
    for index in (0..LONG_ROUNDS).flat_map(|_| 0..N) {
        let watch = Stopwatch::start();
        works[index]()?;
        least[index] = watch.seconds().min(least[index]);
    }
    Ok(least)
}

/// Brings every member as far as its first guess.
fn set_up(sweep: &Sweep, choice: &Choice) -> Result<()> {
    (0..sweep.len()).try_for_each(|row| sweep.prepare(row, choice).map(drop))
}

impl Findings {
    pub(super) fn members(&mut self) -> Result<()> {
        let job = Job::adan86();
        let options = job.options()?;
        let choice = Choice::new(&options)?;
        let cohort = [VARIED, "vessels.*.radius*", "boundaries.*.r2*", "boundaries.102.value*", "blood.viscosity*"];
        for (name, keys) in [("one key", &cohort[..1]), ("five keys", &cohort[..])] {
            let rows = (0..MEMBERS)
                .map(|member| Vec::from_iter((0..keys.len()).map(|key| varied(member / (1 + 2 * key), MEMBERS))));
            let sweep = Sweep::new(job.case()?, keys.iter().map(|&key| key.into()).collect(), rows)?;
            let run = || sweep.run_members(&sweep.members(), &options, |_| ControlFlow::Continue(()));
            let [set_up, whole] = least_seconds([&|| set_up(&sweep, &choice), &run])?.map(|all| all / MEMBERS as f64);
            self.seconds(format!("a member of adan86 with {name}: its set-up"), set_up);
            self.seconds("and its run, in a sweep on one core".into(), whole - set_up);
            self.ratio(format!("a member's run over its set-up, with {name}"), Some(whole - set_up), Some(set_up));
        }
        self.host_share(&options)?;
        let columns = |count: usize| -> Result<_> {
            let case = Job::new(Subject::Tree(count * CELLS_PER_VESSEL)).case()?;
            let choice = &choice;
            Ok(move || {
                let keys = (1..=count).map(|vessel| format!("vessels.{vessel}.radius*")).collect();
                set_up(&Sweep::new(case.clone(), keys, vec![vec!["1.01".into(); count]; 4])?, choice)
            })
        };
        let [few, many] = least_seconds([&columns(500)?, &columns(2000)?])?;
        self.seconds("set-up of a sweep with a column for each of 500 vessels".into(), few);
        self.seconds("the same for 2000".into(), many);
        self.ratio("set-up of 2000 columns over 500", Some(many), Some(few));
        Ok(())
    }

    /// The host's part in a sweep on a GPU. With one thread and one batch, that is the time in which the card is idle.
    fn host_share(&mut self, on_a_core: &Options) -> Result<()> {
        if adapters()?.is_empty() {
            return Ok(());
        }
        let (number, adapter) = one_card(None)?;
        let on_card = Options {
            threads: Some(1),
            device: Some(Device::Number(number)),
            ..Options::on(Backend::Gpu, Precision::F32)
        };
        let run = |members: usize, options: &Options| {
            let sweep = population(members)?;
            let work = || sweep.run_members(&sweep.members(), options, |_| ControlFlow::Continue(()));
            with_idle_time(adapter, work).map(|((), seconds)| seconds.map(|all| all / members as f64))
        };
        // The first pays for compiling the shaders.
        run(1, &on_card)?;
        let [_, host] = run(MEMBERS / 2, &on_card)?;
        let [whole, _] = run(MEMBERS, on_a_core)?;
        self.seconds("the host's time for a member of a GPU sweep of figures".into(), host);
        self.ratio("a member's run on a core over that", Some(whole), Some(host));
        Ok(())
    }

    fn seconds(&mut self, name: String, seconds: f64) {
        self.row(name, Measurement { seconds, threads: 1, ..Measurement::default() });
    }
}
