//! Brings a search for the periodic state most of its way on a coarser mesh, where beats are cheap.

use super::choice::Choice;
use super::compared::{sketch, suits_a_sketch};
use super::finding::Finding;
use super::integration::Integration;
use super::plan::Plan;
use crate::backend::Backend;
use crate::math::pair::Pair;
use crate::mesh::Mesh;
use crate::mesh::schemes::Revisions;
use crate::mesh::state::State;
use crate::model::tube::Tube;
use crate::network::settings::Stop;

/// How many times as long the coarse cells are, and the most beats on them.
const COARSENING: u8 = 3;
const MOST_BEATS: usize = 4;
/// A mesh of fewer cells does not repay the setting up of another.
const LEAST_CELLS: usize = 300;

/// Whether it seeks a periodic state that does not depend on its start.
fn is_free_to_start(plan: &Plan) -> bool {
    matches!(plan.network.time.stop, Stop::Periodic { .. }) && plan.slow_modes.is_some()
}

/// Whether beats on the coarse mesh improve its first guess.
pub fn starts_coarse(plan: &Plan) -> bool {
    is_free_to_start(plan) && plan.mesh().subsonic() == Some(true) && plan.mesh().cells() >= LEAST_CELLS
}

/// The case of `plan` for a few beats on the coarse mesh, if it seeks such a state and that mesh is much cheaper.
pub fn coarse_beats(plan: &Plan, choice: &Choice) -> Option<Integration> {
    if !is_free_to_start(plan) || plan.mesh().subsonic() != Some(true) {
        return None;
    }
    let revisions = Revisions { coarsening: Some(COARSENING), ..plan.revisions.clone() };
    let (coarse_plan, state) = plan.revised(false, revisions).ok()?;
    let mut coarse = Integration::new(coarse_plan, state, choice).ok()?;
    coarse.pause_at = MOST_BEATS;
    (3 * coarse.plan.mesh().cells() < 2 * plan.mesh().cells()).then_some(coarse)
}

/// Asks for those beats, if `main` has yet to start and would gain by them: a better guess, or on the CPU its sketch.
pub fn start(main: &Integration) -> Finding {
    let improves_guess = starts_coarse(&main.plan);
    let gains = improves_guess || suits_a_sketch(&main.plan) && main.choice.backend == Backend::Cpu;
    let is_due = gains && !main.started && main.record.steps == 0;
    let Some(coarse) = is_due.then(|| coarse_beats(&main.plan, &main.choice)).flatten() else { return Finding::Passed };
    let guess = coarse.state.clone();
    Finding::after(coarse, move |main, coarse| {
        main.record.seconds += coarse.record.seconds;
        main.sketch = suits_a_sketch(&main.plan).then(|| sketch(&coarse));
        if improves_guess {
            start_like(main, &coarse, &guess);
        }
        Ok(Finding::Passed)
    })
}

/// Improves the guess of `next` by where an `other` integration of its case has come, on any mesh.
pub fn start_near(next: &mut Integration, other: &Integration) {
    let guess = || other.plan.revised(false, other.plan.revisions.clone()).ok();
    if let Some((_, guess)) = (is_free_to_start(&next.plan) && other.is_periodic()).then(guess).flatten() {
        start_like(next, other, &guess);
    }
}

/// The same by what an `other` one of the network, with any values, has done since its `start`; unless that has broken down.
pub fn start_like(next: &mut Integration, other: &Integration, start: &State) {
    let shape = |mesh: &Mesh| (mesh.vessels.len(), mesh.joint_variables(), mesh.area_scale, mesh.density);
    if is_free_to_start(&next.plan)
        && shape(next.plan.mesh()) == shape(other.plan.mesh())
        && other.breakdown.is_none()
        && let Some(state) = moved(next.plan.mesh(), &next.state, other.plan.mesh(), [start, &other.state])
    {
        next.start_from(state);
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
            let (left, low) = known[high.saturating_sub(1)];
            let (right, high) = known[high];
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
