//! `solver.accuracy`: estimates a mesh's error from a run with every cell and step halved, and refines where that shows.

use super::coarse::start_near;
use super::compared::{floors, or_by_beats};
use super::curves::{Watched, differences};
use super::finding::Finding;
use super::integration::Integration;
use crate::backend::Precision;
use crate::error::{Problem, Result, short};
use crate::limits;
use crate::mesh::schemes::{Refinement, Revisions};
use crate::network::settings::Stop;

/// The order that is taken for granted. Corners in the inflow and valves keep the schemes from their own, and order 1
/// falls short of 1.
const ORDER: f64 = 1.0;
const FIRST_ORDER: f64 = 0.6;
/// A new mesh aims at this share of the error asked for, and there are at most so many.
const AIM: f64 = 0.75;
const MESHES: usize = 6;
/// A cell over which ln A0 or ln K changes by this is as coarse as any.
const STEEP: f64 = 0.05;

pub fn check(ended: &mut Integration) -> Result<Finding> {
    let stated = ended.plan.network.solver.stated.accuracy;
    let Some(accuracy) = stated.filter(|_| ended.unsettled().is_none()) else { return Ok(Finding::Passed) };
    let revisions = &ended.plan.revisions;
    let refinement = Refinement { halved: true, is_final: true, ..revisions.refinement.clone() };
    let revisions = Revisions { refinement, circuit_halvings: revisions.circuit_halvings + 1, ..revisions.clone() };
    let mut halved = match ended.restart(revisions) {
        Ok(halved) => halved,
        Err(error) => {
            give_up(ended, None, &format!("a limit is in the way: {error}"));
            return Ok(Finding::Passed);
        }
    };
    start_near(&mut halved, ended);
    Ok(Finding::after_run(halved, move |ended, halved| match halved.and_then(|it| it.failure().map_or(Ok(it), Err)) {
        Ok(halved) => Ok(Finding::again_if(finer_mesh(ended, &halved, accuracy))),
        Err(error) => {
            give_up(ended, None, &format!("on half as long cells {error}"));
            Ok(Finding::Passed)
        }
    }))
}

/// The run has missed its accuracy, and will fail.
fn give_up(ended: &mut Integration, error: Option<f64>, reason: &str) {
    let network = &ended.plan.network;
    let cells = ended.plan.mesh().cells();
    let asked = short(100.0 * network.solver.stated.accuracy.unwrap_or_default());
    let found = error.map_or("unknown".into(), |error| format!("estimated at {}%", short(100.0 * error)));
    let message = format!("{asked}% was not reached: on {cells} cells the error is {found}, and {reason}");
    ended.inaccuracy = Some(Problem::new(network.place("solver.accuracy"), message));
}

/// The pressure and the flow at each vessel's midpoint.
fn gauged(ended: &Integration) -> Vec<Watched> {
    let mesh = ended.plan.mesh();
    let floors = floors(ended);
    let curves = ended.plan.gauges.iter().flat_map(|station| {
        let (p, q) = station.read(mesh, ended.last_cycle()).into_iter().map(|[p, q, ..]| (p, q)).unzip();
        [(0, p), (1, q)]
    });
    curves.map(|(kind, values)| Watched { kind, floor: floors[kind], values }).collect()
}

/// The pressures and flows of its waveforms; without any, those of the midpoints.
fn judged(ended: &Integration) -> Vec<Watched> {
    let floors = floors(ended);
    let curves = ended.plan.waveforms(ended.last_cycle()).into_iter().flat_map(|it| [(0, it.pressure), (1, it.flow)]);
    let curves =
        curves.filter(|it| !it.1.is_empty()).map(|(kind, values)| Watched { kind, floor: floors[kind], values });
    Some(or_by_beats(ended, curves.collect())).filter(|curves| !curves.is_empty()).unwrap_or_else(|| gauged(ended))
}

/// For each vessel, its part in the error: 1 for the greatest. An error that a vessel makes shows in that vessel, so
/// one with little of it makes little. It also matters less if waves cross its cells sooner than others', unless its
/// wall is steep; and if its flow is less than any that is `judged`.
pub fn shares(ended: &Integration, halved: &Integration, judged: &[Watched]) -> Vec<f64> {
    let mesh = ended.plan.mesh();
    let fine = gauged(halved);
    let errors: Vec<f64> = differences(&gauged(ended), &fine).collect();
    let least_flow = judged.iter().filter(|it| it.kind == 1).map(Watched::size).fold(f64::MAX, f64::min);
    let mut crossings = vec![0f64; mesh.vessels.len()];
    let mut steepness = vec![0f64; mesh.vessels.len()];
    for (index, cell) in mesh.each_cell() {
        let segment = &mesh.segments[index];
        let tube = mesh.mean_tube(index, cell);
        let before = if cell == segment.cells.start { segment.walls[0] } else { mesh.mean_tube(index, cell - 1).wall };
        let change = (tube.wall.a0 / before.a0).ln().abs().max((tube.wall.k / before.k).ln().abs());
        crossings[segment.vessel] = crossings[segment.vessel].max(segment.dx / tube.speed(ended.state.cells[cell].a));
        steepness[segment.vessel] = steepness[segment.vessel].max(change / STEEP);
    }
    let seen = |vessel: usize| {
        errors[2 * vessel].max(errors[2 * vessel + 1]) * (fine[2 * vessel + 1].size() / least_flow).clamp(1e-6, 1.0)
    };
    let vessels = || 0..mesh.vessels.len();
    let most = vessels().map(seen).fold(f64::MIN_POSITIVE, f64::max);
    let longest =
        vessels().map(|vessel| crossings[vessel] * (seen(vessel) / most).sqrt()).fold(f64::MIN_POSITIVE, f64::max);
    let share =
        |vessel: usize| seen(vessel) / most * (crossings[vessel] / longest).max(steepness[vessel].min(1.0)).powi(2);
    vessels().map(|vessel| share(vessel).min(1.0)).collect()
}

