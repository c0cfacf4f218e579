//! Inputs that once gave a wrong number with the exit status 0. Each now gives the right one, or is refused, or fails.

use std::f64::consts::PI;
use std::ops::ControlFlow;

use hemowave::{Case, Error, Results, Simulation, Status};
use serde_json::{Value, json};

use crate::common::*;

fn data(name: &str, settings: &[(&str, &str)]) -> Case {
    load(project("tests/data/defaults").join(name), settings)
}

fn mean_pressure(results: &Results, probe: usize) -> f64 {
    results.summary.probes[probe].pressure.mean
}

fn drop_over(case: &Case) -> f64 {
    let results = run(case, &cpu());
    mean_pressure(&results, 0) - mean_pressure(&results, 1)
}

/// Young and Tsai's second term, from a throat of one radius into an `area`.
fn jet_loss(flow: f64, radius: f64, area: f64) -> f64 {
    1.52 * 0.5 * DENSITY * (flow / (PI * radius * radius) - flow / area).powi(2)
}

#[test]
fn a_throat_loses_its_pressure_however_it_is_cut() {
    let mild =
        ("vessels.lad.radius.table", r#"[[0.025, 0.0016], [0.028, 0.00082], [0.032, 0.00082], [0.035, 0.0016]]"#);
    for (case, ratio) in
        [(data("throat.yaml", &[]), 0.710), (data("throat.yaml", &[mild]), 0.858), (data("segments.yaml", &[]), 0.70)]
    {
        assert_near(run(&case, &cpu()).summary.pairs[0].mean_ratio.unwrap(), ratio, 0.005);
    }
    let default = ("solver", "null");
    for flow in ["150 mL/s", "-100 mL/s"] {
        let [rows, whole] = ["coarctation-rows.yaml", "coarctation-whole.yaml"]
            .map(|name| drop_over(&data(name, &[default, ("boundaries.a.value", flow)])));
        assert_near(rows, whole, 1e-6);
    }
    assert_mmhg(drop_over(&data("coarctation-rows.yaml", &[default])), 38.4);
}

#[test]
fn a_ports_loss_is_the_same_in_both_schemes_on_every_back_end() {
    let ramp = ("boundaries.a.value", r#"{"table": [[0, 0], [0.05, 1e-4]]}"#);
    let outlet = ("boundaries.d", r#"{"type": "resistance", "r": 5e7, "venous_pressure": "90 mmHg"}"#);
    let case = data("coarctation-rows.yaml", &[ramp, outlet, ("time", r#"{"end": 0.2}"#), CENTIMETRE, GLOBAL]);
    let lossless = run(&with(&case, &[LOSSLESS]), &cpu());
    for scheme in [SUBSONIC, COLLOCATION] {
        let expected = run(&with(&case, &[scheme]), &cpu());
        for options in back_ends().into_iter().chain(host_coupling()) {
            assert!(waveform_error(&run(&with(&case, &[scheme]), &options), &expected) < 1e-7, "{scheme:?}");
        }
        let last = |results: &Results| results.waveforms[0].pressure[199];
        assert_near(last(&expected) - last(&lossless), jet_loss(1e-4, 0.004, PI * 1e-4), 0.03);
    }
}

#[test]
fn a_throat_that_ends_at_a_branching_loses_its_pressure_and_an_aneurysm_none() {
    let twin = ("vessels.twin", r#"{"from": "c", "to": "e", "length": 0.1, "radius": 0.01}"#);
    let forked =
        data("coarctation-rows.yaml", &[twin, ("boundaries.e", r#"{"type": "pressure", "value": "90 mmHg"}"#)]);
    assert_near(
        drop_over(&forked) - drop_over(&with(&forked, &[LOSSLESS])),
        jet_loss(1.5e-4, 0.004, 2.0 * PI * 1e-4),
        0.01,
    );
    for radius in [0.015, 0.0275] {
        let bulge = format!(r#"{{"table": [[0, 0.0071], [0.027, {radius}], [0.0541, 0.0071]]}}"#);
        let case = load("adan86", &[("vessels.abdominal_aorta_95.radius", &bulge), ("time.steady", "true")]);
        assert_eq!(waveform_error(&run(&case, &cpu()), &run(&with(&case, &[LOSSLESS]), &cpu())), 0.0);
    }
}

#[test]
fn a_throat_keeps_its_loss_beside_what_takes_next_to_no_flow() {
    let plain = data("coarctation-rows.yaml", &[("solver", "null")]);
    let bypass = |radius: f64, severity: f64| {
        json!({"from": "b", "to": "c", "length": 0.5, "radius": radius, "stenosis": {"severity": severity, "length": 0.01}})
            .to_string()
    };
    let long = with(&plain, &[("vessels.coarct.length", "10 cm")]);
    let (fine, shut) = (bypass(3e-4, 0.0), bypass(8e-3, 1.0));
    let link = [("vessels.coarct.to", "c2"), ("links.short", r#"{"from": "c2", "to": "c", "resistance": 1e3}"#)];
    for settings in [&[("vessels.bypass", &*fine)][..], &[("vessels.bypass", &*shut)], &link] {
        assert_near(drop_over(&with(&long, settings)), drop_over(&long), 2e-3);
    }
    // The throat goes on through a branching, whose third vessel is closed.
    let tapered = with(&long, &[("vessels.arch.radius", r#"{"table": [[0, 0.01], [0.05, 0.01], [0.06, 0.004]]}"#)]);
    let tapered =
        with(&tapered, &[("vessels.coarct.radius", r#"{"table": [[0, 0.004], [0.05, 0.004], [0.06, 0.01]]}"#)]);
    for radius in [5e-4, 3e-3] {
        let side = json!({"from": "b", "to": "e", "length": 0.02, "radius": radius}).to_string();
        let branched = with(&tapered, &[("vessels.side", &side), ("boundaries.e", r#"{"type": "closed"}"#)]);
        assert_near(drop_over(&branched), drop_over(&tapered), 2e-3);
    }
}

#[test]
fn an_idle_link_changes_nothing() {
    let unlinked = [("links", "null"), ("boundaries.pump", "null")];
    assert_mmhg(drop_over(&data("idle-link.yaml", &[LOSSLESS])), 0.6);
    for (node, loss) in [("b", "0"), ("b", "null"), ("c", "null"), ("a", "null"), ("d", "null")] {
        let case = data("idle-link.yaml", &[("links.cannula.to", node), ("solver.expansion_loss", loss)]);
        assert_near(drop_over(&case), drop_over(&with(&case, &unlinked)), 1e-6);
    }
}

#[test]
fn a_passive_circuit_between_vessels_adds_no_energy() {
    let direct = data("idle-link.yaml", &[LOSSLESS, ("links", "null"), ("boundaries.pump", "null")]);
    let through = json!([{"name": "in", "from": "b", "to": "pool"}, {"name": "out", "from": "pool", "to": "b2"}]);
    for (links, compartments) in [
        (json!([{"name": "graft", "from": "b", "to": "b2"}]), Value::Null),
        (json!([{"name": "graft", "from": "b", "to": "b2", "valve": "ideal"}]), Value::Null),
        (through, json!({"pool": {"compliance": 1e-10}})),
    ] {
        let [links, compartments] = [links, compartments].map(|it| it.to_string());
        let linked =
            with(&direct, &[("vessels.narrow.from", "b2"), ("links", &links), ("compartments", &compartments)]);
        assert_near(drop_over(&linked), drop_over(&direct), 1e-4);
    }
}

#[test]
fn a_height_that_could_be_any_of_several_is_asked_for() {
    let pool = [("boundaries.vein", "null"), ("compartments.vein", r#"{"compliance": 1e-8}"#)];
    let sink = [
        ("links.back", r#"{"from": "vein", "to": "sink", "resistance": 1e7}"#),
        ("boundaries.sink", r#"{"type": "pressure", "value": "5 mmHg"}"#),
        ("nodes.sink", "[0, 0, 0]"),
    ];
    for settings in [&[][..], &[&pool[..], &sink].concat()] {
        assert_mentions(&refusal(Ok(data("shared-node.yaml", settings))), &["nodes.vein", "differ by 1.5 m"]);
    }
    assert_mmhg(mean_pressure(&run(&data("shared-node.yaml", &[("nodes.vein", "[0, 0, 0]")]), &cpu()), 0), 95.7);
    // That of a node which only joins links cancels.
    let joining = data("shared-node.yaml", &[&pool[..1], &sink].concat());
    let [open, placed] = [joining.clone(), with(&joining, &[("nodes.vein", "[0, 0, 1]")])].map(|it| run(&it, &cpu()));
    assert!(waveform_error(&open, &placed) < 1e-8);
}

#[test]
fn the_default_mesh_suits_loops_and_microvessels() {
    let order_2 = ("solver.order", "2");
    assert_near(run(&data("loop.yaml", &[order_2]), &cpu()).summary.probes[2].flow.mean, 1.012e-6, 0.01);
    let stepped = data("loop-with-steps.json", &[]);
    let [collocated, subsonic] = [COLLOCATION, SUBSONIC].map(|scheme| run(&with(&stepped, &[scheme]), &cpu()).summary);
    let greatest = subsonic.probes[0].flow.systolic;
    assert_near(subsonic.probes[6].flow.mean, 0.879e-6, 0.02);
    assert!((collocated.probes[6].flow.mean - subsonic.probes[6].flow.mean).abs() < 0.01 * 0.1 * greatest);
    for settings in [&[][..], &[order_2]] {
        let probes = run(&data("microvessel.yaml", settings), &cpu()).summary.probes;
        assert_near(probes[0].flow.systolic, 1.963e-11, 0.005);
        probes.iter().for_each(|probe| assert_near(probe.flow.mean, 3.64e-12, 0.002));
    }
}

/// (1 + (p − pe)/K)⁵ is linear along a vessel in which friction alone counts.
#[test]
fn a_short_resistive_vessel_has_its_pressure_half_way() {
    for (length, stiffness) in [("5 mm", 3e4), ("1 mm", 1.5e4)] {
        let settings =
            [("time.steady", "true"), ("vessels.v.length", length), ("defaults.stiffness", &stiffness.to_string())];
        let [first, last] = [20.0, -30.0].map(|p: f64| (1.0 + p * MMHG / stiffness).powi(5));
        let exact = 60.0 * MMHG + stiffness * ((0.5 * (first + last)).powf(0.2) - 1.0);
        assert_near(mean_pressure(&run(&data("arteriole.yaml", &settings), &cpu()), 1), exact, 0.007);
    }
    assert_near(run(&data("arteriole.yaml", &[]), &cpu()).summary.probes[1].pressure.systolic, 71.2 * MMHG, 0.007);
}

/// A body whose lengths and times are scaled alike, with the same Womersley number, has the same pressures and wave speeds.
#[test]
fn a_mouse_and_a_giraffe_have_the_pulse_of_a_similar_human() {
    let body = |scale: f64| {
        let (impedance, area) = (1.1e7 / scale.powi(2), scale.powi(2));
        let tube = json!({"length": 0.6 * scale, "radius": {"linear": [0.012 * scale, 0.007 * scale]}, "stiffness": 5e4, "external_pressure": 1e4});
        let inflow =
            json!({"type": "flow", "value": {"ejection": {"volume": 5e-5 * area * scale, "duration": 0.3 * scale}}});
        let outlet = json!({"type": "windkessel", "r1": 3.0 * impedance, "r2": 18.0 * impedance, "c": scale / (18.0 * impedance)});
        let output = r#"{"probes": [{"vessel": "tube", "at": 0, "name": "a"}, {"vessel": "tube", "at": 1, "name": "b"}],
            "pairs": [{"name": "pwv", "from": "a", "to": "b"}]}"#;
        let case = crate::common::tube(tube, [inflow, outlet], json!({"period": scale}));
        with(&case, &[("output", output), ("blood.viscosity", &(0.004 * scale).to_string())])
    };
    let human = run(&with(&body(1.0), &[("solver.cell_size", "1 mm")]), &cpu());
    for scale in [0.05, 0.1, 2.5] {
        let other = run(&body(scale), &cpu());
        let [found, expected] = [&other, &human].map(|it| it.summary.pairs[0].pulse_wave_velocity.unwrap());
        assert_near(found, expected, 0.01);
        assert!(curve_error(&[(&other.waveforms[1].pressure, &human.waveforms[1].pressure)]) < 0.1, "{scale}");
    }
}

#[test]
fn a_circuit_that_rings_beside_a_vessel_gets_its_step() {
    for harmonic in [25.0, 40.0] {
        let (rate, inertance) = (2.0 * PI * harmonic / 0.9, 2e7);
        let link =
            json!({"from": "fork", "to": "pocket", "inertance": inertance, "resistance": 0.02 * rate * inertance});
        let [link, pocket] = [link, json!({"compliance": 1.0 / (inertance * rate * rate)})].map(|it| it.to_string());
        let ripple = format!(r#"{{"formula": "1.6e-5*(1 + sin(2*pi*t/0.9) + 0.5*sin({rate}*t))"}}"#);
        let settings = [("links.neck", &*link), ("compartments.pocket", &pocket), ("boundaries.inlet.value", &ripple)];
        let case = load("bifurcation", &settings);
        let fine = with(&case, &[("solver.cell_size", "0.25 mm")]);
        let error = waveform_error(&run(&case, &cpu()), &run(&fine, &cpu()));
        assert!(error < 1.0, "{harmonic}: {error}");
    }
}

#[test]
fn a_strong_shock_conserves_momentum() {
    let inflow = json!({"type": "flow", "value": {"ejection": {"volume": 7e-5, "duration": 0.3}}});
    let outlet = json!({"type": "windkessel", "r1": 0, "c": "1 mL/mmHg", "r2": "1 mmHg s/mL"});
    let wall = json!({"length": 1, "radius": 0.01, "stiffness": 2e4, "external_pressure": "80 mmHg"});
    let case = with(&tube(wall, [inflow, outlet], json!({"period": 0.8})), &[("solver.cell_size", "5 mm")]);
    let found = run(&case, &cpu());
    assert_mentions(&warnings(&found), &["steepens into a shock"]);
    assert!(waveform_error(&found, &run(&with(&case, &[COLLOCATION]), &cpu())) < 0.1);
}

/// The soft tube hands the network to collocation, whose false pressure in the taper would drive blood round the loop.
#[test]
fn a_stated_cell_size_is_checked_when_collocation_takes_over_a_loop() {
    let inflow = json!({"type": "flow", "value": {"ejection": {"volume": 7e-5, "duration": 0.3}}});
    let outlet = json!({"type": "windkessel", "r1": 0, "c": "1 mL/mmHg", "r2": "1 mmHg s/mL"});
    let wall = json!({"length": 1, "radius": 0.01, "stiffness": 2e4, "external_pressure": "80 mmHg"});
    let mut stated = document(&tube(wall, [inflow, outlet], json!({"period": 0.8})));
    let end = std::mem::replace(&mut stated["vessels"][0]["to"], "fork".into());
    let branch = |name: &str, from: &str, to: &Value, length: f64, radii: [f64; 2]| json!({"name": name, "from": from, "to": to, "length": length, "radius": {"linear": radii}, "stiffness": 1e5, "external_pressure": "80 mmHg"});
    stated["vessels"].as_array_mut().unwrap().extend([
        branch("taper", "fork", &"join".into(), 0.02, [0.0095, 0.0075]),
        branch("loop", "fork", &"join".into(), 0.08, [0.0065; 2]),
        branch("last", "join", &end, 0.02, [0.009; 2]),
    ]);
    stated["output"] = json!({"probes": [{"vessel": "loop"}]});
    let flow = |settings: &[(&str, &str)]| run(&with(&case(&stated), settings), &cpu());
    let found = flow(&[("solver.cell_size", "5 mm")]);
    assert_mentions(&warnings(&found), &["run again by the collocation scheme"]);
    let expected = flow(&[("solver.order", "3"), ("solver.cell_size", "2 mm")]);
    assert_near(found.summary.probes[0].flow.mean, expected.summary.probes[0].flow.mean, 0.1);
}

#[test]
fn a_wall_that_holds_still_has_no_viscous_pressure() {
    let steady =
        load("bifurcation", &[("time.steady", "true"), ("output.probes", r#"[{"vessel": "aorta", "at": 0}]"#)]);
    let viscous = with(&steady, &[("defaults.viscoelastic_time", "5 ms")]);
    assert_eq!(waveform_error(&run(&viscous, &cpu()), &run(&steady, &cpu())), 0.0);
}

#[test]
fn bare_numbers_that_describe_no_body_are_refused_and_believed_with_a_unit() {
    for (key, bare, unit, expected) in [
        ("boundaries.*.r2", "14665", "Pa s/m^3", "CGS"),
        ("boundaries.*.r1", "800", "Pa s/m^3", "CGS"),
        ("boundaries.*.c", "0.12", "m^3/Pa", "to drain"),
        ("boundaries.*.c", "9e-5", "m^3/Pa", "to drain"),
        ("blood.density", "1.05", "kg/m^3", "far from blood's"),
        ("blood.viscosity", "0.04", "Pa s", "far from blood's"),
        ("defaults.young_modulus", "500", "Pa", "its waves travel"),
        ("defaults.thickness", "1", "m", "thick for a radius"),
        ("defaults.viscoelastic_time", "0.5", "s", "viscoelastic time"),
        ("defaults.external_pressure", "75", "Pa", "usual in mmHg"),
        ("defaults.external_pressure", "1e5", "Pa", "any pressure in a body"),
        ("time.period", "900", "s", "longer than any animal's"),
        ("vessels.aorta.length", "10", "m", "long for a blood vessel"),
        ("vessels.left_iliac.radius", "0.55", "m", "unlike any blood vessel's"),
        ("boundaries.inlet.value", "15", "m^3/s", "faster than its waves"),
    ] {
        assert_mentions(&refusal(Ok(load("bifurcation", &[(key, bare)]))), &[expected, "write the unit"]);
        if let Err(error) = Simulation::new(load("bifurcation", &[(key, &format!("{bare} {unit}"))]), &cpu()) {
            assert!(!error.to_string().contains("write the unit"), "{key}: {error}");
        }
    }
    for (case, expected) in [
        (data("nodes-in-cm.json", &[]), "a height of 10 m"),
        (data("fractions.yaml", &[]), "not a fraction"),
        (load("bifurcation", &[("boundaries.inlet.value.ejection.volume", "-15 mL")]), "drains the network"),
        (load("adan86-heart", &[("time.steady", "true")]), "a heart has no steady state"),
        (load("adan86-heart", &[("compartments.left_ventricle.elastance.max", "1e6")]), "below min"),
        (load("adan86-heart", &[("compartments.left_atrium.unstressed_volume", "4")]), "far beyond a body's"),
    ] {
        assert_mentions(&refusal(Ok(case)), &[expected]);
    }
}

#[test]
fn a_unit_in_a_heading_or_a_scale_is_believed() {
    let folder = Folder::new();
    folder.write("whale.csv", "name,from,to,length_m,radius_m\naorta,a,b,8,0.15\n");
    folder.write("p.csv", "0,90\n0.5,110\n1,90\n");
    let stated = json!({
        "format": 1, "vessels": "whale.csv", "defaults": {"stiffness": 1e5}, "time": {"period": 1, "steady": true},
        "boundaries": {"a": {"type": "pressure", "value": {"file": "p.csv", "scale": "1 mmHg"}}, "b": {"type": "windkessel", "r1": 1e5, "r2": 1e6, "c": 1e-6}},
    });
    let whale = load(folder.write("whale.json", stated.to_string()), &[]);
    assert_mmhg(mean_pressure(&run(&whale, &cpu()), 0), 100.0);
    assert_mentions(&refusal(Ok(with(&whale, &[("boundaries.a.value.scale", "null")]))), &["usual in mmHg"]);
    folder.write("p.csv", "t_s,p_mmHg\n0,90\n0.5,110\n1,90\n");
    assert_mentions(&refusal(Case::load(folder.path("whale.json"))), &["so has the signal's scale"]);
}

/// The inflow of `bifurcation` from the time `start`, in rows of 10 ms that are stamped from `stamp` on in a `unit`.
fn recording(rows: u32, period: f64, [start, stamp, unit]: [f64; 3]) -> String {
    let flow = |time: f64| 2.5e-5 * PI * (PI * (time % period).min(0.3) / 0.3).sin();
    let row = |row: u32| [(stamp + 0.01 * f64::from(row)) / unit, flow(start + 0.01 * f64::from(row))];
    json!({"table": Vec::from_iter((0..rows).map(row))}).to_string()
}

#[test]
fn a_recording_fits_its_period_or_is_refused() {
    let driven = |table: &str, settings: &[(&str, &str)]| {
        with(&load("bifurcation", &[("boundaries.inlet.value", table)]), settings)
    };
    let whole = [0.0, 0.0, 1.0];
    // Whole, without its last row, without its diastole, gated in the upstroke, on another clock, and three beats long.
    for (rows, clock) in [
        (91, whole),
        (90, whole),
        (40, whole),
        (90, [0.06, 0.0, 1.0]),
        (91, [0.1, 0.1, 1.0]),
        (91, [0.8, -0.1, 1.0]),
        (271, whole),
    ] {
        let results = run(&driven(&recording(rows, 0.9, clock), &[]), &cpu());
        assert_near(results.summary.probes[0].flow.mean, 15e-6 / 0.9, 2e-3);
    }
    for (rows, period, clock, expected) in [
        (91, 0.9, [0.0, 0.0, 1e-3], "milliseconds"),
        (61, 0.6, [0.06, 0.0, 1.0], "from within its pulse"),
        (111, 1.1, whole, "past the period"),
        (181, 0.6, whole, "past the period"),
        (20, 0.9, whole, "no whole beat"),
    ] {
        assert_mentions(&refusal(Ok(driven(&recording(rows, period, clock), &[]))), &[expected]);
    }
    let three = recording(271, 0.9, whole);
    assert_mentions(&refusal(Ok(driven(&three, &[("time.period", "3.4")]))), &["would be a pause"]);
    let transient = [("time", r#"{"end": 0.9}"#)];
    for rows in [91, 271] {
        assert_mentions(&refusal(Ok(driven(&recording(rows, 0.9, [0.0, 0.0, 1e-3]), &transient))), &["milliseconds"]);
    }
    for (beats, scaling) in [(3, ("boundaries.inlet.stroke_volume", "15 mL")), (2, ("time.heart_rate_bpm", "66.667"))] {
        let period = (0.9 * f64::from(beats)).to_string();
        let results =
            run(&driven(&recording(90 * beats + 1, 0.9, whole), &[("time.period", &period), scaling]), &cpu());
        assert_near(mean_pressure(&results, 0), 96.7 * MMHG, 2e-3);
    }
}

#[test]
fn messages_name_the_true_cause() {
    let Err(error @ Error::Fault(_)) = hemowave::run(&data("suction.yaml", &[]), &cpu()) else { panic!("no fault") };
    assert!(error.to_string().contains("choked") && !error.to_string().contains("valve"), "{error}");
    for (settings, is_ramp) in [(&[][..], true), (&[("time.cycles", "12")], false)] {
        assert_eq!(warnings(&run(&data("ramp.in", settings), &cpu())).contains("as a ramp"), is_ramp);
    }
}

/// Standing, it loses blood to its tissues over hundreds of beats.
#[test]
fn a_slow_search_goes_on_while_it_converges_and_else_fails() {
    let settings = [("time.end", "null"), ("reflexes", "null"), ("gravity.tilt_degrees", "70")];
    let slow = load("cvsim21", &[&settings[..], &[("solver.circuit_step", "4 ms")]].concat());
    let (found, plain) = (run(&slow, &cpu()), run(&with(&slow, &[("time.cycles", "4000")]), &cpu()));
    assert!(found.summary.cycles > 100 && found.summary.periodic, "{}", found.summary.cycles);
    assert_near(found.summary.compartments[0].pressure.mean, plain.summary.compartments[0].pressure.mean, 0.01);

    let folder = Folder::new();
    folder.write("table.csv", "time.max_cycles\n2\n50\n");
    assert_mentions(
        &folder.run("sweep bifurcation table.csv --set time.tolerance=1e-5 --out out", 1),
        &["1 of 2 members failed"],
    );
    let members = read_columns(folder.path("out/members.csv"));
    assert_eq!(members["status"], ["not_periodic", "ok"]);
    assert_near(numbers(&members["aorta_p_mean_Pa"])[0], 96.7 * MMHG, 0.01);
}

#[test]
fn a_boundary_delivers_its_volume_even_across_jumps() {
    let square =
        ("boundaries.inlet.value", r#"{"table": [[0, 0], [0.1003, 0], [0.1003, 1e-4], [0.1517, 1e-4], [0.1517, 0]]}"#);
    for reversed in [&[][..], &[("vessels.aorta.from", "fork"), ("vessels.aorta.to", "inlet")]] {
        let soft = load("bifurcation", &[&[square, ("solver.cell_size", "8 cm")], reversed].concat());
        assert_near(run(&soft, &cpu()).summary.probes[0].flow.mean.abs(), 1e-4 * 0.0514 / 0.9, 0.005);
    }
}

/// In a tube without friction, a small pulse passes the midpoint as it has entered.
#[test]
fn a_brief_pulse_or_step_gets_the_cells_that_it_needs() {
    let speed = (5e4 / (2.0 * DENSITY)).sqrt();
    let wall = json!({"length": 0.05, "radius": 0.005, "stiffness": 5e4, "friction_factor": 0});
    let smooth: fn(f64) -> f64 = |t| 5.0 * (1.0 - (2.0 * PI * t.clamp(0.0, 0.002) / 0.002).cos());
    let step: fn(f64) -> f64 = |t| if t > 0.0 { 10.0 } else { 0.0 };
    for (formula, exact, at_the_front) in [("5*(1 - cos(2*pi*min(t, 0.002)/0.002))", smooth, 0), ("10", step, 2)] {
        let ends = [json!({"type": "pressure", "value": {"formula": formula}}), json!({"type": "closed"})];
        let results = run(&tube(wall.clone(), ends, json!({"end": 0.014})), &cpu());
        let expected = Vec::from_iter(results.times.iter().map(|time| exact(time - 0.025 / speed)));
        let off = results.waveforms[0].pressure.iter().zip(&expected).filter(|(a, b)| (*a - *b).abs() > 0.2).count();
        assert!(off <= at_the_front, "{formula}: {off} samples are off by 2%");
    }
}

#[test]
fn a_pulse_in_pascals_between_closed_ends_runs_on_any_mesh() {
    let pulse = json!({"type": "pressure", "value": {"formula": "1000*exp(-2000*(t - 0.08)^2)"}});
    let wall = json!({"length": 0.5, "radius": 0.01, "stiffness": 5e4});
    let case = tube(wall, [pulse, json!({"type": "closed"})], json!({"end": 0.6}));
    let fine = run(&with(&case, &[("solver.cell_size", "0.25 mm")]), &cpu());
    assert!(waveform_error(&run(&case, &cpu()), &fine) < 1.0);
}

#[test]
fn undamped_waves_that_no_mesh_follows_fail_the_run() {
    let pulse = json!({"type": "flow", "value": {"formula": "1e-6*exp(-((t - 0.004)/0.001)^2)"}});
    let wall = json!({"length": 0.05, "radius": 0.005, "stiffness": 5e4, "friction_factor": 0});
    let ringing = tube(wall, [pulse, json!({"type": "closed"})], json!({"end": 20}));
    assert_mentions(&missed(&ringing, Status::NotAccurate).1, &["does not converge", "solver.cell_size"]);
}

#[test]
fn varying_what_has_no_effect_is_refused() {
    let folder = Folder::new();
    for (case, table, expected) in [
        ("adan86-heart", "subject,blood.volume [mL]\na,4000\nb,6000", "not one closed loop"),
        (
            "bifurcation --set vessels.*.young_modulus=4e5",
            "defaults.young_modulus [kPa]\n300\n1200",
            "every vessel has its own",
        ),
        ("adan86-supine", "gravity.tilt_degrees\n0\n70", "gravity.vector is zero"),
        (
            "bifurcation",
            "vessels.aorta.stenosis.length,vessels.aorta.stenosis.severity\n0.01,0\n0.02,0",
            "the same for all",
        ),
        ("bifurcation", "solver.expansion_loss\n1\n2", "the same for all"),
        ("bifurcation", "subject,HR [bpm],boundaries.*.r2*\na,50,1\nb,100,1.1", "time.heart_rate_bpm"),
        ("bifurcation", "MAP [mmHg],boundaries.*.r2*\n80,1\n100,1", "all alike"),
    ] {
        folder.write("table.csv", table);
        assert_mentions(&folder.run(&format!("sweep {case} table.csv --out out"), 2), &["no effect", expected]);
    }
    folder.write("table.csv", "HR [bpm],MAP [mmHg],time.heart_rate_bpm\n50,80,50\n100,90,100");
    folder.run("sweep bifurcation table.csv --out out", 0);
    folder.write("cuff.csv", "aorta systolic [mmHg],aorta diastolic [mmHg]\n120,70");
    for key in ["defaults.young_modulus --set vessels.*.young_modulus=4e5", "blood.volume --set blood.volume=0.005"] {
        assert_mentions(
            &folder.run(&format!("fit bifurcation --measured cuff.csv --vary {key} --out fit"), 2),
            &["no effect"],
        );
    }
}

#[test]
fn a_fit_that_ends_far_from_its_data_fails() {
    let folder = Folder::new();
    for table in ["aorta mean [mmHg]\n160", "aorta mean [mL/s],aorta mean [mmHg]\n40,97"] {
        folder.write("data.csv", table);
        let said = folder.run("fit bifurcation --measured data.csv --vary boundaries.*.c* --out out", 1);
        assert_mentions(&said, &["is still off by", "the best case so far"]);
        let record = folder.json("out/fit.json");
        assert!(
            record["status"] == "failed" && record["converged"] == false && record["stop_reason"] == "far_from_data"
        );
    }
}

/// The keys could make up for much of a slight shift, and for some of another rate.
#[test]
fn a_fit_finds_a_slight_shift_and_fails_at_another_heart_rate() {
    let truth = run(&load("bifurcation", &[("boundaries.*.c*", "0.8"), ("vessels.*.stiffness*", "1.5")]), &cpu());
    let folder = Folder::new();
    let fit = |shift: f64, stretch: f64, status: i32| {
        let row = |(time, pressure): (&f64, &f64)| format!("{},{pressure}\n", stretch * time + shift);
        let rows = String::from_iter(truth.times.iter().zip(&truth.waveforms[0].pressure).map(row));
        folder.write("data.csv", format!("t_s,aorta_p_Pa\n{rows}"));
        let keys = "--vary boundaries.*.c* --vary vessels.*.stiffness* --vary boundaries.*.r1*";
        folder.run(&format!("fit bifurcation --measured data.csv {keys} --out out"), status)
    };
    for shift in [0.006, 0.012] {
        fit(shift, 1.0, 0);
        assert_near(
            folder.json("out/fit.json")["parameters"]["vessels.*.stiffness*"]["value"].as_f64().unwrap(),
            1.5,
            0.01,
        );
    }
    for stretch in [1.15, 1.3] {
        assert_mentions(&fit(0.0, stretch, 1), &["does not repeat", "time.heart_rate_bpm"]);
    }
}

#[test]
fn no_checkpoint_goes_without_force() {
    let (folder, case) = (Folder::new(), load("bifurcation", &[("time.cycles", "50")]));
    let mut simulation = Simulation::new(case, &cpu()).unwrap();
    simulation.write_to(folder.path("long"), false).unwrap();
    assert!(matches!(
        simulation.run(|it| if it.done > 1.0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }),
        Err(Error::Interrupted)
    ));
    let kept = folder.bytes("long/checkpoint.bin");
    for line in [
        "run bifurcation --set time.cycles=50 --out long",
        "run bifurcation --out long",
        "run bifurcation --out long --resume",
    ] {
        assert_mentions(&folder.run(line, 2), &["checkpoint.bin", "--force"]);
    }
    assert!(run(&load("bifurcation", &[]), &cpu()).write(folder.path("long")).is_err());
    assert!(folder.bytes("long/checkpoint.bin") == kept);
    folder.run("run bifurcation --out long --force", 0);
    assert!(!folder.path("long/checkpoint.bin").exists());
}

#[test]
fn a_folder_that_was_not_named_keeps_another_files_results() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("other")).unwrap();
    folder.write("cuff.csv", "aorta mean [mmHg]\n100");
    for (names, settings) in [(["a.json", "b.json"], &[][..]), (["case.json", "other/case.json"], &[("name", "null")])]
    {
        names.iter().for_each(|name| folder.write_case(name, &load("bifurcation", settings)));
        for command in ["run", "fit --measured cuff.csv --vary boundaries.*.r2*"] {
            folder.run(&format!("{command} {}", names[0]), 0);
            folder.run(&format!("{command} ./{} --set blood.density=1000", names[0]), 0);
            assert_mentions(&folder.run(&format!("{command} {}", names[1]), 2), &["another case file", "--out"]);
            folder.run(&format!("{command} {} --force", names[1]), 0);
        }
    }
}

#[test]
fn a_run_that_misses_its_goal_keeps_its_own_results_and_the_earlier_ones() {
    let folder = Folder::new();
    folder.run("run bifurcation --out out --set output.history=true --set output.vtk=true", 0);
    let names = ["summary.json", "waveforms.csv", "history.csv", "network-frames/000000.vtp"];
    let good = names.map(|name| folder.bytes(&format!("out/{name}")));
    for _ in 0..2 {
        assert_mentions(&folder.run("run bifurcation --out out --set time.max_cycles=1", 1), &["not_periodic"]);
        assert_eq!(folder.json("out/summary.json")["status"], "not_periodic");
        assert_mentions(&folder.text("out/report.html"), &["THIS RUN HAS FAILED"]);
        assert!(names.map(|name| folder.bytes(&format!("out/earlier/{name}"))) == good);
    }
}

#[test]
fn no_built_in_case_gives_a_warning() {
    for (name, _) in Case::built_in() {
        let brief = [("time.end", "3")];
        let case = load(name, if ["tilt-test", "cvsim21"].contains(&name) { &brief } else { &[] });
        assert_eq!(warnings(&run(&case, &cpu())), "", "{name}");
    }
}
