use std::path::{Path, PathBuf};
use std::time::Instant;

use crate::cli::common::{Machine, Settings, Watch, warn};
use crate::error::short;
use crate::study::sweep::{Existing, SweepFolder};
use crate::{Error, Progress, Result, Sweep, SweepSummary};

/// Run a case once for each row of a table, whose columns are --set keys
#[derive(clap::Args)]
#[command(after_help = "Examples:
  hemowave sweep adan86 cases/adan86-age-tilt.csv --out population
  hemowave sweep case.json table.csv --out part-3 --shard 3/16

The same command goes on with a sweep that was stopped.")]
pub struct Args {
    /// A case file, another program's model, or a built-in case's name
    case: PathBuf,
    /// A table (CSV or .xlsx) with a row for each member
    table: PathBuf,
    /// The folder for the results
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    machine: Machine,
    /// Run every Nth member alone; I counts from 0 to N - 1, or from 1 to N
    #[arg(long, value_name = "I/N", default_value = "0/1", value_parser = shard)]
    shard: [usize; 2],
    /// Keep the figures of members.csv alone
    #[arg(long)]
    no_waveforms: bool,
    /// Keep the finished members even if they ran on another back end or precision
    #[arg(long)]
    resume: bool,
    /// Discard the sweep that is in the folder
    #[arg(long, conflicts_with = "resume")]
    force: bool,
}

/// Join the shards of a sweep
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hemowave merge part-* --out population")]
pub struct MergeArgs {
    /// The shards' folders
    #[arg(required = true, value_name = "DIR")]
    shards: Vec<PathBuf>,
    /// The folder for the whole
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

fn shard(text: &str) -> Result<[usize; 2], String> {
    let parts =
        text.split_once('/').and_then(|(index, count)| Some([index.trim().parse().ok()?, count.trim().parse().ok()?]));
    parts.ok_or_else(|| "expected two whole numbers, such as 3/16".into())
}

pub fn main(args: &Args) -> Result<()> {
    let sweep = Sweep::load(args.settings.load(&args.case)?, &args.table)?;
    let sweep = if args.no_waveforms { sweep.without_waveforms() } else { sweep };
    let options = args.machine.options();
    warn(sweep.warnings());
    let choice = sweep.choose(sweep.len() / args.shard[1].max(1), &options)?;
    let existing = match (args.force, args.resume) {
        (true, _) => Existing::Replace,
        (_, true) => Existing::Resume,
        _ => Existing::Continue,
    };
    let mut folder = SweepFolder::open(&args.out, &sweep, &options, args.shard, existing)?;
    let pending = folder.pending();
    let watch = Watch::new();
    let clock = Instant::now();
    let kept = folder.members() - pending.len();
    note!(
        "running {} members on {}{}",
        pending.len(),
        choice.describe(),
        if kept > 0 { format!("; {kept} are finished already") } else { String::new() }
    );
    let mut done = 0;
    let usage = folder.fill_on(&sweep, &choice, &options, &mut |ended| {
        done += usize::from(ended);
        let progress = Progress { done: done as f64, total: pending.len() as f64 };
        watch.update(progress, format!("{} of {} members", kept + done, kept + pending.len()))
    });
    drop(watch);
    let usage = usage
        .inspect_err(|_| note!("{} members are finished; the same command goes on with the others", kept + done))?;
    let traffic = if usage.dispatches > 0 {
        format!(", with {} dispatches and {} read-backs", usage.dispatches, usage.readbacks)
    } else {
        String::new()
    };
    say!("ran {done} members in {} s{traffic}", short(clock.elapsed().as_secs_f64()));
    conclude(&folder.finish()?, &args.out)
}

pub fn merge(args: &MergeArgs) -> Result<()> {
    conclude(&SweepFolder::merge(&args.shards, &args.out)?, &args.out)
}

fn conclude(summary: &SweepSummary, folder: &Path) -> Result<()> {
    say!("results are in {}; open {}", folder.display(), folder.join("report.html").display());
    summary.warnings().iter().for_each(|warning| note!("warning: {warning}"));
    if summary.warned > 0 {
        note!("warning: {} members have warnings of their own, in members.csv", summary.warned);
    }
    let line = format!("{} of {} members failed", summary.failed, summary.members);
    say!("{line}");
    if summary.failed > 0 { Err(Error::Failed(format!("{line}; members.csv says why"))) } else { Ok(()) }
}
