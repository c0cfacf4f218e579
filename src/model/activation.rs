//! How far a chamber of the heart is active, from 0 to 1, over a beat. A run takes it as a signal.

use std::f64::consts::PI;

#[derive(Clone, Copy, Debug)]
pub enum Activation {
    /// Half a cosine up and half a cosine down, as in Liang and others (doi:10.1007/s11517-009-0449-9).
    Twitch { start: f64, rise: f64, fall: f64 },
    /// g1/((1 + g1)(1 + g2)) over its `peak`, with g = (t/τ)ᵐ (Stergiopulos, Meister and Westerhof,
    /// doi:10.1152/ajpheart.1996.270.6.H2050).
    TwoHill { start: f64, times: [f64; 2], exponents: [f64; 2], peak: f64 },
}

fn two_hill(time: f64, times: [f64; 2], exponents: [f64; 2]) -> f64 {
    1.0 / ((1.0 + (times[0] / time).powf(exponents[0])) * (1.0 + (time / times[1]).powf(exponents[1])))
}

impl Activation {
    pub fn two_hill(start: f64, times: [f64; 2], exponents: [f64; 2], period: f64) -> Self {
        // Its logarithm is concave in that of the time, so thirds find its one peak.
        let at = |log: f64| two_hill(log.exp(), times, exponents);
        let [mut low, mut high] = [1e-3 * times[0].min(times[1]).min(period), period].map(f64::ln);
        for _ in 0..100 {
            let third = (high - low) / 3.0;
            if at(low + third) < at(high - third) { low += third } else { high -= third }
        }
        Self::TwoHill { start, times, exponents, peak: at(low) }
    }

    pub fn at(self, time: f64, period: f64) -> f64 {
        match self {
            Self::Twitch { start, rise, fall } => {
                let since = (time - start).rem_euclid(period);
                let phase = if since < rise { since / rise } else { (1.0 + (since - rise) / fall).min(2.0) };
                0.5 - 0.5 * (PI * phase).cos()
            }
            Self::TwoHill { start, times, exponents, peak } => {
                two_hill((time - start).rem_euclid(period), times, exponents) / peak
            }
        }
    }

    /// The times from 0 to the `period` between which it is smooth.
    pub fn corners(self, period: f64) -> Vec<f64> {
        let own = match self {
            Self::Twitch { start, rise, fall } => vec![start, start + rise, start + rise + fall],
            Self::TwoHill { start, .. } => vec![start],
        };
        let inner = own.into_iter().map(|time| time.rem_euclid(period)).filter(|time| *time < (1.0 - 1e-9) * period);
        let mut corners: Vec<f64> = inner.chain([0.0, period]).collect();
        corners.sort_by(f64::total_cmp);
        corners.dedup_by(|later, earlier| *later - *earlier < 1e-10 * period);
        corners
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    #[test]
    fn a_twitch_runs_over_the_end_of_the_beat_and_two_hills_peak_at_1() {
        let atrium = Activation::Twitch { start: 0.8, rise: 0.16, fall: 0.2 };
        let found = [0.5, 0.88, 0.96, 0.06, 0.17].map(|time| atrium.at(time, 1.0));
        assert_relative_eq!(found[..], [0.0, 0.5, 1.0, 0.5, 0.0][..], epsilon = 1e-12);
        // With equal hills the peak is a quarter, at τ.
        let hills = Activation::two_hill(0.1, [0.3; 2], [2.0; 2], 1.0);
        assert_relative_eq!([hills.at(0.4, 1.0), hills.at(0.7, 1.0)][..], [1.0, 0.64][..], epsilon = 1e-12);
    }
}
