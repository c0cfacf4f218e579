//! Signals as piecewise polynomials, the one form that every back end evaluates.

/// Coefficients in a piece.
pub const TERMS: usize = 8;

/// A sample belongs to the piece that holds the time this share of a step later.
pub const NUDGE: f64 = 0.005;

/// A polynomial in s, which runs from −1 at `start` to 1 at `end`.
#[derive(Clone, Debug)]
pub struct Piece {
    pub start: f64,
    pub end: f64,
    pub coefficients: [f64; TERMS],
}

impl Piece {
    pub fn at(&self, t: f64) -> f64 {
        if self.is_constant() {
            return self.coefficients[0];
        }
        let s = (2.0 * (t - self.start) / (self.end - self.start) - 1.0).clamp(-1.0, 1.0);
        self.coefficients.iter().rev().fold(0.0, |sum, c| sum * s + c)
    }

    pub fn delayed(self, by: f64) -> Self {
        Self { start: self.start + by, end: self.end + by, ..self }
    }

    fn is_constant(&self) -> bool {
        self.coefficients[1..].iter().all(|&c| c == 0.0)
    }
}

/// Pieces in order and without gaps. Outside them the signal holds its end values.
#[derive(Clone, Debug)]
pub struct Piecewise {
    pub pieces: Vec<Piece>,
    pub clock: SignalClock,
}

/// What a signal's time counts from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SignalClock {
    /// The start of each period. Without a period, that is the start of the run.
    Beat,
    /// The start of a run that has this `period`.
    Run { period: f64 },
}

/// One cycle of a run: its start on the run's clock, and the period of the signals. A period of 0 means none.
#[derive(Clone, Copy)]
pub struct Cycle {
    pub start: f64,
    pub period: f64,
}

/// The time of a Runge-Kutta stage, and a time just inside its step. The second picks the piece, so
/// that round-off never decides on which side of a discontinuity a stage falls.
#[derive(Clone, Copy)]
pub struct Moment {
    /// Both count from the start of the period.
    pub time: f64,
    pub inside: f64,
    /// That start, on the run's clock.
    pub beat_start: f64,
}

impl Moment {
    /// `fraction` of the way through the step from `start`. It counts from the start of the `cycle`.
    pub fn new(start: f64, dt: f64, fraction: f64, cycle: Cycle) -> Self {
        let time = start + fraction * dt;
        Self::wrapped(time, time + (0.5 - fraction) * 0.01 * dt, cycle)
    }

    /// A sample on a discontinuity takes the side after it.
    pub fn at_sample(time: f64, dt: f64, cycle: Cycle) -> Self {
        Self::wrapped(time, time + NUDGE * dt, cycle)
    }

    fn wrapped(time: f64, inside: f64, Cycle { start, period }: Cycle) -> Self {
        let whole = if period > 0.0 { (inside / period).floor() * period } else { 0.0 };
        Self { time: time - whole, inside: inside - whole, beat_start: start + whole }
    }
}

impl Piecewise {
    /// On the beat's clock.
    pub fn new(pieces: Vec<Piece>) -> Self {
        Self { pieces, clock: SignalClock::Beat }
    }

    /// The time after which it repeats in a run with this `period`; 0 if it does not.
    pub fn period_in(&self, period: f64) -> f64 {
        if self.clock == SignalClock::Beat { period } else { 0.0 }
    }

    pub fn piece_at(&self, time: f64) -> &Piece {
        // A manoeuvre spends most of its time in these two.
        match &self.pieces[..] {
            [first, second, ..] if time < second.start => first,
            [.., last] if last.start <= time => last,
            all => &all[all.partition_point(|piece| piece.start <= time).saturating_sub(1)],
        }
    }

    pub fn at(&self, moment: Moment) -> f64 {
        let lead = if self.clock == SignalClock::Beat { 0.0 } else { moment.beat_start };
        self.piece_at(lead + moment.inside).at(lead + moment.time)
    }

    pub fn value(&self, time: f64) -> f64 {
        self.piece_at(time).at(time)
    }

    pub fn is_constant(&self) -> bool {
        matches!(&self.pieces[..], [only] if only.is_constant())
    }

    /// The least and the greatest value, as far as the pieces' ends show them.
    pub fn range(&self) -> [f64; 2] {
        let values = self.pieces.iter().flat_map(|piece| [piece.at(piece.start), piece.at(piece.end)]);
        values.fold([f64::MAX, f64::MIN], |[low, high], value| [low.min(value), high.max(value)])
    }

    /// The greatest magnitude.
    pub fn size(&self) -> f64 {
        let [low, high] = self.range();
        high.max(-low)
    }

