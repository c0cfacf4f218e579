//! Joins the WGSL files into the source of one variant.

use super::collocation::layout::geometry;
use super::collocation::layout::{AFTER_STEP, JointKind, STAGE_SHIFT, work};
use super::subsonic::layout as subsonic;
use crate::backend::{Member, Precision};
use crate::math::lanes::Real;
use crate::math::limiter::Limiter;
use crate::model::tube_law::NEAR_LOGARITHM;
use crate::model::wall::{BURST, COLLAPSED, Exponents};
use crate::network::boundary::Boundary;
use crate::scheme::collocation::steady;
use crate::scheme::collocation::{Scheme, runge_kutta};
use crate::scheme::coupling::collocation::{JUNCTION_STEP, TERMINAL_STEP};
use crate::scheme::fault::Cause;
use crate::scheme::subsonic::clock;

/// The workgroup size of the kernels that take one phase each.
pub const PHASE_WIDTH: usize = 256;

macro_rules! files {
    ($($name:literal),*) => { &[$(include_str!(concat!("../../../shaders/", $name, ".wgsl"))),*] };
}

const SHARED: &[&str] = files!["kernels/buffers", "math/limiter", "signal", "tube_law", "update"];
const COLLOCATION: &[&str] = files![
    "data",
    "roots",
    "steady",
    "critical",
    "reconstruct",
    "fluctuation",
    "jump",
    "coupling",
    "choked",
    "cell",
    "sweep",
    "stream",
    "coupler",
    "kernels"
];
const SUBSONIC: &[&str] = files![
    "model/elasticity",
    "model/windkessel",
    "scheme/subsonic/mod",
    "scheme/subsonic/clock",
    "scheme/coupling/subsonic",
    "kernels/subsonic"
];

/// The tube laws that a variant can evaluate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Laws {
    Arteries,
    Named,
    Any,
}

