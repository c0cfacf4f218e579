//! The tests of Pimentel-García, Müller and Parés, measured beside their printed figures; and the head-up tilt.

mod accuracy;
mod balance;
mod networks;
mod tilt;
pub mod trial;

use self::trial::Trial;
use crate::error::Result;

pub struct Test {
    pub name: &'static str,
    pub run: fn(&mut Trial) -> Result<()>,
}

pub const TESTS: [Test; 11] = [
    Test { name: "test1", run: balance::test1 },
    Test { name: "test2", run: balance::test2 },
    Test { name: "test3", run: balance::test3 },
    Test { name: "test4", run: balance::test4 },
    Test { name: "test5", run: balance::test5 },
    Test { name: "test6", run: accuracy::test6 },
    Test { name: "test7", run: accuracy::test7 },
    Test { name: "vein-windkessel", run: networks::vein },
    Test { name: "deadman", run: networks::deadman },
    Test { name: "cvsim21", run: tilt::cvsim21 },
    Test { name: "tilt-test", run: tilt::tilt_test },
];
