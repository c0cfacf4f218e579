//! The discrete steady state of a whole network, by Newton's method on the nodes' heads and the
//! flows in the segments and the links. Each segment is marched against its flow, the way in which it cannot choke.

use super::mean_flow::{self, Anchor, Drain, MeanFlow, PINNED};
use super::mean_links::link_lines;
use crate::error::{Error, Result, quoted};
use crate::math::pair::Pair;
use crate::math::roots::bisect;
use crate::math::sparse::Matrix;
use crate::mesh::Mesh;
use crate::mesh::march::{Front, March};
use crate::mesh::segment::End;
use crate::mesh::state::State;
use crate::model::elasticity::Elasticity;
use crate::network::{Network, Node};
use crate::scheme::coupling::subsonic::EndWall;
use crate::scheme::subsonic::steady::enter;

/// The state, and for collocation the area at each segment's two end faces.
pub struct Steady {
    pub state: State,
    pub faces: Vec<[f64; 2]>,
    /// The pressure that each node shares or sets.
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
    link_flows: Vec<f64>,
}

/// A segment about a guess: a change δq of its flow downstream needs
/// δ(upstream head) = `miss` + `by_head`·δ(downstream head) + `by_flow`·δq.
struct Linear {
    /// Upstream, then downstream.
    nodes: [usize; 2],
    direction: f64,
    miss: f64,
    by_head: f64,
    by_flow: f64,
    /// c² and A·c, to measure residuals by.
    scales: [f64; 2],
}

/// The share of u²/2 in the head at `end`.
fn kinetic(mesh: &Mesh, end: End) -> f64 {
    if mesh.is_static(end) { 0.0 } else { 1.0 }
}

/// From the head at the side `down` to that at the other, with the areas at the two faces.
fn march(mesh: &Mesh, index: usize, down: usize, head: f64, q: f64, cells: &mut [Pair]) -> Option<(f64, [f64; 2])> {
    let (segment, start, stop) =
        (&mesh.segments[index], End { segment: index, side: down }, End { segment: index, side: 1 - down });
    if segment.subsonic {
        return march_subsonic(mesh, start, head, q, cells).map(|head| (head, [0.0; 2]));
    }
    let tube = mesh.end_tube(start);
    let weight = kinetic(mesh, start);
    let mut faces =
        [tube.area_with(weight * q, head, false, tube.wall.a0).ok().filter(|&a| q.abs() < a * tube.speed(a))?; 2];
    faces[stop.side] = March { mesh, q }
        .segment(stop, segment.cells.len(), Front { area: faces[down], ..Front::default() }, cells)
        .ok()?
        .area;
    Some((mesh.end_tube(stop).head(faces[stop.side], q, kinetic(mesh, stop)).0, faces))
}

/// The same for the subsonic scheme, whose static ends take u²/2 as its step does: from the end cell's velocity.
fn march_subsonic(mesh: &Mesh, start: End, head: f64, q: f64, cells: &mut [Pair]) -> Option<f64> {
    let segment = &mesh.segments[start.segment];
    let stop = End { side: 1 - start.side, ..start };
    let momentum = segment.profile.momentum();
    let kinetic = |end: End, total: f64, area: f64| {
        let wall = mesh.end_wall(end);
        let law = Elasticity::new(segment.exponents);
        let wall =
            EndWall { law, inv_k: 1.0 / wall.k, inv_a0: 1.0 / wall.a0, pe: wall.pe, half_momentum: 0.5 * momentum };
        if mesh.is_static(end) { wall.kinetic(total, q, q / area) } else { 0.0 }
    };
    let tube = mesh.end_tube(start);
    let mut total = if mesh.is_static(start) { tube.head(tube.area_at(head)?, q, momentum).0 } else { head };
    for _ in 0..50 {
        let means = mesh.means_at(start.segment, mesh.end_cell(start), q);
        let (area, _) = enter(&means, segment.exponents, momentum, q, start.sign(), total)?;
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
        let q = guess.flows[segment];
        let cells = &mut steady.state.cells;
        let (down, direction) = if q < 0.0 { (0, -1.0) } else { (1, 1.0) };
        let nodes = [1 - down, down].map(|side| mesh.nodes_of(segment)[side]);
        let tube = mesh.end_tube(End { segment, side: down });
        let head = guess.heads[nodes[1]];
        let area = tube.area_at(head)?;
        let c = tube.speed(area);
        let dh = 1e-7 * c * c;
        let dq = 1e-7 * area * c;
        let raised = march(mesh, segment, down, head + dh, q, cells)?.0;
        let with_more_flow = march(mesh, segment, down, head, q + direction * dq, cells)?.0;
        let (needed, faces) = march(mesh, segment, down, head, q, cells)?;
        steady.faces[segment] = faces;
        let by_flow = (with_more_flow - needed) / dq;
        let least = 1e-6 * c / area;
        let by_flow = if by_flow.abs() < least { least } else { by_flow };
        Some(Linear {
            nodes,
            direction,
            miss: needed - guess.heads[nodes[0]],
            by_head: (raised - needed) / dh,
            by_flow,
            scales: [c * c + head.abs(), area * c],
        })
    };
    (0..mesh.segments.len()).map(|segment| linearised(segment).ok_or(segment)).collect()
}

