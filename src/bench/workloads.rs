//! The workloads.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use super::job::{CELLS_PER_VESSEL, Job, Measurement, Subject, VARIED, tree, varied};
use super::{Findings, Row, best, failed, measure, output, spawn};
use crate::backend::gpu::device::adapters;
use crate::error::Result;
use crate::results::report::Figure;
use crate::results::{Results, waveform_error};

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Workload {
    /// ADAN86 on each back end, with local steps, at order 3 and with veins
    Adan86,
    /// ADAN86 and a large tree on the GPU, with coupling on the device and on the host
    Gpu,
    /// A generated arterial tree from 1e3 to 1e6 cells
    Tree,
    /// Finer meshes of ADAN86, and two threads against two processes
    Scaling,
    /// Error against time, for orders 1 to 3 on several meshes
    Accuracy,
    /// Populations: throughput, dispatches and memory
    Sweep,
    /// Reading and checking trees of 1e4 and 1e5 vessels
    Reading,
}

/// Another program, to time in turns with ours.
pub struct Peer {
    pub command: String,
    pub beats: f64,
}

const ROUNDS: usize = 5;
/// For workloads that would otherwise take many minutes.
const LONG_ROUNDS: usize = 3;
const GLOBAL: (&str, &str) = ("solver.stepping", "global");

impl Job {
    /// On one thread of the CPU, in f64.
    fn new(subject: Subject) -> Self {
        Self {
            subject,
            settings: Vec::new(),
            backend: "cpu".into(),
            precision: "f64".into(),
            coupling: None,
            threads: 1,
            members: 0,
        }
    }

    fn with(&self, settings: &[(&str, &str)]) -> Self {
        let more = settings.iter().map(|(key, value)| (key.to_string(), value.to_string()));
        Self { settings: self.settings.iter().cloned().chain(more).collect(), ..self.clone() }
    }

    fn on(&self, backend: &str, precision: &str) -> Self {
        Self { backend: backend.into(), precision: precision.into(), ..self.clone() }
    }

    /// The first `seconds` of the first heartbeat.
    fn until(&self, seconds: f64) -> Self {
        let samples = (200.0 * seconds).ceil().to_string();
        self.with(&[("time.cycles", "null"), ("time.end", &seconds.to_string()), ("output.samples", &samples)])
    }
}

fn adan86() -> Job {
    Job::new(Subject::Case("adan86-upright".into()))
}

fn bytes(measurement: &Measurement) -> Option<f64> {
    measurement.peak_bytes.map(|bytes| bytes as f64)
}

