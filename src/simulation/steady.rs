//! The discrete steady state of a whole network, by Newton's method on the joints' heads and the
//! segments' flows. Each segment is marched against its flow, the way in which it cannot choke.

use super::mean_flow::{self, Drain, MeanFlow, PINNED};
use crate::error::{Error, Result, quoted};
use crate::math::pair::Pair;
use crate::math::sparse::Matrix;
use crate::mesh::Mesh;
use crate::mesh::joint::JointKind;
use crate::mesh::march::{Front, March};
use crate::mesh::segment::End;
use crate::mesh::state::State;
use crate::model::elasticity::Elasticity;
use crate::network::Network;
use crate::scheme::coupling::subsonic::EndWall;
use crate::scheme::subsonic::steady::enter;

/// The state, and for collocation the area at each segment's two end faces.
pub struct Steady {
    pub state: State,
    pub faces: Vec<[f64; 2]>,
    /// The pressure that each joint shares or sets.
    pub heads: Vec<f64>,
}

/// Why there is no steady state, and the segment that stood in the way.
pub struct Failure {
    pub segment: Option<usize>,
    pub error: Error,
}

#[derive(Clone)]
struct Guess {
    heads: Vec<f64>,
    flows: Vec<f64>,
}

/// A segment about a guess: a change δq of its flow downstream needs
/// δ(upstream head) = `miss` + `by_head`·δ(downstream head) + `by_flow`·δq.
struct Linear {
    /// Upstream, then downstream.
    joints: [usize; 2],
    direction: f64,
    miss: f64,
    by_head: f64,
    by_flow: f64,
    /// c² and A·c, to measure residuals by.
    scales: [f64; 2],
}

/// The share of u²/2 in a joint's head. At a boundary the head is the static pressure.
fn kinetic(mesh: &Mesh, joint: usize) -> f64 {
    match mesh.joints[joint].kind {
        JointKind::Junction => mesh.kinetic,
        JointKind::Jump => 1.0,
        JointKind::Terminal(_) => 0.0,
    }
}

/// From the head at the side `down` to that at the other, with the areas at the two faces.
fn march(mesh: &Mesh, index: usize, down: usize, head: f64, q: f64, cells: &mut [Pair]) -> Option<(f64, [f64; 2])> {
    let (segment, start, stop) =
        (&mesh.segments[index], End { segment: index, side: down }, End { segment: index, side: 1 - down });
    if segment.subsonic {
        return march_subsonic(mesh, start, head, q, cells).map(|head| (head, [0.0; 2]));
    }
    let (tube, weight) = (mesh.end_tube(start), kinetic(mesh, segment.joints[down]));
    let mut faces =
        [tube.area_with(weight * q, head, false, tube.wall.a0).ok().filter(|&a| q.abs() < a * tube.speed(a))?; 2];
    faces[stop.side] = March { mesh, q }
        .segment(stop, segment.cells.len(), Front { area: faces[down], ..Front::default() }, cells)
        .ok()?
        .area;
    Some((mesh.end_tube(stop).head(faces[stop.side], q, kinetic(mesh, segment.joints[stop.side])).0, faces))
}

/// The same for the subsonic scheme, whose static ends take u²/2 as its step does: from the end cell's velocity.
fn march_subsonic(mesh: &Mesh, start: End, head: f64, q: f64, cells: &mut [Pair]) -> Option<f64> {
    let (segment, stop) = (&mesh.segments[start.segment], End { side: 1 - start.side, ..start });
    let kinetic = |end: End, total: f64, area: f64| {
        let (wall, law) = (mesh.end_wall(end), Elasticity::new(segment.exponents));
        let wall = EndWall { law, inv_k: 1.0 / wall.k, inv_a0: 1.0 / wall.a0, pe: wall.pe };
        if mesh.is_static(segment.joints[end.side]) { wall.kinetic(total, q, q / area) } else { 0.0 }
    };
    let tube = mesh.end_tube(start);
    let mut total =
        if mesh.is_static(segment.joints[start.side]) { tube.head(tube.area_at(head)?, q, 1.0).0 } else { head };
    for _ in 0..50 {
        let (area, _) =
            enter(&mesh.means(start.segment, mesh.end_cell(start)), segment.exponents, q, start.sign(), total)?;
        let next = head + kinetic(start, total, area);
        if std::mem::replace(&mut total, next) == next {
            break;
        }
    }
    let total =
        March { mesh, q }.segment(stop, segment.cells.len(), Front { total, ..Front::default() }, cells).ok()?.total;
    Some(total - kinetic(stop, total, cells[mesh.end_cell(stop)].a))
}

/// Linearises every segment and fills `steady`. An error is a segment that has no such steady state.
fn linearise(mesh: &Mesh, guess: &Guess, steady: &mut Steady) -> Result<Vec<Linear>, usize> {
    let mut linearised = |segment: usize| {
        let (q, cells) = (guess.flows[segment], &mut steady.state.cells);
        let (down, direction) = if q < 0.0 { (0, -1.0) } else { (1, 1.0) };
        let joints = [1 - down, down].map(|side| mesh.segments[segment].joints[side]);
        let (tube, head) = (mesh.end_tube(End { segment, side: down }), guess.heads[joints[1]]);
        let area = tube.area_at(head)?;
        let c = tube.speed(area);
        let (dh, dq) = (1e-7 * c * c, 1e-7 * area * c);
        let raised = march(mesh, segment, down, head + dh, q, cells)?.0;
        let with_more_flow = march(mesh, segment, down, head, q + direction * dq, cells)?.0;
        let (needed, faces) = march(mesh, segment, down, head, q, cells)?;
        steady.faces[segment] = faces;
        let (by_flow, least) = ((with_more_flow - needed) / dq, 1e-6 * c / area);
        let by_flow = if by_flow.abs() < least { least } else { by_flow };
        Some(Linear {
            joints,
            direction,
            miss: needed - guess.heads[joints[0]],
            by_head: (raised - needed) / dh,
            by_flow,
            scales: [c * c + head.abs(), area * c],
        })
    };
    (0..mesh.segments.len()).map(|segment| linearised(segment).ok_or(segment)).collect()
}

