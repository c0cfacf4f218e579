//! A program that uses all of the first release's Rust API. It compiles and passes against that release, and has to
//! against every later one; so it may grow only by a file for another release.

use std::collections::HashSet;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::Duration;

use hemowave::{
    Backend, Case, Coupling, Error, Existing, Extremes, Fault, MemberResult, Options, Overview, Precision,
    ProbeSummary, Problem, Progress, Result, Results, Simulation, Summary, Sweep, SweepFolder, SweepSummary,
    VesselState, Waveform,
};
use serde::Serialize;
use serde::de::DeserializeOwned;

fn through_json<T: Serialize + DeserializeOwned + Clone + std::fmt::Debug + Send + Sync>(value: &T) -> T {
    serde_json::from_str(&serde_json::to_string(value).unwrap()).unwrap()
}

fn short_case() -> Result<Case> {
    let mut case = Case::load("bifurcation")?;
    case.set("time.cycles", "2").map(|()| case)
}

#[test]
fn options_and_cases() -> Result<()> {
    let mut options = Options::default();
    assert_eq!(
        (options.backend, options.precision, options.coupling, options.threads),
        (Backend::Auto, None, None, None)
    );
    (options.backend, options.precision, options.coupling) =
        ("cpu".parse()?, Some("f32".parse()?), Some("host".parse()?));
    assert!(format!("{:?}", options.clone()).contains("F32"));
    let backends = [Backend::Auto, Backend::Cpu, Backend::Gpu, Backend::Reference];
    assert_eq!(backends.map(|backend| backend.to_string()), ["auto", "cpu", "gpu", "reference"]);
    assert_eq!(HashSet::from(backends).len(), <Backend as clap::ValueEnum>::value_variants().len().min(4));
    assert_eq!(
        format!("{} {} {} {}", Precision::F64, Precision::F32, Coupling::Device, Coupling::Host),
        "f64 f32 device host"
    );

    let names: Vec<(&'static str, &'static str)> = Case::built_in();
    for name in
        ["bifurcation", "adan86-supine", "adan86-upright", "adan86-deadman", "test1", "test7", "vein-windkessel"]
    {
        assert!(names.iter().any(|known| known.0 == name), "{name}");
    }
    assert!(Case::schema().contains("\"windkessel\""));
    let mut case = Case::from_json(&short_case()?.to_json()?, PathBuf::new())?;
    case.embed_files()?;
    let overview: Overview = hemowave::check(&through_json(&case))?.clone();
    let Overview { facts, warnings, .. } = &overview;
    let (facts, warnings): (&Vec<(String, String)>, &Vec<Problem>) = (facts, warnings);
    assert!(
        warnings.is_empty() && facts.iter().any(|fact| fact.0 == "topology") && overview.to_string().contains("cells")
    );
    Ok(())
}

