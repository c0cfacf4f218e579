//! Whether a run has settled: how far its last cycle is from the periodic state, and whether what flows in flows out.

use super::integration::Integration;
use super::midpoints::{Sums, midpoint_sums};
use super::slow_modes::Offsets;
use crate::backend::Precision;
use crate::error::{Problem, quoted, short};
use crate::math::pair::Pair;
use crate::mesh::station::Station;
use crate::network::settings::Stop;

/// The share of a cycle's flow that may be stored, as a multiple of `time.tolerance`.
const IMBALANCE: f64 = 2.0;
/// A flow that moves less than this share of all the blood in a cycle is judged against that.
const LEAST_FLOW: f64 = 1e-4;
/// The changes to come are taken to fall by the first factor in a cycle where the last ones show no trend, and never by
/// less than the second.
const USUAL_DECAY: f64 = 0.8;
const SLOWEST_DECAY: f64 = 0.98;

/// A shock's error grows with the cube of its leap over ρc², and with its way over the wavelength, which counts as at least
/// the second number. It is within 1% up to the first. A beat needs the third number of samples to show a leap.
const SHOCK: f64 = 1.2e-3;
const LEAST_WAY: f64 = 0.08;
const SHOCK_SAMPLES: usize = 150;

/// A search goes on for so many cycles at a time, as long as its changes fall by this share in each.
const PATIENCE: usize = 100;
const LEAST_DECAY: f64 = 1e-4;

/// The second cycle's change is taken to fall by so many times the factor by which that of the state has.
const CAUTION: f64 = 2.0;

/// The sum of the changes to come, if they go on falling as these have; and at least the last. A first change has no
/// trend of its own, but the state's change has fallen by a `contraction` with it, if that is known.
fn changes_to_come(changes: &[f64], contraction: Option<f64>) -> Option<f64> {
    if let ([only], Some(decay)) = (changes, contraction.map(|it| CAUTION * it).filter(|&it| it < 0.5)) {
        return Some(only * decay / (1.0 - decay));
    }
    let decay = match *changes {
        [.., first, second, last] if first > second && second > last => (last / second).max((last / first).sqrt()),
        [.., before, last] if before > last => (last / before).min(USUAL_DECAY),
        _ => USUAL_DECAY,
    };
    let decay = decay.clamp(0.5, SLOWEST_DECAY);
    changes.last().map(|last| last * decay / (1.0 - decay))
}

impl Integration {
    /// Whether the subsonic scheme has met a strong shock in the last cycle. It conserves the total pressure across one, and not
    /// momentum.
    pub(super) fn has_shock(&self) -> bool {
        self.record.steepest.0 > SHOCK && self.plan.kept_samples() >= SHOCK_SAMPLES * self.plan.network.time.beats
    }

    /// Whether a search without a limit of its own has stopped converging. It is judged after every so many cycles.
    pub(super) fn is_hopeless(&self) -> bool {
        let cycles = self.record.cycle;
        let changes = &self.record.changes;
        if !self.plan.network.time.is_patient || !cycles.is_multiple_of(PATIENCE) || changes.len() < 8 {
            return false;
        }
        let quarter = changes.len() / 4;
        let [before, last] =
            [2, 1].map(|back| changes[changes.len() - back * quarter..][..quarter].iter().sum::<f64>());
        // An accelerated search gives way to the transient late in its first span, and the changes then start anew.
        let is_early = cycles == PATIENCE && self.plan.is_accelerated();
        !is_early && last >= before * (1.0 - LEAST_DECAY * quarter as f64)
    }

    fn repeats(&self, tolerance: f64) -> bool {
        self.record.changes.last().is_some_and(|&change| change < tolerance)
    }

    pub fn is_periodic(&self) -> bool {
        self.is_periodic_within(self.plan.network.time.tolerance)
    }

    pub fn is_periodic_within(&self, tolerance: f64) -> bool {
        let record = &self.record;
        let is_near = record.distance.is_some_and(|distance| distance < tolerance);
        let is_balanced = record.imbalance.abs() < IMBALANCE * tolerance;
        self.is_steady() || is_near && is_balanced && record.cycle >= self.plan.revisions.unstable_cycles
    }

    /// Below this share of ρc² or of A·c, a waveform is round-off.
    pub(super) fn round_off_share(&self) -> f64 {
        if self.choice.precision == Precision::F32 { 1e-3 } else { 1e-6 }
    }

