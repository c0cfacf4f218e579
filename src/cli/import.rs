use std::path::PathBuf;

use super::common::{Settings, hand_over, print_table, warn};
use crate::case::import::centreline::{self, Conditions, Lines, Opening};
use crate::error::short;
use crate::model::dimension::{self, Dimension};
use crate::simulation::plan::Plan;
use crate::{Case, Error, Problem, Result};

/// Turn a model of openBF, svOneDSolver or svZeroDSolver, or centrelines, into a case to edit
#[derive(clap::Args)]
#[command(after_help = "Examples:
  hemowave import adan56.yaml --out adan56
  hemowave import model.in --out model
  hemowave import aorta.vtp --out aorta --length-unit mm --mean-pressure '93 mmHg' --mean-flow '1 L/min'")]
pub struct Args {
    /// The model, or the centrelines: VTK polydata, VMTK's .dat, or one or more of 3D Slicer's .mrk.json
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The folder for case.json
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// For centrelines: the file's unit of length, such as mm or cm, unless it states that
    #[arg(long, value_name = "UNIT")]
    length_unit: Option<String>,
    /// For centrelines: the mean pressure at the inlet, such as '93 mmHg'
    #[arg(long, value_name = "PRESSURE")]
    mean_pressure: Option<String>,
    /// For centrelines: the mean flow at the inlet, such as '5 L/min'
    #[arg(long, value_name = "FLOW")]
    mean_flow: Option<String>,
    /// For centrelines: an end that is an inlet, by X,Y,Z in the file's unit, its point's number, or the name that an
    /// import printed for it. Repeat it for several
    #[arg(long, value_name = "END", allow_hyphen_values = true)]
    inlet: Vec<String>,
    #[command(flatten)]
    settings: Settings,
    /// Replace a case.json that is there
    #[arg(long)]
    force: bool,
}

/// `stated` is the unit of length that the file has.
fn conditions(args: &Args, stated: Option<f64>) -> Result<Conditions> {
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
        unit: read(
            "--length-unit",
            args.length_unit.as_ref().map(|unit| format!("1 {unit}")).or(stated.map(|size| size.to_string())),
            dimension::LENGTH,
            "mm",
        ),
        pressure: read("--mean-pressure", args.mean_pressure.clone(), dimension::PRESSURE, "'93 mmHg'"),
        flow: read("--mean-flow", args.mean_flow.clone(), dimension::FLOW, "'5 L/min'"),
        inlets: args.inlet.clone(),
    };
    if let Some(size) = stated.filter(|&size| problems.is_empty() && size != conditions.unit) {
        problems
            .push(Problem::new("--length-unit", format!("the file's own unit is {} m; leave this out", short(size))));
    }
    if problems.is_empty() { Ok(conditions) } else { Err(Error::Input(problems)) }
}

fn print_openings(openings: &[Opening], unit: &str) {
    let header = vec!["end".into(), format!("x,y,z ({unit})"), format!("radius ({unit})"), "share of the flow".into()];
    let row = |end: &Opening| {
        vec![end.name.clone(), end.position.clone(), short(end.radius), format!("{:.1}%", 100.0 * end.share)]
    };
    if !openings.is_empty() {
        print_table(&[header].into_iter().chain(openings.iter().map(row)).collect::<Vec<_>>(), 2);
    }
}

pub fn main(args: &Args) -> Result<()> {
    let file = &args.files[0];
    let mut unit = args.length_unit.clone().unwrap_or_default();
    let has_conditions =
        [&args.length_unit, &args.mean_pressure, &args.mean_flow].iter().any(|option| option.is_some());
    let (case, openings) = if centreline::is_file(file) {
        let lines = Lines::read(&args.files)?;
        let conditions = conditions(args, lines.unit)?;
        if unit.is_empty() {
            unit = if conditions.unit == 1e-3 { "mm".into() } else { format!("{} m", short(conditions.unit)) };
        }
        centreline::import(lines, &conditions)?
    } else if has_conditions || !args.inlet.is_empty() || args.files.len() > 1 {
        let message =
            "--length-unit, --mean-pressure, --mean-flow, --inlet and further files are for centrelines alone";
        return Err(Error::input(file.display(), message));
    } else {
        (Case::read(file, args.settings.units)?, Vec::new())
    };
    let case = args.settings.apply(case)?;
    // What is not a network at all is refused; what merely cannot run yet is written, for the user to mend.
    let network = crate::network::Network::new(case.clone())?;
    hand_over(&args.out, &[("case.json", &case.to_json()?)], network.inputs(), args.force)?;
    print_openings(&openings, &unit);
    match Plan::of_member(network, Default::default(), &Default::default()) {
        Ok((plan, _)) => warn(&plan.warnings),
        Err(error) => {
            note!("the case needs an edit before it can run:");
            warn(&error.into_problems("case.json"));
        }
    }
    Ok(())
}
