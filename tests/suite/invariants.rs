//! What no result may depend on, what is conserved, and the order of accuracy through junctions.

use std::f64::consts::PI;

use fastrand::Rng;
use hemowave::{Case, Results};
use serde_json::{Value, json};

use crate::common::*;
use crate::random::{ANY_LAWS, ARTERIES, NAMED_LAWS, between, network};

/// The same vessel, drawn from its other end.
fn reverse(vessel: &mut Value) {
    (vessel["from"], vessel["to"]) = (vessel["to"].clone(), vessel["from"].clone());
    for field in ["radius", "stiffness"] {
        vessel[field]["linear"].as_array_mut().unwrap().reverse();
    }
}

#[test]
fn reversing_and_reordering_vessels_changes_only_signs() {
    for seed in 0..24 {
        let mut network = network(seed, if seed % 2 == 0 { ARTERIES } else { ANY_LAWS }, false);
        network["output"]["probes"].take();
        let settings = [EVERY_SCHEME[seed as usize / 2 % 4], if seed < 8 { GLOBAL } else { LOCAL }];
        let expected = run(&with(&case(&network), &settings), &cpu());

        let (mut random, vessels) = (Rng::with_seed(seed), network["vessels"].as_array_mut().unwrap());
        random.shuffle(vessels);
        vessels.iter_mut().step_by(2).for_each(reverse);
        let mut found = run(&with(&case(&network), &settings), &cpu());
        found.waveforms.iter_mut().step_by(2).flat_map(|state| &mut state.flow).for_each(|q| *q = -*q);
        let error = waveform_error(&found, &expected);
        assert!(error < 1e-7, "seed {seed}: {error:e}");
    }
}

#[test]
fn local_steps_conserve_volume_and_are_as_accurate_as_global_ones() {
    for seed in 0..9 {
        let mut network = network(seed, NAMED_LAWS, seed % 2 == 0);
        network["solver"] = json!({"order": 1 + seed % 3, "cell_size": 0.002, "expansion_loss": 0});
        network["vessels"][1]["cells"] = 20.into();
        let [global, local] = [GLOBAL, LOCAL].map(|stepping| run(&with(&case(&network), &[stepping]), &cpu()));
        assert!(local.summary.cell_updates < global.summary.cell_updates, "seed {seed}");
        assert!(local.summary.volume_error < 1e-11, "seed {seed}: {:e}", local.summary.volume_error);
        if seed % 3 < 2 {
            let exact = run(&with(&case(&network), &[("solver.order", "3"), ("solver.cell_size", "0.5 mm")]), &cpu());
            let errors = [local, global].map(|results| waveform_error(&results, &exact));
            assert!(errors[0] < 1.25 * errors[1], "seed {seed}: {errors:?}");
        }
    }
}

#[test]
fn a_closed_network_stores_the_volume_that_flows_in() {
    for [stepping, scheme] in [[GLOBAL, SUBSONIC], [LOCAL, SUBSONIC], [GLOBAL, COLLOCATION], [LOCAL, COLLOCATION]] {
        let closed = r#"{"type": "closed"}"#;
        let settings = [
            ("boundaries.left", closed),
            ("boundaries.right", closed),
            ("vessels.aorta.cells", "40"),
            stepping,
            scheme,
        ];
        let case = load("bifurcation", &settings);
        let volume = |end: &str| -> f64 {
            let state = run(&with(&case, &[("boundaries.inlet.value", "2 mL/s"), ("time.end", end)]), &cpu()).state;
            state.iter().map(|vessel| 2.0 * vessel.x[0] * vessel.area.iter().sum::<f64>()).sum()
        };
        assert_near(volume("0.7") - volume("0.2"), 1e-6, 1e-11);
    }
}

/// A closed 1 m artery with a bump, cut into equal parts of so many cells.
fn bump(parts: &[usize], settings: &[(&str, &str)]) -> Case {
    let length = 1.0 / parts.len() as f64;
    let part = |(index, cells): (usize, &usize)| {
        let area = format!("3e-4*(1 + 0.02*exp(-100*(x + {} - 0.45)^2))", index as f64 * length);
        json!({"name": index, "from": index, "to": index + 1, "cells": cells, "initial": {"area": {"formula": area}}})
    };
    let document = json!({
        "defaults": {"length": length, "area": 3e-4, "stiffness": 5e4},
        "vessels": parts.iter().enumerate().map(part).collect::<Vec<_>>(),
        "boundaries": {"0": {"type": "closed"}, parts.len().to_string(): {"type": "closed"}},
        "time": {"end": 0.06}, "output": {"samples": 1},
    });
    with(&case(&document), settings)
}

