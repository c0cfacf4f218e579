//! Cases: their mistakes, their limits, and `--set`.

use hemowave::Case;
use serde_json::json;

use crate::common::*;

fn changed(settings: &[(&str, &str)]) -> hemowave::Result<Case> {
    let mut case = Case::load("bifurcation")?;
    settings.iter().try_for_each(|(key, value)| case.set(key, value)).map(|()| case)
}

#[test]
fn all_mistakes_are_reported_at_once_with_their_places() {
    let mut stated = document(&load("bifurcation", &[]));
    stated["solver"] = json!({"ordr": 2, "limiter": "minmd", "cfl": 3});
    stated["vessels"][0]["length"] = "10 mmHg".into();
    stated["vessels"][1]["radius"] = (-1).into();
    stated["boundaries"]["lfet"] = stated["boundaries"].as_object_mut().unwrap().remove("left").unwrap();
    stated["output"] = json!({"probes": [{"vessel": "aorat"}]});
    let expected = [
        "8 problems",
        "solver.ordr: unknown key \"ordr\"; did you mean \"order\"?",
        "did you mean \"minmod\"?",
        "solver.cfl: found 3; it must be from",
        "vessels.aorta.length: \"mmHg\" is not the unit of a length",
        "vessels.left_iliac.radius: found -1; it must be above 0",
        "did you mean \"left\"?",
        "boundaries.left: this node is the free end",
        "did you mean \"aorta\"?",
    ];
    assert_mentions(&refusal(Ok(case(&stated))), &expected);
}

