//! The scheme's steady states: q is constant, and Γ ± h agrees on the two sides of every face.

use super::cell::Means;
use crate::math::roots::search;
use crate::model::tube::Tube;
use crate::model::wall::Exponents;

/// The subsonic cell with the flow `q` that has the total pressure `total` at one face: at the right if
/// `direction` is 1, and at the left if it is −1. Returns its area, and the total pressure at its other face.
pub fn enter(means: &Means, exponents: Exponents, q: f64, direction: f64, total: f64) -> Option<(f64, f64)> {
    let tube = Tube::new(means.wall, exponents);
    let rise = |area: f64| direction * (means.fall - means.drag * q / (area * area));
    let miss = |area: f64| {
        let (head, slope) = tube.head(area, q, 1.0);
        (head + rise(area) - total, slope + 2.0 * direction * means.drag * q / (area * area * area))
    };
    let (low, high) = (tube.critical_area(q), tube.range().1);
    if miss(low).0 > 0.0 || miss(high).0 < 0.0 {
        return None;
    }
    let area = search(low, high, means.wall.a0, miss);
    Some((area, total - 2.0 * rise(area)))
}
