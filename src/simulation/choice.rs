//! The back end that runs a job.

use std::sync::{Arc, Weak};

use super::spares::Spares;
use crate::backend::cpu::simd::Isa;
#[cfg(feature = "gpu")]
use crate::backend::gpu::{self, adapter::Adapter, variant::Variant};
use crate::backend::mixed::Mixed;
use crate::backend::{Backend, Coupling, Engine, Member, Options, Precision, cpu};
use crate::error::{Error, Result};
use crate::limits;
use crate::math::pair::Pair;

/// Members share vectors while all their cells together stay in the second-level cache.
const SHARED_CELLS: usize = 10_000;
/// A batch on a GPU has at most these many members and cells, which should fill a large card.
const BATCH_MEMBERS: usize = 1024;
const BATCH_CELLS: usize = 1 << 20;
/// A software driver gains nothing by more.
const SOFTWARE_BATCH: usize = 128;

#[derive(Clone, Copy)]
pub enum Target {
    Cpu(Isa),
    #[cfg(feature = "gpu")]
    Gpu(&'static Adapter, Coupling),
}

#[derive(Clone)]
pub struct Choice {
    /// Never `Auto`.
    pub backend: Backend,
    pub precision: Precision,
    pub target: Target,
    /// The further cards that a population takes.
    pub others: Vec<Target>,
    /// Present if its members share the batches of a card.
    pub spares: Option<Weak<Spares>>,
    /// Why `auto` chose it.
    pub reason: Option<String>,
}

impl Choice {
    /// The back end that `options` name. For `auto` it is the CPU; `auto::choose` knows better.
    pub fn new(options: &Options) -> Result<Self> {
        if let Some(threads) = options.threads.filter(|threads| !(1..=limits::THREADS).contains(threads)) {
            return Err(Error::input("threads", format!("found {threads}; expected from 1 to {}", limits::THREADS)));
        }
        let (backend, isa) = match options.backend {
            #[cfg(feature = "gpu")]
            Backend::Gpu => {
                return Ok(Self::on(
                    &gpu::cards::chosen(options.device, options.precision.unwrap_or(Precision::F32))?,
                    options,
                ));
            }
            #[cfg(not(feature = "gpu"))]
            Backend::Gpu => return Err(Error::input("backend", "this build of hemowave lacks the feature \"gpu\"")),
            Backend::Reference => (Backend::Reference, Isa::Scalar),
            Backend::Auto | Backend::Cpu => (Backend::Cpu, cpu::instruction_set()?),
        };
        let precision = options.precision.unwrap_or(Precision::F64);
        if backend == Backend::Reference && precision != Precision::F64 {
            return Err(Error::input(
                "precision",
                "the reference back end is f64 alone; for f32 use the cpu or gpu back end",
            ));
        }
        if options.coupling == Some(Coupling::Device) {
            return Err(Error::input(
                "coupling",
                format!(
                    "coupling on the device needs the gpu back end, and this job runs on {backend}; add --backend gpu"
                ),
            ));
        }
        if options.device.is_some() && options.backend != Backend::Auto {
            return Err(Error::input(
                "device",
                format!("this names a GPU, and the job runs on {backend}; remove one of the two"),
            ));
        }
        Ok(Self { backend, precision, target: Target::Cpu(isa), others: Vec::new(), spares: None, reason: None })
    }

