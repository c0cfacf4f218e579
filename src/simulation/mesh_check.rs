//! A run whose case leaves the cells to us checks them, and the steps with them, against a run on another mesh.
//!
//! The other mesh is a coarser one where that tells enough, as it costs a fraction of the run. If the difference is too
//! large, the run starts again on finer cells.

use super::choice::Choice;
use super::curves::Watched;
use super::fronts;
use super::plan::Plan;
use super::run::Run;
use super::trace::Sketch;
use crate::backend::{Backend, Options, Precision};
use crate::error::{Error, Problem, Result, rough};
use crate::limits;
use crate::mesh::sample_points::Rows;
use crate::mesh::schemes::{Refinement, Revisions};
use crate::mesh::segment::Segment;
use crate::network::settings::{Method, Stop};
use crate::results::curves::{Waveform, magnitude};

/// As waveform errors: the estimate that passes; the one that does where finer meshes gain little; the one that those aim
/// at; and the one past which a run fails if none is to be had.
const GOAL: f64 = 0.007;
const GOOD_ENOUGH: f64 = 0.01;
const AIM: f64 = 0.004;
const LIMIT: f64 = 0.02;
/// The error over the difference from the sketch, whose cells are three times as long.
const SKETCH_WEIGHT: f64 = 0.3;
/// A pressure counts as at least this share of the greatest, and a flow as the second.
const LEAST_SHARES: [f64; 2] = [1e-3, 0.1];
/// In a transient, a flow also counts as at least one whose wave has this share of the pressure: the last ripples of a
/// body at rest are of no account.
const RIPPLE: f64 = 0.01;
/// The samples of a beat that are compared: with the sketch, and with any other run.
const SKETCH_SAMPLES: usize = 50;
const SAMPLES: usize = 200;
/// A mesh up to this size is checked on the CPU, whatever has run it.
const SMALL: usize = 4096;
/// A run takes at most so many finer meshes; and after the first, none that would cost more updates of cells than this.
const MESHES: usize = 6;
const MOST_UPDATES: f64 = 2e10;
/// A run of fewer updates takes no time, so that it may have finer cells for little gain.
const FEW_UPDATES: u64 = 4_000_000;
/// The error at a jump falls so slowly that it is this many times greater, for the same difference.
const JUMP_WEIGHT: f64 = 2.0;

/// A run to compare with.
#[derive(Clone, Copy, PartialEq)]
enum Other {
    /// The subsonic scheme on cells of half the length. It has none of collocation's false pressures, which may be alike on
    /// two meshes by chance.
    Subsonic,
    /// Cells and steps of twice the length, or of half.
    Coarser,
    Finer,
}

impl Other {
    /// The error over the difference from it. That is for an order of about 1.3, as corners in the signals keep the schemes
    /// from their own.
    fn weight(self) -> f64 {
        match self {
            Self::Subsonic => 1.1,
            Self::Coarser => 0.7,
            Self::Finer => 1.7,
        }
    }
}

/// `values` at so many equal distances over a span of `places`, which count them.
fn resampled(values: &[f64], [from, to]: [f64; 2], count: usize) -> Vec<f64> {
    let at = |sample: usize| {
        let place = from + (to - from) * sample as f64 / count as f64;
        let [before, after] = [0, 1].map(|next| values[(place as usize + next).min(values.len() - 1)]);
        before + place.fract() * (after - before)
    };
    (0..count).map(at).collect()
}

/// The waveform error between two sets of curves, at the worst one.
fn distance<'a>(own: &[Watched], others: impl Iterator<Item = &'a [f64]>) -> f64 {
    let largest = [0, 1].map(|kind| own.iter().filter(|it| it.kind == kind).map(Watched::size).fold(0.0, f64::max));
    let of_curve = |(own, other): (&Watched, &[f64])| {
        let squares: f64 = own.values.iter().zip(other).map(|(a, b)| (a - b) * (a - b)).sum();
        (squares / other.len().max(1) as f64).sqrt() / own.size().max(LEAST_SHARES[own.kind] * largest[own.kind])
    };
    own.iter().zip(others).map(of_curve).fold(0.0, f64::max)
}

