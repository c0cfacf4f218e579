//! Where to draw each vessel.

use std::collections::VecDeque;

use crate::math::polyline::Point;
use crate::network::Network;

/// Each vessel's own centreline or, unless all have one, its place in a tree that hangs from the inlet.
pub fn centrelines(network: &Network) -> Vec<Vec<Point>> {
    if network.vessels.iter().all(|vessel| vessel.centreline.windows(2).any(|pair| pair[0] != pair[1])) {
        return network.vessels.iter().map(|vessel| vessel.centreline.to_vec()).collect();
    }
    let count = network.nodes.len();
    // Inflows first, then prescribed pressures, other boundaries and junctions.
    let inflow = |node: usize| {
        network.nodes[node].boundary.as_ref().map_or(3, |boundary| match (boundary.inflow(), boundary.signal()) {
            (Some(flow), _) if flow.mean() > 0.0 => 0,
            (None, Some(_)) => 1,
            _ => 2,
        })
    };
    let mut roots: Vec<usize> = (0..count).collect();
    roots.sort_by_key(|&node| inflow(node));
    // Breadth first: each node with its parent and its depth along the vessels.
    let (mut order, mut depth) = (Vec::with_capacity(count), vec![None; count]);
    for root in roots {
        let mut queue = VecDeque::from([(root, None, 0.0)]);
        while let Some((node, parent, reach)) = queue.pop_front() {
            if depth[node].is_none() {
                depth[node] = Some(reach);
                order.push((node, parent));
                let onward = network.nodes[node].ends.iter().map(|&(vessel, side)| (&network.vessels[vessel], side));
                // A circuit takes no room: its other nodes with vessels hang from the one at which it was entered.
                let joined = Some(network.joined_nodes(node))
                    .filter(|nodes| parent.is_none_or(|parent| !nodes.contains(&parent)));
                let others = joined.into_iter().flatten().filter(|&other| !network.nodes[other].ends.is_empty());
                queue.extend(others.map(|other| (other, Some(node), reach)));
                queue.extend(onward.map(|(vessel, side)| (vessel.nodes[1 - side], Some(node), reach + vessel.length)));
            }
        }
    }
    // Every leaf gets a column, and a node stands over the middle of its leaves.
    let mut leaves = vec![0.0; count];
    for &(node, parent) in order.iter().rev() {
        leaves[node] = f64::max(leaves[node], 1.0);
        parent.into_iter().for_each(|parent| leaves[parent] += leaves[node]);
    }
    let (mut free, mut across, mut width) = (vec![0.0; count], vec![0.0; count], 0.0);
    for &(node, parent) in &order {
        let start = parent.map_or(&mut width, |parent| &mut free[parent]);
        let left = std::mem::replace(start, *start + leaves[node]);
        (free[node], across[node]) = (left, left + 0.5 * leaves[node]);
    }
    let column = 0.8 * depth.iter().flatten().copied().fold(network.vessels[0].length, f64::max) / width;
    let position = |node: usize| [across[node] * column, 0.0, -depth[node].unwrap_or(0.0)];
    let mut seen = std::collections::HashMap::new();
    let line = |vessel: &crate::network::vessel::Vessel| {
        let [from, to] = vessel.nodes.map(position);
        // Vessels between the same two nodes bow apart.
        let twins =
            seen.entry([vessel.nodes[0].min(vessel.nodes[1]), vessel.nodes[0].max(vessel.nodes[1])]).or_insert(0.0);
        let bow = 0.3 * column * (std::mem::replace(twins, *twins + 1.0) + f64::from(u8::from(from == to)));
        if bow == 0.0 {
            vec![from, to]
        } else {
            vec![from, [0.5 * (from[0] + to[0]) + bow, 0.0, 0.5 * (from[2] + to[2])], to]
        }
    };
    network.vessels.iter().map(line).collect()
}
