//! A sweep's folder. A member is finished once its line is in the journal and its waveforms match that
//! line's checksum, so a sweep that is killed at any moment loses only the members under way.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufRead, BufReader, Seek, SeekFrom, Write};
use std::ops::ControlFlow;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::Sweep;
use super::members::{Entry, MemberResult};
use super::report::Sample;
use super::waveforms::Waveforms;
use crate::backend::{Options, Usage};
use crate::case::text::read_bytes;
use crate::error::{Error, Result};
use crate::results::folder::{Folder, remove, write_atomically};
use crate::results::tables::{COLUMNS, cell};
use crate::simulation::choice::Choice;

/// In format 1 every member ran by collocation, on the mesh that its case gave. A folder keeps its format.
pub(super) const FORMAT: u32 = 2;
const MANIFEST: &str = "sweep.json";
const JOURNAL: &str = "finished.jsonl";
const MEMBERS: &str = "members.csv";
const WAVEFORMS: &str = "waveforms.npy";
const REPORT: &str = "report.html";
const FIGURES: [&str; 4] = ["_p_max_Pa", "_p_min_Pa", "_p_mean_Pa", "_q_mean_m3_per_s"];

/// What to do with a sweep that is already in the folder.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Existing {
    /// Go on with it if its case, table, back end and precision are the same; else refuse.
    #[default]
    Continue,
    /// Go on with it if its case and table are the same; else refuse.
    Resume,
    /// Discard it.
    Replace,
}

/// `sweep.json`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Manifest {
    format: u32,
    version: String,
    pub name: String,
    /// Of the case and the table.
    fingerprint: String,
    options: String,
    /// Of the first sound member.
    #[serde(default = "crate::results::scheme_of_format_1")]
    scheme: String,
    /// In the whole table.
    members: usize,
    /// This folder holds the members whose number leaves the first when divided by the second.
    shard: [usize; 2],
    pub keys: Vec<String>,
    pub probes: Vec<String>,
    samples: usize,
    /// The names along the last axis of the waveforms.
    columns: Vec<String>,
}

impl Manifest {
    fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(MANIFEST);
        let manifest: Option<Self> = serde_json::from_slice(&read_bytes(&path)?).ok();
        let sound = |own: &Self| {
            (1..=FORMAT).contains(&own.format)
                && own.shard[0] < own.shard[1]
                && own.members <= 1 << 27
                && own.samples <= crate::limits::SAMPLES
        };
        manifest
            .filter(sound)
            .ok_or_else(|| Error::input(path.display(), "this file is damaged, or of a later version"))
    }

    fn slots(&self) -> usize {
        self.members.saturating_sub(self.shard[0]).div_ceil(self.shard[1])
    }

    fn slot(&self, entry: &Entry) -> Option<usize> {
        let whole = entry.inputs.len() == self.keys.len()
            && entry.figures.len() == if entry.status == "ok" { 4 * self.probes.len() } else { 0 };
        (whole && entry.member < self.members && entry.member % self.shard[1] == self.shard[0])
            .then_some(entry.member / self.shard[1])
    }

    fn waveforms(&self, folder: &Path, create: bool) -> io::Result<Waveforms> {
        Waveforms::open(&folder.join(WAVEFORMS), [self.slots(), self.samples, self.columns.len()], create)
    }

    /// Calls `found` with each finished member in `folder` and the place of its line. Returns where the
    /// whole lines end.
    fn each_finished(
        &self,
        folder: &Path,
        mut found: impl FnMut(usize, u64, MemberResult) -> io::Result<()>,
    ) -> io::Result<u64> {
        let (mut journal, mut waveforms) =
            (BufReader::new(File::open(folder.join(JOURNAL))?), self.waveforms(folder, false)?);
        let (mut line, mut end) = (Vec::new(), 0);
        while journal.read_until(b'\n', &mut line)? > 0 && line.ends_with(b"\n") {
            if let Ok(entry) = serde_json::from_slice::<Entry>(&line)
                && let Some(slot) = self.slot(&entry)
                && let Some(waveforms) = waveforms.read(slot, entry.check)
            {
                found(slot, end, MemberResult { entry, waveforms, format: self.format })?;
            }
            end += line.len() as u64;
            line.clear();
        }
        Ok(end)
    }
}

