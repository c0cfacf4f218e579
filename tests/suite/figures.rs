//! A run's figures are those of its solution's last beat, whatever is kept of its curves.

use hemowave::{Results, Summary};
use serde_json::json;

use crate::common::*;
use crate::fits::{converged, prepare};
use crate::models::Model;

/// The built-in bifurcation takes 15 mL in each 0.9 s.
const INFLOW: f64 = 15e-6 / 0.9;

/// In per cent: the greatest difference of an extreme and of a mean, over the size of its curve.
fn figure_errors(found: &Summary, expected: &Summary) -> [f64; 2] {
    let all = |summary: &Summary| {
        let probes = summary.probes.iter().flat_map(|probe| [probe.pressure, probe.flow]);
        let compartments = summary.compartments.iter().flat_map(|it| [it.pressure, it.volume]);
        let all = probes.chain(compartments).chain(summary.links.iter().map(|link| link.flow));
        all.map(|it| [it.systolic, it.diastolic, it.mean]).collect::<Vec<_>>()
    };
    let pairs: Vec<_> = all(found).into_iter().zip(all(expected)).collect();
    let error = |k: usize| largest(pairs.iter().map(|(a, b)| 100.0 * (a[k] - b[k]) / largest(*b)));
    [error(0).max(error(1)), error(2)]
}

#[test]
fn a_long_run_has_the_figures_of_its_last_beat() {
    let periodic = run(&load("bifurcation", &[]), &cpu()).summary;
    assert_mmhg(periodic.probes[0].pressure.systolic, 115.2);
    let pulses = r#"{"formula": "7.853981634e-5*sin(pi*mod(t,0.9)/0.3)*step(0.3-mod(t,0.9))"}"#;
    let many = [("boundaries.inlet.value", pulses), ("time.period", "45"), ("time.beats", "50")];
    for settings in [&[("time.end", "90")][..], &[("time.end", "31"), ("output.samples", "3")], &many] {
        let results = run(&load("bifurcation", settings), &cpu());
        assert_near(results.summary.probes[0].flow.mean, INFLOW, 1e-4);
        assert!(
            largest(figure_errors(&results.summary, &periodic)) < 0.2 && warnings(&results).is_empty(),
            "{settings:?}"
        );
    }
    let [long, sought] = [&[("time.end", "50")][..], &[]].map(|it| run(&load("adan86", it), &cpu()).summary);
    assert!(largest(figure_errors(&long, &sought)) < 0.5);
}

#[test]
fn a_fit_compares_the_last_beat_of_a_long_run() {
    let (case, cuff) =
        (load("bifurcation", &[("time.end", "27")]), "aorta systolic [mmHg],aorta diastolic [mmHg]\n115.2,79.9");
    assert_near(converged(prepare(&case, cuff, &["boundaries.*.r2*"]), &cpu()).parameters[0].value, 1.0, 2e-3);
}

