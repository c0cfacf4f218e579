//! The two clocks of signals, and a pressure outside the vessels that varies in time.

use std::f64::consts::PI;

use hemowave::{Case, Options, Results};
use serde_json::{Value, json};

use crate::common::*;

const SCHEMES: [&[(&str, &str)]; 3] = [&[SUBSONIC], &[COLLOCATION], &[("solver.order", "3")]];

/// Runs `check` for each scheme on each back end.
fn everywhere(case: &Case, check: impl Fn(&Case, &Options, &str)) {
    for (settings, options) in SCHEMES.iter().flat_map(|it| every_way().into_iter().map(move |options| (it, options))) {
        check(&with(case, settings), &options, &format!("{settings:?} {options:?}"));
    }
}

fn greatest_difference(found: &[f64], expected: impl IntoIterator<Item = f64>) -> f64 {
    largest(found.iter().zip(expected).map(|(found, expected)| found - expected))
}

fn leg(outside: Value) -> Case {
    case(&json!({
        "format": 1, "time": {"period": 1, "end": 10},
        "compartments": {"leg": {"compliance": "1 mL/mmHg", "external_pressure": outside}},
        "links": [{"name": "r", "from": "a", "to": "leg", "resistance": "0.1 mmHg s/mL"}],
        "boundaries": {"a": {"type": "pressure", "value": "10 mmHg"}},
    }))
}

#[test]
fn a_change_that_the_beat_never_reaches_needs_its_clock() {
    let slow_ramp: Vec<[f64; 2]> =
        (0..=100).map(|row| [0.1 * f64::from(row), -4.0 * f64::from(row.clamp(40, 50) - 40)]).collect();
    for mut signal in [
        json!({"formula": "-40*step(t - 5)"}),
        json!({"table": [[0, 0], [5, 0], [5, -40]]}),
        json!({"table": [[5, 0], [6, -40]]}),
        json!({"table": slow_ramp}),
    ] {
        signal["scale"] = "1 mmHg".into();
        assert_mentions(
            &refusal(Ok(leg(signal.clone()))),
            &["compartments.leg.external_pressure", "\"clock\": \"run\""],
        );
        signal["clock"] = "run".into();
        for options in back_ends() {
            let volume = &run(&leg(signal.clone()), &options).compartments[0].volume;
            assert_near(volume[volume.len() * 3 / 10], 10e-6, 1e-4);
            assert_near(volume[volume.len() - 1], 50e-6, 1e-4);
        }
    }
    let repeated = run(&leg(json!({"formula": "-5333*step(t - 5)", "clock": "beat"})), &cpu());
    assert_near(largest(repeated.compartments[0].volume.iter().copied()), 10e-6, 1e-9);
}

