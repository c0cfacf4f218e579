//! `bench card`: one table of what a GPU does beside the CPU of its machine, with every result checked.

use std::ops::ControlFlow;

use super::device_check::difference;
use super::findings::Findings;
use super::job::{Job, Measurement, Subject, VARIED, varied};
use super::tilt::tilt_test;
use crate::backend::gpu::adapter::{Adapter, adapters};
use crate::backend::gpu::cards::chosen;
use crate::error::{Error, Result, short};
use crate::results::Results;
use crate::simulation::choice::Choice;
use crate::system::Stopwatch;
use crate::{Device, Options, Precision, Sweep};

const POPULATIONS: [usize; 5] = [64, 256, 1024, 4096, 16_384];
/// A population repeats so many subjects, so that each of its members has a result from the CPU.
const SUBJECTS: usize = 256;
/// In seconds. No job is begun on the card that would take longer than the first, or end after the second.
const LONGEST_JOB: f64 = 25.0;
const DEADLINE: f64 = 240.0;
/// The greatest difference from the CPU in per cent, in f32 and in f64. A search in f32 may take a cycle more.
const LIMITS: [f64; 2] = [0.1, 1e-5];

/// What a job has given: a run's results, or each member's figures.
enum Outcome {
    Run(Box<Results>),
    Members(Vec<Option<Vec<f64>>>),
}

struct Timed {
    seconds: f64,
    /// Those in which the card had nothing to do.
    idle: f64,
    outcome: Outcome,
}

/// A sweep of the figures of so many `members`.
pub fn population(members: usize) -> Result<Sweep> {
    let rows = (0..members).map(|member| vec![varied(member % SUBJECTS, SUBJECTS)]);
    Sweep::new(Job::adan86().case()?, vec![VARIED.into()], rows).map(Sweep::without_waveforms)
}

/// The one adapter to measure, after its number. The jobs must name that, or the environment might give them others.
pub fn one_card(device: Option<usize>) -> Result<(usize, &'static Adapter)> {
    let adapter = chosen(device.map(Device::Number), Precision::F32)?[0];
    Ok((adapters()?.iter().take_while(|&it| !std::ptr::eq(it, adapter)).count(), adapter))
}

/// Runs `work`, and returns what it gives, its seconds, and those of them in which the `adapter` was idle.
pub fn with_idle_time<T>(adapter: &Adapter, work: impl FnOnce() -> Result<T>) -> Result<(T, [f64; 2])> {
    let device = adapter.open()?;
    let busy = device.busy_seconds();
    let watch = Stopwatch::start();
    let outcome = work()?;
    let seconds = watch.seconds();
    Ok((outcome, [seconds, (seconds - (device.busy_seconds() - busy)).max(0.0)]))
}

fn outcome(job: &Job) -> Result<Outcome> {
    let options = job.options()?;
    if job.members == 0 {
        return crate::run(&job.case()?, &options).map(|results| Outcome::Run(Box::new(results)));
    }
    let sweep = population(job.members)?;
    let mut figures = vec![None; job.members];
    sweep.run_on(&Choice::new(&options)?, &sweep.members(), job.threads, &mut |result| {
        if let Some((member, own)) = result.as_ref().map(|result| result.figures()) {
            figures[member] = own.map(<[f64]>::to_vec);
        }
        ControlFlow::Continue(())
    })?;
    Ok(Outcome::Members(figures))
}

impl Outcome {
    /// From that of the CPU, in per cent; infinite if a member has failed.
    fn error(&self, expected: &Self) -> f64 {
        let of_member = |(found, expected): (&Option<Vec<f64>>, &Option<Vec<f64>>)| {
            let (Some(found), Some(expected)) = (found, expected) else { return f64::INFINITY };
            found.iter().zip(expected).map(|(found, expected)| (found / expected - 1.0).abs()).fold(0.0, f64::max)
        };
        100.0
            * match (self, expected) {
                (Self::Run(found), Self::Run(expected)) => difference(found, expected),
                (Self::Members(found), Self::Members(expected)) => {
                    found.iter().zip(expected.iter().cycle()).map(of_member).fold(0.0, f64::max)
                }
                _ => f64::INFINITY,
            }
    }
}

/// A job on the CPU in f64: its seconds on one core and on all, and its outcome.
struct Baseline {
    seconds: [f64; 2],
    outcome: Outcome,
}

struct Table<'a> {
    findings: &'a mut Findings,
    adapter: &'static Adapter,
    device: usize,
    threads: usize,
    watch: Stopwatch,
}

