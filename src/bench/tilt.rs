//! What the closed loop costs beside the standing arteries alone, and whether its memory grows with its length.

use super::findings::{Findings, ROUNDS};
use super::job::{Job, Measurement, Subject};
use crate::error::Result;

/// `tilt-test` for so many `seconds`, of which it lies for a quarter, as the whole does.
pub fn tilt_test(seconds: f64) -> Job {
    let tilt = format!("(1-cos(pi*min(max(t-{},0),2)/2))/2", 0.25 * seconds);
    Job::new(Subject::Case("tilt-test".into()))
        .with(&[("time.end", &seconds.to_string()), ("gravity.tilt_degrees.formula", &tilt)])
}

impl Findings {
    pub fn tilt(&mut self) -> Result<()> {
        let lumped = Job::new(Subject::Case("cvsim21".into())).with(&[("time.end", "120")]);
        let arteries = Job::upright().with(&[("time.cycles", "20")]);
        let [arteries, whole, _] =
            self.compare(ROUNDS, [("adan86-upright", arteries), ("tilt-test", tilt_test(40.0)), ("cvsim21", lumped)])?;
        let cost = |it: &Measurement| Some(it.seconds / it.simulated_seconds);
        self.ratio(
            "cost of a simulated second of tilt-test, over one of adan86-upright",
            cost(&whole),
            cost(&arteries),
        );
        let [short, long] = [20.0, 200.0].map(|seconds| Job { writes: true, ..tilt_test(seconds) });
        let [short, long] =
            self.compare(1, [("tilt-test to files, 20 s", short), ("tilt-test to files, 200 s", long)])?;
        self.ratio("peak memory of a run that is ten times as long", long.bytes(), short.bytes());
        Ok(())
    }
}