/// All that is chosen before the shaders are compiled. Members of one variant can share a dispatch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Variant {
    pub precision: Precision,
    /// The subsonic scheme, which takes the limiter alone from `scheme`.
    pub subsonic: bool,
    pub scheme: Scheme,
    pub laws: Laws,
    /// There are jumps, or `state` boundaries.
    pub rare_joints: bool,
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
                && mesh.joints.iter().any(|joint| {
                    matches!(joint.kind, crate::mesh::joint::JointKind::Jump)
                        || matches!(joint.boundary(), Some(Boundary::State { .. }))
                }),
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

    pub fn source(&self) -> String {
        let (header, epsilon, sonic) = match self.precision {
            Precision::F64 => {
                ("enable wgpu_f64;\nalias Real = f64;\nconst SINGLE = false;\n", f64::EPSILON, f64::SONIC)
            }
            Precision::F32 => ("alias Real = f32;\nconst SINGLE = true;\n", f64::from(f32::EPSILON), f32::SONIC),
        };
        let reals = [
            ("SONIC", sonic),
            ("ROOT_EPSILON", epsilon.sqrt()),
            ("RESOLUTION", if self.precision == Precision::F64 { 16.0 } else { 2.0 } * epsilon),
            ("GAUSS", steady::GAUSS),
            ("NEAR_LOGARITHM", NEAR_LOGARITHM),
            ("JUNCTION_STEP", JUNCTION_STEP),
            ("TERMINAL_STEP", TERMINAL_STEP),
            ("COLLAPSED", COLLAPSED),
            ("BURST", BURST),
            ("MOST_STEPS", if self.subsonic { clock::MOST_STEPS } else { runge_kutta::MOST_STEPS }),
            ("OVERRUN", clock::OVERRUN),
            ("SLACK", clock::SLACK),
        ];
        let counts = [
            ("ORDER", self.scheme.order),
            ("RESIDENT_WIDTH", self.resident_width.max(1)),
            ("PHASE_WIDTH", PHASE_WIDTH),
            ("STAGE_SHIFT", STAGE_SHIFT),
            ("AFTER_STEP", AFTER_STEP),
            ("LIMITER", self.scheme.limiter as usize),
            ("MINMOD", Limiter::Minmod as usize),
            ("MONOTONISED_CENTRAL", Limiter::MonotonisedCentral as usize),
            ("LAWS", self.laws as usize),
            ("ARTERIES", Laws::Arteries as usize),
            ("NAMED_LAWS", Laws::Named as usize),
            ("RANK_SHIFT", subsonic::RANK_SHIFT),
            ("COLLAPSING", Cause::Collapsed as usize),
            ("BURSTING", Cause::Burst as usize),
            ("NOT_FINITE", Cause::NotFinite as usize),
            ("CHOKED", Cause::Choked as usize),
            ("UNCOUPLED", Cause::Coupling as usize),
            ("STALLED", Cause::Stalled as usize),
        ];
        let kinds = [
            ("JUNCTION", JointKind::Junction as usize),
            ("TERMINAL", JointKind::Terminal as usize),
            ("OUTER", JointKind::Outer as usize),
        ];
        let names =
            if self.subsonic { subsonic::KINDS.to_vec() } else { [&kinds, geometry::NAMES, work::NAMES].concat() };
        let mut source = header.to_owned();
        // Untyped constants keep all their digits until they meet a `Real`.
        source.extend(reals.iter().map(|(name, value)| format!("const {name} = {value:e};\n")));
        source.extend(counts.iter().chain(&names).map(|(name, value)| format!("const {name} = {value}u;\n")));
        source += &format!(
            "const WELL_BALANCED = {};\nconst RARE_JOINTS = {};\nconst LEAN = {};\n",
            self.scheme.well_balanced, self.rare_joints, self.lean
        );
        let structs = [
            subsonic::Clock::<f32>::WGSL,
            subsonic::Place::<f32>::WGSL,
            subsonic::Joint::<f32>::WGSL,
            subsonic::End::<f32>::WGSL,
        ];
        source
            + &if self.subsonic { [&structs, SHARED, SUBSONIC].concat() } else { [SHARED, COLLOCATION].concat() }
                .concat()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backend::gpu::collocation::layout;

    fn parse(variant: Variant) -> naga::Module {
        let source = variant.source();
        let module =
            naga::front::wgsl::parse_str(&source).unwrap_or_else(|error| panic!("{}", error.emit_to_string(&source)));
        let capabilities = if variant.precision == Precision::F64 {
            naga::valid::Capabilities::FLOAT64
        } else {
            naga::valid::Capabilities::empty()
        };
        let mut validator = naga::valid::Validator::new(naga::valid::ValidationFlags::all(), capabilities);
        validator.validate(&module).unwrap_or_else(|error| panic!("{variant:?}: {}", error.emit_to_string(&source)));
        module
    }

    #[test]
    fn every_variant_is_valid_and_lays_out_its_structs_as_the_host_does() {
        let limiters = [Limiter::MonotonisedCentral, Limiter::Minmod, Limiter::None];
        let orders = [(1, Limiter::None), (3, Limiter::None)].into_iter().chain(limiters.map(|limiter| (2, limiter)));
        let schemes: Vec<_> = orders
            .flat_map(|(order, limiter)| [true, false].map(|well_balanced| Scheme { order, well_balanced, limiter }))
            .collect();
        for (precision, sizes) in [(Precision::F32, layout::sizes::<f32>()), (Precision::F64, layout::sizes::<f64>())] {
            for (&scheme, laws) in
                schemes.iter().flat_map(|scheme| [Laws::Arteries, Laws::Named, Laws::Any].map(|laws| (scheme, laws)))
            {
                let flags = [[false, false], [false, true], [true, false], [true, true]];
                for ([rare_joints, lean], resident_width) in
                    [0, 16, 64, 256].into_iter().flat_map(|resident_width| flags.map(|flags| (flags, resident_width)))
                {
                    let module =
                        parse(Variant { precision, subsonic: false, scheme, laws, rare_joints, lean, resident_width });
                    if scheme.order == 2 && scheme.well_balanced && lean && !rare_joints {
                        parse(Variant { precision, subsonic: true, scheme, laws, rare_joints, lean, resident_width });
                    }
                    for (name, size) in sizes {
                        let (_, found) = module.types.iter().find(|(_, ty)| ty.name.as_deref() == Some(name)).unwrap();
                        assert_eq!(found.inner.size(module.to_ctx()) as usize, size, "{name}");
                    }
                }
            }
        }
    }
}
