//! Runs side by side, and their errors against measurements.

use std::io::{self, Write};
use std::path::PathBuf;

use serde::Serialize;

use super::page::write_page;
use super::profiles::Profiles;
use crate::error::quoted;
use crate::error::{Error, Problem, Result};
use crate::notes::Note;
use crate::results::curves::magnitude;
use crate::results::measured::Measurements;
use crate::results::measured::heading::Measure;
use crate::results::measured::series::{Series, Simulated};

/// How far a run is from one measured curve or figure.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Misfit {
    /// The run's name.
    pub run: String,
    /// That of the measurements' file.
    pub source: String,
    /// The heading in that.
    pub name: String,
    /// The RMS difference, in SI.
    pub rms: Option<f64>,
    /// That over the greatest measured magnitude.
    pub error: Option<f64>,
    /// Why there is none.
    pub reason: Option<String>,
}

/// A series as the report has it, in clinical units.
#[derive(Serialize)]
struct Shown {
    source: String,
    site: String,
    quantity: &'static str,
    unit: (&'static str, f64),
    t: Vec<f64>,
    y: Vec<f64>,
    /// For each run, its misfit, and its own value of a figure.
    misfits: Vec<(Misfit, Option<f64>)>,
}

/// A report of runs side by side, with measurements laid over them.
#[derive(Default)]
pub struct Comparison {
    runs: Vec<Profiles>,
    /// For each run, what tells it from another of its name; and all samples of its curves, if its report has fewer.
    labels: Vec<String>,
    whole: Vec<Whole>,
    measured: Vec<Measurements>,
    warnings: Vec<Problem>,
}

enum Whole {
    InFile(PathBuf),
    Kept(Vec<(String, Vec<f64>)>),
}

/// The report of one run.
pub(crate) fn write_report(file: &mut dyn Write, run: &Profiles) -> io::Result<()> {
    write(file, std::slice::from_ref(run), &[], &[])
}

fn write(file: &mut dyn Write, runs: &[Profiles], measured: &[Shown], warnings: &[Problem]) -> io::Result<()> {
    #[derive(Serialize)]
    struct Data<'a> {
        runs: &'a [Profiles],
        measured: &'a [Shown],
        warnings: Vec<String>,
    }
    let scripts = concat!(
        include_str!("web/network.js"),
        include_str!("web/circuits.js"),
        include_str!("web/trends.js"),
        include_str!("web/tables.js"),
        include_str!("web/run.js")
    );
    write_page(file, &Data { runs, measured, warnings: warnings.iter().map(ToString::to_string).collect() }, scripts)
}

