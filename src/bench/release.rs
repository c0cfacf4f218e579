//! This program against another build of it, such as an earlier release.

use std::path::Path;
use std::process::{Command, Stdio};

use super::findings::{Findings, LONG_ROUNDS, failed, output};
use super::job::{Measurement, VARIED, scratch_folder, varied};
use crate::error::{Error, Result};
use crate::results::curves::waveform_error;
use crate::system::Stopwatch;

const MEMBERS: usize = 512;

/// The wall time of a `program` with these `arguments`, which writes to the folder `out`.
fn seconds(program: &Path, arguments: &[&str], out: &Path) -> Result<f64> {
    let mut command = Command::new(program);
    command.args(arguments).arg("--out").arg(out).args(["--backend", "cpu"]);
    let watch = Stopwatch::start();
    let child = command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
    output(child.map_err(|error| Error::input("--against", format!("cannot run {}: {error}", program.display())))?)?;
    Ok(watch.seconds())
}

/// The columns of the waveforms in a `folder` whose headings have this `ending`.
fn curves(folder: &Path, ending: &str) -> Result<Vec<Vec<f64>>> {
    let mut reader = csv::Reader::from_path(folder.join("waveforms.csv")).map_err(failed)?;
    let headings = reader.headers().map_err(failed)?.clone();
    let rows = reader.deserialize().collect::<Result<Vec<Vec<f64>>, _>>().map_err(failed)?;
    let columns = (0..headings.len()).filter(|&column| headings[column].ends_with(ending));
    Ok(columns.map(|column| rows.iter().map(|row| row[column]).collect()).collect())
}

impl Findings {
    pub fn against(&mut self, other: &Path) -> Result<()> {
        let scratch = scratch_folder()?;
        let own = std::env::current_exe().map_err(failed)?;
        let programs = [("the other", other), ("this", &own)];
        let table = scratch.path().join("members.csv");
        let rows = [VARIED.into()].into_iter().chain((0..MEMBERS).map(|member| varied(member, MEMBERS)));
        std::fs::write(&table, Vec::from_iter(rows).join("\n")).map_err(Error::write(&table))?;
        let sweep = ["sweep", "adan86", &table.to_string_lossy()];
        for (name, arguments) in [("512 subjects of adan86", &sweep[..]), ("tilt-test", &["run", "tilt-test"])] {
            let mut least = [f64::MAX; 2];
            for index in (0..LONG_ROUNDS).flat_map(|_| 0..2) {
                least[index] = seconds(programs[index].1, arguments, scratch_folder()?.path())?.min(least[index]);
            }
            for ((program, _), seconds) in programs.into_iter().zip(least) {
                self.row(format!("{name}, {program}"), Measurement { seconds, ..Measurement::default() });
            }
            self.ratio(format!("{name}: this is faster than the other by"), Some(least[0]), Some(least[1]));
        }

        let fine = scratch.path().join("fine");
        seconds(&own, &["run", "adan86", "--set", "solver.cell_size=1 mm", "--set", "time.tolerance=2e-5"], &fine)?;
        for (name, program) in programs {
            let folder = scratch_folder()?;
            seconds(program, &["run", "adan86"], folder.path())?;
            for (quantity, ending) in [("pressure", "_p_Pa"), ("flow", "_q_m3_per_s")] {
                let [found, expected] = [curves(folder.path(), ending)?, curves(&fine, ending)?];
                let error =
                    waveform_error(found.iter().zip(&expected).map(|(found, expected)| (&found[..], &expected[..])));
                self.ratio(format!("adan86, {name}: per cent of error in {quantity}"), Some(100.0 * error), Some(1.0));
            }
        }
        Ok(())
    }
}