/// The mean error in A/A0 against the uncut vessel `exact`.
fn bump_error(found: &Results, exact: &Results) -> f64 {
    let parts = exact.state[0].area.chunks(exact.summary.cells / found.state.len());
    let errors = found.state.iter().zip(parts).map(|(found, exact)| {
        let cells = found.area.iter().zip(exact.chunks(exact.len() / found.area.len()));
        mean(&cells.map(|(area, exact)| (area - mean(exact)).abs() / 3e-4).collect::<Vec<_>>())
    });
    mean(&errors.collect::<Vec<_>>())
}

#[test]
fn junctions_keep_the_order_of_accuracy() {
    let third = [("solver.order", "3"), GLOBAL];
    let exact = run(&bump(&[6400], &third), &cpu());
    let errors = |shares: &[usize], settings: &[(&str, &str)]| {
        [25, 50, 100, 200].map(|cells| {
            let found = run(&bump(&shares.iter().map(|share| share * cells).collect::<Vec<_>>(), settings), &cpu());
            assert_eq!(found.summary.stepping == "local", settings.contains(&LOCAL));
            bump_error(&found, &exact)
        })
    };
    // The values of an independent implementation.
    for (found, expected) in errors(&[1; 4], &third).into_iter().zip([7.40e-6, 1.07e-6, 1.42e-7, 1.81e-8]) {
        assert_near(found, expected, 0.1);
    }
    for limiter in ["mc", "minmod"].map(|limiter| ("solver.limiter", limiter)) {
        let (cut, whole) = (errors(&[1; 4], &[limiter, GLOBAL]), errors(&[4], &[limiter, GLOBAL]));
        assert!((cut[2] / cut[3]).log2() > 1.8 && cut[3] < 1.1 * whole[3], "{limiter:?}: {cut:?}, {whole:?}");
    }
    // The wave passes from long steps to short ones, and from short to long.
    for (shares, order) in [([1, 4, 1, 2], "2"), ([4, 1, 8, 1], "2"), ([1, 4, 1, 2], "3")] {
        let local = errors(&shares, &[("solver.order", order), LOCAL]);
        assert!((local[2] / local[3]).log2() > 1.9, "{shares:?}, order {order}: {local:?}");
    }
}

#[test]
fn the_subsonic_scheme_is_of_second_order_through_junctions_of_unlike_steps() {
    let exact = run(&bump(&[6400], &[("solver.order", "3")]), &cpu());
    for (shares, stepping) in [(&[4][..], GLOBAL), (&[1; 4], GLOBAL), (&[1, 4, 1, 2], LOCAL), (&[4, 1, 8, 1], LOCAL)] {
        let errors = [50, 100, 200].map(|cells| {
            let parts: Vec<_> = shares.iter().map(|share| share * cells).collect();
            let found = run(&bump(&parts, &[SUBSONIC, stepping]), &cpu());
            assert_eq!(found.summary.stepping, stepping.1);
            bump_error(&found, &exact)
        });
        println!("{shares:?}: orders {:.2?}", [0, 1].map(|k| (errors[k] / errors[k + 1]).log2()));
        assert!((errors[1] / errors[2]).log2() > 1.9, "{shares:?}: {errors:?}");
    }
}

