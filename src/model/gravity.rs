//! Gravity: a vector g times a signal s(t). Blood at rest has p/ρ = s g·(x − level) + a constant, and the source
//! of the paper's (2.1) is the slope of that along the vessel.
//!
//! A mesh is built for s(0). The kernels add s(t) − s(0), the *change* of gravity, times what a unit of s does.
//! So constant gravity costs nothing, and gravity that has come to rest is as well balanced as that.

use crate::math::polyline::Point;
use crate::math::signal::Piecewise;

#[derive(Clone, Debug)]
pub struct Gravity {
    vector: Point,
    /// A point at the height where the case's pressures hold.
    level: Point,
    /// s(0).
    initial: f64,
    /// s(t) − s(0), on the run's clock, unless s is constant.
    pub change: Option<Piecewise>,
}

impl Gravity {
    pub fn new(vector: Point, level: Point, mut factor: Piecewise) -> Self {
        let (initial, constant) = (factor.value(0.0), factor.is_constant());
        factor.0.iter_mut().for_each(|piece| piece.coefficients[0] -= initial);
        Self { vector, level, initial, change: (!constant).then_some(factor) }
    }

    /// The hydrostatic column at `point`, over the density, for s = 1.
    pub fn unit_column(&self, point: Point) -> f64 {
        (0..3).map(|axis| self.vector[axis] * (point[axis] - self.level[axis])).sum()
    }

    /// The same at the start of the run.
    pub fn column(&self, point: Point) -> f64 {
        self.initial * self.unit_column(point)
    }

    /// |g|.
    pub fn size(&self) -> f64 {
        self.vector.iter().map(|part| part * part).sum::<f64>().sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::signal::{constant, line};

    #[test]
    fn the_column_counts_from_the_level_and_the_change_from_the_start() {
        let ramp = Piecewise(vec![line([0.0, 0.5], [2.0, 1.5])]);
        let gravity = Gravity::new([0.0, 6.0, -8.0], [1.0, 1.0, 1.0], ramp);
        assert_eq!(
            (gravity.size(), gravity.unit_column([5.0, 2.0, 0.0]), gravity.column([5.0, 2.0, 0.0])),
            (10.0, 14.0, 7.0)
        );
        assert_eq!([0.0, 1.0, 3.0].map(|time| gravity.change.as_ref().unwrap().value(time)), [0.0, 0.5, 1.0]);
        assert!(Gravity::new([0.0; 3], [0.0; 3], constant(0.4)).change.is_none());
    }
}
