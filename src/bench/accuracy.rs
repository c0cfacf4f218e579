//! Error against time, for every scheme.

use super::findings::{Findings, LONG_ROUNDS, Row, best, measure};
use super::job::Job;
use crate::error::Result;
use crate::results::Results;
use crate::results::curves::waveform_error;
use crate::results::report::figures::Figure;

/// The error in per cent for which the least time is reported.
const GOOD_ENOUGH: f64 = 0.5;

const SCHEMES: [(&str, (&str, &str)); 4] = [
    ("order 1", ("solver.order", "1")),
    ("order 2", ("solver.order", "2")),
    ("order 3", ("solver.order", "3")),
    ("subsonic", ("solver.scheme", "subsonic")),
];

impl Findings {
    pub(super) fn accuracy(&mut self) -> Result<()> {
        let on = |scheme, size: f64| {
            Job::adan86().with(&[("time.cycles", "2"), scheme, ("solver.cell_size", &size.to_string())])
        };
        let solve = |job: Job| -> Result<Results> { crate::run(&job.case()?, &job.options()?) };
        let exact = solve(on(("solver.order", "3"), 0.0025))?;
        let mut figure = Figure {
            logarithmic: [true; 2],
            ..Figure::new(
                "ADAN86, against order 3 on 2.5 mm cells",
                "seconds a heartbeat",
                "waveform error in flow (%)",
            )
        };
        for (name, scheme) in SCHEMES {
            let mut points = Vec::new();
            for size in [0.04, 0.02, 0.01, 0.005] {
                let found = solve(on(scheme, size))?;
                let pairs = found.waveforms.iter().zip(&exact.waveforms);
                let error = waveform_error(pairs.map(|(found, exact)| (&found.flow[..], &exact.flow[..])));
                let rounds: Result<Vec<_>> = (0..LONG_ROUNDS).map(|_| measure(&on(scheme, size), 1)).collect();
                let measurement = best(rounds?.concat());
                points.extend(measurement.seconds_per_beat.map(|seconds| (seconds, 100.0 * error)));
                let name = format!("adan86 {name}, {} cm", 100.0 * size);
                self.rows.push(Row { name, measurement, error: Some(error) });
            }
            let least = points.iter().filter(|point| point.1 <= GOOD_ENOUGH).map(|point| point.0).reduce(f64::min);
            self.ratio(format!("{name}: least seconds a heartbeat within {GOOD_ENOUGH}%"), least, Some(1.0));
            let (x, y) = points.into_iter().unzip();
            figure = figure.line(name, x, y);
        }
        self.figures.push(figure);
        Ok(())
    }
}