/// Estimates the error from the `halved` run. Returns the next mesh, unless this one does or none will.
fn finer_mesh(ended: &mut Integration, halved: &Integration, accuracy: f64) -> Option<Revisions> {
    let network = ended.plan.network.clone();
    let mesh = ended.plan.mesh();
    let fine = judged(halved);
    let is_first_order = mesh.subsonic() != Some(true) && mesh.scheme.order == 1;
    let order = if is_first_order { FIRST_ORDER } else { ORDER };
    let error = differences(&judged(ended), &fine).fold(0.0, f64::max) / (1.0 - (-order).exp2());
    // Both runs stop short of their periodic states, by a part that they share.
    let is_seeking = matches!(network.time.stop, Stop::Periodic { .. });
    let distance = |integration: &Integration| integration.record.distance.filter(|_| is_seeking).unwrap_or_default();
    let remaining = distance(ended) + distance(halved);
    ended.mesh_error = Some(error + remaining);
    let accuracy = accuracy - remaining.min(0.2 * accuracy);
    if error <= accuracy {
        return None;
    }
    let mut revisions = ended.plan.revisions.clone();
    let Refinement { factors, earlier, .. } = &mut revisions.refinement;
    let is_slow = |&[before, planned]: &[f64; 2]| before / error < planned.powf(0.25);
    let slow = earlier.last().is_some_and(is_slow);
    let reduction = error / (AIM * accuracy);
    let is_fixed = |vessel: usize| network.vessels[vessel].cells.is_some();
    // Where refining by the shares has not helped, all is refined alike.
    let shares = if slow { vec![1.0; mesh.vessels.len()] } else { shares(ended, halved, &fine) };
    let expected = if is_first_order { 0.8 } else { 1.8 };
    let least = if slow { 1.5 } else { 1.0 };
    let gain = |share: f64| (reduction * share).powf(1.0 / expected).max(least);
    factors.resize(shares.len(), 1.0);
    let mut cells = 0.0;
    let mut most = 1f64;
    for (vessel, (factor, &share)) in factors.iter_mut().zip(&shares).enumerate() {
        let finer = if is_fixed(vessel) { *factor } else { (*factor * gain(share)).min(limits::REFINEMENT) };
        cells += mesh.cells_of(vessel).len() as f64 * finer / *factor;
        most = most.max(finer / *factor);
        *factor = finer;
    }
    let has_steps = mesh.circuits().next().is_some() || most > 1.0;
    let halvings = (revisions.circuit_halvings
        + gain(1.0).log2().round().max(f64::from(u8::from(slow || most == 1.0))) as i32)
        .min(if mesh.segments.is_empty() { 8 } else { limits::REFINEMENT.log2() as i32 });
    let is_new = most > 1.05 || has_steps && !ended.is_steady() && halvings > revisions.circuit_halvings;
    let fixed = (0..shares.len()).filter(|&vessel| is_fixed(vessel) && shares[vessel] > 0.1).count();
    let stalled = (fixed > 0 || ended.choice.precision == Precision::F32)
        && matches!(earlier[..], [.., [before, _], [last, _]] if before < 1.2 * last && last < 1.2 * error);
    let reason = if is_new && !stalled && earlier.len() < MESHES && 2.1 * cells <= limits::CELLS as f64 {
        earlier.push([error, reduction]);
        return Some(Revisions { circuit_halvings: halvings, ..revisions });
    } else if fixed > 0 {
        format!("{fixed} vessels that matter state their own `cells`; raise or remove those")
    } else if is_new && 2.1 * cells > limits::CELLS as f64 {
        format!("a finer mesh and its check would pass the limit of {} cells", limits::CELLS)
    } else if is_new {
        "finer meshes gain little; a jump in a signal, a shock or the round-off of f32 may be the cause".into()
    } else if mesh.segments.is_empty() {
        "the limit on halving the step is reached; start from a shorter solver.circuit_step".into()
    } else {
        format!(
            "the limit is {} times the cells of a vessel; start from a smaller solver.cell_size",
            limits::REFINEMENT
        )
    };
    give_up(ended, Some(error), &reason);
    None
}
