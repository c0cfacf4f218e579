//! The GPU back end. A batch of members shares every dispatch, each with its own clock.

mod buffers;
mod collocation;
pub mod device;
mod layout;
mod limits;
mod shader;
mod shared;
mod subsonic;
#[cfg(test)]
mod twins;
pub mod variant;

use self::collocation::Collocation;
use self::device::Adapter;
use self::shared::size;
use self::subsonic::Subsonic;
use super::options::{Coupling, Precision};
use super::{Engine, Member};
use crate::error::{Error, Result};

/// The bytes of the largest buffer that `member` needs, when it records `rows` at a time.
pub fn footprint(member: &Member, precision: Precision, rows: usize) -> u64 {
    let (mesh, real) = (&member.mesh, size::<f64>(precision));
    let [geometry, work] = if mesh.subsonic() == Some(true) {
        subsonic::layout::row_counts(mesh)
    } else {
        collocation::layout::row_counts(mesh)
    };
    let ends = 2 * mesh.segments.len() * size::<collocation::layout::End>(precision);
    let joints = mesh.joints.len()
        * size::<subsonic::layout::Joint>(precision).max(size::<collocation::layout::Joint>(precision));
    let cells = mesh.cells() * 4 * geometry.max(work) * real;
    cells.max(ends).max(joints).max(rows * member.sample_points.len() * 2 * real) as u64
}

/// An engine for `members`, which are all of one variant.
pub fn engine(
    members: Vec<Member>,
    adapter: &'static Adapter,
    precision: Precision,
    coupling: Coupling,
) -> Result<Box<dyn Engine>> {
    let needed: u64 = members.iter().map(|member| footprint(member, precision, 1)).sum();
    if needed > adapter.buffer_limit() {
        let (needed, limit) = (needed >> 20, adapter.buffer_limit() >> 20);
        let ways = if precision == Precision::F64 { "--precision f32, larger cells" } else { "larger cells" };
        return Err(Error::Device(format!(
            "this mesh needs a buffer of {needed} MiB, and {} allows {limit} MiB. Use {ways} or --backend cpu",
            adapter.description
        )));
    }
    Ok(if members[0].mesh.subsonic() == Some(true) {
        Box::new(Subsonic::new(members, adapter, precision, coupling)?)
    } else {
        Box::new(Collocation::new(members, adapter, precision, coupling)?)
    })
}
