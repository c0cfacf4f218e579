//! Test 6, the order of accuracy, and test 7, a Riemann problem at a jump.

use super::trial::{Limit, SCHEMES, Trial, case, label};
use crate::error::Result;
use crate::results::curves::VesselState;
use crate::results::report::figures::Figure;

const MESHES: [usize; 5] = [100, 200, 400, 800, 1600];

/// The errors in A and in u on each mesh: those of an independent implementation, and the paper's.
struct Row {
    order: usize,
    limiter: &'static str,
    expected: [Option<[f64; 5]>; 2],
    printed: Option<[[f64; 5]; 2]>,
}

const ROWS: [Row; 5] = [
    Row {
        order: 1,
        limiter: "minmod",
        expected: [
            Some([3.41e-7, 1.38e-7, 6.80e-8, 3.62e-8, 1.93e-8]),
            Some([7.17e-4, 5.17e-4, 3.40e-4, 2.05e-4, 1.15e-4]),
        ],
        printed: Some([[3.42e-7, 1.39e-7, 6.80e-8, 3.62e-8, 1.93e-8], [7.21e-4, 5.18e-4, 3.40e-4, 2.05e-4, 1.15e-4]]),
    },
    Row {
        order: 2,
        limiter: "minmod",
        expected: [
            Some([3.07e-7, 9.38e-8, 2.69e-8, 7.89e-9, 2.22e-9]),
            Some([4.91e-4, 2.32e-4, 7.92e-5, 2.70e-5, 8.30e-6]),
        ],
        printed: None,
    },
    Row {
        order: 2,
        limiter: "mc",
        expected: [Some([2.71e-7, 7.54e-8, 2.08e-8, 5.49e-9, 1.41e-9]), None],
        printed: None,
    },
    // The paper names minmod, but its table is that of the unlimited slope.
    Row {
        order: 2,
        limiter: "none",
        expected: [Some([2.96e-7, 8.27e-8, 2.14e-8, 5.38e-9, 1.35e-9]), None],
        printed: Some([[3.07e-7, 8.68e-8, 2.14e-8, 5.40e-9, 1.36e-9], [4.85e-4, 1.87e-4, 4.47e-5, 1.15e-5, 2.95e-6]]),
    },
    Row {
        order: 3,
        limiter: "minmod",
        expected: [
            Some([3.36e-8, 7.26e-9, 1.05e-9, 1.32e-10, 1.47e-11]),
            Some([2.05e-4, 4.47e-5, 6.45e-6, 8.16e-7, 9.10e-8]),
        ],
        printed: Some([[3.52e-8, 8.76e-9, 1.05e-9, 1.34e-10, 1.53e-11], [2.16e-4, 5.41e-5, 6.47e-6, 8.25e-7, 9.42e-8]]),
    },
];

/// The means of `fine` over each of `cells` equal cells.
fn coarsen(fine: &[f64], cells: usize) -> Vec<f64> {
    fine.chunks(fine.len() / cells).map(|part| part.iter().sum::<f64>() / part.len() as f64).collect()
}

