//! The throughput of sweeps.

use std::time::Instant;

use super::findings::{Findings, LONG_ROUNDS, best, failed, measure, output, spawn};
use super::job::{Job, Measurement, Subject, VARIED, varied};
use crate::backend::gpu::adapter::adapters;
use crate::error::Result;

/// The wall time of a sweep's members as separate `run` commands, two at a time.
fn single_runs(members: usize) -> Result<f64> {
    let (clock, place) = (Instant::now(), tempfile::tempdir().map_err(failed)?);
    let every_other = |first: usize| {
        let folder = place.path().join(first.to_string()).display().to_string();
        let common = ["run", "adan86", "--threads", "1", "--out", &folder];
        (first..members).step_by(2).try_for_each(|member| {
            let setting = format!("{VARIED}={}", varied(member, members));
            output(spawn(&[&common[..], &["--set", &setting]].concat())?).map(drop)
        })
    };
    std::thread::scope(|scope| {
        let other = scope.spawn(|| every_other(1));
        every_other(0).and(other.join().unwrap_or_else(|_| Err(failed("a thread panicked"))))
    })?;
    Ok(clock.elapsed().as_secs_f64())
}

impl Findings {
    pub(super) fn sweep(&mut self) -> Result<()> {
        const MEMBERS: usize = 256;
        let population = |subject: Job| Job { members: MEMBERS, threads: 2, ..subject };
        let collocated = population(Job::upright().with(&[("time.cycles", "null")]));
        let (mut sweeps, mut singly) = ([Vec::new(), Vec::new()], f64::INFINITY);
        for _ in 0..LONG_ROUNDS {
            sweeps[0].extend(measure(&population(Job::adan86()), 1)?);
            sweeps[1].extend(measure(&collocated, 1)?);
            singly = singly.min(single_runs(MEMBERS)?);
        }
        let [swept, collocated] = sweeps.map(best);
        self.ratio("subjects a minute, to the periodic state", Some(60.0 * MEMBERS as f64), Some(swept.seconds));
        self.ratio("the sweep is faster than single runs by", Some(singly), Some(swept.seconds));
        self.ratio("the sweep is faster than one by collocation by", Some(collocated.seconds), Some(swept.seconds));
        self.row(
            "256 single runs, two at a time",
            Measurement { seconds: singly, threads: 2, ..Measurement::default() },
        );
        self.row("sweep of 256 adan86", swept);
        self.row("sweep of 256 adan86-upright, until periodic", collocated);

        let small = |members| Job {
            members,
            threads: 2,
            ..Job::new(Subject::Case("bifurcation".into())).with(&[("time.cycles", "1"), ("output.samples", "20")])
        };
        let [few, many] =
            self.compare(1, [("sweep of 1000 small", small(1000)), ("sweep of 10000 small", small(10_000))])?;
        self.ratio("peak memory of 10000 members over 1000", many.bytes(), few.bytes());
        if !adapters()?.is_empty() {
            let [one, batch] = self.compare(
                1,
                [
                    ("gpu sweep of 1 small", small(1).on("gpu", "f32")),
                    ("gpu sweep of 64 small", small(64).on("gpu", "f32")),
                ],
            )?;
            self.ratio("dispatches of 64 members over one", Some(batch.dispatches as f64), Some(one.dispatches as f64));
            self.ratio("read-backs of 64 members over one", Some(batch.readbacks as f64), Some(one.readbacks as f64));
        }
        Ok(())
    }
}
