//! Where vessels end on circuits: which pressure they share there, and what a jet loses on its way out.

use super::elements::{Origin, StatedLink};
use super::graph::{Graph, PortLoss};
use crate::math::sets::Sets;
use crate::math::signal::constant;
use crate::model::link::{Link, LinkKind};

/// What a set of nodes leads to.
#[derive(Clone, Default)]
struct Reach {
    /// A chamber, a prescribed pressure or an outlet.
    has_reservoir: bool,
    /// Of the nodes that have vessels.
    count: usize,
    /// The lone end among those, until it is known what that leads to.
    open: Option<usize>,
}

impl Graph {
    /// For each node, whether its vessels share their total pressure with it, as at a junction, and not their static one.
    ///
    /// Were it the static one between vessels, a flow into a narrower vessel would gain its ρu²/2 from nothing. A boundary
    /// does set the static pressure, and so does a circuit that stands for one. So a lone end is static if its way of
    /// least resistance leads to a chamber, a prescribed pressure or an outlet, and total if that leads to another vessel.
    pub fn total_nodes(&self) -> Vec<bool> {
        let mut reaches = vec![Reach::default(); self.nodes.len()];
        let chambers = self.compartments.iter().filter(|it| it.1.activation.is_some()).map(|it| it.0);
        let outlets = self
            .nodes
            .iter()
            .enumerate()
            .filter(|(_, node)| node.boundary.as_ref().is_some_and(|it| it.inflow().is_none()));
        for node in chambers.chain(outlets.map(|it| it.0)).chain(self.beds.iter().map(|it| it.0)) {
            reaches[node].has_reservoir = true;
        }
        let mut totals = vec![false; self.nodes.len()];
        for (index, (node, reach)) in self.nodes.iter().zip(&mut reaches).enumerate() {
            totals[index] = node.ends.len() > 1 && node.boundary.as_ref().is_none_or(|it| it.kind() != "pressure");
            reach.count = node.ends.len().min(1);
            reach.open = (node.ends.len() == 1 && !reach.has_reservoir).then_some(index);
        }
        let mut links: Vec<(f64, [usize; 2])> = self.links.iter().map(|it| (it.resistance.mean(), it.nodes)).collect();
        links.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut sets = Sets::new(self.nodes.len());
        // Links of one resistance join at once, so that their order does not count.
        for alike in links.chunk_by(|a, b| a.0 == b.0) {
            let mut open = Vec::new();
            for &(_, nodes) in alike {
                let [first, second] = nodes.map(|node| sets.first(node)).map(|set| std::mem::take(&mut reaches[set]));
                sets.join(nodes);
                open.extend(first.open.into_iter().chain(second.open));
                let has_reservoir = first.has_reservoir || second.has_reservoir;
                reaches[sets.first(nodes[0])] = Reach { has_reservoir, count: first.count + second.count, open: None };
            }
            for node in open {
                let reach = &mut reaches[sets.first(node)];
                if !reach.has_reservoir {
                    totals[node] = reach.count > 1;
                    reach.open = (reach.count == 1).then_some(node);
                }
            }
        }
        totals
    }

    /// Gives each lossy port a node of its own, and a link from that to its joint, which so becomes a circuit. Both schemes
    /// and every back end solve those. `totals` gains the new nodes.
    pub fn open_lossy_ports(&mut self, totals: &mut Vec<bool>) {
        for PortLoss { vessel, side, quadratic } in std::mem::take(&mut self.port_losses) {
            let Some(joint) = self.vessels[vessel].as_ref().map(|vessel| vessel.nodes[side]) else { continue };
            let port = self.inner_node(joint);
            self.nodes[joint].ends.retain(|&end| end != (vessel, side));
            self.nodes[port].ends.push((vessel, side));
            self.vessels[vessel].iter_mut().for_each(|vessel| vessel.nodes[side] = port);
            totals.push(totals[joint]);
            self.links.push(StatedLink {
                kind: LinkKind::Quadratic,
                law: Link { quadratic, ..Link::default() },
                origin: Origin::Port,
                ..StatedLink::resistor([port, joint], constant(0.0))
            });
        }
    }
}
