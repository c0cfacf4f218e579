//! What a sweep keeps of each probe, compartment and link.

use serde::{Deserialize, Serialize};

use crate::results::curves::{Kind, Waveform};
use crate::results::summary::Extremes;
use crate::results::tables::COLUMNS;
use crate::simulation::outcome::headings;
use crate::simulation::plan::Plan;

/// The ending of a column of `members.csv`, and its value.
type Figure = (&'static str, fn(&Waveform) -> f64);

const FIGURES: [Figure; 6] = [
    ("_V_max_m3", |it| Extremes::of(&it.volume).systolic),
    ("_V_min_m3", |it| Extremes::of(&it.volume).diastolic),
    ("_p_max_Pa", |it| Extremes::of(&it.pressure).systolic),
    ("_p_min_Pa", |it| Extremes::of(&it.pressure).diastolic),
    ("_p_mean_Pa", |it| Extremes::of(&it.pressure).mean),
    ("_q_mean_m3_per_s", |it| Extremes::of(&it.flow).mean),
];

pub fn figures(kind: Kind) -> &'static [Figure] {
    match kind {
        Kind::Probe | Kind::LinkProbe => &FIGURES[2..],
        Kind::Compartment | Kind::Chamber => &FIGURES[..5],
        Kind::Link => &FIGURES[5..],
    }
}

/// A probe, a compartment or a link. Format 1 has the name of a probe alone.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Output {
    Probe(String),
    Other(String, Kind),
}

/// In the order of their columns.
pub fn outputs(plan: &Plan) -> Vec<Output> {
    let output =
        |Waveform { name, kind, .. }| if kind == Kind::Probe { Output::Probe(name) } else { Output::Other(name, kind) };
    headings(plan).into_iter().map(output).collect()
}

impl Output {
    fn parts(&self) -> (&str, Kind) {
        match self {
            Self::Probe(name) => (name, Kind::Probe),
            Self::Other(name, kind) => (name, *kind),
        }
    }

    /// Its name, if it is a probe.
    pub fn probe(&self) -> Option<String> {
        Some(self.parts())
            .filter(|(_, kind)| matches!(kind, Kind::Probe | Kind::LinkProbe))
            .map(|(name, _)| name.into())
    }

    /// The headings of its curves.
    pub fn columns(&self) -> impl Iterator<Item = String> {
        let (name, kind) = self.parts();
        kind.columns().iter().map(move |&column| format!("{name}{}", COLUMNS[column]))
    }

    /// Those of its figures.
    pub fn figures(&self) -> impl Iterator<Item = String> {
        let (name, kind) = self.parts();
        figures(kind).iter().map(move |figure| format!("{name}{}", figure.0))
    }
}
