//! The derived curves and the indices, against the theory of small waves and Poiseuille's flow.

use std::f64::consts::PI;

use hemowave::{Case, Results};
use serde_json::{Value, json};

use crate::common::*;

const DERIVED: (&str, &str) = ("output.derived", "true");
const PULSE: &str = r#"{"formula": "1e-6*exp(-((t - 0.15)/0.03)^2)"}"#;
const EJECTION: &str = r#"{"ejection": {"volume": 5e-7, "duration": 0.3}}"#;
const RADIUS: f64 = 0.01;

/// Moens and Korteweg's, with the 1 − ν² of an incompressible wall that cannot shorten.
fn wave_speed() -> f64 {
    (4e5 * 1e-3 / (2.0 * DENSITY * RADIUS * 0.75)).sqrt()
}

/// A metre without friction, with probes at 23 and 61 cm.
fn uniform(inflow: &str, outlet: Value) -> Case {
    let inlet = json!({"type": "flow", "value": serde_json::from_str::<Value>(inflow).unwrap()});
    let wall = json!({"length": 1, "radius": RADIUS, "young_modulus": 4e5, "thickness": 1e-3});
    let output = json!({
        "derived": true,
        "probes": [{"name": "near", "vessel": "tube", "at": 0.23}, {"name": "far", "vessel": "tube", "at": 0.61}],
        "pairs": [{"name": "along", "from": "near", "to": "far"}],
    });
    let case = tube(wall, [inlet, outlet], json!({"period": 1, "cycles": 2}));
    with(&case, &[("output", &output.to_string()), ("blood.viscosity", "0")])
}

fn reflecting(coefficient: f64) -> Value {
    json!({"type": "reflection", "coefficient": coefficient})
}

fn velocity(results: &Results) -> f64 {
    let pair = &results.summary.pairs[0];
    pair.pulse_wave_velocity.unwrap_or_else(|| panic!("{:?}", pair.reason))
}

