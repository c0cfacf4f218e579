//! What viscous walls and a heart cost, and how a circuit's time grows with its size.

use serde_json::{Map, Value, json};

use super::findings::{Findings, ROUNDS};
use super::job::{Job, Subject};
use crate::error::Result;

/// The text of a case: a tree of about so many `elements`, each a link with its compartment, that forks at every node.
pub fn lumped_tree(elements: usize) -> String {
    let (count, share) = (elements | 1, |index: usize| 0.5f64.powi(index.ilog2() as i32));
    let link = |index: usize| {
        let [resistance, quadratic, inertance] = [1e6, 1e9 / share(index), 5e4].map(|whole| whole / share(index));
        json!({"name": index, "from": index / 2, "to": index, "resistance": resistance, "quadratic": quadratic, "inertance": inertance})
    };
    let compartment = |index: usize| (index.to_string(), json!({"compliance": 5e-10 * share(index)}));
    let outlet = |index: usize| {
        let share = share(index);
        (index.to_string(), json!({"type": "windkessel", "r1": 1e7 / share, "c": 1e-8 * share, "r2": 1.3e8 / share}))
    };
    let inlet = ("0".into(), json!({"type": "flow", "value": {"ejection": {"volume": 8e-5, "duration": 0.3}}}));
    let case = json!({
        "format": 1, "name": "lumped tree", "links": (1..=count).map(link).collect::<Value>(),
        "compartments": (1..=count).map(compartment).collect::<Map<_, _>>(),
        "boundaries": (count / 2 + 1..=count).map(outlet).chain([inlet]).collect::<Map<_, _>>(),
        "time": {"period": 1, "cycles": 5}, "solver": {"circuit_step": 0.001},
    });
    case.to_string()
}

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
