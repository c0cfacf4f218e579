//! Forcing: whatever acts on the blood and varies in time, apart from the boundaries.
//!
//! A *mode* is a signal, less its value at the start of the run. A mesh is built for that start. The kernels then add each
//! mode's value times a coefficient: to the work over a cell, to the pressure outside a vessel's end or a compartment, to
//! the drop along a link, and to an outlet's venous pressure. So a constant force costs nothing, and one that has come to
//! rest is as well balanced as a constant one.

use smallvec::SmallVec;

use crate::math::lanes::{Lanes, Mask};
use crate::math::signal::{Moment, Piecewise};

/// The modes that act on one quantity, each with its coefficient.
#[derive(Clone, Debug, Default)]
pub struct Terms(SmallVec<[(usize, f64); 2]>);

impl FromIterator<(usize, f64)> for Terms {
    /// Adds up the coefficients of each mode.
    fn from_iter<I: IntoIterator<Item = (usize, f64)>>(terms: I) -> Self {
        let mut all = SmallVec::<[(usize, f64); 2]>::new();
        for (mode, coefficient) in terms {
            match all.iter_mut().find(|known| known.0 == mode) {
                Some(known) => known.1 += coefficient,
                None => all.push((mode, coefficient)),
            }
        }
        all.retain(|term| term.1 != 0.0);
        Self(all)
    }
}

impl Terms {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.0.iter().copied()
    }

    pub fn times(&self, factor: f64) -> Self {
        self.iter().map(|(mode, coefficient)| (mode, factor * coefficient)).collect()
    }

    pub fn plus(&self, other: &Self) -> Self {
        self.iter().chain(other.iter()).collect()
    }

    pub fn minus(&self, other: &Self) -> Self {
        self.plus(&other.times(-1.0))
    }

    /// What they add, given the `values` of all modes.
    pub fn added(&self, values: &[f64]) -> f64 {
        self.iter().fold(0.0, |sum, (mode, coefficient)| sum + coefficient * values[mode])
    }

    /// What they add at the moment `now`.
    pub fn at(&self, modes: &[Piecewise], now: Moment) -> f64 {
        self.iter().fold(0.0, |sum, (mode, coefficient)| sum + coefficient * modes[mode].at(now))
    }
}

/// The terms of some vectors, a row for each.
pub struct TermRows<V> {
    /// Those that act on any lane of any row.
    modes: Box<[usize]>,
    coefficients: Box<[V]>,
    /// The values of those modes when [`Self::have_moved`] last looked.
    seen: Box<[V]>,
}

impl<V: Lanes> TermRows<V> {
    /// `lanes` gives the terms of each lane, after its row and its place in that.
    pub fn new(rows: usize, lanes: impl Iterator<Item = (usize, usize, Terms)>) -> Self {
        let lanes: Vec<_> = lanes.filter(|(.., terms)| !terms.is_empty()).collect();
        let mut modes: Vec<usize> = lanes.iter().flat_map(|(.., terms)| terms.iter()).map(|term| term.0).collect();
        modes.sort_unstable();
        modes.dedup();
        let mut coefficients = vec![V::zeroed(); rows * modes.len()];
        for (row, lane, terms) in lanes {
            for (mode, coefficient) in terms.iter() {
                let column = modes.partition_point(|&other| other < mode);
                coefficients[row * modes.len() + column].set_lane(lane, coefficient);
            }
        }
        Self { seen: vec![V::zeroed(); modes.len()].into(), modes: modes.into(), coefficients: coefficients.into() }
    }

    pub fn is_empty(&self) -> bool {
        self.modes.is_empty()
    }

    /// Whether the `value` of any of their modes is another than at the last call; at first, than 0. A manoeuvre holds still for
    /// most of a run, and what they add need not be worked out again.
    #[inline(always)]
    pub fn have_moved(&mut self, value: impl Fn(usize) -> V) -> bool {
        let mut change = V::splat(0.0);
        for (seen, &mode) in self.seen.iter_mut().zip(&self.modes) {
            let now = value(mode);
            change = change + (now - std::mem::replace(seen, now)).abs();
        }
        V::splat(0.0).below(change).any()
    }

    /// What those of a `row` add, given each mode's `value`: one number, or one for each lane.
    #[inline(always)]
    pub fn added<M>(&self, row: usize, value: impl Fn(usize) -> M) -> V
    where
        V: std::ops::Mul<M, Output = V>,
    {
        // A tilt has two modes.
        if let [first, second] = *self.modes {
            return self.coefficients[2 * row] * value(first) + self.coefficients[2 * row + 1] * value(second);
        }
        let mut sum = V::splat(0.0);
        for (&coefficient, &mode) in self.coefficients[row * self.modes.len()..].iter().zip(&self.modes) {
            sum = sum + coefficient * value(mode);
        }
        sum
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_add_what_their_terms_do() {
        let values = [2.0, 3.0, 5.0, 7.0];
        let terms = [vec![(3, 1.0), (0, 0.5), (3, 1.0)], vec![], vec![(1, -1.0)]].map(Terms::from_iter);
        for (count, sums) in [(1, &[15.0][..]), (3, &[15.0, 0.0, -3.0])] {
            let rows = TermRows::<f64>::new(count, (0..count).map(|row| (row, 0, terms[row].clone())));
            for (row, &sum) in sums.iter().enumerate() {
                assert_eq!([rows.added(row, |mode| values[mode]), terms[row].added(&values)], [sum; 2]);
            }
        }
        assert!(terms[0].minus(&terms[0]).is_empty());
    }

    #[test]
    fn rows_notice_every_change_of_their_own_modes_and_no_other() {
        let mut rows = TermRows::<f64>::new(1, [(0, 0, Terms::from_iter([(0, 1.0), (2, 1.0)]))].into_iter());
        let values =
            [[0.0, 5.0, 0.0], [1.0, 5.0, -1.0], [1.0, 6.0, -1.0], [1.0, 6.0, 1e-30], [1.0, 6.0, 0.0], [0.0; 3]];
        let moved = values.map(|values| rows.have_moved(|mode| values[mode]));
        assert_eq!(moved, [false, true, false, true, true, true]);
    }
}