impl Run {
    /// Its probes, compartments and links, and the ends of its pairs. Without any, its vessels' midpoints.
    fn sites(&self, rows: Rows) -> Vec<Waveform> {
        let plan = &self.plan;
        let ends = plan.network.output.pairs.iter().zip(&plan.pairs).flat_map(|(pair, it)| pair.ends.iter().zip(it));
        let gauges = plan.gauges.iter().filter(|_| plan.network.output.probes.is_empty());
        (plan.waveforms(rows).into_iter())
            .chain(ends.map(|(probe, station)| plan.probe(probe, station, rows)))
            .chain(gauges.map(|station| Waveform::of_probe("", station.read(plan.mesh(), rows))))
            .collect()
    }

    /// The pressures and the flows of its sites between two `places` among these `rows`, at so many `samples`.
    fn curves_of(&self, rows: Rows, places: [f64; 2], samples: usize) -> Vec<Watched> {
        let (mesh, mut floors) = (self.plan.mesh(), self.floors());
        let curves = self.sites(rows).into_iter().flat_map(|it| [(0, it.pressure), (1, it.flow)]);
        let curves: Vec<(usize, Vec<f64>)> = curves.filter(|it| !it.1.is_empty()).collect();
        if self.is_transient() {
            let level = curves.iter().filter(|it| it.0 == 0).map(|it| magnitude(&it.1)).fold(0.0, f64::max);
            let admittance = |(index, segment): (usize, &Segment)| {
                let (tube, length) =
                    (mesh.mean_tube(index, segment.cells.start), segment.dx * segment.cells.len() as f64);
                let area = tube.wall.a0;
                area * mesh.area_scale / (tube.speed(area) + segment.friction * length / area) / mesh.density
            };
            floors[1] =
                floors[1].max(RIPPLE * level * mesh.segments.iter().enumerate().map(admittance).fold(0.0, f64::max));
        }
        let curve = |(kind, values): (usize, Vec<f64>)| Watched {
            kind,
            floor: floors[kind],
            values: resampled(&values, places, samples),
        };
        curves.into_iter().map(curve).collect()
    }

    fn is_transient(&self) -> bool {
        matches!(self.plan.network.time.stop, Stop::End | Stop::Cycles(_))
    }

    /// What is compared with another run: the last cycle, or of a run with an end its last beat or all of it.
    fn checked_curves(&self) -> Vec<Watched> {
        let time = self.plan.network.time;
        match time.stop {
            Stop::Steady => self.curves_of(self.last_cycle(), [0.0; 2], 1),
            Stop::Cycles(_) | Stop::Periodic { .. } => {
                self.curves_of(self.kept_cycle(), [0.0, self.plan.kept_samples() as f64], SAMPLES * time.beats.min(50))
            }
            Stop::End => {
                let last = self.last_beat();
                let curves = self.curves_of(
                    last.rows,
                    last.places,
                    if last.sampling.beat.is_some() { SAMPLES } else { 5 * SAMPLES },
                );
                // Where reflexes move the rate, two runs end at different moments of their beats.
                if self.plan.network.reflexes.rhythm.is_some() { self.or_by_beats(curves) } else { curves }
            }
        }
    }

    fn sketched_curves(&self) -> Vec<Watched> {
        let (rows, samples) = (self.kept_cycle(), self.plan.kept_samples());
        let stride = (samples / (SKETCH_SAMPLES * self.plan.network.time.beats)).max(1);
        let samples = samples.div_ceil(stride);
        self.curves_of(Rows { stride, spacing: rows.spacing * stride as f64, ..rows }, [0.0, samples as f64], samples)
    }

    /// That of this run, which is a coarse one.
    pub(super) fn sketch(&self) -> Sketch {
        let curves = if self.breakdown.is_some() { Vec::new() } else { self.sketched_curves() };
        Sketch(curves.iter().flat_map(|it| &it.values).map(|&value| value as f32).collect())
    }

    /// Whether it can be judged by a sketch. That keeps the cells of a wall's features, and the steps of circuits.
    pub(super) fn suits_a_sketch(&self) -> bool {
        let plan = &self.plan;
        plan.checks_itself()
            && plan.network.circuits.all.is_empty()
            && plan.throats.is_empty()
            && plan.revisions.refinement.factors.is_empty()
    }

