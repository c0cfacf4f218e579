//! What VTK's two formats share: the arrays that are read, and their numbers.

use crate::error::quoted;
use crate::{limits, memory};

pub const RADII: [&str; 3] = ["MaximumInscribedSphereRadius", "Radius", "radius_m"];
pub const SECTION_AREA: &str = "CenterlineSectionArea";
pub const BRANCH: &str = "BranchId";
pub const DAMAGED: &str = "its data is damaged or cut short";
/// From the file's numbers to the finished case.
const BYTES_PER_NUMBER: f64 = 120.0;

/// One piece of a file, as it is stored.
#[derive(Default)]
pub struct Piece {
    pub coordinates: Vec<f64>,
    /// The arrays of the points. Those that are not [`is_wanted`] are left empty.
    pub arrays: Vec<(String, Vec<f64>)>,
    pub connectivity: Vec<f64>,
    /// Where each line ends in `connectivity`.
    pub offsets: Vec<f64>,
}

pub fn is_wanted(name: &str) -> bool {
    RADII.iter().chain(&[SECTION_AREA, BRANCH]).any(|wanted| wanted.eq_ignore_ascii_case(name))
}

/// How a number is stored.
#[derive(Clone, Copy)]
pub enum Number {
    Signed(usize),
    Unsigned(usize),
    Float(usize),
}

impl Number {
    pub fn size(self) -> usize {
        let (Self::Signed(size) | Self::Unsigned(size) | Self::Float(size)) = self;
        size
    }

    pub fn read(self, bytes: &[u8], big_endian: bool) -> f64 {
        let add = |sum: u64, byte: &u8| sum << 8 | u64::from(*byte);
        let bits = if big_endian { bytes.iter().fold(0, add) } else { bytes.iter().rev().fold(0, add) };
        match self {
            Self::Signed(size) => ((bits << (64 - 8 * size)) as i64 >> (64 - 8 * size)) as f64,
            Self::Unsigned(_) => bits as f64,
            Self::Float(4) => f64::from(f32::from_bits(bits as u32)),
            Self::Float(_) => f64::from_bits(bits),
        }
    }
}

pub fn parse_number(word: &str) -> Result<f64, String> {
    word.parse().map_err(|_| format!("found {}; expected a number", quoted(word)))
}

/// Counts the numbers that a file has given, before they take their memory.
#[derive(Default)]
pub struct Tally(usize);

impl Tally {
    pub fn add(&mut self, count: usize) -> Result<(), String> {
        self.0 = self.0.saturating_add(count);
        if self.0 > limits::CENTRELINE_NUMBERS {
            return Err(format!("it unpacks to more numbers than the limit of {}", limits::CENTRELINE_NUMBERS));
        }
        // Small arrays add up between two looks.
        let due = count > 10_000 || (self.0 - count) >> 20 != self.0 >> 20;
        if due { memory::require_to_read(self.0 as f64 * BYTES_PER_NUMBER) } else { Ok(()) }
    }
}
