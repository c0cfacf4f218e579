use std::path::PathBuf;

use clap::ValueEnum;
use serde_json::json;

use super::common::{Settings, default_folder, print_table};
use crate::backend::cpu::instruction_set;
use crate::bench::findings::{Findings, Row, processor};
use crate::bench::job::Job;
use crate::bench::peer::Peer;
use crate::bench::workloads::Workload;
use crate::error::short;
use crate::results::folder::{create_folder, write_atomically};
use crate::results::ownership::{claim, is_page, is_record};
use crate::results::report::figures::write_figures;
use crate::{Backend, Error, Options, Result};

/// Measure speed and memory on this machine
#[derive(clap::Args)]
#[command(after_help = "Examples:
  hemowave bench
  hemowave bench card
  hemowave bench tree scaling accuracy sweep
  hemowave bench --case mine.json --peer './other-solver model' --peer-beats 3")]
pub struct Args {
    /// What to measure [default: adan86, gpu and instructions, unless there is a --case or an --against]
    #[arg(value_enum)]
    workloads: Vec<Workload>,
    /// Also measure this case, in both precisions
    #[arg(long)]
    case: Option<PathBuf>,
    #[command(flatten)]
    settings: Settings,
    /// The back end for --case
    #[arg(long, value_enum, default_value_t = Backend::Cpu, requires = "case")]
    backend: Backend,
    /// The threads for --case
    #[arg(long, value_name = "N", default_value_t = 1, requires = "case")]
    threads: usize,
    /// A shell command that runs the same case in another solver, to time in turns with ours
    #[arg(long, value_name = "COMMAND", requires_all = ["case", "peer_beats"])]
    peer: Option<String>,
    /// The heartbeats that the peer's command simulates
    #[arg(long, value_name = "N", requires = "peer")]
    peer_beats: Option<std::num::NonZeroU32>,
    /// Another hemowave program, such as an earlier release, to time in turns with this one
    #[arg(long, value_name = "PROGRAM")]
    against: Option<PathBuf>,
    /// The GPU of the workload card, by its number in `hemowave devices` [default: the most capable]
    #[arg(long, value_name = "N")]
    device: Option<usize>,
    /// The folder for bench.json and bench.html [default: results/bench]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// One measurement, as the harness asks it of a process of its own.
    #[arg(long, hide = true)]
    job: Option<String>,
}

fn cells(Row { name, measurement: own, error }: &Row) -> Vec<String> {
    let count = |count: u64| if count == 0 { "-".into() } else { count.to_string() };
    let number = |value: Option<f64>| value.map_or("-".into(), short);
    vec![
        name.clone(),
        own.hardware.clone(),
        count(own.cells as u64),
        short(own.seconds),
        number(own.seconds_per_beat),
        number(own.ns_per_cell_stage),
        count(own.readbacks),
        count(own.dispatches),
        number(own.peak_bytes.map(|bytes| bytes as f64 / 1e6)),
        number(error.map(|error| 100.0 * error)),
    ]
}

pub fn main(args: &Args) -> Result<()> {
    if let Some(text) = &args.job {
        let job: Job = serde_json::from_str(text).map_err(|error| Error::input("--job", error.to_string()))?;
        say!("{}", json!(job.measure()?));
        return Ok(());
    }
    let settings = args.settings.pairs()?;
    if args.case.is_none() && !settings.is_empty() {
        return Err(Error::input("--set", "this changes the case of --case; name one"));
    }
    if args.settings.units.is_some() {
        return Err(Error::input("--units", "convert the model with `hemowave import`, and measure that case"));
    }
    if args.device.is_some() && !args.workloads.contains(&Workload::Card) {
        return Err(Error::input("--device", "this is for the workload card; for the others, set HEMOWAVE_GPU_DEVICE"));
    }
    let folder = args.out.clone().unwrap_or_else(|| default_folder("bench"));
    let [figures, page] = ["bench.json", "bench.html"].map(|name| folder.join(name));
    let claim_files =
        || claim(&figures, &|head| is_record(head, "machine"), &[]).and_then(|()| claim(&page, &is_page, &[]));
    claim_files()?;
    create_folder(&folder)?;
    let mut findings = Findings::default();
    let usual = args.workloads.is_empty() && args.case.is_none() && args.against.is_none();
    for &workload in
        if usual { &[Workload::Adan86, Workload::Gpu, Workload::Instructions] } else { &args.workloads[..] }
    {
        note!("measuring {}", workload.to_possible_value().map_or(String::new(), |value| value.get_name().into()));
        findings.run(workload, args.device)?;
    }
    if let Some(other) = &args.against {
        findings.against(other)?;
    }
    if let Some(case) = &args.case {
        let peer =
            args.peer.clone().zip(args.peer_beats).map(|(command, beats)| Peer { command, beats: beats.get().into() });
        findings.given(case, settings, &args.backend.to_string(), args.threads, peer.as_ref())?;
    }

    let machine =
        format!("{}, {} cores, {}", processor(), Options::default().thread_limit(), instruction_set()?.describe().0);
    let header = [
        "workload",
        "hardware",
        "cells",
        "s",
        "s/beat",
        "ns/cell/stage",
        "read-backs",
        "dispatches",
        "peak MB",
        "error %",
    ];
    let mut rows: Vec<Vec<String>> =
        [header.map(String::from).to_vec()].into_iter().chain(findings.rows.iter().map(cells)).collect();
    let ratios: Vec<Vec<String>> =
        findings.ratios.iter().map(|ratio| vec![ratio.name.clone(), short(ratio.value)]).collect();
    say!("{machine}");
    if args.workloads == [Workload::Card] && args.case.is_none() && args.against.is_none() {
        rows.clear();
    } else {
        print_table(&rows, 2);
        say!();
        print_table(&ratios, 1);
        rows.extend(ratios);
    }
    if !findings.card.is_empty() {
        say!();
        print_table(&findings.card, 2);
        rows.extend(findings.card.iter().cloned());
    }
    findings.notes.iter().for_each(|note| say!("{note}"));
    let document = json!({
        "format": 1, "version": env!("CARGO_PKG_VERSION"), "machine": machine,
        "rows": findings.rows, "ratios": findings.ratios, "notes": findings.notes, "card": findings.card,
    });
    claim_files()?;
    write_atomically(&figures, |file| Ok(serde_json::to_writer_pretty(file, &document)?))?;
    write_atomically(&page, |file| write_figures(file, &machine, &rows, &findings.figures))?;
    say!("wrote bench.json and bench.html to {}", folder.display());
    match findings.disagreements {
        0 => Ok(()),
        count => Err(Error::Failed(format!(
            "{count} of the card's results are not the CPU's. Use --backend cpu on this machine, and paste all of this into a bug report"
        ))),
    }
}
