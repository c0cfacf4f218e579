//! The table of heartbeats, and `beats.csv`.

use std::io::{self, Write};

use serde::{Deserialize, Serialize};

use super::curves::{Kind, Waveform};
use super::summary::Extremes;
use super::tables::{write_numbers, write_texts};

pub const HEART_RATE: &str = "heart_rate_bpm";

/// The ending of a heading; which of [`super::tables::COLUMNS`] it is of; and its figure.
pub type Figure = (&'static str, usize, fn(&Extremes) -> f64);

pub const FIGURES: [Figure; 6] = [
    ("_p_max_Pa", 0, |it| it.systolic),
    ("_p_min_Pa", 0, |it| it.diastolic),
    ("_p_mean_Pa", 0, |it| it.mean),
    ("_q_mean_m3_per_s", 1, |it| it.mean),
    ("_A_mean_m2", 2, |it| it.mean),
    ("_V_mean_m3", 4, |it| it.mean),
];

/// Those that apply.
pub fn figures(kind: Kind) -> impl Iterator<Item = &'static Figure> {
    FIGURES.iter().filter(move |figure| kind.columns().contains(&figure.1))
}

/// A row for each heartbeat, in SI. It has no columns unless the case has a heart and an end.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Beats {
    /// The headings of `beats.csv`: `t_s`, the beat's end; `heart_rate_bpm`; then the figures of each probe, compartment
    /// and link.
    pub columns: Vec<String>,
    /// The rows, one after another.
    pub values: Vec<f64>,
}

impl Beats {
    /// One without rows, for these `waveforms`.
    pub(crate) fn of(waveforms: &[Waveform]) -> Self {
        let own = waveforms.iter().flat_map(|it| figures(it.kind).map(|figure| format!("{}{}", it.name, figure.0)));
        Self { columns: ["t_s", HEART_RATE].map(String::from).into_iter().chain(own).collect(), values: Vec::new() }
    }

    /// The column with this `heading`.
    pub fn column(&self, heading: &str) -> Option<Vec<f64>> {
        let index = self.columns.iter().position(|other| other == heading)?;
        Some(self.rows().map(|row| row[index]).collect())
    }

    pub(crate) fn rows(&self) -> impl Iterator<Item = &[f64]> {
        self.values.chunks_exact(self.columns.len().max(1))
    }

    pub(crate) fn header(&self) -> String {
        let mut bytes = Vec::new();
        // A vector takes any bytes.
        let _ = write_texts(&mut bytes, self.columns.iter().cloned());
        String::from_utf8_lossy(&bytes).into()
    }

    pub(crate) fn write(&self, file: &mut dyn Write, header: bool) -> io::Result<()> {
        if header {
            file.write_all(self.header().as_bytes())?;
        }
        self.rows().try_for_each(|row| write_numbers(file, row.iter().copied()))
    }

    /// With the rows of a `text` that it has written; `None` if that is damaged.
    pub(crate) fn with_rows_of(self, text: &str) -> Option<Self> {
        let numbers = text.strip_prefix(&self.header())?.split_terminator([',', '\n']);
        let values: Vec<f64> = numbers.map(|number| number.parse().ok()).collect::<Option<_>>()?;
        values.len().is_multiple_of(self.columns.len()).then_some(Self { values, ..self })
    }
}
