//! What the law of a lumped outlet has to provide. [`super::windkessel`] is the example to follow.
//!
//! An outlet takes the flow q from a vessel's end, holds a state, and drains to the venous pressure. Over one
//! Euler step it is linear in q. Both schemes build their time steps from such steps.

use super::dimension::{Dimension, Range};
use crate::math::lanes::Lanes;

/// One Euler step.
#[derive(Clone, Copy)]
pub struct Euler<V: Lanes> {
    pub span: V,
    /// Backward Euler in these lanes, and forward Euler in the others.
    pub implicit: V::Mask,
    pub venous: V,
}

/// What the vessel's end meets in that step: p = `pressure` + `resistance`·q.
#[derive(Clone, Copy)]
pub struct Load<V> {
    pub pressure: V,
    pub resistance: V,
}

/// A state variable rises by `drift` + `gain`·q in that step.
#[derive(Clone, Copy, bytemuck::Zeroable)]
pub struct Change<V> {
    pub drift: V,
    pub gain: V,
}

/// A law in time. It has a WGSL twin.
pub trait Dynamics<V: Lanes> {
    /// Where some state variable settles within `span`, on a vessel of the given `impedance`. The schemes then
    /// take backward Euler steps.
    fn is_faster(&self, span: V, impedance: V) -> V::Mask;
    /// Fills in a change for each variable of `state`.
    fn step(&self, state: &[V], euler: Euler<V>, changes: &mut [Change<V>]) -> Load<V>;
}

/// A law under slow changes, for the first guess, the periodic search, the steady solver and the warnings.
pub trait Statics {
    fn ladder(&self) -> Ladder;
    /// Sets the steady `state` between the vessel's `pressure` and the `venous` one.
    fn settle(&self, pressure: f64, venous: f64, state: &mut [f64]);
}

/// Resistances in series, with a capacitor to the ground between each two.
pub struct Ladder {
    pub capacitors: Vec<Capacitor>,
    /// The last, which leads to the veins.
    pub distal: f64,
}

pub struct Capacitor {
    /// On the side of the vessel.
    pub resistance: f64,
    pub compliance: f64,
    /// The state variable that holds its pressure.
    pub variable: usize,
}

impl Ladder {
    pub fn resistance(&self) -> f64 {
        self.capacitors.iter().map(|capacitor| capacitor.resistance).sum::<f64>() + self.distal
    }

    pub fn compliance(&self) -> f64 {
        self.capacitors.iter().map(|capacitor| capacitor.compliance).sum()
    }
}

/// What cases, checkpoints and shaders know of a law. [`law`] fills it in.
pub struct Declaration {
    /// A boundary's `type`, and the name of the twin in `shaders/model/`.
    pub name: &'static str,
    pub doc: &'static str,
    /// That of the struct, on both sides.
    pub struct_name: &'static str,
    pub parameters: &'static [Parameter],
    /// The names of the state variables.
    pub variables: &'static [&'static str],
    pub wgsl: &'static str,
}

/// A key of the boundary, which a case must give.
pub struct Parameter {
    pub name: &'static str,
    pub dimension: Dimension,
    pub range: Range,
    pub doc: &'static str,
}

/// Declares a law's parameters as a struct, as the keys of its boundary and for WGSL; and names its state.
macro_rules! law {
    (
        $(#[doc = $summary:literal])*
        pub struct $law:ident as $name:literal {
            $($(#[doc = $doc:literal])* $parameter:ident: $dimension:ident, $range:expr;)*
        }
        state $variables:expr;
    ) => {
        $(#[doc = $summary])*
        #[derive(Clone, Copy, Debug)]
        pub struct $law<V = f64> {
            $($(#[doc = $doc])* pub $parameter: V,)*
        }

        impl $law {
            pub const DECLARATION: $crate::model::lumped::Declaration = $crate::model::lumped::Declaration {
                name: $name,
                doc: concat!($($summary),*),
                struct_name: stringify!($law),
                parameters: &[$($crate::model::lumped::Parameter {
                    name: stringify!($parameter),
                    dimension: $crate::model::dimension::$dimension,
                    range: $range,
                    doc: concat!($($doc),*),
                }),*],
                variables: &$variables,
                wgsl: include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders/model/", $name, ".wgsl")),
            };
        }

        impl<V: Copy> $law<V> {
            /// `next` gives the parameters in turn.
            pub fn from_parameters(mut next: impl FnMut() -> V) -> Self {
                Self { $($parameter: next()),* }
            }

            pub fn parameters(&self) -> Vec<V> {
                vec![$(self.$parameter),*]
            }
        }
    };
}
pub(crate) use law;
