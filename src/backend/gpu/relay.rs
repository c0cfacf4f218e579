//! Queues many exchange steps of one member at once, with one read-back for all.
//!
//! The host writes a script for each, and what starts each side's clock. The device copies those in, does what the host would
//! between two tasks, takes the steps, and copies the sides' buffers to a log. The engines then answer from that log.

use std::sync::Arc;

use wgpu::BufferUsages as Usage;

use super::buffers::{Buffers, Launch, Store};
use super::heap::script::{self, MoveEntry, Restart, Spot, phase};
use super::shared::encode;
use super::snapshot::{Sizes, Snapshot};
use super::staging::Mapped;
use super::throughput::Work;
use super::variant::Variant;
use crate::backend::ahead::{Ahead, Exchange};
use crate::backend::{Member, Schedule, Task, Totals};
use crate::error::Result;
use crate::math::pair::Pair;
use crate::mesh::state::State;

/// The most bytes in a log, and the most dispatches of one side in an exchange.
const LOG_BYTES: usize = 16 << 20;
const MOST_DISPATCHES: usize = 256;

/// The engine of one side, with one resident member.
pub trait Leg {
    fn member(&self) -> &Member;
    fn buffers(&mut self) -> &mut Buffers;
    /// Its kernel, with the most steps that one dispatch may take, and the cell updates in each.
    fn kernel(&self) -> (Variant, usize, f64);
    /// Those that its clock took in the last task.
    fn last_steps(&self) -> Option<usize>;
    /// Uploads the state of a `task`.
    fn begin(&mut self, task: Task) -> Result<()>;
    /// The bytes with which buffers begin when the clock of a `task` is set going.
    fn opening(&self, task: &Task) -> Vec<(Store, Vec<u8>)>;
    fn restarts(&self) -> Vec<Restart>;
    /// That of one of its joints' variables, which is a circuit's.
    fn spot(&self, variable: usize) -> Spot;
    /// For a task that records so many `values`.
    fn sizes(&self, values: usize) -> Sizes;
    /// Whether a clock has reached its task's end, with nothing amiss.
    fn has_ended(&self, snapshot: &Snapshot) -> bool;
}

/// How one side takes an exchange.
struct Pace {
    launch: Launch,
    dispatches: usize,
    /// Of a submission, for each.
    share: f64,
}

impl Pace {
    /// `None` if it has taken no task yet, or would need too many dispatches.
    fn of(leg: &mut dyn Leg) -> Option<Self> {
        // Waves may speed up, and one step more stops the clock.
        let steps = 2 * leg.last_steps()? + 4;
        let (variant, most_steps, updates) = leg.kernel();
        let buffers = leg.buffers();
        let share = buffers.device.with_throughput(variant, |it| it.submissions(Work::of([updates].into_iter())));
        let at_once = ((1.0 / share) as usize).clamp(1, most_steps.min(steps));
        buffers.set_dispatches(1, at_once);
        let launch =
            Launch { kernel: buffers.device.pipeline(variant, "resident_steps"), stage: 0, groups: 1, members: 1 };
        let dispatches = steps.div_ceil(at_once);
        (dispatches <= MOST_DISPATCHES).then_some(Self { launch, dispatches, share: share * at_once as f64 })
    }
}

/// The bytes that the device copies in, and for each exchange where its parts are among them.
#[derive(Default)]
struct Scripts {
    bytes: Vec<u8>,
    exchanges: Vec<Script>,
}

struct Script {
    /// The start and the length.
    table: [u64; 2],
    moves: usize,
    /// For each side.
    openings: Vec<Vec<(Store, [u64; 2])>>,
}

impl Scripts {
    fn add(&mut self, bytes: &[u8]) -> [u64; 2] {
        self.bytes.extend_from_slice(bytes);
        [self.bytes.len() - bytes.len(), bytes.len()].map(|it| it as u64)
    }

    /// For these `exchanges` from the sides' `states`, which it uploads.
    fn new(legs: &mut [&mut dyn Leg], states: &mut [&mut State], exchanges: &[Exchange], checks: bool) -> Result<Self> {
        let of_side = |(side, leg): (usize, &&mut dyn Leg)| leg.restarts().into_iter().map(move |it| it.entry(side));
        let restarts: Vec<MoveEntry> = legs.iter().enumerate().flat_map(of_side).collect();
        let precision = legs[0].kernel().0.precision;
        let mut scripts = Self::default();
        let mut rows = Vec::new();
        for (number, exchange) in exchanges.iter().enumerate() {
            let table = script::script(exchange, &restarts, |variable| legs[variable.side].spot(variable.index));
            let table = scripts.add(&encode(precision, &table));
            let mut openings = Vec::new();
            for ((leg, state), schedule) in legs.iter_mut().zip(&mut *states).zip(&exchange.schedules) {
                rows.resize(values(&**leg, schedule), Pair::default());
                let task = Task {
                    state,
                    reload: true,
                    checks_every_step: checks,
                    rare_paths: true,
                    schedule: schedule.clone(),
                    rows: &mut rows,
                    volumes: &mut [0.0][..usize::from(exchange.counts_volumes)],
                    totals: Totals::default(),
                };
                openings.push(leg.opening(&task).into_iter().map(|(store, it)| (store, scripts.add(&it))).collect());
                if number == 0 {
                    leg.begin(task)?;
                }
            }
            scripts.exchanges.push(Script { table, moves: restarts.len() + exchange.controls.len(), openings });
        }
        Ok(scripts)
    }
}

