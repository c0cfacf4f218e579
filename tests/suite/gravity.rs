//! Gravity that changes in time.

use hemowave::{Case, Precision};
use serde_json::json;

use crate::common::*;
use crate::random::{ANY_LAWS, network};

const G: f64 = 9.81;

/// An upright, nearly rigid tube of 0.3 m, with `factor` on its gravity. Pressures hold at its top.
fn column(factor: &str, [top, bottom]: [serde_json::Value; 2], time: serde_json::Value) -> Case {
    let wall = json!({"length": 0.3, "radius": 0.003, "stiffness": 2e5, "cells": 30});
    let settings = [
        ("nodes", r#"{"a": [0, 0, 0], "b": [0, 0, -0.3]}"#),
        ("gravity", r#"{"vector": [0, 0, -9.81], "level": "a"}"#),
        ("gravity.factor", factor),
        ("initial.pressure", "0"),
        ("output.probes", r#"[{"vessel": "tube", "at": 0.71}]"#),
    ];
    with(&tube(wall, [top, bottom], time), &settings)
}

/// Between equal pressures and without friction, all blood falls alike: u = ∫ g dt, and no wave arises. The cycles
/// must not start gravity's clock again.
#[test]
fn a_free_column_falls_as_gravity_bids_on_the_runs_own_clock() {
    let open = || json!({"type": "pressure", "value": 0});
    let case = column(r#"{"formula": "5*t + sin(30*t)"}"#, [open(), open()], json!({"period": 0.03, "cycles": 3}));
    for (scheme, options) in
        EVERY_SCHEME.into_iter().flat_map(|scheme| back_ends().into_iter().map(move |on| (scheme, on)))
    {
        let results = run(&with(&case, &[scheme, ("blood.viscosity", "0"), ("output.samples", "10")]), &options);
        let exact = |t: f64| G * (2.5 * t * t + (1.0 - (30.0 * t).cos()) / 30.0);
        let expected: Vec<f64> = results.times.iter().map(|t| exact(0.06 + t)).collect();
        let error = curve_error(&[(&results.waveforms[0].velocity, &expected)]);
        assert!(error < if scheme.1 == "1" { 0.5 } else { 0.02 }, "{scheme:?} on {}: {error}", options.backend);
        assert!(largest(results.waveforms[0].pressure.iter().copied()) < 0.02 * DENSITY * G * 0.3, "{scheme:?}");
    }
}

/// The tube leans, so that both of gravity's axes act along it.
#[test]
fn a_free_column_falls_by_the_part_of_gravity_along_it_as_the_body_tilts() {
    let open = || json!({"type": "pressure", "value": 0});
    let settings = [
        ("nodes.b", "[0, 0.18, -0.24]"),
        ("initial", "null"),
        ("gravity.tilt_degrees", r#"{"table": [[0, 90], [0.09, "-90 deg"]]}"#),
        ("blood.viscosity", "0"),
        ("output.samples", "10"),
    ];
    let case = with(&column("2", [open(), open()], json!({"end": 0.09})), &settings);
    for (scheme, options) in
        [SUBSONIC, COLLOCATION].into_iter().flat_map(|it| back_ends().into_iter().map(move |on| (it, on)))
    {
        let (results, omega) = (run(&with(&case, &[scheme]), &options), std::f64::consts::PI / 0.09);
        let exact = |t: &f64| 2.0 * G * (0.8 * (omega * t).sin() + 0.6 * (1.0 - (omega * t).cos())) / omega;
        let error =
            curve_error(&[(&results.waveforms[0].velocity, &results.times.iter().map(exact).collect::<Vec<_>>())]);
        assert!(error < 0.02, "{scheme:?} on {}: {error}", options.backend);
    }
}

#[test]
fn after_a_tilt_vessels_links_and_outlets_rest_as_if_they_had_always_leant() {
    let impedance = DENSITY * (1e5 / DENSITY).sqrt() / (std::f64::consts::PI * 9e-6);
    let outlet = || json!({"type": "windkessel", "r1": 0.8 * impedance, "c": 0.01 / impedance, "r2": 0.5 * impedance});
    let pool = json!({"pool": {"compliance": 0.01 / impedance, "external_offset": [0, 0.1, 0.2]}});
    let settings = [
        ("nodes", r#"{"a": [0, 0.1, 0], "b": [0, 0.28, -0.24], "pool": [0.1, -0.2, -0.5]}"#),
        ("gravity.vector", "[1, 2, -9]"),
        ("links", &*json!([{"name": "side", "from": "b", "to": "pool", "resistance": impedance}]).to_string()),
        ("compartments", &pool.to_string()),
    ];
    let case = with(&column("1", [outlet(), outlet()], json!({"end": 2.5})), &settings);
    // At 30°, gravity has turned by 60° about x.
    let (sin, cos) = 60f64.to_radians().sin_cos();
    let column = |[x, y, z]: [f64; 3]| DENSITY * (x + y * (2.0 * cos + 9.0 * sin) + z * (2.0 * sin - 9.0 * cos));
    for scheme in [SUBSONIC, ("solver.order", "2"), ("solver.order", "3")] {
        let tilt = ("gravity.tilt_degrees", r#"{"formula": "-20+50*min(max(t-0.1,0)/0.1,1)^2"}"#);
        let results = run(&with(&case, &[scheme, tilt]), &cpu());
        let (pool, inside) = (&results.compartments[0], column([0.1, -0.3, -0.5]));
        assert_near(results.waveforms[0].pressure[199], 0.71 * column([0.0, 0.18, -0.24]), 1e-5);
        assert_near(pool.pressure[199], inside, 1e-5);
        assert_near(pool.volume[199], 0.01 / impedance * (inside - column([0.0, 0.1, 0.2])), 1e-5);
        let flows =
            || results.state[0].flow.iter().copied().chain([4, 199].map(|sample| results.links[0].flow[sample]));
        assert!(largest(flows()) < 1e-13 && results.summary.volume_error < 1e-11, "{scheme:?}: {:e}", largest(flows()));
    }
    let both = [("gravity.tilt_degrees", r#"{"formula": "t"}"#), ("gravity.factor", r#"{"formula": "1+t"}"#)];
    assert_mentions(&refusal(Ok(with(&case, &both))), &["gravity.factor", "along x", "cannot both vary"]);
}

/// The veins' pressure follows gravity too, so that the blood comes to rest.
#[test]
fn once_gravity_holds_still_the_blood_comes_to_hydrostatic_rest() {
    let impedance = DENSITY * (1e5 / DENSITY).sqrt() / (std::f64::consts::PI * 9e-6);
    let outlets = [
        json!({"type": "resistance", "r": impedance}),
        json!({"type": "windkessel", "r1": 0.8 * impedance, "c": 0.01 / impedance, "r2": 0.5 * impedance}),
    ];
    let case = column(r#"{"table": [[0, 0.4], [0.1, 0.4], [0.2, -0.7]]}"#, outlets, json!({"end": 2.5}));
    for scheme in EVERY_SCHEME {
        let results = run(&with(&case, &[scheme]), &cpu());
        let probe = &results.waveforms[0];
        for (sample, factor) in [(4, 0.4), (199, -0.7)] {
            assert_near(probe.pressure[sample], factor * DENSITY * G * 0.3 * 0.71, 1e-5);
            assert!(probe.velocity[sample].abs() < 1e-6, "{scheme:?}: {:e}", probe.velocity[sample]);
        }
        assert!(
            largest(results.state[0].flow.iter().copied()) < 1e-13 && results.summary.volume_error < 1e-11,
            "{scheme:?}"
        );
    }
}

#[test]
fn a_constant_factor_is_a_longer_vector() {
    let case = case(&network(3, ANY_LAWS, false));
    let [scaled, longer] =
        [("gravity.factor", "2"), ("gravity.vector.2", "-19.62")].map(|setting| run(&with(&case, &[setting]), &cpu()));
    assert!(waveform_error(&scaled, &longer) < 1e-9 && waveform_error(&scaled, &run(&case, &cpu())) > 1.0);
}

#[test]
fn changing_gravity_is_the_same_on_every_back_end_and_with_local_steps() {
    // The jump lies between samples: a stiff Windkessel follows it within the rounding of a time in f32.
    let factor = ("gravity.factor", r#"{"table": [[0, 1], [0.01, 6], [0.026, 6], [0.026, -3], [0.04, 0]]}"#);
    for scheme in [SUBSONIC, ("solver.order", "3")] {
        let case = with(&case(&network(11, ANY_LAWS, true)), &[scheme, factor, GLOBAL]);
        let expected = run(&case, &on(hemowave::Backend::Reference, Precision::F64));
        assert!(waveform_error(&run(&with(&case, &[("gravity.factor", "1")]), &cpu()), &expected) > 5.0);
        for options in
            every_way().into_iter().filter(|options| scheme == SUBSONIC || options.precision == Some(Precision::F64))
        {
            let error = waveform_error(&run(&case, &options), &expected);
            assert!(
                error < if options.precision == Some(Precision::F64) { 1e-7 } else { 0.02 },
                "{options:?}: {error:e}"
            );
        }
    }
    let standing_up =
        [("gravity.factor", r#"{"table": [[0, 0], [0.4, 1]]}"#), ("time.cycles", "null"), ("time.end", "0.5")];
    for name in ["adan86", "adan86-upright"] {
        let [global, local] =
            [GLOBAL, LOCAL].map(|stepping| run(&with(&load(name, &standing_up), &[stepping]), &cpu()));
        assert!(local.summary.stepping == "local" && waveform_error(&local, &global) < 0.3, "{name}");
    }
}

#[test]
fn each_member_of_a_sweep_has_its_own_gravity_and_a_run_resumes_in_mid_change() {
    let folder = Folder::new();
    folder.write("factor.csv", "t_s,factor\n0,0\n2,1\n");
    folder.write("table.csv", "gravity.factor*\n1\n0.5\n-0.25\n0.1\n");
    let line = r#"adan86 --set time.cycles=2 --threads 1 --set 'gravity.factor={"file": "factor.csv"}'"#;
    folder.run(&format!("sweep {line} table.csv --out sweep"), 0);
    let (file, members) =
        (json!({"file": folder.path("factor.csv")}).to_string(), read_columns(folder.path("sweep/members.csv")));
    let case = load("adan86", &[("time.cycles", "2"), ("gravity.factor", &file), ("gravity.factor*", "-0.25")]);

    let start = |resume: bool| {
        let mut simulation = hemowave::Simulation::new(case.clone(), &cpu()).unwrap();
        (simulation.write_to(folder.path("run"), resume).unwrap(), simulation)
    };
    let stop = |progress: hemowave::Progress| {
        if progress.done > 0.5 { std::ops::ControlFlow::Break(()) } else { std::ops::ControlFlow::Continue(()) }
    };
    assert!(start(false).1.run(stop).is_err());
    let (time, simulation) = start(true);
    let probe = simulation.run(|_| std::ops::ControlFlow::Continue(())).unwrap().summary.probes.pop().unwrap();
    assert!(time.is_some_and(|time| time > 0.5));
    assert_eq!(numbers(&members[&format!("{}_p_mean_Pa", probe.name)])[2], probe.pressure.mean);
}

#[test]
fn no_periodic_or_steady_state_is_sought_under_it() {
    for mode in [("time.steady", "false"), ("time.steady", "true")] {
        for (key, formula) in [("gravity.factor", "t"), ("gravity.tilt_degrees", "min(max(t-100,0),70)")] {
            let case = load("adan86", &[(key, &json!({"formula": formula}).to_string()), mode]);
            assert_mentions(&refusal(Ok(case)), &[key, "give time.end or time.cycles"]);
        }
    }
}
