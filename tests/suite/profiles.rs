//! The momentum factor and the forward loss.

use std::f64::consts::PI;

use fastrand::Rng;
use hemowave::Precision;
use serde_json::{Value, json};

use crate::back_ends::{cross_check, cross_check_with, every_gpu};
use crate::common::*;
use crate::random::{ARTERIES, between, network};

#[test]
fn a_cone_without_friction_keeps_its_head_with_the_factor() {
    let (flow, areas) = (8e-6, [12e-6, 4e-6]);
    let vessel = json!({"length": 0.03, "area": {"linear": areas}, "stiffness": 4e5, "cells": 8});
    let ends = [json!({"type": "flow", "value": flow}), json!({"type": "pressure", "value": 3000})];
    let probes = ("output.probes", r#"[{"vessel": "tube", "at": 0, "name": "in"}, {"vessel": "tube", "at": 1}]"#);
    for factor in [1.1, 4.0 / 3.0] {
        let settings = [("blood.viscosity", "0"), ("blood.momentum_factor", &factor.to_string()), probes];
        let results = run(&with(&tube(vessel.clone(), ends.clone(), json!({"steady": true})), &settings), &cpu());
        let [start, end] = [0, 1].map(|end| &results.waveforms[end]);
        let heads = [start, end].map(|it| it.pressure[0] + 0.5 * factor * DENSITY * it.velocity[0].powi(2));
        assert!(start.pressure[0] > 4500.0);
        // A probe at a prescribed flow extrapolates from its cell.
        assert_near(heads[0], heads[1], 1e-4);
    }
}

#[test]
fn a_forward_loss_acts_on_a_forward_flow_alone() {
    let (area, length, viscosity) = (2e-5, 0.1, 0.004);
    let loss = json!({"friction_factor": 30, "coefficient": 2});
    let vessel = json!({"length": length, "area": area, "stiffness": 1e9, "forward_loss": loss});
    let probes = ("output.probes", r#"[{"vessel": "tube", "at": 0}]"#);
    for flow in [5e-6f64, -5e-6] {
        let ends = [json!({"type": "flow", "value": flow}), json!({"type": "pressure", "value": 0})];
        let case = tube(vessel.clone(), ends, json!({"steady": true}));
        let case = with(&case, &[probes, ("blood.friction_factor", "8"), ("blood.viscosity", &viscosity.to_string())]);
        let friction = |factor: f64| factor * PI * viscosity * length * flow / (area * area);
        let drop = if flow > 0.0 { friction(30.0) + DENSITY * (flow / area).powi(2) } else { friction(8.0) };
        assert_near(mean_pressure(&run(&case, &cpu()), 0), drop, 1e-4);
    }
}

/// Gives some of the vessels a loss, and all a factor.
fn profiled(mut stated: Value, random: &mut Rng) -> Value {
    stated["blood"]["momentum_factor"] = between(random, 1.05, 4.0 / 3.0).into();
    for vessel in stated["vessels"].as_array_mut().unwrap().iter_mut().step_by(2) {
        vessel["forward_loss"] = json!({"friction_factor": between(random, 2.0, 60.0), "coefficient": random.f64()});
    }
    stated
}

#[test]
fn steady_flow_stays_exact() {
    for seed in 0..12 {
        let random = &mut Rng::with_seed(seed);
        let mut radii = || json!({"table": ([0.0, 0.04, 0.04, 0.1].map(|x| [x, between(random, 3e-3, 4e-3)]))});
        let mut vessel =
            |name: &str, from: &str, to: &str| json!({"name": name, "from": from, "to": to, "radius": radii()});
        let stated = json!({
            "vessels": [vessel("a", "in", "fork"), vessel("b", "fork", "left"), vessel("c", "right", "fork")],
            "defaults": {"length": 0.1, "stiffness": 6e4, "gravity": 5, "cells": 7},
            "boundaries": {
                "in": {"type": "flow", "value": 2e-5}, "left": {"type": "resistance", "r": 1e9},
                "right": {"type": "resistance", "r": 1.3e9},
            },
            "solver": {"expansion_loss": 0, "stepping": "global"}, "time": {"steady": true}, "output": {"samples": 2},
        });
        let mut stated = profiled(stated, random);
        let steady = run(&case(&stated), &cpu());
        for (vessel, state) in stated["vessels"].as_array_mut().unwrap().iter_mut().zip(&steady.state) {
            vessel["initial"] =
                json!({"steady": {"area": state.area[0], "flow": state.flow[0], "at": state.x[0] / 0.1}});
        }
        for options in if seed < 2 { back_ends() } else { vec![cpu()] } {
            let stepped = run(&with(&case(&stated), &[("time", r#"{"end": 0.2}"#), SUBSONIC]), &options);
            assert!(stepped.summary.steps > 50);
            for (found, expected) in stepped.state.iter().zip(&steady.state) {
                let pairs = found.area.iter().zip(&expected.area).chain(found.flow.iter().zip(&expected.flow));
                pairs.for_each(|(&found, &expected)| assert_near(found, expected, 1e-11));
            }
        }
    }
}

#[test]
fn random_networks_are_the_same_on_every_back_end() {
    for seed in 0..3 {
        let case = case(&profiled(network(700 + seed, ARTERIES, false), &mut Rng::with_seed(seed)));
        cross_check(&format!("seed {seed}"), &with(&case, &[SUBSONIC]), every_gpu());
        cross_check_with(LOCAL, &format!("seed {seed}"), &with(&case, &[SUBSONIC]), [gpu(Precision::F32)]);
    }
}

#[test]
fn collocation_refuses_them_by_name() {
    for setting in [("blood.momentum_factor", "1.2"), ("vessels.aorta.forward_loss.friction_factor", "9")] {
        let said = refusal(Ok(load("bifurcation", &[COLLOCATION, setting])));
        assert_mentions(&said, &["collocation scheme takes no momentum_factor and no forward_loss"]);
    }
}
