//! How to run: the back end, the precision and the threads.

use std::str::FromStr;

use crate::error::{Error, quoted, suggestion};
use crate::system;

/// An enum whose variants go by names on the command line and in results.
macro_rules! named {
    ($(#[$doc:meta])* $name:ident, $option:literal { $($(#[$variant_doc:meta])* $variant:ident = $text:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$variant_doc])* $variant,)*
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(match self { $(Self::$variant => $text,)* })
            }
        }

        impl FromStr for $name {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self, Error> {
                match text {
                    $($text => Ok(Self::$variant),)*
                    _ => Err(Error::input($option, format!("found {}; {}", quoted(text), suggestion(text, [$($text),*])))),
                }
            }
        }
    };
}

named! {
    /// What does the time stepping.
    Backend, "backend" {
        /// The CPU; or, for a long job of many cells, a hardware GPU. The precision is f64 on both, unless it is stated.
        Auto = "auto",
        /// Vector instructions and threads.
        Cpu = "cpu",
        /// Compute shaders, on any adapter.
        Gpu = "gpu",
        /// Plain scalar f64, to check the others by.
        Reference = "reference",
    }
}

named! {
    /// The floating-point type of the time stepping.
    Precision, "precision" {
        /// Double precision; the default.
        F64 = "f64",
        /// Single precision; the default if the GPU is asked for by name.
        F32 = "f32",
    }
}

named! {
    /// Where the GPU back end solves junctions and terminals.
    Coupling, "coupling" {
        /// In the shaders, so that the GPU never waits.
        Device = "device",
        /// On the CPU between dispatches, to check the shaders by.
        Host = "host",
    }
}

/// Which GPU to use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Device {
    /// The one with this number in the list of `hemowave devices`.
    Number(usize),
    /// Every card of the machine, for the members of a sweep or a fit. A single run takes the first.
    All,
}

impl FromStr for Device {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let expected = "expected a number from `hemowave devices`, or \"all\"";
        let number = || text.parse().map_err(|_| Error::input("device", format!("found {}; {expected}", quoted(text))));
        if text == "all" { Ok(Self::All) } else { number().map(Self::Number) }
    }
}

/// How to run a case. Start from `Options::default()`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The back end.
    pub backend: Backend,
    /// `None` takes the back end's default.
    pub precision: Option<Precision>,
    /// Only the GPU back end has a choice. `None` takes the device.
    pub coupling: Option<Coupling>,
    /// The most threads to use. `None` allows one for each core.
    pub threads: Option<usize>,
    /// `None` takes that of `HEMOWAVE_GPU_DEVICE`, or else the most capable GPU.
    pub device: Option<Device>,
}

impl Default for Options {
    fn default() -> Self {
        Self { backend: Backend::Auto, precision: None, coupling: None, threads: None, device: None }
    }
}

impl Options {
    pub(crate) fn on(backend: Backend, precision: Precision) -> Self {
        Self { backend, precision: Some(precision), ..Self::default() }
    }

    /// The threads allowed, at most one for each core. Unless the site says so, SLURM does not keep a task to its own cores.
    pub(crate) fn thread_limit(&self) -> usize {
        let cores = system::cores();
        let granted = || {
            ["SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"].iter().find_map(|name| system::variable(name)?.parse().ok())
        };
        self.threads.or_else(granted).map_or(cores, |threads| threads.clamp(1, cores))
    }
}

impl Precision {
    pub(crate) fn epsilon(self) -> f64 {
        match self {
            Self::F64 => f64::EPSILON,
            Self::F32 => f32::EPSILON.into(),
        }
    }
}
