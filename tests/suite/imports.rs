//! Other programs' models.

use std::path::Path;

use hemowave::{Case, Results};
use serde_json::json;

use crate::common::*;

/// Runs a model directly, and checks that its import gives the same.
pub fn run_both_ways(model: &Path, settings: &[(&str, &str)]) -> Results {
    let folder = Folder::new();
    folder.run(&format!("import '{}' --out .", model.display()), 0);
    let [direct, imported] = [model, &folder.path("case.json")].map(|path| run(&load(path, settings), &cpu()));
    assert_eq!(json!(direct.waveforms), json!(imported.waveforms), "{}", model.display());
    direct
}

#[test]
fn an_openbf_model_is_read_as_its_author_meant() {
    let model = project("tests/data/fork.yaml");
    let stated = document(&load(&model, &[]));
    assert_eq!(stated["blood"]["friction_factor"], 22.0);
    assert_eq!(stated["vessels"][0]["radius"], json!({"linear": [0.007, 0.006]}));
    assert_eq!((&stated["initial"]["pressure"], &stated["time"]), (&json!(9000.0), &json!({"period": 0.5})));

    let results = run_both_ways(&model, &[]);
    assert_mentions(&warnings(&results), &["gamma profile", "two-element", "taper", "sorted"]);
    // Both outlets have 2.2e9 Pa s/m³ in all, and the sorted table's mean is 11.2 mL/s.
    for outlet in &results.summary.probes[1..] {
        assert_near(outlet.flow.mean, 5.6e-6, 2e-3);
        assert_near(outlet.pressure.mean, 5.6e-6 * 2.2e9, 5e-3);
    }
}

#[test]
fn an_svonedsolver_model_is_converted_from_cgs() {
    let model = project("tests/data/fork.in");
    assert_eq!(document(&load(&model, &[]))["solver"]["junctions"], "static_pressure");
    let ends = r#"[{"vessel": "trunk", "at": 1}, {"vessel": "left", "at": 0}, {"vessel": "right", "at": 1}]"#;
    let results = run_both_ways(&model, &[("output.probes", ends)]);
    let [trunk, left, right] = &results.waveforms[..] else { panic!() };
    assert!(curve_error(&[(&trunk.pressure, &left.pressure)]) < 1e-5);
    assert_near(mean(&trunk.flow), 10.4e-6, 1e-3);
    assert_near(mean(&right.pressure), 5.2e-6 * 2.2e9, 5e-3);
}

#[test]
fn what_is_not_modelled_is_refused_by_name() {
    let folder = Folder::new();
    std::fs::copy(project("tests/data/fork_inlet.dat"), folder.path("fork_inlet.dat")).unwrap();
    for (name, old, new, expected) in [
        ("fork.in", "WALL NONE 0.0 0 0 RCR", "WALL KINK 0.0 0 0 RCR", ["line 11", "KINK"]),
        ("fork.in", "RCR BED", "WAVE BED", ["line 11", "WAVE"]),
        ("fork.in", "RCR BED", "RCR BEDS", ["line 11", "did you mean \"BED\""]),
    ] {
        let text = std::fs::read_to_string(project("tests/data").join(name)).unwrap();
        assert_mentions(&refusal(Case::load(folder.write(name, text.replace(old, new)))), &expected);
    }
}

fn model(name: &str) -> std::path::PathBuf {
    project("tests/data/models").join(name)
}

/// A copy of a model with `old` replaced by `new`, beside the files that it may need.
fn edited(folder: &Folder, name: &str, old: &str, new: &str) -> hemowave::Result<Case> {
    for beside in ["q.dat", "wall.in"] {
        std::fs::copy(model(beside), folder.path(beside)).unwrap();
    }
    let text = std::fs::read_to_string(model(name)).unwrap();
    assert!(text.contains(old), "{old}");
    Case::load(folder.write(name, text.replace(old, new)))
}

#[test]
fn svonedsolvers_cards_mean_what_they_mean_there() {
    // The pressure in mmHg and the flow in mL/s at a midpoint: R·Q, and Poiseuille's drop.
    for (name, probe, pressure, flow) in [
        ("segment-ids.in", 0, 59.8, 10.0),
        ("segment-ids.in", 1, 53.8, 2.11),
        ("include.in", 0, 75.0, 10.0),
        ("tube.inp", 0, 75.0, 10.0),
        ("flow-outlet.in", 0, 75.0, 10.0),
        ("rigid-steady.in", 0, 7.2, 60.0),
    ] {
        let summary = run_both_ways(&model(name), &[]).summary;
        assert!(summary.periodic, "{name}");
        assert_near(summary.probes[probe].pressure.mean, pressure * MMHG, 5e-3);
        assert_near(summary.probes[probe].flow.mean, 1e-6 * flow, 2e-3);
    }
    let folder = Folder::new();
    let renamed = folder.write("tube.txt", std::fs::read(model("tube.inp")).unwrap());
    assert_eq!(document(&load(renamed, &[])), document(&load(model("tube.inp"), &[])));
}

