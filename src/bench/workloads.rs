//! The workloads, and those that time single runs.

use std::time::Instant;

use super::findings::{Findings, LONG_ROUNDS, ROUNDS, best, measure};
use super::job::{CELLS_PER_VESSEL, Job, Measurement, Subject, tree};
use super::tilt::tilt_test;
use crate::backend::gpu::adapter::adapters;
use crate::error::Result;

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Workload {
    /// ADAN86 by each scheme on each back end, with local steps, at order 3 and with veins
    Adan86,
    /// ADAN86 and a large tree on the GPU, with coupling on the device and on the host
    Gpu,
    /// One table of a GPU beside the CPU: a subject, populations, a large tree and the tilt, each checked
    Card,
    /// The registers and instructions of the resident kernel, compiled for an AMD card
    Instructions,
    /// A generated arterial tree from 1e3 to 1e6 cells
    Tree,
    /// Finer meshes of ADAN86, and two threads against two processes
    Scaling,
    /// Error against time, for every scheme on several meshes
    Accuracy,
    /// Populations: throughput, dispatches and memory
    Sweep,
    /// The set-up of a member against its run, and of sweeps with a column for each of 500 and 2000 vessels
    Members,
    /// Reading and checking trees of 1e4 and 1e5 vessels, and importing centrelines of 1e5 and 1e6 points
    Reading,
    /// ADAN86 with viscous walls and with a heart, and lumped trees of 100 and 1000 elements
    Circuits,
    /// The closed loop of tilt-test against ADAN86 alone, and its memory in a long run
    Tilt,
    /// ADAN86 with the derived curves, and a fit of three factors of it
    Answers,
}

const GLOBAL: (&str, &str) = ("solver.stepping", "global");

impl Findings {
    /// `device` is the adapter of `card`.
    pub fn run(&mut self, workload: Workload, device: Option<usize>) -> Result<()> {
        match workload {
            Workload::Adan86 => self.adan86(),
            Workload::Gpu => self.gpu(),
            Workload::Card => self.card(device),
            Workload::Instructions => self.instructions(),
            Workload::Tree => self.tree(),
            Workload::Scaling => self.scaling(),
            Workload::Accuracy => self.accuracy(),
            Workload::Sweep => self.sweep(),
            Workload::Members => self.members(),
            Workload::Reading => self.reading(),
            Workload::Circuits => self.circuits(),
            Workload::Tilt => self.tilt(),
            Workload::Answers => self.answers(),
        }
    }

    fn adan86(&mut self) -> Result<()> {
        let local = Job::upright().with(&[("time.cycles", "3")]);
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

        let subsonic = Job::adan86().with(&[("time.cycles", "20")]);
        let [reference, global, default, _, collocated] = self.compare(
            ROUNDS,
            [
                ("adan86 subsonic reference", subsonic.with(&[GLOBAL]).on("reference", "f64")),
                ("adan86 subsonic global", subsonic.with(&[GLOBAL])),
                ("adan86 subsonic local", subsonic.clone()),
                ("adan86 subsonic local f32", subsonic.on("cpu", "f32")),
                ("adan86 collocation local", local),
            ],
        )?;
        self.ratio("subsonic: cpu is faster than reference by", reference.seconds_per_beat, global.seconds_per_beat);
        self.ratio(
            "subsonic: local steps are faster than global by",
            global.seconds_per_beat,
            default.seconds_per_beat,
        );
        self.ratio("subsonic is faster than collocation by", collocated.seconds_per_beat, default.seconds_per_beat);
        Ok(())
    }

