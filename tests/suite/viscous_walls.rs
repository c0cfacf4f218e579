//! Voigt walls. Errors are in per cent.

use hemowave::Case;

use crate::common::*;
use crate::published::{assert_within, errors};
use serde_json::json;

fn voigt(settings: &[(&str, &str)]) -> Case {
    load(project("tests/data/voigt.json"), settings)
}

#[test]
fn small_waves_are_damped_as_linear_theory_has_it() {
    let expected = project("tests/data/voigt.expected.csv");
    for scheme in [SUBSONIC, ("solver.order", "3")] {
        assert_within(&run(&voigt(&[scheme]), &cpu()), &expected, [0.5, 1.5]);
    }
    assert_within(&run(&voigt(&[LOCAL]), &cpu()), &expected, [0.5, 1.5]);
    // The waves are of 3 Pa, and on 1 cm cells order 2 rests 0.9 Pa off in the taper, whether or not its wall is viscous.
    assert_within(&run(&voigt(&[COLLOCATION, ("solver.cell_size", "1 mm")]), &cpu()), &expected, [0.5, 1.5]);
    let elastic = errors(&run(&voigt(&[("defaults.viscoelastic_time", "0")]), &cpu()), &expected, |_| true);
    assert!(elastic[0] > 10.0 && elastic[1] > 30.0, "{elastic:?}");
}

#[test]
fn viscosity_leaves_the_step_alone_and_stays_stable_however_great() {
    for scheme in [SUBSONIC, COLLOCATION] {
        let at = |time| {
            run(&load("bifurcation", &[scheme, ("time.cycles", "2"), ("defaults.viscoelastic_time", time)]), &cpu())
                .summary
        };
        let elastic = at("0");
        for summary in ["1e-9", "2.5 ms", "0.1"].map(at) {
            assert_near(summary.steps as f64, elastic.steps as f64, 0.03);
            assert_near(summary.probes[1].flow.mean, elastic.probes[1].flow.mean, 0.05);
            assert!(summary.volume_error < 1e-11);
        }
    }
}

#[test]
fn a_walls_viscosity_is_its_time_times_its_modulus() {
    let case = load("adan86", &[("time.cycles", "1")]);
    let [by_time, by_viscosity] = [("defaults.viscoelastic_time", "2.5 ms"), ("defaults.wall_viscosity", "500 Pa s")]
        .map(|it| run(&with(&case, &[it]), &cpu()));
    assert!(waveform_error(&by_viscosity, &by_time) < 1e-4 && waveform_error(&run(&case, &cpu()), &by_time) > 1.0);
}

#[test]
#[ignore = "needs HEMOWAVE_REFERENCE_DATA"]
fn viscosity_brings_the_silicone_network_nearer_to_its_measurements() {
    let measured = reference_data("data/boileau2015/net37_measured.csv");
    let [elastic, viscous] = ["0", "2.5 ms"].map(|time| {
        let results = run(&load(reference_data("cases/net37.json"), &[("defaults.viscoelastic_time", time)]), &cpu());
        let each: Vec<[f64; 2]> =
            results.waveforms.iter().map(|site| errors(&results, &measured, |name| name == site.name)).collect();
        [0, 1].map(|k| each.iter().map(|errors| errors[k]).sum::<f64>() / each.len() as f64)
    });
    println!("net37, the mean of eight sites: {elastic:.2?} if elastic, and {viscous:.2?} with 2.5 ms");
    assert!(viscous[0] < 0.95 * elastic[0] && viscous[1] < 0.95 * elastic[1]);
}

#[test]
fn openbfs_visco_elastic_vessel_gets_its_diffusion() {
    let folder = Folder::new();
    std::fs::copy(project("tests/data/fork_inlet.dat"), folder.path("fork_inlet.dat")).unwrap();
    let text = std::fs::read_to_string(project("tests/data/fork.yaml")).unwrap();
    let model = folder.write("fork.yaml", text.replace("label: two,", "label: two, visco-elastic: true,"));
    // τ·c² is openBF's Cv = (0.6 + 0.00075/R)/(ρ·√A0), with ρc² = 2Eh/(3R).
    let time = document(&load(&model, &[]))["vessels"][2]["viscoelastic_time"].as_f64().unwrap();
    assert_near(time * 5e4, 0.7875 / (std::f64::consts::PI.sqrt() * 0.004), 1e-12);
    assert!(
        waveform_error(
            &crate::imports::run_both_ways(&model, &[]),
            &run(&load(project("tests/data/fork.yaml"), &[]), &cpu())
        ) > 0.01
    );
}