impl Table<'_> {
    fn timed(&self, job: &Job) -> Result<Timed> {
        let (outcome, [seconds, idle]) = with_idle_time(self.adapter, || outcome(job))?;
        // Reading a large tree takes longer than its steps do.
        let before = if let Outcome::Run(results) = &outcome { seconds - results.summary.solve_seconds } else { 0.0 };
        Ok(Timed { seconds: seconds - before, idle: (idle - before).max(0.0), outcome })
    }

    fn baseline(&self, job: &Job) -> Result<Baseline> {
        let one = self.timed(job)?;
        let all = self.timed(&Job { threads: self.threads, ..job.clone() })?;
        Ok(Baseline { seconds: [one.seconds, all.seconds], outcome: one.outcome })
    }

    fn on_card(&self, job: &Job, precision: &str) -> Job {
        Job { threads: self.threads, device: Some(self.device), ..job.on("gpu", precision) }
    }

    fn precisions(&self) -> impl Iterator<Item = (usize, &'static str)> + use<> {
        ["f32", "f64"].into_iter().enumerate().take(1 + usize::from(self.adapter.f64))
    }

    /// Adds the row of a `job` that is so many `times` that of its `baseline`, unless the seconds `expected` are too many.
    /// Returns those that it took, or else the expected ones.
    fn row(&mut self, name: &str, job: &Job, (baseline, times): (&Baseline, f64), expected: f64) -> Result<f64> {
        let [one, all] = baseline.seconds.map(|seconds| times * seconds);
        let mut cells = vec![name.to_owned(), job.precision.clone(), short(one), short(all)];
        if expected > LONGEST_JOB || self.watch.seconds() + expected > DEADLINE {
            cells.extend(["-", "-", "-", "-"].map(String::from));
            cells.push(format!("left out: about {expected:.0} s"));
            self.findings.card.push(cells);
            return Ok(expected);
        }
        let Timed { seconds, idle, outcome } = self.timed(job)?;
        let error = outcome.error(&baseline.outcome);
        let agrees = error < LIMITS[usize::from(job.precision == "f64")];
        cells.extend([seconds, one / seconds, all / seconds].map(short));
        cells.push(format!("{} ({:.0}%)", short(idle), 100.0 * idle / seconds));
        cells.push(format!("{} {error:.1e} %", if agrees { "pass" } else { "FAIL" }));
        self.findings.card.push(cells);
        self.findings.disagreements += usize::from(!agrees);
        let name = format!("{name}, {}", job.precision);
        let hardware = self.adapter.description.clone();
        self.findings.row(&name, Measurement { hardware, threads: self.threads, seconds, ..Measurement::default() });
        self.findings.ratio(format!("{name}: the card is faster than one core by"), Some(one), Some(seconds));
        Ok(seconds)
    }

    /// A single run. A `trial` that is so many times shorter compiles its shaders, and tells how long it will take.
    fn single(&mut self, name: &str, job: &Job, (trial, times): (&Job, f64)) -> Result<()> {
        let baseline = self.baseline(job)?;
        for (_, precision) in self.precisions() {
            let trial = self.on_card(trial, precision);
            let expected = self.timed(&trial).and_then(|_| self.timed(&trial)).map(|it| times * it.seconds);
            match expected.and_then(|it| self.row(name, &self.on_card(job, precision), (&baseline, 1.0), it)) {
                Err(Error::Device(reason)) if reason.contains("needs a buffer") => {
                    self.findings.notes.push(format!("{name}, {precision}, is left out: {reason}"));
                }
                outcome => outcome.map(drop)?,
            }
        }
        Ok(())
    }

    fn populations(&mut self) -> Result<()> {
        let of = |members: usize| Job { members, ..Job::adan86() };
        // The cores need more members than one core does to be all at work.
        let one = self.timed(&of(SUBJECTS))?;
        let many = SUBJECTS.max(64 * self.threads);
        let all = self.timed(&Job { threads: self.threads, ..of(many) })?.seconds * SUBJECTS as f64 / many as f64;
        let baseline = Baseline { seconds: [one.seconds, all], outcome: one.outcome };
        let mut each = [0.0; 2];
        for (index, precision) in self.precisions() {
            // A card takes as long for a few members as for many, and a software driver does not.
            let trial = self.timed(&self.on_card(&of(4), precision))?.seconds;
            each[index] = if self.adapter.abilities.software { trial / 4.0 } else { 0.0 };
        }
        for members in POPULATIONS {
            for (index, precision) in self.precisions() {
                let times = members as f64 / SUBJECTS as f64;
                let job = self.on_card(&of(members), precision);
                let name = format!("{members} subjects");
                each[index] = self.row(&name, &job, (&baseline, times), each[index] * members as f64)? / members as f64;
            }
        }
        Ok(())
    }
}

impl Findings {
    pub fn card(&mut self, device: Option<usize>) -> Result<()> {
        let (device, adapter) = one_card(device)?;
        let threads = Options::default().thread_limit();
        let cores = format!("{threads} cores, s");
        let header =
            ["work", "", "1 core, s", &cores, "card, s", "x 1 core", "x all", "card idle, s", "against the CPU"];
        self.card.push(header.map(String::from).into());
        self.notes.push(format!(
            "the card is {}. The CPU runs in f64, and its times for the populations are scaled from {SUBJECTS} members or more",
            adapter.description
        ));
        let mut table = Table { findings: self, adapter, device, threads, watch: Stopwatch::start() };
        let subject = Job::adan86();
        table.single("a subject (adan86)", &subject, (&subject.until(0.05), 80.0))?;
        let is_software = adapter.abilities.software;
        let span = if is_software { 1.0 } else { 2.0 };
        table.single(&format!("{span} s of the tilt"), &tilt_test(span), (&tilt_test(0.1), span / 0.1))?;
        let span = if is_software { 0.005 } else { 0.1 };
        let tree = |cells: usize| Job::new(Subject::Tree(cells)).until(span);
        table.single(&format!("{span} s of a tree of 1e6 cells"), &tree(1_000_000), (&tree(100_000), 10.0))?;
        table.populations()
    }
}
