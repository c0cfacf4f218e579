//! Seeded networks with loops, several inlets, vessels of one cell and in either direction, and gravity; and seeded circuits.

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
        "solver": {"cell_size": 0.01, "expansion_loss": 0}, "initial": {"pressure": 400}, "time": {"period": 0.02, "cycles": 2},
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

/// Its logarithm is uniform.
pub fn decades(random: &mut Rng, low: f64, high: f64) -> f64 {
    10f64.powf(between(random, low, high))
}

/// A closed ring with chords, for two beats of 0.5 s. Its time constants are 0, or from nanoseconds to hours. Unless it
/// is `active`, its compartments are linear, and nothing drives it.
pub fn circuit(seed: u64, active: bool) -> Value {
    let random = &mut Rng::with_seed(seed);
    let count = random.usize(2..9);
    let mut pairs: Vec<[usize; 2]> = (0..count).map(|node| [node, (node + 1) % count]).collect();
    pairs.extend(
        (0..count / 2)
            .map(|_| random.usize(..count))
            .collect::<Vec<_>>()
            .iter()
            .map(|&from| [from, (from + random.usize(1..count)) % count]),
    );
    let link = |(index, [from, to]): (usize, [usize; 2])| {
        let mut link = json!({"name": format!("l{index}"), "from": format!("n{from}"), "to": format!("n{to}")});
        let resistance = decades(random, 5.0, 10.0);
        for (key, value, chance) in [
            ("resistance", resistance, 0.9),
            ("inertance", decades(random, 2.0, 7.0), 0.4),
            ("quadratic", decades(random, 8.0, 14.0), 0.3),
        ] {
            link[key] = (if random.f64() < chance { value } else { 0.0 }).into();
        }
        let closed = resistance * decades(random, 1.0, 6.0);
        link["valve"] = match random.usize(..10) {
            0 => "ideal".into(),
            1 => json!({"type": "ideal", "closed_resistance": closed}),
            2 => json!({"type": "smooth", "closed_resistance": closed, "steepness": decades(random, -3.0, 2.0)}),
            3 => {
                json!({"type": "mynard", "area": decades(random, -5.0, -3.0), "length": 0.01 * random.usize(..3) as f64})
            }
            _ => Value::Null,
        };
        link
    };
    let links: Vec<Value> = pairs.into_iter().enumerate().map(link).collect();
    let mut compartments = Map::new();
    for node in 0..count {
        let (compliance, pressure) = (decades(random, -15.0, -6.0), between(random, 0.0, 1e4));
        let mut compartment =
            json!({"compliance": compliance, "unstressed_volume": 1e-4, "initial_pressure": pressure});
        match if node < 2 { node } else { random.usize(1..6) } {
            0 if active => {
                let twitch = json!({"twitch": {"start": between(random, 0.0, 0.5), "rise": 0.15, "fall": 0.1}});
                let elastance = json!({"min": 1e7, "max": decades(random, 7.0, 8.5), "activation": twitch});
                compartment = json!({"elastance": elastance, "unstressed_volume": 1e-3, "initial_pressure": 1e3});
            }
            2 => continue,
            3 if active => compartment["stiffening_volume"] = (5e3 * compliance).into(),
            4 if active => compartment["volume_limit"] = (1e4 * compliance).into(),
            5 if active => compartment["external_pressure"] = json!({"formula": "2000*sin(4*pi*t)"}),
            _ => {}
        }
        compartments.insert(format!("n{node}"), compartment);
    }
    json!({
        "links": links, "compartments": compartments, "time": {"period": 0.5, "end": 1}, "output": {"samples": 50},
        "solver": {"circuit_step": 0.002},
    })
}

/// A [`network`] of arteries with a stenosis, an occlusion and a coronary bed, and a chamber between two valves at one of
/// its hubs.
pub fn diseased(seed: u64) -> Value {
    let mut document = network(seed, ARTERIES, false);
    let twitch = json!({"twitch": {"start": 0.002, "rise": 0.006, "fall": 0.005}});
    document["compartments"] = json!({
        "pump": {"elastance": {"min": 2e9, "max": 2e10, "activation": twitch}, "unstressed_volume": 1e-6, "stiffening_volume": 1e-6},
        "1": {"compliance": 1e-11, "volume_limit": 1e-7},
    });
    let resistance =
        document["boundaries"].as_object().unwrap().iter().find(|it| it.1["type"] == "resistance").unwrap().0.clone();
    document["links"] = json!([
        {"name": "filling", "from": resistance, "to": "pump", "resistance": 1e8, "valve": "ideal"},
        {"name": "ejection", "from": "pump", "to": "0", "valve": {"type": "mynard", "area": 3e-5, "length": 0.01, "opening_rate": 2, "closing_rate": 2}},
        {"name": "shunt", "from": "0", "to": "1", "resistance": 1e8, "quadratic": 1e13, "inertance": 1e5},
        {"name": "leak", "from": "1", "to": "heart", "resistance": 1e8, "valve": {"type": "smooth", "closed_resistance": 1e10, "steepness": 0.01}},
    ]);
    document["boundaries"]["heart"] = json!({
        "type": "coronary", "ra1": 1e8, "ca": 1e-11, "ra2": 1e9, "cc": 2e-11, "rv1": 3e8, "squeezed_by": "pump", "squeeze": 0.5,
    });
    for (node, height) in [("pump", 0.01), ("heart", 0.005)] {
        document["nodes"][node] = json!([0, 0, height]);
    }
    document["vessels"][2]["stenosis"] = json!({"severity": 0.6, "length": 0.003});
    document["vessels"][4]["stenosis"] = json!([{"severity": 1, "length": 0.003, "at": 0.3}]);
    document
}

