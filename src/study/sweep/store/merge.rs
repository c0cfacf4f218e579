//! Joins the shards of a sweep.

use std::fs;
use std::io;
use std::path::Path;

use super::folder::{Existing, SweepFolder};
use super::manifest::Manifest;
use super::report::SweepSummary;
use crate::error::{Error, Result};
use crate::results::folder::Folder;
use crate::study::sweep::entry::{Entry, MemberResult};

struct Shard<'a> {
    path: &'a Path,
    manifest: Manifest,
}

impl Shard<'_> {
    fn each_member(&self, mut found: impl FnMut(MemberResult) -> io::Result<()>) -> Result<()> {
        let read = self.manifest.each_finished(self.path, |_, _, result| found(result));
        read.map(drop).map_err(|error| Error::Failed(format!("cannot merge {}: {error}", self.path.display())))
    }

    fn check_like(&self, first: &Self) -> Result<()> {
        let message = if (self.manifest.samples == 0) != (first.manifest.samples == 0) {
            format!(
                "only one of this and {} has waveforms; run both with --no-waveforms, or neither",
                first.path.display()
            )
        } else if !self.manifest.is_of_same_sweep(&first.manifest) {
            format!("this is of another case or table than {}", first.path.display())
        } else if self.manifest.scheme != first.manifest.scheme {
            format!(
                "this shard ran by the {} scheme, and {} by the {} one, as one of them began in an earlier version; \
                 run that one again with --force",
                self.manifest.scheme,
                first.path.display(),
                first.manifest.scheme
            )
        } else {
            return Ok(());
        };
        Err(Error::input(self.path.display(), message))
    }
}

/// Where a member's result is: its shard, and the checksum of its waveforms and figures unless it may pass later.
type Source = (usize, Option<u32>);

fn source(shard: usize, entry: &Entry) -> Source {
    let mut check = crc32fast::Hasher::new_with_initial(entry.check);
    check.update(bytemuck::cast_slice(&entry.figures));
    (shard, (!entry.may_pass_later()).then_some(check.finalize()))
}

/// That of each member. It refuses `shards` that disagree on one.
fn sources(shards: &[Shard]) -> Result<Vec<Option<Source>>> {
    let mut found: Vec<Option<Source>> = vec![None; shards[0].manifest.members];
    for (index, shard) in shards.iter().enumerate() {
        let mut conflicts = Vec::new();
        shard.each_member(|MemberResult { entry, .. }| {
            let (_, own) = source(index, &entry);
            match found[entry.member] {
                None | Some((_, None)) => found[entry.member] = Some((index, own)),
                Some((other, check)) if own.is_some() && own != check => conflicts.push((entry.member, other)),
                Some(_) => {}
            }
            Ok(())
        })?;
        // A journal lists the members as they ended, which changes from one job to the next.
        if let Some((member, other)) = conflicts.into_iter().min() {
            return Err(Error::Failed(format!(
                "cannot merge {}: {} has another result for member {member}; name one of the two",
                shard.path.display(),
                shards[other].path.display()
            )));
        }
    }
    Ok(found)
}

impl SweepFolder {
    /// Joins the folders of a sweep's shards into `out`, as if it had run whole. They replace an earlier merge of that sweep.
    /// If they ran in different precisions, [`SweepSummary::warnings`] says so.
    pub fn merge(shards: &[impl AsRef<Path>], out: impl AsRef<Path>) -> Result<SweepSummary> {
        let read = |path| Manifest::read(path).map(|manifest| Shard { path, manifest });
        let shards = shards.iter().map(AsRef::as_ref).map(read).collect::<Result<Vec<_>>>()?;
        let out = out.as_ref();
        let first = shards.first().ok_or_else(|| Error::input("merge", "name the folders of the shards"))?;
        shards.iter().try_for_each(|shard| shard.check_like(first))?;
        let sources = sources(&shards)?;
        let folder = Folder::open(out, &[])?;
        let missing = Vec::from_iter((0..sources.len()).filter(|&member| sources[member].is_none()));
        let is_out = |shard: &Shard| fs::canonicalize(shard.path).ok() == fs::canonicalize(out).ok();
        let existing = match (Manifest::read(out), missing.first()) {
            (Ok(old), _) if let Some(kept) = old.waveforms_unlike(&first.manifest) => {
                let message =
                    format!("this folder holds this sweep {kept} its waveforms, unlike the shards; choose another");
                return Err(Error::input(out.display(), message));
            }
            (Ok(old), _) if !old.is_of_same_sweep(&first.manifest) || old.shard != [0, 1] => {
                return Err(Error::input(
                    out.display(),
                    "this folder holds a sweep of another case, table or shard; choose another",
                ));
            }
            (Err(_), _) => Existing::Resume,
            _ if shards.iter().any(is_out) => Existing::Resume,
            // A part must not take the place of the whole.
            (_, Some(&member)) => return Err(Self::lacking([missing.len(), sources.len()], member)),
            (_, None) => Existing::Replace,
        };
        let mut whole = Self::with_manifest(folder, Manifest { shard: [0, 1], ..first.manifest.clone() }, existing)?;
        for (index, shard) in shards.iter().enumerate() {
            shard.each_member(|result| {
                let own = source(index, &result.entry);
                if sources[result.entry.member] == Some(own) { whole.store(result) } else { Ok(()) }
            })?;
        }
        whole.finish()
    }
}
