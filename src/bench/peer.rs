//! A user's own case, in turns with another solver.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use super::findings::{Findings, ROUNDS, best, failed, measure};
use super::job::{Job, Measurement, Subject};
use crate::backend::gpu::adapter::adapters;
use crate::error::Result;

/// Another program, to time in turns with ours.
pub struct Peer {
    pub command: String,
    pub beats: f64,
}

impl Peer {
    /// The wall time of the whole command.
    fn time(&self) -> Result<f64> {
        let (shell, flag) = if cfg!(windows) { ("cmd", "/C") } else { ("sh", "-c") };
        let clock = Instant::now();
        let status = Command::new(shell)
            .args([flag, &self.command])
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .status()
            .map_err(failed)?;
        if status.success() {
            Ok(clock.elapsed().as_secs_f64())
        } else {
            Err(failed(format!("the peer ended with {status}")))
        }
    }
}

impl Findings {
    /// A user's case on `backend` in both precisions, and in turns with it a peer's command.
    pub fn given(
        &mut self,
        case: &Path,
        settings: Vec<(String, String)>,
        backend: &str,
        threads: usize,
        peer: Option<&Peer>,
    ) -> Result<()> {
        let double = Job { settings, threads, ..Job::new(Subject::Case(case.into())).on(backend, "f64") };
        crate::simulation::check(&double.case()?)?;
        let name = case.file_stem().unwrap_or_default().to_string_lossy();
        let has = |precision: &&str| match backend {
            "gpu" => *precision == "f32" || adapters().is_ok_and(|all| all.first().is_some_and(|adapter| adapter.f64)),
            _ => *precision == "f64" || backend != "reference",
        };
        let precisions: Vec<&str> = ["f64", "f32"].into_iter().filter(has).collect();
        let mut ours = vec![Vec::new(); precisions.len()];
        let mut theirs = f64::INFINITY;
        for _ in 0..ROUNDS {
            for (all, precision) in ours.iter_mut().zip(&precisions) {
                all.extend(measure(&double.on(backend, precision), 1)?);
            }
            theirs = theirs.min(peer.map_or(Ok(f64::INFINITY), Peer::time)?);
        }
        let per_beat = peer.map(|peer| theirs / peer.beats);
        for (all, precision) in ours.into_iter().zip(precisions) {
            let best = best(all);
            self.ratio(format!("{name} in {precision} is faster than the peer by"), per_beat, best.seconds_per_beat);
            self.row(format!("{name} {backend} {precision}"), best);
        }
        if peer.is_some() {
            self.row("the peer", Measurement { seconds: theirs, seconds_per_beat: per_beat, ..Measurement::default() });
        }
        Ok(())
    }
}
