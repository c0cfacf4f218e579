//! Runs a member of both schemes, as two members with an engine each.

use std::sync::Arc;

use super::{Breakdown, Engine, Member, Tally, Task, Usage};
use crate::error::Result;
use crate::math::pair::Pair;
use crate::mesh::part::{Part, place};
use crate::mesh::sample_points::Tap;
use crate::mesh::segment::End;
use crate::mesh::state::State;

/// An engine, and where its cells, joints and taps are in the whole.
struct Half {
    engine: Box<dyn Engine>,
    cells: Vec<usize>,
    joints: Vec<usize>,
    taps: Vec<usize>,
}

pub struct Mixed([Half; 2]);

impl Mixed {
    pub fn new(whole: &Member, engine: impl Fn(Member) -> Result<Box<dyn Engine>>) -> Result<Self> {
        let half = |subsonic: bool| {
            let Part { mesh, stretches, cells, joints } = whole.mesh.part(subsonic);
            let moved = |(index, tap): (usize, &Tap)| match *tap {
                Tap::Cell(cell) => Some((index, Tap::Cell(place(&cells, cell)?))),
                Tap::Face(end) => Some((index, Tap::Face(End { stretch: place(&stretches, end.stretch)?, ..end }))),
            };
            let (taps, list) = whole.taps.iter().enumerate().filter_map(moved).unzip();
            let levels = Arc::new(stretches.iter().map(|&stretch| whole.levels[stretch]).collect());
            let member = Member { mesh: Arc::new(mesh), taps: Arc::new(list), levels, ..whole.clone() };
            engine(member).map(|engine| Half { engine, cells, joints, taps })
        };
        Ok(Self([half(true)?, half(false)?]))
    }
}

impl Engine for Mixed {
    fn advance(&mut self, tasks: &mut [Option<Task>]) -> Result<()> {
        let [Some(task)] = tasks else { return Ok(()) };
        let width = self.0[0].taps.len() + self.0[1].taps.len();
        let (mut after, mut sum) = (task.state.clone(), Tally::default());
        for half in &mut self.0 {
            let mut state = State {
                cells: half.cells.iter().map(|&cell| task.state.cells[cell]).collect(),
                stored: half.joints.iter().map(|&joint| task.state.stored[joint]).collect(),
            };
            let mut rows = vec![Pair::default(); task.rows.len() / width.max(1) * half.taps.len()];
            let mut part = [Some(Task { state: &mut state, rows: &mut rows, legs: task.legs.clone(), ..*task })];
            half.engine.advance(&mut part)?;
            let tally = part[0].as_ref().map(|part| part.tally).unwrap_or_default();
            if let Some(fault) = tally.fault {
                task.tally.fault = Some(Breakdown { cell: half.cells[fault.cell], ..fault });
                return Ok(());
            }
            half.cells.iter().zip(state.cells).for_each(|(&cell, value)| after.cells[cell] = value);
            half.joints.iter().zip(state.stored).for_each(|(&joint, value)| after.stored[joint] = value);
            for (index, value) in rows.into_iter().enumerate() {
                task.rows[index / half.taps.len() * width + half.taps[index % half.taps.len()]] = value;
            }
            sum.steps = sum.steps.max(tally.steps);
            sum.updates += tally.updates;
            sum.fallbacks += tally.fallbacks;
            sum.outflow += tally.outflow;
        }
        (*task.state, task.tally) = (after, sum);
        Ok(())
    }

    fn usage(&self) -> Usage {
        let [first, second] = [0, 1].map(|half| self.0[half].engine.usage());
        Usage {
            threads: first.threads.max(second.threads),
            readbacks: first.readbacks + second.readbacks,
            dispatches: first.dispatches + second.dispatches,
            ..first
        }
    }
}
