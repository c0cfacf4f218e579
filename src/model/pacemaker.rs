//! A heart that keeps its own phase, as in Heldt and others (doi:10.1152/japplphysiol.00241.2001). A beat begins whenever
//! ∫dt/I has gained 1, where I is the interval that the reflexes ask for.
//!
//! The case's signals describe one beat of the period T0. The pacemaker gives them their time: their active part lasts
//! √(T/T0) times as long, for a last beat of length T (Bazett's rule), and their rest takes what remains.

use crate::math::signal::Piecewise;

/// Below this share of its range an activation is at rest.
const REST: f64 = 1e-4;
const SAMPLES: usize = 2000;

/// The stated beat.
#[derive(Clone, Copy, Debug)]
pub struct Rhythm {
    pub period: f64,
    /// When the first chamber stirs after the longest rest of all, and the time from there to the next such rest.
    onset: f64,
    active: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Pacemaker {
    /// ∫dt/I since the last beat began, and the time of that.
    phase: f64,
    last: f64,
    /// √(T/T0).
    stretch: f64,
    /// The signals' time since the onset.
    position: f64,
}

/// What the pacemaker makes of a step.
pub struct Pace {
    /// The signals' time at its start, and its rate.
    pub control: [f64; 2],
    /// When a beat begins within it.
    pub beat: Option<f64>,
}

impl Rhythm {
    pub fn of(activations: &[&Piecewise], period: f64) -> Self {
        let step = period / SAMPLES as f64;
        let ranges = activations.iter().map(|it| it.range()).collect::<Vec<_>>();
        let rests = |sample: usize| {
            let time = (sample % SAMPLES) as f64 * step;
            activations.iter().zip(&ranges).all(|(it, [low, high])| it.value(time) <= low + REST * (high - low))
        };
        // Twice round, for a rest that runs over the period's end.
        let mut length = 0;
        let mut longest = (0, 0);
        for sample in 0..2 * SAMPLES {
            length = if rests(sample) { length + 1 } else { 0 };
            longest = if length > longest.0 { (length, sample) } else { longest };
        }
        let (length, last) = longest;
        Self { period, onset: (last % SAMPLES) as f64 * step, active: period - length.clamp(1, SAMPLES) as f64 * step }
    }
}

impl Pacemaker {
    /// At the time 0 of the run and of the signals.
    pub fn new(rhythm: &Rhythm) -> Self {
        let position = (rhythm.period - rhythm.onset) % rhythm.period;
        Self { phase: position / rhythm.period, last: -position, stretch: 1.0, position }
    }

    /// When the beat under way began.
    pub fn last_beat(&self) -> f64 {
        self.last
    }

    pub fn numbers(&mut self) -> [&mut f64; 4] {
        [&mut self.phase, &mut self.last, &mut self.stretch, &mut self.position]
    }

    /// Plans the `step` from `now`, in which the reflexes ask for that `interval`. A step holds at most one beat's start.
    pub fn advance(&mut self, &Rhythm { period, onset, active }: &Rhythm, now: f64, step: f64, interval: f64) -> Pace {
        let end = now + step;
        let relaxed = self.last + self.stretch * active;
        let before = self.position;
        // A heart that has not relaxed does not beat again.
        let due = (now + (1.0 - self.phase) * interval).max(relaxed).max(now);
        let beat = (due <= end).then_some(due);
        let position = if beat.is_some() {
            self.stretch = ((due - self.last) / period).sqrt().min(interval / active);
            self.phase = (end - due) / interval;
            self.last = due;
            self.position = (end - due) / self.stretch;
            period + self.position
        } else {
            let from = now.max(relaxed);
            let rested = before.max(active);
            self.phase += step / interval;
            self.position = if end <= relaxed {
                (end - self.last) / self.stretch
            } else {
                rested + (period - rested) * (end - from) / (due - from)
            };
            self.position
        };
        Pace { control: [(onset + before) % period, (position - before) / step], beat }
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;
    use proptest::prelude::*;

    use super::*;
    use crate::math::signal::line;
    use crate::math::testing::seeded;

    /// Active from 0.7 s, over the period's end, to 0.2 s.
    fn rhythm() -> Rhythm {
        let points = [[0.0, 1.0], [0.2, 0.0], [0.7, 0.0], [1.0, 1.0]];
        Rhythm::of(&[&Piecewise::new(points.windows(2).map(|pair| line(pair[0], pair[1])).collect())], 1.0)
    }

    #[test]
    fn the_beat_begins_after_the_longest_rest() {
        assert_relative_eq!([rhythm().onset, rhythm().active][..], [0.7, 0.5][..], epsilon = 1e-3);
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn beats_take_the_interval_and_their_active_part_its_root(interval in 0.15..3.0f64, step in 2e-3..1e-2f64) {
            let rhythm = rhythm();
            let mut beats = Vec::new();
            let mut active = 0.0;
            let mut pacemaker = Pacemaker::new(&rhythm);
            let mut reached = 0.0;
            for now in (0..).map(|count| f64::from(count) * step) {
                let Pace { control: [time, rate], beat } = pacemaker.advance(&rhythm, now, step, interval);
                assert!(rate >= 0.0 && ((time - reached + 0.5).rem_euclid(1.0) - 0.5).abs() < 1e-9, "its time is continuous");
                reached = time + rate * step;
                active += if beats.len() == 4 && !(0.2..0.7).contains(&time) { step } else { 0.0 };
                beats.extend(beat);
                if beats.len() == 5 {
                    break;
                }
            }
            assert_relative_eq!(beats[4] - beats[3], interval, epsilon = 1e-9);
            assert_relative_eq!(active, f64::min(0.5 * interval.sqrt(), interval), epsilon = 2.0 * step);
        }
    }
}
