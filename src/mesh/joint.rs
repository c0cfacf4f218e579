//! Where segments end.

use std::ops::Range;

use super::segment::End;
use crate::math::pair::Pair;
use crate::model::boundary::Boundary;
use crate::model::outlet::Outlet;

/// Where segments end: a node of the network, with the same index, or a jump within a vessel.
#[derive(Clone, Debug)]
pub struct Joint {
    pub ends: Box<[End]>,
    pub kind: JointKind,
    /// Where its state begins in [`super::state::State::joints`].
    pub first_variable: u32,
}

#[derive(Clone, Debug)]
pub enum JointKind {
    Junction,
    /// Its ends are the left segment's, then the right one's.
    Jump,
    Terminal(Box<Terminal>),
}

#[derive(Clone, Debug)]
pub struct Terminal {
    /// Scaled.
    pub boundary: Boundary,
    /// The end's initial state, whose flow counts outward.
    pub initial: Pair,
    /// What a unit of change in gravity adds to its venous pressure; 0 if it has none.
    pub column: f64,
}

impl Joint {
    pub fn new(ends: Box<[End]>, kind: JointKind) -> Self {
        Self { ends, kind, first_variable: 0 }
    }

    pub fn terminal(&self) -> Option<&Terminal> {
        match &self.kind {
            JointKind::Terminal(terminal) => Some(terminal),
            JointKind::Junction | JointKind::Jump => None,
        }
    }

    pub fn boundary(&self) -> Option<&Boundary> {
        self.terminal().map(|terminal| &terminal.boundary)
    }

    pub fn outlet(&self) -> Option<&Outlet> {
        self.boundary()?.outlet()
    }

    /// Its slice of [`super::state::State::joints`].
    pub fn variables(&self) -> Range<usize> {
        let first = self.first_variable as usize;
        first..first + self.outlet().map_or(0, |outlet| outlet.declaration().variables.len())
    }

    /// The name of each variable in that slice, after that of its law.
    pub fn variable_names(&self) -> impl Iterator<Item = String> + use<> {
        let law = self.outlet().map(Outlet::declaration);
        law.into_iter().flat_map(|law| law.variables.iter().map(|name| format!("{}.{name}", law.name)))
    }
}

/// Lays the joints' slices of state end to end.
pub fn number_variables(joints: &mut [Joint]) {
    let mut next = 0;
    for joint in joints {
        joint.first_variable = next as u32;
        next = joint.variables().end;
    }
}
