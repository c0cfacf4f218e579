//! `devices --check`: each kind of kernel against the CPU, and a population on both.

use super::job::{Job, Subject};
use crate::backend::Options;
use crate::error::{Error, Result};
use crate::results::Results;
use crate::results::curves::{VesselState, waveform_error};

/// A population grows until it takes so many seconds, or has so many members.
const POPULATION_SECONDS: f64 = 1.0;
const MOST_MEMBERS: usize = 2048;

const TILT: (&str, &str) = ("gravity.tilt_degrees", r#"{"table": [[0, 90], [0.02, 60]]}"#);

/// A short run that goes through one kind of kernel.
pub struct Kernel {
    pub name: &'static str,
    job: Job,
}

pub fn kernels() -> Vec<Kernel> {
    let of = |case: &str| Job::new(Subject::Case(case.into()));
    let until = |job: &Job, seconds: f64| job.until(seconds).with(&[("output.samples", "10")]);
    let tilting = Job::adan86().with(&[TILT]);
    let unusual = of("bifurcation").with(&[
        ("defaults", r#"{"exponents": [1.3, -0.7], "stiffness": "30 kPa", "external_pressure": "75 mmHg"}"#),
        ("boundaries.left", r#"{"type": "reflection", "coefficient": 0.5}"#),
        ("boundaries.right", r#"{"type": "fixed"}"#),
        ("solver", r#"{"scheme": "subsonic", "junctions": "static_pressure"}"#),
    ]);
    let choking = of("bifurcation").with(&[
        ("boundaries.left", r#"{"type": "pressure", "value": {"table": [[0, 1e4], [0.01, -3e4], [0.5, -3e4]]}}"#),
        ("initial.pressure", "1e4"),
        ("solver", r#"{"order": 2, "stepping": "global"}"#),
    ]);
    let fine = of("bifurcation")
        .with(&[("defaults.initial.flow", "20 mL/s"), ("solver", r#"{"order": 3, "cell_size": "0.06 mm"}"#)]);
    let diseased = of("bifurcation").with(&[
        ("defaults.viscoelastic_time", "1 ms"),
        ("vessels.left_iliac.stenosis", r#"{"severity": 0.7, "length": "1 cm"}"#),
        ("solver", r#"{"order": 2, "stepping": "global"}"#),
    ]);
    let closed = of("tilt-test").with(&[TILT]);
    let all = [
        ("subsonic, resident", until(&Job::adan86(), 0.2)),
        ("subsonic, resident, any law and boundary", until(&unusual, 0.2)),
        (
            "subsonic, resident, viscous walls",
            until(&Job::adan86().with(&[("defaults.viscoelastic_time", "2.5 ms")]), 0.05),
        ),
        ("subsonic, many workgroups", until(&tilting.with(&[("solver.cell_size", "2 mm")]), 0.01)),
        ("subsonic, host coupling", Job { coupling: Some("host".into()), ..until(&tilting, 0.02) }),
        ("collocation, resident", until(&Job::upright().with(&[("solver.stepping", "global")]), 0.1)),
        ("collocation, resident, local steps", until(&Job::upright().with(&[TILT]), 0.05)),
        ("collocation, resident, choked", until(&choking, 0.03)),
        ("collocation, viscous walls, a stenosis", until(&diseased, 0.03)),
        ("both schemes in one loop, a heart", until(&closed, 0.03)),
        ("collocation, many workgroups, order 3", until(&fine, 1e-4)),
    ];
    all.into_iter().map(|(name, job)| Kernel { name, job }).collect()
}

/// The worst waveform error in pressure and in flow: at the probes, and over all cells at the end.
pub fn difference(found: &Results, expected: &Results) -> f64 {
    let probes = || found.waveforms.iter().zip(&expected.waveforms);
    let in_cells = |values: fn(&VesselState) -> &[f64]| {
        let [found, expected] =
            [found, expected].map(|results| results.state.iter().map(values).collect::<Vec<_>>().concat());
        waveform_error(std::iter::once((&found[..], &expected[..])))
    };
    let errors = [
        waveform_error(probes().map(|(found, expected)| (&found.pressure[..], &expected.pressure[..]))),
        waveform_error(probes().map(|(found, expected)| (&found.flow[..], &expected.flow[..]))),
        in_cells(|vessel| &vessel.pressure),
        in_cells(|vessel| &vessel.flow),
    ];
    errors.into_iter().fold(0.0, f64::max)
}

impl Kernel {
    /// The GPU's error against the CPU's f64, in per cent. It fails if that is beyond what `precision` explains.
    pub fn cross_check(&self, precision: &str, device: Option<usize>) -> Result<f64> {
        let run = |job: &Job| crate::run(&job.case()?, &job.options()?);
        let (expected, found) =
            (run(&Job { coupling: None, ..self.job.clone() })?, run(&Job { device, ..self.job.on("gpu", precision) })?);
        let (error, volume_error) = (100.0 * difference(&found, &expected), found.summary.volume_error);
        let (limit, volume_limit) = if precision == "f64" { (1e-7, 1e-11) } else { (0.05, 1e-4) };
        if error < limit && volume_error < volume_limit {
            return Ok(error);
        }
        Err(Error::Failed(format!(
            "the error is {error:.1e} % and that of the volume {volume_error:.1e}; the limits are {limit:e} % and {volume_limit:e}"
        )))
    }
}

/// A sweep of ADAN86 to the periodic state in f32, on all cores: its members and its seconds.
pub fn population(backend: &str, device: Option<usize>) -> Result<(usize, f64)> {
    let job = Job { device, threads: Options::default().thread_limit(), ..Job::adan86().on(backend, "f32") };
    let seconds = |members: usize| Job { members, ..job.clone() }.measure().map(|measurement| measurement.seconds);
    // The first pays for compiling the shaders.
    seconds(1)?;
    let mut members = 2;
    loop {
        let taken = seconds(members)?;
        if taken > POPULATION_SECONDS || members == MOST_MEMBERS {
            return Ok((members, taken));
        }
        members = (members * (3.0 * POPULATION_SECONDS / taken).min(8.0) as usize).min(MOST_MEMBERS);
    }
}
