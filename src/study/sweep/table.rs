//! A case with its table of members.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::cells;
use super::columns::{is_heading, is_known_label, is_label, refusal};
use super::entry::FORMAT;
use super::outputs::{Output, outputs};
use crate::case::document::digest;
use crate::case::earlier::fingerprints;
use crate::case::table::heading::split_heading;
use crate::case::table::{Expect, Row, Source, Table, with_unit};
use crate::case::{Case, set};
use crate::error::{Error, Problem, Result, quoted};
use crate::network::topology::Setting;
use crate::notes::Note;
use crate::simulation::plan::Plan;
use crate::study::compiled::Compiled;

/// A case with a table of members. The columns are keys as [`Case::set`] takes them; an empty cell
/// leaves its key as it is. A column that is not written like a key, such as `age`, labels the members.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sweep {
    pub(super) case: Case,
    pub(super) keys: Vec<String>,
    /// All cells, each ended by a NUL.
    cells: String,
    /// Each member's number, and where its cells start.
    pub(super) rows: Vec<(usize, usize)>,
    /// What every member's waveforms look like.
    #[serde(rename = "probes")]
    pub(super) outputs: Vec<Output>,
    /// The headings of their indices.
    #[serde(default)]
    pub(super) indices: Vec<String>,
    pub(super) samples: usize,
    #[serde(default)]
    pub(super) drops_waveforms: bool,
    pub(super) warnings: Vec<Problem>,
    /// The scheme of the first valid member.
    #[serde(default)]
    pub(super) scheme: String,
    #[serde(default)]
    pub(super) format: Format,
    #[serde(skip)]
    compiled: OnceLock<Arc<Compiled>>,
}

/// The format of the folder that a sweep goes on in, which decides its members' defaults. Opening the
/// folder sets it, through a shared reference.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Format(AtomicU32);

impl Format {
    pub(super) fn get(&self) -> u32 {
        self.0.load(Ordering::Relaxed)
    }

    pub(super) fn set(&self, format: u32) {
        self.0.store(format, Ordering::Relaxed);
    }
}

impl Default for Format {
    fn default() -> Self {
        Self(FORMAT.into())
    }
}

impl Clone for Format {
    fn clone(&self) -> Self {
        Self(self.get().into())
    }
}

/// A cell that starts with this holds why it could not be read.
pub(super) const UNREADABLE: char = '\u{1}';

/// A value for each column is sought in so many rows.
const SAMPLED_ROWS: usize = 100;

impl Sweep {
    /// A sweep of `rows`, whose values are JSON or else strings.
    pub fn new(case: Case, keys: Vec<String>, rows: impl IntoIterator<Item = Vec<String>>) -> Result<Self> {
        let mut sweep = Self::empty(case, keys);
        for row in rows {
            if row.len() != sweep.keys.len() {
                return Err(Error::input(
                    format!("member {}", sweep.len()),
                    format!("found {} values, expected {}", row.len(), sweep.keys.len()),
                ));
            }
            sweep.push(row.into_iter());
        }
        sweep.checked("the table")
    }

    /// A sweep of the rows of a table, in CSV or in an Excel workbook.
    pub fn load(mut case: Case, table: impl AsRef<Path>) -> Result<Self> {
        let path = table.as_ref();
        let name = table.as_ref().display().to_string();
        let mut table =
            Table::parse(&Source::read(path, &mut case.notes)?, &name, Expect::Header { is_heading, is_label })?;
        case.note_input(path);
        let header: Vec<String> = table.header.iter().flat_map(Row::texts).map(String::from).collect();
        // A first column without a heading is a row number, as pandas and R write it.
        let skipped = usize::from(header.first().is_some_and(String::is_empty));
        let are_labels: Vec<bool> = header.iter().map(|heading| is_label(heading)).collect();
        let last_key = are_labels.iter().rposition(|is_label| !is_label).unwrap_or(0);
        let mut sweep = Self::empty(case, header[skipped..].to_vec());
        for row in std::mem::take(&mut table.rows) {
            let cell = |column: usize| match are_labels[column] {
                true => cells::label(&table, &row, column),
                false => cells::check_width(&table, &row, last_key).and_then(|()| cells::value(&table, &row, column)),
            };
            let unreadable = |message: String| format!("{UNREADABLE}{}: {message}", table.place(&row));
            sweep.push((skipped..header.len()).map(|column| cell(column).unwrap_or_else(unreadable)));
        }
        sweep.case.notes.append(&mut table.warnings);
        sweep.checked(&name)
    }

