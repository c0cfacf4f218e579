//! Boundaries against exact solutions, ends where the flow is sonic or faster, and faults.

use hemowave::{Backend, Case, Error, Precision};
use serde_json::{Value, json};

use crate::common::*;

const A0: f64 = 1e-4;
/// The wave speed at A0, where c = C0·(A/A0)^¼.
const C0: f64 = 2.0;
const K: f64 = 2.0 * DENSITY * C0 * C0;
const ENDS: (&str, &str) =
    ("output.probes", r#"[{"vessel": "tube", "at": 0, "name": "a"}, {"vessel": "tube", "at": 1, "name": "b"}]"#);

fn frictionless(ends: [Value; 2], end: f64) -> Case {
    let wall = json!({"length": 0.5, "cells": 200, "area": A0, "stiffness": K, "friction_factor": 0});
    with(&tube(wall, ends, json!({"end": end})), &[ENDS])
}

fn last(curve: &[f64]) -> f64 {
    curve[curve.len() - 1]
}

#[test]
fn each_terminal_reflects_a_small_wave_as_linear_theory_says() {
    let impedance = DENSITY * C0 / A0;
    let step = json!({"type": "pressure", "value": {"table": [[0, 0], [0.05, 1]]}});
    for (terminal, coefficient) in [
        (json!({"type": "closed"}), 1.0),
        (json!({"type": "fixed"}), 0.0),
        (json!({"type": "reflection", "coefficient": 0}), 0.0),
        (json!({"type": "reflection", "coefficient": -0.6}), -0.6),
        (json!({"type": "resistance", "r": 3.0 * impedance}), 0.5),
        (json!({"type": "windkessel", "r1": impedance, "c": 1e-20, "r2": 8.0 * impedance}), 0.8),
        (
            json!({"type": "windkessel", "r1": 0.25 * impedance, "c": "1 m^3/Pa", "r2": format!("{impedance} Pa s/m^3")}),
            -0.6,
        ),
    ] {
        for (ends, probe) in [([step.clone(), terminal.clone()], "b"), ([terminal.clone(), step.clone()], "a")] {
            for scheme in [SUBSONIC, COLLOCATION] {
                let results = run(&with(&frictionless(ends.clone(), 0.45), &[scheme]), &cpu());
                assert_near(last(&results.waveform(probe).unwrap().pressure), 1.0 + coefficient, 1e-3);
            }
        }
    }
}

#[test]
fn a_windkessel_charges_as_its_equation_says() {
    // The vessel is so short and stiff that all of the flow reaches the Windkessel at once.
    let (q, r1, c, r2, venous) = (1e-6, 1e8, 2e-10, 1e9, 300.0);
    let ends = [
        json!({"type": "flow", "value": q}),
        json!({"type": "windkessel", "r1": r1, "c": c, "r2": r2, "venous_pressure": venous}),
    ];
    let case = tube(json!({"length": 0.002, "radius": 0.002, "stiffness": 2e6}), ends, json!({"end": 0.4}));
    for scheme in [SUBSONIC, COLLOCATION] {
        let results = run(&with(&case, &[ENDS, scheme]), &cpu());
        for (t, p) in results.times.iter().zip(&results.waveforms[1].pressure).skip(5) {
            assert_near(*p, r1 * q + (venous + r2 * q) * (1.0 - (-t / (r2 * c)).exp()), 1e-3);
        }
    }
}

#[test]
fn suction_chokes_an_end_at_the_sonic_state_of_its_rarefaction() {
    // u + 4c keeps its value 4·C0, so u = c = 0.8·C0.
    let (c, area) = (0.8 * C0, A0 * 0.8f64.powi(4));
    let (closed, suction) = (json!({"type": "closed"}), json!({"type": "pressure", "value": -0.9 * K}));
    for options in every_way() {
        for (ends, probe, sign) in
            [([closed.clone(), suction.clone()], "b", 1.0), ([suction.clone(), closed.clone()], "a", -1.0)]
        {
            let results = run(&frictionless(ends, 0.2), &options);
            let end = results.waveform(probe).unwrap();
            assert_near(last(&end.flow), sign * area * c, 2e-3);
            assert_near(last(&end.area), area, 5e-3);
        }
    }
}

#[test]
fn a_junction_chokes_the_vessel_that_feeds_it() {
    let wide = json!({"name": "wide", "from": "b", "to": "c", "area": 50.0 * A0, "external_pressure": -0.9 * K});
    let closed = json!({"type": "closed"});
    let mut network = document(&frictionless([closed.clone(), closed.clone()], 0.2));
    network["vessels"].as_array_mut().unwrap().push(wide);
    network["boundaries"] = json!({"a": closed, "c": closed});
    for options in every_way() {
        let results = run(&case(&network), &options);
        assert_near(last(&results.waveforms[1].flow), A0 * C0 * 0.8f64.powi(5), 2e-3);
        assert!(results.summary.precision == "f32" || results.summary.volume_error < 1e-11);
    }
}

#[test]
fn a_supersonic_stream_passes_a_junction_and_an_outlet_unchanged() {
    let q = 2.0 * C0 * A0;
    let network = case(&json!({
        "defaults": {"length": 0.1, "area": A0, "stiffness": K, "friction_factor": 0, "initial": {"area": A0, "flow": q}},
        "vessels": [{"name": "first", "from": 0, "to": 1}, {"name": "second", "from": 1, "to": 2}],
        "boundaries": {"0": {"type": "fixed"}, "2": {"type": "pressure", "value": -0.3 * K}},
        "time": {"end": 0.2},
    }));
    for options in every_way() {
        let limit = if options.precision == Some(Precision::F32) { 1e-4 } else { 1e-9 };
        for vessel in run(&network, &options).state {
            vessel.area.iter().for_each(|&area| assert_near(area, A0, limit));
            vessel.flow.iter().for_each(|&flow| assert_near(flow, q, limit));
        }
    }
}

#[test]
fn a_vein_that_drains_downhill_turns_supersonic_and_passes_its_inflow() {
    let q = 1e-5;
    let wall =
        json!({"length": 0.3, "cells": 60, "exponents": [10, -1.5], "area": A0, "stiffness": 5, "gravity": 9.81});
    let case = tube(
        wall,
        [json!({"type": "flow", "value": q}), json!({"type": "pressure", "value": -5000})],
        json!({"end": 3}),
    );
    for options in back_ends() {
        let results = run(&with(&case, &[ENDS]), &options);
        let (cells, outlet) = (&results.state[0], &results.waveforms[1]);
        assert_near(last(&outlet.flow), q, 1e-4);
        // Far down, friction carries the weight: 8πμq/(ρA²) = g.
        assert_near(last(&cells.area), (8.0 * std::f64::consts::PI * 0.0045 * q / (DENSITY * 9.81)).sqrt(), 0.03);
        let opening = last(&cells.area) / A0;
        assert!(last(&outlet.velocity) > (5.0 * 1.5 * opening.powf(-1.5) / DENSITY).sqrt());
        assert!(results.summary.volume_error < 1e-11);
    }
}

#[test]
fn a_soft_vein_fills_from_its_first_step() {
    let wall = json!({"length": 0.2, "radius": 0.004, "stiffness": 5, "exponents": [10, -1.5], "friction_factor": 40});
    let (closed, p) = (json!({"type": "closed"}), 5.0 * MMHG);
    let inlet = tube(wall.clone(), [closed.clone(), json!({"type": "pressure", "value": p})], json!({"end": 8}));
    // A reservoir so wide that its pressure all but stays.
    let reservoir = json!({"from": "b", "to": "c", "length": 0.02, "radius": "1 m", "stiffness": 2000, "exponents": [0.5, 0], "external_pressure": p});
    let joined = with(
        &inlet,
        &[
            ("vessels.reservoir", &reservoir.to_string()),
            ("boundaries.b", "null"),
            ("boundaries.c", r#"{"type": "pressure", "value": "5 mmHg"}"#),
        ],
    );
    for options in back_ends() {
        for case in [&inlet, &joined] {
            // The finer meshes of the default would take a software driver a minute.
            let case = if options.backend == Backend::Gpu { &with(case, &[CENTIMETRE]) } else { case };
            let results = run(&with(case, &[("output.samples", "8")]), &options);
            assert_near(results.state[0].pressure[0], p, 1e-3);
        }
    }
}

#[test]
fn short_vessels_between_reflecting_ends_do_not_ring_up() {
    let kinds = [json!({"type": "closed"}), json!({"type": "pressure", "value": 0})];
    for (cells, ends) in (1..=8).flat_map(|cells| [[0, 0], [0, 1], [1, 1]].map(|ends| (cells, ends))) {
        let wall = json!({"length": 0.01 * f64::from(cells), "radius": 0.008, "stiffness": 6e4, "initial": {"flow": {"linear": [1e-6, 0]}}});
        let case = tube(wall, ends.map(|kind| kinds[kind].clone()), json!({"end": 3}));
        for scheme in EVERY_SCHEME {
            let flow = largest(run(&with(&case, &[scheme, CENTIMETRE]), &cpu()).state.remove(0).flow);
            assert!(flow < 1e-6, "{cells} cells, {ends:?}, {scheme:?}: {flow:e}");
        }
    }
}

#[test]
fn faults_name_the_vessel_the_place_the_time_and_the_cause() {
    let closed = json!({"type": "closed"});
    let drawn = frictionless(
        [closed.clone(), json!({"type": "flow", "value": {"table": [[0, 0], [0.1, -2.0 * A0 * C0]]}})],
        0.2,
    );
    let parting = format!(r#"{{"area": {A0}, "flow": {{"table": [[0.25, -2e-3], [0.25, 2e-3]]}}}}"#);
    let emptied = with(
        &frictionless([json!({"type": "fixed"}), json!({"type": "fixed"})], 2.0),
        &[("defaults.initial", &parting)],
    );
    let inflated =
        frictionless([json!({"type": "pressure", "value": {"table": [[0.05, 0], [0.05, 100.0 * K]]}}), closed], 0.2);
    for options in every_way() {
        for (case, cause, x, time) in [
            (&drawn, "choked", 0.49..0.5, 0.01..0.02),
            (&emptied, "collapsed", 0.0..0.5, 0.0..2.0),
            (&inflated, "swelled", 0.0..0.01, 0.049..0.06),
        ] {
            let Err(Error::Fault(fault)) = hemowave::run(case, &options) else {
                panic!("{options:?} found no {cause} vessel")
            };
            assert!(
                fault.vessel == "tube" && x.contains(&fault.x) && time.contains(&fault.time),
                "{options:?}: {fault}"
            );
            assert_mentions(&fault.to_string(), &[cause, "Likely cause", "x = ", "t = "]);
        }
    }
}

#[test]
fn cells_without_a_steady_state_are_counted() {
    // The flow starts just short of the wave speed, where a steep taper leaves no smooth steady state.
    let initial = format!(r#"{{"area": {A0}, "flow": {}}}"#, 0.999 * A0 * C0);
    let settings = [("defaults.initial", &*initial), ("defaults.gravity", "9.81"), ("output.samples", "4")];
    let case = with(&frictionless([json!({"type": "fixed"}), json!({"type": "fixed"})], 0.01), &settings);
    let all: Vec<_> = back_ends().iter().map(|options| run(&case, options)).collect();
    for results in &all {
        assert_mentions(&results.summary.warnings[0].message, &["had no steady state"]);
        assert!(results.summary.fallbacks >= 200 && results.summary.fallbacks == all[0].summary.fallbacks);
        // Away from the ends the fluid falls freely.
        assert_near(results.state[0].flow[100], A0 * (0.999 * C0 + 9.81 * 0.01), 1e-3);
    }
}
