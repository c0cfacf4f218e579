//! Joins the WGSL files into the source of one variant.

use super::limits::GRID;
use super::shared::Declaration;
use super::variant::{Laws, Variant};
use super::{collocation, heap, layout, subsonic};
use crate::backend::Precision;
use crate::math::lanes::Real;
use crate::math::limiter::Limiter;
use crate::model::compartment::{FULLEST, STEEPEST};
use crate::model::link::{LEAST_OPENING, WIDEST_KNEE};

use crate::model::sphere;
use crate::model::tube_law::NEAR_LOGARITHM;
use crate::model::wall::{BURST, COLLAPSED, EMPTY, RESIDUAL};
use crate::scheme::collocation::runge_kutta;
use crate::scheme::collocation::steady::GAUSS;
use crate::scheme::collocation::{bernoulli, positivity};
use crate::scheme::coupling::choked::{CHOKED_WITHIN, SHOCKING, WAVE_PARTS};
use crate::scheme::coupling::circuit::STAGE_ENDS;
use crate::scheme::coupling::circuit::newton::{self, Tolerances};
use crate::scheme::coupling::collocation::{JUNCTION_STEP, LINE_REACH, SAMPLE_REACH, TERMINAL_STEP};
use crate::scheme::fault::Cause;
use crate::scheme::subsonic::clock;

macro_rules! files {
    ($($folder:literal: $($name:literal),*;)*) => {
        &[$($(include_str!(concat!("../../../shaders/", $folder, "/", $name, ".wgsl")),)*)*]
    };
}

const COMMON: &[&str] = files! {
    "math": "limiter", "pair", "real", "roots", "signal";
    "model": "compartment", "elasticity", "forcing", "link", "profile", "sphere", "tube", "tube_law", "wall";
    "scheme": "fault", "time_step", "viscous";
    "scheme/coupling": "outlet";
    "kernels": "buffers", "relay", "viscous";
    "kernels/circuit": "newton", "step";
};
const COLLOCATION: &[&str] = files! {
    "scheme/collocation": "bernoulli", "critical", "fluctuation", "jump", "positivity", "reconstruct", "runge_kutta", "steady";
    "scheme/coupling": "choked", "collocation";
    "kernels/collocation": "buffers", "cell", "circuits", "clock", "entries", "joints", "levels", "phases", "walls";
};
const SUBSONIC: &[&str] = files! {
    "scheme/subsonic": "cell", "clock", "profile";
    "scheme/coupling": "subsonic";
    "kernels/subsonic": "buffers", "cell", "circuits", "joints", "timetable", "walls";
};
/// The subsonic scheme's entry points, for members that are spread and for resident ones.
const ENTRIES: &[&str] = files! {
    "kernels/subsonic": "spread", "resident";
};

impl Variant {
    pub fn source(&self) -> String {
        let files = COMMON.iter().chain(if self.subsonic { SUBSONIC } else { COLLOCATION }).copied();
        let mut source = self.constants() + &heap::wgsl();
        source.extend(self.declarations().into_iter().map(|declaration| declaration.text));
        source.extend(files.chain(self.subsonic.then_some(ENTRIES[usize::from(self.resident)])));
        // The invocations of a resident member read what the others have written.
        let marked = |is_needed: bool| if is_needed && self.resident { "@coherent " } else { "" };
        source.replace("@coherent ", marked(true)).replace("@coherent_rows ", marked(self.viscous))
    }

    pub(super) fn declarations(&self) -> Vec<Declaration> {
        let mut all: Vec<Declaration> = layout::declarations().collect();
        if self.subsonic {
            all.extend(subsonic::layout::declarations())
        } else {
            all.extend(collocation::layout::declarations())
        }
        all
    }

