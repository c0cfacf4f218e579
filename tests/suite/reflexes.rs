//! Reflexes, against what their formulas give in open loops.

use hemowave::{Case, Precision};
use serde_json::{Value, json};

use crate::common::*;

/// A reflex that senses a node at 1000 Pa over its set point, with one `response`.
fn reflex(response: Value) -> Value {
    json!([{"name": "test", "sensor": {"node": "sensed", "average": 0}, "set_point": 2000, "responses": [response]}])
}

/// With a gain that makes the factor 1.25 at once.
fn at_once(key: &str) -> Value {
    json!({"name": "quick", "lag": 1e-3, "effects": {"key": key, "gain": 2.5e-4}})
}

/// The sensed pressure drives a resistor, and fills a ventricle that pumps into an artery with two outlets.
fn pump(reflexes: Value) -> Case {
    let twitch = json!({"twitch": {"start": 0.05, "rise": 0.1, "fall": 0.05}});
    case(&json!({
        "vessels": [{"name": "artery", "from": "root", "to": "tip", "length": 0.1, "radius": 0.01, "stiffness": 5e4}],
        "compartments": {
            "ventricle": {"elastance": {"min": 4e7, "max": 4e8, "activation": twitch}, "unstressed_volume": 1e-5},
            "root": {"compliance": 1e-9, "unstressed_volume": 1e-5},
        },
        "links": [
            {"name": "gauge", "from": "sensed", "to": "drain", "resistance": 1e9},
            {"name": "inlet", "from": "sensed", "to": "ventricle", "resistance": 1e6, "valve": "ideal"},
            {"name": "outlet", "from": "ventricle", "to": "root", "resistance": 2e6, "valve": "ideal"},
        ],
        "boundaries": {
            "sensed": {"type": "pressure", "value": 3000}, "drain": {"type": "resistance", "r": 1e9},
            "tip": {"type": "windkessel", "r1": 1e7, "c": 1e-9, "r2": 5e7},
        },
        "time": {"period": 0.4, "end": 4}, "reflexes": reflexes,
    }))
}

#[test]
fn a_step_of_pressure_moves_a_resistance_by_the_area_of_the_response() {
    let triangle =
        |t: f64| if t < 0.3 { (t - 0.1).max(0.0).powi(2) / 0.12 } else { 1.0 - (0.7 - t).max(0.0).powi(2) / 0.24 };
    let lag = |t: f64| 1.0 - (-(t - 0.1).max(0.0) / 0.2).exp();
    let shapes: [(Value, &dyn Fn(f64) -> f64); 2] =
        [(json!({"peak": 0.3, "end": 0.7}), &triangle), (json!({"lag": 0.2}), &lag)];
    for (mut response, area) in shapes {
        (response["name"], response["start"]) = ("slow".into(), 0.1.into());
        response["effects"] = json!([{"key": "links.gauge.resistance", "gain": 2e-3}, {"key": "links.g*.resistance", "gain": 5e-4, "divides": true}]);
        let document = json!({
            "links": [{"name": "gauge", "from": "sensed", "to": "ground", "resistance": 1e9}],
            "boundaries": {"sensed": {"type": "pressure", "value": 3000}, "ground": {"type": "pressure", "value": 0}},
            "time": {"end": 1}, "solver": {"exchange_step": 0.005, "circuit_step": 0.005}, "reflexes": reflex(response),
            "output": {"samples": 50},
        });
        let case = with(&case(&document), &[("reflexes.test.saturation", "1000")]);
        for options in every_way() {
            let results = run(&case, &options);
            // A sample ends a step, in which the resistance is that of its middle.
            let error = |t: &f64| 1000.0 * std::f64::consts::FRAC_PI_4 * area(t - 0.0025);
            let exact = results.times.iter().map(error).map(|error| 3e-6 * (1.0 + 5e-4 * error) / (1.0 + 2e-3 * error));
            let error = curve_error(&[(&results.links[0].flow, &exact.collect::<Vec<_>>())]);
            assert!(error < 0.002, "{options:?}: {error}");
        }
    }
}

#[test]
fn a_settled_reflex_gives_what_setting_its_key_does() {
    let keys = [
        "links.outlet.resistance",
        "compartments.root.compliance",
        "compartments.*.unstressed_volume",
        "compartments.*.elastance.min",
        "compartments.ventricle.elastance.max",
        "boundaries.*.r2",
        "boundaries.drain.r",
    ];
    let last = |case: &Case| {
        let results = run(case, &cpu());
        results.beats.values[results.beats.values.len() - results.beats.columns.len()..].to_vec()
    };
    let apart = |a: &[f64], b: &[f64]| largest(a.iter().zip(b).map(|(a, b)| (a - b) / b));
    for scheme in [SUBSONIC, COLLOCATION] {
        let plain = with(&pump(Value::Null), &[scheme]);
        for key in keys {
            let set =
                last(&with(&plain, &[(&format!("{}*", key.replace("*.elastance", "ventricle.elastance")), "1.25")]));
            let moved = last(&with(&pump(reflex(at_once(key))), &[scheme]));
            let (error, effect) = (apart(&moved, &set), apart(&last(&plain), &set));
            assert!(error < 2e-3 && effect > 10.0 * error, "{key}, {scheme:?}: {error} and {effect}");
        }
    }
}

