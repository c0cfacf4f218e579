//! Stenoses, by their key and in the radii.

use std::f64::consts::PI;

use hemowave::{Case, Results};
use serde_json::{Value, json};

use crate::common::*;
use crate::models::Model;

const VISCOSITY: f64 = 0.004;
const RADIUS: f64 = 0.003;

/// A stiff artery of 12 cells, with a steady `flow` and a probe at each end.
fn artery(radius: Value, flow: f64) -> Case {
    let vessel = json!({"length": 0.12, "radius": radius, "stiffness": 2e7, "external_pressure": 1e4});
    let ends = [
        json!({"type": "flow", "value": flow}),
        json!({"type": "resistance", "r": 1e9, "venous_pressure": 1e4 - 1e9 * flow}),
    ];
    let probes = r#"[{"vessel": "tube", "at": 0, "name": "before"}, {"vessel": "tube", "at": 1, "name": "after"}]"#;
    with(
        &tube(vessel, ends, json!({"steady": true})),
        &[("blood.viscosity", &VISCOSITY.to_string()), ("output.probes", probes)],
    )
}

fn drop_in(results: &Results) -> f64 {
    let last = |probe: usize| *results.waveforms[probe].pressure.last().unwrap();
    last(0) - last(1)
}

/// Young and Tsai's second term.
fn expansion(severity: f64, flow: f64) -> f64 {
    let area = PI * RADIUS * RADIUS;
    1.52 * DENSITY * ((1.0 - severity).powi(-2) - 1.0).powi(2) * flow * flow.abs() / (2.0 * area * area)
}

/// What `settings` add to the drop: in the steady mode, and stepping from rest.
fn added(case: &Case, settings: &[(&str, &str)]) -> [f64; 2] {
    [r#"{"steady": true}"#, r#"{"end": 0.15}"#].map(|time| {
        let plain = with(case, &[("time", time), ("initial.pressure", "1e4")]);
        drop_in(&run(&with(&plain, settings), &cpu())) - drop_in(&run(&plain, &cpu()))
    })
}

#[test]
fn a_stenosis_drops_what_the_formula_gives_in_both_directions() {
    for (severity, flow) in [(0.3, 1e-5), (0.5, -8e-6), (0.75, 4e-6), (0.75, -4e-6), (0.9, 4e-7), (0.9, -4e-7)] {
        let (diameter, length, open) = (2.0 * RADIUS, 0.012, 1.0f64 - severity);
        let kv = 32.0 * (0.83 * length + 1.64 * open * diameter) * open.powi(-4) / diameter;
        let formula = kv * VISCOSITY * flow / (PI * RADIUS * RADIUS * diameter) + expansion(severity, flow);
        let stenosis = json!({"severity": severity, "length": length, "at": 0.43}).to_string();
        for scheme in EVERY_SCHEME {
            for found in added(&with(&artery(RADIUS.into(), flow), &[scheme]), &[("vessels.tube.stenosis", &stenosis)])
            {
                println!("a stenosis of {severity}, {scheme:?}: {:.3} %", 100.0 * (found / formula - 1.0));
                assert_near(found, formula, 0.01);
            }
        }
    }
}