/// How a sweep went.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct SweepSummary {
    /// The members that belong in the folder.
    pub members: usize,
    /// Those with bad input, or whose run broke down.
    pub failed: usize,
    /// Those that ran, but did not reach the periodic state that they sought.
    pub not_periodic: usize,
    /// Those with warnings of their own.
    pub warned: usize,
}

/// The results of a sweep, on their way to the disk.
pub struct SweepFolder {
    folder: Folder,
    manifest: Manifest,
    journal: File,
    waveforms: Waveforms,
    /// Each finished member's place in the journal, plus one; 0 for the others.
    lines: Vec<u64>,
    /// `members.csv`, which holds the members before `listed`.
    table: File,
    listed: usize,
    summary: SweepSummary,
    sample: Sample,
}

impl SweepFolder {
    /// Opens `folder` for the members of `sweep` whose number leaves `shard[0]` when divided by `shard[1]`.
    /// `[0, 1]` is all of them.
    pub fn open(
        folder: impl AsRef<Path>,
        sweep: &Sweep,
        options: &Options,
        shard: [usize; 2],
        existing: Existing,
    ) -> Result<Self> {
        if shard[1] == 0 || shard[0] > shard[1] {
            return Err(Error::input(
                "shard",
                format!("found {}/{}; expected I/N, with I from 0 to N - 1 or from 1 to N", shard[0], shard[1]),
            ));
        }

        let probes = sweep.probes.iter().flat_map(|probe| COLUMNS.map(|ending| format!("{probe}{ending}")));
        let manifest = Manifest {
            format: FORMAT,
            version: env!("CARGO_PKG_VERSION").into(),
            name: sweep.case.document.get("name").and_then(|name| name.as_str()).unwrap_or("sweep").into(),
            fingerprint: format!("{:016x}", sweep.fingerprint()),
            options: format!(
                "{} {}",
                options.backend,
                options.precision.map_or("default".into(), |precision| precision.to_string())
            ),
            scheme: sweep.scheme.clone(),
            members: sweep.len(),
            shard: [shard[0] % shard[1], shard[1]],
            keys: sweep.keys.clone(),
            probes: sweep.probes.clone(),
            samples: sweep.samples,
            columns: ["t_s".to_owned()].into_iter().chain(probes).collect(),
        };
        Self::with_manifest(folder.as_ref(), manifest, existing)
            .inspect(|opened| sweep.format.set(opened.manifest.format))
    }

    fn with_manifest(path: &Path, mut manifest: Manifest, existing: Existing) -> Result<Self> {
        let folder = Folder::open(path)?;
        if existing != Existing::Replace && path.join(MANIFEST).exists() {
            let old = Manifest::read(path)?;
            let refuse = |what: &str, way: &str| {
                Err(Error::input(path.display(), format!("this folder holds {what}; choose another, or add {way}")))
            };
            if (&old.fingerprint, old.shard, &old.columns, old.samples)
                != (&manifest.fingerprint, manifest.shard, &manifest.columns, manifest.samples)
            {
                return refuse("a sweep of another case, table or shard", "--force to discard that");
            } else if existing == Existing::Continue && old.options != manifest.options {
                return refuse(
                    "this sweep on another back end or precision",
                    "--resume to keep its members, or --force to discard them",
                );
            }
            (manifest.format, manifest.scheme) = (old.format, old.scheme);
        } else {
            [MANIFEST, JOURNAL, WAVEFORMS, REPORT].iter().try_for_each(|name| remove(&path.join(name)))?;
            write_atomically(&path.join(MANIFEST), |file| Ok(serde_json::to_writer_pretty(file, &manifest)?))?;
        }
        let open = || {
            let journal =
                OpenOptions::new().read(true).write(true).create(true).truncate(false).open(path.join(JOURNAL))?;
            let (waveforms, mut lines) = (manifest.waveforms(path, true)?, vec![0; manifest.slots()]);
            journal.set_len(manifest.each_finished(path, |slot, line, _| {
                lines[slot] = line + 1;
                Ok(())
            })?)?;
            let mut table = File::create(path.join(MEMBERS))?;
            let figures = manifest.probes.iter().flat_map(|probe| FIGURES.map(|ending| format!("{probe}{ending}")));
            let names =
                ["member".into()].into_iter().chain(manifest.keys.clone()).chain(["status".into()]).chain(figures);
            write_row(&mut table, names.chain(["cycles", "periodic", "reason", "warnings"].map(String::from)))?;
            let (summary, sample) =
                (SweepSummary { members: lines.len(), ..SweepSummary::default() }, Sample::new(lines.len()));
            let mut own = Self { folder, manifest, journal, waveforms, lines, table, listed: 0, summary, sample };
            own.list().map(|()| own)
        };
        open().map_err(Error::write(path))
    }

