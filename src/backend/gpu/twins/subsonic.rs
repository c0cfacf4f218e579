//! The twins of the subsonic scheme and its coupling.

use super::harness::{Draw, Twin, results};
use crate::math::pair::Pair;
use crate::model::elasticity::Elasticity;
use crate::model::profile::VelocityProfile;
use crate::model::tube::Tube;
use crate::scheme::coupling::Reflection;
use crate::scheme::coupling::subsonic::{Characteristic, EndWall, junction, outer, reflection, terminal};
use crate::scheme::subsonic::cell::{Cell, TotalAndFlow, face_flow, is_subsonic};
use crate::scheme::subsonic::clock::{Clock, Samples};

fn end(draw: &mut Draw) -> (Tube, EndWall<f64>, Characteristic<f64>) {
    let law = draw.law();
    let tube = draw.tube_of(law);
    let wall = EndWall {
        law: Elasticity::new(law),
        inv_k: 1.0 / tube.wall.k,
        inv_a0: 1.0 / tube.wall.a0,
        pe: tube.wall.pe,
        half_momentum: 0.625,
    };
    let head = draw.between(0.0, 9.0);
    let impedance = draw.between(2.0, 6.0);
    let [flow, velocity, total_decrease, flow_decrease] = draw.around_zero(0.5);
    (tube, wall, Characteristic { head, impedance, passed: 0.0, flow, velocity, total_decrease, flow_decrease })
}

/// The WGSL that reads what [`end`] draws, and gives its `wall`, its `velocity` and its `outgoing` characteristic.
macro_rules! next_end {
    () => {
        "let wall = next_wall(); var outgoing = Characteristic(next(), next(), 0.0, next(), 0.0); let velocity = next();
        outgoing.head_decrease = next(); outgoing.flow_decrease = next();
        outgoing.head_decrease += outgoing.impedance * outgoing.flow_decrease;"
    };
}

