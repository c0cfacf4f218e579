//! Disjoint sets, for the connected parts of a graph.

#[derive(Clone)]
pub struct Sets(Vec<usize>);

impl Sets {
    pub fn new(count: usize) -> Self {
        Self((0..count).collect())
    }

    /// The least member of the set that holds `member`.
    pub fn first(&mut self, mut member: usize) -> usize {
        while self.0[member] != member {
            self.0[member] = self.0[self.0[member]];
            member = self.0[member];
        }
        member
    }

    pub fn join(&mut self, pair: [usize; 2]) {
        let [a, b] = pair.map(|member| self.first(member));
        self.0[a.max(b)] = a.min(b);
    }
}
