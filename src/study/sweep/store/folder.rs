//! A sweep's folder. A member is finished once its line is in the journal and its waveforms match that
//! line's checksum, so a sweep that is killed at any moment loses only the members under way.

use std::fs::{File, OpenOptions};
use std::io::{self, BufRead, BufReader, Seek, SeekFrom, Write};
use std::ops::ControlFlow;
use std::path::Path;

use super::manifest::{JOURNAL, MANIFEST, Manifest, WAVEFORMS};
use super::report::{Subset, SweepSummary};
use super::waveforms::Waveforms;
use crate::backend::{Options, Usage};
use crate::error::{Error, Result};
use crate::results::folder::{Folder, remove, write_atomically};
use crate::results::ownership::{is_page, is_record};
use crate::results::run_folder::REPORT;
use crate::results::summary::Status;
use crate::results::tables::write_texts;
use crate::simulation::Progress;
use crate::simulation::choice::Choice;
use crate::study::sweep::columns::RESULTS;
use crate::study::sweep::entry::{Entry, FORMAT, MemberResult};
use crate::study::sweep::indices::UNDEFINED;
use crate::study::sweep::outputs::Output;
use crate::study::sweep::table::Sweep;

const MEMBERS: &str = "members.csv";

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
    sample: Subset,
}

impl Sweep {
    /// Runs the members, and writes their results to `folder`. If that holds a part of this sweep, it goes on with it. A
    /// member that fails is no error, so see [`SweepSummary::failed`].
    ///
    /// `progress` is called several times a second. If it breaks, the sweep ends with [`Error::Interrupted`].
    pub fn run(
        &self,
        folder: impl AsRef<Path>,
        options: &Options,
        mut progress: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<SweepSummary> {
        let mut folder = SweepFolder::open(folder, self, options, [0, 1], Existing::Continue)?;
        let mut done = self.len() - folder.pending().len();
        folder.fill(self, options, |has_ended| {
            done += usize::from(has_ended);
            progress(Progress { done: done as f64, total: self.len() as f64 })
        })?;
        folder.finish()
    }
}

impl SweepFolder {
    /// Opens `folder` for the members of `sweep` whose number leaves `shard[0]` when divided by `shard[1]`.
    /// `[0, 1]` is all of them. It refuses to replace an input, or a file that hemowave did not write.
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

        let shown = |fingerprint: u64| format!("{fingerprint:016x}");
        let fingerprints = sweep.fingerprints().map(shown);
        let is_ours = |begun: &String| {
            fingerprints.contains(begun) || sweep.fingerprints_of_format_2().map(shown).contains(begun)
        };
        let begun =
            Manifest::read(folder.as_ref()).ok().filter(|old| old.format < FORMAT && existing != Existing::Replace);
        let begun = begun.map(|old| old.fingerprint);
        let of_circuits = sweep.outputs.iter().filter(|output| output.probe().is_none());
        let manifest = Manifest {
            format: FORMAT,
            version: env!("CARGO_PKG_VERSION").into(),
            name: sweep.case.document.get("name").and_then(|name| name.as_str()).unwrap_or("sweep").into(),
            fingerprint: begun.filter(is_ours).unwrap_or(fingerprints[0].clone()),
            options: format!(
                "{} {}",
                options.backend,
                options.precision.map_or("default".into(), |precision| precision.to_string())
            ),
            scheme: sweep.scheme.clone(),
            members: sweep.len(),
            shard: [shard[0] % shard[1], shard[1]],
            keys: sweep.keys.clone(),
            probes: sweep.outputs.iter().filter_map(Output::probe).collect(),
            circuit_figures: of_circuits.flat_map(Output::figures).collect(),
            indices: sweep.indices.clone(),
            samples: if sweep.drops_waveforms { 0 } else { sweep.samples },
            columns: ["t_s".to_owned()].into_iter().chain(sweep.outputs.iter().flat_map(Output::columns)).collect(),
        };
        Self::with_manifest(Folder::open(folder.as_ref(), &sweep.inputs())?, manifest, existing)
            .inspect(|opened| sweep.format.set(opened.manifest.format))
    }