/// The inflow is a sine, so the pressure has one peak and one trough.
#[test]
fn a_smooth_inflow_gives_a_smooth_pressure() {
    let turns = |curve: &[f64]| curve.windows(3).filter(|it| (it[1] - it[0]) * (it[2] - it[1]) < 0.0).count();
    let expected = run(&numerics("short-viscous.yaml", &[COLLOCATION, ("solver.cell_size", "2 mm")]), &cpu());
    let mut threaded = cpu();
    threaded.threads = Some(2);
    for options in back_ends().into_iter().chain([threaded]) {
        let found = run(&numerics("short-viscous.yaml", &[]), &options);
        assert!(turns(&found.waveforms[0].pressure) == 2 && found.summary.probes[0].augmentation_index.is_none());
        assert!(waveform_error(&found, &expected) < 0.1);
    }
    let [found, fine] =
        [&[][..], &[("solver.cell_size", "2 mm")]].map(|it| run(&numerics("viscous-tree.json", it), &cpu()));
    assert!(waveform_errors(&found, &fine)[0] < 0.2, "{:?}", waveform_errors(&found, &fine));
}

#[test]
fn viscous_walls_are_of_second_order() {
    let wall = json!({"length": 0.2, "radius": 0.004, "young_modulus": 4e5, "thickness": "adan"});
    let inlet = json!({"type": "flow", "value": {"formula": "1e-5*sin(4*pi*t)^4"}});
    let outlet = json!({"type": "windkessel", "r1": 2e8, "r2": 8e8, "c": 1e-10});
    let plain = tube(wall, [inlet, outlet], json!({"period": 0.25, "cycles": 2}));
    let subsonic = (SUBSONIC, "defaults.cells", ["20", "40", "320"]);
    let collocation = (COLLOCATION, "solver.cfl", ["0.2", "0.1", "0.0125"]);
    // The subsonic scheme's step and cells go together.
    for (time, (scheme, key, values)) in
        [("2 ms", subsonic), ("20 ms", subsonic), ("0.1", subsonic), ("2 ms", collocation)]
    {
        let settings = [GLOBAL, scheme, ("initial.pressure", "0"), ("defaults.viscoelastic_time", time)];
        let [long, short, exact] = values.map(|value| run(&with(&with(&plain, &settings), &[(key, value)]), &cpu()));
        let order = (waveform_error(&long, &exact) / waveform_error(&short, &exact)).log2();
        assert!(order > 1.7, "{time}, {key}: {order}");
    }
}

/// A resistance passes 1,000 Pa for this flow, and one that is all but shut reflects every wave.
#[test]
fn stiff_walls_take_a_sudden_start_and_any_outlet() {
    let wall = json!({"length": 0.3, "radius": 0.01, "young_modulus": 1e7, "thickness": 0.0015});
    let ends = [json!({"type": "flow", "value": 1e-5}), json!({"type": "resistance", "r": 1e8})];
    let sudden = with(&tube(wall, ends, json!({"period": 0.1, "cycles": 10})), &[("initial.pressure", "0")]);
    let shut = [("boundaries.a.value", r#"{"formula": "1e-5*sin(20*pi*t)^3"}"#), ("boundaries.b.r", "1e13")];
    for (scheme, time) in [SUBSONIC, COLLOCATION].into_iter().flat_map(|it| [(it, 0.01), (it, 0.1)]) {
        let case = with(&sudden, &[scheme, ("defaults.viscoelastic_time", &time.to_string())]);
        assert_near(run(&case, &cpu()).summary.probes[0].pressure.mean, 1000.0, 0.01);
        let closed = with(&with(&case, &shut), &[("boundaries.b", r#"{"type": "closed"}"#)]);
        let error = waveform_error(&run(&with(&case, &shut), &cpu()), &run(&closed, &cpu()));
        // The last of the 60 half cells is elastic, and yields ωτ times as much as the others.
        assert!(error < 1.5 * 100.0 * 20.0 * std::f64::consts::PI * time / 60.0, "{scheme:?}, {time}: {error} %");
    }
    let heart = numerics("heart.yaml", &[("defaults.young_modulus", "10 MPa"), ("time.cycles", "2")]);
    let [elastic, viscous] =
        ["0", "10 ms"].map(|time| run(&with(&heart, &[("defaults.viscoelastic_time", time)]), &cpu()));
    assert_eq!(viscous.summary.scheme, "subsonic");
    assert_near(viscous.summary.probes[0].pressure.mean, elastic.summary.probes[0].pressure.mean, 0.01);
}
