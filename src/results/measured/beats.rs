//! The heartbeats in a recording, and their mean.

use super::series::Series;
use crate::error::short;
use crate::math::rms;

/// A curve is searched at so many points in the beat that is expected, for a beat within this factor of that one.
const POINTS: usize = 200;
const RANGE: f64 = 3.0;
/// Its first so many beats tell their usual length.
const FIRST_BEATS: usize = 40;
/// A beat counts if its length is within this share of the usual one, and so many of all must.
const USUAL: f64 = 0.15;
const REGULAR: f64 = 0.7;
/// Upstrokes that keep to a metronome within this share of a beat are taken for its ticks.
const JITTER: f64 = 0.015;

/// A curve's means over equal steps of time.
struct Grid {
    start: f64,
    step: f64,
    values: Vec<f64>,
}

impl Grid {
    fn of(series: &Series, step: f64) -> Self {
        let (times, values) = (&series.times, &series.values);
        let mean = |k: usize| {
            let time = times[0] + k as f64 * step;
            let [first, end] = [-0.5, 0.5].map(|side| times.partition_point(|&it| it < time + side * step));
            if end > first + 2 {
                values[first..end].iter().sum::<f64>() / (end - first) as f64
            } else {
                series.at(time)
            }
        };
        Self { start: times[0], step, values: (0..=(series.span() / step) as usize).map(mean).collect() }
    }

    /// The shortest lag, in steps, after which it repeats.
    fn lag(&self) -> Option<f64> {
        let values = &self.values[..self.values.len().min(FIRST_BEATS * POINTS)];
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        let spread = 2.0 * rms(values.iter().map(|value| value - mean)).powi(2);
        let change = |lag: usize| rms(values.iter().zip(&values[lag..]).map(|(a, b)| a - b)).powi(2) / spread;
        let changes: Vec<f64> = (0..((RANGE * POINTS as f64) as usize).min(2 * values.len() / 3)).map(change).collect();
        let is_dip = |&lag: &usize| changes[lag] < changes[lag - 1] && changes[lag] <= changes[lag + 1];
        let dips = Vec::from_iter(((POINTS as f64 / RANGE) as usize..changes.len().saturating_sub(1)).filter(is_dip));
        // Within one beat, a reflection may look somewhat like another.
        let most: f64 = if 2 * values.len() < 3 * POINTS { 0.05 } else { 0.7 };
        let least = dips.iter().map(|&lag| changes[lag]).fold(f64::MAX, f64::min);
        let rises = |lag: usize| changes[..lag].iter().any(|&before| before > changes[lag] + 0.4);
        let lag = dips.into_iter().find(|&lag| changes[lag] < most.min(least + 0.3) && rises(lag))?;
        let [before, at, after] = [lag - 1, lag, lag + 1].map(|lag| changes[lag]);
        Some(lag as f64 + 0.5 * (before - after) / (before - 2.0 * at + after))
    }

    /// The times of its steepest edges, where beats last about `lag` steps.
    fn upstrokes(&self, lag: f64) -> Vec<f64> {
        let (reach, beat) = ((lag / 25.0).ceil() as usize, lag.ceil() as usize);
        let mut slopes: Vec<f64> = self.values.windows(2 * reach + 1).map(|it| it[2 * reach] - it[0]).collect();
        let usual = |slopes: &[f64], sign: f64| {
            median(slopes.chunks(beat).map(|it| it.iter().fold(0.0, |most, slope| (sign * slope).max(most))).collect())
        };
        if usual(&slopes, -1.0) > 1.2 * usual(&slopes, 1.0) {
            slopes.iter_mut().for_each(|slope| *slope = -*slope);
        }
        let (least, near) = (0.4 * usual(&slopes, 1.0), 2 * beat / 5);
        let is_steepest = |&k: &usize| {
            let own = slopes[k];
            own > least
                && slopes[k..].iter().take(near).all(|&other| other <= own)
                && slopes[k.saturating_sub(near)..k].iter().all(|&other| other < own)
        };
        let middle = |k: usize| {
            let half = 0.5 * slopes[k];
            let edge =
                slopes[..k].iter().rposition(|&it| it < half)? + 1..k + slopes[k..].iter().position(|&it| it < half)?;
            let moment = edge.clone().map(|k| k as f64 * (slopes[k] - half)).sum::<f64>();
            Some(self.start + self.step * (reach as f64 + moment / edge.map(|k| slopes[k] - half).sum::<f64>()))
        };
        (0..slopes.len()).filter(is_steepest).filter_map(middle).collect()
    }
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(0.0)
}