    /// The numbers of the members that are not finished.
    pub fn pending(&self) -> Vec<usize> {
        let [first, step] = self.manifest.shard;
        (0..self.lines.len()).filter(|&slot| self.lines[slot] == 0).map(|slot| first + slot * step).collect()
    }

    /// The number of members that belong in this folder.
    pub fn members(&self) -> usize {
        self.lines.len()
    }

    /// Runs the pending members of `sweep`, and stores each as it ends. `progress` is told several times a
    /// second whether one has; if it breaks, the sweep ends with [`Error::Interrupted`].
    pub fn fill(
        &mut self,
        sweep: &Sweep,
        options: &Options,
        mut progress: impl FnMut(bool) -> ControlFlow<()>,
    ) -> Result<()> {
        self.fill_on(sweep, &sweep.choose(self.members(), options)?, options, &mut progress).map(drop)
    }

    pub(crate) fn fill_on(
        &mut self,
        sweep: &Sweep,
        choice: &Choice,
        options: &Options,
        progress: &mut dyn FnMut(bool) -> ControlFlow<()>,
    ) -> Result<Usage> {
        let mut failure = None;
        sweep.format.set(self.manifest.format);
        let usage = sweep.run_on(choice, &self.pending(), options.thread_limit(), &mut |result| {
            let ended = result.is_some();
            failure = failure.take().or_else(|| self.add(result?).err());
            if failure.is_some() { ControlFlow::Break(()) } else { progress(ended) }
        });
        failure.map_or(usage, Err)
    }

    /// Stores a member. One that is there already stays as it is.
    pub fn add(&mut self, result: MemberResult) -> Result<()> {
        if result.format != self.manifest.format {
            let formats = format!(
                "was run for a sweep of format {}, and this folder has format {}",
                result.format, self.manifest.format
            );
            let advice = "open the folder before running the members or taking parts of the sweep";
            return Err(Error::input(
                self.folder.path.display(),
                format!("member {} {formats}; {advice}", result.entry.member),
            ));
        }
        self.store(result).map_err(Error::write(&self.folder.path))
    }

    fn store(&mut self, MemberResult { mut entry, waveforms, .. }: MemberResult) -> io::Result<()> {
        let slot = self
            .manifest
            .slot(&entry)
            .ok_or_else(|| io::Error::other(format!("member {} is not of this sweep", entry.member)))?;
        if self.lines[slot] == 0 {
            entry.check = self.waveforms.write(slot, &waveforms)?;
            let line = self.journal.seek(SeekFrom::End(0))?;
            self.journal.write_all((serde_json::to_string(&entry)? + "\n").as_bytes())?;
            self.lines[slot] = line + 1;
        }
        self.list()
    }

