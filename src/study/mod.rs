//! Many runs that answer one question.

mod effect;
pub mod fit;
mod population;
pub mod sweep;
