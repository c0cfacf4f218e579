//! The vein with a Windkessel, and ADAN86.

use std::ops::ControlFlow;

use super::trial::{Limit, Trial, at_first_attempt, case, label};
use crate::case::units::MMHG;
use crate::error::Result;
use crate::math::polyline::along;
use crate::network::Network;
use crate::results::report::figures::Figure;

fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(0.0, |largest, x| largest.max(x.abs()))
}

pub fn vein(trial: &mut Trial) -> Result<()> {
    let end = if trial.brief() { 0.5 } else { 10.0 };
    let (mut pressures, mut flows) = (
        Figure::new("The vein with a Windkessel", "x (m)", "p (Pa)"),
        Figure::new("The vein with a Windkessel", "x (m)", "q/inflow"),
    );
    for kind in [(2, true), (2, false)] {
        let state = trial.vessel(case("vein-windkessel", kind, &[("time.end", end)])?)?;
        let shares: Vec<f64> = state.flow.iter().map(|q| q / 4e-10).collect();
        let limit = if kind.1 { Limit::Below(trial.by_precision(1e-10, 5e-4)) } else { Limit::Above(1e-3) };
        trial.check(
            format!("{}: relative error in q", label(kind)),
            largest(shares.iter().map(|share| share - 1.0)),
            None,
            limit,
        );
        for (name, cell, expected) in [("first", 0, 119.393), ("last", 9, 6.518)].into_iter().filter(|_| kind.1) {
            trial.check(
                format!("{}: p in the {name} cell (Pa)", label(kind)),
                state.pressure[cell],
                None,
                Limit::Near(expected, trial.by_precision(1e-3, 0.05)),
            );
        }
        (pressures, flows) =
            (pressures.line(label(kind), state.x.clone(), state.pressure), flows.line(label(kind), state.x, shares));
    }
    if trial.drawing {
        let mut fine = case("vein-windkessel", (2, true), &[("vessels.vessel.cells", 1000.0)])?;
        fine.set("time.steady", "true")?;
        let fine = Trial::reference(fine)?;
        trial.figures.extend([pressures.line("1000 cells", fine.x, fine.pressure), flows]);
    }
    Ok(())
}

pub fn deadman(trial: &mut Trial) -> Result<()> {
    let mut profiles: Vec<(usize, Figure, Figure)> = Vec::new();
    for kind in [(2, true), (2, false)] {
        let end = if trial.brief() {
            0.05
        } else if trial.full {
            30.0
        } else if kind.1 {
            20.0
        } else {
            10.0
        };
        let case = case("adan86-deadman", kind, &[("time.end", end)])?;
        let network = Network::new(case.clone())?;
        let mut simulation = trial.simulation(case)?;
        if trial.brief() {
            simulation.start_steady()?;
        }
        let state = at_first_attempt(simulation.run(|_| ControlFlow::Continue(()))?)?.state;
        // The built-in vessels are straight, so a cell's centre is at the mean height of its faces.
        let hydrostatic = |vessel: usize| -> Vec<f64> {
            let stated = &network.vessels[vessel];
            let points = along(&stated.centreline, state[vessel].x.iter().map(|x| x / stated.length));
            points
                .map(|point| {
                    1e4 + network.blood.density
                        * network.gravity.as_ref().map_or(0.0, |gravity| gravity.column(point).start)
                })
                .collect()
        };
        let exact: Vec<f64> = (0..state.len()).flat_map(hydrostatic).collect();
        let errors: Vec<f64> =
            state.iter().flat_map(|vessel| &vessel.pressure).zip(&exact).map(|(p, exact)| p - exact).collect();
        let flows: Vec<f64> = state.iter().flat_map(|vessel| &vessel.flow).map(|q| q * 1e6).collect();
        // Gravity is constant along each schematic vessel, so the unbalanced scheme errs less in p than on
        // anatomical centrelines. It must still miss the balanced scheme's limit.
        let limits = if kind.1 {
            trial.by_precision([0.1, 1e-5], [0.6, 0.05]).map(Limit::Below)
        } else {
            [0.1, 0.1].map(Limit::Above)
        };
        for ((name, values), limit) in [("error in p (Pa)", errors), ("flow (mL/s)", flows)].into_iter().zip(limits) {
            trial.check(
                format!("{}: largest {name} at {end} s", label(kind)),
                largest(values.iter().copied()),
                None,
                limit,
            );
            trial.figures.push(
                Figure::new(format!("Deadman, {}: every cell", label(kind)), "hydrostatic pressure (Pa)", name).dots(
                    "cells",
                    exact.clone(),
                    values,
                ),
            );
        }
        if kind.1 {
            let start = |vessel: usize| {
                let figure = |label| Figure::new(format!("Deadman: {}", state[vessel].name), "x (m)", label);
                (
                    vessel,
                    figure("p (Pa)").dots("hydrostatic", state[vessel].x.clone(), hydrostatic(vessel)),
                    figure("q (mL/s)"),
                )
            };
            profiles.extend([6, 13, 43, 64, 95, 117].map(start));
        }
        for (vessel, pressure, flow) in &mut profiles {
            let vessel_state = &state[*vessel];
            *pressure =
                std::mem::take(pressure).line(label(kind), vessel_state.x.clone(), vessel_state.pressure.clone());
            *flow = std::mem::take(flow).line(
                label(kind),
                vessel_state.x.clone(),
                vessel_state.flow.iter().map(|q| q * 1e6).collect(),
            );
        }
    }
    trial.figures.extend(profiles.into_iter().flat_map(|(_, pressure, flow)| [pressure, flow]));
    if trial.drawing { heartbeats(trial) } else { Ok(()) }
}

/// Draws ADAN86 lying and standing.
fn heartbeats(trial: &mut Trial) -> Result<()> {
    for name in ["adan86-supine", "adan86-upright"] {
        let results = trial.run(case(name, (2, true), &[("time.cycles", if trial.brief() { 2.0 } else { 10.0 })])?)?;
        let title = format!("{name}, heartbeat {}", results.summary.cycles);
        let (mut pressure, mut flow) =
            (Figure::new(&title, "t (s)", "p (mmHg)"), Figure::new(&title, "t (s)", "q (mL/s)"));
        for waveform in results.waveforms.iter().take(6) {
            pressure = pressure.line(
                &waveform.name,
                results.times.clone(),
                waveform.pressure.iter().map(|p| p / MMHG).collect(),
            );
            flow = flow.line(&waveform.name, results.times.clone(), waveform.flow.iter().map(|q| q * 1e6).collect());
        }
        trial.figures.extend([pressure, flow]);
    }
    Ok(())
}