    /// That pressure and that flow in a `vessel`.
    pub(super) fn round_off(&self, vessel: usize) -> [f64; 2] {
        let mesh = self.plan.mesh();
        let share = self.round_off_share();
        let tube = mesh.end_tube(mesh.vessel_end(vessel, 0));
        let c = tube.speed(tube.wall.a0);
        [share * mesh.density * c * c, share * tube.wall.a0 * mesh.area_scale * c]
    }

    /// The flow against which the search judges smaller ones.
    pub(super) fn least_flow(&self) -> f64 {
        let mesh = self.plan.mesh();
        LEAST_FLOW * mesh.volume(&self.state).abs() * mesh.area_scale / self.plan.network.time.window
    }

    /// In SI, for each watched curve: the `offsets` of its pressure and of its flow.
    fn watched_offsets(&self, Offsets { pressures, flows }: &Offsets) -> Vec<[f64; 2]> {
        let plan = &self.plan;
        let mesh = self.plan.mesh();
        let at_midpoint = |(_, station): &(usize, Station)| {
            let [from, to] = mesh.nodes_of(station.segment).map(|node| pressures[node]);
            [0.5 * (from + to), flows[station.segment]]
        };
        let mut all = Vec::from_iter(plan.midpoints.iter().map(at_midpoint));
        let mut flows = flows[mesh.segments.len()..].iter();
        for (_, joint, solvable) in mesh.circuits().take(plan.circuit_columns.len()) {
            all.extend(pressures[joint.nodes()].iter().map(|&pressure| [pressure, 0.0]));
            all.extend(flows.by_ref().take(solvable.circuit.links.len()).map(|&flow| [0.0, flow]));
        }
        all.into_iter().map(|[pressure, flow]| [pressure * mesh.density, flow * mesh.area_scale]).collect()
    }

    /// Records the waveform error of this cycle against the last, the imbalance of its flows, and its distance from the
    /// periodic state. The slow modes may give their `offsets` from that, and the state its `contraction`.
    pub(super) fn compare_cycles(&mut self, offsets: Option<Offsets>, contraction: Option<f64>) {
        let plan = &self.plan;
        let samples = self.plan.kept_samples();
        let least_flow = self.least_flow();
        let least_moved = least_flow * plan.network.time.window / plan.mesh().area_scale;
        let mut last = std::mem::take(&mut self.previous);
        let mesh = plan.mesh();
        let first = last.is_empty();
        self.choice.provide(&mut last, plan.watched() * samples);
        last.resize(plan.watched() * samples, Pair::default());
        let mut measures = Vec::new();
        let mut largest = [0f64; 2];
        let mut throughput = 0f64;
        let mut steepest = (0.0, 0);
        let seen = midpoint_sums(plan, self.kept_cycle(), &mut last[..plan.midpoints.len() * samples]);
        for ((vessel, station), Sums { squares, peaks, leaps, passed, .. }) in plan.midpoints.iter().zip(seen) {
            let mut sizes = self.round_off(*vessel);
            let stiffness = sizes[0] / self.round_off_share();
            for k in 0..2 {
                sizes[k] = sizes[k].max(peaks[k]);
                largest[k] = largest[k].max(peaks[k]);
            }
            throughput = throughput.max(passed / samples as f64 * plan.network.time.window / mesh.area_scale);
            measures.push((*vessel, squares, sizes));
            let time = plan.network.time;
            let way = plan.network.vessels[*vessel].length * time.beats as f64
                / (time.window * (stiffness / mesh.density).sqrt());
            let strength = leaps / stiffness.powi(3) / time.beats as f64 * way.max(LEAST_WAY);
            if mesh.segments[station.segment].subsonic && strength > steepest.0 {
                steepest = (strength, *vessel);
            }
        }
        let curves =
            plan.circuit_curves(self.kept_cycle(), self.choice.precision.epsilon()).zip(plan.network.vessels.len()..);
        for ((curve, number), previous) in curves.zip(last.chunks_mut(samples).skip(plan.midpoints.len())) {
            let kind = curve.kind;
            let mut squares = [0.0; 2];
            let mut sizes = [curve.floor, curve.floor.max(least_flow)];
            for (&now, before) in curve.values.iter().zip(previous) {
                squares[kind] += (now - std::mem::replace(&mut before.a, now)).powi(2);
                sizes[kind] = sizes[kind].max(now.abs());
                largest[kind] = largest[kind].max(now.abs());
            }
            let passed = curve.values.iter().map(|q| q.abs().max(curve.floor)).sum::<f64>() / samples as f64;
            throughput = throughput.max(kind as f64 * passed * plan.network.time.window / mesh.area_scale);
            measures.push((number, squares, sizes));
        }
        self.previous = last;
        self.record.steepest = steepest;
        let gained = self.record.stored.map_or(0.0, |before| mesh.stored_volume(&self.state) - before);
        // Blood may also be shifting within a closed loop.
        let shifts = mesh.circuits().filter(|_| plan.is_accelerated()).flat_map(|(_, joint, solvable)| {
            let [now, before] = [&self.state, &self.cycle_start].map(|state| joint.elements(&state.joints));
            solvable.circuit.shape.compartments().map(move |node| now[node][1] - before[node][1])
        });
        let gained = shifts.fold(gained, |most, shift| if shift.abs() > most.abs() { shift } else { most });
        self.record.imbalance = gained
            / throughput
                .max(least_moved)
                .max(self.round_off_share() * mesh.volume(&self.state).abs())
                .max(f64::MIN_POSITIVE);
        let share = |values: [f64; 2], sizes: [f64; 2]| {
            let [p, q] = [0, 1].map(|k| values[k].abs() / sizes[k].max(1e-3 * largest[k]));
            p.max(q)
        };
        let offsets = offsets.map(|offsets| self.watched_offsets(&offsets)).unwrap_or_default();
        let slow =
            offsets.iter().zip(&measures).map(|(&offsets, measure)| share(offsets, measure.2)).fold(0.0, f64::max);
        let error = |(vessel, squares, sizes): (usize, [f64; 2], [f64; 2])| {
            (share(squares.map(|sum| (sum / samples as f64).sqrt()), sizes), vessel)
        };
        if let Some((change, vessel)) =
            measures.into_iter().map(error).max_by(|a, b| a.0.total_cmp(&b.0)).filter(|_| !first)
        {
            self.record.changes.push(change);
            self.record.least_periodic = vessel;
        }
        self.record.distance =
            changes_to_come(&self.record.changes, contraction).filter(|_| !first).map(|fast| fast.max(slow));
    }

