//! A case compiled for its members, in three layers. Its topology is read once; a discretisation is built when a member first
//! needs it; and the coefficients are filled in for each.

use std::sync::Arc;

use crate::case::Case;
use crate::error::Result;
use crate::mesh::discretisation::Discretisations;
use crate::mesh::schemes::Revisions;
use crate::mesh::state::State;
use crate::network::Network;
use crate::network::topology::{Setting, Topology};
use crate::simulation::plan::Plan;

pub struct Compiled {
    topology: Option<Topology>,
    discretisations: Arc<Discretisations>,
}

impl std::fmt::Debug for Compiled {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Compiled").finish_non_exhaustive()
    }
}

impl Compiled {
    /// For the members of `case` whose settings are like this `sample`.
    pub fn new(case: &Case, sample: &[Setting]) -> Self {
        Self { topology: Topology::new(case, sample), discretisations: Arc::default() }
    }

    /// That of the member of the same `case` with these `settings`.
    pub fn network(&self, case: &Case, settings: &[Setting]) -> Result<Network> {
        self.topology.as_ref().and_then(|topology| topology.network(settings)).map_or_else(
            || {
                let mut case = case.clone();
                case.set_all(settings)?;
                Network::unrecorded(case)
            },
            Ok,
        )
    }

    /// A member's plan and its first guess.
    pub fn plan(&self, network: Network, revisions: Revisions) -> Result<(Plan, State)> {
        Plan::of_member(network, revisions, &self.discretisations)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn members_with_the_same_cells_share_a_discretisation() {
        let case = Case::load("bifurcation").unwrap();
        let settings = |factor: &str| [("vessels.*.length*", factor.to_owned())];
        let compiled = Compiled::new(&case, &settings("1"));
        let [first, longer, like] = ["1.03", "2", "1.04"].map(|factor| {
            let network = compiled.network(&case, &settings(factor)).unwrap();
            compiled.plan(network, Revisions::default()).unwrap().0.mesh().discretisation.clone()
        });
        assert!(compiled.topology.is_some());
        assert!(Arc::ptr_eq(&first, &like));
        assert!(!Arc::ptr_eq(&first, &longer));
    }
}
