//! Tests 1 to 5: steady states that the well-balanced schemes keep, and the others lose.

use super::trial::{Limit, SCHEMES, Trial, case, label};
use crate::error::Result;
use crate::results::curves::VesselState;
use crate::results::report::figures::Figure;

/// The paper's errors in A/A0 and u, in the order of `SCHEMES`.
type Printed = [[f64; 2]; 6];
const TABLE_1: Printed = [
    [4.66e-19, 3.32e-18],
    [1.05e-18, 2.51e-18],
    [1.00e-17, 8.95e-18],
    [1.23e-5, 3.12e-6],
    [5.68e-6, 1.49e-6],
    [4.70e-6, 1.21e-6],
];
const TABLE_2: Printed = [
    [1.75e-16, 9.81e-16],
    [1.61e-16, 9.81e-16],
    [4.55e-17, 6.54e-15],
    [2.98e-5, 1.15e-3],
    [1.10e-6, 4.30e-5],
    [1.19e-6, 4.38e-5],
];
const TABLE_3: Printed = [
    [1.10e-18, 1.82e-17],
    [1.85e-18, 9.72e-17],
    [2.08e-16, 1.49e-16],
    [3.55e-7, 5.07e-7],
    [3.55e-6, 2.58e-5],
    [1.89e-8, 6.21e-8],
];

struct Balance {
    name: &'static str,
    /// The case whose initial state is the steady one.
    steady: &'static str,
    /// The final time when brief, by default, and in full.
    ends: [f64; 3],
    printed: Option<Printed>,
    orders: usize,
    /// |u| + c, which the round-off of u goes by.
    speed: f64,
    /// The roundings that f32 may leave in each cell.
    roundings: f64,
    /// Up to this order, the scheme that is not balanced errs by more than the balanced one may: in f64, and in f32.
    /// Beyond, the steady state is so near a polynomial that this test cannot tell the two apart.
    lost: [usize; 2],
    /// The errors in A/A0 of an independent implementation's unbalanced schemes, from order 1 on.
    independent: &'static [f64],
}

/// The error below which a scheme in f64 has kept a steady state.
const KEPT: f64 = 1e-13;
const LENGTH: f64 = 0.015;

impl Balance {
    /// Returns each scheme's label with its steady and its final state.
    fn run(&self, trial: &mut Trial) -> Result<Vec<(String, VesselState, VesselState)>> {
        let end = self.ends[if trial.full { 2 } else { usize::from(!trial.brief()) }];
        let mut states = Vec::new();
        for (index, kind) in SCHEMES.into_iter().enumerate().filter(|(_, kind)| kind.0 <= self.orders) {
            let steady = trial.simulation(case(self.steady, kind, &[])?)?.state().swap_remove(0);
            let last = trial.vessel(case(self.name, kind, &[("time.end", end), ("output.samples", 1.0)])?)?;
            let errors = [
                steady.distance(&steady.opening(), &last.opening()),
                steady.distance(&steady.velocity(), &last.velocity()),
            ];
            for (column, (name, size)) in [("A/A0", 1.0), ("u", self.speed)].into_iter().enumerate() {
                let kept = trial.by_precision(KEPT, self.roundings * f64::from(f32::EPSILON) * LENGTH * size);
                let printed = self.printed.map(|table| table[index][column]);
                // Without a jump's stencil to choose, or with a flow that sweeps it away, order 1 leaves nothing open.
                let exact =
                    printed.filter(|_| kind.0 == 1 && self.name != "test1" && !trial.single() && !trial.brief());
                let limit = match (kind.1, exact) {
                    (true, _) => Limit::Below(kept),
                    (false, Some(printed)) => Limit::Near(printed, 0.01 * printed),
                    (false, None) if column == 0 && kind.0 <= trial.by_precision(self.lost[0], self.lost[1]) => {
                        Limit::Above(kept)
                    }
                    (false, None) => Limit::None,
                };
                trial.check(format!("{}: error in {name} at {end} s", label(kind)), errors[column], printed, limit);
            }
            states.push((label(kind), steady, last));
        }
        if !trial.single() && !trial.brief() {
            self.beside_ghost_cells(trial)?;
        }
        Ok(states)
    }

    /// The independent implementation holds each end at the mean of a cell beyond it, half a cell further than the
    /// paper does. That alone makes most of its error, so its figures are sought with the same ends.
    fn beside_ghost_cells(&self, trial: &mut Trial) -> Result<()> {
        for (order, &expected) in (1..).zip(self.independent) {
            let mut case = case(self.name, (order, false), &[("time.end", self.ends[1]), ("output.samples", 1.0)])?;
            let steady = trial.simulation(case.clone())?.state().swap_remove(0);
            let (areas, last) = (&steady.area, steady.area.len() - 1);
            for (node, [near, next, far]) in [("left", [0, 1, 2]), ("right", [last, last - 1, last - 2])] {
                let ghost = 3.0 * (areas[near] - areas[next]) + areas[far];
                let outer = serde_json::json!({"type": "state", "area": ghost, "flow": steady.flow[0]});
                case.set(&format!("boundaries.{node}"), &outer.to_string())?;
            }
            let error = steady.distance(&steady.opening(), &trial.vessel(case)?.opening());
            let figure = format!("{}, beside ghost cells: error in A/A0", label((order, false)));
            trial.check(figure, error, None, Limit::Near(expected, 0.05 * expected));
        }
        Ok(())
    }