#[test]
fn errors() -> Result<()> {
    fn is_standard(error: &(dyn std::error::Error + Send + Sync + 'static)) -> String {
        error.to_string()
    }
    let outcome = |key: &str, value: &str| {
        let mut case = short_case()?;
        case.set(key, value).and_then(|()| hemowave::run(&case, &Options::default()))
    };
    let Err(Error::Input(problems)) = outcome("vessels.aorta.length", "-1") else { panic!("no input error") };
    let problem: Problem = through_json(&problems[0]);
    let (place, message): (&String, &String) = (&problem.place, &problem.message);
    assert!(
        HashSet::from([problem.clone()]).contains(&problems[0]) && problem.to_string() == format!("{place}: {message}")
    );

    let Err(Error::Fault(fault)) =
        outcome("boundaries.inlet", r#"{"type": "flow", "value": {"formula": "-2e-3*sin(2*pi*t/0.9)"}}"#)
    else {
        panic!("no fault")
    };
    let Fault { vessel, x, time, cause, .. } = (*fault).clone();
    let (vessel, x, time, cause): (String, f64, f64, String) = (vessel, x, time, cause);
    assert!(vessel == "aorta" && x > 0.0 && time >= 0.0 && fault.to_string().contains(&cause));

    for error in [Error::Failed("a".into()), Error::Device("a".into()), Error::Interrupted] {
        let text = match &error {
            Error::Failed(text) | Error::Device(text) => text.clone(),
            Error::Write { path, source, .. } => format!("{} {:?}", path.display(), source.kind()),
            _ => "interrupted".into(),
        };
        assert_eq!(is_standard(&error), text);
    }
    Ok(())
}

#[test]
fn a_run() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let start = |resume: bool| {
        let mut simulation = Simulation::new(short_case()?, &Options::default())?;
        let (name, warnings, backend): (&str, &[Problem], String) =
            (simulation.name(), simulation.warnings(), simulation.backend());
        assert!(name == "bifurcation" && warnings.is_empty() && backend.starts_with("cpu"));
        simulation.checkpoint_every(Duration::ZERO);
        simulation.write_to(folder.path(), resume).map(|time: Option<f64>| (simulation, time))
    };
    let stop = |Progress { done, total, .. }: Progress| {
        if done > 0.4 * total { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    assert!(matches!(start(false)?.0.run(stop), Err(Error::Interrupted)));
    let (simulation, time) = start(true)?;
    assert_eq!(time, Some(0.9));
    let results: Results =
        through_json(&std::thread::spawn(|| simulation.run(|_| ControlFlow::Continue(()))).join().unwrap()?);
    results.write(folder.path().join("copy"))?;

    let Results { times, waveforms, state, summary, .. } = &results;
    let Waveform { name, pressure, flow, area, velocity, .. } = through_json(results.waveform("aorta").unwrap());
    assert!(
        name == waveforms[0].name
            && [times, &pressure, &flow, &area].iter().all(|curve: &&Vec<f64>| curve.len() == 200)
    );
    assert!((velocity[40] * area[40] / flow[40] - 1.0).abs() < 1e-3 && Waveform::default().pressure.is_empty());
    let VesselState { name, x, area, flow, pressure, reference_area, .. } = through_json(&state[0]);
    assert!(
        name == "aorta" && [area, flow, pressure, reference_area].iter().all(|cells: &Vec<f64>| cells.len() == x.len())
    );
    assert!(VesselState::default().x.is_empty());

    let summary: Summary = through_json(summary);
    let texts: [&String; 7] = [
        &summary.version,
        &summary.name,
        &summary.backend,
        &summary.precision,
        &summary.coupling,
        &summary.stepping,
        &summary.hardware,
    ];
    assert!(texts.iter().all(|text| !text.is_empty()) && summary.format >= 1u32);
    let counts: [usize; 3] = [summary.threads, summary.cycles, summary.cells];
    assert_eq!(counts[..2], [1, 2]);
    let totals: [u64; 5] =
        [summary.fallbacks, summary.readbacks, summary.dispatches, summary.steps, summary.cell_updates];
    assert!(totals[..3] == [0; 3] && totals[4] > totals[3]);
    let reals: [f64; 3] = [summary.volume_error, summary.solve_seconds, summary.changes[0]];
    assert!(reals[0] < 1e-11 && reals[1] > 0.0 && summary.periodic == (reals[2] < 5e-4) && summary.warnings.is_empty());
    let ProbeSummary { name, pressure, flow, .. } = through_json(&summary.probes[0]);
    let Extremes { systolic, diastolic, mean, .. } = through_json(&pressure);
    assert!(name == "aorta" && diastolic < mean && mean < systolic && (flow.mean * 0.9 / 15e-6 - 1.0).abs() < 0.01);
    Ok(())
}

#[test]
fn a_sweep() -> Result<()> {
    let (folder, options) = (tempfile::tempdir().unwrap(), Options::default());
    let path = |name: &str| folder.path().join(name);
    std::fs::write(path("table.csv"), "blood.density\n1040\n1050\n-1\n").unwrap();
    let loaded = Sweep::load(short_case()?, path("table.csv"))?;
    let sweep = Sweep::new(
        short_case()?,
        vec!["blood.density".into()],
        ["1040", "1050", "-1"].map(|value| vec![value.to_owned()]),
    )?;
    let warnings: &[Problem] = sweep.warnings();
    assert!(sweep.len() == 3 && loaded.members() == [0, 1, 2] && warnings.is_empty() && sweep.part(&[]).is_empty());

    let mut even = SweepFolder::open(path("even"), &sweep, &options, [0, 2], Existing::default())?;
    assert_eq!((even.members(), even.pending(), Existing::default()), (2, vec![0, 2], Existing::Continue));
    even.fill(&sweep, &options, |_ended: bool| ControlFlow::Continue(()))?;
    assert_eq!(even.finish()?.failed, 1);
    drop(SweepFolder::open(path("even"), &loaded, &options, [0, 2], Existing::Resume)?);

    let mut odd = SweepFolder::open(path("odd"), &sweep, &options, [1, 2], Existing::Replace)?;
    let mut results: Vec<MemberResult> = Vec::new();
    through_json(&sweep.part(&[1])).run(&[1], &options, |result: Option<MemberResult>| {
        results.extend(result);
        ControlFlow::Continue(())
    })?;
    odd.add(through_json(&results[0]))?;
    odd.finish()?;

    let summary: SweepSummary = SweepFolder::merge(&[path("even"), path("odd")], path("whole"))?;
    let SweepSummary { members, failed, not_periodic, warned, .. } = summary.clone();
    assert_eq!([members, failed, not_periodic, warned], [3, 1, 0, SweepSummary::default().warned]);
    assert_eq!(serde_json::to_value(&summary).unwrap()["members"], 3);
    Ok(())
}