/// The expected values are those of 20,000 samples in a beat.
#[test]
fn a_short_transit_time_is_resolved_by_itself() {
    let pair = ("output.pairs", r#"[{"name": "pwv", "from": "aorta", "to": "left_iliac"}]"#);
    let stiff = load("bifurcation", &[("vessels.*.stiffness*", "4"), pair]);
    for (case, expected) in [(numerics("short-path.yaml", &[]), 10.19), (stiff, 13.09)] {
        for samples in ["7", "200"] {
            let summary = run(&with(&case, &[("output.samples", samples)]), &cpu()).summary;
            assert_near(summary.pairs[0].pulse_wave_velocity.unwrap(), expected, 0.005);
        }
    }
}

#[test]
fn valves_in_series_pass_the_same_volume() {
    let at_root = ("solver.junctions", "static_pressure");
    let case = numerics("heart.yaml", &[("links.mitral.resistance", "0"), ("time.tolerance", "1e-5"), at_root]);
    for options in back_ends() {
        let links = run(&case, &options).summary.links;
        assert_near(links[0].flow.mean, links[1].flow.mean, 1e-5);
        assert_near(links[0].flow.mean, 90.99e-6, 1e-3);
    }
}

/// 10 mL go into 1 mL/mmHg.
#[test]
fn no_step_jumps_over_a_brief_signal() {
    let random = &mut fastrand::Rng::with_seed(1);
    let risen = |results: Results| results.summary.compartments[0].pressure.systolic / MMHG - 80.0;
    assert_near(risen(run(&numerics("bolus.yaml", &[]), &cpu())), 10.0, 1e-3);
    for (length, end) in [(0.05, 600.0), (0.3, 3600.0), (10.0, 86400.0)].into_iter().flat_map(|it| [it; 3]) {
        let (onset, peak) = (end * (0.1 + 0.8 * random.f64()), 2e-5 / length);
        let middle = onset + 0.5 * length;
        let table = format!(r#"{{"table": [[0, 0], [{onset}, 0], [{middle}, {peak}], [{}, 0]]}}"#, onset + length);
        let case = numerics("bolus.yaml", &[("boundaries.in.value", &table), ("time.end", &end.to_string())]);
        assert_near(risen(run(&case, &cpu())), 10.0, 1e-3);
    }
    for formula in [
        "0.01*step(t-195.3137)*step(195.3147-t)",
        "0.01*exp(-pi*((t-195.3137)/0.001)^2)",
        "0.01*max(0, 1-abs(t-195.3137)/0.001)",
        "0.005*step(0.001-mod(t+17.1234, 293))",
    ] {
        let case = numerics("bolus.yaml", &[("boundaries.in.value", &format!(r#"{{"formula": "{formula}"}}"#))]);
        assert_near(risen(run(&case, &cpu())), 10.0, 2e-3);
    }
    let spike = ("boundaries.in.value", r#"{"table": [[0, 0], [9, 0], [9.000001, 10], [9.000002, 0]]}"#);
    assert_mentions(&refusal(Ok(numerics("bolus.yaml", &[spike]))), &["a pulse of", "cannot resolve"]);
}

#[test]
fn a_long_train_of_brief_pulses_brings_all_its_volume() {
    // The longer one has too many to be followed one by one.
    for (end, share) in [(70.0, 1e-3), (420.0, 0.01)] {
        let train = case(&json!({
            "boundaries": {"in": {"type": "flow", "value": {"formula": "1e-4*step(0.002-mod(t,0.7))"}}},
            "compartments": {"pool": {"compliance": 1e-5, "initial_pressure": 0}},
            "links": [{"name": "link", "from": "in", "to": "pool", "resistance": 1e6}],
            "time": {"end": end + 0.35}, "output": {"samples": 2000},
        }));
        let results = run(&train, &cpu());
        assert_near(*results.compartments[0].volume.last().unwrap(), 2e-7 * (end / 0.7 + 1.0), share);
        assert!(results.summary.steps as f64 <= 2e4 * end);
    }
}

#[test]
fn the_samples_that_are_kept_change_no_figure() {
    for seed in seeds(24) {
        let (mut case, period) = (Model::patient(seed).case(), Model::patient(seed).period());
        if seed % 5 > 2 {
            case.set("time.end", &(5.3 * period).to_string()).unwrap();
        }
        let with_samples =
            |samples| run(&with(&case, &[("output.samples", samples), ("time.tolerance", "1e-5")]), &cpu());
        let expected = with_samples("4000").summary;
        for samples in ["3", "37", "200"] {
            // An extreme on a corner of its curve may lie half a thousandth of the beat from a sample.
            let [extremes, means] = figure_errors(&with_samples(samples).summary, &expected);
            assert!(extremes < 0.5 && means < 0.02, "seed {seed}, {samples} samples: {extremes} and {means} %");
        }
    }
}
