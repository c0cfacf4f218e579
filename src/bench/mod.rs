//! Speed on this machine, for `hemowave bench` and `cargo bench` alike. Machines are noisy, so the jobs
//! of a comparison take turns, each keeps its best time, and conclusions are ratios within one run.

mod accuracy;
mod centrelines;
pub mod findings;
pub mod job;
pub mod peer;
mod population;
pub mod workloads;
