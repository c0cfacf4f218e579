//! Limits on input, far above real use. Past one comes a refusal before any memory is taken.

pub const FILE_BYTES: u64 = 128 << 20;
pub const NESTING: usize = 32;
pub const INCLUDED_FILES: usize = 1000;
pub const YAML_ALIASES: usize = 1_000_000;
/// Values in a document, with its aliases expanded.
pub const DOCUMENT_VALUES: usize = 10_000_000;
/// From the first column to each row's last cell.
pub const SHEET_CELLS: usize = 20_000_000;
/// Coordinates, radii and indices in a file of centrelines, unpacked.
pub const CENTRELINE_NUMBERS: usize = 20_000_000;
pub const FORMULA_DEPTH: usize = 64;
pub const FORMULA_LENGTH: usize = 10_000;
/// Polynomial pieces that a formula signal may need.
pub const SIGNAL_PIECES: usize = 200_000;
pub const CELLS: usize = 10_000_000;
/// Links and compartments; and the operations that solving one circuit takes beyond those of a tree.
pub const CIRCUIT_ELEMENTS: usize = 200_000;
pub const CIRCUIT_FILLS: usize = 2_000_000;
/// The values that all effects of the reflexes move; and the exchanges that all their responses remember.
pub const REFLEX_EFFECTS: usize = 200_000;
pub const REFLEX_MEMORY: usize = 1_000_000;
pub const STEPS: f64 = 2e9;
pub const EXCHANGES: f64 = 1e8;
pub const CYCLES: usize = 1_000_000;
/// Those of a search for the periodic state whose case sets no limit.
pub const PATIENT_CYCLES: usize = 20_000;
pub const SAMPLES: usize = 1_000_000;
/// Samples times probes.
pub const PROBE_SAMPLES: usize = 50_000_000;
/// A wall with faster waves than this, in m/s, is as good as rigid.
pub const RIGID: f64 = 150.0;
pub const PAIRS: usize = 1000;
/// A run divides a cell into at most so many; and into the second while it is so small that that takes no time.
pub const REFINEMENT: f64 = 16.0;
pub const SMALL_REFINEMENT: f64 = 256.0;
/// The keys that a fit varies; and those times its measured values.
pub const PARAMETERS: usize = 200;
pub const JACOBIAN: usize = 50_000_000;
pub const THREADS: usize = 1024;
