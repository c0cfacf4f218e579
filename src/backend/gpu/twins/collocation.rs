//! The twins of `scheme/collocation/`.

use super::harness::{Draw, Twin, results};
use crate::math::lanes::Real;
use crate::math::pair::Pair;
use crate::model::testing::state;
use crate::model::tube::Tube;
use crate::model::tube_law::{AnyLaw, Law};
use crate::model::wall::Gradient;
use crate::scheme::collocation::bernoulli::{curved, is_steep};
use crate::scheme::collocation::critical::{Centre, critical_rises, nearest};
use crate::scheme::collocation::fluctuation::{FaceFlux, hll};
use crate::scheme::collocation::jump::{carry_over, cross_jump, intermediate};
use crate::scheme::collocation::positivity::{bound, drained, face_speed, flatten, is_drained};
use crate::scheme::collocation::reconstruct::{Neighbours, carry, cweno, differences_at, stencil};
use crate::scheme::collocation::runge_kutta::{rate, stages};
use crate::scheme::collocation::steady::{CollocationNode, FaceArea, Profile, gauss, midpoint, source};

fn node(tube: &Tube, gradient: Gradient) -> CollocationNode<f64, AnyLaw> {
    CollocationNode { wall: tube.law, gradient: AnyLaw::<f64>::pack_gradient(&[(tube.wall, gradient)]) }
}

fn profile_results(Profile { left, right, steady }: Profile<f64>) -> Vec<f64> {
    results![left.area, left.by_area, left.by_flow, right.area, right.by_area, right.by_flow, steady]
}

pub fn face_results(FaceFlux { flux, state }: FaceFlux) -> Vec<f64> {
    results![flux.a, flux.q, state.a, state.q]
}

fn face_area(draw: &mut Draw) -> FaceArea<f64> {
    FaceArea { area: draw.between(0.5, 1.5), by_area: draw.between(-1.0, 2.0), by_flow: draw.between(-1.0, 1.0) }
}