#[test]
fn the_pulse_wave_velocity_is_that_of_moens_and_korteweg() {
    let windkessel = json!({"type": "windkessel", "r1": 3e7, "c": 1e-8, "r2": 1e8});
    for (inflow, outlet) in [(PULSE, reflecting(0.0)), (EJECTION, reflecting(0.0)), (EJECTION, windkessel)] {
        for settings in [[SUBSONIC], [COLLOCATION], [("time", r#"{"end": 0.7}"#)], [("output.samples", "3000")]] {
            let results = run(&with(&uniform(inflow, outlet.clone()), &settings), &cpu());
            println!("{settings:?}: {:.2}%", 100.0 * (velocity(&results) / wave_speed() - 1.0));
            assert_near(velocity(&results), wave_speed(), 0.02);
        }
    }
    for options in every_way() {
        assert_near(velocity(&run(&uniform(PULSE, reflecting(0.0)), &options)), wave_speed(), 0.02);
    }
}

#[test]
fn a_stiffer_body_has_a_faster_pulse_by_the_root_of_its_stiffness() {
    let usual = run(&load("adan86", &[]), &cpu());
    let names: Vec<&str> = usual.summary.pairs.iter().map(|pair| &*pair.name).collect();
    assert_eq!(names, ["carotid_femoral", "ankle_brachial"]);
    for factor in [2.0f64, 3.5, 5.0] {
        let stiff = run(&load("adan86", &[("vessels.*.stiffness*", &factor.to_string())]), &cpu());
        assert_near(velocity(&stiff), factor.sqrt() * velocity(&usual), 0.04);
    }
    let systolic = |name: &str| usual.summary.probes.iter().find(|it| it.name == name).unwrap().pressure.systolic;
    let pair = &usual.summary.pairs[1];
    assert_eq!(pair.systolic_ratio, Some(systolic(&pair.to) / systolic(&pair.from)));
}

#[test]
fn the_feet_are_of_one_beat_however_short_that_is() {
    // The pulse takes 0.6 and 1.5 beats between the probes.
    for length in ["8", "20"] {
        let long = [("defaults.length", length), ("time.cycles", "8")];
        assert_near(velocity(&run(&with(&uniform(EJECTION, reflecting(0.0)), &long), &cpu())), wave_speed(), 0.02);
    }
    // With the same output the pressure is the same, and so are the walls' wave speeds.
    let velocities = |rate: f64| {
        let settings =
            [("time.heart_rate_bpm", &*rate.to_string()), ("boundaries.102.value*", &(60.0 / rate).to_string())];
        let pairs = run(&load("adan86", &settings), &cpu()).summary.pairs;
        Vec::from_iter(pairs.iter().map(|pair| pair.pulse_wave_velocity.unwrap()))
    };
    let usual = velocities(60.0);
    for rate in [100.0, 140.0, 180.0] {
        velocities(rate).into_iter().zip(&usual).for_each(|(found, &expected)| assert_near(found, expected, 0.15));
    }
}

#[test]
fn feet_that_reflections_follow_closely_are_resolved() {
    let pair = ("output.pairs", r#"[{"name": "short", "from": "aorta", "to": "left_iliac"}]"#);
    let [usual, stiff] = ["1", "8"].map(|factor| load("bifurcation", &[pair, ("vessels.*.stiffness*", factor)]));
    assert_eq!(warnings(&run(&stiff, &cpu())), "");
    let [usual, stiff] = [usual, stiff].map(|case| run(&with(&case, &[("solver.cell_size", "1 mm")]), &cpu()));
    assert_near(velocity(&stiff), 8f64.sqrt() * velocity(&usual), 0.03);
    assert_eq!(warnings(&stiff), "");
}

#[test]
fn the_path_follows_the_vessels_whichever_way_they_are_stated() {
    // Each fork keeps the area, so it reflects nothing.
    let vessel = |name: &str, [from, to]: [&str; 2], length: f64, share: f64| json!({"name": name, "from": from, "to": to, "length": length, "area": share * 3e-4});
    let forked = case(&json!({
        "vessels": [
            vessel("trunk", ["in", "fork"], 0.4, 1.0),
            vessel("short", ["fork", "a"], 0.2, 0.5),
            vessel("long", ["b", "fork"], 1.0, 0.5),
        ],
        "defaults": {"stiffness": 2.0 * DENSITY * 25.0},
        "blood": {"viscosity": 0},
        "boundaries": {"in": {"type": "flow", "value": serde_json::from_str::<Value>(PULSE).unwrap()}, "a": reflecting(0.0), "b": reflecting(0.0)},
        "time": {"period": 1, "cycles": 2},
        "output": {"pairs": [{"name": "down", "from": "trunk", "to": "long"}, {"name": "across", "from": "short", "to": "long"}]},
    }));
    for (pair, path) in run(&forked, &cpu()).summary.pairs.iter().zip([0.7, 0.4]) {
        assert_near(pair.path.unwrap(), path, 1e-12);
        assert_near(pair.pulse_wave_velocity.unwrap(), 5.0, 0.02);
    }
}

#[test]
fn an_absorbing_end_gives_no_backward_wave_and_a_reflection_is_recovered() {
    for coefficient in [0.0, 0.5, -0.3] {
        // On 1 cm cells, collocation's limiter clips the pulse by 2%.
        for (scheme, size) in [(SUBSONIC, "1 cm"), (COLLOCATION, "4 mm")] {
            let settings = [("time", r#"{"end": 0.55}"#), scheme, ("solver.cell_size", size)];
            let case = with(&uniform(PULSE, reflecting(coefficient)), &settings);
            let results = run(&case, &cpu());
            let far = &results.waveforms[1];
            let (height, impedance) = (largest(far.forward_pressure.clone()), DENSITY * wave_speed());
            assert_near(height, 1e-6 * impedance / (PI * RADIUS * RADIUS), 0.01);
            let echo =
                far.backward_pressure.iter().copied().max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap() / height;
            println!("a reflection of {coefficient}: {echo:.5}");
            let limit = if coefficient == 0.0 { 1e-3 } else { 0.01 };
            assert!((echo - coefficient).abs() < limit);
            assert!((results.summary.probes[1].reflection_magnitude.unwrap() - coefficient.abs()).abs() < limit);
            // The steepest slope of a Gaussian is √(2/e) of its height over its width.
            let intensity = (height * (2.0 / 1f64.exp()).sqrt() / 0.03).powi(2) / impedance;
            assert_near(largest(far.forward_intensity.clone()), intensity, 0.04);
            let returned = -far.backward_intensity.iter().copied().fold(0.0, f64::min) / intensity;
            assert!((returned - coefficient * coefficient).abs() < 0.02, "{returned}");
        }
    }
}

#[test]
fn steady_shear_is_that_of_poiseuille_and_one_without_a_mean_oscillates_fully() {
    let (wall, drain) =
        (json!({"length": 0.1, "radius": 0.002, "stiffness": 1e6}), json!({"type": "pressure", "value": 0}));
    let steady = tube(wall, [json!({"type": "flow", "value": 2e-6}), drain], json!({"steady": true}));
    let steady = with(&steady, &[DERIVED, ("blood.viscosity", "0.004"), ("blood.friction_factor", "8")]);
    let results = run(&steady, &cpu());
    let (probe, radius) = (&results.summary.probes[0], (results.waveforms[0].area[0] / PI).sqrt());
    assert_near(results.waveforms[0].wall_shear_stress[0], 4.0 * 0.004 * 2e-6 / (PI * radius.powi(3)), 1e-9);
    assert_eq!(probe.mean_shear_stress, Some(results.waveforms[0].wall_shear_stress[0]));
    assert_eq!((probe.oscillatory_shear_index, probe.pulse_pressure), (Some(0.0), Some(0.0)));

    let swinging =
        with(&uniform(r#"{"formula": "1e-6*sin(2*pi*t)"}"#, reflecting(0.0)), &[("blood.viscosity", "0.004")]);
    assert_near(run(&swinging, &cpu()).summary.probes[0].oscillatory_shear_index.unwrap(), 0.5, 0.01);
}

#[test]
fn an_undefined_index_is_null_with_its_reason() {
    let pulsed = uniform(PULSE, reflecting(0.0));
    let apart = r#"{"from": "c", "to": "d"}"#;
    for (settings, reason) in [
        (
            &[
                ("boundaries.a.value", "1e-6"),
                ("time", r#"{"steady": true}"#),
                ("boundaries.b", r#"{"type": "resistance", "r": 1e9}"#),
            ][..],
            "foot",
        ),
        (&[("output.pairs.0.to", "near")], "as far"),
        (
            &[
                ("vessels.other", apart),
                ("boundaries.c", "{\"type\": \"closed\"}"),
                ("boundaries.d", "{\"type\": \"pressure\", \"value\": 0}"),
                ("output.pairs.0.to", "other"),
            ],
            "no path",
        ),
    ] {
        let folder = Folder::new();
        folder.write_case("case.json", &with(&pulsed, settings));
        assert_mentions(&folder.run("run case.json --out out", 0), &["along has no pwv_m_per_s", reason]);
        let pair = &folder.json("out/summary.json")["pairs"][0];
        assert!(pair["pwv_m_per_s"].is_null() && pair["reason"].as_str().unwrap().contains(reason), "{pair}");
    }
    assert_mentions(&refusal(Ok(with(&pulsed, &[("output.pairs.0.to", "farr")]))), &["output.pairs.0.to", "\"far\""]);
}

#[test]
fn a_sweep_has_the_indices_and_the_curves_of_its_members_own_runs() {
    let (folder, case) = (Folder::new(), uniform(PULSE, reflecting(0.3)));
    folder.write_case("case.json", &case);
    folder.write("table.csv", "vessels.*.stiffness*,boundaries.a.value*\n2,1\n1,0\n");
    folder.run("sweep case.json table.csv --out sweep", 0);
    // The second run must know the first one's files for its own.
    for _ in 0..2 {
        folder.run("run case.json --set vessels.*.stiffness*=2 --set output.history=true --out one", 0);
    }
    let (members, summary) = (read_columns(folder.path("sweep/members.csv")), folder.json("one/summary.json"));
    for (heading, own) in [
        ("along_pwv_m_per_s", &summary["pairs"][0]["pwv_m_per_s"]),
        ("along_mean_ratio", &summary["pairs"][0]["mean_ratio"]),
        ("far_reflection_magnitude", &summary["probes"][1]["reflection_magnitude"]),
    ] {
        assert_near(members[heading][0].parse().unwrap(), own.as_f64().unwrap(), 1e-9);
        assert_eq!(members[heading][1], "");
    }
    assert_mentions(&members["undefined"][1], &["along has no pwv_m_per_s", "no pulse"]);
    let headings = folder.text("one/waveforms.csv").lines().next().unwrap().to_owned();
    assert_eq!(folder.json("sweep/sweep.json")["columns"], json!(headings.split(',').collect::<Vec<_>>()));
    assert_mentions(&headings, &["far_wss_Pa", "far_p_forward_Pa", "far_p_backward_Pa", "far_wi_backward_W_per_m2_s2"]);
}
