//! Refuses a run that would take too many steps or samples.

use super::brief_signals::BriefSignals;
use crate::case::field::Position;
use crate::error::{Error, Result, short};
use crate::limits;
use crate::mesh::Mesh;
use crate::network::Network;
use crate::network::reflexes::Reflex;
use crate::network::settings::{Method, Stop};
use crate::results::pulse::SAMPLES_IN_A_BEAT;

/// A mesh of more cells takes long enough to build that its steps are estimated first.
const MANY_CELLS: f64 = 1e5;

pub fn expected_cycles(network: &Network) -> usize {
    match network.time.stop {
        Stop::End => 1,
        Stop::Cycles(cycles) => cycles,
        Stop::Periodic { max_cycles } => max_cycles.min(5),
        Stop::Steady => 0,
    }
}

/// What can be told without a mesh.
pub fn check_network(network: &Network) -> Result<()> {
    check_samples(network)?;
    let seeking = matches!(network.time.stop, Stop::Periodic { .. });
    let gauged = network.solver.stated.accuracy.is_some();
    if (seeking || gauged) && network.vessels.len() * network.output.samples > limits::PROBE_SAMPLES {
        let message = format!(
            "{} records every vessel, and samples times vessels is past the limit of {}; take fewer samples{}",
            if gauged { "solver.accuracy" } else { "seeking the periodic state" },
            limits::PROBE_SAMPLES,
            if gauged { "" } else { ", or give time.cycles" }
        );
        return Err(Error::input(network.place("output.samples"), message));
    }
    let solver = &network.solver;
    let cells = || {
        network
            .vessels
            .iter()
            .map(|vessel| vessel.cells.map_or((vessel.length / solver.stated.cell_size).ceil(), |cells| cells as f64))
    };
    if !(MANY_CELLS..=limits::CELLS as f64).contains(&cells().sum()) {
        return Ok(());
    }
    let cfl = if solver.method == Method::Collocation { solver.stated.cfl } else { solver.subsonic_cfl };
    network.vessels.iter().zip(cells()).enumerate().try_for_each(|(index, (vessel, cells))| {
        let length = vessel.length;
        let stiffness = |x: f64| vessel.wall(Position { x, cell: [0.0, length], length }, f64::INFINITY).k.value;
        let stiffest = [0.0, 0.5 * length, length].map(stiffness).into_iter().fold(0.0, f64::max);
        let speed = vessel.wave_speed(stiffest, network.blood.density);
        let speed = speed.min(solver.stated.max_wave_speed.unwrap_or(f64::MAX));
        check_steps(network, index, length / cells, speed, speed * cells / (length * cfl))
    })
}

/// The derived waves come from the differences between the rows of the waveforms.
fn check_samples(network: &Network) -> Result<()> {
    let time = network.time;
    let beats = time.beat().map_or(1.0, |beat| (time.window / beat).max(1.0));
    let least = (SAMPLES_IN_A_BEAT * beats - 1e-9).ceil();
    if !network.output.derived || time.stop == Stop::Steady || network.output.samples as f64 >= least {
        return Ok(());
    }
    let message = format!(
        "the waves and their intensities need {SAMPLES_IN_A_BEAT} samples in a beat; set output.samples to {least} or more"
    );
    Err(Error::input(network.place("output.derived"), message))
}

/// `fastest` is the segment that limits the time step, with its rate.
pub fn check_mesh(network: &Network, mesh: &Mesh, fastest: Option<(usize, f64)>) -> Result<()> {
    let steps = network.time.window * expected_cycles(network) as f64 / mesh.circuit_step;
    if steps > limits::STEPS && !network.circuits.all.is_empty() {
        let found = format!("steps of {} s would make {} in all", short(mesh.circuit_step), short(steps));
        let message = format!("{found}; the limit is {}. Shorten the run, or take longer ones", short(limits::STEPS));
        return Err(Error::input(network.place("solver.circuit_step"), message));
    }
    check_exchanges(network, mesh)?;
    let Some((index, rate)) = fastest else { return Ok(()) };
    let segment = &mesh.segments[index];
    let tubes = segment.cells.clone().map(|cell| mesh.mean_tube(index, cell));
    let speed = tubes.map(|tube| tube.speed(tube.wall.a0)).fold(0.0, f64::max);
    check_steps(network, segment.vessel, segment.dx, speed, rate / mesh.cfl_of(index))
}

