//! HTML reports. That of a run draws its [`profiles`], with any [`measured`] curves.

mod curves;
pub mod figures;
pub mod measured;
mod page;
pub mod profiles;
mod story;

use std::io::{self, Write};

use serde::Serialize;

use self::measured::Measured;
use self::page::write_page;
use self::profiles::Profiles;

/// The report of one run, or of several side by side.
pub fn write(file: &mut dyn Write, runs: &[Profiles], measured: &[Measured]) -> io::Result<()> {
    #[derive(Serialize)]
    struct Data<'a> {
        runs: &'a [Profiles],
        measured: &'a [Measured],
    }
    write_page(
        file,
        &Data { runs, measured },
        concat!(
            include_str!("web/network.js"),
            include_str!("web/circuits.js"),
            include_str!("web/story.js"),
            include_str!("web/run.js")
        ),
    )
}
