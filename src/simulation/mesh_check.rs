//! A run whose case leaves the cells to us checks them, and the steps with them, against a run on another mesh.
//!
//! The other mesh is a coarser one where that tells enough, as it costs a fraction of the run. If the difference is too
//! large, the run starts again on finer cells.

use super::accuracy::shares;
use super::choice::Choice;
use super::coarse::{coarse_beats, start_near};
use super::compared::{checked_curves, distance, is_transient, sketch, sketched_curves, suits_a_sketch};
use super::curves::Watched;
use super::finding::Finding;
use super::fronts;
use super::integration::Integration;
use super::trace::Sketch;
use crate::backend::{Backend, Options, Precision};
use crate::error::{Problem, Result, rough};
use crate::limits;
use crate::mesh::schemes::{Refinement, Revisions};
use crate::mesh::segment::Segment;
use crate::network::settings::Method;

/// As waveform errors: the estimate that passes; the one that does where finer meshes gain little; the one that those aim
/// at; and the one past which a run fails if none is to be had.
const GOAL: f64 = 0.007;
const GOOD_ENOUGH: f64 = 0.01;
const AIM: f64 = 0.004;
const LIMIT: f64 = 0.02;
/// The error over the difference from the sketch, whose cells are three times as long.
const SKETCH_WEIGHT: f64 = 0.3;
/// A mesh up to this size is checked on the CPU, whatever has run it; unless it can share a card with others.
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

/// In the order in which they are tried.
const OTHERS: &[Other] = &[Other::Subsonic, Other::Coarser, Other::Finer];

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

pub fn check(ended: &mut Integration) -> Result<Finding> {
    let revisions = &ended.plan.revisions;
    if !ended.plan.checks_itself() {
        return Ok(Finding::Passed);
    } else if ended.unsettled().is_some() {
        // Coarse cells may ring where fine ones do not. One more try tells.
        let is_first = revisions.refinement.factors.is_empty() && revisions.unstable_cycles == 0;
        let tries_again = is_first && ended.plan.network.time.is_patient;
        return Ok(Finding::again_if(tries_again.then(|| finer(ended, 1.0, None, &[])).flatten()));
    } else if fronts::are_stated(&ended.plan) {
        return compare(ended, OTHERS);
    } else if let Some(sketch) = ended.sketch.take() {
        return compare_with_sketch(ended, sketch);
    }
    let choice = choice_for(ended)?;
    match suits_a_sketch(&ended.plan).then(|| coarse_beats(&ended.plan, &choice)).flatten() {
        Some(coarse) => Ok(Finding::after(coarse, |ended, coarse| compare_with_sketch(ended, sketch(&coarse)))),
        None => compare(ended, OTHERS),
    }
}

/// The back end of its trials.
fn choice_for(ended: &Integration) -> Result<Choice> {
    if ended.plan.size <= SMALL && !(ended.choice.spares.is_some() && ended.plan.mesh().subsonic().is_some()) {
        Choice::new(&Options::on(Backend::Cpu, Precision::F64))
    } else {
        Ok(ended.choice.clone())
    }
}

fn compare_with_sketch(ended: &mut Integration, Sketch(values): Sketch) -> Result<Finding> {
    let curves = sketched_curves(ended);
    let values = Vec::from_iter(values.into_iter().map(f64::from));
    let samples = curves.first().map_or(1, |first| first.values.len());
    let agrees =
        values.len() == samples * curves.len() && SKETCH_WEIGHT * distance(&curves, values.chunks(samples)) <= GOAL;
    if agrees { Ok(Finding::Passed) } else { compare(ended, OTHERS) }
}

/// Compares it with the first of these `kinds` of run that ends well.
fn compare(ended: &mut Integration, kinds: &'static [Other]) -> Result<Finding> {
    let Some((&kind, rest)) = kinds.split_first() else { return Ok(conclude(ended, None)) };
    let Some(other) = other_integration(ended, kind)? else { return compare(ended, rest) };
    let judge = move |ended: &mut Integration, other: Result<Integration>| {
        let is_sound = |other: &Integration| {
            other.breakdown.is_none() && other.unsettled().is_none() && !(kind == Other::Subsonic && other.has_shock())
        };
        match other.ok().filter(is_sound) {
            Some(other) => Ok(conclude(ended, Some((kind, &other)))),
            None => compare(ended, rest),
        }
    };
    Ok(match kind {
        Other::Coarser => Finding::after(other, move |ended, other| judge(ended, Ok(other))),
        Other::Subsonic | Other::Finer => Finding::after_run(other, judge),
    })
}

/// `None` if that `kind` would tell nothing, or the limits refuse it.
fn other_integration(ended: &Integration, kind: Other) -> Result<Option<Integration>> {
    let network = &ended.plan.network;
    let revisions = &ended.plan.revisions;
    let is_coarser = kind == Other::Coarser;
    let is_auto = kind == Other::Subsonic;
    // Without a cycle's samples, a shock that the subsonic scheme cannot take would go unseen.
    let has_two_schemes = network.solver.method == Method::Collocation && !is_transient(ended);
    if is_coarser && !coarsens_well(ended) || is_auto && !has_two_schemes {
        return Ok(None);
    }
    let refinement = Refinement {
        doubled: is_coarser,
        halved: !is_coarser,
        is_auto,
        is_final: true,
        ..revisions.refinement.clone()
    };
    let circuit_halvings = revisions.circuit_halvings + if is_coarser { -1 } else { 1 };
    let revisions = Revisions { refinement, circuit_halvings, row_divisor: 0, ..revisions.clone() };
    let Ok((plan, state)) = ended.plan.revised(false, revisions) else { return Ok(None) };
    if is_auto && plan.mesh().subsonic() != Some(true) {
        return Ok(None);
    }
    let mut other = Integration::new(plan, state, &choice_for(ended)?)?;
    start_near(&mut other, ended);
    Ok(Some(other))
}

