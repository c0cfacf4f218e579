//! Which back end runs a job.

use crate::backend::cpu::simd::Isa;
use crate::backend::gpu;
use crate::backend::gpu::device::{self, Adapter};
use crate::backend::gpu::variant::Variant;
use crate::backend::mixed::Mixed;
use crate::backend::{Backend, Coupling, Engine, Member, Options, Precision, cpu};
use crate::error::{Error, Result};
use crate::network::settings::Stepping;
use crate::simulation::plan::Plan;
use crate::{limits, memory};

/// Below this many cells in flight, a stage on a GPU is too short to pay for its dispatches and barriers.
/// It is an estimate from the costs of a dispatch; no hardware GPU has been measured.
const GPU_CELLS: usize = 100_000;

#[derive(Clone, Copy)]
pub enum Target {
    Cpu(Isa),
    Gpu(&'static Adapter, Coupling),
}

#[derive(Clone)]
pub struct Choice {
    /// Never `Auto`.
    pub backend: Backend,
    pub precision: Precision,
    pub target: Target,
    /// Why `auto` chose it.
    pub reason: Option<&'static str>,
}

/// What `auto` takes for `cells` in flight, and why. `hardware` tells whether there is a fitting card.
fn decide(cells: usize, local: bool, options: &Options, hardware: impl FnOnce() -> bool) -> (Backend, &'static str) {
    if local {
        (Backend::Cpu, "local time steps need it")
    } else if cells < GPU_CELLS {
        (Backend::Cpu, "the job is too small to fill a GPU")
    } else if options.precision == Some(Precision::F64) {
        (Backend::Cpu, "most GPUs are slow in f64")
    } else if hardware() {
        (Backend::Gpu, "the job is large enough to fill it")
    } else {
        (Backend::Cpu, "there is no hardware GPU that holds the job")
    }
}

impl Choice {
    /// For `members` like `plan`, or for members none of which is valid.
    pub fn new(plan: Option<&Plan>, members: usize, options: &Options) -> Result<Self> {
        if let Some(threads) = options.threads.filter(|threads| !(1..=limits::THREADS).contains(threads)) {
            return Err(Error::input("threads", format!("found {threads}; expected from 1 to {}", limits::THREADS)));
        }
        let (backend, reason) = match options.backend {
            Backend::Auto => {
                let fits = |adapter: &Adapter| {
                    plan.is_some_and(|plan| gpu::footprint(&plan.member, Precision::F32, 1) <= adapter.buffer_limit())
                };
                let local = plan.is_some_and(|plan| plan.network.solver.stepping == Stepping::Local);
                let (backend, reason) =
                    decide(plan.map_or(0, |plan| plan.mesh().cells()) * members, local, options, || {
                        device::card().is_some_and(fits)
                    });
                (backend, Some(reason))
            }
            backend @ (Backend::Cpu | Backend::Gpu | Backend::Reference) => (backend, None),
        };
        let precision =
            options.precision.unwrap_or(if backend == Backend::Gpu { Precision::F32 } else { Precision::F64 });
        if backend == Backend::Reference && precision != Precision::F64 {
            return Err(Error::input(
                "precision",
                "the reference back end is f64 alone; for f32 use the cpu or gpu back end",
            ));
        }
        if backend != Backend::Gpu && options.coupling == Some(Coupling::Device) {
            return Err(Error::input(
                "coupling",
                format!(
                    "coupling on the device needs the gpu back end, and this job runs on {backend}; add --backend gpu"
                ),
            ));
        }
        let target = match backend {
            Backend::Gpu => Target::Gpu(device::adapter(precision)?, options.coupling.unwrap_or(Coupling::Device)),
            Backend::Reference => Target::Cpu(Isa::Scalar),
            Backend::Auto | Backend::Cpu => Target::Cpu(cpu::instruction_set()?),
        };
        Ok(Self { backend, precision, target, reason })
    }

    /// Whether two members can share an engine. On the CPU, a vector has room for one in each lane.
    pub fn can_share(&self, a: &Member, b: &Member) -> bool {
        match self.target {
            Target::Cpu(_) => cpu::subsonic::same_shape(a, b),
            Target::Gpu(adapter, _) => {
                let variant = |member: &Member| {
                    member.mesh.subsonic().map(|_| Variant::of(member, self.precision, adapter.software))
                };
                variant(a).is_some() && variant(a) == variant(b)
            }
        }
    }

    pub fn engine(&self, members: Vec<Member>, threads: usize) -> Result<Box<dyn Engine>> {
        if members[0].mesh.subsonic().is_none() {
            return Ok(Box::new(Mixed::new(&members[0], |half| self.engine(vec![half], threads))?));
        }
        match self.target {
            Target::Cpu(isa) => Ok(cpu::engine(members, isa, self.precision, threads)),
            Target::Gpu(adapter, coupling) => {
                // The host holds a copy of the buffers on their way, and a software adapter the buffers too.
                let bytes: u64 = members.iter().map(|member| gpu::footprint(member, self.precision, 1)).sum();
                memory::require(bytes as f64 * if adapter.software { 4.0 } else { 2.0 })
                    .map_err(|shortage| Error::input("backend", format!("the GPU's buffers need {shortage}")))?;
                gpu::engine(members, adapter, self.precision, coupling)
            }
        }
    }

    /// In words, such as "cpu (AVX2, f64), as the job is too small to fill a GPU".
    pub fn describe(&self) -> String {
        let hardware = match self.target {
            Target::Cpu(isa) => isa.describe().0.into(),
            Target::Gpu(adapter, coupling) => format!("{}, {coupling} coupling", adapter.description),
        };
        let reason = self.reason.map_or(String::new(), |reason| format!(", chosen as {reason}"));
        format!("{} ({hardware}, {}){reason}", self.backend, self.precision)
    }
}

pub fn refuse_local(plan: &Plan) -> Result<()> {
    if plan.network.solver.stepping == Stepping::Local {
        return Err(Error::input(
            plan.network.place("solver.stepping"),
            "the gpu back end has no local time steps; use \"global\" or \"auto\", or --backend cpu",
        ));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn auto_takes_a_card_only_for_a_large_job_that_it_can_run() {
        let (plain, double) = (Options::default(), Options::on(Backend::Auto, Precision::F64));
        assert_eq!(decide(1_000_000, false, &plain, || true).0, Backend::Gpu);
        assert_eq!(decide(1_000_000, false, &plain, || false).0, Backend::Cpu);
        assert_eq!(decide(1_000_000, true, &plain, || true).0, Backend::Cpu);
        assert_eq!(decide(1_000_000, false, &double, || true).0, Backend::Cpu);
        assert_eq!(decide(1_000, false, &plain, || unreachable!("a small job opens no driver")).0, Backend::Cpu);
    }
}
