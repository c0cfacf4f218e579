use std::path::PathBuf;

use super::common::{create_folder, warn};
use crate::Result;
use crate::error::Problem;
use crate::results::folder::write_atomically;
use crate::results::ownership::{claim, is_failure, is_ours, is_page};
use crate::results::report;
use crate::results::report::measured::read_measured;
use crate::results::report::profiles::Profiles;
use crate::results::run_folder::FAILURE;

/// Overlay runs, and measured curves, in one report
#[derive(clap::Args)]
#[command(after_help = "Examples:
  hemowave report results/adan86-supine results/adan86-upright
  hemowave report results/patient --measured catheter.csv --out patient.html")]
pub struct Args {
    /// Folders that `hemowave run` has written
    #[arg(required = true, value_name = "DIR")]
    folders: Vec<PathBuf>,
    /// A table of measured curves, with columns such as t_s and aorta_p_mmHg
    #[arg(long, value_name = "TABLE")]
    measured: Vec<PathBuf>,
    /// The HTML file to write, or a folder for comparison.html
    #[arg(long, value_name = "PATH", default_value = "comparison.html")]
    out: PathBuf,
}

pub fn main(args: &Args) -> Result<()> {
    let mut runs = args.folders.iter().map(|folder| Profiles::read(folder)).collect::<Result<Vec<_>>>()?;
    let names: Vec<String> = runs.iter().map(|run| run.name.clone()).collect();
    for (run, folder) in runs.iter_mut().zip(&args.folders) {
        if names.iter().filter(|name| **name == run.name).count() > 1 {
            run.name = folder.display().to_string();
        }
    }
    let (mut measured, mut warnings) = (Vec::new(), Vec::new());
    for note in args.folders.iter().map(|folder| folder.join(FAILURE[0])).filter(|note| is_ours(note, &is_failure)) {
        warnings.push(Problem::new(note.display(), "the latest run here failed, so the report shows an earlier one"));
    }
    for path in &args.measured {
        measured.extend(read_measured(path, &runs, &mut warnings)?);
    }
    warn(&warnings);
    let path = if args.out.is_dir() || args.out.extension().is_none() {
        args.out.join("comparison.html")
    } else {
        args.out.clone()
    };
    claim(&path, &is_page, &[])?;
    path.parent().map_or(Ok(()), create_folder)?;
    write_atomically(&path, |file| report::write(file, &runs, &measured))?;
    say!("wrote {}", path.display());
    Ok(())
}
