//! Seeking the periodic state, and solving for the steady one.

use hemowave::Precision;
use hemowave::Status;
use serde_json::json;

use crate::common::*;
use crate::models::Model;
use crate::random::{ANY_LAWS, network, slow_loop};

#[test]
fn adan86_is_periodic_within_five_cycles() {
    for name in ["adan86", "adan86-supine", "adan86-upright"] {
        let case = load(name, &[("output.probes", "null")]);
        let (sought, waited) = (
            run(&with(&case, &[("time.cycles", "null")]), &cpu()),
            run(&with(&case, &[("time.cycles", "30")]), &cpu()),
        );
        assert!(sought.summary.periodic && sought.summary.cycles <= 5, "{name}: {:?}", sought.summary.changes);
        let error = waveform_error(&sought, &waited);
        assert!(error < 0.1, "{name}: {error}");
        assert!(sought.summary.volume_error < 1e-11);
    }
}

#[test]
fn every_back_end_seeks_the_same_periodic_state() {
    for scheme in [SUBSONIC, COLLOCATION] {
        let case = load("bifurcation", &[GLOBAL, scheme]);
        let waited = run(&with(&case, &[("time.cycles", "40")]), &cpu());
        for options in back_ends().into_iter().chain(gpu(Precision::F32)) {
            let sought = run(&case, &options);
            assert!(sought.summary.periodic && sought.summary.cycles <= 6 && waveform_error(&sought, &waited) < 0.1);
        }
    }
}

#[test]
fn cycles_give_the_plain_transient() {
    // The subsonic scheme lands on the end of each cycle, and so takes other steps in the two runs.
    for (scheme, limit) in [(COLLOCATION, 1e-7), (SUBSONIC, 0.01)] {
        let case = load("bifurcation", &[scheme, ("initial.pressure", "30 mmHg"), ("time.cycles", "2")]);
        let by_end = with(&case, &[("time.cycles", "null"), ("time.end", "1.8"), ("output.samples", "400")]);
        let [found, expected] = [case, by_end].map(|case| run(&case, &cpu()).waveforms.remove(0).pressure);
        assert_near(expected[0], 30.0 * MMHG, 1e-12);
        assert!(curve_error(&[(&found, &expected[200..])]) < limit);
    }
}

#[test]
fn a_run_that_does_not_become_periodic_names_the_vessel() {
    let hasty = load("bifurcation", &[("time.tolerance", "1e-9"), ("time.max_cycles", "2")]);
    let (results, reason) = missed(&hasty, Status::NotPeriodic);
    assert!(!results.summary.periodic && results.summary.cycles == 2);
    assert_mentions(&reason, &["not periodic after 2 cycles", "\" changes most"]);
    assert!(matches!(hemowave::run(&hasty, &cpu()), Err(hemowave::Error::Failed(message)) if message == reason));
}