/// Whether a run goes in exchange steps.
pub fn has_exchanges(network: &Network, mesh: &Mesh) -> bool {
    mesh.is_divided() || !network.reflexes.all.is_empty()
}

/// Refuses too many exchange steps or beats.
pub fn check_pulses(network: &Network, brief: &BriefSignals, interval: f64) -> Result<()> {
    let Some([width, least]) = brief.too_brief(network.time.window, interval) else { return Ok(()) };
    let found = format!("a signal has a pulse of {} s, which this run's steps cannot resolve", short(width));
    let message = format!("{found}; make it last {} s or more, and check that its times are in seconds", short(least));
    Err(Error::input(network.place("time"), message))
}

fn check_exchanges(network: &Network, mesh: &Mesh) -> Result<()> {
    let (step, duration) = (network.exchange_step(), network.time.window * expected_cycles(network) as f64);
    let refuse = |key: &str, message: String| Err(Error::input(network.place(key), message));
    if let Some(beats) = network.beat.map(|beat| duration / beat).filter(|&beats| beats > limits::CYCLES as f64) {
        return refuse("time.end", format!("that is {} heartbeats; the limit is {}", short(beats), limits::CYCLES));
    } else if !has_exchanges(network, mesh) {
        return Ok(());
    } else if duration / step > limits::EXCHANGES {
        let found = format!("steps of {} s would make {} in all", short(step), short(duration / step));
        return refuse("solver.exchange_step", format!("{found}; the limit is {}", short(limits::EXCHANGES)));
    } else if let Some(beat) = network.beat.filter(|&beat| step > 0.1 * beat) {
        let found = format!("found {} s, and a beat lasts {} s", short(step), short(beat));
        return refuse("solver.exchange_step", format!("{found}; expected at most a tenth of that"));
    }
    let lengths = |reflex: &Reflex| reflex.average + reflex.responses.iter().map(|it| it.kernel.length()).sum::<f64>();
    let memory: f64 = network.reflexes.all.iter().map(lengths).sum();
    if memory > limits::REFLEX_MEMORY as f64 * step {
        let found = format!("their responses last {} s in all, in exchange steps of {} s", short(memory), short(step));
        let limit =
            format!("the limit is {} steps; shorten them, or raise solver.exchange_step", limits::REFLEX_MEMORY);
        return refuse("reflexes", format!("{found}; {limit}"));
    }
    Ok(())
}

fn check_steps(network: &Network, vessel: usize, dx: f64, speed: f64, steps_per_second: f64) -> Result<()> {
    let steps = network.time.window * expected_cycles(network) as f64 * steps_per_second;
    let found = || {
        format!(
            "waves cross its cells of {} m at {} m/s, so the run would need {} steps",
            short(dx),
            short(speed),
            short(steps)
        )
    };
    let message = if speed > limits::RIGID && steps > 1e6 && network.solver.stated.max_wave_speed.is_none() {
        format!(
            "this wall is nearly rigid: {}. --set solver.max_wave_speed=30 softens it, and more than its own speed \
             runs it as it is; --set time.steady=true gives the mean flow at once",
            found()
        )
    } else if steps > limits::STEPS || !steps_per_second.is_finite() {
        format!(
            "{}; the limit is {}. Shorten the run, use larger cells or set solver.max_wave_speed",
            found(),
            short(limits::STEPS)
        )
    } else {
        return Ok(());
    };
    Err(Error::input(network.vessel_place(vessel, ""), message))
}
