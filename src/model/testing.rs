//! Random walls and states for the unit tests, in a mesh's units: areas near 1, and wave speeds of some m/s.

use proptest::prelude::*;

use super::tube::Tube;
use super::wall::{Exponents, Gradient, Wall};
use crate::math::pair::Pair;

/// The named laws, any other, and those whose pressure flux is all but a logarithm.
pub fn exponents() -> impl Strategy<Value = Exponents> {
    prop_oneof![
        prop::sample::select(Exponents::NAMED.to_vec()),
        (0.2..3.0, -2.0..0.0).prop_map(|(m, n)| Exponents { m, n }),
        (0.2..3.0, -1.009..-0.991).prop_map(|(m, n)| Exponents { m, n }),
    ]
}

pub fn wall() -> impl Strategy<Value = Wall> {
    (30.0..100.0, 0.7..1.5, -2.0..2.0).prop_map(|(k, a0, pe)| Wall { k, a0, pe })
}

pub fn gradient() -> impl Strategy<Value = Gradient> {
    (-1.0..1.0, -0.02..0.02, -0.2..0.2).prop_map(|(k, taper, load)| Gradient { k, taper, load })
}

/// The state with A/A0 = `a` and u/c = `mach`.
pub fn state(tube: &Tube, a: f64, mach: f64) -> Pair {
    let area = a * tube.wall.a0;
    Pair { a: area, q: mach * area * tube.speed(area) }
}

/// A tube `x` half cells from `wall`, where the gradient and its derivative are as given. Gravity's work counts as
/// an external pressure.
pub fn tube_at(wall: Wall, law: Exponents, [gradient, curvature]: [Gradient; 2], x: f64) -> Tube {
    let rise = |first: f64, second: f64| (first + 0.5 * second * x) * x;
    let wall = Wall {
        k: wall.k + rise(gradient.k, curvature.k),
        a0: wall.a0 * rise(gradient.taper, curvature.taper).exp(),
        pe: wall.pe + rise(gradient.load, curvature.load),
    };
    Tube::new(wall, law)
}
