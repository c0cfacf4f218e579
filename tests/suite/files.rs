//! The result files, checkpoints, and what stays when a run fails or is killed.

use std::ops::ControlFlow;
use std::time::Duration;

use hemowave::{Case, Error, Options, Simulation};
use serde_json::json;

use crate::common::*;

#[test]
fn the_files_read_back_exactly() {
    let (folder, results) = (Folder::new(), run(&load("bifurcation", &[("output.samples", "50")]), &cpu()));
    results.write(folder.path("out")).unwrap();
    assert!(
        folder
            .text("out/waveforms.csv")
            .starts_with("t_s,aorta_p_Pa,aorta_q_m3_per_s,aorta_A_m2,aorta_u_m_per_s,left_iliac_p_Pa")
    );
    let columns = read_columns(folder.path("out/waveforms.csv"));
    assert_eq!(numbers(&columns["t_s"]), (0..50).map(|k| f64::from(k) * 0.9 / 50.0).collect::<Vec<_>>());
    assert_eq!(numbers(&columns["right_iliac_u_m_per_s"]), results.waveforms[2].velocity);
    assert!(folder.text("out/state.csv").starts_with("vessel,x_m,A_m2,q_m3_per_s,p_Pa,A0_m2\naorta,0.005,"));
    assert_eq!(numbers(&read_columns(folder.path("out/state.csv"))["A_m2"])[..10], results.state[0].area);

    let summary = folder.json("out/summary.json");
    for key in [
        "backend",
        "scheme",
        "precision",
        "cells",
        "steps",
        "cycles",
        "periodic",
        "fallbacks",
        "solve_seconds",
        "readbacks",
        "volume_error",
        "version",
        "format",
    ] {
        assert!(!summary[key].is_null(), "{key}");
    }
    assert_eq!(summary["probes"][0]["p_Pa"]["mean"], results.summary.probes[0].pressure.mean);
    assert_near(results.summary.probes[0].pressure.mean, mean(&results.waveforms[0].pressure), 1e-4);
    assert_eq!(json!(run(&case(&summary["case"]), &cpu()).waveforms), json!(results.waveforms));
}

#[test]
fn a_probe_is_linear_between_centres_and_out_to_the_end_face() {
    let probes =
        json!([0.0, 0.025, 0.05, 0.075, 0.15].map(|at| json!({"vessel": "aorta", "at": at, "name": at.to_string()})));
    let results =
        run(&load("bifurcation", &[CENTIMETRE, ("time.cycles", "1"), ("output.probes", &probes.to_string())]), &cpu());
    let q: Vec<f64> = results.waveforms.iter().map(|waveform| waveform.flow[10]).collect();
    assert_near(q[0], 15e-6 * std::f64::consts::PI / 0.6 * (std::f64::consts::PI * 0.045 / 0.3).sin(), 1e-9);
    assert_near(q[1], 0.5 * (q[0] + q[2]), 1e-12);
    assert_near(q[3], 0.75 * q[2] + 0.25 * q[4], 1e-12);
}

#[test]
fn the_history_holds_every_cycle() {
    let folder = Folder::new();
    folder.run("run bifurcation --out . --set time.cycles=3 --set output.history=true --set output.samples=20", 0);
    let [history, last] = ["history.csv", "waveforms.csv"].map(|name| read_columns(folder.path(name)));
    assert_eq!(history["aorta_p_Pa"][40..], last["aorta_p_Pa"]);
    assert_near(numbers(&history["t_s"])[59], 59.0 * 0.9 / 20.0, 1e-12);
}

