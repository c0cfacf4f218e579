//! Gravity: a vector g times a signal s(t). Blood at rest has p/ρ = s g·(x − level) + a constant, and the source
//! of equation (2.1) of Pimentel-García, Müller and Parés is the slope of that along the vessel.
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