/// The Newton step from `guess`, and the largest relative residual there.
fn newton(mesh: &Mesh, guess: &Guess, lines: &[Linear], anchor: Anchor) -> Option<(Guess, f64)> {
    let count = mesh.nodes();
    let mut matrix = Matrix::new(vec![0.0; count]);
    let mut surplus = vec![0.0; count];
    let mut worst = 0f64;
    let mut scales = vec![[f64::MIN_POSITIVE; 2]; count];
    for ((segment, q), line) in guess.flows.iter().enumerate().zip(lines) {
        for (node, sign) in mesh.nodes_of(segment).into_iter().zip([-1.0, 1.0]) {
            surplus[node] += sign * q;
            scales[node] = [0, 1].map(|which| scales[node][which] + line.scales[which]);
        }
    }
    let links = link_lines(mesh, &guess.heads, &guess.link_flows);
    let level = guess.heads.iter().fold(1e-200, |level, head| head.abs().max(level));
    for (link, &q) in links.iter().zip(&guess.link_flows) {
        link.stamp(q, &mut matrix, &mut surplus);
        let size = q.abs() + link.conductance * level;
        link.nodes.into_iter().for_each(|node| scales[node] = [scales[node][0] + level, scales[node][1] + size]);
        worst = worst.max(link.secant.correction.abs() / size);
    }
    for (index, drain) in mean_flow::drains(mesh, &guess.heads, anchor)?.into_iter().enumerate() {
        let scale = |which: usize| scales[index][which];
        let residual = match drain {
            Drain::Pinned(p) => {
                matrix.diagonal[index] = PINNED;
                surplus[index] = PINNED * (p - guess.heads[index]);
                (p - guess.heads[index]) / scale(0)
            }
            Drain::Flow(q, slope) => {
                matrix.diagonal[index] += slope;
                surplus[index] -= q;
                surplus[index] / (scale(1) + slope * scale(0))
            }
        };
        worst = worst.max(residual.abs());
    }
    for line in lines {
        matrix.connect(line.nodes, 1.0 / line.by_flow, line.by_head / line.by_flow);
        surplus[line.nodes[0]] += line.miss / line.by_flow;
        surplus[line.nodes[1]] -= line.miss / line.by_flow;
        worst = worst.max(line.miss.abs() / line.scales[0]);
    }
    let heads = matrix.factor(&mesh.discretisation.patterns)?.solve(surplus);
    let flow = |line: &Linear| {
        line.direction * (heads[line.nodes[0]] - line.by_head * heads[line.nodes[1]] - line.miss) / line.by_flow
    };
    let link_flows = links.iter().map(|link| link.change(&heads)).collect();
    Some((Guess { flows: lines.iter().map(flow).collect(), link_flows, heads }, worst))
}

