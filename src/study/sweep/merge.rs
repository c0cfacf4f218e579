//! Joins the shards of a sweep.

use std::fs;
use std::path::Path;

use super::folder::{Existing, SweepFolder};
use super::manifest::Manifest;
use super::report::SweepSummary;
use crate::error::{Error, Result};
use crate::results::folder::Folder;

impl SweepFolder {
    /// Joins the folders of a sweep's shards into `out`, as if it had run whole. If they ran in different precisions,
    /// [`SweepSummary::warnings`] says so.
    pub fn merge(shards: &[impl AsRef<Path>], out: impl AsRef<Path>) -> Result<SweepSummary> {
        let manifests = shards.iter().map(|shard| Manifest::read(shard.as_ref())).collect::<Result<Vec<_>>>()?;
        let first = manifests.first().ok_or_else(|| Error::input("merge", "name the folders of the shards"))?;
        if let Some(other) = manifests.iter().position(|manifest| {
            (&manifest.fingerprint, manifest.members, manifest.samples)
                != (&first.fingerprint, first.members, first.samples)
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
        let mut whole = Self::with_manifest(
            Folder::open(out.as_ref(), &[])?,
            Manifest { shard: [0, 1], ..first.clone() },
            Existing::Resume,
        )?;
        let elsewhere = |shard: &Path| fs::canonicalize(shard).ok() != fs::canonicalize(out.as_ref()).ok();
        for (manifest, shard) in manifests.iter().zip(shards).filter(|(_, shard)| elsewhere(shard.as_ref())) {
            let copied = manifest.each_finished(shard.as_ref(), |_, _, result| whole.store(result));
            copied.map_err(|error| Error::Failed(format!("cannot merge {}: {error}", shard.as_ref().display())))?;
        }
        whole.finish()
    }
}
