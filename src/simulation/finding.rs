//! What a run's checks tell it.

use super::integration::Integration;
use crate::error::Result;
use crate::mesh::schemes::Revisions;

pub enum Finding {
    Passed,
    /// The case is to be integrated again, with these.
    Again(Box<Revisions>),
    /// That depends on another integration.
    Needs(Box<Trial>),
}

/// Gets the integration that is checked, and the outcome of a trial.
pub type Judge = Box<dyn FnOnce(&mut Integration, Result<Integration>) -> Result<Finding> + Send + Sync>;

pub struct Trial {
    pub integration: Integration,
    /// It is a whole run, which may start again where its scheme fails.
    pub is_whole: bool,
    pub judge: Judge,
}

impl Finding {
    pub fn again_if(revisions: Option<Revisions>) -> Self {
        revisions.map_or(Self::Passed, |revisions| Self::Again(Box::new(revisions)))
    }

    /// What `judge` finds once this `integration` has ended.
    pub fn after(
        integration: Integration,
        judge: impl FnOnce(&mut Integration, Integration) -> Result<Self> + Send + Sync + 'static,
    ) -> Self {
        Self::Needs(Box::new(Trial {
            integration,
            is_whole: false,
            judge: Box::new(|main, trial| judge(main, trial?)),
        }))
    }

    /// The same after the whole run that begins with it.
    pub fn after_run(
        integration: Integration,
        judge: impl FnOnce(&mut Integration, Result<Integration>) -> Result<Self> + Send + Sync + 'static,
    ) -> Self {
        Self::Needs(Box::new(Trial { integration, is_whole: true, judge: Box::new(judge) }))
    }
}
