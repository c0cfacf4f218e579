//! Gaussian elimination on a network's matrix, the node with the fewest neighbours first. A tree takes
//! linear time, and each loop adds little.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::sync::{Arc, Mutex, PoisonError};

/// A matrix that has an entry (j, i) wherever it has (i, j).
pub struct Matrix {
    pub diagonal: Vec<f64>,
    /// The two nodes of each connection, and what its flow gains by the first and loses by the second.
    connections: Vec<[u32; 2]>,
    conductances: Vec<[f64; 2]>,
}

/// The order of the elimination, and where each entry is kept. That rests on the connections alone. The diagonal's come first.
#[derive(Debug)]
struct Pattern {
    count: usize,
    connections: Vec<[u32; 2]>,
    /// For each of those, its entries in the first node's row and in the second's.
    places: Vec<[u32; 2]>,
    /// Each eliminated node, and where its neighbours end in `links`.
    pivots: Vec<(u32, u32)>,
    /// A neighbour, and the entries in the node's row and in its column.
    links: Vec<[u32; 3]>,
    /// For each pair of a node's neighbours in turn, their entry.
    fills: Vec<u32>,
    entries: usize,
}

/// The patterns of the last few matrices.
#[derive(Debug, Default)]
pub struct Patterns(Mutex<Vec<Arc<Pattern>>>);

pub struct Factors {
    pattern: Arc<Pattern>,
    entries: Vec<f64>,
}

impl Pattern {
    /// `None` if there are so many loops that the elimination would take far from linear time.
    fn new(count: usize, connections: Vec<[u32; 2]>) -> Option<Self> {
        let mut rows = vec![BTreeMap::<u32, u32>::new(); count];
        let mut entries = count as u32;
        let mut place = |rows: &mut [BTreeMap<u32, u32>], row: u32, column: u32| {
            if row == column {
                return row;
            }
            *rows[row as usize].entry(column).or_insert_with(|| {
                entries += 1;
                entries - 1
            })
        };
        let places =
            connections.iter().map(|&[from, to]| [place(&mut rows, from, to), place(&mut rows, to, from)]).collect();
        let mut queue: BinaryHeap<_> = (0..count).map(|node| Reverse((rows[node].len(), node))).collect();
        let mut done = vec![false; count];
        let mut pivots = Vec::with_capacity(count);
        let mut links = Vec::new();
        let mut fills = Vec::new();
        while let Some(Reverse((degree, node))) = queue.pop() {
            if done[node] || degree != rows[node].len() {
                continue;
            } else if fills.len() + degree * degree > 10_000_000 + 100 * count {
                return None;
            }
            let start = links.len();
            for (other, in_row) in std::mem::take(&mut rows[node]) {
                links.push([other, in_row, rows[other as usize].remove(&(node as u32))?]);
            }
            for &[row, ..] in &links[start..] {
                fills.extend(links[start..].iter().map(|&[column, ..]| place(&mut rows, row, column)));
                queue.push(Reverse((rows[row as usize].len(), row as usize)));
            }
            done[node] = true;
            pivots.push((node as u32, links.len() as u32));
        }
        Some(Self { count, connections, places, pivots, links, fills, entries: entries as usize })
    }

    /// The node that is eliminated in this `turn`, and its neighbours then.
    fn step(&self, turn: usize) -> (usize, impl Iterator<Item = [usize; 3]> + Clone) {
        let (node, end) = self.pivots[turn];
        let start = turn.checked_sub(1).map_or(0, |before| self.pivots[before].1);
        (node as usize, self.links[start as usize..end as usize].iter().map(|link| link.map(|it| it as usize)))
    }
}

impl Patterns {
    const KEPT: usize = 4;

    fn of(&self, count: usize, connections: Vec<[u32; 2]>) -> Option<Arc<Pattern>> {
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = all.iter().find(|known| known.count == count && known.connections == connections) {
            return Some(known.clone());
        }
        all.truncate(Self::KEPT - 1);
        all.insert(0, Arc::new(Pattern::new(count, connections)?));
        all.first().cloned()
    }
}

impl Matrix {
    pub fn new(diagonal: Vec<f64>) -> Self {
        Self {
            connections: Vec::with_capacity(diagonal.len()),
            conductances: Vec::with_capacity(diagonal.len()),
            diagonal,
        }
    }

    /// Adds a flow of `forward`·x[from] − `backward`·x[to], which leaves `from` and enters `to`.
    pub fn connect(&mut self, [from, to]: [usize; 2], forward: f64, backward: f64) {
        if from != to {
            self.diagonal[from] += forward;
            self.diagonal[to] += backward;
            self.connections.push([from as u32, to as u32]);
            self.conductances.push([forward, backward]);
        }
    }

    /// `None` if the matrix is singular, or has too many loops. Its pattern may be among those that are `known`.
    pub fn factor(self, known: &Patterns) -> Option<Factors> {
        let pattern = known.of(self.diagonal.len(), self.connections)?;
        let mut entries = self.diagonal;
        entries.resize(pattern.entries, 0.0);
        for (&[in_first, in_second], [forward, backward]) in pattern.places.iter().zip(self.conductances) {
            entries[in_first as usize] -= backward;
            entries[in_second as usize] -= forward;
        }
        let mut fills = pattern.fills.iter();
        for (node, links) in (0..pattern.count).map(|turn| pattern.step(turn)) {
            let pivot = Some(entries[node]).filter(|pivot| *pivot != 0.0 && pivot.is_finite())?;
            for [.., in_column] in links.clone() {
                for ([_, in_row, _], &fill) in links.clone().zip(&mut fills) {
                    entries[fill as usize] -= entries[in_column] * entries[in_row] / pivot;
                }
            }
        }
        Some(Factors { pattern, entries })
    }
}

impl Factors {
    pub fn solve(&self, mut x: Vec<f64>) -> Vec<f64> {
        let entries = &self.entries;
        let steps = || (0..self.pattern.count).map(|turn| self.pattern.step(turn));
        for (node, links) in steps() {
            links.for_each(|[other, _, in_column]| x[other] -= entries[in_column] / entries[node] * x[node]);
        }
        for (node, links) in steps().rev() {
            x[node] =
                (x[node] - links.map(|[other, in_row, _]| entries[in_row] * x[other]).sum::<f64>()) / entries[node];
        }
        x
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn random_networks_with_loops_give_back_their_solution() {
        let mut random = fastrand::Rng::with_seed(3);
        for count in 2..60 {
            let x: Vec<f64> = (0..count).map(|_| random.f64()).collect();
            let mut matrix = Matrix::new(vec![0.1; count]);
            let mut rhs: Vec<f64> = x.iter().map(|x| 0.1 * x).collect();
            for _ in 0..2 * count {
                let nodes = [random.usize(..count), random.usize(..count)];
                let forward = random.f64();
                let backward = random.f64();
                matrix.connect(nodes, forward, backward);
                let flow = forward * x[nodes[0]] - backward * x[nodes[1]];
                rhs[nodes[0]] += flow;
                rhs[nodes[1]] -= flow;
            }
            let found = matrix.factor(&Patterns::default()).unwrap().solve(rhs);
            assert!(found.iter().zip(&x).all(|(a, b)| (a - b).abs() < 1e-12));
        }
    }
}
