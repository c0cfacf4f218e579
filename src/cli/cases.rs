use std::path::PathBuf;

use crate::case::builtin;
use crate::cli::common::{hand_over, print_table};
use crate::error::suggestion;
use crate::{Case, Error, Result};

/// List the built-in cases, or write one out to edit
#[derive(clap::Args)]
#[command(after_help = "Examples:
  hemowave cases
  hemowave cases adan86 --out mine     then: hemowave run mine/case.json")]
pub struct Args {
    /// The case to write out; without --out it is printed
    name: Option<String>,
    /// The folder for case.json and its tables
    #[arg(long, value_name = "DIR", requires = "name")]
    out: Option<PathBuf>,
    /// Replace files that are there
    #[arg(long)]
    force: bool,
}

pub fn main(args: &Args) -> Result<()> {
    let Some(name) = &args.name else {
        print_table(
            &Case::built_in().into_iter().map(|(name, about)| vec![name.into(), about.into()]).collect::<Vec<_>>(),
            2,
        );
        return Ok(());
    };
    let unknown = || {
        Error::input(
            name,
            format!("no such built-in case; {}", suggestion(name, builtin::CASES.iter().map(|case| case.name))),
        )
    };
    let case = builtin::find(name).ok_or_else(unknown)?;
    match &args.out {
        Some(folder) => hand_over(
            folder,
            &[("case.json", case.text)].into_iter().chain(case.files()).collect::<Vec<_>>(),
            &[],
            args.force,
        ),
        None => builtin::load(name).ok_or_else(unknown)??.to_json().map(|text| say!("{}", text.trim_end())),
    }
}
