//! When the beats of a recording come.

use super::series::Series;
use crate::math::{rms, variance};

/// A curve is searched at so many points in the beat that is expected, for a beat within this factor of that one.
pub const POINTS: usize = 200;
const RANGE: f64 = 3.0;
/// Its first so many beats tell their usual length.
const FIRST_BEATS: usize = 40;

/// A curve's means over equal steps of time, within the range of its usual beat: a flush or a dropout would outweigh the pulse.
pub struct Grid {
    start: f64,
    step: f64,
    values: Vec<f64>,
}

impl Grid {
    pub fn of(series: &Series, step: f64) -> Self {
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
        let mut values: Vec<f64> = (0..=(series.span() / step) as usize).map(mean).collect();
        let pieces = || values.chunks_exact(3 * POINTS / 2);
        if pieces().len() > 2 {
            let [low, high] = [f64::min, f64::max]
                .map(|pick| median(pieces().map(|it| it.iter().copied().fold(it[0], pick)).collect()));
            values
                .iter_mut()
                .for_each(|value| *value = value.clamp(low - 0.2 * (high - low), high + 0.2 * (high - low)));
        }
        Self { start: times[0], step, values }
    }

    /// The shortest lag, in steps, after which it repeats.
    pub fn lag(&self) -> Option<f64> {
        let values = &self.values[..self.values.len().min(FIRST_BEATS * POINTS)];
        let whole = 2.0 * variance(values.iter().copied());
        let change = |lag: usize| {
            let [earlier, later] = [&values[..values.len() - lag], &values[lag..]].map(|it| it.iter().copied());
            // Two flat diastoles are alike at any lag, so the parts that are compared must hold a pulse.
            let spread = whole.min(variance(earlier.clone()) + variance(later.clone()));
            rms(earlier.zip(later).map(|(a, b)| a - b)).powi(2) / spread
        };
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
    pub fn upstrokes(&self, lag: f64) -> Vec<f64> {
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

    /// Moves each of the `marks` to where its beat matches their mean best, which noise disturbs far less than it does a slope.
    pub fn sharpen(&self, marks: &mut Vec<f64>, lag: f64) {
        let (half, reach) = ((lag / 5.0) as usize, (lag / 12.0) as usize);
        let index = |mark: f64| ((mark - self.start) / self.step).round() as usize;
        let is_inside = |mark: &f64| {
            (half + 2 * reach + 2..self.values.len().saturating_sub(half + 2 * reach + 2)).contains(&index(*mark))
        };
        if marks.iter().filter(|mark| is_inside(mark)).count() < 3 {
            return;
        }
        marks.retain(is_inside);
        let around = |at: usize| &self.values[at - half..=at + half];
        for _ in 0..2 {
            let usual: Vec<f64> =
                (0..=2 * half).map(|k| median(marks.iter().map(|&mark| around(index(mark))[k]).collect())).collect();
            let usual: Vec<f64> = usual.windows(5).map(|it| it.iter().sum::<f64>() / 5.0).collect();
            let misfit = |at: usize| variance(around(at)[2..].iter().zip(&usual).map(|(own, usual)| own - usual));
            for mark in marks.iter_mut() {
                let best = (index(*mark) - reach..=index(*mark) + reach)
                    .map(|at| (misfit(at), at))
                    .min_by(|a, b| a.0.total_cmp(&b.0));
                let (least, at) = best.unwrap_or_default();
                let (before, after) = (misfit(at - 1), misfit(at + 1));
                let bend = before - 2.0 * least + after;
                if before >= least && after >= least && bend > 0.0 {
                    *mark = self.start + self.step * (at as f64 + 0.5 * (before - after) / bend);
                }
            }
        }
    }
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(0.0)
}

/// The beat of the metronome that most of the `marks` keep to best, from a first guess of its `length`; and how far its first tick
/// may be off.
pub fn metronome(marks: &[f64], mut length: f64) -> [f64; 2] {
    let off = |mark: f64, origin: f64, length: f64| (mark - origin - length * ((mark - origin) / length).round()).abs();
    let spread = |origin: f64| median(marks.iter().take(8).map(|&mark| off(mark, origin, length)).collect());
    let Some(mut origin) = marks.iter().copied().take(8).min_by(|&a, &b| spread(a).total_cmp(&spread(b))) else {
        return [length, 0.0];
    };
    // Each line tells the numbers of twice as many marks.
    for count in (3..).map(|power| 1 << power).take_while(|count| *count < 8 * marks.len()) {
        let first = &marks[..marks.len().min(count)];
        let limit = 4.0 * median(first.iter().map(|&mark| off(mark, origin, length)).collect());
        let near = first.iter().filter(|&&mark| off(mark, origin, length) <= limit);
        let ticks: Vec<[f64; 2]> = near.map(|&mark| [((mark - origin) / length).round(), mark]).collect();
        let [tick, mark] = [0, 1].map(|k| ticks.iter().map(|it| it[k]).sum::<f64>() / ticks.len() as f64);
        let moment = |k: usize, mean: f64| ticks.iter().map(|it| (it[0] - tick) * (it[k] - mean)).sum::<f64>();
        if moment(0, tick) > 0.0 {
            length = moment(1, mark) / moment(0, tick);
            origin = mark - tick * length;
        }
    }
    [length, 3.0 * median(marks.iter().map(|&mark| off(mark, origin, length)).collect()) / (marks.len() as f64).sqrt()]
}
