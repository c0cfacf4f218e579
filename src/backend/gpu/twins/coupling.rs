//! The twins of the collocation schemes' junctions and terminals.

use super::collocation::face_results;
use super::harness::{Draw, Twin, results};
use crate::math::pair::Pair;
use crate::model::tube_law::AnyLaw;
use crate::scheme::coupling::choked::{End, choked_junction, choked_terminal, sonic_entry};
use crate::scheme::coupling::collocation::{Line, Port, junction, terminal};
use crate::scheme::coupling::{Condition, Reflection};

fn port(draw: &mut Draw) -> Port<f64, AnyLaw> {
    let tube = draw.tube();
    let mut port = Port::new(tube.law, tube.wall.pe, tube.exponents().empty(tube.wall.a0));
    port.arrive(draw.state(&tube, 0.4));
    port
}

fn end(draw: &mut Draw) -> End {
    let tube = draw.tube();
    End::new(tube, draw.state(&tube, 1.8))
}

/// On the pressure, through a resistance or not; on the flow; or on the velocity.
fn condition(draw: &mut Draw, size: f64) -> Condition {
    let kinds = [[1.0, 0.0, 0.0], [1.0, draw.hidden(0.0, 9.0), 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
    let kind = kinds[draw.random.usize(..kinds.len())];
    let [pressure, flow, velocity] = draw.pass(kind);
    Condition { pressure, flow, velocity, goal: draw.between(-size, size) }
}

/// What a failed solve leaves behind does not count.
pub const TWINS: &[Twin] = &[
    Twin {
        rust: |draw| {
            let kinetic = f64::from(draw.flag());
            let mut ports: Vec<_> = (0..draw.count(2..5)).map(|_| port(draw)).collect();
            let solved = junction(&mut ports, kinetic, true) && ports.iter().all(|port| port.leave().1);
            let faces = ports.iter().filter(|_| solved).flat_map(|port| face_results(port.leave().0));
            results![solved].into_iter().chain(faces).collect()
        },
        wgsl: "let kinetic = next(); let last = first_end + next_count(); var sums = Sums();
            for (var end = first_end; end < last; end++) {
                next_end_wall(end, 1.0); ends[end].arriving = next_pair();
                sums = with_end(sums, tangent(point(end_wall(end), arrive(arriving(end))), kinetic), end == first_end);
            }
            let solved = junction(first_end, last, kinetic, sums); put_flag(solved);
            for (var k = 4u * first_end; solved && k < 4u * last; k++) { put(ends[k / 4u].leaving[k % 4u]); }",
    },
    Twin {
        rust: |draw| {
            let mut port = port(draw);
            let about = Reflection { coefficient: draw.between(-1.0, 1.0), root: draw.between(0.9, 1.1), v: draw.between(-1.0, 1.0) };
            let before = results![port.impedance(), port.reflected_velocity(about)];
            let solved = terminal(&mut port, &condition(draw, 2.0), true) && port.leave().1;
            [before, results![solved], if solved { face_results(port.leave().0) } else { Vec::new() }].concat()
        },
        wgsl: "next_end_wall(first_end, 1.0); let wall = end_wall(first_end); let port = arrive(next_pair());
            put(impedance(wall, port)); put(reflected_velocity(wall, port, Reflection(next(), next(), next())));
            let solved = terminal(first_end, wall, port, next_condition()); put_flag(solved);
            for (var k = 0u; solved && k < 4u; k++) { put(ends[first_end].leaving[k]); }",
    },
    Twin {
        rust: |draw| {
            let Line { pressure, impedance, speed, safe, safe_entry, reach } = port(draw).line(draw.flag(), draw.between(-9.0, 90.0));
            results![pressure, impedance, speed, safe, safe_entry, reach]
        },
        wgsl: "next_end_wall(first_end, 1.0); let line = line_at(end_wall(first_end), point(end_wall(first_end), arrive(next_pair())), next_flag(), next());
            put(line.pressure); put(line.impedance); put(line.speed); put(line.safe); put(line.safe_entry); put(line.reach);",
    },
    Twin {
        rust: |draw| sonic_entry(&draw.tube(), draw.between(-9.0, 90.0), f64::from(draw.flag()), draw.between(0.5, 1.5)).into(),
        wgsl: "next_end_wall(first_end, 1.0); let entry = sonic_entry(end_wall(first_end), next(), next(), next());
            put(entry.value); put(entry.slope);",
    },
    Twin {
        rust: |draw| {
            let tube = draw.tube();
            let (a, mach) = (draw.hidden(0.5, 1.2) * tube.wall.a0, draw.hidden(1.1, 2.5));
            let [a, q] = draw.pass([a, a * mach * tube.speed(a)]);
            let behind = End::new(tube, Pair { a, q }).state_at(draw.between(-9.0, 150.0), 0.0);
            results![behind.a, behind.q]
        },
        wgsl: "next_end_wall(first_end, 1.0); ends[first_end].arriving = next_pair(); find_choke(first_end);
            ends[first_end].choked_head = on_curve(first_end, ends[first_end].choke).p;
            let behind = at_head(first_end, next(), 0.0, ends[first_end].choke); put(behind.area); put(behind.q);",
    },
    Twin {
        rust: |draw| match choked_terminal(&end(draw), &condition(draw, 15.0)) {
            Ok(face) => [results![0], face_results(face)].concat(),
            Err(cause) => results![cause as u32],
        },
        wgsl: "next_end_wall(first_end, 1.0); ends[first_end].arriving = next_pair(); find_choke(first_end);
            let cause = choked_terminal(first_end, next_condition()); put_count(cause);
            for (var k = 0u; cause == 0u && k < 4u; k++) { put(ends[first_end].leaving[k]); }",
    },
    Twin {
        rust: |draw| {
            let kinetic = f64::from(draw.flag());
            let ends: Vec<End> = (0..draw.count(2..5)).map(|_| end(draw)).collect();
            match choked_junction(&ends, kinetic) {
                Ok(faces) => results![0].into_iter().chain(faces.into_iter().flat_map(face_results)).collect(),
                Err(cause) => results![cause as u32],
            }
        },
        wgsl: "let kinetic = next(); let last = first_end + next_count();
            for (var end = first_end; end < last; end++) { next_end_wall(end, 1.0); ends[end].arriving = next_pair(); find_choke(end); }
            let cause = choked_junction(first_end, last, kinetic); put_count(cause);
            for (var k = 4u * first_end; cause == 0u && k < 4u * last; k++) { put(ends[k / 4u].leaving[k % 4u]); }",
    },
];
