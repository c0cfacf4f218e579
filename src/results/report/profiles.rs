//! What the report shows of a run, in clinical units. It is kept as `profiles.json`, for overlays.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::curves::Curves;
use super::trends::Trends;
use crate::case::text::read_bytes;
use crate::case::units::MMHG;
use crate::error::{Error, Result, short};
use crate::math::polyline::along;
use crate::mesh::Mesh;
use crate::mesh::sample_points::Rows;
use crate::mesh::station::Station;
use crate::network::Network;
use crate::network::output::Site;
use crate::notes::Note;
use crate::results::beats::Beats;
use crate::results::curves::{Kind, Waveform};
use crate::results::drawing;
use crate::results::pulse::Sampling;
use crate::results::summary::{FORMAT, PairSummary, Summary};
use crate::system;

/// The report has at most this many samples of a curve, and this many probes.
const FRAMES: usize = 400;
const PROBES: usize = 300;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Drawn {
    pub name: String,
    length: f64,
    radius: f64,
    points: Vec<[f32; 3]>,
    /// At equally spaced stations from end to end, or at the midpoint alone.
    pub p: Curves,
    pub q: Curves,
    /// At the midpoint.
    #[serde(default)]
    pub a: Option<Curves>,
    /// The name of each end that meets no other vessel.
    #[serde(default)]
    pub ends: [Option<String>; 2],
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Probe {
    pub name: String,
    vessel: String,
    at: f64,
    pub p: Curves,
    pub q: Curves,
    #[serde(default)]
    pub a: Option<Curves>,
    /// Those that it has of [`crate::results::derived::COLUMNS`].
    #[serde(default)]
    derived: Vec<Curves>,
    /// Systolic, diastolic and mean pressure, then the same of the flow.
    pub figures: [f64; 6],
    /// In SI: [`crate::ProbeSummary::INDICES`], and why some are missing.
    #[serde(default)]
    indices: [Option<f64>; 5],
    #[serde(default)]
    reason: Option<String>,
}

/// A compartment or a link, with those of its curves that it has.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Element {
    pub name: String,
    chamber: bool,
    pub p: Option<Curves>,
    pub v: Option<Curves>,
    pub q: Option<Curves>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Profiles {
    format: u32,
    pub name: String,
    /// The time between two samples of a curve.
    pub(super) interval: f64,
    facts: String,
    /// The run's own samples, and the time that they cover.
    #[serde(default)]
    pub(super) sampling: Option<(Sampling, f64)>,
    pub(super) vessels: Vec<Drawn>,
    pub(super) probes: Vec<Probe>,
    #[serde(default)]
    pub(super) pairs: Vec<PairSummary>,
    #[serde(default)]
    pub(super) elements: Vec<Element>,
    /// In degrees, if it varies.
    #[serde(default)]
    tilt: Option<Curves>,
    #[serde(default, rename = "story")]
    pub(super) trends: Option<Trends>,
    changes: Vec<f64>,
    tolerance: f64,
    #[serde(default)]
    mesh_error: Option<f64>,
    warnings: Vec<String>,
}

/// The samples of a run's last cycle, and where they were taken.
pub struct Recording<'a> {
    pub network: &'a Network,
    pub mesh: &'a Mesh,
    pub rows: Rows<'a>,
    /// The vessels to show, each with its stations.
    pub drawn: &'a [(usize, Vec<Station>)],
    /// The simulated time; none for a steady state.
    pub simulated: Option<f64>,
    pub sampling: Sampling,
    /// For each sample the figures of its beat, if the run has a table of them.
    pub trends: Option<&'a Beats>,
}

