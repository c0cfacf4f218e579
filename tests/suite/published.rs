//! Whole networks against an independent implementation and against published curves. Limits are in per cent.

use std::ops::ControlFlow::{Break, Continue};
use std::path::Path;

use hemowave::{Case, Error, Options, Precision, Progress, Results, Simulation};
use serde_json::Value;

use crate::common::*;

/// The waveform errors in pressure and in flow, at the probes that `wanted` picks.
pub fn errors(results: &Results, expected: &Path, wanted: impl Fn(&str) -> bool) -> [f64; 2] {
    let columns = read_columns(expected);
    [("_p_Pa", 0), ("_q_m3_per_s", 1)].map(|(ending, which)| {
        let sites = columns.iter().filter_map(|(heading, cells)| Some((heading.strip_suffix(ending)?, numbers(cells))));
        let curves: Vec<_> = sites
            .filter(|(site, _)| wanted(site))
            .map(|(site, curve)| (results.waveform(site).unwrap(), curve))
            .collect();
        curve_error(
            &curves
                .iter()
                .map(|(waveform, curve)| (&[&waveform.pressure, &waveform.flow][which][..], &curve[..]))
                .collect::<Vec<_>>(),
        )
    })
}

#[track_caller]
pub fn assert_within(results: &Results, expected: &Path, limits: [f64; 2]) {
    let (found, summary) = (errors(results, expected, |_| true), &results.summary);
    let label = format!("{}, {}, {} steps, {}", summary.name, summary.scheme, summary.stepping, summary.precision);
    println!("{label}: {found:.3?}");
    assert!(found[0] < limits[0] && found[1] < limits[1], "{label}: {found:?}");
    assert!(summary.precision == "f32" || summary.volume_error < 1e-11);
    assert_eq!(summary.fallbacks, 0);
}

fn with_both_steppings(case: &Case) -> [Results; 2] {
    [GLOBAL, LOCAL].map(|stepping| run(&with(case, &[stepping]), &cpu()))
}

/// A software driver takes seconds for a beat of a large network. So the CPU runs the first three quarters of its
/// cycles, and the GPU goes on from that checkpoint.
fn finish_on(gpu: &Options, case: &Case) -> Results {
    let folder = Folder::new();
    let start = |options: &Options, resume: bool| {
        let mut simulation = Simulation::new(case.clone(), options).unwrap();
        simulation.write_to(folder.path("run"), resume).unwrap();
        simulation
    };
    let stated = document(case);
    let resume = stated["time"]["cycles"].as_u64() >= Some(8) && stated["vessels"].as_array().unwrap().len() > 20;
    if resume {
        let stop = |progress: Progress| if progress.done < 0.75 { Continue(()) } else { Break(()) };
        assert!(matches!(start(&cpu(), false).run(stop), Err(Error::Interrupted)));
    }
    let results = start(gpu, resume).run(|_| Continue(())).unwrap();
    assert!(results.summary.backend == "gpu" && results.summary.dispatches > 0);
    results
}

/// A case that `auto` gives to the subsonic scheme as it is meshed: with both steppings, and in f32 on the GPU.
pub fn subsonic_runs(case: &Case) -> Vec<Results> {
    let on_gpu = gpu(Precision::F32).map(|options| finish_on(&options, case));
    let runs: Vec<_> = with_both_steppings(case).into_iter().chain(on_gpu).collect();
    for results in &runs {
        assert_eq!(results.summary.scheme, "subsonic");
        assert!(!warnings(results).contains("refined"), "{}", warnings(results));
    }
    runs
}

#[track_caller]
fn assert_subsonic_within(case: &Case, expected: &Path, limits: [f64; 2]) {
    subsonic_runs(case).iter().for_each(|results| assert_within(results, expected, limits));
}

