//! What a flow loses beyond a throat, and what it keeps where vessels meet circuits.

use std::f64::consts::PI;

use hemowave::{Case, Results};
use serde_json::{Value, json};

use crate::common::*;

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
    for (case, ratio) in [
        (of_defaults("throat.yaml", &[]), 0.710),
        (of_defaults("throat.yaml", &[mild]), 0.858),
        (of_defaults("segments.yaml", &[]), 0.70),
    ] {
        assert_near(run(&case, &cpu()).summary.pairs[0].mean_ratio.unwrap(), ratio, 0.005);
    }
    let default = ("solver", "null");
    for flow in ["150 mL/s", "-100 mL/s"] {
        let [rows, whole] = ["coarctation-rows.yaml", "coarctation-whole.yaml"]
            .map(|name| drop_over(&of_defaults(name, &[default, ("boundaries.a.value", flow)])));
        assert_near(rows, whole, 1e-6);
    }
    assert_mmhg(drop_over(&of_defaults("coarctation-rows.yaml", &[default])), 38.4);
}

#[test]
fn a_ports_loss_is_the_same_in_both_schemes_on_every_back_end() {
    let ramp = ("boundaries.a.value", r#"{"table": [[0, 0], [0.05, 1e-4]]}"#);
    let outlet = ("boundaries.d", r#"{"type": "resistance", "r": 5e7, "venous_pressure": "90 mmHg"}"#);
    let case = of_defaults("coarctation-rows.yaml", &[ramp, outlet, ("time", r#"{"end": 0.2}"#), CENTIMETRE, GLOBAL]);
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
        of_defaults("coarctation-rows.yaml", &[twin, ("boundaries.e", r#"{"type": "pressure", "value": "90 mmHg"}"#)]);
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
    let plain = of_defaults("coarctation-rows.yaml", &[("solver", "null")]);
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
    assert_mmhg(drop_over(&of_defaults("idle-link.yaml", &[LOSSLESS])), 0.6);
    for (node, loss) in [("b", "0"), ("b", "null"), ("c", "null"), ("a", "null"), ("d", "null")] {
        let case = of_defaults("idle-link.yaml", &[("links.cannula.to", node), ("solver.expansion_loss", loss)]);
        assert_near(drop_over(&case), drop_over(&with(&case, &unlinked)), 1e-6);
    }
}

#[test]
fn a_passive_circuit_between_vessels_adds_no_energy() {
    let direct = of_defaults("idle-link.yaml", &[LOSSLESS, ("links", "null"), ("boundaries.pump", "null")]);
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