    /// Draws how far each scheme has moved from its steady state.
    fn draw(&self, trial: &mut Trial, states: &[(String, VesselState, VesselState)]) {
        for (name, curve) in
            [("A/A0", VesselState::opening as fn(&VesselState) -> Vec<f64>), ("u (m/s)", VesselState::velocity)]
        {
            let mut whole = Figure::new(format!("{} at the end", self.name), "x (m)", name).line(
                "steady state",
                states[0].1.x.clone(),
                curve(&states[0].1),
            );
            let mut change = Figure::new(format!("{}: change from the steady state", self.name), "x (m)", name);
            for (label, steady, last) in states {
                whole = whole.line(label, last.x.clone(), curve(last));
                change = change.line(
                    label,
                    last.x.clone(),
                    curve(last).iter().zip(curve(steady)).map(|(now, then)| now - then).collect(),
                );
            }
            trial.figures.extend([whole, change]);
        }
    }
}

pub fn test1(trial: &mut Trial) -> Result<()> {
    Balance {
        name: "test1",
        steady: "test1",
        ends: [0.02, 1.0, 1.0],
        printed: Some(TABLE_1),
        orders: 3,
        speed: 1.05,
        roundings: 8.0,
        lost: [3, 2],
        independent: &[1.4e-5, 3.2e-6, 3.0e-6],
    }
    .run(trial)
    .map(drop)
}

pub fn test2(trial: &mut Trial) -> Result<()> {
    Balance {
        name: "test2",
        steady: "test2",
        ends: [5e-4, 0.02, 0.5],
        printed: Some(TABLE_2),
        orders: 3,
        speed: 58.0,
        // At 54 times the wave speed, the flux of momentum dwarfs the pressure's part of it.
        roundings: 25.0,
        lost: [3, 2],
        independent: &[8.4e-6, 3.8e-5],
    }
    .run(trial)
    .map(drop)
}

pub fn test3(trial: &mut Trial) -> Result<()> {
    Balance {
        name: "test3",
        steady: "test3",
        ends: [0.01, 1.0, 1.0],
        printed: Some(TABLE_3),
        orders: 3,
        speed: 3.3,
        roundings: 8.0,
        lost: [3, 1],
        independent: &[5.3e-7],
    }
    .run(trial)
    .map(drop)
}

pub fn test4(trial: &mut Trial) -> Result<()> {
    let test = Balance {
        name: "test4",
        steady: "test3",
        ends: [0.15, 1.0, 1.0],
        printed: None,
        orders: 3,
        speed: 3.3,
        roundings: 8.0,
        lost: [3, 1],
        independent: &[],
    };
    let states = test.run(trial)?;
    if trial.drawing {
        let start = trial.simulation(case("test4", (2, true), &[])?)?.state().swap_remove(0);
        let mut early = [("A/A0", start.opening()), ("u (m/s)", start.velocity())]
            .map(|(name, y)| Figure::new("test4 at 0.001 s", "x (m)", name).line("start", start.x.clone(), y));
        for kind in SCHEMES {
            let state = trial.vessel(case("test4", kind, &[("time.end", 1e-3), ("output.samples", 1.0)])?)?;
            let [opening, velocity] = early;
            early = [
                opening.line(label(kind), state.x.clone(), state.opening()),
                velocity.line(label(kind), state.x.clone(), state.velocity()),
            ];
        }
        trial.figures.extend(early);
        test.draw(trial, &states);
    }
    Ok(())
}

pub fn test5(trial: &mut Trial) -> Result<()> {
    let test = Balance {
        name: "test5",
        steady: "test5",
        ends: [0.01, 0.3, 0.3],
        printed: None,
        orders: 2,
        speed: 3.2,
        roundings: 8.0,
        lost: [1, 0],
        independent: &[1.2e-10, 4.6e-11],
    };
    let states = test.run(trial)?;
    let reference = std::f64::consts::PI * 0.00015f64.powi(2);
    for (name, cell, expected) in [("first", 0, 1.099_399_03), ("last", 99, 1.100_589_86)] {
        trial.check(
            format!("steady A/A0,ref in the {name} cell"),
            states[0].1.area[cell] / reference,
            None,
            Limit::Near(expected, 1e-8),
        );
    }
    let third = trial.vessel(case(
        "test5",
        (3, true),
        &[("time.end", test.ends[usize::from(!trial.brief())]), ("output.samples", 1.0)],
    )?)?;
    let drift = third.distance(&third.opening(), &states[0].1.opening());
    trial.check("order 3 WB stays near: error in A/A0".into(), drift, None, Limit::Below(1e-6));
    test.draw(trial, &states);
    Ok(())
}