/// Refuses a network whose boundaries do not determine a steady state.
pub fn check(network: &Network, mesh: &Mesh) -> Result<()> {
    let refuse = |message: String| Err(Error::input(network.place("time.steady"), message));
    if let Some(node) =
        (0..network.plain_nodes().len()).find(|&node| mean_flow::drain(mesh, &mesh.joints[node], 0.0).is_none())
    {
        return refuse(format!(
            "the `state` or `fixed` boundary at {} has no steady condition; use a flow or a pressure there, \
             or run to time.end",
            quoted(&network.nodes[node].name)
        ));
    }
    let is_filled_loop = network.is_closed && network.blood.volume.is_some();
    let Some(node) = mean_flow::floating_node(mesh).filter(|_| !is_filled_loop) else { return Ok(()) };
    let Node { name, ends, .. } = &network.nodes[node];
    refuse(format!(
        "no boundary sets the pressure in {}; give its part of the network a pressure, a resistance or a Windkessel{}",
        quoted(ends.first().map_or(name, |end| &network.vessels[end.0].name)),
        if network.is_closed { ", or give blood.volume" } else { "" }
    ))
}

/// A closed loop rests at the level at which it holds its blood.
pub fn solve(network: &Network, mesh: &Mesh) -> Result<Steady, Failure> {
    let Some(volume) = network.blood.volume.filter(|_| network.is_closed) else { return solve_at(network, mesh, None) };
    let at = |level: f64| solve_at(network, mesh, Some((0, level)));
    // A wall that cannot hold a level is collapsed or burst.
    let excess = |level: f64| at(level).map_or(level, |steady| mesh.volume(&steady.state) * mesh.area_scale - volume);
    let steady = at(bisect([-1e6 / mesh.density, 1e6 / mesh.density], excess))?;
    if (mesh.volume(&steady.state) * mesh.area_scale / volume - 1.0).abs() > 1e-9 {
        let error = Error::Failed("found no steady state that holds blood.volume with the walls open".into());
        return Err(Failure { segment: None, error });
    }
    Ok(steady)
}

fn solve_at(network: &Network, mesh: &Mesh, anchor: Anchor) -> Result<Steady, Failure> {
    let failed = |segment: Option<usize>| {
        let place = segment.map_or(String::new(), |segment| {
            format!(" in {}", quoted(&network.vessels[mesh.segments[segment].vessel].name))
        });
        let shut = mesh.circuits().any(|(.., it)| it.circuit.shape.links.iter().any(|link| link.kind.blocks()));
        let error = Error::Failed(format!(
            "found no steady state{place} with the flow below the wave speed and the walls open. {}Smaller cells may \
             find it; if there is another, running to time.end reaches it",
            if shut { "There is none if a valve or an occlusion is shut against a prescribed flow. " } else { "" }
        ));
        Failure { segment, error }
    };
    let mean = MeanFlow::new(mesh, anchor).ok_or_else(|| failed(None))?;
    let mut steady = Steady {
        state: State { cells: vec![Pair::default(); mesh.cells()], joints: Vec::new() },
        faces: vec![[0.0; 2]; mesh.segments.len()],
        heads: Vec::new(),
    };
    // The first step leads from rest to the mean flow, so that it too is shortened if it goes too far.
    let [heads, flows, link_flows] =
        [&mean.pressures, &mean.flows, &mean.link_flows].map(|values| vec![0.0; values.len()]);
    let mut guess = Guess { heads: mean.pressures, flows, link_flows };
    let mut step = Guess { heads, flows: mean.flows, link_flows: mean.link_flows };
    let mut before = f64::INFINITY;
    let mut obstacle = None;
    for _ in 0..100 {
        let mut share = 1.0;
        let lines = loop {
            let moved = |from: &[f64], by: &[f64]| from.iter().zip(by).map(|(x, dx)| x + share * dx).collect();
            let trial = Guess {
                heads: moved(&guess.heads, &step.heads),
                flows: moved(&guess.flows, &step.flows),
                link_flows: moved(&guess.link_flows, &step.link_flows),
            };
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
        (step, residual) = newton(mesh, &guess, &lines, anchor).ok_or_else(|| failed(obstacle))?;
        // Done once round-off keeps the residual from falling.
        if residual < 1e-15 || residual < 1e-11 && residual > 0.5 * before {
            steady.state.joints = mean_flow::settled(mesh, &guess.heads, &guess.flows, &guess.link_flows);
            return Ok(Steady { heads: guess.heads, ..steady });
        }
        before = residual;
    }
    Err(failed(obstacle))
}