pub fn test6(trial: &mut Trial) -> Result<()> {
    let on = |cells: usize, order: usize| {
        case("test6", (order, true), &[("vessels.vessel.cells", cells as f64), ("output.samples", 1.0)])
    };
    let fine = Trial::reference(on(3200, 3)?)?;
    let mut figures = ["A (m³)", "u (m²/s)"].map(|name| Figure {
        logarithmic: [true; 2],
        ..Figure::new("test6: convergence", "cells", &format!("error in {name}"))
    });
    let meshes = &MESHES[..if trial.brief() { 3 } else { 5 }];
    for row in &ROWS {
        let name =
            if row.order == 2 { format!("order 2, limiter {}", row.limiter) } else { format!("order {}", row.order) };
        let mut errors = Vec::new();
        for (mesh, &cells) in meshes.iter().enumerate() {
            let mut case = on(cells, row.order)?;
            case.set("solver.limiter", row.limiter)?;
            let state = trial.vessel(case)?;
            let exact = VesselState {
                area: coarsen(&fine.area, cells),
                flow: coarsen(&fine.flow, cells),
                ..VesselState::default()
            };
            errors
                .push([state.distance(&state.area, &exact.area), state.distance(&state.velocity(), &exact.velocity())]);
            // The wave is a thousandth of the area. Each step in f32 adds its round-off, and steps go with cells.
            for (column, (quantity, per_cell)) in [("A", 1.25e-11), ("u", 7.5e-8)].into_iter().enumerate() {
                let round_off = per_cell * cells as f64;
                let limit = row.expected[column]
                    .map(|values| Limit::Near(values[mesh], 0.1 * values[mesh] + trial.by_precision(0.0, round_off)));
                let printed = row.printed.map(|values| values[column][mesh]);
                if limit.is_some() || printed.is_some() {
                    trial.check(
                        format!("{name}, {cells} cells: error in {quantity}"),
                        errors[mesh][column],
                        printed,
                        limit.unwrap_or(Limit::None),
                    );
                }
            }
        }
        if let ([.., coarse, finest], false) = (&errors[..], trial.single() || trial.brief()) {
            let printed = row.printed.map(|values| (values[0][3] / values[0][4]).log2());
            trial.check(
                format!("{name}: observed order in A"),
                (coarse[0] / finest[0]).log2(),
                printed,
                Limit::Near(row.order as f64, 0.25),
            );
        }
        for (column, figure) in figures.iter_mut().enumerate() {
            *figure = std::mem::take(figure).line(
                &name,
                meshes.iter().map(|&cells| cells as f64).collect(),
                errors.iter().map(|error| error[column]).collect(),
            );
        }
    }
    trial.figures.extend(figures);
    Ok(())
}

fn total_pressure(state: &VesselState) -> Vec<f64> {
    state.pressure.iter().zip(state.velocity()).map(|(p, u)| p + 0.5 * 1050.0 * u * u).collect()
}

pub fn test7(trial: &mut Trial) -> Result<()> {
    let on = |cells: f64, kind| case("test7", kind, &[("vessels.vessel.cells", cells), ("output.samples", 1.0)]);
    let state = trial.vessel(on(1000.0, (3, true))?)?;
    let expected = [
        (100, 1.5, 2.0566),
        (400, 1.4794, 2.1265),
        (499, 1.4885, 2.0956),
        (500, 1.1609, 2.4628),
        (600, 1.16, 2.4595),
        (950, 1.1, 2.2427),
    ];
    for (cell, opening, velocity) in expected {
        trial.check(
            format!("order 3 WB: A/A0 in cell {cell}"),
            state.opening()[cell],
            None,
            Limit::Near(opening, 1e-3),
        );
        trial.check(format!("order 3 WB: u in cell {cell}"), state.velocity()[cell], None, Limit::Near(velocity, 1e-3));
    }
    for (cell, total) in [(499, 5014.3), (500, 5014.6)] {
        trial.check(
            format!("order 3 WB: Γ in cell {cell}"),
            total_pressure(&state)[cell],
            None,
            Limit::Near(total, 1e-3 * total),
        );
    }
    if !trial.drawing && !trial.full {
        return Ok(());
    }
    let fine = Trial::reference(on(5000.0, (3, true))?)?;
    let distance = state.distance(&state.opening(), &coarsen(&fine.opening(), 1000));
    trial.check("order 3 WB: error in A/A0 against 5000 cells".into(), distance, None, Limit::Below(1e-3 * 0.5));
    let mut states = vec![("5000 cells".to_owned(), fine)];
    for kind in SCHEMES {
        states.push((label(kind), trial.vessel(on(1000.0, kind)?)?));
    }
    type Curve = fn(&VesselState) -> Vec<f64>;
    for (name, curve) in
        [("A/A0", VesselState::opening as Curve), ("u (m/s)", VesselState::velocity), ("Γ (Pa)", total_pressure)]
    {
        let views = [
            ("test7", 0.0..0.5),
            ("test7, left of the contact", 0.24..0.25),
            ("test7, right of the contact", 0.25..0.26),
            ("test7, at the contact", 0.245..0.255),
        ];
        let wanted = if name.starts_with('Γ') { [0, 3].as_slice() } else { &[0, 1, 2] };
        for (title, window) in wanted.iter().map(|&view| &views[view]) {
            let add = |figure: Figure, (label, state): &(String, VesselState)| {
                let (x, y) = state.x.iter().copied().zip(curve(state)).filter(|(x, _)| window.contains(x)).unzip();
                figure.line(label, x, y)
            };
            trial.figures.push(states.iter().fold(Figure::new(*title, "x (m)", name), add));
        }
    }
    Ok(())
}
