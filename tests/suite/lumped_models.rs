//! svZeroDSolver's JSON.

use hemowave::Case;
use hemowave::binding::Units;
use serde_json::{Value, json};

use crate::common::*;
use crate::imports::run_both_ways;
use crate::published::assert_within;

/// 5 mL/s through a vessel, a junction with losses and two more vessels, into two outlets.
fn fork() -> Value {
    let vessel = |id: usize, kind: &str, values: Value, end: Value| json!({"vessel_id": id, "vessel_name": format!("v{id}"), "zero_d_element_type": kind, "zero_d_element_values": values, "boundary_conditions": end});
    json!({
        "simulation_parameters": {"number_of_cardiac_cycles": 2, "number_of_time_pts_per_cardiac_cycle": 5},
        "vessels": [
            vessel(0, "BloodVessel", json!({"R_poiseuille": 100, "C": 1e-5, "L": 1, "stenosis_coefficient": 20}), json!({"inlet": "IN"})),
            vessel(1, "BloodVesselCRL", json!({"R_poiseuille": 200, "C": 1e-5}), json!({"outlet": "R"})),
            vessel(2, "BloodVesselRC", json!({"Rpd": 300, "Cp": 1e-5}), json!({"outlet": "RCR"})),
        ],
        "junctions": [{
            "junction_name": "J", "junction_type": "BloodVesselJunction", "inlet_vessels": [0], "outlet_vessels": [1, 2],
            "junction_values": {"R_poiseuille": [800, 100], "L": [0, 1], "stenosis_coefficient": [0, 0]},
        }],
        "boundary_conditions": [
            {"bc_name": "IN", "bc_type": "FLOW", "bc_values": {"t": [0, 1], "Q": [5, 5]}},
            {"bc_name": "R", "bc_type": "RESISTANCE", "bc_values": {"R": 11000, "Pd": 1000}},
            {"bc_name": "RCR", "bc_type": "RCR", "bc_values": {"Rp": 600, "C": 1e-4, "Rd": 7000, "Pd": 1000}},
        ],
    })
}

#[test]
fn a_model_runs_directly_and_as_imported_in_either_units() {
    let folder = Folder::new();
    let path = folder.write("fork.json", fork().to_string());
    let check = |results: hemowave::Results, [pressure, flow]: [f64; 2]| {
        let at = |name: &str| results.waveform(name).unwrap();
        assert_near(at("v1_out").flow[0], 2.0 * flow, 1e-9);
        assert_near(at("v2_in").pressure[0], 24700.0 * pressure, 1e-9);
        assert_near(at("v0_in").pressure[0], 26000.0 * pressure, 1e-9);
    };
    check(run_both_ways(&path, &[]), [0.1, 1e-6]);
    check(run(&Case::load_in(&path, Units::Si).unwrap(), &cpu()), [1.0, 1.0]);
    folder.run("run fork.json --units si --out si", 0);
    assert!(
        folder.text("si/waveforms.csv").starts_with("t_s,v0_in_p_Pa,v0_in_q_m3_per_s,v0_out_p_Pa,v0_out_q_m3_per_s,")
    );
    assert_mentions(&folder.run("run bifurcation --units si", 2), &["svZeroDSolver's JSON alone"]);
    for _ in 0..2 {
        folder.run("import fork.json --out imported", 0);
    }
}

#[test]
fn a_closed_loop_takes_its_blood_from_the_initial_condition() {
    let results = run_both_ways(&project("tests/data/models/lumped-loop.json"), &[]);
    let blood: f64 = results.compartments.iter().map(|compartment| compartment.volume[0]).sum();
    assert_near(blood, 1e-6 * (120.0 + 15000.0 * 0.0312), 1e-9);
}

#[test]
fn a_heart_with_lungs_and_a_coronary_bed_gives_svzerodsolvers_figures() {
    let results = run_both_ways(&project("tests/data/models/heart-and-lungs.json"), &[]);
    let at = |name: &str| results.summary.probes.iter().find(|probe| probe.name == name).unwrap();
    // By svZeroDSolver 3.2, in mmHg and mL/s.
    assert_mmhg(at("sinus_in").pressure.systolic, 99.34);
    assert_mmhg(at("sinus_in").pressure.diastolic, 56.73);
    assert_near(at("sinus_in").flow.mean, 68.49e-6, 1e-3);
    assert_near(at("coronary_in").flow.mean, 2.4275e-6, 1e-3);
    assert_near(at("coronary_in").flow.systolic, 3.4432e-6, 2e-3);
}

