//! The heartbeats in a recording, and their mean.

use super::series::Series;
use super::upstrokes::{Grid, POINTS, median, metronome};
use crate::error::short;
use crate::math::rms;

/// A beat counts if its length is within this share of the usual one, and so many of all must.
const USUAL: f64 = 0.15;
const REGULAR: f64 = 0.7;
/// Beats keep to a metronome if they then differ from each other by no more than so many times what they do by their upstrokes.
const EVEN: f64 = 1.03;
/// Its ticks are known if they are so to this share of a beat.
const TIMED: f64 = 1e-3;
/// A beat is spoilt if it is farther from the median one than so many times the usual, and than this share of its range.
const SPOILT: [f64; 2] = [2.5, 0.08];
/// That one has so many points.
const PHASES: usize = 50;

/// One curve's mean beat.
pub struct Mean {
    pub times: Vec<f64>,
    pub values: Vec<f64>,
    /// The recorded values that it is made of, and the beats that were left out for their shape.
    pub used: usize,
    pub spoilt: usize,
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
    /// They keep to a metronome so well that their mean has the recording's clock.
    pub are_timed: bool,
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
        let mut marks = grid.upstrokes(lag);
        grid.sharpen(&mut marks, lag);
        let [length, doubt] = if marks.len() < 3 { [lag * step, 0.0] } else { metronome(&marks, lag * step) };
        let spans =
            (0..=(span / length) as usize).map(|k| [k, k + 1].map(|k| series.times[0] + k as f64 * length)).collect();
        let even = Self {
            spans,
            length,
            count: (span / length).round() as usize,
            left_out: 0,
            are_timed: doubt < TIMED * length,
        };
        if marks.len() < 3 {
            return Ok(Some(even));
        }
        let lengths: Vec<f64> = marks.windows(2).map(|it| it[1] - it[0]).collect();
        let usual = median(lengths.clone());
        let mut spans: Vec<[f64; 2]> = marks.windows(2).map(|it| [it[0], it[1]]).collect();
        spans.retain(|[start, end]| ((end - start) / usual - 1.0).abs() <= USUAL);
        let (count, all) = (spans.len(), lengths.len());
        let length = spans.iter().map(|[start, end]| end - start).sum::<f64>() / count as f64;
        let uneven = Self { spans, length, count, left_out: all - count, are_timed: false };
        let [[by_ticks, _], [by_marks, _]] = [&even, &uneven].map(|beats| beats.distances(series).1);
        if by_ticks <= EVEN * by_marks {
            Ok(Some(even))
        } else if (count as f64) < REGULAR * all as f64 || (usual / (lag * step) - 1.0).abs() > 2.0 * USUAL {
            let [least, most] = [f64::min, f64::max].map(|pick| short(lengths.iter().copied().fold(usual, pick)));
            Err(format!("has irregular beats, of {least} to {most} s"))
        } else {
            Ok(Some(uneven))
        }
    }

    /// Each value of a curve that lies in a beat, after that beat's number and its share of the way through it.
    fn phased<'a>(&'a self, series: &'a Series) -> impl Iterator<Item = (usize, f64, f64)> + 'a {
        series.times.iter().zip(&series.values).filter_map(|(&time, &value)| {
            let beat = self.spans.partition_point(|span| span[1] <= time);
            let [start, end] = self.spans.get(beat).filter(|it| it[0] <= time)?;
            Some((beat, (time - start) / (end - start), value))
        })
    }

    /// How far each beat of a curve is from their median; then the usual such distance, and the range of that median.
    fn distances(&self, series: &Series) -> (Vec<f64>, [f64; 2]) {
        let (bin, mut bins) = (|phase: f64| (phase * PHASES as f64) as usize % PHASES, vec![Vec::new(); PHASES]);
        self.phased(series).for_each(|(_, phase, value)| bins[bin(phase)].push(value));
        let usual: Vec<Option<f64>> =
            bins.into_iter().map(|values| (!values.is_empty()).then(|| median(values))).collect();
        let [low, high] = [f64::min, f64::max].map(|pick| usual.iter().flatten().copied().reduce(pick).unwrap_or(0.0));
        let mut misses = vec![Vec::new(); self.spans.len()];
        self.phased(series)
            .for_each(|(beat, phase, value)| misses[beat].extend(usual[bin(phase)].map(|usual| value - usual)));
        let distances: Vec<f64> = misses.into_iter().map(|misses| rms(misses.into_iter())).collect();
        let usual = median(distances.iter().copied().filter(|it| it.is_finite()).collect());
        (distances, [usual, high - low])
    }

    /// For each beat, whether a curve is unlike its others there, as at a flush or a dropout.
    fn spoilt(&self, series: &Series) -> Vec<bool> {
        let (distances, [usual, range]) = self.distances(series);
        let limit = (SPOILT[0] * usual).max(SPOILT[1] * range);
        distances.into_iter().map(|distance| distance > limit && self.count > 2).collect()
    }

    /// The mean beat of a curve on the recording's clock, stretched to `period`. Its first beat keeps its phase.
    pub fn mean(&self, series: &Series, period: f64) -> Mean {
        let bins = ((series.times.len() as f64 * self.length / series.span()).round() as usize).clamp(100, 1000);
        let (mut sums, spoilt) = (vec![[0.0; 3]; bins], self.spoilt(series));
        for (_, phase, value) in self.phased(series).filter(|it| !spoilt[it.0]) {
            let position = bins as f64 * phase;
            let sum = &mut sums[position.round() as usize % bins];
            *sum = [sum[0] + 1.0, sum[1] + position - position.round(), sum[2] + value];
        }
        let used = sums.iter().map(|sum| sum[0] as usize).sum();
        let point = |(bin, [count, offset, sum]): (usize, [f64; 3])| {
            let phase = self.spans[0][0] / self.length + (bin as f64 + offset / count) / bins as f64;
            (count > 0.0).then(|| (period * (phase + 1e-9).rem_euclid(1.0), sum / count))
        };
        let mut points: Vec<(f64, f64)> = sums.into_iter().enumerate().filter_map(point).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (times, values) = points.into_iter().unzip();
        Mean { times, values, used, spoilt: spoilt.into_iter().filter(|&it| it).count() }
    }
}
