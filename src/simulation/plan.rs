//! All that is settled before the first step: the mesh, the start, the intervals and what to record.

use std::sync::Arc;

use super::acceleration::disturbed;
use super::brief_signals::BriefSignals;
use super::division::Division;
use super::mean_flow::MeanFlow;
use super::slow_modes::SlowModes;
use super::throats::{Throat, throats};
use super::{effort, mean_pressure, steady};
use crate::backend::{Member, levels};
use crate::case::Case;
use crate::error::{Error, Problem, Result};
use crate::mesh::discretisation::Discretisations;
use crate::mesh::pinned::Pinned;
use crate::mesh::sample_points::SamplePoints;
use crate::mesh::schemes::Revisions;
use crate::mesh::segment::{End, Segment};
use crate::mesh::state::State;
use crate::mesh::station::Station;
use crate::mesh::{Mesh, footprint};
use crate::network::Network;
use crate::network::output::Probe;
use crate::network::settings::{Method, Stepping, Stop};

/// The report shows at most this many points of the network.
const DRAWN_STATIONS: usize = 1500;
/// So many vessels tell how far the beats on a coarse mesh have come.
const ROUGHLY_WATCHED: usize = 8;
/// The subsonic scheme takes at least this many steps in a period, in a run, and in a second.
const LEAST_STEPS: f64 = 100.0;
/// A beat that ends within this share of a sample from the next one's start ends there.
pub const SLACK: f64 = 1e-6;

pub struct Plan {
    pub network: Arc<Network>,
    pub revisions: Revisions,
    /// Those of its study, if it has one.
    known: Option<Arc<Discretisations>>,
    pub with_report: bool,
    pub member: Member,
    /// The waveforms keep one in so many of the member's samples.
    pub thinning: usize,
    /// So many sample points, from the first on, serve the probes, the pairs and the circuits.
    pub close_points: usize,
    pub brief: BriefSignals,
    /// Its tasks are exchange steps.
    pub(super) exchanges: bool,
    /// [`Mesh::size`].
    pub(super) size: usize,
    pub warnings: Vec<Problem>,
    /// The pressure at each node under the signals' means, if the boundaries determine it.
    pub mean_pressures: Option<Vec<f64>>,
    /// Present if the run seeks the periodic state, and can be sped towards it.
    pub slow_modes: Option<SlowModes>,
    /// The segment that limits the time step, and its rate.
    pub fastest: Option<(usize, f64)>,
    /// Those of the probes on elastic vessels.
    pub probes: Vec<Option<Station>>,
    pub pairs: Vec<[Option<Station>; 2]>,
    /// While the mesh is being refined, each vessel's midpoint: it tells where the error is.
    pub gauges: Vec<Station>,
    /// For each of the network's circuits, the place in a row at which its elements start.
    pub circuit_columns: Vec<usize>,
    /// The vessels whose midpoints tell when cycles repeat.
    pub midpoints: Vec<(usize, Station)>,
    /// The vessels in the report, each with equally spaced stations.
    pub drawn: Vec<(usize, Vec<Station>)>,
    pub throats: Vec<Throat>,
}

impl Plan {
    /// The plan and the initial state. `with_report` also records what the report needs.
    pub fn new(case: Case, with_report: bool) -> Result<(Self, State)> {
        Self::build(Arc::new(Network::new(case)?), with_report, Revisions::default(), None)
    }

    /// That of a member of a study, whose discretisation may be `known`.
    pub fn of_member(network: Network, revisions: Revisions, known: &Arc<Discretisations>) -> Result<(Self, State)> {
        Self::build(Arc::new(network), false, revisions, Some(known.clone()))
    }

    /// That of the same case with other `revisions`.
    pub fn revised(&self, with_report: bool, revisions: Revisions) -> Result<(Self, State)> {
        Self::build(self.network.clone(), with_report, revisions, self.known.clone())
    }

