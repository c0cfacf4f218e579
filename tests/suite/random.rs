//! Seeded networks with loops, several inlets, vessels of one cell and in either direction, and gravity.

use std::f64::consts::PI;

use fastrand::Rng;
use serde_json::{Map, Value, json};

use crate::common::DENSITY;

pub const ARTERIES: &[[f64; 2]] = &[[0.5, 0.0]];
pub const NAMED_LAWS: &[[f64; 2]] = &[[0.5, 0.0], [10.0, -1.5], [0.0, -0.5]];
pub const ANY_LAWS: &[[f64; 2]] = &[[0.5, 0.0], [10.0, -1.5], [0.0, -0.5], [1.3, -0.7], [2.0, -1.0]];

pub fn between(random: &mut Rng, low: f64, high: f64) -> f64 {
    low + (high - low) * random.f64()
}

/// A network of 0.04 s. With `rare`, it also has jumps of the wall, and `state` and `fixed` ends.
pub fn network(seed: u64, laws: &[[f64; 2]], rare: bool) -> Value {
    let random = &mut Rng::with_seed(seed);
    let (hubs, leaves) = (random.usize(2..6), if rare { 11 } else { 9 });
    let mut links: Vec<[usize; 2]> = (0..hubs).map(|hub| [hub, (hub + 1) % hubs]).collect();
    links.push([random.usize(..hubs), random.usize(..hubs)]);
    links.extend((0..leaves).map(|leaf| [random.usize(..hubs), hubs + leaf]));

    let (mut vessels, mut boundaries) = (Vec::new(), Map::new());
    for (index, mut ends) in links.into_iter().enumerate() {
        let [m, n] = laws[index % laws.len()];
        let (radius, speed) = (between(random, 3e-3, 5e-3), between(random, 4.0, 7.0));
        let length = if index % 5 == 1 { between(random, 0.004, 0.01) } else { between(random, 0.02, 0.1) };
        let (k, area) = (DENSITY * speed * speed / (m - n), PI * radius * radius);
        if ends[1] >= hubs {
            boundaries.insert(ends[1].to_string(), boundary(ends[1] - hubs, area, DENSITY * speed / area, random));
        }
        let x = length * between(random, 0.3, 0.7);
        let stiffness = if rare && index % 5 == 0 {
            json!({"table": [[x, k], [x, k * between(random, 0.7, 2.0)]]})
        } else {
            json!({"linear": [k, k * between(random, 0.9, 1.1)]})
        };
        random.shuffle(&mut ends);
        vessels.push(json!({
            "name": format!("v{index}"), "from": ends[0], "to": ends[1], "length": length, "exponents": [m, n],
            "radius": {"linear": [radius, radius * between(random, 0.95, 1.05)]}, "stiffness": stiffness,
        }));
    }
    let mut position = |node: usize| (node.to_string(), json!([0, 0, between(random, 0.0, 0.015)]));
    let nodes: Map<String, Value> = (0..hubs + leaves).map(&mut position).collect();
    let probes = (0..vessels.len())
        .map(|index| json!({"vessel": format!("v{index}"), "at": ([0.0, 0.3, 0.8, 0.9, 1.0, 0.15][index % 6])}));
    json!({
        "output": {"samples": 8, "probes": probes.collect::<Vec<_>>()},
        "vessels": vessels, "boundaries": boundaries, "nodes": nodes,
        "gravity": {"vector": [0, 0, -9.81], "level": 0},
        "initial": {"pressure": 400}, "time": {"period": 0.02, "cycles": 2},
    })
}

fn boundary(kind: usize, area: f64, impedance: f64, random: &mut Rng) -> Value {
    let (flow, r) = (area * between(random, 0.2, 0.4), impedance * between(random, 0.5, 3.0));
    match kind {
        0 => json!({"type": "flow", "value": {"ejection": {"volume": 0.01 * flow, "duration": 0.012}}}),
        1 => json!({"type": "flow", "value": {"formula": format!("{flow}*sin(pi*t/0.02)^2")}}),
        2 => json!({"type": "pressure", "value": {"table": [[0, 400], [0.008, 1200], [0.015, 500]]}}),
        3 => json!({"type": "windkessel", "r1": r, "c": 0.01 / r, "r2": 4.0 * r, "venous_pressure": 100}),
        4 => json!({"type": "windkessel", "r1": 0, "c": 0.02 / r, "r2": 5.0 * r}),
        // Much faster than the time step.
        5 => json!({"type": "windkessel", "r1": 0.1 * r, "c": 1e-6 / r, "r2": r}),
        6 => json!({"type": "resistance", "r": r, "venous_pressure": 200}),
        7 => json!({"type": "reflection", "coefficient": between(random, -0.8, 0.8)}),
        8 => json!({"type": "closed"}),
        9 => json!({"type": "state", "area": 1.02 * area, "flow": {"formula": format!("{flow}*sin(pi*t/0.01)")}}),
        _ => json!({"type": "fixed"}),
    }
}
