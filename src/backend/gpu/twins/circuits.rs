//! The twins of compartments, links and viscous walls.

use super::harness::{Twin, results};
use crate::math::pair::Pair;
use crate::model::compartment::{Compartment, NodeKind};
use crate::model::link::{Implicit, Link, LinkKind, Secant};
use crate::model::sphere;
use crate::scheme::viscous::{final_weight, half_way, stage_mobility, stage_share, stage_weights};

pub const TWINS: &[Twin] = &[
    Twin {
        rust: |draw| {
            let law = Compartment {
                min_elastance: draw.between(0.1, 1.0),
                max_elastance: draw.between(1.0, 9.0),
                bend_volume: draw.between(0.1, 2.0),
                shift: draw.between(-0.3, 0.3),
                activation: draw.between(0.0, 1.0),
                pressure: draw.between(-1.0, 1.0),
                forced: draw.between(-1.0, 1.0),
                least_volume: draw.between(-3.0, 0.0),
                empty_elastance: draw.between(0.0, 9.0),
                second_modulus: draw.between(0.0, 1.0),
                wall_resistance: draw.between(0.0, 1.0),
                wall_inertance: draw.between(0.0, 1.0),
                ..Default::default()
            };
            let kind = [NodeKind::Linear, NodeKind::Exponential, NodeKind::Limited, NodeKind::LimitedBelow, NodeKind::Sphere][draw.random.usize(..5)];
            draw.pass([f64::from(kind as u8)]);
            let [pressure, slope] = law.transmural(kind, draw.between(-3.0, 3.0));
            let outside = law.outside();
            let [stressed, inflow, before] = draw.around_zero(0.5);
            let [moving, impedance] = sphere::moving(&law.shell(), stressed, inflow, before, draw.between(1.0, 9.0));
            results![pressure, slope, outside, moving, impedance]
        },
        wgsl: "let law = Compartment(next(), next(), next(), 0.0, next(), next(), next(), next(), 0.0, 0.0, next(), next(), next(), next(), next());
            let found = transmural(law, next_count(), next()); put(found.value); put(found.slope);
            put(outside_of(law));
            let moving = sphere_moving(law, next(), next(), next(), next()); put(moving.value); put(moving.slope);",
    },
    Twin {
        rust: |draw| {
            use LinkKind::{Feedthrough, ForwardLoss, Ideal, Leaky, Mynard, Occluded, Plain, Quadratic, Smooth, Waterfall};
            let kind = [Plain, Quadratic, Feedthrough, ForwardLoss, Occluded, Ideal, Leaky, Smooth, Mynard, Waterfall][draw.random.usize(..10)];
            let mut some = |most: f64, has: bool| draw.between(0.0, if has { most } else { 0.0 });
            let lossy = !matches!(kind, Plain | Feedthrough);
            let link = Link {
                resistance: some(1.0, true),
                inertance: some(0.1, true),
                quadratic: some(3.0, lossy),
                reverse_quadratic: some(3.0, lossy),
                column: some(0.5, true),
                forced: some(0.5, true),
                feedthrough: some(0.1, kind == Feedthrough),
                closed_resistance: some(90.0, true),
                steepness: some(9.0, true),
                min_area: some(0.01, true),
                max_area: some(1.0, true),
                length: some(0.1, true),
                opening_rate: some(30.0, true),
                closing_rate: some(30.0, true),
                forward_resistance: some(-0.1, true),
                forward_quadratic: some(3.0, true),
            };
            draw.pass([f64::from(kind as u8)]);
            let [from, to, flow, a, q] = draw.around_zero(1.5);
            let step = Implicit { rate: draw.between(1.0, 90.0), floor: draw.between(0.0, 1.0) };
            let Secant { correction, forward, backward, memory } = link.secant(kind, [from, to], flow, Pair { a, q }, step);
            results![correction, forward, backward, memory]
        },
        wgsl: "let link = Link(next(), next(), next(), next(), next(), next(), next(), next(), next(), next(), next(), next(), next(), next(), next(), next());
            let found = secant(link, next_count(), next_pair(), next(), next_pair(), Implicit(next(), next()));
            put(found.correction); put(found.forward); put(found.backward); put(found.memory);",
    },
    Twin {
        rust: |draw| {
            let number = draw.count(1..30);
            let stages = draw.count(2..6) as f64;
            let [keep, push] = stage_weights(number);
            let [mobility, coupling, dt] = [9.0, 9.0, 1.0].map(|most| draw.between(0.01, most));
            let held = half_way(draw.between(-1.0, 1.0), draw.between(-1.0, 1.0), draw.count(0..2) as f64);
            results![keep, push, stage_share(number, stages), final_weight(stages), stage_mobility(mobility, coupling, dt, stages), held]
        },
        wgsl: "let number = next(); let count = next(); put_pair(stage_weights(number));
            put(stage_share(number, count)); put(final_weight(count)); put(stage_mobility(next(), next(), next(), count));
            put(half_way(next(), next(), next()));",
    },
];
