//! What a run does when its scheme proves unfit: it starts again on more cells, with shorter steps, or by
//! collocation, which may also take over where it is.

use super::choice::Choice;
use super::run::Run;
use super::throats::Throat;
use super::verdict::UNDELIVERED;
use crate::backend::Breakdown;
use crate::error::{Error, Problem, Result, short};
use crate::mesh::resolution::{Cut, count, equal_cells};
use crate::mesh::sampler::Sampler;
use crate::mesh::schemes::Revisions;
use crate::notes::Note;
use crate::scheme::fault::Cause;

/// A cell's means give all of it one strain, but suction and friction narrow its throat further. Cells are too
/// long once the throat's A changes by about half the first share, and enough at the second.
const SQUEEZE: [f64; 2] = [0.05, 0.015];
/// A vessel is refined for its throat at most so many times.
const ATTEMPTS: usize = 3;
/// The longest step is halved so often, at most, for a signal's sake.
const SIGNAL_HALVINGS: i32 = 6;

/// A vessel whose flow narrows a throat within one cell by more than [`SQUEEZE`].
struct SqueezedThroat {
    vessel: usize,
    /// The greatest, at the narrowest point.
    mach: f64,
    /// The greatest `Means::throat` that a cell may keep, and the cells that achieve it.
    goal: f64,
    finer: Vec<Cut>,
}

impl Run {
    /// Runs to the end on an engine of its own, and again if it needs revisions. `None` once `going` is false.
    pub fn finish(mut self, choice: &Choice, threads: usize, going: &mut dyn FnMut() -> bool) -> Result<Option<Self>> {
        loop {
            if self.is_steady() {
                self.solve_steady()?;
            } else if !self.has_ended() {
                if !Self::start_coarsely(std::slice::from_mut(&mut self), choice, threads, &mut *going)? {
                    return Ok(None);
                }
                let mut engine = choice.engine(vec![self.plan.member.clone()], threads)?;
                self.reload = true;
                if !self.step_to_its_end(&mut *engine, going)? {
                    return Ok(None);
                }
            }
            match self.review(choice, threads, going) {
                Ok(Some(revisions)) => self = self.revised(revisions, choice)?,
                Ok(None) => return Ok(Some(self)),
                Err(Error::Interrupted) => return Ok(None),
                Err(error) => return Err(error),
            }
        }
    }

    /// The run that follows this one, with the `revisions` of its review.
    pub fn revised(&self, revisions: Revisions, choice: &Choice) -> Result<Self> {
        let taken_over =
            self.breakdown.and_then(|breakdown| self.handed_over(self.collocated(breakdown, true), choice));
        if let Some(next) = taken_over {
            return Ok(next);
        }
        let mut next = self.restart(revisions, choice)?;
        if next.plan.revisions.refinement != self.plan.revisions.refinement && next.plan.revisions.unstable_cycles == 0
        {
            next.start_near(self);
        }
        Ok(next)
    }

    /// Its revisions with collocation for the part of this `breakdown`, which either `goes_on` from there or starts again.
    fn collocated(&self, breakdown: Breakdown, goes_on: bool) -> Revisions {
        let (network, mesh, mut revisions) = (&self.plan.network, self.plan.mesh(), self.plan.revisions.clone());
        let vessel = mesh.segments[mesh.segment_of(breakdown.cell)].vessel;
        let time = self.record.cycle as f64 * network.time.window + breakdown.time;
        let (is_sonic, time) = (breakdown.cause == Cause::Sonic, (!self.is_steady()).then_some(time));
        let note = Note::Collocated { vessel: &network.vessels[vessel].name, is_sonic, time, goes_on };
        revisions.collocated.push(vessel);
        revisions.notes.push(note.at(network.place("solver.scheme")));
        revisions
    }