    fn gpu(&mut self) -> Result<()> {
        let Some(adapter) = adapters()?.first() else {
            self.notes.push("there is no GPU adapter".into());
            return Ok(());
        };
        let on_card = |job: Job| job.with(&[("solver.cell_size", "0.01")]).until(1.0).on("gpu", "f32");
        let [subsonic, device] = [Job::adan86(), Job::upright()].map(on_card);
        let on_host = |job: &Job| Job { coupling: Some("host".into()), ..job.until(0.25) };
        let [resident, collocated, host, _] = self.compare(
            LONG_ROUNDS,
            [
                ("adan86 subsonic gpu", subsonic.clone()),
                ("adan86 gpu", device.clone()),
                ("adan86 gpu host coupling", on_host(&device)),
                ("adan86 subsonic gpu host coupling", on_host(&subsonic)),
            ],
        )?;
        self.ratio(
            "gpu: subsonic is faster than collocation by",
            collocated.seconds_per_beat,
            resident.seconds_per_beat,
        );
        self.ratio(
            "device coupling is faster than host coupling by",
            host.seconds_per_beat,
            collocated.seconds_per_beat,
        );
        for (scheme, own) in [("subsonic: ", resident), ("", collocated)] {
            let name = format!("{scheme}read-backs in a simulated second");
            self.ratio(name, Some(own.readbacks as f64), Some(own.simulated_seconds));
        }
        let [tilt] = self.compare(1, [("tilt-test gpu", tilt_test(4.0).on("gpu", "f32"))])?;
        self.ratio(
            "tilt-test: read-backs in a simulated second",
            Some(tilt.readbacks as f64),
            Some(tilt.simulated_seconds),
        );
        if adapter.f64 {
            let [subsonic, device] = [subsonic, device.until(0.25)].map(|job| job.on("gpu", "f64"));
            self.compare(1, [("adan86 subsonic gpu f64", subsonic), ("adan86 gpu f64", device)])?;
        }
        for cells in [100_000, 1_000_000] {
            let seconds = if adapter.abilities.software { 5e3 } else { 1e5 } / cells as f64;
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
            let [sized] = self.compare(
                2,
                [(&format!("tree {cells}"), Job::new(Subject::Tree(cells)).until((1e5 / cells as f64).min(20.0)))],
            )?;
            let base: &Measurement = smallest.get_or_insert_with(|| sized.clone());
            if cells >= 100_000 {
                let more = sized.bytes().zip(base.bytes()).map(|(sized, base)| sized - base);
                let name = format!("bytes for each further cell, from 1000 to {cells}");
                self.ratio(name, more, Some((sized.cells - base.cells) as f64));
            }
        }
        Ok(())
    }

    fn scaling(&mut self) -> Result<()> {
        for (name, case, seconds) in [("adan86", Job::upright(), 1.0), ("adan86 subsonic", Job::adan86(), 4.0)] {
            let finer =
                |size: &str, share: f64| case.with(&[GLOBAL, ("solver.cell_size", size)]).until(share * seconds);
            let [usual, ten, hundred] = self.compare(
                ROUNDS,
                [
                    (&format!("{name} 1 cm"), finer("1 cm", 2.0)),
                    (&format!("{name} 10 times the cells"), finer("0.945 mm", 0.1)),
                    (&format!("{name} 100 times the cells"), finer("0.094 mm", 0.0015)),
                ],
            )?;
            for (times, finer) in [(10, ten), (100, hundred)] {
                let name = format!("{name}: cost of an update at {times} times the cells");
                self.ratio(name, finer.ns_per_cell_stage, usual.ns_per_cell_stage);
            }
        }

        let alone = Job::new(Subject::Tree(100_000)).until(2.0);
        let mut together = Vec::new();
        let mut apart = Vec::new();
        for _ in 0..ROUNDS {
            together.extend(measure(&Job { threads: 2, ..alone.clone() }, 1)?);
            let pair = measure(&alone, 2)?;
            // The time in which the two together do the work of one.
            let seconds = 1.0 / pair.iter().map(|copy| 1.0 / copy.seconds).sum::<f64>();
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

    fn reading(&mut self) -> Result<()> {
        let mut each = [None; 2];
        for (vessels, each) in [10_000, 100_000].into_iter().zip(&mut each) {
            let text = tree(CELLS_PER_VESSEL * vessels);
            let clock = Instant::now();
            crate::simulation::check(&crate::Case::from_json(&text, "")?)?;
            let seconds = clock.elapsed().as_secs_f64();
            self.row(format!("reading {vessels} vessels"), Measurement { seconds, ..Measurement::default() });
            *each = Some(seconds / vessels as f64);
        }
        self.ratio("time to read a vessel, among 1e5 over among 1e4", each[1], each[0]);
        self.centrelines()
    }
}
