//! Walls that change within a cell: each is resolved, or the run says that it is not.

use std::f64::consts::PI;

use fastrand::Rng;
use hemowave::{Case, Results};
use serde_json::json;

use crate::common::*;
use crate::random::between;

fn data(name: &str, settings: &[(&str, &str)]) -> Case {
    with(&load(project("tests/data").join(name), settings), &[LOSSLESS])
}

/// Refinement leaves collocation a false pressure of up to this.
const FALSE_PRESSURE: f64 = 0.5 * MMHG;

fn mean_flow(results: &Results) -> f64 {
    1e6 * results.summary.probes[0].flow.mean
}

/// In mL/s, by Poiseuille's law for a rigid vessel of this `radius`, and Ohm's for the outlet of both stenoses.
fn rigid_flow(radius: impl Fn(f64) -> f64) -> f64 {
    let along = (0..24_000).map(|k| radius((f64::from(k) + 0.5) * 5e-6));
    let resistance: f64 = along.map(|radius| 8.0 * 0.004 * 5e-6 / (PI * radius.powi(4))).sum();
    95.0 / (18.0 + 1e-6 * resistance / MMHG)
}

#[test]
fn a_stenosis_between_two_faces_is_seen() {
    // The stenosis takes 1.3% off the flow.
    let expected = rigid_flow(|x| (0.0006 + 0.96 * (x - 0.0625).abs()).min(0.003));
    for scheme in [("solver.order", "2"), ("solver", "null")] {
        let results = run(&data("short-stenosis.json", &[scheme, ("time.steady", "true")]), &cpu());
        assert_near(mean_flow(&results), expected, 1e-3);
        assert_mentions(&warnings(&results), &["refined", "ica", "from 12 to"]);
    }
}

#[test]
fn a_smooth_stenosis_has_its_flow_and_bernoullis_pressure_in_either_scheme() {
    for (scheme, limit) in [(("solver.order", "2"), FALSE_PRESSURE), (("solver", "null"), 0.01 * MMHG)] {
        let results = run(&data("smooth-stenosis.json", &[scheme]), &cpu());
        assert_near(
            mean_flow(&results),
            rigid_flow(|x| 0.003 * (1.0 - 0.5 * (-((x - 0.06) / 0.005).powi(2)).exp())),
            1e-3,
        );
        // Friction takes as much before the throat as after it.
        let [before, throat, after] = [0, 1, 2].map(|probe| {
            let probe = &results.waveforms[probe];
            mean(&probe.pressure) + 0.5 * DENSITY * mean(&probe.velocity.iter().map(|u| u * u).collect::<Vec<_>>())
        });
        assert_near(0.5 * (before + after), throat, limit / throat);
        assert_near(mean(&results.waveforms[1].area), PI * 0.0015 * 0.0015, 0.02);
    }
}

#[test]
fn an_imported_taper_shorter_than_a_cell_has_its_pressure() {
    // 90.0 mmHg at the outlet by Ohm's law, with 0.2 more by Poiseuille's and 0.2 by Bernoulli's.
    for (scheme, limit) in [(SUBSONIC, 0.05 * MMHG), (COLLOCATION, FALSE_PRESSURE)] {
        let results = run(&data("short-taper.in", &[scheme, ("blood.momentum_factor", "1")]), &cpu());
        assert_near(results.summary.probes[0].pressure.mean, 90.4 * MMHG, limit / (90.4 * MMHG));
    }
}

#[test]
fn the_cells_that_a_refusal_asks_for_resolve_the_wall() {
    for (scheme, cells) in [(SUBSONIC, "12"), (COLLOCATION, "12"), (COLLOCATION, "25")] {
        let radius = r#"{"table": [[0.05, 0.003], [0.055, 0.0007], [0.06, 0.003]]}"#;
        let check = |cells: &str| {
            let solver = ("solver", "null");
            let settings = [solver, scheme, ("vessels.ica.radius", radius), ("vessels.ica.cells", cells)];
            data("smooth-stenosis.json", &settings)
        };
        let warning = refusal(Ok(check(cells)));
        assert_mentions(&warning, &["vessels.ica", "too long for its wall"]);
        let asked = warning.split("give it ").nth(1).and_then(|rest| rest.split(' ').next()).unwrap();
        assert!(hemowave::binding::check(&check(asked)).unwrap().warnings.is_empty(), "{warning}");
    }
}

/// A stiff wall passes Poiseuille's flow, and Bernoulli's pressures cancel between ends of one size.
#[test]
fn random_narrowings_anywhere_have_the_resistance_of_their_true_wall() {
    let mut failed = Vec::new();
    for seed in 0..40 {
        let random = &mut Rng::with_seed(seed);
        let (at, width, depth) = (between(random, 0.03, 0.07), between(random, 1e-3, 8e-3), between(random, 0.3, 0.75));
        let (radius, shape): (_, &dyn Fn(f64) -> f64) = if seed % 2 == 0 {
            let corners = [[at - width, 0.003], [at, 0.003 * (1.0 - depth)], [at + width, 0.003]];
            (json!({"table": corners}), &|s| (1.0 - s.abs()).max(0.0))
        } else {
            (json!({"formula": format!("0.003*(1 - {depth}*exp(-((x - {at})/{width})^2))")}), &|s| (-s * s).exp())
        };
        let along = (0..20_000).map(|k| 0.003 * (1.0 - depth * shape(((f64::from(k) + 0.5) * 5e-6 - at) / width)));
        let resistance: f64 = along.map(|radius| 8.0 * 0.0045 * 5e-6 / (PI * radius.powi(4))).sum();
        let ends = [
            json!({"type": "pressure", "value": format!("{} Pa", 1e-6 * resistance)}),
            json!({"type": "pressure", "value": 0}),
        ];
        let case = tube(json!({"length": 0.1, "radius": radius, "stiffness": 1e6}), ends, json!({"steady": true}));
        for (scheme, limit) in [(SUBSONIC, 0.005), (("solver.order", "2"), 0.02), (("solver.order", "3"), 0.02)] {
            match hemowave::run(&with(&case, &[scheme, LOSSLESS]), &cpu()) {
                Ok(results) => assert_near(results.state[0].flow[0], 1e-6, limit),
                // On so stiff a wall, collocation's false pressure may stay above a true drop of 20 Pa.
                Err(error) => failed.push(format!("seed {seed}, {scheme:?}: {error}")),
            }
        }
    }
    assert!(
        failed.len() < 10 && failed.iter().all(|it| it.contains("order") && it.contains("does not converge")),
        "{failed:#?}"
    );
}

#[test]
fn a_throat_that_the_flow_squeezes_is_refined_or_fails_the_run() {
    let radius = ("vessels.ica.radius", r#"{"formula": "0.003*(1 - 0.8*exp(-((x - 0.06)/0.02)^2))"}"#);
    let case = data("smooth-stenosis.json", &[("solver", "null"), radius, ("time.cycles", "6")]);
    let (refined, fine) = (run(&case, &cpu()), run(&with(&case, &[("vessels.ica.cells", "240")]), &cpu()));
    assert_mentions(&warnings(&refined), &["of the wave speed, so it was refined from 12 to"]);
    assert!(waveform_error(&refined, &fine) < 1.0, "{}", waveform_error(&refined, &fine));
    assert_mentions(
        &missed(&with(&case, &[("vessels.ica.cells", "12")]), hemowave::Status::NotAccurate).1,
        &["cells or more"],
    );
}
