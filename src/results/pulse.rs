//! The landmarks of a pressure pulse: its foot, and its shoulder.

use std::ops::Range;

use crate::math::folds;

/// A figure, or why there is none.
pub type Index = Result<f64, &'static str>;

/// Waveforms with fewer samples in a beat do not show its shape.
pub const SAMPLES_IN_A_BEAT: f64 = 20.0;
pub const TOO_FEW_SAMPLES: &str = "a beat has fewer than 20 samples; raise output.samples";
const NO_FOOT: &str = "the pressure has no pulse with a foot";
/// The second derivative is smoothed by a Gaussian whose deviation is a quarter of the transit, within these shares of a
/// beat, and at least so many samples.
const SMOOTHING: [f64; 2] = [0.0005, 0.0075];
const LEAST_SMOOTHING: f64 = 1.5;
/// A shoulder is where the slope has fallen below the first share of the upstroke's, and rebounds by the second.
const SLOWED: f64 = 0.6;
const REBOUND: f64 = 0.04;

/// How the samples of a run's waveforms lie in time.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub struct Sampling {
    pub samples: usize,
    /// The samples in a heartbeat, if the case has a period.
    pub beat: Option<f64>,
    /// They cover one period.
    pub is_cycle: bool,
}

impl Sampling {
    pub fn shows_beats(&self) -> bool {
        self.beat.unwrap_or(self.samples as f64) >= SAMPLES_IN_A_BEAT
    }

    /// The samples of the last beat; all, if there is none.
    pub fn last_beat(&self) -> Range<usize> {
        let length = self.beat.map_or(self.samples, |beat| (beat.round() as usize).max(1));
        self.samples.saturating_sub(length)..self.samples
    }

    /// Whether the end of `curve` joins its start, as in a cycle that repeats.
    pub fn closes(&self, curve: &[f64]) -> bool {
        let &[first, second, .., before, last] = curve else { return false };
        let beside = (second - first).abs().max((last - before).abs());
        self.is_cycle && (first - last).abs() <= 2.0 * beside + 0.01 * swing(curve)
    }
}

/// From the least value to the greatest.
pub fn swing(curve: &[f64]) -> f64 {
    let [least, most] = folds::range(curve);
    most - least
}

/// A pressure curve, and the upstroke of one beat in it. A slope has the number of the sample before it.
pub struct Pulse<'a> {
    values: &'a [f64],
    closed: bool,
    /// The samples in a beat.
    beat: isize,
    upstroke: isize,
}

