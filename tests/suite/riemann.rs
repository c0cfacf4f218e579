//! Frictionless Riemann problems, against exact solutions from the wave relations.

use serde_json::json;

use crate::common::*;

/// A wall with its initial state.
#[derive(Clone, Copy)]
struct Side {
    law: [f64; 2],
    k: f64,
    a0: f64,
    pe: f64,
    area: f64,
    u: f64,
}

/// The root of an increasing function.
fn bisect(mut low: f64, mut high: f64, f: impl Fn(f64) -> f64) -> f64 {
    for _ in 0..55 {
        let middle = 0.5 * (low + high);
        if f(middle) < 0.0 { low = middle } else { high = middle }
    }
    low
}

impl Side {
    /// K/ρ·(f(m)·aᵐ − f(n)·aⁿ).
    fn terms(&self, area: f64, f: fn(f64) -> f64) -> f64 {
        let [m, n] = self.law.map(|power| f(power) * (area / self.a0).powf(power));
        self.k / DENSITY * (m - n)
    }

    fn speed(&self, area: f64) -> f64 {
        self.terms(area, |power| power).sqrt()
    }

    fn pressure_flux(&self, area: f64) -> f64 {
        area * self.terms(area, |power| power / (power + 1.0))
    }

    /// The velocity behind the wave that runs in the direction `sign` and leaves `area`: across a shock by
    /// Rankine and Hugoniot, across a rarefaction by the invariant.
    fn velocity(&self, area: f64, sign: f64) -> f64 {
        if area > self.area {
            return self.u
                + sign
                    * ((self.pressure_flux(area) - self.pressure_flux(self.area)) * (1.0 / self.area - 1.0 / area))
                        .sqrt();
        }
        let step = (area / self.area).ln() / 100.0;
        self.u
            + sign * step * (0..100).map(|k| self.speed(self.area * ((f64::from(k) + 0.5) * step).exp())).sum::<f64>()
    }

    fn total_pressure(&self, area: f64, sign: f64) -> f64 {
        self.terms(area, |_| 1.0) + self.pe / DENSITY + 0.5 * self.velocity(area, sign).powi(2)
    }

    /// The area at x/t = `ray`, where `star` stands at the contact.
    fn sample(&self, star: f64, sign: f64, ray: f64) -> f64 {
        if star > self.area {
            let shock = (star * self.velocity(star, sign) - self.area * self.u) / (star - self.area);
            return if sign * ray > sign * shock { self.area } else { star };
        }
        bisect(star, self.area, |area| sign * (self.velocity(area, sign) - ray) + self.speed(area))
    }
}

/// The areas on both sides of the contact, which have one flow and one total pressure.
fn stars(left: &Side, right: &Side) -> [f64; 2] {
    let across = |area: f64| {
        let flow = area * left.velocity(area, -1.0);
        bisect(0.7 * right.area, 2.0 * right.area, |other| other * right.velocity(other, 1.0) - flow)
    };
    let star = bisect(0.7 * left.area, 1.5 * left.area, |area| {
        left.total_pressure(area, -1.0) - right.total_pressure(across(area), 1.0)
    });
    [star, across(star)]
}

#[test]
fn riemann_problems_converge_to_their_exact_solutions() {
    let artery = Side { law: [0.5, 0.0], k: 5e4, a0: 3e-4, pe: 0.0, area: 3e-4, u: 0.0 };
    let vein = Side { law: [10.0, -1.5], k: 500.0, a0: 1.1e-4, pe: 0.0, area: 1.2e-4, u: 0.0 };
    let other = Side { law: [2.0, -0.4], k: 1e4, ..artery };
    let problems = [
        ("a rarefaction and a shock", Side { area: 4.2e-4, ..artery }, artery),
        ("two shocks", Side { u: 1.0, ..artery }, Side { u: -0.5, ..artery }),
        ("two rarefactions in a vein", Side { u: -0.2, ..vein }, Side { u: 0.3, ..vein }),
        (
            "a jump in an artery",
            Side { area: 4e-4, u: 0.3, ..artery },
            Side { k: 1.2e5, a0: 2e-4, pe: 500.0, area: 2e-4, ..artery },
        ),
        (
            "a jump in a vein",
            Side { area: 1.3e-4, ..vein },
            Side { k: 900.0, a0: 1.3e-4, pe: 100.0, area: 1.3e-4, ..vein },
        ),
        ("a jump, leftward", other, Side { k: 2e4, a0: 3.5e-4, area: 4e-4, u: -0.2, ..other }),
    ];
    for (name, left, right) in problems {
        let field = |value: fn(&Side) -> f64| json!({"table": [[0.5, value(&left)], [0.5, value(&right)]]});
        let vessel = json!({
            "length": 1, "exponents": left.law, "friction_factor": 0,
            "area": field(|side| side.a0), "stiffness": field(|side| side.k), "external_pressure": field(|side| side.pe),
            "initial": {"area": field(|side| side.area), "flow": field(|side| side.area * side.u)},
        });
        let case = tube(vessel, [json!({"type": "fixed"}), json!({"type": "fixed"})], json!({"end": 0.04}));
        let [left_star, right_star] = stars(&left, &right);
        let exact = |x: f64| {
            if x < 0.0 { left.sample(left_star, -1.0, x / 0.04) } else { right.sample(right_star, 1.0, x / 0.04) }
        };
        let fine: Vec<f64> = (0..3200).map(|k| exact((f64::from(k) + 0.5) / 3200.0 - 0.5)).collect();
        let strength = (left_star - left.area).abs() + (right_star - right.area).abs();

        for (order, balanced) in ["1", "2", "3"].into_iter().flat_map(|order| [(order, "true"), (order, "false")]) {
            let [coarse, finer] = [100, 1600].map(|cells: usize| {
                let count = cells.to_string();
                let settings = [
                    ("solver.order", order),
                    ("solver.well_balanced", balanced),
                    ("defaults.cells", &count),
                    ("output.samples", "1"),
                ];
                let found = run(&with(&case, &settings), &cpu()).state.remove(0).area;
                let errors =
                    found.iter().zip(fine.chunks(3200 / cells)).map(|(area, exact)| (area - mean(exact)).abs());
                mean(&errors.collect::<Vec<_>>()) / strength
            });
            // At a discontinuity the order is between a half and one.
            let (gain, limit) = if order == "1" { (4.0, 1e-2) } else { (8.0, 2e-3) };
            assert!(finer < coarse / gain && finer < limit, "{name}, order {order}, {balanced}: {coarse:e}, {finer:e}");
        }
    }
}