/// The wall time of a sweep's members as separate `run` commands, two at a time.
fn single_runs(members: usize) -> Result<f64> {
    let (clock, place) = (Instant::now(), tempfile::tempdir().map_err(failed)?);
    let every_other = |first: usize| {
        let folder = place.path().join(first.to_string()).display().to_string();
        let common = ["run", "adan86-upright", "--threads", "1", "--out", &folder, "--set", "time.cycles=null"];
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
    pub fn run(&mut self, workload: Workload) -> Result<()> {
        match workload {
            Workload::Adan86 => self.adan86(),
            Workload::Gpu => self.gpu(),
            Workload::Tree => self.tree(),
            Workload::Scaling => self.scaling(),
            Workload::Accuracy => self.accuracy(),
            Workload::Sweep => self.sweep(),
            Workload::Reading => self.reading(),
        }
    }

    fn adan86(&mut self) -> Result<()> {
        let local = adan86().with(&[("time.cycles", "3")]);
        let global = local.with(&[GLOBAL]);
        let veins = [
            ("defaults", r#"{"exponents": [10, -1.5], "stiffness": 2000, "external_pressure": 10000}"#),
            ("gravity", "null"),
            ("time.cycles", "1"),
        ];
        let [reference, double, stepped, ..] = self.compare(
            ROUNDS,
            [
                ("adan86 reference", global.with(&[("time.cycles", "1")]).on("reference", "f64")),
                ("adan86 cpu global", global.clone()),
                ("adan86 cpu local", local.clone()),
                ("adan86 cpu global f32", global.on("cpu", "f32")),
                ("adan86 cpu local f32", local.on("cpu", "f32")),
                ("adan86 cpu order 3", global.with(&[("solver.order", "3"), ("time.cycles", "1")])),
                ("adan86 cpu as veins", global.with(&veins)),
            ],
        )?;
        self.ratio("cpu is faster than reference by", reference.seconds_per_beat, double.seconds_per_beat);
        self.ratio("local steps are faster than global by", double.seconds_per_beat, stepped.seconds_per_beat);
        Ok(())
    }

    fn gpu(&mut self) -> Result<()> {
        let Some(adapter) = adapters().first() else {
            self.notes.push("there is no GPU adapter".into());
            return Ok(());
        };
        let device = adan86().until(0.25).on("gpu", "f32");
        let host = Job { coupling: Some("host".into()), ..device.clone() };
        let [on_device, on_host] =
            self.compare(ROUNDS, [("adan86 gpu", device.clone()), ("adan86 gpu host coupling", host)])?;
        self.ratio(
            "device coupling is faster than host coupling by",
            on_host.seconds_per_beat,
            on_device.seconds_per_beat,
        );
        self.ratio(
            "read-backs in a simulated second",
            Some(on_device.readbacks as f64),
            Some(on_device.simulated_seconds),
        );
        if adapter.f64 {
            self.compare(1, [("adan86 gpu f64", device.on("gpu", "f64"))])?;
        }
        for cells in [100_000, 1_000_000] {
            let seconds = if adapter.software { 5e3 } else { 1e5 } / cells as f64;
            self.compare(
                1,
                [(&format!("tree {cells} gpu"), Job::new(Subject::Tree(cells)).until(seconds).on("gpu", "f32"))],
            )?;
        }
        Ok(())
    }

    fn tree(&mut self) -> Result<()> {
        let mut smallest = None;
        for cells in [1_000, 10_000, 100_000, 1_000_000] {
            let [own] = self.compare(
                2,
                [(&format!("tree {cells}"), Job::new(Subject::Tree(cells)).until((2e4 / cells as f64).min(5.0)))],
            )?;
            let base: &Measurement = smallest.get_or_insert_with(|| own.clone());
            if cells >= 100_000 {
                let more = bytes(&own).zip(bytes(base)).map(|(own, base)| own - base);
                let name = format!("bytes for each further cell, from 1000 to {cells}");
                self.ratio(name, more, Some((own.cells - base.cells) as f64));
            }
        }
        Ok(())
    }

    fn scaling(&mut self) -> Result<()> {
        let finer = |size: &str, seconds: f64| adan86().with(&[GLOBAL, ("solver.cell_size", size)]).until(seconds);
        let [usual, ten, hundred] = self.compare(
            ROUNDS,
            [
                ("adan86 1 cm", finer("1 cm", 2.0)),
                ("adan86 10 times the cells", finer("0.945 mm", 0.1)),
                ("adan86 100 times the cells", finer("0.094 mm", 0.0015)),
            ],
        )?;
        self.ratio("cost of an update at 10 times the cells", ten.ns_per_cell_stage, usual.ns_per_cell_stage);
        self.ratio("cost of an update at 100 times the cells", hundred.ns_per_cell_stage, usual.ns_per_cell_stage);

        let alone = Job::new(Subject::Tree(100_000)).until(0.3);
        let (mut together, mut apart) = (Vec::new(), Vec::new());
        for _ in 0..ROUNDS {
            together.extend(measure(&Job { threads: 2, ..alone.clone() }, 1)?);
            let pair = measure(&alone, 2)?;
            // The time in which the two together do the work of one.
            let seconds = 1.0 / pair.iter().map(|own| 1.0 / own.seconds).sum::<f64>();
            apart.push(Measurement {
                seconds,
                seconds_per_beat: Some(seconds / pair[0].simulated_seconds),
                ns_per_cell_stage: None,
                ..pair[0].clone()
            });
        }
        let [together, apart] = [together, apart].map(best);
        self.ratio("throughput of two threads over two processes", Some(apart.seconds), Some(together.seconds));
        self.row("tree 100000, two threads", together);
        self.row("tree 100000, two processes", apart);
        Ok(())
    }

    fn accuracy(&mut self) -> Result<()> {
        let on = |order: usize, size: f64| {
            adan86().with(&[
                ("time.cycles", "2"),
                ("solver.limiter", "mc"),
                ("solver.order", &order.to_string()),
                ("solver.cell_size", &size.to_string()),
            ])
        };
        let solve = |job: Job| -> Result<Results> { crate::run(&job.case()?, &job.options()?) };
        let exact = solve(on(3, 0.0025))?;
        let mut figure = Figure {
            logarithmic: [true; 2],
            ..Figure::new(
                "ADAN86, against order 3 on 2.5 mm cells",
                "seconds a heartbeat",
                "waveform error in flow (%)",
            )
        };
        for order in 1..=3 {
            let mut points = Vec::new();
            for size in [0.04, 0.02, 0.01, 0.005] {
                let own = solve(on(order, size))?;
                let error = waveform_error(
                    own.waveforms.iter().zip(&exact.waveforms).map(|(own, exact)| (&own.flow[..], &exact.flow[..])),
                );
                let rounds: Result<Vec<_>> = (0..LONG_ROUNDS).map(|_| measure(&on(order, size), 1)).collect();
                let measurement = best(rounds?.concat());
                points.extend(measurement.seconds_per_beat.map(|seconds| (seconds, 100.0 * error)));
                self.rows.push(Row {
                    name: format!("adan86 order {order}, {} cm", 100.0 * size),
                    measurement,
                    error: Some(error),
                });
            }
            let (x, y) = points.into_iter().unzip();
            figure = figure.line(format!("order {order}"), x, y);
        }
        self.figures.push(figure);
        Ok(())
    }

    fn sweep(&mut self) -> Result<()> {
        const MEMBERS: usize = 256;
        let population = Job { members: MEMBERS, threads: 2, ..adan86().with(&[("time.cycles", "null")]) };
        let (mut sweeps, mut singly) = (Vec::new(), f64::INFINITY);
        for _ in 0..LONG_ROUNDS {
            sweeps.extend(measure(&population, 1)?);
            singly = singly.min(single_runs(MEMBERS)?);
        }
        let swept = best(sweeps);
        self.ratio("the sweep is faster than single runs by", Some(singly), Some(swept.seconds));
        self.ratio("subjects a minute, to the periodic state", Some(60.0 * MEMBERS as f64), Some(swept.seconds));
        self.row(
            "256 single runs, two at a time",
            Measurement { seconds: singly, threads: 2, ..Measurement::default() },
        );
        self.row("sweep of 256 adan86", swept);
        let [hasty] = self.compare(1, [("the same at CFL 0.9", population.with(&[("solver.cfl", "0.9")]))])?;
        self.ratio("the same at CFL 0.9", Some(60.0 * MEMBERS as f64), Some(hasty.seconds));

        let small = |members| Job {
            members,
            threads: 2,
            ..Job::new(Subject::Case("bifurcation".into())).with(&[("time.cycles", "1"), ("output.samples", "20")])
        };
        let [few, many] =
            self.compare(1, [("sweep of 1000 small", small(1000)), ("sweep of 10000 small", small(10_000))])?;
        self.ratio("peak memory of 10000 members over 1000", bytes(&many), bytes(&few));
        if !adapters().is_empty() {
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

    fn reading(&mut self) -> Result<()> {
        let mut each = [None; 2];
        for (vessels, each) in [10_000, 100_000].into_iter().zip(&mut each) {
            let (text, clock) = (tree(CELLS_PER_VESSEL * vessels), Instant::now());
            crate::check(&crate::Case::from_json(&text, "")?)?;
            let seconds = clock.elapsed().as_secs_f64();
            self.row(format!("reading {vessels} vessels"), Measurement { seconds, ..Measurement::default() });
            *each = Some(seconds / vessels as f64);
        }
        self.ratio("time to read a vessel, among 1e5 over among 1e4", each[1], each[0]);
        Ok(())
    }

    /// A user's case on `backend` in both precisions, and in turns with it a peer's command.
    pub fn given(
        &mut self,
        case: &Path,
        settings: Vec<(String, String)>,
        backend: &str,
        threads: usize,
        peer: Option<&Peer>,
    ) -> Result<()> {
        let double = Job { settings, threads, ..Job::new(Subject::Case(case.into())).on(backend, "f64") };
        crate::check(&double.case()?)?;
        let name = case.file_stem().unwrap_or_default().to_string_lossy();
        let has = |precision: &&str| match backend {
            "gpu" => *precision == "f32" || adapters().first().is_some_and(|adapter| adapter.f64),
            _ => *precision == "f64" || backend != "reference",
        };
        let precisions: Vec<&str> = ["f64", "f32"].into_iter().filter(has).collect();
        let (mut ours, mut theirs) = (vec![Vec::new(); precisions.len()], f64::INFINITY);
        for _ in 0..ROUNDS {
            for (all, precision) in ours.iter_mut().zip(&precisions) {
                all.extend(measure(&double.on(backend, precision), 1)?);
            }
            theirs = theirs.min(peer.map_or(Ok(f64::INFINITY), Peer::time)?);
        }
        let per_beat = peer.map(|peer| theirs / peer.beats);
        for (all, precision) in ours.into_iter().zip(precisions) {
            let best = best(all);
            self.ratio(format!("{name} in {precision} is faster than the peer by"), per_beat, best.seconds_per_beat);
            self.row(format!("{name} {backend} {precision}"), best);
        }
        if peer.is_some() {
            self.row("the peer", Measurement { seconds: theirs, seconds_per_beat: per_beat, ..Measurement::default() });
        }
        Ok(())
    }
}

impl Peer {
    /// The wall time of the whole command.
    fn time(&self) -> Result<f64> {
        let (shell, flag) = if cfg!(windows) { ("cmd", "/C") } else { ("sh", "-c") };
        let clock = Instant::now();
        let status = Command::new(shell)
            .args([flag, &self.command])
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .status()
            .map_err(failed)?;
        if status.success() {
            Ok(clock.elapsed().as_secs_f64())
        } else {
            Err(failed(format!("the peer ended with {status}")))
        }
    }
}
