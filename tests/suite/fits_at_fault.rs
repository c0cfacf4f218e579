//! Fits that meet bad input, failing runs, an interrupt, or a user's files.

use std::ops::ControlFlow;

use serde_json::json;

use crate::common::*;
use crate::fits::{KEYS, TRUTH, converged, exact, prepare, truth};

const CUFF: &str = "aorta systolic [mmHg],aorta diastolic [mmHg]\n135,85\n";
const VARY: &str = "--vary boundaries.*.r2* --vary vessels.*.stiffness*";

#[test]
fn a_trial_that_fails_costs_only_itself() {
    // A step from the start towards a narrow end lands on a negative radius.
    let ends = [json!({"type": "flow", "value": "1 mL/s"}), json!({"type": "pressure", "value": 0})];
    let case = tube(
        json!({"length": 0.1, "radius": {"linear": [0.004, 0.004]}, "stiffness": 1e6}),
        ends,
        json!({"steady": true}),
    );
    let narrow = [("defaults.radius.linear.1", "0.0006")];
    let pressure = truth(&case, &narrow).summary.probes[0].pressure.mean;
    let summary = converged(prepare(&case, &format!("tube_p_mean_Pa\n{pressure}"), &[narrow[0].0]), &cpu());
    assert!(summary.failed_runs > 0);
    assert_near(summary.parameters[0].value, 0.0006, 1e-3);
}

#[test]
fn a_minimum_beyond_failing_runs_is_not_called_converged() {
    let folder = Folder::new();
    folder.write("cuff.csv", "aorta mean [mmHg]\n-900\n");
    let line = "fit bifurcation --measured cuff.csv --vary boundaries.*.venous_pressure --out out";
    assert_mentions(&folder.run(line, 1), &["has not converged", "the best case so far"]);
    let record = folder.json("out/fit.json");
    assert!(record["converged"] == false && record["failed_runs"].as_u64() > Some(0), "{record}");
    folder.run("run out --out best", 0);
}