    /// The mean over the first period; without one, over all pieces.
    pub fn mean(&self) -> f64 {
        if let SignalClock::Run { period } = self.clock {
            let span = self.pieces.last().map_or(period, |last| last.end.min(period));
            return self.integral([0.0, span])[0] / span;
        }
        let mean = |piece: &Piece| (0..TERMS).step_by(2).map(|k| piece.coefficients[k] / (k + 1) as f64).sum::<f64>();
        let span: f64 = self.pieces.iter().map(|piece| piece.end - piece.start).sum();
        self.pieces.iter().map(|piece| mean(piece) * ((piece.end - piece.start) / span)).sum()
    }

    /// The integral between two times that its pieces cover; and the sum of the magnitudes of the pieces' parts in that.
    pub fn integral(&self, [from, to]: [f64; 2]) -> [f64; 2] {
        let pieces = self.pieces[self.pieces.partition_point(|piece| piece.end <= from)..]
            .iter()
            .take_while(|piece| piece.start < to);
        let of_piece = |piece: &Piece| {
            let half = 0.5 * (piece.end - piece.start);
            let primitive = |time: f64| {
                let x = (time.clamp(piece.start, piece.end) - piece.start) / half - 1.0;
                (0..TERMS).rev().fold(0.0, |sum, k| (sum + piece.coefficients[k] / (k + 1) as f64) * x)
            };
            half * (primitive(to) - primitive(from))
        };
        pieces.map(of_piece).fold([0.0; 2], |[sum, size], part| [sum + part, size + part.abs()])
    }

    /// Adds a `piece` at the end. Where the signal holds still, one piece serves.
    pub fn push(&mut self, piece: Piece) {
        match self.pieces.last_mut() {
            Some(last) if piece.is_constant() && last.coefficients == piece.coefficients => last.end = piece.end,
            _ => self.pieces.push(piece),
        }
    }

    /// Adds a constant.
    pub fn shift(&mut self, by: f64) {
        self.pieces.iter_mut().for_each(|piece| piece.coefficients[0] += by);
    }

    pub fn scaled(mut self, factor: f64) -> Self {
        self.pieces.iter_mut().flat_map(|piece| &mut piece.coefficients).for_each(|c| *c *= factor);
        self
    }
}

pub fn line([start, from]: [f64; 2], [end, to]: [f64; 2]) -> Piece {
    let mut coefficients = [0.0; TERMS];
    coefficients[0] = 0.5 * (from + to);
    coefficients[1] = 0.5 * (to - from);
    Piece { start, end, coefficients }
}

pub fn constant(value: f64) -> Piecewise {
    Piecewise::new(vec![line([0.0, value], [1.0, value])])
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;
    use proptest::prelude::*;

    use super::*;
    use crate::math::testing::{integral, seeded};

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn the_mean_is_the_integral_over_the_span(terms in prop::array::uniform8(-1.0..1.0f64), knot in 0.2..1.8f64) {
            let signal = Piecewise::new(vec![Piece { start: 0.0, end: knot, coefficients: terms }, line([knot, 3.0], [2.0, 5.0])]);
            let area = integral(|t| signal.pieces[0].at(t), 0.0, knot) + 4.0 * (2.0 - knot);
            assert_relative_eq!(signal.mean(), area / 2.0, epsilon = 1e-9);
            assert_relative_eq!(signal.scaled(-3.0).mean(), -1.5 * area, epsilon = 1e-8);
        }

        #[test]
        fn a_step_sees_its_own_side_of_a_discontinuity(beat in 0..1000, dt in 1e-5..1e-2f64, slip in -1e-12..1e-12f64) {
            let saw = Piecewise::new(vec![line([0.0, 1.0], [0.3, 4.0]), line([0.3, -1.0], [0.8, -6.0])]);
            for (time, before, after) in [(0.3, 4.0, -1.0), (0.8, -6.0, 1.0)] {
                let time = f64::from(beat) * 0.8 + time + slip;
                assert_relative_eq!(saw.at(Moment::new(time - dt, dt, 1.0, Cycle { start: 0.0, period: 0.8 })), before, epsilon = 1e-9);
                assert_relative_eq!(saw.at(Moment::new(time, dt, 0.0, Cycle { start: 0.0, period: 0.8 })), after, epsilon = 1e-9);
                assert_relative_eq!(saw.at(Moment::at_sample(time, dt, Cycle { start: 0.0, period: 0.8 })), after, epsilon = 1e-9);
            }
        }
    }

    #[test]
    fn a_signal_holds_its_end_values_outside_its_pieces() {
        let ramp = Piecewise::new(vec![line([1.0, 2.0], [3.0, -6.0])]);
        assert_eq!([0.0, 1.5, 9.0].map(|time| ramp.value(time)), [2.0, 0.0, -6.0]);
        assert_eq!((ramp.range(), ramp.size(), ramp.is_constant()), ([-6.0, 2.0], 6.0, false));
        assert!(constant(3.0).is_constant());
    }
}
