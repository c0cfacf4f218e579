//! The cells, steps and scheme that a run chooses for itself are right at any size, or it fails.

use std::f64::consts::PI;

use hemowave::Status;
use serde_json::{Value, json};

use crate::common::*;

#[test]
fn the_default_mesh_suits_loops_and_microvessels() {
    let order_2 = ("solver.order", "2");
    assert_near(run(&of_defaults("loop.yaml", &[order_2]), &cpu()).summary.probes[2].flow.mean, 1.012e-6, 0.01);
    let stepped = of_defaults("loop-with-steps.json", &[]);
    let [collocated, subsonic] = [COLLOCATION, SUBSONIC].map(|scheme| run(&with(&stepped, &[scheme]), &cpu()).summary);
    let greatest = subsonic.probes[0].flow.systolic;
    assert_near(subsonic.probes[6].flow.mean, 0.879e-6, 0.02);
    assert!((collocated.probes[6].flow.mean - subsonic.probes[6].flow.mean).abs() < 0.01 * 0.1 * greatest);
    for settings in [&[][..], &[order_2]] {
        let probes = run(&of_defaults("microvessel.yaml", settings), &cpu()).summary.probes;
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
        assert_near(mean_pressure(&run(&of_defaults("arteriole.yaml", &settings), &cpu()), 1), exact, 0.007);
    }
    assert_near(
        run(&of_defaults("arteriole.yaml", &[]), &cpu()).summary.probes[1].pressure.systolic,
        71.2 * MMHG,
        0.007,
    );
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
fn the_fitted_cells_of_random_bodies_are_fewer_and_within_the_bound() {
    let mut cells = [0; 2];
    for seed in seeds(6) {
        let body = case(&crate::random::body(seed));
        let fitted = run(&body, &cpu());
        let fine = run(&with(&body, &[("solver.cell_size", "2.5 mm"), ("time.tolerance", "1e-5")]), &cpu());
        let error = waveform_error(&fitted, &fine);
        println!("seed {seed}: {} cells against {}, {error:.3} %", fitted.summary.cells, fine.summary.cells);
        assert!(error < 1.0, "seed {seed}: {error}");
        cells = [cells[0] + fitted.summary.cells, cells[1] + fine.summary.cells / 4];
    }
    assert!(10 * cells[0] < 9 * cells[1], "{cells:?}");
}

#[test]
fn a_search_that_ends_after_two_cycles_is_within_its_tolerance() {
    let bodies = seeds(6).map(|seed| case(&crate::random::body(seed)));
    let mut fewest = usize::MAX;
    for (index, body) in bodies.chain([load("adan86", &[])]).enumerate() {
        let found = run(&body, &cpu());
        let error = waveform_error(&found, &run(&with(&body, &[("time.tolerance", "1e-6")]), &cpu()));
        println!("body {index}: {} cycles, {error:.4} %", found.summary.cycles);
        assert!(error < 0.05, "body {index}: {error}");
        fewest = fewest.min(found.summary.cycles);
    }
    assert_eq!(fewest, 2);
}

#[test]
fn a_heart_or_one_very_viscous_artery_keeps_the_limbs_within_the_bound() {
    for (name, settings) in
        [("adan86-heart", &[][..]), ("adan86", &[("vessels.femoral_L_34.viscoelastic_time", "0.1")])]
    {
        let body = load(name, settings);
        let [found, fine] = [body.clone(), with(&body, &[("solver.cell_size", "2.5 mm")])].map(|it| run(&it, &cpu()));
        let areas = found.waveforms.iter().zip(&fine.waveforms).filter(|it| !it.0.area.is_empty());
        let of_areas = curve_error(&Vec::from_iter(areas.map(|(found, fine)| (&found.area[..], &fine.area[..]))));
        let error = waveform_error(&found, &fine).max(of_areas);
        println!("{name}: {} cells, {error:.3} %", found.summary.cells);
        assert!(error < 1.0, "{name}: {error}");
    }
}
