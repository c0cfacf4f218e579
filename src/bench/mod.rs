//! Speed on this machine, for `hemowave bench` and `cargo bench` alike. Machines are noisy, so the jobs
//! of a comparison take turns, each keeps its best time, and conclusions are ratios within one run.

mod accuracy;
mod answers;
mod card;
mod centrelines;
mod circuits;
pub mod device_check;
pub mod findings;
mod instructions;
pub mod job;
mod members;
pub mod peer;
mod population;
mod radv;
mod release;
mod tilt;
pub mod workloads;