    /// The vessels whose throats this cycle's flow has squeezed too far, and by how much.
    fn squeezed(&self) -> impl Iterator<Item = SqueezedThroat> + '_ {
        let (network, mesh) = (&self.plan.network, self.plan.mesh());
        self.plan.throats.iter().filter_map(move |Throat { cell, station }| {
            let segment = mesh.segment_of(*cell);
            let means = mesh.means(segment, *cell);
            let (tube, vessel) = (mesh.mean_tube(segment, *cell), mesh.segments[segment].vessel);
            let (mut mach, mut strain) = (0f64, 0f64);
            for [_, _, area, u] in station.read(mesh, self.kept_cycle()) {
                let (area, c2) = (area / mesh.area_scale, tube.elastic(area / mesh.area_scale).c2);
                let throat = mesh.segments[segment].profile.plain_flow(u * means.throat).powi(2) / c2;
                (mach, strain) =
                    (mach.max(throat.sqrt()), strain.max(throat + 2.0 * means.drag * u.abs() / (area * c2)));
            }
            (strain * (1.0 - means.throat.powi(-2)) > SQUEEZE[0]).then(|| {
                let goal = (1.0 - SQUEEZE[1] / strain).powf(-0.5);
                let cuts = mesh.cuts_of(vessel);
                SqueezedThroat {
                    vessel,
                    mach,
                    goal,
                    finer: Sampler::new(network, vessel, 1.0).refined_to_throat(&cuts, goal),
                }
            })
        })
    }

    /// A throat that stays unresolved.
    pub(super) fn unresolved(&self) -> Option<Problem> {
        let SqueezedThroat { vessel, mach, finer, .. } = self.squeezed().next()?;
        let found = format!("its narrowest point carries {} of the wave speed, and changes its shape", short(mach));
        let message =
            format!("{found}; its cells are too long for that; give it {} cells or more", equal_cells(&finer));
        Some(Problem::new(self.plan.network.vessel_place(vessel, ""), message))
    }

    /// The revisions to start again with, if this run has ended in need of any. To tell may take other runs, which end
    /// with [`Error::Interrupted`] once `going` is false.
    pub fn review(
        &mut self,
        choice: &Choice,
        threads: usize,
        going: &mut dyn FnMut() -> bool,
    ) -> Result<Option<Revisions>> {
        if self.plan.revisions.pinned.is_some() {
            return Ok(None);
        }
        let mending = self.mending();
        if mending.is_some() || self.breakdown.is_some() || self.plan.revisions.refinement.is_final {
            return Ok(mending);
        }
        if let Some(revisions) = self.unstable(choice, threads, going)? {
            return Ok(Some(revisions));
        }
        if let Some(revisions) = self.steps_for_its_signals() {
            return Ok(Some(revisions));
        } else if self.plan.checks_itself() {
            return self.check_mesh(choice, threads, going);
        } else if self.unsettled().is_some() {
            return Ok(None);
        }
        let Some(accuracy) = self.plan.network.solver.stated.accuracy else { return Ok(self.shorter_step()) };
        let Some(mut halved) = self.halved(choice) else { return Ok(None) };
        halved.start_near(self);
        match halved.finish(choice, threads, going) {
            Ok(None) => Err(Error::Interrupted),
            Err(error @ Error::Device(_)) => Err(error),
            Ok(Some(halved)) => Ok(self.finer_mesh(halved.failure().map_or(Ok(&halved), Err), accuracy)),
            Err(error) => Ok(self.finer_mesh(Err(error), accuracy)),
        }
    }

    /// The revisions with shorter steps, if a boundary has missed some of its volume at a jump of its signal.
    fn steps_for_its_signals(&self) -> Option<Revisions> {
        let (own, (_, missed)) = (&self.plan.revisions, self.worst_delivery()?);
        (missed > 0.5 * UNDELIVERED && own.circuit_halvings < SIGNAL_HALVINGS)
            .then(|| Revisions { circuit_halvings: own.circuit_halvings + 3, ..own.clone() })
    }

    /// The revisions that mend a fault, a strong shock, or a throat that is not resolved.
    fn mending(&self) -> Option<Revisions> {
        let (network, mesh, mut revisions) = (&self.plan.network, self.plan.mesh(), self.plan.revisions.clone());
        let reruns = revisions.reruns.saturating_add(1);
        if self.circuit_fault.is_some() {
            return None;
        } else if let Some(breakdown) = self.breakdown {
            let is_ours = mesh.segments[mesh.segment_of(breakdown.cell)].subsonic && network.may_collocate();
            return is_ours.then(|| Revisions { reruns, ..self.collocated(breakdown, false) });
        }
        if self.has_shock() && network.may_collocate() {
            let vessel = self.record.steepest.1;
            revisions.collocated.push(vessel);
            revisions
                .notes
                .push(Note::Shock { vessel: &network.vessels[vessel].name }.at(network.place("solver.scheme")));
            return Some(Revisions { reruns, ..revisions });
        }
        for SqueezedThroat { vessel, mach, goal, finer } in self.squeezed() {
            let (cells, earlier) =
                (count(&finer), revisions.refined.iter().filter(|refined| refined.0 == vessel).count());
            if network.vessels[vessel].cells.is_none() && earlier < ATTEMPTS {
                let note = Note::ThroatRefined { mach, cells: [mesh.cells_of(vessel).len(), cells] };
                revisions.refined.push((vessel, goal));
                revisions.notes.push(note.at(network.vessel_place(vessel, "")));
            }
        }
        (revisions != self.plan.revisions).then_some(Revisions { reruns, ..revisions })
    }
}
