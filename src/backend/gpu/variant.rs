//! What is chosen before the shaders are compiled.

use crate::backend::Member;
use crate::backend::joints::collocation::Kind;
use crate::backend::options::Precision;
use crate::math::limiter::Limiter;
use crate::model::wall::Exponents;
use crate::scheme::collocation::Scheme;

/// The tube laws that a variant can evaluate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Laws {
    Arteries,
    /// Those of arteries, of veins and of Olufsen, which need no `pow`.
    Named,
    Any,
}

/// Members of one variant can share a dispatch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Variant {
    pub precision: Precision,
    /// The subsonic scheme, which takes the limiter alone from `scheme`.
    pub subsonic: bool,
    pub scheme: Scheme,
    pub laws: Laws,
    /// There are jumps, or `state` boundaries.
    pub rare_joints: bool,
    pub gravity_changes: bool,
    /// Without the code for choked ends, sonic cells and fallbacks, which costs time even where it is not
    /// taken. A run starts lean, and a task that meets one of these is done again with the whole.
    pub lean: bool,
    /// The size of the workgroup that takes a whole member, or 0 if it needs many.
    pub resident_width: usize,
}

impl Variant {
    /// Beyond this many cells, one workgroup would leave too much of a GPU idle.
    const RESIDENT_CELLS: usize = 4096;

    pub fn of(member: &Member, precision: Precision, software: bool) -> Self {
        let mesh = &member.mesh;
        let named = mesh.segments.iter().all(|segment| Exponents::NAMED.contains(&segment.exponents));
        let mut scheme = mesh.scheme;
        let subsonic = mesh.subsonic() == Some(true);
        if scheme.order != 2 {
            scheme.limiter = Limiter::None;
        }
        Self {
            precision,
            subsonic,
            scheme,
            laws: if mesh.arterial() {
                Laws::Arteries
            } else if named {
                Laws::Named
            } else {
                Laws::Any
            },
            rare_joints: !subsonic
                && mesh.joints.iter().any(|joint| matches!(Kind::of(joint), Kind::Outer | Kind::Jump)),
            gravity_changes: mesh.gravity_change.is_some(),
            lean: true,
            // A software driver runs a workgroup on one core, where idle invocations cost as much as busy ones. It
            // runs eight in step, so twice that is the least with which tests there depend on the barriers.
            resident_width: match mesh.cells() {
                cells if cells > Self::RESIDENT_CELLS => 0,
                _ if software => 16,
                ..=128 => 64,
                _ => 256,
            },
        }
    }
}
