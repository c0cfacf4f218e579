//! The twins of `math/` and `model/`, and of what both schemes share.

use super::harness::{Twin, results};
use crate::math::limiter::limit;
use crate::math::pair::Pair;
use crate::math::signal::{Cycle, SignalClock};
use crate::math::signal::{Moment, Piece, Piecewise};
use crate::model::elasticity::Elasticity;
use crate::model::forcing::Terms;
use crate::model::tube_law::{AnyLaw, Law};
use crate::model::windkessel::Windkessel;
use crate::scheme::coupling::Condition;
use crate::scheme::coupling::outlet::{euler_step, implicit_share, stage_step};
use crate::scheme::fault::invalid;
use crate::scheme::time_step::steps_left;

pub const TWINS: &[Twin] = &[
    Twin {
        rust: |draw| {
            let [left_a, left_q, right_a, right_q] = draw.around_zero(1.0);
            let limiter = draw.variant.scheme.limiter;
            let x = draw.between(1e-4, 30.0);
            results![limit(limiter, left_a, right_a), limit(limiter, left_q, right_q), x.ln(), (x - 5.0).exp()]
        },
        wgsl: "put_pair(limit(next_pair(), next_pair()));
            let x = next(); put(logarithm(x)); put(exponential(x - 5.0));",
    },
    Twin {
        rust: |draw| {
            let modes = [SignalClock::Beat, SignalClock::Run { period: 5.0 }, SignalClock::Beat].map(|clock| {
                let piece = |k: f64| Piece { start: k, end: k + 1.0, coefficients: std::array::from_fn(|_| draw.hidden(-1.0, 1.0)) };
                Piecewise { pieces: (0..if clock == SignalClock::Beat { 5 } else { 20 }).map(f64::from).map(piece).collect(), clock }
            });
            let terms: Terms = (0..3).map(|mode| (2 - mode, draw.hidden(-1.0, 1.0).max(-0.3) + 0.3)).collect();
            let place = draw.pieces.add_terms(&terms);
            let first_mode = draw.pieces.add_modes(&modes);
            draw.pass([place.first, place.count, first_mode].map(f64::from));
            let start = draw.count(0..24) as f64 / 2.0;
            let dt = draw.between(0.01, 0.5);
            let fraction = draw.count(0..3) as f64 / 2.0;
            let [cycle_start, period] = [0, 1].map(|_| 5.0 * draw.count(0..2) as f64);
            results![terms.at(&modes, Moment::new(start, dt, fraction, Cycle { start: cycle_start, period }))]
        },
        wgsl: "put(added_at(Terms(next_count(), next_count()), next_count(),
            moment(next() / 2.0, next(), next() / 2.0, Cycle(5.0 * next(), 5.0 * next()))));",
    },
    Twin {
        rust: |draw| {
            let tube = draw.tube();
            let gradient = draw.gradient();
            let area = draw.between(0.3, 2.0);
            let q = draw.between(-9.0, 9.0);
            let law = tube.law;
            let elastic = tube.elastic(area);
            let slope = AnyLaw::<f64>::pack_gradient(&[(tube.wall, gradient)]);
            let node = law.at_node(&slope, area);
            let (head, head_slope) = tube.head(area, q, 1.0);
            [
                results![elastic.p - tube.wall.pe, elastic.c2, elastic.c2_log, law.at_face(area).pressure_flux],
                results![node.c2, node.c2_log, node.c2_x, node.drive, law.pressure_flux_x(&slope, area, &node)],
                results![law.momentum(area, q), tube.speed(area), head, head_slope],
                results![law.wave(draw.between(0.8, 1.2), draw.between(0.8, 1.2))],
            ]
            .concat()
        },
        wgsl: "let wall = next_wall(); let gradient = next_gradient(); let area = next(); let q = next();
            let e = elastic(wall, area); put(e.p); put(e.c2); put(e.c2_log); put(e.pressure_flux);
            let n = at_node(wall, gradient, area); put(n.c2); put(n.c2_log); put(n.c2_x); put(n.drive); put(n.pressure_flux_x);
            put(momentum(wall, Pair(area, q))); put(speed(wall, area));
            let total = head(wall, area, q); put(total.value); put(total.slope);
            put(wave(wall, next(), next()));",
    },
    Twin {
        rust: |draw| {
            let tube = draw.tube();
            let q = draw.between(-2.0, 2.0).powi(3) * draw.count(0..3) as f64;
            let found = tube.area_with(q, draw.between(-20.0, 120.0), draw.flag(), draw.between(0.3, 3.0));
            results![tube.critical_area(q), found.unwrap_or_else(|nearest| nearest), found.is_ok()]
        },
        wgsl: "let wall = next_wall(); let root = next(); let q = root * root * root * next();
            let found = area_with(wall, q, next(), next_flag(), next());
            put(critical_area(wall, q)); put(found.area); put_flag(found.exact);",
    },
    Twin {
        rust: |draw| {
            let exponents = draw.law();
            draw.pass([exponents.m, exponents.n]);
            let law = Elasticity::new(exponents);
            let found = law.response(draw.between(-0.6, 1.0));
            results![found.phi, found.slope, found.inverse, found.impedance, law.inverse_area(draw.between(-1.5, 1.5))]
        },
        wgsl: "let law = Exponents(next(), next()); let r = response(law, next());
            put(r.phi); put(r.slope); put(r.inverse); put(r.impedance); put(inverse_area(law, next()));",
    },
    Twin {
        rust: |draw| {
            let outlet = Windkessel { r1: draw.between(0.0, 1.0), c: draw.between(0.1, 1.0), r2: draw.between(0.1, 1.0) };
            let [pressure, venous, flow, before] = draw.around_zero(9.0);
            let [dt, impedance, blend] = [0.5, 2.0, 1.0].map(|most| draw.between(0.01, most));
            let share = implicit_share(&outlet, dt, impedance);
            let whole = euler_step(&outlet, pressure, venous, share * dt, true);
            let stage = stage_step(&outlet, pressure, venous, dt, impedance);
            let Condition { flow: resistance, goal, .. } = stage.loaded(Condition::default(), true);
            results![whole.pressure, whole.after_step(pressure, flow, share), resistance, goal, stage.after_stage(pressure, flow, before, blend)]
        },
        wgsl: "let outlet = Windkessel(next(), next(), next());
            let pressure = next(); let venous = next(); let flow = next(); let before = next(); let dt = next(); let z = next();
            let share = implicit_share(outlet, dt, z);
            let whole = euler_step(outlet, pressure, venous, share * dt, true);
            let stage = stage_step(outlet, pressure, venous, dt, z);
            put(whole.pressure); put(after_step(whole, pressure, flow, share));
            put(loaded(stage, Condition()).flow); put(loaded(stage, Condition()).goal); put(after_stage(stage, pressure, flow, before, next()));",
    },
    Twin {
        rust: |draw| {
            let a = 10f64.powf(draw.hidden(-6.0, 5.0));
            let q = [1.0, 1.0, f64::NAN, f64::INFINITY][draw.random.usize(..4)];
            draw.pass([a, q]);
            let cause = invalid(Pair { a, q }, draw.between(0.1, 9.0)).map_or(0, |cause| cause as u32);
            results![cause, steps_left(draw.between(0.0, 1.0), draw.between(0.0, 1e5), draw.between(0.1, 1.0))]
        },
        wgsl: "put_count(invalid(next_pair(), next())); put(steps_left(next(), f32(next()), next()));",
    },
];