#[test]
fn a_stop_keeps_the_best_case_so_far() {
    let (folder, case) = (Folder::new(), load("bifurcation", &[]));
    let mut fit = prepare(&case, &exact(&truth(&case, &TRUTH), &["aorta_p_Pa"]), &KEYS);
    fit.write_to(folder.path("out")).unwrap();
    let mut told = Vec::new();
    let stopped = fit.run(&cpu(), |progress| {
        told.clone_from(&progress.values);
        if progress.iteration == 1 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    let summary = stopped.unwrap().summary;
    assert!(!summary.converged && summary.stop_reason == "interrupted" && summary.errors[1] < summary.errors[0]);
    assert_mentions(summary.reason.as_ref().unwrap(), &["it was interrupted"]);
    assert_eq!(folder.json("out/fit.json")["parameters"][KEYS[0]]["value"], told[0]);
    let values: Vec<String> = told.iter().map(f64::to_string).collect();
    let expected = with(&case, &Vec::from_iter(KEYS.into_iter().zip(values.iter().map(String::as_str))));
    assert_eq!(waveform_error(&run(&load(folder.path("out"), &[]), &cpu()), &run(&expected, &cpu())), 0.0);
}

#[test]
#[cfg(unix)]
fn ctrl_c_leaves_the_best_case_and_an_exit_status_of_1() {
    use std::io::BufRead;

    let folder = Folder::new();
    folder.write("cuff.csv", "brachial_L_48 systolic [mmHg],brachial_L_48 diastolic [mmHg]\n150,70\n");
    let mut child = folder
        .command(&format!("fit adan86-supine --set time.cycles=3 --measured cuff.csv {VARY} --out out"))
        .spawn()
        .unwrap();
    let mut lines = std::io::BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.any(|line| line.starts_with("iteration 0: error")));
    assert!(
        std::process::Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success()
    );
    assert_mentions(&lines.collect::<String>(), &["error: interrupted"]);
    assert_eq!(child.wait().unwrap().code(), Some(1));
    assert_eq!(folder.json("out/fit.json")["stop_reason"], "interrupted");
    folder.run("check out", 0);
}

#[test]
fn a_fit_replaces_its_own_files_alone() {
    let folder = Folder::new();
    folder.write("cuff.csv", CUFF);
    folder.run("cases bifurcation --out mine", 0);
    let (mine, line) = (folder.text("mine/case.json"), |case: &str, out: &str| {
        format!("fit {case} --measured cuff.csv {VARY} --out {out}")
    });
    assert_mentions(&folder.run(&line("mine", "mine"), 2), &["case.json", "an input of the job"]);
    assert_mentions(&folder.run(&line("bifurcation", "mine"), 2), &["case.json", "did not write"]);
    assert_eq!(folder.text("mine/case.json"), mine);
    for _ in 0..2 {
        folder.run(&line("mine", "out"), 0);
    }
    let fitted = folder.text("out/case.json");
    assert_mentions(&folder.run(&line("out", "out"), 2), &["an input of the job"]);
    assert_mentions(
        &folder.run(&(line("mine", "out") + " --set boundaries.inlet.value=-3e-4 --set time.end=0.5"), 1),
        &["the run failed"],
    );
    folder.write("out/case.json", fitted.replace("aorta", "edited"));
    assert_mentions(&folder.run(&line("mine", "out"), 2), &["case.json", "did not write"]);
    folder.write("out/case.json", &fitted);
    folder.run("run out --out run", 0);
    assert_mentions(&folder.run(&line("mine", "run"), 2), &["the report of a run"]);
    folder.write("out/fit.json", "{}");
    assert_mentions(&folder.run(&line("mine", "out"), 2), &["fit.json", "did not write"]);
    assert_eq!((folder.text("out/case.json"), folder.text("out/fit.json")), (fitted, "{}".into()));
}

#[test]
fn bad_input_is_refused_with_its_place_and_a_remedy() {
    let folder = Folder::new();
    let (factor, curve) = ("--vary boundaries.*.r2*", "t_s,aorta_p_mmHg\n0,80\n0.3,120\n");
    for (table, more, expected) in [
        (CUFF, "--vary vessels.aorta.radios*", &["varying vessels.aorta.radios*", "did you mean \"radius\""][..]),
        (CUFF, "--vary solver.order", &["real numbers", "sweep"]),
        (CUFF, "--vary boundaries.inlet.value", &["not one number", "boundaries.inlet.value*"]),
        (CUFF, "--vary vessels.aorta.stiffness", &["no value to start from"]),
        (CUFF, "--vary blood.density=1000", &["KEY=LOW..HIGH"]),
        (CUFF, "--vary blood.density=1100..1000", &["lower bound first"]),
        (CUFF, "--vary 'blood.density=1 cm..'", &["not the unit of a density"]),
        (CUFF, "--vary blood.density --vary blood.density", &["given twice"]),
        (CUFF, "--weight aorta=-1", &["the weight of aorta", "expected 0"]),
        (CUFF, "--weight aorta=0", &["nothing to fit"]),
        (CUFF, "--weight arota=2", &["did you mean \"aorta\""]),
        (CUFF, "--noise aorta=4", &["needs a unit"]),
        (CUFF, "--noise 'aorta=4 mL/s'", &["not the unit of a pressure"]),
        ("arota systolic [mmHg]\n120\n", "", &["data.csv, line 1", "did you mean \"aorta\""]),
        ("aorta systolic\n120\n", "", &["no unit"]),
        ("aorta systolic [mmHg]\nhigh\n", "", &["line 2", "expected a number"]),
        ("aorta systolic [mmHg]\n1e308\n", "", &["beyond 1e30"]),
        ("cf pwv [m/s]\n7\n", "", &["no pair is called"]),
        ("t_s,aorta_V_mL\n0,1\n", "", &["has no volume"]),
        ("t_s,aorta systolic [mmHg]\n0,120\n", "", &["without a column of times"]),
        (curve, "--set time.end=0.2", &["has a value at 0.3 s", "time.end"]),
    ] {
        folder.write("data.csv", table);
        let keys = if more.contains("--vary") { "" } else { factor };
        assert_mentions(
            &folder.run(&format!("fit bifurcation --measured data.csv {keys} {more} --out out"), 2),
            expected,
        );
        assert!(!folder.path("out/fit.json").exists());
    }
}

#[test]
fn a_slip_in_a_unit_or_a_sign_is_refused() {
    let case = load("bifurcation", &[]);
    for (text, expected) in [
        ("aorta_p_mean_Pa\n95", "check the unit"),
        ("aorta mean [m^3/s]\n16", "check the unit"),
        ("aorta mean [mL/s],aorta mean [mmHg]\n-16,100", "runs the other way"),
    ] {
        let fit = prepare(&case, text, &["boundaries.*.r2*", "boundaries.*.r1*"]);
        let Err(error @ hemowave::Error::Input(_)) = fit.run(&cpu(), |_| ControlFlow::Continue(())) else {
            panic!("{text}")
        };
        assert_mentions(&error.to_string(), &[expected]);
    }
}
