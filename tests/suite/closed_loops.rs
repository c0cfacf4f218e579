//! Arteries and veins in one loop, each by its own scheme.

use hemowave::{Backend, Case, Error, Options, Precision, Results};
use serde_json::{Value, json};

use crate::common::*;

/// A ventricle, a fork of arteries whose beds drain into one or two pools, and a vein from each back to a pool before the heart.
fn body(seed: u64) -> Case {
    let mut random = fastrand::Rng::with_seed(seed);
    let (pools, turned) = (random.usize(1..3), random.bool());
    let mut around = |value: f64| value * 2f64.powf(random.f64() - 0.5);
    let mut vessels =
        vec![json!({"name": "aorta", "from": "root", "to": "fork", "length": around(0.1), "radius": 0.01})];
    let twitch = json!({"twitch": {"rise": 0.15, "fall": 0.08}});
    let mut compartments = json!({
        "caval": {"compliance": around(1e-7), "initial_pressure": 1300},
        "atrium": {"compliance": around(1e-7), "initial_pressure": 900},
        "ventricle": {"elastance": {"min": 1e7, "max": around(2e8), "activation": twitch}, "initial_pressure": 900},
    });
    let mut links = vec![
        json!({"name": "lungs", "from": "caval", "to": "atrium", "resistance": around(1e7)}),
        json!({"name": "mitral", "from": "atrium", "to": "ventricle", "resistance": 2e6, "valve": "ideal"}),
        json!({"name": "aortic", "from": "ventricle", "to": "root", "resistance": 5e6, "valve": "ideal"}),
    ];
    let mut boundaries = json!({});
    for (index, pool) in (0..3).map(|index| (index, format!("pool{}", index % pools))) {
        let bed = format!("bed{index}");
        vessels.push(json!({"name": format!("artery{index}"), "from": "fork", "to": bed, "length": around(0.1), "radius": around(0.005)}));
        match index {
            0 => {
                boundaries[&bed] =
                    json!({"type": "windkessel", "r1": 4e7, "c": around(2e-9), "r2": around(3e8), "drains_to": pool})
            }
            1 => boundaries[&bed] = json!({"type": "resistance", "r": around(4e8), "drains_to": pool}),
            _ => {
                let [from, to] = if turned { [&pool, &bed] } else { [&bed, &pool] };
                links.push(json!({"name": "bed", "from": from, "to": to, "resistance": around(4e8), "inertance": 1e6}));
            }
        }
    }
    for pool in (0..pools).map(|index| format!("pool{index}")) {
        compartments[&pool] = json!({"compliance": around(5e-8), "volume_limit": 3e-4, "initial_pressure": 1400});
        vessels.push(json!({
            "name": format!("vein_of_{pool}"), "from": pool, "to": "caval", "length": around(0.15), "radius": around(0.008),
            "exponents": [10, -1.5], "stiffness": 200, "external_pressure": 1000,
        }));
    }
    case(&json!({
        "vessels": vessels, "defaults": {"stiffness": 5e4, "external_pressure": 8000}, "compartments": compartments, "links": links,
        "boundaries": boundaries, "time": {"period": 0.5, "end": 1}, "solver": {"cell_size": 0.02},
    }))
}

#[test]
fn a_divided_loop_keeps_its_blood_and_gives_what_one_scheme_does() {
    for seed in 0..12 {
        // The schemes' own steps differ, and so would the ringing after the valve shuts.
        let case = with(&body(seed), &[("solver.circuit_step", "1e-4")]);
        let (divided, whole) = (run(&case, &cpu()), run(&with(&case, &[COLLOCATION]), &cpu()));
        assert_eq!((&*divided.summary.scheme, &*whole.summary.scheme), ("mixed", "collocation"), "{seed}");
        let error = waveform_error(&divided, &whole);
        assert!(
            error < 0.6 && divided.summary.volume_error < 1e-13,
            "{seed}: {error}, {:e}",
            divided.summary.volume_error
        );
    }
}

