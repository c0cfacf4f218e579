//! What the buffers of both schemes hold alike.

use super::shared::{Declaration, Scalar, Shared, quads, structs};
use crate::backend::joints::terminals::reflection_of;
use crate::math::signal::Piecewise;
use crate::mesh::Mesh;
use crate::mesh::joint::Joint;
use crate::mesh::segment::End;
use crate::model::outlet::{MOST_PARAMETERS, MOST_VARIABLES};
use crate::model::wall::Exponents;
use crate::scheme::coupling::{Condition, Reflection};

/// In place of an index.
pub const NONE: u32 = u32::MAX;

/// A joint's state, of which its law uses the first few.
pub type Variables = [f64; MOST_VARIABLES];

quads! {
    fn scheme_quads for
    Condition as condition: f64 { pressure, flow, velocity, goal }
    Reflection as reflection: f64 { coefficient, root, v }
    Exponents as exponents: f64 { m, n }
}

quads! {
    fn buffer_quads;

    /// The wall at a segment's end, and the sign of an outward flow.
    pub struct EndWall as end_wall: f64 { k, a0, pe, outward }

    /// A piece's start, and 2 over its length.
    pub struct Span as span: f64 { start, scale }

    /// Four coefficients of a piece, in rising powers.
    pub struct Terms as terms: f64 { first, second, third, fourth }
}

structs! {
    fn buffer_structs;

    /// The uniform buffer.
    pub struct Dispatch {
        stage: u32,
        /// The most steps that a resident workgroup takes in one dispatch.
        steps: u32,
        cells: u32,
        joints: u32,
        members: u32,
        /// The number 3, which the shaders' compiler cannot know.
        three: u32,
    }

    pub struct Piece {
        span: Span,
        low: Terms,
        high: Terms,
    }

    /// A run of pieces; empty if there is no signal.
    pub struct Signal {
        first_piece: u32,
        pieces: u32,
    }

    /// All that is fixed of a boundary.
    pub struct Terminal {
        condition: Condition,
        reflection: Reflection,
        /// What a unit of change in gravity adds to the condition's goal.
        column: f64,
        parameters: [f64; MOST_PARAMETERS],
        /// The number of its lumped law, or `NONE`.
        law: u32,
        /// The goal if that varies, or the outer area.
        signal: Signal,
        outer_flow: Signal,
    }
}

pub fn declarations() -> impl Iterator<Item = Declaration> {
    [scheme_quads(), buffer_quads(), buffer_structs()].into_iter().flatten()
}

impl EndWall {
    pub fn of(mesh: &Mesh, end: End) -> Self {
        let wall = mesh.end_wall(end);
        Self { k: wall.k, a0: wall.a0, pe: wall.pe, outward: end.sign() }
    }
}

/// `values`, then zeros up to the length that every joint has.
pub fn padded<const N: usize>(values: &[f64]) -> [f64; N] {
    std::array::from_fn(|index| values.get(index).copied().unwrap_or(0.0))
}

/// The pieces of all signals.
pub struct Pieces(pub Vec<Piece>);

impl Default for Pieces {
    /// With one that is never read, as a buffer may not be empty.
    fn default() -> Self {
        Self(vec![Piece::default()])
    }
}

impl Pieces {
    pub fn add(&mut self, signal: Option<&Piecewise>) -> Signal {
        let first = self.0.len();
        for piece in signal.iter().flat_map(|signal| &signal.0) {
            let terms = |[first, second, third, fourth]: [f64; 4]| Terms { first, second, third, fourth };
            let [low, high] = bytemuck::cast::<_, [[f64; 4]; 2]>(piece.coefficients).map(terms);
            let span = Span { start: piece.start, scale: (2.0 / (piece.end - piece.start)).min(1e30) };
            self.0.push(Piece { span, low, high });
        }
        Signal { first_piece: first as u32, pieces: (self.0.len() - first) as u32 }
    }

    /// The boundary of `joint`, whose signals it adds.
    pub fn terminal(&mut self, joint: &Joint) -> Terminal {
        let Some(terminal) = joint.terminal() else { return Terminal { law: NONE, ..Terminal::default() } };
        let (boundary, outer) = (&terminal.boundary, terminal.boundary.outer_state());
        Terminal {
            condition: Condition::of(boundary),
            reflection: reflection_of(joint).unwrap_or_default(),
            column: terminal.column,
            parameters: padded(&boundary.outlet().map_or_else(Vec::new, |outlet| outlet.parameters())),
            law: boundary.outlet().map_or(NONE, |outlet| outlet.number() as u32),
            signal: self.add(boundary.signal().filter(|signal| !signal.is_constant()).or(outer.map(|[area, _]| area))),
            outer_flow: self.add(outer.map(|[_, flow]| flow)),
        }
    }
}