    fn agrees_with_its_sketch(
        &mut self,
        choice: &Choice,
        threads: usize,
        going: &mut dyn FnMut() -> bool,
    ) -> Result<bool> {
        if self.sketch.is_none()
            && self.suits_a_sketch()
            && let Some(mut coarse) = self.coarse_beats(choice)
        {
            coarse.step_alone(choice, threads, going)?;
            self.sketch = Some(coarse.sketch());
        }
        let Some(Sketch(values)) = self.sketch.take() else { return Ok(false) };
        let (own, values) = (self.sketched_curves(), Vec::from_iter(values.into_iter().map(f64::from)));
        let samples = own.first().map_or(1, |first| first.values.len());
        Ok(values.len() == samples * own.len() && SKETCH_WEIGHT * distance(&own, values.chunks(samples)) <= GOAL)
    }

    /// A segment of one cell gets no coarser. That matters for collocation's false pressure, and for a circuit's step.
    fn coarsens_well(&self) -> bool {
        let mesh = self.plan.mesh();
        let is_at_circuit = |joint: usize| mesh.joints[joint].circuit().is_some_and(|it| !it.is_lesion);
        let matters = |it: &Segment| !it.subsonic || it.joints.into_iter().any(is_at_circuit);
        let coarse: usize = mesh.segments.iter().map(|it| it.cells.len().div_ceil(2)).sum();
        !self.is_steady()
            && 10 * coarse < 7 * mesh.cells()
            && !mesh.segments.iter().any(|it| it.cells.len() == 1 && matters(it))
    }

    /// `None` if that `kind` of run would tell nothing, or does not end well.
    fn other_run(
        &self,
        kind: Other,
        choice: &Choice,
        threads: usize,
        going: &mut dyn FnMut() -> bool,
    ) -> Result<Option<Self>> {
        let (network, own) = (&self.plan.network, &self.plan.revisions);
        let (is_coarser, is_auto) = (kind == Other::Coarser, kind == Other::Subsonic);
        // Without a cycle's samples, a shock that the subsonic scheme cannot take would go unseen.
        let has_two_schemes = network.solver.method == Method::Collocation && !self.is_transient();
        if is_coarser && !self.coarsens_well() || is_auto && !has_two_schemes {
            return Ok(None);
        }
        let refinement =
            Refinement { doubled: is_coarser, halved: !is_coarser, is_auto, is_final: true, ..own.refinement.clone() };
        let circuit_halvings = own.circuit_halvings + if is_coarser { -1 } else { 1 };
        let revisions = Revisions { refinement, circuit_halvings, row_divisor: 0, ..own.clone() };
        let Ok((plan, state)) = Plan::revised(self.plan.network.clone(), false, revisions) else { return Ok(None) };
        if is_auto && plan.mesh().subsonic() != Some(true) {
            return Ok(None);
        }
        let mut other = Self::new(plan, state, choice)?;
        other.start_near(self);
        let other = if is_coarser {
            other.step_alone(choice, threads, going).map(|()| Some(other))
        } else {
            other.finish(choice, threads, going)
        };
        match other {
            Ok(Some(other)) => {
                let is_sound =
                    other.breakdown.is_none() && other.unsettled().is_none() && !(is_auto && other.has_shock());
                Ok(is_sound.then_some(other))
            }
            Ok(None) => Err(Error::Interrupted),
            Err(error @ (Error::Interrupted | Error::Device(_))) => Err(error),
            Err(_) => Ok(None),
        }
    }