impl<'a> Pulse<'a> {
    /// A swing below `noise` is no pulse.
    pub fn find(values: &'a [f64], sampling: Sampling, noise: f64) -> Result<Self, &'static str> {
        let (count, height) = (values.len() as isize, swing(values));
        let falls = values.iter().scan(f64::MIN, |peak, &value| {
            *peak = value.max(*peak);
            Some(*peak - value)
        });
        let (closed, fall) = (sampling.closes(values), falls.fold(0.0, f64::max));
        if height <= noise || sampling.beat.is_some() && !closed && fall < 0.1 * height {
            return Err(NO_FOOT);
        } else if !sampling.shows_beats() {
            return Err(TOO_FEW_SAMPLES);
        }
        let beat = sampling.beat.map_or(count, |beat| (beat.round() as isize).min(count));
        let mut pulse = Self { values, closed, beat, upstroke: 0 };
        let (last, slope) = (count - beat - beat / 2, |k: isize| pulse.slope(k));
        let upstroke = if closed {
            greatest(0..count, slope)
        } else if count >= 2 * beat {
            greatest(last..last + beat, slope)
        } else {
            // A wave may return as steep as it came, so the first counts.
            let least = 0.5 * slope(greatest(0..count, slope));
            let first = (0..count).find(|&k| slope(k) >= least).unwrap_or(0);
            greatest(first..(first..count).find(|&k| slope(k) < least).unwrap_or(count), slope)
        };
        pulse.upstroke = upstroke;
        let is_whole = closed || upstroke < count - 2;
        if is_whole && pulse.slope(upstroke) * (beat as f64) > noise { Ok(pulse) } else { Err(NO_FOOT) }
    }

    fn at(&self, sample: isize) -> f64 {
        if let Some(&within) = self.values.get(sample as usize) {
            return within;
        }
        let count = self.values.len() as isize;
        self.values[if self.closed { sample.rem_euclid(count) } else { sample.clamp(0, count - 1) } as usize]
    }

    fn slope(&self, sample: isize) -> f64 {
        self.at(sample + 1) - self.at(sample)
    }

    /// In samples, from its foot to that of the same beat in the `other`. A wave's front is `expected` to take so long,
    /// which tells the beats and their corners apart; if it is known which way that runs.
    pub fn transit(&self, other: &Self, expected: Option<f64>) -> Index {
        let beat = self.beat as f64;
        let width =
            expected.map_or(beat, |expected| 0.25 * expected.abs()).clamp(SMOOTHING[0] * beat, SMOOTHING[1] * beat);
        let [own, others] = [self, other].map(|pulse| Bends::new(pulse, width.max(LEAST_SMOOTHING)));
        let (foot, other_foot, count) = (own.foot(), others.foot(), other.values.len() as f64);
        match expected {
            Some(expected) if other.closed || count >= 2.0 * beat && (0.0..count).contains(&(foot + expected)) => {
                let reach = (0.3 * expected.abs()).max(0.05 * beat);
                let onwards = others.foot_near(foot + expected, reach).map(|later| later - foot);
                // Its own first corner may be the echo of an earlier beat, and the other's foot the plainer.
                let backwards = own.foot_near(other_foot - expected, reach).map(|earlier| other_foot - earlier);
                let transits = onwards.into_iter().chain(backwards.filter(|_| self.closed && other.closed));
                transits.min_by(|a, b| (a - expected).abs().total_cmp(&(b - expected).abs())).ok_or(NO_FOOT)
            }
            None if other.closed || count >= 2.0 * beat => {
                Ok((other_foot - foot + 0.5 * beat).rem_euclid(beat) - 0.5 * beat)
            }
            _ => Ok(other_foot - foot),
        }
    }

    /// The second systolic peak or shoulder less the first, over the pulse pressure (Murgo et al. 1980, doi
    /// 10.1161/01.CIR.62.1.105). They lie on the two sides of the slope's greatest rebound in systole.
    pub fn augmentation_index(&self) -> Index {
        // Ripples of less than a fortieth of the beat are no shoulders.
        let (start, reach) = (self.upstroke, self.beat / 80);
        let slope = |k: isize| (self.at(k + reach + 1) - self.at(k - reach)) / (2 * reach + 1) as f64;
        // Systole ends at the first fall that is nearly the steepest. The rebound after it is the dicrotic notch.
        let fall = greatest(start..start + self.beat * 2 / 5, |k| -self.slope(k));
        let is_steep = |&k: &isize| self.slope(k) < 0.75 * self.slope(fall) && self.slope(k) <= self.slope(k + 1);
        let end = (start + 1..fall).find(is_steep).unwrap_or(fall);
        let steepest = greatest(start..end, slope);
        let slowed = (steepest..end).find(|&k| slope(k) < SLOWED * slope(steepest)).unwrap_or(end);
        let (mut trough, mut rebound) = (slowed, [slowed; 2]);
        for k in slowed..end {
            trough = if slope(k) < slope(trough) { k } else { trough };
            if slope(k) - slope(trough) > slope(rebound[1]) - slope(rebound[0]) {
                rebound = [trough, k];
            }
        }
        if slope(rebound[1]) - slope(rebound[0]) <= REBOUND * slope(steepest) {
            return Err("the pressure has no systolic shoulder");
        }
        // The pressure where a parabola through three slopes turns.
        let [first, second] = rebound.map(|k| {
            let bend = slope(k - 1) - 2.0 * slope(k) + slope(k + 1);
            let offset = if bend == 0.0 { 0.0 } else { 0.5 * (slope(k - 1) - slope(k + 1)) / bend };
            self.at(k) + self.slope(k) * (0.5 + offset.clamp(-0.5, 0.5))
        });
        let peak = |samples: Range<isize>, shoulder: f64| samples.map(|k| self.at(k)).fold(shoulder, f64::max);
        let beat: Vec<f64> = (start - self.beat / 3..start + self.beat * 2 / 3 + 1).map(|k| self.at(k)).collect();
        Ok((peak(rebound[1] + 1..end + 1, second) - peak(start..rebound[0] + 1, first)) / swing(&beat))
    }
}

/// A pulse's smoothed second derivative, whose first peak as the upstroke begins is the foot (Chiu et al. 1991, doi
/// 10.1016/0002-8703(91)90153-9). Their other method, the tangent at the steepest rise, follows the reflections.
struct Bends<'a> {
    pulse: &'a Pulse<'a>,
    /// The samples between two of its places; and the smoothing, in places.
    stride: isize,
    width: f64,
}

