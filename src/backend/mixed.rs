//! Runs a member of both schemes, as two members with an engine each. Where circuits join the two, a task is one exchange
//! across their [`Cuts`].

use std::collections::HashMap;
use std::sync::Arc;

use super::cuts::Cuts;
use super::{Breakdown, Engine, Member, Task, Totals, Usage};
use crate::error::Result;
use crate::math::pair::Pair;
use crate::mesh::part::{Part, place};
use crate::mesh::sample_points::SamplePoint;
use crate::mesh::segment::End;
use crate::mesh::state::State;

/// An engine with its own state and rows, and where its cells and sample points are in the whole.
struct Half {
    engine: Box<dyn Engine>,
    state: State,
    rows: Vec<Pair>,
    cells: Vec<usize>,
    /// The place of each of the joints' variables here, and in the whole.
    variables: Vec<[usize; 2]>,
    sample_points: Vec<usize>,
}

pub struct Mixed {
    whole: Member,
    /// The subsonic one comes first.
    halves: [Half; 2],
    cuts: Cuts,
}

impl Half {
    fn new(whole: &Member, part: Part, engine: impl Fn(Member) -> Result<Box<dyn Engine>>) -> Result<Self> {
        let Part { mesh, segments, cells, joints } = part;
        let (mut variables, mut elements) = (Vec::new(), HashMap::new());
        for (number, (own, (index, piece))) in mesh.joints.iter().zip(&joints).enumerate() {
            let (joint, at) =
                (&whole.mesh.joints[*index], |[own, element]: [usize; 2]| ([*index, element], (number, own)));
            let firsts = [own, joint].map(|joint| joint.variables().start);
            let placed = |[own, other]: [usize; 2]| [firsts[0] + own, firsts[1] + other];
            if let Some((piece, solvable)) = piece.as_ref().zip(joint.solvable()) {
                variables.extend(piece.variables(&solvable.circuit).map(placed));
                elements.extend(piece.elements(&solvable.circuit).map(at));
            } else {
                variables.extend((0..own.variables().len()).map(|variable| placed([variable; 2])));
                elements.extend((0..own.shape().map_or(0, |shape| shape.first_port())).map(|element| at([element; 2])));
            }
        }
        let moved = |(index, sample_point): (usize, &SamplePoint)| match *sample_point {
            SamplePoint::Cell(cell) => Some((index, SamplePoint::Cell(place(&cells, cell)?))),
            SamplePoint::Element { joint, element } => elements
                .get(&[joint, element])
                .map(|&(joint, element)| (index, SamplePoint::Element { joint, element })),
            SamplePoint::Face(end) => {
                Some((index, SamplePoint::Face(End { segment: place(&segments, end.segment)?, ..end })))
            }
        };
        let (sample_points, list) = whole.sample_points.iter().enumerate().filter_map(moved).unzip();
        let levels = Arc::new(segments.iter().map(|&segment| whole.levels[segment]).collect());
        let state = State { cells: vec![Pair::default(); cells.len()], joints: vec![0.0; mesh.joint_variables()] };
        let member = Member { mesh: Arc::new(mesh), sample_points: Arc::new(list), levels, ..whole.clone() };
        engine(member).map(|engine| Self { engine, state, rows: Vec::new(), cells, variables, sample_points })
    }

    fn gather(&mut self, whole: &State) {
        self.state.cells.iter_mut().zip(&self.cells).for_each(|(own, &cell)| *own = whole.cells[cell]);
        self.state.joints.fill(0.0);
        self.variables.iter().for_each(|&[own, variable]| self.state.joints[own] = whole.joints[variable]);
    }

    /// Hands its state and its rows to the `task`, whose rows have that `width`.
    fn scatter(&self, task: &mut Task, width: usize) {
        self.cells.iter().zip(&self.state.cells).for_each(|(&cell, &value)| task.state.cells[cell] = value);
        self.variables.iter().for_each(|&[own, variable]| task.state.joints[variable] = self.state.joints[own]);
        for (row, own) in task.rows.chunks_mut(width).zip(self.rows.chunks(self.sample_points.len().max(1))) {
            self.sample_points.iter().zip(own).for_each(|(&column, &value)| row[column] = value);
        }
    }
}

impl Mixed {
    pub fn new(whole: &Member, engine: impl Fn(Member) -> Result<Box<dyn Engine>>) -> Result<Self> {
        let parts = [true, false].map(|subsonic| whole.mesh.part(subsonic));
        let cuts = Cuts::new(&whole.mesh, &parts);
        let [first, second] = parts.map(|part| Half::new(whole, part, &engine));
        Ok(Self { whole: whole.clone(), halves: [first?, second?], cuts })
    }
}

impl Engine for Mixed {
    fn advance(&mut self, tasks: &mut [Option<Task>]) -> Result<()> {
        let [Some(task)] = tasks else { return Ok(()) };
        let (mesh, width, mut sum) = (&*self.whole.mesh, self.whole.sample_points.len().max(1), Totals::default());
        for side in 0..2 {
            self.halves[side].gather(task.state);
            let [first, second] = &mut self.halves;
            if side == 0 {
                self.cuts.foresee(mesh, task.state, &mut first.state);
            } else {
                self.cuts.hand_over(&first.state, task.intervals.len() as f64 * self.whole.interval, &mut second.state);
            }
            let Half { engine, state, rows, cells, sample_points, .. } = &mut self.halves[side];
            rows.resize(task.rows.len() / width * sample_points.len(), Pair::default());
            let reload = task.reload || !self.cuts.is_empty();
            let mut part = [Some(Task { state, rows, reload, intervals: task.intervals.clone(), ..*task })];
            engine.advance(&mut part)?;
            let totals = part[0].as_ref().map(|part| part.totals).unwrap_or_default();
            if let Some(fault) = totals.fault {
                task.totals.fault = Some(Breakdown { cell: cells[fault.cell], ..fault });
                return Ok(());
            } else if self.cuts.report_failure(side, state, task.state) {
                return Ok(());
            }
            sum.steps = sum.steps.max(totals.steps);
            sum.updates += totals.updates;
            sum.fallbacks += totals.fallbacks;
            sum.rare_paths |= totals.rare_paths;
            sum.outflow += totals.outflow;
        }
        self.halves.iter().for_each(|half| half.scatter(task, width));
        task.totals = sum;
        Ok(())
    }

    fn usage(&self) -> Usage {
        self.halves[0].engine.usage().with(&self.halves[1].engine.usage())
    }
}
