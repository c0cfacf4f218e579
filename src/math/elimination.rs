//! The order of a Gaussian elimination on a graph, worked out once, as a table that a kernel can follow. The node
//! with the fewest neighbours goes first, so that a tree takes linear time.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

#[derive(Debug, Default)]
pub struct Elimination {
    pub pivots: Vec<Pivot>,
    /// An edge belongs to the first of its nodes to go. This is the other one.
    pub others: Vec<u32>,
    /// For each free pivot in turn, and each pair a < b of its edges: the edge from a's other node to b's.
    pub fills: Vec<u32>,
    /// The edge of each pair that was given, and whether that belongs to the pair's second node.
    pub edges: Vec<(u32, bool)>,
}

#[derive(Debug)]
pub struct Pivot {
    pub node: u32,
    pub edges: Range<u32>,
}

impl Elimination {
    /// Nodes that are `fixed` go first, and join no neighbours. `None` if it takes more than so many `fills`.
    pub fn new(fixed: &[bool], pairs: &[[usize; 2]], mut fills: usize) -> Option<Self> {
        let mut neighbours = vec![BTreeSet::new(); fixed.len()];
        for &[a, b] in pairs {
            neighbours[a].insert(b);
            neighbours[b].insert(a);
        }
        let key = |node: usize, neighbours: &[BTreeSet<usize>]| (!fixed[node], neighbours[node].len(), node);
        let mut waiting: BTreeSet<_> = (0..fixed.len()).map(|node| key(node, &neighbours)).collect();
        let (mut order, mut turn) = (Vec::new(), vec![0; fixed.len()]);
        while let Some((free, degree, node)) = waiting.pop_first() {
            let others: Vec<usize> = std::mem::take(&mut neighbours[node]).into_iter().collect();
            fills = fills.checked_sub(usize::from(free) * degree * degree.saturating_sub(1) / 2)?;
            for &other in &others {
                waiting.remove(&key(other, &neighbours));
                neighbours[other].remove(&node);
                if free {
                    neighbours[other].extend(others.iter().filter(|&&third| third != other));
                }
                waiting.insert(key(other, &neighbours));
            }
            turn[node] = order.len();
            order.push((node, others));
        }
        let (mut table, mut numbers) = (Self::default(), HashMap::new());
        for (node, others) in &mut order {
            others.sort_by_key(|&other| turn[other]);
            let first = table.others.len() as u32;
            numbers.extend(others.iter().zip(first..).map(|(&other, edge)| ([*node, other], edge)));
            table.others.extend(others.iter().map(|&other| other as u32));
            table.pivots.push(Pivot { node: *node as u32, edges: first..table.others.len() as u32 });
        }
        for (_, others) in order.iter().filter(|(node, _)| !fixed[*node]) {
            for (index, &a) in others.iter().enumerate() {
                table.fills.extend(others[index + 1..].iter().map(|&b| numbers[&[a, b]]));
            }
        }
        let edge =
            |&[a, b]: &[usize; 2]| numbers.get(&[a, b]).map_or_else(|| (numbers[&[b, a]], true), |&edge| (edge, false));
        table.edges = pairs.iter().map(edge).collect();
        Some(table)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tree_needs_no_fill_and_a_dense_graph_is_refused() {
        let mut random = fastrand::Rng::with_seed(1);
        let tree: Vec<[usize; 2]> = (1..500).map(|node| [node, random.usize(..node)]).collect();
        let table = Elimination::new(&[false; 500], &tree, 0).unwrap();
        assert_eq!((table.pivots.len(), table.others.len(), table.fills.len()), (500, 499, 0));
        let complete: Vec<[usize; 2]> = (0..6).flat_map(|a| (0..a).map(move |b| [a, b])).collect();
        // The fills are the triangles.
        assert!(Elimination::new(&[false; 6], &complete, 20).is_some());
        assert!(Elimination::new(&[false; 6], &complete, 19).is_none());
    }
}
