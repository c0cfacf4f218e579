//! Veins under any manoeuvre: none breaks down, and no blood is lost.

use std::ops::ControlFlow::{Break, Continue};

use fastrand::Rng;
use hemowave::{Backend, Case, Options, Precision, Progress, Results, Simulation};
use serde_json::json;

use crate::common::*;
use crate::random::between;

/// `tilt-test` up to `end`, with 0.6 to 1.2 of its blood, at any angle and up to 9 g, which come at the start, at once or slowly.
fn manoeuvre(seed: u64, end: f64) -> Case {
    let random = &mut Rng::with_seed(seed);
    let [blood, angle, gravity] = [[0.6, 1.2], [-90.0, 90.0], [0.0, 9.0]].map(|[low, high]| between(random, low, high));
    let (start, length) = (end / 6.0, [0.0, 0.001, 0.5 * end][seed as usize % 3]);
    let course = |from: f64, to: f64| match length > 0.0 {
        true => json!({"table": [[0, from], [start, from], [start + length, to]]}).to_string(),
        false => to.to_string(),
    };
    let settings = [
        ("blood.volume*", &*blood.to_string()),
        ("gravity.tilt_degrees", &course(0.0, angle)),
        ("gravity.factor", &course(1.0, gravity)),
        ("time.end", &end.to_string()),
        ("output.samples", "60"),
        ("reflexes", "null"),
    ];
    load("tilt-test", &settings[..5 + usize::from(random.bool())])
}

#[track_caller]
fn run_whole(case: &Case, options: &Options, label: &str) -> Results {
    let results = hemowave::run(case, options).unwrap_or_else(|error| panic!("{label}: {error}"));
    let (lost, limit) = (results.summary.volume_error, if results.summary.precision == "f32" { 1e-4 } else { 1e-9 });
    assert!(lost < limit && !warnings(&results).contains("run again"), "{label}: {lost}, {}", warnings(&results));
    // A tissue's volume is what it has gained since the start.
    let volumes = results
        .compartments
        .iter()
        .filter(|it| !it.name.contains("tissue"))
        .flat_map(|compartment| &compartment.volume);
    assert!(results.state.iter().flat_map(|vessel| &vessel.area).chain(volumes).all(|&it| it > 0.0), "{label}");
    results
}

#[test]
fn random_manoeuvres_keep_their_blood_at_the_first_attempt() {
    for seed in seeds(9) {
        run_whole(&manoeuvre(seed, 6.0), &cpu(), &format!("seed {seed}"));
    }
}

#[test]
fn so_they_do_in_f32_and_on_the_gpu() {
    for seed in seeds(3) {
        run_whole(&manoeuvre(seed, 3.0), &on(Backend::Cpu, Precision::F32), &format!("seed {seed}"));
    }
    // The thighs' veins are then empty, and the tissue around them follows their pressure.
    let head_down =
        [("blood.volume*", "0.65"), ("gravity.tilt_degrees", "-65"), ("gravity.factor", "6"), ("time.end", "7")];
    run_whole(&load("tilt-test", &head_down), &on(Backend::Cpu, Precision::F32), "head down");
    let Some(options) = gpu(Precision::F32) else { return };
    let case = load("tilt-test", &[("blood.volume*", "0.75"), ("gravity.tilt_degrees", "70"), ("time.end", "0.3")]);
    let [found, expected] = [options, cpu()].map(|options| run_whole(&case, &options, "bled and upright"));
    let pairs = found.compartments.iter().zip(&expected.compartments).map(|(a, b)| (&a.volume[..], &b.volume[..]));
    assert!(curve_error(&pairs.collect::<Vec<_>>()) < 1.0);
}

