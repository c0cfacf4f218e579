//! The host pass: solves one member's joints between dispatches, with the CPU's own coupling code.

use bytemuck::Zeroable;

use super::layout::{Brief, Clock, End};
use super::packing::end_of;
use super::placement::{Link, Placement, pairs_of_a_step};
use crate::backend::gpu::layout::NONE;
use crate::backend::joints::ends::{Place, Step};
use crate::backend::joints::subsonic::{Joints, Kind};
use crate::backend::joints::subsonic_circuits::CircuitJoints;
use crate::backend::{Member, Recording, Task};
use crate::math::pair::Pair;
use crate::math::signal::Moment;
use crate::mesh::sample_points::{SamplePoint, columns};
use crate::scheme::coupling::subsonic::{Arrival, Characteristic};

enum Solver {
    Plain(Joints<f64>),
    Circuit(CircuitJoints<f64>),
}

struct HostJoint {
    solver: Solver,
    level: u32,
    /// For each end.
    is_static: Vec<bool>,
    ends: Vec<End>,
    /// Its number in the mesh.
    index: usize,
    characteristics: Vec<Characteristic<f64>>,
}

pub struct HostPass {
    /// In the order of their levels.
    joints: Vec<HostJoint>,
    /// The faces' samples in this task, each with its place among the task's rows.
    recorded: Vec<(usize, Pair)>,
    recording: Recording,
    volumes: Vec<f64>,
}

impl HostPass {
    pub fn new(member: &Member, placement: &Placement, task: &Task) -> Self {
        let state = &*task.state;
        let members = std::slice::from_ref(member);
        let columns = columns(&member.sample_points);
        let joint = |&(level, link): &(u8, Link)| {
            let Link::Joint(kind, index) = link else { return None };
            let places = &[Place { member: 0, joint: index as u32 }];
            let solver = if let Kind::Circuit(_) = kind {
                let mut joints = CircuitJoints::new(members, places, level, &columns);
                joints.load(members, |_| Some(state));
                Solver::Circuit(joints)
            } else {
                let mut joints = Joints::new(members, places, level);
                joints.load(members, |_| Some(state));
                Solver::Plain(joints)
            };
            let ends = member.mesh.joints[index].ends.iter().map(|&end| {
                let column = columns.get(&SamplePoint::Face(end)).copied().unwrap_or(NONE);
                end_of(member, placement.piece_at(end), end.side, column)
            });
            let is_static = member.mesh.joints[index].ends.iter().map(|&end| member.mesh.is_static(end)).collect();
            let characteristics = vec![Characteristic::zeroed(); ends.len()];
            Some(HostJoint { solver, level: level.into(), is_static, ends: ends.collect(), index, characteristics })
        };
        Self {
            joints: placement.links.iter().filter_map(joint).collect(),
            recorded: Vec::new(),
            recording: member.recording(&task.schedule),
            volumes: vec![0.0; member.mesh.segments.len()],
        }
    }

    /// Answers the records among the member's `live` pairs, for the joints that begin a step at `tick`.
    pub fn couple(&mut self, member: &Member, brief: &Brief, clock: &Clock, tick: u32, live: &mut [Pair]) {
        let members = std::slice::from_ref(member);
        let ticks = 1 << brief.top;
        let pairs = pairs_of_a_step(member) as u32;
        let cycle = member.mesh.cycle(brief.beat_start);
        let mut modes = Vec::new();
        let length_of = |level: u32| clock.dt / f64::from(ticks >> level);
        for joint in self.joints.iter_mut().take_while(|joint| tick.is_multiple_of(1 << joint.level)) {
            let nth = tick >> joint.level;
            let dt = length_of(joint.level);
            let start = clock.start + f64::from(nth) * dt;
            let entry = brief.timetable + pairs * ((ticks >> joint.level) + nth - 1);
            member.mesh.find_modes(Moment::new(brief.origin + start, dt, 0.5, cycle), &mut modes);
            let samples = live[entry as usize];
            let step = Step { dt, modes: &modes };
            for ((characteristic, end), &is_static) in
                joint.characteristics.iter_mut().zip(&joint.ends).zip(&joint.is_static)
            {
                let record = &live[end.place.record as usize..];
                characteristic.head = record[0].a;
                characteristic.impedance = record[0].q;
                if is_static {
                    characteristic.flow = record[2].a;
                    characteristic.flow_decrease = record[2].q;
                    characteristic.velocity = record[3].a;
                }
                characteristic.total_decrease = record[1].a - characteristic.impedance * characteristic.flow_decrease;
            }
            let time = |sample: usize| brief.first_sample + sample as f64 * brief.spacing;
            let samples =
                |_| (samples.a as usize..samples.q as usize).map(|sample| (sample, (time(sample) - start) / dt));
            let moment = |_, fraction: f64| Moment::new(brief.origin + start, dt, fraction, cycle);
            let mut record = |_, sample: usize, column: u32, value: Pair| {
                self.recorded.extend(self.recording.row(sample).place(column as usize).map(|place| (place, value)));
            };
            match &mut joint.solver {
                Solver::Circuit(circuit) => circuit.step(&mut joint.characteristics, step, moment, samples, record),
                Solver::Plain(solver) => {
                    let mut arrivals = vec![Arrival::zeroed(); joint.ends.len()];
                    let sampled = || joint.ends.iter().enumerate().filter(|(_, end)| end.place.column != NONE);
                    for (sample, fraction) in samples(0).filter(|_| sampled().next().is_some()) {
                        let moment = |_| Moment::at_sample(brief.origin + time(sample), dt, cycle);
                        let pressure =
                            solver.sample(members, &joint.characteristics, &mut arrivals, step, fraction, moment);
                        for (index, end) in sampled() {
                            record(
                                0,
                                sample,
                                end.place.column,
                                Pair { a: pressure, q: end.wall.outward * arrivals[index].flow },
                            );
                        }
                    }
                    solver.step(members, &mut joint.characteristics, &mut arrivals, step, |member| moment(member, 0.5));
                }
            }
            // An end takes its mean flow once its own step is over.
            for ((end, characteristic), own) in
                joint.ends.iter().zip(&joint.characteristics).zip(&member.mesh.joints[joint.index].ends)
            {
                if (tick + (1 << joint.level)).is_multiple_of(1 << end.place.level) {
                    let change = Pair { a: -end.per_volume, q: live[end.place.record as usize + 1].q };
                    let state = &mut live[end.place.state as usize];
                    let volume = characteristic.passed * length_of(end.place.level);
                    *state = change.fma(volume, *state);
                    if own.side == 0 {
                        self.volumes[own.segment] -= volume;
                    }
                }
            }
        }
    }

    /// Ends the `task`: moves the joints' state on, and fills in their `outflows`, their samples and the volumes.
    pub fn unload(&self, member: &Member, task: &mut Task, outflows: &mut [f64]) {
        let Task { state, rows, volumes, .. } = task;
        volumes.iter_mut().zip(&self.volumes).for_each(|(volume, own)| *volume = *own);
        self.recorded.iter().for_each(|&(place, value)| rows[place] = value);
        for joint in &self.joints {
            match &joint.solver {
                Solver::Plain(solver) => solver.unload(&member.mesh, 0, state, outflows),
                Solver::Circuit(circuit) => circuit.unload(&member.mesh, 0, state, outflows),
            }
        }
    }
}
