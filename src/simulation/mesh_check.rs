//! A run whose case leaves the cells to us checks them, and the steps with them, against a run on another mesh.
//!
//! The other mesh is a coarser one where that tells enough, as it costs a fraction of the run. If the difference is too
//! large, the run starts again on finer cells.

use super::choice::Choice;
use super::curves::Watched;
use super::plan::Plan;
use super::run::Run;
use super::trace::Sketch;
use crate::backend::{Backend, Options, Precision};
use crate::error::{Error, Problem, Result, rough};
use crate::limits;
use crate::mesh::sample_points::Rows;
use crate::mesh::schemes::{Refinement, Revisions};
use crate::mesh::segment::Segment;
use crate::network::settings::Stop;
use crate::results::curves::{Waveform, magnitude};

/// As waveform errors: the estimate that passes, the one that a finer mesh aims at, and the one past which a run fails if
/// no finer mesh is to be had.
const GOAL: f64 = 0.007;
const AIM: f64 = 0.004;
const LIMIT: f64 = 0.02;
/// The error over the difference from a run on cells that are three times, twice and half as long. That is for an order of
/// about 1.3, as corners in the signals keep the schemes from their own.
const WEIGHTS: [f64; 3] = [0.3, 0.7, 1.7];
/// A flow counts as at least this share of the greatest, and a pressure as the second.
const LEAST_SHARES: [f64; 2] = [1e-3, 0.1];
/// In a transient, a flow also counts as at least one whose wave has this share of the pressure: the last ripples of a
/// body at rest are of no account.
const RIPPLE: f64 = 0.01;
/// The samples of a beat that are compared: with the sketch, and with any other run.
const SKETCH_SAMPLES: usize = 50;
const SAMPLES: usize = 200;
/// A mesh up to this size is checked on the CPU, whatever has run it.
const SMALL: usize = 4096;
const MESHES: usize = 6;

/// `values` at so many equal distances, from the first on.
fn resampled(values: &[f64], count: usize) -> Vec<f64> {
    let at = |sample: usize| {
        let place = sample as f64 * values.len() as f64 / count as f64;
        let [before, after] = [0, 1].map(|next| values[(place as usize + next).min(values.len() - 1)]);
        before + place.fract() * (after - before)
    };
    (0..count).map(at).collect()
}