    fn build(
        network: Arc<Network>,
        with_report: bool,
        revisions: Revisions,
        known: Option<Arc<Discretisations>>,
    ) -> Result<(Self, State)> {
        let mut warnings = [&network.warnings[..], &revisions.notes].concat();
        effort::check_network(&network)?;
        let mut mesh = Mesh::new(&network, &revisions, &known.clone().unwrap_or_default(), &mut warnings)?;
        let mut state = mesh.start(&network)?;
        if network.time.stop == Stop::Steady {
            steady::check(&network, &mesh)?;
        }
        let mean = MeanFlow::new(&mesh, None);
        mean_pressure::check(&network, &mesh, mean.as_ref())?;
        let slow_modes = mean.as_ref().and_then(|mean| guess(&network, &mesh, mean, &mut state));
        let open = matches!(network.time.stop, Stop::Periodic { .. })
            && network.vessels.iter().all(|vessel| vessel.initial.is_none());
        if open && mean.is_some() && network.is_constant() {
            // Under constant signals the periodic state is the steady one.
            state = steady::solve(&network, &mesh).map_or(state, |steady| steady.state);
        }
        if revisions.unstable_cycles > 0 {
            state = disturbed(&mesh, &state, network.time.tolerance);
        }
        mesh.make_circuits_consistent(&mut state);
        mesh.fit_joints(&state);
        revisions.pinned.iter().for_each(|pinned| pinned.hold_steps(&network, &mut mesh));
        let mean_pressures = mean.map(|mean| mean.pressures).filter(|_| !network.circuits.pump());

        let rates = mesh.rates(&state);
        let steps_per_second = |segment: usize| rates[segment] / mesh.cfl_of(segment);
        let fastest = (0..rates.len())
            .reduce(|best, segment| if steps_per_second(segment) > steps_per_second(best) { segment } else { best });
        let fastest = fastest.map(|segment| (segment, rates[segment]));
        let exchanges = effort::has_exchanges(&network, &mesh);
        let of_circuits = if mesh.has_free_circuit() { 1.0 / mesh.circuit_step } else { 0.0 };
        effort::check_mesh(&network, &mesh, fastest)?;
        let shortest_span = network.time.window.min(network.time.beat().unwrap_or(1.0)).min(1.0);
        let longest_step = shortest_span / LEAST_STEPS * 0.5f64.powi(revisions.circuit_halvings);
        let longest_step = if network.vessels.is_empty() { mesh.circuit_step } else { longest_step };
        let brief = BriefSignals::new(&network, &mesh, |segment| 1.0 / steps_per_second(segment), longest_step);
        let steps = [fastest.map_or(0.0, |(segment, _)| steps_per_second(segment)), of_circuits];
        let Division { thinning, intervals_per_sample, interval, steps_per_interval } =
            Division::new(&network, &mesh, &brief, steps, revisions.row_divisor)?;

        let mut sample_points = SamplePoints::default();
        let mut station =
            |probe: &Probe| probe.vessel().map(|vessel| sample_points.station(&network, &mesh, vessel, probe.at));
        let probes = network.output.probes.iter().map(&mut station).collect();
        let pairs = network.output.pairs.iter().map(|pair| pair.ends.each_ref().map(&mut station)).collect();
        // Collocation costs too much to be refined all alike.
        let is_costly =
            network.solver.method == Method::Collocation || network.vessels.iter().any(|it| it.exponents.m > 1.0);
        let is_gauged = network.solver.stated.accuracy.is_some()
            || !revisions.refinement.factors.is_empty()
            || (network.output.probes.is_empty() || is_costly)
                && checks_itself(&network)
                && !revisions.has_earlier_cells;
        let gauged = (0..network.vessels.len()).filter(|_| is_gauged);
        let gauges = gauged.map(|vessel| sample_points.station(&network, &mesh, vessel, 0.5)).collect();
        let circuits = network.circuits.all.iter().zip(network.plain_nodes().len()..);
        let circuit_columns =
            circuits.map(|(stated, joint)| sample_points.circuit(joint, &stated.circuit.shape)).collect();
        let close_points = sample_points.count();
        let largest = widest_vessels(&network, &mesh, station_budget(&network));
        let watched = match network.time.stop {
            Stop::Periodic { .. } if revisions.coarsening.is_some() => widest_vessels(&network, &mesh, ROUGHLY_WATCHED),
            Stop::Periodic { .. } => (0..network.vessels.len()).collect(),
            Stop::Cycles(2..) => largest.clone(),
            Stop::End | Stop::Cycles(_) | Stop::Steady => Vec::new(),
        };
        let midpoint = |vessel: usize| {
            let cells = mesh.cells_of(vessel);
            if mesh.segments[mesh.vessels[vessel].start].subsonic {
                (vessel, sample_points.cell(&mesh, cells.start + cells.len() / 2))
            } else {
                (vessel, sample_points.station(&network, &mesh, vessel, 0.5))
            }
        };
        let midpoints = watched.into_iter().map(midpoint).collect();
        let most = (station_budget(&network) / largest.len().max(1)).clamp(1, 9);
        let stations = |vessel: usize| {
            let gaps = (mesh.cells_of(vessel).len().max(2).min(most - 1)) & !1;
            (
                vessel,
                (0..=gaps)
                    .map(|k| {
                        sample_points.station(
                            &network,
                            &mesh,
                            vessel,
                            if gaps == 0 { 0.5 } else { k as f64 / gaps as f64 },
                        )
                    })
                    .collect(),
            )
        };
        let drawn = largest.into_iter().filter(|_| with_report).map(stations).collect();
        let throats = throats(&mesh, &mut sample_points);
        let subsonic = (0..rates.len()).filter(|&segment| mesh.segments[segment].subsonic);
        let first_step = 1.0 / subsonic.map(steps_per_second).fold(of_circuits, f64::max);
        if known.is_none() {
            mesh.discretisation = Arc::default();
        }
        let member = Member {
            first_step,
            longest_step,
            levels: Arc::new(vec![0; mesh.segments.len()]),
            mesh: Arc::new(mesh),
            sample_points: Arc::new(sample_points.finish()),
            interval,
            intervals_per_sample,
            steps_per_interval,
        };
        let plan = Self {
            network,
            revisions,
            known,
            with_report,
            size: member.mesh.size(),
            member,
            thinning,
            close_points,
            brief,
            exchanges,
            warnings,
            mean_pressures,
            slow_modes,
            fastest,
            probes,
            pairs,
            gauges,
            circuit_columns,
            midpoints,
            drawn,
            throats,
        };
        Ok((plan, state))
    }

