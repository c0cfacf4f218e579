//! Inputs that once gave a wrong number with the exit status 0, and are now refused, read rightly, or fail.

use std::f64::consts::PI;

use hemowave::{Case, Error, Simulation};
use serde_json::json;

use crate::common::*;

#[test]
fn a_height_that_could_be_any_of_several_is_asked_for() {
    let pool = [("boundaries.vein", "null"), ("compartments.vein", r#"{"compliance": 1e-8}"#)];
    let sink = [
        ("links.back", r#"{"from": "vein", "to": "sink", "resistance": 1e7}"#),
        ("boundaries.sink", r#"{"type": "pressure", "value": "5 mmHg"}"#),
        ("nodes.sink", "[0, 0, 0]"),
    ];
    for settings in [&[][..], &[&pool[..], &sink].concat()] {
        assert_mentions(&refusal(Ok(of_defaults("shared-node.yaml", settings))), &["nodes.vein", "differ by 1.5 m"]);
    }
    assert_mmhg(mean_pressure(&run(&of_defaults("shared-node.yaml", &[("nodes.vein", "[0, 0, 0]")]), &cpu()), 0), 95.7);
    // That of a node which only joins links cancels.
    let joining = of_defaults("shared-node.yaml", &[&pool[..1], &sink].concat());
    let [open, placed] = [joining.clone(), with(&joining, &[("nodes.vein", "[0, 0, 1]")])].map(|it| run(&it, &cpu()));
    assert!(waveform_error(&open, &placed) < 1e-8);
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
        (of_defaults("nodes-in-cm.json", &[]), "a height of 10 m"),
        (of_defaults("fractions.yaml", &[]), "not a fraction"),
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
    let Err(error @ Error::Fault(_)) = hemowave::run(&of_defaults("suction.yaml", &[]), &cpu()) else {
        panic!("no fault")
    };
    assert!(error.to_string().contains("choked") && !error.to_string().contains("valve"), "{error}");
    for (settings, is_ramp) in [(&[][..], true), (&[("time.cycles", "12")], false)] {
        assert_eq!(warnings(&run(&of_defaults("ramp.in", settings), &cpu())).contains("as a ramp"), is_ramp);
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
fn a_fit_finds_a_slight_shift_and_refuses_a_beat_at_another_heart_rate() {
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
        assert_mentions(&fit(0.0, stretch, 2), &["one beat of", "time.heart_rate_bpm"]);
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

/// In a tube at rest the waves have the speed √(K/2ρ), and a step is the CFL number times their time in a cell.
#[test]
fn the_summary_has_the_cfl_number_and_the_steps_that_were_in_effect() {
    let wall = json!({"length": 1, "radius": 0.01, "stiffness": 50.0 * DENSITY, "cells": 200});
    let closed = tube(wall, [json!({"type": "closed"}), json!({"type": "closed"})], json!({"end": 1}));
    for (solver, stated) in [("{}", None), (r#"{"cfl": 0.3}"#, Some(0.3)), (r#"{"order": 2, "cfl": 0.2}"#, Some(0.2))] {
        let summary = run(&with(&closed, &[("solver", solver), ("output.samples", "4")]), &cpu()).summary;
        let cfl = summary.cfl.unwrap();
        assert!(stated.is_none_or(|stated| stated == cfl) && summary.circuit_step_s.is_none(), "{solver}");
        assert_near(summary.time_step_s.unwrap(), cfl * 0.005 / 5.0, 0.06);
        assert_eq!(summary.time_step_s, summary.longest_time_step_s);
    }
    let summary = run(&load("tilt-test", &[("time.end", "0.1"), ("solver.exchange_step", "2 ms")]), &cpu()).summary;
    assert!(summary.collocation_cfl.is_some() && summary.longest_time_step_s > summary.time_step_s);
    assert_near(summary.exchange_step_s.unwrap(), 2e-3, 0.25);
}
