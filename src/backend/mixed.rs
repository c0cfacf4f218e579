//! Runs a member of both schemes, as two members with an engine each. Where circuits join the two, a task is one exchange
//! across their [`Cuts`].

use std::collections::HashMap;
use std::sync::Arc;

use super::ahead::{Ahead, Exchange, Variable};
use super::cuts::Cuts;
use super::{Breakdown, Engine, Member, Recording, Schedule, Task, Totals, Usage};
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
    volumes: Vec<f64>,
    segments: Vec<usize>,
    cells: Vec<usize>,
    /// Where its cells lie in the whole, and its joints' variables.
    cell_runs: Vec<Run>,
    variables: Vec<Run>,
    sample_points: Vec<usize>,
}

/// So many values that lie in a row, both in a half and in the whole.
struct Run {
    own: usize,
    whole: usize,
    length: usize,
}

/// Those of these `places`, each in a half and in the whole.
fn runs(places: impl Iterator<Item = [usize; 2]>) -> Vec<Run> {
    let mut places = Vec::from_iter(places);
    places.sort_unstable();
    let in_a_row = places.chunk_by(|a, b| a.map(|place| place + 1) == *b);
    in_a_row.map(|run| Run { own: run[0][0], whole: run[0][1], length: run.len() }).collect()
}

impl Run {
    fn gather<T: Copy>(&self, own: &mut [T], whole: &[T]) {
        own[self.own..][..self.length].copy_from_slice(&whole[self.whole..][..self.length]);
    }

    fn scatter<T: Copy>(&self, own: &[T], whole: &mut [T]) {
        whole[self.whole..][..self.length].copy_from_slice(&own[self.own..][..self.length]);
    }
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
        engine(member).map(|engine| Self {
            engine,
            state,
            rows: Vec::new(),
            volumes: Vec::new(),
            segments,
            cell_runs: runs(cells.iter().enumerate().map(|(own, &cell)| [own, cell])),
            cells,
            variables: runs(variables.into_iter()),
            sample_points,
        })
    }

    fn gather(&mut self, whole: &State) {
        self.cell_runs.iter().for_each(|run| run.gather(&mut self.state.cells, &whole.cells));
        self.state.joints.fill(0.0);
        self.variables.iter().for_each(|run| run.gather(&mut self.state.joints, &whole.joints));
    }

    /// The `whole` member's, for its own sample points.
    fn schedule(&self, whole: &Schedule) -> Schedule {
        let close_points = self.sample_points.partition_point(|&column| column < whole.close_points);
        Schedule { close_points, ..whole.clone() }
    }

    /// Hands its state, its rows and its volumes to the `task`, which has that `recording`.
    fn scatter(&self, task: &mut Task, recording: Recording) {
        self.cell_runs.iter().for_each(|run| run.scatter(&self.state.cells, &mut task.state.cells));
        self.variables.iter().for_each(|run| run.scatter(&self.state.joints, &mut task.state.joints));
        self.volumes.iter().zip(&self.segments).for_each(|(&volume, &segment)| task.volumes[segment] = volume);
        let own = self.schedule(&task.schedule).recording(self.sample_points.len());
        for sample in 0..own.samples {
            let (row, values) = (recording.row(sample), own.row(sample).parts().into_iter().flatten());
            for (place, value) in self.sample_points.iter().map_while(|&column| row.place(column)).zip(values) {
                task.rows[place] = self.rows[value];
            }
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

    /// These `tasks` from that `state` of the whole, as the two sides take them.
    #[cfg_attr(not(feature = "gpu"), expect(dead_code))]
    fn exchanges(&self, state: &State, tasks: &[Ahead]) -> Vec<Exchange> {
        // The time of the signals is the one control that both sides have.
        let mut variables = vec![Vec::new(); state.joints.len()];
        for (side, half) in self.halves.iter().enumerate() {
            for run in &half.variables {
                (0..run.length).for_each(|k| variables[run.whole + k].push(Variable { side, index: run.own + k }));
            }
        }
        let mut joints = state.joints.clone();
        let exchange = |task: &Ahead| {
            task.controls.iter().for_each(|&(control, value)| joints[control] = value);
            let of_sides = |&(control, value): &(usize, f64)| variables[control].iter().map(move |&it| (it, value));
            Exchange {
                schedules: self.halves.iter().map(|half| half.schedule(&task.schedule)).collect(),
                counts_volumes: task.counts_volumes,
                controls: task.controls.iter().flat_map(of_sides).collect(),
                receivers: self.cuts.receiving(&self.whole.mesh, &joints, &task.schedule, |it| variables[it][0]),
            }
        };
        tasks.iter().map(exchange).collect()
    }
}

impl Engine for Mixed {
    fn advance(&mut self, tasks: &mut [Option<Task>]) -> Result<()> {
        let [Some(task)] = tasks else { return Ok(()) };
        let (mesh, recording, mut sum) = (&*self.whole.mesh, self.whole.recording(&task.schedule), Totals::default());
        for side in 0..2 {
            self.halves[side].gather(task.state);
            let [first, second] = &mut self.halves;
            if side == 0 {
                self.cuts.foresee(mesh, task.state, &task.schedule, &mut first.state);
            } else {
                self.cuts.hand_over(&first.state, task.schedule.length(), &mut second.state);
            }
            let schedule = self.halves[side].schedule(&task.schedule);
            let Half { engine, state, rows, volumes, segments, cells, sample_points, .. } = &mut self.halves[side];
            rows.resize(schedule.recording(sample_points.len()).size(), Pair::default());
            volumes.resize(segments.len().min(task.volumes.len()), 0.0);
            let reload = task.reload || !self.cuts.is_empty();
            let mut part = [Some(Task { state, rows, volumes, reload, schedule, ..*task })];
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
        self.halves.iter().for_each(|half| half.scatter(task, recording));
        task.totals = sum;
        Ok(())
    }

    #[cfg(feature = "gpu")]
    fn looks_ahead(&mut self) -> bool {
        self.halves.iter_mut().all(|half| half.engine.looks_ahead())
    }

    #[cfg(feature = "gpu")]
    fn run_ahead(&mut self, state: &State, tasks: &[Ahead], checks: bool) -> Result<usize> {
        let exchanges = self.exchanges(state, tasks);
        self.halves.iter_mut().for_each(|half| half.gather(state));
        let sides = self.halves.iter_mut().filter_map(|half| Some((half.engine.leg()?, &mut half.state)));
        let (mut legs, mut states): (Vec<_>, Vec<_>) = sides.unzip();
        super::gpu::relay::run(&mut legs, &mut states, &exchanges, checks)
    }

    fn usage(&self) -> Usage {
        self.halves[0].engine.usage().with(&self.halves[1].engine.usage())
    }
}
