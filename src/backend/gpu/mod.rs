//! The GPU back end. A batch of members shares every dispatch, each with its own clock.

pub mod adapter;
mod buffers;
pub mod cards;
mod collocation;
mod device;
mod drive;
mod heap;
mod layout;
mod limits;
#[cfg(test)]
mod portability;
pub mod relay;
mod shader;
mod shared;
mod snapshot;
mod staging;
mod subsonic;
#[cfg(test)]
pub mod testing;
mod throughput;
#[cfg(test)]
mod twins;
pub mod variant;

use self::adapter::Adapter;
use self::collocation::Collocation;
use self::shared::size;
use self::subsonic::Subsonic;
pub use self::subsonic::census::Census;
use self::variant::Variant;
use super::options::{Coupling, Precision};
use super::{Engine, Member};
use crate::error::{Error, Result};

/// At most the bytes of the largest buffer that `member` needs, when it records so many `values` at a time.
pub fn footprint(member: &Member, variant: Variant, values: usize) -> u64 {
    let mesh = &member.mesh;
    let precision = variant.precision;
    let (cells, joints, ends) = if variant.subsonic {
        let slots = subsonic::placement::most_slots(member, variant.width);
        let cuts = slots / variant.width;
        (
            slots * size::<subsonic::layout::Slot>(precision),
            (mesh.joints.len() + cuts + 1) * size::<subsonic::layout::Joint>(precision),
            (2 * (mesh.segments.len() + cuts) + 1) * size::<subsonic::layout::End>(precision),
        )
    } else {
        let [geometry, work] = collocation::layout::row_counts(mesh, precision);
        (
            mesh.cells() * geometry.max(work) * size::<collocation::layout::State>(precision),
            mesh.joints.len() * size::<collocation::layout::Joint>(precision),
            2 * mesh.segments.len() * size::<collocation::layout::End>(precision),
        )
    };
    // A table takes at most twice the room of its pairs.
    let heap = mesh.circuits().map(|(.., it)| heap::circuits::pairs(it) + it.elimination.fills.len()).sum::<usize>()
        + if mesh.is_viscous() { heap::walls::pairs(mesh) } else { 0 };
    cells.max(ends).max(joints).max((2 * heap + mesh.segments.len() + values + 1) * 2 * size::<f64>(precision)) as u64
}

/// How often the adapter's largest buffer holds so many `bytes`; an error if not once.
pub fn times_within_limit(bytes: u64, adapter: &Adapter, variant: Variant) -> Result<usize> {
    if bytes > adapter.buffer_limit() {
        let needed = bytes >> 20;
        let limit = adapter.buffer_limit() >> 20;
        let ways = if variant.precision == Precision::F64 { "--precision f32, larger cells" } else { "larger cells" };
        return Err(Error::Device(format!(
            "this mesh needs a buffer of {needed} MiB, and {} allows {limit} MiB. Use {ways} or --backend cpu",
            adapter.description
        )));
    }
    Ok((adapter.buffer_limit() / bytes) as usize)
}

/// An engine for `members`, which are all of one variant. Its work on the host may take so many `threads`.
pub fn engine(
    members: Vec<Member>,
    adapter: &Adapter,
    precision: Precision,
    coupling: Coupling,
    threads: usize,
) -> Result<Box<dyn Engine>> {
    let variant = Variant::of(&members[0], precision, coupling, &adapter.abilities);
    if members.iter().any(|member| member.mesh.is_viscous() && member.mesh.cells() > heap::walls::MOST_CELLS) {
        let most = heap::walls::MOST_CELLS;
        return Err(Error::Device(format!(
            "viscous walls take up to {most} cells on a GPU. Use larger cells or --backend cpu"
        )));
    }
    let needed: u64 = members.iter().map(|member| footprint(member, variant, member.sample_points.len())).sum();
    times_within_limit(needed, adapter, variant)?;
    // The host holds a copy of the buffers on their way, and a software adapter the buffers too.
    crate::memory::require(needed as f64 * if adapter.abilities.software { 4.0 } else { 2.0 })
        .map_err(|shortage| Error::input("backend", format!("the GPU's buffers need {shortage}")))?;
    Ok(if variant.subsonic {
        Box::new(Subsonic::new(members, adapter, variant, coupling, threads)?)
    } else {
        Box::new(Collocation::new(members, adapter, variant, coupling, threads)?)
    })
}