/// A random wall with two jumps, and a steady state through its start at `mach` times the wave speed.
fn steady_vessel(random: &mut Rng, mach: f64) -> (Value, f64) {
    let [m, n] =
        if random.bool() { ANY_LAWS[random.usize(..5)] } else { [between(random, 0.3, 8.0), -1.9 * random.f64()] };
    let (speed, area) = (between(random, 3.0, 8.0), PI * between(random, 3e-3, 8e-3).powi(2));
    let (k, jumps) = (DENSITY * speed * speed / (m - n), [between(random, 0.02, 0.04), between(random, 0.06, 0.08)]);
    let mut field = |value: f64, spread: f64| {
        let points = [0.0, jumps[0], jumps[0], jumps[1], jumps[1], 0.1];
        json!({"table": points.map(|x| [x, value * (1.0 + spread * between(random, -1.0, 1.0))])})
    };
    let vessel = json!({
        "length": 0.1, "exponents": [m, n], "area": field(area, 0.05), "stiffness": field(k, 0.1),
        "external_pressure": field(300.0, 0.5), "gravity": {"formula": format!("{}*cos(20*x)", between(random, -9.8, 9.8))},
        "cells": random.usize(3..30), "initial": {"steady": {"area": area, "flow": mach * speed * area}},
    });
    (vessel, speed)
}

#[test]
fn random_steady_states_stay_put() {
    for seed in 0..240 {
        let random = &mut Rng::with_seed(seed);
        let mach = if seed % 2 == 0 { between(random, 0.0, 0.4) } else { between(random, 2.0, 3.0) };
        let sign = if random.bool() { 1.0 } else { -1.0 };
        let (vessel, speed) = steady_vessel(random, sign * mach);
        let case = tube(vessel, [json!({"type": "fixed"}), json!({"type": "fixed"})], json!({"end": 0.03}));
        for scheme in EVERY_SCHEME.into_iter().filter(|&scheme| scheme != SUBSONIC || mach < 1.0) {
            let case = with(&case, &[scheme, ("output.samples", "1")]);
            let start = run(&with(&case, &[("time.end", "1e-30")]), &cpu()).state.remove(0);
            let drift = |case: &Case, options: &hemowave::Options| {
                let end = &run(case, options).state[0];
                let change = |cell: usize| {
                    [(end.area[cell] - start.area[cell]), (end.flow[cell] - start.flow[cell]) / speed]
                        .map(|x| x / start.area[cell])
                };
                largest((0..start.x.len()).flat_map(change))
            };
            // These seeds have exponents without a name, and so share their shaders.
            let general =
                seed < 24 && !NAMED_LAWS.iter().any(|law| document(&case)["defaults"]["exponents"] == json!(law));
            for options in &if general { back_ends() } else { vec![cpu()] } {
                let drift = drift(&case, options);
                assert!(drift < 1e-13, "seed {seed}, {scheme:?}, {}: {drift:e}", options.backend);
            }
            if scheme.1 == "1" {
                assert!(drift(&with(&case, &[("solver.well_balanced", "false")]), &cpu()) > 1e-7, "seed {seed}");
            }
        }
    }
}