    /// The same sweep for its members' figures alone. Its `waveforms.npy` then has no samples.
    #[must_use]
    pub fn without_waveforms(self) -> Self {
        Self { drops_waveforms: true, ..self }
    }

    fn empty(case: Case, keys: Vec<String>) -> Self {
        Self {
            case,
            keys,
            cells: String::new(),
            rows: Vec::new(),
            outputs: Vec::new(),
            indices: Vec::new(),
            samples: 0,
            drops_waveforms: false,
            warnings: Vec::new(),
            scheme: String::new(),
            format: Format::default(),
            compiled: OnceLock::new(),
        }
    }

    fn push(&mut self, cells: impl Iterator<Item = String>) {
        self.rows.push((self.rows.len(), self.cells.len()));
        cells.for_each(|cell| self.cells.extend(cell.chars().filter(|&c| c != '\0').chain(['\0'])));
    }

    /// Refuses what is wrong for every member, and takes the shape of the results from the first valid one.
    fn checked(mut self, table: &str) -> Result<Self> {
        if self.keys.is_empty() || self.rows.is_empty() {
            return Err(Error::input(
                table,
                "expected a header of keys, such as time.period or vessels.*.radius*, and a row for each member",
            ));
        }
        self.case.inline_tables()?;
        // A file that is missing fails the members that need it, with its own message.
        let _ = self.case.embed_files();
        let mut problems = Vec::new();
        let mut seen = HashSet::new();
        for key in &self.keys {
            if !seen.insert(key) {
                problems.push(Problem::new(table, format!("two columns are called {}; keep one", quoted(key))));
            }
            problems.extend(refusal(key).map(|message| Problem::new(table, message)));
        }
        let unknown: Vec<String> =
            self.keys.iter().filter(|key| is_label(key) && !is_known_label(key)).map(|key| quoted(key)).collect();
        let labels = Note::Labels { columns: &unknown.join(", ") }.at(table);
        if !unknown.is_empty() && problems.is_empty() && self.keys.iter().all(|key| is_label(key)) {
            problems.push(Problem::new(table, format!("{}; expected a key too, such as time.period", labels.message)));
        }
        let mut valid = None;
        for row in 0..self.len() {
            match self.member(row).and_then(|case| Plan::new(case, false)) {
                Ok((plan, _)) => valid = Some(plan),
                Err(error) if row == 0 => problems.extend(error.into_problems(table).into_iter().map(|problem| {
                    Problem::new(format!("every member, as member 0: {}", problem.place), problem.message)
                })),
                Err(_) => {}
            }
            if valid.is_some() {
                break;
            }
        }
        problems.retain(|problem| valid.is_none() || problem.place == table);
        let Some(plan) = valid.filter(|_| problems.is_empty()) else { return Err(Error::Input(problems)) };
        let idle = self.idle_columns();
        if !idle.is_empty() {
            return Err(Error::Input(idle.into_iter().map(|message| Problem::new(table, message)).collect()));
        }
        self.outputs = outputs(&plan);
        self.indices = self.index_headings(&plan).map_err(|message| Error::input(table, message))?;
        self.samples = plan.samples();
        self.scheme = plan.mesh().scheme_name().into();
        self.warnings = plan.warnings.iter().cloned().chain((!unknown.is_empty()).then_some(labels)).collect();
        if plan.network.output.history || plan.network.output.vtk {
            let reason = "a sweep writes no history and no ParaView files; run a member by itself for those";
            self.warnings.push(Note::NoEffect { reason }.at(plan.network.place("output")));
        }
        Ok(self)
    }

    /// The number of members.
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Whether there are no members.
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// Notes of what was assumed or done, for the first valid member.
    pub fn warnings(&self) -> &[Problem] {
        &self.warnings
    }

    pub(super) fn values(&self, row: usize) -> impl Iterator<Item = &str> {
        self.cells[self.rows[row].1..].split('\0').take(self.keys.len())
    }

    /// The case of the member in `row`.
    pub(super) fn member(&self, row: usize) -> Result<Case> {
        self.member_with(row, None)
    }

    /// The same, perhaps with an `other` value in one column.
    pub(super) fn member_with(&self, row: usize, other: Option<(usize, &str)>) -> Result<Case> {
        let mut values: Vec<&str> = self.values(row).collect();
        other.into_iter().for_each(|(column, value)| values[column] = value);
        let mut case = self.case.clone();
        case.set_all(&self.settings(values)?)?;
        Ok(case)
    }

