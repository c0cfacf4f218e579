//! Runs a member of both schemes, as two members with an engine each.

use std::sync::Arc;

use super::{Breakdown, Engine, Member, Task, Totals, Usage};
use crate::error::Result;
use crate::math::pair::Pair;
use crate::mesh::part::{Part, place};
use crate::mesh::sample_points::SamplePoint;
use crate::mesh::segment::End;
use crate::mesh::state::State;

/// An engine, and where its cells, joints' variables and sample points are in the whole.
struct Half {
    engine: Box<dyn Engine>,
    cells: Vec<usize>,
    variables: Vec<usize>,
    sample_points: Vec<usize>,
}

pub struct Mixed([Half; 2]);

impl Mixed {
    pub fn new(whole: &Member, engine: impl Fn(Member) -> Result<Box<dyn Engine>>) -> Result<Self> {
        let half = |subsonic: bool| {
            let Part { mesh, segments, cells, joints, variables } = whole.mesh.part(subsonic);
            let moved = |(index, sample_point): (usize, &SamplePoint)| match *sample_point {
                SamplePoint::Cell(cell) => Some((index, SamplePoint::Cell(place(&cells, cell)?))),
                SamplePoint::Element { joint, element } => {
                    Some((index, SamplePoint::Element { joint: place(&joints, joint)?, element }))
                }
                SamplePoint::Face(end) => {
                    Some((index, SamplePoint::Face(End { segment: place(&segments, end.segment)?, ..end })))
                }
            };
            let (sample_points, list) = whole.sample_points.iter().enumerate().filter_map(moved).unzip();
            let levels = Arc::new(segments.iter().map(|&segment| whole.levels[segment]).collect());
            let member = Member { mesh: Arc::new(mesh), sample_points: Arc::new(list), levels, ..whole.clone() };
            engine(member).map(|engine| Half { engine, cells, variables, sample_points })
        };
        Ok(Self([half(true)?, half(false)?]))
    }
}

impl Engine for Mixed {
    fn advance(&mut self, tasks: &mut [Option<Task>]) -> Result<()> {
        let [Some(task)] = tasks else { return Ok(()) };
        let width = self.0[0].sample_points.len() + self.0[1].sample_points.len();
        let (mut after, mut sum) = (task.state.clone(), Totals::default());
        for half in &mut self.0 {
            let mut state = State {
                cells: half.cells.iter().map(|&cell| task.state.cells[cell]).collect(),
                joints: half.variables.iter().map(|&variable| task.state.joints[variable]).collect(),
            };
            let mut rows = vec![Pair::default(); task.rows.len() / width.max(1) * half.sample_points.len()];
            let mut part =
                [Some(Task { state: &mut state, rows: &mut rows, intervals: task.intervals.clone(), ..*task })];
            half.engine.advance(&mut part)?;
            let totals = part[0].as_ref().map(|part| part.totals).unwrap_or_default();
            if let Some(fault) = totals.fault {
                task.totals.fault = Some(Breakdown { cell: half.cells[fault.cell], ..fault });
                return Ok(());
            }
            half.cells.iter().zip(state.cells).for_each(|(&cell, value)| after.cells[cell] = value);
            half.variables.iter().zip(state.joints).for_each(|(&variable, value)| after.joints[variable] = value);
            for (index, value) in rows.into_iter().enumerate() {
                task.rows
                    [index / half.sample_points.len() * width + half.sample_points[index % half.sample_points.len()]] =
                    value;
            }
            sum.steps = sum.steps.max(totals.steps);
            sum.updates += totals.updates;
            sum.fallbacks += totals.fallbacks;
            sum.rare_paths |= totals.rare_paths;
            sum.outflow += totals.outflow;
        }
        (*task.state, task.totals) = (after, sum);
        Ok(())
    }

    fn usage(&self) -> Usage {
        self.0[0].engine.usage().with(&self.0[1].engine.usage())
    }
}
