//! Compartments and links, against exact solutions and the laws of conservation.

use std::f64::consts::PI;
use std::ops::ControlFlow::{Break, Continue};

use hemowave::{Backend, Case, Precision, Progress, Results, Simulation, Sweep};
use serde_json::{Value, json};

use crate::common::*;
use crate::published::{assert_within, errors};
use crate::random::{circuit, diseased};

#[test]
fn waves_pass_compartments_and_links_as_linear_theory_has_it() {
    let (case, expected) = (load(project("tests/data/ports.json"), &[]), project("tests/data/ports.expected.csv"));
    for scheme in [SUBSONIC, COLLOCATION, ("solver.order", "3")] {
        for stepping in [GLOBAL, LOCAL] {
            assert_within(&run(&with(&case, &[scheme, stepping]), &cpu()), &expected, [0.5; 2]);
        }
    }
    // The expected curves lack the high harmonics of the table's corners, which a fine mesh would show. So this takes the
    // table's first twelve alone. The step follows the cells, and without a limiter collocation keeps its order at extremes.
    let table: Vec<[f64; 2]> =
        serde_json::from_value(document(&case)["boundaries"]["a"]["value"]["table"].take()).unwrap();
    let harmonic = |k: i32| {
        let (omega, half) = (2.0 * PI * f64::from(k) / 0.8, PI * f64::from(k) / 100.0);
        let weight = if k == 0 { 0.01 } else { 0.02 * (half.sin() / half).powi(2) };
        let [a, b] =
            [f64::cos, f64::sin].map(|wave| weight * table[1..].iter().map(|[t, q]| q * wave(omega * t)).sum::<f64>());
        format!("({a:e})*cos({omega}*t)+({b:e})*sin({omega}*t)")
    };
    let inflow = json!({"formula": (0..=12).map(harmonic).collect::<Vec<_>>().join("+"), "scale": 0.01}).to_string();
    for scheme in [SUBSONIC, ("solver.limiter", "none")] {
        let smooth = with(&case, &[scheme, ("boundaries.a.value", &inflow), ("time.tolerance", "1e-6")]);
        // At a hundredth of their size, the waves are linear to within the finer mesh's error.
        let error = |size| {
            let mut results = run(&with(&smooth, &[("solver.cell_size", size)]), &cpu());
            results.waveforms.iter_mut().flat_map(|it| &mut it.flow).for_each(|flow| *flow *= 100.0);
            errors(&results, &expected, |_| true)[1]
        };
        let [coarse, fine] = ["6.25 mm", "3.125 mm"].map(error);
        println!("ports, {scheme:?}: {coarse} and {fine}");
        assert!(coarse / fine > 3.5, "{scheme:?}: {coarse} and {fine}");
    }
}

#[test]
fn a_circuit_alone_is_of_second_order() {
    // A sine of pressure drives R, L and C in series, near their resonance.
    let (r, l, c, omega) = (2e6, 1e6, 2e-8, 2.0 * PI);
    let document = json!({
        "links": [{"name": "rl", "from": "source", "to": "c", "resistance": r, "inertance": l}],
        "compartments": {"c": {"compliance": c}},
        "boundaries": {"source": {"type": "pressure", "value": {"formula": "1000*sin(2*pi*t)"}}},
        "time": {"period": 1, "tolerance": 1e-9}, "output": {"samples": 20},
    });
    let reactance = omega * l - 1.0 / (omega * c);
    let error = |step: &str| {
        let results = run(&with(&case(&document), &[("solver.circuit_step", step)]), &cpu());
        let flow = |time: &f64| 1000.0 / reactance.hypot(r) * (omega * time - reactance.atan2(r)).sin();
        assert!(results.summary.periodic && results.summary.scheme == "circuit");
        curve_error(&[(&results.links[0].flow, &results.times.iter().map(flow).collect::<Vec<_>>())])
    };
    let [coarse, fine] = ["0.01", "0.005"].map(error);
    assert!((3.9..4.1).contains(&(coarse / fine)) && error("null") < 0.01, "{coarse} and {fine}");
}

