//! The reflexes in a run. They are slow beside a time step, so the host works them out once in an exchange step, from the
//! samples of the last one. It steers the circuits through their controls, alike on every back end.

use std::ops::Range;

use super::plan::Plan;
use crate::math::folds::weighted;
use crate::math::signal::{Piecewise, SignalClock};
use crate::mesh::sample_points::Rows;
use crate::mesh::state::State;
use crate::model::circuit::Input;
use crate::model::pacemaker::{Pace, Pacemaker};
use crate::model::reflex::{Kernel, factor, saturated};
use crate::network::reflexes::{Reflex, Sensed};
use crate::results::curves::Waveform;

/// What a reflex remembers, the latest first. Before the run, its sensor was at the set point.
#[derive(Clone)]
struct Memory {
    /// The integral of the pressure over the set point, in the exchange step under way.
    integral: f64,
    excesses: Recent,
    errors: Recent,
    /// The weights of the excesses, and those of the errors in each response.
    window: Vec<f64>,
    kernels: Vec<Vec<f64>>,
}

#[derive(Clone)]
pub struct Controller {
    step: f64,
    memories: Vec<Memory>,
    /// For each target: its control among the joints' variables, and its stated value.
    targets: Vec<Option<(usize, f64)>>,
    /// The controls of the signals' time.
    paces: Vec<usize>,
    pacemaker: Option<Pacemaker>,
    /// When the beat ends, if it does so in this exchange step.
    due: f64,
}

/// So many values, the latest first, with room before them for those to come.
#[derive(Clone)]
struct Recent {
    room: Vec<f64>,
    range: Range<usize>,
}

impl Recent {
    const SPARE: usize = 256;

    fn zeros(count: usize) -> Self {
        Self { room: vec![0.0; Self::SPARE + count], range: Self::SPARE..Self::SPARE + count }
    }

    fn values(&mut self) -> &mut [f64] {
        &mut self.room[self.range.clone()]
    }

    /// Forgets the earliest.
    fn remember(&mut self, latest: f64) {
        if self.range.start == 0 {
            self.room.copy_within(self.range.clone(), Self::SPARE);
            self.range = Self::SPARE..self.room.len();
        }
        self.range = self.range.start - 1..self.range.end - 1;
        self.room[self.range.start] = latest;
    }
}

impl Memory {
    fn new(reflex: &Reflex, step: f64) -> Self {
        let window = Kernel::Window(reflex.average).weights(step, 0.5 * step);
        // From the middle of the window to that of the step in which the response acts.
        let age = 0.5 * (reflex.average.max(step) + step);
        let kernels: Vec<Vec<f64>> = reflex.responses.iter().map(|it| it.kernel.weights(step, age)).collect();
        let errors = Recent::zeros(kernels.iter().map(Vec::len).max().unwrap_or(1));
        Self { integral: 0.0, excesses: Recent::zeros(window.len()), errors, window, kernels }
    }
}

impl Controller {
    /// `None` without reflexes. Plans the first exchange step in `state`.
    pub fn new(plan: &Plan, state: &mut State) -> Option<Self> {
        let reflexes = &plan.network.reflexes;
        let first = plan.network.plain_nodes().len();
        let step = plan.intervals_per_exchange().filter(|_| !reflexes.all.is_empty())? as f64 * plan.member.interval;
        let controls = |joint: usize| {
            let joint = &plan.mesh().joints[joint];
            joint.shape().map_or(0..0, |shape| shape.control_pairs()).map(|pair| joint.variables().start + 2 * pair)
        };
        let target = |[circuit, control]: [usize; 2]| {
            controls(first + circuit).nth(control).map(|control| (control, state.joints[control]))
        };
        let paced = plan.mesh().circuits().filter(|(.., solvable)| solvable.circuit.shape.paced);
        let mut controller = Self {
            step,
            memories: reflexes.all.iter().map(|reflex| Memory::new(reflex, step)).collect(),
            targets: reflexes.targets.iter().map(|it| it.control.and_then(target)).collect(),
            paces: paced.filter_map(|(joint, ..)| controls(joint).next_back()).collect(),
            pacemaker: reflexes.rhythm.as_ref().map(Pacemaker::new),
            due: f64::MAX,
        };
        controller.pace(plan, 0.0, 1.0, &mut state.joints);
        Some(controller)
    }

    /// All that a checkpoint keeps.
    pub fn numbers(&mut self) -> impl Iterator<Item = &mut f64> {
        let memories = self.memories.iter_mut();
        let memories = memories
            .flat_map(|it| [&mut it.integral].into_iter().chain(it.excesses.values()).chain(it.errors.values()));
        memories.chain(self.pacemaker.iter_mut().flat_map(Pacemaker::numbers)).chain([&mut self.due])
    }

    /// When the beat under way ends, as far as that is known; `None` if the heart keeps its stated rate.
    pub fn due(&self) -> Option<f64> {
        self.pacemaker.map(|_| self.due)
    }