    pub fn mesh(&self) -> &Mesh {
        &self.member.mesh
    }

    /// Whether its run takes [`super::mesh_check`].
    pub fn checks_itself(&self) -> bool {
        let network = &self.network;
        let revisions = &self.revisions;
        // A cell size that suits the subsonic scheme may leave collocation with false pressures, which drive a flow round a loop.
        let is_handed_over = || {
            !revisions.collocated.is_empty()
                && network.time.stop != Stop::End
                && network.solver.stated.accuracy.is_none()
                && network.vessels.iter().all(|vessel| vessel.cells.is_none())
                && network.parts_and_loops().1 > 0
        };
        (checks_itself(network) || is_handed_over()) && !revisions.refinement.is_final && revisions.pinned.is_none()
    }

    /// Whether its search for the periodic state takes [`super::acceleration`].
    pub fn is_accelerated(&self) -> bool {
        matches!(self.network.time.stop, Stop::Periodic { .. }) && !self.circuit_columns.is_empty()
    }

    /// Whether its run moves the state between cycles.
    pub fn moves_between_cycles(&self) -> bool {
        self.slow_modes.is_some() || self.is_accelerated()
    }

    /// The curves that tell when cycles repeat: at the midpoints, and of the circuits' nodes and links.
    pub fn watched(&self) -> usize {
        self.midpoints.len() + self.network.circuits.all.iter().map(|it| it.circuit.shape.first_port()).sum::<usize>()
    }

    /// The memory that its run takes.
    pub fn bytes(&self) -> f64 {
        let segments = || self.mesh().segments.iter();
        let cells = |subsonic| {
            segments().filter(|segment| segment.subsonic == subsonic).map(|segment| segment.cells.len() as f64).sum()
        };
        footprint::bytes(&self.network, [true, false].map(cells))
    }

