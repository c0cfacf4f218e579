//! Measurements, to compare runs with and to fit a case to.

pub(crate) mod beats;
pub(crate) mod heading;
mod read;
pub(crate) mod series;
mod upstrokes;

use std::path::{Path, PathBuf};

use self::heading::{Measure, is_alike, of_figure};
use self::series::Series;
use crate::case::table::{Source, split_sheet};
use crate::error::{Error, Problem, Result, quoted, short, suggestion};
use crate::notes::Note;
use crate::system;

/// One table of measurements: curves against time, or single figures such as a cuff's.
#[derive(Clone, Debug)]
pub struct Measurements {
    /// What messages call it.
    pub(crate) source: String,
    pub(crate) series: Vec<Series>,
    /// The headings of its columns that hold none.
    pub(crate) unread: Vec<String>,
    pub(crate) warnings: Vec<Problem>,
    /// Its file's true path.
    pub(crate) input: Option<PathBuf>,
}

impl Measurements {
    /// Reads a CSV or .xlsx file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let mut warnings = Vec::new();
        let read = Self::read(&Source::read(path, &mut warnings)?, &path.display().to_string())?;
        warnings.extend_from_slice(&read.warnings);
        Ok(Self { warnings, input: system::true_path(split_sheet(path).0), ..read })
    }

    /// Reads the text of such a file. Messages call it `name`.
    pub fn from_csv(text: &str, name: &str) -> Result<Self> {
        Self::read(&text.into(), name)
    }

    fn read(source: &Source, name: &str) -> Result<Self> {
        let mut unread = Vec::new();
        let (series, warnings) = read::read(source, name, &mut unread)?;
        Ok(Self { source: name.into(), series, unread, warnings, input: None })
    }

    /// Refuses it if any of its series has a cell that cannot be read.
    pub(crate) fn check(&self) -> Result<()> {
        self.series
            .iter()
            .find_map(|series| series.fault.clone())
            .map_or(Ok(()), |fault| Err(Error::Input(vec![fault])))
    }

    /// Its name without the folders.
    pub(crate) fn file_name(&self) -> String {
        Path::new(&self.source).file_name().map_or(self.source.clone(), |name| name.to_string_lossy().into())
    }

    /// Counts its times from their start if they lie outside the `window` that runs cover. Refuses times without a unit that look
    /// like milliseconds: they span many windows, and have hardly a value in each.
    pub(crate) fn align(&mut self, window: f64) -> Result<()> {
        let times = self.series.iter().flat_map(|series| &series.times);
        let start = times.clone().fold(f64::MAX, |a, &b| a.min(b));
        let span = times.fold(f64::MIN, |a, &b| a.max(b)) - start;
        let rows = self.series.iter().map(|series| series.times.len()).max().unwrap_or(0);
        let is_bare = self.series.iter().any(|series| series.is_curve() && !series.has_time_unit);
        if is_bare && window > 0.0 && span > 20.0 * window && (rows as f64) < 4.0 * span / window {
            let found = format!("its {rows} times span {} s, and the runs {} s", short(span), short(window));
            return Err(Error::input(
                &self.source,
                format!("{found}; if they are milliseconds, call their column t_ms"),
            ));
        }
        if window > 0.0 && span >= 0.0 && (start >= window || start + span <= 0.0 && span > 0.0) {
            self.warnings.push(Note::CountedFromStart { first: start }.at(&self.source));
            self.series.iter_mut().flat_map(|series| &mut series.times).for_each(|time| *time -= start);
        }
        Ok(())
    }
}

impl Series {
    /// Gives its site the spelling of one that is `known`; or says why none will do.
    pub(crate) fn find_site<'a>(&mut self, known: impl Iterator<Item = &'a str> + Clone) -> Result<(), String> {
        let loosely = || known.clone().find(|site| is_alike(site, &self.site));
        if let Some(site) = known.clone().find(|site| *site == self.site).or_else(loosely) {
            self.site = site.into();
            return Ok(());
        }
        let kind = if let Measure::OfPair(_) = self.measure { "pair" } else { "probe or vessel" };
        let advice = if self.is_curve() && of_figure(&self.name).is_some() {
            "single figures go in a table without a column of times".into()
        } else {
            suggestion(&self.site, known)
        };
        Err(format!("no {kind} is called {}; {advice}", quoted(&self.site)))
    }
}