    /// Takes in the `rows` of a task, which has left this `state`, and the probes among their `waveforms`.
    pub fn sense(&mut self, plan: &Plan, rows: Rows, waveforms: &[Waveform], state: &State) {
        let mesh = plan.mesh();
        let samples = rows.each().len();
        // The signals' time at the start of the task, and its rate.
        let [time, rate] =
            self.paces.first().map_or([rows.start, 1.0], |&control| [0, 1].map(|k| state.joints[control + k]));
        for (reflex, memory) in plan.network.reflexes.all.iter().zip(&mut self.memories) {
            let of_node = |place: [usize; 2]| plan.element(place, rows).map(|pair| pair.a).sum::<f64>();
            let (mut sum, wall) = match reflex.sensed {
                Sensed::Probe(probe) => (waveforms[probe].pressure.iter().sum(), None),
                Sensed::Node(place) => (of_node(place), None),
                Sensed::Transmural(place @ [number, node]) => {
                    let circuit = &plan.network.circuits.all[number].circuit;
                    let law = circuit.nodes[node];
                    let squeezer = circuit.shape.nodes[node].squeezed_by;
                    let squeeze = squeezer.map_or(0.0, |by| law.share * of_node([number, by]));
                    (of_node(place) - squeeze, Some((circuit, node)))
                }
            };
            for since in (0..samples).map(|sample| sample as f64 * rows.spacing) {
                let now = mesh.sample_moment(rows.start + since, rows.spacing);
                sum +=
                    mesh.density * (reflex.column.start + reflex.column.terms.at(&mesh.modes, now)) - reflex.set_point;
                if let Some((circuit, node)) = wall {
                    let paced = mesh.sample_moment(time + rate * since, 0.0);
                    let of_signal = |it: &Piecewise| it.at(if it.clock == SignalClock::Beat { paced } else { now });
                    let pressure =
                        circuit.signal((Input::Pressure, node)).map_or(circuit.nodes[node].pressure, of_signal);
                    sum -= pressure + circuit.forced((Input::Outside, node), &mesh.modes, now);
                }
            }
            memory.integral += sum * rows.spacing;
        }
    }

    /// Sets the controls among the `joints`' variables for the task after one that ends at the interval `end`. That has had so
    /// many `samples`, with this `spacing`.
    pub fn end_task(&mut self, plan: &Plan, end: usize, samples: usize, spacing: f64, joints: &mut [f64]) {
        self.paces.iter().for_each(|&control| joints[control] += joints[control + 1] * samples as f64 * spacing);
        if plan.intervals_per_exchange().is_some_and(|count| end.is_multiple_of(count)) {
            self.respond(plan, end as f64 * plan.member.interval, joints);
        }
    }

    /// The variables that it sets.
    pub fn controls(&self) -> impl Iterator<Item = usize> {
        let of_paces = self.paces.iter().flat_map(|&first| [first, first + 1]);
        self.targets.iter().flatten().map(|target| target.0).chain(of_paces)
    }

    /// The exchange steps, from that under way, on whose controls nothing that is yet to be sensed can act.
    pub fn known_steps(&self) -> usize {
        let kernels = self.memories.iter().flat_map(|memory| &memory.kernels);
        kernels
            .filter_map(|kernel| kernel.iter().position(|&weight| weight != 0.0))
            .min()
            .map_or(usize::MAX, |it| it + 1)
    }

    /// Ends an exchange step at the time `now`, and sets the controls of the next.
    fn respond(&mut self, plan: &Plan, now: f64, joints: &mut [f64]) {
        let reflexes = &plan.network.reflexes;
        let mut sums = vec![[0.0; 2]; self.targets.len()];
        for (reflex, memory) in reflexes.all.iter().zip(&mut self.memories) {
            memory.excesses.remember(std::mem::take(&mut memory.integral) / self.step);
            memory.errors.remember(saturated(weighted(&memory.window, memory.excesses.values()), reflex.saturation));
            for (response, kernel) in reflex.responses.iter().zip(&memory.kernels) {
                let error = weighted(kernel, memory.errors.values());
                response.effects.iter().for_each(|it| sums[it.target][usize::from(it.divides)] += it.gain * error);
            }
        }
        let mut period = 1.0;
        for ((target, own), sums) in reflexes.targets.iter().zip(&self.targets).zip(sums) {
            match *own {
                Some((control, stated)) => joints[control] = stated * factor(sums, target.bounds),
                None => period = factor(sums, target.bounds),
            }
        }
        self.pace(plan, now, period, joints);
    }

    /// The reflexes ask for the stated period times this `factor`.
    fn pace(&mut self, plan: &Plan, now: f64, factor: f64, joints: &mut [f64]) {
        let Some((pacemaker, rhythm)) = self.pacemaker.as_mut().zip(plan.network.reflexes.rhythm.as_ref()) else {
            return;
        };
        let Pace { control, beat } =
            pacemaker.advance(rhythm, now, self.step, (factor * rhythm.period).max(2.0 * self.step));
        self.paces.iter().for_each(|&first| joints[first..][..2].copy_from_slice(&control));
        self.due = beat.unwrap_or(f64::MAX);
    }
}
