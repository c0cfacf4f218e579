//! The CPU back end: vectors across the flat cell array, local time steps, and threads.

mod barrier;
mod collocation;
mod rows;
pub mod simd;
pub mod subsonic;
mod viscous;
mod viscous_faces;

use self::simd::{Isa, WithLanes};
use super::options::Precision;
use super::{Engine, Member};
use crate::error::{Error, Result, suggestion};
use crate::math::lanes::Lanes;
use crate::system;

/// The widest instruction set here, or the one that `HEMOWAVE_SIMD` names.
pub fn instruction_set() -> Result<Isa> {
    let available = Isa::available();
    let Some(wanted) = system::variable("HEMOWAVE_SIMD") else { return Ok(available[available.len() - 1]) };
    available.iter().copied().find(|isa| isa.describe().0.eq_ignore_ascii_case(&wanted)).ok_or_else(|| {
        let known = suggestion("", available.iter().map(|isa| isa.describe().0));
        Error::input("HEMOWAVE_SIMD", format!("this processor has no {wanted:?}; {known}"))
    })
}

/// An engine for one member with at most `threads`, or for subsonic ones of the same shape, one in each lane.
pub fn engine(members: Vec<Member>, isa: Isa, precision: Precision, threads: usize) -> Box<dyn Engine> {
    struct Build(Vec<Member>, Isa, usize);
    impl WithLanes for Build {
        type Output = Box<dyn Engine>;

        fn call<V: Lanes>(self) -> Box<dyn Engine> {
            let Self(mut members, isa, threads) = self;
            if members[0].mesh.subsonic() == Some(true) {
                subsonic::engine::<V>(members, isa, threads)
            } else {
                collocation::engine::<V>(members.swap_remove(0), isa, threads)
            }
        }
    }
    simd::with_lanes(isa, precision, Build(members, isa, threads))
}