#[test]
fn the_activations_of_that_heart_serve_a_chamber_behind_an_inertance() {
    let mut model: Value =
        serde_json::from_slice(&std::fs::read(project("tests/data/models/lumped-loop.json")).unwrap()).unwrap();
    model["chambers"][0]["type"] = "ChamberElastanceInductor".into();
    model["chambers"][0]["values"] = json!({"Emax": 3500, "Emin": 100, "Vrd": 10, "Vrs": 10, "Impedance": 0.2});
    model["valves"][1]["params"]["Steepness"] = 5.into();
    // The second ends a quarter into the beat of 0.8 s, and takes half of it.
    for (activation, peak) in
        [(json!({"type": "fourier"}), 0.2304), (json!({"type": "wrapping_cosine", "Tsa": 0.5, "tpwave": 4}), 0.0)]
    {
        model["chambers"][0]["activation_function"] = activation;
        let case = load(Folder::new().write("loop.json", model.to_string()), &[]);
        let (found, transient) = (run(&case, &cpu()), run(&with(&case, &[("time.cycles", "60")]), &cpu()));
        assert!(found.summary.cycles < 30, "{:?}", found.summary.changes);
        assert_near(found.summary.probes[0].flow.mean, transient.summary.probes[0].flow.mean, 2e-3);
        let (chamber, sample) = (found.waveform("ventricle").unwrap(), (250.0f64 * peak).round() as usize);
        assert_near(chamber.pressure[sample] / (chamber.volume[sample] - 10e-6), 3500e5, 2e-3);
    }
}

#[test]
fn a_sphere_fills_to_the_stretch_of_its_law_and_beats_alike_on_every_back_end() {
    let sphere = json!({
        "rho": 1000, "thick0": 0.008, "radius0": 0.03, "W1": 8000, "W2": 300, "eta": 30, "sigma_max": 0,
        "alpha_max": 25, "alpha_min": -20, "tsys": 0.1, "tdias": 0.4, "steepness": 0.01,
    });
    let pressure = 0.008 / 0.03 * 4.0 * (1.0 - 1.05f64.powi(-6)) * (8000.0 + 1.05 * 1.05 * 300.0) / 1.05;
    let vessel = |id: usize, kind: &str, values: &Value, end: Value| json!({"vessel_id": id, "vessel_name": format!("v{id}"), "zero_d_element_type": kind, "zero_d_element_values": values, "boundary_conditions": end});
    let model = json!({
        "simulation_parameters": {"number_of_cardiac_cycles": 9, "number_of_time_pts_per_cardiac_cycle": 5},
        "vessels": [
            vessel(0, "BloodVessel", &json!({"R_poiseuille": 2e7}), json!({"inlet": "IN"})),
            vessel(1, "ChamberSphere", &sphere, json!({"outlet": "OUT"})),
        ],
        "junctions": [{"junction_name": "J", "junction_type": "NORMAL_JUNCTION", "inlet_vessels": [0], "outlet_vessels": [1]}],
        "boundary_conditions": [
            {"bc_name": "IN", "bc_type": "PRESSURE", "bc_values": {"t": [0, 1], "P": [pressure, pressure]}},
            {"bc_name": "OUT", "bc_type": "RESISTANCE", "bc_values": {"R": 1e9, "Pd": pressure}},
        ],
    });
    let case = Case::load(Folder::new().write("sphere.json", model.to_string())).unwrap();
    let volume = 4.0 / 3.0 * std::f64::consts::PI * (0.03f64 * 1.05).powi(3);
    assert_near(run(&with(&case, &[("time.cycles", "5")]), &cpu()).compartments[0].volume[0], volume, 1e-6);
    let beating =
        [("compartments.v1.sphere.active_stress", "5e4"), ("time.cycles", "1"), ("solver.circuit_step", "0.002")];
    let expected = run(&with(&case, &beating), &cpu());
    assert!(expected.compartments[0].volume[80] < 0.8 * volume);
    for options in every_way() {
        let error = waveform_error(&run(&with(&case, &beating), &options), &expected);
        assert!(
            error < if options.precision == Some(hemowave::Precision::F64) { 1e-4 } else { 0.05 },
            "{options:?}: {error:e}"
        );
    }
}

#[test]
fn older_spellings_initial_conditions_and_any_extension_are_read() {
    let at = |results: &hemowave::Results, name: &str| results.waveform(name).unwrap().clone();
    for name in ["format-by-extension/solver_0d.in", "svzerod-older-spellings/model.json"] {
        assert_near(mean(&at(&run_both_ways(&real_file(name), &[]), "v0_in").pressure), 80.0 * 145.0, 1e-3);
    }
    let older = load(real_file("svzerod-older-spellings/heart.json"), &[]);
    assert!(document(&older)["compartments"]["lv"]["elastance"]["activation"]["twitch"].is_object());
    let meeting = run_both_ways(&real_file("svzerod-junction-without-outlet/model.json"), &[]);
    for (name, flow) in [("v3_in", 5.89e-6), ("v6_in", -5.89e-6), ("v4_in", 48.22e-6)] {
        assert_near(mean(&at(&meeting, name).flow), flow, 1e-3);
    }
    let text = std::fs::read_to_string(real_file("svzerod-initial-condition/model.json")).unwrap();
    for start in [130_000.0, 5000.0] {
        let folder = Folder::new();
        let path = folder.write("model.json", text.replace("130000.0", &start.to_string()));
        let results = run(&load(path, &[("time.cycles", "1")]), &cpu());
        assert_mmhg(
            at(&results, "v0_in").pressure[100],
            0.1 * (28_400.0 + (start - 26_000.0) * (-1.0f64 / 1.3).exp()) / MMHG,
        );
    }
}