#[test]
fn a_throat_in_the_radii_takes_the_expansion_loss() {
    let jump = json!({"table": [[0.055, RADIUS], [0.055, 0.25 * RADIUS], [0.065, 0.25 * RADIUS], [0.065, RADIUS]]});
    let smooth = json!({"formula": format!("{RADIUS}*(1-0.75*exp(-((x-0.06)/0.008)^2))")});
    for (radius, flow) in [jump, smooth].into_iter().flat_map(|radius| [(radius.clone(), 3e-6), (radius, -3e-6)]) {
        // So stiff a wall needs thousands of cells at order 2.
        for scheme in [SUBSONIC, ("solver", r#"{"scheme": "collocation", "order": 3}"#)] {
            let case = with(&artery(radius.clone(), flow), &[scheme, LOSSLESS, CENTIMETRE]);
            for found in added(&case, &[("solver.expansion_loss", "null")]) {
                assert_near(found, expansion(0.75, flow), 0.01);
            }
        }
    }
}

#[test]
fn an_occlusion_passes_nothing_and_a_tighter_stenosis_passes_less() {
    for scheme in [SUBSONIC, COLLOCATION] {
        let probes = (
            "output.probes",
            r#"[{"vessel": "left_iliac", "at": 0.9}, {"vessel": "right_iliac"}, {"vessel": "aorta"}]"#,
        );
        let flows = ["0", "0.5", "0.8", "0.95", "0.99", "1"].map(|severity| {
            let stenosis =
                [("vessels.left_iliac.stenosis.length", "1 cm"), ("vessels.left_iliac.stenosis.severity", severity)];
            let summary = run(&with(&load("bifurcation", &[scheme, probes]), &stenosis), &cpu()).summary;
            assert!(summary.periodic && summary.volume_error < 1e-11, "{scheme:?}, {severity}");
            summary.probes[0].flow.mean / summary.probes[2].flow.mean
        });
        assert_near(flows[0], 0.5, 1e-3);
        assert!(flows.is_sorted_by(|a, b| a > b) && flows[5].abs() < 1e-5, "{scheme:?}: {flows:?}");
    }
}

/// The expected values are those of 1 mm cells, on which no face has to move.
#[test]
fn a_probe_stays_on_its_side_of_a_stenosis_on_any_mesh() {
    for (name, expected) in [("stenosis-near-end.yaml", 93.7), ("stenoses-in-series.yaml", 68.9)] {
        for settings in [&[][..], &[("solver.accuracy", "0.001")], &[("solver.cell_size", "10 cm")], &[COLLOCATION]] {
            assert_mmhg(run(&numerics(name, settings), &cpu()).summary.probes[0].pressure.mean, expected);
        }
    }
    let near_the_start = [
        ("vessels.v.length", "5 cm"),
        ("vessels.v.stenosis.at", "0.03"),
        ("output.probes", r#"[{"vessel": "v", "at": 0.09}]"#),
    ];
    assert_mmhg(
        run(&numerics("stenosis-near-end.yaml", &near_the_start), &cpu()).summary.probes[0].pressure.mean,
        56.4,
    );
}

#[test]
fn a_probe_on_a_stenosis_reads_downstream_of_it() {
    let (turned, rigid) = ([("vessels.lad.from", "b"), ("vessels.lad.to", "m")], ("defaults.young_modulus", "2 GPa"));
    for settings in [&[][..], &turned, &[rigid], &[rigid, turned[0], turned[1]], &[COLLOCATION]] {
        let ratio = run(&numerics("probe-on-stenosis.yaml", settings), &cpu()).summary.pairs[0].mean_ratio;
        assert_near(ratio.unwrap(), 0.597, 0.003);
    }
}

#[test]
fn a_vessel_that_is_drawn_the_other_way_changes_nothing() {
    for seed in seeds(36) {
        let (mut drawn, random) = (Model::patient(seed), &mut fastrand::Rng::with_seed(seed));
        drawn.rest["time"]["cycles"] = 2.into();
        drawn.rest["solver"] = json!({"scheme": if seed % 5 == 0 { "collocation" } else { "auto" }, "cell_size": 0.01});
        let mut turned = drawn.clone();
        (0..drawn.vessels.len()).filter(|&index| index == 0 || random.bool()).for_each(|index| turned.reverse(index));
        let [expected, mut found] = [&drawn, &turned].map(|model| run(&model.case(), &cpu()));
        for (waveform, probe) in found.waveforms.iter_mut().zip(&turned.probes) {
            waveform.flow.iter_mut().for_each(|flow| *flow *= probe.sign);
        }
        let error = waveform_error(&found, &expected);
        assert!(error < 1e-4, "seed {seed}: {error} %");
    }
}
