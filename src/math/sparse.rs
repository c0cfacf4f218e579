//! Gaussian elimination on a network's matrix, the node with the fewest neighbours first. A tree takes
//! linear time, and each loop adds little.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

/// A matrix that has an entry (j, i) wherever it has (i, j).
pub struct Matrix {
    pub diagonal: Vec<f64>,
    rows: Vec<BTreeMap<u32, f64>>,
}

/// Each eliminated node with its pivot, and where its neighbours end in `links`.
pub struct Factors {
    pivots: Vec<(u32, f64, usize)>,
    /// A neighbour, and the entries in the node's row and in its column.
    links: Vec<(u32, f64, f64)>,
}

impl Matrix {
    pub fn new(diagonal: Vec<f64>) -> Self {
        Self { rows: vec![BTreeMap::new(); diagonal.len()], diagonal }
    }

    fn add(&mut self, row: usize, column: usize, value: f64) {
        if row == column {
            self.diagonal[row] += value;
        } else {
            *self.rows[row].entry(column as u32).or_default() += value;
        }
    }

    /// Adds a flow of `forward`·x[from] − `backward`·x[to], which leaves `from` and enters `to`.
    pub fn connect(&mut self, [from, to]: [usize; 2], forward: f64, backward: f64) {
        self.add(from, from, forward);
        self.add(from, to, -backward);
        self.add(to, from, -forward);
        self.add(to, to, backward);
    }

    /// `None` if the matrix is singular, or has so many loops that this would take far from linear time.
    pub fn factor(mut self) -> Option<Factors> {
        let count = self.diagonal.len();
        let mut queue: BinaryHeap<_> = (0..count).map(|node| Reverse((self.rows[node].len(), node))).collect();
        let (mut factors, mut done) =
            (Factors { pivots: Vec::with_capacity(count), links: Vec::new() }, vec![false; count]);
        let mut budget = 10_000_000 + 100 * count;
        while let Some(Reverse((degree, node))) = queue.pop() {
            if done[node] || degree != self.rows[node].len() {
                continue;
            }
            let (pivot, start) = (self.diagonal[node], factors.links.len());
            budget = budget.checked_sub(degree * degree).filter(|_| pivot != 0.0 && pivot.is_finite())?;
            for (other, value) in std::mem::take(&mut self.rows[node]) {
                factors.links.push((other, value, self.rows[other as usize].remove(&(node as u32))?));
            }
            for &(row, _, in_column) in &factors.links[start..] {
                for &(column, in_row, _) in &factors.links[start..] {
                    self.add(row as usize, column as usize, -in_column * in_row / pivot);
                }
                queue.push(Reverse((self.rows[row as usize].len(), row as usize)));
            }
            done[node] = true;
            factors.pivots.push((node as u32, pivot, factors.links.len()));
        }
        Some(factors)
    }
}

impl Factors {
    pub fn solve(&self, mut x: Vec<f64>) -> Vec<f64> {
        let step = |index: usize| {
            let (node, pivot, end) = self.pivots[index];
            (node as usize, pivot, &self.links[index.checked_sub(1).map_or(0, |before| self.pivots[before].2)..end])
        };
        for (node, pivot, links) in (0..self.pivots.len()).map(step) {
            links.iter().for_each(|&(other, _, in_column)| x[other as usize] -= in_column / pivot * x[node]);
        }
        for (node, pivot, links) in (0..self.pivots.len()).rev().map(step) {
            x[node] =
                (x[node] - links.iter().map(|&(other, in_row, _)| in_row * x[other as usize]).sum::<f64>()) / pivot;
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
                let (nodes, forward, backward) =
                    ([random.usize(..count), random.usize(..count)], random.f64(), random.f64());
                matrix.connect(nodes, forward, backward);
                let flow = forward * x[nodes[0]] - backward * x[nodes[1]];
                rhs[nodes[0]] += flow;
                rhs[nodes[1]] -= flow;
            }
            let found = matrix.factor().unwrap().solve(rhs);
            assert!(found.iter().zip(&x).all(|(a, b)| (a - b).abs() < 1e-12));
        }
    }
}