    fn constants(&self) -> String {
        let (header, epsilon, sonic) = match self.precision {
            Precision::F64 => ("enable wgpu_f64;\nalias Real = f64;\n", f64::EPSILON, f64::SONIC),
            Precision::F32 => ("alias Real = f32;\n", f64::from(f32::EPSILON), f32::SONIC),
        };
        let tolerances = Tolerances::of(epsilon);
        let reals = [
            ("CIRCUIT_MISS", tolerances.miss),
            ("CIRCUIT_NOISE", tolerances.noise),
            ("CIRCUIT_FLOOR", tolerances.floor),
            ("CIRCUIT_FAINTEST", newton::FAINTEST),
            ("CIRCUIT_FORCED", newton::FORCED),
            ("CIRCUIT_ROUGHNESS", newton::ROUGHNESS),
            ("CIRCUIT_SHORTENING", newton::SHORTENING),
            ("CIRCUIT_LENGTHENING", newton::LENGTHENING),
            ("WIDEST_KNEE", WIDEST_KNEE),
            ("FIRST_STAGE", STAGE_ENDS[0]),
            ("STEEPEST", STEEPEST),
            ("FULLEST", FULLEST),
            ("FORWARD", crate::model::profile::FORWARD),
            ("EMPTIEST", sphere::EMPTIEST),
            ("SOFTEST", sphere::SOFTEST),
            ("LEAST_OPENING", LEAST_OPENING),
            ("SONIC", sonic),
            ("ROOT_EPSILON", epsilon.sqrt()),
            ("RESOLUTION", if self.precision == Precision::F64 { 16.0 } else { 2.0 } * epsilon),
            ("GAUSS", GAUSS),
            ("NEAR_LOGARITHM", NEAR_LOGARITHM),
            ("JUNCTION_STEP", JUNCTION_STEP),
            ("CHOKED_WITHIN", CHOKED_WITHIN),
            ("SHOCKING", SHOCKING),
            ("SAMPLE_REACH", SAMPLE_REACH),
            ("LINE_REACH", LINE_REACH),
            ("TERMINAL_STEP", TERMINAL_STEP),
            ("COLLAPSED", COLLAPSED),
            ("BURST", BURST),
            ("RESIDUAL", RESIDUAL),
            ("EMPTY", EMPTY),
            ("SPEED_MARGIN", positivity::SPEED_MARGIN),
            ("GENTLE", positivity::GENTLE),
            ("STIFFENING", positivity::STIFFENING),
            ("FRONT", positivity::FRONT),
            ("STEEP", bernoulli::STEEP),
            ("NARROWEST", bernoulli::NARROWEST),
            ("WIDEST", bernoulli::WIDEST),
            ("FASTEST", bernoulli::FASTEST),
            ("MOST_STEPS", if self.subsonic { clock::MOST_STEPS } else { runge_kutta::MOST_STEPS }),
            ("OVERRUN", clock::OVERRUN),
            ("SLACK", clock::SLACK),
        ];
        let counts = [
            ("ORDER", self.scheme.order),
            ("WIDTH", self.width),
            ("RESIDENT_PAIRS", self.resident_pairs),
            ("GRID", GRID),
            ("CIRCUIT_ITERATIONS", newton::ITERATIONS),
            ("CIRCUIT_PATIENCE", newton::PATIENCE),
            ("WAVE_PARTS", WAVE_PARTS),
            ("STAGE_SHIFT", collocation::layout::STAGE_SHIFT),
            ("AFTER_STEP", collocation::layout::AFTER_STEP),
            ("RANK_SHIFT", subsonic::layout::RANK_SHIFT),
            ("CELL_SHIFT", subsonic::layout::CELL_SHIFT),
            ("LIMITER", self.scheme.limiter as usize),
            ("MINMOD", Limiter::Minmod as usize),
            ("MONOTONISED_CENTRAL", Limiter::MonotonisedCentral as usize),
            ("LAWS", self.laws as usize),
            ("ARTERIES", Laws::Arteries as usize),
            ("NAMED_LAWS", Laws::Named as usize),
            ("COLLAPSING", Cause::Collapsed as usize),
            ("BURSTING", Cause::Burst as usize),
            ("NOT_FINITE", Cause::NotFinite as usize),
            ("CHOKED", Cause::Choked as usize),
            ("UNCOUPLED", Cause::Coupling as usize),
            ("STALLED", Cause::Stalled as usize),
        ];
        let names = if self.subsonic {
            subsonic::layout::KINDS.to_vec()
        } else {
            [&collocation::layout::KINDS, collocation::layout::geometry::NAMES, collocation::layout::work::NAMES]
                .concat()
        };
        let flags = [
            ("SINGLE", self.precision == Precision::F32),
            ("WELL_BALANCED", self.scheme.well_balanced),
            ("RARE_JOINTS", self.rare_joints),
            ("CIRCUITS", self.circuits),
            ("FORCED", self.forced),
            ("PROFILES", self.profiles),
            ("LEAN", self.lean),
            ("LOCAL", self.local),
            ("VISCOUS", self.viscous),
        ];
        let mut text = header.to_owned();
        // Untyped constants keep all their digits until they meet a `Real`.
        text.extend(reals.iter().map(|(name, value)| format!("const {name} = {value:e};\n")));
        text += &heap::table::counts(&[&counts[..], &names].concat());
        text.extend(flags.iter().map(|(name, value)| format!("const {name} = {value};\n")));
        text
    }
}
