//! The library's choices as values of the command's options.

use clap::ValueEnum;
use clap::builder::PossibleValue;

use crate::case::units::Units;
use crate::{Backend, Coupling, Precision};

macro_rules! values {
    ($name:ty { $($variant:ident = $text:literal: $help:literal,)* }) => {
        impl ValueEnum for $name {
            fn value_variants<'a>() -> &'a [Self] {
                &[$(Self::$variant),*]
            }

            fn to_possible_value(&self) -> Option<PossibleValue> {
                Some(match self {
                    $(Self::$variant => PossibleValue::new($text).help($help),)*
                })
            }
        }
    };
}

values!(Backend {
    Auto = "auto": "The CPU; or, for a long job of many cells, a hardware GPU. Both take f64, unless --precision is given",
    Cpu = "cpu": "Vector instructions and threads",
    Gpu = "gpu": "Compute shaders, on any adapter",
    Reference = "reference": "Plain scalar f64, to check the others by",
});

values!(Precision {
    F64 = "f64": "Double precision",
    F32 = "f32": "Single precision",
});

values!(Coupling {
    Device = "device": "In the shaders, so that the GPU never waits",
    Host = "host": "On the CPU between dispatches, to check the shaders by",
});

values!(Units {
    Cgs = "cgs": "Centimetres, grams and seconds",
    Si = "si": "Metres, kilograms and seconds",
    Mmhg = "mmhg": "Millimetres of mercury, millilitres and seconds",
});
