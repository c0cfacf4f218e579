//! The volume that a task has passed at each probe, through each link, and at each prescribed flow.

use super::plan::Plan;
use crate::backend::Schedule;
use crate::math::signal::{Piecewise, SignalClock};
use crate::mesh::segment::End;
use crate::mesh::state::State;
use crate::mesh::station::Station;
use crate::network::output::Site;

/// Volumes in the vessels, at the start of a task.
pub struct Held {
    /// For each probe, that between it and the start of its segment.
    before_probes: Vec<f64>,
    /// For each of [`Plan::inflows`], that of its segment.
    at_inflows: Vec<f64>,
}

impl Plan {
    /// Each free end with a prescribed flow: its node, the end, and the flow as the mesh has it.
    pub fn inflows(&self) -> impl Iterator<Item = (usize, End, &Piecewise)> {
        let joints = self.mesh().joints.iter().enumerate();
        joints.filter_map(|(node, joint)| Some((node, *joint.ends.first()?, joint.boundary()?.inflow()?)))
    }

    fn volume_of(&self, end: End, state: &State) -> f64 {
        let segment = &self.mesh().segments[end.segment];
        state.cells[segment.cells.clone()].iter().map(|cell| cell.a).sum::<f64>() * segment.dx
    }

    pub fn held(&self, state: &State) -> Held {
        let before =
            |station: &Option<Station>| station.as_ref().map_or(0.0, |it| it.volume_before(self.mesh(), state));
        Held {
            before_probes: self.probes.iter().map(before).collect(),
            at_inflows: self.inflows().map(|(_, end, _)| self.volume_of(end, state)).collect(),
        }
    }

    /// For each of the inflows: the volume that a task with this `schedule` has delivered less its signal's, and
    /// the size of that. The rest is as in [`Self::volumes_passed`].
    pub fn deliveries(&self, before: &Held, volumes: &[f64], state: &State, schedule: &Schedule) -> Vec<[f64; 2]> {
        let times = [schedule.start(), schedule.start() + schedule.length()];
        let period = self.network.time.period.unwrap_or(f64::MAX);
        let delivery = |((_, end, flow), held): ((usize, End, &Piecewise), &f64)| {
            let entered = volumes[end.segment];
            let delivered = if end.side == 0 { entered } else { self.volume_of(end, state) - held - entered };
            if flow.is_constant() {
                let volume = flow.mean() * (times[1] - times[0]);
                return [delivered - volume, volume.abs()];
            }
            if flow.clock != SignalClock::Beat {
                let [volume, size] = flow.integral(times.map(|time| schedule.cycle_start + time));
                return [delivered - volume, size];
            }
            let periods = (times[0] / period) as usize..=(times[1] / period) as usize;
            let parts = periods.map(|number| flow.integral(times.map(|time| time - number as f64 * period)));
            parts.fold([delivered, 0.0], |[missed, size], part| [missed - part[0], size + part[1]])
        };
        self.inflows().zip(&before.at_inflows).map(delivery).collect()
    }

    /// In m³, for each of the waveforms; 0 for a compartment. The task has begun with the volumes `before`, has let
    /// these `volumes` into the segments, and has left this `state`.
    pub fn volumes_passed(&self, before: &Held, volumes: &[f64], state: &State) -> Vec<f64> {
        let network = &self.network;
        let mesh = self.mesh();
        let circuits = &self.network.circuits;
        let through = |[circuit, link]: [usize; 2]| {
            let first = mesh.joints[network.plain_nodes().len() + circuit].variables().start;
            state.joints[first + circuits.all[circuit].circuit.shape.flow_integrals().start + link]
        };
        let probes = network.output.probes.iter().zip(&self.probes).zip(&before.before_probes);
        let at_probes = probes.map(|((probe, station), before)| match probe.site {
            Site::Link(link) => through(circuits.links[link]),
            Site::Vessel(_) => {
                station.as_ref().map_or(0.0, |it| volumes[it.segment] - (it.volume_before(mesh, state) - before))
            }
        });
        let links = self.stated_links();
        let all = at_probes.chain(circuits.compartments.iter().map(|_| 0.0)).chain(links.map(|&link| through(link)));
        all.map(|volume| volume * mesh.area_scale).collect()
    }
}