#[test]
fn the_exchange_is_of_second_order() {
    // A small pool, whose pressure swings; the steps within an exchange stay the same.
    let settings =
        [("compartments.pool0.compliance", "1e-8"), ("output.samples", "25"), ("solver.circuit_step", "2e-4"), GLOBAL];
    let pressure = |step: &str| {
        let results = run(&with(&with(&body(3), &settings), &[("solver.exchange_step", step)]), &cpu());
        assert_eq!(results.summary.scheme, "mixed");
        results.waveform("pool0").unwrap().pressure.clone()
    };
    let [exact, fine, coarse] = ["0.0025", "0.01", "0.02"].map(pressure);
    let [fine, coarse] = [fine, coarse].map(|found| curve_error(&[(&found, &exact)]));
    assert!(coarse / fine > 3.5 && fine < 0.1, "{coarse} and {fine}");
}

#[test]
fn a_loop_without_a_slow_link_takes_one_scheme() {
    let stiff = with(&body(1), &[("compartments.pool*.compliance", "1e-11"), ("time.end", "0.05")]);
    assert_eq!(run(&stiff, &cpu()).summary.scheme, "collocation");
}

#[test]
fn a_divided_loop_is_the_same_on_every_back_end() {
    let case = with(&body(2), &[("time.end", "0.25"), ("output.samples", "25")]);
    compare_back_ends(&with(&case, &[GLOBAL]), every_way());
    compare_back_ends(&with(&case, &[LOCAL, ("vessels.vein_of_pool0.cells", "40")]), back_ends());
}

fn compare_back_ends(case: &Case, ways: Vec<Options>) {
    let expected = run(case, &on(Backend::Reference, Precision::F64));
    assert_eq!(expected.summary.scheme, "mixed");
    for options in ways.into_iter().chain([on(Backend::Cpu, Precision::F32)]) {
        let (found, single) = (run(case, &options), options.precision == Some(Precision::F32));
        let (error, lost) = (waveform_error(&found, &expected), found.summary.volume_error);
        assert!(
            if single { error < 0.05 && lost < 1e-5 } else { error < 1e-7 && lost < 1e-13 },
            "{options:?}: {error:e}, {lost:e}"
        );
    }
}