#[test]
fn the_steady_state_is_where_constant_signals_lead() {
    for seed in 0..12 {
        let mut network = network(seed, ANY_LAWS, false);
        for boundary in network["boundaries"]
            .as_object_mut()
            .unwrap()
            .values_mut()
            .filter(|boundary| boundary.get("value").is_some())
        {
            boundary["value"] = if boundary["type"] == "flow" { 5e-6 } else { 700.0 }.into();
        }
        (network["blood"], network["time"]) = (json!({"viscosity": "0.04 Pa s"}), json!({"steady": true}));
        let case = with(&case(&network), &[EVERY_SCHEME[seed as usize % 4]]);
        let steady = run(&case, &cpu());
        let waited = run(&with(&case, &[("time", r#"{"end": 8}"#)]), &cpu());
        assert_eq!(steady.summary.steps, 0);
        for (found, expected) in steady.state.iter().zip(&waited.state) {
            found.area.iter().zip(&expected.area).for_each(|(a, b)| assert_near(*a, *b, 1e-9));
            assert!((found.flow[0] - expected.flow[0]).abs() < 1e-13, "seed {seed}, {}", found.name);
        }
    }
}

#[test]
fn the_steady_mode_takes_the_signals_means_and_every_back_end_then_keeps_its_state() {
    let flow = 15e-6 / 0.9;
    for scheme in [SUBSONIC, COLLOCATION] {
        let steady = run(&load("bifurcation", &[scheme, ("time.steady", "true")]), &cpu());
        assert_near(steady.state[0].flow[0], flow, 1e-9);
        assert_near(steady.state[1].pressure[7], 0.5 * flow * 11.6 * MMHG * 1e6, 1e-4);
        // The search for the periodic state under that mean flow has to step its way to the same state.
        let inflow = ("boundaries.inlet.value", &*flow.to_string());
        let case = load("bifurcation", &[scheme, inflow, ("time.tolerance", "1e-8"), ("time.period", "0.2")]);
        for options in back_ends() {
            let stepped = run(&case, &options);
            assert!(stepped.summary.periodic && stepped.summary.steps > 100, "{options:?}");
            for (found, expected) in stepped.state.iter().zip(&steady.state) {
                found.pressure.iter().zip(&expected.pressure).for_each(|(p, steady)| assert_near(*p, *steady, 1e-7));
            }
        }
    }
}

/// The guess replaces `initial.pressure`, so nothing may remain of that: not in the steps, nor at a jump.
#[test]
fn the_periodic_search_keeps_nothing_of_the_start_that_it_replaces() {
    let vein = json!({
        "length": 0.1, "radius": {"table": [[0.05, 0.004], [0.05, 0.0035]]}, "exponents": [10, -1.5],
        "stiffness": {"table": [[0.05, 100], [0.05, 900]]},
    });
    let inflow = json!({"type": "flow", "value": {"formula": "2e-6*(1 + 0.5*sin(2*pi*t/0.25))"}});
    let outlet = json!({"type": "windkessel", "r1": 1e8, "c": 1e-10, "r2": 9e8});
    let case = tube(vein, [inflow, outlet], json!({"period": 0.25}));
    let [empty, full] = ["-200", "6000"].map(|pressure| run(&with(&case, &[("initial.pressure", pressure)]), &cpu()));
    assert!(full.summary.periodic);
    assert_eq!(empty.summary.steps, full.summary.steps);
    assert_eq!(empty.waveforms[0].pressure, full.waveforms[0].pressure);
}

#[test]
fn curves_that_repeat_while_the_network_fills_are_not_periodic() {
    // The outlets take some 500 beats to fill, so that one beat looks like the next.
    let slow = load(
        "bifurcation",
        &[
            ("boundaries.*.c*", "300"),
            ("initial.pressure", "70 mmHg"),
            ("time.cycles", "8"),
            ("time.tolerance", "2e-3"),
        ],
    );
    let summary = run(&slow, &cpu()).summary;
    assert!(*summary.changes.last().unwrap() < 2e-3 && !summary.periodic, "{:?}", summary.changes);

    let balloon = refusal(Ok(load(project("tests/data/models/olufsen-balloon.in"), &[])));
    assert_mentions(&balloon, &["a mean of 292.5 mmHg", "pressure limit of 300 mmHg"]);
}

/// Its aortic valve never opens, so it fills to the atrium's 12 mmHg and no further.
#[test]
fn the_search_does_not_overfill_a_chamber_behind_a_valve() {
    for tolerance in ["5e-4", "1e-7"] {
        let results = run(&numerics("shut-valve.yaml", &[("time.tolerance", tolerance)]), &cpu());
        assert!(results.summary.periodic && warnings(&results).is_empty(), "{}", warnings(&results));
        assert_mmhg(results.summary.compartments[0].pressure.diastolic, 12.0);
        assert_mmhg(results.summary.compartments[0].pressure.systolic, 27.5);
    }
}

/// The last link leads to a dead end, which in the periodic state has its neighbour's mean pressure.
#[test]
fn a_closed_loop_with_a_slow_pool_settles() {
    let stored = ["slow-loop.json", "slower-loop.json"].map(|name| numerics(name, &[]));
    for (index, case) in stored.into_iter().chain(seeds(20).map(|seed| case(&slow_loop(seed)))).enumerate() {
        let (summary, document) = (run(&case, &cpu()).summary, document(&case));
        let side = document["links"].as_array().unwrap().last().unwrap();
        let at = |end: &str| summary.compartments.iter().find(|it| it.name == side[end]).unwrap().pressure;
        let error = (at("to").mean - at("from").mean) / at("from").systolic;
        assert!(summary.periodic && error.abs() < 5.0 * 5e-4, "loop {index}: {error} after {}", summary.cycles);
    }
}

/// Its Windkessels reflect so much that the steady flow rings up.
#[test]
fn an_unstable_state_is_not_periodic() {
    let (results, reason) = missed(&numerics("unstable.json", &[]), Status::NotPeriodic);
    let pressure = results.summary.probes[0].pressure;
    assert!(!results.summary.periodic && pressure.systolic - pressure.diastolic > 30.0 * MMHG);
    assert_mentions(&reason, &["no longer converges"]);
}

/// Its elastance swings at twice its own frequency, which is Mathieu's first resonance.
#[test]
fn a_chamber_in_parametric_resonance_is_not_periodic() {
    let elastance = json!({"min": "1 mmHg/mL", "max": "1.5 mmHg/mL", "activation": {"formula": "0.5+0.5*sin(2*pi*t)"}});
    let link = json!({"name": "l", "from": "a", "to": "c", "resistance": "0.01 mmHg s/mL", "inertance": "0.12665 mmHg s^2/mL"});
    let document = json!({
        "compartments": {"c": {"elastance": elastance, "unstressed_volume": "1 L", "initial_pressure": "10 mmHg"}},
        "links": [link], "boundaries": {"a": {"type": "pressure", "value": "10 mmHg"}}, "time": {"period": 1, "max_cycles": 20},
    });
    assert!(!missed(&case(&document), Status::NotPeriodic).0.summary.periodic);
}

#[test]
fn the_search_ends_where_a_long_plain_run_does() {
    let patients = seeds(18).map(|seed| (with(&Model::patient(seed).case(), &[CENTIMETRE]), "200"));
    for (index, (case, cycles)) in patients.chain([(case(&slow_loop(3)), "3000")]).enumerate() {
        let sought = run(&case, &cpu());
        let error = waveform_error(&sought, &run(&with(&case, &[("time.cycles", cycles)]), &cpu()));
        assert!(sought.summary.periodic && error < 5.0 * 0.05, "case {index}: {error} %, {}", warnings(&sought));
    }
}