/// The beats of a recording.
pub struct Beats {
    /// The start and the end of each that counts.
    spans: Vec<[f64; 2]>,
    /// Their mean length.
    pub length: f64,
    pub count: usize,
    /// Those of another length, as around an extrasystole.
    pub left_out: usize,
    /// They keep to a metronome.
    pub are_even: bool,
}

impl Beats {
    /// Those of a curve whose times rise, near the length that is `expected`; `None` if it does not repeat. It is an error if
    /// they are irregular.
    pub fn find(series: &Series, expected: f64) -> Result<Option<Self>, String> {
        let (step, span) = (expected / POINTS as f64, series.span());
        // Too few values tell no beat.
        if (series.times.len() as f64) < 6.0 * (span / expected).max(1.0) {
            return Ok(None);
        }
        let grid = Grid::of(series, step);
        let Some(lag) = grid.lag() else { return Ok(None) };
        let marks = grid.upstrokes(lag);
        let ticking = |length: f64| {
            let count = (span / length).floor() as usize + 1;
            let spans = (0..count).map(|k| [k, k + 1].map(|k| grid.start + k as f64 * length)).collect();
            Ok(Some(Self { spans, length, count: (span / length).round() as usize, left_out: 0, are_even: true }))
        };
        if marks.len() < 3 {
            return ticking(lag * step);
        }
        let middle = 0.5 * (marks.len() - 1) as f64;
        let ticks = || marks.iter().enumerate().map(|(k, mark)| (k as f64 - middle, mark));
        let length = ticks().map(|(k, mark)| k * mark).sum::<f64>() / ticks().map(|(k, _)| k * k).sum::<f64>();
        let mean = marks.iter().sum::<f64>() / marks.len() as f64;
        if ticks().all(|(k, mark)| (mark - mean - k * length).abs() < JITTER * length)
            && (length / (lag * step) - 1.0).abs() < USUAL
        {
            return ticking(length);
        }
        let lengths: Vec<f64> = marks.windows(2).map(|it| it[1] - it[0]).collect();
        let usual = median(lengths.clone());
        let mut spans: Vec<[f64; 2]> = marks.windows(2).map(|it| [it[0], it[1]]).collect();
        spans.retain(|[start, end]| ((end - start) / usual - 1.0).abs() <= USUAL);
        let (count, all) = (spans.len(), lengths.len());
        if (count as f64) < REGULAR * all as f64 || (usual / (lag * step) - 1.0).abs() > 2.0 * USUAL {
            let [least, most] = [f64::min, f64::max].map(|pick| short(lengths.iter().copied().fold(usual, pick)));
            return Err(format!("has irregular beats, of {least} to {most} s"));
        }
        let length = spans.iter().map(|[start, end]| end - start).sum::<f64>() / count as f64;
        Ok(Some(Self { spans, length, count, left_out: all - count, are_even: false }))
    }

    /// The mean beat of a curve on the recording's clock, stretched to `period`. Its first beat keeps its phase.
    pub fn mean(&self, series: &Series, period: f64) -> (Vec<f64>, Vec<f64>) {
        let bins = ((series.times.len() as f64 * self.length / series.span()).round() as usize).clamp(100, 1000);
        let mut sums = vec![[0.0; 3]; bins];
        for (&time, value) in series.times.iter().zip(&series.values) {
            if let Some([start, end]) =
                self.spans.get(self.spans.partition_point(|span| span[1] <= time)).filter(|it| it[0] <= time)
            {
                let position = bins as f64 * (time - start) / (end - start);
                let sum = &mut sums[position.round() as usize % bins];
                *sum = [sum[0] + 1.0, sum[1] + position - position.round(), sum[2] + value];
            }
        }
        let point = |(bin, [count, offset, sum]): (usize, [f64; 3])| {
            let phase = self.spans[0][0] / self.length + (bin as f64 + offset / count) / bins as f64;
            (count > 0.0).then(|| (period * (phase + 1e-9).rem_euclid(1.0), sum / count))
        };
        let mut points: Vec<(f64, f64)> = sums.into_iter().enumerate().filter_map(point).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        points.into_iter().unzip()
    }
}
