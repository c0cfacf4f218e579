//! Notes the keys that a case states, and that have no effect on it.

use serde_json::Value;

use super::graph::Graph;
use super::settings::{Solver, Stop, Time};
use crate::case::Case;
use crate::case::keys::{self, RIVALS};
use crate::case::section::Section;
use crate::error::{more_like_it, quoted};
use crate::notes::Note;

pub fn note(case: &Case, root: &Section, graph: &Graph, solver: &Solver, time: &Time, is_closed: bool) {
    let vessels = || root.get("vessels").and_then(Value::as_array).into_iter().flatten();
    let states = |vessel: &Value, key: &str| vessel.get(key).is_some_and(|value| !value.is_null());
    let stated = |section: &str, key: &str| root.get(section).is_some_and(|section| states(section, key));
    let all_state = |key: &str| vessels().all(|vessel| states(vessel, key)) || stated("defaults", key);
    let unused = |section: &str, keys: &[&str], applies: bool, reason: &str| {
        for key in keys.iter().filter(|key| applies && stated(section, key)) {
            root.findings.note(root.place(&format!("{section}.{key}")), Note::NoEffect { reason });
        }
    };

    let (steady, solved) = (time.stop == Stop::Steady, "time.steady solves for one state, without steps");
    unused("time", &["cycles", "max_cycles", "tolerance"], steady, solved);
    unused("solver", &["cfl", "stepping"], steady, solved);
    unused(
        "output",
        &["history"],
        steady && root.section("output").get("history").is_some_and(|flag| flag == true),
        solved,
    );
    unused("solver", &["circuit_step", "exchange_step"], steady && graph.within_circuits().contains(&true), solved);
    let fixed = "time.end or time.cycles says when to stop";
    unused("time", &["max_cycles"], matches!(time.stop, Stop::End | Stop::Cycles(_)), fixed);
    unused("time", &["tolerance"], time.stop == Stop::End, fixed);
    unused("solver", &["limiter"], solver.scheme.order != 2, "only order 2 has this limiter");
    unused("blood", &["volume"], !is_closed, "the network is not one closed loop");
    let has_circuits = graph.within_circuits().contains(&true);
    unused("solver", &["circuit_step", "exchange_step"], !has_circuits, "there is no circuit");
    unused("solver", &["cell_size"], all_state("cells"), "every vessel has its count of cells");
    for key in ["friction_factor", "momentum_factor"] {
        unused("blood", &[key], all_state(key), "every vessel has its own");
    }

    let boundaries = || graph.nodes.iter().filter_map(|node| node.boundary.as_ref());
    let constant = boundaries().all(|boundary| {
        boundary.signal().is_none_or(|signal| signal.is_constant())
            && boundary.inflow().is_none_or(|flow| flow.size() == 0.0)
            && !boundary.is_outer()
    });
    unused("time", &["heart_rate_bpm"], constant && !has_circuits, "no boundary varies in time");

    for key in keys::Vessel::KEYS.iter().map(|key| key.name) {
        let rivals = || RIVALS.iter().filter(|pair| pair.0 == key).map(|pair| pair.1);
        let hidden = |vessel: &Value| rivals().chain([key]).any(|key| states(vessel, key));
        if stated("defaults", key) && !case.copied_defaults.iter().any(|copied| copied == key) {
            unused(
                "defaults",
                &[key],
                vessels().all(hidden),
                &format!("every vessel has its own, if only from an earlier setting; vessels.*.{key} sets those"),
            );
        }
    }
    let nodes = root.get("nodes").and_then(Value::as_object).into_iter().flatten();
    let mut strays = nodes.map(|node| node.0).filter(|name| !graph.node_index.contains_key(name.as_str()));
    if let Some(first) = strays.next() {
        let more = more_like_it(strays.count());
        let what = &format!("the position of {}", quoted(first));
        root.findings.note(
            root.place("nodes"),
            Note::LeftOut { what, reason: &format!("no vessel starts or ends there{more}") },
        );
    }
}