/// Runs `case` until its `stop`th report of progress, so that `folder` holds a checkpoint.
fn interrupt(case: &Case, options: &Options, folder: &Folder, stop: usize) {
    let (mut simulation, mut reports) = (Simulation::new(case.clone(), options).unwrap(), 0);
    simulation.write_to(folder.path("out"), false).unwrap();
    let outcome = simulation.run(|_| {
        reports += 1;
        if reports == stop { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    assert!(matches!(outcome, Err(Error::Interrupted)));
}

#[test]
fn a_checkpoint_goes_on_to_the_same_result_on_any_back_end() {
    [SUBSONIC, COLLOCATION].into_iter().for_each(resume_on_every_back_end);
}

fn resume_on_every_back_end(scheme: (&str, &str)) {
    // It seeks the periodic state, and the frames make it stop within a cycle.
    let case = load("bifurcation", &[GLOBAL, CENTIMETRE, scheme, ("output", r#"{"samples": 10, "vtk": true}"#)]);
    let (mut unbroken, all, whole) = (Simulation::new(case.clone(), &cpu()).unwrap(), back_ends(), Folder::new());
    unbroken.write_to(whole.path("out"), false).unwrap();
    let unbroken = unbroken.run(|_| ControlFlow::Continue(())).unwrap();
    for (first, second) in all.iter().zip(all.iter().cycle().skip(1)) {
        let folder = Folder::new();
        interrupt(&case, first, &folder, 14);
        let mut simulation = Simulation::new(case.clone(), second).unwrap();
        assert_near(simulation.write_to(folder.path("out"), true).unwrap().unwrap(), 1.4 * 0.9, 1e-12);
        let resumed = simulation.run(|_| ControlFlow::Continue(())).unwrap();
        assert!(waveform_error(&resumed, &unbroken) < 1e-7 && resumed.summary.volume_error < 1e-11);
        assert_eq!((resumed.summary.steps, resumed.summary.cycles), (unbroken.summary.steps, unbroken.summary.cycles));
        assert!(!folder.path("out/checkpoint.bin").exists());
    }
}

#[test]
fn a_damaged_or_mismatched_checkpoint_is_refused() {
    let folder = Folder::new();
    interrupt(&load("bifurcation", &[CENTIMETRE]), &cpu(), &folder, 1);
    let (whole, resume) =
        (folder.bytes("out/checkpoint.bin"), "run bifurcation --out out --resume --set 'solver.cell_size=1 cm'");
    assert_mentions(&folder.run(&format!("{resume} --set blood.density=1000"), 2), &["another case"]);
    let mut random = fastrand::Rng::with_seed(1);
    for round in 0..20 {
        let (mut bytes, at) = (whole.clone(), random.usize(25..whole.len()));
        if round % 2 == 0 {
            bytes[at] ^= 1 << random.u8(..8)
        } else {
            bytes.truncate(at)
        }
        folder.write("out/checkpoint.bin", bytes);
        assert_mentions(&folder.run(resume, 2), &["checkpoint.bin", "damaged"]);
    }
    folder.write("out/checkpoint.bin", [b"hemowave checkpoint 4", &whole[21..]].concat());
    assert_mentions(&folder.run(resume, 2), &["has format 4"]);
    folder.write("out/checkpoint.bin", whole);
    assert_mentions(&folder.run(resume, 0), &["resuming at t = 0.9 s"]);
}

#[test]
fn a_run_killed_at_random_moments_ends_as_an_unbroken_one() {
    let (folder, line) =
        (Folder::new(), "run adan86-upright --set time.cycles=20 --set output.history=true --checkpoint-every 0");
    folder.run(&format!("{line} --out whole"), 0);
    let (mut random, mut kills, mut resumed) = (fastrand::Rng::with_seed(4), 0, 0);
    loop {
        let mut child = folder.command(&format!("{line} --out broken --resume")).spawn().unwrap();
        // The pauses grow, so that a slow machine gets there too.
        std::thread::sleep(Duration::from_millis(random.u64(5..100 + 10 * kills)));
        child.kill().unwrap();
        let output = child.wait_with_output().unwrap();
        resumed += usize::from(String::from_utf8_lossy(&output.stderr).contains("resuming at"));
        if output.status.success() {
            break;
        }
        assert!(!String::from_utf8_lossy(&output.stderr).contains("error"), "{output:?}");
        kills += 1;
    }
    assert!(resumed > 1, "{kills} kills");
    for name in ["waveforms.csv", "state.csv", "history.csv"] {
        assert!(folder.bytes(&format!("broken/{name}")) == folder.bytes(&format!("whole/{name}")), "{name}");
    }
}

#[cfg(unix)]
#[test]
fn ctrl_c_writes_a_checkpoint() {
    use std::io::{BufRead, BufReader, Read};
    let folder = Folder::new();
    let mut child =
        folder.command("run adan86-upright --set time.cycles=5000 --checkpoint-every 1e6 --out .").spawn().unwrap();
    let (mut messages, mut text) = (BufReader::new(child.stderr.take().unwrap()), String::new());
    messages.read_line(&mut text).unwrap();
    assert!(
        std::process::Command::new("sh")
            .args(["-c", &format!("kill -INT {0}; kill -TERM {0}; true", child.id())])
            .status()
            .unwrap()
            .success()
    );
    messages.read_to_string(&mut text).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(1));
    assert_mentions(&text, &["wrote a checkpoint", "--resume"]);
    assert!(folder.bytes("checkpoint.bin").starts_with(b"hemowave checkpoint 3\n"));
}

#[test]
fn a_failed_run_keeps_earlier_results_and_its_last_good_state() {
    let folder = Folder::new();
    folder.run("run bifurcation --out .", 0);
    let read = || ["waveforms.csv", "state.csv", "summary.json", "report.html"].map(|name| folder.bytes(name));
    let before = read();
    assert_mentions(
        &folder.run("run bifurcation --out . --set boundaries.inlet.value=-3e-4 --set time.end=0.5", 1),
        &["vessel \"aorta\"", "last_good_state.csv", "those of an earlier run"],
    );
    assert!(read() == before);
    assert!(numbers(&read_columns(folder.path("last_good_state.csv"))["A_m2"]).iter().all(|&area| area > 0.0));
    assert_mentions(&folder.text("failure.txt"), &["Likely cause", "those of an earlier run"]);
    assert_mentions(&folder.run("report .", 0), &["the latest run here failed"]);
    folder.run("run bifurcation --out .", 0);
    assert!(!folder.path("failure.txt").exists());
}

#[test]
fn measured_times_that_look_like_milliseconds_are_refused() {
    let folder = Folder::new();
    folder.run("run bifurcation --out .", 0);
    for (heading, status) in [("t", 2), ("t_ms", 0)] {
        folder.write("cuff.csv", format!("{heading},aorta_p_mmHg\n0,80\n800,90\n"));
        assert_eq!(folder.run("report . --measured cuff.csv", status).contains("milliseconds"), status == 2);
    }
}

#[test]
fn an_unwritable_folder_is_found_before_the_run() {
    let folder = Folder::new();
    folder.write("file", "");
    let printed = folder.run("run adan86-upright --set time.cycles=100000 --out file/out", 2);
    assert!(printed.contains("cannot write to this folder") && !printed.contains("running"), "{printed}");
}

#[test]
fn hostile_names_stay_text() {
    let (folder, names) = (Folder::new(), ["<script>", "=1+1", "../x", "a,\"b\"\nc\u{1b}[2J"]);
    let vessels: Vec<_> =
        names.iter().enumerate().map(|(k, name)| json!({"name": name, "from": k, "to": k + 1})).collect();
    let stated = json!({
        "name": "../x", "vessels": vessels, "defaults": {"length": 0.02, "radius": 0.005, "stiffness": 5e4},
        "boundaries": {"0": {"type": "flow", "value": 1e-6}, "4": {"type": "resistance", "r": 1e9}},
        "time": {"end": 0.01}, "output": {"samples": 2, "vtk": true, "history": true},
    });
    folder.write_case("case.json", &case(&stated));
    folder.write("table.csv", "name\n=2+2\n");
    for line in ["check case.json", "run case.json", "sweep case.json table.csv --out results/sweep"] {
        assert!(!folder.run(line, 0).contains('\u{1b}'));
    }
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 3);
    for name in ["___x/waveforms.csv", "___x/history.csv", "___x/state.csv", "sweep/members.csv"] {
        let columns = read_columns(folder.path(&format!("results/{name}")));
        let texts = || columns.keys().chain(columns.values().flatten());
        assert!(texts().all(|text| !text.starts_with('=')), "{name}");
        assert!(names.iter().all(|name| texts().any(|text| text.trim_start_matches('\'').starts_with(name))), "{name}");
    }
    assert_eq!(folder.text("results/___x/report.html").matches("<script>").count(), 1);
    assert!(!folder.text("results/___x/network-frames/000000.vtp").contains("<script>"));
}

#[test]
fn results_written_to_their_own_folder_keep_their_history_and_no_other() {
    let folder = Folder::new();
    let case =
        load("bifurcation", &[("time.cycles", "2"), ("output", r#"{"history": true, "vtk": true, "samples": 4}"#)]);
    let mut simulation = hemowave::Simulation::new(case.clone(), &cpu()).unwrap();
    simulation.write_to(folder.path(""), false).unwrap();
    let results = simulation.run(|_| std::ops::ControlFlow::Continue(())).unwrap();
    let (history, streamed) =
        (folder.bytes("history.csv"), ["history.csv", "network.pvd", "network-frames/000007.vtp"]);
    std::fs::remove_file(folder.path("waveforms.csv")).unwrap();
    let mut restored: hemowave::Results = serde_json::from_str(&serde_json::to_string(&results).unwrap()).unwrap();
    restored.summary.name = "renamed".into();
    for results in [&results, &restored] {
        results.write(folder.path("")).unwrap();
        assert!(folder.bytes("history.csv") == history && streamed.iter().all(|name| folder.path(name).exists()));
        assert_eq!(folder.json("summary.json")["name"], results.summary.name);
    }
    assert!(folder.path("waveforms.csv").exists());
    run(&with(&case, &[("blood.density", "1000")]), &cpu()).write(folder.path("")).unwrap();
    assert!(streamed.iter().all(|name| !folder.path(name).exists()), "they belong to the run that was replaced");
}