    #[cfg(feature = "gpu")]
    pub fn on(adapters: &[&'static Adapter], options: &Options) -> Self {
        let target = |&adapter: &&'static Adapter| Target::Gpu(adapter, options.coupling.unwrap_or(Coupling::Device));
        Self {
            backend: Backend::Gpu,
            precision: options.precision.unwrap_or(Precision::F32),
            target: target(&adapters[0]),
            others: adapters[1..].iter().map(target).collect(),
            spares: None,
            reason: None,
        }
    }

    /// The same for a population, on each of its cards alone.
    pub fn for_each_card(&self, spares: &Arc<Spares>) -> Vec<Self> {
        let spares = (self.backend == Backend::Gpu).then(|| Arc::downgrade(spares));
        let alone = |&target: &Target| Self { target, others: Vec::new(), spares: spares.clone(), ..self.clone() };
        [self.target].iter().chain(&self.others).map(alone).collect()
    }

    /// On a GPU, members of one scheme can share an engine if this is the same for them.
    #[cfg(feature = "gpu")]
    pub fn variant(&self, member: &Member) -> Option<Variant> {
        let Target::Gpu(adapter, coupling) = self.target else { return None };
        Some(Variant::of(member, self.precision, coupling, &adapter.abilities))
    }

    /// While this is held, its card keeps the buffers of its transfers from one engine to the next.
    #[cfg(feature = "gpu")]
    pub fn stock(&self) -> Result<Option<impl Sized + use<>>> {
        let Target::Gpu(adapter, _) = self.target else { return Ok(None) };
        Ok(Some(adapter.open()?.stock()))
    }

    /// Whether two members can share an engine.
    pub fn can_share(&self, a: &Member, b: &Member) -> bool {
        match self.target {
            Target::Cpu(_) => cpu::subsonic::same_shape(a, b),
            #[cfg(feature = "gpu")]
            Target::Gpu(..) => a.mesh.subsonic().and(b.mesh.subsonic()).is_some() && self.variant(a) == self.variant(b),
        }
    }

    /// How many members like this one an engine takes, when each records so many `values` in a task. It is an error
    /// if a GPU cannot take even one.
    pub fn places(&self, member: &Member, values: usize) -> Result<usize> {
        let scheme = member.mesh.subsonic();
        Ok(match self.target {
            Target::Cpu(isa) => {
                let lanes = isa.width(self.precision);
                if scheme == Some(true) && member.mesh.cells() * lanes <= SHARED_CELLS { lanes } else { 1 }
            }
            #[cfg(feature = "gpu")]
            Target::Gpu(adapter, coupling) => {
                let variant = Variant::of(member, self.precision, coupling, &adapter.abilities);
                let fitting = gpu::times_within_limit(gpu::footprint(member, variant, values), adapter, variant)?;
                let most = if adapter.abilities.software { SOFTWARE_BATCH } else { BATCH_MEMBERS };
                scheme.map_or(1, |_| (BATCH_CELLS / member.mesh.size()).clamp(1, most).min(fitting))
            }
        })
    }

    pub fn engine(&self, members: Vec<Member>, threads: usize) -> Result<Box<dyn Engine>> {
        if members[0].mesh.subsonic().is_none() {
            return Ok(Box::new(Mixed::new(&members[0], |half| self.engine(vec![half], threads))?));
        }
        match self.target {
            Target::Cpu(isa) => Ok(cpu::engine(members, isa, self.precision, threads)),
            #[cfg(feature = "gpu")]
            Target::Gpu(adapter, coupling) => gpu::engine(members, adapter, self.precision, coupling, threads),
        }
    }

    pub fn coupling(&self) -> Coupling {
        match self.target {
            Target::Cpu(_) => Coupling::Host,
            #[cfg(feature = "gpu")]
            Target::Gpu(_, coupling) => coupling,
        }
    }

    /// Gives an `array` of samples that has no memory yet the room for so many `values`.
    pub fn provide(&self, array: &mut Vec<Pair>, values: usize) {
        if let Some(spares) = self.spares.as_ref().filter(|_| array.capacity() == 0).and_then(Weak::upgrade) {
            *array = spares.take(values);
        }
    }

    /// It is a GPU that leaves the joints to the host.
    pub fn has_host_pass(&self) -> bool {
        self.backend == Backend::Gpu && self.coupling() == Coupling::Host
    }

    /// In words, such as "cpu (AVX2, f64), chosen as there is no hardware GPU".
    pub fn describe(&self) -> String {
        let name = |target: &Target| match target {
            Target::Cpu(isa) => isa.describe().0,
            #[cfg(feature = "gpu")]
            Target::Gpu(adapter, _) => &adapter.description,
        };
        let mut hardware = Vec::from_iter([self.target].iter().chain(&self.others).map(name)).join(" and ");
        if self.backend == Backend::Gpu {
            hardware += &format!(", {} coupling", self.coupling());
        }
        let reason = self.reason.as_ref().map_or(String::new(), |reason| format!(", chosen as {reason}"));
        format!("{} ({hardware}, {}){reason}", self.backend, self.precision)
    }
}
