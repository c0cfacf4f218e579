//! A table: a run of numbers among the constants, with its signals after it. Indices are reals too, and count from its start.

use crate::backend::gpu::layout::Constants;
use crate::math::signal::Piecewise;

/// The greatest index that an f32 holds exactly.
pub const LONGEST: usize = 1 << 24;

/// Where each of `signals` will be, in quads, after a table of so many `numbers`; and its number of pieces.
pub fn signal_places<'a>(
    numbers: usize,
    signals: impl Iterator<Item = &'a Piecewise>,
) -> impl Iterator<Item = [f64; 2]> {
    signals.scan(numbers.div_ceil(4), |next, signal| {
        let first = std::mem::replace(next, *next + Constants::PIECE * signal.pieces.len());
        Some([first as f64, signal.pieces.len() as f64])
    })
}

/// Returns its first quad.
pub fn add<'a>(constants: &mut Constants, numbers: &[f64], signals: impl Iterator<Item = &'a Piecewise>) -> u32 {
    let first = constants.add_numbers(numbers);
    signals.for_each(|signal| _ = constants.add(Some(signal)));
    first
}

/// For a struct of numbers: itself, `read_name` that takes it from the table, and `NAME_SIZE`.
pub fn declare(name: &str, fields: &[&str]) -> String {
    let snake: String =
        name.chars().flat_map(|c| c.is_uppercase().then_some('_').into_iter().chain([c])).skip(1).collect();
    let members: String = fields.iter().map(|field| format!("{field}: Real, ")).collect();
    let values: String = (0..fields.len()).map(|index| format!("number_at(at + {index}u), ")).collect();
    format!(
        "struct {name} {{ {members}}}\nconst {}_SIZE = {}u;\nfn read_{}(at: u32) -> {name} {{ return {name}({values}); }}\n",
        snake.to_uppercase(),
        fields.len(),
        snake.to_lowercase()
    )
}

/// Calls [`declare`] for each.
macro_rules! declarations {
    ($($name:ident),*) => {
        [$($crate::backend::gpu::heap::table::declare(stringify!($name), $name::FIELDS)),*].concat()
    };
}
pub(super) use declarations;

pub fn counts(names: &[(&str, usize)]) -> String {
    names.iter().map(|(name, value)| format!("const {name} = {value}u;\n")).collect()
}
