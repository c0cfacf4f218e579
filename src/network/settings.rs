//! The solver's settings, when to stop, and what to record.

use std::collections::{HashMap, HashSet};

use super::signal::Horizon;
use crate::case::document::shown;
use crate::case::keys;
use crate::case::section::Section;
use crate::error::{quoted, suggestion};
use crate::limits;
use crate::math::limiter::Limiter;
use crate::scheme::collocation::Scheme;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stepping {
    Auto,
    Global,
    Local,
}

/// `solver.scheme`. A case that names a collocation scheme's keys has `Collocation` for `auto`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Auto,
    Subsonic,
    Collocation,
}

/// The subsonic scheme's Courant number, unless the case gives one.
const SUBSONIC_CFL: f64 = 0.9;

#[derive(Clone, Copy, Debug)]
pub struct Solver {
    pub method: Method,
    pub scheme: Scheme,
    pub cell_size: f64,
    pub cfl: f64,
    pub subsonic_cfl: f64,
    pub stepping: Stepping,
    /// The share of u²/2 in the head that junctions keep equal: 1 or 0.
    pub kinetic: f64,
    pub max_wave_speed: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stop {
    End,
    Cycles(usize),
    Periodic { max_cycles: usize },
    Steady,
}

#[derive(Clone, Copy, Debug)]
pub struct Time {
    pub stop: Stop,
    pub period: Option<f64>,
    /// The time that the samples cover: the period, or all up to the end. 0 for a steady state without either.
    pub window: f64,
    pub tolerance: f64,
}

#[derive(Clone, Debug)]
pub struct Probe {
    pub name: String,
    pub vessel: usize,
    pub at: f64,
}

#[derive(Clone, Debug)]
pub struct Output {
    pub samples: usize,
    pub probes: Vec<Probe>,
    pub history: bool,
    pub vtk: bool,
}

pub fn solver(section: &Section) -> Solver {
    let limiter = match section.choice("limiter") {
        Some("minmod") => Limiter::Minmod,
        Some("none") => Limiter::None,
        _ => Limiter::MonotonisedCentral,
    };
    let stepping = match section.choice("stepping") {
        Some("global") => Stepping::Global,
        Some("local") => Stepping::Local,
        _ => Stepping::Auto,
    };
    let scheme =
        Scheme { order: section.count("order").unwrap_or(2), well_balanced: section.flag("well_balanced"), limiter };
    let method = match section.choice("scheme") {
        Some("subsonic") => Method::Subsonic,
        Some("auto") if !["order", "limiter", "well_balanced"].into_iter().any(|key| section.has(key)) => Method::Auto,
        _ => Method::Collocation,
    };
    let unbalanced = section.get("well_balanced").is_some_and(|value| value == false);
    for (key, unlike) in [("order", scheme.order != 2), ("well_balanced", unbalanced)] {
        if method == Method::Subsonic && unlike {
            let advice = "remove this key, or set solver.scheme to \"collocation\"";
            section.fail::<()>(key, format!("the subsonic scheme is always of order 2 and well-balanced; {advice}"));
        }
    }
    let cfl = section.number("cfl").unwrap_or(1.0);
    Solver {
        method,
        scheme,
        cell_size: section.number("cell_size").unwrap_or(1.0),
        cfl,
        subsonic_cfl: if section.has("cfl") { cfl } else { SUBSONIC_CFL },
        stepping,
        kinetic: if section.choice("junctions") == Some("static_pressure") { 0.0 } else { 1.0 },
        max_wave_speed: section.number("max_wave_speed"),
    }
}

pub fn time(section: &Section) -> (Time, Horizon) {
    let (stated, end, cycles) = (section.number("period"), section.number("end"), section.count("cycles"));
    let period = stated.map(|stated| section.number("heart_rate_bpm").map_or(stated, |rate| 60.0 / rate));
    let max_cycles = section.count("max_cycles").unwrap_or(1);
    let stop = match (section.flag("steady"), end, cycles) {
        (true, ..) => Stop::Steady,
        (_, Some(_), _) => Stop::End,
        (_, _, Some(cycles)) => Stop::Cycles(cycles),
        _ => Stop::Periodic { max_cycles },
    };
    if stop != Stop::Steady && section.has("end") && section.has("cycles") {
        section.fail::<()>("end", "give either end or cycles; time.cycles=null or time.end=null removes one");
    }
    let needs_period = section.has("heart_rate_bpm") || stop != Stop::Steady && !section.has("end");
    if needs_period && !section.has("period") {
        section
            .fail::<()>("period", "this key is missing; give the length of a heartbeat, or time.end, or time.steady");
    }
    let window = end.or(period).unwrap_or(0.0);
    if window != 0.0 && !(1e-100..1e100).contains(&window) {
        section.fail_whole::<()>("the period or the end is out of all proportion; give it in seconds");
    }
    let stretch = period.zip(stated).map_or(1.0, |(period, stated)| period / stated);
    // A stand-in for a period that was wrong keeps the signals from adding errors of their own.
    let horizon = Horizon { period: stated, end: end.or((stop != Stop::Steady).then_some(1.0)), stretch };
    (Time { stop, period, window, tolerance: section.number("tolerance").unwrap_or(1.0) }, horizon)
}

/// `vessels` holds the names in order, and `index` finds them.
pub fn output(section: &Section, vessels: &[String], index: &HashMap<&str, usize>) -> Output {
    let mut probes = Vec::new();
    match section.get("probes").map(|value| value.as_array().ok_or(value)) {
        None => probes.extend(vessels.iter().enumerate().map(|(vessel, name)| Probe {
            name: name.clone(),
            vessel,
            at: 0.5,
        })),
        Some(Err(value)) => {
            _ = section.fail::<()>(
                "probes",
                format!("found {}; expected a list such as [{{\"vessel\": \"aorta\"}}]", shown(value)),
            )
        }
        Some(Ok(list)) => {
            let mut names = HashSet::new();
            for (position, value) in list.iter().enumerate() {
                let probe = Section::new(
                    section.findings,
                    format!("{}.{position}.", section.place("probes")),
                    keys::PROBE,
                    Some(value),
                );
                probe.require(&["vessel"]);
                let (at, name) = (probe.number("at").unwrap_or(0.5), probe.name("name"));
                let Some(vessel_name) = probe.name("vessel") else { continue };
                let name = name.unwrap_or_else(|| vessel_name.clone());
                if !names.insert(name.clone()) {
                    probe.fail::<()>(
                        "name",
                        format!("another probe is called {}; give this one a name of its own", quoted(&name)),
                    );
                }
                match index.get(vessel_name.as_str()) {
                    Some(&vessel) => probes.push(Probe { name, vessel, at }),
                    None => {
                        let known = suggestion(&vessel_name, vessels.iter().map(String::as_str));
                        probe.fail::<()>("vessel", format!("no vessel is called {}; {known}", quoted(&vessel_name)));
                    }
                }
            }
        }
    }
    let samples = section.count("samples").unwrap_or(1);
    if samples.saturating_mul(probes.len()) > limits::PROBE_SAMPLES {
        let found = format!("{samples} samples of {} probes", probes.len());
        section.fail::<()>(
            "samples",
            format!(
                "{found} are past the limit of {} in all; take fewer, or list output.probes",
                limits::PROBE_SAMPLES
            ),
        );
    }
    Output { samples, probes, history: section.flag("history"), vtk: section.flag("vtk") }
}