#[test]
fn a_ramp_is_run_once_and_a_setting_replaces_the_importers_stop() {
    let folder = Folder::new();
    let longer = edited(&folder, "ramp-to-steady.in", "1.5 12", "9 12\n10 0").unwrap();
    let ramp = load(model("ramp-to-steady.in"), &[]);
    let stated = [with(&ramp, &[("time.end", "1.2")]), with(&ramp, &[("time.cycles", "1")])];
    for (index, case) in stated.into_iter().chain([ramp, longer]).enumerate() {
        let results = run(&case, &cpu());
        assert_eq!(warnings(&results).contains("run as a ramp"), index >= 2);
        assert!(!warnings(&results).contains("jumps"));
        assert_near(results.waveforms[0].flow[199], 12e-6, 1e-4);
        assert_near(results.waveforms[0].pressure[199], 1.6 * MMHG, 0.01);
    }
    let softened = run(&load(model("rigid-steady.in"), &[("solver.max_wave_speed", "30")]), &cpu());
    assert!(softened.summary.cycles > 0 && !warnings(&softened).contains("solved for"));
    let beat = edited(&folder, "ramp-to-steady.in", "1.5 12", "1.5 0").unwrap();
    assert_eq!(document(&beat)["time"], json!({"period": 1.5}));
    assert_eq!(
        document(&load(model("rigid-steady.in"), &[("time.end", "0.1")]))["time"],
        json!({"period": 20.0, "end": 0.1})
    );
}

#[test]
fn a_rigid_vessel_runs_as_a_link_and_keeps_its_probes() {
    let case = edited(&Folder::new(), "rigid-steady.in", "20 60", "10 70\n20 60").unwrap();
    let probes = (
        "output.probes",
        r#"[{"vessel": "pipe", "at": 0, "name": "in"}, {"vessel": "pipe"}, {"vessel": "pipe", "at": 1, "name": "out"}]"#,
    );
    let results = run(&with(&case, &[probes]), &cpu());
    assert_mentions(&warnings(&results), &["line 4: SEGMENT pipe", "nearly rigid", "link"]);
    assert_eq!((results.summary.cells, results.state.len(), results.links.len()), (0, 1, 0));
    let stated = document(&case);
    let number = |value: &serde_json::Value| value.as_f64().unwrap();
    let ([inlet, middle, outlet], blood) = ([0, 1, 2].map(|probe| &results.waveforms[probe]), &stated["blood"]);
    let (area, length) = (middle.area[0], number(&stated["vessels"][0]["length"]));
    let friction =
        number(&blood["friction_factor"]) * std::f64::consts::PI * number(&blood["viscosity"]) / (area * area);
    // At 5 s and at 15 s the flow is 65 mL/s, and changes by 1 mL/s in a second.
    for (sample, rate) in [(50, 1e-6), (150, -1e-6)] {
        let drop = length * (friction * 65e-6 + number(&blood["density"]) / area * rate);
        assert_near(middle.flow[sample], 65e-6, 1e-6);
        assert_near(inlet.pressure[sample] - outlet.pressure[sample], drop, 1e-5);
        assert_near(inlet.pressure[sample] - middle.pressure[sample], 0.5 * drop, 1e-5);
    }
}

#[test]
fn a_reversed_vessel_is_joined_and_named() {
    let results = run_both_ways(&model("reversed-vessel.yaml"), &[]);
    let said = warnings(&results);
    assert!(said.contains("line 7: network.b: sn and tn") && said.matches("swapped").count() == 1, "{said}");
    let upright = run(&edited(&Folder::new(), "reversed-vessel.yaml", "sn: 3, tn: 2", "sn: 2, tn: 3").unwrap(), &cpu());
    let last = run(&edited(&Folder::new(), "reversed-vessel.yaml", "sn: 3, tn: 4", "sn: 4, tn: 3").unwrap(), &cpu());
    for (found, signs) in [(results, [1.0, -1.0, 1.0]), (last, [1.0, -1.0, -1.0])] {
        for ((found, expected), sign) in found.summary.probes.iter().zip(&upright.summary.probes).zip(signs) {
            assert_near(sign * found.flow.mean, expected.flow.mean, 1e-3);
            assert_near(found.pressure.systolic, expected.pressure.systolic, 1e-3);
        }
    }
}