    /// For members with any value of each column.
    pub(super) fn compiled(&self) -> &Compiled {
        self.compiled.get_or_init(|| {
            let mut sample = vec![""; self.keys.len()];
            for row in 0..self.len().min(SAMPLED_ROWS) {
                let open = sample.iter_mut().zip(self.values(row)).filter(|(known, _)| known.is_empty());
                open.filter(|(_, value)| !value.starts_with(UNREADABLE)).for_each(|(known, value)| *known = value);
            }
            Arc::new(Compiled::new(&self.case, &self.settings(sample).unwrap_or_default()))
        })
    }

    /// Those of a member with these `values` in its columns, in the order in which they are made.
    pub(super) fn settings(&self, values: Vec<&str>) -> Result<Vec<Setting<'_>>> {
        let mut settings: Vec<_> = self.keys.iter().zip(values).collect();
        settings.sort_by_key(|setting| set::turn(setting.0));
        let mut all = Vec::new();
        for (heading, value) in settings {
            match (split_heading(heading), value.strip_prefix(UNREADABLE)) {
                (_, Some(message)) => return Err(Error::input(heading, message)),
                _ if value.is_empty() || is_label(heading) => {}
                ((key, Some(_)), _) if with_unit(value).is_some() => all.push((key, value.into())),
                ((key, Some(unit)), _) => {
                    all.push((key, format!("{value} {}", unit.trim_matches('-')).trim_end().into()))
                }
                _ => all.push((heading.as_str(), value.into())),
            }
        }
        Ok(all)
    }

    /// The members with these numbers alone, with every file that they refer to, to run elsewhere.
    #[doc(hidden)]
    pub fn part(&self, members: &[usize]) -> Self {
        let mut part = Self {
            outputs: self.outputs.clone(),
            indices: self.indices.clone(),
            samples: self.samples,
            drops_waveforms: self.drops_waveforms,
            warnings: self.warnings.clone(),
            scheme: self.scheme.clone(),
            format: self.format.clone(),
            ..Self::empty(self.case.clone(), self.keys.clone())
        };

        for row in members.iter().filter_map(|&member| self.row_of(member)) {
            part.rows.push((self.rows[row].0, part.cells.len()));
            self.values(row).for_each(|value| part.cells.extend([value, "\0"]));
            self.member_with_files(row).into_iter().for_each(|case| part.case.take_files(case));
        }
        part.rows.sort_unstable();
        part
    }

    /// The member's case, if its row names files of its own.
    fn member_with_files(&self, row: usize) -> Option<Case> {
        self.keys
            .iter()
            .zip(self.values(row))
            .any(|(key, value)| Case::may_name_file(key, value))
            .then(|| self.member(row).ok())?
    }

    /// A number that changes with anything that the members' results rest on; and those that an earlier release gave it.
    pub(super) fn fingerprints(&self) -> [u64; 3] {
        self.fingerprints_with(&self.cells)
    }

    /// The same, with its cells as sweeps up to format 2 held them.
    pub(super) fn fingerprints_of_format_2(&self) -> [u64; 3] {
        let cells = self.cells.split_terminator('\0').zip(self.keys.iter().cycle());
        self.fingerprints_with(&String::from_iter(
            cells.map(|(cell, heading)| cells::as_in_format_2(heading, cell) + "\0"),
        ))
    }

    fn fingerprints_with(&self, cells: &str) -> [u64; 3] {
        let content = |mut case: Case| {
            let _ = case.inline_tables();
            case.inline_signals();
            fingerprints(case.document)
        };
        let table = content(self.case.clone()).map(|case| digest(digest(case, &self.keys.join("\0")), cells));
        (0..self.len())
            .filter_map(|row| self.member_with_files(row))
            .map(content)
            .fold(table, |hashes, case| [0, 1, 2].map(|k| digest(hashes[k] ^ case[k], ",")))
    }

    /// The files that the members rest on.
    pub(super) fn inputs(&self) -> Vec<PathBuf> {
        let of_members = (0..self.len()).filter_map(|row| self.member_with_files(row)).flat_map(|mut case| {
            let _ = case.embed_files();
            case.inputs
        });
        of_members.chain(self.case.inputs.clone()).collect::<BTreeSet<_>>().into_iter().collect()
    }

    pub(super) fn row_of(&self, member: usize) -> Option<usize> {
        self.rows.binary_search_by_key(&member, |row| row.0).ok()
    }

    /// The members' numbers: their rows in the whole table, from 0.
    #[doc(hidden)]
    pub fn members(&self) -> Vec<usize> {
        self.rows.iter().map(|row| row.0).collect()
    }
}
