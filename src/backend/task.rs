//! A request to advance one member, and what comes of it.

use std::ops::Range;

use crate::math::pair::Pair;
use crate::mesh::state::State;
use crate::scheme::fault::Cause;
use crate::scheme::subsonic::clock::Samples;

/// The time that a task covers, and what it records.
#[derive(Clone, Debug, PartialEq)]
pub struct Schedule {
    /// The start of the cycle on the run's clock.
    pub cycle_start: f64,
    /// Counted from the start of the cycle. Collocation's steps land on the end of each, and the subsonic scheme's on the
    /// end of the last alone.
    pub intervals: Range<usize>,
    pub interval: f64,
    /// A sample is taken at the start of every interval whose number this divides.
    pub intervals_per_sample: usize,
    /// So many sample points, from the first on, are recorded at every sample. The others are where the second divides
    /// the sample's number.
    pub close_points: usize,
    pub samples_per_row: usize,
    /// No step is longer, for the sake of a brief signal.
    pub longest_step: f64,
}

/// Where a task's samples go: the close points of all samples, and then the other points of those that have them.
#[derive(Clone, Copy, Debug, Default)]
pub struct Recording {
    pub close: usize,
    pub others: usize,
    pub samples: usize,
    /// The first sample with all points, and the distance to the next.
    pub first_whole: usize,
    pub every: usize,
}

/// Where one sample goes.
#[derive(Clone, Copy)]
pub struct Row {
    close: usize,
    /// The points that it has.
    pub width: usize,
    starts: [usize; 2],
}

pub struct Task<'a> {
    /// Updated, unless there is a fault.
    pub state: &'a mut State,
    /// The back end's own copy of the state is out of date.
    pub reload: bool,
    /// The subsonic scheme is to check its cells at every step.
    pub checks_every_step: bool,
    /// An earlier task has needed collocation's rare paths, so a GPU need not try without them.
    pub rare_paths: bool,
    pub schedule: Schedule,
    /// As its [`Recording`] has them.
    pub rows: &'a mut [Pair],
    /// Unless it is empty, each segment's gets the volume that has entered through its first face. That of any other face
    /// is less by what the cells before it have gained.
    pub volumes: &'a mut [f64],
    pub totals: Totals,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Totals {
    /// The steps of the finest level.
    pub steps: u64,
    /// Cells times stages.
    pub updates: u64,
    pub fallbacks: u64,
    /// The volume that has left through the boundaries.
    pub outflow: f64,
    pub fault: Option<Breakdown>,
    /// A GPU has needed collocation's rare paths.
    pub rare_paths: bool,
}

/// A fault as a back end finds it.
#[derive(Clone, Copy, Debug)]
pub struct Breakdown {
    pub cell: usize,
    pub cause: Cause,
    /// The interval of the step that went wrong.
    pub interval: usize,
    /// Counted from the start of the cycle.
    pub time: f64,
}

impl Schedule {
    /// Whether the run has taken a step before it.
    pub fn has_begun(&self) -> bool {
        self.cycle_start > 0.0 || self.intervals.start > 0
    }

    /// Within the cycle.
    pub fn start(&self) -> f64 {
        self.intervals.start as f64 * self.interval
    }

    pub fn length(&self) -> f64 {
        self.intervals.len() as f64 * self.interval
    }

    pub fn spacing(&self) -> f64 {
        self.intervals_per_sample as f64 * self.interval
    }

    /// Its start within the signals' `period`, which spares f32 its digits; and the start of that period on the run's clock.
    pub fn starts(&self, period: f64) -> (f64, f64) {
        let within = if period > 0.0 { self.start() % period } else { self.start() };
        (within, self.cycle_start + (self.start() - within))
    }

    /// Counted from the start of the cycle.
    pub fn samples(&self) -> Range<usize> {
        self.intervals.start.div_ceil(self.intervals_per_sample)..self.intervals.end.div_ceil(self.intervals_per_sample)
    }

    pub fn sample_times(&self) -> Samples {
        let samples = self.samples();
        let first = (samples.start * self.intervals_per_sample - self.intervals.start) as f64 * self.interval;
        Samples { first, spacing: self.spacing(), count: samples.len() }
    }

    /// Whether every sample has all the points, in their order.
    pub fn is_plain(&self) -> bool {
        self.close_points == 0 && self.samples_per_row == 1
    }

    /// For a member with so many sample `points`.
    pub fn recording(&self, points: usize) -> Recording {
        let samples = self.samples();
        Recording {
            close: self.close_points,
            others: points - self.close_points,
            samples: samples.len(),
            first_whole: samples.start.next_multiple_of(self.samples_per_row) - samples.start,
            every: self.samples_per_row,
        }
    }

    /// A fault of the subsonic scheme, with the times since the task's start of the last good check and the bad one.
    pub fn breakdown(&self, cell: usize, cause: Cause, [good, bad]: [f64; 2]) -> Breakdown {
        let interval = (self.intervals.start + (good / self.interval) as usize).min(self.intervals.end - 1);
        Breakdown { cell, cause, interval, time: self.start() + bad }
    }
}

impl Recording {
    /// The samples with all points.
    pub fn wholes(&self) -> impl ExactSizeIterator<Item = usize> + use<> {
        (self.first_whole..self.samples).step_by(self.every)
    }

    /// All its values.
    pub fn size(&self) -> usize {
        self.samples * self.close + self.wholes().len() * self.others
    }

    #[inline(always)]
    pub fn row(&self, sample: usize) -> Row {
        let is_whole = sample % self.every == self.first_whole;
        Row {
            close: self.close,
            width: self.close + if is_whole { self.others } else { 0 },
            starts: [sample * self.close, self.samples * self.close + sample / self.every * self.others],
        }
    }
}

impl Row {
    /// That of the point in this `column`, if it is recorded.
    #[inline(always)]
    pub fn place(&self, column: usize) -> Option<usize> {
        if column < self.close {
            Some(self.starts[0] + column)
        } else {
            (column < self.width).then(|| self.starts[1] + column - self.close)
        }
    }

    /// Its close points, and its others.
    pub fn parts(&self) -> [Range<usize>; 2] {
        [self.starts[0]..self.starts[0] + self.close, self.starts[1]..self.starts[1] + self.width - self.close]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_recorded_value_has_a_place_of_its_own() {
        for (start, close_points, samples_per_row) in [(0, 0, 1), (3, 2, 5), (10, 7, 5), (13, 1, 40)] {
            let schedule = Schedule {
                cycle_start: 0.0,
                intervals: start..start + 31,
                interval: 1.0,
                intervals_per_sample: 2,
                close_points,
                samples_per_row,
                longest_step: f64::MAX,
            };
            let recording = schedule.recording(7);
            let mut places = Vec::new();
            for (own, sample) in schedule.samples().enumerate() {
                let row = recording.row(own);
                assert_eq!(row.width, if sample % samples_per_row == 0 { 7 } else { close_points });
                places.extend((0..7).filter_map(|column| row.place(column)));
            }
            places.sort_unstable();
            assert_eq!(places, Vec::from_iter(0..recording.size()));
        }
    }
}