#[test]
fn mistakes_are_told_in_the_models_own_lines_and_words() {
    let (folder, tube, chain) = (Folder::new(), "tube.inp", "reversed-vessel.yaml");
    for (name, old, new, expected) in [
        ("duplicate-names.in", "", "", &["line 13: MATERIAL WALL", "line 12"][..]),
        (tube, "QIN LIST", "out LIST", &["line 8: DATATABLE out", "line 5"]),
        (tube, "OUTPUT TEXT", "SOLVEROPTIONS 1 1 1 2 QIN FLOW", &["line 14: SOLVEROPTIONS", "line 13"]),
        (tube, "0 10000", "0 -10000", &["line 5: DATATABLE OUT", "resistance is -10000"]),
        (tube, "OLUFSEN 1.06", "OLUFSEN -1.06", &["line 12: MATERIAL WALL", "the density", "-1.06"]),
        (tube, "2e6", "-2e6", &["line 12: MATERIAL WALL", "k3"]),
        (tube, "pipe 0 10", "pipe 0 1e12", &["line 4: SEGMENT pipe", "long for a blood vessel"]),
        ("segment-ids.in", "far_b 4", "far_b 3", &["line 18: SEGMENT far_b", "line 16", "no SEGMENT has the ID \"4\""]),
        ("segment-ids.in", "SEGMENT far_b", "SEGMENT far_a", &["line 18: SEGMENT far_a", "line 16"]),
        ("include.in", "wall.in TRUE", "wall.in FALSE", &["line 4", "no MATERIAL"]),
        ("include.in", "wall.in TRUE", "lost.in TRUE", &["line 12: INCLUDE", "lost.in"]),
        ("include.in", "wall.in TRUE", "include.in TRUE", &["line 12: INCLUDE", "already"]),
        ("outlet-forgotten.yaml", "", "", &["line 8: network.right", "no outlet"]),
        (chain, "label: b", "label: a", &["line 7: network.a.label", "line 6"]),
        (chain, "sn: 3, tn: 2", "sn: 9, tn: 3", &["network.b.sn", "node 9"]),
        (chain, "R2: 1.1e9", "R2: -1.1e9", &["line 8: network.c.R2", "0 or more"]),
        (chain, "E: 5.0e5", "E: 0", &["line 6: network.a.E", "above 0"]),
    ] {
        let said = refusal(edited(&folder, name, old, new));
        assert_mentions(&said, expected);
        assert!(["boundaries", "vessels.", "needs its unit"].iter().all(|ours| !said.contains(ours)), "{said}");
    }
    let inner = edited(&folder, chain, "label: a,", "label: a, R1: 1e8,")
        .and_then(|case| hemowave::binding::check(&case))
        .unwrap();
    assert!(inner.warnings.iter().any(|warning| warning.message.contains("has outlet values")));
    let low = refusal(edited(&folder, tube, "0 10000", "0 0.1"));
    assert_mentions(&low, &["line 5: DATATABLE OUT", "cm, g and s"]);
}

