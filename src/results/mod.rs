//! What a run gives: waveforms, the final state and a summary, and the files that hold them.

pub(crate) mod beats;
#[cfg(feature = "system")]
mod case_file;
pub(crate) mod curves;
pub(crate) mod derived;
pub(crate) mod drawing;
#[cfg(feature = "system")]
pub(crate) mod folder;
pub(crate) mod measured;
#[cfg(feature = "system")]
pub(crate) mod ownership;
pub(crate) mod pulse;
pub(crate) mod report;
#[cfg(feature = "system")]
pub(crate) mod run_folder;
pub(crate) mod summary;
pub(crate) mod tables;
#[cfg(feature = "system")]
pub(crate) mod vtk;
#[cfg(feature = "system")]
mod write;

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use self::beats::Beats;
use self::curves::{VesselState, Waveform};
use self::report::comparison::Comparison;
use self::report::profiles::Profiles;
use self::summary::Summary;

/// The outcome of a run. All values are in SI.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Results {
    /// The times of the samples, from the start of the last cycle.
    pub times: Vec<f64>,
    /// One for each probe.
    pub waveforms: Vec<Waveform>,
    /// One for each compartment.
    #[serde(default)]
    pub compartments: Vec<Waveform>,
    /// One for each link.
    #[serde(default)]
    pub links: Vec<Waveform>,
    /// The heartbeats of a run with a heart and an end.
    #[serde(default)]
    pub beats: Beats,
    /// Each vessel's cells at the final time.
    pub state: Vec<VesselState>,
    /// The figures of `summary.json`.
    pub summary: Summary,
    #[serde(rename = "picture")]
    pub(crate) profiles: Profiles,
    /// The files that the case has read.
    #[serde(skip)]
    pub(crate) inputs: Vec<PathBuf>,
}

impl Comparison {
    /// Adds a run.
    pub fn add(&mut self, results: &Results) {
        self.add_run(results.profiles.clone(), results.all_waveforms().flat_map(Waveform::columns));
    }
}

impl Results {
    /// The waveform of the probe called `name`; or else that of the compartment, or of the link.
    pub fn waveform(&self, name: &str) -> Option<&Waveform> {
        self.all_waveforms().find(|waveform| waveform.name == name)
    }

    fn all_waveforms(&self) -> impl Iterator<Item = &Waveform> {
        self.waveforms.iter().chain(&self.compartments).chain(&self.links)
    }
}
