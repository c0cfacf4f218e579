//! Veins under any manoeuvre: none breaks down, and no blood is lost.

use fastrand::Rng;
use hemowave::{Case, Options, Precision, Results};
use serde_json::json;

use crate::common::*;
use crate::random::between;

/// `tilt-test` up to `end`, with 0.6 to 1.2 of its blood, at any angle and up to 9 g, which come at the start, at once or slowly.
fn manoeuvre(seed: u64, end: f64) -> Case {
    let random = &mut Rng::with_seed(seed);
    let [blood, angle, gravity] = [[0.6, 1.2], [-90.0, 90.0], [0.0, 9.0]].map(|[low, high]| between(random, low, high));
    let (start, length) = (end / 6.0, [0.0, 0.001, 0.5 * end][seed as usize % 3]);
    let course = |from: f64, to: f64| match length > 0.0 {
        true => json!({"table": [[0, from], [start, from], [start + length, to]]}).to_string(),
        false => to.to_string(),
    };
    let settings = [
        ("blood.volume*", &*blood.to_string()),
        ("gravity.tilt_degrees", &course(0.0, angle)),
        ("gravity.factor", &course(1.0, gravity)),
        ("time.end", &end.to_string()),
        ("output.samples", "60"),
        ("reflexes", "null"),
    ];
    load("tilt-test", &settings[..5 + usize::from(random.bool())])
}

#[track_caller]
fn run_whole(case: &Case, options: &Options, label: &str) -> Results {
    let results = hemowave::run(case, options).unwrap_or_else(|error| panic!("{label}: {error}"));
    let (lost, limit) = (results.summary.volume_error, if results.summary.precision == "f32" { 1e-3 } else { 1e-9 });
    assert!(lost < limit && !warnings(&results).contains("run again"), "{label}: {lost}, {}", warnings(&results));
    // A tissue's volume is what it has gained since the start.
    let volumes = results
        .compartments
        .iter()
        .filter(|it| !it.name.contains("tissue"))
        .flat_map(|compartment| &compartment.volume);
    assert!(results.state.iter().flat_map(|vessel| &vessel.area).chain(volumes).all(|&it| it > 0.0), "{label}");
    results
}

#[test]
fn random_manoeuvres_keep_their_blood_at_the_first_attempt() {
    for seed in seeds(9) {
        run_whole(&manoeuvre(seed, 6.0), &cpu(), &format!("seed {seed}"));
    }
}

#[test]
fn so_they_do_in_f32_and_on_the_gpu() {
    for seed in seeds(3) {
        run_whole(&manoeuvre(seed, 3.0), &on(hemowave::Backend::Cpu, Precision::F32), &format!("seed {seed}"));
    }
    let Some(options) = gpu(Precision::F32) else { return };
    let case = load("tilt-test", &[("blood.volume*", "0.75"), ("gravity.tilt_degrees", "70"), ("time.end", "0.3")]);
    let [found, expected] = [options, cpu()].map(|options| run_whole(&case, &options, "bled and upright"));
    let pairs = found.compartments.iter().zip(&expected.compartments).map(|(a, b)| (&a.volume[..], &b.volume[..]));
    assert!(curve_error(&pairs.collect::<Vec<_>>()) < 1.0);
}

#[test]
fn a_survivable_loss_of_blood_and_3_g_are_survived() {
    for (blood, angle) in [("0.8", "0"), ("0.7", "70"), ("0.75", "70"), ("0.85", "70"), ("0.8", "63.012757302872615")] {
        let case = load("tilt-test", &[("blood.volume*", blood), ("gravity.tilt_degrees", angle), ("time.end", "1")]);
        assert_eq!(run_whole(&case, &cpu(), &format!("{blood} at {angle}°")).summary.scheme, "mixed");
    }
    // A junction of the vena cava then meets a hydraulic jump.
    let heavy =
        [("blood.volume*", "0.68"), ("gravity.tilt_degrees", "22.2"), ("gravity.factor", "6.954"), ("time.end", "3")];
    run_whole(&load("tilt-test", &heavy), &cpu(), "7 g");
    let tilt = ("gravity.tilt_degrees", r#"{"table": [[0, 0], [15, 0], [17, 70]]}"#);
    let load_factor = ("gravity.factor", r#"{"table": [[0, 1], [18, 1], [23, 3]]}"#);
    run_whole(&load("tilt-test", &[tilt, load_factor, ("time.end", "30")]), &cpu(), "3 g");
}

#[test]
fn the_beats_means_are_the_same_on_every_instruction_set() {
    for seed in seeds(2) {
        let folder = Folder::new();
        folder.write_case("case.json", &manoeuvre(seed, 3.0));
        let beats = |set: &str| {
            let mut command = folder.command(&format!("run case.json --backend cpu --threads 1 --out {set}"));
            let output = command.env("HEMOWAVE_SIMD", set).output().unwrap();
            let is_lacking = String::from_utf8_lossy(&output.stderr).contains("this processor has no");
            (!is_lacking).then(|| read_columns(folder.path(&format!("{set}/beats.csv"))))
        };
        let expected = beats("scalar").unwrap();
        for (set, found) in ["AVX2", "AVX-512", "NEON"].into_iter().filter_map(|set| Some((set, beats(set)?))) {
            for kind in ["_p_mean_Pa", "_q_mean_m3_per_s", "_V_mean_m3"] {
                let headings = expected.keys().filter(|heading| heading.ends_with(kind));
                let columns: Vec<_> = headings.map(|it| [numbers(&found[it]), numbers(&expected[it])]).collect();
                // Against the largest of its kind, as a vein that flutters under several g may pass next to nothing.
                let differences = columns.iter().flat_map(|[a, b]| a.iter().zip(b).map(|(a, b)| a - b));
                let error = 100.0 * largest(differences) / largest(columns.iter().flat_map(|it| it[1].clone()));
                assert!(error < 1.0, "seed {seed}, {set}, {kind}: {error} %");
            }
        }
    }
}

/// It is flat at the top and round at the bottom, and changes most within two of its cells.
#[test]
fn a_soft_vein_that_stands_keeps_its_steady_state() {
    let steady = json!({"steady": {"area": 1e-4, "flow": 0, "at": 0}});
    let wall = json!({"length": 0.1, "cells": 10, "area": 3e-4, "stiffness": 90, "exponents": [10, -1.5], "gravity": 9.81, "initial": steady});
    let vein = tube(wall, [json!({"type": "closed"}), json!({"type": "closed"})], json!({"end": 0.1}));
    for (order, options) in ["2", "3"].into_iter().flat_map(|order| back_ends().into_iter().map(move |it| (order, it)))
    {
        let results = run(&with(&vein, &[("solver.order", order)]), &options);
        let state = &results.state[0];
        assert!(state.area.windows(2).any(|pair| pair[1] > 1.35 * pair[0]) && results.summary.fallbacks == 0);
        assert!(largest(state.flow.iter().copied()) < 1e-16, "order {order}, {options:?}: {:?}", state.flow);
    }
}