impl<'a> Bends<'a> {
    fn new(pulse: &'a Pulse, width: f64) -> Self {
        let stride = ((width / 2.0) as isize).max(1);
        Self { pulse, stride, width: width / stride as f64 }
    }

    fn pressure(&self, place: isize) -> f64 {
        self.pulse.at(place * self.stride)
    }

    fn between(&self, place: f64) -> f64 {
        let bend = |k: isize| self.pressure(k - 1) - 2.0 * self.pressure(k) + self.pressure(k + 1);
        let around = (place - 4.0 * self.width).ceil() as isize..=(place + 4.0 * self.width).floor() as isize;
        // From one place to the next, the Gaussian changes by a ratio that itself changes by a constant one.
        let rate = -0.5 / (self.width * self.width);
        let first = *around.start() as f64 - place;
        let [mut weight, mut ratio, turn] = [first * first, 2.0 * first + 1.0, 2.0].map(|it| (rate * it).exp());
        let mut sum = 0.0;
        for k in around {
            sum += bend(k) * weight;
            weight *= ratio;
            ratio *= turn;
        }
        sum
    }

    fn at(&self, place: isize) -> f64 {
        self.between(place as f64)
    }

    /// In samples: the centre of a peak's upper half. That lies between samples, and holds for a flat peak too.
    fn centre(&self, peak: isize) -> f64 {
        let (level, mut moment, mut mass) = (0.5 * self.at(peak), 0.0, 0.0);
        for (first, step) in [(0, 0.25), (1, -0.25)] {
            let places = (first..2 * self.pulse.beat / self.stride).map(|k| peak as f64 + step * k as f64);
            for (place, excess) in places.map(|place| (place, self.between(place) - level)).take_while(|it| it.1 > 0.0)
            {
                (moment, mass) = (moment + place * excess * excess, mass + excess * excess);
            }
        }
        self.stride as f64 * if mass > 0.0 { moment / mass } else { peak as f64 }
    }

    fn foot(&self) -> f64 {
        let [upstroke, beat] = [self.pulse.upstroke, self.pulse.beat].map(|samples| samples / self.stride);
        let places = greatest(upstroke - beat / 3..upstroke + 1, |k| -self.pressure(k)) - beat / 20..upstroke + 2;
        let most = greatest(places.clone(), |k| self.at(k));
        let least = 0.5 * self.at(most);
        let is_peak = |&k: &isize| self.at(k) >= least && self.at(k) >= self.at(k + 1);
        self.centre(places.into_iter().find(is_peak).unwrap_or(most))
    }

    /// The peak that stands out most within so many samples' `reach` of this `sample`.
    fn foot_near(&self, sample: f64, reach: f64) -> Option<f64> {
        let [place, reach] = [sample, reach].map(|samples| samples / self.stride as f64);
        let reach = reach.max(3.0 * self.width).min(0.5 * (self.pulse.beat / self.stride) as f64);
        let weighted = |k: isize| self.at(k) * (-2.0 * ((k as f64 - place) / reach).powi(2)).exp();
        let mut peak = greatest((place - reach).floor() as isize..(place + reach).ceil() as isize + 1, weighted);
        while let Some(higher) = [peak - 1, peak + 1].into_iter().find(|&k| self.at(k) > self.at(peak)) {
            peak = higher;
        }
        (self.at(peak) > 0.0).then(|| self.centre(peak))
    }
}

