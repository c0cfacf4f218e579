//! The back ends, behind one small trait: advance over some intervals, record the sample points, report a fault.

pub mod ahead;
pub mod cpu;
mod cuts;
#[cfg(feature = "gpu")]
pub mod gpu;
mod joints;
pub mod levels;
pub mod mixed;
mod options;
mod task;

use std::ops::Range;
use std::sync::Arc;

use self::ahead::Ahead;
pub use self::options::{Backend, Coupling, Device, Options, Precision};
pub use self::task::{Breakdown, Recording, Row, Schedule, Task, Totals};
use crate::error::Result;
use crate::mesh::Mesh;
use crate::mesh::joint::Joint;
use crate::mesh::sample_points::SamplePoint;
use crate::mesh::state::State;
use crate::scheme::subsonic::clock::Clock;

/// What a back end needs to know of one simulation.
#[derive(Clone)]
pub struct Member {
    pub mesh: Arc<Mesh>,
    pub sample_points: Arc<Vec<SamplePoint>>,
    /// Those of a [`Schedule`], unless it samples more closely.
    pub interval: f64,
    pub intervals_per_sample: usize,
    /// An estimate of the global steps in an interval.
    pub steps_per_interval: f64,
    /// The subsonic scheme's global step at the start, and the longest that the signals allow it.
    pub first_step: f64,
    pub longest_step: f64,
    /// Each segment steps 2^level times as far as the finest. All 0 with global steps.
    pub levels: Arc<Vec<u8>>,
}

impl Member {
    pub fn top_level(&self) -> u8 {
        self.levels.iter().copied().max().unwrap_or(0)
    }

    /// A joint steps with its finest end.
    pub fn level_of(&self, joint: &Joint) -> u8 {
        joint.ends.iter().map(|end| self.levels[end.segment]).min().unwrap_or(0)
    }

    /// The cells in an average stage of the finest level.
    pub fn mean_cells(&self) -> f64 {
        let segments = self.mesh.segments.iter().zip(self.levels.iter());
        segments.map(|(segment, &level)| segment.cells.len() as f64 / f64::from(1 << level)).sum()
    }

    /// The same with as many more as its circuits cost.
    pub fn mean_cost(&self) -> f64 {
        self.mean_cells() + self.mesh.circuit_cost() as f64
    }

    /// The threads that are worth their barriers, if each needs so many `cells`. The viscous step has one.
    pub fn threads(&self, cells: f64, most: usize) -> usize {
        let worth = if self.mesh.is_viscous() { 1 } else { (self.mean_cells() / cells) as usize };
        worth.min(most).min(self.levels.len()).max(1)
    }

    /// For a short trial of a large mesh: splits its intervals, down to two steps of its slowest vessels. Returns
    /// the parts of each.
    pub fn shorten_intervals(&mut self) -> usize {
        /// The cells times stages to aim at.
        const UPDATES: f64 = 1e6;
        let updates = self.steps_per_interval * self.mean_cost() * self.mesh.stages() as f64;
        let parts =
            (updates / UPDATES).min(self.steps_per_interval / f64::from(2 << self.top_level())).floor().max(1.0);
        self.interval /= parts;
        self.steps_per_interval = (self.steps_per_interval / parts).ceil();
        self.intervals_per_sample *= parts as usize;
        parts as usize
    }

    /// The rate that limits the coarsest step of a task, however slow the cells' own waves are.
    pub fn least_rate(&self, schedule: &Schedule) -> f64 {
        let top = self.top_level();
        let segments = self.mesh.segments.iter().zip(self.levels.iter());
        let cfl = if self.mesh.subsonic() == Some(true) { self.mesh.subsonic_cfl } else { self.mesh.cfl };
        let free =
            if self.mesh.has_free_circuit() { cfl / (self.mesh.circuit_step * f64::from(1 << top)) } else { 0.0 };
        let own = if self.mesh.subsonic() == Some(true) { self.longest_step } else { f64::MAX };
        let least = free.max(cfl / own.min(schedule.longest_step));
        segments.map(|(segment, level)| segment.least_rate / f64::from(1 << (top - level))).fold(least, f64::max)
    }