#[test]
fn impossible_cases_are_refused_with_what_would_do() {
    for (key, value, expected) in [
        ("format", "2", "upgrade hemowave"),
        ("vessels.aorta.exponents", "[0.5, -2]", "-2 < n <= 0"),
        ("vessels.aorta.radius", r#"{"formula": "0.008 - 0.1*x"}"#, "vessels.aorta: at x = 0.0"),
        ("vessels.aorta.radius", r#"{"formula": "0.008 + foo(x)"}"#, "at character 9"),
        ("vessels.aorta.radius", r#"{"table": [[0.1, 1], [0, 1]]}"#, "must not fall"),
        ("vessels.aorta.initial", r#"{"steady": {"area": 2e-4, "at": 0.33}}"#, "the nearest is 0.35"),
        ("vessels.aorta.radius", "3", "a radius of 3 m"),
        ("vessels.aorta.length", "1e9", "long for a blood vessel"),
        ("vessels.left_iliac.name", "aorta", "two vessels are called"),
        ("vessels.left_iliac.from", "Fork", "or did you mean \"fork\"?"),
        ("vessels.aorto.length", "1", "did you mean \"aorta\""),
        ("boundaries.fork", r#"{"type": "closed"}"#, "it is a junction"),
        ("boundaries.left.type", "windkesel", "did you mean \"windkessel\""),
        ("boundaries.inlet.value", r#"{"formula": "1/(t - t)"}"#, "finite"),
        ("boundaries.inlet.value", r#"{"file": "absent.csv"}"#, "absent.csv: cannot read"),
        ("gravity", r#"{"vector": [0, 0, -9.81], "level": "inlet"}"#, "every node needs a position"),
        ("initial.pressure", "-1 MPa", "where it collapses"),
        ("time", r#"{"end": 1, "cycles": 2, "period": 1}"#, "either end or cycles"),
        ("time.period", "null", "time.period: this key is missing"),
    ] {
        assert_mentions(&refusal(changed(&[(key, value)])), &[expected]);
    }
}

#[test]
fn likely_slips_are_refused() {
    let apart = [
        ("vessels.stray", r#"{"from": "x", "to": "y", "length": 0.1, "radius": 0.005}"#),
        ("boundaries.x.type", "closed"),
        ("boundaries.y.type", "closed"),
    ];
    for (settings, expected) in [
        (&[("vessels.aorta.radius", "3"), ("vessels.aorta.thickness", "0.3")][..], "a radius of 3 m"),
        (&[("boundaries.left.r1", "800"), ("boundaries.left.r2", "14000")], "CGS"),
        (&[("boundaries.*.r2", "1.5e11")], "a mean of about"),
        (&[("boundaries.inlet.value", r#"{"formula": "2e-5*(1 + sin(2*pi*t/0.8))"}"#)], "does not repeat"),
        (&[("blood.density", "1.06")], "blood.density"),
        (&[("blood.viscosity", "0.04")], "blood.viscosity"),
        (&[("boundaries.*.r2", "11")], "a resistance of 11"),
        (&[("defaults.external_pressure", "75")], "usual in mmHg"),
        (&[("boundaries.inlet", r#"{"type": "pressure", "value": 100}"#)], "usual in mmHg"),
        (
            &[("vessels.aorta.radius.linear.1", "4 mm"), ("vessels.aorta.cells", "2"), COLLOCATION],
            "too long for its wall",
        ),
        (&[("boundaries.inlet.value", "-5 mL/s")], "which drains the network"),
        (&[("boundaries.left", r#"{"type": "closed"}"#), ("boundaries.right", r#"{"type": "closed"}"#)], "no outlet"),
    ] {
        assert_mentions(&refusal(changed(settings)), &[expected]);
    }
    assert_mentions(
        &hemowave::binding::check(&changed(&apart).unwrap()).unwrap().warnings[0].message,
        &["2 disconnected parts"],
    );
}

#[test]
fn what_has_no_effect_is_not_ignored_in_silence() {
    let steady = ("time.steady", "true");
    let pulse =
        r#"{"table": [[0, 0], [0.1, 1e-5], [0.2, 2e-5], [0.3, 3e-5], [0.4, 2e-5], [0.5, 1e-5], [0.6, 0], [0.7, 0]]}"#;
    for (settings, expected) in [
        (&[steady, ("time.cycles", "3")][..], "time.cycles: this has no effect"),
        (&[steady, ("output.history", "true")], "output.history: this has no effect"),
        (&[steady, ("solver.cfl", "0.3")], "solver.cfl: this has no effect"),
        (&[("time.cycles", "3"), ("time.max_cycles", "9")], "time.max_cycles: this has no effect"),
        (&[("time.end", "1"), ("time.tolerance", "1e-6")], "time.tolerance: this has no effect"),
        (&[("solver.order", "3"), ("solver.limiter", "minmod")], "solver.limiter: this has no effect"),
        (&[("vessels.*.cells", "9"), ("solver.cell_size", "1 mm")], "solver.cell_size: this has no effect"),
        (&[("vessels.*.friction_factor", "9"), ("blood.friction_factor", "22")], "blood.friction_factor: this has no"),
        (&[("vessels.*.stiffness*", "2"), ("defaults.young_modulus", "1e6")], "defaults.young_modulus: this has no"),
        (&[("defaults.area", "1e-4")], "defaults.area: this has no effect"),
        (
            &[("boundaries.inlet", r#"{"type": "pressure", "value": 1e4}"#), ("time.heart_rate_bpm", "70")],
            "no boundary varies",
        ),
        (&[("nodes.inlte", "[0, 0, 0]")], "is left out"),
        (
            &[("boundaries.inlet.value", r#"{"table": [[5, 0], [6, 1e-6]]}"#), ("time", r#"{"end": 1}"#)],
            "before the table starts",
        ),
        (&[("boundaries.inlet.value", pulse), ("time", r#"{"end": 9}"#)], "as there is no time.period"),
        (&[("boundaries.inlet.value", r#"{"formula": "4e-5*t"}"#)], "jumps at every beat"),
    ] {
        let warnings = hemowave::binding::check(&changed(settings).unwrap()).unwrap().warnings;
        assert!(warnings.iter().any(|warning| warning.to_string().contains(expected)), "{expected}: {warnings:?}");
    }
    assert_mentions(&refusal(changed(&[("output.probes.*.at", "1")])), &["picks nothing"]);
    for (name, _) in Case::built_in() {
        let key = if name == "cvsim21" { "links.*.resistance*" } else { "vessels.*.stiffness*" };
        let warnings = hemowave::binding::check(&load(name, &[(key, "1")])).unwrap().warnings;
        assert!(warnings.iter().all(|warning| !warning.message.contains("no effect")), "{name}: {warnings:?}");
    }
}

/// The two pressures pin a regression. They differ by about the 0.73 m of blood between the hip and the probe.
#[test]
fn a_tilt_tilts_or_is_refused() {
    let lying = [("nodes", "nodes-along-x.csv"), ("gravity.tilt_degrees", "0")];
    let leg = |settings: &[(&str, &str)]| with(&load(project("tests/data/leg/leg.yaml"), &lying), settings);
    let along_x = run(&leg(&[("gravity.vector", "[-9.81, 0, 0]")]), &cpu());
    assert_near(along_x.summary.probes[4].pressure.mean, 90.6 * MMHG, 1e-3);
    for (case, expected) in [
        (leg(&[("gravity.vector", "[-9.8, 0, -0.1]")]), "most of its height is along x"),
        (leg(&[]), "only rolls it"),
        (leg(&[("nodes", "nodes.csv"), ("gravity.vector", "[0, -9.81, 0]")]), "it is drawn lying"),
    ] {
        assert_mentions(&refusal(Ok(case)), &["gravity.tilt_degrees", expected]);
    }
    let weightless = hemowave::binding::check(&load("adan86-supine", &[("gravity.tilt_degrees", "70")])).unwrap();
    assert_mentions(&weightless.warnings[0].message, &["gravity.vector is zero"]);
    let radians = run(&leg(&[("nodes", "nodes.csv"), ("gravity.tilt_degrees", "1.5707963 rad")]), &cpu());
    assert_near(radians.summary.probes[4].pressure.mean, 146.9 * MMHG, 1e-3);
    assert_eq!(warnings(&radians), "");
}

#[test]
fn slips_in_gravity_and_heights_are_refused() {
    let check = |key, value| hemowave::binding::check(&load("adan86-upright", &[(key, value)]));
    assert_mentions(&check("vessels.*.length*", "0.5").unwrap_err().to_string(), &["but its nodes span"]);
    assert_mentions(&check("gravity.vector.2", "-981").err().unwrap().to_string(), &["far above the Earth's"]);
}

#[test]
fn limits_refuse_before_the_work_is_done() {
    let deep = format!(r#"{{"formula": "{}1{}"}}"#, "(".repeat(100), ")".repeat(100));
    for (key, value) in [
        ("solver.cell_size", "1e-12"),
        ("vessels.aorta.cells", "1e12"),
        ("output.samples", "1e9"),
        ("time.end", "1e9"),
        ("time.cycles", "1e12"),
        ("vessels.aorta.radius", &deep),
        ("name", &"[".repeat(100)),
        ("boundaries.inlet.value", r#"{"formula": "1e-6*sin(1e9*t)"}"#),
    ] {
        assert_mentions(&refusal(changed(&[(key, value)])), &["limit"]);
    }
    let folder = Folder::new();
    std::fs::File::create(folder.path("huge.json")).unwrap().set_len(1 << 30).unwrap();
    let mut bomb = "a0: &a0 [x, x]\n".to_owned();
    bomb.extend((1..14).map(|level| format!("a{level}: &a{level} [{}]\n", format!("*a{}, ", level - 1).repeat(10))));
    folder.write("bomb.yaml", bomb);
    folder.write("deep.yaml", "[".repeat(100_000));
    folder.write("deep.json", "[".repeat(100_000));
    for name in ["huge.json", "bomb.yaml", "deep.yaml", "deep.json"] {
        assert_mentions(&refusal(Case::load(folder.path(name))), &[name, "limit"]);
    }
}

#[test]
fn a_rigid_wall_that_cannot_be_a_link_is_refused_until_its_speed_is_capped() {
    let rigid = ("vessels.aorta.young_modulus", "1e15");
    assert_mentions(
        &refusal(changed(&[("vessels.*.young_modulus", "1e15"), ("boundaries.left", r#"{"type": "fixed"}"#)])),
        &["vessels.left_iliac", "nearly rigid", "solver.max_wave_speed", "more than its own speed"],
    );
    let overview = hemowave::binding::check(&changed(&[rigid, ("solver.max_wave_speed", "30")]).unwrap()).unwrap();
    assert_mentions(&overview.warnings[0].message, &["softened 1 of the walls", "30 m/s"]);
}

#[test]
fn set_follows_names_patterns_indices_and_defaults() {
    let settings = [
        ("vessels.*_iliac.radius*", "2"),
        ("vessels.aorta.radius*", "0.5"),
        ("vessels.left_iliac.young_modulus*", "3"),
        ("vessels.aorta.cells", "7"),
        ("boundaries.*.c", "1e-9"),
        ("output.probes.0.vessel", "aorta"),
        ("solver.cfl*", "0.5"),
        ("name", "null"),
    ];
    let stated = document(&changed(&settings).unwrap());
    assert_eq!(stated["vessels"][0]["radius"], json!({"linear": ["4.25 mm", "3.75 mm"]}));
    assert_eq!((&stated["vessels"][2]["radius"], &stated["vessels"][0]["cells"]), (&json!("11.0 mm"), &json!(7)));
    assert_eq!(
        (&stated["vessels"][1]["young_modulus"], stated["vessels"][2].get("young_modulus")),
        (&json!("1500.0 kPa"), None)
    );
    assert_eq!((&stated["boundaries"]["right"]["c"], stated["boundaries"]["inlet"].get("c")), (&json!(1e-9), None));
    assert_eq!(
        (&stated["output"], &stated["solver"]),
        (&json!({"probes": [{"vessel": "aorta"}]}), &json!({"cfl": 0.25}))
    );
    assert!(stated.get("name").is_none());

    let tabled = document(&load("adan86-upright", &[("vessels.femoral_L_34.cells", "3"), ("gravity.vector.2", "0")]));
    assert_eq!((&tabled["vessels"][34]["cells"], &tabled["gravity"]["vector"]), (&json!(3), &json!([0, 0, 0])));
}

#[test]
fn yaml_and_units_give_the_same_case_as_json_in_si() {
    let yaml = "format: 1\n# A comment.\nvessels:\n  - {name: tube, from: n, to: y, length: 25 cm, area: 0.5 cm^2, stiffness: 50 kPa}\n\
                boundaries:\n  n: {type: flow, value: 0.06 L/min}\n  y: {type: resistance, r: 1e4 dyn s/cm^5}\ntime: {end: 100 ms}\n";
    let folder = Folder::new();
    let ends = [json!({"type": "flow", "value": 1e-6}), json!({"type": "resistance", "r": 1e9})];
    let plain = tube(json!({"length": 0.25, "area": 5e-5, "stiffness": 5e4}), ends, json!({"end": 0.1}));
    assert!(waveform_error(&run(&load(folder.write("case.yaml", yaml), &[]), &cpu()), &run(&plain, &cpu())) < 1e-9);
}

#[test]
fn comments_and_stray_commas_in_json_are_read_and_a_tab_in_yaml_is_named() {
    let (folder, plain) = (Folder::new(), load("bifurcation", &[]).to_json().unwrap());
    let typed = format!("// edited\n{}", plain.replace("\n}", ", /* last */\n}"));
    assert_eq!(load(folder.write("typed.json", typed), &[]).to_json().unwrap(), plain);
    assert_mentions(&refusal(Case::load(folder.write("tabbed.yaml", "time:\n\tperiod: 1\n"))), &["tabs", "line 2"]);
    assert!(run(&load("bifurcation", &[("time.cycles", "\"2\"")]), &cpu()).summary.cycles == 2);
}

#[test]
fn a_jump_gets_a_face_wherever_it_lies() {
    let wall = json!({"length": 0.1, "cells": 4, "stiffness": 5e4, "area": {"table": [[0.04, 1e-4], [0.04, 2e-4]]}});
    let case = tube(wall, [json!({"type": "closed"}), json!({"type": "closed"})], json!({"end": 0.01}));
    let cells = run(&case, &cpu()).state.remove(0);
    assert_eq!(cells.reference_area, [1e-4, 1e-4, 2e-4, 2e-4, 2e-4]);
    cells.x.iter().zip([0.01, 0.03, 0.05, 0.07, 0.09]).for_each(|(x, expected)| assert_near(*x, expected, 1e-12));
}

#[test]
fn the_schematic_figure_fits_its_vessels_and_stands_as_a_body() {
    let stated = document(&load("adan86-upright", &[]));
    let position = |node: &str| serde_json::from_value::<[f64; 3]>(stated["nodes"][node].clone()).unwrap();
    let (mut low, mut high) = (f64::MAX, f64::MIN);
    for vessel in stated["vessels"].as_array().unwrap() {
        let [from, to] = ["from", "to"].map(|end| position(vessel[end].as_str().unwrap()));
        let (name, span) =
            (vessel["name"].as_str().unwrap(), (0..3).map(|k| (to[k] - from[k]).powi(2)).sum::<f64>().sqrt());
        assert!(span <= vessel["length"].as_f64().unwrap(), "{name}");
        (low, high) = (low.min(from[2]).min(to[2]), high.max(from[2]).max(to[2]));
    }
    assert!(
        (position("102")[2] - 1.3).abs() < 0.01 && (low - 0.05).abs() < 0.03 && (high - 1.6).abs() < 0.1,
        "{low} {high}"
    );
}
