//! An import means what its own program means, or is refused. The figures of svOneDSolver are from its own runs.

use hemowave::Case;
use serde_json::{Value, json};

use crate::common::*;
use crate::imports::{at_ends, run_both_ways};

/// A file of `tests/data/files` with some `changes`, beside its inlet's table.
fn edited(folder: &Folder, name: &str, changes: &[(&str, &str)]) -> hemowave::Result<Case> {
    let (path, mut text) = (real_file(name), std::fs::read_to_string(real_file(name)).unwrap());
    std::fs::read(path.with_file_name("q.dat")).into_iter().for_each(|inlet| drop(folder.write("q.dat", inlet)));
    for (old, new) in changes {
        assert!(text.contains(old), "{old}");
        text = text.replace(old, new);
    }
    Case::load(folder.write(path.file_name().unwrap().to_str().unwrap(), text))
}

#[test]
fn a_stenosis_has_svonedsolvers_drop_in_a_straight_a_tapered_and_a_soft_vessel() {
    for (name, drop) in [("control", 3.315), ("taper", 1.675), ("soft", 2.095)] {
        let path = real_file(&format!("stenosis-taper/{name}.in"));
        let results = run_both_ways(&path, &[("output.probes", &at_ends(&load(&path, &[])))]);
        assert_near(mean_pressure(&results, 0) - mean_pressure(&results, 1), drop * MMHG, 0.02);
    }
}

#[test]
fn a_cone_has_svonedsolvers_pressure_with_its_profile_factor() {
    let case = load(real_file("svoned-profile-factor/model.in"), &[]);
    assert_near(mean_pressure(&run(&case, &cpu()), 0), 52.42 * MMHG, 5e-3);
    // And that of its build with the factor 1.
    assert_near(mean_pressure(&run(&with(&case, &[("blood.momentum_factor", "1")]), &cpu()), 0), 44.9 * MMHG, 5e-3);
    let blunt = edited(&Folder::new(), "svoned-profile-factor/model.in", &[("0.0 2.0 0.0", "0.0 9.0 0.0")]);
    assert_near(document(&blunt.unwrap())["blood"]["momentum_factor"].as_f64().unwrap(), 1.1, 1e-12);
}

#[test]
fn the_throat_of_a_stenosis_has_its_shear() {
    let results = run(&load(real_file("stenosis-zero-wss/model.in"), &[("output.derived", "true")]), &cpu());
    let shear = |probe: usize| json!(results.summary.probes[probe])["wss_mean_Pa"].as_f64().unwrap();
    assert_near(shear(1), 8.0 * shear(0), 0.02);
}

#[test]
fn svonedsolvers_json_gives_what_its_cards_give() {
    let segment = |name: &str, id: usize, length: f64, areas: [f64; 2], outlet: [&str; 2]| {
        json!({
            "name": name, "id": id, "length": length, "totalElements": 10, "inNode": id.min(1), "outNode": id + 1,
            "inletArea": areas[0], "outletArea": areas[1], "flow": 0, "materialName": "WALL", "lossType": "NONE",
            "branchAngle": 0, "upstreamSegment": 0, "branchSegment": 0, "boundaryType": outlet[0], "dataTableName": outlet[1],
        })
    };
    let table = |name: &str, values: &[f64]| json!({"name": name, "type": "LIST", "values": values});
    let nodes = [[0, 0], [0, -6], [3, -10], [-3, -10]].into_iter().enumerate();
    let mut model = json!({
        "modelName": "fork",
        "nodes": Value::from_iter(nodes.map(|(name, [x, z])| json!({"name": name.to_string(), "x": x, "y": 0, "z": z}))),
        "joints": [{
            "joint": {"id": "J", "associatedNode": "1", "inletName": "IN", "outletName": "OUT"},
            "jointInlet": {"name": "IN", "totalSegments": 1, "segments": [0]},
            "jointOutlet": {"name": "OUT", "totalSegments": 2, "segments": [1, 2]},
        }],
        "segments": [
            segment("trunk", 0, 6.0, [1.5, 1.2], ["NOBOUND", "NONE"]), segment("left", 1, 5.0, [0.5; 2], ["RCR", "BED"]),
            segment("right", 2, 5.0, [0.5; 2], ["RESISTANCE", "LOAD"]),
        ],
        "dataTables": [
            table("BED", &[0.0, 2000.0, 0.0, 3e-5, 0.0, 20000.0]), table("LOAD", &[0.0, 22000.0]),
            table("INFLOW", &[0.0, 2.0, 0.1, 30.0, 0.3, 2.0, 0.5, 2.0]),
        ],
        "materials": [{
            "name": "WALL", "type": "OLUFSEN", "density": 1.06, "viscosity": 0.04, "pRef": 90000, "exponent": 2,
            "param1": 2e7, "param2": -22.5, "param3": 8.65e5,
        }],
        "solverOptions": {
            "timeStep": 0.001, "stepSize": 10, "maxStep": 1000, "quadPoints": 2, "inletDataTableName": "INFLOW",
            "boundaryType": "FLOW", "convergenceTolerance": 1e-6,
        },
    });
    let (folder, cards) = (Folder::new(), project("tests/data/fork.in"));
    let expected = document(&load(&cards, &[]));
    for name in ["fork.json", "fork.in"] {
        assert_eq!(document(&load(folder.write(name, model.to_string()), &[])), expected);
    }
    assert_eq!(document(&load(folder.write("cards.json", std::fs::read(cards).unwrap()), &[])), expected);
    model["segments"][1]["lenght"] = 5.into();
    assert_mentions(&refusal(Case::load(folder.write("fork.json", model.to_string()))), &["segments.1", "\"length\""]);
}

