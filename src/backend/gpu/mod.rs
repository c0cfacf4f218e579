//! The GPU back end. A batch of members shares every dispatch, each with its own clock.

mod buffers;
mod collocation;
pub mod device;
mod limits;
pub mod shader;
mod subsonic;

use self::collocation::Collocation;
use self::device::Adapter;
use self::subsonic::Subsonic;
use super::options::{Coupling, Precision};
use super::{Engine, Member};
use crate::error::{Error, Result};

/// The bytes of the largest buffer that `member` needs, when it records `rows` at a time.
pub fn footprint(member: &Member, precision: Precision, rows: usize) -> u64 {
    let (mesh, real) = (&member.mesh, if precision == Precision::F64 { 8 } else { 4 });
    let [geometry, work] = if mesh.subsonic() == Some(true) {
        [subsonic::layout::ROWS; 2]
    } else {
        collocation::layout::rows(mesh.scheme.order)
    };
    let values =
        [mesh.cells() * 4 * geometry.max(work), mesh.segments.len() * 64, rows * member.sample_points.len() * 2];
    (values.into_iter().max().unwrap_or(0) * real) as u64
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
    let subsonic = members[0].mesh.subsonic() == Some(true);
    Ok(match precision {
        Precision::F64 if subsonic => Box::new(Subsonic::<f64>::new(members, adapter, precision, coupling)?),
        Precision::F32 if subsonic => Box::new(Subsonic::<f32>::new(members, adapter, precision, coupling)?),
        Precision::F64 => Box::new(Collocation::<f64>::new(members, adapter, precision, coupling)?),
        Precision::F32 => Box::new(Collocation::<f32>::new(members, adapter, precision, coupling)?),
    })
}
