//! What a run does when its scheme proves unfit: it starts again on more cells, or by collocation, which may also take over
//! where it is.

use super::coarse::start_near;
use super::finding::Finding;
use super::hand_over::handed_over;
use super::integration::Integration;
use crate::backend::Breakdown;
use crate::error::{Problem, Result, short};
use crate::mesh::resolution::{Cut, count, equal_cells};
use crate::mesh::sampler::Sampler;
use crate::mesh::schemes::Revisions;
use crate::notes::Note;
use crate::scheme::fault::Cause;

/// A cell's means give all of it one strain, but suction and friction narrow its throat further. Cells are too
/// long once the throat's A changes by about half the first share, and enough at the second.
const NARROWING: [f64; 2] = [0.05, 0.015];
/// A vessel is refined for its throat at most so many times.
const ATTEMPTS: usize = 3;

/// A vessel whose flow narrows a throat within one cell by more than [`NARROWING`].
struct NarrowedThroat {
    vessel: usize,
    /// The greatest, at the narrowest point.
    mach: f64,
    /// The greatest `Means::throat` that a cell may keep, and the cells that achieve it.
    goal: f64,
    finer: Vec<Cut>,
}

/// The integration that follows one that has `ended`, with the `revisions` that a check asks for.
pub fn revised(ended: &Integration, revisions: Revisions) -> Result<Integration> {
    if let Some(next) = ended.breakdown.and_then(|breakdown| handed_over(ended, collocated(ended, breakdown, true))) {
        return Ok(next);
    }
    let mut next = ended.restart(revisions)?;
    if next.plan.revisions.refinement != ended.plan.revisions.refinement && next.plan.revisions.unstable_cycles == 0 {
        start_near(&mut next, ended);
    }
    Ok(next)
}

/// The revisions with collocation for the part of this `breakdown`, which either `goes_on` from there or starts again.
fn collocated(ended: &Integration, breakdown: Breakdown, goes_on: bool) -> Revisions {
    let network = &ended.plan.network;
    let mesh = ended.plan.mesh();
    let vessel = mesh.segments[mesh.segment_of(breakdown.cell)].vessel;
    let time = (!ended.is_steady()).then_some(ended.record.cycle as f64 * network.time.window + breakdown.time);
    let note = Note::Collocated {
        vessel: &network.vessels[vessel].name,
        is_sonic: breakdown.cause == Cause::Sonic,
        time,
        goes_on,
    };
    let mut revisions = ended.plan.revisions.clone();
    revisions.collocated.push(vessel);
    revisions.notes.push(note.at(network.place("solver.scheme")));
    revisions
}

/// The throats that the last cycle's flow has narrowed too far.
fn narrowed(ended: &Integration) -> impl Iterator<Item = NarrowedThroat> + '_ {
    let mesh = ended.plan.mesh();
    ended.plan.throats.iter().filter_map(move |throat| {
        let segment = mesh.segment_of(throat.cell);
        let means = mesh.means(segment, throat.cell);
        let tube = mesh.mean_tube(segment, throat.cell);
        let mut mach = 0f64;
        let mut strain = 0f64;
        for [_, _, area, u] in throat.station.read(mesh, ended.kept_cycle()) {
            let area = area / mesh.area_scale;
            let c2 = tube.elastic(area).c2;
            let square = mesh.segments[segment].profile.plain_flow(u * means.throat).powi(2) / c2;
            mach = mach.max(square.sqrt());
            strain = strain.max(square + 2.0 * means.drag * u.abs() / (area * c2));
        }
        (strain * (1.0 - means.throat.powi(-2)) > NARROWING[0]).then(|| {
            let vessel = mesh.segments[segment].vessel;
            let goal = (1.0 - NARROWING[1] / strain).powf(-0.5);
            let finer = Sampler::new(&ended.plan.network, vessel, 1.0).refined_to_throat(&mesh.cuts_of(vessel), goal);
            NarrowedThroat { vessel, mach, goal, finer }
        })
    })
}

/// A throat that stays unresolved.
pub fn unresolved(ended: &Integration) -> Option<Problem> {
    let NarrowedThroat { vessel, mach, finer, .. } = narrowed(ended).next()?;
    let found = format!("its narrowest point carries {} of the wave speed, and changes its shape", short(mach));
    let message = format!("{found}; its cells are too long for that; give it {} cells or more", equal_cells(&finer));
    Some(Problem::new(ended.plan.network.vessel_place(vessel, ""), message))
}

/// The check that the scheme has held.
pub fn scheme(ended: &mut Integration) -> Result<Finding> {
    Ok(Finding::again_if(mending(ended)))
}

/// The revisions that mend a fault, a strong shock, or a throat that is not resolved.
pub fn mending(ended: &Integration) -> Option<Revisions> {
    let network = &ended.plan.network;
    let mesh = ended.plan.mesh();
    let mut revisions = ended.plan.revisions.clone();
    let reruns = revisions.reruns.saturating_add(1);
    if ended.circuit_fault.is_some() {
        return None;
    } else if let Some(breakdown) = ended.breakdown {
        let is_ours = mesh.segments[mesh.segment_of(breakdown.cell)].subsonic && network.may_collocate();
        return is_ours.then(|| Revisions { reruns, ..collocated(ended, breakdown, false) });
    }
    if ended.has_shock() && network.may_collocate() {
        let vessel = ended.record.steepest.1;
        revisions.collocated.push(vessel);
        revisions.notes.push(Note::Shock { vessel: &network.vessels[vessel].name }.at(network.place("solver.scheme")));
        return Some(Revisions { reruns, ..revisions });
    }
    for NarrowedThroat { vessel, mach, goal, finer } in narrowed(ended) {
        let earlier = revisions.refined.iter().filter(|refined| refined.0 == vessel).count();
        if network.vessels[vessel].cells.is_none() && earlier < ATTEMPTS {
            let note = Note::ThroatRefined { mach, cells: [mesh.cells_of(vessel).len(), count(&finer)] };
            revisions.refined.push((vessel, goal));
            revisions.notes.push(note.at(network.vessel_place(vessel, "")));
        }
    }
    (revisions != ended.plan.revisions).then_some(Revisions { reruns, ..revisions })
}
