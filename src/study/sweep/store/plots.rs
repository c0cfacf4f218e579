//! What a sweep's report plots of its members, in clinical units.

use std::collections::HashMap;

use serde::Serialize;
use serde_json::{Value, json};

use super::manifest::Manifest;
use super::waveforms::Waveforms;
use crate::case::units::{MMHG, split_quantity, try_unit};
use crate::results::beats::HEART_RATE;
use crate::results::report::curves::Curves;
use crate::study::sweep::entry::Entry;
use crate::study::sweep::indices::MESH_ERROR;

/// It keeps so many figures of a member, and as many indices. It shows so many inputs, sites and pairs.
pub const FIGURES: usize = 500;
const INPUTS: usize = 30;
const SITES: usize = 16;
const PAIRS: usize = 8;
/// It draws the waveforms of so many members, with so many samples, if those are no further apart in seconds.
const DRAWN: usize = 40;
const SAMPLES: usize = 200;
const SPACING: f64 = 0.05;

/// The ending of a heading, its label and its unit; and a change, in that unit, that is of no account.
type Plot = (&'static str, &'static str, f64, f64);

const OF_WAVEFORMS: [Plot; 3] = [
    ("_p_Pa", "pressure (mmHg)", MMHG, 0.2),
    ("_q_m3_per_s", "flow (mL/s)", 1e-6, 1e-4),
    ("_V_m3", "volume (mL)", 1e-6, 1e-4),
];
const OF_SITES: [Plot; 7] = [
    ("_p_mean_Pa", "mean pressure (mmHg)", MMHG, 0.2),
    ("_pulse_pressure_Pa", "pulse pressure (mmHg)", MMHG, 0.2),
    ("_q_mean_m3_per_s", "mean flow (mL/s)", 1e-6, 1e-4),
    ("_augmentation_index", "augmentation index (%)", 0.01, 2.0),
    ("_wss_mean_Pa", "mean shear stress (Pa)", 1.0, 1e-3),
    ("_osi", "oscillatory shear index", 1.0, 0.01),
    ("_reflection_magnitude", "reflection magnitude", 1.0, 0.01),
];
const OF_PAIRS: [Plot; 3] = [
    ("_pwv_m_per_s", "pulse wave velocity (m/s)", 1.0, 0.0),
    ("_systolic_ratio", "systolic ratio", 1.0, 0.0),
    ("_mean_ratio", "mean ratio", 1.0, 0.0),
];
const OF_RUNS: [Plot; 2] = [(HEART_RATE, "heart rate (a minute)", 1.0, 0.0), (MESH_ERROR, "mesh error (%)", 0.01, 0.0)];

/// Its curves stay whole numbers, as a tree of JSON values would take twenty times the memory.
#[derive(Serialize)]
pub struct Site<'a> {
    name: &'a str,
    curves: Vec<SiteCurves<'a>>,
    outputs: Vec<Value>,
}

#[derive(Serialize)]
struct SiteCurves<'a> {
    title: &'a str,
    label: &'a str,
    least: f64,
    curves: Curves,
}

pub struct Plots<'a> {
    manifest: &'a Manifest,
    members: &'a [Entry],
    /// The place of each heading among the figures, and among the indices.
    figures: HashMap<String, usize>,
    indices: HashMap<&'a str, usize>,
    sites: Vec<&'a str>,
    /// The columns that are drawn; and for some members, by their place, those curves.
    columns: Vec<usize>,
    drawn: Vec<(usize, Vec<Vec<f64>>)>,
}

impl<'a> Plots<'a> {
    pub fn new(manifest: &'a Manifest, members: &'a [Entry], waveforms: &mut Waveforms) -> Self {
        let of_circuits =
            manifest.circuit_figures.iter().filter_map(|it| OF_SITES.iter().find_map(|plot| it.strip_suffix(plot.0)));
        let sites: Vec<&str> = manifest.probes.iter().map(String::as_str).chain(of_circuits).take(SITES).collect();
        let is_drawn = |heading: &str| {
            OF_WAVEFORMS.iter().any(|plot| heading.strip_suffix(plot.0).is_some_and(|it| sites.contains(&it)))
        };
        let all = &manifest.columns;
        let columns = Vec::from_iter((0..all.len()).filter(|&column| column == 0 || is_drawn(&all[column])));
        let has_beats = all.iter().any(|heading| heading == HEART_RATE);
        let read = |(place, entry): (usize, &Entry)| {
            let values = waveforms.read(entry.member / manifest.shard[1], entry.check)?;
            let rows = values.chunks_exact(all.len().max(1)).step_by(manifest.samples.div_ceil(SAMPLES).max(1));
            let curves: Vec<Vec<f64>> =
                columns.iter().map(|&column| rows.clone().map(|row| row[column]).collect()).collect();
            curves.first()?.get(1).is_some_and(|&spacing| !has_beats || spacing <= SPACING).then_some((place, curves))
        };
        let count = members.len().min(DRAWN);
        let evenly = (0..count).map(|k| k * (members.len() - 1) / (count - 1).max(1));
        Self {
            drawn: evenly.map(|place| (place, &members[place])).filter_map(read).collect(),
            figures: manifest.figures().zip(0..FIGURES).collect(),
            indices: manifest.indices.iter().map(String::as_str).zip(0..FIGURES).collect(),
            manifest,
            members,
            sites,
            columns,
        }
    }