    /// The levels that give the vessels their own time steps, if the case asks for that or leaves it to us.
    /// Collocation takes none on a GPU that `has_host_pass`.
    pub fn levels(&self, state: &State, has_host_pass: bool) -> Result<Arc<Vec<u8>>> {
        let mesh = &self.member.mesh;
        let stepping = self.network.solver.stepping;
        if has_host_pass && stepping == Stepping::Local && mesh.subsonic() != Some(true) {
            return Err(Error::input(
                self.network.place("solver.stepping"),
                "with a GPU's coupling on the host, collocation has no local time steps; use \"global\" or \"auto\", or \
                 --coupling device",
            ));
        }
        let is_taken = |(segment, &level): (&Segment, &u8)| segment.subsonic || level == 0 || !has_host_pass;
        let fits = |pinned: &&Pinned| pinned.fits(mesh) && mesh.segments.iter().zip(pinned.levels.iter()).all(is_taken);
        if let Some(pinned) = self.revisions.pinned.as_deref().filter(fits) {
            return Ok(pinned.levels.clone());
        }
        let rates = mesh.rates(state);
        let mut all = vec![0; mesh.segments.len()];
        for subsonic in [true, false].into_iter().filter(|&subsonic| mesh.subsonic() != Some(!subsonic)) {
            // Local steps are of second order at junctions, so they would cost order 3 its accuracy.
            if stepping == Stepping::Global
                || stepping == Stepping::Auto && !subsonic && (has_host_pass || mesh.scheme.order == 3)
            {
                continue;
            }
            let (levels, gain) = if subsonic {
                // These steps need not land on intervals. A span of a fixed number of them gives the same levels to
                // members whose waves differ by a factor.
                let least = mesh.subsonic_cfl / self.member.longest_step;
                let rates: Vec<f64> = rates.iter().map(|rate| rate.max(least)).collect();
                levels::choose(mesh, true, &rates, 1e4 * self.member.first_step.min(self.member.longest_step))
            } else {
                levels::choose(mesh, false, &rates, self.member.interval)
            };
            if stepping == Stepping::Local || gain > if subsonic { 1.1 } else { 1.25 } {
                all.iter_mut().zip(levels).for_each(|(level, chosen)| *level += chosen);
            }
        }
        Ok(Arc::new(all))
    }
}

/// The schemes that are not well-balanced serve to show their error.
fn checks_itself(network: &Network) -> bool {
    let solver = &network.solver;
    !network.vessels.is_empty()
        && network.has_free_mesh()
        && solver.stated.accuracy.is_none()
        && solver.scheme.well_balanced
}

fn station_budget(network: &Network) -> usize {
    (2_000_000 / network.output.samples).clamp(1, DRAWN_STATIONS)
}

/// So many of them, in the case's order.
fn widest_vessels(network: &Network, mesh: &Mesh, count: usize) -> Vec<usize> {
    let size = |vessel: usize| mesh.end_tube(mesh.vessel_end(vessel, 0)).wall.a0;
    let mut vessels: Vec<(f64, usize)> = (0..network.vessels.len()).map(|vessel| (size(vessel), vessel)).collect();
    vessels.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut vessels: Vec<usize> = vessels.into_iter().take(count).map(|(_, vessel)| vessel).collect();
    vessels.sort_unstable();
    vessels
}

/// Replaces `state` by a guess from the mean flow, where the case leaves the start open or seeks the
/// periodic state. That state does not depend on the start, as some boundary sets the pressure.
fn guess(network: &Network, mesh: &Mesh, mean: &MeanFlow, state: &mut State) -> Option<SlowModes> {
    let seeking = matches!(network.time.stop, Stop::Periodic { .. });
    let is_open = network.initial_pressure.is_none() && !network.circuits.state_a_start();
    if !(seeking || matches!(network.time.stop, Stop::Cycles(_)) && is_open) {
        return None;
    } else if network.circuits.pump() {
        // The mean flow knows nothing of what a heart adds.
        return SlowModes::new(mesh, mean, state).filter(|_| seeking);
    }
    let mean_state = mean.state(mesh)?;
    let modes = SlowModes::new(mesh, mean, &mean_state)?;
    let guess = modes.start_of_beat(mesh, mean_state);
    for segment in mesh.segments.iter().filter(|segment| network.vessels[segment.vessel].initial.is_none()) {
        state.cells[segment.cells.clone()].copy_from_slice(&guess.cells[segment.cells.clone()]);
    }
    let is_guessed = |end: &End| network.vessels[mesh.segments[end.segment].vessel].initial.is_none();
    for joint in mesh.joints.iter().filter(|joint| joint.ends.iter().all(is_guessed)) {
        state.joints[joint.variables()].copy_from_slice(&guess.joints[joint.variables()]);
    }
    seeking.then_some(modes)
}
