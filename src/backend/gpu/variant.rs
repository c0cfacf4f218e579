//! What is chosen before the shaders are compiled.

use super::limits::{Abilities, WIDTHS};
use super::shared::size;
use super::subsonic::placement::Placement;
use crate::backend::Member;
use crate::backend::joints::{collocation, subsonic};
use crate::backend::options::{Coupling, Precision};
use crate::math::limiter::Limiter;
use crate::math::pair::Pair;
use crate::model::wall::Exponents;
use crate::scheme::collocation::Scheme;

/// Beyond this many cells, one workgroup would leave too much of a GPU idle.
const RESIDENT_CELLS: usize = 4096;
/// A resident member's workgroup memory is a multiple of this, so that members of about one size share a shader.
const MEMORY_STEP: usize = 8 << 10;
/// The width of kernels that take one phase each.
const PHASE_WIDTH: usize = 256;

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
    /// There are `state` boundaries; by collocation, or jumps; by the subsonic scheme, or reflections or static junctions.
    pub rare_joints: bool,
    /// Some joint is a circuit or a lesion.
    pub circuits: bool,
    /// There are modes.
    pub forced: bool,
    /// Some vessel has a momentum factor or a forward loss.
    pub profiles: bool,
    /// Some wall is viscous.
    pub viscous: bool,
    /// Collocation takes local time steps.
    pub local: bool,
    /// Without collocation's code for choked ends, sonic cells and fallbacks, which costs time even where it is not
    /// taken. A run starts lean, and a task that meets one of these is done again with the whole.
    pub lean: bool,
    /// The invocations of a workgroup.
    pub width: usize,
    /// One workgroup takes a whole member.
    pub resident: bool,
    /// The live pairs that its memory holds, by the subsonic scheme.
    pub resident_pairs: usize,
}

impl Variant {
    pub fn of(member: &Member, precision: Precision, coupling: Coupling, abilities: &Abilities) -> Self {
        let mesh = &member.mesh;
        let named = mesh.segments.iter().all(|segment| Exponents::NAMED.contains(&segment.exponents));
        let mut scheme = mesh.scheme;
        let is_subsonic = mesh.subsonic() == Some(true);
        if scheme.order != 2 {
            scheme.limiter = Limiter::None;
        }
        let is_rare = |joint: usize| match (is_subsonic, subsonic::Kind::of(mesh, joint)) {
            (true, subsonic::Kind::Junction { static_pressure, .. }) => static_pressure,
            (true, subsonic::Kind::Terminal | subsonic::Kind::Circuit(_)) => false,
            (true, subsonic::Kind::Reflection | subsonic::Kind::Outer) => true,
            (false, _) => {
                matches!(collocation::Kind::of(&mesh.joints[joint]), collocation::Kind::Outer | collocation::Kind::Jump)
            }
        };
        let spread = Self {
            precision,
            subsonic: is_subsonic,
            scheme,
            laws: if mesh.arterial() {
                Laws::Arteries
            } else if named {
                Laws::Named
            } else {
                Laws::Any
            },
            rare_joints: (0..mesh.joints.len()).any(is_rare),
            circuits: mesh.circuits().next().is_some(),
            forced: !mesh.modes.is_empty(),
            profiles: mesh.has_profiles(),
            viscous: mesh.is_viscous(),
            local: !is_subsonic && member.top_level() > 0,
            lean: true,
            width: abilities.width(PHASE_WIDTH),
            resident: false,
            resident_pairs: 0,
        };
        let walls_need_dispatches = spread.viscous && !(is_subsonic && abilities.coherent);
        if coupling == Coupling::Host || mesh.cells() > RESIDENT_CELLS || walls_need_dispatches {
            spread
        } else if is_subsonic {
            spread.in_workgroup_memory(member, abilities).unwrap_or(spread)
        } else if abilities.coherent {
            // A software driver runs a workgroup on one core, where idle invocations cost as much as busy ones. It
            // runs eight in step, so twice that is the least with which tests there depend on the barriers.
            let wanted = match mesh.cells() {
                _ if abilities.software => 16,
                ..=128 => 64,
                _ => 256,
            };
            Self { width: abilities.width(wanted), resident: true, ..spread }
        } else {
            spread
        }
    }

    /// The resident subsonic variant, if the member fits. Its width lets an average tick fill four rows or more, as half of the
    /// last one is idle. But a tick that takes all the cells waits for each row in turn, and so does each stage of a viscous wall.
    /// Narrower rows take less memory.
    fn in_workgroup_memory(self, member: &Member, abilities: &Abilities) -> Option<Self> {
        let least = member.mesh.cells().clamp(64, if self.viscous { 256 } else { 128 });
        let filling = ((member.mean_cells() / 4.0) as usize).clamp(least, 256);
        let widest = abilities.width(if abilities.software { 32 } else { 1 << filling.ilog2() });
        let least = abilities.width.unwrap_or(32).min(widest);
        let pair = size::<Pair>(self.precision);
        WIDTHS.into_iter().rev().filter(|width| (least..=widest).contains(width)).find_map(|width| {
            // Two quads for each lane, and the clock with its rate.
            let others = 4 * pair * width + 128;
            let needed = others + pair * Placement::new(member, width).pairs;
            let bytes = needed.next_multiple_of(MEMORY_STEP).min(abilities.workgroup_bytes);
            (needed <= bytes).then(|| Self { width, resident: true, resident_pairs: (bytes - others) / pair, ..self })
        })
    }
}