    /// The revisions for a finer mesh, if this run needs one and can have it.
    pub(super) fn check_mesh(
        &mut self,
        choice: &Choice,
        threads: usize,
        going: &mut dyn FnMut() -> bool,
    ) -> Result<Option<Revisions>> {
        let on_cpu = Choice::new(&Options::on(Backend::Cpu, Precision::F64))?;
        let choice = if self.plan.size <= SMALL { &on_cpu } else { choice };
        let has_fronts = fronts::are_stated(&self.plan);
        if self.unsettled().is_some() {
            // Coarse cells may ring where fine ones do not. One more try tells.
            let is_first =
                self.plan.revisions.refinement.factors.is_empty() && self.plan.revisions.unstable_cycles == 0;
            return Ok((is_first && self.plan.network.time.is_patient).then(|| self.finer(1.0, None, &[])).flatten());
        } else if !has_fronts && self.agrees_with_its_sketch(choice, threads, going)? {
            return Ok(None);
        }
        let (mut weight, mut other) = (1.0, None);
        for kind in [Other::Subsonic, Other::Coarser, Other::Finer] {
            if other.is_none() {
                (weight, other) = (kind.weight(), self.other_run(kind, choice, threads, going)?);
            }
        }
        let own = self.checked_curves();
        weight *= if has_fronts { JUMP_WEIGHT } else { 1.0 };
        let error = other
            .as_ref()
            .map_or(1.0, |it| weight * distance(&own, it.checked_curves().iter().map(|it| &it.values[..])));
        if error <= GOAL {
            return Ok(None);
        }
        let finer = self.finer(error, other.as_ref(), &own);
        self.mesh_error = other.as_ref().filter(|_| finer.is_none()).map(|_| error);
        if finer.is_none() && error > LIMIT && !has_fronts {
            let found = other.map_or("a run on finer ones fails".into(), |_| {
                format!("its curves are off by about {}%", rough(100.0 * error))
            });
            let advice = match self.plan.network.solver.method {
                Method::Collocation => "For arteries, solver.scheme = \"auto\" needs far fewer",
                Method::Auto | Method::Subsonic => "Waves that nothing damps may be the cause",
            };
            let cells = self.plan.mesh().cells();
            let message = format!(
                "the run does not converge as its cells are refined: on {cells} of them {found}. {advice}; or state this key to \
                 take a mesh as it is"
            );
            self.inaccuracy = Some(Problem::new(self.plan.network.place("solver.cell_size"), message));
        }
        Ok(finer)
    }

    /// The cells go where the gauges show a difference from the `other` run; without those, or if that has not helped, to all.
    fn finer(&self, error: f64, other: Option<&Self>, judged: &[Watched]) -> Option<Revisions> {
        let (mesh, mut revisions) = (self.plan.mesh(), self.plan.revisions.clone());
        let Refinement { factors, earlier, .. } = &mut revisions.refinement;
        let order = if mesh.subsonic() != Some(true) && mesh.scheme.order == 1 { 1.0 } else { 1.8 };
        let reduction = if other.is_some() { error / AIM } else { 3.0 };
        let is_slow = earlier.last().is_some_and(|&[before, planned]| before / error < planned.sqrt());
        let has_stalled =
            matches!(earlier[..], [.., [before, _], [last, _]] if before < 1.2 * last && last < 1.2 * error);
        let is_small = self.record.updates < FEW_UPDATES;
        let limit = if is_small { limits::SMALL_REFINEMENT } else { limits::REFINEMENT };
        if is_slow && (error < GOOD_ENOUGH || fronts::are_stated(&self.plan) && !is_small) {
            return None;
        }
        let shares = other.filter(|_| !self.plan.gauges.is_empty() && !is_slow).map(|other| self.shares(other, judged));
        factors.resize(mesh.vessels.len(), 1.0);
        let (mut cells, mut most) = (0.0, 1f64);
        for (vessel, factor) in factors.iter_mut().enumerate() {
            // In steps of √2, so that like members of a population keep like meshes.
            let wanted = reduction * shares.as_ref().map_or(1.0, |shares| shares[vessel]);
            let gain =
                (0.5 * (2.0 * wanted.log2() / order).ceil().clamp(0.0, 4.0)).exp2().min(limit / *factor).max(1.0);
            (cells, most) = (cells + gain * mesh.cells_of(vessel).len() as f64, most.max(gain));
            *factor = (gain * *factor).min(limits::SMALL_REFINEMENT);
        }
        let is_costly =
            !earlier.is_empty() && self.record.updates as f64 * most * cells / mesh.cells() as f64 > MOST_UPDATES;
        if has_stalled || is_costly || most < 1.1 || earlier.len() == MESHES || 2.1 * cells > limits::CELLS as f64 {
            return None;
        }
        earlier.push([error, reduction.min(4f64.powf(order))]);
        revisions.circuit_halvings += most.log2().round() as i32;
        Some(Revisions { row_divisor: 0, ..revisions })
    }
}
