//! Many runs that answer one question.

mod compiled;
mod effect;
pub mod fit;
pub(crate) mod population;
pub mod sweep;
