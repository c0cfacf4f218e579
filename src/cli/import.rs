use std::path::PathBuf;

use super::common::{Settings, hand_over, warn};
use crate::case::import::centreline::{self, Conditions};
use crate::model::dimension::{self, Dimension};
use crate::{Case, Error, Problem, Result};

/// Turn an openBF or svOneDSolver model, or VTK centrelines, into a case to edit
#[derive(clap::Args)]
#[command(after_help = "Examples:
  hemowave import adan56.yaml --out adan56
  hemowave import model.in --out model
  hemowave import aorta.vtp --out aorta --length-unit mm --mean-pressure '93 mmHg' --mean-flow '1 L/min'")]
pub struct Args {
    /// The model: .yaml or .yml (openBF), .in (svOneDSolver) or .vtp (centrelines)
    file: PathBuf,
    /// The folder for case.json
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// For centrelines: the file's unit of length, such as mm or cm
    #[arg(long, value_name = "UNIT")]
    length_unit: Option<String>,
    /// For centrelines: the mean pressure at the inlet, such as '93 mmHg'
    #[arg(long, value_name = "PRESSURE")]
    mean_pressure: Option<String>,
    /// For centrelines: the mean flow at the inlet, such as '5 L/min'
    #[arg(long, value_name = "FLOW")]
    mean_flow: Option<String>,
    #[command(flatten)]
    settings: Settings,
    /// Replace a case.json that is there
    #[arg(long)]
    force: bool,
}

fn conditions(args: &Args) -> Result<Conditions> {
    let mut problems = Vec::new();
    let mut read = |option: &str, text: Option<String>, dimension: Dimension, example: &str| {
        let value = text
            .ok_or_else(|| format!("centrelines do not hold this; give it, as in {option} {example}"))
            .and_then(|text| dimension.parse(&text));
        let value = value
            .and_then(|value| if value > 0.0 { Ok(value) } else { Err(format!("found {value}; it must be above 0")) });
        value.map_err(|message| problems.push(Problem::new(option, message))).unwrap_or(0.0)
    };
    let conditions = Conditions {
        unit: read("--length-unit", args.length_unit.as_ref().map(|unit| format!("1 {unit}")), dimension::LENGTH, "mm"),
        pressure: read("--mean-pressure", args.mean_pressure.clone(), dimension::PRESSURE, "'93 mmHg'"),
        flow: read("--mean-flow", args.mean_flow.clone(), dimension::FLOW, "'5 L/min'"),
    };
    if problems.is_empty() { Ok(conditions) } else { Err(Error::Input(problems)) }
}

pub fn main(args: &Args) -> Result<()> {
    let case = if args
        .file
        .extension()
        .is_some_and(|extension| ["vtp", "vtk"].iter().any(|known| extension.eq_ignore_ascii_case(known)))
    {
        centreline::read(&args.file, &conditions(args)?)?
    } else if args.length_unit.is_some() || args.mean_pressure.is_some() || args.mean_flow.is_some() {
        return Err(Error::input(
            args.file.display(),
            "--length-unit, --mean-pressure and --mean-flow are for centrelines (.vtp) alone",
        ));
    } else {
        Case::load(&args.file)?
    };
    let case = args.settings.apply(case)?;
    // What is not a network at all is refused; what merely cannot run yet is written, for the user to mend.
    let network = crate::network::Network::new(case.clone())?;
    hand_over(&args.out, &[("case.json", &case.to_json()?)], network.inputs(), args.force)?;
    match crate::check(&case) {
        Ok(overview) => warn(&overview.warnings),
        Err(error) => {
            note!("the case needs an edit before it can run:");
            warn(&error.into_problems("case.json"));
        }
    }
    Ok(())
}