/// The first of `samples` with the greatest `value`.
fn greatest(samples: Range<isize>, value: impl Fn(isize) -> f64) -> isize {
    let start = samples.start;
    samples.map(|k| (k, value(k))).reduce(|best, own| if own.1 > best.1 { own } else { best }).map_or(start, |it| it.0)
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;

    use super::*;

    const CYCLE: Sampling = Sampling { samples: 200, beat: Some(200.0), is_cycle: true };

    /// Straight between `corners`, and `delay` samples later, in a beat of 200.
    fn curve(corners: &[[f64; 2]], delay: f64, samples: usize) -> Vec<f64> {
        let value = |sample: usize| {
            let x = (sample as f64 - delay).rem_euclid(200.0);
            let [[x0, y0], [x1, y1]] = corners.windows(2).find(|pair| x < pair[1][0]).unwrap()[..] else { panic!() };
            y0 + (y1 - y0) * (x - x0) / (x1 - x0)
        };
        (0..samples).map(value).collect()
    }

    #[test]
    fn feet_are_of_one_beat_wherever_it_starts() {
        let (corners, mut random) =
            ([[0.0, 80.0], [15.0, 120.0], [120.0, 80.0], [200.0, 80.0]], fastrand::Rng::with_seed(1));
        for _ in 0..200 {
            let (start, transit) = (200.0 * random.f64(), 120.0 * random.f64() - 60.0);
            for sampling in [CYCLE, Sampling { samples: 700, is_cycle: false, ..CYCLE }] {
                let [from, to] = [start, start + transit].map(|delay| curve(&corners, delay, sampling.samples));
                let [first, second] = [&from, &to].map(|values| Pulse::find(values, sampling, 1e-6).unwrap());
                // A corner between two samples gives a lopsided peak, whose centre is off by up to 0.02 of a sample.
                for expected in [None, Some(transit * (0.9 + 0.2 * random.f64()))] {
                    assert_abs_diff_eq!(first.transit(&second, expected).unwrap(), transit, epsilon = 0.04);
                }
            }
        }
    }

    #[test]
    fn the_augmentation_has_the_sign_of_the_second_peak_over_the_first() {
        let index = |systole: &[[f64; 2]]| {
            let values = curve(&[&[[0.0, 80.0]], systole, &[[66.0, 90.0], [200.0, 80.0]]].concat(), 150.0, 200);
            Pulse::find(&values, CYCLE, 1e-6).unwrap().augmentation_index()
        };
        assert_abs_diff_eq!(index(&[[10.0, 110.0], [15.0, 108.0], [45.0, 120.0], [60.0, 115.0]]).unwrap(), 0.25);
        assert_abs_diff_eq!(index(&[[10.0, 120.0], [30.0, 108.0], [45.0, 112.0], [60.0, 110.0]]).unwrap(), -0.2);
        assert!(index(&[[10.0, 110.0], [30.0, 120.0], [60.0, 112.0]]).is_err());
        // A notch, and then as steep a fall.
        assert!(index(&[[30.0, 130.0], [40.0, 115.0], [50.0, 116.0]]).is_err());
    }

    #[test]
    fn round_off_and_a_drift_are_no_pulse() {
        let mut random = fastrand::Rng::with_seed(2);
        let shapes: [&mut dyn FnMut(f64) -> f64; 3] = [&mut |_| 1e-9 * random.f64(), &mut |x| x * x, &mut |x| -x];
        for shape in shapes {
            let values: Vec<f64> = (0..200).map(|k| 1e4 + shape(k.into())).collect();
            assert!(Pulse::find(&values, CYCLE, 1e-6).is_err());
        }
    }
}