fn values(leg: &dyn Leg, schedule: &Schedule) -> usize {
    leg.member().recording(schedule).size()
}

/// Takes the first of these `exchanges` from the sides' `states`, and leaves the log with the `legs`. Returns how many have
/// ended well, before any that has not. With `checks`, the subsonic scheme checks its cells at every step.
pub fn run(
    legs: &mut [&mut dyn Leg],
    states: &mut [&mut State],
    exchanges: &[Exchange],
    checks: bool,
) -> Result<usize> {
    legs.iter_mut().for_each(|leg| leg.buffers().logged.clear());
    if exchanges.len() < 2 {
        return Ok(0);
    }
    let Some(paces) = legs.iter_mut().map(|leg| Pace::of(*leg)).collect::<Option<Vec<Pace>>>() else { return Ok(0) };
    let most = |(side, leg): (usize, &&mut dyn Leg)| {
        leg.sizes(exchanges.iter().map(|it| values(&**leg, &it.schedules[side])).max().unwrap_or(0))
    };
    let sizes: Vec<Sizes> = legs.iter().enumerate().map(most).collect();
    let each: usize = sizes.iter().map(Sizes::total).sum();
    let exchanges = &exchanges[..exchanges.len().min(LOG_BYTES / each)];
    if exchanges.len() < 2 {
        return Ok(0);
    }
    legs.iter_mut().zip(&sizes).for_each(|(leg, sizes)| leg.buffers().make_room(sizes));
    let scripts = Scripts::new(legs, states, exchanges, checks)?;
    let log = Arc::new(carry_out(legs, &paces, &sizes, exchanges, &scripts)?);
    legs.iter_mut().for_each(|leg| leg.buffers().note_idle());
    let mut first = 0;
    for taken in 0..exchanges.len() {
        let mut snapshots = Vec::new();
        for (leg, &sizes) in legs.iter().zip(&sizes) {
            snapshots.push(Snapshot { bytes: log.clone(), first, sizes, precision: leg.kernel().0.precision });
            first += sizes.total();
        }
        if !legs.iter().zip(&snapshots).all(|(leg, snapshot)| leg.has_ended(snapshot)) {
            return Ok(taken);
        }
        legs.iter_mut().zip(snapshots).for_each(|(leg, snapshot)| leg.buffers().logged.push_back(snapshot));
    }
    Ok(exchanges.len())
}

/// Returns the log.
fn carry_out(
    legs: &mut [&mut dyn Leg],
    paces: &[Pace],
    sizes: &[Sizes],
    exchanges: &[Exchange],
    scripts: &Scripts,
) -> Result<Mapped> {
    let device = legs[0].buffers().device.clone();
    let source = device.buffer(scripts.bytes.len(), Usage::COPY_SRC);
    device.queue.write_buffer(&source, 0, &scripts.bytes);
    let table =
        device.buffer(scripts.exchanges.iter().map(|it| it.table[1]).max().unwrap_or(0) as usize, Usage::STORAGE);
    let log = device.for_reading(exchanges.len() * sizes.iter().map(Sizes::total).sum::<usize>());
    let second = legs.get_mut(1).map(|leg| leg.buffers().store(Store::Rows).clone());
    let kernel = device.pipeline(legs[0].kernel().0, "relay");
    let group = legs[0].buffers().bind_relay(&table, &second.unwrap_or_else(|| device.buffer(0, Usage::STORAGE)));
    let relay = |encoder: &mut wgpu::CommandEncoder, phase: usize, lanes: usize| {
        let groups = lanes.div_ceil(phase::RELAY_WIDTH);
        Buffers::dispatch(encoder, &group, [&Launch { kernel: kernel.clone(), stage: phase, groups, members: 1 }])
    };

    let mut encoder = device.encoder();
    let mut share = 0.0;
    let mut logged = 0;
    for (exchange, script) in exchanges.iter().zip(&scripts.exchanges) {
        encoder.copy_buffer_to_buffer(&source, script.table[0], &table, 0, script.table[1]);
        let mut dispatches = relay(&mut encoder, phase::MOVING, script.moves);
        for (side, leg) in legs.iter_mut().enumerate() {
            let buffers = leg.buffers();
            if !exchange.receivers.is_empty() {
                dispatches +=
                    relay(&mut encoder, [phase::FORESEEING, phase::HANDING_OVER][side], exchange.receivers.len());
            }
            for &(store, [start, length]) in &script.openings[side] {
                encoder.copy_buffer_to_buffer(&source, start, buffers.store(store), 0, length);
            }
            for _ in 0..paces[side].dispatches {
                if share > 0.0 && share + paces[side].share > 1.0 {
                    device.submit(std::mem::replace(&mut encoder, device.encoder()));
                    share = 0.0;
                }
                buffers.record_into(&mut encoder, [&paces[side].launch]);
                share += paces[side].share;
            }
            buffers.usage.dispatches += std::mem::take(&mut dispatches);
            buffers.copy_out(&mut encoder, &sizes[side], &log, logged);
            logged += sizes[side].total();
        }
    }
    legs[0].buffers().usage.readbacks += 1;
    device.finish(encoder, log, logged)
}

/// [`run`] for a member of one scheme.
pub fn run_undivided(leg: &mut dyn Leg, state: &State, tasks: &[Ahead], checks: bool) -> Result<usize> {
    run(&mut [leg], &mut [&mut state.clone()], &Vec::from_iter(tasks.iter().map(Ahead::undivided)), checks)
}