    pub(super) fn with_manifest(folder: Folder, mut manifest: Manifest, existing: Existing) -> Result<Self> {
        let path = &folder.path.clone();
        claim_files(&folder)?;
        if existing != Existing::Replace && path.join(MANIFEST).exists() {
            let old = Manifest::read(path)?;
            let refuse = |what: &str, way: &str| {
                Err(Error::input(path.display(), format!("this folder holds {what}; choose another, or add {way}")))
            };
            if let Some(kept) = old.waveforms_unlike(&manifest) {
                return refuse(&format!("this sweep {kept} its waveforms"), "--force to discard that");
            } else if !old.is_of_same_sweep(&manifest) || old.shard != manifest.shard {
                return refuse("a sweep of another case, table or shard", "--force to discard that");
            } else if existing == Existing::Continue && old.options != manifest.options {
                return refuse(
                    "this sweep on another back end or precision",
                    "--resume to keep its members, or --force to discard them",
                );
            }
            manifest.format = old.format;
            manifest.scheme = old.scheme;
        } else {
            [JOURNAL, WAVEFORMS, REPORT].iter().try_for_each(|name| remove(&path.join(name)))?;
            write_atomically(&path.join(MANIFEST), |file| Ok(serde_json::to_writer_pretty(file, &manifest)?))?;
        }
        remove(&path.join(MEMBERS))?;
        let open = || {
            let journal =
                OpenOptions::new().read(true).write(true).create(true).truncate(false).open(path.join(JOURNAL))?;
            let waveforms = manifest.waveforms(path, true)?;
            let mut lines = vec![0; manifest.slots()];
            journal.set_len(manifest.each_finished(path, |slot, line, result| {
                lines[slot] = if result.entry.may_pass_later() { 0 } else { line + 1 };
                Ok(())
            })?)?;
            let mut table = File::create(path.join(MEMBERS))?;
            let [member, status, last @ ..] = RESULTS.map(String::from);
            let names = [member].into_iter().chain(manifest.keys.clone()).chain([status]).chain(manifest.figures());
            let undefined = (!manifest.indices.is_empty()).then(|| UNDEFINED.into());
            write_texts(&mut table, names.chain(manifest.indices.clone()).chain(last).chain(undefined))?;
            let summary = SweepSummary { members: lines.len(), ..SweepSummary::default() };
            let sample = Subset::new(lines.len());
            let mut sweep_folder =
                Self { folder, manifest, journal, waveforms, lines, table, listed: 0, summary, sample };
            sweep_folder.list().map(|()| sweep_folder)
        };
        open().map_err(Error::write(path))
    }

    /// The numbers of the members that are not finished. Those that lacked memory or were [lost](Sweep::lost) in an earlier
    /// job are among them.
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

    pub(super) fn store(&mut self, MemberResult { mut entry, waveforms, .. }: MemberResult) -> io::Result<()> {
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
            let mut entry: Entry = serde_json::from_str(&text)?;
            entry.migrate();
            let figures = (0..self.manifest.figure_count()).map(|column| entry.figures.get(column).copied());
            let indices = (0..self.manifest.indices.len()).map(|column| *entry.indices.get(column)?);
            let numbers =
                figures.chain(indices).map(|it| it.map_or(String::new(), |it| zmij::Buffer::new().format(it).into()));
            let undefined = (!self.manifest.indices.is_empty()).then(|| entry.undefined.clone());
            let start =
                [entry.member.to_string()].into_iter().chain(entry.inputs.clone()).chain([entry.status.to_string()]);
            let end =
                [entry.cycles.to_string(), entry.periodic.to_string(), entry.reason.clone(), entry.warnings.clone()];
            write_texts(&mut self.table, start.chain(numbers).chain(end).chain(undefined))?;
            self.summary.failed += usize::from(entry.status != Status::Ok);
            self.summary.not_periodic += usize::from(entry.status == Status::NotPeriodic);
            self.summary.warned += usize::from(!entry.warnings.is_empty());
            let precision = self.manifest.precision_of(&entry);
            for (count, name) in self.summary.precisions.iter_mut().zip(["f64", "f32"]) {
                *count += usize::from(precision == name);
            }
            self.sample.consider(self.listed, entry);
            self.listed += 1;
        }
        Ok(())
    }

    pub(super) fn lacking([missing, all]: [usize; 2], first: usize) -> Error {
        Error::Failed(format!(
            "{missing} of {all} members are missing, the first being member {first}; finish every shard, and name them all"
        ))
    }

    /// Writes the report. It is an error if members are still missing.
    pub fn finish(mut self) -> Result<SweepSummary> {
        let path = &self.folder.path;
        let pending = self.pending();
        self.waveforms.sync().and(self.journal.sync_all()).and(self.table.sync_all()).map_err(Error::write(path))?;
        if let Some(first) = pending.first() {
            return Err(Self::lacking([pending.len(), self.members()], *first));
        }
        write_atomically(&path.join(REPORT), |file| {
            self.sample.write_report(file, &self.manifest, &self.summary, &mut self.waveforms)
        })?;
        Ok(self.summary)
    }
}

/// Refuses if anything of the user's is in the way. The manifest is written first, and vouches for the files that
/// grow; a killed sweep may have left those empty.
fn claim_files(folder: &Folder) -> Result<()> {
    folder.claim(MANIFEST, &|head| is_record(head, "fingerprint"))?;
    let begun = folder.path.join(MANIFEST).exists();
    for (name, start) in [(MEMBERS, "member,"), (JOURNAL, "{\"member\":"), (WAVEFORMS, "\u{fffd}NUMPY")] {
        folder.claim(name, &|head| begun && (head.starts_with(start) || start.starts_with(head)))?;
    }
    folder.claim(REPORT, &is_page)
}