#[test]
fn a_circuit_that_rings_fast_gets_a_shorter_step() {
    let omega = 2.0 * PI * 40.0;
    let document = json!({
        "links": [{"name": "l", "from": "ground", "to": "c", "inertance": 1e8 / (omega * omega)}],
        "compartments": {"c": {"compliance": 1e-8, "initial_pressure": 1000}},
        "boundaries": {"ground": {"type": "pressure", "value": 0}},
    });
    let results = run(&with(&case(&document), &[("time", r#"{"period": 1, "end": 1}"#)]), &cpu());
    let exact: Vec<f64> = results.times.iter().map(|time| 1000.0 * (omega * time).cos()).collect();
    assert!(curve_error(&[(&results.compartments[0].pressure, &exact)]) < 0.15);
    assert_mentions(&warnings(&results), &["run again with shorter time steps"]);
    let step = results.summary.circuit_step_s.unwrap();
    let stated = run(
        &with(&case(&document), &[("time", r#"{"period": 1, "end": 1}"#), ("solver.circuit_step", &step.to_string())]),
        &cpu(),
    );
    assert!(stated.compartments[0].pressure == results.compartments[0].pressure && warnings(&stated).is_empty());
    // Over 400 swings, no step that it may take keeps the phase.
    let long = with(&case(&document), &[("time", r#"{"end": 100}"#), ("links.l.inertance*", "100")]);
    assert_mentions(&missed(&long, hemowave::Status::NotAccurate).1, &["solver.circuit_step"]);
}

/// The volume in the compartments at each sample.
fn blood(results: &Results) -> Vec<f64> {
    (0..results.times.len()).map(|sample| results.compartments.iter().map(|it| it.volume[sample]).sum()).collect()
}

#[test]
fn random_circuits_keep_their_blood_and_gain_no_energy() {
    for (seed, active) in (0..300).flat_map(|seed| [(seed, false), (seed, true)]) {
        let document = circuit(seed, active);
        let results =
            hemowave::run(&case(&document), &cpu()).unwrap_or_else(|error| panic!("{seed}, {active}: {error}"));
        let volumes = blood(&results);
        let lost = largest(volumes.iter().map(|volume| volume / volumes[0] - 1.0));
        assert!(lost < 1e-11 && results.summary.volume_error < 1e-11, "{seed}, {active}: {lost:e}");
        let highest = largest(results.compartments.iter().flat_map(|it| it.pressure.clone()));
        assert!(highest < 1e6, "{seed}, {active}: {highest}");
        let number = |value: &Value| value.as_f64().unwrap_or(0.0);
        let energy = |sample: usize| {
            let stored = results
                .compartments
                .iter()
                .map(|it| number(&document["compartments"][&it.name]["compliance"]) * it.pressure[sample].powi(2));
            let links = results.links.iter().zip(document["links"].as_array().unwrap());
            stored.chain(links.map(|(it, link)| number(&link["inertance"]) * it.flow[sample].powi(2))).sum::<f64>()
        };
        let gained = (1..results.times.len()).map(|sample| energy(sample) / energy(0) - 1.0).fold(0.0, f64::max);
        assert!(active || gained < 1e-9, "{seed}: {gained:e}");
    }
}

/// A loop of two vessels and a circuit, 0.6 m high.
fn upright_loop() -> Case {
    case(&json!({
        "vessels": [{"name": "down", "from": "a", "to": "b"}, {"name": "up", "from": "c", "to": "d", "stenosis": {"severity": 0.5, "length": 0.01}}],
        "defaults": {"length": 0.5, "radius": 0.005, "stiffness": 8e4},
        "compartments": {"foot": {"compliance": 1e-9}, "head": {"compliance": 1e-8, "volume_limit": 3e-4, "unstressed_volume": 1e-4}},
        "links": [
            {"name": "bed", "from": "b", "to": "foot", "resistance": 1e8, "inertance": 1e5},
            {"name": "valve", "from": "foot", "to": "c", "resistance": 1e6, "valve": "ideal"},
            {"name": "neck", "from": "d", "to": "head", "quadratic": 1e12, "resistance": 1e6},
            {"name": "back", "from": "head", "to": "a", "inertance": 1e6},
        ],
        "nodes": {"a": [0, 0, 0.5], "b": [0, 0, 0], "foot": [0.05, 0, -0.05], "c": [0.1, 0, 0], "d": [0.1, 0, 0.5], "head": [0.05, 0, 0.55]},
        "gravity": {"vector": [0, 0, -9.81], "level": "a"}, "initial": {"pressure": 5000},
        "time": {"period": 0.1, "end": 0.1}, "output": {"samples": 10},
    }))
}

#[test]
fn rest_under_gravity_stays_at_rest_through_links() {
    // Order 2 keeps its own steady states, which are off the exact ones by its error.
    for (scheme, limit) in [(SUBSONIC, 1e-15), (("solver.order", "3"), 1e-13)] {
        for options in back_ends().into_iter().take(if scheme == SUBSONIC { 3 } else { 2 }) {
            let results = run(&with(&upright_loop(), &[scheme, ("defaults.viscoelastic_time", "1 ms")]), &options);
            let flow = largest(results.waveforms.iter().chain(&results.links).flat_map(|it| it.flow.clone()));
            assert!(flow < limit, "{scheme:?}, {options:?}: {flow:e}");
            for (name, depth) in [("foot", 0.55), ("head", -0.05)] {
                assert_near(results.waveform(name).unwrap().pressure[9], 5000.0 + DENSITY * 9.81 * depth, 1e-9);
            }
        }
    }
}

#[test]
fn a_closed_loop_holds_the_stated_blood() {
    let results = run(&with(&upright_loop(), &[("blood.volume", "250 mL")]), &cpu());
    let in_vessels: f64 = results.state.iter().map(|vessel| 0.5 * mean(&vessel.area)).sum();
    assert_near(in_vessels + blood(&results)[9], 250e-6, 1e-9);
}

#[test]
fn the_steady_mode_solves_links_and_valves() {
    let document = json!({
        "vessels": [{"name": "tube", "from": "in", "to": "fork", "length": 0.1, "radius": 0.005, "stiffness": 1e5}],
        "links": [
            {"name": "loss", "from": "fork", "to": "pool", "resistance": 1e8, "quadratic": 1e13, "inertance": 1e6},
            {"name": "shut", "from": "pool", "to": "fork", "resistance": 1e6, "valve": "ideal"},
            {"name": "open", "from": "pool", "to": "out", "valve": {"type": "mynard", "area": 1e-5}},
        ],
        "compartments": {"pool": {"compliance": 1e-9, "unstressed_volume": 1e-5}},
        "boundaries": {"in": {"type": "flow", "value": 1e-5}, "out": {"type": "windkessel", "r1": 1e8, "c": 1e-9, "r2": 4e8}},
        "time": {"steady": true}, "output": {"probes": [{"vessel": "tube", "at": 1}]},
    });
    let pool = 5000.0 + 0.5 * DENSITY;
    for scheme in [SUBSONIC, COLLOCATION] {
        let results = run(&with(&case(&document), &[scheme]), &cpu());
        let at = |name: &str| results.waveform(name).unwrap();
        assert_near(at("pool").pressure[0], pool, 1e-8);
        assert_near(at("pool").volume[0], 1e-5 + 1e-9 * pool, 1e-8);
        assert_near(at("tube").pressure[0], pool + 2000.0, 1e-8);
        assert!(at("shut").flow[0].abs() < 1e-14);
    }
}

#[test]
fn a_coronary_bed_has_its_impedance() {
    let (ra1, ca, ra2, cc, rv1) = (3e9, 2e-11, 5e9, 2e-10, 1.5e9);
    let document = json!({
        "links": [{"name": "artery", "from": "aorta", "to": "bed"}],
        "boundaries": {
            "aorta": {"type": "pressure", "value": 12000},
            "bed": {"type": "coronary", "ra1": ra1, "ca": ca, "ra2": ra2, "cc": cc, "rv1": rv1, "venous_pressure": 600, "pim": {"formula": "7000*(1+sin(2*pi*t))"}},
        },
        "time": {"period": 1, "tolerance": 1e-6},
    });
    let results = run(&case(&document), &cpu());
    // The wave of the inflow is −Pim·iωCc/(Y·Z + W), with Y = iωCc + 1/Rv1, W = 1 + iωCa·Ra1 and Z = Ra1 + Ra2·W.
    let (omega, times) = (2.0 * PI, |[a, b]: [f64; 2], [c, d]: [f64; 2]| [a * c - b * d, a * d + b * c]);
    let [real, imaginary] = times([1.0 / rv1, omega * cc], [ra1 + ra2, omega * ca * ra1 * ra2]);
    let (real, imaginary) = (real + 1.0, imaginary + omega * ca * ra1);
    let (size, lag) = (7000.0 * omega * cc / real.hypot(imaginary), imaginary.atan2(real));
    let exact = results.times.iter().map(|time| 11400.0 / (ra1 + ra2 + rv1) - size * (omega * time - lag).cos());
    assert!(curve_error(&[(&results.links[0].flow, &exact.collect::<Vec<_>>())]) < 0.005);
}

#[test]
fn the_heart_drives_adan86_and_makes_a_dicrotic_notch() {
    let case =
        load("adan86-heart", &[("output", r#"{"samples": 1000, "probes": [{"vessel": "aortic_arch_97", "at": 0}]}"#)]);
    let [results, collocated] = [SUBSONIC, COLLOCATION].map(|scheme| run(&with(&case, &[scheme]), &cpu()));
    assert!(results.summary.periodic && results.summary.cycles <= 7 && results.summary.volume_error < 1e-11);
    assert!(waveform_error(&collocated, &results) < 1.0 && warnings(&results).is_empty());
    let (root, valve) = (&results.waveforms[0].pressure, &results.waveform("aortic_valve").unwrap().flow);
    let volume = &results.waveform("left_ventricle").unwrap().volume;
    let (full, empty) = (largest(volume.iter().copied()), volume.iter().copied().fold(1.0, f64::min));
    assert!((0.5..0.75).contains(&(1.0 - empty / full)) && (70e-6..110e-6).contains(&mean(valve)));
    // The valve closes after a short backflow, and the pressure then rebounds from a dip.
    let least = (0..1000).min_by(|&a, &b| valve[a].total_cmp(&valve[b])).unwrap();
    assert!(valve[least] < -2e-5 && valve[least + 60..].iter().all(|flow| flow.abs() < 1e-7));
    let dip = (least - 20..least + 20).min_by(|&a, &b| root[a].total_cmp(&root[b])).unwrap();
    let beside = [&root[dip - 40..dip], &root[dip..dip + 40]].map(|part| largest(part.iter().copied()) - root[dip]);
    assert!(beside[0].min(beside[1]) > 3.0 * MMHG, "{beside:?}");
}

#[test]
fn rigid_vessels_as_links_give_what_stiff_ones_do() {
    for (name, picked) in [("bifurcation", "aorta"), ("bifurcation", "*"), ("adan86", "*")] {
        let key = format!("vessels.{picked}.young_modulus");
        let links = run(&load(name, &[(&key, "1e13")]), &cpu());
        let stiff = [(&*key, "1e9"), ("solver.max_wave_speed", "1e4"), ("solver.cell_size", "3 cm")];
        let (said, error) = (warnings(&links), waveform_error(&links, &run(&load(name, &stiff), &cpu())));
        assert!(said.contains("runs as a link") && !said.contains("mean pressure"), "{said}");
        // A stiff network rings a little where the inflow has a corner.
        assert!(error < 2.0, "{name}, {picked}: {error}");
    }
}

#[test]
fn the_search_finds_the_state_that_a_closed_loop_tends_to() {
    let case = load(project("tests/data/models/lumped-loop.json"), &[("time.tolerance", "1e-5")]);
    let (found, plain) = (run(&case, &cpu()), run(&with(&case, &[("time.cycles", "80")]), &cpu()));
    assert!(found.summary.periodic && found.summary.cycles < 10, "{}", found.summary.cycles);
    assert!(waveform_error(&found, &plain) < 0.005);
    assert_near(blood(&found)[0], blood(&plain)[0], 1e-11);
}

#[test]
fn a_run_with_circuits_resumes_to_the_same_bits() {
    let lumped = load(project("tests/data/models/lumped-loop.json"), &[]);
    let viscous = with(&case(&diseased(3)), &[("defaults.viscoelastic_time", "0.5 ms"), ("time.cycles", "6")]);
    for case in [lumped, with(&viscous, &[COLLOCATION]), viscous, load("adan86-heart", &[])] {
        let (folder, period) = (Folder::new(), document(&case)["time"]["period"].as_f64().unwrap());
        let start = |resume: bool| {
            let mut simulation = Simulation::new(case.clone(), &cpu()).unwrap();
            simulation.write_to(folder.path("run"), resume).unwrap();
            simulation
        };
        assert!(
            start(false)
                .run(|progress: Progress| if progress.done < 2.0 * period { Continue(()) } else { Break(()) })
                .is_err()
        );
        let [resumed, whole] = [start(true).run(|_| Continue(())).unwrap(), run(&case, &cpu())];
        assert_eq!(
            json!([resumed.waveforms, resumed.compartments, resumed.links]),
            json!([whole.waveforms, whole.compartments, whole.links])
        );
    }
}

#[test]
fn a_sweep_varies_links_compartments_and_lesions_as_single_runs_do() {
    let keys = [
        "links.shunt.resistance*",
        "compartments.pump.elastance.max*",
        "vessels.v2.stenosis.severity",
        "defaults.viscoelastic_time",
    ];
    let row = |member: usize| {
        let share = member as f64 / 10.0;
        [1.0 + share, 1.0 - 0.5 * share, share, 1e-4 * (member % 3) as f64].map(|value| value.to_string()).to_vec()
    };
    for (scheme, options) in [(SUBSONIC, Some(cpu())), (COLLOCATION, Some(cpu())), (SUBSONIC, gpu(Precision::F64))] {
        let (Some(options), base, folder) = (options, with(&case(&diseased(5)), &[scheme, GLOBAL]), Folder::new())
        else {
            continue;
        };
        let sweep = Sweep::new(base.clone(), keys.map(String::from).into(), (0..=10).map(row)).unwrap();
        let mut out = hemowave::binding::SweepFolder::open(
            folder.path("out"),
            &sweep,
            &options,
            [0, 1],
            hemowave::binding::Existing::Replace,
        )
        .unwrap();
        out.fill(&sweep, &options, &mut |_| Continue(())).unwrap();
        assert_eq!(out.finish().unwrap().failed, 0);
        let columns = read_columns(folder.path("out/members.csv"));
        for member in 0..=10 {
            let values = row(member);
            let settings: Vec<_> = keys.into_iter().zip(values.iter().map(String::as_str)).collect();
            let single = run(&with(&base, &settings), &on(Backend::Reference, Precision::F64));
            let pump = single.summary.compartments.iter().find(|it| it.name == "pump").unwrap();
            let shunt = single.summary.links.iter().find(|it| it.name == "shunt").unwrap();
            assert_near(numbers(&columns["pump_V_max_m3"])[member], pump.volume.systolic, 1e-8);
            assert_near(numbers(&columns["shunt_q_mean_m3_per_s"])[member], shunt.flow.mean, 1e-7);
        }
    }
}

#[test]
fn the_command_line_checks_runs_and_writes_a_circuit() {
    let folder = Folder::new();
    assert_mentions(&folder.run("check adan86-heart", 0), &["compartments 2 (chambers 2)", "links 3 (valves 2"]);
    assert_mentions(
        &folder.run("run adan86-heart --set time.cycles=1 --out heart", 0),
        &["left_ventricle", "aortic_valve"],
    );
    let text = folder.text("heart/waveforms.csv");
    let ending = "radial_L_53_u_m_per_s,left_atrium_p_Pa,left_atrium_V_m3,left_ventricle_p_Pa,left_ventricle_V_m3,\
                  pulmonary_veins_q_m3_per_s,mitral_valve_q_m3_per_s,aortic_valve_q_m3_per_s";
    assert!(text.lines().next().unwrap().ends_with(ending));
    folder.write_case("alone.json", &case(&circuit(1, true)));
    for _ in 0..2 {
        folder.run("run alone.json --set output.history=true --set output.vtk=true --out alone", 0);
    }
    assert_eq!(read_columns(folder.path("alone/waveforms.csv"))["n0_V_m3"].len(), 50);
    folder.run("report heart alone --out both.html", 0);
}
