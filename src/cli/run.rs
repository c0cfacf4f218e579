use std::path::PathBuf;
use std::time::Duration;

use crate::case::units::MMHG;
use crate::cli::common::{Machine, Settings, Watch, default_folder, print_table, warn};
use crate::error::{printable, rough, short};
use crate::results::run_folder::{CHECKPOINT, SUMMARY};
use crate::{Error, Extremes, PairSummary, Result, Simulation, Summary};

/// Simulate a case, and write its waveforms, final state, summary and report
#[derive(clap::Args)]
#[command(after_help = "Examples:
  hemowave run adan86 --backend gpu
  hemowave run case.yaml --out stiff --set 'vessels.*.young_modulus*=1.5'
  hemowave run model.in --set time.cycles=2
  hemowave run case.json --out long --resume")]
pub struct Args {
    /// A case file (JSON or YAML), an openBF or svOneDSolver model, or a built-in case's name
    case: PathBuf,
    /// The folder for the results [default: results/NAME]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    machine: Machine,
    /// Go on from the checkpoint in the output folder
    #[arg(long)]
    resume: bool,
    /// Discard the checkpoint of an unfinished run, or the results of another case file of this name
    #[arg(long, conflicts_with = "resume")]
    force: bool,
    /// The least wall time between checkpoints
    #[arg(long, value_name = "SECONDS", default_value_t = 2.0)]
    checkpoint_every: f64,
}

pub fn main(args: Args) -> Result<()> {
    let interval = Duration::try_from_secs_f64(args.checkpoint_every);
    let interval = interval.map_err(|_| {
        Error::input("--checkpoint-every", format!("found {}; expected 0 or more seconds", args.checkpoint_every))
    })?;
    let mut simulation = Simulation::new(args.settings.load(&args.case)?, &args.machine.options())?;
    let folder = args.out.clone().unwrap_or_else(|| default_folder(simulation.name()));
    if args.force {
        simulation.force();
    } else if args.out.is_none() {
        simulation.refuse_others_results(&folder)?;
    }
    let watch = Watch::new();
    let resumed = simulation.write_to(&folder, args.resume);
    let warned = simulation.warnings().to_vec();
    warn(&warned);
    match resumed? {
        Some(time) => note!("resuming at t = {} s", short(time)),
        None if args.resume => note!("there is no checkpoint in {}; starting from the beginning", folder.display()),
        None => {}
    }
    simulation.checkpoint_every(interval);
    simulation.leave_beats_on_disk();
    note!("running {} on {}", printable(simulation.name()), simulation.backend());
    let outcome = simulation
        .attempt(|progress| watch.update(progress, format!("{} of {} s", short(progress.done), short(progress.total))));
    drop(watch);
    let results = outcome.inspect_err(|error| match error {
        Error::Interrupted => {
            note!("wrote a checkpoint to {}; run the same command with --resume to go on", folder.display())
        }
        Error::Fault(_) => {
            let others =
                if folder.join(SUMMARY).exists() { "; the results there are those of an earlier run" } else { "" };
            note!("the last good state is in {}{others}", folder.join("last_good_state.csv").display());
        }
        Error::Device(_) if folder.join(CHECKPOINT).exists() => {
            note!("there is a checkpoint in {}; --resume goes on from it, on any back end", folder.display())
        }
        Error::Input(_) | Error::Failed(_) | Error::Device(_) | Error::Write { .. } => {}
    })?;
    warn(&results.summary.warnings.iter().filter(|warning| !warned.contains(warning)).cloned().collect::<Vec<_>>());
    if let Some(reason) = results.summary.reason {
        note!("what the run has reached is in {}, with the status {}", folder.display(), results.summary.status);
        return Err(Error::Failed(reason));
    }
    print_summary(&results.summary);
    say!("results are in {}; open {}", folder.display(), folder.join("report.html").display());
    Ok(())
}

const SHOWN: usize = 16;

fn print_pairs(pairs: &[PairSummary]) {
    let header = ["pair", "PWV (m/s)", "systolic ratio", "mean ratio"].map(String::from).to_vec();
    let row = |pair: &PairSummary| {
        let cells = pair.indices().into_iter().zip([2, 3, 3]);
        let cells = cells.map(|(index, digits)| index.map_or("-".into(), |index| format!("{index:.digits$}")));
        [pair.name.clone()].into_iter().chain(cells).collect()
    };
    if !pairs.is_empty() {
        print_table(&[header].into_iter().chain(pairs.iter().take(SHOWN).map(row)).collect::<Vec<_>>(), 1);
    }
    for (pair, reason) in pairs.iter().take(SHOWN).filter_map(|pair| Some((pair, pair.reason.as_ref()?))) {
        say!("{} has no {reason}", printable(&pair.name));
    }
}

fn print_summary(summary: &Summary) {
    if let Some(rate) = summary.heart_rate_bpm {
        say!("the last beat, at {rate:.1} a minute (beats.csv has them all):");
    }
    let header = ["site", "systolic", "diastolic", "mean (mmHg)", "peak", "mean (mL/s)"].map(String::from).to_vec();
    let row = |name: &String, p: Option<Extremes>, q: Option<Extremes>| {
        let pressures = p.map(|p| [p.systolic, p.diastolic, p.mean].map(|p| format!("{:.1}", p / MMHG)));
        let peak = |q: Extremes| if q.systolic.abs() >= q.diastolic.abs() { q.systolic } else { q.diastolic };
        let flows = q.map(|q| [peak(q), q.mean].map(|q| short(q * 1e6)));
        [name.clone()].into_iter().chain(pressures.unwrap_or_default()).chain(flows.unwrap_or_default()).collect()
    };
    let rows = (summary.probes.iter().map(|it| row(&it.name, Some(it.pressure), Some(it.flow))))
        .chain(summary.compartments.iter().map(|it| row(&it.name, Some(it.pressure), None)))
        .chain(summary.links.iter().map(|it| row(&it.name, None, Some(it.flow))));
    print_table(&[header].into_iter().chain(rows.take(SHOWN)).collect::<Vec<_>>(), 1);
    let total = summary.probes.len() + summary.compartments.len() + summary.links.len();
    if total > SHOWN {
        say!("and {} more in summary.json", total - SHOWN);
    }
    print_pairs(&summary.pairs);
    if let Some(error) = summary.mesh_error {
        say!("the mesh's waveform error is estimated at {}%", rough(100.0 * error));
    }
    let cycles = match (summary.cycles, summary.periodic) {
        (0, _) => String::new(),
        (cycles, periodic) => format!(", {cycles} cycles{}", if periodic { " (periodic)" } else { "" }),
    };
    say!(
        "{} scheme, {} cells, {} {} steps{cycles}, in {:.2} s",
        summary.scheme,
        summary.cells,
        summary.steps,
        summary.stepping,
        summary.solve_seconds
    );
}