impl Profiles {
    pub fn new(recording: &Recording, [waveforms, compartments, links]: [&[Waveform]; 3], summary: &Summary) -> Self {
        let Recording { network, mesh, rows, .. } = *recording;
        let stride = network.output.samples.div_ceil(FRAMES);
        let lines = drawing::centrelines(network);
        let curves = |curve: &[f64], unit| (!curve.is_empty()).then(|| Curves::new(&[curve], stride, unit));
        let drawn = |(index, stations): &(usize, Vec<Station>)| {
            let vessel = &network.vessels[*index];
            let line = &lines[*index];
            let read = |station: &Station| station.read(mesh, rows).into_iter().map(|[p, q, ..]| (p, q)).unzip();
            let (p, q): (Vec<Vec<f64>>, Vec<Vec<f64>>) = stations.iter().map(read).unzip();
            let pieces = (line.len() - 1).max(stations.len() - 1).clamp(1, 16);
            let areas = [0, 1].map(|side| mesh.end_tube(mesh.vessel_end(*index, side)).wall.a0 * mesh.area_scale);
            Drawn {
                name: vessel.name.to_string(),
                length: vessel.length,
                radius: (0.5 * (areas[0] + areas[1]) / std::f64::consts::PI).sqrt(),
                points: along(line, (0..=pieces).map(|k| k as f64 / pieces as f64))
                    .map(|point| point.map(|x| x as f32))
                    .collect(),
                p: Curves::new(&p, stride, MMHG),
                q: Curves::new(&q, stride, 1e-6),
                a: curves(
                    &Vec::from_iter(stations[stations.len() / 2].read(mesh, rows).into_iter().map(|[_, _, a, _]| a)),
                    1e-4,
                ),
                ends: vessel
                    .nodes
                    .map(|node| &network.nodes[node])
                    .map(|it| (it.ends.len() == 1).then(|| it.name.to_string())),
            }
        };
        let probe = |index: usize| {
            let probe = &network.output.probes[index];
            let waveform = &waveforms[index];
            let figures = &summary.probes[index];
            let p = figures.pressure;
            let q = figures.flow;
            let derived = waveform.derived_columns().zip([1.0, MMHG, MMHG, 1e3, 1e3]);
            Probe {
                name: probe.name.clone(),
                vessel: match probe.site {
                    Site::Vessel(vessel) => network.vessels[vessel].name.to_string(),
                    Site::Link(link) => network.circuits.link(network.circuits.links[link]).name.clone(),
                },
                at: probe.at,
                p: Curves::new(&[&waveform.pressure], stride, MMHG),
                q: Curves::new(&[&waveform.flow], stride, 1e-6),
                a: curves(&waveform.area, 1e-4),
                derived: derived.filter_map(|((_, curve), unit)| curves(curve, unit)).collect(),
                indices: figures.indices(),
                reason: figures.reason.clone(),
                figures: [
                    p.systolic / MMHG,
                    p.diastolic / MMHG,
                    p.mean / MMHG,
                    q.systolic * 1e6,
                    q.diastolic * 1e6,
                    q.mean * 1e6,
                ],
            }
        };
        let element = |waveform: &Waveform| Element {
            name: waveform.name.clone(),
            chamber: waveform.kind == Kind::Chamber,
            p: curves(&waveform.pressure, MMHG),
            v: curves(&waveform.volume, 1e-6),
            q: curves(&waveform.flow, 1e-6),
        };
        let mut warnings: Vec<String> = summary.warnings.iter().map(ToString::to_string).collect();
        if let Some(reason) = &summary.reason {
            warnings.insert(
                0,
                format!("THIS RUN HAS FAILED ({}), and its numbers are not the answer. {reason}", summary.status),
            );
        }
        if recording.drawn.len() < network.vessels.len()
            || waveforms.len().max(compartments.len()).max(links.len()) > PROBES
        {
            warnings.push(Note::PartShown { vessels: recording.drawn.len(), curves: PROBES }.to_string());
        }
        let span = recording.simulated.map_or("the steady state".into(), |time| {
            format!("{} s simulated in {} s", short(time), short(summary.solve_seconds))
        });
        Self {
            format: FORMAT,
            name: network.name.clone(),
            interval: stride as f64 * network.time.window / network.output.samples as f64,
            facts: format!(
                "{} vessels, {} cells, {}; {span} on {} in {}",
                network.vessels.len(),
                summary.cells,
                mesh.describe_scheme(),
                summary.backend,
                summary.precision
            ),
            sampling: Some((recording.sampling, network.time.window)),
            pairs: summary.pairs.clone(),
            mesh_error: summary.mesh_error,
            vessels: recording.drawn.iter().map(drawn).collect(),
            probes: (0..waveforms.len().min(PROBES)).map(probe).collect(),
            elements: compartments.iter().take(PROBES).chain(links.iter().take(PROBES)).map(element).collect(),
            tilt: network.gravity.as_ref().and_then(|gravity| gravity.tilt.as_ref()).map(|tilt| {
                let times = (0..network.output.samples).map(|sample| rows.start + sample as f64 * rows.spacing);
                Curves::new(&[Vec::from_iter(times.map(|time| tilt.value(time)))], stride, 1.0)
            }),
            trends: recording.trends.and_then(|beats| Trends::new(network, beats, stride)),
            changes: summary.changes.clone(),
            tolerance: network.time.tolerance,
            warnings,
        }
    }

    /// Those of the run whose results are in `folder`.
    #[cfg(feature = "system")]
    pub fn read(folder: &Path) -> Result<Self> {
        use crate::results::run_folder;
        let path = folder.join(run_folder::PROFILES);
        if !system::exists(&path) {
            return Err(Error::input(
                folder.display(),
                format!("there is no {} here; name a folder that `hemowave run` has written", run_folder::PROFILES),
            ));
        }
        let refuse = |message: String| Error::input(path.display(), message);
        let profiles: Self = serde_json::from_slice(&read_bytes(&path)?)
            .map_err(|error| refuse(format!("this file is damaged, or of a later version: {error}")))?;
        if profiles.format > FORMAT {
            return Err(refuse(format!(
                "it has format {}, and this version reads format {FORMAT}; upgrade hemowave",
                profiles.format
            )));
        }
        Ok(profiles)
    }

    /// Whether it keeps fewer samples than its run had.
    pub fn is_thinned(&self) -> bool {
        self.sampling.is_some_and(|(sampling, _)| sampling.samples > FRAMES)
    }
}
