//! Refuses a case whose mean flow shows that it has no answer, or not the one that was meant.

use super::mean_flow::MeanFlow;
use crate::case::units::MMHG;
use crate::error::{Error, Problem, Result, quoted, short};
use crate::mesh::Mesh;
use crate::mesh::segment::End;
use crate::network::Network;
use crate::network::settings::Stop;

/// In mmHg, without gravity's column. A giraffe's heart gives half of the first, and the second shuts an artery.
const HIGHEST: f64 = 500.0;
const SUCTION: f64 = 10.0;
/// In m/s. No blood is faster on average.
const FASTEST: f64 = 3.0;
/// A wall with m = 0 has nine times its area at this share of K.
const BALLOONED: f64 = 2.0 / 3.0;

/// `mean` is `None` if the boundaries leave the pressure open.
pub fn check(network: &Network, mesh: &Mesh, mean: Option<&MeanFlow>) -> Result<()> {
    // The mean flow knows nothing of what a heart adds.
    let mean = mean.filter(|_| !network.circuits.pump());
    // A transient may end long before it nears its mean.
    let settles = network.time.stop != Stop::End || network.time.period.is_some_and(|it| network.time.window > it);
    let mut problems = Vec::from_iter(mmhg_for_pa(network, mesh, mean));
    if let Some(mean) = mean.filter(|_| settles) {
        let ends = (0..mesh.segments.len()).flat_map(|segment| [0, 1].map(|side| End { segment, side }));
        let ends =
            ends.map(|end| (end.segment, mesh.end_cell(end), mean.pressures[mesh.nodes_of(end.segment)[end.side]]));
        problems.extend(too_high(network, mean));
        problems.extend(drained(network, mean));
        problems.extend(ballooned(network, mesh, ends, "will have a mean of"));
    }
    if problems.is_empty() { Ok(()) } else { Err(Error::Input(problems)) }
}

/// In mmHg, at a node of the network, as it would be at the height of gravity's level.
fn level(network: &Network, mean: &MeanFlow, node: usize) -> f64 {
    let column = network.gravity.as_ref().zip(network.nodes[node].position).map_or(0.0, |(it, at)| it.column(at).start);
    (mean.pressures[node] - column) * network.blood.density / MMHG
}

fn too_high(network: &Network, mean: &MeanFlow) -> Option<Problem> {
    // A pump that meets a shut valve has no mean pressure.
    let may_block = network.circuits.all.iter().flat_map(|it| &it.circuit.shape.links).any(|link| link.kind.blocks());
    let nodes = (0..network.nodes.len()).filter(|_| network.doubts.has_bare_level && !may_block);
    let levels = nodes.map(|node| (level(network, mean, node), &network.nodes[node].name));
    let (pressure, name) = levels.max_by(|a, b| a.0.abs().total_cmp(&b.0.abs())).filter(|it| it.0.abs() > HIGHEST)?;
    let message = format!(
        "the flows, resistances and pressures give the node {} a mean of about {} mmHg; {}",
        quoted(name),
        short(pressure),
        network.unit_advice()
    );
    Some(Problem::new(network.place("boundaries"), message))
}

/// A prescribed flow that sucks blood backwards through the outlets of arteries.
fn drained(network: &Network, mean: &MeanFlow) -> Option<Problem> {
    let boundaries = || network.nodes.iter().enumerate().filter_map(|(node, it)| Some((node, it.boundary.as_ref()?)));
    let has_veins = network.vessels.iter().any(|vessel| vessel.exponents.m >= 1.0);
    if has_veins || boundaries().any(|(_, it)| it.inflow().is_none() && it.drainage().is_none()) {
        return None;
    }
    let flows = boundaries().filter_map(|(node, it)| Some((node, it.inflow()?.mean())));
    let (node, _) = flows.clone().min_by(|a, b| a.1.total_cmp(&b.1))?;
    let (net, pressure) = (flows.map(|it| it.1).sum::<f64>(), level(network, mean, node));
    let message = format!(
        "the mean flows add up to {} m^3/s, which drains the network to {} mmHg; a flow is positive into it",
        short(net),
        short(pressure)
    );
    (net < 0.0 && pressure < -SUCTION)
        .then(|| Problem::new(network.place(&format!("boundaries.{}", network.nodes[node].name)), message))
}

/// A bare pressure of 80 is meant in mmHg, unless the pressures alone drive a flow that would then be too fast.
fn mmhg_for_pa(network: &Network, mesh: &Mesh, mean: Option<&MeanFlow>) -> Option<Problem> {
    let (place, pressure) = network.doubts.like_mmhg.as_ref()?;
    let mut flows = network.nodes.iter().filter_map(|node| node.boundary.as_ref()?.inflow());
    let is_fast = |mean: &MeanFlow| {
        let speed = |(segment, q): (usize, &f64)| q.abs() / mesh.end_wall(End { segment, side: 0 }).a0;
        mean.flows.iter().enumerate().map(speed).any(|speed| speed * MMHG > FASTEST)
            && mean.pressures.iter().all(|pressure| pressure.abs() * mesh.density < 10.0 * MMHG)
    };
    let message = format!("{} Pa is low for an artery, but usual in mmHg; {}", short(*pressure), network.unit_advice());
    (flows.any(|flow| flow.size() > 0.0) || !mean.is_some_and(is_fast)).then(|| Problem::new(place, message))
}

/// A law with m = 0, such as Olufsen's, holds no pressure above pe + K. Tells of the cell among `pressures` that is
/// nearest to that, if it is too near.
pub fn ballooned(
    network: &Network,
    mesh: &Mesh,
    pressures: impl Iterator<Item = (usize, usize, f64)>,
    verb: &str,
) -> Option<Problem> {
    let limited = pressures.filter(|&(segment, ..)| mesh.segments[segment].exponents.m == 0.0);
    let shares = limited.map(|(segment, cell, p)| {
        let wall = mesh.mean_tube(segment, cell).wall;
        ((p - wall.pe) / wall.k, segment, [p, wall.pe + wall.k])
    });
    let (_, segment, pressures) = shares.filter(|found| found.0 > BALLOONED).max_by(|a, b| a.0.total_cmp(&b.0))?;
    let [found, limit] = pressures.map(|p| short(p * mesh.density / MMHG));
    let message = format!(
        "its pressure {verb} {found} mmHg, and its wall's law has a pressure limit of {limit} mmHg, towards which the \
         area grows without bound; stiffen the wall, or check the flow and the resistances"
    );
    Some(Problem::new(network.vessel_place(mesh.segments[segment].vessel, ""), message))
}