impl Comparison {
    /// Adds a run. `columns` are those of its `waveforms.csv`.
    pub(crate) fn add_run<'a>(&mut self, run: Profiles, columns: impl Iterator<Item = (String, &'a [f64])>) {
        let kept = run.is_thinned().then(|| columns.map(|(heading, curve)| (heading, curve.to_vec())).collect());
        self.whole.push(Whole::Kept(kept.unwrap_or_default()));
        self.labels.push(format!("{} {}", run.name, self.runs.len() + 1));
        self.runs.push(run);
    }

    /// Lays `measured` over the runs that have been added. What they have no site for is left out, with a warning.
    pub fn add_measurements(&mut self, mut measured: Measurements) -> Result<()> {
        let mut skipped = Vec::new();
        measured.series.retain_mut(|series| {
            let is_of_pair = series.measure.column().is_none();
            let found = series.find_site(self.runs.iter().flat_map(|run| run.sites(is_of_pair)));
            found
                .map_err(|reason| {
                    skipped.push(Note::LeftOut { what: &quoted(&series.name), reason: &reason }.at(&series.place))
                })
                .is_ok()
        });
        measured.check()?;
        measured.warnings.extend(skipped);
        if measured.series.is_empty() {
            return Err(Error::Input(measured.warnings));
        }
        measured.align(self.runs.iter().map(Profiles::duration).fold(0.0, f64::max))?;
        self.warnings.append(&mut measured.warnings);
        self.measured.push(measured);
        for whole in &mut self.whole {
            if let Whole::InFile(path) = whole {
                let columns = Measurements::load(path).map_or(Vec::new(), |table| table.series);
                *whole = Whole::Kept(columns.into_iter().map(|series| (series.name, series.values)).collect());
            }
        }
        Ok(())
    }

    /// What looks wrong with the runs' folders or the measurements.
    pub fn warnings(&self) -> &[Problem] {
        &self.warnings
    }

    /// For each measured curve or figure, that of each run.
    pub fn misfits(&self) -> Vec<Misfit> {
        self.shown().into_iter().flat_map(|shown| shown.misfits).map(|misfit| misfit.0).collect()
    }

    fn name(&self, run: usize) -> &str {
        let name = &self.runs[run].name;
        if self.runs.iter().filter(|other| other.name == *name).count() > 1 { &self.labels[run] } else { name }
    }

    fn simulated(&self, run: usize, series: &Series) -> Result<Simulated, String> {
        let whole = if let Whole::Kept(columns) = &self.whole[run] { &columns[..] } else { &[] };
        self.runs[run].simulated(series, whole)
    }

    fn shown(&self) -> Vec<Shown> {
        let shown = |source: String, series: &Series| {
            let quantity = series.measure.quantity();
            let misfit = |run: usize| {
                let simulated = self.simulated(run, series);
                let figure = simulated.iter().find(|_| !series.is_curve()).map(|it| it.values[0] / quantity.unit.1);
                let rms = simulated.and_then(|it| series.distance(&it).ok_or("the run has none of its times".into()));
                let reason = rms.clone().err();
                let rms = rms.ok();
                let error = rms.map(|rms| rms / magnitude(&series.values)).filter(|error| error.is_finite());
                let run = self.name(run).into();
                let source = source.clone();
                let name = series.name.clone();
                (Misfit { run, source, name, rms, error, reason }, figure)
            };
            Shown {
                misfits: (0..self.runs.len()).map(misfit).collect(),
                source,
                site: series.site.clone(),
                quantity: if let Measure::Curve(_) = series.measure { quantity.key } else { "" },
                unit: quantity.unit,
                t: series.times.clone(),
                y: series.values.iter().map(|value| value / quantity.unit.1).collect(),
            }
        };
        self.measured
            .iter()
            .flat_map(|table| table.series.iter().map(|series| shown(table.file_name(), series)))
            .collect()
    }
}

#[cfg(feature = "system")]
mod files {
    use std::path::Path;

    use super::{Comparison, Error, Note, Profiles, Result, Whole, write};
    use crate::results::folder::{create_folder, write_atomically};
    use crate::results::ownership::{claim, is_failure, is_ours, is_page};
    use crate::results::run_folder::{FAILURE, WAVEFORMS};

    impl Comparison {
        /// Adds the run whose results are in `folder`.
        pub fn add_folder(&mut self, folder: impl AsRef<Path>) -> Result<()> {
            let folder = folder.as_ref();
            let run = Profiles::read(folder)?;
            if let Some(note) = Some(folder.join(FAILURE[0])).filter(|note| is_ours(note, &is_failure)) {
                self.warnings.push(Note::EarlierRunShown.at(note.display()));
            }
            self.whole.push(if run.is_thinned() {
                Whole::InFile(folder.join(WAVEFORMS))
            } else {
                Whole::Kept(Vec::new())
            });
            self.labels.push(folder.display().to_string());
            self.runs.push(run);
            Ok(())
        }

        /// Writes the report. It refuses to replace a file that is no report of hemowave's.
        pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
            let path = path.as_ref();
            let mut runs = self.runs.clone();
            runs.iter_mut().enumerate().for_each(|(index, run)| run.name = self.name(index).into());
            claim(path, &is_page, &Vec::from_iter(self.measured.iter().filter_map(|measured| measured.input.clone())))?;
            if runs.is_empty() {
                return Err(Error::input(path.display(), "there is no run to show; add one or more"));
            }
            path.parent().map_or(Ok(()), create_folder)?;
            write_atomically(path, |file| write(file, &runs, &self.shown(), &self.warnings))
        }
    }
}
