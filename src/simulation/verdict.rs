//! What a run checks before it reports: whether its numbers are the answer to its case.

use super::integration::Integration;
use super::mean_pressure::ballooned;
use super::revise::unresolved;
use crate::backend::Precision;
use crate::error::{Problem, quoted, short};
use crate::results::summary::Status;

/// The share of the blood that the joints may gain or lose, in f64 and in f32.
const IMBALANCE: [f64; 2] = [1e-5, 1e-2];
/// The share of its signal's volume that a boundary may miss.
pub(super) const UNDELIVERED: f64 = 0.01;

/// What a run has missed.
pub struct Miss {
    pub status: Status,
    pub problem: Problem,
}

impl Integration {
    /// That of a run that has ended without a breakdown; `None` if it is right.
    pub fn miss(&self) -> Option<Miss> {
        let with = |status: Status| move |problem: Problem| Miss { status, problem };
        let failure = self.impossible_state().or_else(|| self.imbalance()).or_else(|| self.ballooned());
        let inaccuracy = || self.inaccuracy.clone().or_else(|| unresolved(self)).or_else(|| self.undelivered());
        (failure.map(with(Status::Failed)))
            .or_else(|| self.unsettled().map(with(Status::NotPeriodic)))
            .or_else(|| inaccuracy().map(with(Status::NotAccurate)))
    }

    /// The schemes stop at an area or a volume below zero; this is for whatever they may have let pass.
    fn impossible_state(&self) -> Option<Problem> {
        let network = &self.plan.network;
        let mesh = self.plan.mesh();
        if let Some(cell) = self.state.cells.iter().position(|cell| !(cell.a > 0.0 && (cell.a + cell.q).is_finite())) {
            let message = format!("its area has become {} m^2", short(self.state.cells[cell].a * mesh.area_scale));
            return Some(Problem::new(network.vessel_place(mesh.segments[mesh.segment_of(cell)].vessel, ""), message));
        }
        network.circuits.compartments.iter().find_map(|&place @ [circuit, node]| {
            let own = &network.circuits.all[circuit].circuit;
            // Without an unstressed volume, a compartment counts its volume from an unknown one.
            let is_whole = own.shape.nodes[node].chamber || own.nodes[node].unstressed_volume > 0.0;
            let volumes = self.plan.element(place, self.kept_cycle()).map(|pair| pair.q);
            let (least, most) = volumes.fold((0f64, 0f64), |(least, most), it| (least.min(it), most.max(it)));
            let message = || format!("it is drained below zero, to {} mL", short(1e6 * least));
            (is_whole && least < -1e-3 * most.max(own.nodes[node].unstressed_volume))
                .then(|| Problem::new(network.place(&format!("compartments.{}", network.node_name(place))), message()))
        })
    }

    /// The greatest volume that its vessels and compartments hold; and the greatest that has passed a link.
    fn volumes(&self) -> [f64; 2] {
        let plan = &self.plan;
        let mesh = self.plan.mesh();
        let most =
            |place: [usize; 2]| plan.element(place, self.kept_cycle()).fold(0.0, |most, pair| pair.q.abs().max(most));
        let mut held = mesh.vessel_volume(&self.state) * mesh.area_scale;
        let mut passed = f64::MIN_POSITIVE;
        for (circuit, shape) in plan.network.circuits.all.iter().map(|stated| &stated.circuit.shape).enumerate() {
            held += shape.compartments().map(|node| most([circuit, node])).sum::<f64>();
            let links = shape.nodes.len()..shape.first_port();
            passed = links.map(|link| most([circuit, link]) * self.time()).fold(passed, f64::max);
        }
        [held, passed]
    }

    /// In m³: the change of the stored volume less the net inflow.
    fn gained_volume(&self) -> f64 {
        (self.plan.mesh().volume(&self.state) - self.record.volume).abs() * self.plan.mesh().area_scale
    }

    /// That over all that it holds; or without that, over all that passes a link.
    pub fn volume_error(&self) -> f64 {
        let [held, passed] = self.volumes();
        self.gained_volume() / if held > 0.0 { held } else { passed }
    }

    /// Round-off grows with the blood that has passed, which in a long run is far more than is held.
    fn imbalance(&self) -> Option<Problem> {
        let [held, passed] = self.volumes();
        let mesh = self.plan.mesh();
        let flow = self.state.cells.iter().fold(0.0, |most, cell| cell.q.abs().max(most)) * mesh.area_scale;
        let passed = passed.max(flow * self.time());
        let scale = if self.plan.network.is_closed { held.max(1e-3 * passed) } else { held.max(passed) };
        let share = self.gained_volume() / scale;
        let is_single = self.choice.precision == Precision::F32;
        let advice = if is_single { "try --precision f64" } else { "check the resistances that are next to 0" };
        let message =
            format!("the joints do not balance: {}% of the blood has come or gone; {advice}", short(100.0 * share));
        (share.is_nan() || share > IMBALANCE[usize::from(is_single)])
            .then(|| Problem::new(self.plan.network.place("solver"), message))
    }

    fn undelivered(&self) -> Option<Problem> {
        let (node, share) = self.worst_delivery().filter(|it| it.1 > UNDELIVERED)?;
        let name = &self.plan.network.nodes[node].name;
        let message = format!(
            "the volume that has passed {} is {}% off its signal's; the signal may change too fast for the steps, or be more \
             than the vessel can take",
            quoted(name),
            short(100.0 * share)
        );
        Some(Problem::new(self.plan.network.place(&format!("boundaries.{name}")), message))
    }

    /// Whether a wall has come near the greatest pressure that its law can hold, at the end or at a probe.
    fn ballooned(&self) -> Option<Problem> {
        let plan = &self.plan;
        let mesh = self.plan.mesh();
        let is_limited = |vessel: usize| plan.network.vessels[vessel].exponents.m == 0.0;
        let cells =
            mesh.cells_in((0..mesh.segments.len()).filter(|&segment| is_limited(mesh.segments[segment].vessel)));
        let at_end = cells
            .map(|(segment, cell)| (segment, cell, mesh.mean_tube(segment, cell).pressure(self.state.cells[cell].a)));
        let probes = plan.network.output.probes.iter().zip(&plan.probes);
        let probes = probes.filter_map(|(probe, station)| {
            Some((probe, probe.vessel().filter(|&it| is_limited(it))?, station.as_ref()?))
        });
        let at_probes = probes.map(|(probe, vessel, station)| {
            let cells = mesh.cells_of(vessel);
            let cell = cells.start + (probe.at * (cells.len() - 1) as f64).round() as usize;
            let widest =
                station.read(mesh, self.kept_cycle()).iter().fold(f64::MIN, |peak, reading| peak.max(reading[2]));
            (
                mesh.segment_of(cell),
                cell,
                station.tube(mesh, &plan.member.sample_points).pressure(widest / mesh.area_scale),
            )
        });
        ballooned(&plan.network, mesh, at_end.chain(at_probes), "reached")
    }
}