#[test]
fn a_known_format_that_is_not_read_is_refused_by_its_name() {
    let folder = Folder::new();
    let hub = "Name, sn, tn, wkn, l(m), M, Rp(m), Rd(m), E(Pa)\na, 1, 2, 0, 0.1, 10, 0.01, 0.01, 4e5\n";
    for (name, text, expected) in [
        ("net.xml", "<?xml version='1.0'?>\n<net><simulationContext/><vessels/></net>", "STARFiSh"),
        ("net.json", r#"{"vessels": [], "y": {}, "dy": {}, "calibration_parameters": {}}"#, "svZeroDCalibrator"),
        ("net.csv", hub, "openBF-hub"),
    ] {
        assert_mentions(&refusal(Case::load(folder.write(name, text))), &[name, expected]);
    }
    assert_mentions(&folder.run("check bifurcation --set vessels=net.csv", 2), &["openBF-hub"]);
}

#[test]
#[ignore = "needs HEMOWAVE_REFERENCE_DATA"]
fn the_models_of_openbf_run_unchanged() {
    for name in [
        "cca/cca.yaml",
        "uta/uta.yaml",
        "ibif/ibif.yaml",
        "v1/aspirator.yml",
        "v1/bifurcation.yml",
        "adan56/adan56.yaml",
    ] {
        let model = reference_data(&format!("data/openbf/{name}"));
        let results = run_both_ways(&model, &[]);
        assert!(results.summary.periodic && results.summary.volume_error < 1e-11, "{name}");
        if name.starts_with("adan56") {
            // The benchmark's junctions are not openBF's.
            let results = run(&load(&model, &[("solver.junctions", "total_pressure")]), &cpu());
            let found = crate::published::errors(&results, &reference_data("data/boileau2015/adan56.csv"), |_| true);
            println!("openBF's ADAN56: {found:.2?}");
            assert!(largest(found) < 2.5, "{found:?}");
        }
    }
}

fn svonedsolver(name: &str) -> std::path::PathBuf {
    reference_data(&format!("data/svonedsolver/{name}.in"))
}

/// Probes at the inlet, and at every outlet.
pub fn at_ends(case: &Case) -> String {
    let stated = document(case);
    let ends = stated["vessels"].as_array().unwrap().iter().flat_map(|vessel| [(vessel, "from", 0), (vessel, "to", 1)]);
    let free = ends.filter(|(vessel, end, _)| stated["boundaries"].get(vessel[end].as_str().unwrap()).is_some());
    json!(
        free.map(|(vessel, end, at)| json!({"vessel": vessel["name"], "at": at, "name": vessel[end]}))
            .collect::<Vec<_>>()
    )
    .to_string()
}

#[test]
#[ignore = "needs HEMOWAVE_REFERENCE_DATA"]
fn the_models_of_svonedsolver_give_its_figures() {
    let model = svonedsolver("bifurcation_RCR");
    let probes =
        run_both_ways(&model, &[("time.cycles", "2"), ("output.probes", &at_ends(&load(&model, &[])))]).summary.probes;
    println!("bifurcation_RCR: {probes:?}");
    assert_near(probes[0].pressure.mean, 12388.7, 0.02);
    probes
        .iter()
        .zip([7.557e-6, 3.839e-6, 3.839e-6])
        .for_each(|(probe, flow)| assert_near(probe.flow.mean, flow, 0.02));

    let model = svonedsolver("14_AortoFem_Pulse_RCR");
    let summary = run_both_ways(&model, &[("output.probes", &at_ends(&load(&model, &[])))]).summary;
    assert!(summary.periodic && summary.probes.len() == 10);
    assert_near(summary.probes[1..].iter().map(|probe| probe.flow.mean).sum(), summary.probes[0].flow.mean, 2e-3);

    let model = svonedsolver("tube_rcr");
    let probes = run_both_ways(&model, &[("output.probes", &at_ends(&load(&model, &[])))]).summary.probes;
    println!("tube_rcr: {probes:?}");
    assert_near(probes[0].pressure.mean, 1100.53, 0.01);

    let model = svonedsolver("tube_pressure_wave");
    let probes = run_both_ways(&model, &[("output.probes", &at_ends(&load(&model, &[])))]).summary.probes;
    assert_near(probes[1].pressure.mean, 908.652, 1e-3);
    assert_near(probes[1].flow.mean, 90.865e-6, 1e-3);

    let model = svonedsolver("tube_stenosis_r");
    let probes = run_both_ways(&model, &[("output.probes", &at_ends(&load(&model, &[])))]).summary.probes;
    println!("tube_stenosis_r: {probes:?}");
    assert_near(probes[0].pressure.mean - probes[1].pressure.mean, 15.068, 0.01);
    assert_near(probes[1].pressure.mean, 1000.0, 1e-6);

    let model = svonedsolver("Left_coronary_inlet_pressure_wave_outlet_coronary");
    let results = run_both_ways(&model, &[("output.probes", &at_ends(&load(&model, &[])))]);
    let stated = document(&load(&model, &[]));
    for outlet in &results.summary.probes[1..] {
        let bed = |key: &str| stated["boundaries"][&outlet.name][key].as_f64().unwrap();
        let drop = outlet.pressure.mean - bed("venous_pressure");
        assert_near(outlet.flow.mean, drop / (bed("ra1") + bed("ra2") + bed("rv1")), 3e-3);
    }
    assert!(results.summary.periodic && results.summary.probes.len() > 2);
}

#[test]
#[ignore = "needs HEMOWAVE_REFERENCE_DATA"]
fn the_aortofemoral_patient_is_right_as_imported() {
    let case = load(svonedsolver("14_AortoFem_Pulse_RCR"), &[]);
    let converged = run(&with(&case, &[("solver.cell_size", "0.5 mm")]), &cpu());
    for results in crate::published::subsonic_runs(&case) {
        let found = waveform_errors(&results, &converged);
        println!("aortofemoral, {} steps, {}: {found:.3?}", results.summary.stepping, results.summary.precision);
        assert!(found[0] < 1.0 && found[1] < 2.0 && results.summary.periodic, "{found:?}");
    }
}