const DEFAULTS: (&str, &str) = ("solver", r#"{"expansion_loss": 0}"#);
const SUBSONIC_ADAN86_LIMITS: [f64; 2] = [0.08, 0.25];
const ADAN86_LIMITS: [f64; 2] = [0.15, 0.45];
const SUPINE: &str = "tests/data/adan86-supine.expected.csv";

#[test]
fn the_built_in_adan86_matches_the_independent_implementation() {
    let hasty = run(&load("adan86-supine", &[("solver.cfl", "0.9")]), &cpu());
    for results in with_both_steppings(&load("adan86-supine", &[])).into_iter().chain([hasty]) {
        assert_within(&results, &project(SUPINE), ADAN86_LIMITS);
    }
}

#[test]
fn adan86_keeps_its_limits_in_f32_on_the_gpu() {
    let Some(options) = gpu(Precision::F32) else { return };
    assert_within(&finish_on(&options, &load("adan86-supine", &[])), &project(SUPINE), ADAN86_LIMITS);
}

#[test]
fn adan86_matches_it_more_closely_by_the_subsonic_scheme() {
    assert_subsonic_within(&load("adan86-supine", &[DEFAULTS]), &project(SUPINE), SUBSONIC_ADAN86_LIMITS);
}

#[test]
fn a_narrowing_and_an_aneurysm_are_right_on_coarse_cells_or_else_refined() {
    for (name, limit) in [("narrowing", 0.3), ("aneurysm", 0.4)] {
        let (case, curves) = (
            load(project(&format!("tests/data/{name}.json")), &[LOSSLESS]),
            project(&format!("tests/data/{name}.expected.csv")),
        );
        assert_subsonic_within(&case, &curves, [limit; 2]);
        let refined = run(&with(&case, &[COLLOCATION]), &cpu());
        assert_mentions(&warnings(&refined), &["refined \"v\" from 12 to"]);
        assert_within(&refined, &curves, [limit; 2]);
    }
}

#[test]
#[ignore = "needs HEMOWAVE_REFERENCE_DATA"]
fn adan86_on_anatomical_centrelines_matches_lying_and_standing() {
    for name in ["adan86-supine", "adan86-upright"] {
        let (case, curves) = (
            load(reference_data(&format!("cases/{name}.json")), &[]),
            reference_data(&format!("cases/{name}.expected.csv")),
        );
        with_both_steppings(&case).iter().for_each(|results| assert_within(results, &curves, ADAN86_LIMITS));
        assert_subsonic_within(&with(&case, &[DEFAULTS]), &curves, SUBSONIC_ADAN86_LIMITS);
    }
}

#[test]
#[ignore = "needs HEMOWAVE_REFERENCE_DATA"]
fn the_benchmarks_of_boileau_and_others_match() {
    // On 1 cm cells, order 2 takes the tapers of the two networks for a false pressure.
    for (name, limits, limit_of_order_2) in [
        ("carotid", [0.1; 2], 0.1),
        ("aorta", [0.3; 2], 0.3),
        ("bifurcation", [0.2; 2], 0.2),
        ("adan56", [0.15, 0.55], 0.75),
        ("net37", [0.25, 1.0], 1.2),
    ] {
        let (case, curves) = (
            load(reference_data(&format!("cases/{name}.json")), &[]),
            reference_data(&format!("data/boileau2015/{name}.csv")),
        );
        assert_subsonic_within(&case, &curves, limits);
        for results in with_both_steppings(&with(&case, &[COLLOCATION])) {
            let tapered = |site: &str| ["radial_R", "posterior_interosseous_R", "v7"].contains(&site);
            let found = [errors(&results, &curves, |site| !tapered(site)), errors(&results, &curves, |_| true)];
            println!("{name}, order 2, {} steps: {found:.3?}", results.summary.stepping);
            assert!(largest(found[0]) < limit_of_order_2 && largest(found[1]) < 1.9 * limit_of_order_2);
        }
    }
    let (results, measured) = (
        run(&load(reference_data("cases/net37.json"), &[]), &cpu()),
        reference_data("data/boileau2015/net37_measured.csv"),
    );
    for name in results.waveforms.iter().map(|probe| &probe.name) {
        println!("{name} against the silicone model: {:.1?}", errors(&results, &measured, |site| site == name));
    }
}

/// The height of a polyline at a fraction of its arc length.
fn height(line: &[[f64; 3]], fraction: f64) -> f64 {
    let length = |pair: &[[f64; 3]]| (0..3).map(|axis| (pair[1][axis] - pair[0][axis]).powi(2)).sum::<f64>().sqrt();
    let mut left = fraction * line.windows(2).map(length).sum::<f64>();
    for pair in line.windows(2) {
        if left < length(pair) {
            return pair[0][2] + (pair[1][2] - pair[0][2]) * left / length(pair);
        }
        left -= length(pair);
    }
    line[line.len() - 1][2]
}

/// The largest distance from the hydrostatic pressure in Pa, and the largest flow in mL/s.
fn unrest(case: &Case, options: &Options) -> [f64; 2] {
    let (stated, state) = (document(case), run(case, options).state);
    let node = |name: &Value| stated["nodes"][name.as_str().map_or(name.to_string(), String::from)].clone();
    let (level, mut errors) = (node(&stated["gravity"]["level"])[2].as_f64().unwrap(), Vec::new());
    for (vessel, cells) in stated["vessels"].as_array().unwrap().iter().zip(&state) {
        let straight = || Value::from(vec![node(&vessel["from"]), node(&vessel["to"])]);
        let line: Vec<[f64; 3]> =
            serde_json::from_value(vessel.get("centreline").cloned().unwrap_or_else(straight)).unwrap();
        let face = |index: usize| height(&line, index as f64 / cells.x.len() as f64) - level;
        let exact = |cell: usize| 1e4 - DENSITY * 9.81 * 0.5 * (face(cell) + face(cell + 1));
        errors.extend(cells.pressure.iter().enumerate().map(|(cell, p)| p - exact(cell)));
    }
    let found = [largest(errors), 1e6 * largest(state.iter().flat_map(|cells| cells.flow.clone()))];
    println!("deadman: {:.2e} Pa, {:.1e} mL/s", found[0], found[1]);
    found
}

fn assert_settles(path: &Path) {
    for (precision, limits) in [(Precision::F64, [0.1, 1e-5]), (Precision::F32, [0.6, 0.05])] {
        for settings in [&[GLOBAL][..], &[LOCAL], &[DEFAULTS, GLOBAL], &[DEFAULTS, LOCAL]] {
            let found = unrest(&load(path, settings), &on(hemowave::Backend::Cpu, precision));
            assert!(found[0] < limits[0] && found[1] < limits[1], "{precision}, {settings:?}: {found:?}");
        }
    }
}

#[test]
fn the_built_in_deadman_settles_to_its_hydrostatic_state() {
    assert_settles("adan86-deadman".as_ref());
}

#[test]
#[ignore = "needs HEMOWAVE_REFERENCE_DATA"]
fn the_anatomical_deadman_settles_only_if_well_balanced() {
    let path = reference_data("cases/adan86-deadman.json");
    assert_settles(&path);
    let found = unrest(&load(&path, &[("solver.well_balanced", "false"), ("time.end", "10")]), &cpu());
    assert!(found[0] > 1.0 && found[1] > 0.1, "{found:?}");
}