#[test]
fn local_steps_keep_a_network_at_its_steady_state() {
    let mut network = document(&load("adan86", &[("boundaries.102.value", "100 mL/s"), LOCAL]));
    for outlet in
        network["boundaries"].as_object_mut().unwrap().values_mut().filter(|boundary| boundary["type"] != "flow")
    {
        *outlet = json!({"type": "resistance", "r": outlet["r2"]});
    }
    network["time"] = json!({"steady": true});
    for scheme in EVERY_SCHEME {
        let steady = run(&with(&case(&network), &[scheme]), &cpu()).state;
        for (vessel, state) in network["vessels"].as_array_mut().unwrap().iter_mut().zip(&steady) {
            vessel["initial"] =
                json!({"steady": {"area": state.area[0], "flow": state.flow[0], "at": 0.5 / state.x.len() as f64}});
        }
        let later = run(&with(&case(&network), &[("time", r#"{"end": 1}"#), scheme]), &cpu());
        assert_eq!(later.summary.stepping, "local");
        for (found, expected) in later.state.iter().zip(&steady) {
            let areas = found.area.iter().zip(&expected.area).map(|(a, b)| a / b - 1.0);
            let flows = found.flow.iter().zip(&expected.flow).map(|(a, b)| (a - b) / (5.0 * expected.area[0]));
            let error = largest(areas.chain(flows));
            assert!(error < 1e-13, "{scheme:?}, {}: {error:e}", found.name);
        }
    }
}

#[test]
fn a_stiff_stretch_is_the_same_between_jumps_or_between_junctions() {
    let ends = [
        json!({"type": "flow", "value": {"formula": "3e-5*sin(pi*t/0.8)^8"}}),
        json!({"type": "windkessel", "r1": 1e8, "c": 5e-10, "r2": 1.5e9}),
    ];
    let (soft, stiff, time) = (6e4, 13.0 * 6e4, json!({"period": 0.8, "cycles": 2}));
    let wall = json!({"length": 0.3, "radius": 0.005, "stiffness": {"table": [[0.1, soft], [0.1, stiff], [0.15, stiff], [0.15, soft]]}});
    let probes = r#"[{"vessel": "tube", "at": 0.2, "name": "before"}, {"vessel": "tube", "at": 0.4, "name": "stent"}, {"vessel": "tube", "at": 0.75, "name": "after"}]"#;
    let jumps = with(&tube(wall, ends.clone(), time.clone()), &[("output.probes", probes)]);
    let junctions = case(&json!({
        "defaults": {"radius": 0.005, "stiffness": soft},
        "vessels": [
            {"name": "before", "from": 0, "to": 1, "length": 0.1},
            {"name": "stent", "from": 1, "to": 2, "length": 0.05, "stiffness": stiff},
            {"name": "after", "from": 2, "to": 3, "length": 0.15},
        ],
        "boundaries": {"0": ends[0], "3": ends[1]}, "time": time,
        "output": {"probes": [{"vessel": "before", "at": 0.6}, {"vessel": "stent", "at": 0.4}, {"vessel": "after"}]},
    }));
    for order in ["2", "3"] {
        let [coarse, fine] = ["1.25 cm", "2.5 mm"].map(|size| {
            let settings = [("solver.order", order), ("solver.cell_size", size), ("initial.pressure", "0")];
            waveform_error(&run(&with(&jumps, &settings), &cpu()), &run(&with(&junctions, &settings), &cpu()))
        });
        assert!(coarse < 0.5 && fine < 0.1 && fine < 0.25 * coarse, "order {order}: {coarse}, {fine}");
    }
}

#[test]
fn a_narrow_stretch_loses_no_total_pressure_below_the_wave_speed() {
    // At 0.6 of the wave speed in the throat. Static junctions keep these jumps from being solved as junctions.
    let radius = json!({"table": [[0.04, 0.003], [0.04, 0.0012], [0.06, 0.0012], [0.06, 0.003]]});
    let wall =
        json!({"length": 0.1, "radius": radius, "stiffness": 1.2e5, "friction_factor": 0, "initial": {"flow": 0}});
    let ends =
        [json!({"type": "flow", "value": {"table": [[0, 0], [0.1, 1.8e-5]]}}), json!({"type": "resistance", "r": 3e8})];
    let case = tube(wall, ends, json!({"end": 1}));
    for junctions in ["static_pressure", "total_pressure"] {
        let cells = run(&with(&case, &[("solver.junctions", junctions), LOSSLESS, CENTIMETRE]), &cpu()).state.remove(0);
        let total = |cell: usize| cells.pressure[cell] + 0.5 * DENSITY * (cells.flow[cell] / cells.area[cell]).powi(2);
        (0..9).for_each(|cell| assert_near(total(cell), total(9), 1e-6));
    }
}

#[test]
fn a_narrow_stretch_chokes_at_its_critical_state() {
    let (k, a0, q) = (1.2e5, 4e-6, 4e-5);
    let area = json!({"table": [[0.04, 7.0 * a0], [0.04, a0], [0.06, a0], [0.06, 7.0 * a0]]});
    let wall = json!({"length": 0.1, "area": area, "stiffness": k, "friction_factor": 0});
    let ends =
        [json!({"type": "flow", "value": {"table": [[0, 0], [0.1, q]]}}), json!({"type": "resistance", "r": 3e8})];
    let cells = run(&with(&tube(wall, ends, json!({"end": 2})), &[LOSSLESS, CENTIMETRE]), &cpu()).state.remove(0);
    // u = c where q = A0·c0·a^(5/4), and there the total pressure is K(5√a/4 − 1).
    let critical = (q / (a0 * (0.5 * k / DENSITY).sqrt())).powf(0.8);
    assert_near(
        cells.pressure[0] + 0.5 * DENSITY * (q / cells.area[0]).powi(2),
        k * (1.25 * critical.sqrt() - 1.0),
        1e-2,
    );
}
