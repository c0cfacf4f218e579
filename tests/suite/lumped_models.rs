//! svZeroDSolver's JSON.

use hemowave::{Case, Units};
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
    assert_mentions(&folder.run("run fork.json --units si --out si", 0), &["look like mL"]);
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
fn what_is_wrong_or_not_modelled_is_told_in_the_models_own_words() {
    for (pointer, value, expected) in [
        (
            "/vessels/0/zero_d_element_type",
            json!("ChamberSphere"),
            &["vessels.v0", "\"ChamberSphere\" is not modelled"][..],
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
    let heart = r#""closed_loop_blocks": [{"closed_loop_type": "ClosedLoopHeartAndPulmonary"}], "valves""#;
    for (old, new, name) in [
        ("half_cosine", "fourier", "fourier"),
        ("half_cosine", "wrapping_cosine", "wrapping_cosine"),
        ("\"valves\"", heart, "ClosedLoopHeartAndPulmonary"),
    ] {
        assert_mentions(
            &refusal(Case::load(Folder::new().write("loop.json", text.replace(old, new)))),
            &[name, "not modelled"],
        );
    }
}

#[test]
#[ignore = "needs HEMOWAVE_REFERENCE_DATA"]
fn the_models_of_svzerodsolver_give_its_curves() {
    for (name, units, limit) in [
        ("0104_0001_optimal_from_0d", Units::Cgs, 0.5),
        ("pulsatileFlow_CStenosis_steadyPressure", Units::Cgs, 0.5),
        ("pulsatileFlow_R_coronary", Units::Cgs, 0.5),
        ("valve_tanh", Units::Cgs, 0.5),
        ("piecewise_Chamber_and_Valve", Units::Cgs, 2.0),
        ("closed_loop_two_hill", Units::Si, 2.0),
    ] {
        let file = |ending: &str| reference_data(&format!("data/svzerodsolver/{name}.{ending}"));
        for options in every_way() {
            assert_within(
                &run(&Case::load_in(file("json"), units).unwrap(), &options),
                &file("expected.csv"),
                [limit; 2],
            );
        }
    }
}