pub const TWINS: &[Twin] = &[
    Twin {
        rust: |draw| {
            let tube = draw.tube();
            let [first, second] = [draw.gradient(), draw.gradient()].map(|gradient| node(&tube, gradient));
            let (friction, mean) = (draw.between(0.0, 0.3), draw.state(&tube, 1.5));
            let (profile, delta) = gauss([&first, &second], friction, mean);
            let profiles = [midpoint(&first.at(mean.a), friction, mean), profile].map(profile_results);
            [profiles.concat(), results![delta, source(&first, friction, mean)]].concat()
        },
        wgsl: "let wall = next_wall();
            let first = CollocationNode(wall, next_gradient()); let second = CollocationNode(wall, next_gradient());
            let friction = next(); let mean = next_pair();
            var both = array(midpoint(first, friction, mean), gauss(first, second, friction, mean));
            for (var k = 0u; k < 2u; k++) {
                let p = both[k];
                put(p.left.area); put(p.left.by_area); put(p.left.by_flow);
                put(p.right.area); put(p.right.by_area); put(p.right.by_flow); put_flag(p.steady);
            }
            put(both[1].delta); put(source(first, friction, mean));",
    },
    Twin {
        rust: |draw| {
            let (tube, mut gradient, curvature, friction) = (draw.tube(), draw.gradient(), draw.gradient(), draw.between(0.0, 0.1));
            // Most cases are sonic and in balance, as they must be for there to be rises.
            let mut slip = || [0.0, 0.0, 0.0, 1e-4][draw.random.usize(..4)];
            let sonic = state(&tube, 1.05, 1.0 + slip());
            gradient.load += node(&tube, gradient).at(sonic.a).drive - friction * sonic.q / sonic.a.powi(2) + slip();
            draw.pass([gradient.load, sonic.a, sonic.q]);
            let rises = critical_rises(&Centre { tube, gradient, curvature, friction }, sonic, f64::SONIC);
            let [gentle, steep] = rises.unwrap_or_default();
            results![gentle, steep, rises.is_some(), nearest([gentle, steep], draw.between(-0.1, 0.1))]
        },
        wgsl: "var centre = CollocationNode(next_wall(), next_gradient()); let curvature = next_gradient(); let friction = next();
            centre.gradient.load = next();
            let rises = critical_rises(centre, curvature, friction, next_pair());
            put(rises.gentle); put(rises.steep); put_flag(rises.exist); put(nearest(rises, next()));",
    },
    Twin {
        rust: |draw| {
            let (left, right, [flow, a, q]) = (face_area(draw), face_area(draw), draw.around_zero(1.0));
            let (seen, [near, far]) = (differences_at(&left, &right, flow), draw.around_zero(1.0));
            let at_end = Neighbours { left: false, two_left: false, right: true, two_right: true };
            let missing = if draw.variant.scheme.order == 3 { stencil::<f64, 3> } else { stencil::<f64, 2> };
            let [left_a, left_q, right_a, right_q] = draw.around_zero(1.0);
            let mut shape = Pair { a: cweno(left_a, right_a, draw.between(0.0, 99.0)), q: cweno(left_q, right_q, draw.between(0.0, 99.0)) };
            flatten(&draw.tube().law, draw.between(0.5, 2.0), draw.around_zero(1.0).into(), &mut shape);
            bound(&draw.tube().law, draw.between(0.1, 2.0), draw.between(0.1, 2.0), &mut shape);
            [
                results![seen.forward, seen.backward, carry(&left, &right, Pair { a, q }), missing(&at_end, [0.0, 0.0, near, far]).0],
                results![shape.a.rise, shape.q.rise, shape.a.bend, shape.q.bend],
            ]
            .concat()
        },
        wgsl: "let left = FaceArea(next(), next(), next()); let right = FaceArea(next(), next(), next());
            let seen = differences_at(left, right, next()); put(seen.forward); put(seen.backward);
            put(carry(left, right, next_pair())); put(stencil(Pair(next()), Pair(next()))[A]);
            let shape = cweno(next_pair(), next_pair(), next_pair());
            let flat = flatten(next_wall(), next(), next(), next(), shape);
            let open = bound(next_wall(), next(), next(), flat); put_pair(open.rise); put_pair(open.bend);",
    },
    Twin {
        rust: |draw| {
            let (tube, all) = (draw.tube(), stages(draw.variant.scheme.order));
            let (left, right, stage) = (draw.state(&tube, 2.5), draw.state(&tube, 2.5), all[draw.count(0..all.len())]);
            let rate = rate(&tube.law, draw.between(0.0, 9.0), draw.between(0.0, 9.0), left);
            [face_results(hll(&tube.law, left, right)), results![stage.blend, stage.time, stage.weight, rate]].concat()
        },
        wgsl: "let wall = next_wall(); let left = next_pair();
            let face = hll(wall, left, next_pair()); put_pair(face.flux); put_pair(face.state);
            let stage = stages(next_count()); put(stage.blend); put(stage.time); put(stage.weight);
            put(rate(wall, next(), next(), left));",
    },
    Twin {
        rust: |draw| {
            let (tube, gradient, friction) = (draw.tube(), draw.gradient(), draw.between(0.0, 0.1));
            let mean = draw.state(&tube, 1.5);
            let profile = midpoint(&node(&tube, gradient).at(mean.a), friction, mean);
            let centre = Centre { tube, gradient, curvature: gradient, friction };
            let vein = (tube.law.m > 1.0).then(|| curved(&centre, [tube.wall; 2], mean, &profile));
            let [left, right, unbalanced] = vein.map_or([0.0; 3], |it| [it.profile.left.area, it.profile.right.by_area, it.unbalanced]);
            let (residual, empty) = (tube.exponents().residual(tube.wall.a0, 1.0), tube.exponents().empty(tube.wall.a0));
            let least = draw.between(0.2, 1.5);
            let face = drained(mean, least);
            results![face_speed([&tube.law; 2], &profile, mean), is_steep(tube.law.m, &profile, mean.a), left, right, unbalanced, residual, empty, is_drained(mean.a, least), face.a, face.q]
        },
        wgsl: "let wall = next_wall(); let centre = CollocationNode(wall, next_gradient()); let friction = next(); let mean = next_pair();
            let straight = midpoint(centre, friction, mean); put(face_speed(wall, wall, straight, mean)); put_flag(is_steep(wall, straight, mean[A]));
            var vein: Curved; if wall.m > 1.0 { vein = curved(centre, wall, wall, friction, mean, straight); }
            put(vein.profile.left.area); put(vein.profile.right.by_area); put(vein.unbalanced);
            put(residual_area(wall, 1.0)); put(empty_area(wall));
            let least = next(); put_flag(is_drained(mean[A], least)); put_pair(drained(mean, least));",
    },
    Twin {
        rust: |draw| {
            let law = draw.law();
            let tubes = [draw.tube_of(law), draw.tube_of(law)];
            let sides = tubes.map(|tube| draw.state(&tube, 2.0));
            let (middle, carried) = (intermediate(&tubes, sides.map(|side| side.q)).wall, carry_over(&tubes[0], &tubes[1], sides[0]));
            let ([left, mut right], fallbacks) = cross_jump(&tubes, sides);
            (right.flux.a, right.state.q) = (-right.flux.a, -right.state.q);
            let found = results![middle.k, middle.a0, middle.pe, carried.unwrap_or_else(|nearest| nearest), carried.is_ok()];
            [found, results![fallbacks as u32], face_results(left), face_results(right)].concat()
        },
        wgsl: "let l = first_end; let r = l + 1u; next_end_wall(l, 1.0); next_end_wall(r, -1.0);
            let left = next_pair(); let right = next_pair();
            let middle = intermediate(end_wall(l), end_wall(r), left[Q], right[Q]); put(middle.k); put(middle.a0); put(middle.pe);
            let carried = carry_over(end_wall(l), end_wall(r), left); put(carried.area); put_flag(carried.exact);
            ends[l].arriving = left; ends[r].arriving = Pair(right[A], -right[Q]); put_count(cross_jump(l));
            for (var k = 0u; k < 8u; k++) { put(ends[l + k / 4u].leaving[k % 4u]); }",
    },
];