/// Two ventricles in a closed loop, with a side pool whose time constant is from 30 to 500 s.
pub fn slow_loop(seed: u64) -> Value {
    let random = &mut Rng::with_seed(seed);
    let period = between(random, 0.6, 1.0);
    let mut around = |value: f64| value * decades(random, -0.25, 0.25);
    let mut ventricle = |[min, max]: [f64; 2]| {
        let activation = json!({"twitch": {"rise": 0.3 * period, "fall": 0.15 * period}});
        json!({"elastance": {"min": around(min), "max": around(max), "activation": activation}, "unstressed_volume": 1e-5})
    };
    let mut compartments = json!({"left": ventricle([1.2e7, 3e8]), "right": ventricle([6e6, 9e7])});
    for (name, compliance) in [("aorta", 1.2e-8), ("veins", 6e-7), ("trunk", 3e-8), ("lungs", 8e-8), ("pool", 2e-7)] {
        compartments[name] = json!({"compliance": around(compliance)});
    }
    let ring = ["lungs", "left", "aorta", "veins", "right", "trunk", "lungs"];
    let link = |(index, resistance): (usize, f64)| {
        let valve = (index % 3 < 2).then_some("ideal");
        json!({"name": format!("l{index}"), "from": ring[index], "to": ring[index + 1], "resistance": around(resistance), "valve": valve})
    };
    let mut links: Vec<Value> = [1.5e6, 1.5e6, 1.2e8, 2.5e6, 1.5e6, 2e7].into_iter().enumerate().map(link).collect();
    let resistance = decades(random, 1.5, 2.7) / compartments["pool"]["compliance"].as_f64().unwrap();
    links.push(json!({"name": "side", "from": ring[3 * random.usize(..2)], "to": "pool", "resistance": resistance}));
    compartments["pool"]["initial_pressure"] = between(random, 300.0, 2500.0).into();
    json!({"compartments": compartments, "links": links, "initial": {"pressure": between(random, 1000.0, 2000.0)}, "time": {"period": period}})
}

/// An arterial tree of a person's size, some metres long in all, with a trunk that tapers. A third have viscous walls, and
/// a third some very viscous ones among elastic ones.
pub fn body(seed: u64) -> Value {
    let random = &mut Rng::with_seed(seed);
    let (period, radius) = (between(random, 0.5, 1.3), between(random, 0.011, 0.016));
    let (mut vessels, mut boundaries) = (Vec::new(), Map::new());
    // Each vessel to come: the node that it leaves, its radius, and its share of the flow.
    let mut waiting = vec![(0, radius, 1.0)];
    let slowest = between(random, 4.0, 8.0);
    while let Some((from, own, share)) = waiting.pop() {
        let (to, end) = (vessels.len() + 1, own * between(random, 0.85, 1.0));
        let speed = slowest * (radius / own).powf(0.35);
        let length = if random.usize(..6) == 0 { between(random, 0.005, 0.02) } else { between(random, 0.03, 0.25) };
        let viscous_time = match seed % 3 {
            1 => between(random, 5e-4, 3e-3),
            2 if random.usize(..4) == 0 => between(random, 0.0, 0.01) * (1 + seed % 2 * 4) as f64,
            _ => 0.0,
        };
        vessels.push(json!({
            "name": format!("v{to}"), "from": from, "to": to, "length": length, "radius": {"linear": [own, end]},
            "stiffness": 2.0 * DENSITY * speed * speed, "external_pressure": 1e4,
            "viscoelastic_time": viscous_time,
        }));
        if end > 0.25 * radius {
            let part = between(random, 0.15, 0.5);
            waiting.extend([part, 1.0 - part].map(|part| (to, end * part.powf(0.42), share * part)));
        } else {
            let r1 = DENSITY * speed / (PI * end * end) * between(random, 0.5, 1.5);
            let outlet = json!({"type": "windkessel", "r1": r1, "r2": 1.1e8 / share, "c": 3e-9 * share});
            boundaries.insert(to.to_string(), outlet);
        }
    }
    let ejection = json!({"ejection": {"volume": 9e-5 * period, "duration": 0.32 * period.sqrt()}});
    boundaries.insert("0".into(), json!({"type": "flow", "value": ejection}));
    let probes = Vec::from_iter((1..=vessels.len()).step_by(3).map(|to| json!({"vessel": format!("v{to}")})));
    json!({"vessels": vessels, "boundaries": boundaries, "time": {"period": period}, "output": {"probes": probes}})
}
