//! What the buffers of both schemes hold alike.

use super::shared::{Declaration, Scalar, Shared, quads, structs};
use crate::backend::joints::terminals::reflection_of;
use crate::math::signal::{Piecewise, SignalClock};
use crate::mesh::Mesh;
use crate::mesh::joint::Joint;
use crate::mesh::segment::End;
use crate::model::forcing;
use crate::model::wall::Exponents;
use crate::model::windkessel::Windkessel;
use crate::scheme::coupling::{Condition, Reflection};

/// In place of an index.
pub const NONE: u32 = u32::MAX;

quads! {
    fn scheme_quads for
    Condition as condition: f64 { pressure, flow, velocity, goal }
    Reflection as reflection: f64 { coefficient, root, v }
    Exponents as exponents: f64 { m, n }
    Windkessel as windkessel: f64 { r1, c, r2 }
}

quads! {
    fn buffer_quads;

    /// The wall at a segment's end, and the sign of an outward flow.
    pub struct EndWall as end_wall: f64 { k, a0, pe, outward }

    /// Four of the [`Constants`].
    pub struct Numbers as numbers: f64 { first, second, third, fourth }
}

quads! {
    fn scratch_quads in wgsl

    /// A piece's start, 2 over its length, and 1 if its signal follows the run's clock.
    Span as span: f64 { start, scale, on_run_clock }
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

    /// A table's first quad among the constants, and its owner's first pair.
    pub struct HeapPlace {
        table: u32,
        work: u32,
    }

    /// A [`crate::backend::Recording`], with its first pair and one for what it has no place for.
    pub struct Recording {
        first: u32,
        spare: u32,
        close: u32,
        others: u32,
        samples: u32,
        first_whole: u32,
        every: u32,
    }

    /// A run of pieces, by its first quad; empty if there is no signal.
    pub struct Signal {
        first_piece: u32,
        pieces: u32,
    }

    /// A run of [`forcing::Terms`], by its first half of a quad. Each is a mode and its coefficient.
    pub struct Terms {
        first: u32,
        count: u32,
    }

    /// All that is fixed of a boundary, or where a circuit is.
    pub struct Terminal {
        condition: Condition,
        reflection: Reflection,
        /// Without one, its compliance is 0.
        outlet: Windkessel,
        /// What the modes add to the condition's goal.
        column: Terms,
        /// The goal if that varies, or the outer area.
        signal: Signal,
        outer_flow: Signal,
        circuit: HeapPlace,
    }
}

pub fn declarations() -> impl Iterator<Item = Declaration> {
    [scheme_quads(), buffer_quads(), scratch_quads(), buffer_structs()].into_iter().flatten()
}

impl Recording {
    pub fn new(own: crate::backend::Recording, first: usize, spare: usize) -> Self {
        let all = [first, spare, own.close, own.others, own.samples, own.first_whole, own.every];
        let [first, spare, close, others, samples, first_whole, every] = all.map(|count| count as u32);
        Self { first, spare, close, others, samples, first_whole, every }
    }
}

impl EndWall {
    pub fn of(mesh: &Mesh, end: End) -> Self {
        let wall = mesh.end_wall(end);
        Self { k: wall.k, a0: wall.a0, pe: wall.pe, outward: end.sign() }
    }
}

/// `values`, then zeros.
fn padded<const N: usize>(values: &[f64]) -> [f64; N] {
    std::array::from_fn(|index| values.get(index).copied().unwrap_or(0.0))
}

/// The pieces of all signals, and the tables of [`super::heap`].
pub struct Constants {
    /// The place of the first of its quads in the buffer.
    first: usize,
    pub quads: Vec<Numbers>,
}

impl Default for Constants {
    /// With a quad that is never read, as a buffer may not be empty.
    fn default() -> Self {
        Self { first: 0, quads: vec![Numbers::default()] }
    }
}

impl Constants {
    /// The quads in a piece of a signal.
    pub const PIECE: usize = 3;

    /// Those that will stand in the buffer from its quad `first` on.
    pub fn starting_at(first: usize) -> Self {
        Self { first, quads: Vec::new() }
    }

    fn next(&self) -> u32 {
        (self.first + self.quads.len()) as u32
    }

    /// Returns their first quad.
    pub fn add_numbers(&mut self, numbers: &[f64]) -> u32 {
        let first = self.next();
        let quad = |[first, second, third, fourth]: [f64; 4]| Numbers { first, second, third, fourth };
        self.quads.extend(numbers.chunks(4).map(padded).map(quad));
        first
    }

    pub fn add(&mut self, signal: Option<&Piecewise>) -> Signal {
        let first_piece = self.next();
        let pieces = signal.map_or(&[][..], |signal| &signal.pieces);
        let on_run_clock = signal.is_some_and(|signal| signal.clock != SignalClock::Beat);
        for piece in pieces {
            self.add_numbers(&[piece.start, (2.0 / (piece.end - piece.start)).min(1e30), on_run_clock.into()]);
            self.add_numbers(&piece.coefficients);
        }
        Signal { first_piece, pieces: pieces.len() as u32 }
    }

    /// Adds a quad for each mode, with its first piece from there on and its number of pieces. Returns the first.
    pub fn add_modes(&mut self, modes: &[Piecewise]) -> u32 {
        let first = self.next();
        let mut next = modes.len();
        for mode in modes {
            self.add_numbers(&[next as f64, mode.pieces.len() as f64]);
            next += Self::PIECE * mode.pieces.len();
        }
        modes.iter().for_each(|mode| _ = self.add(Some(mode)));
        first
    }

    pub fn add_terms(&mut self, terms: &forcing::Terms) -> Terms {
        let numbers: Vec<f64> = terms.iter().flat_map(|(mode, coefficient)| [mode as f64, coefficient]).collect();
        Terms { first: 2 * self.add_numbers(&numbers), count: numbers.len() as u32 / 2 }
    }

    /// The boundary of `joint`, whose signals it adds; or the place of that `circuit`.
    pub fn terminal(&mut self, joint: &Joint, circuit: HeapPlace) -> Terminal {
        let Some(terminal) = joint.terminal() else { return Terminal { circuit, ..Terminal::default() } };
        let boundary = &terminal.boundary;
        let outer = terminal.boundary.outer_state();
        Terminal {
            condition: Condition::of(boundary),
            reflection: reflection_of(joint).unwrap_or_default(),
            outlet: boundary.outlet().copied().unwrap_or_default(),
            column: terminal.column.as_ref().map(|terms| self.add_terms(terms)).unwrap_or_default(),
            signal: self.add(boundary.signal().filter(|signal| !signal.is_constant()).or(outer.map(|[area, _]| area))),
            outer_flow: self.add(outer.map(|[_, flow]| flow)),
            circuit,
        }
    }
}
