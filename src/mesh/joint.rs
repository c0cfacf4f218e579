//! Where segments end.

use super::segment::End;
use crate::math::pair::Pair;
use crate::network::boundary::Boundary;

#[derive(Clone, Debug)]
pub enum JointKind {
    Junction,
    /// Its ends are the left segment's, then the right one's.
    Jump,
    /// Scaled, with the end's initial state, whose flow counts outward.
    Boundary(Box<(Boundary, Pair)>),
}

/// Where segments end: a node of the network, with the same index, or a jump.
#[derive(Clone, Debug)]
pub struct Joint {
    pub ends: Box<[End]>,
    pub kind: JointKind,
}

impl Joint {
    pub fn boundary(&self) -> Option<&Boundary> {
        if let JointKind::Boundary(boundary) = &self.kind { Some(&boundary.0) } else { None }
    }

    /// The initial state of a boundary's end.
    pub fn anchor(&self) -> Pair {
        if let JointKind::Boundary(boundary) = &self.kind { boundary.1 } else { Pair::default() }
    }
}