#[test]
fn a_divided_loop_finds_its_periodic_state_and_an_open_one_its_steady_state() {
    let case = with(&body(4), &[("time", r#"{"period": 0.5, "tolerance": 1e-4}"#)]);
    let (found, plain) = (run(&case, &cpu()), run(&with(&case, &[("time.cycles", "80")]), &cpu()));
    assert!(found.summary.periodic && found.summary.scheme == "mixed" && waveform_error(&found, &plain) < 0.005);

    let open = [
        ("links.mitral", "null"),
        ("links.aortic", "null"),
        ("compartments.ventricle", "null"),
        ("boundaries.root", r#"{"type": "flow", "value": 6e-5}"#),
        ("boundaries.caval", r#"{"type": "resistance", "r": 2e7}"#),
    ];
    let [steady, stepped] = [r#"{"steady": true}"#, r#"{"end": 40}"#]
        .map(|time| run(&with(&with(&case, &open), &[("time", time)]), &cpu()));
    let last = |results: &Results, name: &str| *results.waveform(name).unwrap().pressure.last().unwrap();
    ["aorta", "pool0", "vein_of_pool0"]
        .iter()
        .for_each(|name| assert_near(last(&stepped, name), last(&steady, name), 1e-4));
}

#[test]
fn a_circuit_that_fails_on_either_side_is_named() {
    let sucked = |beside: &str| {
        let chamber = json!({"elastance": {"min": 1e7, "max": 1e7, "activation": 0}, "initial_volume": 1e-5});
        let link = json!({"from": beside, "to": "sac", "resistance": 1e15, "inertance": 1, "quadratic": 1});
        let settings = [
            ("compartments.sac", chamber),
            ("links.thread", link),
            ("boundaries.sac", json!({"type": "flow", "value": -1e-4})),
        ];
        let settings = settings.map(|(key, value): (&str, Value)| (key, value.to_string()));
        with(&body(2), &settings.each_ref().map(|(key, value)| (*key, value.as_str())))
    };
    for beside in ["bed2", "pool0"] {
        let Err(Error::Fault(fault)) = hemowave::run(&sucked(beside), &cpu()) else { panic!("{beside}") };
        assert_mentions(&fault.to_string(), &["\"sac\"", "drained below zero"]);
        assert_near(fault.time, 0.1, 0.02);
    }
}

#[test]
fn an_outlet_that_drains_nowhere_is_refused() {
    for (key, value, expected) in [
        ("drains_to", "pol0", &["\"pool0\""][..]),
        ("drains_to", "bed0", &["own node"]),
        ("drains_to", "[1]", &["expected a name"]),
        ("venous_pressure", "100", &["either venous_pressure or drains_to"]),
    ] {
        let said = refusal(Ok(with(&body(1), &[(&format!("boundaries.bed0.{key}"), value)])));
        assert_mentions(&said, &[&["boundaries.bed0.drains_to"], expected].concat());
    }
}

#[test]
fn a_waterfall_passes_what_the_greater_of_two_pressures_lets_through() {
    let document = json!({
        "links": [
            {"name": "fall", "from": "source", "to": "vein", "resistance": 1e8, "valve": "waterfall"},
            {"name": "out", "from": "vein", "to": "heart", "resistance": 1e7},
        ],
        "compartments": {"vein": {"compliance": 1e-14, "external_pressure": 500}},
        "boundaries": {"source": {"type": "pressure", "value": 1500}, "heart": {"type": "pressure", "value": {"table": [[0, -2000], [1, 3000]]}}},
        "time": {"end": 1}, "solver": {"circuit_step": 0.01}, "output": {"samples": 20},
    });
    let exact = |heart: f64| ((1500.0 - heart) / 1.1e8).clamp(0.0, 1e-5);
    for options in every_way() {
        let results = run(&case(&document), &options);
        let expected: Vec<f64> = results.times[1..].iter().map(|time| exact(5000.0 * time - 2000.0)).collect();
        assert!(curve_error(&[(&results.links[0].flow[1..], &expected)]) < 0.002, "{options:?}");
    }
    for heart in [-2000.0, 1000.0] {
        let steady = [("time", r#"{"steady": true}"#), ("boundaries.heart.value", &*heart.to_string())];
        assert_near(run(&with(&case(&document), &steady), &cpu()).links[0].flow[0], exact(heart), 1e-7);
    }
}

#[test]
fn a_waterfall_meets_what_is_outside_a_vessel_a_squeezed_compartment_or_a_boundary() {
    let pressure = |value: f64| json!({"type": "pressure", "value": value});
    let fall = |to: &str| json!({"name": "fall", "from": "source", "to": to, "resistance": 1e8, "valve": "waterfall"});
    let out = json!({"name": "out", "from": "vein", "to": "heart", "resistance": 1e6});
    let vessel = json!({
        "name": "v", "from": "vein", "to": "heart", "length": 0.05, "cells": 3, "area": 1e-3, "stiffness": 1e4,
        "external_pressure": {"linear": [500, 0]},
    });
    let squeezed = json!({"vein": {"compliance": 1e-14, "squeezed_by": "source", "squeeze": 0.4}});
    for (mut document, outside) in [
        (json!({"links": [fall("vein")], "vessels": [vessel]}), 500.0),
        (json!({"links": [fall("vein"), out], "compartments": squeezed}), 600.0),
        (json!({"links": [fall("heart")]}), 0.0),
    ] {
        document["boundaries"] = json!({"source": pressure(1500.0), "heart": pressure(-1000.0)});
        (document["initial"], document["time"]) = (json!({"pressure": -1000}), json!({"end": 0.02}));
        let steady = with(&case(&document), &[("time", r#"{"steady": true}"#)]);
        for results in back_ends().iter().map(|options| run(&case(&document), options)).chain([run(&steady, &cpu())]) {
            assert_near(*results.links[0].flow.last().unwrap(), (1500.0 - outside) / 1e8, 1e-6);
        }
    }
}
