use std::path::PathBuf;

use crate::Result;
use crate::cli::common::{Settings, warn};

/// Say what was understood of a case, what looks wrong, and how long it would run; write nothing
#[derive(clap::Args)]
#[command(after_help = "Examples:
  hemowave check case.yaml
  hemowave check adan86 --set solver.cell_size='5 mm'")]
pub struct Args {
    /// A case file, another program's model, or a built-in case's name
    case: PathBuf,
    #[command(flatten)]
    settings: Settings,
}

pub fn main(args: &Args) -> Result<()> {
    let overview = crate::simulation::check(&args.settings.load(&args.case)?)?;
    say!("{}", overview.to_string().trim_end());
    warn(&overview.warnings);
    Ok(())
}
