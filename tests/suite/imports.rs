//! Other programs' models.

use std::path::Path;

use hemowave::{Case, Results};
use serde_json::json;

use crate::common::*;

/// Runs a model directly, and checks that its import gives the same.
fn run_both_ways(model: &Path, settings: &[(&str, &str)]) -> Results {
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
    assert_mentions(&warnings(&results), &["gamma profile", "two-element", "taper", "sorted", "total pressure"]);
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
        ("fork.in", "WALL NONE 0.0 0 0 RCR", "WALL STENOSIS 0.0 0 0 RCR", ["line 11", "STENOSIS"]),
        ("fork.in", "RCR BED", "CORONARY BED", ["line 11", "CORONARY"]),
        ("fork.in", "RCR BED", "RCR BEDS", ["line 11", "did you mean \"BED\""]),
        ("fork.yaml", "label: two,", "label: two, visco-elastic: true,", ["network.two", "viscoelastic"]),
    ] {
        let text = std::fs::read_to_string(project("tests/data").join(name)).unwrap();
        assert_mentions(&refusal(Case::load(folder.write(name, text.replace(old, new)))), &expected);
    }
}

/// Imports a trunk with two branches in millimetres, and returns their lengths.
fn import_centrelines(file: &Path) -> Vec<f64> {
    let (folder, import) = (Folder::new(), format!("import '{}' --out .", file.display()));
    assert_mentions(&folder.run(&import, 2), &["--length-unit", "--mean-pressure", "--mean-flow"]);
    folder.run(&format!("{import} --length-unit mm --mean-pressure '93 mmHg' --mean-flow '1 L/min'"), 0);
    let (stated, results) = (folder.json("case.json"), run(&load(folder.path("case.json"), &[]), &cpu()));
    let [trunk, first, second] = &stated["vessels"].as_array().unwrap()[..] else { panic!("{stated}") };
    assert!(trunk["to"] == first["from"] && trunk["to"] == second["from"] && results.summary.periodic);
    results.summary.probes.iter().for_each(|probe| assert_near(probe.pressure.mean, 93.0 * MMHG, 0.02));
    let tips = [first, second]
        .map(|branch| branch["radius"]["table"].as_array().unwrap().last().unwrap()[1].as_f64().unwrap());
    assert_near(
        results.summary.probes[1].flow.mean / results.summary.probes[2].flow.mean,
        (tips[0] / tips[1]).powi(3),
        0.02,
    );
    [trunk, first, second].map(|vessel| 1e3 * vessel["length"].as_f64().unwrap()).into()
}

#[test]
fn centrelines_become_a_tree_split_by_murrays_law() {
    let lengths = import_centrelines(&project("tests/data/fork.vtp"));
    lengths.into_iter().zip([20.0, 25.0, 25.0]).for_each(|(found, expected)| assert_near(found, expected, 1e-6));
}

#[test]
#[ignore = "needs HEMOWAVE_REFERENCE_DATA"]
fn vmtk_centrelines_are_one_trunk_and_two_branches() {
    for name in ["aorta-centerline.vtp", "aorta-centerline-branches.vtp"] {
        let lengths = import_centrelines(&reference_data(&format!("data/vmtk/{name}")));
        assert_near(lengths[0], 35.5, 0.1);
        assert_near(lengths[0] + lengths[1], 77.8, 0.02);
        assert_near(lengths[0] + lengths[2], 76.2, 0.02);
    }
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
        let results = run_both_ways(&reference_data(&format!("data/openbf/{name}")), &[]);
        assert!(results.summary.periodic && results.summary.volume_error < 1e-11, "{name}");
        if name.starts_with("adan56") {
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
fn at_ends(model: &Path) -> String {
    let stated = document(&load(model, &[]));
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
    let probes = run_both_ways(&model, &[("time.cycles", "2"), ("output.probes", &at_ends(&model))]).summary.probes;
    println!("bifurcation_RCR: {probes:?}");
    assert_near(probes[0].pressure.mean, 12388.7, 0.02);
    probes
        .iter()
        .zip([7.557e-6, 3.839e-6, 3.839e-6])
        .for_each(|(probe, flow)| assert_near(probe.flow.mean, flow, 0.02));

    let model = svonedsolver("14_AortoFem_Pulse_RCR");
    let summary = run_both_ways(&model, &[("output.probes", &at_ends(&model))]).summary;
    assert!(summary.periodic && summary.probes.len() == 10);
    assert_near(summary.probes[1..].iter().map(|probe| probe.flow.mean).sum(), summary.probes[0].flow.mean, 2e-3);

    let model = svonedsolver("tube_rcr");
    assert_mentions(&refusal(Case::load(&model)), &["nearly rigid", "solver.max_wave_speed"]);
    let probes =
        run_both_ways(&model, &[("solver.max_wave_speed", "30"), ("output.probes", &at_ends(&model))]).summary.probes;
    println!("tube_rcr: {probes:?}");
    assert_near(probes[0].pressure.mean, 1100.53, 0.01);
}

#[test]
#[ignore = "needs HEMOWAVE_REFERENCE_DATA"]
fn the_aortofemoral_patient_is_right_as_imported() {
    let case = load(svonedsolver("14_AortoFem_Pulse_RCR"), &[]);
    let converged = run(&with(&case, &[("solver.order", "3"), ("solver.cell_size", "1 mm")]), &cpu());
    for results in crate::published::subsonic_runs(&case) {
        let found = waveform_errors(&results, &converged);
        println!("aortofemoral, {} steps, {}: {found:.3?}", results.summary.stepping, results.summary.precision);
        assert!(found[0] < 1.0 && found[1] < 2.0 && results.summary.periodic, "{found:?}");
    }
}
