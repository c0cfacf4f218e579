//! What the report shows of a run, in clinical units. It is kept as `profiles.json`, for overlays.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::curves::Curves;
use super::story::Story;
use crate::case::text::read_bytes;
use crate::case::units::MMHG;
use crate::error::{Error, Result, short};
use crate::math::polyline::along;
use crate::mesh::Mesh;
use crate::mesh::sample_points::Rows;
use crate::mesh::station::Station;
use crate::network::Network;
use crate::network::output::Site;
use crate::results::beats::Beats;
use crate::results::curves::{Kind, Waveform};
use crate::results::summary::{FORMAT, Summary};
use crate::results::{drawing, run_folder};

/// The report has at most this many samples of a curve, and this many probes.
const FRAMES: usize = 400;
const PROBES: usize = 300;

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Drawn {
    name: String,
    length: f64,
    radius: f64,
    points: Vec<[f32; 3]>,
    /// At equally spaced stations from end to end, or at the midpoint alone.
    p: Curves,
    q: Curves,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Probe {
    name: String,
    vessel: String,
    at: f64,
    p: Curves,
    q: Curves,
    /// Systolic, diastolic and mean pressure, then the same of the flow.
    figures: [f64; 6],
}

/// A compartment or a link, with those of its curves that it has.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Element {
    name: String,
    chamber: bool,
    p: Option<Curves>,
    v: Option<Curves>,
    q: Option<Curves>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Profiles {
    format: u32,
    pub name: String,
    /// The time between two samples of a curve.
    interval: f64,
    facts: String,
    vessels: Vec<Drawn>,
    probes: Vec<Probe>,
    #[serde(default)]
    elements: Vec<Element>,
    /// In degrees, if it varies.
    #[serde(default)]
    tilt: Option<Curves>,
    #[serde(default)]
    story: Option<Story>,
    changes: Vec<f64>,
    tolerance: f64,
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
    /// For each sample the figures of its beat, if the run has a table of them.
    pub story: Option<&'a Beats>,
}

impl Profiles {
    pub fn new(recording: &Recording, [waveforms, compartments, links]: [&[Waveform]; 3], summary: &Summary) -> Self {
        let Recording { network, mesh, rows, .. } = *recording;
        let (stride, lines) = (network.output.samples.div_ceil(FRAMES), drawing::centrelines(network));
        let drawn = |(index, stations): &(usize, Vec<Station>)| {
            let (vessel, line) = (&network.vessels[*index], &lines[*index]);
            let read = |station: &Station| station.read(mesh, rows).map(|[p, q, ..]| (p, q)).unzip();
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
            }
        };
        let probe = |index: usize| {
            let (probe, waveform, figures) = (&network.output.probes[index], &waveforms[index], &summary.probes[index]);
            let (p, q) = (figures.pressure, figures.flow);
            Probe {
                name: probe.name.clone(),
                vessel: match probe.site {
                    Site::Vessel(vessel) => network.vessels[vessel].name.to_string(),
                    Site::Link(link) => network.circuits.link(network.circuits.links[link]).name.clone(),
                },
                at: probe.at,
                p: Curves::new(std::slice::from_ref(&waveform.pressure), stride, MMHG),
                q: Curves::new(std::slice::from_ref(&waveform.flow), stride, 1e-6),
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
        let element = |waveform: &Waveform| {
            let curves = |curve: &Vec<f64>, unit| {
                (!curve.is_empty()).then(|| Curves::new(std::slice::from_ref(curve), stride, unit))
            };
            Element {
                name: waveform.name.clone(),
                chamber: waveform.kind == Kind::Chamber,
                p: curves(&waveform.pressure, MMHG),
                v: curves(&waveform.volume, 1e-6),
                q: curves(&waveform.flow, 1e-6),
            }
        };
        let mut warnings: Vec<String> = summary.warnings.iter().map(ToString::to_string).collect();
        if recording.drawn.len() < network.vessels.len()
            || waveforms.len().max(compartments.len()).max(links.len()) > PROBES
        {
            warnings.push(format!(
                "This report shows the {} widest vessels and at most {PROBES} probes, compartments and links; the CSV files hold all.",
                recording.drawn.len()
            ));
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
            vessels: recording.drawn.iter().map(drawn).collect(),
            probes: (0..waveforms.len().min(PROBES)).map(probe).collect(),
            elements: compartments.iter().take(PROBES).chain(links.iter().take(PROBES)).map(element).collect(),
            tilt: network.gravity.as_ref().and_then(|gravity| gravity.tilt.as_ref()).map(|tilt| {
                let times = (0..network.output.samples).map(|sample| rows.start + sample as f64 * rows.spacing);
                Curves::new(&[times.map(|time| tilt.value(time)).collect()], stride, 1.0)
            }),
            story: recording.story.and_then(|beats| Story::new(network, beats, stride)),
            changes: summary.changes.clone(),
            tolerance: network.time.tolerance,
            warnings,
        }
    }

    /// Those of the run whose results are in `folder`.
    pub fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(run_folder::PROFILES);
        if !path.exists() {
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

    /// The time that its curves cover.
    pub fn duration(&self) -> f64 {
        let mut curves = self.vessels.iter().map(|vessel| &vessel.p).chain(self.probes.iter().map(|probe| &probe.p));
        let curve = curves.find_map(|curves| curves.differences.first());
        self.interval * curve.map_or(0, Vec::len) as f64
    }

    /// The names of its probes and vessels.
    pub fn sites(&self) -> impl Iterator<Item = &str> {
        self.probes
            .iter()
            .map(|probe| probe.name.as_str())
            .chain(self.vessels.iter().map(|vessel| vessel.name.as_str()))
    }
}