pub const TWINS: &[Twin] = &[
    Twin {
        rust: |draw| {
            let [k, a0, pe, resistance, impedance, per_volume, per_impulse] = [(); 7].map(|()| draw.between(0.5, 3.0));
            let cell = Cell { k, a0, pe, resistance, impedance, per_volume, per_impulse };
            let law = draw.law();
            draw.pass([law.m, law.n]);
            let [strain, velocity, total, flow] = draw.around_zero(0.5);
            let centre = cell.centre(Elasticity::new(law), strain, velocity);
            let dt = draw.between(0.0, 0.2);
            let predict = || cell.predict(&centre, strain, velocity, TotalAndFlow { total, flow }, dt);
            let step = predict();
            let limit = draw.between(0.0, 0.5);
            let [excess, linear, quadratic] = [1.0, 9.0, 9.0].map(|most| draw.between(0.0, most));
            let profile = VelocityProfile { excess, linear, quadratic };
            let own = profile.centre(&cell, centre, strain, velocity);
            let (next, drag) = profile.predict(&cell, &centre, [strain, velocity], flow, predict(), dt);
            [
                results![centre.total, centre.loss, centre.flow, centre.resistance, centre.impedance, centre.stiffness],
                results![step.forward, step.backward, step.impedance, step.decrease.total, step.decrease.flow, step.velocity, step.gain],
                results![cell.rate(&centre, strain, velocity), is_subsonic(&centre, strain, velocity, limit)],
                results![face_flow(total, flow, [k, a0]), a0 * (1.0 + strain)],
                results![own.total, own.loss, own.resistance, profile.rate(&cell, velocity), drag],
                results![next.forward, next.backward, next.decrease.total, next.decrease.flow, next.velocity],
            ]
            .concat()
        },
        wgsl: "let cell = Cell(next(), next(), next(), next(), next(), next(), next()); let law = Exponents(next(), next());
            let strain = next(); let velocity = next(); let slope = TotalAndFlow(next(), next());
            let c = centre_of(cell, response(law, strain), strain, velocity);
            put(c.total); put(c.loss); put(c.flow); put(c.resistance); put(c.impedance); put(c.stiffness);
            let dt = next(); let p = predict(cell, c, strain, velocity, slope, dt);
            put(p.forward); put(p.backward); put(p.impedance); put(p.decrease.total); put(p.decrease.flow); put(p.velocity); put(p.gain);
            put(rate_of(cell, c, strain, velocity)); put_flag(is_subsonic(c, strain, velocity, next()));
            put(face_flow(slope.total, slope.flow, cell.k, cell.a0)); put(area_of(cell, strain));
            let profile = VelocityProfile(next(), next(), next()); let o = profile_centre(profile, cell, c, strain, velocity);
            let n = profile_predict(profile, cell, c, Pair(strain, velocity), slope.flow, p, dt);
            put(o.total); put(o.loss); put(o.resistance); put(profile_rate(profile, cell, velocity)); put(n.drag);
            put(n.next.forward); put(n.next.backward); put(n.next.decrease.total); put(n.next.decrease.flow); put(n.next.velocity);",
    },
    Twin {
        rust: |draw| {
            let shift = draw.between(-1.0, 1.0);
            let is_static = draw.flag();
            let ends = (0..draw.count(2..5)).map(|_| end(draw));
            let mut ends: Vec<_> = ends.map(|(_, wall, characteristic)| characteristic.arrival(Some(shift), is_static.then_some(&wall))).collect();
            results![junction(&mut ends)].into_iter().chain(ends.iter().map(|end| end.flow)).collect()
        },
        wgsl: concat!(
            "let shift = next(); let is_static = next_flag(); let degree = next_count();
            var sums = Sums(); var arrivals: array<Arrival, 4>;
            for (var end = 0u; end < degree; end++) {",
            next_end!(),
            "arrivals[end] = arrival(outgoing, shift);
                if is_static { arrivals[end] = made_static(arrivals[end], wall, 0.625, velocity); }
                sums = with_end(sums, arrivals[end], end == 0u);
            }
            put(junction_pressure(sums));
            for (var end = 0u; end < degree; end++) { put(junction_flow(sums, arrivals[end])); }"
        ),
    },
    Twin {
        rust: |draw| {
            let (tube, wall, characteristic) = end(draw);
            let at = characteristic.arrival(Some(draw.between(-1.0, 1.0)), draw.flag().then_some(&wall));
            let about = Reflection { coefficient: draw.between(-1.0, 1.0), root: draw.between(0.9, 1.1), v: draw.between(-1.0, 1.0) };
            let beyond = outer(&tube, Pair { a: draw.between(0.7, 1.5), q: draw.between(-1.0, 1.0) }, at.impedance);
            [
                results![at.head, at.impedance, at.flow, wall.inverse_area(at.head), wall.kinetic(at.head, at.flow, characteristic.velocity)],
                results![reflection(&at, &wall, &tube.law, &about), beyond.flow, beyond.goal, terminal(&at, &beyond)],
            ]
            .concat()
        },
        wgsl: concat!(
            next_end!(),
            "var at = arrival(outgoing, next()); if next_flag() { at = made_static(at, wall, 0.625, velocity); }
            put(at.head); put(at.impedance); put(at.flow);
            put(wall_inverse_area(wall, at.head)); put(kinetic(wall, 0.625, at.head, at.flow, velocity));
            put(reflection(at, wall, Reflection(next(), next(), next())));
            let beyond = outer(wall, next(), next(), at.impedance); put(beyond.flow); put(beyond.goal); put(terminal(at, beyond));"
        ),
    },
    Twin {
        // The rate grows with every step, and in some cases overruns. A software driver's idle lanes read zeros, and
        // must leave the loop too.
        rust: |draw| {
            let length = draw.between(0.1, 1.0);
            let cfl = draw.between(0.5, 1.0);
            let steps_per_check = draw.count(1..9);
            let first = draw.between(0.0, 0.005);
            let count = draw.count(1..20);
            let samples = Samples { first, spacing: length / count as f64, count };
            let mut rate = draw.between(10.0, 40.0);
            let growth = draw.between(0.98, 1.06);
            let least = draw.between(0.0, 20.0);
            let mut clock = Clock::new(length, steps_per_check as u32);
            let mut next = 0;
            let mut fractions = 0.0;
            let stalled = loop {
                if clock.is_due() && clock.plan(f64::from(rate as f32), least, cfl).is_err() {
                    break true;
                } else if clock.steps_left() == 0.0 {
                    break false;
                }
                let due = samples.within(next, clock.time(), clock.dt, clock.steps_left() == 1.0);
                fractions += due.clone().map(|sample| (samples.time(sample) - clock.time()) / clock.dt).sum::<f64>();
                next = due.end;
                rate = (rate * growth).min(99.0);
                clock.finish_step();
            };
            results![clock.taken, clock.dt, clock.checked, next as u32, fractions, stalled]
        },
        wgsl: "own.length = next(); own.cfl = next(); own.steps_per_check = max(next_count(), 1u);
            own.first_sample = next(); own.recording.samples = next_count(); own.spacing = own.length / Real(own.recording.samples);
            var rate = next(); let growth = next(); own.least_rate = next();
            var clock = Clock(own.length, 1.0, 0.0, 0.0, 0u, 0u, 1u, 0u); var sample = 0u; var fractions: Real = 0.0;
            loop {
                clock = next_step(clock, bitcast<u32>(f32(rate)));
                if clock.running == 0u { break; }
                let end = samples_end(sample, clock.start, clock.dt, clock.count == 0.0);
                for (; sample < end; sample++) { fractions += sample_fraction(sample, clock.start, clock.dt); }
                rate = min(rate * growth, 99.0);
            }
            put_count(clock.taken); put(clock.dt); put(clock.checked); put_count(sample); put(fractions); put_count(clock.stalled);",
    },
];
