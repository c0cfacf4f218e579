use std::path::PathBuf;

use super::common::{Machine, Settings, Watch, default_folder, print_table, warn};
use crate::error::{printable, quoted, rough, short};
use crate::results::run_folder::REPORT;
use crate::study::fit::CASE;
use crate::{Error, Estimate, Fit, FitSummary, FittedSeries, Measurements, Result};

/// Fit keys of a case to measured curves or figures, by least squares
#[derive(clap::Args)]
#[command(after_help = "Examples:
  hemowave fit case.json --measured cuff.csv --vary 'boundaries.*.r2*' --vary 'boundaries.*.c*' --out fitted
  hemowave fit adan86 --measured catheter.csv --vary 'vessels.*.stiffness*=0.5..3' --shift

A table of curves has columns such as t_s and aorta_p_mmHg. One of figures has no times, and columns such as
\"brachial systolic [mmHg]\" or \"outlet mean flow [mL/s]\". Ctrl-C keeps the best case so far.")]
pub struct Args {
    /// A case file, another program's model, or a built-in case's name
    case: PathBuf,
    /// A table (CSV or .xlsx) of curves against time, or of single figures; may be repeated
    #[arg(long, value_name = "TABLE", required = true)]
    measured: Vec<PathBuf>,
    /// A key as for --set, perhaps with bounds; one that ends in * is a factor that starts at 1; may be repeated
    #[arg(long, value_name = "KEY[=LOW..HIGH]", required = true)]
    vary: Vec<String>,
    /// The weight of the measurements with this heading, site or file; with 0 they are compared but not fitted
    #[arg(long, value_name = "NAME=WEIGHT")]
    weight: Vec<String>,
    /// Their standard deviation, such as 'brachial=4 mmHg' or '*=5%'
    #[arg(long, value_name = "NAME=DEVIATION")]
    noise: Vec<String>,
    /// Fit a time shift for each table of curves, and not only if they seem to need one
    #[arg(long)]
    shift: bool,
    /// The folder for the fitted case and the report [default: results/NAME-fit]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Replace the fit of another case file of this name
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    machine: Machine,
}

fn wrong(flag: &str, text: &str, expected: &str) -> Error {
    Error::input(flag, format!("found {}; expected {expected}", quoted(text)))
}

fn prepare(args: &Args) -> Result<Fit> {
    let case = args.settings.load(&args.case)?;
    let mut fit = Fit::new(case, args.measured.iter().map(Measurements::load).collect::<Result<Vec<_>>>()?)?;
    for text in &args.vary {
        let (key, bounds) = text.split_once('=').unwrap_or((text, ".."));
        let expected = "KEY or KEY=LOW..HIGH, such as 'boundaries.*.r2*=0.5..2'; --set gives a key its start";
        let bounds = bounds.split_once("..").filter(|bounds| !bounds.1.starts_with('.'));
        let (low, high) = bounds.ok_or_else(|| wrong("--vary", text, expected))?;
        fit.vary_within(key.trim(), low, high)?;
    }
    for text in &args.weight {
        let parts = text.rsplit_once('=').and_then(|(name, weight)| Some((name.trim(), weight.trim().parse().ok()?)));
        let (name, weight) = parts.ok_or_else(|| wrong("--weight", text, "NAME=WEIGHT, such as aorta=2"))?;
        fit.set_weight(name, weight)?;
    }
    for text in &args.noise {
        let (name, noise) =
            text.rsplit_once('=').ok_or_else(|| wrong("--noise", text, "NAME=DEVIATION, such as 'aorta=2 mmHg'"))?;
        fit.set_noise(name.trim(), noise)?;
    }
    if args.shift {
        fit.fit_shifts();
    }
    Ok(fit)
}

pub fn main(args: &Args) -> Result<()> {
    let mut fit = prepare(args)?;
    let folder = args.out.clone().unwrap_or_else(|| default_folder(&format!("{}-fit", fit.name())));
    let (watch, warned, mut told) = (Watch::hidden(), fit.warnings().to_vec(), None);
    if args.out.is_none() && !args.force {
        fit.refuse_others_results(&folder)?;
    }
    fit.write_to(&folder)?;
    warn(&warned);
    note!("fitting {}", printable(fit.name()));
    let summary = fit
        .attempt(&args.machine.options(), |progress| {
            if let Some(error) = progress.error.filter(|_| told.replace(progress.iteration) != Some(progress.iteration))
            {
                let values: Vec<String> = progress.values.iter().take(8).map(|&value| short(value)).collect();
                note!("iteration {}: error {}% at {}", progress.iteration, short(100.0 * error), values.join(", "));
            }
            watch.flow()
        })?
        .summary;
    warn(&summary.warnings.iter().filter(|warning| !warned.contains(warning)).cloned().collect::<Vec<_>>());
    print_summary(&summary);
    let (kind, [case, report]) = (
        if summary.converged { "fitted case" } else { "best case so far" },
        [CASE, REPORT].map(|name| folder.join(name)),
    );
    say!("the {kind} is {}; open {}", case.display(), report.display());
    match summary.reason {
        None => Ok(()),
        Some(_) if summary.stop_reason == "interrupted" => Err(Error::Interrupted),
        Some(reason) => Err(Error::Failed(reason)),
    }
}

fn print_summary(summary: &FitSummary) {
    const SHOWN: usize = 24;
    let estimate = |name: String, it: &Estimate| {
        vec![name, short(it.start), short(it.value), it.standard_error.map_or("-".into(), rough)]
    };
    let rows = (summary.parameters.iter().map(|it| estimate(it.key.clone(), it)))
        .chain(summary.shifts.iter().map(|it| estimate(format!("shift of {} (s)", it.key), it)));
    print_table(
        &[["key", "start", "fitted", "standard error"].map(String::from).to_vec()]
            .into_iter()
            .chain(rows)
            .collect::<Vec<_>>(),
        1,
    );
    let mut reasons: Vec<&str> = summary.parameters.iter().filter_map(|it| it.reason.as_deref()).collect();
    reasons.dedup();
    reasons.iter().take(4).for_each(|reason| say!("where there is no standard error, {reason}"));
    let series = |it: &FittedSeries| {
        let [before, after] =
            [it.error_before, it.error].map(|error| error.map_or("-".into(), |it| format!("{:.2}", 100.0 * it)));
        vec![it.name.clone() + if it.weight == 0.0 { " (not fitted)" } else { "" }, before, after]
    };
    let header = ["measurement", "error before", "after (%)"].map(String::from).to_vec();
    print_table(
        &[header].into_iter().chain(summary.measurements.iter().take(SHOWN).map(series)).collect::<Vec<_>>(),
        1,
    );
    if summary.measurements.len() > SHOWN {
        say!("and {} more in fit.json", summary.measurements.len() - SHOWN);
    }
    let failed =
        if summary.failed_runs > 0 { format!(", of which {} failed,", summary.failed_runs) } else { String::new() };
    say!("{} runs{failed} on {} ({}) in {:.2} s", summary.runs, summary.backend, summary.precision, summary.seconds);
}