#[test]
fn a_survivable_loss_of_blood_and_3_g_are_survived() {
    for (blood, angle) in [("0.8", "0"), ("0.7", "70"), ("0.75", "70"), ("0.85", "70"), ("0.8", "63.012757302872615")] {
        let case = load("tilt-test", &[("blood.volume*", blood), ("gravity.tilt_degrees", angle), ("time.end", "1")]);
        assert_eq!(run_whole(&case, &cpu(), &format!("{blood} at {angle}°")).summary.scheme, "mixed");
    }
    // A junction of the vena cava then meets a hydraulic jump.
    let heavy =
        [("blood.volume*", "0.68"), ("gravity.tilt_degrees", "22.2"), ("gravity.factor", "6.954"), ("time.end", "3")];
    run_whole(&load("tilt-test", &heavy), &cpu(), "7 g");
    let tilt = ("gravity.tilt_degrees", r#"{"table": [[0, 0], [15, 0], [17, 70]]}"#);
    let load_factor = ("gravity.factor", r#"{"table": [[0, 1], [18, 1], [23, 3]]}"#);
    run_whole(&load("tilt-test", &[tilt, load_factor, ("time.end", "30")]), &cpu(), "3 g");
}

#[test]
fn the_beats_means_are_the_same_on_every_instruction_set() {
    for seed in seeds(3) {
        let folder = Folder::new();
        folder.write_case("case.json", &manoeuvre(seed, 3.0));
        let beats = |set: &str| {
            let mut command = folder.command(&format!("run case.json --backend cpu --threads 1 --out {set}"));
            let output = command.env("HEMOWAVE_SIMD", set).output().unwrap();
            let is_lacking = String::from_utf8_lossy(&output.stderr).contains("this processor has no");
            (!is_lacking).then(|| read_columns(folder.path(&format!("{set}/beats.csv"))))
        };
        let expected = beats("scalar").unwrap();
        for (set, found) in ["AVX2", "AVX-512", "NEON"].into_iter().filter_map(|set| Some((set, beats(set)?))) {
            for kind in ["_p_mean_Pa", "_q_mean_m3_per_s", "_V_mean_m3"] {
                let headings = expected.keys().filter(|heading| heading.ends_with(kind));
                let columns: Vec<_> = headings.map(|it| [numbers(&found[it]), numbers(&expected[it])]).collect();
                // Each against its own size, unless it is next to nothing.
                let least = 1e-3 * largest(columns.iter().flat_map(|it| it[1].clone()));
                for [found, expected] in columns {
                    let error = largest(found.iter().zip(&expected).map(|(a, b)| a - b));
                    let size = largest(expected.iter().copied()).max(least);
                    assert!(error < 0.01 * size, "seed {seed}, {set}, {kind}: {error:e} of {size:e}");
                }
            }
        }
    }
}

/// It is flat at the top and round at the bottom, and changes most within two of its cells.
#[test]
fn a_soft_vein_that_stands_keeps_its_steady_state() {
    let steady = json!({"steady": {"area": 1e-4, "flow": 0, "at": 0}});
    let wall = json!({"length": 0.1, "cells": 10, "area": 3e-4, "stiffness": 90, "exponents": [10, -1.5], "gravity": 9.81, "initial": steady});
    let vein = tube(wall, [json!({"type": "closed"}), json!({"type": "closed"})], json!({"end": 0.1}));
    for (order, options) in ["2", "3"].into_iter().flat_map(|order| back_ends().into_iter().map(move |it| (order, it)))
    {
        let results = run(&with(&vein, &[("solver.order", order)]), &options);
        let state = &results.state[0];
        assert!(state.area.windows(2).any(|pair| pair[1] > 1.35 * pair[0]) && results.summary.fallbacks == 0);
        assert!(largest(state.flow.iter().copied()) < 1e-16, "order {order}, {options:?}: {:?}", state.flow);
    }
}

/// Blood falls through a vein from one link to another. The inlet's pressure alone sets the flow, which is sonic there.
#[test]
fn a_circuit_neither_drives_a_vein_past_its_waves_nor_holds_back_a_supersonic_stream() {
    let (area, stiffness, opening, resistance) = (3e-4, 90.0, 0.3f64, 1e6);
    let speed = (stiffness / DENSITY * (10.0 * opening.powi(10) + 1.5 * opening.powf(-1.5))).sqrt();
    let flow = area * opening * speed;
    let source = stiffness * (opening.powi(10) - opening.powf(-1.5)) + resistance * flow;
    let falling = |drain: f64| {
        case(&json!({
            "vessels": [{
                "name": "vein", "from": "top", "to": "bottom", "length": 0.1, "cells": 6, "area": area, "stiffness": stiffness,
                "exponents": [10, -1.5], "gravity": 40, "initial": {"area": 0.1 * area, "flow": flow},
            }],
            "links": [
                {"name": "in", "from": "source", "to": "top", "resistance": resistance},
                {"name": "out", "from": "bottom", "to": "drain", "resistance": resistance},
            ],
            "boundaries": {"source": {"type": "pressure", "value": source}, "drain": {"type": "pressure", "value": drain}},
            "time": {"end": 0.6}, "output": {"samples": 30},
        }))
    };
    let sucked = run(&falling(-2e4), &cpu()).state.remove(0);
    assert!(sucked.pressure[5] < -2000.0);
    for options in back_ends().into_iter().chain([on(Backend::Cpu, Precision::F32)]).chain(gpu(Precision::F32)) {
        let results = run(&falling(-500.0), &options);
        results.links.iter().flat_map(|link| &link.flow[25..]).for_each(|&found| assert_near(found, flow, 1e-4));
        results.state[0].area.iter().zip(&sucked.area).for_each(|(&found, &area)| assert_near(found, area, 1e-4));
    }
}

#[test]
fn a_run_that_collocation_has_taken_over_resumes_to_the_same_bits() {
    let heavy = [("gravity.tilt_degrees", "60"), ("gravity.factor", "7"), ("time.end", "3"), ("output.samples", "60")];
    let (folder, case) = (Folder::new(), load("tilt-test", &heavy));
    let start = |out: &str, resume: bool| {
        let mut simulation = Simulation::new(case.clone(), &cpu()).unwrap();
        (simulation.write_to(folder.path(out), resume).unwrap(), simulation)
    };
    assert!(start("run", false).1.run(|it: Progress| if it.done < 2.0 { Continue(()) } else { Break(()) }).is_err());
    let (time, simulation) = start("run", true);
    assert!(time.is_some_and(|time| time >= 2.0));
    for simulation in [simulation, start("whole", false).1] {
        assert_mentions(&warnings(&simulation.run(|_| Continue(())).unwrap()), &["at t = 0.", "took over"]);
    }
    for file in ["beats.csv", "waveforms.csv", "state.csv"] {
        assert!(folder.bytes(&format!("run/{file}")) == folder.bytes(&format!("whole/{file}")), "{file}");
    }
}

/// The conditions of Rankine and Hugoniot give the pressure from which it does, 899 Pa, and the flow behind the shock.
#[test]
fn a_back_pressure_pushes_a_shock_into_a_supersonic_vein() {
    let (area, stiffness, flow) = (1e-4, 100.0, 1e-4);
    let pressure_flux = |a: f64| stiffness / DENSITY * area * (a.powi(11) / 1.1 - 3.0 / a.sqrt());
    let behind = |a: f64| {
        let slowing = ((pressure_flux(a) - pressure_flux(0.5)) * (2.0 - 1.0 / a) / area).sqrt();
        (a * area * (2.0 * flow / area - slowing)).min(flow)
    };
    let vein = json!({
        "name": "vein", "from": "a", "to": "b", "length": 0.2, "cells": 40, "area": area, "stiffness": stiffness,
        "exponents": [10, -1.5], "initial": {"area": 0.5 * area, "flow": flow},
    });
    for opening in [1.24f64, 1.3, 1.35] {
        let outlet = json!({"type": "pressure", "value": stiffness * (opening.powi(10) - opening.powf(-1.5))});
        for (end, links) in
            [("b", json!([])), ("c", json!([{"name": "link", "from": "b", "to": "c", "resistance": 1e3}]))]
        {
            let case = case(&json!({
                "vessels": [vein], "links": links, "boundaries": {"a": {"type": "fixed"}, end: outlet},
                "blood": {"viscosity": 0}, "time": {"end": 0.15}, "output": {"probes": [{"vessel": "vein", "at": 1}], "samples": 30},
            }));
            for options in back_ends() {
                let outlet = run(&case, &options).waveforms.remove(0);
                assert!(outlet.pressure.iter().all(|&pressure| pressure < 2500.0), "{:?}", outlet.pressure);
                let late = &outlet.flow[15..];
                assert!(
                    (late.iter().sum::<f64>() / 15.0 - behind(opening)).abs() < 0.02 * flow,
                    "{opening}, {end}: {late:?}"
                );
            }
        }
    }
}
