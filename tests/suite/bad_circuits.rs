//! Circuits that have no solution are named, before the run or in it.

use hemowave::{Case, Error};
use serde_json::json;

use crate::common::*;

/// A flow through a link into a compartment, which drains.
fn sound(settings: &[(&str, &str)]) -> Case {
    let document = json!({
        "links": [{"name": "inlet", "from": "source", "to": "pool", "resistance": 1e7}, {"name": "outlet", "from": "pool", "to": "veins", "resistance": 1e8}],
        "compartments": {"pool": {"compliance": 1e-8}},
        "boundaries": {"source": {"type": "flow", "value": {"formula": "1e-4*(0.5+sin(2*pi*t))"}}, "veins": {"type": "pressure", "value": 0}},
        "time": {"period": 1},
    });
    with(&case(&document), settings)
}

#[test]
fn a_circuit_that_makes_no_sense_is_refused() {
    assert!(hemowave::binding::check(&sound(&[])).unwrap().warnings.is_empty());
    let ring = [("boundaries", "null"), ("links.outlet.to", "source")];
    let shorted = [
        ("compartments", "null"),
        ("links.*.resistance", "0"),
        ("boundaries.source", r#"{"type": "pressure", "value": 1}"#),
    ];
    for (settings, expected) in [
        (&[("links.outlet.from", "pol")][..], &["links.outlet.from", "\"pol\" leads nowhere", "\"pool\""][..]),
        (&[("compartments.lost.compliance", "1e-9")], &["compartments.lost", "leads nowhere"]),
        (
            &[("compartments", "null"), ("boundaries.veins", r#"{"type": "closed"}"#)],
            &["no pressure level", "\"source\""],
        ),
        (&ring, &["blood.volume", "closed loop", "no volume"]),
        (&[ring[0], ring[1], ("blood.volume", "5000")], &["blood.volume", "5000 m^3", "unit"]),
        (&shorted, &["nothing resists", "\"source\"", "\"veins\""]),
        (&[("links.inlet.to", "source")], &["links.inlet.to", "two different nodes"]),
        (&[("links.inlet.name", "outlet")], &["two links", "\"outlet\""]),
        (&[("links.inlet.resistance", "-1")], &["links.inlet.resistance", "0 or more"]),
        (&[("links.inlet.valve", "mynard")], &["links.inlet.valve.area", "missing"]),
        (&[("links.inlet.valve", "idael")], &["links.inlet.valve", "\"ideal\""]),
        (&[("compartments.pool.squeezed_by", "heart")], &["compartments.pool.squeezed_by", "\"heart\""]),
        (
            &[("compartments.pool", r#"{"elastance": {"min": 1e7, "max": 1e8, "activation": 2}}"#)],
            &["activation", "between 0 and 1"],
        ),
        (&[("boundaries.veins", r#"{"type": "reflection", "coefficient": 0}"#)], &["boundaries.veins", "reflection"]),
        (&[("output.probes", r#"[{"link": "inlt"}]"#)], &["output.probes", "\"inlet\""]),
    ] {
        assert_mentions(&refusal(Ok(sound(settings))), expected);
    }
}

#[test]
fn a_circuit_that_fails_names_its_node_and_the_time() {
    let chamber = r#"{"elastance": {"min": 1e7, "max": 2e7, "activation": 0}, "unstressed_volume": 1e-5, "initial_volume": 2e-5}"#;
    let drawn = [
        ("compartments.pool", chamber),
        ("boundaries.source.value", "-1e-4"),
        ("links.outlet.resistance", "1e15"),
        ("time.end", "1"),
    ];
    let mynard = r#"{"type": "mynard", "area": 5e-4}"#;
    // The sine reverses at 7/12 s, and the chamber is empty at 0.2 s.
    for (settings, node, times, expected) in [
        (&[("links.inlet.valve", "ideal")][..], "source", 0.58..0.59, &["\"inlet\" is shut", "prescribed flow"][..]),
        (&[("links.inlet.valve", mynard)], "source", 0.58..0.7, &["\"inlet\" is shut", "prescribed flow"]),
        (&drawn, "pool", 0.195..0.205, &["drained below zero"]),
    ] {
        for options in every_way() {
            let Err(Error::Fault(fault)) = hemowave::run(&sound(settings), &options) else {
                panic!("{settings:?}, {options:?}")
            };
            assert_mentions(&fault.to_string(), &[&[&*format!("{node:?}")], expected].concat());
            assert!(times.contains(&fault.time), "{options:?}: {fault}");
        }
    }
}