#[test]
fn the_heart_takes_the_interval_that_is_asked_for_and_its_twitch_the_root() {
    for (key, bound, period) in
        [("time.period", "10", 0.5f64), ("time.heart_rate_bpm", "10", 0.32), ("time.heart_rate_bpm", "1.1", 0.4 / 1.1)]
    {
        let case = with(&pump(reflex(at_once(key))), &[("reflexes.test.responses.quick.effects.max", bound)]);
        let stretched = [0.1, 0.05].map(|time| time * (period / 0.4).sqrt());
        let twitch = json!({"twitch": {"start": 0, "rise": stretched[0], "fall": stretched[1]}}).to_string();
        let stated = [("time.period", &*period.to_string()), ("compartments.ventricle.elastance.activation", &twitch)];
        let (paced, fixed) = (run(&case, &cpu()), run(&with(&pump(Value::Null), &stated), &cpu()));
        let (times, rates) = (beats(&paced, "t_s"), beats(&paced, "heart_rate_bpm"));
        for beat in 1..times.len() {
            assert_near(times[beat] - times[beat - 1], period, 1e-9);
            assert_near(rates[beat], 60.0 / period, 1e-9);
        }
        for heading in ["artery_p_max_Pa", "outlet_q_mean_m3_per_s", "ventricle_V_mean_m3"] {
            assert_near(beats(&paced, heading)[times.len() - 1], *beats(&fixed, heading).last().unwrap(), 2e-3);
        }
    }
}

