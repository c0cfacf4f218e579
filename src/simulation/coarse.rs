//! Brings a search for the periodic state most of its way on a coarser mesh, where beats are cheap.

use super::choice::Choice;
use super::plan::Plan;
use super::run::Run;
use crate::backend::Backend;
use crate::error::Result;
use crate::math::pair::Pair;
use crate::mesh::Mesh;
use crate::mesh::schemes::Revisions;
use crate::mesh::state::State;
use crate::model::tube::Tube;
use crate::network::settings::Stop;

/// How many times as long the coarse cells are, and the beats on them.
const COARSENING: u8 = 3;
const BEATS: usize = 2;
/// A mesh of fewer cells does not repay the setting up of another.
const LEAST_CELLS: usize = 300;

impl Run {
    /// Whether it seeks a periodic state that does not depend on its start.
    fn is_free_to_start(&self) -> bool {
        matches!(self.plan.network.time.stop, Stop::Periodic { .. }) && self.plan.slow_modes.is_some()
    }

    /// The same case for a few beats on the coarse mesh, if it seeks such a state and that mesh is much cheaper.
    pub(super) fn coarse_beats(&self, choice: &Choice) -> Option<Self> {
        let (plan, mesh) = (&self.plan, self.plan.mesh());
        if !self.is_free_to_start() || mesh.subsonic() != Some(true) {
            return None;
        }
        let revisions = Revisions { coarsening: Some(COARSENING), ..plan.revisions.clone() };
        let (plan, state) = Plan::revised(plan.network.clone(), false, revisions).ok()?;
        let mut coarse = Self::new(plan, state, choice).ok()?;
        coarse.pause_at = BEATS;
        (3 * coarse.plan.mesh().cells() < 2 * mesh.cells()).then_some(coarse)
    }

    /// Those beats, if this run has yet to start and would gain by them: a better start, or on the CPU its sketch.
    pub fn coarse(&self, choice: &Choice) -> Option<Self> {
        let gains = self.plan.mesh().cells() >= LEAST_CELLS || self.suits_a_sketch() && choice.backend == Backend::Cpu;
        (gains && !self.started && self.record.steps == 0).then(|| self.coarse_beats(choice))?
    }

    /// Improves the first guess by what the `coarse` run has done since its `start`, unless that has broken down.
    pub fn start_after(&mut self, coarse: &Self, start: &State) {
        self.record.seconds += coarse.record.seconds;
        self.sketch = self.suits_a_sketch().then(|| coarse.sketch());
        if self.plan.mesh().cells() >= LEAST_CELLS {
            self.start_like(coarse, start);
        }
    }

    /// The same by where an `other` run of this case has come, on any mesh.
    pub(super) fn start_near(&mut self, other: &Self) {
        let guess = || Plan::revised(other.plan.network.clone(), false, other.plan.revisions.clone()).ok();
        if let Some((_, guess)) = (self.is_free_to_start() && other.is_periodic()).then(guess).flatten() {
            self.start_like(other, &guess);
        }
    }

    /// The same by an `other` run of the network, on any mesh and with any values, if the start is of no consequence.
    pub fn start_like(&mut self, other: &Self, start: &State) {
        let (mesh, others) = (self.plan.mesh(), other.plan.mesh());
        let shape = |mesh: &Mesh| (mesh.vessels.len(), mesh.joint_variables(), mesh.area_scale, mesh.density);
        if self.is_free_to_start()
            && shape(mesh) == shape(others)
            && other.breakdown.is_none()
            && let Some(state) = moved(mesh, &self.state, others, [start, &other.state])
        {
            self.start_from(state);
        }
    }

    /// Improves the first guess of each of `runs`, which could share an engine. Tells whether `going` held throughout.
    pub fn start_coarsely(
        runs: &mut [Self],
        choice: &Choice,
        threads: usize,
        mut going: impl FnMut() -> bool,
    ) -> Result<bool> {
        let (indices, mut coarse): (Vec<usize>, Vec<Self>) =
            runs.iter().enumerate().filter_map(|(index, run)| Some((index, run.coarse(choice)?))).unzip();
        let guesses: Vec<State> = coarse.iter().map(|run| run.state.clone()).collect();
        for group in coarse.chunk_by_mut(|a, b| choice.can_share(&a.plan.member, &b.plan.member)) {
            let mut engine = choice.engine(group.iter().map(|run| run.plan.member.clone()).collect(), threads)?;
            while !group.iter().all(Self::has_ended) {
                if !going() {
                    return Ok(false);
                }
                Self::advance(&mut *engine, group)?;
            }
        }
        for ((index, coarse), guess) in indices.into_iter().zip(coarse).zip(guesses) {
            runs[index].start_after(&coarse, &guess);
        }
        Ok(true)
    }
}

/// For each cell of `mesh`: its wall, and the `values` of the cells of an `other` mesh at its place. Those are a pressure
/// and a flow.
fn interpolated<'a>(
    mesh: &'a Mesh,
    other: &'a Mesh,
    values: impl Fn(&Tube, usize) -> Pair + Copy + 'a,
) -> impl Iterator<Item = (Tube, Pair)> + 'a {
    mesh.vessels.iter().zip(&other.vessels).flat_map(move |(segments, others)| {
        let known = |(segment, cell): (usize, usize)| {
            (other.segments[segment].centre(cell), values(&other.mean_tube(segment, cell), cell))
        };
        let known: Vec<(f64, Pair)> = other.cells_in(others.clone()).map(known).collect();
        mesh.cells_in(segments.clone()).map(move |(segment, cell)| {
            let x = mesh.segments[segment].centre(cell);
            let high = known.partition_point(|it| it.0 < x).max(1).min(known.len() - 1);
            let ((left, low), (right, high)) = (known[high.saturating_sub(1)], known[high]);
            let share = if right > left { (x - left) / (right - left) } else { 0.0 };
            (mesh.mean_tube(segment, cell), high.minus(low).fma(share, low))
        })
    })
}

/// The `state` of an `other` mesh of the same network on `mesh`, which has one `like` it. `None` if it has no such state.
pub(super) fn carried(mesh: &Mesh, like: &State, other: &Mesh, state: &State) -> Option<State> {
    if state.cells.len() != other.cells() || state.joints.len() != like.joints.len() {
        return None;
    }
    let value = |tube: &Tube, cell: usize| Pair { a: tube.pressure(state.cells[cell].a), q: state.cells[cell].q };
    let cells = interpolated(mesh, other, value).map(|(tube, Pair { a: p, q })| Some(Pair { a: tube.area_at(p)?, q }));
    Some(State { cells: cells.collect::<Option<_>>()?, joints: state.joints.clone() })
}

/// `state` on `mesh`, with the changes of pressure and flow between two states on the `coarse` one.
fn moved(mesh: &Mesh, state: &State, coarse: &Mesh, [before, after]: [&State; 2]) -> Option<State> {
    let mut state = state.clone();
    let change = |tube: &Tube, cell: usize| {
        let [from, to] = [before.cells[cell], after.cells[cell]];
        Pair { a: tube.pressure(to.a) - tube.pressure(from.a), q: to.q - from.q }
    };
    for (cell, (tube, Pair { a: p, q })) in state.cells.iter_mut().zip(interpolated(mesh, coarse, change)) {
        *cell = Pair { a: tube.area_at(tube.pressure(cell.a) + p)?, q: cell.q + q };
    }
    // Only nodes have a state, and they are the same in both meshes.
    state
        .joints
        .iter_mut()
        .zip(before.joints.iter().zip(&after.joints))
        .for_each(|(variable, (from, to))| *variable += to - from);
    Some(state)
}