/// The Newton step from `guess`, and the largest relative residual there.
fn newton(mesh: &Mesh, guess: &Guess, lines: &[Linear]) -> Option<(Guess, f64)> {
    let count = mesh.joints.len();
    let (mut matrix, mut surplus, mut worst) = (Matrix::new(vec![0.0; count]), vec![0.0; count], 0f64);
    for (segment, q) in mesh.segments.iter().zip(&guess.flows) {
        surplus[segment.joints[0]] -= q;
        surplus[segment.joints[1]] += q;
    }
    for (index, joint) in mesh.joints.iter().enumerate() {
        let scale = |which: usize| joint.ends.iter().map(|end| lines[end.segment].scales[which]).sum::<f64>();
        let residual = match mean_flow::drain(mesh, joint, guess.heads[index])? {
            Drain::Pinned(p) => {
                (matrix.diagonal[index], surplus[index]) = (PINNED, PINNED * (p - guess.heads[index]));
                (p - guess.heads[index]) / scale(0)
            }
            Drain::Flow(q, slope) => {
                (matrix.diagonal[index], surplus[index]) = (slope, surplus[index] - q);
                surplus[index] / (scale(1) + slope * scale(0))
            }
        };
        worst = worst.max(residual.abs());
    }
    for line in lines {
        matrix.connect(line.joints, 1.0 / line.by_flow, line.by_head / line.by_flow);
        surplus[line.joints[0]] += line.miss / line.by_flow;
        surplus[line.joints[1]] -= line.miss / line.by_flow;
        worst = worst.max(line.miss.abs() / line.scales[0]);
    }
    let heads = matrix.factor()?.solve(surplus);
    let flow = |line: &Linear| {
        line.direction * (heads[line.joints[0]] - line.by_head * heads[line.joints[1]] - line.miss) / line.by_flow
    };
    Some((Guess { flows: lines.iter().map(flow).collect(), heads }, worst))
}

/// Refuses a network whose boundaries do not determine a steady state.
pub fn check(network: &Network, mesh: &Mesh) -> Result<()> {
    let refuse = |message: String| Err(Error::input(network.place("time.steady"), message));
    if let Some(node) = (0..network.nodes.len()).find(|&node| mean_flow::drain(mesh, &mesh.joints[node], 0.0).is_none())
    {
        return refuse(format!(
            "the `state` or `fixed` boundary at {} has no steady condition; use a flow or a pressure there, \
             or run to time.end",
            quoted(&network.nodes[node].name)
        ));
    }
    match mean_flow::floating_part(network, mesh) {
        Some(vessel) => refuse(format!(
            "no boundary sets the pressure in {}; give its part of the network a pressure, a resistance or a Windkessel",
            quoted(&network.vessels[vessel].name)
        )),
        None => Ok(()),
    }
}

pub fn solve(network: &Network, mesh: &Mesh) -> Result<Steady, Failure> {
    let failed = |segment: Option<usize>| {
        let place = segment.map_or(String::new(), |segment| {
            format!(" in {}", quoted(&network.vessels[mesh.segments[segment].vessel].name))
        });
        let error = Error::Failed(format!(
            "found no steady state{place} with the flow below the wave speed and the walls open. Smaller cells may \
             find it; if there is another, running to time.end reaches it"
        ));
        Failure { segment, error }
    };
    let mean = MeanFlow::new(network, mesh).ok_or_else(|| failed(None))?;
    let mut steady = Steady {
        state: State { cells: vec![Pair::default(); mesh.cells()], joints: Vec::new() },
        faces: vec![[0.0; 2]; mesh.segments.len()],
        heads: Vec::new(),
    };
    // The first step leads from rest to the mean flow, so that it too is shortened if it goes too far.
    let mut guess = Guess { heads: mean.pressures, flows: vec![0.0; mean.flows.len()] };
    let mut step = Guess { heads: vec![0.0; guess.heads.len()], flows: mean.flows };
    let (mut before, mut obstacle) = (f64::INFINITY, None);
    for _ in 0..100 {
        let mut share = 1.0;
        let lines = loop {
            let moved = |from: &[f64], by: &[f64]| from.iter().zip(by).map(|(x, dx)| x + share * dx).collect();
            let trial = Guess { heads: moved(&guess.heads, &step.heads), flows: moved(&guess.flows, &step.flows) };
            match linearise(mesh, &trial, &mut steady) {
                Ok(lines) => {
                    guess = trial;
                    break lines;
                }
                Err(segment) if share < 1e-4 => return Err(failed(Some(segment))),
                Err(segment) => (share, obstacle) = (0.5 * share, Some(segment)),
            }
        };
        let residual;
        (step, residual) = newton(mesh, &guess, &lines).ok_or_else(|| failed(obstacle))?;
        // Done once round-off keeps the residual from falling.
        if residual < 1e-15 || residual < 1e-11 && residual > 0.5 * before {
            steady.state.joints = mean_flow::settled(mesh, &guess.heads);
            return Ok(Steady { heads: guess.heads, ..steady });
        }
        before = residual;
    }
    Err(failed(obstacle))
}