#[test]
fn openbf_keeps_static_pressure_at_branches_and_total_pressure_in_series() {
    let results = run_both_ways(&real_file("openbf-junction-law/model.yml"), &[]);
    assert_mmhg(mean_pressure(&results, 0), 99.1);
    assert_near(mean_pressure(&results, 1), 94.5 * MMHG, 2e-3);
    let side = "  - {label: side, sn: 2, tn: 4,";
    let series = edited(&Folder::new(), "openbf-junction-law/model.yml", &[(side, "#"), ("R0: 0.0014", "R0: 0.003")]);
    let ends = ("output.probes", r#"[{"vessel": "trunk", "at": 1}, {"vessel": "narrow", "at": 0}]"#);
    let results = run(&with(&series.unwrap(), &[ends]), &cpu());
    let [wide, narrow] = [0, 1].map(|probe| &results.waveforms[probe]);
    assert_near(
        wide.pressure[0] - narrow.pressure[0],
        530.0 * (narrow.velocity[0].powi(2) - wide.velocity[0].powi(2)),
        1e-3,
    );
}

#[test]
fn a_ramp_is_run_once_in_every_format() {
    let openbf = run(&load(real_file("openbf-ramp/model.yaml"), &[]), &cpu());
    assert_mmhg(openbf.waveforms[0].pressure[199], 90.2);
    assert_eq!(openbf.summary.warnings.len(), 1, "{}", warnings(&openbf));
    let folder = Folder::new();
    let rows =
        String::from_iter((0..=50).map(|row| format!("{} {}\n", 0.1 * f64::from(row), 1e-6 * f64::from(row.min(10)))));
    edited(&folder, "openbf-ramp/model.yaml", &[]).unwrap();
    folder.write("q.dat", rows);
    assert_mmhg(run(&load(folder.path("model.yaml"), &[]), &cpu()).waveforms[0].pressure[199], 90.2);
    let mut lumped: Value =
        serde_json::from_slice(&std::fs::read(real_file("svzerod-initial-condition/model.json")).unwrap()).unwrap();
    lumped.as_object_mut().unwrap().remove("initial_condition");
    lumped["boundary_conditions"][0]["bc_values"] = json!({"t": [0, 1, 20], "Q": [0, 80, 80]});
    let results = run(&load(folder.write("ramp.json", lumped.to_string()), &[]), &cpu());
    assert_near(results.waveforms[0].pressure[199], 8.0 * 1420.0, 1e-4);
    assert!(results.waveforms[0].pressure[0] < 100.0);
}

#[test]
fn an_outlets_kind_says_which_keys_count_in_version_1_and_in_jaxflowsim() {
    let results = run_both_ways(&real_file("openbf-wk2-leftover-r2/model.yml"), &[]);
    assert_near(mean_pressure(&results, 0), 90.0 * MMHG, 2e-3);
    assert_mentions(&warnings(&results), &["R2 is not used"]);
    let limb = "jaxflowsim-dialect/test/limb/limb.yml";
    assert_mmhg(run_both_ways(&real_file(limb), &[]).summary.probes[0].pressure.systolic, 108.3);
    let two = edited(&Folder::new(), limb, &[("outlet: 3, R1: 3.0e+8", "outlet: 2, R1: 2.0e+9"), ("test/limb/", "")]);
    assert_near(mean_pressure(&run(&two.unwrap(), &cpu()), 0), 90.0 * MMHG, 2e-3);
}

#[test]
fn what_would_change_an_openbf_models_answer_is_refused() {
    let (folder, name) = (Folder::new(), "openbf-ramp/model.yaml");
    for (old, new, expected) in [
        ("R2:", "R_2:", &["line 6", "\"R_2\"", "R2"][..]),
        ("h0:", "inlet_impedance_matching: yes, h0:", &["inlet_impedance_matching", "true or false"]),
        ("h0:", "H:", &["line 6", "\"H\""]),
        (", R1: 1.0e8, R2: 1.1e9, Cc: 2.0e-10", "", &["no outlet"]),
    ] {
        assert_mentions(&refusal(edited(&folder, name, &[(old, new)])), expected);
    }
    let second =
        "  - {label: other, sn: 7, tn: 2, L: 0.05, R0: 0.004, E: 8e5, inlet: Q, inlet file: b.dat, inlet number: 2}\n";
    folder.write("b.dat", "0 0\n0.3 1e-5\n0.6 0\n");
    let inlets = edited(&folder, "openbf-junction-law/model.yml", &[("network:\n", &format!("network:\n{second}"))]);
    inlets.unwrap();
    folder.write("q.dat", "0 0\n0.3 3e-5\n1 0\n");
    assert_mentions(&refusal(Case::load(folder.path("model.yml"))), &["0.6", "1 s"]);
}