#[test]
fn a_late_twitch_needs_its_clock_and_then_happens_once() {
    let mut twitch = json!({"twitch": {"start": 5, "rise": 2, "fall": 2}, "scale": "-40 mmHg"});
    assert_mentions(&refusal(Ok(leg(twitch.clone()))), &["after t = 5 s", "\"clock\": \"run\""]);
    twitch["clock"] = "run".into();
    let formula = "-40*sin(pi*(t - 5)/4)^2*step(t - 5)*step(9 - t)";
    let typed = run(&leg(json!({"formula": formula, "scale": "1 mmHg", "clock": "run"})), &cpu());
    assert!(curve_error(&[(&run(&leg(twitch), &cpu()).compartments[0].volume, &typed.compartments[0].volume)]) < 1e-4);

    let slow = [("time", r#"{"period": 1, "cycles": 6, "heart_rate_bpm": 30}"#)];
    assert_mentions(&refusal(Ok(with(&leg(json!({"formula": "-5333*step(t - 9)"})), &slow))), &["after t = 9 s"]);
}

#[test]
fn a_flow_on_the_clock_of_the_run_does_not_depend_on_the_heart_rate_or_the_end() {
    let inflow = |value: Value, end: f64| {
        case(&json!({
            "time": {"period": 1, "end": end, "heart_rate_bpm": 120},
            "links": [{"name": "r", "from": "a", "to": "b", "resistance": "1 mmHg s/mL"}],
            "boundaries": {"a": {"type": "flow", "value": value}, "b": {"type": "pressure", "value": 0}},
        }))
    };
    let step = json!({"formula": "15 + 5*step(t - 5)", "scale": "1 mL/s", "clock": "run"});
    for end in [4.0, 6.0] {
        assert_near(run(&inflow(step.clone(), end), &cpu()).links[0].flow[1], 15e-6, 1e-9);
    }
    let late = Vec::from_iter((10..20).map(|row| [row, row + 5]));
    let late = inflow(json!({"table": late, "scale": "1 mL/s", "clock": "run"}), 8.0);
    assert_mentions(&refusal(Ok(late)), &["wholly outside the run", "a row for t = 0"]);
}

#[test]
fn what_cannot_follow_a_clock_is_refused() {
    let timed = r#"{"formula": "1e-5*(1 + t)", "clock": "run"}"#;
    let cycles = ("time.cycles", "2");
    for (settings, words) in [
        (&[("boundaries.inlet.value", timed)][..], "time.end or time.cycles"),
        (&[("boundaries.inlet.value", timed), cycles, ("boundaries.inlet.stroke_volume", "50 mL")], "no heartbeat"),
        (&[("boundaries.inlet.value.clock", "wall")], "\"beat\" or \"run\""),
        (&[("defaults.external_pressure", r#"{"formula": "100*x*sin(2*pi*t)"}"#)], "shape"),
        (&[("defaults.external_pressure", r#"{"table": [[0, 0], [5, 100]]}"#)], "clock"),
    ] {
        assert_mentions(&refusal(Ok(with(&fork(), &[&[("time.end", "null")], settings].concat()))), &[words]);
    }
}

/// A vessel with a jump and a stenosis, which forks into one that ends on a pressure and one that ends on a link.
fn fork() -> Case {
    let probes = [("root", 0.0), ("root", 0.3), ("root", 1.0), ("left", 0.02), ("left", 1.0), ("right", 1.0)];
    let probes = probes.map(|(vessel, at)| json!({"name": format!("{vessel}{at}"), "vessel": vessel, "at": at}));
    case(&json!({
        "format": 1, "defaults": {"stiffness": 5e4, "radius": 0.004, "cells": 8},
        "vessels": [
            {"name": "root", "from": "inlet", "to": "fork", "length": 0.2, "stenosis": {"at": 0.75, "severity": 0.3, "length": 0.01},
             "radius": {"table": [[0, 0.006], [0.1, 0.006], [0.1, 0.0055], [0.2, 0.0055]]}},
            {"name": "left", "from": "fork", "to": "open", "length": 0.1},
            {"name": "right", "from": "fork", "to": "bed", "length": 0.4},
        ],
        "links": [{"name": "drain", "from": "bed", "to": "vein", "resistance": 1e8}],
        "boundaries": {
            "inlet": {"type": "flow", "value": {"formula": "2e-5*sin(10*pi*t)^2"}},
            "open": {"type": "pressure", "value": 0}, "vein": {"type": "pressure", "value": 0},
        },
        "time": {"period": 0.1, "end": 0.12}, "output": {"samples": 60, "probes": probes},
    }))
}

/// Only differences of pressure move blood, so one that acts on everything changes no flow and no area.
#[test]
fn a_pressure_on_everything_moves_nothing() {
    let rise = r#"{"formula": "3000*sin(7*t)^2", "clock": "run"}"#;
    let squeezed =
        ["defaults.external_pressure", "boundaries.open.value", "boundaries.vein.value"].map(|key| (key, rise));
    let compare = |case: &Case, options: &Options, way: &str| {
        let free = run(case, options);
        let found = run(&with(case, &squeezed), options);
        let outside = |time: f64| 3000.0 * (7.0 * time).sin().powi(2);
        for (found, expected) in found.waveforms.iter().zip(&free.waveforms) {
            let pressures = expected.pressure.iter().zip(&free.times).map(|(p, &time)| p + outside(time));
            assert!(greatest_difference(&found.pressure, pressures) < 1.0, "{way} {}", found.name);
            assert!(greatest_difference(&found.flow, expected.flow.clone()) < 1e-8, "{way} {}", found.name);
            assert!(greatest_difference(&found.area, expected.area.clone()) < 2e-9, "{way} {}", found.name);
        }
        let pressures = free.state[0].pressure.iter().map(|p| p + outside(0.12));
        assert!(greatest_difference(&found.state[0].pressure, pressures) < 1.0, "{way}");
    };
    everywhere(&fork(), compare);
    for settings in [LOCAL, ("solver.junctions", "static_pressure"), ("defaults.viscoelastic_time", "1 ms")] {
        for scheme in [SUBSONIC, COLLOCATION] {
            compare(&with(&fork(), &[scheme, settings]), &cpu(), &format!("{scheme:?} {settings:?}"));
        }
    }
}

/// A tube with waves of 5 m/s, closed at its start and open at its end.
fn open_tube(outside: Value, time: Value) -> Case {
    let vessel =
        json!({"length": 0.5, "area": 1e-4, "stiffness": 50.0 * DENSITY, "cells": 50, "external_pressure": outside});
    let ends = [json!({"type": "closed"}), json!({"type": "pressure", "value": 0})];
    let mut document = document(&tube(vessel, ends, time));
    let probe = |at: f64| json!({"name": format!("at{at}"), "vessel": document["vessels"][0]["name"], "at": at});
    document["output"] = json!({"samples": 50, "probes": [probe(0.0), probe(0.33), probe(1.0)]});
    case(&document)
}

/// By d'Alembert, the open end gives pe/Z until its wave returns, and the closed end has pe(t) − 2·pe(t − L/c).
#[test]
fn a_squeezed_tube_empties_as_linear_theory_says() {
    let outside = |time: f64| 10.0 * (PI * time.max(0.0) / 0.3).sin().powi(4);
    let tube = open_tube(json!({"formula": "10*sin(pi*t/0.3)^4"}), json!({"end": 0.19}));
    everywhere(&with(&tube, &[("blood.viscosity", "0")]), |case, options, way| {
        let Results { times, waveforms, .. } = run(case, options);
        let impedance = DENSITY * 5.0 / 1e-4;
        let closed = times.iter().map(|&time| outside(time) - 2.0 * outside(time - 0.1));
        assert!(greatest_difference(&waveforms[0].pressure, closed) < 0.06, "{way}");
        let flows = times.iter().map(|&time| outside(time) / impedance);
        assert!(greatest_difference(&waveforms[2].flow, flows) < 0.04 / impedance, "{way}");
    });
}

/// At rest the pressure is that of the open end, so each place has the area that its own outside pressure leaves it.
#[test]
fn a_shaped_squeeze_comes_to_rest_on_the_tube_law() {
    let shape = json!({"table": [[0, 0], [0.25, 1], [0.25, 0.4], [0.5, 0.4]]});
    let outside = json!({"table": [["0 s", 0], [0.2, 2000]], "shape": shape, "offset": -500});
    let thick = [("blood.viscosity", "0.12 Pa s"), ("vessels.*.cells", "10"), ("initial.pressure", "0")];
    let tube = with(&open_tube(outside, json!({"end": 1.5})), &thick);
    let area = |share: f64| 1e-4 * (1.0 - (2000.0 * share - 500.0) / (50.0 * DENSITY)).powi(2);
    for scheme in SCHEMES {
        for options in back_ends() {
            let results = run(&with(&tube, scheme), &options);
            for (probe, share) in results.waveforms.iter().zip([0.0, 0.66, 0.4]) {
                assert!(probe.pressure[49].abs() < 0.5, "{scheme:?} {options:?} {}", probe.pressure[49]);
                assert_near(probe.area[49], area(share), 2e-4);
            }
            assert!(largest(results.state[0].pressure.iter().copied()) < 2.0, "{scheme:?} {options:?}");
        }
    }
}

/// A slow, small squeeze expels 2·A0·pe/K from each length of the tube.
#[test]
fn a_squeeze_narrower_than_a_cell_expels_its_volume() {
    let narrow = [
        (json!({"formula": "exp(-((x - 0.2525)/0.002)^2)"}), 0.002 * PI.sqrt()),
        (json!({"table": [[0, 0], [0.251, 0], [0.253, 1], [0.255, 0], [0.5, 0]]}), 0.002),
    ];
    for (shape, width) in narrow {
        let outside = json!({"formula": "50*(1 - cos(pi*min(t, 1)))", "shape": shape});
        let thick = [("blood.viscosity", "0.12 Pa s"), ("defaults.cells", "null"), ("output.samples", "200")];
        let tube = with(&open_tube(outside, json!({"end": 2})), &thick);
        for scheme in [SUBSONIC, COLLOCATION] {
            let flow = &run(&with(&tube, &[scheme]), &cpu()).waveforms[2].flow;
            assert_near(0.01 * flow.iter().sum::<f64>(), 2e-4 * 100.0 * width / (50.0 * DENSITY), 0.01);
        }
        assert_mentions(&refusal(Ok(with(&tube, &[("defaults.cells", "50")]))), &["too long for its wall"]);
    }
}

#[test]
fn the_shape_and_the_offset_of_a_squeeze_are_keys_with_defaults() {
    let tube = |outside: Value| open_tube(outside, json!({"end": 0.1}));
    let halved = run(&tube(json!({"formula": "500*t"})), &cpu());
    for outside in [json!({"formula": "1000*t"}), json!({"formula": "500*t", "shape": {"linear": [2, 2]}})] {
        let factors = [("vessels.*.external_pressure.shape*", "0.5"), ("vessels.*.external_pressure.offset*", "2")];
        assert!(waveform_error(&run(&with(&tube(outside), &factors), &cpu()), &halved) < 1e-9);
    }
    let bare = r#"{"formula": "10*cos(2*pi*t)", "scale": "1 mmHg", "offset": 75, "clock": "beat"}"#;
    let case = load("bifurcation", &[("vessels.aorta.external_pressure", bare)]);
    assert_mentions(&refusal(Ok(case)), &["vessels.aorta.external_pressure", "mmHg"]);
}

/// A case without a period has no other clock.
#[test]
fn the_clock_of_the_run_goes_on_through_its_cycles() {
    let signals = [
        ("boundaries.inlet.value", r#"{"formula": "2e-5*sin(17*t)^2", "clock": "run"}"#),
        ("links.drain.resistance", r#"{"formula": "1e8*(1 + 5*t)", "clock": "run"}"#),
        ("vessels.right.external_pressure", r#"{"formula": "3000*t^2", "clock": "run"}"#),
        ("initial.pressure", "0"),
    ];
    let compare = |case: &Case, options: &Options, way: &str| {
        let whole = run(&with(case, &[("time", r#"{"end": 0.15}"#)]), options);
        for time in [r#"{"period": 0.05, "cycles": 3}"#, r#"{"period": 0.05, "end": 0.15}"#] {
            let found = run(&with(case, &[("time", time)]), options);
            for (found, whole) in found.state.iter().zip(&whole.state) {
                assert!(greatest_difference(&found.flow, whole.flow.clone()) < 2e-7, "{way} {time}");
            }
        }
    };
    let timed = with(&fork(), &signals);
    everywhere(&timed, compare);
    for options in back_ends() {
        compare(&with(&timed, &[("defaults.viscoelastic_time", "1 ms")]), &options, "viscous");
    }
}

/// Gravity along a horizontal tube drives as a pressure outside it does that falls at the same slope.
#[test]
fn gravity_on_the_clock_of_the_beat_has_a_periodic_state() {
    let wave = "sin(2*pi*t/0.7)";
    let time = json!({"period": 0.7, "tolerance": 1e-5});
    let viscous = ("blood.viscosity", "0.03 Pa s");
    let outside = json!({"formula": wave, "shape": {"linear": [0.5 * DENSITY, 0]}});
    let squeezed = run(&with(&open_tube(outside, time.clone()), &[viscous]), &cpu());
    let mut shaken = document(&with(&open_tube(0.into(), time), &[viscous]));
    let [from, to] = ["from", "to"].map(|end| shaken["vessels"][0][end].as_str().unwrap().to_owned());
    shaken["nodes"] = json!({from: [0, 0, 0.5], &to: [0, 0, 0]});
    shaken["gravity"] = json!({"vector": [0, 0, -1], "level": to, "factor": {"formula": wave, "clock": "beat"}});
    let shaken = run(&case(&shaken), &cpu());
    let flow = &squeezed.waveforms[2].flow;
    assert!(shaken.summary.periodic && largest(flow.iter().copied()) > 1e-6);
    assert!(greatest_difference(&shaken.waveforms[2].flow, flow.clone()) < 1e-9);
}

#[test]
fn a_squeeze_comes_from_a_file_and_scales_as_a_whole() {
    let folder = Folder::new();
    let path = folder.write("cuff.csv", "t_ms,p_mmHg\n0,0\n100,5\n");
    let time = json!({"end": 0.1});
    let read =
        with(&open_tube(json!({"file": path, "offset": 100}), time.clone()), &[("vessels.*.external_pressure*", "2")]);
    let typed = open_tube(json!({"formula": format!("200 + {}*t", 100.0 * MMHG)}), time);
    assert!(waveform_error(&run(&read, &cpu()), &run(&typed, &cpu())) < 1e-9);
}

#[test]
fn a_steady_state_has_the_mean_of_a_squeeze() {
    let tube = open_tube(json!({"formula": "4000*sin(pi*t)^2"}), json!({"period": 1, "steady": true}));
    assert_near(run(&tube, &cpu()).waveforms[1].area[0], 1e-4 * (1.0 - 2000.0 / (50.0 * DENSITY)).powi(2), 1e-9);
}
