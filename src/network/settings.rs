//! The solver's settings, and when to stop.

use super::recording::Horizon;
use crate::case::keys;
use crate::case::section::Section;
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

/// Cycles need not repeat more closely than this, as their steps differ.
const LEAST_TOLERANCE: f64 = 1e-6;

/// The share of u²/2 in the head that junctions keep equal: 1 or 0.
#[derive(Clone, Copy, Debug)]
pub struct Kinetic {
    /// Where two vessels meet, and where more do.
    pub in_series: f64,
    pub at_branches: f64,
}

impl Kinetic {
    /// That of a junction of so many vessels.
    pub fn at(self, degree: usize) -> f64 {
        if degree > 2 { self.at_branches } else { self.in_series }
    }
}

#[derive(Clone, Debug)]
pub struct Solver {
    /// The keys as they are. The other fields follow from them.
    pub stated: keys::Solver,
    pub method: Method,
    pub scheme: Scheme,
    pub subsonic_cfl: f64,
    pub stepping: Stepping,
    pub kinetic: Kinetic,
    pub states_cell_size: bool,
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
    /// The heartbeats in that.
    pub beats: usize,
    /// The time that the samples cover: the period, or all up to the end. 0 for a steady state without either.
    pub window: f64,
    pub tolerance: f64,
    /// The case sets no limit to the search for the periodic state, which then goes on while it converges.
    pub is_patient: bool,
}

impl Time {
    /// What is left of the start is to be well below this waveform `error`.
    pub fn settle_within(&mut self, error: f64) {
        self.tolerance = self.tolerance.min((0.1 * error).max(LEAST_TOLERANCE));
    }

    /// The length of a heartbeat.
    pub fn beat(&self) -> Option<f64> {
        self.period.map(|period| period / self.beats as f64)
    }

    /// The whole run's length, unless the run finds that out.
    pub fn duration(&self) -> Option<f64> {
        match self.stop {
            Stop::End => Some(self.window),
            Stop::Cycles(cycles) => Some(cycles as f64 * self.window),
            Stop::Periodic { .. } | Stop::Steady => None,
        }
    }
}

pub fn solver(section: &Section) -> Solver {
    let stated = keys::Solver::read(section);
    let limiter = match stated.limiter {
        "minmod" => Limiter::Minmod,
        "none" => Limiter::None,
        _ => Limiter::MonotonisedCentral,
    };
    let stepping = match stated.stepping {
        "global" => Stepping::Global,
        "local" => Stepping::Local,
        _ => Stepping::Auto,
    };
    let scheme = Scheme { order: stated.order, well_balanced: stated.well_balanced, limiter };
    let method = match stated.scheme {
        "subsonic" => Method::Subsonic,
        "auto" if !["order", "limiter", "well_balanced"].into_iter().any(|key| section.has(key)) => Method::Auto,
        _ => Method::Collocation,
    };
    let unbalanced = section.get("well_balanced").is_some_and(|value| value == false);
    for (key, unlike) in [("order", scheme.order != 2), ("well_balanced", unbalanced)] {
        if method == Method::Subsonic && unlike {
            let advice = "remove this key, or set solver.scheme to \"collocation\"";
            section.fail::<()>(key, format!("the subsonic scheme is always of order 2 and well-balanced; {advice}"));
        }
    }
    if let Some(accuracy) = stated.accuracy.filter(|&accuracy| accuracy >= 1.0) {
        section
            .fail::<()>("accuracy", format!("found {accuracy}; expected a fraction below 1, such as 0.001 for 0.1%"));
    }
    Solver {
        method,
        scheme,
        subsonic_cfl: if section.has("cfl") { stated.cfl } else { SUBSONIC_CFL },
        stepping,
        kinetic: Kinetic {
            in_series: f64::from(stated.junctions != "static_pressure"),
            at_branches: f64::from(stated.junctions == "total_pressure"),
        },
        states_cell_size: section.has("cell_size"),
        stated,
    }
}

pub fn time(section: &Section) -> (Time, Horizon) {
    let keys::Time { period: stated, beats, cycles, end, tolerance, max_cycles, steady, heart_rate_bpm } =
        keys::Time::read(section);
    let period = stated.map(|stated| heart_rate_bpm.map_or(stated, |rate| 60.0 * beats as f64 / rate));
    let stop = match (steady, end, cycles) {
        (true, ..) => Stop::Steady,
        (_, Some(_), _) => Stop::End,
        (_, _, Some(cycles)) => Stop::Cycles(cycles),
        _ => Stop::Periodic { max_cycles: max_cycles.unwrap_or(limits::PATIENT_CYCLES) },
    };
    if stop != Stop::Steady && section.has("end") && section.has("cycles") {
        section.fail::<()>("end", "give either end or cycles; time.cycles=null or time.end=null removes one");
    }
    let needs_period =
        section.has("heart_rate_bpm") || section.has("beats") || stop != Stop::Steady && !section.has("end");
    if needs_period && !section.has("period") {
        section
            .fail::<()>("period", "this key is missing; give the length of a heartbeat, or time.end, or time.steady");
    }
    let window = end.or(period).unwrap_or(0.0);
    if window != 0.0 && !(1e-100..1e100).contains(&window) {
        section.fail_whole::<()>("the period or the end is out of all proportion; give it in seconds");
    }
    let stretch = period.zip(stated).map_or(1.0, |(period, stated)| period / stated);
    let time = Time { stop, period, beats, window, tolerance, is_patient: max_cycles.is_none() };
    // A stand-in for a period that was wrong keeps the signals from adding errors of their own.
    let horizon = Horizon {
        duration: time.duration(),
        is_steady: steady,
        names_clock: false,
        period: stated,
        end: end.or((stop != Stop::Steady).then_some(1.0)),
        repeats: end.zip(period).is_none_or(|(end, period)| steady || end > period),
        stretch,
        beats: section.has("beats").then_some(beats),
        once: stop == Stop::Cycles(1),
        paced: heart_rate_bpm.is_some(),
        recording: true,
    };
    (time, horizon)
}