    /// The stages of the viscous walls' step, in a task from `state`; 0 without such walls.
    pub fn viscous_stages(&self, state: &State) -> usize {
        let mesh = &self.mesh;
        if !mesh.is_viscous() {
            return 0;
        }
        let top = self.top_level();
        let step =
            |(segment, rate): (usize, f64)| mesh.cfl_of(segment) / rate * f64::from(1 << (top - self.levels[segment]));
        let longest = if mesh.subsonic() == Some(true) { self.longest_step } else { self.interval };
        mesh.viscous_stages(state, mesh.rates(state).into_iter().enumerate().map(step).fold(longest, f64::min))
    }

    /// The subsonic scheme checks its cells about once in two of the longest steps, and at least every eighth step.
    /// A viscous wall is brought up to date at each check.
    pub fn steps_per_check(&self, task: &Task) -> u32 {
        let steps = 2.0 * self.longest_step / (self.first_step * f64::from(1 << self.top_level()));
        if task.checks_every_step || self.mesh.is_viscous() { 1 } else { 1 << (steps as u32).clamp(1, 8).ilog2() }
    }

    pub fn clock(&self, task: &Task) -> Clock {
        Clock::new(task.schedule.length(), self.steps_per_check(task))
    }

    /// About as long as a step of its finest level.
    pub fn usual_step(&self) -> f64 {
        self.interval / self.steps_per_interval.max(1.0)
    }

    /// For these `intervals` of the first cycle, with all points at every sample.
    pub fn schedule(&self, intervals: Range<usize>) -> Schedule {
        Schedule {
            cycle_start: 0.0,
            intervals,
            interval: self.interval,
            intervals_per_sample: self.intervals_per_sample,
            close_points: 0,
            samples_per_row: 1,
            longest_step: f64::MAX,
        }
    }

    pub fn recording(&self, schedule: &Schedule) -> Recording {
        schedule.recording(self.sample_points.len())
    }
}

/// How a back end ran.
#[derive(Clone, Debug, Default)]
pub struct Usage {
    pub hardware: String,
    pub threads: usize,
    pub readbacks: u64,
    pub dispatches: u64,
    /// The members whose meshes have gone to a GPU's seats.
    pub members_uploaded: u64,
}

impl Usage {
    /// With the traffic of an `other` engine.
    pub fn with(self, other: &Self) -> Self {
        Self {
            threads: self.threads.max(other.threads),
            readbacks: self.readbacks + other.readbacks,
            dispatches: self.dispatches + other.dispatches,
            members_uploaded: self.members_uploaded + other.members_uploaded,
            ..self
        }
    }
}

pub trait Engine: Send {
    /// Carries out a task for each member that has one. An error is the device's, not a member's.
    fn advance(&mut self, tasks: &mut [Option<Task>]) -> Result<()>;
    fn usage(&self) -> Usage;

    /// Gives some of the `vacant` places among its members to new ones, and returns theirs. `None` unless all fit; it is then unchanged.
    fn refill(&mut self, _vacant: &[usize], _members: Vec<Member>) -> Result<Option<Vec<usize>>> {
        Ok(None)
    }

    /// Whether it gains by [`Self::run_ahead`].
    fn looks_ahead(&mut self) -> bool {
        false
    }

    /// Takes the first of its one member's next `tasks` at once, from this `state`, and returns how many. It then answers so many
    /// calls of [`Self::advance`] from its log, unless this is called again. `checks` is [`Task::checks_every_step`].
    fn run_ahead(&mut self, _state: &State, _tasks: &[Ahead], _checks: bool) -> Result<usize> {
        Ok(0)
    }

    /// Itself, if it can take one side of such tasks.
    #[cfg(feature = "gpu")]
    fn leg(&mut self) -> Option<&mut dyn gpu::relay::Leg> {
        None
    }
}
