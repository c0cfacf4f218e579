//! What viscous walls and a heart cost, and how a circuit's time grows with its size.

use super::findings::{Findings, ROUNDS};
use super::job::{Job, Subject};
use crate::error::Result;

impl Findings {
    pub fn circuits(&mut self) -> Result<()> {
        let viscous = Job::adan86().with(&[("defaults.viscoelastic_time", "2.5 ms")]);
        let jobs = [Job::adan86(), viscous, Job::new(Subject::Case("adan86-heart".into()))];
        let [plain, viscous, heart] = jobs.map(|job| job.with(&[("time.cycles", "20")]));
        let [plain, viscous, heart] =
            self.compare(ROUNDS, [("adan86", plain), ("adan86 viscous", viscous), ("adan86 with a heart", heart)])?;
        self.ratio("wall viscosity multiplies the time by", viscous.seconds_per_beat, plain.seconds_per_beat);
        self.ratio("the heart multiplies the time by", heart.seconds_per_beat, plain.seconds_per_beat);
        let [small, large] = [100, 1000].map(|elements| Job::new(Subject::LumpedTree(elements)));
        let [small, large] = self.compare(ROUNDS, [("lumped tree 100", small), ("lumped tree 1000", large)])?;
        self.ratio("time of a lumped tree, 1000 elements over 100", Some(large.seconds), Some(small.seconds));
        Ok(())
    }
}