/// The root of the mean square, and the mean, of the differences of two sets of curves: each at the worst curve.
fn distances<'a>(own: &[Watched], others: impl Iterator<Item = &'a [f64]>) -> [f64; 2] {
    let largest = [0, 1].map(|kind| own.iter().filter(|it| it.kind == kind).map(Watched::size).fold(0.0, f64::max));
    let of_curve = |(own, other): (&Watched, &[f64])| {
        let size = own.size().max(LEAST_SHARES[own.kind] * largest[own.kind]);
        let differences = own.values.iter().zip(other).map(|(a, b)| (a - b).abs() / size);
        let count = own.values.len().min(other.len()).max(1) as f64;
        [(differences.clone().map(|it| it * it).sum::<f64>() / count).sqrt(), differences.sum::<f64>() / count]
    };
    own.iter().zip(others).map(of_curve).fold([0.0; 2], |worst, it| [worst[0].max(it[0]), worst[1].max(it[1])])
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

    /// The pressures and the flows of its sites in these `rows`, at so many `samples`.
    fn curves_of(&self, rows: Rows, samples: usize) -> Vec<Watched> {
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
            values: resampled(&values, samples),
        };
        curves.into_iter().map(curve).collect()
    }

    fn is_transient(&self) -> bool {
        matches!(self.plan.network.time.stop, Stop::End | Stop::Cycles(_))
    }

    /// What is compared with another run. Where the waveforms have too few rows to show it, the last beat is added.
    fn checked_curves(&self) -> Vec<Watched> {
        let time = self.plan.network.time;
        match time.stop {
            Stop::Steady => self.curves_of(self.last_cycle(), 1),
            Stop::Cycles(_) | Stop::Periodic { .. } => self.curves_of(self.kept_cycle(), SAMPLES * time.beats.min(50)),
            Stop::End => {
                let mut curves = self.or_by_beats(self.curves_of(self.last_cycle(), self.plan.samples()));
                let has_more = self.plan.network.reflexes.rhythm.is_none() && self.has_close_samples();
                curves.extend(has_more.then(|| self.curves_of(self.last_beat().rows, SAMPLES)).into_iter().flatten());
                curves
            }
        }
    }

    fn sketched_curves(&self) -> Vec<Watched> {
        let (rows, samples) = (self.kept_cycle(), self.plan.kept_samples());
        let stride = (samples / (SKETCH_SAMPLES * self.plan.network.time.beats)).max(1);
        self.curves_of(Rows { stride, spacing: rows.spacing * stride as f64, ..rows }, samples.div_ceil(stride))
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
        Ok(values.len() == samples * own.len() && WEIGHTS[0] * distances(&own, values.chunks(samples))[0] <= GOAL)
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

    /// The run on cells and steps of twice the length, or of half; `None` if it does not end well.
    fn other_run(
        &self,
        is_coarser: bool,
        choice: &Choice,
        threads: usize,
        going: &mut dyn FnMut() -> bool,
    ) -> Result<Option<Self>> {
        let own = &self.plan.revisions;
        let refinement =
            Refinement { doubled: is_coarser, halved: !is_coarser, is_final: true, ..own.refinement.clone() };
        let circuit_halvings = own.circuit_halvings + if is_coarser { -1 } else { 1 };
        let revisions = Revisions { refinement, circuit_halvings, row_divisor: 0, ..own.clone() };
        let Ok((plan, state)) = Plan::revised(self.plan.network.clone(), false, revisions) else { return Ok(None) };
        let mut other = Self::new(plan, state, choice)?;
        other.start_near(self);
        let other = if is_coarser {
            other.step_alone(choice, threads, going).map(|()| Some(other))
        } else {
            other.finish(choice, threads, going)
        };
        match other {
            Ok(Some(other)) => Ok((other.breakdown.is_none() && other.unsettled().is_none()).then_some(other)),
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
        if self.agrees_with_its_sketch(choice, threads, going)? {
            return Ok(None);
        }
        let coarser = if self.coarsens_well() { self.other_run(true, choice, threads, going)? } else { None };
        let (weight, other) = match coarser {
            Some(coarser) => (WEIGHTS[1], Some(coarser)),
            None => (WEIGHTS[2], self.other_run(false, choice, threads, going)?),
        };
        let own = self.checked_curves();
        let [error, mean] = other.as_ref().map_or([1.0; 2], |other| {
            distances(&own, other.checked_curves().iter().map(|it| &it.values[..])).map(|distance| weight * distance)
        });
        if error <= GOAL {
            return Ok(None);
        }
        let finer = self.finer(error, other.as_ref(), &own);
        // No mesh gives a transient's jumps at every moment.
        if finer.is_none() && LIMIT < if self.is_transient() { mean } else { error } {
            let found = other.map_or("a run on finer ones fails".into(), |_| {
                format!("its curves are off by about {}%", rough(100.0 * error))
            });
            let message = format!(
                "the run does not converge as its cells are refined: on {} of them {found}. A shock, a jump in a signal, or \
                 waves that nothing damps may be the cause; state this key to take a mesh as it is",
                self.plan.mesh().cells()
            );
            self.inaccuracy = Some(Problem::new(self.plan.network.place("solver.cell_size"), message));
        }
        Ok(finer)
    }

    /// The first refinement is of all vessels alike. Later ones go where the difference from the `other` run shows.
    fn finer(&self, error: f64, other: Option<&Self>, judged: &[Watched]) -> Option<Revisions> {
        let (mesh, mut revisions) = (self.plan.mesh(), self.plan.revisions.clone());
        let Refinement { factors, earlier, .. } = &mut revisions.refinement;
        let order = if mesh.subsonic() != Some(true) && mesh.scheme.order == 1 { 1.0 } else { 1.8 };
        let reduction = if other.is_some() { error / AIM } else { 4.0 };
        let is_slow = earlier.last().is_some_and(|&[before, planned]| before / error < planned.sqrt());
        let has_stalled =
            matches!(earlier[..], [.., [before, _], [last, _]] if before < 1.2 * last && last < 1.2 * error);
        let shares = other.filter(|_| !factors.is_empty() && !is_slow).map(|other| self.shares(other, judged));
        factors.resize(mesh.vessels.len(), 1.0);
        let (mut cells, mut most) = (0.0, 1f64);
        for (vessel, factor) in factors.iter_mut().enumerate() {
            // In steps of √2, so that like members of a population keep like meshes.
            let wanted = reduction * shares.as_ref().map_or(1.0, |shares| shares[vessel]);
            let gain =
                (0.5 * (2.0 * wanted.log2() / order).ceil().clamp(0.0, 4.0)).exp2().min(limits::REFINEMENT / *factor);
            (cells, most) = (cells + gain * mesh.cells_of(vessel).len() as f64, most.max(gain));
            *factor = (gain * *factor).min(limits::REFINEMENT);
        }
        if has_stalled || most < 1.1 || earlier.len() == MESHES || 2.1 * cells > limits::CELLS as f64 {
            return None;
        }
        earlier.push([error, reduction.min(4f64.powf(order))]);
        revisions.circuit_halvings += most.log2().round() as i32;
        Some(Revisions { row_divisor: 0, ..revisions })
    }
}
