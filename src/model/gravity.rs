//! Gravity g(t). Blood at rest has p/ρ = g·(x − level) + a constant, and the source of the paper's (2.1) is the slope of
//! that along the vessel.
//!
//! A mesh is built for g(0). As a body tilts, g moves in a plane: g(t) − g(0) is two signals, the *change* of gravity,
//! times two *axes*. The kernels add each signal times what a unit of it does. So constant gravity costs nothing, and
//! gravity that has come to rest is as well balanced as that.

use crate::math::lanes::Lanes;
use crate::math::polyline::Point;
use crate::math::signal::Piecewise;

/// A value for each axis: *along* the vector as it is drawn, and *across* it.
pub type Axes<V = f64> = [V; 2];

/// What a `change` of gravity adds to something, given what a `unit` of it does.
#[inline(always)]
pub fn added<V: Lanes>(unit: Axes<V>, change: Axes<V>) -> V {
    unit[0] * change[0] + unit[1] * change[1]
}

#[derive(Clone, Debug)]
pub struct Gravity {
    /// g(0).
    pub start: Point,
    /// |g| before any factor.
    pub size: f64,
    /// A point at the height where the case's pressures hold.
    pub level: Point,
    pub axes: Axes<Point>,
    /// On the run's clock, unless gravity is constant.
    pub change: Option<Axes<Piecewise>>,
    /// In degrees, if it varies.
    pub tilt: Option<Piecewise>,
}

/// The hydrostatic column over a displacement, divided by the density.
#[derive(Clone, Copy, Debug, Default)]
pub struct Column {
    /// At the start of the run.
    pub start: f64,
    /// What a unit of change in gravity adds.
    pub unit: Axes,
}

impl Gravity {
    /// The greatest change of height that a `displacement` makes: at the start, or at any tilt if that varies.
    pub fn height_of(&self, displacement: Point) -> f64 {
        let along = |vector: Point| {
            let work: f64 = (0..3).map(|axis| vector[axis] * displacement[axis]).sum();
            work.abs() / vector.iter().map(|part| part * part).sum::<f64>().sqrt().max(f64::MIN_POSITIVE)
        };
        let changing = self.axes.into_iter().filter(|_| self.change.is_some());
        changing.chain([self.start]).map(along).fold(0.0, f64::max)
    }

    pub fn over(&self, displacement: Point) -> Column {
        let work = |vector: Point| (0..3).map(|axis| vector[axis] * displacement[axis]).sum();
        Column { start: work(self.start), unit: self.axes.map(work) }
    }

    /// That from the level to `point`.
    pub fn column(&self, point: Point) -> Column {
        self.over([0, 1, 2].map(|axis| point[axis] - self.level[axis]))
    }
}

impl Column {
    /// After a `change` of gravity.
    pub fn after(self, change: Axes) -> f64 {
        self.start + added(self.unit, change)
    }

    /// From here on to where `other` ends, times a `factor`.
    pub fn on_to(self, other: Self, factor: f64) -> Self {
        let unit = [0, 1].map(|axis| factor * (other.unit[axis] - self.unit[axis]));
        Self { start: factor * (other.start - self.start), unit }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_column_counts_from_the_level_and_follows_both_axes() {
        let axes = [[0.0, 6.0, -8.0], [0.0, 8.0, 6.0]];
        let gravity = Gravity { start: [0.0, 3.0, -4.0], size: 10.0, level: [1.0; 3], axes, change: None, tilt: None };
        let column = gravity.column([5.0, 2.0, 0.0]);
        assert_eq!((column.start, column.unit, column.after([-0.5, 1.0])), (7.0, [14.0, 2.0], 2.0));
        assert_eq!(column.on_to(gravity.column([1.0; 3]), 2.0).unit, [-28.0, -4.0]);
    }
}
