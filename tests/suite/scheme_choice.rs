//! What `solver.scheme` takes, and how a flow that nears the wave speed ends.

use hemowave::{Case, Error};
use serde_json::json;

use crate::common::*;

#[test]
fn auto_leaves_to_collocation_what_needs_it() {
    let scheme = |settings: &[(&str, &str)]| {
        run(&with(&load("bifurcation", &[("time.end", "0.01")]), settings), &cpu()).summary.scheme
    };
    for setting in [("solver.cfl", "0.5"), ("solver.scheme", "auto"), ("vessels.aorta.exponents", "[0, -0.5]")] {
        assert_eq!(scheme(&[setting]), "subsonic");
    }
    for setting in [
        ("solver.order", "2"),
        ("solver.limiter", "mc"),
        ("solver.well_balanced", "true"),
        ("vessels.aorta.exponents", "[10, -1.5]"),
        ("boundaries.left", r#"{"type": "fixed"}"#),
        ("vessels.left_iliac.initial.flow", "0"),
    ] {
        assert_eq!([scheme(&[setting]), scheme(&[setting, SUBSONIC])], ["collocation", "subsonic"], "{setting:?}");
    }
    for (key, value) in [("solver.order", "3"), ("solver.well_balanced", "false")] {
        assert_mentions(&refusal(Ok(load("bifurcation", &[SUBSONIC, (key, value)]))), &[key, "collocation"]);
    }
}

/// The bifurcation, and apart from it a soft tube whose inflow rises to `mach` times A0·c0.
fn beside_a_soft_tube(mach: f64) -> Case {
    let mut network = document(&load("bifurcation", &[GLOBAL, ("time", r#"{"period": 0.9, "end": 0.3}"#)]));
    network["vessels"].as_array_mut().unwrap().push(json!({
        "name": "soft", "from": "in", "to": "out", "length": 0.2, "radius": 0.005, "external_pressure": 0,
        "young_modulus": 0.75 * 2.0 * DENSITY * 4.0, "thickness": 0.005,
    }));
    let flow = mach * std::f64::consts::PI * 0.005 * 0.005 * 2.0;
    network["boundaries"]["in"] =
        json!({"type": "flow", "value": {"table": [[0, 0], [0.2, flow], [0.4, flow], [0.9, 0]]}});
    network["boundaries"]["out"] = json!({"type": "pressure", "value": 0});
    (network["initial"], network["output"]) = (json!({"pressure": 0}), json!({"samples": 30}));
    case(&network)
}

#[test]
fn a_part_that_nears_the_wave_speed_is_run_again_by_collocation() {
    let case = beside_a_soft_tube(1.0);
    let (collocated, calm) = (run(&with(&case, &[COLLOCATION]), &cpu()), run(&beside_a_soft_tube(0.2), &cpu()));
    assert_eq!(calm.summary.scheme, "subsonic");
    for options in every_way() {
        let results = run(&case, &options);
        assert_eq!(results.summary.scheme, "mixed");
        assert_mentions(
            &warnings(&results),
            &["\"soft\" neared the wave speed at t = 0.", "run again by the collocation"],
        );
        let limit = if results.summary.precision == "f32" { 0.02 } else { 1e-7 };
        for (name, expected) in [("soft", &collocated), ("aorta", &calm)] {
            let [found, expected] = [&results, expected].map(|results| &results.waveform(name).unwrap().flow[..]);
            // Each part shares its steps with other vessels in the run that it is compared with.
            let error = curve_error(&[(found, expected)]);
            assert!(error < if name == "soft" { 0.5 } else { limit }, "{options:?}, {name}: {error}");
        }
        assert!(results.summary.precision == "f32" || results.summary.volume_error < 1e-11);
    }
}

#[test]
fn asked_for_by_name_the_subsonic_scheme_stops_near_the_wave_speed() {
    for options in every_way() {
        let Err(Error::Fault(fault)) = hemowave::run(&with(&beside_a_soft_tube(1.0), &[SUBSONIC]), &options) else {
            panic!("{options:?} went on")
        };
        assert!(fault.vessel == "soft" && (0.1..0.3).contains(&fault.time), "{fault}");
        assert_mentions(&fault.to_string(), &["nears the wave speed", "collocation"]);
    }
}

/// Whatever the flow, `auto` gives the curve of collocation on a fine mesh or the subsonic scheme's like of it.
#[test]
fn no_flow_up_to_the_wave_speed_gives_a_wrong_curve() {
    for tenths in 1..=14 {
        let case = with(&beside_a_soft_tube(0.1 * f64::from(tenths)), &[("vessels.soft.cells", "80")]);
        let fine = run(&with(&case, &[COLLOCATION, ("vessels.soft.cells", "400")]), &cpu());
        let (found, fine) = (run(&case, &cpu()), fine.waveform("soft").unwrap());
        let soft = found.waveform("soft").unwrap();
        let error = curve_error(&[(&soft.pressure, &fine.pressure)]).max(curve_error(&[(&soft.flow, &fine.flow)]));
        assert!(error < 1.0, "{tenths} tenths, {}: {error}", found.summary.scheme);
    }
}

#[test]
fn a_run_that_was_started_again_resumes_with_its_scheme_and_one_history() {
    let folder = Folder::new();
    let time = ("time", r#"{"period": 0.9, "cycles": 4}"#);
    let case = with(&beside_a_soft_tube(1.0), &[time, ("output.history", "true")]);
    folder.write_case("case.json", &case);
    folder.run("run case.json --out whole", 0);
    let mut simulation = hemowave::Simulation::new(case, &cpu()).unwrap();
    simulation.write_to(folder.path("broken"), false).unwrap();
    let stop = |progress: hemowave::Progress| {
        if progress.done > 1.0 { std::ops::ControlFlow::Break(()) } else { std::ops::ControlFlow::Continue(()) }
    };
    assert!(matches!(simulation.run(stop), Err(Error::Interrupted)));
    assert_mentions(&folder.run("run case.json --out broken --resume", 0), &["resuming at t = 1.8", "run again"]);
    assert_eq!(read_columns(folder.path("whole/history.csv"))["t_s"].len(), 4 * 30);
    for name in ["waveforms.csv", "history.csv"] {
        assert!(folder.bytes(&format!("broken/{name}")) == folder.bytes(&format!("whole/{name}")), "{name}");
    }
}