/// Passes it, asks for a finer mesh, or notes that it has missed its accuracy. Without an `other` run, it does not pass.
fn conclude(ended: &mut Integration, other: Option<(Other, &Integration)>) -> Finding {
    let has_fronts = fronts::are_stated(&ended.plan);
    let curves = checked_curves(ended);
    let error = other.map_or(1.0, |(kind, other)| {
        let weight = kind.weight() * if has_fronts { JUMP_WEIGHT } else { 1.0 };
        weight * distance(&curves, checked_curves(other).iter().map(|it| &it.values[..]))
    });
    if error <= GOAL {
        return Finding::Passed;
    } else if let Some(finer) = finer(ended, error, other.map(|it| it.1), &curves) {
        return Finding::Again(Box::new(finer));
    }
    ended.mesh_error = other.map(|_| error);
    if other.is_none() || error > LIMIT && !has_fronts {
        let found = other.map_or("a run on finer ones fails".into(), |_| {
            format!("its curves are off by about {}%", rough(100.0 * error))
        });
        let advice = match ended.plan.network.solver.method {
            Method::Collocation => "For arteries, solver.scheme = \"auto\" needs far fewer",
            Method::Auto | Method::Subsonic => "Waves that nothing damps may be the cause",
        };
        let cells = ended.plan.mesh().cells();
        let message = format!(
            "the run does not converge as its cells are refined: on {cells} of them {found}. {advice}; or state this key to \
             take a mesh as it is"
        );
        ended.inaccuracy = Some(Problem::new(ended.plan.network.place("solver.cell_size"), message));
    }
    Finding::Passed
}

/// A segment of one cell gets no coarser. That matters for collocation's false pressure, and for a circuit's step.
fn coarsens_well(ended: &Integration) -> bool {
    let mesh = ended.plan.mesh();
    let is_at_circuit = |joint: usize| mesh.joints[joint].circuit().is_some_and(|it| !it.is_lesion);
    let matters = |it: &Segment| !it.subsonic || it.joints.into_iter().any(is_at_circuit);
    let coarse: usize = mesh.segments.iter().map(|it| it.cells.len().div_ceil(2)).sum();
    !ended.is_steady()
        && 10 * coarse < 7 * mesh.cells()
        && !mesh.segments.iter().any(|it| it.cells.len() == 1 && matters(it))
}

/// The cells go where the gauges show a difference from the `other` run; without those, or if that has not helped, to all.
fn finer(ended: &Integration, error: f64, other: Option<&Integration>, judged: &[Watched]) -> Option<Revisions> {
    let mesh = ended.plan.mesh();
    let mut revisions = ended.plan.revisions.clone();
    let Refinement { factors, earlier, .. } = &mut revisions.refinement;
    let order = if mesh.subsonic() != Some(true) && mesh.scheme.order == 1 { 1.0 } else { 1.8 };
    let reduction = if other.is_some() { error / AIM } else { 3.0 };
    let is_slow = earlier.last().is_some_and(|&[before, planned]| before / error < planned.sqrt());
    let has_stalled = matches!(earlier[..], [.., [before, _], [last, _]] if before < 1.2 * last && last < 1.2 * error);
    let is_small = ended.record.updates < FEW_UPDATES;
    let limit = if is_small { limits::SMALL_REFINEMENT } else { limits::REFINEMENT };
    if is_slow && (error < GOOD_ENOUGH || fronts::are_stated(&ended.plan) && !is_small) {
        return None;
    }
    let shares = other.filter(|_| !ended.plan.gauges.is_empty() && !is_slow).map(|other| shares(ended, other, judged));
    factors.resize(mesh.vessels.len(), 1.0);
    let mut cells = 0.0;
    let mut most = 1f64;
    for (vessel, factor) in factors.iter_mut().enumerate() {
        // In steps of √2, so that like members of a population keep like meshes.
        let wanted = reduction * shares.as_ref().map_or(1.0, |shares| shares[vessel]);
        let gain = (0.5 * (2.0 * wanted.log2() / order).ceil().clamp(0.0, 4.0)).exp2().min(limit / *factor).max(1.0);
        cells += gain * mesh.cells_of(vessel).len() as f64;
        most = most.max(gain);
        *factor = (gain * *factor).min(limits::SMALL_REFINEMENT);
    }
    let is_costly =
        !earlier.is_empty() && ended.record.updates as f64 * most * cells / mesh.cells() as f64 > MOST_UPDATES;
    if has_stalled || is_costly || most < 1.1 || earlier.len() == MESHES || 2.1 * cells > limits::CELLS as f64 {
        return None;
    }
    earlier.push([error, reduction.min(4f64.powf(order))]);
    revisions.circuit_halvings += most.log2().round() as i32;
    Some(Revisions { row_divisor: 0, ..revisions })
}