#[test]
fn signals_on_the_runs_clock_keep_their_times_while_a_reflex_moves_the_rate() {
    let ramp = |height: f64| json!({"table": [["0 s", 0], ["4 s", height]], "clock": "run"});
    let tip = json!({"type": "pressure", "value": ramp(800.0)}).to_string();
    let settings = [
        ("boundaries.tip", &*tip),
        ("vessels.artery.external_pressure", &ramp(-400.0).to_string()),
        ("output.probes", r#"[{"name": "end", "vessel": "artery", "at": 1}]"#),
    ];
    let case = with(&pump(reflex(at_once("time.period"))), &settings);
    for options in every_way() {
        let results = run(&case, &options);
        assert_near(*beats(&results, "heart_rate_bpm").last().unwrap(), 120.0, 1e-5);
        let exact = Vec::from_iter(results.times.iter().map(|t| 200.0 * t));
        let error = curve_error(&[(&results.waveforms[0].pressure, &exact)]);
        assert!(error < 1e-3, "{options:?}: {error}");
    }
}

#[test]
fn a_sensor_reads_a_node_a_probe_or_a_wall_at_its_own_height() {
    let place = [
        ("nodes", r#"{"sensed": [0, 0, 0], "root": [0, 0, 0], "tip": [0, 0, 0]}"#),
        ("gravity", r#"{"vector": [0, 0, -10], "level": "root", "tilt_degrees": {"table": [[0, 0], [1, 30]]}}"#),
        ("compartments.root.external_pressure", r#"{"formula": "500+400*sin(5*pi*t)"}"#),
        ("compartments.root.external_offset", "[0, 0, -0.1]"),
        ("compartments.root.squeezed_by", "ventricle"),
        ("compartments.root.squeeze", "0.1"),
    ];
    let case = with(&pump(reflex(at_once("links.gauge.resistance"))), &place);
    for (sensor, site, outside) in [
        (json!({"probe": "artery", "offset": [0, 0, 0.2]}), "artery", 1050.0),
        (json!({"node": "root"}), "root", 0.0),
        (json!({"node": "root", "transmural": true}), "root", 1025.0),
    ] {
        let settings = [("reflexes.test.sensor", &*sensor.to_string()), ("reflexes.test.sensor.average", "0.4")];
        let results = run(&with(&case, &settings), &cpu());
        let last = |heading: &str| *beats(&results, heading).last().unwrap();
        let squeeze = if sensor["transmural"] == true { 0.1 * last("ventricle_p_mean_Pa") } else { 0.0 };
        let resistance = 3000.0 / last("gauge_q_mean_m3_per_s") - 1e9;
        assert_near(
            2000.0 + (resistance / 1e9 - 1.0) / 2.5e-4,
            last(&format!("{site}_p_mean_Pa")) - outside - squeeze,
            1e-4,
        );
    }
}

#[test]
fn reflexes_are_the_same_on_every_back_end() {
    let mut response = at_once("time.heart_rate_bpm");
    let keys = [
        "time.period",
        "compartments.*.elastance.max",
        "compartments.*.elastance.min",
        "compartments.*.unstressed_volume",
        "boundaries.*.r2",
    ];
    response["effects"] = keys.map(|key| json!({"key": key, "gain": -4e-5})).into();
    let settings = [
        ("time.end", "0.6"),
        ("reflexes.test.sensor", r#"{"probe": "artery", "average": 0.1}"#),
        ("output.samples", "30"),
        GLOBAL,
    ];
    for scheme in [SUBSONIC, COLLOCATION] {
        let case = with(&with(&pump(reflex(response.clone())), &settings), &[scheme, ("solver.cell_size", "4 cm")]);
        let expected = run(&case, &back_ends()[0]);
        assert!(waveform_error(&run(&with(&case, &[("reflexes", "null")]), &cpu()), &expected) > 5.0);
        for options in every_way().into_iter().chain([on(hemowave::Backend::Cpu, Precision::F32)]) {
            let (found, single) = (run(&case, &options), options.precision == Some(Precision::F32));
            let error = waveform_error(&found, &expected);
            assert!(error < if single { 0.05 } else { 1e-7 }, "{scheme:?}, {options:?}: {error:e}");
            let heading = "outlet_q_mean_m3_per_s";
            assert_near(beats(&found, heading)[0], beats(&expected, heading)[0], if single { 1e-4 } else { 1e-9 });
        }
    }
}

#[test]
fn a_reflex_that_makes_no_sense_is_refused() {
    let case = pump(reflex(at_once("time.period")));
    let (key, response) = ("reflexes.test.responses.quick.effects.key", "reflexes.test.responses.quick");
    let varying = ("boundaries.tip", r#"{"type": "pressure", "value": {"formula": "100*t", "clock": "beat"}}"#);
    let squeezed = ("vessels.artery.external_pressure", r#"{"formula": "100*t", "clock": "beat"}"#);
    let twice = json!([at_once("time.period"), at_once("time.period")]).to_string();
    for (settings, expected) in [
        (&[("time.end", "null")][..], &["reflexes", "time.end", "reflexes=null"][..]),
        (&[("reflexes", "true")], &["reflexes", "expected a list"]),
        (&[("reflexes.test.sensor", "null")], &["reflexes.test.sensor", "missing"]),
        (&[("reflexes.test.sensor.node", "rot")], &["sensor.node", "\"root\""]),
        (&[("reflexes.test.sensor.node", "tip")], &["sensor.node", "in no circuit", "output.probes"]),
        (&[("reflexes.test.sensor", r#"{"probe": "artry"}"#)], &["sensor.probe", "\"artery\""]),
        (&[("reflexes.test.sensor.probe", "artery")], &["reflexes.test.sensor", "either a node or a probe"]),
        (&[("reflexes.test.sensor.transmural", "true")], &["sensor.transmural", "only a compartment"]),
        (&[("reflexes.test.set_point", "90 mL")], &["set_point", "pressure"]),
        (&[("reflexes.test.responses", &twice)], &[response, "name of its own"]),
        (&[("reflexes.test.responses.quick.end", "3")], &[response, "either peak and end, or lag"]),
        (
            &[
                ("reflexes.*.responses.*.lag", "null"),
                ("reflexes.*.responses.*.peak", "3"),
                ("reflexes.*.responses.*.end", "2"),
            ],
            &["peak", "in that order"],
        ),
        (&[("reflexes.test.responses.quick.lag", "1e9")], &["reflexes", "the limit"]),
        (&[(key, "vessels.artery.radius")], &[key, "no reflex can move", "links.NAME.resistance"]),
        (&[(key, "links.outlt.resistance")], &[key, "\"outlet\""]),
        (&[(key, "compartments.root.elastance.max")], &[key, "elastance.max", "\"root\""]),
        (
            &[
                (key, "links.gauge.resistance"),
                ("links.gauge.resistance", r#"{"formula": "1e9*(1+t)", "clock": "run"}"#),
            ],
            &[key, "is a signal"],
        ),
        (&[varying], &[key, "\"tip\"", "cannot follow a reflex"]),
        (&[squeezed], &[key, "external_pressure", "cannot follow a reflex"]),
        (&[("time.beats", "2")], &[key, "one beat"]),
        (&[("solver.exchange_step", "0.1")], &["solver.exchange_step", "a tenth"]),
        (&[("solver.exchange_step", "1e-9")], &["solver.exchange_step", "the limit"]),
    ] {
        assert_mentions(&refusal(Ok(with(&case, settings))), expected);
    }
    let still = with(&case, &[("compartments.ventricle.elastance.activation", "0"), ("time.end", "0.1")]);
    assert_mentions(&warnings(&run(&still, &cpu())), &[key, "no chamber beats"]);
}