#[test]
fn units_are_told_by_a_bodys_sizes_or_asked_for() {
    let scaled = |pressure: f64, flow: f64| {
        let mut model = fork();
        model["vessels"].as_array_mut().unwrap().truncate(1);
        model["vessels"][0]["zero_d_element_values"] = json!({"R_poiseuille": 0.1 * pressure / flow});
        model["vessels"][0]["boundary_conditions"]["outlet"] = "R".into();
        model["junctions"] = json!([]);
        model["boundary_conditions"] = json!([
            {"bc_name": "IN", "bc_type": "FLOW", "bc_values": {"t": [0, 1], "Q": [flow, flow]}},
            {"bc_name": "R", "bc_type": "RESISTANCE", "bc_values": {"R": 0.9 * pressure / flow, "Pd": 0}},
        ]);
        model.to_string()
    };
    let folder = Folder::new();
    for (pressure, flow) in [(1.2e5, 80.0), (1.2e4, 80e-6)] {
        let results = run(&load(folder.write("model.json", scaled(pressure, flow)), &[]), &cpu());
        assert_near(mean_pressure(&results, 0), 1.2e4, 1e-9);
        assert_near(results.summary.probes[0].flow.mean, 80e-6, 1e-9);
    }
    assert_mentions(&refusal(Case::load(folder.write("model.json", scaled(1.2e4, 8e4)))), &["mm, g and s"]);
    let path = folder.write("model.json", scaled(90.0, 80.0));
    assert_mentions(&refusal(Case::load(&path)), &["units are unclear", "--units"]);
    assert_mmhg(mean_pressure(&run(&Case::load_in(&path, Units::Mmhg).unwrap(), &cpu()), 0), 90.0);
}

#[test]
fn what_is_wrong_or_not_modelled_is_told_in_the_models_own_words() {
    for (pointer, value, expected) in [
        (
            "/vessels/0/zero_d_element_type",
            json!("ChamberCube"),
            &["vessels.v0", "\"ChamberCube\" is not modelled"][..],
        ),
        ("/vessels/0/zero_d_element_values/C", json!(-1), &["vessels.v0.C", "0 or more"]),
        ("/vessels/1/zero_d_element_values", json!({"R": 1}), &["vessels.v1", "\"R\"", "R_poiseuille"]),
        ("/vessels/1/boundary_conditions/outlet", json!("RR"), &["vessels.v1", "\"RR\""]),
        ("/vessels/2/vessel_name", json!("v1"), &["vessels.v1", "another block has this name"]),
        ("/junctions/0/outlet_vessels", json!([1, 7]), &["junctions.J", "7"]),
        ("/boundary_conditions/0/bc_values/Q", json!([5]), &["boundary_conditions.IN.Q", "2 in all"]),
    ] {
        let mut model = fork();
        *model.pointer_mut(pointer).unwrap() = value;
        assert_mentions(&refusal(Case::load(Folder::new().write("fork.json", model.to_string()))), expected);
    }
    let text = std::fs::read_to_string(project("tests/data/models/lumped-loop.json")).unwrap();
    let unknown = Case::load(Folder::new().write("loop.json", text.replace("half_cosine", "square")));
    assert_mentions(&refusal(unknown), &["square", "not modelled"]);
}

#[test]
#[ignore = "needs HEMOWAVE_REFERENCE_DATA"]
fn the_models_of_svzerodsolver_give_its_curves() {
    for (name, limit) in [
        ("0104_0001_optimal_from_0d", 0.5),
        ("pulsatileFlow_CStenosis_steadyPressure", 0.5),
        ("pulsatileFlow_R_coronary", 0.5),
        ("valve_tanh", 0.5),
        ("piecewise_Chamber_and_Valve", 2.0),
        ("closed_loop_two_hill", 2.0),
    ] {
        let file = |ending: &str| reference_data(&format!("data/svzerodsolver/{name}.{ending}"));
        for options in every_way() {
            assert_within(&run(&Case::load(file("json")).unwrap(), &options), &file("expected.csv"), [limit; 2]);
        }
    }
}