    /// That of a vessel, or after those of a circuit's node or link.
    fn watched_name(&self, number: usize) -> &str {
        let network = &self.plan.network;
        let elements = network.circuits.all.iter().flat_map(|stated| {
            let nodes = &network.nodes[stated.nodes.clone()];
            let links = stated.links.iter().zip(&stated.circuit.shape.links);
            let of_links =
                links.map(|(link, shape)| if link.name.is_empty() { &*nodes[shape.nodes[0]].name } else { &link.name });
            nodes.iter().map(|node| &*node.name).chain(of_links)
        });
        network.vessels.iter().map(|vessel| &*vessel.name).chain(elements).nth(number).unwrap_or_default()
    }

    /// Says so if the run sought the periodic state and did not reach it.
    pub fn unsettled(&self) -> Option<Problem> {
        let network = &self.plan.network;
        let record = &self.record;
        if !matches!(network.time.stop, Stop::Periodic { .. }) || self.is_periodic() {
            return None;
        }
        let reason = match record.changes.last() {
            None => "; it takes two cycles to compare".into(),
            Some(_)
                if self.repeats(network.time.tolerance)
                    && record.imbalance.abs() < IMBALANCE * network.time.tolerance =>
            {
                let far = |distance: f64| format!(", and about {}% from where it leads", short(100.0 * distance));
                format!(": its curves repeat, but it is still drifting{}", record.distance.map(far).unwrap_or_default())
            }
            Some(_) if self.repeats(network.time.tolerance) => format!(
                ": its curves repeat, but it has not settled, as inflow and outflow differ by {}% and it is still {}",
                short(100.0 * record.imbalance.abs()),
                if record.imbalance > 0.0 { "filling" } else { "draining" }
            ),
            Some(change) => format!(
                ": {} changes most, by {}% from cycle to cycle, against a tolerance of {}%",
                quoted(self.watched_name(record.least_periodic)),
                short(100.0 * change),
                short(100.0 * network.time.tolerance)
            ),
        };
        let advice = match network.time.is_patient {
            true => {
                "It no longer converges; check that all that flows in can drain, or state time.cycles for the transient"
            }
            false => "Allow more, or remove this key",
        };
        let message = format!("the run is not periodic after {} cycles{reason}. {advice}", record.cycle);
        Some(Problem::new(network.place(if network.time.is_patient { "time" } else { "time.max_cycles" }), message))
    }
}
