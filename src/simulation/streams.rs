//! The files that grow during a run, so that memory does not: the history and the ParaView frames.

use std::fs::{self, File, OpenOptions};
use std::io::{BufWriter, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::PathBuf;

use super::outcome::{headings, waveforms};
use super::run::Run;
use crate::error::{Error, Result};
use crate::network::settings::Stop;
use crate::results::folder::{remove, write_file};
use crate::results::run_folder::{CHECKPOINT, COLLECTION, FRAMES, HISTORY, RunFolder};
use crate::results::{tables, vtk};

/// The most ParaView frames in a cycle.
pub const FRAMES_PER_CYCLE: usize = 200;

pub struct Streams {
    staging: PathBuf,
    history: Option<BufWriter<File>>,
    geometry: Option<vtk::Geometry>,
}

impl Streams {
    /// `resumed` is the length that the history had at the checkpoint, if the run goes on from one.
    pub fn open(folder: &RunFolder, run: &mut Run, resumed: Option<u64>) -> Result<Self> {
        let (staging, output) = (folder.staging(), &run.plan.network.output);
        if resumed.is_none() && folder.staging().exists() {
            // An earlier checkpoint is of no use without the files that were streamed up to it.
            remove(&folder.join(CHECKPOINT))?;
            folder.clear_staging()?;
        }
        let mut streams = Self { staging, history: None, geometry: None };
        if output.vtk {
            let frames = streams.staging.join(FRAMES);
            fs::create_dir_all(&frames).map_err(Error::write(&frames))?;
            run.stride = output.samples.div_ceil(FRAMES_PER_CYCLE) * run.plan.member.intervals_per_sample;
            streams.geometry = Some(vtk::Geometry::new(&run.plan.network, run.plan.mesh()));
        }
        if output.history {
            let path = streams.staging.join(HISTORY);
            fs::create_dir_all(&streams.staging).map_err(Error::write(&streams.staging))?;
            let length = resumed.unwrap_or(0);
            if fs::metadata(&path).map_or(0, |metadata| metadata.len()) < length {
                return Err(Error::input(
                    path.display(),
                    "the history up to the checkpoint is missing; run without --resume to start afresh",
                ));
            }
            let open = || {
                let mut file = OpenOptions::new().create(true).write(true).truncate(false).open(&path)?;
                file.set_len(length)?;
                file.seek(SeekFrom::Start(length))?;
                let mut file = BufWriter::new(file);
                tables::write_waveforms(&mut file, &[], &headings(&run.plan), length == 0).map(|()| file)
            };
            streams.history = Some(open().map_err(Error::write(&path))?);
        }
        Ok(streams)
    }

    /// The frames in a cycle, and the cycles that are kept.
    fn frames(run: &Run) -> (usize, usize) {
        let cycles = if run.plan.network.output.history { run.record.cycle.max(1) } else { 1 };
        (if run.is_steady() { 1 } else { run.plan.intervals_per_cycle().div_ceil(run.stride) }, cycles)
    }

    /// Writes a frame if one is due. Without the history, each cycle's frames replace the last's.
    pub fn before_task(&mut self, run: &Run) -> Result<()> {
        let Some(geometry) = self.geometry.as_ref().filter(|_| run.record.interval.is_multiple_of(run.stride)) else {
            return Ok(());
        };
        let cycle = match run.plan.network.time.stop {
            _ if run.plan.network.output.history => run.record.cycle,
            Stop::Cycles(cycles) if run.record.cycle + 1 < cycles => return Ok(()),
            Stop::End | Stop::Cycles(_) | Stop::Periodic { .. } | Stop::Steady => 0,
        };
        let path = self.staging.join(vtk::frame_name(cycle * Self::frames(run).0 + run.record.interval / run.stride));
        write_file(&path, |file| geometry.write_frame(file, run.plan.mesh(), &run.state)).map(drop)
    }

    /// Adds the samples of `intervals` in `cycle` to the history.
    pub fn after_task(&mut self, run: &Run, cycle: usize, intervals: &Range<usize>) -> Result<()> {
        let Some(file) = &mut self.history else { return Ok(()) };
        let (window, samples) = (run.plan.network.time.window, run.plan.network.output.samples);
        let times: Vec<f64> = run
            .plan
            .member
            .samples(intervals)
            .map(|k| (cycle * samples + k) as f64 * window / samples as f64)
            .collect();
        tables::write_waveforms(file, &times, &waveforms(&run.plan, run.recorded(cycle, intervals)), false)
            .map_err(Error::write(&self.staging))
    }

    /// Brings the history to the disk, and returns its length.
    pub fn secure(&mut self) -> Result<u64> {
        let Some(file) = &mut self.history else { return Ok(0) };
        file.flush()
            .and_then(|()| file.get_ref().sync_data())
            .and_then(|()| file.stream_position())
            .map_err(Error::write(&self.staging))
    }

    pub fn finish(mut self, run: &Run) -> Result<()> {
        self.secure()?;
        if self.geometry.is_none() {
            return Ok(());
        }
        let ((frames, cycles), plan) = (Self::frames(run), &run.plan);
        let time = |frame: usize| {
            (frame / frames) as f64 * plan.network.time.window
                + (frame % frames * run.stride) as f64 * plan.member.interval
        };
        write_file(&self.staging.join(COLLECTION), |file| vtk::write_collection(file, (0..frames * cycles).map(time)))
            .map(drop)
    }
}