    /// Extends `members.csv` by the members that are now next in order.
    fn list(&mut self) -> io::Result<()> {
        while let Some(&line) = self.lines.get(self.listed).filter(|&&line| line > 0) {
            let mut text = String::new();
            self.journal.seek(SeekFrom::Start(line - 1))?;
            BufReader::new(&self.journal).read_line(&mut text)?;
            let entry: Entry = serde_json::from_str(&text)?;
            let ok = entry.status == "ok";
            let figure = |index: usize| {
                entry.figures.get(index).map_or(String::new(), |&value| zmij::Buffer::new().format(value).to_owned())
            };
            let start =
                [entry.member.to_string()].into_iter().chain(entry.inputs.clone()).chain([entry.status.clone()]);
            let end =
                [entry.cycles.to_string(), entry.periodic.to_string(), entry.reason.clone(), entry.warnings.clone()];
            write_row(&mut self.table, start.chain((0..4 * self.manifest.probes.len()).map(figure)).chain(end))?;
            self.summary.failed += usize::from(!ok);
            self.summary.not_periodic += usize::from(ok && !entry.reason.is_empty());
            self.summary.warned += usize::from(!entry.warnings.is_empty());
            self.sample.offer(self.listed, entry);
            self.listed += 1;
        }
        Ok(())
    }

    /// Writes the report. It is an error if members are still missing.
    pub fn finish(self) -> Result<SweepSummary> {
        let (path, pending) = (&self.folder.path, self.pending());
        self.waveforms.sync().and(self.journal.sync_all()).and(self.table.sync_all()).map_err(Error::write(path))?;
        if let Some(first) = pending.first() {
            return Err(Error::Failed(format!(
                "{} of {} members are missing, the first being member {first}; finish every shard, and name them all",
                pending.len(),
                self.members()
            )));
        }
        write_atomically(&path.join(REPORT), |file| self.sample.write_report(file, &self.manifest, &self.summary))?;
        Ok(self.summary)
    }

    /// Joins the folders of a sweep's shards into `out`, as if it had run whole.
    pub fn merge(shards: &[impl AsRef<Path>], out: impl AsRef<Path>) -> Result<SweepSummary> {
        let manifests = shards.iter().map(|shard| Manifest::read(shard.as_ref())).collect::<Result<Vec<_>>>()?;
        let first = manifests.first().ok_or_else(|| Error::input("merge", "name the folders of the shards"))?;
        if let Some(other) = manifests.iter().position(|own| {
            (&own.fingerprint, own.members, own.samples) != (&first.fingerprint, first.members, first.samples)
        }) {
            return Err(Error::input(
                shards[other].as_ref().display(),
                format!("this is of another case or table than {}", shards[0].as_ref().display()),
            ));
        }
        if let Some(other) = manifests.iter().position(|manifest| manifest.scheme != first.scheme) {
            let message = format!(
                "this shard ran by the {} scheme, and {} by the {} one, as one of them began in an earlier version; \
                 run that one again with --force",
                manifests[other].scheme,
                shards[0].as_ref().display(),
                first.scheme
            );
            return Err(Error::input(shards[other].as_ref().display(), message));
        }
        let mut whole =
            Self::with_manifest(out.as_ref(), Manifest { shard: [0, 1], ..first.clone() }, Existing::Resume)?;
        let elsewhere = |shard: &Path| fs::canonicalize(shard).ok() != fs::canonicalize(out.as_ref()).ok();
        for (manifest, shard) in manifests.iter().zip(shards).filter(|(_, shard)| elsewhere(shard.as_ref())) {
            let copied = manifest.each_finished(shard.as_ref(), |_, _, result| whole.store(result));
            copied.map_err(|error| Error::Failed(format!("cannot merge {}: {error}", shard.as_ref().display())))?;
        }
        whole.finish()
    }
}

fn write_row(file: &mut File, cells: impl Iterator<Item = String>) -> io::Result<()> {
    file.write_all((cells.map(|text| cell(&text).into_owned()).collect::<Vec<_>>().join(",") + "\n").as_bytes())
}
