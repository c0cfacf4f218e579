//! The files that grow during a run, so that memory does not: the history, the beats and the ParaView frames.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::PathBuf;

use super::integration::Integration;
use crate::error::{Error, Result};
use crate::network::settings::Stop;
use crate::results::beats::Beats;
use crate::results::folder::{remove, write_file};
use crate::results::run_folder::{BEATS, CHECKPOINT, COLLECTION, FRAMES, HISTORY, RunFolder};
use crate::results::{tables, vtk};

/// The most ParaView frames in a cycle.
pub const FRAMES_PER_CYCLE: usize = 200;

/// The `table` with the rows that a finished run has staged in `folder`.
pub fn read_beats(folder: &RunFolder, table: Beats) -> Result<Beats> {
    let path = folder.staging().join(BEATS);
    let text = fs::read_to_string(&path).map_err(Error::write(&path))?;
    table.with_rows_of(&text).ok_or_else(|| Error::input(path.display(), "this file is damaged; run without --resume"))
}

pub struct Streams {
    staging: PathBuf,
    history: Option<BufWriter<File>>,
    beats: Option<BufWriter<File>>,
    geometry: Option<vtk::Geometry>,
}

impl Streams {
    /// `resumed` holds the lengths that the history and the beats had at the checkpoint, if the run goes on from one.
    pub fn open(folder: &RunFolder, integration: &mut Integration, resumed: Option<[u64; 2]>) -> Result<Self> {
        let staging = folder.staging();
        let output = &integration.plan.network.output;
        if resumed.is_none() && folder.staging().exists() {
            // An earlier checkpoint is of no use without the files that were streamed up to it.
            remove(&folder.join(CHECKPOINT))?;
            folder.clear_staging()?;
        }
        let mut streams = Self { staging, history: None, beats: None, geometry: None };
        if output.vtk {
            let frames = streams.staging.join(FRAMES);
            fs::create_dir_all(&frames).map_err(Error::write(&frames))?;
            integration.stride = output.samples.div_ceil(FRAMES_PER_CYCLE) * integration.plan.intervals_per_row();
            streams.geometry = Some(vtk::Geometry::new(&integration.plan.network, integration.plan.mesh()));
        }
        let [history, beats] = resumed.unwrap_or_default();
        if output.history {
            let header = |file: &mut dyn Write| tables::write_waveforms(file, &[], &integration.plan.headings(), true);
            streams.history = Some(streams.append(HISTORY, history, header)?);
        }
        if let Some(log) = integration.beats() {
            streams.beats = Some(streams.append(BEATS, beats, |file| log.table.write(file, true))?);
        }
        Ok(streams)
    }

    /// Opens the staged table `name`, to go on from the `length` that it had.
    fn append(
        &self,
        name: &str,
        length: u64,
        header: impl Fn(&mut dyn Write) -> io::Result<()>,
    ) -> Result<BufWriter<File>> {
        let path = self.staging.join(name);
        fs::create_dir_all(&self.staging).map_err(Error::write(&self.staging))?;
        if fs::metadata(&path).map_or(0, |metadata| metadata.len()) < length {
            let message = "its rows up to the checkpoint are missing; run without --resume to start afresh";
            return Err(Error::input(path.display(), message));
        }
        let open = || {
            let mut file = OpenOptions::new().create(true).write(true).truncate(false).open(&path)?;
            file.set_len(length)?;
            file.seek(SeekFrom::Start(length))?;
            let mut file = BufWriter::new(file);
            // Whole, so that a job that is killed leaves a file that is known for ours.
            if length == 0 { header(&mut file).and_then(|()| file.flush()) } else { Ok(()) }.map(|()| file)
        };
        open().map_err(Error::write(&path))
    }

    /// The frames in a cycle, and the cycles that are kept.
    fn frames(integration: &Integration) -> (usize, usize) {
        let cycles = if integration.plan.network.output.history { integration.record.cycle.max(1) } else { 1 };
        (
            if integration.is_steady() {
                1
            } else {
                integration.plan.intervals_per_cycle().div_ceil(integration.stride)
            },
            cycles,
        )
    }

    /// Writes a frame if one is due. Without the history, each cycle's frames replace the last's.
    pub fn before_task(&mut self, integration: &Integration) -> Result<()> {
        let Some(geometry) =
            self.geometry.as_ref().filter(|_| integration.record.interval.is_multiple_of(integration.stride))
        else {
            return Ok(());
        };
        let cycle = match integration.plan.network.time.stop {
            _ if integration.plan.network.output.history => integration.record.cycle,
            Stop::Cycles(cycles) if integration.record.cycle + 1 < cycles => return Ok(()),
            Stop::End | Stop::Cycles(_) | Stop::Periodic { .. } | Stop::Steady => 0,
        };
        let path = self.staging.join(vtk::frame_name(
            cycle * Self::frames(integration).0 + integration.record.interval / integration.stride,
        ));
        write_file(&path, |file| {
            geometry.write_frame(file, integration.plan.mesh(), &integration.state, integration.time())
        })
        .map(drop)
    }

    /// Adds the samples of `intervals` in `cycle` to the history, and takes the beats that have ended.
    pub fn after_task(&mut self, integration: &mut Integration, cycle: usize, intervals: &Range<usize>) -> Result<()> {
        if let Some((file, log)) = self.beats.as_mut().zip(integration.beats_mut()) {
            log.table.write(file, false).map_err(Error::write(&self.staging))?;
            log.table.values.clear();
        }
        let window = integration.plan.network.time.window;
        let samples = integration.plan.network.output.samples;
        let time = |sample: usize| (cycle * samples + sample) as f64 * window / samples as f64;
        let times: Vec<f64> = integration.plan.samples_in(intervals).map(time).collect();
        let Some(file) = self.history.as_mut().filter(|_| !times.is_empty()) else { return Ok(()) };
        tables::write_waveforms(
            file,
            &times,
            &integration.plan.waveforms(integration.recorded(cycle, intervals)),
            false,
        )
        .map_err(Error::write(&self.staging))
    }

    /// Brings the history and the beats to the disk, and returns their lengths.
    pub fn secure(&mut self) -> Result<[u64; 2]> {
        let [history, beats] = [&mut self.history, &mut self.beats].map(|file| {
            let Some(file) = file else { return Ok(0) };
            file.flush()
                .and_then(|()| file.get_ref().sync_data())
                .and_then(|()| file.stream_position())
                .map_err(Error::write(&self.staging))
        });
        Ok([history?, beats?])
    }

    pub fn finish(mut self, integration: &Integration) -> Result<()> {
        self.secure()?;
        if self.geometry.is_none() {
            return Ok(());
        }
        let (frames, cycles) = Self::frames(integration);
        let plan = &integration.plan;
        let time = |frame: usize| {
            (frame / frames) as f64 * plan.network.time.window
                + (frame % frames * integration.stride) as f64 * plan.member.interval
        };
        write_file(&self.staging.join(COLLECTION), |file| vtk::write_collection(file, (0..frames * cycles).map(time)))
            .map(drop)
    }
}