    /// Each with its cells, and with their numbers if most have one.
    pub fn inputs(&self) -> Vec<Value> {
        let input = |(column, key): (usize, &String)| {
            let cells: Vec<&str> = self.members.iter().map(|entry| &*entry.inputs[column]).collect();
            let quantities: Vec<Option<(f64, &str)>> = cells.iter().map(|cell| split_quantity(cell)).collect();
            let unit = quantities.iter().flatten().next().map_or("", |it| it.1);
            let in_unit = |(number, own): (f64, &str)| {
                if own == unit { Some(number) } else { Some(number * try_unit(own).ok()?.0 / try_unit(unit).ok()?.0) }
            };
            let numbers: Vec<Option<f64>> = quantities.iter().map(|quantity| quantity.and_then(in_unit)).collect();
            let is_numeric = numbers.iter().flatten().count() >= cells.len().clamp(1, 2);
            let label = if unit.is_empty() || !is_numeric || key.ends_with([']', ')']) {
                key.clone()
            } else {
                format!("{key} ({unit})")
            };
            let cells = Vec::from_iter(cells.iter().map(|cell| cell.chars().take(60).collect::<String>()));
            json!({"label": label, "cells": cells, "numbers": is_numeric.then_some(numbers)})
        };
        self.manifest.keys.iter().enumerate().take(INPUTS).map(input).collect()
    }

    fn value(&self, entry: &Entry, name: &str, ending: &str) -> Option<f64> {
        let figure = |ending: &str| entry.figures.get(*self.figures.get(&format!("{name}{ending}"))?).copied();
        if ending == OF_SITES[1].0 {
            return Some(figure("_p_max_Pa")? - figure("_p_min_Pa")?);
        }
        figure(ending).or_else(|| *entry.indices.get(*self.indices.get(&*format!("{name}{ending}"))?)?)
    }

    /// Those of the `plots` for which some member has a value at `name`.
    fn outputs(&self, name: &str, plots: &[Plot]) -> Vec<Value> {
        let output = |&(ending, label, unit, least): &Plot| {
            let value = |entry| {
                self.value(entry, name, ending).map(|value| format!("{:.6e}", value / unit).parse::<f64>().ok())
            };
            let values: Vec<Option<f64>> = self.members.iter().map(|entry| value(entry).flatten()).collect();
            let title = if name.is_empty() { &self.manifest.name } else { name };
            values
                .iter()
                .any(Option::is_some)
                .then(|| json!({"title": title, "label": label, "values": values, "least": least}))
        };
        plots.iter().filter_map(output).collect()
    }

    pub fn sites(&self) -> Vec<Site<'a>> {
        let site = |&name: &&'a str| {
            let curves = |&(ending, label, unit, least): &Plot| {
                let place = self
                    .columns
                    .iter()
                    .position(|&column| self.manifest.columns[column] == format!("{name}{ending}"))?;
                let all = Vec::from_iter(self.drawn.iter().map(|(_, curves)| &curves[place]));
                (!all.is_empty()).then(|| SiteCurves { title: name, label, least, curves: Curves::new(&all, 1, unit) })
            };
            Site {
                name,
                curves: OF_WAVEFORMS.iter().filter_map(curves).collect(),
                outputs: self.outputs(name, &OF_SITES),
            }
        };
        self.sites.iter().map(site).collect()
    }

    /// The outputs of the pairs, and of the runs as a whole.
    pub fn overall(&self) -> Vec<Value> {
        let pairs = self.manifest.indices.iter().filter_map(|heading| heading.strip_suffix(OF_PAIRS[0].0)).take(PAIRS);
        pairs.flat_map(|pair| self.outputs(pair, &OF_PAIRS)).chain(self.outputs("", &OF_RUNS)).collect()
    }

    /// The place of each member whose waveforms are drawn, and the time between two of its samples.
    pub fn drawn(&self) -> Vec<(usize, f64)> {
        self.drawn.iter().map(|(place, curves)| (*place, curves[0][1])).collect()
    }
}
