//! Whole networks against an independent implementation and against published curves. Limits are in per cent.

use std::path::Path;

use hemowave::{Case, Precision, Results};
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
            &curves.iter().map(|(own, curve)| (&[&own.pressure, &own.flow][which][..], &curve[..])).collect::<Vec<_>>(),
        )
    })
}

#[track_caller]
fn assert_within(results: &Results, expected: &Path, wanted: impl Fn(&str) -> bool, limits: [f64; 2]) {
    let (found, summary) = (errors(results, expected, wanted), &results.summary);
    println!("{}, {} steps, {}: {found:.3?}", summary.name, summary.stepping, summary.precision);
    assert!(found[0] < limits[0] && found[1] < limits[1], "{}, {} steps: {found:?}", summary.name, summary.stepping);
    assert!(summary.precision == "f32" || summary.volume_error < 1e-11);
    assert_eq!(summary.fallbacks, 0);
}

fn with_both_steppings(case: impl AsRef<Path>) -> [Results; 2] {
    [GLOBAL, LOCAL].map(|stepping| run(&load(&case, &[stepping]), &cpu()))
}

const ADAN86_LIMITS: [f64; 2] = [0.15, 0.45];
const SUPINE: &str = "tests/data/adan86-supine.expected.csv";

#[test]
fn the_built_in_adan86_matches_the_independent_implementation() {
    let hasty = run(&load("adan86-supine", &[("solver.cfl", "0.9")]), &cpu());
    for results in with_both_steppings("adan86-supine").into_iter().chain([hasty]) {
        assert_within(&results, &project(SUPINE), |_| true, ADAN86_LIMITS);
    }
}

#[test]
fn adan86_keeps_its_limits_in_f32_on_the_gpu() {
    let Some(options) = gpu(Precision::F32) else { return };
    assert_within(&run(&load("adan86-supine", &[]), &options), &project(SUPINE), |_| true, ADAN86_LIMITS);
}

#[test]
#[ignore = "needs HEMOWAVE_REFERENCE_DATA"]
fn adan86_on_anatomical_centrelines_matches_lying_and_standing() {
    for name in ["adan86-supine", "adan86-upright"] {
        for results in with_both_steppings(reference_data(&format!("cases/{name}.json"))) {
            assert_within(&results, &reference_data(&format!("cases/{name}.expected.csv")), |_| true, ADAN86_LIMITS);
        }
    }
}

#[test]
#[ignore = "needs HEMOWAVE_REFERENCE_DATA"]
fn the_benchmarks_of_boileau_and_others_match() {
    let offset = |site: &str| ["radial_R", "posterior_interosseous_R", "v7"].contains(&site);
    for (name, limit, looser) in [
        ("carotid", 0.1, None),
        ("aorta", 0.3, None),
        ("bifurcation", 0.2, None),
        ("adan56", 0.75, Some(1.5)),
        ("net37", 1.2, Some(2.3)),
    ] {
        let (case, curves) =
            (reference_data(&format!("cases/{name}.json")), reference_data(&format!("data/boileau2015/{name}.csv")));
        let mut runs = with_both_steppings(&case).to_vec();
        // The settings of the comparison of speed.
        runs.extend((name == "adan56").then(|| run(&load(&case, &[LOCAL, ("solver.cfl", "0.9")]), &cpu())));
        for results in &runs {
            assert_within(results, &curves, |site| !offset(site), [limit; 2]);
            looser.into_iter().for_each(|limit| assert_within(results, &curves, offset, [limit; 2]));
        }
        for probe in runs[0].waveforms.iter().filter(|_| name == "net37") {
            let measured = reference_data("data/boileau2015/net37_measured.csv");
            println!(
                "{} against the silicone model: {:.1?}",
                probe.name,
                errors(&runs[0], &measured, |site| site == probe.name)
            );
        }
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
fn unrest(case: &Case, options: &hemowave::Options) -> [f64; 2] {
    let (stated, state) = (document(case), run(case, options).state);
    let node = |name: &Value| stated["nodes"][name.as_str().map_or(name.to_string(), String::from)].clone();
    let (level, mut errors) = (node(&stated["gravity"]["level"])[2].as_f64().unwrap(), Vec::new());
    for (vessel, own) in stated["vessels"].as_array().unwrap().iter().zip(&state) {
        let straight = || Value::from(vec![node(&vessel["from"]), node(&vessel["to"])]);
        let line: Vec<[f64; 3]> =
            serde_json::from_value(vessel.get("centreline").cloned().unwrap_or_else(straight)).unwrap();
        let face = |index: usize| height(&line, index as f64 / own.x.len() as f64) - level;
        let exact = |cell: usize| 1e4 - DENSITY * 9.81 * 0.5 * (face(cell) + face(cell + 1));
        errors.extend(own.pressure.iter().enumerate().map(|(cell, p)| p - exact(cell)));
    }
    let found = [largest(errors), 1e6 * largest(state.iter().flat_map(|own| own.flow.clone()))];
    println!("deadman: {:.2e} Pa, {:.1e} mL/s", found[0], found[1]);
    found
}

fn assert_settles(path: &Path) {
    for (precision, limits) in [(Precision::F64, [0.1, 1e-5]), (Precision::F32, [0.6, 0.05])] {
        for stepping in [GLOBAL, LOCAL] {
            let found = unrest(&load(path, &[stepping]), &on(hemowave::Backend::Cpu, precision));
            assert!(found[0] < limits[0] && found[1] < limits[1], "{precision}, {stepping:?}: {found:?}");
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
