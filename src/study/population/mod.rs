//! Runs many members at once, on every core or on a GPU: those of a sweep, or of a fit's Jacobian.

#[cfg(feature = "gpu")]
mod batches;
mod cores;
mod workers;

pub use self::workers::{Members, Sink};
use crate::backend::Usage;
use crate::error::Result;
use crate::simulation::choice::{Choice, Target};

/// Runs the members in these `rows`. If `sink` breaks, it ends with [`crate::Error::Interrupted`].
pub fn run<T: Send>(
    members: &dyn Members<Outcome = T>,
    choice: &Choice,
    rows: &[usize],
    threads: usize,
    sink: &mut Sink<T>,
) -> Result<Usage> {
    let population = workers::Population { members, choice, rows };
    match choice.target {
        Target::Cpu(isa) => population.run_on_cores(isa.width(choice.precision), threads, sink),
        #[cfg(feature = "gpu")]
        Target::Gpu(..) => population.run_in_batches(threads, sink),
    }
}
