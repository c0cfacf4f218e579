//! The volume that a task has passed at each probe and through each link.

use super::plan::Plan;
use crate::mesh::state::State;
use crate::network::elements::Origin;
use crate::network::output::Site;

impl Plan {
    /// For each probe, the volume between it and the start of its segment.
    pub fn volumes_before_probes(&self, state: &State) -> Vec<f64> {
        self.probes
            .iter()
            .map(|station| station.as_ref().map_or(0.0, |it| it.volume_before(self.mesh(), state)))
            .collect()
    }

    /// In m³, for each of the waveforms; 0 for a compartment. The task has begun with the volumes `before` the probes, has
    /// let these `volumes` into the segments, and has left this `state`.
    pub fn volumes_passed(&self, before: &[f64], volumes: &[f64], state: &State) -> Vec<f64> {
        let (network, mesh, circuits) = (&self.network, self.mesh(), &self.network.circuits);
        let through = |[circuit, link]: [usize; 2]| {
            let first = mesh.joints[network.plain_nodes().len() + circuit].variables().start;
            state.joints[first + circuits.all[circuit].circuit.shape.meters().start + link]
        };
        let probes = network.output.probes.iter().zip(&self.probes).zip(before);
        let at_probes = probes.map(|((probe, station), before)| match probe.site {
            Site::Link(link) => through(circuits.links[link]),
            Site::Vessel(_) => {
                station.as_ref().map_or(0.0, |it| volumes[it.segment] - (it.volume_before(mesh, state) - before))
            }
        });
        let links = circuits.links.iter().filter(|&&link| matches!(circuits.link(link).origin, Origin::Stated));
        let all = at_probes.chain(circuits.compartments.iter().map(|_| 0.0)).chain(links.map(|&link| through(link)));
        all.map(|volume| volume * mesh.area_scale).collect()
    }
}
