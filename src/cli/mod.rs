//! The command line: the only code that prints. Not part of the library's stable interface.

/// Prints a line to standard output. If that fails, the command does so too, once its work is done.
macro_rules! say {
    ($($text:tt)*) => {{
        use std::io::Write;
        $crate::cli::common::keep_print_error(writeln!(std::io::stdout(), $($text)*));
    }};
}

/// The same, to standard error.
macro_rules! note {
    ($($text:tt)*) => {{
        use std::io::Write;
        let _ = writeln!(std::io::stderr(), $($text)*);
    }};
}

mod bench;
mod cases;
mod check;
mod common;
mod devices;
mod fit;
mod import;
mod report;
mod run;
mod signals;
mod sweep;
mod values;
mod verify;

use std::ffi::OsString;

use clap::Parser;

use crate::error::{Error, Result};

/// One-dimensional blood flow in networks of arteries and veins.
#[derive(Parser)]
#[command(name = "hemowave", version, after_help = EXAMPLES)]
enum Command {
    Run(run::Args),
    Check(check::Args),
    Cases(cases::Args),
    Import(import::Args),
    Report(report::Args),
    Sweep(sweep::Args),
    Merge(sweep::MergeArgs),
    Fit(fit::Args),
    Verify(verify::Args),
    Bench(bench::Args),
    Devices(devices::Args),
    /// Print the JSON Schema of the case format, for editors
    Schema {
        /// Print the reference page of the keys instead
        #[arg(long)]
        markdown: bool,
    },
}

const EXAMPLES: &str = "Examples:
  hemowave run adan86                         a standing human, until the heartbeats repeat
  hemowave cases bifurcation --out mine       a small case to edit
  hemowave check mine/case.json               what was understood, and what looks wrong

Exit status: 0 done; 2 the input is wrong; 1 the run or a check failed.";

/// Runs the command in `arguments`, and returns its exit status.
pub fn main(arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> u8 {
    let outcome = match Command::try_parse_from(arguments) {
        Ok(command) => execute(command),
        Err(error) if error.use_stderr() => {
            let _ = error.print();
            return 2;
        }
        Err(help) => {
            common::keep_print_error(help.print());
            Ok(())
        }
    };
    let Err(error) = outcome.and(common::printed()) else { return 0 };
    note!("error: {error}");
    if matches!(error, Error::Input(_)) { 2 } else { 1 }
}

fn execute(command: Command) -> Result<()> {
    match command {
        Command::Run(args) => run::main(args),
        Command::Check(args) => check::main(&args),
        Command::Cases(args) => cases::main(&args),
        Command::Import(args) => import::main(&args),
        Command::Report(args) => report::main(&args),
        Command::Sweep(args) => sweep::main(&args),
        Command::Merge(args) => sweep::merge(&args),
        Command::Fit(args) => fit::main(&args),
        Command::Verify(args) => verify::main(&args),
        Command::Bench(args) => bench::main(&args),
        Command::Devices(args) => devices::main(&args),
        Command::Schema { markdown } => {
            let text = if markdown { crate::case::reference::page() } else { crate::Case::schema() };
            say!("{}", text.trim_end());
            Ok(())
        }
    }
}
