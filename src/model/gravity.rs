//! Gravity g(t). Blood at rest has p/ρ = g·(x − level) + a constant, and the source of the paper's (2.1) is the slope of
//! that along the vessel.
//!
//! As a body tilts, g moves in a plane. So g(t) − g(0) is one or two [modes](super::forcing), each times a vector.

use super::forcing::Terms;
use crate::math::polyline::Point;
use crate::math::signal::Piecewise;

#[derive(Clone, Debug)]
pub struct Gravity {
    /// g(0).
    pub start: Point,
    /// |g| before any factor.
    pub size: f64,
    /// A point at the height where the case's pressures hold.
    pub level: Point,
    /// Each mode with the vector that it multiplies. Constant gravity has none.
    pub modes: Vec<(usize, Point)>,
    /// In degrees, if it varies.
    pub tilt: Option<Piecewise>,
}

/// The hydrostatic column over a displacement, divided by the density.
#[derive(Clone, Debug, Default)]
pub struct Column {
    /// At the start of the run.
    pub start: f64,
    /// What the modes add.
    pub terms: Terms,
}

impl Gravity {
    /// The greatest change of height that a `displacement` makes: at the start, or at any tilt if that varies.
    pub fn height_of(&self, displacement: Point) -> f64 {
        let along = |vector: Point| {
            work(vector, displacement).abs()
                / vector.iter().map(|part| part * part).sum::<f64>().sqrt().max(f64::MIN_POSITIVE)
        };
        self.modes.iter().map(|mode| mode.1).chain([self.start]).map(along).fold(0.0, f64::max)
    }

    pub fn over(&self, displacement: Point) -> Column {
        let terms = self.modes.iter().map(|&(mode, vector)| (mode, work(vector, displacement)));
        Column { start: work(self.start, displacement), terms: terms.collect() }
    }

    /// That from the level to `point`.
    pub fn column(&self, point: Point) -> Column {
        self.over(self.beyond_level(point))
    }

    /// The same column for one `vector` alone.
    pub fn column_of(&self, vector: Point, point: Point) -> f64 {
        work(vector, self.beyond_level(point))
    }

    fn beyond_level(&self, point: Point) -> Point {
        [0, 1, 2].map(|axis| point[axis] - self.level[axis])
    }
}

fn work(vector: Point, displacement: Point) -> f64 {
    (0..3).map(|axis| vector[axis] * displacement[axis]).sum()
}

impl Column {
    /// From here on to where `other` ends, times a `factor`.
    pub fn on_to(&self, other: &Self, factor: f64) -> Self {
        Self { start: factor * (other.start - self.start), terms: other.terms.minus(&self.terms).times(factor) }
    }
}
